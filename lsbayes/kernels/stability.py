"""Stability of lag polynomials, and the map from partial autocorrelations that ensures it.

Coefficients have the lag on their first axis. `sign` is 1 for AR terms, whose polynomial is
1 - sum c_k B^k, and -1 for MA terms, whose polynomial is 1 + sum c_k B^k.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array


def from_partials(partials: Sequence[Any], sign: int) -> list[Any]:
    """Run the Durbin-Levinson recursion, on arrays or on symbolic tensors."""
    coefficients: list[Any] = []
    for partial in partials:
        pairs = zip(coefficients, reversed(coefficients), strict=True)
        coefficients = [c - sign * partial * mirror for c, mirror in pairs] + [partial]
    return coefficients


def stability_margin(coefficients: Sequence[Any], sign: int, xp: Any = np) -> Any:
    """Return 1 - max |partial autocorrelation|, positive just where the polynomial is stable."""
    remaining, largest = list(coefficients), 0.0
    while remaining:
        partial = remaining.pop()
        largest = xp.maximum(largest, abs(partial))
        shrink = xp.where(largest < 1, 1 - partial**2, 1.0)
        pairs = zip(remaining, reversed(remaining), strict=True)
        remaining = [(c + sign * partial * mirror) / shrink for c, mirror in pairs]
    return 1 - largest


def is_stable(coefficients: Array, sign: int, period: int = 1) -> NDArray[np.bool_]:
    """Test coefficients of shape (lags, ..., times) at each time.

    With a `period`, what is tested is the cycle that starts there, counting from the first time: the
    product of its companion matrices must have spectral radius below 1. A last, incomplete cycle
    takes the verdict of the `period` times that end the series.
    """
    if period == 1 or not len(coefficients):
        with np.errstate(over="ignore", invalid="ignore"):
            margin = stability_margin(list(coefficients), sign)
        return np.broadcast_to(margin > 0, coefficients.shape[1:])
    order, length = len(coefficients), coefficients.shape[-1]
    starts = np.minimum(np.arange(0, length, period), length - period)
    rows = np.moveaxis(sign * coefficients, 0, -1)
    cycle = np.broadcast_to(np.eye(order), (*rows.shape[:-2], len(starts), order, order))
    for season in range(period):
        newest = rows[..., starts + season, None, :] @ cycle
        cycle = np.concatenate([newest, cycle[..., :-1, :]], axis=-2)
    radius = np.abs(np.linalg.eigvals(cycle)).max(axis=-1)
    return np.repeat(radius < 1, period, axis=-1)[..., :length]
