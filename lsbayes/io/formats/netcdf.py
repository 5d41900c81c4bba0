"""netCDF files, of version 3 or 4: each variable along the time axis is a series."""

import io
import math
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.errors import InputError
from lsbayes.io.formats.packing import unpacked
from lsbayes.io.headings import role
from lsbayes.io.numbers import missing_codes, refuse_missing_codes
from lsbayes.io.options import Options, choose, listing, unused
from lsbayes.io.source import Samples, Source, faulty
from lsbayes.io.tables.grid import as_cell
from lsbayes.io.text import check_columns, check_rows, check_unpacked
from lsbayes.series import calendars
from lsbayes.series.refusals import Hint, Refusal
from lsbayes.text import Text

_HDF5 = b"\x89HDF"
_PER_DAY = {"day": 1, "hour": 24, "minute": 1440, "second": 86_400}
DAMAGED = "The file is damaged or cut short, or is HDF5 but not netCDF."
SAVED_FIT = "lsbayes_format"  # an attribute of every saved fit


def recognise(content: bytes) -> bool:
    """Say whether a file is netCDF."""
    return content.startswith((_HDF5, b"CDF\x01", b"CDF\x02", b"CDF\x05"))


def read(content: bytes, options: Options) -> Source:
    """Return the variables that run along the time, one series for each station."""
    data = _load(content)
    time = time_variable(data, options)
    along = data[time].dims[0]
    check_rows(data.sizes[along])
    bounds = {
        v.attrs.get(key) for v in data.variables.values() for key in ("bounds", "climatology")
    }
    variables = {
        str(name): variable.squeeze([d for d in variable.dims if d != along and data.sizes[d] == 1])
        for name, variable in data.data_vars.items()
        if along in variable.dims
        and variable.dtype.kind in "iuf"
        and name not in (time, *bounds)
        and not str(name).endswith(("_bnds", "_bounds"))
    }
    if not variables:
        raise InputError(f"No variable of numbers runs along {along!r}.")
    check_columns(sum(v.size // data.sizes[along] for v in variables.values() if v.ndim < 3))
    index = pd.RangeIndex(data.sizes[along]) if options.time == ["none"] else time_index(data, time)
    series: dict[str, Samples] = {}
    for name, variable in variables.items():
        others = [dim for dim in variable.dims if dim != along]
        if len(others) > 1:
            series[name] = faulty(_a_field(name, [str(dim) for dim in others]))
        elif not others:
            series[name] = partial(_samples, variable, index, options)
        else:
            for at, label in enumerate(_labels(data, others[0])):
                one = partial(_station, variable, {others[0]: at}, index, options)
                series[unused(label if len(variables) == 1 else f"{label} {name}", series)] = one
    unit = str(data[time].attrs.get("units", ""))
    return Source(
        series,
        times=index,
        unit=unit if index.dtype.kind != "M" and not calendars.counts_from_a_date(unit) else "",
        value_units={name: str(v.attrs.get("units", "")) for name, v in variables.items()},
    )


def _load(content: bytes) -> Any:
    """Open a file with nothing decoded: xarray would warn of much that is harmless here."""
    import xarray as xr  # slow to import, and most files are text

    how = engine(content, io.BytesIO(content))
    try:
        with xr.open_dataset(
            io.BytesIO(content), decode_cf=False, create_default_indexes=False, **how
        ) as data:
            check_columns(len(data.variables))
            check_unpacked(
                sum(math.prod(v.shape) * v.dtype.itemsize for v in data.variables.values())
            )
            return data.load()
    except InputError:
        raise
    except Exception as error:  # from HDF5, scipy or xarray
        raise InputError(DAMAGED) from error


def engine(start: bytes, file: Any) -> dict[str, Any]:
    """Return the options by which xarray can open a file that has this start."""
    if start.startswith(b"CDF\x05"):
        raise InputError("The file is CDF-5, a rare kind of netCDF. Save it as netCDF-4.")
    if not start.startswith(_HDF5):
        return {"engine": "scipy"}
    try:
        _check_hdf5(file)
    except InputError:
        raise
    except Exception as error:
        raise InputError(DAMAGED) from error
    return {"engine": "h5netcdf", "phony_dims": "sort"}


def _check_hdf5(source: Any) -> None:
    """Look before h5netcdf does, which cannot clean up after a damaged start."""
    import h5py

    with h5py.File(source, "r") as file:
        if SAVED_FIT in list(file.attrs):
            raise InputError(
                "The file is a saved fit, not a series. Open it with "
                + Text("lsbayes.load.", "lsbayes forecast.")
            )
        check_columns(len(file))
        for name in file:
            linked = isinstance(file.get(name, getlink=True), h5py.ExternalLink)
            if linked or any(getattr(file[name], k, None) for k in ("external", "is_virtual")):
                raise InputError(f"The values of {name!r:.40} are kept in another file.")


def time_variable(data: Any, options: Options) -> Hashable:
    """Return the variable, or else the dimension, that gives the time."""
    lines = [name for name, variable in data.variables.items() if variable.ndim == 1]
    lines += [dim for dim in data.dims if dim not in data.variables]
    if options.time and options.time != ["none"]:
        return lines[choose("time", ",".join(options.time), [str(name) for name in lines])]
    lines = [name for name in lines if data[name].size > 1]
    axes = [name for name in lines if name in data.dims]
    dated = [n for n in lines if calendars.counts_from_a_date(str(data[n].attrs.get("units", "")))]
    named = [n for n in lines if data[n].attrs.get("axis") == "T" or (role(str(n)) and n != "T")]
    written = [name for name in named if name in data.variables]
    for candidates in (
        [n for n in dated if n in axes],
        dated,
        [n for n in written if n in axes],
        written,
        named,
        axes,
    ):
        if len(candidates) == 1:
            return candidates[0]
        if candidates:
            names = [str(name) for name in candidates]
            raise Refusal(
                f"Several variables may give the time: {listing(names)}.",
                Hint("choose one, such as {}", "time", names if candidates is not axes else []),
            )
    raise InputError("The file has no variable with more than one time.")


def time_index(data: Any, name: Hashable) -> pd.Index:
    """Decode it, by its calendar and any bounds."""
    time = data[name]
    if time.dtype.kind not in "iuf":
        raise InputError(f"The times in {time.name!r} are not numbers.")
    counts = unpacked(time, bounded=False)  # files grow past the range that they first declared
    if not np.isfinite(counts).all():
        raise InputError(f"Time {np.isfinite(counts).argmin() + 1} of {time.name!r} is missing.")
    calendar = str(time.attrs.get("calendar", "standard")).lower()
    units = str(time.attrs.get("units", ""))
    bounds = data.get(str(time.attrs.get("bounds", f"{name}_bnds")))
    if bounds is not None and bounds.shape == (len(counts), 2) and bounds.dtype.kind in "iuf":
        counts = _within_bounds(counts, unpacked(bounds, bounded=False), units)
    return calendars.decode(counts, units, calendar).rename(str(name))


def _within_bounds(counts: Array, bounds: Array, units: str) -> Array:
    """Move stamps from the ends of their days, months or years to the starts.

    Some models stamp January's mean with the first moment of February. Hours are left alone, since
    they are commonly known by their end.
    """
    starts, ends = np.sort(bounds, axis=1).T
    at_the_ends = abs(counts - ends) <= 1e-3 * (ends - starts)
    if not calendars.counts_from_a_date(units) or not at_the_ends.all():
        return counts
    unit = units.split()[0].lower().removesuffix("s")
    if unit in ("month", "year"):
        return starts if (starts < ends).all() else counts
    # A run's first interval may start a time step early or late, so lengths are made whole days.
    day = _PER_DAY.get(unit, np.inf)
    days = (ends - starts) / day
    return ends - np.rint(days) * day if (days > 0.9).all() else counts


def _labels(data: Any, dim: Hashable) -> list[str]:
    """Return the stations' names: from a variable of text if there is one, or the coordinate."""
    texts = [v for v in data.variables.values() if v.dims[:1] == (dim,) and v.dtype.kind in "SUOT"]
    texts.sort(key=lambda variable: variable.attrs.get("cf_role") != "timeseries_id")
    if texts and texts[0].ndim <= 2:
        rows = texts[0].to_numpy().reshape(data.sizes[dim], -1).tolist()  # version 3 has letters
        joined = (
            b"".join(r).decode(errors="replace") if isinstance(r[0], bytes) else r[0] for r in rows
        )
        return [as_cell(name) or str(at) for at, name in enumerate(joined, 1)]
    return [f"{dim} {value:.10g}" for value in data[dim].to_numpy().tolist()]


def _a_field(name: str, dims: list[str]) -> InputError:
    return InputError(
        f"{name!r} varies along {listing(dims)} as well as time. Select a point or take a mean "
        "with xarray, and pass the result to the model or save it. To map every cell, use "
        + Text("fit_grid.", "lsbayes grid.")
    )


def _station(
    variable: Any, place: dict[Hashable, int], index: pd.Index, options: Options
) -> pd.Series:
    return _samples(variable.isel(place), index, options)


def _samples(variable: Any, index: pd.Index, options: Options) -> pd.Series:
    values = unpacked(variable, bounded="none" not in options.missing)
    # Unpacking leaves a rounding error even in a code that single precision holds exactly.
    codes = missing_codes(options.missing)
    values[np.isclose(values[:, None], codes, rtol=1e-7, atol=0).any(axis=1)] = np.nan

    def where(row: int) -> str:
        return f"{variable.name!r}, at time {row + 1}"

    if np.isinf(values).any():
        raise InputError(f"The value in {where(int(np.isinf(values).argmax()))} is infinite.")
    if "none" not in options.missing:
        refuse_missing_codes(values, where)
    return pd.Series(values, index)
