"""The variance and the lag-1 covariance of a stationary ARFIMA process with unit shocks.

Each is a convolution of the autocovariances of fractional noise, the AR part and the MA part.
"""

import math

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels.simd import inline, kernel

_FORGOTTEN = 1e-8  # an autocorrelation of the AR part
_MOST_LAGS = 2_000_000  # enough for a root of 0.99999


@kernel
def first_two(d: Array, ar: Array, ma: Array) -> Array:
    """Return them as (2, n), given n values of d below 1/2 and lags as (n, p) and (n, q)."""
    (count, p), q = ar.shape, ma.shape[1]
    out, orders, sums = np.zeros((2, count)), np.empty((p + 1, p)), np.empty(q + 2)
    of_ar, of_noise = np.empty(_MOST_LAGS), np.empty(_MOST_LAGS + q + 2)
    for i in range(count):
        lags = _of_ar(ar[i], orders, of_ar, _MOST_LAGS if d[i] else q + 2)
        _of_fractional_noise(d[i], of_noise[: lags + q + 2])
        for m in range(q + 2):
            sums[m] = of_ar[0] * of_noise[m]
            for k in range(1, lags):
                sums[m] += of_ar[k] * (of_noise[abs(m - k)] + of_noise[m + k])
        for j in range(q + 1):
            for k in range(q + 1):
                weight = (ma[i, j - 1] if j else 1.0) * (ma[i, k - 1] if k else 1.0)
                out[0, i] += weight * sums[abs(j - k)]
                out[1, i] += weight * sums[abs(1 + j - k)]
    return out


@inline
def _of_fractional_noise(d: float, out: Array) -> None:
    out[0] = math.exp(math.lgamma(1 - 2 * d) - 2 * math.lgamma(1 - d))
    for k in range(1, len(out)):
        out[k] = out[k - 1] * (k - 1 + d) / (k - d)


@inline
def _of_ar(ar: Array, orders: Array, out: Array, most: int) -> int:
    """Find the AR part's autocovariances until they die away, and count them.

    Durbin and Levinson's recursion, run backwards, gives the best predictor of each lower order.
    """
    p, out[0] = len(ar), 1.0
    for j in range(p):
        orders[p, j] = ar[j]
    for k in range(p, 0, -1):
        partial = orders[k, k - 1]
        out[0] /= 1 - partial**2
        for j in range(k - 1):
            orders[k - 1, j] = (orders[k, j] + partial * orders[k, k - 2 - j]) / (1 - partial**2)
    small = 0  # the latest lags in a row
    for k in range(1, most):
        order, out[k] = min(k, p), 0.0
        for j in range(order):
            out[k] += orders[order, j] * out[k - 1 - j]
        small = small + 1 if abs(out[k]) < _FORGOTTEN * out[0] else 0
        if small >= p:
            return k
    return most
