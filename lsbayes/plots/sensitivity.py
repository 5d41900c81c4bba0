"""Figures of sensitivity: by power-scaling, and by refitting."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.checks import one_of
from lsbayes.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    PALETTE,
    band_label,
    curve_label,
    legend,
    panels,
    plain,
    time_axis,
    time_values,
)
from lsbayes.plots.table import TIMELESS

_FACTORS = {"prior": (ORANGE, "o"), "likelihood": (BLUE, "s")}


def draw_power_scaling(
    table: pd.DataFrame,
    ax: Any = None,
    *,
    threshold: float,
    axis: pd.Index,
    kind: str = "sensitivity",
) -> Any:
    """Draw a panel for each quantity that varies, and one for all that do not."""
    shifts = one_of("kind", kind, ("sensitivity", "shift")) == "shift"
    timeless = table.index.get_level_values(1) == TIMELESS
    blocks = {
        name if name == "forecast" else curve_label(name): rows.droplevel(0)
        for name, rows in table[~timeless].groupby(level=0, sort=False)
    }
    if timeless.any():
        blocks[TIMELESS] = table[timeless].droplevel(1)
    axes = panels(ax, len(blocks), height=1.9, sharex=False)
    suffix = "_shift" if shifts else ""
    for one, (name, rows) in zip(axes, blocks.items(), strict=True):
        if name == TIMELESS:
            x, line = np.arange(len(rows)), "none"
            one.set_xticks(x, rows.index, rotation=90 * (len(rows) > 7))
            one.set_xlim(-0.5, len(rows) - 0.5)
        else:
            times = axis[axis.get_indexer(rows.index)]
            x, line = time_values(times, one), "-"
            one.set_title(name, loc="left", size="medium")
        for factor, (colour, marker) in _FACTORS.items():
            values = rows[factor + suffix].to_numpy()
            beside = name == TIMELESS and factor == "likelihood"  # or it could hide the prior
            places = x + 0.08 if beside else x
            one.plot(places, values, color=colour, marker=marker, ms=3.5, ls=line, label=factor)
        if name != TIMELESS:
            time_axis(one, times)
        if not shifts:
            low, high = (rows["prior"] + side * rows["prior_mcse"] for side in (-2, 2))
            one.vlines(x, low, high, color=ORANGE, alpha=0.4, label="sampling error of prior")
            one.axhline(threshold, color=GREY, ls="--", lw=1, label="threshold")
        flagged = (rows["diagnosis"] != "ok").to_numpy()
        values = rows["prior" + suffix].to_numpy()[flagged]
        one.plot(x[flagged], values, "o", mfc="none", color="black", ms=8, label="flagged")
        one.set_ylabel("shift, in SDs" if shifts else "sensitivity")
        one.set_ylim(0, 1.1 * one.get_ylim()[1])
    legend(axes[0], 5)
    return np.array(axes)


def draw_variants(
    bands: Mapping[str, Mapping[Hashable, pd.DataFrame]], prob: float, ax: Any = None
) -> Any:
    """Overlay each variant's band, in a panel for each curve. The first is the reference."""
    axes = panels(ax, len(bands), height=2.4 if len(bands) < 4 else 1.6)
    labels = list(dict.fromkeys(label for tables in bands.values() for label in tables))
    lines = {}
    for one, (name, tables) in zip(axes, bands.items(), strict=True):
        for label, table in tables.items():
            at, x = labels.index(label), time_values(table.index, one)
            colour, dashes = PALETTE[at % len(PALETTE)], ("-", "--", "-.")[at // len(PALETTE) % 3]
            (lines[label],) = one.plot(x, table["mean"], color=colour, ls=dashes, lw=1.6)
            if at:
                one.plot(x, table[["lower", "upper"]].to_numpy(), ":", color=colour, lw=1.1)
            else:
                one.fill_between(x, table["lower"], table["upper"], color=colour, alpha=0.2, lw=0)
        one.set_ylabel(curve_label(name))
    time_axis(axes[-1], table.index)
    names = [plain(label) for label in lines]
    axes[0].legend(
        lines.values(),
        names,
        title=f"posterior mean and {band_label(prob)}",
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=max(1, min(4, 100 // (max(map(len, names)) + 8))),
        frameon=False,
        fontsize="small",
        title_fontsize="small",
    )
    return np.array(axes)
