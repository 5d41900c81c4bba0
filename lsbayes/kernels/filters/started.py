"""Memory up to 3/2, for a process that starts from rest: sum_k psi_k(-d) w[t-k] = sigma e[t].

The weights of the past are a mixture of geometric decays, so running sums z stand for all of it:

    w[t] = b(d)'z + sigma e[t],    z <- D (z + w[t]).

On complete data without noise, z is known, and so its two passes need no covariance. Otherwise
these sums are the tail's states in `recursive`.
"""

from functools import cache

import numpy as np
from scipy.special import gammaln, rgamma

from lsbayes.checks import Array
from lsbayes.kernels import FIRST_LAG, MEAN, MEMORY, SIGMA, Rows
from lsbayes.kernels.algebra import least_squares
from lsbayes.kernels.filters import steps as column
from lsbayes.kernels.filters import tail
from lsbayes.kernels.filters.innovations import observe, observe_adjoint
from lsbayes.kernels.simd import LANES, Lanes, inline, load, splat, store, total

POLES, _Z, _OF_Z, _B, _SLOPE, WORK_ROWS = range(6)  # the vectors in hand; the last is b's in d
_SLOWEST_PER_SPAN = 3
_NEWEST = 1e-9  # a pole that keeps the last value alone, which makes d = 1 exact


@cache
def tabulate(span: int) -> tuple[Array, Array]:
    """Do as `tail.tabulate`, for b(d) over [-1/2, 3/2]."""
    poles = np.r_[_NEWEST, tail.spaced_poles(_SLOWEST_PER_SPAN * span)]
    lags, width = tail.thinning_lags(span)
    d = np.linspace(-0.5, 1.5, tail.CELLS + 1)
    # Fit the weights' partial sums, psi_k(1 - d), which keeps the error small when w wanders.
    k = lags[:, None]
    sums = np.exp(gammaln(k + 2 - d) - gammaln(k + 1)) / (k + 1 - d) * rgamma(1 - d)
    shares = least_squares((1 - poles**k) * width[:, None], (1 - sums) * width[:, None]).T
    return poles, tail.cubic_pieces(shares * (1 - poles) / poles)


@inline
def loadings(table: Array, at: int, d: float) -> Lanes:
    """Return b(d) for the vector of states from `at`."""
    return tail.cubic(table, at, (d + 0.5) / 2)


@inline
def loading_slopes(table: Array, at: int, d: float) -> Lanes:
    """Return its derivative in d."""
    return 0.5 * tail.cubic_slope(table, at, (d + 0.5) / 2)


@inline
def forward(
    steps: Array, cuts: Array, curves: Array, rows: Rows, table: Array, work: Array, tape: Array
) -> None:
    """Predict each value. `tape` gets w, and the slope of b'z in d."""
    poles, z, b, of_d, w, slopes = work[POLES], work[_Z], work[_B], work[_SLOPE], tape[0], tape[1]
    for t in range(len(steps)):
        lags, d, memory, slope = 0.0, curves[MEMORY, t], splat(0.0), splat(0.0)
        for k in range(min(rows.p, t)):
            lags += curves[FIRST_LAG + k, t] * steps[t - k - 1, column.VALUE]
        for k in range(min(rows.q, t)):
            lags += curves[FIRST_LAG + rows.p + k, t] * w[t - k - 1]
        for at in range(0, len(z), LANES):
            if t == 0 or d != curves[MEMORY, t - 1]:
                store(b, at, loadings(table, at, d))
                store(of_d, at, loading_slopes(table, at, d))
            memory = memory + load(b, at) * load(z, at)
            slope = slope + load(of_d, at) * load(z, at)
        observe(steps, t, cuts, lags + total(memory), curves[SIGMA, t] ** 2)
        w[t], slopes[t] = steps[t, column.VALUE] - lags, total(slope)
        for at in range(0, len(z), LANES):
            store(z, at, (load(z, at) + w[t]) * load(poles, at))


@inline
def backward(
    steps: Array, curves: Array, rows: Rows, table: Array, work: Array, tape: Array, out: Array
) -> None:
    """Add the gradient to `out`. The last row of `tape` gathers that of w."""
    poles, r, b, w, slopes, of_w = work[POLES], work[_OF_Z], work[_B], tape[0], tape[1], tape[2]
    for t in range(len(steps) - 1, -1, -1):
        of_value, of_variance = observe_adjoint(steps, t, 0.0, 0.0)
        for at in range(0, len(r), LANES):
            if t + 1 < len(steps) and curves[MEMORY, t] != curves[MEMORY, t + 1]:
                store(b, at, loadings(table, at, curves[MEMORY, t]))
            decayed = load(r, at) * load(poles, at)
            of_w[t] += total(decayed)
            store(r, at, decayed - of_value * load(b, at))
        of_lags = -of_value - of_w[t]
        out[MEAN, t] += of_lags
        out[MEMORY, t] = -of_value * slopes[t]
        out[SIGMA, t] = 2 * curves[SIGMA, t] * of_variance
        for k in range(min(rows.p, t)):
            out[FIRST_LAG + k, t] = of_lags * steps[t - k - 1, column.VALUE]
            out[MEAN, t - k - 1] -= of_lags * curves[FIRST_LAG + k, t]
        for k in range(min(rows.q, t)):
            out[FIRST_LAG + rows.p + k, t] = of_lags * w[t - k - 1]
            of_w[t - k - 1] += of_lags * curves[FIRST_LAG + rows.p + k, t]
