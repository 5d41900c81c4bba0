"""A series together with how its values were taken."""

import datetime as dt
import math
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.errors import InputError, held, warn_of_data
from lsbayes.limits import MIN_OBSERVED
from lsbayes.series.align import align, as_times, is_of_spans, kind_of_times
from lsbayes.series.censoring import Censored
from lsbayes.series.containers import about, by_name
from lsbayes.series.flags import as_flags
from lsbayes.series.grid import as_instants, step_of
from lsbayes.series.oddities import likely_codes
from lsbayes.series.record import (
    Described,
    Record,
    as_record,
    check_readings,
    on_axis,
    split,
    units_of,
)
from lsbayes.series.samples import Samples
from lsbayes.series.sampling import ABOVE, BELOW, NOISE_SHARE
from lsbayes.series.spans import elapsed, has_step, natural_step, placed, placed_after
from lsbayes.series.steps import Step
from lsbayes.text import Text

_SITES_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Measured(Described):
    """A series in which some values are only limits, or each is the mean over a span of time.

    It goes wherever a series does, and the model stays the same.

    Parameters
    ----------
    y : Series, array, table of sites, or Measured
        The data; it is never changed. NaN is a gap.
    below, above : float or flags, optional
        Where a flag is true, the value is a limit, and the truth lies below (or above) it. Flags
        are matched with `y` by their labels. A number makes every value at or beyond it such a
        limit, also one that is appended later. For a table of sites, give a number, or a table or
        dict with an entry for each site.
    step : float, str or timedelta, optional
        Each value is the mean over a span, and the model runs in steps of this length: a number,
        for dates a duration such as ``"1 month"``, or ``"auto"`` for a round step near the width
        of the thinner samples. The spans are those of a ``pd.IntervalIndex`` or of periods, and
        otherwise reach halfway to each neighbour's time. Samples thinner than a step are merged.
        With intervals, or periods of mixed length, the default is ``"auto"``.

    Raises
    ------
    InputError
        If spans overlap or are empty, the flags are on other times, every value is censored, or
        the step is too fine or too coarse.

    Warns
    -----
    DataWarning
        If the rows were sorted, a step was chosen, or halfway spans would cover a hiatus.

    Examples
    --------
    >>> Measured([0.3, 0.04, 0.2], below=0.1)
    Measured(3 values, 0 to 2; 1 below a limit of 0.1)
    >>> spans = pd.IntervalIndex.from_breaks([1900, 1903, 1905, 1906])
    >>> Measured(pd.Series([4.0, 6.0, 5.0], spans), step=1).to_series().tolist()
    [nan, nan, 4.0, nan, 6.0, 5.0]
    """

    _record: Record | None  # of one series
    _sites: "dict[Hashable, Measured] | None"  # of a table
    _samples: Samples | None  # as given, so that they can be put on the steps of another record
    _step: Step | None

    def __init__(
        self,
        y: Any,
        *,
        below: Any = None,
        above: Any = None,
        step: float | str | dt.timedelta | None = None,
    ) -> None:
        self._set(_record=None, _sites=None, _samples=None, _step=None)
        if step is not None and not _is_auto(step):
            Step.of(step)
        if (columns := by_name(y)) is not None:
            self._set(_sites=_each_site(columns, below, above, step))
            return
        if isinstance(y, Measured) and y._samples is not None:
            self._from_samples(y, y._samples, below, above, step)
        elif isinstance(y, Measured | Record):
            self._from_record(y.record if isinstance(y, Measured) else y, below, above, step)
        else:
            values, index, name = split([y] if isinstance(y, float | int) else y)
            rows = Censored(values, np.zeros(len(values))).with_limits(below, above, index)
            # 999 is as likely to be the top of a scale, if it is given as a limit.
            codes = likely_codes(values) & ~((rows.sides == ABOVE) & (rows.values == values))
            if codes.any() and len(values) >= MIN_OBSERVED:
                warn_of_data(
                    f"{values[codes][0]:g} looks like a code for a gap, and is taken as data. If "
                    "it is a gap, make it NaN first."
                )
            self._from_rows(rows, index, name, step)
        self._set(_record=replace(self.record, units=units_of(y)))
        if np.count_nonzero(~np.isnan(self.record.values)) >= MIN_OBSERVED:
            check_readings(self.record)
        as_record(self.record, min_observed=0, allow_constant=True)

    def _set(self, **fields: Any) -> None:
        self.__dict__.update(fields)

    def _from_rows(self, rows: Censored, index: Any, name: str | None, step: Any) -> None:
        if step is None and index is not None and is_of_spans(index):
            step = "auto"
        if step is not None:
            labels = pd.RangeIndex(len(rows.values)) if index is None else index
            if not _is_even(labels, step):
                self._place(Samples.of(rows.values, rows.sides, labels), rows, name, step)
                return
        if index is not None and (step is not None or isinstance(index, pd.PeriodIndex)):
            with held():  # the rows are sorted again below
                self._set(_samples=Samples.of(rows.values, rows.sides, index))
        order = on_axis(np.arange(len(rows.values), dtype=np.float64), index, name)
        at = np.nan_to_num(order.values, nan=-1).astype(np.int64)
        values, sides = np.r_[rows.values, np.nan][at], np.r_[rows.sides, 0][at]
        self._set(_record=_with(order, rows._replace(values=values, sides=sides)))

    def _place(self, samples: Samples, bounds: Censored, name: str | None, step: Any) -> None:
        chosen = natural_step(samples) if _is_auto(step) else Step.of(step)
        record = placed(samples, chosen)
        sampling = replace(record.sampling, floor=bounds.floor, ceiling=bounds.ceiling)
        record = replace(record, name=name, sampling=sampling)
        self._set(_record=record, _samples=samples, _step=chosen)
        if _is_auto(step) and sampling.has_spans:
            _say_step(chosen)
        if text := samples.hiatus(np.diff(elapsed(samples.times, samples.times[0]))):
            warn_of_data(text)

    def _from_samples(
        self, old: "Measured", samples: Samples, below: Any, above: Any, step: Any
    ) -> None:
        """Go back to the samples as they were given, unless there are flags, which are by step."""
        record = old.record
        if not all(map(pd.api.types.is_scalar, (below, above))):
            self._from_record(record, below, above, step)
            return
        rows = Censored(
            samples.values, samples.sides, record.sampling.floor, record.sampling.ceiling
        )
        rows = rows.with_limits(below, above, samples.times)
        samples = replace(samples, values=rows.values, sides=rows.sides)
        if step is not None and (
            old._step or not (_is_auto(step) or has_step(record.axis, Step.of(step)))
        ):
            self._place(samples, rows, record.name, step)
        elif old._step is None:
            self._from_record(record, below, above, None)
            self._set(_samples=samples)
        else:
            with held():  # they have had their say
                self._place(samples, rows, record.name, old._step)

    def _from_record(self, record: Record, below: Any, above: Any, step: Any) -> None:
        sampling, index = record.sampling, None if record.given == "array" else record.axis.index
        rows = Censored(record.values, record.sides, sampling.floor, sampling.ceiling)
        rows = rows.with_limits(below, above, index)
        if step is None or _is_auto(step) or has_step(record.axis, Step.of(step)):
            self._set(_record=record if below is None and above is None else _with(record, rows))
        elif sampling.has_spans:
            raise InputError(
                "These samples are already on steps of another length. To change the step, give "
                "Measured the samples as they were first taken."
            )
        else:
            self._from_rows(rows, index, record.name, step)

    @classmethod
    def read(
        cls,
        path: str | PathLike[str],
        *,
        below: float | str | None = None,
        above: float | str | None = None,
        step: float | str | dt.timedelta | None = None,
        **options: Any,
    ) -> "Measured":
        """Read one series from a file, with its limits and spans.

        Cells such as ``<0.1`` and ``>2400`` are limits. So are the values beside a column of
        ``<`` and ``>`` remarks, or of flags under a heading such as ``censored``. Where the times
        are uneven, each value is the mean over a span that reaches halfway to its neighbours.

        Parameters
        ----------
        path : str or path
            The file, in any format that `read_series` takes.
        below, above : float or str, optional
            A limit that holds throughout, which cells such as ``ND`` or ``BDL`` need; or the name
            of a column of flags; or ``"none"`` to use no such column.
        step : float, str or timedelta, optional
            The step in which the model runs, as for `Measured`. It makes no bins. For uneven
            times the default is ``"auto"``.
        **options
            The other options of `read_series`.

        Raises
        ------
        InputError
            If the file cannot be read, or can be read in more than one way.

        Warns
        -----
        DataWarning
            Of all that was assumed: a column of flags, spans, or their step.
        """
        # The readers lie above this package, and the results that hand back a Measured below them.
        reader = import_module("lsbayes.io.read").read_measured
        return reader(path, step, below=below, above=above, **options)

    @property
    def record(self) -> Record:
        """The values on their even steps, with the table of how they were taken."""
        if self._record is not None:
            return self._record
        sites = self.by_name() or []
        if len(sites) > 1:
            raise InputError(
                f"The series must be one-dimensional, but this Measured has {len(sites)} sites. "
                f"Fit a Panel, or choose one, such as measured.sites[{sites[-1][0]!r}]."
            )
        return sites[0][1].record

    @property
    def sites(self) -> "dict[Hashable, Measured]":
        """Each series of a table, by name. It is empty for a lone series."""
        return dict(self._sites or {})

    def by_name(self) -> "list[tuple[Hashable, Measured]] | None":
        """Return each series of a table with its name, or None for a lone series."""
        return None if self._sites is None else list(self._sites.items())

    def after(self, old: Record) -> Record:
        """Return the steps that these values add to a record."""
        if self._sites is not None and len(self._sites) == 1:
            return next(iter(self._sites.values())).after(old)
        record, samples = self.record, self._samples
        by_year = self._step is not None and self._step.kind == "water year"  # labelled by number
        if samples is None or by_year or (self._step is None and _continues(record, old)):
            return record
        # Bounds that carry over must be applied before any samples are merged.
        floor, ceiling = record.sampling.floor, record.sampling.ceiling
        below = old.sampling.floor if floor == -math.inf < old.sampling.floor else None
        above = old.sampling.ceiling if ceiling == math.inf > old.sampling.ceiling else None
        rows = Censored(samples.values, samples.sides, floor, ceiling)
        rows = rows.with_limits(below, above, samples.times)
        new = placed_after(replace(samples, values=rows.values, sides=rows.sides), old)
        return replace(new, sampling=replace(new.sampling, floor=rows.floor, ceiling=rows.ceiling))

    def to_series(self) -> pd.Series:
        """Return a value for each step. A sample stands at the step in which it ends."""
        return self.record.to_series()

    def mask(self, condition: Any) -> "Measured":
        """Make gaps of some values, and keep all else.

        Parameters
        ----------
        condition : array, Series or table
            True at the steps whose values are to go, as `to_series` lists them. For several
            sites, a table or dict with an entry for each.
        """
        if self._sites is not None:
            conditions, sites = _for_sites("condition", condition, list(self._sites)), {}
            for (name, site), own in zip(self._sites.items(), conditions, strict=True):
                with about(name):
                    sites[name] = site.mask(own)
            return Measured(sites)
        record = self.record
        index = None if record.given == "array" else record.axis.index
        gone = as_flags("condition", condition, record.values, index, spare=True)
        sampling = record.sampling.with_sides(np.where(gone, 0, record.sides))
        values = np.where(gone, np.nan, record.values)
        return Measured(replace(record, values=values, sampling=sampling))

    def __len__(self) -> int:
        return len(self.record) if self._sites is None else max(map(len, self._sites.values()))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Measured):
            return False
        return (self._record, self._sites) == (other._record, other._sites)

    def __hash__(self) -> int:
        return hash((self._record, frozenset(self._sites or ())))

    def __repr__(self) -> str:
        if self._sites is None:
            return f"Measured({self.describe()})"
        lines = [f"  {name}: {site.describe()}" for name, site in self._sites.items()]
        more = ["  ..."] if len(lines) > _SITES_SHOWN else []
        return "\n".join([f"Measured({len(lines)} sites:", *lines[:_SITES_SHOWN], *more, ")"])

    def describe(self) -> str:
        """Say in a line what was measured, and what was assumed."""
        record, samples = self.record, self._samples
        count = np.count_nonzero(seen := ~np.isnan(record.values))
        plural = "" if count == 1 else "s"
        parts = [f"{count:,} value{plural}, {record.axis.span()}"]
        if record.sampling.has_spans:
            step = self._step or step_of(record.axis)
            parts = [
                f"{count:,} sample{plural} on {len(record):,} steps of {step}, {record.axis.span()}"
            ]
            if samples is not None and samples.ends is None:
                parts.append("each is the mean over a span that reaches halfway to its neighbours")
        if merged := np.count_nonzero(record.sampling.over(len(record))[NOISE_SHARE, seen] < 1):
            parts.append(f"{merged:,} merged from samples thinner than a step")
        for side, word in ((BELOW, "below"), (ABOVE, "above")):
            if len(limits := record.values[record.sides == side]):
                low, high = f"{limits.min():g}", f"{limits.max():g}"
                levels = f"a limit of {low}" if low == high else f"limits from {low} to {high}"
                parts.append(f"{len(limits):,} {word} {levels}")
        return "; ".join(parts)


def _is_auto(step: Any) -> bool:
    return isinstance(step, str) and step == "auto"


def _say_step(step: Step) -> None:
    warn_of_data(
        f"The model will run in steps of {step}, chosen from the width of the thinner samples. To "
        "choose another, pass " + Text("step", "--spans") + "."
    )


def _continues(plain: Record, old: Record) -> bool:
    """Tell whether a plain series has the labels and the step of an earlier plain one."""
    kinds = {kind_of_times(record.axis.labels(0, 1)) for record in (plain, old)}
    if old.sampling.has_spans or len(kinds) > 1:
        return False
    step = step_of(plain.axis)
    return len(plain) == 1 or step is None or has_step(old.axis, step)


def _is_even(index: pd.Index, step: Any) -> bool:
    """Tell whether each row is one whole step, as in a plain series."""
    if is_of_spans(index):
        return False
    index = as_times(index)
    with held(), suppress(InputError):
        axis = align(np.zeros(len(index)), index)[1]
        # Points reach across a skipped time, and periods do not.
        whole = len(axis) == len(index) or isinstance(index, pd.PeriodIndex)
        return whole and (_is_auto(step) or has_step(axis, Step.of(step)))
    return False


def _with(record: Record, rows: Censored) -> Record:
    sampling = replace(
        record.sampling.with_sides(rows.sides), floor=rows.floor, ceiling=rows.ceiling
    )
    return replace(record, values=rows.values, sampling=sampling)


def _each_site(
    columns: list[tuple[Hashable, Any]], below: Any, above: Any, step: Any
) -> dict[Hashable, Measured]:
    names = [name for name, _ in columns]
    if not names or len(set(names)) < len(names):
        raise InputError("A table of sites needs at least one column, and no two with one name.")
    limits = _for_sites("below", below, names), _for_sites("above", above, names)
    sites = {}
    if len(names) > 1 and _is_auto(step):
        step = _common_step(columns) or step
    for (name, y), low, high in zip(columns, *limits, strict=True):
        with about(name if len(names) > 1 else None):
            site = Measured(y, below=low, above=high, step=step)
        if site._record is not None and site._record.name is None:
            site._set(_record=replace(site._record, name=str(name)))
        sites[name] = site
    return sites


def _common_step(columns: list[tuple[Hashable, Any]]) -> Step | None:
    """Choose the finest of the steps that suit each site, unless all are plain series."""
    records = []
    with held():  # each will have its say
        for name, y in columns:
            with about(name):
                records.append(Measured(y, step="auto").record)
    if not any(record.sampling.has_spans for record in records):
        return None
    seconds = [as_instants(record.axis.labels(0, 2)) for record in records]
    finest = records[int(np.argmin([elapsed(times, times[0])[1] for times in seconds]))]
    if step := step_of(finest.axis):
        _say_step(step)
    return step


def _for_sites(what: str, given: Any, names: list[Hashable]) -> list[Any]:
    """Split an option into each site's own."""
    if pd.api.types.is_scalar(given):
        return [given] * len(names)
    if isinstance(given, np.ndarray) and given.shape[1:] == (len(names),):
        return list(given.T)
    own = {str(name): column for name, column in by_name(given) or []}
    if len(names) == 1 and str(names[0]) not in own:
        return [given]
    if absent := [name for name in names if str(name) not in own]:
        raise InputError(
            f"{what} has nothing for site {absent[0]!r}. For several sites, give a table or a dict "
            "with an entry for each."
        )
    return [own[str(name)] for name in names]
