"""The Tucson decadal formats: ring widths (.rwl) and chronologies (.crn).

After an optional header each line has an identifier, a year, and up to ten years of data::

    .rwl   columns 1-8, 9-12, then widths of 6 characters. A core ends with 999 if its unit is
           0.01 mm, and with -9999 if it is 0.001 mm.
    .crn   columns 1-6, 7-10, then for each year of the decade 1000 times the index (4 characters)
           and the number of cores (3). 9990 fills the years with no index.

A year before -999 takes the last column of the identifier for its sign.
"""

import itertools
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from lsbayes.errors import DataWarning, InputError, warn
from lsbayes.series.align import align
from lsbayes.series.readers.numbers import missing_codes
from lsbayes.series.readers.options import Options, choose, unused
from lsbayes.series.readers.text import check_columns

_FIELD = re.compile(r" *-?\d+")
_PER_MILLIMETRE = {999: 100, -9999: 1000}
_NO_INDEX = 9990


class _Line(NamedTuple):
    number: int
    name: str
    year: int
    values: list[int]


Years = dict[int, float]


class Tucson:
    """The cores or chronologies of a file. `names` lists them."""

    def __init__(self, series: dict[str, Years], options: Options) -> None:
        check_columns(len(series))
        self._series, self._options = series, options
        self.names = list(series)

    def resolve(self, column: str | int) -> str:
        """Return the name of the series that the option `column` asks for."""
        return self.names[choose("column", column, self.names)]

    def read(self, name: str) -> pd.Series:
        """Return one series, by year."""
        years = sorted(self._series[name])
        values = np.array([self._series[name][year] for year in years])
        values[np.isin(values, missing_codes(self._options.missing))] = np.nan
        index = pd.RangeIndex(years[0], years[-1] + 1, name="year")
        if len(years) < len(index):
            values, axis = align(values, pd.Index(years, name="year"), self._options.max_gap)
            index = axis.index
        return pd.Series(values, index, name=name)


def read_tucson(lines: list[str], options: Options, suffix: str) -> Tucson | None:
    """Return the content of a Tucson file, or None if the lines are in another format."""
    numbered = [
        (number, line.rstrip())
        for number, line in enumerate(lines[options.skip_rows :], options.skip_rows + 1)
        if line.strip() and not line.lstrip().startswith("#")
    ]
    for own_suffix, (parse, assemble) in {
        ".crn": (_crn_line, _chronologies),
        ".rwl": (_rwl_line, _cores),
    }.items():
        top = numbered[:60]
        parsed = [line for line in itertools.starmap(parse, top) if line]
        parsed = [_signed(parsed, at) for at in range(len(parsed))]
        # A table may look alike by chance, but not line after line with a decade to each.
        decades = sum(
            a.name == b.name and b.year - a.year == 10 and len(a.values) == 10
            for a, b in itertools.pairwise(parsed)
        )
        if 2 * decades > len(parsed) > 2 or (
            suffix == own_suffix and 4 * len(parsed) >= len(top) > 0
        ):
            return Tucson(assemble(_data_lines(numbered, parse)), options)
    if suffix in (".crn", ".rwl") and not any(
        re.search("[,;\t]", line) for _, line in numbered[-3:]
    ):
        raise InputError(f"The lines are not in the columns of a Tucson {suffix} file.")
    return None


def _fields(text: str, widths: list[int]) -> list[int] | None:
    """Cut `text` into right-aligned whole numbers, until it ends."""
    numbers, at = [], 0
    for width in widths:
        field, at = text[at : at + width], at + width
        if not text[at - width : sum(widths)].strip():
            break
        if len(field) < width or not _FIELD.fullmatch(field):
            return None
        numbers.append(int(field))
    return numbers


def _rwl_line(number: int, line: str) -> _Line | None:
    numbers = _fields(line[8:], [4] + [6] * 10)
    if numbers and len(numbers) > 1 and "\t" not in line and not line[72:73].isdigit():
        return _Line(number, line[:8].strip(), numbers[0], numbers[1:])
    name, *rest = line.split()  # columns lost to tabs, or shifted by a long identifier
    if 2 <= len(rest) <= 11 and all(re.fullmatch(r"-?\d{1,5}", word) for word in rest):
        return _Line(number, name, int(rest[0]), [int(word) for word in rest[1:]])
    return None


def _crn_line(number: int, line: str) -> _Line | None:
    numbers = _fields(line[6:], [4] + [4, 3] * 10)
    if not numbers or len(numbers) < 3 or len(numbers) % 2 == 0:
        return None
    kind = line[80:].strip()  # ARSTAN marks its standard and residual versions here
    name = f"{line[:6].strip()} {kind}" if kind.isalpha() else line[:6].strip()
    return _Line(number, name, numbers[0], numbers[1::2])


def _data_lines(
    numbered: list[tuple[int, str]], parse: Callable[[int, str], _Line | None]
) -> list[_Line]:
    lines = []
    for number, text in numbered:
        if line := parse(number, text):
            lines.append(line)
        elif re.match(r".{6} [123] ", text):  # one of the three lines of a header
            continue
        elif len(re.findall(r"[^-\d\s]", text[8:72])) <= 2 and re.search(r"\d\s+\d", text[8:]):
            raise InputError(f"Line {number} is not in the columns of the Tucson format.")
    return [_signed(lines, at) for at in range(len(lines))]


def _signed(lines: list[_Line], at: int) -> _Line:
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


def _put(years: Years, line: _Line, year: int, value: float) -> None:
    if year in years:
        raise InputError(
            f"Line {line.number} gives the year {year} of {line.name!r} a second time."
        )
    years[year] = value


def _cores(lines: list[_Line]) -> dict[str, Years]:
    cores: dict[str, Years] = {}
    pending: list[tuple[_Line, int, int]] = []
    for line, following in zip(lines, [*lines[1:], None], strict=True):
        pending += [(line, line.year + k, value) for k, value in enumerate(line.values)]
        _, year, last = pending[-1]
        same_core = following is not None and following.name == line.name
        # In thousandths of a millimetre, 999 is also an ordinary width.
        goes_on = same_core and following is not None and following.year == year + 1
        if last == -9999 or (last == 999 and not goes_on):
            for source, at, width in pending[:-1]:
                gap = width < 0 or width == last
                if width == last == 999:
                    warn(f"999 inside core {line.name!r}, in {at}, is read as a gap.", DataWarning)
                value = np.nan if gap else width / _PER_MILLIMETRE[last]
                _put(cores.setdefault(line.name, {}), source, at, value)
            pending = []
        elif not same_core:
            raise InputError(
                f"Core {line.name!r} stops at line {line.number} without the end mark, 999 or "
                "-9999, that gives its unit. Is the file cut short?"
            )
    return cores


def _chronologies(lines: list[_Line]) -> dict[str, Years]:
    chronologies: dict[str, Years] = {}
    years: Years = {}
    for line, before in zip(lines, [None, *lines], strict=False):
        restarts = before is not None and line.year <= min(years, default=line.year - 1)
        if before is None or line.name != before.name or restarts:
            years = chronologies[unused(line.name or "index", chronologies)] = {}
        # The first line names the first year with data, but may still fill the whole decade.
        padded = line.values[0] == _NO_INDEX
        start = line.year - line.year % 10 if padded else line.year
        for year, value in enumerate(line.values, start):
            if value != _NO_INDEX:
                _put(years, line, year, value / 1000)
    return {name: years for name, years in chronologies.items() if years}
