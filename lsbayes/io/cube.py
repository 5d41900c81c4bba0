"""A netCDF file as a cube, whose values are not read until they are needed."""

from pathlib import Path
from typing import Any

import xarray as xr

from lsbayes.errors import InputError
from lsbayes.io.formats import netcdf
from lsbayes.io.formats.packing import unpacked
from lsbayes.io.options import Options, choose, listing


def open_cube(
    path: Path, variable: str | None, time: str | None, mask: str | None
) -> tuple[xr.DataArray, xr.DataArray | None]:
    """Return a variable with its time last, as it is stored, and any variable that masks it."""
    data = _opened(path)
    name = netcdf.time_variable(data, Options(time=[time] if time else None))
    along = data[name].dims[0]
    names = [
        str(n) for n, own in data.data_vars.items() if along in own.dims and own.dtype.kind in "iuf"
    ]
    names = [n for n in names if n != name and not n.endswith(("_bnds", "_bounds"))]
    if variable is not None:
        names = [names[choose("variable", variable, names)]]
    if len(names) != 1:
        cause = (
            f"Several variables run along {along!r}: {listing(names)}. Choose one with --variable."
        )
        raise InputError(cause if names else f"No variable of numbers runs along {along!r}.")
    cube = data[names[0]].transpose(..., along)
    cube = cube.drop_vars([n for n, coord in cube.coords.items() if along in coord.dims])
    cube = cube.assign_coords({along: netcdf.time_index(data, name).rename(along)})
    if mask is None:
        return cube, None
    masks = [
        str(n) for n, own in data.variables.items() if n not in data.dims and along not in own.dims
    ]
    stored = data[masks[choose("mask", mask, masks)]]
    return cube, stored.copy(data=unpacked(stored, bounded=True))


def _opened(path: Path) -> Any:
    try:
        with path.open("rb") as stream:
            start = stream.read(8)
    except OSError as error:
        raise InputError(f"The file cannot be read: {(error.strerror or '').lower()}.") from None
    if not netcdf.recognise(start):
        raise InputError("The file is not netCDF. For the columns of a table, use lsbayes batch.")
    how = netcdf.engine(start, path)
    try:
        data = xr.open_dataset(
            path, mask_and_scale=False, decode_times=False, decode_timedelta=False, **how
        )
    except Exception as error:  # from HDF5, scipy or xarray
        raise InputError(netcdf.DAMAGED) from error
    links = (
        own.attrs.get(key) for own in data.variables.values() for key in ("bounds", "grid_mapping")
    )
    return data.set_coords([name for name in links if name in data.data_vars])
