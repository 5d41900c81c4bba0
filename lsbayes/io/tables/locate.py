"""Find the table among a file's rows: past the titles, under its header, above the notes."""

import re
from collections import Counter

from lsbayes.errors import InputError
from lsbayes.io.headings import role
from lsbayes.io.numbers import is_reading
from lsbayes.io.options import unused
from lsbayes.io.tables import margins
from lsbayes.io.tables.grid import (
    Grid,
    Page,
    Row,
    cell_at,
    is_slip,
    is_value,
    is_word,
    spread_sample,
    telling,
)
from lsbayes.io.tables.header import find_header
from lsbayes.series.refusals import Hint, Refusal

_RDB_FORMAT = re.compile(r"\d*[sdn]", re.IGNORECASE)
_STARTS_WITH_A_YEAR = re.compile(r"[12]\d{3}")
_MISTYPED = re.compile(r"[-+<>]?\d[\d.,/-]+\S{0,2}\d*|\S* ?-?\d+[.,]\d+")


def find_grid(page: Page) -> Grid:
    """Return the table in a page. Its header may be the last of the comments above it."""
    rows, comments, delimiter, declared, epoch = page
    filled, spanned = margins.without_span([row for row in rows if any(row[1]) or row[1] == [""]])
    filled, closing_code = margins.without_closing_code(filled, spanned)
    sample = [cells for _, cells in spread_sample(filled) if any(map(is_value, cells))]
    if not sample:
        raise InputError("The file holds no table of numbers.")
    widths = _widths(sample, delimiter)
    width = widths[0]
    typed = [at for at in range(width) if _is_typed([cell_at(cells, at) for cells in sample])]
    start = _first_data_row(filled, typed) if typed else None
    if start is None:
        raise InputError("The file holds no column of numbers.")

    above = filled[max(start - 4, 0) : start]
    rdb = len(above) > 1 and all(map(_RDB_FORMAT.fullmatch, above[-1][1]))
    header = find_header(above[:-1] if rdb else above, widths, typed, delimiter)
    if header is None or len(header) != width or " = " in header[0]:  # a line of a legend
        after = 0 if header is None else above[-1][0]
        remarks = [
            row for row in comments if after < row[0] < filled[start][0] and len(row[1]) == width
        ]
        timed = [
            (n, [c.rstrip(",") for c in row]) for n, row in remarks[-1:] if any(map(role, row))
        ]
        header = find_header(timed, widths, typed, delimiter) or header
    # Headings come again where files were joined, and on each page of a printed table.
    repeats = [cells for _, cells in above if cells == header or not any(map(is_value, cells))]
    repeats = [cells for cells in repeats if any(map(is_word, cells))]
    body = [row for row in filled[start:] if row[1] not in repeats]
    body = margins.without_footer(body, typed, width)

    if (
        header
        and len(header) == width - 1
        and delimiter in " \t"
        and _lacks_a_heading(header, body)
    ):
        header = ["", *header]
    if delimiter == "":  # in a workbook a cell cannot slip into the next column
        width = max(len(header or []), *(len(cells) for _, cells in body))
    elif header is not None:
        width = len(header)
    body = margins.without_remarks(body, width, typed)
    _check_widths(body, width, min(width, widths[0]) if len(widths) > 1 else width, delimiter)

    names: dict[str, None] = {}
    for at in range(width):
        names[unused(cell_at(header or [], at) or str(at + 1), names)] = None
    first, last = body[0][0], body[-1][0]
    units = above[-1][1] if header in [cells for _, cells in above[-2:-1]] else []
    notes = [*comments, *filled[:start], *(row for row in filled[-50:] if row[0] > last)]
    return Grid(
        names=list(names),
        columns=[[cell_at(cells, at) for _, cells in body] for at in range(width)],
        lines=[number for number, _ in body],
        blank_lines=[
            n for n, cells in rows if not any(cells) and cells != [""] and first < n < last
        ],
        delimiter=delimiter,
        headed=header is not None,
        rdb=rdb,
        units=units if len(units) == width and not rdb else (),
        declared=[*declared, *closing_code],
        mentioned=margins.mentioned_codes(notes),
        spanned=spanned,
        epoch=epoch,
    )


def _widths(sample: list[list[str]], delimiter: str) -> list[int]:
    """Return the usual number of cells in a row; and one more, if some rows end in a remark."""
    usual = Counter(map(len, sample)).most_common(1)[0][0]
    if delimiter != " ":
        return [usual]
    shapes = ["".join("w" if is_word(cell) else "v" for cell in cells) for cells in sample]
    bare = Counter(shape.rstrip("w") for shape in shapes).most_common(1)[0][0]
    lengths = {len(shape) for shape in shapes if shape.rstrip("w") == bare}
    return [min(lengths), min(lengths) + 1] if len(lengths) > 1 else [usual]


def _lacks_a_heading(header: list[str], body: list[Row]) -> bool:
    """Say whether the first column has no heading, being row numbers, as from R, or the times."""
    if all(cells[0] == str(row) for row, (_, cells) in enumerate(body, 1)):
        return True
    sample = [cells for _, cells in spread_sample(body)]
    timed = all(_STARTS_WITH_A_YEAR.match(cells[0]) and is_value(cells[-1]) for cells in sample)
    return timed and len(header) > 1 and not any(map(role, header))


def _is_typed(cells: list[str]) -> bool:
    given = telling(cells)
    return 2 * sum(map(is_value, given)) > len(given) > 0


def _first_data_row(rows: list[Row], typed: list[int]) -> int | None:
    lead = typed[0]
    may_be_blank = sum(not cell_at(cells, lead) for _, cells in spread_sample(rows)) > 2

    def fits(cells: list[str]) -> bool:
        wanted = [cell_at(cells, at) for at in typed]
        labelled = bool(wanted[0]) or may_be_blank or len(typed) == 1
        worded = any(map(is_word, wanted[:1] + telling(wanted[1:])))
        return labelled and not worded

    for start, (_, cells) in enumerate(rows):
        if len(cells) <= typed[-1] or not fits(cells):
            continue
        # An empty row between a title and the header is not a gap.
        if any(map(is_value, cells)) or all(fits(row) for _, row in rows[start + 1 : start + 2]):
            while start and _is_spoiled_data(rows, start - 1, typed):
                start -= 1
            near = range(max(start - 4, 0), start)
            return next((at for at in near if _has_a_slip(rows, at, typed)), start)
    return None


def _has_a_slip(rows: list[Row], at: int, typed: list[int]) -> bool:
    first, last = (cell_at(rows[at][1], column) for column in (typed[0], typed[-1]))
    return is_value(last) and is_slip(first, rows[at + 1 : at + 4], typed[0])


def _is_spoiled_data(rows: list[Row], at: int, typed: list[int]) -> bool:
    """Say whether a row is data with a mistyped cell, which must not pass for a header."""
    cells = rows[at][1]
    first, last = cell_at(cells, typed[0]), cell_at(cells, typed[-1])
    if is_value(first):
        return True
    if len(typed) == 1:
        if at and len(first) > 2 and is_reading(first):  # T is likelier a heading
            return len(" ".join(rows[at - 1][1]).split()) == 1
        return bool(_MISTYPED.fullmatch(first)) and not _RDB_FORMAT.fullmatch(first)
    under_header = at > 0 and any(map(role, rows[at - 1][1])) and not any(map(role, cells))
    return is_value(last) and (under_header or bool(_MISTYPED.fullmatch(first)))


def _check_widths(body: list[Row], width: int, least: int, delimiter: str) -> None:
    # Between spaces an empty cell leaves no trace, so its column cannot be told.
    wrong = [any(c[width:]) or (delimiter == " " and 1 < len(c) < least) for _, c in body]
    if not any(wrong):
        return
    number, cells = body[wrong.index(True)]
    cause = f"Line {number} has {len(cells)} cells, but the table has {width} columns."
    if delimiter == ",":
        cause += " A number with a comma in it needs quotation marks."
    elif len(cells) < width:
        cause += " Write NA for a missing value."
    top = wrong.index(False) if not all(wrong) else 0
    apart = top and not any(wrong[top:]) and _stand_apart(body[:top], body[top : top + 2])
    lines = [body[top - 1][0]] if apart else []
    raise Refusal(cause, Hint("if it is above the table, pass {}", "skip_rows", lines))


def _stand_apart(odd: list[Row], table: list[Row]) -> bool:
    """Say whether odd rows start with nothing like the times that the table starts with."""
    leads = [re.match(r"-?\d+(\.\d+)?", cells[0]) for _, cells in table]
    numbers = [float(lead[0]) for lead in leads if lead]
    if len(numbers) < 2 or len(odd) > 5 or any(is_slip(c[0], table, 0) for _, c in odd):
        return False
    reach = max(20 * abs(numbers[1] - numbers[0]), 31)
    starts = [re.match(r"-?\d+(\.\d+)?", cells[0]) for _, cells in odd]
    return not any(start and abs(float(start[0]) - numbers[0]) <= reach for start in starts)
