"""A panel's log-likelihood, as a function of each site's matrix of curves."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels import coupling
from lsbayes.likelihoods.base import NOTHING
from lsbayes.panel.design.layout import PanelLayout
from lsbayes.panel.inference.errors import Halves, plain_filter

_VALUES_PER_THREAD = 3000  # fewer would take less time than waking it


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
        self._unseen, self._count = np.where(self._seen, 0, np.nan), int(self._seen.sum())
        threads = max(1, min(cores, len(self.sites), self._y.size // _VALUES_PER_THREAD))
        ends = [len(self.sites) * n // threads for n in range(threads + 1)]
        self._parts, filter_ = [*map(slice, ends, ends[1:])], plain_filter(self.sites[0])
        self._halves = [Halves(self._y[part], filter_) for part in self._parts]
        # `in_threads` would start new threads for every gradient, which undoes their gain.
        self._pool = ThreadPoolExecutor()

    def _each(self, work: Callable[[int, slice], Any]) -> list[Any]:
        """Do some work for every part of the sites. This thread takes the first."""
        parts = list(enumerate(self._parts))
        others = [self._pool.submit(work, *part) for part in parts[1:]]
        return [work(*parts[0]), *(future.result() for future in others)]

    def __call__(self, curves: list[Array], correlation: Array | None) -> Gradients:
        """Return the log-likelihood, NaN where there is none, and its gradients."""
        if correlation is None:
            pairs = list(zip(self.objectives, curves, strict=True))
            done = self._each(lambda _, part: [objective(own) for objective, own in pairs[part]])
            values, gradients = zip(*(site for part in done for site in part), strict=True)
            return Gradients(sum(values), list(gradients))
        pending = self._each(lambda n, part: self._halves[n].begin(np.array(curves[part])))
        roots = np.sqrt(np.concatenate([part.precisions for part in pending]))
        z = np.concatenate([part.errors for part in pending]) * roots
        terms, of_z, of_correlation, of_df = coupling.run(
            z + self._unseen, correlation, self._law(curves), np.ones(z.shape[1])
        )
        # A filter's own term, -z²/2, is taken back, and the joint one is put in its place.
        z = np.where(self._seen, z, 0)
        pulls = (of_z + z) * roots
        done = self._each(lambda n, part: pending[n].finish(pulls[part]))
        logliks, of_curves = map(np.concatenate, zip(*done, strict=True))
        if self._df is not None:
            of_curves[0, self._df, 0] = of_df
        alone = -(np.einsum("it,it", z, z) + self._count * math.log(2 * math.pi)) / 2
        return Gradients(logliks.sum() - alone + terms.sum(), list(of_curves), of_correlation)

    def value(self, curves: list[Array], correlation: Array | None) -> float:
        """Return the log-likelihood alone."""
        if correlation is None:
            return self(curves, None).loglik
        moments = self._each(lambda n, part: self._halves[n].moments(np.array(curves[part])))
        mean, variance = np.hstack(moments)
        z = (self._y - mean) / np.sqrt(variance)
        terms = coupling.run(z, correlation, self._law(curves), NOTHING)[0]
        return terms.sum() - np.log(variance[self._seen]).sum() / 2

    def _law(self, curves: list[Array]) -> float:
        return math.inf if self._df is None else curves[0][self._df, 0]
