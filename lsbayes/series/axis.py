"""An evenly spaced time axis that can be continued, searched and saved."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.checks import whole
from lsbayes.errors import InputError
from lsbayes.limits import MAX_LENGTH
from lsbayes.series import lookup
from lsbayes.series.scales import SCALES, Dates, Integers, Scale

type Time = int | float | str | date | np.datetime64 | pd.Period | pd.Timedelta


@dataclass(frozen=True, repr=False)
class TimeAxis:
    """The labels of a series: position i has the label of tick ``start + i * step`` of `scale`.

    `as_record` works an axis out from a pandas index. ``TimeAxis(n)`` is positions 0..n-1.

    Examples
    --------
    >>> TimeAxis(100, start=1871).labels(100, 103).tolist()
    [1971, 1972, 1973]
    """

    length: int
    start: int = 0
    step: int = 1
    scale: Scale = Integers()  # noqa: RUF009 (it is immutable)
    name: str | int | None = None

    def __len__(self) -> int:
        return self.length

    def __repr__(self) -> str:
        return f"TimeAxis({self.span()}, length={self.length})"

    @property
    def index(self) -> pd.Index:
        """Every label, in a new index."""
        return self.labels(0, self.length)

    @property
    def numbered(self) -> bool:
        """Whether the labels are 0, 1, 2, ..., as those of rows without any times are."""
        return isinstance(self.scale, Integers) and (self.start, self.step) == (0, 1)

    @property
    def coordinate(self) -> pd.Index:
        """The labels as netCDF and ArviZ take them: a period by its start, a zone's time in UTC."""
        if isinstance(index := self.index.rename("time"), pd.PeriodIndex):
            return index.to_timestamp()
        return index.tz_convert(None) if getattr(index, "tz", None) else index

    def labels(self, start: int, stop: int) -> pd.Index:
        """Return the labels of positions `start` to ``stop - 1``, which may run past the end."""
        first, end = (self.start + int(position) * self.step for position in (start, stop))
        if isinstance(self.scale, Integers):
            return pd.RangeIndex(first, end, self.step, name=self.name)
        index = self.scale.labels(first + self.step * np.arange(stop - start, dtype=np.int64))
        if isinstance(self.scale, Dates):
            with suppress(ValueError, OverflowError, NotImplementedError):  # years past 1..9999
                index = pd.DatetimeIndex(index, freq="infer")
        return index.rename(self.name)

    def span(self) -> str:
        """Return the range in words, such as "1871 to 1970"."""
        first, last = (self.labels(at, at + 1)[0] for at in (0, self.length - 1))
        return f"{lookup.show(first)} to {lookup.show(last)}"

    def locate(self, label: Any, *, last: bool = False) -> int:
        """Return the position of a label.

        Parameters
        ----------
        label : int, float, str, Timestamp, Period or Timedelta
            A time within the record. One that falls between two labels belongs to the step that
            holds it. Unless the labels are floats, a float in [0, 1] is rescaled time u = t/T,
            where t is the position plus 1.
        last : bool
            Where the label covers several positions, as "1950" does in monthly data, return the
            last of them and not the first.
        """
        try:
            covered = lookup.positions(self.index, self.scale, self.step, label)
        except (ValueError, TypeError, OverflowError):
            raise InputError(
                f"{label!r:.60} is not a time of this series, which runs from {self.span()}."
            ) from None
        if covered is None:
            raise InputError(
                f"{lookup.show(label)} is outside the series, which runs from {self.span()}."
            )
        return covered[last]

    def first_season(self, period: int) -> int:
        """Return the calendar season, 0 to ``period - 1``, of position 0.

        January, the first quarter, midnight and Monday are season 0.
        """
        period = whole("period", period)
        return lookup.steps_into_cycle(self.scale, self.start, self.step, period) % period

    def head(self, n: int) -> "TimeAxis":
        """Return the axis of the first `n` positions."""
        return replace(self, length=whole("n", n, 1, self.length))

    def extended(self, n_more: int) -> "TimeAxis":
        """Return the axis with `n_more` positions added at its end."""
        return replace(self, length=self.length + whole("n_more", n_more, 0))

    def to_dict(self) -> dict[str, Any]:
        """Return the axis as a few JSON values, which `from_dict` reads back."""
        scale: Any = self.scale
        details = {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(scale).items()}
        ticks = {"length": self.length, "start": self.start, "step": self.step}
        return {"kind": scale.kind, "name": self.name, **ticks, **details}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> "TimeAxis":
        """Rebuild an axis from the result of `to_dict`."""
        try:
            rest: Any = {k: tuple(v) if isinstance(v, list) else v for k, v in content.items()}
            kind, name = rest.pop("kind"), rest.pop("name")
            length = whole("length", rest.pop("length"), 1, 2 * MAX_LENGTH)
            start = whole("start", rest.pop("start"), -(2**63))
            step = whole("step", rest.pop("step"))
            axis = cls(length, start, step, SCALES[kind](**rest), name)
            axis.span()
        except (AttributeError, LookupError, TypeError, ValueError, ArithmeticError) as error:
            raise InputError(f"This does not describe a time axis: {content!r:.200}.") from error
        return axis
