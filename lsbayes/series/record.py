"""A checked series: float values, NaN for gaps, on a regular time axis."""

from collections.abc import Sequence, Sized
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lsbayes.checks import Array
from lsbayes.errors import DataWarning, InputError, warn
from lsbayes.limits import MAX_LENGTH, MIN_OBSERVED
from lsbayes.series.align import align, align_after
from lsbayes.series.axis import TimeAxis
from lsbayes.series.lookup import show
from lsbayes.series.oddities import codes

type SeriesLike = pd.Series | pd.DataFrame | ArrayLike | Sequence[float | None] | Record

# Variances, and products of a few of them, must stay within the range of a float.
_SMALLEST, _LARGEST = 1e-100, 1e100
_NOT_NUMBERS = {"b": "true/false values", "c": "complex numbers", "M": "dates", "m": "durations"}


@dataclass(frozen=True, eq=False)
class Record:
    """A series that has passed the checks of `as_record`.

    Attributes
    ----------
    values : ndarray, shape (T,)
        A read-only copy of the data. NaN is a gap.
    axis : TimeAxis
        The time of each value.
    name : str or None
        The name of the series.
    """

    values: Array
    axis: TimeAxis
    name: str | None = None

    def __post_init__(self) -> None:
        values = np.array(self.values, dtype=np.float64, order="C")
        if values.shape != (len(self.axis),):
            raise InputError(f"{len(self.axis)} times cannot label values of shape {values.shape}.")
        values.flags.writeable = False
        object.__setattr__(self, "values", values)

    def __len__(self) -> int:
        return len(self.values)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Record)
            and (self.axis, self.name) == (other.axis, other.name)
            and np.array_equal(self.values, other.values, equal_nan=True)
        )

    def __hash__(self) -> int:
        return hash((self.axis, self.name))

    def __reduce__(self) -> tuple[Any, ...]:
        return Record, (self.values, self.axis, self.name)  # a pickled array comes back writable

    def to_series(self) -> pd.Series:
        """Return the record as a new pandas Series."""
        return pd.Series(self.values, index=self.axis.index, name=self.name, copy=True)

    def head(self, n: int) -> "Record":
        """Return the record of the first `n` times."""
        axis = self.axis.head(n)
        return Record(self.values[:n], axis, self.name)

    def extended(self, new: Any) -> "Record":
        """Return the record with later values added.

        Parameters
        ----------
        new : float, list, ndarray or Series
            The values that follow. The labels of a Series must lie after the end of the record,
            on the same axis; times that it skips become gaps.
        """
        values, index, _ = _unpack([new] if pd.api.types.is_scalar(new) else new)
        if index is not None:
            values = align_after(values, index, self.axis)
        _check_length(len(self) + len(values))
        joined = np.concatenate([self.values, values])
        record = Record(joined, self.axis.extended(len(values)), self.name)
        if note := codes(joined, record.axis, len(self)):
            warn(note, DataWarning)
        return as_record(record, min_observed=0, allow_constant=True)


def as_record(
    y: SeriesLike, *, min_observed: int = MIN_OBSERVED, allow_constant: bool = False
) -> Record:
    """Check a series, and put it on a regular time axis.

    Parameters
    ----------
    y : Series, one-column DataFrame, DataArray, array, list or Record
        The data; it is never changed. NaN, None, ``pd.NA`` and masked values are gaps. Values
        with no labels get the positions 0..T-1.
    min_observed : int
        The fewest observed values to accept.
    allow_constant : bool
        Accept a series whose values are all equal.

    Raises
    ------
    InputError
        If the values or their times cannot be used.

    Warns
    -----
    DataWarning
        If the values were sorted, skipped times were made into gaps, or a value looks like a code
        for a gap.

    Examples
    --------
    >>> as_record([1.5, None, 2], min_observed=2).values
    array([1.5, nan, 2. ])
    """
    if isinstance(y, Record):
        _check_values(y.values, min_observed, allow_constant)
        return y
    values, index, name = _unpack(y)
    values, axis = (values, TimeAxis(len(values))) if index is None else align(values, index)
    _check_values(values, min_observed, allow_constant)
    if note := codes(values, axis):
        warn(note, DataWarning)
    return Record(values, axis, name)


def _check_length(length: int) -> None:
    if length > MAX_LENGTH:
        raise InputError(
            f"The series is too long: {length:,} values, where the limit is {MAX_LENGTH:,}. "
            "Use a part of it, or average it to a longer step."
        )


def _unpack(y: Any) -> tuple[Array, pd.Index | None, str | None]:
    """Split any container into its float values, its labels and its name."""
    if isinstance(y, Record):
        y = y.to_series()
    elif isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    elif isinstance(y, pd.DataFrame) and y.shape[1] > 1:
        raise InputError(
            f"The series must be one-dimensional, but this table has {y.shape[1]} columns. "
            f"Choose one, such as y[{y.columns[-1]!r}]."
        )
    elif hasattr(y, "dims") and getattr(y, "ndim", None) == 1:  # xarray, without importing it
        y = y.to_series()
    elif isinstance(y, str | bytes | PathLike):
        raise InputError(f"The series must be numeric, not {y!r:.60}. For a file, use read_series.")
    if isinstance(y, Sized) and getattr(y, "shape", None) != ():
        _check_length(len(y))
        if not len(y):
            raise InputError("The series is empty.")

    index, name = (y.index, y.name) if isinstance(y, pd.Series) else (None, None)
    values = _floats(y)
    if np.isinf(values).any():
        at = int(np.isinf(values).argmax())
        where = f"position {at}" if index is None else show(index[at])
        raise InputError(f"The series is infinite at {where}. Use NaN for a missing value.")
    return values, index, None if name is None else str(name)


def _floats(y: Any) -> Array:
    try:
        array = np.asarray(y) if hasattr(y, "dtype") else np.array(y, dtype=object)
    except ValueError:
        raise InputError("The series must be one-dimensional, but holds other arrays.") from None
    if array.ndim == 0:
        raise InputError(f"The series must be a Series, an array or a list, not {y!r:.60}.")
    if array.ndim > 1:
        raise InputError(f"The series must be one-dimensional, but has shape {array.shape}.")
    if array.dtype.kind not in "iufO":
        found = _NOT_NUMBERS.get(array.dtype.kind, "text")
        raise InputError(f"The series must be numeric, but holds {found}.")
    gaps = np.ma.getmaskarray(y) if isinstance(y, np.ma.MaskedArray) else False
    if array.dtype.kind == "O":
        array = np.where(pd.isna(array) | gaps, np.nan, array)
        if pd.api.types.infer_dtype(array) not in ("floating", "integer", "mixed-integer-float"):
            _check_numbers(array)
    try:
        return np.where(gaps, np.nan, array.astype(np.float64))
    except OverflowError:
        raise InputError("The series holds a number too large for a float. Rescale it.") from None


def _check_numbers(array: Any) -> None:
    for at, value in enumerate(array):
        if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real | Decimal):
            if isinstance(value, np.ndarray) and not value.ndim and value.dtype.kind in "iuf":
                continue
            wanted = "one-dimensional" if pd.api.types.is_list_like(value) else "numeric"
            raise InputError(f"The series must be {wanted}, but position {at} is {value!r:.40}.")


def _check_values(values: Array, min_observed: int, allow_constant: bool) -> None:
    seen = values[~np.isnan(values)]
    if not seen.size:
        raise InputError(f"The series has no observations: all {len(values):,} values are missing.")
    if seen.size < min_observed:
        raise InputError(
            f"The series is too short: it has {seen.size} observed values, and needs at least "
            f"{min_observed}."
        )
    low, high = float(seen.min()), float(seen.max())
    if low == high and not allow_constant:
        raise InputError(f"The series is constant: every observed value is {low:g}.")
    if max(-low, high) > _LARGEST or 0 < high - low < _SMALLEST:
        raise InputError(
            f"The values, from {low:g} to {high:g}, are too extreme in magnitude to be squared. "
            "Rescale the series."
        )
