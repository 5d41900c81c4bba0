"""Drifting curves past the fitted record, given the values that were appended.

The draws' own futures are the prior. Its principal components get a Gaussian posterior about their
peak, and each draw is moved to suit: Zupanski's (2005) maximum likelihood ensemble filter. That
takes a few hundred passes of the likelihood, however many draws there are.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from lsbayes.checks import Array
from lsbayes.curves import Periodic, shapes
from lsbayes.design.layout import Layout
from lsbayes.likelihoods.base import FilterObjective
from lsbayes.posterior.site import Evaluator, SiteDraws, evenly

# The fitted curves are shown as they were. But a filter must see their last stretch move too: under
# memory, a step in the mean where the record ends would explain the next shock far too well.
REACH = 1000  # times
_MEMBERS = 1000
_PROBES = 60  # times that are evenly spread, and as many again that crowd towards the last
_COMPONENTS = 40  # for each quantity
_NEGLIGIBLE = 1e-4  # a component's SD, over the first one's
_PILOT_DRAWS = 50
_CHUNK = 100  # members that are evaluated at a time
_NUDGE = 1e-4
_EVALUATIONS = 300


class _Components(NamedTuple):
    """The score of a draw is (its curves at the probes - centre) @ projection."""

    centre: Array
    projection: Array


class Following:
    """What the appended values of one site say of its curves. It is a `site.Follower`."""

    def __init__(self, draws: SiteDraws, parts: frozenset[tuple[str, int]]) -> None:
        self.parts, self.count = parts, len(draws.record) - draws.layout.length
        members = draws.subset(evenly(len(draws), _MEMBERS))
        self._members = replace(members, following=None, reach=REACH)
        self._layout, self._names = draws.layout, sorted({name for name, _ in parts})

    @classmethod
    def of(cls, draws: SiteDraws) -> "Following | None":
        """Return one, unless nothing was appended or no curve could follow."""
        parts = free_parts(draws.layout)
        return cls(draws, parts) if parts and len(draws.record) > draws.layout.length else None

    def moves(self, draws: SiteDraws) -> Array:
        """Return how far each draw goes along each component."""
        peak, root = self._posterior
        scores = self._scores(draws)
        return peak + scores @ root - scores

    def directions(self, linear: Callable[[SiteDraws], Evaluator]) -> Array:
        """Return the change in a sum of terms along each component, as (components, times)."""
        evaluate, scores = linear(self._members), self._member_scores
        chunks = (slice(at, at + _CHUNK) for at in range(0, _MEMBERS, _CHUNK))
        return np.sum([scores[chunk].T @ evaluate(chunk) for chunk in chunks], axis=0) / _MEMBERS

    def _free(self, draws: SiteDraws, name: str, positions: NDArray[np.int64]) -> Evaluator:
        """Return the sum of a curve's free parts, before it follows anything."""
        draws = replace(draws, following=None)
        own = sorted(part for quantity, part in self.parts if quantity == name)
        totals = [draws.total(name, draws.times(positions), part) for part in own]
        return lambda which: np.sum([total(which) for total in totals], axis=0)

    def _probed(self, draws: SiteDraws) -> list[Array]:
        back = np.r_[np.linspace(1, self.count, _PROBES), np.geomspace(1, self.count, _PROBES)]
        probes = np.unique(self._layout.length + self.count - back.round().astype(int))
        return [self._free(draws, name, probes)(slice(None)) for name in self._names]

    @cached_property
    def _components(self) -> _Components:
        blocks = self._probed(self._members)
        units = np.hstack([np.full(b.shape[1], np.sqrt(b.var(axis=0).mean())) for b in blocks])
        values, units = np.hstack(blocks), np.where(units > 0, units, 1.0)
        centre = values.mean(axis=0)
        standard = (values - centre) / units
        variances, axes = np.linalg.eigh(standard.T @ standard / _MEMBERS)
        kept = np.flatnonzero(variances > _NEGLIGIBLE**2 * variances[-1])
        kept = kept[-_COMPONENTS * len(blocks) :]
        return _Components(centre, axes[:, kept] / np.sqrt(variances[kept]) / units[:, None])

    def _scores(self, draws: SiteDraws) -> Array:
        centre, projection = self._components
        return (np.hstack(self._probed(draws)) - centre) @ projection

    @cached_property
    def _member_scores(self) -> Array:
        return self._scores(self._members)

    @cached_property
    def _posterior(self) -> tuple[Array, Array]:
        """The peak of the scores, and the symmetric root of their covariance."""
        members, layout = self._members, self._layout
        moved, size = np.arange(members.first_moved, len(members.y)), self._member_scores.shape[1]
        directions = {
            name: self.directions(partial(self._free, name=name, positions=moved))
            for name in self._names
        }
        likelihood, precision = _Pilot(members, directions), np.eye(size)
        for name, own in directions.items():
            seen = own[:, (moved >= layout.length) & ~np.isnan(members.y[moved])]
            precision += layout.quantities[name].role.sizes.information * seen @ seen.T
        metric = _inverse_root(precision)

        def loss(w: Array) -> tuple[float, Array]:
            value, gradient = likelihood(scores := metric @ w)
            if not np.isfinite(value + gradient.sum()):
                return highest, 0 * w  # an infinite loss would end the search
            return float(scores @ scores) / 2 - value, metric @ (scores - gradient)

        with np.errstate(all="ignore"):
            if not size or not np.isfinite(highest := 100 - likelihood(np.zeros(size))[0]):
                return np.zeros(size), np.eye(size)
            options = {"maxfun": _EVALUATIONS, "ftol": 1e-13}
            best = optimize.minimize(
                loss, np.zeros(size), jac=True, options=options, method="L-BFGS-B"
            )
            peak = metric @ best.x
            slopes = np.array([likelihood(peak + _NUDGE * axis)[1] for axis in metric])
            information = np.linalg.solve(metric, likelihood(peak)[1] - slopes) / _NUDGE
        return peak, _inverse_root(np.eye(size) + np.nan_to_num(information + information.T) / 2)


class _Pilot:
    """The new values' log-likelihood under the average curves, moved along some directions."""

    def __init__(self, members: SiteDraws, directions: dict[str, Array]) -> None:
        self._layout, self._directions = (layout := members.layout), directions
        self._first, is_new = members.first_moved, np.arange(len(members.y)) >= layout.length
        self._objective = FilterObjective(members.filter(), members.y, is_new.astype(float))
        some = members.thinned(_PILOT_DRAWS)
        self._curves = sum(some.each(len(members.y))) / len(some)
        times = members.times(np.arange(self._first, len(members.y)))
        tied = {other for name in directions for other in layout.tied_to(name, "partials")}
        self._totals = {
            name: _average(members.total(name, times)) for name in tied & {*layout.estimated}
        }

    def __call__(self, scores: Array) -> tuple[float, Array]:
        layout, curves = self._layout, np.array(self._curves)
        totals = self._totals | {
            n: self._totals[n] + scores @ d for n, d in self._directions.items()
        }
        linked, rows = layout.curves(totals), list(layout.quantities)
        for name, values in linked.items():
            curves[rows.index(name), self._first :] = values
        value, of_curves = self._objective(curves)
        gradient = np.zeros(len(scores))
        for name, own in self._directions.items():  # a link acts on each time alone
            nudge = _NUDGE * layout.quantities[name].role.sizes.unit
            above, below = (
                layout.curves(totals | {name: totals[name] + h}) for h in (nudge, -nudge)
            )
            for other in linked:
                slope = (above[other] - below[other]) / (2 * nudge)
                gradient += own @ (slope * of_curves[rows.index(other), self._first :])
        return value, gradient


def free_parts(layout: Layout) -> frozenset[tuple[str, int]]:
    """Name the parts that walk on in time, each by its quantity and its place in that sum."""
    return frozenset(
        (name, at)
        for name, quantity in layout.quantities.items()
        for at, part in enumerate(shapes(quantity.curve))
        if part.is_penalised
        and not isinstance(part, Periodic)
        and part.driven_by is None
        and not any(isinstance(driver, int) for driver in part.all_drivers)
        and any(piece.part == at for piece in layout.pieces_of(name))
    )


def _average(total: Evaluator) -> Array:
    chunks = (total(slice(at, at + _CHUNK)).sum(axis=0) for at in range(0, _MEMBERS, _CHUNK))
    return np.sum([*chunks], axis=0) / _MEMBERS


def _inverse_root(precision: Array) -> Array:
    """Return that of a precision, in which no direction is wider than under the prior."""
    values, axes = np.linalg.eigh(precision)
    return axes / np.sqrt(np.maximum(values, 1)) @ axes.T
