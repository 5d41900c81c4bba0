"""Read the time of each row of a table."""

import re
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.errors import InputError, warn_of_data
from lsbayes.io.headings import counts_backwards, may_count_backwards, month_of, role
from lsbayes.io.numbers import MISSING, is_flagged, is_number, parse_numbers
from lsbayes.io.options import Options
from lsbayes.io.tables import stamps
from lsbayes.io.tables.grid import EPOCH, Grid, is_word, mostly
from lsbayes.io.tables.time_columns import PARTS, PEAK_DATE, QUARTER, WEEK
from lsbayes.series.dates import Where, from_fields, is_date, parse_dates
from lsbayes.series.refusals import Hint, Refusal
from lsbayes.series.steps import water_years

_LONGEST_PREAMBLE = 5  # rows of numbers above a header
_CLOCK_SIZES = {"h": 7.2, "min": 1, "s": 0.05}  # and the seconds by which a time may miss each
_PEAK_DATE = re.compile(r"(\d{4})(?:-(0\d|1[0-2])(?:-[0-3]\d.*)?)?")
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

    if name == PEAK_DATE:
        return _by_water_year(cells, where, options)
    if stamps.are_compact(cells):
        cells = [stamps.spelled_out(cell) for cell in cells]
    if mostly(is_date, cells):
        if len(columns) > 1:
            clocks = grid.columns[columns[1]]
            if max(map(len, clocks)) > 2:  # beside 1230, 30 is half past midnight
                clocks = [cell.zfill(4) if cell.isdecimal() else cell for cell in clocks]
            days = (cell.removesuffix("T00:00:00") for cell in cells)
            cells = [f"{day} {_clock(clock)}" for day, clock in zip(days, clocks, strict=True)]
        index = parse_dates(cells, where, options.date_order, options.first_year)
        return _in_usgs_zone(grid, _without_drift(index)).rename(name_or_none)

    if len(columns) > len(PARTS):
        raise InputError(f"time may name at most these columns, in order: {', '.join(PARTS)}.")
    parts = [_numbers(grid, at, options, months=k == 1) for k, at in enumerate(columns)]
    if len(parts) > 1:
        return _from_parts(parts, grid.names[columns[1]], where).rename("date")
    labels = parts[0]
    ages = counts_backwards(name) or may_count_backwards(name) or options.direction == "backward"
    if not ages and (dates := stamps.in_numbers(cells, labels, where)) is not None:
        return dates.rename(name_or_none)
    if (
        re.search("(?i)date|datum|fecha", name)
        and labels.min() > 3000
        and labels.max() < 80_000
        and not counts_backwards(name)
        and options.direction != "backward"
    ):
        return _day_numbers(labels, name, grid.epoch)
    whole = (labels % 1 == 0).all() and abs(labels).max() < 2**53
    return pd.Index(labels.astype(np.int64) if whole else labels, name=name_or_none)


def _from_parts(parts: list[Any], second_name: str, where: Where) -> pd.DatetimeIndex:
    if unit := _unit_of_count(parts, second_name):
        year, count, hour, minute = [*parts, *np.zeros((2, len(parts[0])))][:4]
        if np.max(hour) > 24:  # a logger's 1230
            hour, minute = np.divmod(hour, 100)
        seconds = 3600 * hour + 60 * minute
        return stamps.from_count(year, count, unit, where) + pd.to_timedelta(seconds, unit="s")
    year, month, day, hour, minute = parts + [1, 1, 1, 0, 0][len(parts) :]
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


def _unit_of_count(parts: list[Any], name: str) -> str | None:
    """Return "day" or "week" if that is what the column after the year counts."""
    if name.lower() in WEEK:
        return "week"
    return "day" if role(name) == "day" or (not role(name) and parts[1].max() > 99) else None


def _clock(cell: str) -> str:
    """Write an hour such as 6 or 0630 as a time of day."""
    if ":" in cell:
        return cell
    return f"{cell[:-2]}:{cell[-2:]}" if len(cell) > 2 else f"{cell}:00"


def _by_water_year(cells: list[str], where: Where, options: Options) -> pd.Index:
    """Return the water years of USGS peaks, whose dates have 00 for an unknown month or day."""
    parts = [part.groups("0") for cell in cells if (part := _PEAK_DATE.fullmatch(cell))]
    if len(parts) == len(cells):
        years, months = np.array(parts, dtype=np.int64).T
    else:  # a spreadsheet has rewritten them
        dates = pd.DatetimeIndex(parse_dates(cells, where, options.date_order, options.first_year))
        years, months = dates.year.to_numpy(), dates.month.to_numpy()
    warn_of_data("Annual peaks are put in their water years, which end on 30 September.")
    return pd.Index(water_years(years, months), name="water year")


def _day_numbers(labels: Any, name: str, epoch: str) -> pd.Index:
    start = pd.Timestamp(epoch).as_unit("us")
    if epoch == EPOCH:  # any other was declared by the workbook, and is no assumption
        warn_of_data(
            f"The numbers in {name!r} are read as a spreadsheet's day numbers, from {epoch}."
        )
    seconds = np.rint(labels * 86_400).astype(np.int64).astype("m8[s]")
    return _without_drift(pd.DatetimeIndex(start.to_datetime64() + seconds, name=name))


def _without_drift(index: pd.Index) -> pd.Index:
    """Round times that stray from whole hours, minutes or seconds, as sums of 1/24 of a day do."""
    if not isinstance(index, pd.DatetimeIndex) or index.nunique() < 3:
        return index
    jumps = np.diff(np.unique((index - index[0]).total_seconds()))
    if np.ptp(jumps) < 1e-6:
        return index
    for size, slack in _CLOCK_SIZES.items():
        rounded = index.round(size)
        near = abs((index - rounded).total_seconds()).max() <= slack
        if near and rounded.nunique() == index.nunique():
            return rounded
    return index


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
