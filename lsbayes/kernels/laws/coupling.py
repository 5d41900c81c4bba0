"""The joint density of several sites' standardised errors at each time, and its adjoint.

It is Gaussian, or Student's t with unit variances. A gap takes its site out of the correlation R.
"""

import math

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels.laws.skew_t import digamma
from lsbayes.kernels.simd import combine, copy, dot, inline, kernel, matrix, mix, routine


@kernel
def run(
    z: Array, correlation: Array, df: float, weights: Array
) -> tuple[Array, Array, Array, float]:
    """Score z, of shape (sites, T) with NaN at gaps. An infinite df means Gaussian.

    Returns
    -------
    terms : array of shape (T,)
        The log density at each time; 0 if no site is observed, and NaN if R is singular.
    of_z, of_correlation, of_df
        The gradient of their weighted sum, with each entry of R on its own. `weights` may be empty.
    """
    (sites, length), adjoint = z.shape, len(weights) > 0
    space = matrix(3 * sites + 3, sites)
    whole, inverse, of_r = space[:sites], space[sites : 2 * sites], space[2 * sites : 3 * sites]
    now, u, seen = space[-3], space[-2], space[-1]
    terms, of_z = np.zeros(length), np.zeros((sites, len(weights)))
    whole_log_det = _invert(correlation, whole, u)
    count = constant = df_slope = of_df = waiting = 0.0
    for t in range(length + 1):
        changed = t == 0 or t == length
        for i in range(sites if t < length else 0):
            here = not math.isnan(z[i, t])
            changed |= here != seen[i]
            now[i], seen[i] = z[i, t] if here else 0.0, here
        if changed:
            # The slope of log det R is the same all along a run of times with the same gaps.
            mix(of_r, 1.0, of_r, -waiting / 2, inverse)
            if t == length:
                break
            copy(whole, inverse)
            log_det, count, waiting = whole_log_det, dot(seen, seen), 0.0
            for i in range(sites):
                if not seen[i]:
                    log_det += _leave_out(inverse, i, u)
            constant = -(log_det + count * math.log(2 * math.pi)) / 2
            if df < math.inf:
                constant += math.lgamma((df + count) / 2) - math.lgamma(df / 2)
                constant -= count / 2 * math.log((df - 2) / 2)
                df_slope = (digamma((df + count) / 2) - digamma(df / 2) - count / (df - 2)) / 2
        combine(u, inverse, now)
        squares, weight = dot(u, now), weights[t] if adjoint else 0.0
        deviance, waiting = squares, waiting + weight
        if df < math.inf:
            log = math.log1p(squares / (df - 2))
            deviance, share = (df + count) * log, (df + count) / (df - 2 + squares)
            of_df += weight * (df_slope + (share * squares / (df - 2) - log) / 2)
            weight *= share
        terms[t] = constant - deviance / 2 if count else 0.0
        for i in range(sites if adjoint else 0):
            of_z[i, t] = -weight * u[i]
            mix(of_r[i], 1.0, of_r[i], weight * u[i] / 2, u)
    return terms, of_z, of_r[:, :sites].copy(), of_df


@inline
def _invert(correlation: Array, out: Array, spare: Array) -> float:
    """Find the inverse by Gauss-Jordan elimination, and return the log determinant."""
    log_det = 0.0
    for i in range(len(out)):
        for j in range(len(out)):
            out[i, j] = correlation[i, j]
    for k in range(len(out)):
        pivot, out[k, k] = out[k, k], 1.0
        log_det += math.log(pivot) if pivot > 0 else math.nan
        mix(out[k], 1 / pivot, out[k], 0.0, spare)
        for i in range(len(out)):
            if i != k:
                factor, out[i, k] = out[i, k], 0.0
                mix(out[i], 1.0, out[i], -factor, out[k])
    return log_det


@inline
def _leave_out(inverse: Array, site: int, spare: Array) -> float:
    """Make it the inverse without one site, and return the change in the log determinant."""
    copy(inverse[site], spare)
    for i in range(len(inverse)):
        mix(inverse[i], 1.0, inverse[i], -spare[i] / spare[site], spare)
    for i in range(len(inverse)):
        inverse[i, site] = inverse[site, i] = 0.0
    return math.log(spare[site])


@kernel
def correlate(partials: Array) -> Array:
    """Return the matrix of `design.correlation`, given its p, of shape (sites, rank)."""
    loadings, out = partials * _roots(partials), np.eye(len(partials))
    for i in range(len(out)):
        for j in range(i):
            for m in range(partials.shape[1]):
                out[i, j] += loadings[i, m] * loadings[j, m]
            out[j, i] = out[i, j]
    return out


@kernel
def correlate_adjoint(partials: Array, of_matrix: Array) -> Array:
    """Take a symmetric gradient in that matrix back to p."""
    roots, out = _roots(partials), np.zeros(partials.shape)
    for i in range(len(out)):
        later = 0.0
        for m in range(partials.shape[1] - 1, -1, -1):
            direct, p = 0.0, partials[i, m]
            for j in range(len(out)):
                direct += 2 * (j != i) * of_matrix[i, j] * partials[j, m] * roots[j, m]
            out[i, m] = direct * roots[i, m] - (later * p / (1 - p * p) if later else 0.0)
            later += direct * roots[i, m] * p
    return out


@routine
def _roots(partials: Array) -> Array:
    roots = np.ones(partials.shape)
    for i in range(len(roots)):
        for m in range(1, roots.shape[1]):
            roots[i, m] = roots[i, m - 1] * math.sqrt(1 - partials[i, m - 1] ** 2)
    return roots
