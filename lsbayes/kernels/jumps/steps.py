"""Steps in a curve: adding them, and judging a new one at every time at once.

The step at position τ is s[t] = 1(t ≥ τ) - (T - τ)/T, which averages 0 over the record.
"""

import math

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.kernels.simd import exp, inline, log, routine

type Whole = NDArray[np.int64]


@inline
def add_steps(totals: Array, units: Array, position: int, size: float) -> None:
    """Add one step to each row of a matrix of totals, times that row's unit."""
    for i in range(len(totals)):
        if units[i]:
            row, rise = totals[i], units[i] * size
            for t in range(len(row)):
                row[t] += rise * (position / len(row) - (t < position))


@inline
def fill_against_steps(row: Array, out: Array) -> None:
    """Find the product of a row with the step at each position. `out` may be that row."""
    total, length = 0.0, len(row)
    for t in range(length - 1, -1, -1):
        total += row[t]
        out[t] = total
    for t in range(length):
        out[t] -= total * (length - t) / length


def steps_at(positions: Whole, length: int) -> Array:
    """Return the step at each of some positions, as rows."""
    return positions[:, None] / length - (np.arange(length) < positions[:, None])


def against_steps(rows: Array) -> Array:
    """Do as `fill_against_steps`, to each row of a matrix."""
    later = np.cumsum(rows[:, ::-1], axis=1)[:, ::-1]
    return later - later[:, :1] * (1 - np.arange(rows.shape[1]) / rows.shape[1])


@routine
def inverse_factor(matrix: Array) -> Array:
    """Return the lower triangular U with U'U the inverse of a matrix, from its lower half."""
    size = len(matrix)
    factor, inverse = np.zeros((size, size)), np.zeros((size, size))
    for i in range(size):
        for j in range(i + 1):
            left = matrix[i, j]
            for k in range(j):
                left -= factor[i, k] * factor[j, k]
            factor[i, j] = (
                left / factor[j, j] if j < i else math.sqrt(max(left, 1e-9 * matrix[i, i]))
            )
        inverse[i, i] = 1 / factor[i, i]
        for k in range(i):
            for j in range(k + 1):
                inverse[i, j] -= factor[i, k] * inverse[k, j] / factor[i, i]
    return inverse


@routine
def scan(
    cross: Array, whitener: Array, gradient: Array, slope: Array, own: Array, least: float
) -> tuple[Array, Array, Array, float]:
    """Judge a new step at each position, while other terms give way to it, under a quadratic.

    Parameters
    ----------
    cross : array of shape (terms, T)
        The information that each other term shares with each step.
    whitener : array of shape (terms, terms)
        The `inverse_factor` of those terms' precision.
    gradient : array of shape (terms,)
        Of the log posterior, in those terms.
    slope, own : array of shape (T,)
        The gradient in each step's size, and the information about it alone.
    least : float
        The prior precision of a size.

    Returns
    -------
    mean, precision : array of shape (T,)
        Of the size.
    odds : array of shape (T,)
        The Bayes factor for that step, divided by exp(shift). At position 0 it is 0.
    shift : float
    """
    length = len(slope)
    mean, precision, odds, row = slope.copy(), own.copy(), np.empty(length), np.empty(length)
    for i in range(len(cross)):
        known = 0.0
        for t in range(length):
            row[t] = 0.0
        for j in range(i + 1):
            weight, other = whitener[i, j], cross[j]
            known += weight * gradient[j]
            for t in range(length):
                row[t] += weight * other[t]
        for t in range(length):
            mean[t] -= known * row[t]
            precision[t] -= row[t] * row[t]
    for t in range(length):
        precision[t] = max(precision[t], 0.0) + least
        mean[t] /= precision[t]
        odds[t] = (mean[t] * mean[t] * precision[t] + log(least / precision[t])) / 2
    shift = 0.0
    for t in range(1, length):
        shift = max(shift, odds[t])
    for t in range(length):
        odds[t] = exp(max(odds[t] - shift, -600.0))
    odds[0] = 0.0
    return mean, precision, odds, shift
