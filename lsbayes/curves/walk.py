"""Random walks on the weights of B-splines."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from lsbayes.checks import Array
from lsbayes.curves.prior import Prior
from lsbayes.curves.terms import Matrix, Noise, RandomEffect, Times
from lsbayes.kernels.algebra import least_squares, product


def b_splines(x: Array, cells: int, degree: int) -> Matrix:
    """Evaluate the B-splines with knots at 0, 1, ..., `cells`, and at more if x goes further."""
    last = max(cells, np.ceil(x.max()))
    # Nothing lies outside the knots, but to check that would take most of the time.
    return BSpline.design_matrix(
        x, np.arange(-degree, last + degree + 1.0), degree, extrapolate=True
    )


@dataclass(frozen=True, eq=False)
class Walk(RandomEffect):
    """Weights whose differences of some order are independent Gaussians.

    The best-fitting polynomial that those differences cannot see is taken out, and the rest is
    scaled so that its expected mean square over the record is scale².
    """

    order: int

    @classmethod
    def on(
        cls, basis: Callable[[Times], Matrix], times: Times, order: int, prior: Prior, shared: bool
    ) -> "Walk":
        """Set a walk on the columns of `basis`."""
        values = basis(times)
        gram = values.T @ values / values.shape[0]  # sparse
        loading = np.eye(gram.shape[0])[:, order:]
        for _ in range(order):
            loading = loading.cumsum(axis=0)
        unseen = np.vander(np.linspace(-1, 1, gram.shape[0]), order)
        weighted = (gram @ unseen).T
        fitted = least_squares(product(weighted, unseen), product(weighted, loading))
        loading -= product(unseen, fitted)
        step = 1 / np.sqrt(np.sum(loading * (gram @ loading)))
        return cls("", basis, loading * step, prior, order, shared=shared)

    def continued(self, weights: Array, scale: Array, count: int, noise: Noise) -> Array:
        """Let the walk go on."""
        step = np.diff(self.loading[:, 0], self.order)[0]  # the SD of a difference, at scale 1
        more = step * scale * noise(count - weights.shape[1])
        for order in reversed(range(self.order)):
            more = np.diff(weights[:, -order - 1 :], order) + more.cumsum(axis=1)
        return np.hstack([weights, more])
