"""Figures of a series that was split into autoregressive segments."""

from itertools import cycle, product
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.plots.explore import one_or_all
from lsbayes.plots.explore_spectra import frequency_axes
from lsbayes.plots.spectrum import DENSITY_LABEL, heat_map
from lsbayes.plots.style import BLUE, ORANGE, PALETTE, panels, plain, time_label, time_values

MAX_NAMED = 21  # segments; beyond this their labels would overlap


def draw_segments(
    series: pd.DataFrame, spans: list[tuple[int, int]], orders: list[int], *, ax: Any = None
) -> Any:
    """Draw each series with a line at every break, and each segment's order along the top."""
    axes = panels(ax, series.shape[1], height=2.8 if series.shape[1] == 1 else 2.0)
    for one, (name, values) in zip(axes, series.items(), strict=True):
        x = time_values(series.index, one)
        one.plot(x, values.to_numpy(), color=BLUE, lw=0.6)
        for first, _ in spans[1:]:
            one.axvline(x[first], color=ORANGE, ls="--", lw=1)
        one.set_ylabel(plain(name))
    if len(spans) <= MAX_NAMED:
        top = axes[0].secondary_xaxis("top")
        middles = [(first + last) // 2 for first, last in spans]
        centres = axes[0].convert_xunits(time_values(series.index, axes[0])[middles])
        top.set_xticks(centres, [str(order) for order in orders])
        top.set_xlabel("AR order of the segment")
        top.tick_params(length=0)
        top.spines["top"].set_visible(False)
    axes[-1].set_xlabel(time_label(series.index))
    return one_or_all(axes)


def draw_segment_maps(
    series: pd.DataFrame, spans: list[tuple[int, int]], spectra: pd.DataFrame, *, ax: Any = None
) -> Any:
    """Draw the spectrum of each series through time, constant within a segment."""
    axes = panels(ax, series.shape[1], height=3.2 if series.shape[1] == 1 else 2.6)
    # Cells meet half way between their times, so a segment's two ends place its edges exactly.
    ends = series.index[np.ravel(spans)]
    for one, (name, part) in zip(axes, _by_series(spectra), strict=True):
        label = DENSITY_LABEL if name is None else f"spectral density of {plain(name)}"
        heat_map(ends, part.index, np.repeat(part.to_numpy().T, 2, axis=0), ax=one, label=label)
        one.set_xlim(*time_values(ends, one)[[0, -1]])
        if ax is None and one is not axes[-1]:
            one.set_xlabel("")
    return one_or_all(axes)


def draw_segment_spectra(
    table: pd.DataFrame, *, ax: Any = None, log_frequency: bool = False
) -> Any:
    """Draw one line a segment and one panel a series."""
    parts, spans = _by_series(table), table.attrs["spans"]
    axes = panels(ax, len(parts), height=3.2 if len(parts) == 1 else 2.6)
    for one, (name, part) in zip(axes, parts, strict=True):
        styles = cycle(product(("-", "--", ":"), PALETTE))
        for (_, density), span, (dash, colour) in zip(part.items(), spans, styles, strict=False):
            one.plot(density.sort_index(), color=colour, ls=dash, lw=1.2, label=span)
        frequency_axes(one, log_frequency)
        if name is not None:
            one.set_ylabel(f"spectral density of {plain(name)}")
        if ax is None and one is not axes[-1]:
            one.set_xlabel("")
    if len(spans) <= MAX_NAMED:
        axes[0].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return one_or_all(axes)


def _by_series(spectra: pd.DataFrame) -> list[tuple[Any, pd.DataFrame]]:
    if spectra.columns.nlevels == 1:
        return [(None, spectra)]
    return [(name, spectra[name]) for name in spectra.columns.unique("series")]
