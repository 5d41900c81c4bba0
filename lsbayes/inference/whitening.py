"""A density in coordinates that make it roughly a unit Gaussian, found from its peak.

With hundreds of parameters, tuning has too few draws to learn how they are correlated.
"""

from collections.abc import Callable

import numpy as np

from lsbayes.checks import Array
from lsbayes.inference.density import Density
from lsbayes.kernels.algebra import eigh, product

_EVALUATIONS, _STEP = 600, 1e-4
_FLATTEST = 0.3  # the least curvature that is believed; a prior alone gives about 1


def curvature(density: Callable[[Array], tuple[float, Array]], x: Array) -> tuple[Array, Array]:
    """Return the eigenvalues and eigenvectors of minus the Hessian of a log density."""
    slope = density(x)[1]
    bend = np.nan_to_num([slope - density(x + step)[1] for step in _STEP * np.eye(len(x))]) / _STEP
    values, vectors = eigh((bend + bend.T) / 2)
    return np.maximum(np.abs(values), _FLATTEST), vectors


def root_at(density: Density, peak: Array) -> Array:
    """Return a root of the covariance of the Gaussian that bends as a density does."""
    values, vectors = curvature(density, peak)
    # The symmetric root keeps each coordinate close to one parameter, for tuning to rescale.
    return product(vectors * values**-0.5, vectors.T)


class Whitened(Density):
    """`density` as a function of w, where x = peak + root w. `quick` is the same, on more cores."""

    def __init__(self, density: Density, rng: np.random.Generator, quick: Density) -> None:
        self.density, self.size = density, density.size
        self._peak = quick.peak(quick.start(rng, 0.1), _EVALUATIONS)
        self._root = root_at(quick, self._peak)

    def __call__(self, x: Array) -> tuple[float, Array]:
        """Return the log density, and its gradient in w."""
        value, gradient = self.density(self._peak + product(self._root, x))
        return value, product(self._root, gradient)

    def parameters(self, points: Array) -> Array:
        """Do as `Density.parameters`."""
        return self.density.parameters(self._peak + product(points, self._root))

    def start(self, rng: np.random.Generator, spread: float = 2.0) -> Array:
        """Draw a start that lies further out than most of the posterior."""
        return super().start(rng, spread)
