"""Find the columns of a table that give the time."""

import itertools

from lsbayes.io.headings import (
    may_be_a_measure,
    month_columns,
    month_of,
    role,
)
from lsbayes.io.numbers import MISSING, is_number
from lsbayes.io.options import Options, choose, listing
from lsbayes.io.tables.grid import Grid, mostly
from lsbayes.io.tables.unheaded import (
    YEAR,
    by_content,
    holds_dates,
    holds_months,
    is_row_number,
    repeats,
    runs_like_time,
)
from lsbayes.series.dates import CLOCK, is_date
from lsbayes.series.refusals import NUMBER_THE_ROWS, Hint, Refusal

PARTS = ("year", "month", "day", "hour", "minute")
QUARTER = ("quarter", "qtr")
WEEK = ("week", "wk")
PEAK_DATE = "peak_dt"  # the heading under which the USGS dates each water year's greatest flood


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
        dated = [at for at in timed if holds_dates(grid.columns[at])]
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
    if len(parts) == 1 and repeats(grid, parts[0]):
        parts += _count_within_years(grid, roles)
    if parts:
        return parts
    named = [at for at, part in enumerate(roles) if part]
    named = [at for at in named if not may_be_a_measure(grid.names[at]) or runs_like_time(grid, at)]
    # A heading such as "month" may be the only one of the date's parts that is understood.
    columns = [] if any(roles[at] == "time" for at in named) else by_content(grid)
    if named and not (len(columns) > 1 and set(named) <= set(columns)):
        return [_only(grid, named)]
    if not columns:
        _refuse_unread_times(grid)
    return columns


def _time_of_day(grid: Grid, roles: list[str | None], date: int) -> list[int]:
    """Return the column of clock times or hours beside the dates, if it is needed or complete."""
    clocks = [at for at, cells in enumerate(grid.columns) if mostly(CLOCK.fullmatch, cells)]
    hours = [at for at, part in enumerate(roles) if part == "hour"]
    if repeats(grid, date):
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
    if not repeats(grid, year):
        return None
    for at, cells in enumerate(grid.columns):
        if mostly(month_of, cells) and len(set(cells)) > 2:
            return at
    # mm is also a unit of rain, but not just after the year.
    headed = [name.lower() for name in grid.names[year + 1 : -1][:1]] == ["mm"]
    return year + 1 if headed or holds_months(grid, year + 1) else None


def _refuse_unread_times(grid: Grid) -> None:
    """Stop at labels with a year in them: numbering the rows would hide their order and gaps."""
    for name, cells in zip(grid.names, grid.columns, strict=True):
        worded = mostly(lambda cell: YEAR.search(cell) and not is_number(cell), cells)
        if worded and len(grid.names) > 1 and 2 * len(set(cells)) > len(cells):
            raise Refusal(
                f"Column {name!r:.40} may hold times, but {cells[0]!r:.40} is not a known way to "
                "write one, such as 1950-03-31.",
                NUMBER_THE_ROWS,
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
