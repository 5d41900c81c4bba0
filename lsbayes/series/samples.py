"""Samples as they were given: in order, each with its span or its time, and not yet on steps."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.errors import InputError
from lsbayes.series.align import as_times, in_order, is_of_spans
from lsbayes.series.grid import TOLERANCE, Grid
from lsbayes.series.lookup import show

_HIATUS = 10  # times the intervals on either side
_NEIGHBOURS = 5  # intervals on each side that it is judged by


@dataclass(frozen=True, eq=False)
class Samples:
    """Values and their sides. With no `ends`, each of the `times` is a point within its span."""

    values: Array
    sides: Array
    times: pd.Index
    ends: pd.Index | None

    @classmethod
    def of(cls, values: Array, sides: Array, index: pd.Index) -> "Samples":
        """Sort and check the samples, by an index of times, intervals or periods."""
        times, ends = _bounds(index)
        if ends is not None and (empty := np.flatnonzero(ends <= times)).size:
            raise InputError(
                f"The span {_shown(times, ends, empty[0])} is reversed or empty. Each must end "
                "after it starts."
            )
        if ends is not None:
            order = times.argsort(kind="stable")
            _check_overlaps(times[order], ends[order])
        order = in_order(np.arange(len(values), dtype=np.float64), times)[0].astype(np.int64)
        return cls(values[order], sides[order], times[order], None if ends is None else ends[order])

    def edges(self, grid: Grid, start: float | None = None) -> tuple[Array, Array]:
        """Return where the spans start and end, in steps. Halfway spans may be given a `start`."""
        times = grid.coordinates(self.times)
        if self.ends is None:
            edges = halfway(times, start)
            return edges[:-1], edges[1:]
        ends = grid.coordinates(self.ends)
        # Edges that were computed twice may differ in their last bits.
        touching = times[1:] - ends[:-1] <= TOLERANCE * (ends - times)[1:].clip(max=1)
        times[1:][touching] = ends[:-1][touching]
        return times, ends

    def hiatus(self, widths: Array) -> str | None:
        """Describe any interval between points, of these `widths`, that is far the longest near."""
        if self.ends is not None or len(widths) < 2:
            return None
        sums, at = np.r_[0, widths.cumsum()], np.arange(len(widths))
        low, high = (at - _NEIGHBOURS).clip(0), (at + 1 + _NEIGHBOURS).clip(max=len(widths))
        before = (sums[at] - sums[low]) / (at - low).clip(1)
        after = (sums[high] - sums[at + 1]) / (high - at - 1).clip(1)
        missing = np.isnan(self.values)
        long = (widths > _HIATUS * np.maximum(before, after)) & ~(missing[:-1] & missing[1:])
        if not long.any():
            return None
        longest = int((widths * long).argmax())
        others = f", the longest of {long.sum()} such breaks" if long.sum() > 1 else ""
        return (
            f"There is no sample from {show(self.times[longest])} to "
            f"{show(self.times[longest + 1])}{others}, so each of those two is taken as the mean "
            "over half of that time. If it is a hiatus, add a missing value just inside each of "
            "its ends."
        )


def halfway(times: Array, start: float | None = None) -> Array:
    """Return the edges between points. The outer spans are symmetric about their points."""
    inner = (times[:-1] + times[1:]) / 2
    if start is None:
        start = 2 * times[0] - inner[0] if len(inner) else times[0] - 0.5
    edges = np.r_[start, inner]
    return np.r_[edges, 2 * times[-1] - edges[-1]]


def _bounds(index: Any) -> tuple[pd.Index, pd.Index | None]:
    if not is_of_spans(index) or index.hasnans:
        index = as_times(index)
        if not isinstance(index, pd.PeriodIndex):
            return index, None
        return index.to_timestamp(), (index + 1).to_timestamp()
    if isinstance(index, pd.IntervalIndex):
        starts, ends = index.left, index.right
    elif isinstance(index[0], pd.Period):
        starts = pd.Index([period.start_time for period in index])
        ends = pd.Index([(period + 1).start_time for period in index])
    else:
        starts, ends = (pd.Index([getattr(i, edge) for i in index]) for edge in ("left", "right"))
    return as_times(starts).rename(index.name), as_times(ends)


def _check_overlaps(starts: Any, ends: Any) -> None:
    overlap, widths = ends[:-1] - starts[1:], ends - starts
    share = np.maximum(overlap / widths[:-1], overlap / widths[1:])
    if (wrong := np.flatnonzero(share > TOLERANCE)).size:
        one, other = (_shown(starts, ends, wrong[0] + k) for k in (0, 1))
        raise InputError(
            f"The spans {one} and {other} overlap. Each must start where the last ends, or later."
        )


def _shown(starts: pd.Index, ends: pd.Index, at: int) -> str:
    return f"from {show(starts[at])} to {show(ends[at])}"
