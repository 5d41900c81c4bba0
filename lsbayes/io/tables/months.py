"""A year and twelve months to a row, perhaps followed by annual or seasonal means or totals."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.errors import InputError, held, warn_of_data
from lsbayes.io.headings import month_columns, role
from lsbayes.io.source import Source
from lsbayes.io.tables import wide
from lsbayes.io.tables.grid import STARRED
from lsbayes.io.tables.table import TextTable
from lsbayes.series.align import align
from lsbayes.series.dates import MONTHS, from_fields
from lsbayes.series.oddities import likely_codes

_MOST_SUMMARIES = 8
_YEARS = range(500, 2500)  # lower numbers beside twelve columns may just count the rows


class Calendar(NamedTuple):
    """The places of the twelve months, and whether nothing but their number says what they are."""

    columns: list[int]
    guessed: bool


def recognise(table: TextTable) -> Calendar | None:
    """Return the columns of the months, if the table has them."""
    grid, years = table.grid, table.index
    if len(table.times) != 1 or years.dtype.kind != "i" or len(grid.names) < 13:
        return None
    if role(grid.names[table.times[0]]) not in (None, "year", "time"):
        return None
    named = {at: k for at, k in month_columns(grid.names).items() if at not in table.times}
    if sorted(order := list(named.values())) == list(range(1, 13)):
        # Months that run on past December belong to two years, and nothing says which.
        water_year = order[0] != 1 and (np.diff(order) % 12 == 1).all()
        return None if water_year else Calendar(sorted(named, key=named.__getitem__), False)

    start = table.times[0] + 1
    columns, further = list(range(start, start + 12)), list(range(start + 12, len(grid.names)))
    numbers = [name.lstrip("0") for name in grid.names[start:]]
    if columns[-1] >= len(grid.names) or table.measures[0] < start:
        return None
    if grid.spanned:
        return Calendar(columns, False)
    if years.min() not in _YEARS or years.max() not in _YEARS:
        return None
    if len(years) > 1 and not (abs(np.diff(years)) == 1).any():
        return None
    if grid.headed:
        numbered = numbers[:12] == [str(k) for k in range(1, 13)] and numbers[12:13] != ["13"]
        return Calendar(columns, True) if numbered else None
    further = [at for at in further if at in table.measures]
    if not further or (len(further) <= _MOST_SUMMARIES and _sum_up(table, columns, further)):
        return Calendar(columns, True)
    return None


def _sum_up(table: TextTable, columns: list[int], further: list[int]) -> bool:
    """Say whether a further column is the mean or the total of a year or a season."""

    def known(at: int) -> Array:
        cells = pd.Series(table.grid.columns[at]).str.replace(",", ".")
        values = pd.to_numeric(cells, errors="coerce").to_numpy(np.float64)
        return np.where(likely_codes(values) | np.isinf(values), np.nan, values)

    months, summaries = (np.column_stack([*map(known, each)]) for each in (columns, further))
    complete = ~np.isnan(months).any(axis=1)
    months, summaries = months[complete], summaries[complete]
    if len(months) < 2:
        return False
    slack = 0.03 * months.std(axis=1, keepdims=True)  # months may be weighted by their days
    rounding = np.array([_rounding(table, at) for at in further])
    for season in [months, *(months[:, at : at + 3] for at in range(10))]:
        for count in (1, season.shape[1]):  # a mean, or a total
            distance = abs(summaries - count * season.mean(axis=1, keepdims=True))
            if ((distance <= count * slack + rounding).mean(axis=0) > 0.8).any():
                return True
    return False


def _rounding(table: TextTable, at: int) -> float:
    cells = table.grid.columns[at][:100]
    return 0.5 * 10.0 ** -max(len(cell.replace(",", ".").partition(".")[2]) for cell in cells)


def read(table: TextTable, calendar: Calendar, stem: str) -> Source:
    """Return one monthly series, named `stem`. Each column can still be asked for."""
    source = wide.read(table, stem)
    return replace(
        source,
        sides=source.sides | {stem: partial(_monthly_sides, table, calendar)},
        series={stem: partial(_monthly, table, calendar)},
        averaged=[table.grid.names[at] for at in calendar.columns] if calendar.guessed else [],
        times=None,
        doubt="",
    )


def _monthly_sides(table: TextTable, calendar: Calendar) -> pd.Series:
    sides = np.column_stack([table.sides(at) for at in calendar.columns])
    with held():  # the values have had their say
        times = pd.DatetimeIndex(_monthly(table, calendar).index)
    rows = table.index.get_indexer(times.year)
    return pd.Series(np.where(rows < 0, 0, sides[rows, times.month - 1]), times)


def _monthly(table: TextTable, calendar: Calendar) -> pd.Series:
    grid, columns = table.grid, calendar.columns
    if calendar.guessed:
        warn_of_data(
            f"Columns {columns[0] + 1} to {columns[-1] + 1} are read as the twelve months of each "
            "year. If they are not, give them headings that say so."
        )
    rows, axis = align(np.arange(len(table.index), dtype=float), table.index, table.options.max_gap)
    if axis.step != 1:
        raise InputError("A table of months needs a row for every year.")
    written = np.column_stack([table.numbers(at) for at in columns])
    table.checked(written.ravel(), lambda k: grid.where(columns[k % 12])(k // 12))
    values = np.full((len(axis), 12), np.nan)
    values[~np.isnan(rows)] = written[rows[~np.isnan(rows)].astype(np.int64)]

    years, months = axis.index.to_numpy().repeat(12), np.tile(np.arange(1, 13), len(axis))
    index = from_fields(years, months, 1, 0, lambda row: f"year {years[row]}").rename("date")
    y = pd.Series(values.ravel(), index)
    # Archives fill the rest of their first and last rows with codes or stars. Another table
    # whose every column is headed keeps its whole years, which programs may count on.
    named = all(grid.names[at].lower().rstrip(".") in MONTHS for at in columns)
    starred = grid.columns[columns[-1]][-1] == STARRED
    if named and not starred and not (grid.delimiter == " " and grid.names[table.times[0]] == "1"):
        return y
    return y.loc[y.first_valid_index() : y.last_valid_index()]
