"""Times in the CF calendars, as a netCDF file counts them or as cftime holds them."""

import re
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.errors import InputError, warn_of_data
from lsbayes.series.dates import from_fields

_SINCE = re.compile(r"\s*(\w+?)s?\s+since\s+(-?\d+)-(\d+)(.*)", re.IGNORECASE)
_SECONDS = {"day": 86_400, "hour": 3600, "minute": 60}
_EPOCH = 2_440_588  # the Julian day number of 1 January 1970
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
    slack = 0.0
    if (counts % 1).any():  # an hour is no exact fraction of a day, least of all in float32
        slack = max(np.spacing(np.float32(abs(counts).max())), 1e-4) * _SECONDS.get(unit, 0)
    return from_dates(dates, float(slack))


def from_dates(dates: Any, slack: float = 1.0, *, daily: bool = False) -> pd.Index:
    """Do as `decode` to cftime's dates, whose times of day may be `slack` seconds off.

    Dates that all lie in different months stand for those months, unless they are `daily`.
    """
    calendar = dates[0].calendar
    if any(date.calendar != calendar for date in dates):
        raise InputError("The dates are of several calendars. Convert them to one.")
    years, months, days = np.array([(d.year, d.month, d.day) for d in dates]).T
    seconds = np.array(
        [3600 * d.hour + 60 * d.minute + d.second + d.microsecond / 1e6 for d in dates]
    )
    seconds = _without_rounding_errors(seconds, slack)
    monthly = not daily and len(np.unique(12 * years + months)) == len(dates)
    if calendar not in _MODEL_YEARS:
        return _real_dates(dates, years, months, days, seconds, monthly)
    if monthly:
        return _month_starts(12 * years + months - 1)
    length = _MODEL_YEARS[calendar]
    warn_of_data(
        f"Every year of the calendar {calendar!r} has {length} days, unlike real years, so the "
        "times are given as decimal years."
    )
    elapsed = np.array([date.dayofyr - 1 for date in dates]) + seconds / 86_400
    return pd.Index(years + elapsed / length)


def _real_dates(
    dates: Any, years: Any, months: Any, days: Any, seconds: Array, monthly: bool
) -> pd.Index:
    """Return Gregorian dates, the only ones that pandas has. Julian months keep their names."""
    count = 12 * (years - 1970) + months - 1
    first, following = ((count + k).astype("M8[M]").astype("M8[D]") for k in (0, 1))
    last = following - np.timedelta64(1, "D")
    named = np.minimum(first + (days - 1).astype("m8[D]"), last)
    if monthly:
        ends = np.array([date.day == date.daysinmonth for date in dates])
        real = last if ends.all() else named
    else:
        real = np.array([date.toordinal() - _EPOCH for date in dates]).astype("M8[D]")
        if (moved := real != named).any():
            at = int(moved.argmax())
            warn_of_data(
                "Days of the Julian calendar are given their Gregorian dates, so that none is "
                f"added or lost: {dates[at].strftime('%Y-%m-%d')} becomes {real[at]}."
            )
    return pd.DatetimeIndex(real + np.rint(seconds * 1e6).astype(np.int64).astype("m8[us]"))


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
