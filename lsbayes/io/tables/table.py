"""A table whose times have been read, ready for a layout to make series of its columns."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.errors import held, warn_of_data
from lsbayes.io.headings import counts_backwards, is_label, may_count_backwards, role
from lsbayes.io.numbers import MISSING, parse_numbers, refuse_missing_codes, tidy
from lsbayes.io.options import MeasuredOptions, Options
from lsbayes.io.tables.censoring import Flags, find_flags, with_flags, without_signs
from lsbayes.io.tables.grid import (
    Grid,
    cell_at,
    is_value,
    is_word,
    mostly,
    spread_sample,
)
from lsbayes.io.tables.margins import LONGEST_FOOTER
from lsbayes.io.tables.time_columns import time_columns
from lsbayes.io.tables.times import read_times
from lsbayes.io.tables.unheaded import is_row_number, runs_like_time
from lsbayes.series.dates import CLOCK, Where, is_date
from lsbayes.series.refusals import Hint, Refusal

# Reasons that the USGS writes in place of a reading that could not be made.
_USGS_GAPS = ["Ice", "Eqp", "Ssn", "Dis", "Bkw", "Rat", "Mnt", "Fld", "Pr", "Tst"]
_USGS_ZEROS = ["Dry", "ZFl"]  # but only of a discharge: a dry well has no level
_DISCHARGE = re.compile(r"(?<!\d)000(60|61)(?!\d)")  # its parameter codes
_NUMERIC = re.compile(r"([-+−–($€£'=\"]|[<>≤≥＜＞]=?\s*)*[.,]?\d")


@dataclass
class TextTable:
    """A grid, the time of each row, and the places of its columns of `times` and of `measures`."""

    grid: Grid
    options: Options
    index: pd.Index
    times: list[int]
    measures: list[int]
    flags: list[Flags] = field(default_factory=list)

    @classmethod
    def of(cls, grid: Grid, options: Options) -> "TextTable":
        """Find and read the times of a grid."""
        if times := time_columns(grid, options):
            grid = _with_years_filled(_without_disclaimers(grid, times), times)
            grid = without_undated(grid, times[0], anywhere=_is_of_a_core(grid, times[0]))
            index = read_times(grid, times, options)
        else:
            grid = _with_blanks(grid, options.missing)
            index = pd.RangeIndex(len(grid.lines))
        others = [at for at in range(len(grid.names)) if at not in times]
        measures = [at for at in others if _is_measure(grid, at, index)]
        flags = []
        if isinstance(options, MeasuredOptions):
            flags = find_flags(grid, options, times, measures)
            measures = [at for at in measures if all(at != each.column for each in flags)]
        if len(measures) > 1:
            measures = [at for at in measures if not _is_code(grid.columns[at])] or measures
        if not measures:
            lone = ["none"] if len(grid.names) == 1 else []
            raise Refusal(
                "The table has no column of numbers besides its times.",
                Hint("if they are the values, pass {}", "time", lone),
            )
        return cls(grid, options, index, times, measures, flags)

    def only(self, rows: list[int]) -> "TextTable":
        """Return the table of some of the rows."""
        return replace(self, grid=self.grid.only(rows), index=self.index[rows])

    @property
    def unit(self) -> str:
        """What a row of units says under the heading of the times."""
        return cell_at(self.grid.units, self.times[0]) if self.times else ""

    def numbers(self, at: int) -> Array:
        """Return a column as floats, with NaN for whatever is known to mark a gap."""
        cells, gaps, sides = self._cells(at)
        grid, options = self.grid, self.options

        def parsed(cells: list[str]) -> Array:
            return parse_numbers(
                cells, grid.where(at), options.decimal, grid.delimiter == ";", gaps
            )

        if not isinstance(options, MeasuredOptions) or not sides.any():
            return parsed(cells)
        if grid.delimiter:
            values = parsed(cells)
        else:  # a workbook's limits are text, whose decimal mark need not be that of its numbers
            limits = parsed(np.where(sides != 0, cells, "").tolist())
            values = np.where(sides != 0, limits, parsed(np.where(sides != 0, "", cells).tolist()))
        if (nondetects := (sides != 0) & (np.array(cells) == "")).any():
            values[nondetects] = options.below
        return values

    def sides(self, at: int) -> Array:
        """Return -1 where the truth lies below a column's value, 1 where above, and elsewhere 0."""
        with held():  # the values have had their say
            sides, flags = self._cells(at)[2], self._flags_of(at)
            if not flags and not sides.any():
                return sides
            values = self.numbers(at)
        return with_flags(self.grid, at, values, np.where(np.isnan(values), 0, sides), flags)

    def _flags_of(self, at: int) -> list[Flags]:
        return [each for each in self.flags if at in each.about and at != each.column]

    def _cells(self, at: int) -> tuple[list[str], list[str], Array]:
        """Return a column's cells as bare numbers, the marks of a gap, and each cell's side."""
        grid, options = self.grid, self.options
        gaps = [*options.missing, *grid.declared, *(_USGS_GAPS if grid.rdb else [])]
        gaps += [] if "none" in options.missing else grid.mentioned
        dry = _USGS_ZEROS if grid.rdb and _DISCHARGE.search(grid.names[at]) else []
        zeros = {word.lower() for word in [*options.zero, *dry]} - {gap.lower() for gap in gaps}
        cells = grid.columns[at]
        if zeros:
            cells = ["0" if cell.lower() in zeros else cell for cell in cells]
        if not isinstance(options, MeasuredOptions):
            return cells, gaps, np.zeros(len(cells))
        cells, sides = without_signs(grid, at, cells, gaps, options, bool(self._flags_of(at)))
        return cells, gaps, sides

    def checked(self, values: Array, where: Where) -> Array:
        """Return the values, unless one looks like a code for a gap that nobody declared."""
        if "none" not in self.options.missing:
            refuse_missing_codes(values, where)
        return values

    def samples(self, at: int) -> pd.Series:
        """Return a column by time."""
        values = self.numbers(at)
        with held():  # the values have had their say
            signed = self._cells(at)[2] != 0
        self.checked(np.where(signed, np.nan, values), self.grid.where(at))  # >999 is no code
        return pd.Series(values, self.index)

    def limits(self, at: int) -> pd.Series:
        """Return the `sides` of a column by time."""
        return pd.Series(self.sides(at), self.index)


def _is_measure(grid: Grid, at: int, index: pd.Index) -> bool:
    cells, name = grid.columns[at], grid.names[at]
    if not mostly(_NUMERIC.match, cells) or mostly(is_date, cells):
        return False
    if mostly(CLOCK.fullmatch, cells):
        return False
    if is_label(name) and (grid.rdb or len(set(cells)) == 1):
        return False
    if len(grid.columns) == 1:
        return True
    # T may be a temperature, and "days" a count: a heading alone does not make a time.
    dated = isinstance(index, pd.DatetimeIndex)
    # A heading that stands at both sides of the table has been numbered.
    if role(name.removesuffix("_2")) and (
        runs_like_time(grid, at) or (dated and name.lower() in ("year", "month", "day"))
    ):
        return False
    row_names = at == 0 and name == "1" and not isinstance(index, pd.RangeIndex) and grid.headed
    counts = is_row_number(grid, at) or (row_names and runs_like_time(grid, at))
    return not counts and not (dated and _repeats_the_dates(cells, index))


def _repeats_the_dates(cells: list[str], index: pd.Index) -> bool:
    """Say whether a column gives the dates again, as 1996.375, 199605 or 19960515."""
    dates = index[:: len(cells) // 100 | 1]
    # Whichever mark parts the thousands, the digits start with the year.
    digits = [re.sub(r"\D", "", re.sub(r"[eE].*", "", tidy(cell))) for cell in spread_sample(cells)]
    values = np.array([float(f"{each[:4]}.{each[4:]}") if each else np.nan for each in digits])
    year, month = dates.year.to_numpy(), dates.month.to_numpy()
    fractions = year + (dates.day_of_year.to_numpy() - 1) / 365.25
    spacing = np.clip((fractions.max() - fractions.min()) / max(len(cells) - 1, 1), 0.01, 1)
    decimal = abs(values - fractions) <= 1.1 * spacing
    compact = np.floor(100 * values + 1e-6) == 100 * year + month
    return len(cells) > 2 and max(decimal.mean(), compact.mean()) > 0.8


def _is_code(cells: list[str]) -> bool:
    """Say whether a column holds one whole number throughout, as a gauge's code does."""
    first = cells[0]
    whole = re.fullmatch(r"\d+", first) and set(first) not in ({"0"}, {"9"})
    return bool(whole) and len(cells) > 2 and len(set(cells)) == 1


def _without_disclaimers(grid: Grid, times: list[int]) -> Grid:
    """Take off first and last rows that hold no time, and no number but that of the row."""

    def is_disclaimer(row: int) -> bool:
        cells = [column[row] for column in grid.columns]
        if any(re.search(r"\d", cells[at]) and len(cells[at]) < 30 for at in times):
            return False
        numbers = [at for at, cell in enumerate(cells) if is_value(cell)]
        numbered = len(numbers) == 1 and runs_like_time(grid, numbers[0], evenly=True)
        return not numbers or (numbered and any(map(is_word, cells)))

    start, end = 0, len(grid.lines)
    while end > max(1, len(grid.lines) - LONGEST_FOOTER) and is_disclaimer(end - 1):
        end -= 1
    while start < min(end - 1, LONGEST_FOOTER) and is_disclaimer(start):
        start += 1
    if not (notes := grid.lines[:start] + grid.lines[end:]):
        return grid
    listed = ", ".join(map(str, notes))
    warn_of_data(f"Rows with no time and no values are taken to be notes, not data: line {listed}.")
    return grid.only(range(start, end))


def _is_of_a_core(grid: Grid, time: int) -> bool:
    """Say whether the times are ages, or stand beside ages or depths that place every sample."""
    placed = [at for at, name in enumerate(grid.names) if may_count_backwards(name)]
    return counts_backwards(grid.names[time]) or any(
        at == time or runs_like_time(grid, at) for at in placed
    )


def without_undated(grid: Grid, at: int, anywhere: bool) -> Grid:
    """Leave out rows that have no time in column `at`, such as samples below a core's age model.

    Unless they may be `anywhere`, that is only runs at the ends: others are likelier a slip.
    """
    codes = [code for code in [*grid.declared, *grid.mentioned] if code.startswith("-99")]
    undated = np.array(
        [cell.lower() in MISSING or (anywhere and cell in codes) for cell in grid.columns[at]]
    )
    dated = np.flatnonzero(~undated).tolist()
    if not undated.any() or len(dated) < 2:
        return grid
    at_the_ends = not undated[dated[0] : dated[-1]].any() and 1 < undated.sum() < len(dated)
    if not (anywhere or at_the_ends):
        return grid
    warn_of_data(
        f"Rows with no time are left out: {undated.sum():,} in all, from "
        f"{grid.where(at)(int(undated.argmax()))}."
    )
    return grid.only(dated)


def _with_years_filled(grid: Grid, times: list[int]) -> Grid:
    """Repeat a year that is written only beside its first month."""
    years = grid.columns[times[0]]
    if len(times) < 2 or all(years) or role(grid.names[times[0]]) != "year":
        return grid
    filled = pd.Series(years).replace("", None).ffill().fillna("").tolist()
    return replace(grid, columns=[filled if cells is years else cells for cells in grid.columns])


def _with_blanks(grid: Grid, codes: list[str]) -> Grid:
    """Settle blank lines, which with no times to go by could shift every later value."""
    double_spaced = all(np.diff(grid.lines) > 1) and len(grid.blank_lines) == len(grid.lines) - 1
    if grid.blank_lines and ("blank" in codes or "" in codes):
        order = np.argsort(grid.lines + grid.blank_lines)
        padded = [cells + [""] * len(grid.blank_lines) for cells in grid.columns]
        columns = [[cells[row] for row in order] for cells in padded]
        return replace(grid, columns=columns, lines=sorted(grid.lines + grid.blank_lines))
    if grid.blank_lines and "none" not in codes and not double_spaced:
        raise Refusal(
            f"Line {grid.blank_lines[0]} is blank, and there is no time column to show whether a "
            "value is missing.",
            Hint("pass {} if so", "missing", [["blank"]]),
            Hint("pass {} to skip it", "missing", [["none"]]),
        )
    return grid
