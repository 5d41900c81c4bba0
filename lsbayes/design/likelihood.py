"""The likelihood of all the sites of a design."""

import math

import numba
import numpy as np

from lsbayes.checks import Array
from lsbayes.design import correlation
from lsbayes.design.design import Design
from lsbayes.design.layout import Layout
from lsbayes.kernels import posterior
from lsbayes.kernels.curves.parameters import OF_VALUE, VALUE, WORK_ROWS
from lsbayes.kernels.filters import fractional, recursive, truncated
from lsbayes.kernels.filters.innovations import log_terms
from lsbayes.kernels.native import MATRIX, VECTOR, Callback, PythonCallback, address_of
from lsbayes.kernels.stability import stable_cycles
from lsbayes.likelihoods import Objective
from lsbayes.likelihoods.base import FilterObjective
from lsbayes.likelihoods.correlated import Correlated, Team


class JointLikelihood:
    """It scores the stacked curves, in which each site's rows follow those of the last.

    It spreads the sites over so many `cores`. Any `weights` multiply the terms of each time.

    Attributes
    ----------
    positions : array
        The times, counted from 0, at which it needs the curves.
    """

    def __init__(self, design: Design, cores: int = 1, weights: Array | None = None) -> None:
        self._design, self._filters = design, [site.filter(design.length) for site in design.sites]
        self._y = np.array([site.y for site in design.sites])
        self._seen, self._team = ~np.isnan(self._y), Team(self._y, cores)
        self._weights = None if weights is None else weights * self._seen
        self._objectives: list[Objective] = [
            site.objective() if weights is None else FilterObjective(filter_, site.y, weights)
            for site, filter_ in zip(design.sites, self._filters, strict=True)
        ]
        self.positions = self._objectives[0].positions
        if any(not np.array_equal(o.positions, self.positions) for o in self._objectives):
            self._objectives = [site.objective(every_time=True) for site in design.sites]
            self.positions = np.arange(design.length)
        self._correlated = design.correlation and Correlated(self._y, self._filters, cores)
        self._partials = design.slices.get(correlation.NAME)

    def score(self, curves: Array, work: Array) -> tuple[float, Array]:
        """Return the log-likelihood, which is not finite where there is none, and its gradient.

        The correlation is read from the row VALUE of `work`, and adds its gradient to OF_VALUE.
        """
        design = self._design
        if len(design.sites) == 1:
            stable = design.shared.stable(curves)
            return self._objectives[0](curves) if stable else (-math.inf, 0 * curves)
        by_site = curves.reshape(len(design.sites), -1, curves.shape[1])
        if not all(map(design.shared.stable, by_site)):
            return -math.inf, 0 * curves
        if not (design.correlation and self._correlated):
            pairs = list(zip(self._objectives, by_site, strict=True))
            done = self._team.map(lambda _, sites: [score(own) for score, own in pairs[sites]])
            logliks, gradients = zip(*(site for share in done for site in share), strict=True)
            return sum(logliks), np.concatenate(gradients)
        partials = work[VALUE, self._partials]
        matrix = design.correlation.matrix(partials)
        loglik, of_curves, of_matrix = self._correlated(by_site, matrix, self._weights)
        work[OF_VALUE, self._partials] += design.correlation.adjoint(partials, of_matrix)
        return loglik, of_curves.reshape(curves.shape)

    def callback(self) -> Callback:
        """Return `score` as a function of the flattened curves, and then the parameters' values."""
        objective, rows = (
            self._objectives[0],
            len(self._design.sites) * len(self._design.form.names),
        )
        ours = self._filters[0].kernel in (fractional.run, recursive.run, truncated.run)
        if len(self._filters) == 1 and type(objective) is FilterObjective and ours:
            return compiled(self._design.sites[0], objective)

        def flat(point: Array, with_gradient: bool) -> tuple[float, Array | None]:
            curves, values = np.split(point, [rows * len(self.positions)])
            if not with_gradient:
                return self.value(curves.reshape(rows, -1), values), None
            work = np.zeros((WORK_ROWS, len(values)))
            work[VALUE] = values
            loglik, of_curves = self.score(curves.reshape(rows, -1), work)
            return loglik, np.append(of_curves, work[OF_VALUE])

        return PythonCallback(flat)

    def value(self, curves: Array, values: Array) -> float:
        """Return the log-likelihood alone, for which a filter need not run backwards."""
        design = self._design
        if design.shared.likelihood.approximate:
            return self.score(curves, np.empty(0))[0]  # such a likelihood has no correlation
        by_site = curves.reshape(len(design.sites), -1, curves.shape[1])
        if not all(map(design.shared.stable, by_site)):
            return -math.inf
        if design.correlation and self._correlated:
            terms = self._correlated.terms(
                by_site, design.correlation.matrix(values[self._partials])
            )
            return float(terms[self._seen].sum())
        each = zip(self._filters, self._y, by_site, self._seen, strict=True)
        return sum(filter_.terms(y, own)[seen].sum() for filter_, y, own, seen in each)


def compiled(layout: Layout, objective: FilterObjective) -> Callback:
    """Return the `JointLikelihood.callback` of one site."""
    arguments, whole = objective.filter.arguments, numba.intp
    kinds = VECTOR, MATRIX, VECTOR, VECTOR, *map(numba.typeof, arguments)
    groups = [(layout.form.at(g.kind), g) for g in layout.constrained("rejection")]
    rejected = [(rows.start, rows.stop, group.sign, group.period) for rows, group in groups]
    site = posterior.Filtered(
        run=address_of(objective.filter.kernel, *kinds),
        y=objective.y,
        weights=objective.weights,
        rows=len(layout.quantities),
        log_terms=address_of(log_terms, VECTOR, MATRIX, MATRIX, kinds[4]),
        stable_cycles=address_of(stable_cycles, MATRIX, whole, whole) if rejected else 0,
        rejected=np.array(rejected, np.int64).reshape(-1, 4),
    )
    return Callback(posterior.filtered, (tuple(site), arguments))
