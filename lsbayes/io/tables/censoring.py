"""Which values of a table are only limits: by a sign in their cells, or by a column of flags."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.errors import InputError, warn_of_data
from lsbayes.io.numbers import MISSING, SIGNS, is_nondetect, split_limit, tidy
from lsbayes.io.options import MeasuredOptions, choose
from lsbayes.io.tables.grid import Grid
from lsbayes.series.refusals import Hint, Refusal
from lsbayes.series.sampling import ABOVE, BELOW
from lsbayes.text import Text, setting

_TRUE = frozenset({"1", "1.0", "1,0", "true", "t", "yes", "y"})
_FALSE = frozenset({"0", "0.0", "0,0", "false", "f", "no", "n", "="}) | MISSING
_REMARK = re.compile(r"\D*")  # such as the E that the USGS puts beside an estimate
_SIGNED = re.compile(
    rf"(?:[A-Za-z]{{1,2}}[:, ]+)?({'|'.join(SIGNS)})(?:[:, ]+[A-Za-z]{{1,2}})?"
)  # A:<
# Headings of true/false columns. What they leave over may name the column that they are about.
_SAYS_BELOW = (
    r"non ?detect(s|ed)?|not detected|b[dr]l|b?lo[dq]|below( (dl|lo[dq]|limit))?|less than"
)
_SAYS_EITHER = r"cen|cens|censor|censored|censoring"
_SAYS_PERHAPS = r"cc|nd"  # cloud cover, and a count of days, are headed so too
_FLAG_HEADING = re.compile(
    rf"\b((?P<below>left censored|{_SAYS_BELOW})|(?P<above>right censored)|{_SAYS_EITHER}"
    rf"|(?P<perhaps>{_SAYS_PERHAPS}))\b"
)
_FILLER = re.compile(
    r"\b(is|flags?|remarks?|rmk|code|cd|qual|qualifier|sign|va|value)\b|^[rp](?=\d)"
)


class Flags(NamedTuple):
    """A column of flags, the side that a true one means, and the columns that it is about."""

    column: int
    side: float
    about: list[int]
    assumed: bool


def find_flags(
    grid: Grid, options: MeasuredOptions, times: list[int], measures: list[int]
) -> list[Flags]:
    """Return the columns of flags that the options name, or else those that plainly are such."""
    given = [("below", options.below, BELOW), ("above", options.above, ABOVE)]
    if named := [(name, column, side) for name, column, side in given if isinstance(column, str)]:
        everything = list(range(len(grid.names)))
        return [
            Flags(choose(name, column, grid.names), side, everything, assumed=False)
            for name, column, side in named
            if column.lower() != "none"
        ]
    columns = [at for at in range(len(grid.names)) if at not in times and _holds_flags(grid, at)]
    others = [at for at in measures if at not in columns]
    flags = [_assigned(grid, at, others) for at in columns] if others else []
    return [each for each in flags if each is not None]


def _words(heading: str) -> str:
    spaced = re.sub(r"(?<=[a-z0-9])(?=[A-Z][a-z])", " ", heading)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def _holds_flags(grid: Grid, at: int) -> bool:
    cells = grid.columns[at]
    headed = _FLAG_HEADING.search(_words(grid.names[at]))
    if headed and {cell.lower() for cell in cells} <= _TRUE | _FALSE:
        return True
    return _has_signs(grid, at) and all(map(_REMARK.fullmatch, set(cells) - _FALSE))


def _assigned(grid: Grid, at: int, measures: list[int]) -> Flags | None:
    """Find the column that flags are about: by its heading, its values, or its place."""
    says = _FLAG_HEADING.search(_words(grid.names[at]))
    if _has_signs(grid, at) or not says or says["below"]:
        sides, doubtful = [BELOW], False
    else:
        sides, doubtful = [ABOVE] if says["above"] else [BELOW, ABOVE], bool(says["perhaps"])
    subject = _subject(_FLAG_HEADING.sub("", _words(grid.names[at])))
    about = [k for k in measures if subject and _subject(_words(grid.names[k])) == subject]
    if len(measures) == 1 and not doubtful:
        about = measures
    for side in sides:
        said = _sides(grid, at, side)
        if fitting := [k for k in about or measures if _look_like_limits(grid.columns[k], said)]:
            about = [k for k in fitting if len(fitting) == 1 or abs(k - at) == 1]
            break
    else:
        side = sides[0]
    if len(about) == 1:
        return Flags(at, side, about, assumed=True)
    if said.any():
        warn_of_data(
            f"Column {grid.names[at]!r} may flag detection limits, but it is unclear of which "
            "column, so it is not used. To use it, pass " + setting("below", grid.names[at]) + "."
        )
    return None if doubtful else Flags(at, side, [], assumed=True)


def _subject(words: str) -> list[str]:
    return _FILLER.sub("", words).split()


def _has_signs(grid: Grid, at: int) -> bool:
    return any(map(_SIGNED.fullmatch, set(grid.columns[at])))


def _look_like_limits(cells: list[str], sides: Array) -> bool:
    """Say whether flagged values lie beyond all others, or on that side in heaps of their own."""
    text = pd.Series([tidy(split_limit(cell)[1]).replace(",", ".") for cell in cells])
    side = np.sign(sides.sum()) or BELOW
    values = -side * pd.to_numeric(text, errors="coerce")
    limits, readings = values[sides == side].dropna(), values[sides == 0].dropna()
    if limits.empty or readings.empty:
        return False
    if limits.max() <= readings.min():
        return bool(limits.min() < readings.max())
    heaped = 2 * limits.nunique() <= len(limits) > readings.isin(limits).sum()
    return bool(heaped and limits.mean() < readings.mean())


def _sides(grid: Grid, at: int, side: float) -> Array:
    """Read a column of flags. Beside signs, words are other remarks."""
    remarks, meanings = _has_signs(grid, at), {}
    for cell in dict.fromkeys(grid.columns[at]):
        if signed := _SIGNED.fullmatch(cell):
            meanings[cell] = SIGNS[signed[1]]
        elif is_nondetect(cell):
            meanings[cell] = BELOW
        elif cell.lower() in _FALSE or (remarks and _REMARK.fullmatch(cell.lower())):
            meanings[cell] = 0.0
        elif cell.lower() in _TRUE:
            meanings[cell] = side
        else:
            raise InputError(
                f"The flag {cell!r:.40} in {grid.where(at)(grid.columns[at].index(cell))} is not "
                'one of 1 or 0, true or false, yes or no, "<" or ">".'
            )
    return np.array([meanings[cell] for cell in grid.columns[at]])


def without_signs(
    grid: Grid, at: int, cells: list[str], gaps: list[str], options: MeasuredOptions, flagged: bool
) -> tuple[list[str], Array]:
    """Return cells as bare numbers, and their sides. A word such as ND is left empty, and BELOW."""
    declared = {gap.lower() for gap in gaps}
    special = {
        cell: (BELOW, "") if is_nondetect(cell) else split_limit(cell)
        for cell in dict.fromkeys(cells)
        if cell.lower() not in declared and (is_nondetect(cell) or split_limit(cell)[0])
    }
    words = [cell for cell, (_, number) in special.items() if not number]
    if words and not isinstance(options.below, float):
        where = grid.where(at)(cells.index(words[0]))
        # The command has always read ND as "no data", and does so if nothing else speaks of limits.
        lone = len(words) == len(special) and not flagged
        if not (options.for_command and lone and {word.lower() for word in words} <= MISSING):
            gap = [words] if words[0].lower() in MISSING else []
            raise Refusal(
                f"The value {words[0]!r:.40} in {where} gives no detection limit. If it lies below "
                "one, pass that number as " + Text("below", "--below") + ".",
                Hint("if it marks a gap, pass {}", "missing", gap),
            )
        warn_of_data(
            f"{words[0]!r} in {where} is taken to be a gap. If it means not detected, pass the "
            "limit as " + Text("below", "--below") + "."
        )
        special = {}
    if not special:
        return cells, np.zeros(len(cells))
    sides, bare = zip(*(special.get(cell, (0.0, cell)) for cell in cells), strict=True)
    return list(bare), np.array(sides)


def with_flags(grid: Grid, at: int, values: Array, sides: Array, flags: list[Flags]) -> Array:
    """Add to the sides of a column's values what columns of flags say."""
    for column, side, _, assumed in flags:
        said, name = _sides(grid, column, side), grid.names[column]
        if (empty := (said != 0) & np.isnan(values)).any():
            warn_of_data(
                f"{empty.sum():,} flagged value(s) have no number and stay gaps, from "
                f"{grid.where(at)(int(empty.argmax()))}. If they are nondetects, write their limit."
            )
        said[empty] = 0
        if (both := said * sides < 0).any():
            raise InputError(
                f"The value in {grid.where(at)(int(both.argmax()))} is marked both below and above "
                "its limit."
            )
        if assumed and said.any():
            ways = " or ".join(w for w, s in (("below", BELOW), ("above", ABOVE)) if s in said)
            warn_of_data(
                f"Where column {name!r} flags a value of {grid.names[at]!r}, that is taken to be a "
                f"limit, with the truth {ways} it. If that is wrong, pass "
                + setting("below", "none")
                + "."
            )
        sides = np.where(said == 0, sides, said)
    return sides
