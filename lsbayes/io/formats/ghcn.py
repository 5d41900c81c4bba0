"""The station files of NOAA's Global Historical Climatology Network: daily (.dly) and monthly.

A line has a station (11 characters), a year (4), in daily files a month (2), and an element such as
TMAX (4). Each of 31 days, or 12 months, then has a value (5) and flags for its measurement, its
quality and its source (1 each). -9999 is a gap. Values keep the file's units, such as 0.1 °C.
"""

import itertools
import re
from collections import defaultdict
from functools import partial

import numpy as np
import pandas as pd

from lsbayes.errors import InputError, warn_of_data
from lsbayes.io.numbers import missing_codes
from lsbayes.io.options import Options
from lsbayes.io.source import Source
from lsbayes.io.text import Line

_START = re.compile(
    r"(?P<station>[A-Z0-9][\w-]{10})(?P<year>\d{4})(?P<month>0[1-9]|1[0-2])?"
    r"(?P<element>[A-Z][A-Z0-9]{3})(?=[ \d-]{4}\d)"
)
_VALUE = re.compile(r" *-?\d+")
_FIELD = 8  # characters of a value and its flags
_GAP = -9999


def recognise(lines: list[Line], suffix: str) -> bool:
    """Say whether the lines are those of a GHCN station."""
    return bool(lines and _START.match(lines[0][1]) and len(lines[0][1]) > 12 * _FIELD)


def read(lines: list[Line], options: Options) -> Source:
    """Return a series for each element, and for each station if there are several."""
    records: dict[tuple[str, str], list[Line]] = defaultdict(list)
    for number, line in lines:
        if not (start := _START.match(line)):
            raise _out_of_columns(number)
        records[start["station"], start["element"]].append((number, line))
    several = len({station for station, _ in records}) > 1
    return Source(
        {
            f"{station} {element}" if several else element: partial(_element, own, options.missing)
            for (station, element), own in records.items()
            if any(_has_a_value(line) for _, line in own)
        }
    )


def _has_a_value(line: str) -> bool:
    return bool(re.search(r"\d", _START.sub("", line, 1).replace(str(_GAP), "")))


def _element(lines: list[Line], missing: list[str]) -> pd.Series:
    gaps, values, failed = [_GAP, *missing_codes(missing)], {}, []
    for number, line in lines:
        for time, value, quality in _fields(number, line):
            if time in values:
                raise InputError(f"Line {number} gives {time} a second time.")
            values[time] = np.nan if value in gaps else float(value)
            if quality.strip() and value not in gaps:
                failed.append(time)
    if failed:
        warn_of_data(
            f"Values that failed NOAA's checks of quality are used like any other: {len(failed):,} "
            f"in all, from {min(failed)}."
        )
    seen = [time for time, value in values.items() if not np.isnan(value)]
    if not seen:
        raise InputError("The series has no observations.")
    # The archive has no line for a month with no values, so a long gap is no mistyped time.
    times = np.append(np.arange(min(seen), max(seen)), max(seen))
    index = pd.DatetimeIndex(times.astype("M8[us]"), name="date")
    return pd.Series([values.get(time, np.nan) for time in times], index)


def _fields(number: int, line: str) -> list[tuple[np.datetime64, int, str]]:
    """Return the time, the value and the flag of quality of each day or month in a line."""
    start = _START.match(line)
    if start is None:
        raise _out_of_columns(number)
    if start["month"]:
        month = np.datetime64(f"{start['year']}-{start['month']}")
        times = np.arange(month, month + np.timedelta64(1, "M"), dtype="M8[D]")
    else:
        times = np.datetime64(f"{start['year']}-01") + np.arange(12).astype("m8[M]")
    fields = []
    for time, at in zip(times, itertools.count(start.end(), _FIELD), strict=False):
        value = line[at : at + 5]
        if len(value) < 5 or not _VALUE.fullmatch(value):
            raise _out_of_columns(number)
        fields.append((time, int(value), line[at + 6 : at + 7]))
    return fields


def _out_of_columns(number: int) -> InputError:
    return InputError(f"Line {number} is cut short, or is not in the columns of a GHCN file.")
