"""Bins of equal width along a time axis, and the width that suits uneven times."""

import datetime as dt
import json
import math
import re
from collections.abc import Iterator
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lsbayes.checks import real
from lsbayes.errors import InputError
from lsbayes.limits import MIN_OBSERVED
from lsbayes.series.dates import MONTHS, month_name
from lsbayes.series.refusals import Hint, Refusal, Uneven
from lsbayes.series.scales import MONDAY, Ticks
from lsbayes.text import Text, option

_SECOND = 10**6  # microseconds
_DAY = 86_400 * _SECOND
# Each unit's kind and size, by its name and its abbreviations in pandas.
_UNITS = {
    name: unit
    for names, unit in {
        "year years Y YS": ("months", 12),
        "quarter quarters Q QS": ("months", 3),
        "month months M MS": ("months", 1),
        "week weeks W": ("microseconds", 7 * _DAY),
        "day days D d": ("microseconds", _DAY),
        "hour hours h": ("microseconds", 3600 * _SECOND),
        "minute minutes min": ("microseconds", 60 * _SECOND),
        "second seconds s": ("microseconds", _SECOND),
        "millisecond milliseconds ms": ("microseconds", 1000),
    }.items()
    for name in names.split()
}
_WATER_YEAR = re.compile(r"\s*water[ _-]?years?(?: from (\w+))?\s*", re.IGNORECASE)
OCTOBER = 10  # when a water year starts, unless another month is named
_ROUND_DURATIONS = {
    "millisecond": (1, 10, 100),
    "second": (1, 5, 15, 30),
    "minute": (1, 5, 15, 30),
    "hour": (1, 3, 6, 12),
    "day": (1, 2, 5, 7, 14),
    "month": (1, 2, 3, 6),
    "year": (1, 2, 5, 10, 20, 50, 100),
}


class Step(NamedTuple):
    """The width of a bin: a "number", or a count of "months" or of "microseconds".

    Of a "water year", `size` is the month in which it starts.
    """

    kind: str
    size: Any

    @classmethod
    def of(cls, step: Any, name: Text | None = None) -> "Step":
        """Check the option `step`, which may go by another `name`."""
        name = name or option("step")
        if isinstance(step, Step):
            return step
        if isinstance(step, str) and re.fullmatch(r"\s*[-+]?[\d.]+([eE][-+]?\d+)?\s*", step):
            step = float(pd.to_numeric(step, errors="coerce"))
        if isinstance(step, Real) and not isinstance(step, np.timedelta64):
            size = real(name, step, 0, 1e18)
            return cls("number", int(size) if size.is_integer() else size)
        if isinstance(step, dt.timedelta | np.timedelta64):
            count = pd.Timedelta(step) / pd.Timedelta(microseconds=1)
            if count >= 1:
                return cls("microseconds", round(count))
        year = _WATER_YEAR.fullmatch(step) if isinstance(step, str) else None
        if year and (month := MONTHS.get(year[1].lower()) if year[1] else OCTOBER):
            return cls("water year", month)
        duration = re.fullmatch(r"\s*([1-9]\d{0,4})?\s*(\w+)\s*", step if type(step) is str else "")
        if not duration or duration[2] not in _UNITS:
            raise InputError(
                name + ' must be a positive number or a duration such as "1 month", '
                f'"7 days", "6 hours" or "water year", not {step!r:.40}.'
            )
        kind, size = _UNITS[duration[2]]
        return cls(kind, size * int(duration[1] or 1))

    def __str__(self) -> str:
        if self.kind == "number":
            return f"{self.size:g}"
        if self.kind == "water year":
            return "1 water year"
        for unit in reversed(_ROUND_DURATIONS):
            kind, size = _UNITS[unit]
            if kind == self.kind and self.size % size == 0:
                return f"1 {unit}" if self.size == size else f"{self.size // size} {unit}s"
        return f"{self.size} microseconds"

    def bins(self, index: Any) -> Ticks:
        """Return the number of the bin that holds each time."""
        dated = isinstance(index, pd.DatetimeIndex)
        elapsed = isinstance(index, pd.TimedeltaIndex)
        calendrical = self.kind in ("months", "water year")
        if (self.kind == "number") == (dated or elapsed) or (elapsed and calendrical):
            wanted = 'a duration such as "7 days"' if dated or elapsed else "a number"
            raise InputError(f"For times such as {index[0]}, step must be {wanted}.")
        if self.kind == "number":
            # Rounding keeps 0.3 / 0.1, which is 2.9999999999999996, out of the bin below.
            quotients = index.to_numpy(np.float64) / self.size
            if abs(quotients).max() > 1e14:
                raise InputError(f"A step of {self.size:g} is too small for these times.")
            return np.floor(quotients + 1e-9 + 4 * abs(np.spacing(quotients))).astype(np.int64)
        if self.kind == "water year":
            return water_years(index.year.to_numpy(), index.month.to_numpy(), self.size)
        if self.kind == "months":
            months = index.tz_localize(None).to_numpy().astype("M8[M]")
            return (months.astype(np.int64) + 12 * 1970) // self.size
        return self.microseconds(index) // self.size

    def microseconds(self, index: Any) -> Ticks:
        """Return the length of durations, or the time from a Monday to each date."""
        if isinstance(index, pd.TimedeltaIndex):
            return index.as_unit("us").to_numpy().astype(np.int64)
        clock = index.tz_localize(None) if self._local or not index.tz else index.tz_convert(None)
        return (clock.as_unit("us").to_numpy() - MONDAY).astype(np.int64)

    def starts(self, bins: Ticks, like: Any) -> pd.Index:
        """Return the time at which each bin starts, as an index of the same kind as `like`.

        A water year is known by its number instead.
        """
        if self.kind == "water year":
            return pd.Index(bins)
        if self.kind == "number":
            decimals = -int(Decimal(repr(self.size)).as_tuple().exponent)
            return pd.Index((bins * self.size).round(decimals))
        return self.times(bins * self.size, like)

    def times(self, counts: Ticks, like: Any) -> pd.Index:
        """Return counts of months or microseconds as an index of the same kind as `like`."""
        if isinstance(like, pd.TimedeltaIndex):
            return pd.TimedeltaIndex(counts.astype("m8[us]"))
        if self.kind == "months":
            index = pd.DatetimeIndex((counts - 12 * 1970).astype("M8[M]").astype("M8[us]"))
        else:
            index = pd.DatetimeIndex(MONDAY + counts.astype("m8[us]"))
        if like.tz and self._local:
            earlier = np.ones(len(index), dtype=bool)
            return index.tz_localize(like.tz, ambiguous=earlier, nonexistent="shift_forward")
        return index.tz_localize("UTC").tz_convert(like.tz) if like.tz else index

    @property
    def _local(self) -> bool:
        """Across a change to summer time, days keep to the local clock and hours to UTC."""
        return self.kind == "months" or self.size % _DAY == 0


def water_years(years: Any, months: Any, first_month: int = OCTOBER) -> Ticks:
    """Return the water year of each month, which is named for the calendar year that it ends in."""
    return (years + ((months >= first_month) & (first_month > 1))).astype(np.int64)


def uneven(cause: str, index: pd.Index, *, throughout: bool = False) -> Refusal:
    """Return the refusal of uneven times, with the ways to take them."""
    if month := _first_month_of_years(index):
        return _one_a_year(cause, month)
    step, spans = propose(index), "takes each value as the mean over its span."
    lead = "" if throughout else "If the times are right, "
    call = "lsb.Measured.read" if throughout else "lsb.Measured.read, given a step,"
    bins = "means in bins, which can distort the memory, come from"
    return (Uneven if throughout else Refusal)(
        cause,
        Hint(bins + " {}", "step", [step]),
        advice=f'{lead}lsb.Measured(y, step="auto") {spans} {bins.capitalize()} '
        f'lsb.regrid(y, {json.dumps(step)})["value"].',
        pointer=Text(f"{lead}{call} {spans}", f"{lead}--spans auto {spans}"),
    )


def _first_month_of_years(index: Any) -> int | None:
    """Return the month that starts years with one date each, as of annual floods, if any does."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 3:
        return None
    years, months = index.year.to_numpy(), index.month.to_numpy()
    # With no date in the autumn, water years are calendar years.
    likeliest = [OCTOBER, 1] if months.max() >= OCTOBER else [1]
    for month in [*likeliest, *range(2, 13)]:
        jumps = np.diff(np.sort(water_years(years, months, month)))
        if jumps.min() == 1 == np.median(jumps):
            return month
    return None


def _one_a_year(cause: str, month: int) -> Refusal:
    first, last = month_name(month), month_name(month - 1)
    step = {1: "1 year", OCTOBER: "water year"}.get(month, f"water year from {first}")
    return Refusal(
        f"{cause} There is one value for each year from {first} to {last}.",
        Hint("pass {} to put each value in its year", "step", [step]),
        advice=f'lsb.regrid(y, "{step}")["value"] puts each value in its year.',
    )


def uneven_throughout(index: Any) -> Refusal:
    """Return the refusal of sorted times that follow no step at all."""
    jumps = _jumps(index)
    low, usual, high = (_in_words(each, index) for each in np.quantile(jumps, [0, 0.5, 1]))
    return uneven(
        f"The times are not evenly spaced, but uneven throughout: they are usually {usual} apart, "
        f"and from {low} to {high}.",
        index,
        throughout=True,
    )


def propose(index: Any) -> float | str:
    """Return the smallest round step, from the usual spacing up, that leaves few bins empty."""
    index = (index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index).unique()
    index = index.sort_values()
    best = None
    for _, step in round_steps(index, 0.9 * float(np.median(_jumps(index)))):
        filled = np.unique(Step.of(step).bins(index))
        if best is not None and len(filled) < min(MIN_OBSERVED, len(index)):
            break
        best = step
        empty = (np.diff(filled) - 1).clip(max=3).sum()  # no step would close a long hiatus
        if empty <= 0.1 * len(filled):
            break
    return best or "100 years"


def round_steps(index: Any, least: float) -> Iterator[tuple[float, float | str]]:
    """Yield round steps for an index from `least` up, each after its size: for dates, in days."""
    if index.dtype.kind in "iuf":
        power = math.floor(math.log10(least))
        sizes = (float(f"{digit}e{k}") for k in range(power, power + 5) for digit in (1, 2, 5))
        yield from ((size, Step.of(size).size) for size in sizes if least <= size < 1e18)
        return
    for unit, counts in _ROUND_DURATIONS.items():
        kind, size = _UNITS[unit]
        days = size / _DAY if kind == "microseconds" else size * 365.25 / 12
        for count in counts:
            if count * days >= least and kind == "months" and index.dtype.kind == "m":
                yield count * days, f"{round(count * days)} days"
            elif count * days >= least:
                yield count * days, f"{count} {unit}s" if count > 1 else f"1 {unit}"


def _jumps(index: Any) -> Any:
    """Return the distances between sorted times; those between dates are in days."""
    if index.dtype.kind in "iuf":
        return np.diff(index.to_numpy(np.float64))
    times = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    return ((times[1:] - times[:-1]) / pd.Timedelta(days=1)).to_numpy()


def _in_words(jump: float, index: pd.Index) -> str:
    if index.dtype.kind in "iuf":
        return f"{jump:.4g}"
    units = {"days": 1, "hours": 24, "minutes": 1440, "seconds": 86_400}
    name = next((name for name, count in units.items() if jump * count >= 1), "seconds")
    return f"{jump * units[name]:.4g} {name}"
