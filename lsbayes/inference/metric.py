"""Metrics, which all the samplers share.

A metric is a matrix M with MM' near the posterior's covariance, which is the inverse mass matrix of
Hamiltonian Monte Carlo. So in the coordinates w with x = M w, the posterior is roughly a unit
Gaussian.
"""

from collections.abc import Callable

import numpy as np

from lsbayes.checks import Array
from lsbayes.inference.target import Density
from lsbayes.kernels.algebra import eigh, product

_EVALUATIONS = 600  # to find a peak
_DIFFERENCE = 1e-4
_FLATTEST = 0.3  # the least curvature that is believed; a prior alone gives about 1


def curvature(density: Callable[[Array], tuple[float, Array]], x: Array) -> tuple[Array, Array]:
    """Return the eigenvalues and eigenvectors of minus the Hessian of a log density."""
    slope, steps = density(x)[1], _DIFFERENCE * np.eye(len(x))
    hessian = np.nan_to_num([slope - density(x + step)[1] for step in steps]) / _DIFFERENCE
    values, vectors = eigh((hessian + hessian.T) / 2)
    return np.maximum(np.abs(values), _FLATTEST), vectors


def metric_at(density: Density, peak: Array) -> Array:
    """Return the metric of the Gaussian that bends as a density does."""
    values, vectors = curvature(density, peak)
    # The symmetric root keeps each coordinate close to one parameter, for tuning to rescale.
    return product(vectors * values**-0.5, vectors.T)


def metric_of(points: Array, gradients: Array, prior_draws: float = 0.0) -> Array:
    """Return the metric of the geometric mean of cov(points) and the inverse of cov(gradients).

    For a Gaussian that is its covariance, from any set of points (Seyboldt and others' nutpie). The
    identity counts for so many `prior_draws`.
    """

    def scatter(rows: Array) -> Array:
        centred = rows - rows.mean(axis=0)
        return product(centred.T, centred) + prior_draws * np.eye(rows.shape[1])

    values, vectors = eigh(scatter(points))
    half = vectors * np.sqrt(values)
    values, vectors = eigh(product(product(half.T, scatter(gradients)), half))
    return product(half, vectors) * values**-0.25


class Whitened(Density):
    """`density` as a function of w, where x = peak + M w. `quick` is the same, on more cores.

    With hundreds of parameters, tuning has too few draws to learn how they are correlated.
    """

    def __init__(self, density: Density, rng: np.random.Generator, quick: Density) -> None:
        self._density, self.size = density, density.size
        self._peak = quick.peak(quick.start(rng, 0.1), _EVALUATIONS)
        self._metric = metric_at(quick, self._peak)

    def __call__(self, x: Array) -> tuple[float, Array]:
        """Return the log density, and its gradient in w."""
        value, gradient = self._density(self._peak + product(self._metric, x))
        return value, product(self._metric, gradient)

    def coloured(self, points: Array) -> Array:
        """Take points w, of shape (..., size), back to x."""
        return self._peak + product(points, self._metric)

    def start(self, rng: np.random.Generator, spread: float = 2.0) -> Array:
        """Draw a start that lies further out than most of the posterior."""
        return super().start(rng, spread)
