"""A panel's log-likelihood, as a function of each site's matrix of curves."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels import coupling
from lsbayes.likelihoods.base import NOTHING
from lsbayes.panel.design.layout import PanelLayout
from lsbayes.panel.inference.errors import Halves
from lsbayes.threads import in_threads

_VALUES_PER_THREAD = 3000  # fewer would take less time than starting it


class Gradients(NamedTuple):
    """A log-likelihood, with its gradient in each site's curves and in the correlation matrix."""

    loglik: float
    of_curves: list[Array]
    of_correlation: Array = NOTHING


class Joint:
    """The likelihood of all the sites. It spreads them over so many `cores`."""

    def __init__(self, layout: PanelLayout, cores: int = 1) -> None:
        self.sites, form = layout.sites, layout.shared.form
        self.objectives = [site.objective() for site in self.sites]
        self._y = np.array([site.y for site in self.sites])
        self._seen, self._df = ~np.isnan(self._y), None if form.gaussian else form.at("df")
        self._halves = [Halves(site) for site in self.sites]
        self._unseen, self._count = np.where(self._seen, 0, np.nan), int(self._seen.sum())
        threads = max(1, min(cores, len(self.sites), self._y.size // _VALUES_PER_THREAD))
        self._parts = [part.tolist() for part in np.array_split(range(len(self.sites)), threads)]

    def each(self, work: Callable[[int], Any]) -> list[Any]:
        """Do some work for every site."""
        done = in_threads(lambda part: [*map(work, part)], self._parts, len(self._parts))
        return [result for part in done for result in part]

    def __call__(self, curves: list[Array], correlation: Array | None) -> Gradients:
        """Return the log-likelihood, NaN where there is none, and its gradients."""
        if correlation is None:
            values, gradients = zip(
                *self.each(lambda i: self.objectives[i](curves[i])), strict=True
            )
            return Gradients(sum(values), list(gradients))
        pending = self.each(lambda i: self._halves[i].begin(curves[i]))
        roots = np.sqrt([site.precisions for site in pending])
        z = np.array([site.errors for site in pending]) * roots
        terms, of_z, of_correlation, of_df = coupling.run(
            z + self._unseen, correlation, self._law(curves), np.ones(z.shape[1])
        )
        # A filter's own term, -z²/2, is taken back, and the joint one is put in its place.
        z = np.where(self._seen, z, 0)
        pulls = (of_z + z) * roots
        values, gradients = zip(*self.each(lambda i: pending[i].finish(pulls[i])), strict=True)
        if self._df is not None:
            gradients[0][self._df, 0] = of_df
        alone = -(np.einsum("it,it", z, z) + self._count * math.log(2 * math.pi)) / 2
        return Gradients(sum(values) - alone + terms.sum(), list(gradients), of_correlation)

    def value(self, curves: list[Array], correlation: Array | None) -> float:
        """Return the log-likelihood alone."""
        if correlation is None:
            return self(curves, None).loglik
        moments = self.each(lambda i: self._halves[i].filter.predict(self._y[i], curves[i]))
        mean, variance = np.array(moments).swapaxes(0, 1)
        z = (self._y - mean) / np.sqrt(variance)
        terms = coupling.run(z, correlation, self._law(curves), NOTHING)[0]
        return terms.sum() - np.log(variance[self._seen]).sum() / 2

    def _law(self, curves: list[Array]) -> float:
        return math.inf if self._df is None else curves[0][self._df, 0]
