"""Pick a table's headings from the rows above it, which may also be titles or units."""

import re

from lsbayes.io.headings import month_columns, role
from lsbayes.io.tables.grid import Row, cell_at, is_value

_UNIT = re.compile(r"[(\[].*[)\]]")


def find_header(
    above: list[Row], widths: list[int], typed: list[int], delimiter: str
) -> list[str] | None:
    """Return the header, if there is one.

    `widths` starts with the usual number of cells in a row, and goes on with any others that a
    header may have. `typed` are the columns that hold values.
    """
    rows, width = [cells for _, cells in above], widths[0]
    if delimiter == " ":
        rows = [_join_words(cells, widths) for cells in rows]
        rows = [cells for cells in rows if len(cells) in (*widths, width - 1)]
    rows = [_over_the_months(cells, width) for cells in rows]
    candidates = [cells for cells in rows if sum(map(bool, cells)) > 1 or cell_at(cells, typed[-1])]
    worded = [
        cells
        for cells in candidates
        if (last := cell_at(cells, typed[-1])) and not is_value(last) and not _UNIT.fullmatch(last)
    ]
    for cells in worded:
        if len(cells) >= width > 1 and any(map(role, cells)):
            return cells
    if candidates and _UNIT.fullmatch(cell_at(candidates[-1], typed[-1])):
        candidates = worded or candidates
    return candidates[-1] if candidates else None


def _over_the_months(cells: list[str], width: int) -> list[str]:
    """Make room for the years, where the headings start with January."""
    short = len(cells) == width - 1 >= 12
    return ["", *cells] if short and month_columns(cells[:12]).get(0) == 1 else cells


def _join_words(words: list[str], widths: list[int]) -> list[str]:
    """Rejoin headings that spaces cut apart, such as "Flow (m3/s)"."""
    cells: list[str] = []
    for word in words:
        if cells and len(words) > widths[0] and _UNIT.fullmatch(word):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    if widths[0] == 2 < len(cells) and len(cells) not in widths and role(cells[0]):
        return [cells[0], " ".join(cells[1:])]
    return cells
