"""Figures of predictive scores: comparisons and backtests."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import stats

from lsbayes.checks import one_of
from lsbayes.plots.data import draw_data
from lsbayes.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    PALETTE,
    band_label,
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


def draw_comparison(
    table: pd.DataFrame, ax: Axes | None = None, *, pointwise: pd.DataFrame, kind: str = "total"
) -> Axes:
    """Draw each model's score less the best one's: in total, or as it builds up."""
    if one_of("kind", kind, ("total", "cumulative")) == "total":
        ax, rows = panels(ax, 1, height=0.4 * len(table) + 0.4)[0], np.arange(len(table))
        ax.axvline(0, color=GREY, ls="--", lw=1)
        errors, label = 2 * table["dse"], "± 2 standard errors"
        ax.errorbar(table["elpd_diff"], rows, xerr=errors, fmt="o", color=BLUE, label=label)
        ax.set_yticks(rows, map(plain, table.index))
        ax.set(ylim=(len(table) - 0.5, -0.5), xlabel="leave-future-out log score, less the best")
    else:
        ax, scores = panel(ax), pointwise.to_numpy()
        for at, behind in enumerate((scores - scores[:, :1]).cumsum(axis=0).T):
            colour, label = PALETTE[at % len(PALETTE)], plain(table.index[at])
            ax.plot(time_values(pointwise.index, ax), behind, color=colour, label=label)
        ax.set_ylabel("cumulative log score,\nless the best")
        time_axis(ax, pointwise.index)
    legend(ax)
    return ax


def draw_suggestion(table: pd.DataFrame, ax: Axes | None = None, *, price: float) -> Axes:
    """Draw each candidate's score against its number of terms."""
    ax, chosen, passed = panel(ax), table.iloc[0], table["failed"] == ""
    for rows, face, label in ((passed, BLUE, "passes the checks"), (~passed, "none", "fails one")):
        points = table.loc[rows, "terms"], table.loc[rows, "elpd_diff"]
        ax.plot(*points, "o", color=BLUE, mfc=face, ms=5, alpha=0.7, label=label)
    ax.plot(chosen["terms"], 0, "*", color=ORANGE, ms=14, label="chosen")
    terms = np.linspace(table["terms"].min() - 0.5, table["terms"].max() + 0.5, 100)
    ax.plot(terms, price * (terms - chosen["terms"]), "--", color=GREY, lw=1, label="to beat")
    ax.set_yscale("symlog", linthresh=10)
    ax.yaxis.set_major_formatter("{x:g}")
    ax.set_ylabel("log score, less the choice's")
    whole_ticks(ax, "terms")
    legend(ax)
    return ax


def draw_backtest(
    table: pd.DataFrame,
    ax: Any = None,
    *,
    forecasts: pd.DataFrame,
    record: Record,
    kind: str = "scores",
) -> Any:
    """Draw the four scores by horizon, or the forecasts among the data."""
    prob = table.attrs["prob"]
    if one_of("kind", kind, ("scores", "forecasts")) == "forecasts":
        return _draw_forecasts(panel(ax), forecasts, record, prob)
    axes, units = grid(ax, 2), f" ({plain(record.name)})" if record.name else ""
    names = {
        "coverage": f"coverage of the {band_label(prob, 'band')}",
        "width": f"width of the band{units}",
        "crps": f"CRPS{units}\nlower is better",
        "log_score": "log score\nhigher is better",
    }
    for one, (column, name) in zip(axes, names.items(), strict=True):
        one.plot(table.index, table[column], "o-", color=BLUE, ms=3.5)
        one.set_ylabel(name)
        whole_ticks(one, "horizon")
    for name, colour in (("climatology", GREY), ("persistence", ORANGE)):
        axes[2].plot(table.index, table[f"crps_{name}"], ".--", color=colour, lw=1, label=name)
    legend(axes[2])
    counts = table["count"][table["count"] > 0]
    low, high = np.array(stats.binom.interval(0.95, counts, prob)) / counts.to_numpy()
    chance = "95% range for independent origins"
    axes[0].bar(counts.index, high - low, 1, low, color=GREY, alpha=0.2, label=chance)
    axes[0].axhline(prob, color=ORANGE, ls="--", lw=1, label="nominal")
    axes[0].set_ylim(axes[0].get_ylim()[0] - 0.05, 1.02)
    legend(axes[0])
    return np.array(axes)


def draw_blocks(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the reduction of error and the coefficient of efficiency, at each block's first time."""
    ax, firsts = panel(ax), table.index.get_level_values("first")
    ax.axhline(0, color=GREY, ls="--", lw=1, label="no skill")
    for column, colour in (("re", BLUE), ("ce", ORANGE)):
        ax.plot(time_values(firsts, ax), table[column], "o", color=colour, label=column.upper())
    time_axis(ax, firsts)
    ax.set(xlabel="start of the block that was held out", ylabel="skill")
    legend(ax)
    return ax


def _draw_forecasts(ax: Axes, forecasts: pd.DataFrame, record: Record, prob: float) -> Axes:
    first = record.axis.index.get_indexer(forecasts["time"].iloc[:1])[0]
    draw_data(ax, record, slice(max(0, first - len(record) // 10), None), lw=0.7)
    labels: dict[str, Any] = {"band": band_label(prob, "forecast band"), "line": "forecast mean"}
    for _, rows in forecasts.groupby(level="origin"):
        x, lone = time_values(pd.Index(rows["time"]), ax), len(rows) == 1
        spread = ax.vlines if lone else ax.fill_between
        band = {"color": BLUE, "alpha": 0.22, "lw": 2 * lone, "label": labels.pop("band", None)}
        spread(x, rows["lower"], rows["upper"], **band)
        ax.plot(x, rows["mean"], "." if lone else "-", color=BLUE, label=labels.pop("line", None))
    missed = forecasts.query("observed < lower or observed > upper")
    x = time_values(pd.Index(missed["time"]), ax)
    ax.plot(x, missed["observed"], "x", color=ORANGE, ms=5, label="outside the band")
    time_axis(ax, record.axis.index)
    legend(ax)
    return ax
