"""What the Tucson decadal formats share: ring widths (.rwl) and chronologies (.crn).

After an optional header each line has an identifier, a year, and up to ten years of data. A year
before -999 takes the last column of the identifier for its sign.
"""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from lsbayes.errors import InputError
from lsbayes.io.numbers import missing_codes
from lsbayes.io.text import Line

_FIELD = re.compile(r" *-?\d+")


class Decade(NamedTuple):
    """One line of data. Only a chronology has `depths`."""

    number: int
    name: str
    year: int
    values: list[int]
    depths: Sequence[int] = ()


Years = dict[int, float]
Parse = Callable[[int, str], Decade | None]


def looks_like(lines: list[Line], parse: Parse, named_so: bool) -> bool:
    """Say whether lines are in a format. Less is asked of a file whose name says so."""
    top = lines[:60]
    parsed = [line for line in itertools.starmap(parse, top) if line]
    parsed = [_signed(parsed, at) for at in range(len(parsed))]
    # A table may look alike by chance, but not line after line with a decade to each.
    decades = sum(
        a.name == b.name and b.year - a.year == 10 and len(a.values) == 10
        for a, b in itertools.pairwise(parsed)
    )
    return 2 * decades > len(parsed) > 2 or (named_so and 4 * len(parsed) >= len(top) > 0)


def refuse_if_named_so(lines: list[Line], suffix: str) -> None:
    """Stop a damaged Tucson file from being read as plain columns."""
    if suffix in (".crn", ".rwl") and not any(re.search("[,;\t]", line) for _, line in lines[-3:]):
        raise InputError(f"The lines are not in the columns of a Tucson {suffix} file.")


def decades(lines: list[Line], parse: Parse) -> tuple[list[Decade], list[Line]]:
    """Return the lines of data, and those that are meant as data but cannot be read."""
    parsed, damaged = [], []
    for number, text in lines:
        if line := parse(number, text):
            parsed.append(line)
        elif re.match(r".{6} [123] ", text):  # one of the three lines of a header
            continue
        elif len(re.findall(r"[^-\d\s]", text[8:72])) <= 2 and re.search(r"\d\s+\d", text[8:]):
            damaged.append((number, text))
    return [_signed(parsed, at) for at in range(len(parsed))], damaged


def out_of_columns(number: int) -> InputError:
    """Return the refusal of a damaged line."""
    return InputError(f"Line {number} is not in the columns of the Tucson format.")


def by_year(years: Years, missing: list[str]) -> pd.Series:
    """Return a core or a chronology, with gaps for the user's codes."""
    order = sorted(years)
    values = np.array([years[year] for year in order], dtype=np.float64)
    values[np.isin(values, missing_codes(missing))] = np.nan
    span = pd.RangeIndex(order[0], order[-1] + 1, name="year")
    return pd.Series(values, span if len(span) == len(order) else pd.Index(order, name="year"))


def fields(text: str, widths: list[int], blank: int | None = None) -> list[int] | None:
    """Cut `text` into right-aligned whole numbers, until it ends. `blank` fills an empty field."""
    numbers, at = [], 0
    for width in widths:
        field, at = text[at : at + width], at + width
        if not text[at - width : sum(widths)].strip():
            break
        if blank is not None and field.isspace():
            numbers.append(blank)
        elif len(field) == width and _FIELD.fullmatch(field):
            numbers.append(int(field))
        else:
            return None
    return numbers


def _signed(lines: list[Decade], at: int) -> Decade:
    """Move a hyphen from the identifier to the year, unless the years already rise."""
    line = lines[at]
    hyphenated = line.name.endswith("-") or "- " in line.name
    if not hyphenated or line.year < 1000:
        return line
    years = [each.year for each in lines[max(at - 1, 0) : at + 2] if each.name == line.name]
    if len(years) > 1 and years == sorted(years):
        return line
    name = " ".join(re.sub(r"-( |$)", " ", line.name).split())
    return line._replace(name=name, year=-line.year)


def put(years: Years, line: Decade, year: int, value: float) -> None:
    """Enter one year, which must be new."""
    if year in years:
        raise InputError(
            f"Line {line.number} gives the year {year} of {line.name!r} a second time."
        )
    years[year] = value
