"""A stand-in for the likelihood, plus a quadratic in the parameters for most of what it misses."""

import math
from typing import NamedTuple

from lsbayes.checks import Array
from lsbayes.kernels import Packed
from lsbayes.kernels.algebra import add_multiple
from lsbayes.kernels.native import Handle, evaluate
from lsbayes.kernels.simd import combine, kernel, matrix


class Quadratic(NamedTuple):
    """slope'v - v'(bend)v/2, where v = the parameters - origin. The rows of `bend` are padded."""

    origin: Array
    slope: Array
    bend: Array
    tail: int  # the place of a tail index, or -1. Its reciprocal is the nearer to quadratic.
    ceiling: float  # where it levels off, lest it lure a chain far from where it was fitted


@kernel
def likelihood(point: Array, gradient: Array, tables: Packed) -> float:
    """Do as `posterior.filtered`, given the fields of `Quadratic` and a likelihood's `Handle`."""
    origin, slope, bend, tail, ceiling = Quadratic(*tables[0])
    rough: Handle = tables[1]
    size, space = len(origin), matrix(2, len(origin))
    values, moved, bent, value = point[-size:], space[0], space[1], 0.0
    for i in range(size):
        moved[i] = values[i] - origin[i]
    if tail >= 0:
        moved[tail] = 1 / values[tail] - origin[tail]
    combine(bent, bend, moved)
    for i in range(size):
        value += moved[i] * (slope[i] - bent[i] / 2)
        bent[i] = slope[i] - bent[i]
    if tail >= 0:
        bent[tail] /= -(values[tail] ** 2)
    loglik, damping = evaluate(rough, point, gradient), math.exp(min(ceiling - value, 0.0))
    add_multiple(gradient[-size:], damping, bent)
    return loglik + min(value, ceiling) + 1 - damping
