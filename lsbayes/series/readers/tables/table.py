"""The series in a table: CSV and its kin, a worksheet, NOAA's template or USGS RDB."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.errors import InputError
from lsbayes.series.align import align
from lsbayes.series.dates import MONTHS, from_fields, is_date
from lsbayes.series.readers.headings import is_label, role
from lsbayes.series.readers.numbers import parse_numbers, refuse_missing_codes
from lsbayes.series.readers.options import Options, choose
from lsbayes.series.readers.tables.grid import Grid
from lsbayes.series.readers.tables.times import (
    is_row_number,
    mostly,
    read_times,
    runs_like_time,
    time_columns,
)

# Reasons that the USGS writes in place of a reading that could not be made.
_USGS_GAPS = ["Ice", "Eqp", "Ssn", "Dis", "Bkw", "Rat", "Mnt", "Fld", "Pr", "Tst"]
_DECLARED = re.compile(r"#\s*missing[ _]values?\s*:\s*(\S+)", re.IGNORECASE)
_NUMERIC = re.compile(r"[-+−–<>($€£'=\"]*[.,]?\d")


def declared_missing(lines: list[str]) -> list[str]:
    """Return the missing-value code that a NOAA template declares."""
    return [found[1] for line in lines[:5000] if (found := _DECLARED.match(line))]


class Table:
    """The series of a grid, each read when it is asked for.

    `names` lists them. A table with a row for each year and a column for each month is one
    series, named `stem`, as is a lone column with no heading.
    """

    def __init__(self, grid: Grid, options: Options, declared: list[str], stem: str) -> None:
        self._options = options
        self._missing = options.missing + declared + (_USGS_GAPS if grid.rdb else [])
        if grid.rdb and "site_no" in grid.names:
            sites = sorted(set(grid.columns[grid.names.index("site_no")]))
            if len(sites) > 1:
                raise InputError(f"The file holds {len(sites)} sites. Download one site to a file.")

        times = time_columns(grid, options)
        self._grid = grid = _with_times_filled(grid, times) if times else self._with_blanks(grid)
        dated = bool(times) and mostly(is_date, grid.columns[times[0]])
        self._columns = {
            name: at
            for at, name in enumerate(grid.names)
            if at not in times and self._is_series(at, dated)
        }
        if not self._columns:
            raise InputError(
                "The table has no column of numbers besides its times."
                + ' If they are the values, pass time="none".' * (len(grid.names) == 1)
            )
        self._index = read_times(grid, times, options) if times else pd.RangeIndex(len(grid.lines))
        rows, self._axis = align(
            np.arange(len(grid.lines), dtype=float), self._index, options.max_gap
        )
        self._present = ~np.isnan(rows)
        self._rows = rows[self._present].astype(np.int64)

        self._months = [name for name in self._columns if name.lower().rstrip(".") in MONTHS]
        order = [MONTHS[name.lower().rstrip(".")] for name in self._months]
        if order != list(range(1, 13)) or not times or self._index.dtype.kind != "i":
            self._months = []
        self.names = list(self._columns)
        if self._months:
            self.names = [stem]
        elif len(self.names) == 1 and self.names[0] == str(self._columns[self.names[0]] + 1):
            self._columns[stem], self.names = self._columns[self.names[0]], [stem]

    def _is_series(self, at: int, dated: bool) -> bool:
        grid = self._grid
        cells, name = grid.columns[at], grid.names[at]
        if not mostly(_NUMERIC.match, cells) or mostly(is_date, cells):
            return False
        if is_label(name) and (grid.rdb or len(set(cells)) == 1):
            return False
        # T may be a temperature, and "days" a count: a heading alone does not make a time.
        repeats_time = role(name) and (
            runs_like_time(grid, at) or (dated and name.lower() in ("year", "month", "day"))
        )
        return len(grid.columns) == 1 or not (repeats_time or is_row_number(grid, at))

    def _with_blanks(self, grid: Grid) -> Grid:
        """Settle blank lines, which with no times to go by could shift every later value."""
        codes = self._options.missing
        double_spaced = (
            all(np.diff(grid.lines) > 1) and len(grid.blank_lines) == len(grid.lines) - 1
        )
        if grid.blank_lines and ("blank" in codes or "" in codes):
            order = np.argsort(grid.lines + grid.blank_lines)
            padded = [cells + [""] * len(grid.blank_lines) for cells in grid.columns]
            columns = [[cells[row] for row in order] for cells in padded]
            return replace(grid, columns=columns, lines=sorted(grid.lines + grid.blank_lines))
        if grid.blank_lines and "none" not in codes and not double_spaced:
            raise InputError(
                f"Line {grid.blank_lines[0]} is blank, and there is no time column to show whether "
                'a value is missing. Pass missing="blank" if so, or missing="none" to skip it.'
            )
        return grid

    def resolve(self, column: str | int) -> str:
        """Return the name of the series that the option `column` asks for."""
        if str(column) in self.names:
            return str(column)
        return self._grid.names[choose("column", column, self._grid.names)]

    def read(self, name: str) -> pd.Series:
        """Return one series, on the whole axis of the table."""
        if self._months and name == self.names[0]:
            if self._axis.step != 1:
                raise InputError("A table of months needs a row for every year.")
            years = self._axis.index.to_numpy().repeat(12)
            months = np.tile(np.arange(1, 13), len(self._axis))
            index = from_fields(years, months, 1, 0, lambda row: f"year {years[row]}")
            values = np.column_stack([self._values(month) for month in self._months]).ravel()
            values, axis = align(values, index.rename("date"))
            return pd.Series(values, axis.index, name=name)
        return pd.Series(self._values(name), self._axis.index, name=name)

    def _values(self, name: str) -> Array:
        grid, options = self._grid, self._options
        at = self._columns[name] if name in self._columns else grid.names.index(name)
        numbers = parse_numbers(
            grid.columns[at], grid.where(at), options.decimal, grid.delimiter == ";", self._missing
        )
        if "none" not in options.missing:
            refuse_missing_codes(numbers, grid.where(at))
        values = np.full(len(self._axis), np.nan)
        values[self._present] = numbers[self._rows]
        return values


def _with_times_filled(grid: Grid, times: list[int]) -> Grid:
    """Repeat a year that is written only beside its first month."""
    years = grid.columns[times[0]]
    if len(times) < 2 or all(years) or role(grid.names[times[0]]) != "year":
        return grid
    filled = pd.Series(years).replace("", None).ffill().fillna("").tolist()
    return replace(grid, columns=[filled if cells is years else cells for cells in grid.columns])
