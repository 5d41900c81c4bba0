"""Metropolis-Hastings moves that add, drop and move a jump."""

import math
from typing import NamedTuple

import numpy as np
from numba import types
from numpy.random import Generator

from lsbayes.checks import Array
from lsbayes.kernels import Packed
from lsbayes.kernels.jumps.state import Density, State, evaluated
from lsbayes.kernels.jumps.steps import Whole, scan
from lsbayes.kernels.jumps.terms import Quadratics, terms
from lsbayes.kernels.native import call
from lsbayes.kernels.simd import routine

_TIMID = 0.05  # the share of proposals that ignore the quadratic, which may be wrong
_SCALE_FALL = 1.2  # the mean fall of the scale, in the sampler's coordinate
_FURTHEST = 8  # a shift reaches this fraction of the record


class Moves(NamedTuple):
    """What they need beside the quadratics."""

    density: Density
    constrain: int  # the address of that of `curves.parameters`
    priors: Packed
    first: int  # the first position that a jump can take
    log_odds: Array  # log P(n + 1) / P(n), for each set and each number n of its jumps


class _Proposal(NamedTuple):
    """The law of a new jump, from the result of `scan`."""

    mean: Array
    precision: Array
    odds: Array  # which add up to 1
    first: int
    some: float  # the chance that there is one
    prior: float  # what `State.value` leaves out


@routine
def redraw(moves: Moves, quadratics: Quadratics, which: int, state: State, rng: Generator) -> State:
    """Take out one jump or none, and put in one or none, anywhere.

    Both ways, the proposal is made from the state in between, the base. So it is an independence
    sampler, which accepts by the ratio of two importance weights.
    """
    point, sets, positions, work = state.point, state.sets, state.positions, state.work
    size, scales, old, count = work.shape[1], quadratics.scales[which], -1, 0
    # A jump does work that the wiggle would do without it, so their scale may fall as it comes.
    fall = -_SCALE_FALL * math.log(1 - rng.random()) * (rng.random() < 0.5)
    for k in range(len(sets)):
        count += sets[k] == which
        old = k if sets[k] == which and rng.random() * count < 1 else old
    dropping = rng.random() < 0.5
    if dropping:
        if not count:
            return state
        point, sets, positions = (
            _without(point, size + old),
            _without(sets, old),
            _without(positions, old),
        )
        for i in range(size):
            point[i] += fall * scales[i]
        count, work = count - 1, np.empty(work.shape)
        call(moves.constrain, types.float64, (point[:size], moves.priors, work))
    log_odds = moves.log_odds[which, count] - math.log(state.of_steps.shape[1] - moves.first)
    if log_odds == -math.inf:
        return state
    at, cross, whitener = terms(quadratics, which, sets, positions, work)
    base, had = state, (state.positions[old], state.point[size + old]) if dropping else (0, 0.0)
    if dropping:
        _give_way(point, at, cross, whitener, had[0], -had[1])
        base = evaluated(moves.density, point, sets, positions, dropping)
        if base.value == -math.inf:
            return state
    proposal = _proposal(quadratics, which, base, at, cross, whitener, log_odds, moves.first)
    gain = base.value - math.log1p(-proposal.some)
    least = (state.value + _excess(proposal, *had) if dropping else gain) + math.log(rng.random())
    if not rng.random() < proposal.some:
        return base if gain > least else state
    position, height = _drawn(proposal, rng)
    point, sets, positions = _with(point, height), _with(sets, which), _with(positions, position)
    _give_way(point, at, cross, whitener, position, height)
    for i in range(size):
        point[i] -= fall * scales[i]
    least -= _excess(proposal, position, height)
    return _if_above(moves, least, state, point, sets, positions)


@routine
def shift(moves: Moves, state: State, rng: Generator) -> State:
    """Move one jump by a little. A large one is too far from quadratic for `redraw`."""
    if not len(state.sets):
        return state
    positions, which = state.positions.copy(), int(rng.random() * len(state.sets))
    length = state.of_steps.shape[1]
    distance = int((2 + length / _FURTHEST) ** rng.random() ** 2)
    positions[which] += distance if rng.random() < 0.5 else -distance
    if not moves.first <= positions[which] < length:
        return state
    least = state.value + math.log(rng.random())
    return _if_above(moves, least, state, state.point, state.sets, positions)


@routine
def _if_above(
    moves: Moves, least: float, state: State, point: Array, sets: Whole, positions: Whole
) -> State:
    """Move to a point whose value is high enough. Most are not, and need no gradient."""
    new = state
    for whole in (False, True):
        new = evaluated(moves.density, point, sets, positions, whole)
        if not new.value > least:
            return state
    return new


@routine
def _give_way(
    point: Array, at: Whole, cross: Array, whitener: Array, position: int, height: float
) -> None:
    """Take from the other terms their regression on a new step."""
    for i in range(len(at)):
        whitened = 0.0
        for j in range(i + 1):
            whitened += whitener[i, j] * cross[j, position]
        for j in range(i + 1):
            point[at[j]] -= height * whitened * whitener[i, j]


@routine
def _proposal(
    quadratics: Quadratics,
    which: int,
    base: State,
    at: Whole,
    cross: Array,
    whitener: Array,
    log_odds: float,
    first: int,
) -> _Proposal:
    gradient, least, total = np.empty(len(at)), quadratics.least[which], 0.0
    for i in range(len(at)):
        gradient[i] = base.gradient[at[i]]
    slope, own = base.of_steps[which], quadratics.own[which]
    mean, precision, odds, lift = scan(cross, whitener, gradient, slope, own, least)
    for t in range(first, len(odds)):
        total += odds[t]
    for t in range(len(odds)):
        odds[t] /= total
    against = math.exp(min(-(log_odds + lift + math.log(total)), 600))
    some = (1 - _TIMID) / (1 + against) + _TIMID / 2
    return _Proposal(mean, precision, odds, first, some, log_odds + math.log(least) / 2)


@routine
def _drawn(proposal: _Proposal, rng: Generator) -> tuple[int, float]:
    """Return a position and a size."""
    at, left, length = proposal.first, rng.random(), len(proposal.odds)
    while at < length - 1 and left >= proposal.odds[at]:
        at, left = at + 1, left - proposal.odds[at]
    if rng.random() < _TIMID:
        at = proposal.first + int(rng.random() * (length - proposal.first))
    return at, proposal.mean[at] + rng.standard_normal() / math.sqrt(proposal.precision[at])


@routine
def _excess(proposal: _Proposal, at: int, height: float) -> float:
    """Return what turns the value of a state with this jump into its log importance weight."""
    chance = (1 - _TIMID) * proposal.odds[at] + _TIMID / (len(proposal.odds) - proposal.first)
    precision = proposal.precision[at]
    deviance = precision * (height - proposal.mean[at]) ** 2 - math.log(precision)
    return proposal.prior - math.log(proposal.some * chance) + deviance / 2


@routine
def _without(values: Array, at: int) -> Array:
    fewer = np.empty(len(values) - 1, values.dtype)
    for i in range(len(fewer)):
        fewer[i] = values[i + (i >= at)]
    return fewer


@routine
def _with(values: Array, last: float) -> Array:
    more = np.empty(len(values) + 1, values.dtype)
    for i in range(len(values)):
        more[i] = values[i]
    more[-1] = last
    return more
