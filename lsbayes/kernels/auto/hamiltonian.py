"""Hamiltonian Monte Carlo with paths of random length (Neal 2011), compiled from end to end.

It moves in coordinates w with x = M w, in which the posterior is roughly a unit Gaussian. A
leapfrog step of length ε kicks for tan(ε/2) and drifts for sin ε, in place of ε/2 and ε. That is
exact for such a Gaussian, so the steps can be longer (split HMC; Shahbaba and others 2014).

A path whose energy strays is run again with steps half as long, and so on. Its end counts only if
the way back needs the same steps, which keeps the move reversible.

The moves may be made on a cheap stand-in, behind a *screen*: the real density accepts or rejects
where they end, which takes no gradient, and keeps the chain exact (Liu's 2001 surrogate
transitions).
"""

import math
from typing import NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels import Packed
from lsbayes.kernels.curves.assembly import Runs, add_product, add_transposed
from lsbayes.kernels.native import Handle, evaluate
from lsbayes.kernels.simd import inline, kernel

LOG_DENSITY, STEP_SIZE, STEPS, DIVERGING, ACCEPTED, MOVED, STATISTICS = range(7)
FIRST_STEP = 0.3
NONE = 0, 0  # in place of a handle
MOST_STEPS = 48  # of one path, before any are halved
_LONGEST_STEP = 1.2
# The range of a path's length. A unit Gaussian forgets its start after π/2, and a tail much later.
_SHORTEST = 1.0
_LONGEST = 3.0
_STRAY = 5.0  # the range of the energy along a path, from which it is run again
_HALVINGS = 4
_X, _MOMENTUM, _FORCE, _SPARE, _ROWS = range(5)  # of a state


class Dynamics(NamedTuple):
    """How a chain moves."""

    runs: Runs  # M, stored as in `curves.assembly`
    metric: Array
    density: Handle
    screen: Handle  # the real density, if the other is only a stand-in
    step: float
    most_steps: int


@inline
def tuned_step(step: float, accepted: float, target: float, count: int) -> float:
    """Move a step size towards a `target` rate of acceptance, by Robbins and Monro's rule."""
    return min(step * math.exp((accepted - target) * 8 / (count + 14)), _LONGEST_STEP)


@kernel
def run(
    start: Array, packed: Packed, target: float, noise: Array, shares: Array
) -> tuple[Array, Array, Array]:
    """Return some draws, the gradient at each, and a table of their statistics.

    Parameters
    ----------
    start : array of shape (size,)
    packed : tuple
        The fields of `Dynamics`.
    target : float
        The rate of acceptance to which the step is tuned, or 0 to hold it.
    noise : array of shape (draws, moves for each draw, size)
        Unit Gaussians, for the momenta.
    shares : array of shape (draws, moves for each draw, 3)
        Uniform numbers, for the lengths, the acceptances and the screen.
    """
    (draws, moves, size), dynamics = noise.shape, Dynamics(*packed)
    points, forces = np.empty((draws, size)), np.empty((draws, size))
    statistics, states = np.zeros((draws, STATISTICS)), np.zeros((4, _ROWS, size))
    here, kept, step = states[0], states[3], dynamics.step
    _copy(start, here[_X])
    value, excess, nothing = _force(dynamics, here), 0.0, start[:0]
    if dynamics.screen[0]:
        excess = evaluate(dynamics.screen, here[_X], nothing) - value
    for draw in range(draws):
        row, before = statistics[draw], value
        _copy(here, kept)
        for move in range(moves):
            _copy(noise[draw, move], here[_MOMENTUM])
            length = _SHORTEST + (_LONGEST - _SHORTEST) * shares[draw, move, 0]
            count = int(min(length / step + 1, dynamics.most_steps))
            stride = min(step, length / count)
            value = _move(dynamics, stride, count, shares[draw, move, 1], value, states, row)
        row[ACCEPTED] /= moves
        if dynamics.screen[0] and value != before:
            new = evaluate(dynamics.screen, here[_X], nothing) - value
            if math.log(shares[draw, 0, 2]) < new - excess:
                excess = new
            else:
                _copy(kept, here)
                value = before
        _copy(here[_X], points[draw])
        _copy(here[_SPARE], forces[draw])
        row[LOG_DENSITY], row[STEP_SIZE], row[MOVED] = value + excess, step, value != before
        if target:
            step = tuned_step(step, row[ACCEPTED], target, draw)
    return points, forces, statistics


@inline
def _move(
    dynamics: Dynamics,
    stride: float,
    count: int,
    share: float,
    value: float,
    states: Array,
    row: Array,
) -> float:
    """Move the first of three states if its path allows, and return its value."""
    # One loop runs the paths out, with ever shorter steps, and then those back with ever longer.
    halvings, back, reached = 0, 0, value
    while 0 <= halvings <= _HALVINGS:
        state = states[back + 1]
        _copy(states[back], state)
        short = (1 - 2 * back) * stride / (1 << halvings)
        end, gain = _path(dynamics, short, count << halvings, reached, state, row)
        if gain > -math.inf:
            if halvings == 0 and not back:
                row[ACCEPTED] += math.exp(min(gain, 0.0))
            if back or not math.log(share) < gain:
                return value
            back, reached = 1, end
        halvings += 1 - 2 * back
    if not back:
        row[DIVERGING] = 1
        return value
    _copy(states[1], states[0])
    return reached


@inline
def _path(
    dynamics: Dynamics, stride: float, count: int, value: float, state: Array, row: Array
) -> tuple[float, float]:
    """Take a state along a path. Return its value, and the energy lost, or -inf if that strayed."""
    momentum, force, velocity = state[_MOMENTUM], state[_FORCE], state[_SPARE]
    first = lowest = highest = energy = _kick(momentum, 0.0, force) - value
    kick, drift = math.tan(stride / 2), math.sin(stride)
    for _ in range(count):
        _kick(momentum, kick, force)
        for i in range(len(velocity)):
            velocity[i] = drift * momentum[i]
        add_product(dynamics.runs, dynamics.metric, velocity, state[_X])
        value = _force(dynamics, state)
        energy = _kick(momentum, kick, force) - value
        lowest, highest = min(lowest, energy), max(highest, energy)
        row[STEPS] += 1
        if not (abs(energy) < math.inf and highest - lowest < _STRAY):
            return value, -math.inf
    return value, first - energy


@inline
def _force(dynamics: Dynamics, state: Array) -> float:
    """Return the value of a state. Set its force, and leave the gradient in x in its spare row."""
    value, force = evaluate(dynamics.density, state[_X], state[_SPARE]), state[_FORCE]
    for i in range(len(force)):
        force[i] = 0.0
    add_transposed(dynamics.runs, dynamics.metric, state[_SPARE], force)
    return value


@inline
def _kick(momentum: Array, time: float, force: Array) -> float:
    """Apply a force for some time, and return the kinetic energy."""
    squares = 0.0
    for i in range(len(momentum)):
        momentum[i] += time * force[i]
        squares += momentum[i] ** 2
    return squares / 2


@inline
def _copy(source: Array, target: Array) -> None:
    for i in range(source.size):
        target.flat[i] = source.flat[i]
