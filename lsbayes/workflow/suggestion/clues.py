"""What a candidate's errors hint at: cycles that the calendar does not name, clusters, jumps."""

import heapq
from collections.abc import Callable
from typing import Any

import numpy as np

from lsbayes.checks import Array
from lsbayes.diagnostics import evidence
from lsbayes.diagnostics.residuals import errors_of
from lsbayes.workflow.suggestion.trials import Trial

_LEVEL = 0.001  # of the test for a cycle
_HINT = 0.05  # the level at which clusters are worth a try
_CLUSTER_LAGS = 10
_CLIP = 3.0  # in SDs, so that a spike is no clue
_MULTIPLES = (1, 2, 3)  # a sharp season shows most in one of its harmonics
_SHORTEST_REGIME = 8


def periods(trial: Trial) -> list[float]:
    """Return the lengths that a cycle left in the errors may have."""
    x = np.clip(errors_of(trial.peak.shared).scores, -_CLIP, _CLIP)
    if (cycle := evidence.cycle(x)).p > _LEVEL:
        return []
    # Two periods cannot be told apart until they have slipped by a part of a cycle.
    lengths = (k * cycle.period for k in _MULTIPLES)
    whole = [round(p) for p in lengths if abs(p - round(p)) < p * cycle.period / len(x) / 4]
    return [p for p in whole if 2 <= p <= len(x) / 4] or [round(max(cycle.period, 2.001), 3)]


def clustered(trial: Trial) -> bool:
    """Tell whether large errors tend to follow each other. One spike and its echo do not count."""
    spread = np.abs(np.clip(errors_of(trial.peak.shared).scores, -_CLIP, _CLIP))
    return bool(evidence.persistence(spread, _CLUSTER_LAGS).p < _HINT)


def jumps(trial: Trial, name: str, most: int) -> list[int]:
    """Return the best positions for jumps in "mean" or "sigma", best first, by binary splitting."""
    errors = errors_of(trial.peak.shared)
    layout, seen = errors.layout, np.flatnonzero(~np.isnan(errors.z))
    if name == "mean":
        values = (layout.y - errors.curves[layout.form.at("mean")])[seen]
        splits = _splits(values, lambda sums, counts: sums**2 / counts, most)
    else:
        squares = np.clip(errors.z[seen] ** 2, 1e-6, (2 * _CLIP) ** 2)
        splits = _splits(squares, lambda sums, counts: -counts * np.log(sums / counts), most)
    return seen[splits].tolist()


def _splits(values: Array, fit: Callable[[Array, Any], Any], most: int) -> list[int]:
    """Split where the `fit` of the two parts, from their sums and counts, gains most."""
    sums, waiting, splits = np.r_[0, values.cumsum()], [], []  # type: ignore[var-annotated]

    def consider(start: int, stop: int) -> None:
        if len(at := np.arange(start + _SHORTEST_REGIME, stop - _SHORTEST_REGIME + 1)):
            gains = fit(sums[at] - sums[start], at - start) + fit(sums[stop] - sums[at], stop - at)
            gain = gains.max() - fit(sums[stop] - sums[start], stop - start)
            heapq.heappush(waiting, (-gain, start, int(at[gains.argmax()]), stop))

    consider(0, len(values))
    while waiting and len(splits) < most:
        _, start, split, stop = heapq.heappop(waiting)
        splits.append(split)
        consider(start, split)
        consider(split, stop)
    return splits
