"""The chance that correlated sites lie beyond their limits, given the others at the same time.

It is a filter across the sites: first those that were read, and then each limit, which leaves the
two moments of its cut law to the rest (Mendell and Elston 1974).
"""

import math

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels.filters import steps as column
from lsbayes.kernels.filters.innovations import observe, observe_adjoint
from lsbayes.kernels.simd import inline, kernel


@kernel
def run(z: Array, sides: Array, correlation: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Score unit Gaussians z of shape (sites, T), with NaN at gaps, where `sides` marks limits.

    Returns the log chance at each time, and the gradients of their weighted sum in z and in the
    correlation. `weights` may be empty.
    """
    sites, length = z.shape
    terms, of_z, of_r = np.zeros(length), np.zeros((sites, len(weights))), np.zeros((sites, sites))
    table, order = np.empty((sites, column.WIDEST)), np.empty(sites, np.int64)
    cov, big_n, vector = np.empty((sites, sites)), np.empty((sites, sites)), np.empty(sites)
    no_cuts = np.empty((0, 0, 0, 0))
    for t in range(length):
        steps = table[: _ordered(z[:, t], sides[:, t], order)]
        if not (len(steps) and sides[order[len(steps) - 1], t]):
            continue
        for a in range(len(steps)):
            _start(
                steps[a], z[order[a], t], sides[order[a], t], weights[t] if len(weights) else 0.0
            )
            vector[a] = 0.0
            for b in range(len(steps)):
                cov[a, b] = correlation[order[a], order[b]]
        terms[t] = _forward(steps, no_cuts, vector, cov)
        if len(weights):
            _backward(steps, cov, vector, big_n)
            for a in range(len(steps)):
                of_z[order[a], t] = -vector[a]
                for b in range(len(steps)):
                    of_r[order[a], order[b]] += big_n[a, b]
    return terms, of_z, of_r


@inline
def _ordered(z: Array, sides: Array, order: Array) -> int:
    """List the sites that were read and then those at limits, and count them."""
    count = 0
    for limits in (False, True):
        for site in range(len(z)):
            if not math.isnan(z[site]) and (sides[site] != 0) == limits:
                order[count] = site
                count += 1
    return count


@inline
def _start(step: Array, z: float, side: float, weight: float) -> None:
    for k in range(len(step)):
        step[k] = 0.0
    step[column.VALUE], step[column.SHOCK] = math.nan if side else z, math.nan
    step[column.SIDE], step[column.LIMIT], step[column.LIMIT_WEIGHT] = side, z, weight
    step[column.H] = step[column.BETA] = 1.0


@inline
def _forward(steps: Array, cuts: Array, mean: Array, cov: Array) -> float:
    """Eliminate each site from the later ones, which leaves its G in its row."""
    total = 0.0
    for a in range(len(steps)):
        observe(steps, a, cuts, mean[a], cov[a, a])
        kappa, pi = column.gains(steps[a])
        total += steps[a, column.CUT]
        for b in range(a + 1, len(steps)):
            mean[b] += kappa * cov[a, b]
            for c in range(b, len(steps)):
                cov[b, c] -= pi * cov[a, b] * cov[a, c]
    return total


@inline
def _backward(steps: Array, g: Array, r: Array, big_n: Array) -> None:
    for a in range(len(steps) - 1, -1, -1):
        (kappa, pi), gained, curvature = column.gains(steps[a]), 0.0, 0.0
        for b in range(a + 1, len(steps)):
            n_g = 0.0
            for c in range(a + 1, len(steps)):
                n_g += big_n[b, c] * g[a, c]
            gained, curvature = gained + r[b] * g[a, b], curvature + n_g * g[a, b]
            big_n[a, b] = big_n[b, a] = 0.5 * kappa * r[b] - pi * n_g
        steps[a, column.OF_VARIANCE] = 0.0  # the density of those that were read is counted apart
        of_value, big_n[a, a] = observe_adjoint(steps, a, gained, curvature)
        r[a] = -of_value
