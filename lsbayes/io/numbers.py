"""Numbers and missing values as people write them."""

import re
from collections.abc import Sequence

import numpy as np

from lsbayes.checks import Array
from lsbayes.errors import InputError, warn_of_data
from lsbayes.series.dates import Where
from lsbayes.series.oddities import is_among, likely_codes
from lsbayes.series.refusals import Hint, Refusal
from lsbayes.series.sampling import ABOVE, BELOW

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "-nan", "<na>", "null", "none", "nil", "missing", "m", "nd"}
    | {"n.d.", "no data", "nodata", "\\n", ".", "..", "...", "-", "--", "---", "–", "—", "?"}
    | {"*", "**", "***", "#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#null!"}
    | {":", *("*" * count for count in range(4, 13))}
)
# Words for a reading too low to measure. To make gaps of them would drop the lowest values.
_READINGS = re.compile(r"(?i)dry|zfl|(no|zero)[ _-]?flow|tr?\.?|trace|calm|trocken|spur|sec|seco")
# Words for a value under a limit that they do not give. ND may also mean that there are no data.
_NONDETECTS = re.compile(
    r"(?i)n\.?d\.?|b\.?d\.?l\.?|(b|< ?)(lo[dq]|m?[dr]l)|no[nt][ _-]?detect(ed)?|below detection"
)
SIGNS = dict.fromkeys(["<=", "<", "≤", "＜"], BELOW) | dict.fromkeys([">=", ">", "≥", "＞"], ABOVE)
_LIMIT = re.compile(rf"'?({'|'.join(SIGNS)})\s*(\S.*)")

_LOOSE = re.compile(r"[-+]?[.,]?\d[\d.,]*([ed][-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE)
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_SPACED = re.compile(r"[-+]?\d{1,3}([ '’\xa0\u202f\u2009]\d{3})+([.,]\d*)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
# Marks for estimated, provisional and such. Letters that may be a unit or a multiplier, such as
# k, M, S or W, are not among them.
FLAG = r"(?:[*#†‡?!]{1,3}|[ABEIPRaepr]|\([A-Za-z]\))"
_FLAGGED = re.compile(rf"([-+−]?[.,]?\d(?:[\d.,]*\d)?) ?({FLAG})|([*Ee]) ?(\d+[.,]\d+)")
_FARTHEST = 2  # ranges of the other values, beyond which a code is surely no measurement
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－＋", "0123456789.,-+")


def tidy(cell: str) -> str:
    """Undo typography: other minus signs, spaces between thousands, a spreadsheet's text marks."""
    cell = cell.translate(_FULL_WIDTH)
    cell = re.sub("^[−–]", "-", cell.removeprefix("'").removeprefix('="').removesuffix('"'))
    return re.sub(r"[^-+\d.,]", "", cell) if _SPACED.fullmatch(cell) else cell


def is_number(cell: str) -> bool:
    """Say whether a cell is written like a number under some convention."""
    return bool(_LOOSE.fullmatch(cell) or _LOOSE.fullmatch(tidy(cell)))


def is_reading(cell: str) -> bool:
    """Say whether a cell is a word for zero or next to it, such as Dry or Trace."""
    return bool(_READINGS.fullmatch(cell)) or (is_nondetect(cell) and cell.lower() not in MISSING)


def is_nondetect(cell: str) -> bool:
    """Say whether a cell is a word such as BDL, for a value below some detection limit."""
    return bool(_NONDETECTS.fullmatch(cell))


def split_limit(cell: str) -> tuple[float, str]:
    """Return the side and the number of a cell such as <0.1. Of any other, 0 and the cell."""
    limit = _LIMIT.fullmatch(cell)
    return (SIGNS[limit[1]], limit[2]) if limit and is_number(limit[2]) else (0.0, cell)


def is_flagged(cell: str) -> bool:
    """Say whether a cell is surely a number with a flag; 12A is as likely to be a name."""
    return bool(_FLAGGED.fullmatch(cell)) and not cell.isalnum()


def _without_flags(cells: list[str], where: Where) -> list[str]:
    """Take the flags off a column of numbers, and say so."""
    flagged = {at: flag for at, cell in enumerate(cells) if (flag := _FLAGGED.fullmatch(cell))}
    if not flagged or (len(flagged) == len(cells) and not any(map(is_flagged, cells))):
        return cells
    first = next(iter(flagged))
    marks = " ".join(dict.fromkeys(flag[2] or flag[3] for flag in flagged.values()))
    warn_of_data(
        f"Values flagged {marks} are used like any other: {len(flagged):,} in all, from "
        f"{cells[first]!r} in {where(first)}."
    )
    return [
        tidy(flagged[at][1] or flagged[at][4]) if at in flagged else cell
        for at, cell in enumerate(cells)
    ]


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
    given = _without_flags(given, lambda at: where(rows[at]))
    mark = decimal or _decimal_mark(given, lambda at: where(rows[at]), semicolons)
    numbers = [_value(cell, mark) for cell in given]
    if None in numbers:
        unread = [row for row, number in zip(rows, numbers, strict=True) if number is None]
        raise _not_numbers([cells[row] for row in unread], where(unread[0]), mark)
    values = np.full(len(cells), np.nan)
    values[rows] = numbers
    if np.isinf(values).any():
        raise InputError(f"The value in {where(int(np.isinf(values).argmax()))} is infinite.")
    values[is_among(values, missing_codes(missing))] = np.nan
    return values


def _not_numbers(cells: list[str], place: str, mark: str) -> Refusal:
    cell = cells[0]
    cause = f"The value {cell!r:.40} in {place} is not a number."
    if is_number(cell):
        return Refusal(f'{cause} The decimal mark of this column is "{mark}".')
    if re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", cell):
        return Refusal(f"{cause} If it is negative, write it as -{cell.strip('()-'):.40}.")
    if split_limit(cell)[0]:
        return Refusal(f"{cause} It is a limit, and lsb.Measured.read reads it as one.")
    if is_nondetect(cell):
        return Refusal(
            f"{cause} It lies below a detection limit: give that to lsb.Measured.read, as `below`."
        )
    if re.search(r"\d", cell):
        return Refusal(f"{cause} Write a number in its place, or leave the cell empty.")
    words = list(dict.fromkeys(each for each in cells if not re.search(r"\d", each)))
    if is_reading(cell):
        return Refusal(
            f"{cause} It is a low reading, not a gap, so it needs a number.",
            Hint("if that number is 0, pass {}", "zero", [[*filter(_READINGS.fullmatch, words)]]),
        )
    words = [word for word in words if not is_reading(word)][:5]
    wording = "if it marks a gap, pass {}" if len(words) == 1 else "pass {} if those mark gaps"
    return Refusal(cause, Hint(wording, "missing", [words]))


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
    raise Refusal(
        f"The value {cell!r} in {where(marked[0])} is ambiguous.",
        *(Hint(f"pass {{}} to read it as {_value(cell, m):g}", "decimal", [m]) for m in ".,"),
    )


def _shortest(code: float) -> str:
    """Write a code as it was meant, without the digits that single precision adds."""
    meant = float(f"{code:.7g}")
    return repr(meant if is_among(np.array([code]), [meant])[0] else float(code)).removesuffix(".0")


def refuse_missing_codes(values: Array, where: Where) -> None:
    """Stop at a value such as -9999 that archives use for a gap, unless it is like the rest."""
    if (suspect := likely_codes(values)).any():
        row, others = int(suspect.argmax()), values[~suspect & ~np.isnan(values)]
        code = _shortest(values[row])
        near = others.size and abs(values[row] - np.median(others)) < _FARTHEST * np.ptp(others)
        near = near and not values[row] < 0 <= others.min()
        raise Refusal(
            f"The value {code} in {where(row)} may be a code for a missing value.",
            Hint("pass {} if it is", "missing", [[code]]),
            Hint("pass {} if it is a measurement", "missing", [["none"]] if near else []),
        )
