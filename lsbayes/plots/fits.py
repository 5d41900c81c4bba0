"""Figures of a fit: curves, predictions, intervals and spectra."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lsbayes.plots.spectrum import DENSITY_LABEL, FREQUENCY_LABEL, heat_map
from lsbayes.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    PALETTE,
    band_label,
    curve_label,
    draw_band,
    panel,
    panels,
    plain,
    time_label,
    time_values,
)

_MOST_SPECTRA = 6


def _legend(ax: Axes) -> None:
    """Put the legend above the axes, where it hides no data."""
    ax.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=4, frameon=False, fontsize="small")


def _band_name(table: pd.DataFrame) -> str:
    kind = (
        "simultaneous" if table.attrs.get("simultaneous") else table.attrs.get("kind", "credible")
    )
    return band_label(
        table.attrs["prob"], f"{kind} band" + " (approximate)" * table.attrs["approximate"]
    )


def _draw_data(ax: Axes, observed: pd.Series) -> None:
    width, times = 0.8 if len(observed) < 500 else 0.35, time_values(observed.index)
    ax.plot(times, observed.to_numpy(), color=GREY, lw=width, label="data", zorder=1)
    # A line cannot show a value with gaps on both sides.
    lone = (observed.shift(1).isna() & observed.shift(-1).isna()).to_numpy()
    ax.plot(times[lone], observed.to_numpy()[lone], ".", color=GREY, ms=2)
    ax.set_ylabel(plain(observed.name or "value"))


def draw_curve(table: pd.DataFrame, ax: Axes | None = None, colour: str = BLUE) -> Axes:
    """Draw the result of `Fit.curve`."""
    ax, name = panel(ax), table.attrs["name"]
    line = "estimate" if table.attrs.get("kind") == "confidence" else "posterior mean"
    draw_band(ax, table, colour=colour, line=line, band=_band_name(table))
    ax.set(xlabel=time_label(table.index), ylabel=name if ":" in name else curve_label(name))
    _legend(ax)
    return ax


def draw_fit(
    observed: pd.Series,
    centre: pd.DataFrame,
    curves: dict[str, pd.DataFrame],
    forecast: Any,
    transformed: bool,
    ax: Any,
) -> Any:
    """Draw the data and their centre, and below them the curves."""
    axes = panels(ax, 1 + len(curves), height=2.2 if len(curves) < 5 else 1.3)
    _draw_data(axes[0], observed)
    draw_band(axes[0], centre, line="median" if transformed else "mean")
    if forecast is not None:
        band = band_label(forecast.prob, "forecast band")
        draw_band(axes[0], forecast.table, colour=ORANGE, band=band)
    _legend(axes[0])
    for at, table in enumerate(curves.values(), 1):
        draw_curve(table, axes[at]).set_xlabel("")
        if at > 1:
            axes[at].get_legend().remove()  # type: ignore[union-attr]
    axes[-1].set_xlabel(time_label(observed.index))
    return np.array(axes)


def draw_prediction(
    table: pd.DataFrame, observed: pd.Series, prob: float, kind: str, history: int, ax: Axes | None
) -> Axes:
    """Draw a forecast after the last `history` values, or filled gaps among all."""
    ax, band = panel(ax), band_label(prob, kind)
    if len(table) and table.index[0] > observed.index[-1]:
        _draw_data(ax, observed.iloc[-history:])
        spread = table
    else:
        _draw_data(ax, observed)
        spread = table.reindex(observed.index)
    draw_band(ax, spread, colour=ORANGE, line="predicted mean", band=band)
    # A band cannot show a time with no neighbour.
    lone = spread[(spread["mean"].shift(1).isna() & spread["mean"].shift(-1).isna())].dropna()
    ax.vlines(time_values(lone.index), lone["lower"], lone["upper"], color=ORANGE, alpha=0.4)
    ax.plot(time_values(lone.index), lone["mean"], ".", color=ORANGE, ms=4)
    ax.set_xlabel(time_label(observed.index))
    _legend(ax)
    return ax


def draw_intervals(table: pd.DataFrame, prob: float, ax: Axes | None = None) -> Axes:
    """Draw each row's mean and interval."""
    ax, rows = panels(ax, 1, height=0.25 * len(table))[0], np.arange(len(table))
    ax.hlines(rows, table["lower"], table["upper"], color=BLUE)
    ax.plot(table["mean"], rows, "o", color=BLUE, ms=4)
    ax.set_yticks(rows, map(plain, table.index))
    ax.set(
        ylim=(len(table) - 0.5, -0.5), xlabel=f"mean and {band_label(prob, 'credible interval')}"
    )
    return ax


def draw_estimates(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw each estimate with its 95% confidence interval."""
    mean, reach = table["estimate"], 1.96 * table["stderr"]
    ax = draw_intervals(table.assign(mean=mean, lower=mean - reach, upper=mean + reach), 0.95, ax)
    ax.set_xlabel("estimate and 95% confidence interval")
    return ax


def draw_spectrum(table: pd.DataFrame, prob: float, ax: Axes | None = None) -> Axes:
    """Draw bands at a few times, or a heat map of many."""
    times, frequencies = (table.index.unique(level) for level in (0, 1))
    if len(times) > _MOST_SPECTRA:
        medians = table["median"].to_numpy().reshape(len(times), -1)
        return heat_map(times, frequencies, medians, ax=ax, label="median of f(u, λ)")
    ax = panel(ax)
    for time, colour in zip(times, PALETTE, strict=False):
        rows = table.xs(time, level=0)
        draw_band(ax, rows.assign(mean=rows["median"]), colour=colour, line=plain(time))
    ax.set(xlabel=FREQUENCY_LABEL, ylabel=DENSITY_LABEL, yscale="log")
    ax.legend(title=f"median and {band_label(prob)}", frameon=False, fontsize="small")
    return ax
