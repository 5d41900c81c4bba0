"""Figures of findings: a trend, the echo of a shock, and statistics of many paths."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lsbayes.checks import Array
from lsbayes.plots.data import draw_data
from lsbayes.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    band_label,
    curve_label,
    draw_band,
    legend,
    panel,
    panels,
    plain,
    time_axis,
    time_values,
    whole_ticks,
)
from lsbayes.series import Record

_BINS = 40
_SHOWN = 0.001, 0.999  # the quantiles between which a histogram is drawn


def draw_trend(
    table: pd.DataFrame,
    ax: Axes | None = None,
    *,
    name: str,
    band: pd.DataFrame,
    record: Record | None = None,
    means: pd.Series | None = None,
) -> Axes:
    """Draw a curve without its seasons, its line, and any data with their `means` by cycle."""
    ax = panel(ax)
    ax.set_ylabel(curve_label(name))
    if record is not None:
        draw_data(ax, record, color=GREY if means is None else "#bbbbbb")
    if means is not None:
        ax.get_lines()[0].set_label("data less the season")
        times = time_values(means.index, ax)
        ax.plot(times, means.to_numpy(), color="#444444", lw=0.7, label="their mean over a cycle")
    draw_band(ax, band, line="trend", band=band_label(table.attrs["prob"], "band"), width=2)
    if not np.allclose(band["line"], band["mean"], rtol=0, atol=np.ptp(band["mean"]) / 100):
        times = time_values(band.index, ax)
        ax.plot(times, band["line"], "--", color=ORANGE, lw=1.2, label="its straight line")
    time_axis(ax, band.index)
    legend(ax, 5)
    return ax


def draw_impulse(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the effect of a shock at each later step."""
    ax = panel(ax)
    ax.axhline(0, color=GREY, lw=0.8)
    draw_band(ax, table, line="mean", band=band_label(table.attrs["prob"], "band"))
    ax.set_ylabel("effect of one shock")
    whole_ticks(ax, "steps later")
    legend(ax)
    return ax


def draw_samples(table: pd.DataFrame, ax: Any = None, *, draws: Array, label: Any = "") -> Any:
    """Draw for each row a histogram of a column of `draws`, its band, and the record's value."""
    axes = panels(ax, len(table), height=2.2 if len(table) == 1 else 1.4, sharex=False)
    for one, (name, row), values in zip(axes, table.iterrows(), draws.T, strict=True):
        low, high = np.quantile(values[np.isfinite(values)], _SHOWN)
        counted = np.array_equal(values, values.round()) and high - low < 2 * _BINS
        bins = np.arange(round(low) - 0.5, high + 1) if counted else np.linspace(low, high, _BINS)
        band = band_label(table.attrs["prob"], "band")
        one.axvspan(row["lower"], row["upper"], color=BLUE, alpha=0.15, lw=0, label=band)
        one.hist(values, list(bins) if high > low else 1, color=BLUE, alpha=0.7, label="paths")
        one.axvline(row["observed"], color=ORANGE, lw=2, label="the record")
        words = dict.fromkeys([*(name if isinstance(name, tuple) else [name]), label])
        one.set(xlabel=plain(": ".join(str(word) for word in words if word != "")), yticks=[])
        one.spines["left"].set_visible(False)
    legend(axes[0])
    return axes[0] if len(axes) == 1 else np.array(axes)
