"""Find the table among a file's rows: past the titles, under its header, above the notes."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from lsbayes.errors import DataWarning, InputError, warn
from lsbayes.series.dates import Where, is_date
from lsbayes.series.readers.headings import role
from lsbayes.series.readers.numbers import MISSING, is_number
from lsbayes.series.readers.options import unused

Row = tuple[int, list[str]]  # a line's number, and its cells

_RDB_FORMAT = re.compile(r"\d*[sdn]", re.IGNORECASE)
_MISTYPED = re.compile(r"[-+<>]?\d[\d.,/-]+\S{0,2}\d*|\S* ?-?\d+[.,]\d+")
_UNIT = re.compile(r"[(\[].*[)\]]")


@dataclass
class Grid:
    """Columns of text. A column with no heading is named by its number."""

    names: list[str]
    columns: list[list[str]]
    lines: list[int]
    blank_lines: list[int]
    delimiter: str
    headed: bool
    rdb: bool

    def where(self, column: int) -> Where:
        """Return a function that describes a cell of `column`, given its row."""
        return lambda row: f"line {self.lines[row]}, column {self.names[column]!r:.40}"


def is_value(cell: str) -> bool:
    """Say whether a cell is written like a number or a date."""
    return is_number(cell) or is_date(cell)


def spread_sample[T](items: Sequence[T], size: int = 100) -> Sequence[T]:
    """Return about `size` items from all over a sequence."""
    return items[:: len(items) // size | 1]


def find_grid(rows: list[Row], comments: list[Row], delimiter: str) -> Grid:
    """Return the table in `rows`. Its header may be the last of the `comments` above it."""
    filled = [row for row in rows if any(row[1]) or row[1] == [""]]
    sample = [cells for _, cells in spread_sample(filled) if any(map(is_value, cells))]
    if not sample:
        raise InputError("The file holds no table of numbers.")
    width = Counter(map(len, sample)).most_common(1)[0][0]
    typed = [at for at in range(width) if _is_typed([_cell(cells, at) for cells in sample])]
    start = _first_data_row(filled, typed) if typed else None
    if start is None:
        raise InputError("The file holds no column of numbers.")

    above = filled[max(start - 4, 0) : start]
    rdb = len(above) > 1 and all(map(_RDB_FORMAT.fullmatch, above[-1][1]))
    header = _header(above[:-1] if rdb else above, width, typed, delimiter)
    if header is None:
        remarks = [row for row in comments if row[0] < filled[start][0] and len(row[1]) == width]
        header = _header(
            [row for row in remarks[-1:] if any(map(role, row[1]))], width, typed, delimiter
        )
    repeats = [cells for _, cells in above if cells == header or rdb]  # where files were joined
    body = _without_footer([row for row in filled[start:] if row[1] not in repeats], typed[0])

    counted = delimiter in " \t" and all(c[0] == str(k) for k, (_, c) in enumerate(body, 1))
    if header is not None and len(header) == width - 1 and counted:  # R's write.table
        header = ["", *header]
    if delimiter == "":  # in a workbook a cell cannot slip into the next column
        width = max(len(header or []), *(len(cells) for _, cells in body))
    elif header is not None:
        width = len(header)
    _check_widths(body, width, delimiter)

    names: dict[str, None] = {}
    for at in range(width):
        names[unused(_cell(header or [], at) or str(at + 1), names)] = None
    first, last = body[0][0], body[-1][0]
    return Grid(
        names=list(names),
        columns=[[_cell(cells, at) for _, cells in body] for at in range(width)],
        lines=[number for number, _ in body],
        blank_lines=[
            n for n, cells in rows if not any(cells) and cells != [""] and first < n < last
        ],
        delimiter=delimiter,
        headed=header is not None,
        rdb=rdb,
    )


def _cell(cells: list[str], at: int) -> str:
    return cells[at] if at < len(cells) else ""


def _is_typed(cells: list[str]) -> bool:
    given = [cell for cell in cells if cell.lower() not in MISSING]
    return 2 * sum(map(is_value, given)) > len(given) > 0


def _first_data_row(rows: list[Row], typed: list[int]) -> int | None:
    lead = typed[0]
    may_be_blank = sum(not _cell(cells, lead) for _, cells in spread_sample(rows)) > 2

    def fits(cells: list[str]) -> bool:
        wanted = [_cell(cells, at) for at in typed]
        labelled = bool(wanted[0]) or may_be_blank or len(typed) == 1
        return labelled and all(cell.lower() in MISSING or is_value(cell) for cell in wanted)

    for start, (_, cells) in enumerate(rows):
        if len(cells) <= typed[-1] or not fits(cells):
            continue
        # An empty row between a title and the header is not a gap.
        if any(map(is_value, cells)) or all(fits(row) for _, row in rows[start + 1 : start + 2]):
            while start and _is_spoiled_data(rows, start - 1, typed):
                start -= 1
            return start
    return None


def _is_spoiled_data(rows: list[Row], at: int, typed: list[int]) -> bool:
    """Say whether a row is data with a mistyped cell, which must not pass for a header."""
    cells = rows[at][1]
    first, last = _cell(cells, typed[0]), _cell(cells, typed[-1])
    if is_value(first):
        return True
    if len(typed) == 1:
        return bool(_MISTYPED.fullmatch(first)) and not _RDB_FORMAT.fullmatch(first)
    under_header = at > 0 and any(map(role, rows[at - 1][1])) and not any(map(role, cells))
    return is_value(last) and (under_header or bool(_MISTYPED.fullmatch(first)))


def _header(above: list[Row], width: int, typed: list[int], delimiter: str) -> list[str] | None:
    """Pick the header from the rows above the data, which may also be titles or units."""
    rows = [cells for _, cells in above]
    if delimiter == " ":
        rows = [_join_words(cells, width) for cells in rows]
        rows = [cells for cells in rows if len(cells) in (width, width - 1)]
    candidates = [cells for cells in rows if sum(map(bool, cells)) > 1 or _cell(cells, typed[-1])]
    worded = [
        cells
        for cells in candidates
        if (last := _cell(cells, typed[-1])) and not is_value(last) and not _UNIT.fullmatch(last)
    ]
    for cells in worded:
        if len(cells) >= width > 1 and any(map(role, cells)):
            return cells
    if candidates and _UNIT.fullmatch(_cell(candidates[-1], typed[-1])):
        candidates = worded or candidates
    return candidates[-1] if candidates else None


def _join_words(words: list[str], width: int) -> list[str]:
    """Rejoin headings that spaces cut apart, such as "Flow (m3/s)"."""
    cells: list[str] = []
    for word in words:
        if cells and len(words) > width and _UNIT.fullmatch(word):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    if width == 2 < len(cells) and role(cells[0]):
        return [cells[0], " ".join(cells[1:])]
    return cells


def _without_footer(body: list[Row], lead: int) -> list[Row]:
    end = len(body)
    while end > max(1, len(body) - 30):
        cells = body[end - 1][1]
        cell = _cell(cells, lead)
        worded = re.match(r"[^\W\d]|[*(©=_]|-{4}", cell) and cell.lower() not in MISSING
        aside = not cell and any(each.lower() not in MISSING for each in cells)
        if is_value(cell) or not (worded or (aside and not any(map(is_value, cells)))):
            break
        end -= 1
    if end < len(body):
        number, cells = body[end]
        text = " ".join(cells).strip()
        warn(f"From line {number} on ({text!r:.40}) is taken to be a note, not data.", DataWarning)
    return body[:end]


def _check_widths(body: list[Row], width: int, delimiter: str) -> None:
    for number, cells in body:
        # Between spaces an empty cell leaves no trace, so its column cannot be told.
        if any(cells[width:]) or (delimiter == " " and 1 < len(cells) < width):
            hint = f"If it is above the table, pass skip_rows={number}."
            if delimiter == ",":
                hint = "A number with a comma in it needs quotation marks."
            raise InputError(
                f"Line {number} has {len(cells)} cells, but the table has {width} columns. {hint}"
            )
