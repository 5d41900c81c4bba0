"""A file's rows of cells, the table among them, and tests of what cells hold."""

import datetime as dt
import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from lsbayes.io.numbers import MISSING, is_flagged, is_number, is_reading, split_limit
from lsbayes.series.dates import Where, is_date

Row = tuple[int, list[str]]  # a line's number, and its cells
STARRED = "*" * 12  # a gap: the cell of a field that was filled with stars
EPOCH = "1899-12-30"  # the day from which most spreadsheets count


class Page(NamedTuple):
    """All the rows of a file or sheet, with its comments and its declared codes for a gap."""

    rows: list[Row]
    comments: Sequence[Row] = ()
    delimiter: str = ""  # none in a workbook
    declared: Sequence[str] = ()
    epoch: str = EPOCH


@dataclass
class Grid:
    """Columns of text. A column with no heading is named by its number.

    `declared` and `mentioned` are codes for a gap: those that the format declares, and those that
    a note speaks of. `spanned` says that a line above the table gave its first and last years.
    If the file's rows were `turned` into columns, that gives the line of each, and `lines` count
    the file's columns.
    """

    names: list[str]
    columns: list[list[str]]
    lines: list[int]
    blank_lines: list[int] = field(default_factory=list)
    delimiter: str = ""
    headed: bool = True
    rdb: bool = False
    units: Sequence[str] = ()
    declared: Sequence[str] = ()
    mentioned: Sequence[str] = ()
    spanned: bool = False
    epoch: str = EPOCH
    turned: Sequence[int] = ()

    def where(self, column: int) -> Where:
        """Return a function that describes a cell of `column`, given its row."""
        if self.turned:
            return lambda row: f"line {self.turned[column]}, column {self.lines[row]}"
        return lambda row: f"line {self.lines[row]}, column {self.names[column]!r:.40}"

    def only(self, rows: Sequence[int]) -> "Grid":
        """Return the grid of some of the rows."""
        columns = [[cells[row] for row in rows] for cells in self.columns]
        return replace(self, columns=columns, lines=[self.lines[row] for row in rows])


def cell_at(cells: Sequence[str], at: int) -> str:
    """Return a cell of a row, which is empty past the row's end."""
    return cells[at] if at < len(cells) else ""


def is_value(cell: str) -> bool:
    """Say whether a cell is written like a number, a limit such as <0.1, or a date."""
    return is_number(cell) or is_date(cell) or is_flagged(cell) or bool(split_limit(cell)[0])


def is_word(cell: str) -> bool:
    """Say whether a cell holds something that is neither a value nor a gap."""
    return cell.lower() not in MISSING and not is_value(cell)


def is_slip(cell: str, rows: Sequence[Row], at: int) -> bool:
    """Say whether a cell is like the years in column `at` of nearby rows, but for one letter."""
    shared = (sum(map(operator.eq, cell, cell_at(cells, at))) for _, cells in rows)
    return len(cell) > 3 and len(re.findall(r"\D", cell)) == 1 and max(shared, default=0) > 1


def spread_sample[T](items: Sequence[T], size: int = 100) -> Sequence[T]:
    """Return about `size` items from all over a sequence."""
    return items[:: len(items) // size | 1]


def telling(cells: Sequence[str]) -> list[str]:
    """Return the cells that show what a column holds: not gaps, nor readings such as Dry."""
    return [cell for cell in cells if cell.lower() not in MISSING and not is_reading(cell)]


def mostly(test: Callable[[str], Any], cells: list[str]) -> bool:
    """Say whether most of the cells that are `telling` pass `test`."""
    given = telling(spread_sample(cells, 30)) or telling(cells)[:30]
    return 2 * sum(bool(test(cell)) for cell in given) > len(given)


def is_number_column(cells: list[str]) -> bool:
    """Say whether a column holds numbers, and not names or dates."""
    return mostly(lambda cell: is_number(split_limit(cell)[1]) or is_flagged(cell), cells)


def as_cell(value: Any) -> str:
    """Write a typed value as text that can be read back in only one way."""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "0" if re.search(r"\.\d{3}$", text) else text  # 1.234 would be ambiguous
    if isinstance(value, dt.datetime):
        return value.isoformat()
    return "" if value is None else " ".join(str(value).split())
