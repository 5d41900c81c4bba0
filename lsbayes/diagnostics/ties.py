"""Equal values, and whether they are a limit or were never measured.

A limit bounds the record, for a stretch of time at least, and the other values come close to it. A
gauge that sticks, or a value that fills gaps, lies among the others or far from them all.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.series import Record, oddities
from lsbayes.series.sampling import ABOVE, BELOW

_LIMIT_SHARE = 0.05  # of all the values
_LIMIT_RATIO = 2  # to the count of the next value
_MANY_LEVELS = 8  # distinct values
_SHOWN = 0.25  # of the share that a limit hid, the least that lies beyond it at other times
_FAR = 2.0  # SDs from the nearest other value
_NEAREST = 0.25  # the share of the other values through which a lone run must be entered and left


class Tie(NamedTuple):
    """A value that recurs too often, and where it does."""

    value: float
    positions: NDArray[np.int64]
    side: float  # BELOW or ABOVE if it is a limit, and otherwise 0
    run: bool = False  # whether it shows only in one flat stretch


def find(record: Record) -> list[Tie]:
    """List those that are not yet marked as limits, the commonest first."""
    seen = np.flatnonzero(~np.isnan(record.values))
    readings, sides, values = record.readings[seen], record.sides[seen], record.values[seen]
    values = np.nextafter(values, values + sides * (1 + abs(values)))  # a limit lies beyond itself
    common = dict.fromkeys([*oddities.heaps(readings), *_bounding(values)])
    ties = [_described(values, value) for value in common if value in readings]
    if not ties and (run := oddities.longest_run(readings)):
        tie, stretch = _described(values, float(values[run[0]])), np.arange(run[0], run[1] + 1)
        ties = [tie if tie.side else Tie(tie.value, stretch, 0.0, run=True)]
    ties.sort(key=lambda tie: -len(tie.positions))
    return [tie._replace(positions=seen[tie.positions]) for tie in ties]


def _described(values: Array, value: float) -> Tie:
    equal = values == value
    others = values[~equal]
    coded = oddities.likely_codes(values)[equal].any()
    far = len(np.unique(others)) >= _MANY_LEVELS and abs(others - value).min() > _FAR * others.std()
    for side in () if coded or far else (BELOW, ABOVE):
        if len(at := _bounded_stretch(values, value, side)) and _approached(values, at):
            return Tie(value, at, side)
    return Tie(value, np.flatnonzero(equal), 0.0)


def _bounded_stretch(values: Array, value: float, side: float) -> NDArray[np.int64]:
    """Return the places of a value in the stretch that it bounds, if that holds most of them.

    In any rest of the record, the values that the limit would have hidden must be common.
    """
    at, beyond = np.flatnonzero(values == value), side * values > side * value
    stretches = beyond.cumsum()
    inside = (stretches == np.bincount(stretches[at]).argmax()) & ~beyond
    within = at[inside[at]]
    most = len(within) >= max(oddities.SHORTEST_RUN, len(at) / 2)
    shown = inside.all() or beyond[~inside].mean() > _SHOWN * len(within) / inside.sum()
    return within if most and shown else at[:0]


def _approached(values: Array, at: NDArray[np.int64]) -> bool:
    """Tell a dry spell from a stuck gauge: it comes again, or the record sinks to it by degrees."""
    value = values[at[0]]
    lone = np.ptp(at) < len(at)
    if value not in (values.min(), values.max()):
        # Between two values on its far side, a flat run bounds a stretch by itself.
        return bool(np.count_nonzero(np.diff(at) > 1) > 1)
    distances = abs(values - value)
    beside = distances[[end for end in (at[0] - 1, at[-1] + 1) if 0 <= end < len(values)]]
    return not lone or bool((beside <= np.quantile(distances[distances > 0], _NEAREST)).all())


def _bounding(values: Array) -> list[float]:
    """Return the common values that are a floor or a ceiling, at least for a stretch of time.

    Coarse rounding hides these from `oddities.heaps`, and a laboratory's limit may change.
    """
    distinct, counts = np.unique(values, return_counts=True)
    neighbours = np.maximum(np.r_[0, counts[:-1]], np.r_[counts[1:], 0])
    least = max(oddities.SHORTEST_RUN, _LIMIT_SHARE * len(values))
    ratios = np.full(len(distinct), _LIMIT_RATIO)
    if len(distinct) >= _MANY_LEVELS:  # then the ends should be rare
        ratios[[0, -1]] = 1
    common = distinct[(counts >= least) & (counts >= ratios * neighbours)]
    return [float(value) for value in common if _described(values, value).side]
