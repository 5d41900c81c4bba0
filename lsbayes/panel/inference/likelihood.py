"""A panel's log-likelihood, as a function of each site's matrix of curves."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.design.layout import Layout
from lsbayes.kernels import coupling
from lsbayes.likelihoods import Filter
from lsbayes.likelihoods.base import NOTHING
from lsbayes.likelihoods.form import Form
from lsbayes.panel.design.layout import PanelLayout
from lsbayes.threads import in_threads

_VALUES_PER_THREAD = 3000  # fewer would take less time than starting it


def gaussian(form: Form) -> Form:
    """Leave out the law of the shocks, which for correlated sites is applied to all at once."""
    return form._replace(optional=tuple(kind for kind in form.optional if kind != "df"))


def plain_filter(site: Layout) -> Filter:
    """Return a site's filter under that form."""
    return site.likelihood._filter(site.length, gaussian(site.form))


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
        self._filter = plain_filter(self.sites[0])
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
        kernel, arguments, length = self._filter.kernel, self._filter.arguments, self._y.shape[1]
        z, root = self._errors(curves)
        terms, of_z, of_correlation, of_df = coupling.run(
            z, correlation, self._law(curves), np.ones(length)
        )
        # A filter's own term, -z²/2, is taken back, and the joint one is put in its place.
        weights = np.ones((len(z), 2 * length))
        weights[:, length:] = np.where(self._seen, (of_z + z) * root, 0)
        own = self.each(lambda i: kernel(self._y[i], curves[i], weights[i], NOTHING, *arguments))
        values, gradients, _ = zip(*own, strict=True)
        if self._df is not None:
            gradients[0][self._df, 0] = of_df
        seen = z[self._seen]
        alone = -(np.einsum("i,i", seen, seen) + len(seen) * math.log(2 * math.pi)) / 2
        return Gradients(sum(values) - alone + terms.sum(), list(gradients), of_correlation)

    def value(self, curves: list[Array], correlation: Array | None) -> float:
        """Return the log-likelihood alone."""
        if correlation is None:
            return self(curves, None).loglik
        z, root = self._errors(curves)
        terms = coupling.run(z, correlation, self._law(curves), NOTHING)[0]
        return terms.sum() + np.log(root[self._seen]).sum()

    def _errors(self, curves: list[Array]) -> tuple[Array, Array]:
        """Return the standardised errors, and one over their SDs."""
        mean, variance = np.array(
            self.each(lambda i: self._filter.predict(self._y[i], curves[i]))
        ).swapaxes(0, 1)
        with np.errstate(all="ignore"):  # the filter's value is then NaN
            root = 1 / np.sqrt(variance)
            return (self._y - mean) * root, root

    def _law(self, curves: list[Array]) -> float:
        return math.inf if self._df is None else curves[0][self._df, 0]
