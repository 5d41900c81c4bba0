"""The likelihood of several sites whose standardised one-step errors z are correlated.

It is the sum of the sites' own, plus a term for their dependence at each time:

    log p(z) - sum_i log g(z[i]).

p is a Gaussian copula with the margins g, or under an elliptical law a multivariate t. Every filter
must run forwards before that term is known. Its gradient in z then enters each filter's adjoint.

At a limit, both p and g are chances of lying beyond it. That needs the copula.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import special

from lsbayes.checks import Array
from lsbayes.kernels.filters import across, fractional
from lsbayes.kernels.filters.innovations import log_terms
from lsbayes.kernels.filters.steps import INNOVATION, NARROW, PRECISION, WIDE
from lsbayes.kernels.laws import coupling
from lsbayes.laws import Law
from lsbayes.likelihoods.base import NOTHING, Filter

_VALUES_PER_THREAD = 3000  # fewer would take less time than waking it
_DIFFERENCE = 1e-7  # relative, for the slope of the normal scores in a law's parameter
_LOG_TWO_PI = math.log(2 * math.pi)


class Team:
    """Threads that each take some of the sites. New ones for every gradient would gain nothing."""

    def __init__(self, y: Array, cores: int) -> None:
        count = max(1, min(cores, len(y), y.size // _VALUES_PER_THREAD))
        ends = [len(y) * n // count for n in range(count + 1)]
        self.shares = [*map(slice, ends, ends[1:])]
        self._pool = ThreadPoolExecutor() if count > 1 else None

    def map[T](self, work: Callable[[int, slice], T]) -> list[T]:
        """Do some work on each share, given its number and its sites. This thread has the first."""
        first, *rest = enumerate(self.shares)
        others = [self._pool.submit(work, *share) for share in rest] if self._pool else []
        return [work(*first), *(future.result() for future in others)]


class _Forward(NamedTuple):
    """Errors and their precisions. `backward` takes their adjoints to values and gradients."""

    errors: Array
    precisions: Array
    backward: Callable[[Array], tuple[Array, Array]]


class Correlated:
    """That likelihood for `y`, of shape (sites, T). Curves come as (sites, rows, T).

    The sites' filters differ only in their limits.
    """

    def __init__(self, y: Array, filters: list[Filter], cores: int = 1) -> None:
        self._y, self._filters, self._form = y, filters, filters[0].form
        self._team, self._seen = Team(y, cores), ~np.isnan(y)
        self._sides = self._seen * np.array([f.form.sampling.sides(y.shape[1]) for f in filters])
        self._has_limits = any(filter_.form.sampling.has_limits for filter_ in filters)
        self._gaps, self._counts = np.where(self._seen, 0, np.nan), self._seen.sum(axis=0)
        # The system is slow to hand out fresh memory, so each share keeps its tapes.
        self._spare: list[list[tuple[Array, Array]]] = [[] for _ in self._team.shares]

    def terms(self, curves: Array, correlation: Array) -> Array:
        """Return each value's own log density plus an even share of its time's dependence."""
        moments = [*map(Filter.moments, self._filters, self._y, curves)]
        own = np.array([*map(log_terms, self._y, moments, curves, [self._form.rows] * len(curves))])
        mean, variance = np.stack([site[:2] for site in moments], axis=1)
        with np.errstate(all="ignore"):  # the term is then not finite
            z = (self._y - mean) / np.sqrt(variance)
            return own + self._dependence(z, curves, correlation, NOTHING)[0] / self._counts

    def __call__(
        self, curves: Array, correlation: Array, weights: Array | None = None
    ) -> tuple[float, Array, Array]:
        """Return the weighted sum of `terms`, and its gradients in the curves and in R."""
        by_time = np.ones(self._y.shape[1])
        if weights is not None:
            by_time = (weights * self._seen).sum(axis=0) / np.maximum(self._counts, 1)
        halves = self._team.map(lambda n, sites: self._forward(n, sites, curves[sites], weights))
        with np.errstate(all="ignore"):  # at the edge of the range the density is NaN
            roots = np.sqrt(np.concatenate([half.precisions for half in halves]))
            z = np.concatenate([half.errors for half in halves]) * roots + self._gaps
            terms, of_z, of_correlation, of_law = self._dependence(z, curves, correlation, by_time)
            of_errors = np.where(self._seen, of_z * roots, 0)
        done = self._team.map(lambda n, sites: halves[n].backward(of_errors[sites]))
        logliks, of_curves = map(np.concatenate, zip(*done, strict=True))
        of_curves[:, self._form.law_rows, 0] += of_law
        return logliks.sum() + (terms * by_time).sum(), of_curves, of_correlation

    def _forward(self, share: int, sites: slice, curves: Array, weights: Array | None) -> _Forward:
        """Filter some sites in one call if possible, since short calls queue for Python's lock."""
        y, filters = self._y[sites], self._filters[sites]
        kernel, arguments = filters[0].kernel, filters[0].arguments
        if kernel is not fractional.run or weights is not None or self._has_limits:  # start again
            mean, variance = np.stack([*map(Filter.predict, filters, y, curves)], axis=1)
            own = np.ones(y.shape) if weights is None else weights[sites]

            def again(of_errors: Array) -> tuple[Array, Array]:
                each = zip(filters, y, curves, np.hstack([own, of_errors]), strict=True)
                runs = (kernel(*site, NOTHING, *filter_.arguments) for filter_, *site in each)
                logliks, gradients, _ = zip(*runs, strict=True)
                return np.array(logliks), np.array(gradients)

            with np.errstate(all="ignore"):  # the filter's value is then NaN
                return _Forward(y - mean, 1 / variance, again)
        try:
            tape, steps = self._spare[share].pop()
        except IndexError:
            tape = fractional.new_tape(y.size, self._form.sampling.marks)
            steps = np.empty((*y.shape, WIDE if self._form.clusters else NARROW))
        logliks, gradients = fractional.first_halves(y, curves, tape, steps, arguments)

        def go_on(of_errors: Array) -> tuple[Array, Array]:
            fractional.second_halves(steps, curves, tape, of_errors, gradients, arguments)
            self._spare[share].append((tape, steps))
            return logliks, gradients

        return _Forward(steps[..., INNOVATION], steps[..., PRECISION], go_on)

    def _dependence(
        self, z: Array, curves: Array, correlation: Array, weights: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Return its term at each time, and any weighted gradients in z, R and the law."""
        law, values = self._form.law, curves[:, self._form.law_rows, 0].copy()
        if law.elliptical:
            terms, of_z, of_correlation, of_df = coupling.run(z, correlation, values[0, 0], weights)
            alone, of_own, of_law = _margins(law, z, values, weights)
            of_law[0, 0] -= of_df
            return (
                terms - alone.sum(axis=0),
                of_z - of_own[:, : len(weights)],
                of_correlation,
                -of_law,
            )

        scores = law.normal_scores(z, *values.T[..., None])
        terms, of_z, of_correlation = self._copula(scores, correlation, weights)
        scores, of_law = np.where(self._seen, scores, 0), np.zeros(values.shape)
        if len(weights) and law.kernel:
            for k, shift in enumerate(_DIFFERENCE * np.eye(values.shape[1])):
                steps = shift * (1 + np.abs(values))
                moved = law.normal_scores(z, *(values + steps).T[..., None])
                of_law[:, k] = np.sum(of_z * (moved - scores), 1, where=self._seen) / steps[:, k]
            of_z *= np.exp(_margins(law, z, values, weights)[0] + (scores**2 + _LOG_TWO_PI) / 2)
        return terms, of_z, of_correlation, of_law

    def _copula(self, scores: Array, correlation: Array, weights: Array) -> tuple[Array, ...]:
        """Return the dependence of unit Gaussians, and any weighted gradients in them and in R."""
        read = np.where(self._sides == 0, scores, np.nan) if self._has_limits else scores
        terms, of_scores, of_correlation, _ = coupling.run(read, correlation, math.inf, weights)
        gaps = np.isnan(read)
        own_slopes = np.where(gaps, 0, -read)
        terms += (np.einsum("it,it->t", own_slopes, own_slopes) + (~gaps).sum(0) * _LOG_TWO_PI) / 2
        if self._has_limits:
            chances, of_more, of_matrix = across.run(scores, self._sides, correlation, weights)
            own = np.where(self._sides == 0, 0, special.log_ndtr(-self._sides * scores))
            hazards = np.exp(-(np.nan_to_num(scores) ** 2 + _LOG_TWO_PI) / 2 - own)
            terms, own_slopes = (
                terms + chances - own.sum(axis=0),
                own_slopes - self._sides * hazards,
            )
            of_scores, of_correlation = of_scores + of_more, of_correlation + of_matrix
        if len(weights):
            of_scores -= weights * own_slopes
        return terms, of_scores, of_correlation


def _margins(law: type[Law], z: Array, values: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Run a law's kernel on each site. All that it gives is 0 at a gap."""
    seen = ~np.isnan(z)
    terms, of_z, of_law = np.empty(z.shape), np.empty(z.shape), np.zeros(values.shape)
    own = seen * (weights if len(weights) else 0.0)
    for arguments in zip(np.where(seen, z, 0), own, values, terms, of_z, of_law, strict=True):
        law.kernel(*arguments)
    return terms * seen, of_z, of_law
