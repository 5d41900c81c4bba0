"""Split lines of text into cells."""

import csv
import itertools
import re
from collections import Counter

from lsbayes import limits
from lsbayes.errors import InputError
from lsbayes.io.formats import fixed_width
from lsbayes.io.numbers import MISSING
from lsbayes.io.options import Options
from lsbayes.io.tables.grid import Page, Row, is_value, spread_sample
from lsbayes.io.text import check_columns
from lsbayes.series.refusals import Hint, Refusal

_COMMENT = re.compile(r'\s*"?(#|%|//|!|```)')
_LOOSE_SIGN = re.compile(r"([<>≤≥]=?)( +)(?=[-.]?\d)")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_NUMBERS = re.compile(r"[-+]?[\d.]+( +[-+]?[\d.]+)+")
_ONE_COLUMN = "\x00"  # cannot occur in text


def read(lines: list[str], options: Options) -> Page:
    """Return the rows, and the comments split in the same way."""
    kept: list[tuple[int, str]] = []
    comments, delimiter = [], options.delimiter
    for number, line in enumerate(lines[options.skip_rows :], options.skip_rows + 1):
        if _COMMENT.match(line) and re.split("[,;\t]", line)[0].strip('" ').lower() not in MISSING:
            comments.append((number, line.lstrip('#%/! \t"')))
        elif not kept and (hint := re.fullmatch(r'"?sep=(.)"?[,;]*', line, re.IGNORECASE)):
            delimiter = delimiter or hint[1]
        else:
            kept.append((number, line.partition(" # ")[0] if line[:1].isdigit() else line))
    for _, line in kept:
        if len(line) >= limits.MAX_COLUMNS:
            check_columns(_width(line, delimiter))
    delimiter = delimiter or _find_delimiter([line for _, line in kept if line.strip()], options)
    remarks = [(number, _cells(line, delimiter)) for number, line in comments[:1000]]
    rows = _rows(kept, delimiter)
    check_columns(max((len(cells) for _, cells in rows), default=0))
    return Page(rows, remarks, delimiter)


def _width(line: str, delimiter: str | None) -> int:
    """Count a line's cells quickly. Commas and spaces may be within cells, so they come last."""
    bare = re.sub(r'"[^"]*"', "x", line)
    for mark in delimiter or "\t;|,":
        if mark != " " and (delimiter or 4 * bare.count(mark) > bare.count(",")) and mark in bare:
            return bare.count(mark) + 1
    return len(bare.split())


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [quoted or bare for quoted, bare in _WORD.findall(_signs_joined(line))]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def _signs_joined(line: str) -> str:
    """Move the sign of "< 0.1" up to its number, in a line of data that spaces divide."""
    return _LOOSE_SIGN.sub(r"\2\1", line) if not line.lstrip()[:1].isalpha() else line


def _rows(lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    if delimiter == " ":
        lines = [(number, _signs_joined(line)) for number, line in lines]
        return fixed_width.mend([(number, _cells(line, " ")) for number, line in lines], lines)
    reader = csv.reader(
        (line + "\n" for _, line in lines), delimiter=delimiter, skipinitialspace=True
    )
    rows, done = [], 0
    try:
        for cells in reader:
            number, line = lines[done]
            if reader.line_num > done + 1:  # a quoted cell runs over several lines
                quotes = sum(text.count('"') for _, text in lines[done : reader.line_num])
                data_line = rf"\n[-\d./: ]+{re.escape(delimiter)}-?\d"
                if quotes % 2 or any(re.search(data_line, cell) for cell in cells):
                    raise csv.Error
                cells = [" ".join(cell.split()) for cell in cells]
            rows.append((number, [cell.strip() for cell in cells] if line.strip() else []))
            done = reader.line_num
    except csv.Error:
        raise InputError(
            f"Line {lines[done][0]} has an unclosed quotation mark, or a cell that is too long."
        ) from None
    return rows


def _find_delimiter(lines: list[str], options: Options) -> str:
    sample = [line for line in spread_sample(lines) if re.search(r"\d", line)]
    scores = {}
    for delimiter in ("\t", ";", "|", ",", " ", _ONE_COLUMN):
        rows = [_cells(line, delimiter) for line in sample]
        if delimiter == " ":
            rows = [
                fixed_width.words(row[0]) if len(row) == 1 and " " not in row[0] else row
                for row in rows
            ]
        if delimiter != _ONE_COLUMN and 3 * sum(len(row) > 1 for row in rows) <= len(rows):
            continue
        cells = [cell for row in rows for cell in row if cell.lower() not in MISSING]
        scores[delimiter] = sum(map(is_value, cells)) / max(len(cells), 1)
        if delimiter in "\t;|" and scores[delimiter] > 0.1:
            return " " if delimiter == "\t" and _spaces_part_cells_too(lines, rows) else delimiter
    if "," in scores and scores[_ONE_COLUMN] > 0.8 and (comma := _comma_role(lines, options)):
        return comma
    # The margin keeps a title or a footnote from deciding between readings that are both good.
    return next(each for each, score in scores.items() if score >= 0.8 * max(scores.values()))


def _spaces_part_cells_too(lines: list[str], rows: list[list[str]]) -> bool:
    """Say whether cells between tabs hold several numbers, with no one heading over them."""
    packed = [
        row for row in rows if any(_NUMBERS.fullmatch(cell) and not is_value(cell) for cell in row)
    ]
    if 2 * len(packed) <= len(rows):
        return False
    tabs, words = len(packed[0]) - 1, len(" ".join(packed[0]).split())
    headers = [line for line in lines[:100] if line.count("\t") == tabs and line[:1].isalpha()]
    return all(len(line.split()) == words for line in headers)


def _comma_role(lines: list[str], options: Options) -> str | None:
    """Decide whether lines such as 12,5 hold two columns or one number."""
    pairs = [
        pair for line in lines[:500] if (pair := re.fullmatch(r"(-?\d{1,18}),\d+", line.strip()))
    ]
    if 2 * len(pairs) < len(lines[:500]):
        return None
    if options.decimal == ",":
        return _ONE_COLUMN
    above = [line for line in lines[:500] if re.match(r'\s*"?[^\W\d]|"*,', line)]
    above = [line for line in above if line.strip().lower() not in MISSING]
    jumps = Counter(int(b[1]) - int(a[1]) for a, b in itertools.pairwise(pairs))
    counts_time = any(jump and count > 0.7 * jumps.total() for jump, count in jumps.items())
    if counts_time or any(len(_cells(line, ",")) == 2 for line in above):
        return ","
    if above or options.decimal:
        return _ONE_COLUMN
    raise Refusal(
        f"{pairs[0][0]!r} may be one number or two columns.",
        Hint("pass {} if it is one", "decimal", [","]),
        Hint("pass {} if it is two", "delimiter", [","]),
    )
