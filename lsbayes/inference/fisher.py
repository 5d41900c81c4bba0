"""The Fisher matrix of a locally stationary process (Dahlhaus 2000; Palma and Olea 2010).

Γ = (1/4π) ∫∫ ∇log f(u, λ) ∇log f(u, λ)' dλ du,    over λ in (-π, π) and u in (0, 1).
"""

import numpy as np
from scipy.special import roots_legendre

from lsbayes.checks import Array
from lsbayes.kernels import FIRST_LAG, MEMORY, SIGMA

_NODES = 512


def local_information(curves: Array, p: int) -> Array:
    """Return the integrand in u, as (times, rows, rows). The mean's row and column are 0."""
    nodes, weights = roots_legendre(_NODES)
    s = (nodes + 1) / 2
    frequency, weights = np.pi * s**3, 0.75 * s**2 * weights  # the cube tames log λ at 0
    found = np.empty((curves.shape[1], len(curves), len(curves)))
    groups = [(slice(FIRST_LAG, FIRST_LAG + p), 1), (slice(FIRST_LAG + p, len(curves)), -1)]
    waves = np.exp(1j * np.outer(np.arange(1, len(curves)), frequency))
    slopes = np.zeros((len(curves), _NODES))
    slopes[MEMORY] = -2 * np.log(2 * np.sin(frequency / 2))
    for out, local in zip(found, curves.T, strict=True):
        slopes[SIGMA] = 2 / local[SIGMA]
        for rows, sign in groups:
            powers = waves[: rows.stop - rows.start]
            slopes[rows] = 2 * (powers / (1 - sign * local[rows] @ powers)).real
        out[:] = (slopes * weights) @ slopes.T
    return found
