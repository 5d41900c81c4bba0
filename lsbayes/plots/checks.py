"""Figures that check a model: its priors, its residuals, and statements about its curves."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import special, stats

from lsbayes.checks import Array, one_of
from lsbayes.plots.data import draw_data
from lsbayes.plots.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALETTE,
    band_label,
    curve_label,
    draw_band,
    grid,
    legend,
    panel,
    panels,
    plain,
    time_axis,
    time_values,
    whole_ticks,
)
from lsbayes.series import Record

_CYCLES_SHOWN = 4


def draw_prior(table: pd.DataFrame, ax: Any = None, *, record: Record, logarithmic: bool) -> Any:
    """Draw the band and a few draws of the series, and of each curve."""
    names = table.index.unique(0)
    axes = panels(ax, len(names), height=1.9 if len(names) < 6 else 1.3)
    for one, name in zip(axes, names, strict=True):
        times = time_values(record.axis.index, one)
        rows, series = table.xs(name, level=0), name == "series"
        band = band_label(table.attrs["prob"], "prior band")
        one.fill_between(
            times, rows["lower"], rows["upper"], color=GREY, alpha=0.2, lw=0, label=band
        )
        if name == "sigma" or (series and logarithmic):
            one.set_yscale("log")
        if series:
            draw_data(one, record, color="black", lw=0.6, zorder=3)
            one.set_ylim(one.get_ylim())  # one wild draw would flatten the band and the data
        for at, column in enumerate(rows.filter(like="draw")):
            style: dict[str, Any] = {"lw": 0.5, "alpha": 0.45} if series else {"lw": 1.3}
            one.plot(times, rows[column], color=PALETTE[at], label=f"draw {at + 1}", **style)
        one.set_ylabel(plain(record.name or "value") if series else curve_label(name))
    legend(axes[0], 5)
    time_axis(axes[-1], record.axis.index)
    return np.array(axes)


def draw_residuals(table: pd.DataFrame, ax: Axes | None = None, kind: str = "residuals") -> Axes:
    """Draw the residuals, the SD of the predictions, or a normal QQ plot."""
    kinds = {"residuals": _draw_errors, "sd": _draw_spreads, "qq": _draw_quantiles}
    draw = kinds[one_of("kind", kind, kinds)]
    draw(ax := panel(ax), table, table.attrs["prob"])
    return ax


def _draw_errors(ax: Axes, table: pd.DataFrame, prob: float) -> None:
    limit, size = special.ndtri((1 + prob) / 2), 3.5 if len(table) < 600 else 1.5
    ax.axhspan(-limit, limit, color=GREY, alpha=0.15, lw=0, label=band_label(prob, "normal range"))
    ax.plot(time_values(table.index, ax), table["residual"], ".", color=BLUE, ms=size)
    ax.set_ylabel("standardised residual")
    time_axis(ax, table.index)
    legend(ax)


def _draw_spreads(ax: Axes, table: pd.DataFrame, prob: float) -> None:
    label = "standard deviation"
    if cycle := table.attrs.get("cycle"):  # all of them would be a block of ink
        table, label = (
            table.tail(round(_CYCLES_SHOWN * cycle)),
            f"SD, in the last {_CYCLES_SHOWN} cycles",
        )
    times = time_values(table.index, ax)
    ax.plot(times, table["process_sd"], ":", color=GREEN, label="process")
    ax.plot(times, table["sd"], color=BLUE, lw=1.2, label="one-step prediction")
    ax.plot(times, table["sigma"], "--", color=ORANGE, lw=1.2, label="σ(u)")
    ax.set_ylabel(label)
    time_axis(ax, table.index)
    legend(ax)


def _draw_quantiles(ax: Axes, table: pd.DataFrame, prob: float) -> None:
    ordered = np.sort(table.get("normal_score", table["residual"]).dropna())
    ranks = np.arange(1, len(ordered) + 1)
    # The k-th of n uniform values is Beta(k, n + 1 - k).
    shares = [[(1 - prob) / 2], [0.5], [(1 + prob) / 2]]
    lower, expected, upper = special.ndtri(stats.beta.ppf(shares, ranks, ranks[::-1]))
    band = band_label(prob, "pointwise band")
    ax.fill_between(expected, lower, upper, color=GREY, alpha=0.2, lw=0, label=band)
    ax.plot(expected, expected, color=GREY, lw=0.8)
    ax.plot(expected, ordered, ".", color=BLUE, ms=3.5)
    ax.set(
        xlabel="normal quantile",
        ylabel="normal score" if "normal_score" in table else "residual quantile",
    )
    legend(ax)


def draw_acf_check(table: pd.DataFrame, ax: Axes | None = None, *, prob: float) -> Axes:
    """Draw the data's autocorrelations over the band of the replicates'."""
    ax = panel(ax)
    draw_band(ax, table, line="replicates", band=band_label(prob, "predictive band"))
    ax.plot(table.index, table["observed"], "o", color="black", ms=3, label="data")
    ax.set_ylabel("autocorrelation of the series")
    whole_ticks(ax, "lag")
    legend(ax)
    return ax


def draw_diagnostics(
    residuals: pd.DataFrame, tests: pd.DataFrame, check: pd.DataFrame, prob: float, ax: Any
) -> Any:
    """Draw the six panels of `Fit.plot_diagnostics`."""
    axes = errors, spreads, correlations, p_values, quantiles, replicated = grid(ax, 3)
    _draw_errors(errors, residuals, prob)
    _draw_spreads(spreads, residuals, prob)
    _draw_quantiles(quantiles, residuals, prob)
    draw_acf_check(check, replicated, prob=prob)

    lags, limit, band = tests.index, tests["limit"], band_label(prob, "band for white noise")
    correlations.fill_between(lags, -limit, limit, color=GREY, alpha=0.2, lw=0, label=band)
    correlations.vlines(lags, 0, tests["acf"], color=BLUE)
    correlations.axhline(0, color=GREY, lw=0.8)
    correlations.set_ylabel("residual autocorrelation")
    p_values.plot(lags, tests["p_value"], "o", color=BLUE, ms=3)
    p_values.axhline(1 - prob, color=ORANGE, ls="--", lw=1, label=band_label(1 - prob, "level"))
    p_values.set(ylabel="Ljung-Box p value", ylim=(-0.04, 1.04), xlim=correlations.get_xlim())
    for one in (correlations, p_values):
        whole_ticks(one, "lag")
        legend(one)
    return np.array(axes)


def draw_change(table: pd.DataFrame, ax: Axes | None = None, *, draws: Array) -> Axes:
    """Draw the posterior of a difference, with its interval."""
    ax, row = panel(ax), table.iloc[0]
    band = band_label(table.attrs["prob"], "credible interval")
    band += " (approximate)" if table.attrs["approximate"] else ""
    ax.axvspan(row["lower"], row["upper"], color=BLUE, alpha=0.15, lw=0, label=band)
    ax.hist(draws, min(40, int(np.sqrt(len(draws)))), density=True, color=BLUE, alpha=0.7)
    ax.axvline(0, color="black", ls="--", lw=1, label=f"P(change > 0) = {row['p_positive']:.3f}")
    ax.set(xlabel=plain(row.name), ylabel="posterior density")
    legend(ax)
    return ax


def draw_probability(table: pd.DataFrame, ax: Axes | None = None, *, statement: str) -> Axes:
    """Draw the probability of a statement along time."""
    ax = panel(ax)
    ax.plot(time_values(table.index, ax), table["probability"], color=BLUE)
    ax.set(ylabel=f"P({statement})", ylim=(-0.03, 1.03))
    time_axis(ax, table.index)
    return ax


def draw_verdicts(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """List the checks of a model, with those that failed marked."""
    ax = panel(ax)
    for at, (passed, statistic) in enumerate(zip(table["passed"], table["statistic"], strict=True)):
        if pd.isna(passed):
            ax.text(0.05, at, "could not be made", va="center")
            continue
        ax.plot(0, at, "o" if passed else "X", color=GREEN if passed else ORANGE, ms=9)
        ax.text(0.05, at, f"{'passed' if passed else 'failed'} ({statistic:.2f})", va="center")
    ax.set_yticks(range(len(table)), table.index)
    ax.set(xlim=(-0.05, 1), ylim=(len(table) - 0.5, -0.5), xticks=[], frame_on=False)
    ax.tick_params(length=0)
    return ax
