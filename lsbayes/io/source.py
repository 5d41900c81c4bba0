"""What every format and layout makes of a file: its series by name, each read on demand."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NoReturn

import pandas as pd

from lsbayes.errors import InputError
from lsbayes.io.options import choose, unused
from lsbayes.series.refusals import Hint, Refusal

Samples = Callable[[], pd.Series]  # values by time as written: not yet sorted, spaced or signed


@dataclass
class Source:
    """The contents of a file.

    Attributes
    ----------
    series : dict
        The file's series. One that is faulty raises when it is read, so it blocks no other.
    extras : dict
        What only the option `column` reaches, such as a sample depth or a single month.
    sides : dict
        In a table, which values of each series are limits: -1 if the truth lies below, 1 if above.
    numbered : list of str
        The names that a column's number counts through, if not those of `series`.
    averaged : list of str
        The names that ``combine="mean"`` takes, if not those of `series`.
    times : Index, optional
        The times that all the series share, so that a fault in them is reported only once.
    unit : str
        The unit of the times, where it is written apart from their heading.
    value_units : dict
        The same for the values of any of the series.
    repeats : list of Hint
        What might be meant if the times repeat.
    doubt : str
        Why no one of the series can be recommended.
    cores : bool
        Whether the series are alike, as the cores of a site are, so that one can be done without.
    """

    series: dict[str, Samples]
    extras: dict[str, Samples] = field(default_factory=dict)
    sides: dict[str, Samples] = field(default_factory=dict)
    numbered: Sequence[str] = ()
    averaged: Sequence[str] = ()
    times: pd.Index | None = None
    unit: str = ""
    value_units: Mapping[str, str] = field(default_factory=dict)
    repeats: Sequence[Hint] = ()
    doubt: str = ""
    cores: bool = False

    def resolve(self, column: str | int) -> str:
        """Return the name that the option `column` asks for."""
        if str(column) in self.series:
            return str(column)
        counted = self.numbered or self.series
        names = list(dict.fromkeys([*counted, *self.series, *self.extras]))
        return names[choose("column", column, names, len(counted))]

    def samples(self, name: str) -> pd.Series:
        """Read one series as it is written."""
        return (self.series.get(name) or self.extras[name])()


def faulty(error: InputError) -> Samples:
    """Stand in for a series that cannot be read."""
    return partial(_raise, error)


def _raise(error: InputError) -> NoReturn:
    raise error


def with_depths(series: dict[str, Samples], depths: dict[str, Samples]) -> Source:
    """Return tree-ring series, with each one's sample depth as "NAME depth" and as "depth"."""

    def shared() -> pd.Series:
        first, *others = (samples() for samples in depths.values())
        if all(first.equals(other) for other in others):
            return first
        raise Refusal(
            "The series have different sample depths.",
            Hint("choose one, such as {}", "column", [f"{name} depth" for name in depths]),
        )

    extras = {f"{name} depth": samples for name, samples in depths.items()}
    return Source(series, extras | ({"depth": shared} if depths else {}), cores=True)


def stacked_tables(tables: Sequence[Callable[[], Source]], stem: str) -> Source:
    """Read and join a file's tables. One that is faulty becomes a faulty series named `stem`."""
    numbered = {}
    for number, read in enumerate(tables, 1):
        try:
            numbered[str(number)] = read()
        except InputError as error:
            numbered[str(number)] = Source({stem: faulty(error)})
    return united(numbered, lambda k, name: name if k == "1" else f"{name} (table {k})")


def united(parts: Mapping[str, Source], rename: Callable[[str, str], str]) -> Source:
    """Join the sources of a file's sites or tables. `rename` takes a part's name and a series'."""
    series: dict[str, Samples] = {}
    sides: dict[str, Samples] = {}
    for part, source in parts.items():
        for name, samples in source.series.items():
            series[joint := unused(rename(part, name), series)] = samples
            if name in source.sides:
                sides[joint] = source.sides[name]
    units = " ".join(dict.fromkeys(source.unit for source in parts.values()))
    doubt = next((source.doubt for source in parts.values() if source.doubt), "")
    return Source(series, sides=sides, unit=units, doubt=doubt)
