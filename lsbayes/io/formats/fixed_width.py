"""Columns that are lined up with spaces, where values may touch or be left blank."""

import re
from collections import Counter

from lsbayes.io.numbers import MISSING, is_number
from lsbayes.io.tables.grid import STARRED, Row, is_value, spread_sample
from lsbayes.io.text import Line

_TOUCHING = re.compile(r"[-+]?\d*\.?\d+(-\d*\.\d+)+")  # such as 23.4-0.4 or 1683-11.27
_FLAG = re.compile(r"(?<=\d)[*#]")
_STARS = re.compile(r"\*{3,}")  # Fortran fills a field with them, so they touch their neighbours
_TRIED = 5  # sets of column ends

Ends = tuple[int, ...]


def mend(rows: list[Row], lines: list[Line]) -> list[Row]:
    """Cut again those rows that splitting at spaces has left short of cells."""
    sample = [line for _, line in spread_sample(lines) if _is_data(line)]
    if not sample:
        return rows
    ends = _shared_ends(sample)
    width = len(ends) or Counter(len(_ends(line)) for line in sample).most_common(1)[0][0]
    counts = {len(line.split()) for line in sample}
    headings = {len(line.split()) for _, line in lines[:200] if not _is_data(line)}
    if max(counts) < width and width not in headings and counts & headings:
        return rows  # one heading stands over the pair, so it is a range such as 0.5-1.5

    mended = list(rows)
    for at in range(_start(lines, width), len(rows)):
        (number, cells), line = rows[at], lines[at][1]
        if (len(cells) >= width and cells[-1][-1:].isdigit()) or not _is_data(line):
            continue
        if len([cell for cell in cells if not cell.isalpha() or cell.lower() in MISSING]) < width:
            whole = len(_ends(line)) == width
            cut = _cut_at_stars(line, ends) or (words(line) if whole else _cut(line, ends))
            mended[at] = number, cut or cells
    return mended


def words(line: str) -> list[str]:
    """Split a line at spaces, and at a minus sign between two numbers."""
    return [line[start:end] for start, end in _spans(line)]


def _is_data(line: str) -> bool:
    given = [word for word in line.split() if word.lower() not in MISSING]
    return 2 * sum(map(_is_cell, given)) >= len(given) > 0 and '"' not in line and "\t" not in line


def _spans(line: str) -> list[tuple[int, int]]:
    """Return where each cell starts and ends, if a minus sign also starts one."""
    spans = []
    for word in re.finditer(r"\S+", line):
        parts = "-?[^-]+" if _TOUCHING.fullmatch(_FLAG.sub("", word[0])) else ".+"
        spans += [part.span() for part in re.compile(parts).finditer(line, *word.span())]
    return spans


def _ends(line: str) -> Ends:
    """Return where each cell ends, but for flags and for a remark after the last value."""
    line = _FLAG.sub(" ", line)
    spans = _spans(line)
    while spans and not _is_cell(line[slice(*spans[-1])]):
        spans.pop()
    return tuple(end for _, end in spans)


def _is_cell(text: str) -> bool:
    return text.lower() in MISSING or bool(re.match(r"[-+]?\.?\d", text))


def _shared_ends(sample: list[str]) -> Ends:
    """Return the most columns at which nearly all the lines can be cut."""
    seen = Counter(map(_ends, sample))
    for ends in sorted(seen, key=lambda ends: (-len(ends), -seen[ends]))[:_TRIED]:
        cuts = (_cut(line, ends) or _cut_at_stars(line, ends) for line in sample)
        if sum(map(bool, cuts)) > max(0.7 * len(sample), 2):
            return ends
    return ()


def _cut(line: str, ends: Ends) -> list[str] | None:
    """Cut a line into cells that each reach the end of their column, or are blank."""
    line = _FLAG.sub(" ", line).ljust(max(ends, default=0) + 1)
    if not ends or line[ends[-1]] != " ":
        return None
    cells: list[str] = []
    for start, end in zip((0, *ends), ends, strict=False):
        cell = line[start:end].lstrip()
        touches = start and line[start - 1] != " " and line[start] != " "
        if " " in cell or (touches and not (is_value(cells[-1]) and _is_whole(cell))):
            return None
        cells.append(cell)
    return cells + line[ends[-1] :].split()


def _cut_at_stars(line: str, ends: Ends) -> list[str] | None:
    """Cut a line in which stars fill whole fields."""
    if not _STARS.search(line):
        return None
    cells = _cut(_STARS.sub(lambda stars: " " * len(stars[0]), line), ends)
    return cells and [cell or STARRED for cell in cells]


def _is_whole(cell: str) -> bool:
    """Say whether a cell that touches the one before is a value, and not the tail of one."""
    return (is_number(cell) or cell in MISSING) and not re.match(r"0\d|[.,]", cell)


def _start(lines: list[Line], width: int) -> int:
    """Return the first line of the table, so that a title is not padded into a row."""
    start = next(
        (at for at, (_, line) in enumerate(lines) if len(_ends(line)) == width and _is_data(line)),
        0,
    )
    while start and _is_data(lines[start - 1][1]):
        start -= 1
    return start
