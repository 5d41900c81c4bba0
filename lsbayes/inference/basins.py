"""How far each rival peak along the mean spreads, and so where walls may stand between them.

The valleys are shallow. A chain that crossed now and then would be slow to converge, and ill tuned
for the other side, so walls keep each run to its own peak. But a wall that cuts into a heavy peak
does harm: the run beyond it may sit in a small pocket of its own, and never find what was cut off.
Laplace's method cannot tell how far a peak spreads, so a short run does.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import stats

from lsbayes.checks import Array
from lsbayes.inference.auto import sampling
from lsbayes.inference.peaks import LEVEL, Peak, along, places
from lsbayes.inference.sample import Sample, Sampler, Settings, new_seed
from lsbayes.inference.target import Target

_CLEAR = 3.0  # SDs of a peak, within which it has neither a wall nor a lighter rival
_SHORT_CHAINS = 2
_SHORT_TUNE = 250
_FEWEST_DRAWS = 200  # of each chain
_DRAWS_PER_PARAMETER = 4
_SLAB = 0.5  # SDs of the narrower peak, on each side of a wall
_CLIFF = 4.0  # times as many draws in one of those as in the other
_LOST = 0.005  # of all draws, which that difference must also pass


def surveyed(
    target: Target, peaks: list[Peak], settings: Settings, seed: int
) -> list[tuple[Peak, Array]]:
    """Return the peaks that stand apart from those before them, each with a short run's points.

    The runs are those of the fast sampler, whose tuning is the shortest.
    """
    draws = max(_FEWEST_DRAWS, _DRAWS_PER_PARAMETER * target.size)
    short = replace(
        settings, draws=draws, chains=_SHORT_CHAINS, tune=_SHORT_TUNE, progressbar=False, share=0.0
    )
    apart: list[tuple[Peak, Array]] = []
    for peak in peaks:
        if any(abs(peak.place - other.place) < _CLEAR * other.spread for other, _ in apart):
            continue
        below = [p.place + _CLEAR * p.spread for p, _ in apart if p.place < peak.place]
        above = [p.place - _CLEAR * p.spread for p, _ in apart if p.place > peak.place]
        peak = peak._replace(low=max(below, default=-math.inf), high=min(above, default=math.inf))
        run = sample_within(sampling.sample, target, peak, short, new_seed([seed, 3, len(apart)]))
        assert run.points is not None
        # The chain that stays nearer, and its quartiles, are little swayed by a visit elsewhere.
        levels = places(target.design, run.vectors)
        chain = np.abs(levels - peak.place).mean(axis=1).argmin()
        middle = chain, np.argsort(levels[chain])[draws // 2]
        spread = stats.iqr(levels[chain], scale="normal")
        peak = peak._replace(x=run.points[middle], place=levels[middle], spread=spread)
        # In time order, so that each half of them has some of any chain that strayed.
        apart.append((peak, run.points.swapaxes(0, 1).reshape(-1, target.size)))
    return apart


def sample_within(
    sampler: Sampler, target: Target, peak: Peak, settings: Settings, seed: int
) -> Sample:
    """Sample from a peak, between any walls along the mean. The points are those of `target`."""
    design, target = target.design, target.starting_at(peak.x)
    if along(design) == "d" or (peak.low, peak.high) == (-math.inf, math.inf):
        return sampler(target, settings, seed)
    at, level = design.slices[LEVEL], design.parameters[LEVEL]
    run = sampler(target.between(at.start, peak.low, peak.high), settings, seed)
    if run.points is not None:
        run.points[..., at] = (run.vectors[..., at] - level.start) / level.step
    return run


def cliffs(levels: Array, peaks: list[Peak]) -> dict[float, float]:
    """Find the walls at which merged draws thin out at once, as no true posterior does.

    Each comes with a better place: halfway to the peak whose run fell short.
    """
    moves = {}
    for pair in pairwise(sorted(peaks, key=lambda peak: peak.place)):
        wall, width = float(pair[0].high), _SLAB * min(peak.spread for peak in pair)
        near = levels[np.abs(levels - wall) < width]
        shares = np.array([peak.holds(near).sum() for peak in pair]) / levels.size
        if shares.max() > _CLIFF * shares.min() + _LOST:
            moves[wall] = (wall + pair[shares.argmin()].place) / 2
    return moves


def rebuilt(peaks: list[Peak], moves: Mapping[float, float]) -> list[Peak]:
    """Move some walls."""
    return [p._replace(low=moves.get(p.low, p.low), high=moves.get(p.high, p.high)) for p in peaks]


def walled(peaks: list[Peak]) -> list[Peak]:
    """Put a wall as many SDs from each of two neighbours, but clear of the one listed first.

    Along d it stands halfway, and only says whose a draw is.
    """
    peaks = [peak._replace(low=-math.inf, high=math.inf) for peak in peaks]
    for lower, upper in pairwise(np.argsort([peak.place for peak in peaks])):
        first, second = peaks[min(lower, upper)], peaks[max(lower, upper)]
        gap = second.place - first.place
        share = 0.5
        if first.spread:
            share = first.spread * max(1 / (first.spread + second.spread), _CLEAR / abs(gap))
        wall = first.place + share * gap
        peaks[lower] = peaks[lower]._replace(high=wall)
        peaks[upper] = peaks[upper]._replace(low=wall)
    return peaks
