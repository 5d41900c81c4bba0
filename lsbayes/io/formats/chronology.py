"""Tucson chronologies (.crn).

The identifier is in columns 1-6 and the year in 7-10. Each year of the decade then has 1000 times
the index (4 characters) and the sample depth, or number of cores (3). 9990 stands for no index.
"""

from functools import partial

import pandas as pd

from lsbayes.errors import InputError
from lsbayes.io.formats import tucson
from lsbayes.io.formats.tucson import Decade, Years
from lsbayes.io.options import Options, unused
from lsbayes.io.source import Samples, Source, with_depths
from lsbayes.io.text import Line

_NO_INDEX = 9990


def recognise(lines: list[Line], suffix: str) -> bool:
    """Say whether the lines are a chronology."""
    return tucson.looks_like(lines, _decade, suffix == ".crn")


def read(lines: list[Line], options: Options) -> Source:
    """Return each version of the chronology, and its sample depth."""
    decades, damaged = tucson.decades(lines, _decade)
    if damaged:
        raise tucson.out_of_columns(damaged[0][0])
    versions: dict[str, tuple[Years, Years]] = {}
    index: Years = {}
    depths: Years = {}
    for line, before in zip(decades, [None, *decades], strict=False):
        restarts = before is not None and line.year <= min(index, default=line.year - 1)
        if before is None or line.name != before.name or restarts:
            index, depths = versions[unused(line.name or "index", versions)] = {}, {}
        # The first line names the first year with data, but may still fill the whole decade.
        padded = line.values[0] == _NO_INDEX
        start = line.year - line.year % 10 if padded else line.year
        for year, (value, depth) in enumerate(zip(line.values, line.depths, strict=True), start):
            if value != _NO_INDEX:
                tucson.put(index, line, year, value / 1000)
                depths[year] = depth
    versions = {name: both for name, both in versions.items() if both[0]}
    series: dict[str, Samples] = {
        name: partial(tucson.by_year, index, options.missing)
        for name, (index, _) in versions.items()
    }
    return with_depths(series, {name: partial(_depth, d) for name, (_, d) in versions.items()})


def _decade(number: int, line: str) -> Decade | None:
    numbers = tucson.fields(line[6:], [4] + [4, 3] * 10)
    if not numbers or len(numbers) < 3 or len(numbers) % 2 == 0:
        return None
    kind = line[80:].strip()  # ARSTAN marks its standard and residual versions here
    name = f"{line[:6].strip()} {kind}" if kind.isalpha() else line[:6].strip()
    return Decade(number, name, numbers[0], numbers[1::2], numbers[2::2])


def _depth(depths: Years) -> pd.Series:
    """Return the depth in every year of the index; where that has a gap, no core was measured."""
    if not any(depths.values()):
        raise InputError("The chronology gives no sample depths: all are 0.")
    return tucson.by_year(dict.fromkeys(range(min(depths), max(depths)), 0.0) | depths, [])
