"""Steps in a curve: adding them, and judging a new one at every time at once.

The step at position τ is s[t] = 1(t ≥ τ) - (T - τ)/T, which averages 0 over the record.
"""

import math

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.kernels.simd import exp, kernel, log

type Whole = NDArray[np.int64]


@kernel
def with_steps(totals: Array, units: Array, sets: Whole, positions: Whole, sizes: Array) -> Array:
    """Return a matrix of totals with each step added to its rows, times its set's `units`."""
    out, length = totals.copy(), totals.shape[1]
    for k in range(len(sets)):
        for i in range(len(out)):
            if units[sets[k], i]:
                size, row, later = units[sets[k], i] * sizes[k], out[i], out[i, positions[k] :]
                after = size * positions[k] / length
                for t in range(positions[k]):
                    row[t] += after - size
                for t in range(len(later)):
                    later[t] += after
    return out


@kernel
def against_steps(rows: Array) -> Array:
    """Return the product of each row with the step at each position."""
    out, length = np.empty(rows.shape), rows.shape[1]
    for k in range(len(rows)):
        total = 0.0
        for t in range(length - 1, -1, -1):
            total += rows[k, t]
            out[k, t] = total
        for t in range(length):
            out[k, t] -= total * (length - t) / length
    return out


@kernel
def inverse_factor(matrix: Array) -> Array:
    """Return the lower triangular U with U'U the inverse of a positive definite matrix."""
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


@kernel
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
