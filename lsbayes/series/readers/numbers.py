"""Numbers and missing values as people write them."""

import re
from collections.abc import Sequence

import numpy as np

from lsbayes.checks import Array
from lsbayes.errors import InputError
from lsbayes.series.dates import Where
from lsbayes.series.oddities import likely_codes

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "-nan", "<na>", "null", "none", "nil", "missing", "m", "nd"}
    | {"n.d.", "no data", "nodata", "\\n", ".", "..", "...", "-", "--", "---", "–", "—", "?"}
    | {"*", "**", "***", "#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#null!"}
)

_LOOSE = re.compile(r"[-+]?[.,]?\d[\d.,]*([ed][-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE)
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_SPACED = re.compile(r"[-+]?\d{1,3}([ '’\xa0\u202f\u2009]\d{3})+([.,]\d*)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－＋", "0123456789.,-+")


def tidy(cell: str) -> str:
    """Undo typography: other minus signs, spaces between thousands, a spreadsheet's text marks."""
    cell = cell.translate(_FULL_WIDTH)
    cell = re.sub("^[−–]", "-", cell.removeprefix("'").removeprefix('="').removesuffix('"'))
    return re.sub(r"[^-+\d.,]", "", cell) if _SPACED.fullmatch(cell) else cell


def is_number(cell: str) -> bool:
    """Say whether a cell is written like a number under some convention."""
    return bool(_LOOSE.fullmatch(cell) or _LOOSE.fullmatch(tidy(cell)))


def _value(cell: str, decimal: str) -> float | None:
    if cell.lstrip("+-").lower() in ("inf", "infinity"):
        return np.inf
    thousands = "," if decimal == "." else "."
    if thousands in cell:
        if not _GROUPED[decimal].fullmatch(cell):
            return None
        cell = cell.replace(thousands, "")
    cell = cell.replace(",", ".").replace("D", "e").replace("d", "e")
    return float(cell) if _PLAIN.fullmatch(cell) else None


def parse_numbers(
    cells: Sequence[str], where: Where, decimal: str | None, semicolons: bool, missing: list[str]
) -> Array:
    """Return a column as floats, under the one decimal mark that fits all of it.

    `missing` adds spellings or numbers that stand for a gap. `semicolons` says that they separate
    the columns, as they do where 1.234 is above a thousand.
    """
    gaps = MISSING | {code.lower() for code in missing}
    rows = [row for row, cell in enumerate(cells) if cell.lower() not in gaps]
    given = [cell if _PLAIN.fullmatch(cell) else tidy(cell) for cell in (cells[r] for r in rows)]
    mark = decimal or _decimal_mark(given, lambda at: where(rows[at]), semicolons)
    numbers = [_value(cell, mark) for cell in given]
    if None in numbers:
        row = rows[numbers.index(None)]
        advice = f'If it marks a gap, pass missing="{cells[row]:.40}".'
        if is_number(cells[row]):
            advice = f'The decimal mark of this column is "{mark}".'
        elif re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", cells[row]):
            advice = f"If it is negative, write it as -{cells[row].strip('()-'):.40}."
        raise InputError(f"The value {cells[row]!r:.40} in {where(row)} is not a number. {advice}")
    values = np.full(len(cells), np.nan)
    values[rows] = numbers
    if np.isinf(values).any():
        raise InputError(f"The value in {where(int(np.isinf(values).argmax()))} is infinite.")
    values[np.isin(values, missing_codes(missing))] = np.nan
    return values


def missing_codes(missing: list[str]) -> list[float]:
    """Return those of the user's marks for a gap that are numbers."""
    codes = (_value(tidy(code), ".") or _value(tidy(code), ",") for code in missing)
    return [code for code in codes if code is not None]


def _decimal_mark(cells: list[str], where: Where, semicolons: bool) -> str:
    marked = [at for at, cell in enumerate(cells) if "." in cell or "," in cell]
    for at in marked:
        if len(fits := [mark for mark in ".," if _value(cells[at], mark) is not None]) == 1:
            return fits[0]
    # Every mark left stands before exactly three digits.
    marked = [at for at in marked if _value(cells[at], ".") is not None]
    if not marked:
        return "."
    hundreds = any(re.fullmatch(r"[-+]?(?!999)\d{3}", cell) for cell in cells)
    if not (semicolons or hundreds or any("," in cells[at] for at in marked)):
        return "."
    cell = cells[marked[0]]
    raise InputError(
        f'The value {cell!r} in {where(marked[0])} is ambiguous. Pass decimal="." to read it as '
        f'{_value(cell, "."):g}, or decimal="," to read it as {_value(cell, ","):g}.'
    )


def refuse_missing_codes(values: Array, where: Where) -> None:
    """Stop at a value such as -9999 that archives use for a gap, unless it is like the rest."""
    if (suspect := likely_codes(values)).any():
        row = int(suspect.argmax())
        code = repr(float(values[row])).removesuffix(".0")
        raise InputError(
            f"The value {code} in {where(row)} may be a code for a missing value. Pass "
            f'missing={code} if it is, or missing="none" if it is a measurement.'
        )
