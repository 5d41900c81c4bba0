"""Find the columns of a table that give the time."""

import itertools
import re

import numpy as np
import pandas as pd

from lsbayes.io.headings import (
    is_label,
    may_be_a_measure,
    month_columns,
    month_of,
    role,
)
from lsbayes.io.numbers import MISSING, is_number
from lsbayes.io.options import Options, choose, listing
from lsbayes.io.tables import stamps
from lsbayes.io.tables.grid import Grid, is_number_column, mostly
from lsbayes.series.dates import CLOCK, is_date
from lsbayes.series.refusals import Hint, Refusal

PARTS = ("year", "month", "day", "hour", "minute")
QUARTER = ("quarter", "qtr")
WEEK = ("week", "wk")
PEAK_DATE = "peak_dt"  # the heading under which the USGS dates each water year's greatest flood
_MONTHS = range(1, 13)
_DAYS_OF_A_YEAR = range(1, 367)
_PARTS_OF_A_MONTH = [range(1, 32), range(25), range(60)]
_MOST_CODES = 3  # columns before the time
_YEAR = re.compile(r"(?<![\d.,])(1\d|20)\d\d(?![\d.,])")


def time_columns(grid: Grid, options: Options) -> list[int]:
    """Return the columns that give the time, largest unit first, if there are any."""
    if options.time is not None:
        wanted = options.time
        if len(wanted) == 1 and wanted[0] not in grid.names:
            wanted = [] if wanted[0].lower() == "none" else wanted[0].split(",")
        return [choose("time", name, grid.names) for name in wanted]

    if PEAK_DATE in grid.names:
        return [grid.names.index(PEAK_DATE)]
    roles = [role(name) for name in grid.names]
    dated = [at for at, cells in enumerate(grid.columns) if mostly(is_date, cells)]
    dated = [at for at in dated if len(set(grid.columns[at])) > 1] or dated
    if not dated and "year" not in roles:
        timed = [at for at, part in enumerate(roles) if part == "time"]
        dated = [at for at in timed if _holds_dates(grid.columns[at])]
    if dated:
        date = _only(grid, [at for at in dated if roles[at]] or dated)
        return [date, *_time_of_day(grid, roles, date)]
    if (beside := _beside_january(grid, roles)) is not None:
        return [beside]
    yearly = roles.count("year") == 1 and "month" not in roles
    if yearly and (month := _unknown_months(grid, roles.index("year"))) is not None:
        roles[month] = "month"
    parts = []
    for part in PARTS:
        if part not in roles:
            break
        parts.append(_only(grid, [at for at, each in enumerate(roles) if each == part]))
    if len(parts) == 1 and _repeats(grid, parts[0]):
        parts += _count_within_years(grid, roles)
    if parts:
        return parts
    named = [at for at, part in enumerate(roles) if part]
    named = [at for at in named if not may_be_a_measure(grid.names[at]) or runs_like_time(grid, at)]
    # A heading such as "month" may be the only one of the date's parts that is understood.
    columns = [] if any(roles[at] == "time" for at in named) else _by_content(grid)
    if named and not (len(columns) > 1 and set(named) <= set(columns)):
        return [_only(grid, named)]
    if not columns:
        _refuse_unread_times(grid)
    return columns


def _time_of_day(grid: Grid, roles: list[str | None], date: int) -> list[int]:
    """Return the column of clock times or hours beside the dates, if it is needed or complete."""
    clocks = [at for at, cells in enumerate(grid.columns) if mostly(CLOCK.fullmatch, cells)]
    hours = [at for at, part in enumerate(roles) if part == "hour"]
    if _repeats(grid, date):
        hours += [at for at, name in enumerate(grid.names) if name.lower() in ("h", "time", "hhmm")]
    columns = [at for at in clocks or hours if at != date][:1]
    if len(set(grid.columns[date])) < len(grid.lines):
        return columns
    return [at for at in columns if not MISSING.intersection(map(str.lower, grid.columns[at]))]


def _count_within_years(grid: Grid, roles: list[str | None]) -> list[int]:
    """Return the column of quarters or weeks, or those of the day of the year and its time."""
    names = [name.lower() for name in grid.names]
    if counts := [at for at, name in enumerate(names) if name in (*QUARTER, *WEEK)]:
        days = [at for at, name in enumerate(names) if name == "doy"]
        return days[:1] or counts[:1]
    parts = itertools.takewhile(roles.__contains__, PARTS[2:])
    return [roles.index(part) for part in parts]


def _beside_january(grid: Grid, roles: list[str | None]) -> int | None:
    """Return the years of a table of months. A column headed "year" after them is their mean."""
    months = month_columns(grid.names) if len(grid.names) > 12 else {}
    if len(months) < 12 or not (start := min(months)) or any(roles[:start]):
        return None
    return start - 1 if runs_like_time(grid, start - 1) or len(grid.lines) < 3 else None


def _unknown_months(grid: Grid, year: int) -> int | None:
    """Return a column of months or of seasons such as DJF, whose heading does not say so."""
    if not _repeats(grid, year):
        return None
    for at, cells in enumerate(grid.columns):
        if mostly(month_of, cells) and len(set(cells)) > 2:
            return at
    # mm is also a unit of rain, but not just after the year.
    headed = [name.lower() for name in grid.names[year + 1 : -1][:1]] == ["mm"]
    return year + 1 if headed or _holds_months(grid, year + 1) else None


def _refuse_unread_times(grid: Grid) -> None:
    """Stop at labels with a year in them: numbering the rows would hide their order and gaps."""
    for name, cells in zip(grid.names, grid.columns, strict=True):
        worded = mostly(lambda cell: _YEAR.search(cell) and not is_number(cell), cells)
        if worded and len(grid.names) > 1 and 2 * len(set(cells)) > len(cells):
            raise Refusal(
                f"Column {name!r:.40} may hold times, but {cells[0]!r:.40} is not a known way to "
                "write one, such as 1950-03-31.",
                Hint("if the rows are in order and none is skipped, pass {}", "time", ["none"]),
            )


def _only(grid: Grid, columns: list[int]) -> int:
    if len(columns) > 1:
        names = [grid.names[at] for at in columns]
        likely = [grid.names[at] for at in sorted(columns, key=lambda at: is_row_number(grid, at))]
        raise Refusal(
            f"Several columns may give the time: {listing(names)}.",
            Hint("choose one, such as {}", "time", likely),
        )
    return columns[0]


def _repeats(grid: Grid, at: int) -> bool:
    return 2 * len(set(grid.columns[at])) <= len(grid.lines)


def _holds_months(grid: Grid, at: int) -> bool:
    cells = grid.columns[at] if at < len(grid.columns) - 1 else []
    return {str(month_of(cell) or cell).lstrip("0") for cell in set(cells)} == {
        str(k) for k in range(1, 13)
    }


def _by_content(grid: Grid) -> list[int]:
    """Take the first columns of numbers for the time if they run like one, past a gauge's code."""
    numeric = [at for at, cells in enumerate(grid.columns) if is_number_column(cells)]
    numeric = [
        at for at in numeric if len(set(grid.columns[at])) > 1 or not is_label(grid.names[at])
    ]
    for skipped, first in enumerate(numeric[:-1][:_MOST_CODES]):
        cells = grid.columns[first]
        if _repeats(grid, first) and first and mostly(month_of, grid.columns[first - 1]):
            return [first, first - 1]
        if parts := _parts_by_content(grid, first):
            return parts
        following = numeric[skipped + 1 : -1][:1]
        if following and is_row_number(grid, first) and runs_like_time(grid, following[0]):
            return following
        # After a code, rising numbers may as well be a total, unless they are years or are even.
        plain = not skipped or _holds_years(cells) or runs_like_time(grid, first, evenly=True)
        if (plain and runs_like_time(grid, first)) or (_holds_dates(cells) and len(cells) > 9):
            return [first]
        if not (_repeats(grid, first) and _is_in_runs(cells)):
            break
    return []


def _parts_by_content(grid: Grid, first: int) -> list[int]:
    """Return columns from `first` on that count years, and then months or days, and so on."""
    years = grid.columns[first]
    if not _repeats(grid, first) or max(map(len, years)) > 4:
        return []
    if _holds_months(grid, first + 1):
        return _subdivisions(grid, [first, first + 1], _PARTS_OF_A_MONTH)[0]
    if not _holds_years(years):
        return []
    columns, apart = _subdivisions(grid, [first], [_MONTHS, *_PARTS_OF_A_MONTH])
    if apart and len(columns) > 2:
        return columns
    columns, apart = _subdivisions(grid, [first], [_DAYS_OF_A_YEAR, *_PARTS_OF_A_MONTH[1:]])
    days = len(columns) > 1 and max(map(int, grid.columns[first + 1])) > 99
    return columns if apart and days else []


def _subdivisions(grid: Grid, columns: list[int], ranges: list[range]) -> tuple[list[int], bool]:
    """Add each next column that counts on within its range, until the rows are told apart.

    Return the columns, and whether they do tell the rows apart.
    """
    ties = np.ones(len(grid.lines) - 1, dtype=bool)  # between one row and the next
    for at in columns:
        ties &= np.array(grid.columns[at][1:]) == np.array(grid.columns[at][:-1])
    following = range(columns[-1] + 1, len(grid.columns) - 1)
    for at, allowed in zip(following, ranges, strict=False):
        cells = grid.columns[at]
        counts = all(cell.isdecimal() and int(cell) in allowed for cell in set(cells))
        if not counts or ties.mean() < 0.1:
            break
        jumps = np.diff([int(cell) for cell in cells])
        if max((jumps[ties] >= 0).mean(), (jumps[ties] <= 0).mean()) < 0.9:
            break
        columns, ties = [*columns, at], ties & (jumps == 0)
    return columns, bool(ties.mean() < 0.1)


def _holds_years(cells: list[str]) -> bool:
    return all(map(_YEAR.fullmatch, set(cells)))


def _holds_dates(cells: list[str]) -> bool:
    """Say whether cells are such as 19500131."""
    return len(cells[0]) >= 8 and stamps.are_compact(cells)


def _is_in_runs(cells: list[str]) -> bool:
    """Say whether each value stays for a run of rows, and never comes back, as a gauge's code."""
    return len(list(itertools.groupby(cells))) == len(set(cells))


def runs_like_time(grid: Grid, at: int, evenly: bool = False) -> bool:
    """Say whether a column is evenly spaced or, unless `evenly`, goes steadily one way."""
    cells = pd.Series(grid.columns[at][:2000]).str.replace(",", ".")
    values = pd.to_numeric(cells, errors="coerce").to_numpy(np.float64)
    values = values[np.isfinite(values)]
    if values.size < 2:
        return False
    jumps, sorted_jumps = np.diff(values), np.diff(np.sort(values))
    usual = np.median(sorted_jumps)
    even = usual > 0 and np.isclose(sorted_jumps, usual, rtol=0.01, atol=0).mean() > 0.8
    one_way = max((jumps > 0).mean(), (jumps < 0).mean()) > 0.9
    return bool(even or (one_way and values.size >= 10 and not evenly))


def is_row_number(grid: Grid, at: int) -> bool:
    """Say whether a column with no telling name only counts the rows."""
    cells, name = grid.columns[at], grid.names[at]
    if not (name == str(at + 1) or is_label(name)) or cells[0] not in ("0", "1"):
        return False
    return all(cell == str(row) for row, cell in enumerate(cells, int(cells[0])))
