"""Figures of kernel estimates, and of the exponential autoregression."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lsbayes.plots.explore import one_or_all
from lsbayes.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    band_label,
    legend,
    panel,
    panels,
    plain,
    whole_ticks,
)

_MOST_TICKS = 500


def draw_values(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw a simulated series."""
    ax = panel(ax)
    ax.plot(table.index, table["value"], color=BLUE, lw=0.8)
    ax.set(xlabel="time", ylabel="value")
    return ax


def draw_ear(table: pd.DataFrame, *, ax: Any = None) -> Any:
    """Draw two pairs that should agree: the mean and the SD, and p and the correlation."""
    axes, mean = panels(ax, 2), 1 / table["rate"].abs()
    pairs = (
        {"mean": mean, "SD": mean * table["variation"]},
        {"p, the chance of no shock": table["p"], "correlation": table["correlation"]},
    )
    for one, pair, label in zip(
        axes, pairs, ("size of the values", "tie to the season before"), strict=True
    ):
        for (name, values), style, colour in zip(
            pair.items(), ("o-", "s--"), (BLUE, ORANGE), strict=True
        ):
            one.plot(table.index, values, style, color=colour, ms=4, label=name)
        one.set_ylabel(label)
        one.set_ylim(bottom=min(0, one.get_ylim()[0]))
        legend(one)
    whole_ticks(axes[1], "season")
    return axes


def draw_kernel_density(
    table: pd.DataFrame, *, ax: Axes | None = None, values: np.ndarray, law: str | None
) -> Axes:
    """Draw a density in its band, above ticks for the values."""
    ax, x = panel(ax), table.index
    band = band_label(table.attrs["prob"], "bootstrap band")
    ax.fill_between(x, table["lower"], table["upper"], color=BLUE, alpha=0.22, lw=0, label=band)
    ax.plot(x, table["density"], color=BLUE, label="kernel")
    if law:
        ax.plot(x, table["parametric"], "--", color=ORANGE, lw=1.2, label=law)
        ax.plot(x, table["combined"], ":", color="black", lw=1.2, label="combined")
    ticks = np.quantile(values, np.linspace(0, 1, min(len(values), _MOST_TICKS)), method="nearest")
    ax.plot(ticks, 0 * ticks, "|", color=GREY, alpha=0.5)
    ax.set(xlabel=plain(x.name), ylabel="density")
    legend(ax)
    return ax


def draw_state_dependent(table: pd.DataFrame, *, ax: Any = None, state: str) -> Any:
    """Draw each coefficient against the state."""
    names, band = table.index.unique(0), band_label(table.attrs["prob"], "bootstrap band")
    axes = panels(ax, len(names), height=2.8 if len(names) == 1 else 2.2)
    for one, name in zip(axes, names, strict=True):
        x = (rows := table.loc[name]).index
        one.fill_between(x, rows["lower"], rows["upper"], color=BLUE, alpha=0.22, lw=0, label=band)
        one.plot(x, rows["estimate"], color=BLUE, label="kernel")
        one.plot(x, rows["linear"], "--", color=ORANGE, lw=1.2, label="linear")
        one.plot(x, rows["combined"], ":", color="black", lw=1.2, label="combined")
        one.set_ylabel(name)
    axes[-1].set_xlabel(plain(state))
    legend(axes[0])
    return one_or_all(axes)
