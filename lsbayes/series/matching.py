"""Where the labels of one input lie among the times of another."""

import numpy as np
import pandas as pd

from lsbayes.series.align import kind_of_times, places_on
from lsbayes.series.axis import TimeAxis
from lsbayes.series.scales import Clock, Integers, Months, Periods, as_counts

_SPANS = {1: "M", 3: "Q", 12: "Y"}  # by their months
_DAY = 86_400


def row_of(own: TimeAxis, axis: TimeAxis, first: int, count: int) -> int | None:
    """Return the row of `own` at position `first` of `axis`, if `count` rows match from there."""
    index = own.index
    if kind_of_times(index) == kind_of_times(axis.labels(0, 1)):
        places, in_step = places_on(axis, index)
        if (row := _run(np.where(in_step, places, -1), first, count)) is not None:
            return row
    # January is January, whether it is labelled by its first day, its last, or as a period.
    span = _span(axis)
    if span is None or own.numbered or axis.numbered:
        return None
    lone_date = len(own) == 1 and not isinstance(own.scale, Integers | Periods)
    if span != _span(own) and not (lone_date and isinstance(index, pd.DatetimeIndex)):
        return None
    return _run(_ordinals(index, span) - _ordinals(axis.labels(0, 1), span)[0], first, count)


def _run(places: np.ndarray, first: int, count: int) -> int | None:
    row = int((places == first).argmax())
    return row if np.array_equal(places[row : row + count], first + np.arange(count)) else None


def _span(axis: TimeAxis) -> str | None:
    """Name the day, month, quarter or year that each step of an axis stands for, if it does."""
    scale, step = axis.scale, axis.step
    if isinstance(scale, Months):
        return _SPANS.get(step) if len(scale.days) == 1 else None
    if isinstance(scale, Clock):
        return "D" if (scale.tick, step, scale.utc) == ("s", _DAY, False) else None
    if isinstance(scale, Periods):
        plain = {"D": "D", "M": "M", "Q-DEC": "Q", "Y-DEC": "Y"}
        return plain.get(scale.freq) if step == 1 else None
    return "Y" if isinstance(scale, Integers) and step == 1 else None


def _ordinals(index: pd.Index, span: str) -> np.ndarray:
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None).to_period(span)
    if isinstance(index, pd.PeriodIndex):
        return as_counts(index)
    return index.to_numpy() - 1970  # years, counted as pandas counts them
