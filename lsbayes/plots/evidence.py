"""Figures that set models or priors side by side: forests, weights, Bayes factors and power."""

import math
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lsbayes.plots.style import BLUE, GREY, ORANGE, band_label, legend, panel, panels, plain
from lsbayes.wording import odds, share

_LABEL_WIDTH = 48  # characters
_LINE_INCHES = 0.15
_GAP_INCHES = 0.11  # between rows
_UNSURE = 3  # a Bayes factor that is barely worth a mention
_MOST_DIGITS = 6


def _wrapped(labels: Iterable[object]) -> list[str]:
    return [textwrap.fill(plain(label), _LABEL_WIDTH) for label in labels]


def _inches(labels: Iterable[object]) -> float:
    lines = [label.count("\n") + 1 for label in _wrapped(labels)]
    return len(lines) * (max(lines) * _LINE_INCHES + _GAP_INCHES)


def _rows(ax: Axes, labels: Iterable[object]) -> Any:
    """Name the rows of a panel from the top down, and return their places."""
    places = np.arange(len(names := _wrapped(labels)))
    ax.set_yticks(places, names, size="small")
    ax.set_ylim(len(places) - 0.4, -0.6)
    ax.tick_params("y", length=0)
    ax.spines["left"].set_visible(False)
    return places


def draw_forest(table: pd.DataFrame, ax: Any = None) -> Any:
    """Draw each model's interval over the band of the first, in a panel for each finding."""
    blocks = {name: rows.droplevel(1) for name, rows in table.groupby(level=1, sort=False)}
    height = max(_inches(rows.index) for rows in blocks.values()) + 0.5 * (len(blocks) > 1)
    axes = panels(ax, len(blocks), height=height, sharex=False)
    for one, (name, rows) in zip(axes, blocks.items(), strict=True):
        places, first = _rows(one, rows.index), rows.dropna(subset="mean").iloc[0]
        for place, weight in list(enumerate(rows.get("weight", ())))[1:]:
            beside: dict[str, Any] = {
                "transform": one.get_yaxis_transform(),
                "va": "center",
                "size": "small",
            }
            one.text(1.01, place, share(weight), color=GREY, **beside)
        if np.isfinite(first["lower"]):
            band = band_label(table.attrs["prob"], "interval of the first")
            one.axvspan(first["lower"], first["upper"], color=BLUE, alpha=0.1, lw=0, label=band)
        one.axvline(first["mean"], color=BLUE, alpha=0.4, lw=1)
        if rows["p_positive"].notna().any():
            one.axvline(0, color=GREY, ls="--", lw=1)
        one.hlines(places, rows["lower"], rows["upper"], color=BLUE)
        sound = rows["converged"].fillna(False).to_numpy(bool) & (rows["failed"] == "").to_numpy()
        one.plot(rows["mean"][sound], places[sound], "o", color=BLUE, ms=5, label="estimate")
        if (doubted := ~sound & rows["mean"].notna().to_numpy()).any():
            points, label = (rows["mean"][doubted], places[doubted]), "its fit fails a check"
            one.plot(*points, "o", color=ORANGE, mfc="white", ms=5, label=label)
        for place in places[rows["mean"].isna()]:
            one.text(first["mean"], place, " no answer", color=GREY, size="small", va="center")
        one.set_xlabel(plain(name))
    legend(axes[0])
    return axes[0] if len(axes) == 1 else np.array(axes)


def draw_weights(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the weight of each member of an average."""
    ax = panels(ax, 1, height=_inches(table.index))[0]
    bars = ax.barh(_rows(ax, table.index), table["weight"], 0.6, color=BLUE)
    ax.bar_label(bars, [*map(share, table["weight"])], padding=3, size="small")
    ax.set(xlabel="weight", xlim=(0, 1.15 * table["weight"].max()))
    return ax


def draw_bayes_factors(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the odds that a curve varies under each prior, on a log scale."""
    ax, logs = panels(ax, 1, height=0.4 * len(table))[0], table["log_bayes_factor"]
    places, most = _rows(ax, table.index), _MOST_DIGITS * math.log(10)
    unsure = math.log(_UNSURE)
    ax.axvspan(-unsure, unsure, color=GREY, alpha=0.15, lw=0, label="the record cannot tell")
    ax.axvline(0, color=GREY, ls="--", lw=1)
    shown = logs.clip(-most, most)
    ax.errorbar(shown, places, xerr=2 * table["error"], fmt="o", color=BLUE)
    for place, at, value in zip(places, shown, logs, strict=True):
        ax.annotate(odds(value), (at, place), (8, 0), textcoords="offset points", va="center")
    digits = np.arange(
        math.floor(min(shown.min(), -2) / 2.303), math.ceil(max(shown.max(), 2) / 2.303) + 1
    )
    ax.set_xticks(digits * math.log(10), [f"{10.0**digit:g}" for digit in digits])
    ax.set_xlim(digits[0] * math.log(10), (digits[-1] + 0.15 * len(digits)) * math.log(10))
    ax.set(xlabel="Bayes factor: varies against constant", ylabel="prior")
    legend(ax)
    return ax


def draw_power(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the chance of finding each change."""
    ax, label = panel(ax), "± 2 standard errors"
    rows = table.sort_index()
    ax.errorbar(rows.index, rows["power"], 2 * rows["error"], fmt="o-", color=BLUE, label=label)
    ax.axhline(0.8, color=GREY, ls="--", lw=1, label="80%")
    ax.set(xlabel=plain(table.index.name), ylabel="chance that it is found", ylim=(0, 1.03))
    legend(ax)
    return ax
