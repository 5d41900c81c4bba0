"""The Heidelberg format (.fh) of TSAP.

Each series is a line ``HEADER:``, lines of ``Key=value``, a line ``DATA:Kind``, and whole numbers.
A year has one number, its width; or two, with the sample depth; or four, with two further counts.
Zeros fill the last line.
"""

import re
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from lsbayes.errors import InputError, warn_of_data
from lsbayes.io.numbers import missing_codes
from lsbayes.io.options import Options, unused
from lsbayes.io.source import Samples, Source, with_depths
from lsbayes.io.text import Line

_NUMBERS_A_YEAR = {
    "single": 1,
    "tree": 1,
    "double": 2,
    "halfchrono": 2,
    "quad": 4,
    "quadro": 4,
    "chrono": 4,
}
_MARK = re.compile(r"\s*(header|data)\s*:\s*(\w*)", re.IGNORECASE)
_UNIT = re.compile(r"(?:1/(10{1,3})(?:th)?)? ?(?:mm)?", re.IGNORECASE)


class _Entry(NamedTuple):
    number: int
    keys: dict[str, str]  # in lower case; "data" is the kind of data
    lines: list[Line]


def recognise(lines: list[Line], suffix: str) -> bool:
    """Say whether the lines are in the Heidelberg format."""
    marks = [mark for _, line in lines[:500] if (mark := _MARK.fullmatch(line))]
    return (
        len(marks) > 1
        and (marks[0][1].lower(), marks[0][2]) == ("header", "")
        and (suffix == ".fh" or marks[1][2].lower() in _NUMBERS_A_YEAR)
    )


def read(lines: list[Line], options: Options) -> Source:
    """Return the series, in mm, and the sample depths of those that have them."""
    entries: list[_Entry] = []
    for number, line in lines:
        mark = _MARK.fullmatch(line)
        if mark and mark[1].lower() == "header":
            entries.append(_Entry(number, {}, []))
        elif entries and mark:
            entries[-1].keys["data"] = mark[2].lower()
        elif entries and "data" in entries[-1].keys:
            entries[-1].lines.append((number, line))
        elif entries:
            key, _, value = line.partition("=")
            entries[-1].keys[key.strip().lower()] = value.strip()
    series: dict[str, Samples] = {}
    depths: dict[str, Samples] = {}
    for entry in entries:
        name = unused(entry.keys.get("keycode") or "series", series)
        series[name] = partial(_widths, entry, name, options.missing)
        if _NUMBERS_A_YEAR.get(entry.keys.get("data", ""), 1) > 1:
            depths[name] = partial(_depths, entry, name)
    return with_depths(series, depths)


def _widths(entry: _Entry, name: str, missing: list[str]) -> pd.Series:
    written = entry.keys.get("unit") or "1/100 mm"  # the format's default
    if not (unit := _UNIT.fullmatch(written)):
        raise InputError(
            f"The unit {written!r:.30} of {name!r} is not mm, or a fraction like 1/100 mm."
        )
    widths = _by_year(entry, name)[0]
    y = widths / int(unit[1] or 1)
    return y.mask((y < 0) | widths.isin(missing_codes(missing)))


def _depths(entry: _Entry, name: str) -> pd.Series:
    return _by_year(entry, name)[1]


def _by_year(entry: _Entry, name: str) -> pd.DataFrame:
    """Return a row of numbers for each year."""
    about = f"Series {name!r}, from line {entry.number},"
    size = _NUMBERS_A_YEAR.get(entry.keys.get("data", ""))
    if size is None:
        raise InputError(f"{about} has no line DATA:Single, DATA:Double or DATA:Quad.")
    numbers: list[int] = []
    for number, line in entry.lines:
        words = line.partition(";")[0].split()  # a comment may follow
        if not all(re.fullmatch(r"-?\d{1,6}", word) for word in words):
            raise InputError(f"Line {number}, in {name!r}, must hold only whole numbers.")
        numbers += map(int, words)
    rows = np.array(numbers[: len(numbers) - len(numbers) % size], np.float64).reshape(-1, size)
    filled = len(np.trim_zeros(rows[:, 0], "b"))

    length, first, last = (_whole(entry, key) for key in ("length", "datebegin", "dateend"))
    if first is not None and last is not None and length is None and first < last:
        length = last - first + 1
    length = filled if length is None else length
    if not filled <= length <= len(rows) or not filled:
        raise InputError(f"{about} has {filled} widths, but its header says {length}.")
    if not first and not last:
        warn_of_data(f"{name!r} is undated, so its rings are numbered from 1.")
        first = 1
    elif last is not None:
        # Some programs skip the year 0, and some write 0 for a date that was not entered.
        slack = {0, 1} if first is not None and first < 0 < last else {0}
        if first and last and last - first + 1 - length not in slack:
            raise InputError(f"{about} has {length} widths, but runs from {first} to {last}.")
        first = last - length + 1 if last else first
    start = first or 0
    return pd.DataFrame(rows[:length], pd.RangeIndex(start, start + length, name="year"))


def _whole(entry: _Entry, key: str) -> int | None:
    if not (text := entry.keys.get(key)):
        return None
    if not re.fullmatch(r"[-+]?\d{1,7}", text):
        raise InputError(
            f"In the header at line {entry.number}, {key} {text!r:.30} is not a whole number."
        )
    return int(text)
