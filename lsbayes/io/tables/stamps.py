"""Times that are written as one number: 19500131, 195001, 1950.01, 19501 or 1950031.

Each is a year followed by a count within the year. Taken for plain numbers, they would leave a
false gap at every new year. A plain count differs in that it passes through the numbers between.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.errors import InputError, warn_of_data
from lsbayes.series.dates import Where, from_fields, parse_dates
from lsbayes.series.refusals import NUMBER_THE_ROWS, Refusal

_COMPACT = re.compile(r"([12]\d{3})[.,]?(0[1-9]|1[0-2])(?:([0-3]\d)(?:([0-2]\d)([0-5]\d)?)?)?")
_COUNTED = re.compile(r"((?:1\d|2[01])\d\d)([.,]?)(\d{1,3})")
_MONTHS_IN = {"half": 6, "quarter": 3, "month": 1}


def are_compact(cells: Sequence[str]) -> bool:
    """Say whether cells are all such as 195001, or all such as 19500131 or 1950013118."""
    return len(cells) > 1 and all(map(_COMPACT.fullmatch, cells)) and len(set(map(len, cells))) == 1


def spelled_out(cell: str) -> str:
    """Write a compact date with hyphens."""
    year, month, day, hour, minute = _COMPACT.findall(cell)[0]
    clock = f" {hour}:{minute or '00'}" if hour else ""
    return f"{year}-{month}-{day or '01'}{clock}"


def in_numbers(cells: Sequence[str], numbers: Array, where: Where) -> pd.Index | None:
    """Return the dates that a column of numbers stands for, if it does."""
    if all(map(_COUNTED.fullmatch, cells)):  # as written, 1921.10 differs from 1921.1
        return _counted(cells, where)
    # A spreadsheet may have written 19750301 as 19,750,301.0.
    plain = [repr(number).removesuffix(".0") for number in numbers.tolist()]
    if (numbers % 1 == 0).all() and are_compact(plain):
        return parse_dates([spelled_out(cell) for cell in plain], where)
    return _counted(plain, where)


def _counted(cells: Sequence[str], where: Where) -> pd.DatetimeIndex | None:
    """Return the dates, if the cells are years with a count that starts again in each."""
    parts = [part.groups() for cell in cells if (part := _COUNTED.fullmatch(cell))]
    if len(parts) < len(cells) or len({bool(mark) for _, mark, _ in parts}) != 1:
        return None
    years, dotted = np.array([int(year) for year, _, _ in parts]), bool(parts[0][1])
    digits = [count for _, _, count in parts]
    counts = np.array(_decimals(digits, years) if dotted else [int(count) for count in digits])
    if counts.min() < 1 or not _starts_again(years, counts, dotted):
        return None
    most = int(counts.max())
    longest = max(len(count.rstrip("0") if dotted else count) for count in digits)
    if longest == 3:
        return from_count(years, counts, "day", where) if most <= 366 else None
    if dotted and longest == 2 and 4 < most <= 12:  # some months may never be measured
        return from_count(years, counts, "month", where)
    if most > 0.8 * 10**longest or (dotted and most != 4):  # hardly any are skipped
        return None
    unit = {2: "half", 4: "quarter", 12: "month", 52: "week", 53: "week"}.get(most)
    if unit is None:
        raise Refusal(
            f"The time {cells[0]!r} in {where(0)} seems to be a year and a count from 1 to {most}, "
            "but that is no count of quarters, months, weeks or days. Write the times as dates.",
            NUMBER_THE_ROWS,
        )
    return from_count(years, counts, unit, where)


def _decimals(digits: list[str], years: Any) -> list[int]:
    """Return the counts after a decimal mark, from which a spreadsheet drops the last zeros."""
    if any(count.startswith("0") for count in digits):
        size = max(1, *(len(count.rstrip("0")) for count in digits))
        return [int(count.ljust(size, "0")[:size]) for count in digits]
    # With no zeros in front either, 1921.1 is October only where it comes between 9 and 11.
    counts = [int(count) for count in digits]
    for row in (row for row, count in enumerate(counts) if count == 1):
        near = [counts[at] for at in (row - 1, row + 1) if _in_year(years, at, years[row])]
        counts[row] = 10 if {9, 11} & set(near) else 1
    return counts


def _in_year(years: Any, row: int, year: int) -> bool:
    return 0 <= row < len(years) and years[row] == year


def _starts_again(years: Any, counts: Any, dotted: bool) -> bool:
    """Say whether counts go on evenly within the years, and come round in another year."""
    pairs = np.unique(np.c_[years, counts], axis=0)
    turns, jumps = np.diff(pairs, axis=0).T
    within = jumps[turns == 0]
    if not within.size or not (jumps[turns > 0] < 0).any():
        return False
    usual = np.median(within)
    # Days may be sampled at any step, but so may decimal years and plain numbers.
    days = not dotted and counts.max() > 99 and len(pairs) >= 10
    return bool(days or (usual == 1 and (within == 1).mean() > 0.5))


def from_count(years: Any, counts: Any, unit: str, where: Where) -> pd.DatetimeIndex:
    """Return the start of each "half", "quarter", "month", "week" or "day" of a year."""
    if unit in _MONTHS_IN:
        return from_fields(years, (counts - 1) * _MONTHS_IN[unit] + 1, 1, 0, where)
    if unit == "week":
        warn_of_data("Weeks are taken to be ISO weeks, and are dated by their Mondays.")
        fourth = from_fields(years, 1, 4, 0, where)  # is always in the first week
        days = 7 * (counts.clip(0, 54) - 1) - fourth.day_of_week.to_numpy()
        dates = fourth + pd.to_timedelta(days, unit="D")
        wrong = (dates + pd.Timedelta(days=3)).year != years
    else:
        dates = from_fields(years, 1, 1, 0, where) + pd.to_timedelta(counts.clip(0, 367) - 1, "D")
        wrong = (dates.year != years) & (counts >= 1)  # some loggers count from the day 0
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(f"The year {years[row]:g} in {where(row)} has no {unit} {counts[row]:g}.")
    return dates
