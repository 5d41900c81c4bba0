"""Work out which scale, and which step, a sorted index follows."""

import datetime as dt
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lsbayes.errors import InputError, warn_of_data
from lsbayes.series import scales
from lsbayes.series.lookup import show
from lsbayes.series.scales import Scale, Ticks
from lsbayes.series.steps import uneven, uneven_throughout

_DAYS_OF_A_MONTH = [(1, 15), (1, 16), (15, 31), (1, 11, 21), (10, 20, 31), (5, 15, 25)]


class Spacing(NamedTuple):
    """One reading of an index, with the rows that contradict it."""

    scale: Scale
    ticks: Ticks
    step: int
    offenders: Ticks


def find_spacing(index: pd.Index) -> Spacing:
    """Return the first reading that fits every label, or name the first label that spoils it."""
    tried = []
    for scale in _candidates(index):
        tried.append(_read(index, scale))
        if not tried[-1].offenders.size:
            return tried[-1]
    best = min(tried, key=lambda spacing: spacing.offenders.size)
    if isinstance(index, pd.DatetimeIndex) and (monthly := _loosely_mid_month(index)):
        return monthly
    if best.offenders.size > max(2, len(index) / 10):
        raise uneven_throughout(index)
    row = int(best.offenders[0])
    place = f"follows {show(index[row - 1])}" if row else f"comes before {show(index[1])}"
    raise uneven(
        f"The times are not evenly spaced: {show(index[row])} {place}, out of step with the "
        "others. Correct it if it is mistyped.",
        index,
    )


def _commonest(values: Any) -> Any:
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()]


def _read(index: pd.Index, scale: Scale) -> Spacing:
    ticks = scale.ticks(index)
    jumps = np.diff(ticks)
    step = int(_commonest(jumps[jumps > 0])) if (jumps > 0).any() else _lone_step(index, scale)
    wrong = ~scale.matches(index, ticks)
    wrong[1:] |= jumps <= 0
    if step > 1 and (jumps != step).any():
        wrong |= ticks % step != _commonest(ticks % step)
    return Spacing(scale, ticks, step, np.flatnonzero(wrong))


def _lone_step(index: Any, scale: Scale) -> int:
    """Return the step of a single label: its declared frequency, or else one tick or one day."""
    if getattr(index, "freq", None) is not None:
        return max(1, abs(int((scale.ticks(index + index.freq) - scale.ticks(index))[0])))
    return 86_400 if isinstance(scale, scales.Clock) and scale.tick == "s" else 1


def _candidates(index: pd.Index) -> Iterator[Scale]:
    if isinstance(index, pd.DatetimeIndex):
        yield from _date_scales(index)
    elif isinstance(index, pd.PeriodIndex):
        yield scales.Periods(index.freqstr)
    elif isinstance(index, pd.TimedeltaIndex):
        yield scales.Durations(index.unit)
    elif index.dtype.kind == "f":
        yield _float_scale(index.to_numpy())
    else:
        yield scales.Integers()


def _float_scale(labels: Any) -> scales.Floats:
    """Find an even spacing, and if possible one that gives back the labels to the last bit."""
    first, jumps = float(labels[0]), np.diff(labels)
    if not jumps.size:
        return scales.Floats(first, 1.0, 1, None)
    middle = np.sort(jumps)[(jumps.size - 1) // 2]
    usual = jumps[abs(jumps - middle) <= 0.25 * middle].mean()
    counts = np.concatenate([[0], np.rint((jumps / usual).clip(max=1e12))]).cumsum()
    width = float((labels[-1] - first) / counts[-1])
    decimals = next((k for k in range(11) if np.array_equal(labels.round(k), labels)), None)
    options = []
    if (parts := round(1 / width)) > 1:  # months or quarters, counted from their start or middle
        origins = round(first * 2 * parts) / (2 * parts), first
        options += [scales.Floats(origin, 1.0, parts, decimals) for origin in origins]
    widths = float(f"{width:.6g}"), float(jumps[0]), width, float(f"{usual:.6g}")
    options += [scales.Floats(first, each, 1, decimals) for each in widths]
    ticks = counts.astype(np.int64)
    for option in options:
        if np.array_equal(option.labels(ticks), labels):
            return option
    return min(options, key=lambda option: (~option.matches(labels, option.ticks(labels))).sum())


def _zone_name(zone: Any) -> str | None:
    if zone is None:
        return None
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)  # zoneinfo, pytz
    from_file = re.search(r"zoneinfo/(.+)'", repr(zone))  # dateutil's shows only its file
    if name := name or (from_file and from_file[1]):
        return str(name)
    if (offset := zone.utcoffset(None)) is not None:
        return str(dt.timezone(offset))
    raise InputError(f"The time zone {zone!r} has no name. Convert the index with tz_convert.")


def _date_scales(index: pd.DatetimeIndex) -> Iterator[Scale]:
    unit, zone, freq = index.unit, _zone_name(index.tz), index.freq
    local = index.tz_localize(None)
    wall = local.to_numpy()
    dates = wall.astype("M8[D]")
    second = int(_commonest((wall - dates).astype("m8[s]").astype(np.int64)))
    days_apart = np.median(np.diff(wall) / np.timedelta64(1, "D")) if wall.size > 1 else 31
    fixed = isinstance(freq, pd.offsets.Tick | pd.offsets.Day | pd.offsets.Week)

    if isinstance(freq, pd.offsets.BusinessDay):
        week = freq.calendar.weekmask if freq.calendar else [1, 1, 1, 1, 1, 0, 0]
        yield scales.Weekdays(unit, zone, second, "".join(str(int(day)) for day in week))
    elif days_apart == 1 and wall.size >= 10 and np.is_busday(dates).all():
        yield scales.Weekdays(unit, zone, second, "1111100")
    if days_apart >= 27 and not fixed:
        for day in dict.fromkeys([31, int(_commonest(local.day)), int(local.day.max())]):
            yield scales.Months(unit, zone, second, (day,), None)

    tick = next(k for k in ("s", "ms", "us", unit) if (wall.astype(f"M8[{k}]") == wall).all())
    # Across a change to summer time, days keep to the local clock and hours to elapsed time.
    local_first = days_apart >= 1 and not isinstance(freq, pd.offsets.Tick)
    for utc in [not local_first, local_first] if zone else [False]:
        yield scales.Clock(unit, zone, tick, utc)

    if days_apart >= 27:
        yield scales.Months(unit, zone, 0, (15,), "middle")
        for day, rule in [(15, "middle day"), (1, "forward"), (31, "backward")]:
            yield scales.Months(unit, zone, second, (day,), rule)
    elif days_apart >= 9:
        yield from (scales.Months(unit, zone, second, days, None) for days in _DAYS_OF_A_MONTH)


def _loosely_mid_month(index: pd.DatetimeIndex) -> Spacing | None:
    """Read dates that wander between the 14th and the 17th as the 15th."""
    if index.day.min() < 14 or index.day.max() > 17:
        return None
    scale = scales.Months(index.unit, _zone_name(index.tz), 0, (15,), None)
    ticks = scale.ticks(index)
    if (np.diff(ticks) == 0).any() or (spacing := _read(scale.labels(ticks), scale)).offenders.size:
        return None
    warn_of_data("The dates lie near the middle of their months; each is labelled the 15th.")
    return spacing
