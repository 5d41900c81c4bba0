"""The times of a netCDF file, which count from a date in one of the CF calendars."""

import re
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.errors import InputError, note
from lsbayes.series.dates import from_fields

_SINCE = re.compile(r"\s*(\w+?)s?\s+since\s+(-?\d+)-(\d+)(.*)", re.IGNORECASE)
_SECONDS = {"day": 86_400, "hour": 3600, "minute": 60}
_MODEL_YEARS = {"360_day": 360, "noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366}


def counts_from_a_date(units: str) -> bool:
    """Say whether units are such as "days since 1850-01-01"."""
    return bool(_SINCE.fullmatch(units))


def decode(counts: Array, units: str, calendar: str) -> pd.Index:
    """Return dates; or decimal years, where the days are not those of the real calendar."""
    since = _SINCE.fullmatch(units)
    if since is None:
        whole = (counts % 1 == 0).all() and abs(counts).max() < 2**53
        return pd.Index(counts.astype(np.int64) if whole else counts)
    unit, year, month = since[1].lower(), int(since[2]), int(since[3])
    if unit in ("month", "year"):  # CF gives these a fixed length, but files mean the calendar's
        months = np.floor(counts * (12 if unit == "year" else 1) + 0.01) + month - 1
        return _month_starts(12 * year + months)

    import cftime  # only these files need it

    if unit == "nanosecond":
        counts, units = counts / 1000, re.sub("(?i)nano", "micro", units)
    try:
        # Allowing the year 0 in every calendar would make cftime warn.
        if year < 1 and calendar not in (*_MODEL_YEARS, "proleptic_gregorian"):
            raise ValueError("that calendar has no year before 1")
        dates = cftime.num2date(counts, units, calendar)
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(
            f"The times, in {units!r:.60} (calendar {calendar!r:.30}), cannot be read: {error}."
        ) from None
    years, months, days = np.array([(d.year, d.month, d.day) for d in dates]).T
    seconds = np.array(
        [3600 * d.hour + 60 * d.minute + d.second + d.microsecond / 1e6 for d in dates]
    )
    if (
        counts % 1
    ).any():  # an hour is no exact fraction of a day, least of all in single precision
        slack = max(np.spacing(np.float32(abs(counts).max())), 1e-4) * _SECONDS.get(unit, 0)
        seconds = _without_rounding_errors(seconds, float(slack))
    if calendar not in _MODEL_YEARS:
        return from_fields(years, months, days, seconds, lambda row: f"time {row + 1}")
    if len(np.unique(12 * years + months)) == len(dates):
        return _month_starts(12 * years + months - 1)
    length = _MODEL_YEARS[calendar]
    note(
        f"Every year of the calendar {calendar!r} has {length} days, unlike real years, so the "
        "times are given as decimal years."
    )
    elapsed = np.array([date.dayofyr - 1 for date in dates]) + seconds / 86_400
    return pd.Index(years + elapsed / length)


def _month_starts(months: Any) -> pd.Index:
    """Return the first day of each month, counted from January of the year 0."""
    return from_fields(months // 12, months % 12 + 1, 1, 0, lambda row: f"time {row + 1}")


def _without_rounding_errors(seconds: Array, error: float) -> Array:
    """Round times of day that are within `error` seconds of whole hours, minutes or seconds."""
    for size in (3600, 60, 1):
        rounded = np.rint(seconds / size) * size
        if abs(rounded - seconds).max() <= min(error, size / 10):
            return rounded
    return seconds
