"""One step of NUTS (Hoffman and Gelman 2014; Betancourt 2017).

nutpie runs whole chains, and cannot take turns with other moves.
"""

import math

import numpy as np
from numpy.random import Generator

from lsbayes.checks import Array
from lsbayes.kernels.jumps.state import Density, State, evaluated
from lsbayes.kernels.simd import inline, routine

DIVERGING, ENERGY, STEPS, DEPTH, STEP_SIZE, LOG_DENSITY, REJECTED, STATISTICS = range(8)
MAX_DEPTH = 8
_DIVERGENT = 1000.0  # an error in the energy, as in Stan
_POINT, _MOMENTUM, _FORCE = range(3)  # the rows of an end of the path
_SUM, _NEAR, _FAR = range(3)  # those of a tree: its momenta in all, and at its two ends


@routine
def run(
    density: Density, state: State, metric: Array, step: float, rng: Generator, row: Array
) -> tuple[State, float]:
    """Return the next state and the mean chance of acceptance, and fill a row of statistics.

    The path runs in the coordinates w with point = M w.
    """
    size, energy = len(metric), -state.value
    ends, trees = np.empty((2, 3, size)), np.empty((MAX_DEPTH + 2, 3, size))
    for i in range(size):
        momentum = rng.standard_normal()
        energy += momentum**2 / 2
        for side in range(2):
            ends[side, _POINT, i], ends[side, _MOMENTUM, i] = state.point[i], momentum
    _set_force(ends[0], metric, state.gradient)
    _set_force(ends[1], metric, state.gradient)
    _set_leaf(trees[0], ends[0])
    chosen, log_weight, accepted, side, going = state, 0.0, 0.0, 0, True
    row[ENERGY], row[STEP_SIZE] = energy, step
    while going and row[DEPTH] < MAX_DEPTH:
        if rng.random() < 0.5:
            side = 1 - side
            for i in range(size):
                trees[0, _NEAR, i], trees[0, _FAR, i] = trees[0, _FAR, i], trees[0, _NEAR, i]
        end, candidate, added, top = ends[side], state, -math.inf, 1
        for leaf in range(1 << int(row[DEPTH])):
            new, kinetic = _leapfrog(density, state, metric, (1 - 2 * side) * step, end)
            gain = energy + new.value - kinetic
            row[STEPS], row[DIVERGING] = row[STEPS] + 1, not gain > -_DIVERGENT
            if row[DIVERGING]:
                return chosen, accepted / row[STEPS]
            accepted, added = accepted + math.exp(min(gain, 0.0)), _log_sum(added, gain)
            candidate = new if math.log(rng.random()) < gain - added else candidate
            _set_leaf(trees[top], end)
            top, finished = top + 1, leaf
            while finished & 1:  # each such bit completes a tree
                top, finished = top - 1, finished >> 1
                if _joined_turns(trees[top - 1], trees[top]):
                    return chosen, accepted / row[STEPS]
        chosen = candidate if math.log(rng.random()) < added - log_weight else chosen
        log_weight, going = _log_sum(log_weight, added), not _joined_turns(trees[0], trees[1])
        row[DEPTH] += 1
    return chosen, accepted / row[STEPS]


@routine
def _leapfrog(
    density: Density, state: State, metric: Array, step: float, end: Array
) -> tuple[State, float]:
    """Move an end on by one step. Return its state, and its kinetic energy.

    As in `auto.hamiltonian`, the step is exact for a unit Gaussian.
    """
    kick, drift = math.tan(step / 2), math.sin(step)
    momentum, force, kinetic = end[_MOMENTUM], end[_FORCE], 0.0
    for i in range(len(metric)):
        momentum[i] += kick * force[i]
    for i in range(len(metric)):
        for j in range(len(metric)):
            end[_POINT, i] += drift * metric[i, j] * momentum[j]
    new = evaluated(density, end[_POINT].copy(), state.sets, state.positions, np.True_)
    _set_force(end, metric, new.gradient)
    for i in range(len(metric)):
        momentum[i] += kick * force[i]
        kinetic += momentum[i] ** 2 / 2
    return new, kinetic


@inline
def _set_force(end: Array, metric: Array, gradient: Array) -> None:
    for j in range(len(metric)):
        end[_FORCE, j] = 0.0
    for i in range(len(metric)):
        for j in range(len(metric)):
            end[_FORCE, j] += gradient[i] * metric[i, j]


@inline
def _set_leaf(tree: Array, end: Array) -> None:
    for i in range(tree.shape[1]):
        tree[_SUM, i] = tree[_NEAR, i] = tree[_FAR, i] = end[_MOMENTUM, i]


@inline
def _joined_turns(a: Array, b: Array) -> bool:
    """Add the tree b to a, and tell whether they turn. A turn can also hide at the seam."""
    turns = _turns(a[_SUM], b[_SUM], a[_NEAR], b[_FAR])
    turns |= _turns(a[_SUM], b[_NEAR], a[_NEAR], b[_NEAR])
    turns |= _turns(b[_SUM], a[_FAR], a[_FAR], b[_FAR])
    for i in range(a.shape[1]):
        a[_SUM, i], a[_FAR, i] = a[_SUM, i] + b[_SUM, i], b[_FAR, i]
    return turns


@inline
def _turns(some: Array, more: Array, first: Array, last: Array) -> bool:
    at_first = at_last = 0.0
    for i in range(len(some)):
        at_first += (some[i] + more[i]) * first[i]
        at_last += (some[i] + more[i]) * last[i]
    return at_first <= 0 or at_last <= 0


@inline
def _log_sum(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))
