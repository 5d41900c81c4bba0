"""What to call a series, its units and its time, in a sentence."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from lsbayes.series.axis import TimeAxis
from lsbayes.series.lookup import show
from lsbayes.series.record import Record
from lsbayes.series.scales import Dates, Durations, Months, Periods

_BRACKETED = re.compile(r"(.+?)[ _]*[(\[]([^()\[\]]+)[)\]]")
# Units that may end a heading, as in "level_mm". A bare letter is as likely to mean something else.
_SUFFIXES = {unit.lower(): unit for unit in ("mm", "cm", "km", "ft", "cfs", "ppm", "ppb", "hPa")}
_SUFFIXES |= {"af": "acre-feet", "cms": "m3/s", "m3s": "m3/s", "degc": "°C", "degf": "°F"}
# Brackets may also hold a remark, such as "(observed)".
_UNIT = re.compile(
    r"(?i).{0,12}([/%‰°^²³]|-[123]\b).{0,12}|[kmcµ]?[mglk]\d?|[cf]|in|inches|feet|met(er|re)s|psu"
    r"|per ?mil+e?|percent|deg ?[cf]|acre-f(ee)?t|" + "|".join(_SUFFIXES)
)
_NO_UNITS = "1", "-", "unitless", "dimensionless", "none", "n/a", "na"
_NO_NAME = re.compile(r"(?i)values?|series|data|[xy]|\d*")
_YEARS = re.compile(r"(?i)(^|[^a-z])(years?|yrs?|ad|ce|b2k)($|[^a-z])")
_DAYS_IN_A_YEAR = 365.25
_STEPS_IN_A_YEAR = {"year": 1, "quarter": 4, "month": 12, "week": 52.18, "day": 365.25}
_LEAP_CYCLE = 48  # months; as many periods of any length have an average year


class Naming(NamedTuple):
    """A series' name without its units, and those. Either may be empty."""

    name: str
    units: str

    @classmethod
    def of(cls, record: Record) -> "Naming":
        """Take the units that came with the record, or else any at the end of its name.

        Examples
        --------
        >>> from lsbayes.series import as_record
        >>> Naming.of(as_record(pd.Series(range(30), name="sea_level_mm")))
        Naming(name='sea level', units='mm')
        """
        name, units = " ".join(str(record.name or "").split()), ""
        stem, _, suffix = name.replace(" ", "_").rpartition("_")
        if (bracketed := _BRACKETED.fullmatch(name)) and _UNIT.fullmatch(bracketed[2]):
            name, units = bracketed.groups()
        elif stem and suffix.lower() in _SUFFIXES:
            name, units = stem, _SUFFIXES[suffix.lower()]
        name = "" if _NO_NAME.fullmatch(name) else name.replace("_", " ")
        units = record.units or units
        return cls(name, "" if units.lower() in _NO_UNITS else units)


class Pace(NamedTuple):
    """The length of a step, in years with dates and otherwise in units of the index."""

    step: float
    unit: str  # such as "year"

    @classmethod
    def of(cls, axis: TimeAxis) -> "Pace":
        """Measure an axis. Elapsed times count days."""
        scale, ends = axis.scale, axis.index[[0, -1]]
        if isinstance(scale, Months):
            return cls(axis.step / len(scale.days) / 12, "year")
        if isinstance(scale, Periods):
            first, last = scale.labels(np.array([0, _LEAP_CYCLE])).to_timestamp()
            return cls(axis.step * _days(last - first) / _LEAP_CYCLE / _DAYS_IN_A_YEAR, "year")
        step = (ends[1] - ends[0]) / max(len(axis) - 1, 1)
        if isinstance(scale, Dates):
            return cls(_days(step) / _DAYS_IN_A_YEAR, "year")
        if isinstance(scale, Durations):
            return cls(_days(step), "day")
        if _YEARS.search(str(axis.name)):
            return cls(float(step), "year")
        return cls(float(step), "step" if step == 1 else f"unit of {axis.name or 'time'}")

    @property
    def each(self) -> str:
        """The words after a rate."""
        return f"{'a' if self.unit in ('year', 'day') else 'per'} {self.unit}"

    @property
    def word(self) -> str:
        """What a step is called: a year, a month and so on if it is one, and otherwise a step."""
        named = (name for name, n in _STEPS_IN_A_YEAR.items() if abs(self.step * n - 1) < 0.01)
        return next(named, "step") if self.unit == "year" else "step"

    def counted(self, steps: int) -> str:
        """Write the length of some steps."""
        if self.unit == "year" and self.word == "step" and self.step > 1:
            return f"{steps * self.step:,.6g} years"
        return f"{steps:,} {self.word}{'' if steps == 1 else 's'}"


def dated(axis: TimeAxis, *positions: int) -> str:
    """Write a time, or a first and a last, no more finely than the steps are.

    Examples
    --------
    >>> from lsbayes.series import as_record
    >>> months = pd.date_range("1990-01", periods=30, freq="MS")
    >>> dated(as_record(pd.Series(range(30), months)).axis, 0, 13)
    'January 1990 to February 1991'
    """
    monthly = isinstance(axis.scale, Months) and len(axis.scale.days) == 1
    times = [axis.labels(at, at + 1)[0] for at in dict.fromkeys(positions)]
    if not monthly:
        return " to ".join(map(show, times))
    return " to ".join(
        f"{t.month_name()} {t.year}" if axis.step % 12 else str(t.year) for t in times
    )


def _days(elapsed: pd.Timedelta) -> float:
    return float(elapsed.total_seconds()) / 86_400
