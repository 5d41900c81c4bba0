"""Read the time of each row of a table."""

import re
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.errors import InputError, note
from lsbayes.io.headings import counts_backwards, month_of, role
from lsbayes.io.numbers import MISSING, is_flagged, is_number, parse_numbers
from lsbayes.io.options import Options
from lsbayes.io.tables.grid import Grid, is_word, mostly
from lsbayes.io.tables.time_columns import PARTS, QUARTER
from lsbayes.series.dates import Where, from_fields, is_date, parse_dates
from lsbayes.series.refusals import Hint, Refusal

_LONGEST_PREAMBLE = 5  # rows of numbers above a header
_COMPACT = re.compile(r"([12]\d{3})[.,]?(0[1-9]|1[0-2])(?:([0-3]\d)(?:([0-2]\d)([0-5]\d)?)?)?")
# The zones that the USGS writes in its tz_cd column.
_HOURS_WEST = {"UTC": 0, "GMT": 0, "AST": 4, "EST": 5, "EDT": 4, "CST": 6, "CDT": 5, "MST": 7}
_HOURS_WEST |= {"MDT": 6, "PST": 8, "PDT": 7, "AKST": 9, "AKDT": 8, "HST": 10}


def read_times(grid: Grid, columns: list[int], options: Options) -> pd.Index:
    """Return the time of each row, as it is written: ages do not yet have their minus sign."""
    first, where = columns[0], grid.where(columns[0])
    cells, name = grid.columns[first], grid.names[first]
    for at in columns:
        for row, cell in enumerate(grid.columns[at]):
            if cell.lower() in MISSING:
                raise InputError(f"The time in {grid.where(at)(row)} is missing.")
    name_or_none = None if name == str(first + 1) else name

    # 195001 and 19500131 are dates; a plain count would soon reach a thirteenth month.
    if len(cells) > 1 and all(map(_COMPACT.fullmatch, cells)) and len(set(map(len, cells))) == 1:
        cells = [_COMPACT.sub(_spelled_out, cell) for cell in cells]
    if mostly(is_date, cells):
        if len(columns) > 1:
            clocks = [cell if ":" in cell else f"{cell}:00" for cell in grid.columns[columns[1]]]
            days = (cell.removesuffix("T00:00:00") for cell in cells)
            cells = [f"{day} {clock}" for day, clock in zip(days, clocks, strict=True)]
        index = parse_dates(cells, where, options.date_order, options.first_year)
        return _in_usgs_zone(grid, index).rename(name_or_none)

    if len(columns) > len(PARTS):
        raise InputError(f"time may name at most these columns, in order: {', '.join(PARTS)}.")
    parts = [_numbers(grid, at, options, months=k == 1) for k, at in enumerate(columns)]
    if len(parts) > 1:
        return _from_parts(parts, grid.names[columns[1]], where).rename("date")
    labels = parts[0]
    if (
        re.search("(?i)date|datum|fecha", name)
        and labels.min() > 3000
        and labels.max() < 80_000
        and not counts_backwards(name)
        and options.direction != "backward"
    ):
        note(f"The numbers in {name!r} are read as a spreadsheet's day numbers.")
        seconds = np.rint(labels * 86_400).astype(np.int64).astype("m8[s]")
        return pd.DatetimeIndex(np.datetime64("1899-12-30", "us") + seconds, name=name)
    whole = (labels % 1 == 0).all() and abs(labels).max() < 2**53
    return pd.Index(labels.astype(np.int64) if whole else labels, name=name_or_none)


def _from_parts(parts: list[Any], second_name: str, where: Where) -> pd.DatetimeIndex:
    year, month, day, hour, minute = parts + [1, 1, 1, 0, 0][len(parts) :]
    if role(second_name) == "day" and len(parts) == 2:  # the day of the year
        return from_fields(year, 1, 1, 0, where) + pd.to_timedelta(month.clip(0, 367) - 1, unit="D")
    if second_name.lower() in QUARTER:
        month = 3 * month - 2
    index = from_fields(year, month, day, 3600 * hour + 60 * minute, where)
    # Sorting would move the autumn of each water year to after its summer.
    turns = np.flatnonzero(np.diff(month) <= -9)
    if turns.size and (np.diff(year)[turns] == 0).all() and (np.diff(year) >= 0).all():
        raise Refusal(
            f"The year does not change from December to January in {where(int(turns[0]) + 1)}. "
            "Give calendar years, not water years.",
            Hint("to number the rows instead, pass {}", "time", ["none"]),
        )
    return index


def _spelled_out(parts: re.Match[str]) -> str:
    clock = f" {parts[4]}:{parts[5] or '00'}" if parts[4] else ""
    return f"{parts[1]}-{parts[2]}-{parts[3] or '01'}{clock}"


def _numbers(grid: Grid, at: int, options: Options, months: bool) -> Any:
    cells = [str(month_of(c) or c) for c in grid.columns[at]] if months else grid.columns[at]
    for row, cell in enumerate(cells):
        if not is_number(cell) and not is_flagged(cell):
            # Only a header shows that the rows above it are no part of the table.
            header = role(cell) and all(is_word(each[row]) for each in grid.columns if each[row])
            above = [grid.lines[row] - 1] if header and 0 < row <= _LONGEST_PREAMBLE else []
            raise Refusal(
                f"The time {cell!r:.40} in {grid.where(at)(row)} is not a number or a date.",
                Hint("if it heads the table, pass {}", "skip_rows", above),
            )
    return parse_numbers(cells, grid.where(at), options.decimal, grid.delimiter == ";", [])


def _in_usgs_zone(grid: Grid, index: pd.Index) -> pd.Index:
    if "tz_cd" not in grid.names or not isinstance(index, pd.DatetimeIndex) or index.tz:
        return index
    zones = grid.columns[grid.names.index("tz_cd")]
    if not set(zones) <= _HOURS_WEST.keys():
        return index
    return (index + pd.to_timedelta([_HOURS_WEST[z] for z in zones], unit="h")).tz_localize("UTC")
