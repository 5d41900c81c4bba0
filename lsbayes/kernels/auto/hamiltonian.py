"""Hamiltonian Monte Carlo on the stand-in, with paths of random length (Neal 2011).

A gradient takes microseconds here, so the whole chain is compiled. It moves in coordinates w with
x = M w, in which the posterior is roughly a unit Gaussian.
"""

import math

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels import Packed
from lsbayes.kernels.auto.stand_in import density
from lsbayes.kernels.curves.parameters import WORK_ROWS
from lsbayes.kernels.simd import combine, copy, dot, inline, kernel, matrix, mix

LOG_DENSITY, STEP_SIZE, STEPS, DIVERGING, STATISTICS = range(5)
MOST_STEPS = 48  # of one path
# The range of a path's length. A unit Gaussian forgets its start after π/2.
_SHORTEST = 1.0
_LONGEST = 2.4
DIVERGENT = 1000.0  # an error in the energy, as in Stan
FIRST_STEP = 0.3


def tuned_step(step: float, accepted: float, target: float, count: int) -> float:
    """Move a step size towards a `target` rate of acceptance, by Robbins and Monro's rule."""
    return step * math.exp((accepted - target) * 8 / (count + 14))


_tuned_step = inline(tuned_step)


@kernel
def run(
    start: Array,
    metric: Array,
    step: float,
    target: float,
    noise: Array,
    shares: Array,
    tables: Packed,
) -> tuple[Array, Array]:
    """Make one move for each row of `noise`, and return the points and a table of statistics.

    Parameters
    ----------
    start : array of shape (size,)
    metric : array of shape (2, size, padded size)
        M, and its transpose.
    step : float
    target : float
        The acceptance rate to which the step is tuned, or 0 to hold it.
    noise : array of shape (moves, size)
        Unit Gaussians, for the momenta.
    shares : array of shape (moves, 2)
        Uniform numbers, for the lengths and the acceptances.
    tables : tuple
        As for `stand_in.density`.
    """
    moves, size = noise.shape
    points, statistics = np.empty((moves, size)), np.zeros((moves, STATISTICS))
    work, space = np.empty((WORK_ROWS, size)), matrix(6, size)
    here, there = space[0:2], space[2:4]  # each is x, and its force
    momentum, spare = space[4], space[5]
    for i in range(size):
        here[0, i] = start[i]
    current = -math.inf
    for move in range(-1, moves):  # the first path has no length, and finds the force at the start
        length, count = 0.0, 1
        if move >= 0:
            length = _SHORTEST + (_LONGEST - _SHORTEST) * shares[move, 0]
            count = int(min(length / step + 1, MOST_STEPS))
            for i in range(size):
                momentum[i] = noise[move, i]
        stride = min(step, length)
        copy(here, there)
        energy, value, error = dot(momentum, momentum) / 2 - current, 0.0, 0.0
        for _ in range(count):
            mix(momentum, 1.0, momentum, stride / 2, there[1])
            combine(spare, metric[1], momentum)
            mix(there[0], 1.0, there[0], stride, spare)
            value, gradient = density(there[0, :size], work, tables)
            combine(there[1], metric[0], gradient)
            mix(momentum, 1.0, momentum, stride / 2, there[1])
            error = dot(momentum, momentum) / 2 - value - energy
            if not error < DIVERGENT:
                break
        chance = math.exp(min(-error, 0.0)) if abs(error) < DIVERGENT else 0.0
        if move < 0 or shares[move, 1] < chance:
            copy(there, here)
            current = value
        if move >= 0:
            for i in range(size):
                points[move, i] = here[0, i]
            row = statistics[move]
            row[LOG_DENSITY], row[STEP_SIZE], row[STEPS] = current, step, count
            row[DIVERGING] = not abs(error) < DIVERGENT
            if target:
                step = min(_tuned_step(step, chance, target, move), _SHORTEST)
    return points, statistics
