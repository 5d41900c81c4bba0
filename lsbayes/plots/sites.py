"""Figures of a panel: the sites side by side."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lsbayes.plots.fits import draw_curve
from lsbayes.plots.scores import draw_backtest
from lsbayes.plots.style import (
    GREEN,
    GREY,
    ORANGE,
    curve_label,
    draw_band,
    legend,
    panels,
    plain,
    time_axis,
    time_values,
)
from lsbayes.series import Record

_MOST_NUMBERED = 14  # sites, in a matrix that still has room for its values


def _multiples(count: int, beside: bool, ax: Any, sharey: bool) -> list[Axes]:
    """Return the caller's axes, or a grid of small ones, after any large one `beside` them."""
    if ax is not None:
        return panels(ax, count + beside)
    import matplotlib.pyplot as plt

    columns = min(count, 2 if count <= 8 else 3 if count <= 15 else 4)
    rows = math.ceil(count / columns)
    figure = plt.figure(figsize=(10, max(3.2, 0.7 + 1.35 * rows)), layout="constrained")
    grid = figure.add_gridspec(
        rows, columns + beside, width_ratios=[0.7 * columns] * beside + [1] * columns
    )
    axes = [figure.add_subplot(grid[: min(rows, 4), 0])] if beside else []
    for at in range(count):
        first = axes[beside] if at else None
        place = grid[at // columns, beside + at % columns]
        axes.append(
            figure.add_subplot(
                place, sharex=first if beside or sharey else None, sharey=first if sharey else None
            )
        )
        axes[-1].tick_params(labelsize="small", labelleft=not (sharey and at % columns))
        if sharey:
            axes[-1].tick_params(labelbottom=at >= count - columns)
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
    return axes


def _small(ax: Axes, site: Hashable, index: pd.Index) -> None:
    time_axis(ax, index)
    if index.dtype.kind == "i":
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    ax.set_title(plain(site), fontsize="small", loc="left", pad=3)
    ax.set(xlabel="", ylabel="")


def draw_curves(
    shared: pd.DataFrame | None, sites: Mapping[Hashable, pd.DataFrame], seen: pd.DataFrame, ax: Any
) -> Any:
    """Draw a shared curve, and each site's. A band is grey where its site was not observed."""
    name = next(iter(sites.values())).attrs["name"]
    unitless = name not in ("mean", "sigma", "noise")
    axes = _multiples(len(sites), shared is not None, ax, unitless)
    if shared is not None:
        draw_curve(shared, axes[0], ORANGE)
        units = {"mean": "in SDs of each site"}.get(name, "as a factor on each site's level")
        axes[0].set_ylabel(f"shared {curve_label(name)}" + ("" if unitless else f", {units}"))
    elif ax is None:
        axes[0].figure.supylabel(curve_label(name), fontsize="medium")
    for one, (site, band) in zip(axes[-len(sites) :], sites.items(), strict=True):
        observed = seen[site].cummax() & seen[site][::-1].cummax()[::-1]
        draw_band(
            one,
            band.mask(
                observed.shift(1, fill_value=False) & observed.shift(-1, fill_value=False), axis=0
            ),
            colour=GREY,
        )
        draw_band(one, band.where(observed, axis=0))
        if shared is not None and unitless:
            one.plot(time_values(shared.index, one), shared["mean"], color=ORANGE, lw=1, ls="--")
        _small(one, site, band.index)
    return np.array(axes)


def draw_predictions(sites: Mapping[Hashable, Any], history: int | None, ax: Any) -> Any:
    """Draw each site's prediction."""
    axes = _multiples(len(sites), False, ax, False)
    for one, (site, prediction) in zip(axes, sites.items(), strict=True):
        prediction.plot(one, history=history).get_legend().remove()
        _small(one, site, prediction.observed.index)
    if ax is None:
        handles, labels = axes[0].get_legend_handles_labels()
        axes[0].figure.legend(
            handles, labels, loc="outside upper right", ncols=3, frameon=False, fontsize="small"
        )
    return np.array(axes)


def draw_each(
    tables: Mapping[Hashable, Any], _: pd.DataFrame, ax: Any = None, **options: Any
) -> Any:
    """Draw each site's own table, in place of the one that joins them."""
    axes = _multiples(len(tables), False, ax, False)
    for at, (one, (site, table)) in enumerate(zip(axes, tables.items(), strict=True)):
        table.plot(one, **options)
        one.set_title(plain(site), fontsize="small", loc="left", pad=3)
        if at and (key := one.get_legend()):
            key.remove()
    if ax is None:  # the small axes have no room for a label each
        axes[0].figure.supylabel(axes[0].get_ylabel(), fontsize="medium")
        for one in axes:
            one.set_ylabel("")
    return np.array(axes)


def draw_backtests(
    table: pd.DataFrame,
    ax: Any = None,
    *,
    forecasts: pd.DataFrame,
    records: Mapping[Hashable, Record],
    kind: str = "scores",
) -> Any:
    """Do as `scores.draw_backtest`. A panel has a small figure of forecasts for each site."""
    if None in records or kind != "forecasts":
        first = next(iter(records.values()))
        record = first if None in records else replace(first, name=None)  # sites share no units
        return draw_backtest(table, ax, forecasts=forecasts, record=record, kind=kind)
    axes = _multiples(len(records), False, ax, False)
    for one, (site, record) in zip(axes, records.items(), strict=True):
        own = forecasts.xs(site, level="site")
        draw_backtest(table, one, forecasts=own, record=record, kind=kind).get_legend().remove()
        _small(one, site, record.axis.index)
    return np.array(axes)


def draw_correlation(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw a matrix of correlations."""
    count, labels = len(table), [plain(name) for name in table.index]
    ax = panels(ax, 1, height=min(8, 2.5 + 0.35 * count))[0]
    image = ax.imshow(table.mask(np.eye(count, dtype=bool)), cmap="RdBu_r", vmin=-1, vmax=1)
    size = "small" if count <= 30 else "xx-small"
    ax.set_xticks(range(count), labels, rotation=40, ha="right", rotation_mode="anchor", size=size)
    ax.set_yticks(range(count), labels, size=size)
    ax.tick_params(length=0)
    ax.set_frame_on(False)
    for (i, j), value in np.ndenumerate(table.to_numpy()):
        if i != j and count <= _MOST_NUMBERED:
            colour = "white" if abs(value) > 0.6 else "black"
            ax.text(j, i, f"{value:.2f}", ha="center", va="center", size="small", color=colour)
    ax.figure.colorbar(image, ax=ax, shrink=0.7, label="correlation of the shocks")
    return ax


def draw_verdicts(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Mark each check of each site."""
    sites, checks = (table.index.unique(level) for level in (0, 1))
    ax = panels(ax, 1, height=0.8 + 0.25 * len(sites))[0]
    for passed, marker, colour in ((True, "o", GREEN), (False, "X", ORANGE)):
        rows = table.index[(table["passed"] == passed).fillna(False)]
        x, y = (
            checks.get_indexer(rows.get_level_values(1)),
            sites.get_indexer(rows.get_level_values(0)),
        )
        ax.plot(
            x,
            y,
            marker,
            color=colour,
            ms=6 if passed else 10,
            label="passed" if passed else "failed",
        )
    ax.set_xticks(range(len(checks)), checks, rotation=40, ha="right", rotation_mode="anchor")
    ax.set_yticks(range(len(sites)), map(plain, sites))
    ax.set(ylim=(len(sites) - 0.5, -0.5), frame_on=False)
    ax.tick_params(length=0)
    legend(ax)
    return ax
