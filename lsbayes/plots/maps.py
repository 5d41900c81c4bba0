"""Maps of the findings over a grid, on its own coordinates."""

import math
import textwrap
from collections.abc import Hashable
from itertools import islice, product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from lsbayes.checks import one_of
from lsbayes.errors import InputError
from lsbayes.plots.style import BLUE, GREY, ORANGE, legend, panels, plain

_MOST_PANELS = 6
_MOST_DOTS = 70  # along an axis
_SHOWN = 0.99  # of the cells, within the colours' range
_UNSIGNED = "mean", "sigma", "noise"
_AXES = {"X": ("lon", "degrees_east"), "Y": ("lat", "degrees_north")}
_NOT_FITTED = "#d9d9d9"
_DOT: dict[str, Any] = {
    "ls": "",
    "marker": "o",
    "ms": 2.6,
    "mfc": "black",
    "mec": "white",
    "mew": 0.4,
}
_NO_YES = ListedColormap([ORANGE, "#cfe3f0"])


def plot_grid(grid: xr.Dataset, name: str = "trend", ax: Any = None) -> Any:
    """Draw one finding of `fit_grid` as a map, with a dot on each cell whose sign holds.

    The colours of a signed finding diverge about zero, and cells without a fit are grey. A further
    dimension, such as depth, gets a panel for each of its first six values; for others, select
    them first. Cells along one dimension are drawn at their longitudes and latitudes if they have
    any, and otherwise as intervals.

    Parameters
    ----------
    grid : Dataset
    name : str
        Such as "trend", "d", "sigma_change" or "passed".
    ax : matplotlib axes, or one for each panel, optional

    Returns
    -------
    matplotlib axes, or an array of them
    """
    if not isinstance(grid, xr.Dataset) or "status" not in grid:
        raise InputError(f"grid must be the result of fit_grid, not a {type(grid).__name__}.")
    one_of("name", name, [str(n) for n, own in grid.items() if own.dtype.kind in "fb"])
    grid = grid.squeeze()
    grid = grid if grid["status"].ndim else grid.expand_dims("cell")
    x, y = _coordinate(grid, "X"), _coordinate(grid, "Y")
    if x is None or y is None:
        x, y = (grid[dim] if dim else None for dim in [*grid["status"].dims[::-1], None][:2])
    assert x is not None
    drawn = {*x.dims, *(() if y is None else y.dims)}
    others = [dim for dim in grid["status"].dims if dim not in drawn]
    places = list(islice(product(*(range(grid.sizes[dim]) for dim in others)), _MOST_PANELS))
    axes = panels(ax, len(places), height=4.4 if len(places) == 1 else 2.8, sharex=False)
    values = grid[name].astype(float).where(grid["status"] == "fitted")
    for one, place in zip(axes, places, strict=True):
        at = dict(zip(others, place, strict=True))
        marked = grid.get(f"{name}_marked", xr.zeros_like(values, bool)).isel(at)
        if y is None:
            _draw_intervals(one, grid.isel(at), name, x, marked)
        else:
            _draw_map(one, values.isel(at), marked, x, y, _colours(values, name))
        title = ", ".join(f"{dim} = {grid[dim].values[k]}" for dim, k in at.items())
        one.set_title(plain(title), loc="left", size="medium")
    if f"{name}_marked" in grid:
        rate = f"{100 * grid.attrs['false_discovery_rate']:g}%"
        axes[0].plot([], [], **_DOT, label=f"the sign holds, at a false discovery rate of {rate}")
        legend(axes[0])
    return axes[0] if len(axes) == 1 else np.array(axes)


def _coordinate(grid: xr.Dataset, axis: str) -> xr.DataArray | None:
    """Find the coordinate along X or Y. That of a dimension comes first."""
    start, units = _AXES[axis]
    for name in sorted(grid.coords, key=lambda name: name not in grid.dims):
        coord, called = grid[name], str(name).lower()
        named = called.startswith(start) or called == axis.lower() or called == f"r{start}"
        if coord.ndim and (
            named or coord.attrs.get("axis") == axis or coord.attrs.get("units") == units
        ):
            return coord
    return None


def _colours(values: xr.DataArray, name: str) -> dict[str, Any]:
    finite = values.values[np.isfinite(values.values)] if values.count() else np.zeros(1)
    stem = name.removesuffix("_lower").removesuffix("_upper")
    if stem in _UNSIGNED or (values.attrs.get("units") == "1" and "_p_" in name):
        return {"cmap": "viridis", "vmin": finite.min(), "vmax": finite.max()}
    if np.isin(finite, (0, 1)).all():
        return {"cmap": _NO_YES, "vmin": -0.5, "vmax": 1.5}
    reach = np.quantile(np.abs(finite), _SHOWN) or 1.0
    return {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}


def _label(array: xr.DataArray) -> str:
    units, name = array.attrs.get("units", "1"), array.attrs.get("long_name", array.name)
    return plain(textwrap.fill(str(name) + ("" if units == "1" else f" ({units})"), 45))


def _draw_map(
    ax: Axes,
    values: xr.DataArray,
    marked: xr.DataArray,
    x: xr.DataArray,
    y: xr.DataArray,
    colours: dict[str, Any],
) -> None:
    if values.ndim == 1:  # stations
        ax.scatter(x, y, s=40, color=_NOT_FITTED)
        drawn: Any = ax.scatter(x, y, s=40, c=values, edgecolors=GREY, linewidths=0.4, **colours)
        ax.plot(x[marked], y[marked], **_DOT)
    else:
        east, north = (_positions(one, values) for one in (x, y))
        if x.ndim == 1 and y.ndim == 1:  # which may come in any order
            order = {one.dims[0]: _as_numbers(one).argsort() for one in (x, y)}
            values, marked, east, north = (a.isel(order) for a in (values, marked, east, north))
        ax.set_facecolor(_NOT_FITTED)
        # By their corners, since cells of a curved grid need not have centres in order.
        corners = [_corners(one.values) for one in (east, north)]
        drawn = ax.pcolormesh(*corners, values.values, **colours)
        every = tuple(slice(None, None, math.ceil(size / _MOST_DOTS)) for size in values.shape)
        dots = marked.values[every]
        ax.plot(east.values[every][dots], north.values[every][dots], **_DOT)
    for coord, axis in ((x, ax.xaxis), (y, ax.yaxis)):
        axis.set_label_text(_label(coord))
        if coord.dtype.kind not in "iuf":
            axis.set_ticks(range(coord.size), [plain(label) for label in coord.values])
    if y.attrs.get("units") == _AXES["Y"][1] or str(y.name).lower().startswith("lat"):
        ax.set_aspect(1 / max(math.cos(math.radians(float(y.mean()))), 0.3))
    bar = ax.figure.colorbar(drawn, ax=ax, label=_label(values), shrink=0.85)
    if colours["cmap"] is _NO_YES:
        bar.set_ticks([0, 1], labels=["no", "yes"])


def _as_numbers(coord: xr.DataArray) -> Any:
    return coord.values.astype(float) if coord.dtype.kind in "iuf" else np.arange(float(coord.size))


def _positions(coord: xr.DataArray, like: xr.DataArray) -> xr.DataArray:
    """Spread a coordinate over the cells, with no leap of a curved grid at the date line."""
    numbers = _as_numbers(coord)
    for axis in (
        range(numbers.ndim) if numbers.ndim > 1 and np.nanmax(np.abs(numbers)) <= 360 else ()
    ):
        numbers = np.unwrap(numbers, period=360, axis=axis)
    spread = xr.Variable(coord.dims, numbers).set_dims(dict(like.sizes))
    return xr.DataArray(spread.transpose(*like.dims))


def _corners(centres: Any) -> Any:
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:, 1:] + padded[1:, :-1] + padded[:-1, 1:] + padded[:-1, :-1]) / 4


def _draw_intervals(
    ax: Axes, grid: xr.Dataset, name: Hashable, x: xr.DataArray, marked: xr.DataArray
) -> None:
    places, values = _as_numbers(x), grid[name]
    if f"{name}_lower" in grid:
        ax.vlines(places, grid[f"{name}_lower"], grid[f"{name}_upper"], color=BLUE, alpha=0.5)
    ax.plot(places, values, "o", color=BLUE, mfc="white", ms=5)
    ax.plot(places[marked.values], values[marked], **_DOT)
    if name not in _UNSIGNED:
        ax.axhline(0, color=GREY, ls="--", lw=1)
    if x.dtype.kind not in "iuf":
        ax.set_xticks(places, [plain(label) for label in x.values], rotation=90)
    ax.set(xlabel=_label(x), ylabel=_label(values))
