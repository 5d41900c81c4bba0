"""Seasons that keep to the calendar, whose years and days are not all equally long."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.series.axis import TimeAxis
from lsbayes.series.scales import MONDAY, Clock, Periods, Weekdays

type Positions = NDArray[np.int64]

_DAY = 86_400  # seconds, as are all the lengths of time here
_WEEK = 7 * _DAY
_YEAR = 365.2425 * _DAY
_LEAP_DAY = 59  # the days before 29 February


def slips(axis: TimeAxis, period: float) -> bool:
    """Tell whether `period` steps stand for a year, week or day that they would drift from."""
    return _is_year(axis, period) or _is_on_the_clock(axis, period)


def counted(axis: TimeAxis, positions: Positions, period: int) -> Positions:
    """Return each position's season, from 0, by counting steps from the first."""
    return (positions + axis.first_season(period)) % period


def seasons(axis: TimeAxis, positions: Positions, period: int) -> Positions:
    """Return each position's season, from 0, by the calendar.

    With 365 days, 29 February shares the season of the 28th; with 366 it has its own. Weeks are
    those of ISO 8601, and with 52 the 53rd shares the season of the 52nd.
    """
    if not slips(axis, period):
        return counted(axis, positions, period)
    clock, step = _clock(axis, positions), _step(axis)
    if not _is_year(axis, period):
        return ((clock.to_numpy() - MONDAY) // np.timedelta64(int(step), "s")) % period
    if step == _WEEK:
        days = clock.to_numpy().astype("M8[D]")
        thursday = days + (3 - clock.day_of_week.to_numpy()).astype("m8[D]")  # it names the year
        week = (thursday - thursday.astype("M8[Y]")).astype(np.int64) // 7
        return np.minimum(week, period - 1)
    day, leap = clock.day_of_year.to_numpy(np.int64) - 1, clock.is_leap_year
    if step * period == 366 * _DAY:
        year, day = 366, day + (~leap & (day >= _LEAP_DAY))
    else:
        year, day = 365, day - (leap & (day >= _LEAP_DAY))
    second = (clock - clock.normalize()).total_seconds().to_numpy().astype(np.int64)
    return (day * _DAY + second) * period // (year * _DAY)


def cycles(axis: TimeAxis, positions: Positions, period: float) -> Array:
    """Count the years, weeks or days since position 0, for a period that `slips`."""
    elapsed = (_clock(axis, positions) - _clock(axis, np.array([0]))[0]).total_seconds().to_numpy()
    return elapsed / (_YEAR if _is_year(axis, period) else period * _step(axis))


def _clock(axis: TimeAxis, positions: Positions) -> pd.DatetimeIndex:
    """Return what the local calendar and clock show. A week is dated by its end, as in pandas."""
    labels = axis.scale.labels(axis.start + axis.step * np.asarray(positions, np.int64))
    if isinstance(labels, pd.PeriodIndex):
        return (labels.asfreq("D") if labels.freqstr[0] == "W" else labels).to_timestamp()
    return pd.DatetimeIndex(labels).tz_localize(None)


def _step(axis: TimeAxis) -> float:
    """Return the length of a step, or 0 if the axis counts months or has no dates."""
    scale = axis.scale
    if isinstance(scale, Clock):
        return float(np.array(axis.step, f"m8[{scale.tick}]") / np.timedelta64(1, "s"))
    if isinstance(scale, Weekdays):
        return axis.step * _WEEK / scale.week.count("1")
    if isinstance(scale, Periods) and scale.freq.lstrip("0123456789")[0] not in "YQMB":
        first, second = _clock(axis, np.arange(2))
        return (second - first).total_seconds()
    return 0.0


def _is_year(axis: TimeAxis, period: float) -> bool:
    step = _step(axis)
    if step <= _DAY:
        return step * period in (365 * _DAY, 366 * _DAY)
    return period % 1 == 0 and abs(step * period - _YEAR) < step


def _is_on_the_clock(axis: TimeAxis, period: float) -> bool:
    """Tell whether a cycle is whole days, or a part of one, in a zone that may have summer time."""
    scale = axis.scale
    if not (isinstance(scale, Clock) and scale.utc and not str(scale.zone).startswith("UTC")):
        return False
    step = _step(axis)
    cycle = step * period
    return step < _DAY and step % 1 == 0 and (cycle % _DAY == 0 or cycle == _DAY / 2)
