"""Ways of counting time: each maps whole numbers, called ticks, to labels and back.

The `kind` and the fields of each scale are written into saved fits. Their meanings never change.
"""

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Ticks = NDArray[np.int64]

MONDAY = np.datetime64("1970-01-05")
_DAY = np.timedelta64(1, "D")


def as_counts(index: pd.Index) -> Ticks:
    """Return the ordinals of periods, or the units in durations."""
    return index.astype(np.int64).to_numpy()


class Scale(ABC):
    """A numbering of all the times of one kind."""

    kind: ClassVar[str]

    @abstractmethod
    def labels(self, ticks: Ticks) -> pd.Index:
        """Return the label of each tick."""

    @abstractmethod
    def ticks(self, index: Any) -> Ticks:
        """Return the tick at or near each label."""

    def matches(self, index: pd.Index, ticks: Ticks) -> NDArray[np.bool_]:
        """Say of each label whether it is that of its tick."""
        return np.asarray(self.labels(ticks) == index)


@dataclass(frozen=True)
class Integers(Scale):
    """Years, or plain positions: the tick is the label."""

    kind = "integer"

    def labels(self, ticks: Ticks) -> pd.Index:
        """Return the ticks themselves."""
        return pd.Index(ticks)

    def ticks(self, index: Any) -> Ticks:
        """Return the labels themselves."""
        return np.asarray(index).astype(np.int64)


@dataclass(frozen=True)
class Floats(Scale):
    """Labels origin + tick * width / parts, rounded to `decimals` if the user's were."""

    kind = "float"
    origin: float
    width: float
    parts: int
    decimals: int | None

    @property
    def spacing(self) -> float:
        """The distance between two ticks."""
        return self.width / self.parts

    def labels(self, ticks: Ticks) -> pd.Index:
        """Return evenly spaced floats."""
        exact = self.origin + ticks * self.width / self.parts
        return pd.Index(exact if self.decimals is None else exact.round(self.decimals))

    def ticks(self, index: Any) -> Ticks:
        """Return the nearest ticks."""
        steps = (np.asarray(index, dtype=np.float64) - self.origin) / self.spacing
        return np.rint(steps.clip(-1e18, 1e18)).astype(np.int64)

    def matches(self, index: pd.Index, ticks: Ticks) -> NDArray[np.bool_]:
        """Allow a tenth of a step: decimal years come rounded, and months differ in length."""
        return np.asarray(abs(self.labels(ticks) - index) <= 0.1 * self.spacing)


@dataclass(frozen=True)
class Periods(Scale):
    """Pandas periods: the tick is the period's ordinal, counted from 1970."""

    kind = "period"
    freq: str

    def labels(self, ticks: Ticks) -> pd.Index:
        """Return a PeriodIndex."""
        return pd.PeriodIndex(pd.arrays.PeriodArray(ticks, dtype=pd.PeriodDtype(self.freq)))

    def ticks(self, index: Any) -> Ticks:
        """Return the ordinals."""
        return as_counts(index)


@dataclass(frozen=True)
class Durations(Scale):
    """Elapsed time, counted in the resolution `unit`."""

    kind = "duration"
    unit: str

    def labels(self, ticks: Ticks) -> pd.Index:
        """Return a TimedeltaIndex."""
        return pd.TimedeltaIndex(ticks.astype(f"m8[{self.unit}]"), freq="infer")

    def ticks(self, index: Any) -> Ticks:
        """Return the number of units in each duration."""
        return as_counts(index.as_unit(self.unit))


@dataclass(frozen=True)
class Dates(Scale):
    """Timestamps of resolution `unit`, in the time zone `zone` or in none."""

    unit: str
    zone: str | None

    def wall(self, index: Any) -> NDArray[np.datetime64]:
        """Return what the local clock shows at each label."""
        return (index.tz_convert(self.zone).tz_localize(None) if self.zone else index).to_numpy()

    def stamps(self, moments: NDArray[np.datetime64], *, utc: bool = False) -> pd.Index:
        """Return the labels of readings of the local clock, or of UTC."""
        index = pd.DatetimeIndex(moments)
        with suppress(pd.errors.OutOfBoundsDatetime):  # a forecast may outrun nanoseconds
            index = index.as_unit(self.unit)
        if self.zone and utc:
            return index.tz_localize("UTC").tz_convert(self.zone)
        if self.zone:
            earlier = np.ones(len(index), dtype=bool)
            return index.tz_localize(self.zone, ambiguous=earlier, nonexistent="shift_forward")
        return index


@dataclass(frozen=True)
class Clock(Dates):
    """A count of `tick` ("s", "ms", "us" or "ns") since 1970, on the local clock or in UTC."""

    kind = "clock"
    tick: str
    utc: bool

    def labels(self, ticks: Ticks) -> pd.Index:
        """Return a DatetimeIndex."""
        return self.stamps(ticks.astype(f"M8[{self.tick}]"), utc=self.utc)

    def ticks(self, index: Any) -> Ticks:
        """Return the time since 1970."""
        moments = index.tz_convert(None).to_numpy() if self.utc else self.wall(index)
        return moments.astype(f"M8[{self.tick}]").astype(np.int64)


@dataclass(frozen=True)
class Weekdays(Dates):
    """Working days since 5 January 1970, `second` after midnight. `week` starts on Monday."""

    kind = "weekday"
    second: int
    week: str

    def labels(self, ticks: Ticks) -> pd.Index:
        """Return a DatetimeIndex."""
        days = np.busday_offset(MONDAY, ticks, roll="forward", weekmask=self.week)
        return self.stamps(days + np.timedelta64(self.second, "s"))

    def ticks(self, index: Any) -> Ticks:
        """Count the working days before each date."""
        days = self.wall(index).astype("M8[D]")
        early = min(days.min(), MONDAY)  # counting backwards differs by a day
        before = np.busday_count(early, MONDAY, weekmask=self.week)
        return np.busday_count(early, days, weekmask=self.week) - before


@dataclass(frozen=True)
class Months(Dates):
    """The given `days` of every month since January of year 0, `second` after midnight.

    A day past a month's end is its last. `rule` moves each date: "forward" or "backward" to a
    weekday, or to the "middle" instant or "middle day" of its month, as climate archives do.
    """

    kind = "month"
    second: int
    days: tuple[int, ...]
    rule: str | None

    def labels(self, ticks: Ticks) -> pd.Index:
        """Return a DatetimeIndex."""
        count, slot = np.divmod(ticks, len(self.days))
        first, following = ((count + k - 1970 * 12).astype("M8[M]").astype("M8[D]") for k in (0, 1))
        dates = np.minimum(first + (np.array(self.days)[slot] - 1) * _DAY, following - _DAY)
        if self.rule == "forward":
            dates = np.busday_offset(dates, 0, roll="forward")
        elif self.rule == "backward":
            dates = np.busday_offset(dates, 0, roll="backward")
        elif self.rule == "middle":
            dates = first + (following - first).astype("m8[s]") // 2
        elif self.rule == "middle day":
            dates = first + (following - first) // 2
        return self.stamps(dates + np.timedelta64(self.second, "s"))

    def ticks(self, index: Any) -> Ticks:
        """Count the dates of this kind before each label."""
        wall = self.wall(index)
        month = wall.astype("M8[M]")
        day = (wall.astype("M8[D]") - month).astype(np.int64) + 1
        slot = np.searchsorted(self.days[:-1], day)
        return (month.astype(np.int64) + 1970 * 12) * len(self.days) + slot


SCALES: dict[str, type[Scale]] = {
    "integer": Integers,
    "float": Floats,
    "period": Periods,
    "duration": Durations,
    "clock": Clock,
    "weekday": Weekdays,
    "month": Months,
}
