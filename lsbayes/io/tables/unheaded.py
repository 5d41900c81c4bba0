"""Tell the columns that give the time by what they hold, where headings do not say."""

import itertools
import re

import numpy as np
import pandas as pd

from lsbayes.io.headings import is_label, month_of
from lsbayes.io.tables import stamps
from lsbayes.io.tables.grid import Grid, is_number_column, mostly

_MONTHS = range(1, 13)
_DAYS_OF_A_YEAR = range(1, 367)
_PARTS_OF_A_MONTH = [range(1, 32), range(25), range(60)]
_REACH = 0.5  # the share of its range that a day, an hour or a minute must come to
_MOST_CODES = 3  # columns before the time
YEAR = re.compile(r"(?<![\d.,])(1\d|20)\d\d(?![\d.,])")


def repeats(grid: Grid, at: int) -> bool:
    """Say whether a column's values each come twice or more, on average."""
    return 2 * len(set(grid.columns[at])) <= len(grid.lines)


def holds_months(grid: Grid, at: int) -> bool:
    """Say whether a column other than the last holds all twelve months, and nothing else."""
    cells = grid.columns[at] if at < len(grid.columns) - 1 else []
    return {str(month_of(cell) or cell).lstrip("0") for cell in set(cells)} == {
        str(k) for k in range(1, 13)
    }


def by_content(grid: Grid) -> list[int]:
    """Return the columns of numbers that run like a time, if any do."""
    numeric = [at for at, cells in enumerate(grid.columns) if is_number_column(cells)]
    numeric = [
        at for at in numeric if len(set(grid.columns[at])) > 1 or not is_label(grid.names[at])
    ]
    if len(numeric) < 2:
        return []
    return _around_years(grid, numeric) or _leading(grid, numeric) or _packed(grid, numeric)


def _around_years(grid: Grid, numeric: list[int]) -> list[int]:
    """Return a column of years that repeat, and the parts of the date beside it."""
    if not repeats(grid, numeric[0]) and not is_row_number(grid, numeric[0]):
        return []  # the first column may be the whole time
    for at in numeric:
        years = _holds_years(grid.columns[at]) and repeats(grid, at)
        if years and (parts := _parts_after(grid, at) or _parts_before(grid, at)):
            return parts
    return []


def _leading(grid: Grid, numeric: list[int]) -> list[int]:
    """Return the first columns if they give the time, past a row number or a gauge's code."""
    for skipped, first in enumerate(numeric[:-1][:_MOST_CODES]):
        cells = grid.columns[first]
        if repeats(grid, first) and first and mostly(month_of, grid.columns[first - 1]):
            return [first, first - 1]
        if parts := _parts_after(grid, first):
            return parts
        following = numeric[skipped + 1 : -1][:1]
        if following and is_row_number(grid, first) and runs_like_time(grid, following[0]):
            return following
        # After a code, rising numbers may as well be a total, unless they are years or are even.
        years = _holds_years([cell.partition(".")[0] for cell in cells])
        plain = not skipped or years or runs_like_time(grid, first, evenly=True)
        if (plain and runs_like_time(grid, first)) or (holds_dates(cells) and len(cells) > 9):
            return [first]
        if not (repeats(grid, first) and _is_in_runs(cells)):
            break
    return []


def _packed(grid: Grid, numeric: list[int]) -> list[int]:
    """Return a column of dates such as 195001, wherever it stands."""
    dates = [at for at in numeric if len(grid.lines) > 9 and stamps.are_compact(grid.columns[at])]
    return [at for at in dates if grid.columns[at][0].isdecimal() and runs_like_time(grid, at)][:1]


def _parts_after(grid: Grid, first: int) -> list[int]:
    """Return columns from `first` on that count years, and then months or days, and so on."""
    years = grid.columns[first]
    if not repeats(grid, first) or max(map(len, years)) > 4:
        return []
    if holds_months(grid, first + 1):
        return _subdivisions(grid, [first, first + 1], _PARTS_OF_A_MONTH)[0]
    if not _holds_years(years):
        return []
    columns, apart = _subdivisions(grid, [first], [_MONTHS, *_PARTS_OF_A_MONTH])
    if apart and len(columns) > 2:
        return columns
    columns, apart = _subdivisions(grid, [first], [_DAYS_OF_A_YEAR, *_PARTS_OF_A_MONTH[1:]])
    days = len(columns) > 1 and max(map(int, grid.columns[first + 1])) > 99
    return columns if apart and days else []


def _parts_before(grid: Grid, year: int) -> list[int]:
    """Return the columns of a date whose year comes last, if only one order keeps it rising."""
    orders = [[year - 1], [year - 1, year - 2], [year - 2, year - 1]]
    rising = []
    for order in (order for order in orders if min(order) >= 0):
        parts = [pd.to_numeric(pd.Series(grid.columns[at]), errors="coerce") for at in order]
        fit = parts[0].isin(_MONTHS).all() and parts[-1].isin(_PARTS_OF_A_MONTH[0]).all()
        dates = pd.MultiIndex.from_arrays([grid.columns[year], *parts])
        if fit and len(dates) > 12 and dates.is_unique and dates.is_monotonic_increasing:
            rising.append([year, *order])
    return rising[0] if len(rising) == 1 else []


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
        # A few sites may be numbered from 1 too, but days and hours go on to the end.
        stops_short = max(map(int, cells)) < _REACH * allowed[-1]
        if stops_short and allowed is not _MONTHS and (~ties).sum() > 1:
            break
        jumps = np.diff([int(cell) for cell in cells])
        if max((jumps[ties] >= 0).mean(), (jumps[ties] <= 0).mean()) < 0.9:
            break
        columns, ties = [*columns, at], ties & (jumps == 0)
    return columns, bool(ties.mean() < 0.1)


def _holds_years(cells: list[str]) -> bool:
    return all(map(YEAR.fullmatch, set(cells)))


def holds_dates(cells: list[str]) -> bool:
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
