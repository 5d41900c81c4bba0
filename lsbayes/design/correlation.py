"""The correlation between sites, as a function of parameters that are free of each other.

They are partial correlations p[i, j], between site i and a factor j given the factors before it.
With Λ[i, j] = p[i, j] ∏ √(1 - p[i, m]²) over m < j, the correlations are those of ΛΛ'. At full rank
factor j is site j itself, and Beta priors on p make every correlation matrix equally likely
(Lewandowski, Kurowicka and Joe 2009). A parameter is (p + 1)/2.
"""

from types import ModuleType
from typing import Any

import numpy as np

from lsbayes.checks import Array
from lsbayes.curves import Prior
from lsbayes.design.parameters import Parameter
from lsbayes.kernels.laws import coupling

NAME = "partial_correlation"
_MOST_AT_FULL_RANK = 30  # sites
_LOW_RANK = 5


class Correlation:
    """The correlation of so many sites, with the given rank or the usual one."""

    def __init__(self, sites: int, rank: int | None, prior: Prior | None = None) -> None:
        usual = sites if sites <= _MOST_AT_FULL_RANK else _LOW_RANK
        self.sites, self.rank = sites, min(rank or usual, sites)
        full = self.rank == sites
        self.fixed = np.eye(sites, self.rank) * full
        self.free = np.tril_indices(sites, -full, self.rank)
        shape = 1 + (sites - 2 - self.free[1]) / 2 if full else np.full(len(self.free[1]), 1.0)
        prior = prior or Prior("Beta", alpha=shape, beta=shape)
        self.parameter = Parameter(NAME, len(shape), prior, 0.0, 1.0, 0.5, 0.1)

    def _partials(self, values: Array) -> Array:
        partials = self.fixed.copy()
        partials[self.free] = 2 * values - 1
        return partials

    def matrix(self, values: Array) -> Array:
        """Return the correlations, from one draw of the parameters."""
        return coupling.correlate(self._partials(values))

    def adjoint(self, values: Array, of_matrix: Array) -> Array:
        """Take a gradient in the matrix back to the parameters."""
        return 2 * coupling.correlate_adjoint(self._partials(values), of_matrix)[self.free]

    def tensor(self, values: Any, pt: ModuleType) -> Any:
        """Do as `matrix`, in PyTensor."""
        free = pt.zeros(self.fixed.shape, "float64")[self.free].set(2 * values - 1)
        halves, diagonal = pt.log1p(-(free**2)) / 2, np.eye(self.sites)
        loadings = (free + self.fixed) * pt.exp(halves.cumsum(1) - halves)
        return loadings @ loadings.T * (1 - diagonal) + diagonal
