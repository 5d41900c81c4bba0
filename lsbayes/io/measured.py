"""From a file's samples to a `Measured`, where they hold limits or their times are uneven."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.errors import InputError, held, report, warn_of_data
from lsbayes.io.assemble import Contents, side_by_side
from lsbayes.io.options import MeasuredOptions
from lsbayes.io.source import Source
from lsbayes.series import Measured
from lsbayes.series.align import as_times, in_order
from lsbayes.series.censoring import Censored
from lsbayes.series.refusals import Refusal, Uneven
from lsbayes.series.sampling import ABOVE, BELOW
from lsbayes.text import Text


class MeasuredContents(Contents):
    """The series of a source. One that has no limits and needs no spans stays a plain Series."""

    _options: MeasuredOptions

    def __init__(self, source: Source, options: MeasuredOptions, stem: str) -> None:
        self._uneven: list[pd.Index] = []
        self._sides: dict[str, pd.Series] = {}  # of the series that have limits
        columns = [name for name in (options.below, options.above) if isinstance(name, str)]
        others = {name: read for name, read in source.series.items() if name not in columns}
        if not source.sides and 0 < len(others) < len(source.series):
            source = replace(source, series=others, extras=source.extras | source.series)
        super().__init__(source, options, stem)

    def _aligned(self, rows: Array, times: pd.Index) -> tuple[Array, pd.Index]:
        """Leave uneven times as they are, but sorted."""
        if self._options.spans is None:
            try:
                with held() as problems:
                    aligned = super()._aligned(rows, times)
            except Uneven:
                pass
            except Refusal as refusal:
                raise self._reworded(refusal) from None
            else:
                report(problems)
                return aligned
        rows, times = in_order(rows, as_times(times))
        self._uneven.append(times)
        return rows, times

    def _repeated(self, times: pd.Index) -> Refusal:
        return self._reworded(super()._repeated(times))

    def _reworded(self, refusal: Refusal) -> Refusal:
        """In Python, only the `step` of `read_series` makes bins."""
        if not self._options.for_command:
            refusal.hints = tuple(
                hint._replace(wording=hint.wording.replace("{}", "{} (in read_series)"))
                if hint.option == "step"
                else hint
                for hint in refusal.hints
            )
        return refusal

    def _whole(self, name: str) -> pd.Series:
        samples = self.source.samples(name)
        rows = self._limits(name, samples)
        y = self._on_axis(pd.Series(rows.values, samples.index), name)
        if not rows.sides.any():
            return y
        with held():  # the values have had their say
            below, above = (
                self._on_axis(samples * 0 + (rows.sides == side), name) > 0
                for side in (BELOW, ABOVE)
            )
        # A bin that holds a limit is one too, unless it holds both kinds.
        self._sides[name] = BELOW * below + ABOVE * above
        return y.mask(below & above)

    def _limits(self, name: str, samples: pd.Series) -> Censored:
        rows = Censored(samples.to_numpy(np.float64), np.zeros(len(samples)))
        if name in self.source.sides:
            rows = rows._replace(sides=self.source.sides[name]().to_numpy())
        below, above = (self._given(each) for each in (self._options.below, self._options.above))
        return rows.with_limits(below, above, samples.index)

    def _given(self, limit: str | float | None) -> Any:
        """Return a number, or in a format other than a table the series of flags that is named."""
        if not isinstance(limit, str):
            return limit
        if self.source.sides or limit.lower() == "none":
            return None
        return self.source.samples(self.source.resolve(limit))

    def mean(self) -> pd.Series:
        """Return the mean at each time of all the measurements, none of which may be a limit."""
        mean = super().mean()
        if self._sides:
            raise InputError(
                f"{next(iter(self._sides))!r} holds limits, which a mean of series cannot take. "
                "Choose one series, or fit them all as a panel."
            )
        return mean

    def finished(self, y: pd.Series) -> Any:
        """Return a series with its limits and spans, if it has any."""
        return self._measured({str(y.name): y}, lone=True)

    def frame(self) -> Any:
        """Return every series: in a frame if all are plain, and otherwise as a `Measured`."""
        series = self._every(self.names)
        if any(map(self._is_uneven, series.values())):
            return self._measured(series, lone=False)
        frame = side_by_side(series)
        measured = self._measured({name: frame[name] for name in series}, lone=False)
        return measured if isinstance(measured, Measured) else frame

    def _is_uneven(self, y: pd.Series) -> bool:
        """Tell whether a series is on uneven times, or on a stretch of them."""
        first, last = y.index[0], y.index[-1]
        alike = (times for times in self._uneven if times.dtype == y.index.dtype)
        return any(times[times.slice_indexer(first, last)].equals(y.index) for times in alike)

    def _measured(self, series: Mapping[str, pd.Series], lone: bool) -> Any:
        options, step = self._options, self._options.spans
        if step is None and any(map(self._is_uneven, series.values())):
            step = "auto"
            warn_of_data(
                "The times are uneven, so each value is taken as the mean over a span that reaches "
                "halfway to its neighbours." + Text("", " For means in bins instead, pass --step.")
            )
        below, above = (x if isinstance(x, float) else None for x in (options.below, options.above))
        if step is None and below is None and above is None and not self._sides.keys() & series:
            return next(iter(series.values())) if lone else series
        sides = {
            name: self._sides.get(name, pd.Series(0.0, y.index)).reindex(y.index)
            for name, y in series.items()
        }
        flags = ({name: own == side for name, own in sides.items()} for side in (BELOW, ABOVE))
        table = Measured(dict(series), below=next(flags), above=next(flags), step=step)
        table = Measured(table, below=below, above=above)
        return next(iter(table.sites.values())) if lone else table
