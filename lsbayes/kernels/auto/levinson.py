"""A stand-in for memory in equilibrium, which needs no covariance matrix.

Without its lags, a record leaves fractional noise w. Durbin and Levinson's predictor of that has a
closed form (Hosking 1981), in which the weights π of the process from rest return:

    G[s] (w[s] - its prediction) = sum_j π[j] G[s-j] w[s-j],    G[s] = G[s-1] (1 - d/s).

So the quick filter from rest scores G w. The variance of the error is sigma² times

    v[s] = v[s-1] s (s - 2d) / (s - d)²,

which falls to 1. That is exact for a constant d and sigma, and s counts from the first time that
has all its AR terms.
"""

import math
from typing import NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels import FIRST_LAG, MEAN, MEMORY, SIGMA, Packed
from lsbayes.kernels.native import Handle, evaluate
from lsbayes.kernels.simd import inline, kernel, log

_X, _W, _FACTOR, _V, _OF_W, _OF_LOG_FACTOR, _OF_LOG_V, _ROWS = range(8)  # of the tape


class Series(NamedTuple):
    """A record without gaps, and its model."""

    y: Array
    weights: Array  # of each time's term; 0 for the first p
    p: int
    q: int
    cycle: int  # the steps that repeat before t = 1 if sigma scales each shock, or else 0


@kernel
def likelihood(point: Array, gradient: Array, tables: Packed) -> float:
    """Do as `posterior.filtered`, given the fields of `Series` and the `Handle` from rest.

    That filter has no lags, and a record of zeros, so G w reaches it as a mean.
    """
    series = Series(*tables[0])
    from_rest: Handle = tables[1]
    shape = FIRST_LAG + series.p + series.q, len(series.y)
    mapped, tape = point.copy(), np.zeros((_ROWS, shape[1]))
    curves = point[: shape[0] * shape[1]].reshape(shape)
    inner = mapped[: curves.size].reshape(shape)
    _take_out_lags(series, curves, tape)
    value = _weigh(series, curves, tape, inner) + evaluate(from_rest, mapped, gradient)
    if len(gradient):
        out = gradient[: curves.size].reshape(shape)
        _weigh_adjoint(series, curves, tape, inner, out)
        _take_out_lags_adjoint(series, curves, tape, out)
    return value


@inline
def _take_out_lags(series: Series, curves: Array, tape: Array) -> None:
    """Find w. Before its first value it is taken to have been level, as under a far-off mean."""
    p, x, w = series.p, tape[_X], tape[_W]
    for t in range(len(x)):
        x[t] = w[t] = series.y[t] - curves[MEAN, t]
    for k in range(p):
        for t in range(p, len(x)):
            w[t] -= curves[FIRST_LAG + k, t] * x[t - k - 1]
    w[p] /= _level_response(series, curves)
    for t in range(p + 1, len(x) if series.q else 0):
        for k in range(series.q):
            w[t] -= curves[FIRST_LAG + p + k, t] * w[max(t - k - 1, p)]


@inline
def _take_out_lags_adjoint(series: Series, curves: Array, tape: Array, out: Array) -> None:
    p, x, w, of_w = series.p, tape[_X], tape[_W], tape[_OF_W]
    for t in range(len(x) - 1 if series.q else p, p, -1):
        for k in range(series.q):
            out[FIRST_LAG + p + k, t] = -of_w[t] * w[max(t - k - 1, p)]
            of_w[max(t - k - 1, p)] -= of_w[t] * curves[FIRST_LAG + p + k, t]
    of_w[p] /= _level_response(series, curves)
    for k in range(series.q):
        out[FIRST_LAG + p + k, p] = -of_w[p] * w[p]
    for t in range(len(x)):
        out[MEAN, t] = -of_w[t]
    for k in range(p):
        for t in range(p, len(x)):
            out[FIRST_LAG + k, t] = -of_w[t] * x[t - k - 1]
            out[MEAN, t - k - 1] += of_w[t] * curves[FIRST_LAG + k, t]


@inline
def _level_response(series: Series, curves: Array) -> float:
    total = 1.0
    for k in range(series.q):
        total += curves[FIRST_LAG + series.p + k, series.p]
    return total


@inline
def _old_variance(series: Series, sigma: Array) -> float:
    """Return that of the shocks before t = 1, on average over their cycle."""
    total = 0.0
    for t in range(series.cycle):
        total += sigma[t] ** 2 / series.cycle
    return total


@inline
def _weigh(series: Series, curves: Array, tape: Array, inner: Array) -> float:
    """Set the mean and the sigma of the filter from rest, and return the log Jacobian."""
    p, d, sigma, factor, v = series.p, curves[MEMORY], curves[SIGMA], tape[_FACTOR], tape[_V]
    factor[p] = v[-1] = 1.0
    for t in range(p + 1, len(d)):
        factor[t] = factor[t - 1] * (1 - d[t] / (t - p))
    for t in range(len(d) - 1, p, -1):
        v[t - 1] = v[t] * ((t - p - d[t]) ** 2 / ((t - p) * (t - p - 2 * d[t])))
    for t in range(p, 0 if series.cycle else len(d)):
        factor[t] /= sigma[t]
    old, log_jacobian = _old_variance(series, sigma), 0.0
    for t in range(p):
        inner[MEAN, t] = 0.0
    for t in range(p, len(d)):
        variance = sigma[t] ** 2 + (v[t] - 1) * (old if series.cycle else sigma[t] ** 2)
        inner[MEAN, t], inner[SIGMA, t] = -factor[t] * tape[_W, t], factor[t] * math.sqrt(variance)
        log_jacobian += series.weights[t] * log(factor[t])
    return log_jacobian


@inline
def _weigh_adjoint(series: Series, curves: Array, tape: Array, inner: Array, out: Array) -> None:
    p, d, sigma, factor, v = series.p, curves[MEMORY], curves[SIGMA], tape[_FACTOR], tape[_V]
    of_log_factor, of_log_v = tape[_OF_LOG_FACTOR], tape[_OF_LOG_V]
    old, of_old = _old_variance(series, sigma), 0.0
    for t in range(p, len(d)):
        of_mean, of_sd = out[MEAN, t], out[SIGMA, t]
        tape[_OF_W, t] = -factor[t] * of_mean
        of_log_factor[t] = of_mean * inner[MEAN, t] + of_sd * inner[SIGMA, t] + series.weights[t]
        of_variance = of_sd * factor[t] ** 2 / (2 * inner[SIGMA, t])
        if series.cycle:
            out[SIGMA, t], of_log_v[t] = 2 * sigma[t] * of_variance, of_variance * old * v[t]
            of_old += (v[t] - 1) * of_variance
        else:
            of_log_v[t] = of_variance * sigma[t] ** 2 * v[t]
            out[SIGMA, t] = (2 * of_log_v[t] - of_log_factor[t]) / sigma[t]
    for t in range(series.cycle):
        out[SIGMA, t] += 2 * sigma[t] * of_old / series.cycle
    for t in range(len(d) - 1, p, -1):
        of_log_factor[t - 1] += of_log_factor[t]
    earlier = of_log_v[p]
    for t in range(p + 1, len(d)):
        s = t - p
        out[MEMORY, t] += (earlier * 2 * d[t] / (s - 2 * d[t]) - of_log_factor[t]) / (s - d[t])
        earlier += of_log_v[t]
