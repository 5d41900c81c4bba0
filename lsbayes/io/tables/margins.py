"""What agencies write around a table's values: spans, codes for a gap, footers and remarks."""

import re
from collections.abc import Iterable

from lsbayes.errors import warn_of_data
from lsbayes.io.numbers import FLAG, MISSING, is_reading
from lsbayes.io.tables.grid import Row, cell_at, is_slip, is_value, is_word

LONGEST_FOOTER = 30

_NOAA = re.compile(r"#\s*missing[ _]values?\s*:\s*(\S+)", re.IGNORECASE)
_SPEAKS_OF_GAPS = re.compile(r"missing|no[ _]?data|fill[ _]?value|fehlwert", re.IGNORECASE)
_CODE = re.compile(r"(?<![\w.-])(-9{2,}|9{3,}|-?9+(?=\.9)|-8888)(\.9*0*(?<!\.))?(?![\w%]|\.\d| %)")
_WORDS = re.compile(r"[^\W\d]{2,}")


def noaa_codes(lines: list[str]) -> list[str]:
    """Return the missing-value code that a NOAA template declares."""
    return [code[1] for line in lines[:5000] if (code := _NOAA.match(line))]


def mentioned_codes(notes: Iterable[Row]) -> list[str]:
    """Return the codes in notes such as "Missing values are -99.9"."""
    texts = (" ".join(cells) for _, cells in notes)
    return [code[0] for t in texts if _SPEAKS_OF_GAPS.search(t) for code in _CODE.finditer(t)]


def without_span(rows: list[Row]) -> tuple[list[Row], bool]:
    """Take off a line that gives the first and last years of the wider table under it."""
    for at, (number, cells) in enumerate(rows[: min(20, len(rows) - 1)]):
        years, below = _filled(cells), _filled(rows[at + 1][1])
        if len(years) == 2 and len(below) > 12 and all(map(str.isdecimal, years)):
            if years[0] != below[0]:
                break
            if not any(cells[:1] == years[1:] for _, cells in rows[at + 1 :]):
                warn_of_data(
                    f"Line {number} says that the years run to {years[1]}. Is the file cut short?"
                )
            return rows[at + 1 :], True
    return rows, False


def without_closing_code(rows: list[Row], spanned: bool) -> tuple[list[Row], list[str]]:
    """Take off a code for a gap that stands alone under a table, and the notes that follow it."""
    for at in range(max(len(rows) - LONGEST_FOOTER, 1), len(rows)):
        cells, before = _filled(rows[at][1]), _filled(rows[at - 1][1])
        if len(cells) != 1 or len(before) < 3 or not all(map(is_value, before)):
            continue
        known = _CODE.fullmatch(cells[0]) or (spanned and re.fullmatch(r"-[\d.]+", cells[0]))
        later = (_filled(cells) for _, cells in rows[at + 1 :])
        if known and not any(len(row) > 2 and all(map(is_value, row)) for row in later):
            return rows[:at], cells
    return rows, []


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def without_footer(body: list[Row], typed: list[int], width: int) -> list[Row]:
    """Take off the totals and notes under a table, whose columns `typed` hold values."""
    end = len(body)
    while end > max(1, len(body) - LONGEST_FOOTER) and _is_note(body[end - 1][1], typed, width):
        if is_slip(cell_at(body[end - 1][1], typed[0]), body[: end - 1][-3:], typed[0]):
            break
        end -= 1
    if end < len(body):
        number, text = body[end][0], " ".join(body[end][1]).strip()
        warn_of_data(f"From line {number} on ({text!r:.40}) is taken to be a note, not data.")
    return body[:end]


def _is_note(cells: list[str], typed: list[int], width: int) -> bool:
    lead = cell_at(cells, typed[0])
    if mentioned_codes([(0, cells)]) and (_CODE.fullmatch(lead) or not is_value(lead)):
        return True
    # A footnote may start with its number, but goes on in words where the values would be.
    prose = " ".join([*(cell_at(cells, at) for at in typed), *cells[width:]])
    if len(_WORDS.findall(prose)) > 2 and not any(is_value(cell_at(cells, at)) for at in typed[1:]):
        return not is_value(lead) or len(typed) > 1
    if not lead:
        return any(map(is_word, cells)) and not any(map(is_value, cells))
    return bool(re.match(r"[^\W\d]|[*(©=_]|-{4}", lead)) and is_word(lead) and not is_reading(lead)


def without_remarks(body: list[Row], width: int, typed: list[int]) -> list[Row]:
    """Take off words after a row's last column, and flags that stand apart from their values."""
    kept, changed = [], []
    for number, cells in body:
        if any(cells[width:]) and (plain := _plain(cells, width, typed)):
            changed.append((number, [cell for cell in cells if cell not in plain]))
            cells = plain
        kept.append((number, cells))
    if changed:
        number, words = changed[0]
        warn_of_data(
            f"Remarks on {len(changed):,} rows are passed over, and their values are used. The "
            f"first is {' '.join(words).strip()!r:.40}, in line {number}."
        )
    return kept


def _plain(cells: list[str], width: int, typed: list[int]) -> list[str] | None:
    for row in (cells, [cell for cell in cells if not re.fullmatch(FLAG, cell)]):
        remark = _filled(row[width:])
        if len(row) < width or (remark and re.match(r"[-+.,]?\d", remark[0])):
            continue
        if remark and remark[0].lower() in MISSING - {"*", "**", "?", "missing"}:
            continue
        # A stray separator would also push a word out, but moves a value into a column of words.
        pushed = any(is_value(cell) for at, cell in enumerate(row[:width]) if at > typed[-1])
        if not pushed and not any(re.fullmatch(FLAG, row[at]) for at in typed if at < width):
            return row[:width]
    return None
