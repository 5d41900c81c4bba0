"""Figures of a fit: curves, predictions, intervals and spectra."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lsbayes.plots.data import draw_data
from lsbayes.plots.spectrum import DENSITY_LABEL, decimal_ticks, frequency_axis, heat_map
from lsbayes.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    PALETTE,
    band_label,
    curve_label,
    draw_band,
    legend,
    panel,
    panels,
    plain,
    time_axis,
    time_values,
)
from lsbayes.series import Record
from lsbayes.series.lookup import show

_CYCLES_SHOWN = 2
_MOST_SPECTRA = 6
_ROW_INCHES = 0.22
_RULER_ROWS = 1.6  # the room for a group's tick labels


def _approximate(table: pd.DataFrame) -> str:
    return " (approximate)" if table.attrs.get("approximate") else ""


def _band_name(table: pd.DataFrame) -> str:
    kind = (
        "simultaneous" if table.attrs.get("simultaneous") else table.attrs.get("kind", "credible")
    )
    return band_label(table.attrs["prob"], f"{kind} band") + _approximate(table)


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    """Cut a curve that only repeats to its last cycles, since many would be a block of ink."""
    cycle = table.attrs.get("repeats")
    return table.tail(round(_CYCLES_SHOWN * cycle) + 1) if cycle else table


def draw_curve(table: pd.DataFrame, ax: Axes | None = None, colour: str = BLUE) -> Axes:
    """Draw the result of `Fit.curve`."""
    ax, name = panel(ax), table.attrs["name"]
    line = "estimate" if table.attrs.get("kind") == "confidence" else "posterior mean"
    draw_band(ax, shown := _shown(table), colour=colour, line=line, band=_band_name(table))
    if len(shown) < len(table):
        ax.set_title("The last two cycles; all are alike", loc="left", size="small")
    if table.attrs.get("adjusted"):
        ax.set_title("Without the season", loc="left", size="small")
    ax.set_ylabel(plain(name) if ":" in name else curve_label(name))
    time_axis(ax, table.index)
    legend(ax)
    return ax


def _column(ax: Any, tables: list[pd.DataFrame]) -> list[Axes]:
    """Return a panel for each table. New ones share the time axis, unless they show only cycles."""
    cut = [len(_shown(table)) < len(table) for table in tables]
    height = 2.2 if len(tables) < 5 else 1.3 + 0.4 * any(cut)
    axes = panels(ax, len(tables), height=height, sharex=not any(cut))
    if ax is None and any(cut):
        for one, other in pairwise(a for a, short in zip(axes, cut, strict=True) if not short):
            other.sharex(one)
    return axes


def draw_curves(tables: list[pd.DataFrame], ax: Any = None) -> Any:
    """Draw several curves, one below another."""
    axes = _column(ax, tables)
    for one, table in zip(axes, tables, strict=True):
        draw_curve(table, one).set_xlabel("")
        if one is not axes[0]:
            one.get_legend().remove()  # type: ignore[union-attr]
    time_axis(axes[-1], tables[0].index)
    return np.array(axes)


def draw_breaks(
    table: pd.DataFrame, ax: Any = None, *, curve: pd.DataFrame, by_time: pd.Series
) -> Any:
    """Draw a curve above the probability of a jump at each time, and shade the likely jumps."""
    axes = panels(ax, 2)
    times = time_values(by_time.index, axes[1])
    draw_curve(curve, axes[0]).set_xlabel("")
    shown = by_time.to_numpy() > by_time.max() / 200
    axes[1].vlines(times[shown], 0, by_time[shown], color=ORANGE, lw=min(3, 1 + 200 / len(times)))
    axes[1].set(
        ylabel="probability of a jump\nat that time", ylim=(0, max(1.15 * by_time.max(), 0.05))
    )
    likely, label = table[table["probability"] > 0.5], "a jump is more likely than not"
    ends = (time_values(pd.Index(likely[end]), axes[1]) for end in ("earliest", "latest"))
    for at, (first, last) in enumerate(zip(*ends, strict=True)):
        axes[1].axvspan(first, last, color=ORANGE, alpha=0.15, lw=3, label=None if at else label)
    if len(likely):
        legend(axes[1])
    time_axis(axes[1], by_time.index)
    return np.array(axes)


def draw_fit(
    record: Record,
    centre: pd.DataFrame,
    curves: dict[str, pd.DataFrame],
    forecast: pd.DataFrame | None,
    transformed: bool,
    ax: Any,
) -> Any:
    """Draw the data and their centre, and below them the curves."""
    observed = record.to_series()
    axes = _column(ax, [observed.to_frame(), *curves.values()])
    draw_data(axes[0], record)
    width = 0.4 if centre.attrs["seasonal"] else 1.5  # or it would hide the data
    line, adjusted = "median" if transformed else "mean", centre.attrs["adjusted"]
    line += " without the season" if adjusted else ""
    draw_band(axes[0], centre, line=line, width=1.5 if adjusted else width)
    if forecast is not None:
        band = band_label(forecast.attrs["prob"], "forecast band")
        draw_band(axes[0], forecast, colour=ORANGE, band=band, width=width)
    time_axis(axes[0], observed.index)
    axes[0].set_xlabel("")
    legend(axes[0])
    if curves:
        draw_curves([*curves.values()], axes[1:])
    time_axis(axes[-1], observed.index)
    return np.array(axes)


def draw_prediction(
    table: pd.DataFrame, record: Record, kind: str, history: int, ax: Axes | None
) -> Axes:
    """Draw a forecast, a hindcast or filled gaps, with up to `history` values on either side."""
    ax, observed, shown = panel(ax), record.to_series(), slice(None)
    if len(table) and table.index[0] > observed.index[-1]:
        shown = slice(-history, None)
    elif len(table) and table.index[-1] < observed.index[0]:
        shown = slice(history)
    elif len(table):
        first, last = observed.index.get_indexer(table.index[[0, -1]])
        shown = slice(max(0, first - history), last + history + 1)
    draw_data(ax, record, shown)
    data = observed.iloc[shown]
    spread = table.reindex(data.index.union(table.index))
    times, predicted = time_values(spread.index, ax), spread["lower"].notna()
    line, band = f"predicted {table.attrs['centre']}", band_label(table.attrs["prob"], kind)
    draw_band(ax, spread, colour=ORANGE, line=line, band=band)
    beside = predicted.shift(1, fill_value=False) | predicted.shift(-1, fill_value=False)
    # Join the prediction to the values next to it.
    joined = spread["mean"].fillna(data).where(predicted | beside)
    ax.plot(times, joined.to_numpy(), color=ORANGE, lw=0.6)
    # A band cannot show a time with no neighbour.
    lone = spread[predicted & ~beside]
    x = time_values(lone.index, ax)
    ax.vlines(x, lone["lower"], lone["upper"], color=ORANGE, alpha=0.35, lw=2.5)
    ax.plot(x, lone["mean"], ".", color=ORANGE, ms=5)
    time_axis(ax, observed.index)
    legend(ax)
    return ax


def draw_intervals(
    table: pd.DataFrame, prob: float, units: pd.Series, ax: Axes | None = None
) -> Axes:
    """Draw each row's mean and interval. Rows in the same `units` share an inset of `ax`."""
    if isinstance(table.index, pd.MultiIndex):  # keep each parameter's sites together
        table = table.iloc[np.argsort(table.index.codes[1], kind="stable")]
    groups = [rows for _, rows in table.groupby(units, sort=False)]
    total = top = len(table) + _RULER_ROWS * len(groups)
    ax = panels(ax, 1, height=_ROW_INCHES * total - 0.4)[0]
    ax.set(xticks=[], yticks=[], frame_on=False)
    ax.set_xlabel(f"mean and {band_label(prob, 'credible interval')}{_approximate(table)}")
    for rows in groups:
        top -= len(rows)
        _draw_rows(ax.inset_axes((0, top / total, 1, len(rows) / total)), rows)
        top -= _RULER_ROWS
    return ax


def _draw_rows(ax: Axes, rows: pd.DataFrame) -> None:
    at = np.arange(len(rows))
    ax.hlines(at, rows["lower"], rows["upper"], color=BLUE)
    ax.plot(rows["mean"], at, "o", color=BLUE, ms=4)
    if rows["lower"].min() < 0 < rows["upper"].max():
        ax.axvline(0, color=GREY, ls="--", lw=0.8, zorder=0)
    labels = rows.index
    if isinstance(labels, pd.MultiIndex):
        labels = pd.Index([f"{name}, {site}" for site, name in labels])
    ax.set_yticks(at, map(plain, labels))
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.tick_params("x", labelsize="small")
    ax.tick_params("y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)


def draw_estimates(table: pd.DataFrame, units: pd.Series, ax: Axes | None = None) -> Axes:
    """Draw each estimate with its 95% confidence interval."""
    mean, reach = table["estimate"], 1.96 * table["stderr"]
    intervals = table.assign(mean=mean, lower=mean - reach, upper=mean + reach)
    ax = draw_intervals(intervals, 0.95, units, ax)
    ax.set_xlabel("estimate and 95% confidence interval")
    return ax


def draw_spectrum(table: pd.DataFrame, prob: float, ax: Axes | None = None) -> Axes:
    """Draw bands at a few times, or a heat map of many."""
    times, frequencies = (table.index.unique(level) for level in (0, 1))
    if len(times) > _MOST_SPECTRA:
        medians = table["median"].to_numpy().reshape(len(times), -1)
        label = f"median of f(u, λ){_approximate(table)}"
        ax = heat_map(times, frequencies, medians, ax=ax, label=label)
        ax.set_xlim(*time_values(times, ax)[[0, -1]])  # the end cells would reach beyond the record
        return ax
    ax = panel(ax)
    for time, colour in zip(times, PALETTE, strict=False):
        rows = table.xs(time, level=0)
        draw_band(ax, rows.assign(mean=rows["median"]), colour=colour, line=plain(show(time)))
    ax.set(ylabel=DENSITY_LABEL, yscale="log")
    ax.margins(x=0)
    decimal_ticks(ax.yaxis, *ax.get_ylim())
    frequency_axis(ax.xaxis)
    title = f"median and\n{band_label(prob)}" + _approximate(table).replace(" ", "\n")
    small = {"fontsize": "small", "title_fontsize": "small", "alignment": "left"}
    ax.legend(title=title, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, **small)
    return ax
