"""Random walks on the weights of B-splines."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lsbayes.checks import Array
from lsbayes.curves.prior import Prior
from lsbayes.curves.terms import Matrix, Noise, Times, Wiggle
from lsbayes.kernels.algebra import least_squares, product

# Row i holds the polynomial, in the position within a cell, of the i-th B-spline that covers it.
_PIECES = {
    1: np.array([[1, -1], [0, 1]]),
    3: np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6,
}


def b_splines(x: Array, cells: int, degree: int) -> Matrix:
    """Evaluate the B-splines with knots at 0, 1, ..., `cells`, and at more if x goes further."""
    cell = np.maximum(np.ceil(x).astype(np.int64) - 1, 0)
    values = product(np.vander(x - cell, degree + 1, increasing=True), _PIECES[degree].T)
    columns = cell[:, None] + np.arange(degree + 1)
    rows = np.arange(len(x) + 1) * (degree + 1)
    shape = len(x), max(cells, cell.max() + 1) + degree
    return sparse.csr_array((values.ravel(), columns.ravel(), rows), shape=shape)


@dataclass(frozen=True, eq=False)
class Walk(Wiggle):
    """Weights whose differences of some order are independent Gaussians.

    The best-fitting polynomial that those differences cannot see is taken out, and the rest is
    scaled so that its expected mean square over the record is scale².
    """

    order: int
    step: float  # the SD of a difference when the scale is 1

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
        return cls("", basis, loading * step, prior, order, step, shared=shared)

    def continued(self, weights: Array, scale: Array, count: int, noise: Noise) -> Array:
        """Let the walk go on."""
        more = self.step * scale * noise(count - weights.shape[1])
        for order in reversed(range(self.order)):
            more = np.diff(weights[:, -order - 1 :], order) + more.cumsum(axis=1)
        return np.hstack([weights, more])
