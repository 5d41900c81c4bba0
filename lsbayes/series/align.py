"""Put labelled values on a regular axis: sorted, with skipped times as gaps."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.errors import InputError, warn_of_data
from lsbayes.limits import MAX_LENGTH
from lsbayes.series import calendars
from lsbayes.series.axis import TimeAxis
from lsbayes.series.dates import is_date, parse_dates
from lsbayes.series.lookup import show
from lsbayes.series.refusals import Hint, Refusal
from lsbayes.series.scales import Months, Periods, Scale, Ticks
from lsbayes.series.spacing import find_spacing
from lsbayes.series.steps import uneven_throughout

_LONE_GAP = 100  # steps between the first or last label and its neighbour
_SPARSEST = 5  # steps of the axis for each label given


def align(values: Array, index: pd.Index, max_gap: int | None = None) -> tuple[Array, TimeAxis]:
    """Return the values, in order and with gaps, and the axis that their labels follow.

    `max_gap` is the longest run of skipped times to accept; by default it follows the data.
    """
    name = index.name if isinstance(index.name, str | int | None) else str(index.name)
    if isinstance(index, pd.RangeIndex) and index.step > 0:
        return values, TimeAxis(len(index), index.start, index.step, name=name)
    values, index = in_order(values, as_times(index))
    scale, ticks, step, _ = find_spacing(index)
    places = (ticks - ticks[0]) // step
    try:
        _check_gaps(places, index, len(index), max_gap)
    except InputError:
        # Whole numbers always fit a step of 1, so uneven ones show only by their many gaps.
        _, counts = np.unique(np.diff(places), return_counts=True)
        if max_gap is None and 2 * counts.max() < len(places) - 1:
            raise uneven_throughout(index) from None
        raise
    axis = TimeAxis(int(places[-1]) + 1, int(ticks[0]), step, scale, name)
    return _spread(values, places, axis, 0), axis


def align_after(values: Array, index: pd.Index, axis: TimeAxis) -> Array:
    """Return the values of the positions that follow `axis`, up to the last label of `index`."""
    values, index = in_order(values, as_times(index, axis.scale))
    end = axis.labels(len(axis) - 1, len(axis))
    if kind_of_times(index) != kind_of_times(end):
        raise InputError(
            f"The new values are labelled with {kind_of_times(index)}, but the series with "
            f"{kind_of_times(end)}."
        )
    places, in_step = places_on(axis, index)
    if places[0] < len(axis):
        raise InputError(
            f"The new values start at {show(index[0])}, but must come after the end of the "
            f"series, {show(end[0])}. To continue it whatever the labels, pass an array."
        )
    wrong = ~in_step | (np.diff(places, prepend=-1) == 0)
    if wrong.any():
        raise InputError(
            f"{show(index[wrong.argmax()])} is out of step with the series, whose next time is "
            f"{show(axis.labels(len(axis), len(axis) + 1)[0])}."
        )
    _check_gaps(np.r_[len(axis) - 1, places], [end[0], *index], len(axis) + len(index), None)
    return _spread(values, places - len(axis), axis, len(axis))


def places_on(axis: TimeAxis, index: pd.Index) -> tuple[Ticks, NDArray[np.bool_]]:
    """Return the position of each label on an axis of its kind, and whether it is exactly there."""
    ticks = axis.scale.ticks(index)
    places, off = np.divmod(ticks - axis.start, axis.step)
    return places, (off == 0) & axis.scale.matches(index, ticks)


def kind_of_times(index: pd.Index) -> str:
    """Say what an index holds. Only labels of one kind can be compared."""
    if isinstance(index, pd.DatetimeIndex):
        return "dates with no time zone" if index.tz is None else "dates in a time zone"
    if isinstance(index, pd.PeriodIndex):
        return f"periods of frequency {index.freqstr}"
    return "durations" if isinstance(index, pd.TimedeltaIndex) else "numbers"


def is_of_spans(index: pd.Index) -> bool:
    """Tell whether the labels are intervals, or periods of more than one length."""
    if isinstance(index, pd.IntervalIndex):
        return True
    if index.dtype != object and not isinstance(index, pd.CategoricalIndex):
        return False
    if all(isinstance(label, pd.Period) for label in index):
        return len({label.freqstr for label in index}) > 1
    return all(isinstance(label, pd.Interval) for label in index)


def as_times(index: pd.Index, like: Scale | None = None) -> pd.Index:
    """Return an index of int64, float64, dates, periods or durations, with no label missing.

    `like` is the scale of a series that the labels continue, since a few dates of a model's
    calendar do not show whether they count days or months.
    """
    advice = "Index the series by years, dates or periods, or pass its values alone."
    if isinstance(index, pd.MultiIndex):
        raise InputError(f"The index has {index.nlevels} levels, but time needs one. {advice}")
    if len(index) and all(hasattr(label, "calendar") for label in index):  # dates of cftime
        daily = like is not None and not isinstance(like, Months | Periods)
        return calendars.from_dates(index.to_numpy(), daily=daily).rename(index.name)
    if index.hasnans:
        raise InputError(f"The time of row {index.isna().argmax() + 1} is missing.")
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return index
    if isinstance(index, pd.RangeIndex):
        return index
    if is_of_spans(index):
        raise InputError(
            f"The index does not hold times, but spans such as {index[0]}. lsb.Measured(y) takes "
            "each value as the mean over its span."
        )
    name = index.name
    if index.dtype.kind not in "iuf":
        index = pd.Index(index.tolist(), tupleize_cols=False)
    if index.inferred_type == "string":
        index = _from_text(index)
    if index.inferred_type == "date":
        return pd.DatetimeIndex(index, name=name)
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return index.rename(name)
    if index.dtype.kind not in "iuf":
        raise InputError(f"The index does not hold times: it starts {index[0]!r:.40}. {advice}")
    if (huge := ~(abs(index.to_numpy(np.float64)) < 4e18)).any():
        raise InputError(f"The index holds {index[huge.argmax()]}, which is too large for a time.")
    return pd.Index(index.to_numpy(np.float64 if index.dtype.kind == "f" else np.int64), name=name)


def _from_text(index: pd.Index) -> pd.Index:
    cells = [label.strip() for label in index]
    if all(re.fullmatch(r"-?\d{1,15}", cell) for cell in cells):
        return pd.Index([int(cell) for cell in cells])
    if not is_date(cells[0]):
        return index
    try:
        return parse_dates(cells, lambda row: f"row {row + 1} of the index")
    except InputError as error:
        raise InputError(f"{error} Convert the index with pandas.to_datetime.") from None


def in_order(values: Array, index: pd.Index) -> tuple[Array, pd.Index]:
    """Sort values by their times, of which none may repeat."""
    if not index.is_unique:
        twice = show(index[index.duplicated().argmax()])
        raise InputError(f"The time {twice} is duplicated. Keep one value for each time.")
    if index.is_monotonic_increasing:
        return values, index
    fault = "ran newest first" if index.is_monotonic_decreasing else "were out of order"
    warn_of_data(f"The times {fault}, and have been sorted oldest first.")
    order = index.argsort()
    return values[order], index[order]


def _check_gaps(places: Ticks, labels: Any, given: int, max_gap: int | None) -> None:
    """Refuse gaps that are more likely a mistyped time, before any memory is spent on them."""
    runs = np.diff(places) - 1
    if not runs.any():
        return
    length, at = int(places[-1]) + 1, int(runs.argmax())
    if max_gap is None:
        lone = at in (0, runs.size - 1) and runs[at] > _LONE_GAP
        stray = lone or runs[at] > given or length > _SPARSEST * given
    else:
        stray = runs[at] > max_gap
    jump = f"The times jump from {show(labels[at])} to {show(labels[at + 1])}"
    if length > MAX_LENGTH:
        raise InputError(
            f"{jump}, which makes the series {length:,} steps long; the limit is {MAX_LENGTH:,}. "
            "Is one of them mistyped?"
        )
    if stray:
        raise Refusal(
            f"{jump}, skipping {runs[at]:,} steps in a series of {given:,} values. Is one of them "
            "mistyped? If the gap is real, give its times missing values.",
            Hint("pass {} to have that done", "max_gap", [int(runs[at])]),
        )


def _spread(values: Array, places: Ticks, axis: TimeAxis, offset: int) -> Array:
    """Put each value at its place, counted from position `offset` of the axis."""
    skipped = int(places[-1]) + 1 - len(values)
    if not skipped:
        return values
    first = offset + int((places != np.arange(len(places))).argmax())
    label = show(axis.labels(first, first + 1)[0])
    if skipped == 1:
        warn_of_data(f"The time {label} is skipped, and is treated as a gap.")
    else:
        warn_of_data(f"{skipped:,} skipped times are treated as gaps; the first is {label}.")
    spread = np.full(len(values) + skipped, np.nan)
    spread[places] = values
    return spread
