"""From a file's samples to series on an even time axis: one, their mean, or all in a frame."""

from collections.abc import Mapping
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.checks import Array, fits_in_memory
from lsbayes.errors import InputError, held, warn_of_data
from lsbayes.io.companions import are_alike, companions, is_counter
from lsbayes.io.direction import forward
from lsbayes.io.headings import has_age_unit, says_ago
from lsbayes.io.options import Options, listing
from lsbayes.io.source import Source
from lsbayes.limits import MAX_LENGTH
from lsbayes.series.align import align
from lsbayes.series.bins import binned
from lsbayes.series.lookup import show
from lsbayes.series.refusals import Hint, Refusal
from lsbayes.series.steps import Step, propose

_EXAMINED = 30  # series, in search of one to recommend


class Contents:
    """The series of a source under some options. `stem` names their mean."""

    def __init__(self, source: Source, options: Options, stem: str) -> None:
        self.source, self._options, self._stem = source, options, stem
        self.names = list(source.series)
        self._last: tuple[pd.Index, Array, pd.Index] | None = None
        if source.times is not None and options.step is None:
            self._placed(source.times)

    def one(self, column: str | int | None) -> pd.Series:
        """Return the series that `column` names, or the only one."""
        if column is None and len(self.names) > 1:
            raise self._which_one()
        return self.cut(self.names[0] if column is None else self.source.resolve(column))

    def cut(self, name: str) -> pd.Series:
        """Return a series; among several, over its own span and not that of the whole table."""
        y = self._whole(name)
        return y.loc[y.first_valid_index() : y.last_valid_index()] if len(self.names) > 1 else y

    def mean(self) -> pd.Series:
        """Return the mean at each time of all the measurements."""
        series = self._every(list(self.source.averaged) or self.names)
        for name, what in ({} if self.source.cores else companions(series)).items():
            warn_of_data(f"{name!r} is taken to be {what}, and is left out of the mean.")
            del series[name]
        return side_by_side(series).mean(axis=1).rename(self._stem)

    def frame(self) -> Any:
        """Return every series, on one axis."""
        return side_by_side(self._every(self.names))

    def finished(self, y: pd.Series) -> Any:
        """Return what the reader hands back for a series."""
        return y

    def _every(self, names: list[str]) -> dict[str, pd.Series]:
        series, faults = {}, {}
        for name in names:
            try:
                series[name] = self._whole(name)
            except InputError as error:
                faults[name] = error
                if not self.source.cores or len(faults) == len(names):
                    raise next(iter(faults.values())) from None
        for name, fault in faults.items():
            leave_out(name, fault)
        return series

    def _whole(self, name: str) -> pd.Series:
        return self._on_axis(self.source.samples(name), name)

    def _on_axis(self, samples: pd.Series, name: str) -> pd.Series:
        values = samples.to_numpy()
        if self._options.step is not None:
            times, _ = forward(samples.index, self.source.unit, self._options.direction)
            if (twice := times.duplicated()).any():
                warn_of_data(
                    f"Times repeat, such as {show(times[twice.argmax()])}. All are averaged."
                )
            return binned(values, times, Step.of(self._options.step))["value"].rename(name)
        rows, labels = self._placed(samples.index)
        return pd.Series(_taken(values, rows), labels, name=name)

    def _placed(self, written: pd.Index) -> tuple[Array, pd.Index]:
        """Return the row at each time of the axis, or NaN, and the axis' labels."""
        if self._last is None or not self._last[0].identical(written):
            times, turned = forward(written, self.source.unit, self._options.direction)
            rows = np.arange(len(times), dtype=np.float64)
            if not times.is_unique:
                raise self._repeated(times)
            if turned and times.is_monotonic_decreasing:  # the usual order of ages
                rows, times = rows[::-1], times[::-1]
            self._last = written, *self._aligned(rows, times)
        return self._last[1:]

    def _aligned(self, rows: Array, times: pd.Index) -> tuple[Array, pd.Index]:
        rows, axis = align(rows, times, self._options.max_gap)
        return rows, axis.index

    def _repeated(self, times: pd.Index) -> Refusal:
        twice, hints = times.duplicated(), list(self.source.repeats)
        # A few ties are replicates among uneven samples, but slips among even ones.
        jumps = pd.Series(times.unique().sort_values()).diff()
        if twice.mean() < 0.25 and jumps.nunique() > max(4, len(times) ** 0.5):
            hints = [Hint("pass {} to average the values in bins", "step", [propose(times)])]
        cause = f"The time {show(times[twice.argmax()])} is duplicated."
        return Refusal(f"{cause} Keep one value for each time.", *hints)

    def _which_one(self) -> Refusal:
        cause = f"The file holds {len(self.names)} series: {listing(self.names)}."
        if self.source.doubt:
            return Refusal(f"{cause} {self.source.doubt}")
        names, alike = self.names[:_EXAMINED], True
        if not self.source.cores:
            seen = dict.fromkeys(names, pd.Series([], dtype=np.float64))
            for name in names:
                with held(), suppress(InputError):
                    seen[name] = self.source.samples(name)
            aside = companions(seen)
            names = sorted((n for n in names if n not in aside), key=lambda n: is_counter(seen[n]))
            readable = [seen[name] for name in names if seen[name].count() > 1]
            alike = not aside and len(readable) > 1 and are_alike(readable)
        return Refusal(
            cause,
            Hint("choose one, such as {}", "column", names),
            Hint("pass {} if they measure the same thing", "combine", ["mean"] if alike else []),
        )


def leave_out(name: str, fault: InputError) -> None:
    """Warn that one of a site's cores cannot be used."""
    warn_of_data(f"{name!r} is left out. {fault.cause if isinstance(fault, Refusal) else fault}")


def _taken(values: Array, rows: Array) -> Array:
    taken = values[np.nan_to_num(rows).astype(np.int64)].astype(np.float64)
    taken[np.isnan(rows)] = np.nan
    return taken


def _kind_of_time(index: pd.Index) -> tuple[bool, ...]:
    """Tell dates from numbers, zoned from local, ages from years, and thousands from units."""
    heading = str(index.name or "")
    zoned = getattr(index, "tz", None) is not None
    return index.dtype.kind == "M", zoned, says_ago(heading), has_age_unit(heading)


def side_by_side(series: Mapping[str, pd.Series]) -> pd.DataFrame:
    """Put series on one axis, with gaps where they do not overlap."""
    indexes = [y.index for y in series.values()]
    if all(index.equals(indexes[0]) for index in indexes):
        return pd.concat(series, axis=1, sort=False)
    mixed = Hint("choose one of the file's tables, such as {}", "table", [1])
    if len(set(map(_kind_of_time, indexes))) > 1:
        raise Refusal("The series have different kinds of time, so they share no axis.", mixed)
    times = reduce(pd.Index.union, indexes).rename(indexes[0].name)
    with held():  # each series has had its own gaps checked
        rows, axis = align(np.arange(len(times), dtype=np.float64), times, MAX_LENGTH)
    fits_in_memory("times x series", len(axis) * len(series), "Split the file.")
    places = np.flatnonzero(~np.isnan(rows))
    table = np.full((len(axis), len(series)), np.nan)
    for at, (name, y) in enumerate(series.items()):
        own = places[times.get_indexer(y.index)]
        table[own, at] = y
        if own[-1] - own[0] >= len(own):
            warn_of_data(
                f"{name!r} has a longer step than other series, so it has gaps between its values."
            )
    return pd.DataFrame(table, axis.index, list(series))
