"""A cube as blocks of cells, each of which can be read on its own."""

import math
import sys
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Any

import cloudpickle
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.errors import InputError
from lsbayes.io.formats.packing import unpacked
from lsbayes.series import Record, TimeAxis
from lsbayes.series.record import on_axis, units_of

_BLOCKS = 128  # in a cube, so that many workers have work and a kill costs little
_FEWEST_CELLS = 4  # in a block
_MOST_CELLS = 256

type Place = tuple[int, ...]  # a cell's position along each dimension but time


@dataclass(frozen=True, eq=False)
class Cube:
    """An array whose last dimension is time, and the `rows` of that for each step of its `axis`.

    A row is -1 at a time that the array skips. `wanted` marks the cells to fit.
    """

    array: xr.DataArray
    axis: TimeAxis
    rows: NDArray[np.int64]
    wanted: NDArray[np.bool_]

    @classmethod
    def of(cls, cube: Any, dim: Hashable, mask: Any) -> "Cube":
        """Check what the user gave, and read none of its values."""
        array = _variable(cube, dim)
        if dim not in array.dims:
            raise InputError(
                f"The cube has no dimension {dim!r}, but {list(array.dims)}. Name its time by dim=."
            )
        if array.dtype.kind not in "iuf" or not array.size:
            raise InputError(f"The cube must hold numbers, not {array.size} of type {array.dtype}.")
        array = array.transpose(..., dim)
        times = on_axis(np.arange(float(array.sizes[dim])), array.indexes.get(dim), None)
        cells = array.isel({dim: 0}, drop=True)
        rows = np.nan_to_num(times.values, nan=-1).astype(np.int64)
        return cls(array, times.axis, rows, _wanted(mask, cells))

    @property
    def dims(self) -> tuple[Hashable, ...]:
        """Those of its cells."""
        return self.array.dims[:-1]

    def record(self, values: Array) -> Record:
        """Put one cell's values on the axis."""
        name = None if self.array.name is None else str(self.array.name)
        values = np.r_[values, np.nan][self.rows]
        return Record(values, self.axis, name, "labels", units=units_of(self.array))

    def label(self, place: Place) -> str:
        """Name a cell by its coordinates, which do not change with the order or the extent."""
        indexes = self.array.indexes
        labels = (
            indexes[dim][at] if dim in indexes else at
            for dim, at in zip(self.dims, place, strict=True)
        )
        return ", ".join(sorted(f"{dim}={at}" for dim, at in zip(self.dims, labels, strict=True)))

    def blocks(self) -> Iterator["Block"]:
        """Cut it into blocks within its chunks, and leave out those with no wanted cell."""
        room = min(max(self.wanted.size // _BLOCKS, _FEWEST_CELLS), _MOST_CELLS)
        chunks = self.array.chunks or [(size,) for size in self.array.shape]
        along: list[list[slice]] = []
        for sizes in reversed(chunks[:-1]):
            width = math.ceil(max(sizes) / math.ceil(max(sizes) / room))
            ends = pairwise(np.cumsum([0, *sizes]).tolist())
            along.insert(
                0, [slice(a, min(a + width, b)) for s, b in ends for a in range(s, b, width)]
            )
            room = max(room // width, 1)
        return (Block(self, at) for at in product(*along) if self.wanted[at].any())


@dataclass(frozen=True, eq=False)
class Block:
    """Some cells of a cube. Sent to a worker, it takes along only what reads those."""

    cube: Cube
    at: tuple[slice, ...]

    @property
    def places(self) -> list[Place]:
        """Those of its wanted cells, in the whole cube."""
        cells = product(*(range(part.start, part.stop) for part in self.at))
        return [place for place in cells if self.cube.wanted[place]]

    def split(self) -> list["Block"]:
        """Return a block for each of them."""
        return [Block(self.cube, tuple(slice(k, k + 1) for k in place)) for place in self.places]

    def records(self) -> list[Record]:
        """Read them."""
        array = self.cube.array[self.at].compute(scheduler="synchronous")
        # A valid range may be in packed units, which are lost once xarray has unpacked them.
        values = unpacked(array, bounded="scale_factor" not in array.encoding)
        return [*map(self.cube.record, values[self.cube.wanted[self.at]])]

    def __reduce__(self) -> tuple[Any, ...]:
        array = self.cube.array[self.at].drop_vars(self.cube.array.coords)
        part = replace(self.cube, array=_portable(array), wanted=self.cube.wanted[self.at])
        return Block, (part, tuple(slice(0, size) for size in array.shape[:-1]))


def _portable(array: xr.DataArray) -> xr.DataArray:
    """Return a lazy array that a worker can read for itself, or else its values."""
    if array.chunks:
        import dask

        on_cluster = "distributed" in sys.modules and sys.modules["distributed"].futures_of(array)
        array = array.compute() if on_cluster else dask.optimize(array)[0]  # drops other chunks
    try:
        cloudpickle.dumps(array)
    except Exception:  # such as one that was opened from a stream
        return array.compute()
    return array


def _variable(cube: Any, dim: Hashable) -> xr.DataArray:
    if isinstance(cube, xr.Dataset):
        bounds = {(coord.attrs | coord.encoding).get("bounds") for coord in cube.coords.values()}
        names = [name for name, own in cube.items() if dim in own.dims and name not in bounds]
        if len(names) != 1:
            raise InputError(
                f"Choose one variable of the Dataset along {dim!r}, as in cube[name]. It has "
                f"{names or list(cube)}."
            )
        cube = cube[names[0]]
    if not isinstance(cube, xr.DataArray):
        raise InputError(
            f"cube must be an xarray DataArray, not a {type(cube).__name__}. For the columns of a "
            "table, use fit_many."
        )
    return cube


def _wanted(mask: Any, cells: xr.DataArray) -> NDArray[np.bool_]:
    if mask is None:
        return np.ones(cells.shape, bool)
    if not isinstance(mask, xr.DataArray) or not {*mask.dims} <= {*cells.dims}:
        raise InputError(f"mask must be a DataArray over some of {list(cells.dims)}.")
    try:
        mask = mask.sel({dim: cells.indexes[dim] for dim in mask.indexes if dim in cells.indexes})
        wanted = mask.variable.set_dims(dict(cells.sizes)).to_numpy()
    except (KeyError, ValueError):
        raise InputError("The mask does not have the coordinates of the cube.") from None
    return np.asarray(np.nan_to_num(wanted) != 0)
