"""Stability of lag polynomials, and the map from partial autocorrelations that ensures it.

Coefficients have the lag on their first axis. `sign` is 1 for AR terms, whose polynomial is
1 - sum c_k B^k, and -1 for MA terms, whose polynomial is 1 + sum c_k B^k.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.kernels.simd import inline, kernel


def from_partials(partials: Sequence[Any], sign: int) -> list[Any]:
    """Run the Durbin-Levinson recursion, on arrays or on symbolic tensors."""
    coefficients: list[Any] = []
    for partial in partials:
        pairs = zip(coefficients, reversed(coefficients), strict=True)
        coefficients = [c - sign * partial * mirror for c, mirror in pairs] + [partial]
    return coefficients


@inline
def from_partials_in_place(rows: Array, sign: int) -> None:
    """Do as `from_partials`, to the rows of a matrix."""
    for k in range(1, len(rows)):
        for i in range((k + 1) // 2):
            left, right, partial = rows[i], rows[k - 1 - i], rows[k]
            for t in range(len(partial)):
                a, b, r = left[t], right[t], sign * partial[t]
                left[t], right[t] = a - r * b, b - r * a


@inline
def from_partials_adjoint(rows: Array, of: Array, sign: int) -> None:
    """Undo the recursion step by step, which saves storing it."""
    for k in range(len(rows) - 1, 0, -1):
        for i in range((k + 1) // 2):
            j = k - 1 - i
            share = sign * (0.5 if i == j else 1.0)
            for t in range(rows.shape[1]):
                r, of_a, of_b = sign * rows[k, t], of[i, t], of[j, t]
                a = (rows[i, t] + r * rows[j, t]) / (1 - r * r)
                b = rows[j, t] + r * a
                rows[i, t], rows[j, t] = a, b
                of[k, t] -= share * (of_a * b + of_b * a)
                of[i, t], of[j, t] = of_a - r * of_b, of_b - r * of_a


def is_stable(coefficients: Array, sign: int, period: int = 1) -> NDArray[np.bool_]:
    """Test coefficients of shape (lags, ..., times) at each time.

    With a `period`, what is tested is each cycle, counting from the first time. A last, incomplete
    cycle takes the verdict of the `period` times that end the series.
    """
    if not len(coefficients):
        return np.ones(coefficients.shape[1:], dtype=bool)
    if period > 1:
        paths = np.moveaxis(coefficients, 0, -2).reshape(
            -1, *coefficients.shape[:: coefficients.ndim - 1]
        )
        cycles = np.array(
            [stable_cycles(np.array(path, order="C"), sign, period) for path in paths]
        )
        return cycles.repeat(period, axis=1)[:, : paths.shape[2]].reshape(coefficients.shape[1:])
    remaining, stable = list(coefficients), np.ones(coefficients.shape[1:], dtype=bool)
    while remaining:  # Durbin-Levinson, backwards
        partial = remaining.pop()
        stable &= np.abs(partial) < 1
        partial = np.where(stable, sign * partial, 0.0)
        pairs = zip(remaining, reversed(remaining), strict=True)
        remaining = [(c + partial * mirror) / (1 - partial**2) for c, mirror in pairs]
    return stable


@kernel
def stable_cycles(coefficients: Array, sign: int, period: int) -> NDArray[np.bool_]:
    """Do as `is_stable` for one path, of shape (lags, times), with a verdict for each cycle."""
    order, length = coefficients.shape
    stable, work = np.zeros(-(-length // period), np.bool_), np.zeros((2, order, order))
    for cycle in range(len(stable)):
        start = min(cycle * period, length - period)
        if period == 1:
            stable[cycle] = _partials_in_range(coefficients, start, sign, work[0, 0])
        else:
            _companion_product(coefficients, start, start + period, sign, work[0])
            stable[cycle] = _powers_vanish(work[0], work[1])
    return stable


@inline
def _partials_in_range(coefficients: Array, t: int, sign: int, c: Array) -> bool:
    for k in range(len(c)):
        c[k] = sign * coefficients[k, t]
    for k in range(len(c) - 1, -1, -1):
        if not abs(c[k]) < 1:
            return False
        for i in range((k + 1) // 2):
            a, b, shrink = c[i], c[k - 1 - i], 1 - c[k] ** 2
            c[i], c[k - 1 - i] = (a + c[k] * b) / shrink, (b + c[k] * a) / shrink
    return True


@inline
def _companion_product(coefficients: Array, start: int, stop: int, sign: int, out: Array) -> None:
    for j in range(len(out)):
        for i in range(len(out)):
            out[i, j] = i == j
        for t in range(start, stop):
            newest = 0.0
            for i in range(len(out) - 1, -1, -1):
                newest += sign * coefficients[i, t] * out[i, j]
                out[i, j] = out[i - 1, j] if i else newest


@inline
def _powers_vanish(power: Array, square: Array) -> bool:
    """Square a matrix until its norm is below 1, which shows that its spectral radius is."""
    for _ in range(40):
        norm = 0.0
        for i in range(len(power)):
            for j in range(len(power)):
                square[i, j] = 0.0
                for k in range(len(power)):
                    square[i, j] += power[i, k] * power[k, j]
                norm += square[i, j] ** 2
        if not 1 <= norm < 1e100:
            return norm < 1
        power, square = square, power
    return False
