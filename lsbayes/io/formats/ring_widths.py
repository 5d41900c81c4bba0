"""Tucson ring widths (.rwl).

The identifier is in columns 1-8 and the year in 9-12, followed by widths of 6 characters. A core
ends with 999 if its unit is 0.01 mm, and with -9999 if it is 0.001 mm.
"""

import re
from collections import defaultdict
from functools import partial

import numpy as np
import pandas as pd

from lsbayes.errors import InputError, note
from lsbayes.io.formats import tucson
from lsbayes.io.formats.tucson import Decade, Years
from lsbayes.io.options import Options
from lsbayes.io.source import Samples, Source, faulty
from lsbayes.io.text import Line

_PER_MILLIMETRE = {999: 100, -9999: 1000}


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
    numbers = tucson.fields(line[8:], [4] + [6] * 10)
    if numbers and len(numbers) > 1 and "\t" not in line and not line[72:73].isdigit():
        return Decade(number, line[:8].strip(), numbers[0], numbers[1:])
    name, *rest = line.split()  # columns lost to tabs, or shifted by a long identifier
    if 2 <= len(rest) <= 11 and all(re.fullmatch(r"-?\d{1,5}", word) for word in rest):
        return Decade(number, name, int(rest[0]), [int(word) for word in rest[1:]])
    return None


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
                    note(f"999 inside core {line.name!r}, in {at}, is read as a gap.")
                gap = width < 0 or width == last
                tucson.put(years, source, at, np.nan if gap else width / _PER_MILLIMETRE[last])
            pending = []
    if pending:
        raise InputError(
            f"Core {lines[-1].name!r} stops at line {lines[-1].number} without the end mark, 999 "
            "or -9999, that gives its unit. Is the file cut short?"
        )
    return tucson.by_year(years, missing)
