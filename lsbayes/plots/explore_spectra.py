"""Figures of the exploratory tables that run over frequency."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from lsbayes.checks import one_of
from lsbayes.plots.explore import legend_above
from lsbayes.plots.spectrum import FREQUENCY_LABEL, heat_map, surface
from lsbayes.plots.style import BLUE, GREY, ORANGE, band_label, panel


def draw_periodogram(
    table: pd.DataFrame,
    *,
    ax: Axes | None = None,
    smoothed: bool,
    prob: float,
    log_frequency: bool = False,
) -> Axes:
    """Draw a raw periodogram as a thin line, or a smoothed one with its band."""
    ax = panel(ax)
    x = table.index.to_numpy()
    if smoothed:
        band = band_label(prob, "confidence band")
        ax.plot(x, table["density"], color=BLUE, lw=1.5, label="smoothed periodogram")
        ax.fill_between(x, table["lower"], table["upper"], color=BLUE, alpha=0.22, lw=0, label=band)
    else:
        ax.plot(x, table["density"], color=GREY, lw=0.5, alpha=0.7, zorder=0.5, label="periodogram")
    frequency_axes(ax, log_frequency)
    legend_above(ax)
    return ax


def draw_density(
    table: pd.DataFrame, *, ax: Axes | None = None, label: str, log_frequency: bool = False
) -> Axes:
    """Draw a theoretical spectral density."""
    ax = panel(ax)
    density = table["density"].sort_index()
    ax.plot(density.index.to_numpy(), density.to_numpy(), color=ORANGE, lw=1.5, label=label)
    frequency_axes(ax, log_frequency)
    legend_above(ax)
    return ax


def draw_block_periodogram(table: pd.DataFrame, *, ax: Any = None, kind: str = "heat_map") -> Axes:
    """Draw periodograms by window, as a heat map or a surface."""
    draw = heat_map if one_of("kind", kind, ("heat_map", "surface")) == "heat_map" else surface
    return draw(table.index, table.columns, table.to_numpy(), ax=ax, label="local periodogram")


def frequency_axes(ax: Axes, log_frequency: bool) -> None:
    """Label a spectrum's axes and make its height logarithmic."""
    ax.set(xlabel=FREQUENCY_LABEL, ylabel="spectral density", yscale="log")
    if log_frequency:
        ax.set_xscale("log")
