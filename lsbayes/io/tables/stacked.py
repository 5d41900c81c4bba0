"""Tables that stand one under another in a file."""

import itertools
import re
from collections import Counter

from lsbayes.io.headings import role
from lsbayes.io.numbers import MISSING
from lsbayes.io.tables.grid import Page, Row, spread_sample

_FEWEST_ROWS = 3
_LONGEST_KEY = 5  # cells that a time, and a site before it, may take
_DIGITS = re.compile(r"[-+−]?[.,]?\d[^_]*$")  # 00060_cd is a heading
_DATE = re.compile(r"\d{4}[-/]\d\d|\d\d?[./]\d\d?[./]\d\d")


def recognise(page: Page) -> tuple[list[Page], bool]:
    """Return a page for each table, and whether new headings show that they are not one."""
    rows, blocks = page.rows, _blocks(page.rows)
    cuts, certain = [0], False
    if len(blocks) > 1:
        table = _Seen(rows, 0, blocks[0])
        for before, block in itertools.pairwise(blocks):
            headed = table.is_under_new_headings(rows[before.stop : block.start], block)
            if headed or table.is_left_by(block):
                cuts.append(_end_of(rows, before, block.start))
                table, certain = _Seen(rows, cuts[-1], block), certain or headed
            else:
                table.add(block)
    ends = [*cuts[1:], len(rows)]
    return [page._replace(rows=rows[a:b]) for a, b in zip(cuts, ends, strict=True)], certain


def size(page: Page) -> int:
    """Return the number of rows of data in a page."""
    return sum(map(len, _blocks(page.rows)))


def _is_data(cells: list[str]) -> bool:
    if cells and (_DIGITS.match(cells[0]) or any(map(_DATE.match, cells[:_LONGEST_KEY]))):
        return True
    given = [cell for cell in cells if cell.lower() not in MISSING]
    return 2 * sum(bool(_DIGITS.match(cell)) for cell in given) >= len(given) > 0


def _blocks(rows: list[Row]) -> list[range]:
    """Return the runs of data that no blank line, comment or title interrupts."""
    runs, start = [], 0
    for at, (number, cells) in enumerate(rows):
        data = _is_data(cells)
        if not data or (at and number != rows[at - 1][0] + 1):
            runs.append(range(start, at))
            start = at if data else at + 1
    return [run for run in [*runs, range(start, len(rows))] if len(run) >= _FEWEST_ROWS]


def _end_of(rows: list[Row], block: range, following: int) -> int:
    """Return where a table ends: after its block, and any stray rows of the same shape."""
    end, shape = block.stop, rows[block.stop - 1][1]
    for at in range(block.stop, following):
        number, cells = rows[at]
        if number != rows[at - 1][0] + 1 or (any(cells) and not _is_data(cells)):
            break
        end = at + 1 if len(cells) == len(shape) else end
    return end


class _Seen:
    """The table so far: what is above it, its width, and the cells that tell its rows apart."""

    def __init__(self, rows: list[Row], start: int, block: range) -> None:
        self._rows, self._above = rows, [cells for _, cells in rows[start : block.start]]
        self._width = self._width_of(block)
        sizes = range(1, min(self._width, _LONGEST_KEY + 1))
        self._size = next((n for n in sizes if len(self._keys_of(block, n)) > 0.9 * len(block)), 0)
        self._keys = self._keys_of(block, self._size)
        self._digits = self._digits_of(block)

    def _digits_of(self, block: range) -> int:
        """Return the length of a block's first cells, if they are all whole numbers of one size."""
        leads = {self._rows[at][1][0] for at in block}
        alike = all(map(str.isdecimal, leads)) and len(set(map(len, leads))) == 1
        return len(leads.pop()) if alike else 0

    def _width_of(self, block: range) -> int:
        widths = Counter(len(self._rows[at][1]) for at in spread_sample(block))
        return widths.most_common(1)[0][0]

    def _keys_of(self, block: range, size: int) -> set[tuple[str, ...]]:
        return {tuple(self._rows[at][1][:size]) for at in block}

    def add(self, block: range) -> None:
        """Take in a block that continues the table."""
        self._keys |= self._keys_of(block, self._size)

    @property
    def _timed(self) -> bool:
        """Whether the rows are told apart by numbers, as lines of a station's details are not."""
        return 2 * sum(any(map(_DIGITS.match, key)) for key in self._keys) > len(self._keys)

    def is_under_new_headings(self, between: list[Row], block: range) -> bool:
        """Say whether a block has a header that the table has not, and the table has its own."""
        headers = [cells for _, cells in between if _is_header(cells) and cells not in self._above]
        return bool(headers) and any(map(_is_header, self._above)) and self._timed

    def is_left_by(self, block: range) -> bool:
        """Say whether a block has another width or kind of time, or goes over the times again."""
        keys = self._keys_of(block, self._size)
        again = 2 * len(keys & self._keys) > min(len(keys), len(self._keys))
        sizes = self._digits, self._digits_of(block)  # such as those of 195107 and 1952
        coarser = min(sizes) >= 4 and max(sizes) - min(sizes) >= 2
        return (again or coarser or self._width_of(block) != self._width) and self._timed


def _is_header(cells: list[str]) -> bool:
    return sum(map(bool, cells)) > 1 and any(map(role, cells[:3])) and not _is_data(cells)
