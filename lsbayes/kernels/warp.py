"""A change of the sampler's coordinates that straightens funnels and bent ridges.

It is made of layers. In each, one coordinate v is the *driver*, and sets where the others lie and
how they spread:

    x = shift(v) + A(v) w,    and the driver becomes its own shift.

A is triangular, and leaves the driver out. So the Jacobian's determinant is the product of its
diagonal and the driver's slope. The shift and A are cubic B-splines on even knots, and go on
straight beyond them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.kernels import Packed
from lsbayes.kernels.native import Handle, evaluate
from lsbayes.kernels.simd import inline, kernel

REACH = 4.5  # the knots run from minus this to plus this
_ORDER = 4  # the coefficients that bear on one cell


class Layers(NamedTuple):
    """The layers, in the order in which they act on w."""

    drivers: NDArray[np.int64]
    shifts: Array  # the splines' coefficients, as (layers, knots + 2, size)
    matrices: Array  # those of A, which is lower triangular, as (layers, knots + 2, size, size)


class _Tape(NamedTuple):
    """What the way back needs of each layer."""

    matrices: Array  # A
    slopes: Array  # of x in the driver, and then that of the log Jacobian
    weights: Array  # of the coefficients, in a spline's value and in its two derivatives


@kernel
def density(w: Array, gradient: Array, tables: Packed) -> float:
    """Return the log density of w, given the fields of `Layers` and the `Handle` of that of x."""
    layers, size = Layers(*tables[0]), len(w)
    inner: Handle = tables[1]
    x, count = w.copy(), len(layers.drivers)
    tape = _Tape(np.empty((count, size, size)), np.empty((count, size + 1)), np.empty((3, _ORDER)))
    log_jacobian = _forward(layers, x, tape)
    value = evaluate(inner, x, gradient) + log_jacobian
    for k in range(count - 1 if len(gradient) else -1, -1, -1):
        of_driver = tape.slopes[k, size]
        for i in range(size):
            of_x, row = gradient[i], tape.matrices[k, i]
            of_driver += of_x * tape.slopes[k, i]
            gradient[i] = 0.0
            for j in range(i + 1):
                gradient[j] += of_x * row[j]
        gradient[layers.drivers[k]] = of_driver
        value += of_driver - of_driver  # which is NaN unless it is finite
    return value


@kernel
def unwarp(points: Array, packed: Packed) -> Array:
    """Replace each w by its x, and return the logs of the Jacobians."""
    layers, log_jacobians = Layers(*packed), np.empty(len(points))
    count, size = len(layers.drivers), points.shape[1]
    tape = _Tape(np.empty((count, size, size)), np.empty((count, size + 1)), np.empty((3, _ORDER)))
    for n in range(len(points)):
        log_jacobians[n] = _forward(layers, points[n], tape)
    return log_jacobians


@inline
def _forward(layers: Layers, x: Array, tape: _Tape) -> float:
    """Take w to x in place, and return the log of the Jacobian."""
    total, size, weights = 0.0, len(x), tape.weights
    for k in range(len(layers.drivers)):
        driver = layers.drivers[k]
        cell = _weigh(x[driver], layers.shifts.shape[1] - 3, weights)
        shifts, matrices = layers.shifts[k, cell:], layers.matrices[k, cell:]
        determinant, of_log = 1.0, 0.0
        for i in range(size - 1, -1, -1):
            value, slope = _mixed(shifts, weights[0], i), _mixed(shifts, weights[1], i)
            rows, row = matrices[:, i], tape.matrices[k, i]
            for j in range(i + 1):
                row[j] = _mixed(rows, weights[0], j)
                value += row[j] * x[j]
                slope += _mixed(rows, weights[1], j) * x[j]
            if i == driver:
                determinant *= slope
                of_log += _mixed(shifts, weights[2], i) / slope
            else:
                determinant *= row[i]
                of_log += _mixed(rows, weights[1], i) / row[i]
            x[i], tape.slopes[k, i] = value, slope
        tape.slopes[k, size] = of_log
        total += math.log(determinant)
    return total


@inline
def _mixed(rows: Array, weights: Array, at: int) -> float:
    early = weights[0] * rows[0, at] + weights[1] * rows[1, at]
    return early + weights[2] * rows[2, at] + weights[3] * rows[3, at]


@inline
def _weigh(v: float, cells: int, weights: Array) -> int:
    """Fill in the weights of the coefficients that bear on v, and return the place of the first."""
    per_unit = cells / (2 * REACH)
    position = (v + REACH) * per_unit
    inside = min(position, cells) if position > 0 else 0.0  # safe for NaN too
    cell = min(int(inside), cells - 1)
    t, beyond = inside - cell, position - inside
    s = 1 - t
    values = s**3 / 6, 2 / 3 - t**2 + t**3 / 2, 2 / 3 - s**2 + s**3 / 2, t**3 / 6
    slopes = -(s**2) / 2, 1.5 * t**2 - 2 * t, 2 * s - 1.5 * s**2, t**2 / 2
    bends = s, 3 * t - 2, 3 * s - 2, t
    for m in range(_ORDER):
        weights[0, m] = values[m] + beyond * slopes[m]
        weights[1, m] = slopes[m] * per_unit
        weights[2, m] = 0.0 if beyond else bends[m] * per_unit**2
    return cell
