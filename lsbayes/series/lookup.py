"""Where a user's label lies on an axis, and where an axis starts in the calendar."""

import datetime as dt
import math
import re
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.series.scales import MONDAY, Clock, Floats, Integers, Months, Periods, Scale, as_counts

Covered = tuple[int, int] | None

_IN_A_YEAR = {"Y": 1, "Q": 4, "M": 12}


def show(label: Any) -> str:
    """Return a label as a message should print it."""
    return str(label).removesuffix(" 00:00:00")


def positions(index: Any, scale: Scale, step: int, label: Any) -> Covered:
    """Return the first and last positions that `label` covers, or None if it lies outside.

    Raises ValueError or TypeError if the label is not of a kind that the axis has.
    """
    label = _number_if_any(label)
    if isinstance(label, bool | np.bool_) or pd.isna(label):
        raise TypeError
    if isinstance(label, float | np.floating) and 0 <= label <= 1 and not isinstance(scale, Floats):
        position = max(math.floor(label * len(index) + 0.5), 1) - 1
        return position, position
    if isinstance(scale, Integers | Floats):
        return _among_numbers(index.to_numpy(), scale, step, label)
    if isinstance(index, pd.TimedeltaIndex):
        if isinstance(label, Real):
            raise TypeError
        return _between(index, pd.Timedelta(label), pd.Timedelta(label))
    label = _as_time(label)
    if isinstance(index, pd.PeriodIndex):
        if isinstance(label, pd.Timestamp):
            label = label.tz_localize(None).to_period(index.freq)
        low, high = (label.asfreq(index.freq.base, end).ordinal for end in ("start", "end"))
        return _between(as_counts(index), low, high, reach=step - 1)
    return _among_dates(index, scale, label)


def _number_if_any(label: Any) -> Any:
    if isinstance(label, str):
        if re.fullmatch(r"\s*[-+]?\d+\s*", label):
            return int(label)
        if re.fullmatch(r"\s*[-+]?\d*\.\d+\s*", label):
            return float(label)
    return label


def _as_time(label: Any) -> pd.Period | pd.Timestamp:
    """Make a period of a label that names a stretch of time, and a timestamp of an instant."""
    if isinstance(label, Real):
        if float(label) != math.floor(label):
            raise ValueError
        return pd.Period(ordinal=int(float(label)) - 1970, freq="Y")
    if isinstance(label, str):
        if re.match(r"\s*\d\d?[-/.]\d\d?[-/.]", label):  # day or month first?
            raise ValueError
        zoned = re.search(r":\d\d.*(Z|UTC|[-+]\d\d:?\d\d)$", label)
        return pd.Timestamp(label) if zoned else pd.Period(label)
    if isinstance(label, dt.date) and not isinstance(label, dt.datetime):
        return pd.Period(label, freq="D")
    return label if isinstance(label, pd.Period) else pd.Timestamp(label)


def _between(keys: Any, low: Any, high: Any, reach: float = 0) -> Covered:
    """Find the keys from `low` to `high`, or failing that the key before them."""
    inside = np.flatnonzero((keys >= low) & (keys <= high))
    if inside.size:
        return int(inside[0]), int(inside[-1])
    if high < keys[0] or low > (keys[-1] + reach if reach else keys[-1]):
        return None
    position = int(np.flatnonzero(keys < low)[-1])
    return position, position


def _among_numbers(keys: Any, scale: Scale, step: int, label: Any) -> Covered:
    if not isinstance(label, Real):
        time = _as_time(label)
        if isinstance(scale, Integers) or getattr(time, "freqstr", "").startswith("Y"):
            label = time.year
        else:
            day = time.asfreq("D", "start") if isinstance(time, pd.Period) else time
            label = day.year + (day.month - 1 + (day.day - 1) / day.days_in_month) / 12
    if isinstance(scale, Floats):
        slack = 0.1 * scale.spacing
        high = int(label) + 1 - slack if isinstance(label, Integral) and slack < 0.1 else None
        reach = scale.spacing * step - 2 * slack
        return _between(keys, label - slack, label + slack if high is None else high, reach)
    return _between(keys, math.floor(label), math.floor(label), reach=step - 1)


def _among_dates(index: pd.DatetimeIndex, scale: Scale, label: Any) -> Covered:
    wall = index.tz_localize(None)
    if isinstance(label, pd.Timestamp) and label.tz is not None and index.tz is not None:
        return _between(index, label, label)
    if isinstance(label, pd.Timestamp):
        label = label.tz_localize(None)
    if isinstance(scale, Months) and len(scale.days) == 1:  # any day of March means March
        label = label.to_period("M") if isinstance(label, pd.Timestamp) else label
        low, high = (label.asfreq("M", end).ordinal for end in ("start", "end"))
        return _between(as_counts(wall.to_period("M")), low, high)
    if isinstance(label, pd.Timestamp):
        return _between(wall, label, label)
    return _between(as_counts(wall.to_period(label.freq)), label.ordinal, label.ordinal)


def steps_into_cycle(scale: Scale, start: int, step: int, period: int) -> int:
    """Count the steps to tick `start` from some time at which a cycle of `period` steps begins."""
    if isinstance(scale, Floats):
        return math.floor(scale.origin / scale.spacing + start + 0.25) // step
    if not isinstance(scale, Periods | Clock):
        return start // step
    if isinstance(scale, Periods) and (parts := _IN_A_YEAR.get(scale.freq.lstrip("0123456789")[0])):
        return (start + 1970 * parts) // step
    pair: Any = scale.labels(np.array([start, start + step]))
    if isinstance(scale, Clock):
        first, width = scale.wall(pair)[0], np.array(step, dtype=f"m8[{scale.tick}]")
    else:
        first, second = pair.to_timestamp().to_numpy()
        width = second - first
    yearly = 360 <= width / np.timedelta64(1, "D") * period <= 371
    origin = first.astype("M8[Y]") if yearly else MONDAY
    return int((first - origin) // width)
