"""Figures of the exploratory tables that run over lags or time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lsbayes.checks import one_of
from lsbayes.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    band_label,
    curve_label,
    panel,
    panels,
    plain,
    time_label,
    time_values,
)

CORRELATION_LABELS = {
    "acf": "autocorrelation",
    "pacf": "partial autocorrelation",
    "iacf": "inverse autocorrelation",
}


def one_or_all(axes: list[Axes]) -> Any:
    """Return the only axes of a figure, or the list of them."""
    return axes[0] if len(axes) == 1 else axes


def legend_above(ax: Axes) -> None:
    """Put the legend over the top right of the axes, where it hides no data."""
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0)


def draw_correlations(
    table: pd.DataFrame, *, ax: Any = None, column: str, titles: list[str], prob: float
) -> Any:
    """Draw a correlogram for each segment, all on one scale."""
    parts = [part.droplevel("segment") for _, part in table.groupby(level="segment")]
    axes = panels(ax, len(parts), height=2.8 if len(parts) == 1 else 1.8)
    for one, part, title in zip(axes, parts, titles, strict=True):
        _correlogram(one, part, column, prob)
        one.set_title(title, loc="left", size="medium")
    limits = [one.get_ylim() for one in axes]
    for one in axes:
        one.set_ylim(np.min(limits), np.max(limits))
        if ax is not None or one is axes[-1]:
            one.set_xlabel("lag")
    legend_above(axes[0])
    return one_or_all(axes)


def draw_ljung_box(
    table: pd.DataFrame, *, ax: Any = None, series: pd.Series, prob: float, kind: str = "p_values"
) -> Any:
    """Draw the p values by lag, alone or below the series and its correlogram."""
    if one_of("kind", kind, ("p_values", "diagnostics")) == "p_values":
        axes = [panel(ax)]
    else:
        axes = panels(ax, 3, height=2.0, sharex=False)
        axes[0].plot(time_values(series.index, axes[0]), series.to_numpy(), color=BLUE, lw=0.6)
        axes[0].set(xlabel=time_label(series.index), ylabel=plain(series.name))
        _correlogram(axes[1], table, "acf", prob)
        axes[1].set_xlabel("lag")
        legend_above(axes[1])
    last = axes[-1]
    last.plot(table.index, table["p_value"], "o", color=BLUE, ms=4)
    last.axhline(1 - prob, color=ORANGE, ls="--", lw=1, label=f"{100 * (1 - prob):g}% level")
    last.set(xlabel="lag", ylabel="Ljung-Box p value", ylim=(-0.04, 1.04))
    _lag_axis(last, len(table))
    legend_above(last)
    return one_or_all(axes)


def draw_variance_plot(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the variance of block means against block size, on logarithmic axes."""
    ax = panel(ax)
    fitted = f"slope {table.attrs['slope']:.2f} (d = {table.attrs['d']:.2f})"
    ax.loglog(table.index, table["variance"], "o", color=BLUE, ms=4)
    ax.plot(table.index, table["fitted"], color=BLUE, lw=1.2, label=fitted)
    ax.plot(table.index, table["short_memory"], "--", color=GREY, label="slope −1 (short memory)")
    ax.set(xlabel="block size k", ylabel="variance of the mean of k values")
    ax.legend(frameon=False)
    return ax


def draw_mean_variance(table: pd.DataFrame, *, ax: Axes | None = None, label: str) -> Axes:
    """Draw what a record is worth against its length, on logarithmic axes."""
    ax = panel(ax)
    ax.loglog(table.index, table["effective_length"], "o-", color=BLUE, ms=4, label=label)
    ax.plot(table.index, table.index, ".--", color=GREY, label="independent values")
    ax.set(xlabel="length of the record", ylabel="effective length")
    legend_above(ax)
    return ax


def draw_partial_means(
    table: pd.DataFrame, *, ax: Axes | None = None, name: str, prob: float
) -> Axes:
    """Draw the running mean, and the band that independent values would keep it in."""
    ax = panel(ax)
    x, band = time_values(table.index, ax), band_label(prob, "band for independent values")
    ax.fill_between(x, table["lower"], table["upper"], color=GREY, alpha=0.2, lw=0, label=band)
    ax.axhline(table["mean"].iloc[-1], color=GREY, ls="--", lw=1, label="overall mean")
    ax.plot(x, table["mean"], color=BLUE, lw=1.2, label="partial mean")
    # The first few means swing so widely that they would flatten the rest.
    settled = table.loc[table["count"] > table["count"].iloc[-1] // 100, ["mean", "lower", "upper"]]
    low, high = settled.min(axis=None), settled.max(axis=None)
    ax.set_ylim(low - (high - low) / 10, high + (high - low) / 10)
    ax.set(xlabel=time_label(table.index), ylabel=f"mean of {plain(name)} so far")
    legend_above(ax)
    return ax


def draw_windowed(
    table: pd.DataFrame,
    *,
    ax: Any = None,
    names: list[str],
    z: float,
    prob: float,
    quantity: str | None = None,
) -> Any:
    """Draw windowed estimates as dots with intervals: every quantity, or the one named."""
    shown = names if quantity is None else [one_of("quantity", quantity, names)]
    axes = panels(ax, len(shown), height=2.8 if len(shown) == 1 else 2.2)
    regular = table["regular"].to_numpy()
    label = f"windows of {table.attrs['block']}, {band_label(prob, 'confidence interval')}"
    style: dict[str, Any] = {"color": ORANGE, "ms": 4, "zorder": 3}
    for one, name in zip(axes, shown, strict=True):
        x = time_values(table.index, one)
        value, reach = table[name].to_numpy(), z * table[f"{name}_se"].to_numpy()
        if regular.any():
            one.errorbar(
                x[regular], value[regular], reach[regular], fmt="o", lw=0.8, label=label, **style
            )
        if np.isfinite(value[~regular]).any():
            doubt = "on a bound or ill-determined"
            one.plot(x[~regular], value[~regular], "o", mfc="none", label=doubt, **style)
        one.set_ylabel(one.get_ylabel() or curve_label(name))
    axes[-1].set_xlabel(axes[-1].get_xlabel() or time_label(table.index))
    legend_above(axes[0])
    return one_or_all(axes)


def draw_periodic(table: pd.DataFrame, *, ax: Axes | None = None, column: str, prob: float) -> Axes:
    """Draw correlations by season and lag as a heat map, and mark those beyond their limits."""
    ax = panels(ax, 1, height=3.4)[0]
    grid = table[column].unstack("lag")
    seasons, lags = grid.shape
    image = ax.imshow(
        grid.to_numpy(),
        cmap="RdBu_r",
        vmin=-1,
        vmax=1,
        aspect="auto",
        interpolation="nearest",
        extent=(0.5, lags + 0.5, seasons + 0.5, 0.5),
    )
    beyond = table.index[table[column].abs() > table["limit"]]
    ax.plot(
        beyond.get_level_values("lag"),
        beyond.get_level_values("season"),
        "o",
        color="black",
        mec="white",
        mew=0.5 if seasons <= 60 else 0,
        ms=min(5, 200 / seasons),
        label=f"outside the {band_label(prob, 'band for white noise')}",
    )
    ax.figure.colorbar(image, ax=ax, label=f"periodic {CORRELATION_LABELS[column]}", pad=0.02)
    ax.set(xlabel="lag", ylabel="season")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(13, integer=True, min_n_ticks=1))
    legend_above(ax)
    return ax


def _correlogram(ax: Axes, table: pd.DataFrame, column: str, prob: float) -> None:
    limit, edges = table["limit"].to_numpy(), np.arange(len(table) + 1) + 0.5
    # As a step, so that the band still covers the first and last lags.
    heights, band = np.append(limit, limit[-1]), band_label(prob, "band for white noise")
    ax.fill_between(edges, -heights, heights, step="post", color=GREY, alpha=0.2, lw=0, label=band)
    ax.axhline(0, color=GREY, lw=0.6)
    ax.vlines(table.index, 0, table[column], color=BLUE, lw=1.5)
    ax.set_ylabel(CORRELATION_LABELS[column])
    _lag_axis(ax, len(table))


def _lag_axis(ax: Axes, lags: int) -> None:
    ax.set_xlim(0.5, lags + 0.5)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
