"""Tucson ring widths (.rwl).

The identifier is in columns 1-8 and the year in 9-12, followed by widths of 6 characters. A core
ends with 999 if its unit is 0.01 mm, and with -9999 if it is 0.001 mm.
"""

import re
from collections import defaultdict
from functools import partial

import numpy as np
import pandas as pd

from lsbayes.errors import InputError, warn_of_data
from lsbayes.io.formats import tucson
from lsbayes.io.formats.tucson import Decade, Years
from lsbayes.io.options import Options
from lsbayes.io.source import Samples, Source, faulty
from lsbayes.io.text import Line

_PER_MILLIMETRE = {999: 100, -9999: 1000}
_WIDTHS = [6] * 10  # of the fields after the year
_BLANK = -1  # stands for an empty field, and is a gap like any negative width


def recognise(lines: list[Line], suffix: str) -> bool:
    """Say whether the lines are ring widths."""
    return tucson.looks_like(lines, _decade, suffix == ".rwl")


def read(lines: list[Line], options: Options) -> Source:
    """Return the cores, in mm. A fault in one does not touch the others."""
    decades, damaged = tucson.decades(lines, _decade)
    cores: dict[str, list[Decade]] = defaultdict(list)
    for decade in decades:
        cores[decade.name].append(decade)
    series: dict[str, Samples] = {
        name: partial(_core, own, options.missing)
        for name, own in cores.items()
        if any(value not in _PER_MILLIMETRE for decade in own for value in decade.values)
    }
    for number, text in reversed(damaged):
        names = [text[:8].strip(), text.split()[0], text[:7].strip()]  # as `_decade` may find it
        name = next((name for name in names if name in cores), names[0])
        series[name] = faulty(tucson.out_of_columns(number))
    return Source(series, cores=True)


def _decade(number: int, line: str) -> Decade | None:
    year, widths = tucson.fields(line[8:], [4]), tucson.fields(line[12:], _WIDTHS, _BLANK)
    if year and widths and "\t" not in line and not line[72:73].isdigit():
        return Decade(number, line[:8].strip(), year[0], _from_its_year(year[0], widths))
    # Columns lost to tabs, or shifted by a long identifier.
    parts = re.fullmatch(r"\s*(\S+)\s+(-?\d{1,5})((?:\s+-?\d{1,5}){1,10})\s*", line)
    if not parts:
        return None
    name, start, rest = parts[1], int(parts[2]), parts[3]
    if "\t" in rest:
        cells = [cell.split() or [_BLANK] for cell in rest.split("\t")]
        widths = [int(word) for words in cells for word in words]
        widths = widths if rest.partition("\t")[0].strip() else widths[1:]
    else:
        widths = tucson.fields(rest, _WIDTHS, _BLANK) if len(rest) <= sum(_WIDTHS) else None
    written = [int(word) for word in rest.split()]
    widths = _from_its_year(start, widths or written)
    overflows = start % 10 + len(widths) > 10  # so the spacing was only for looks
    return Decade(number, name, start, written if overflows else widths)


def _from_its_year(year: int, widths: list[int]) -> list[int]:
    """Drop blanks that only put a core's first ring under its place in the decade."""
    padding = year % 10
    return widths[padding:] if set(widths[:padding]) == {_BLANK} else widths


def _core(lines: list[Decade], missing: list[str]) -> pd.Series:
    years: Years = {}
    pending: list[tuple[Decade, int, int]] = []
    for line, following in zip(lines, [*lines[1:], None], strict=True):
        pending += [(line, line.year + k, value) for k, value in enumerate(line.values)]
        _, year, last = pending[-1]
        # In thousandths of a millimetre, 999 is also an ordinary width.
        goes_on = following is not None and following.year == year + 1
        if last == -9999 or (last == 999 and not goes_on):
            for source, at, width in pending[:-1]:
                if width == last == 999:
                    warn_of_data(f"999 inside core {line.name!r}, in {at}, is read as a gap.")
                gap = width < 0 or width == last
                tucson.put(years, source, at, np.nan if gap else width / _PER_MILLIMETRE[last])
            pending = []
    if pending:
        raise InputError(
            f"Core {lines[-1].name!r} stops at line {lines[-1].number} without the end mark, 999 "
            "or -9999, that gives its unit. Is the file cut short?"
        )
    return tucson.by_year(years, missing)
