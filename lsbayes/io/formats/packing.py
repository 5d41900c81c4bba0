"""From the numbers that a netCDF variable stores to its values, by the CF conventions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.errors import InputError, warn_of_data
from lsbayes.text import setting

_FLOAT_FILL = 9.969209968386869e36
# What the netCDF library leaves where nothing was written. Bytes need all their values.
_INTEGER_FILLS = {
    "int16": -(2**15) + 1,
    "int32": -(2**31) + 1,
    "int64": -(2**63) + 2,
    "uint16": 2**16 - 1,
    "uint32": 2**32 - 1,
    "uint64": 2**64 - 2,
}


def unpacked(variable: Any, bounded: bool) -> Array:
    """Return a variable's values in double precision, with NaN for those that it calls missing.

    `bounded` says that these include the values outside its valid range.
    """
    stored = _as_stored(variable.to_numpy(), variable)
    scale = [*_attribute(variable, "scale_factor"), 1.0][0]
    offset = [*_attribute(variable, "add_offset"), 0.0][0]
    values = np.where(_is_filled(variable), np.nan, stored * scale + offset)
    if bounded:
        values[_is_invalid(variable, stored, values)] = np.nan
    return values


def _as_stored(numbers: Any, variable: Any) -> Array:
    """Return floats, having undone the way in which netCDF 3 keeps integers with no sign."""
    numbers = np.asarray(numbers)
    if _is_unsigned(variable) and numbers.dtype.kind == "i":
        numbers = numbers.astype(f"u{variable.dtype.itemsize}")
    return numbers.astype(np.float64)


def _is_unsigned(variable: Any) -> bool:
    return variable.dtype.kind == "i" and str(variable.attrs.get("_Unsigned")).lower() == "true"


def _attribute(variable: Any, key: str) -> Array:
    """Return the numbers in an attribute, which are none if it is absent."""
    try:
        return np.asarray(variable.attrs.get(key, []), np.float64).ravel()
    except ValueError:
        raise InputError(
            f"The fill value or the scale of {variable.name!r} is not a number."
        ) from None


def _is_filled(variable: Any) -> NDArray[np.bool_]:
    codes = [_FLOAT_FILL, *_attribute(variable, "_FillValue")]
    codes += list(_attribute(variable, "missing_value"))
    declared = "_FillValue" in variable.attrs or _is_unsigned(variable)
    if not declared and variable.dtype.name in _INTEGER_FILLS:
        codes.append(_INTEGER_FILLS[variable.dtype.name])
    # A code is often declared in another precision than that of the values.
    tolerance = 1e-7 if variable.dtype.kind == "f" else 0
    numbers = variable.to_numpy().astype(np.float64)
    return np.any([np.isclose(numbers, code, rtol=tolerance, atol=0) for code in codes], axis=0)


def _is_invalid(variable: Any, stored: Array, values: Array) -> NDArray[np.bool_]:
    """Mark the values outside the valid range, and warn unless they are all one code."""
    attrs = variable.attrs
    limits = [attrs.get("valid_min"), attrs.get("valid_max")]
    if np.size(attrs.get("valid_range")) == 2:
        limits = list(np.ravel(attrs["valid_range"]))
    low, high = (_limit(limit, variable) for limit in limits)
    # The limits should be of the stored numbers, but floats are often of the unpacked values.
    floats = any(np.asarray(limit).dtype.kind == "f" for limit in limits)
    slack = 1e-6 if floats else 0  # they may be in another precision
    readings = [
        ((numbers < low - slack * abs(low)) | (numbers > high + slack * abs(high)))
        & ~np.isnan(values)
        for numbers in ([stored, values] if floats else [stored])
    ]
    outside = min(readings, key=np.count_nonzero)
    if np.unique(values[outside]).size > 1:
        warn_of_data(
            f"{outside.sum():,} values of {variable.name!r} are outside its valid range, and are "
            "read as gaps. " + setting("missing", "none") + " keeps them."
        )
    return outside


def _limit(limit: Any, variable: Any) -> float:
    """Return one end of a valid range, or NaN if no number is given."""
    limit = np.ravel(limit)
    given = limit.size == 1 and limit.dtype.kind in "iuf"
    return float(_as_stored(limit, variable)[0]) if given else np.nan
