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

NAME = "partial_correlation"
_MOST_AT_FULL_RANK, _LOW_RANK = 30, 5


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

    def _factors(self, values: Any, xp: ModuleType) -> tuple[Any, Any]:
        """Return p, and the products of roots."""
        if xp is np:
            free = np.zeros((*values.shape[:-1], *self.fixed.shape))
            free[..., *self.free] = 2 * values - 1
        else:
            free = xp.zeros(self.fixed.shape)[self.free].set(2 * values - 1)
        halves = xp.log1p(-(free**2)) / 2
        return free + self.fixed, xp.exp(halves.cumsum(-1) - halves)

    def matrix(self, values: Any, xp: ModuleType = np) -> Any:
        """Return the correlations, from an array of shape (..., size) or a vector tensor."""
        partials, roots = self._factors(values, xp)
        loadings, diagonal = partials * roots, np.eye(self.sites)
        products = (
            np.einsum("...im,...jm->...ij", loadings, loadings)
            if xp is np
            else loadings @ loadings.T
        )
        return products * (1 - diagonal) + diagonal

    def adjoint(self, values: Array, of_matrix: Array) -> Array:
        """Take a gradient in the matrix back to the parameters."""
        partials, roots = self._factors(values, np)
        both = (of_matrix + of_matrix.T) * (1 - np.eye(self.sites))
        direct = np.einsum("ij,jm->im", both, partials * roots) * roots
        later = (direct * partials)[:, ::-1].cumsum(axis=1)[:, ::-1] - direct * partials
        p = partials[self.free]
        return 2 * (direct[self.free] - later[self.free] * p / (1 - p**2))
