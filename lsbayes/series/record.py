"""A checked series: float values, NaN for gaps, on a regular time axis."""

from abc import abstractmethod
from collections.abc import Sequence, Sized
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from os import PathLike
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from lsbayes.checks import Array
from lsbayes.errors import InputError, warn_of_data
from lsbayes.limits import MAX_LENGTH, MIN_OBSERVED
from lsbayes.series.align import align, align_after, as_times
from lsbayes.series.axis import TimeAxis
from lsbayes.series.containers import Divisible, is_numbered, unpack
from lsbayes.series.lookup import show
from lsbayes.series.oddities import codes
from lsbayes.series.sampling import ABOVE, BELOW, END, PLAIN, SIDE, START, Sampling

type SeriesLike = pd.Series | pd.DataFrame | ArrayLike | Sequence[float | None] | Record | Described

# Variances, and products of a few of them, must stay within the range of a float.
_SMALLEST = 1e-100
_LARGEST = 1e100
_TOUCHING = 1e-6  # of a step: spans that overlap by less only meet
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
    given : {"array", "labels", "sorted", "checked"}
        How the rows came: without labels, with them, or with labels that were out of order. It
        tells what can be matched with them by position. A part of a record is "checked".
    sampling : Sampling
        Which values are limits, or means over spans. `Measured` sets it.
    units : str
        Those of the values, if the data stated them.
    """

    values: Array
    axis: TimeAxis
    name: str | None = None
    given: Literal["array", "labels", "sorted", "checked"] = "checked"
    sampling: Sampling = PLAIN
    units: str = ""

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
            and (self.axis, self.name, self.sampling) == (other.axis, other.name, other.sampling)
            and np.array_equal(self.values, other.values, equal_nan=True)
        )

    def __hash__(self) -> int:
        return hash((self.axis, self.name))

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickled array comes back writable.
        return Record, (self.values, self.axis, self.name, self.given, self.sampling, self.units)

    @property
    def sides(self) -> Array:
        """-1 where the truth lies below the value, 1 where it lies above, and elsewhere 0."""
        return np.where(np.isnan(self.values), 0.0, self.sampling.sides(len(self)))

    @property
    def readings(self) -> Array:
        """The values, with NaN in place of each limit."""
        return np.where(self.sides == 0, self.values, np.nan)

    def to_series(self) -> pd.Series:
        """Return the record as a new pandas Series."""
        series = pd.Series(self.values, index=self.axis.index, name=self.name, copy=True)
        series.attrs.update({"units": self.units} if self.units else {})
        return series

    def as_measured(self, samples: Array) -> Array:
        """Give paths (..., T) the record's gaps, and each step of a span its sample's value."""
        seen = ~np.isnan(self.values)
        ends = np.minimum.accumulate(np.where(seen, np.arange(len(self)), len(self) - 1)[::-1])
        return np.where(self.sampling.covered(seen), samples[..., ends[::-1]], np.nan)

    def head(self, n: int) -> "Record":
        """Return the record of the first `n` times."""
        return self.part(0, len(self.axis.head(n)))

    def part(self, start: int, stop: int) -> "Record":
        """Return some steps. Its first sample may start before them, as `extended` allows."""
        values = self.values[start:stop]
        axis = replace(
            self.axis, start=self.axis.start + start * self.axis.step, length=len(values)
        )
        sampling = replace(self.sampling, table=self.sampling.over(len(self))[:, start:stop])
        return Record(values, axis, self.name, sampling=sampling, units=self.units)

    def tail(self, n: int) -> "Record":
        """Return the last `n` times as a record of its own, less any sample that starts earlier."""
        part = self.part(len(self) - len(self.axis.head(n)), len(self))
        cut = np.arange(n) + part.sampling.over(n)[START] < 0
        values = np.where(cut, np.nan, part.values)
        return replace(part, values=values, sampling=part.sampling.without(cut))

    def within(self, axis: TimeAxis, first: int) -> "Record":
        """Return the record among gaps, from position `first` of a longer axis with its step."""
        values, table = np.full(len(axis), np.nan), PLAIN.over(len(axis))
        values[first : first + len(self)] = self.values
        table[:, first : first + len(self)] = self.sampling.over(len(self))
        return replace(self, values=values, axis=axis, sampling=replace(self.sampling, table=table))

    def extended(self, new: Any, beside: Any = None) -> "Record":
        """Return the record with later values added.

        Parameters
        ----------
        new : float, list, ndarray, Series, Measured or Record
            The values that follow. The labels of a Series must lie after the end of the record,
            on the same axis; times that it skips become gaps. Samples over spans are put on the
            steps of this record. Its floor and ceiling hold, unless `new` has its own.
        beside : optional
            Covariates that came with them, which need labels if the new values must be sorted.
        """
        if isinstance(new, Described):
            new = new.after(self)
        values, index, _ = split([new] if pd.api.types.is_scalar(new) else new)
        own, moved = PLAIN, False
        if isinstance(new, Record):
            own, moved = new.sampling, new.given == "sorted"
            index = None if new.given == "array" else index
        table = own.over(len(values))
        if index is not None:
            index = as_times(index, self.axis.scale)
            rows = align_after(np.arange(len(values), dtype=np.float64), index, self.axis)
            if own.has_spans and np.isnan(rows[-len(values) :]).any():
                raise InputError("The new samples are on longer steps than those of the series.")
            moved = moved or _only_sorted(index, rows)
            at = np.nan_to_num(rows, nan=-1).astype(np.int64)  # a skipped time takes the padding
            values, table = np.r_[values, np.nan][at], np.hstack([table, PLAIN.over(1)])[:, at]
        entries = beside if isinstance(beside, tuple) else (beside,)
        if moved and beside is not None and any(is_numbered(unpack(e).index) for e in entries):
            raise unmatched_order("The new values", "X")
        _check_length(len(self) + len(values))
        record = self._joined(values, replace(own, table=table))
        if text := codes(np.r_[self.values, values], record.axis, len(self)):
            warn_of_data(text)
        return as_record(record, min_observed=0, allow_constant=True)

    def _joined(self, values: Array, new: Sampling) -> "Record":
        old, table = self.sampling, new.over(len(values))
        if new.floor == -np.inf:
            table[SIDE, values <= old.floor] = BELOW
            values, new = np.maximum(values, old.floor), replace(new, floor=old.floor)
        if new.ceiling == np.inf:
            table[SIDE, values >= old.ceiling] = ABOVE
            values, new = np.minimum(values, old.ceiling), replace(new, ceiling=old.ceiling)
        values, axis = np.r_[self.values, values], self.axis.extended(len(values))
        table = np.hstack([old.over(len(self)), table])
        centred = old.centred or (new.centred and new.has_spans and not old.has_spans)
        sampling = replace(new, table=table, centred=centred)
        if new.has_spans:
            sampling = sampling.without(_overlapped(values, table, axis))
        return Record(values, axis, self.name, sampling=sampling, units=self.units)


class Described(Divisible):
    """Data that know how they were taken, as `Measured` does."""

    @property
    @abstractmethod
    def record(self) -> Record:
        """The values on their even steps."""

    @abstractmethod
    def after(self, old: Record) -> Record:
        """Return the steps that these values add to a record."""


def _overlapped(values: Array, table: Array, axis: TimeAxis) -> NDArray[np.bool_]:
    """Mark the missing samples that a later one reaches back over. Refuse that of observed ones."""
    steps = np.arange(len(values))
    starts = np.r_[np.nan_to_num(steps + table[START], nan=np.inf)[1:], np.inf]
    overlapped = steps + table[END] > np.minimum.accumulate(starts[::-1])[::-1] + _TOUCHING
    if (clash := overlapped & ~np.isnan(values)).any() or starts.min() < 0:
        at = int(np.flatnonzero(clash).max(initial=0))
        raise InputError(
            f"The new samples overlap the one that ends at {show(axis.labels(at, at + 1)[0])}. "
            "They must start where the series ends, or later."
        )
    return overlapped


def as_record(
    y: SeriesLike, *, min_observed: int = MIN_OBSERVED, allow_constant: bool = False
) -> Record:
    """Check a series, and put it on a regular time axis.

    Parameters
    ----------
    y : Series, DataArray, array, list, Measured, or a table with one column besides any dates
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
    if isinstance(y, Record | Described):
        record = y if isinstance(y, Record) else y.record
        if min_observed:
            check_readings(record)
        _check_values(record.values, min_observed, allow_constant)
        return record
    record = replace(on_axis(*split(y)), units=units_of(y))
    _check_values(record.values, min_observed, allow_constant)
    if text := codes(record.values, record.axis):
        warn_of_data(text)
    return record


def units_of(y: Any) -> str:
    """Return the units of a series, which pandas and xarray keep in ``attrs["units"]``."""
    if isinstance(y, Record | Described):
        return (y if isinstance(y, Record) else y.record).units
    attrs = getattr(y, "attrs", None)
    return " ".join(str(attrs.get("units") or "").split()) if isinstance(attrs, dict) else ""


def on_axis(values: Array, index: pd.Index | None, name: str | None) -> Record:
    """Sort values by their labels, and make gaps of the times that those skip."""
    if index is None:
        return Record(values, TimeAxis(len(values)), name, "array")
    index = as_times(index)
    values, axis = align(values, index)
    return Record(values, axis, name, "sorted" if _only_sorted(index, values) else "labels")


def check_readings(record: Record) -> None:
    """Refuse a record that holds nothing but limits."""
    if record.sampling.has_limits and record.sides.any() and np.isnan(record.readings).all():
        raise InputError(
            f"Every value is censored: all {np.count_nonzero(record.sides):,} are limits, so "
            "nothing shows the level or the spread. Check the limits, and the sense of any flags."
        )


def unmatched_order(labelled: str, other: str) -> InputError:
    """Return the refusal of rows without times, beside rows that were sorted by theirs."""
    other = other.replace("The ", "the ")
    return InputError(
        f"{labelled} had to be sorted by time, and {other} has no times to show which row goes "
        "with which. Give both their times, or sort both oldest first."
    )


def _only_sorted(index: pd.Index, aligned: Array) -> bool:
    """Tell whether rows moved, with no change in their number to give that away."""
    return len(aligned) == len(index) and not index.is_monotonic_increasing


def _check_length(length: int) -> None:
    if length > MAX_LENGTH:
        raise InputError(
            f"The series is too long: {length:,} values, where the limit is {MAX_LENGTH:,}. "
            "Use a part of it, or average it to a longer step."
        )


def split(y: Any) -> tuple[Array, pd.Index | None, str | None]:
    """Split any container into its float values, its labels and its name."""
    if isinstance(y, Record):
        y = y.to_series()
    elif isinstance(y, str | bytes | PathLike):
        raise InputError(f"The series must be numeric, not {y!r:.60}. For a file, use read_series.")
    table = unpack(y)
    names, index, name = table.names, table.index, table.name
    if names and len(names) > 1:
        raise InputError(
            f"The series must be one-dimensional, but this table has {len(names)} columns. "
            f"Choose one, such as {names[-1]!r}, and keep its times."
        )
    y = table.columns[0] if table.columns else []
    if names and name is None:
        name = names[0]
    if isinstance(y, Sized) and getattr(y, "shape", None) != ():
        _check_length(len(y))
        if not len(y):
            raise InputError("The series is empty.")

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
        content = _NOT_NUMBERS.get(array.dtype.kind, "text")
        raise InputError(f"The series must be numeric, but holds {content}.")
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
