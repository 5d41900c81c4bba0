"""Find the columns of a table that give the time, and read them."""

import re
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.errors import DataWarning, InputError, warn
from lsbayes.series.dates import CLOCK, MONTHS, Where, from_fields, is_date, parse_dates
from lsbayes.series.readers.headings import counts_backwards, is_label, role
from lsbayes.series.readers.numbers import MISSING, is_number, parse_numbers
from lsbayes.series.readers.options import Options, choose, listing
from lsbayes.series.readers.tables.grid import Grid, spread_sample

_PARTS = ("year", "month", "day", "hour", "minute")
_QUARTER = ("quarter", "qtr")
_YEAR = re.compile(r"(?<![\d.,])(1\d|20)\d\d(?![\d.,])")
_COMPACT = re.compile(r"([12]\d{3})[.,]?(0[1-9]|1[0-2])(?:([0-3]\d)(?:([0-2]\d)([0-5]\d)?)?)?")
# The zones that the USGS writes in its tz_cd column.
_HOURS_WEST = {"UTC": 0, "GMT": 0, "AST": 4, "EST": 5, "EDT": 4, "CST": 6, "CDT": 5, "MST": 7}
_HOURS_WEST |= {"MDT": 6, "PST": 8, "PDT": 7, "AKST": 9, "AKDT": 8, "HST": 10}


def mostly(test: Any, cells: list[str]) -> bool:
    """Say whether most of the cells that are not missing pass `test`."""
    given = [cell for cell in spread_sample(cells, 30) if cell.lower() not in MISSING]
    given = given or [cell for cell in cells if cell.lower() not in MISSING][:30]
    return 2 * sum(bool(test(cell)) for cell in given) > len(given)


def time_columns(grid: Grid, options: Options) -> list[int]:
    """Return the columns that give the time, largest unit first, if there are any."""
    if options.time is not None:
        wanted = options.time
        if len(wanted) == 1 and wanted[0] not in grid.names:
            wanted = [] if wanted[0].lower() == "none" else wanted[0].split(",")
        return [choose("time", name, grid.names) for name in wanted]

    roles = [role(name) for name in grid.names]
    dated = [at for at, cells in enumerate(grid.columns) if mostly(is_date, cells)]
    dated = [at for at in dated if len(set(grid.columns[at])) > 1] or dated
    if dated:
        clocks = [at for at, cells in enumerate(grid.columns) if mostly(CLOCK.fullmatch, cells)]
        hours = [at for at, part in enumerate(roles) if part == "hour"]
        return [_only(grid, [at for at in dated if roles[at]] or dated), *(clocks or hours)[:1]]
    parts = []
    for part in _PARTS:
        if part not in roles:
            break
        parts.append(_only(grid, [at for at, each in enumerate(roles) if each == part]))
    if len(parts) == 1 and _repeats(grid, parts[0]) and _holds_months(grid, parts[0] + 1):
        parts.append(parts[0] + 1)  # months under a heading that is not known
    elif len(parts) == 1 and _repeats(grid, parts[0]):
        parts += [at for at, name in enumerate(grid.names) if name.lower() in (*_QUARTER, "doy")][
            :1
        ]
    if parts:
        return parts
    named = [at for at, part in enumerate(roles) if part]
    named = [at for at in named if grid.names[at] != "T" or runs_like_time(grid, at)]  # temperature
    found = [_only(grid, named)] if named else _by_content(grid)
    if not found:
        _refuse_unread_times(grid)
    return found


def _refuse_unread_times(grid: Grid) -> None:
    """Stop at labels with a year in them: numbering the rows would hide their order and gaps."""
    for name, cells in zip(grid.names, grid.columns, strict=True):
        worded = mostly(lambda cell: _YEAR.search(cell) and not is_number(cell), cells)
        if worded and len(grid.names) > 1 and 2 * len(set(cells)) > len(cells):
            raise InputError(
                f"Column {name!r:.40} may hold times, but {cells[0]!r:.40} is not a known way to "
                'write one. Write them as 1950-03-31, or pass time="none" to number the rows.'
            )


def _only(grid: Grid, columns: list[int]) -> int:
    if len(columns) > 1:
        names = [grid.names[at] for at in columns]
        raise InputError(
            f"Several columns may give the time: {listing(names)}. Choose one, such as "
            f'time="{names[0]}".'
        )
    return columns[0]


def _repeats(grid: Grid, at: int) -> bool:
    return 2 * len(set(grid.columns[at])) <= len(grid.lines)


def _holds_months(grid: Grid, at: int) -> bool:
    cells = grid.columns[at] if at < len(grid.columns) - 1 else []
    return {_month(cell).lstrip("0") for cell in set(cells)} == {str(k) for k in range(1, 13)}


def _month(cell: str) -> str:
    return str(MONTHS.get(cell.lower().rstrip("."), cell))


def _by_content(grid: Grid) -> list[int]:
    """Take the first column of numbers for the time if it runs like one."""
    numeric = [at for at, cells in enumerate(grid.columns) if mostly(is_number, cells)]
    numeric = [
        at for at in numeric if len(set(grid.columns[at])) > 1 or not is_label(grid.names[at])
    ]
    if len(numeric) < 2:
        return []
    first = numeric[0]
    if _repeats(grid, first) and _holds_months(grid, first + 1):
        days = grid.columns[first + 2] if first + 3 < len(grid.columns) else []
        daily = {cell.lstrip("0") for cell in days} == {str(k) for k in range(1, 32)}
        return list(range(first, first + 2 + daily))
    if len(numeric) > 2 and is_row_number(grid, first) and runs_like_time(grid, numeric[1]):
        return [numeric[1]]
    return [first] if runs_like_time(grid, first) else []


def runs_like_time(grid: Grid, at: int) -> bool:
    """Say whether a column is evenly spaced or goes steadily one way, as times do."""
    cells = pd.Series(grid.columns[at][:2000]).str.replace(",", ".")
    values = pd.to_numeric(cells, errors="coerce").to_numpy(np.float64)
    values = values[np.isfinite(values)]
    if values.size < 2:
        return False
    jumps, sorted_jumps = np.diff(values), np.diff(np.sort(values))
    usual = np.median(sorted_jumps)
    even = usual > 0 and np.isclose(sorted_jumps, usual, rtol=0.01, atol=0).mean() > 0.8
    one_way = max((jumps > 0).mean(), (jumps < 0).mean()) > 0.9
    return bool(even or (one_way and values.size >= 10))


def is_row_number(grid: Grid, at: int) -> bool:
    """Say whether a column with no telling name only counts the rows."""
    cells, name = grid.columns[at], grid.names[at]
    if not (name == str(at + 1) or is_label(name)) or cells[0] not in ("0", "1"):
        return False
    return all(cell == str(row) for row, cell in enumerate(cells, int(cells[0])))


def read_times(grid: Grid, columns: list[int], options: Options) -> pd.Index:
    """Return the time of each row."""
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

    if len(columns) > len(_PARTS):
        raise InputError(f"time may name at most these columns, in order: {', '.join(_PARTS)}.")
    parts = [_numbers(grid, at, options, months=k == 1) for k, at in enumerate(columns)]
    if len(parts) > 1:
        return _from_parts(parts, grid.names[columns[1]], where).rename("date")
    labels = parts[0]
    if (
        re.search("(?i)date|datum|fecha", name)
        and labels.min() > 3000
        and labels.max() < 80_000
        and not counts_backwards(name)
    ):
        warn(f"The numbers in {name!r} are read as a spreadsheet's day numbers.", DataWarning)
        seconds = np.rint(labels * 86_400).astype(np.int64).astype("m8[s]")
        return pd.DatetimeIndex(np.datetime64("1899-12-30", "us") + seconds, name=name)
    if counts_backwards(name):
        warn(f"{name!r} counts back from the present, so it is given a minus sign.", DataWarning)
        labels = 0 - labels
    whole = (labels % 1 == 0).all() and abs(labels).max() < 2**53
    return pd.Index(labels.astype(np.int64) if whole else labels, name=name_or_none)


def _from_parts(parts: list[Any], second_name: str, where: Where) -> pd.DatetimeIndex:
    year, month, day, hour, minute = parts + [1, 1, 1, 0, 0][len(parts) :]
    if role(second_name) == "day" and len(parts) == 2:  # the day of the year
        return from_fields(year, 1, 1, 0, where) + pd.to_timedelta(month.clip(0, 367) - 1, unit="D")
    if second_name.lower() in _QUARTER:
        month = 3 * month - 2
    index = from_fields(year, month, day, 3600 * hour + 60 * minute, where)
    # Sorting would move the autumn of each water year to after its summer.
    turns = np.flatnonzero(np.diff(month) <= -9)
    if turns.size and (np.diff(year)[turns] == 0).all() and (np.diff(year) >= 0).all():
        raise InputError(
            f"The year does not change from December to January in {where(int(turns[0]) + 1)}. "
            'Give calendar years, not water years, or pass time="none" to number the rows.'
        )
    return index


def _spelled_out(found: re.Match[str]) -> str:
    clock = f" {found[4]}:{found[5] or '00'}" if found[4] else ""
    return f"{found[1]}-{found[2]}-{found[3] or '01'}{clock}"


def _numbers(grid: Grid, at: int, options: Options, months: bool) -> Any:
    cells = [_month(cell) for cell in grid.columns[at]] if months else grid.columns[at]
    for row, cell in enumerate(cells):
        if not is_number(cell):
            raise InputError(
                f"The time {cell!r:.40} in {grid.where(at)(row)} is not a number or a date. If "
                f"the table starts below it, pass skip_rows={grid.lines[row]}."
            )
    return parse_numbers(cells, grid.where(at), options.decimal, grid.delimiter == ";", [])


def _in_usgs_zone(grid: Grid, index: pd.Index) -> pd.Index:
    if "tz_cd" not in grid.names or not isinstance(index, pd.DatetimeIndex) or index.tz:
        return index
    zones = grid.columns[grid.names.index("tz_cd")]
    if not set(zones) <= _HOURS_WEST.keys():
        return index
    return (index + pd.to_timedelta([_HOURS_WEST[z] for z in zones], unit="h")).tz_localize("UTC")
