"""Many values of a design's parameters, and each site's view of them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from lsbayes.checks import Array
from lsbayes.curves.covariate import Covariate, continued
from lsbayes.design import correlation
from lsbayes.design.design import Design
from lsbayes.design.likelihood import JointLikelihood
from lsbayes.design.parameters import Piece
from lsbayes.design.sites import about
from lsbayes.laws import garch
from lsbayes.likelihoods.correlated import Correlated
from lsbayes.posterior.following import REACH, Following
from lsbayes.posterior.site import SiteDraws, cores_for, evenly, own_steps
from lsbayes.series.record import Record, SeriesLike
from lsbayes.threads import in_threads

_DRAWS_IN_A_TASK = 1000

type Covariates = SeriesLike | tuple[SeriesLike, ...] | None


@dataclass(frozen=True, eq=False)
class Draws:
    """Draws of the parameters, with the data that predictions are conditioned on.

    Attributes
    ----------
    values : dict
        An array of shape (draws, size) for each of the design's parameters.
    seed : int
        Fixes how each draw's curves go on past u = 1, whatever is asked of them.
    records, covariates
        The fitted data of each site, and any that were appended.
    following : list
        For each site, if there are any, what those say of its curves.
    reach : int
        As in `SiteDraws`.
    """

    design: Design
    values: Mapping[str, Array]
    seed: int
    chains: int
    records: list[Record]
    covariates: Mapping[Covariate, Array]
    following: Sequence[Following | None] = ()
    reach: int = 0

    @classmethod
    def of(cls, design: Design, values: Any, seed: int = 0, chains: int = 1) -> "Draws":
        """Take each parameter from `values`, whose leading dimensions count the draws."""
        parameters = design.parameters.items()
        flat = {name: np.asarray(values[name]).reshape(-1, p.size) for name, p in parameters}
        records = [site.record for site in design.sites]
        return cls(design, flat, seed, chains, records, design.sites[0].times.covariates)

    @classmethod
    def of_vectors(cls, design: Design, vectors: Array, seed: int = 0, chains: int = 1) -> "Draws":
        """Take the parameters from the columns of one array."""
        return cls.of(design, design.split(vectors), seed, chains)

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    @property
    def vectors(self) -> Array:
        """All the parameters, as (draws, size)."""
        return np.hstack([*self.values.values()])

    def subset(self, which: Any) -> "Draws":
        """Keep some draws, or repeat them. Past u = 1 their curves go on differently."""
        return replace(self, values={name: v[which] for name, v in self.values.items()}, chains=1)

    def thinned(self, count: int) -> "Draws":
        """Keep at most `count` evenly spaced draws."""
        return self.subset(evenly(len(self), min(count, len(self))))

    @cached_property
    def sites(self) -> list[SiteDraws]:
        """Each site's view. Past u = 1 its pooled curves go on in step with the others'."""
        views, design = [], self.design
        for at, (layout, record) in enumerate(zip(design.sites, self.records, strict=True)):
            values = design.site_values(at, self.values)
            steps = {
                piece.name: partial(self._steps, at, piece, values[piece.scale])
                for piece in design.pooled.values()
                if piece.scale
            }
            data = record, self.covariates, self.chains
            following = self.following[at] if self.following else None
            view = SiteDraws(layout, values, self.seed + at, *data, steps, following, self.reach)
            views.append(view)
        return views

    @cached_property
    def shared(self) -> SiteDraws:
        """The view of the shared curves."""
        if len(self.records) == 1:
            return self.sites[0]
        layout, values = self.design.shared, self.design.shared_values(self.values)
        record = layout.record
        if more := len(self.records[0]) - len(record):
            record = record.extended(np.zeros(more))
        return SiteDraws(layout, values, self.seed, record, self.covariates, self.chains)

    def _steps(self, site: int, piece: Piece, scale: Array, count: int) -> Array:
        steps = (
            factor * self.values[str(p.scale)] * own_steps(self.seed, p.name, len(self))(count)
            for factor, p in self.design.sources(site, piece)
        )
        return sum(steps) / scale

    def correlation(self, at: int) -> Array:
        """Return the correlation matrix of one draw."""
        if self.design.correlation:
            return self.design.correlation.matrix(self.values[correlation.NAME][at])
        return np.eye(len(self.records))

    @cached_property
    def mean_correlation(self) -> Array:
        """Its average over the draws."""
        return np.asarray(sum(map(self.correlation, range(len(self))))) / len(self)

    @property
    def fitted(self) -> "Draws":
        """The draws without any data that were appended."""
        return replace(self, records=[site.record for site in self.design.sites], following=())

    @cached_property
    def seamless(self) -> "Draws":
        """The draws from which to predict: their curves have no step where the record ends."""
        return replace(self, reach=REACH) if any(self.following) else self

    def given(self, records: list[Record]) -> "Draws":
        """Take records that go on after the fitted ones, and let the curves follow them."""
        grown = replace(self, records=records, following=())
        return replace(grown, following=[Following.of(site) for site in grown.sites])

    def later(self, new: Mapping[int, Any], future_x: Covariates) -> list[Record]:
        """Return the records with new values at some sites, by number, and gaps at the rest."""
        records = list(self.records)
        for at, values in new.items():
            with about(self.design.names[at]):
                records[at] = records[at].extended(values, future_x)
        length = max(map(len, records))
        for at, (site, record) in enumerate(zip(self.design.sites, records, strict=True)):
            with about(self.design.names[at]):
                if len(record) < length:
                    records[at] = record.extended(np.full(length - len(record), np.nan))
                site.transformed(records[at])
        self.design.check_sampling(records)
        return records

    def appended(self, new: Mapping[int, Any], future_x: Covariates = None) -> "Draws":
        """Add later values of the series."""
        records = self.later(new, future_x)
        grown = self.with_covariates(future_x, len(records[0]) - len(self.records[0]))
        first = replace(grown, records=records, following=()).sites[0].thinned(1)
        first.evaluator(first.times([len(records[0]) - 1], hold=True))  # a covariate may be short
        return grown.given(records)

    def with_covariates(self, future_x: Covariates, count: int) -> "Draws":
        """Take the covariates' rows for the next `count` times from the user's `X`."""
        if future_x is None:
            return self
        covariates = continued(self.covariates, future_x, self.records[0].axis, count)
        return replace(self, covariates=covariates)

    def in_range(self) -> Any:
        """Tell which draws keep every curve in range, and stable, over the fitted record."""
        return self.in_range_by_site().all(axis=0)

    def in_range_by_site(self) -> Any:
        """Do that for each site, as (sites, draws)."""
        valid = np.array([site.in_range() for site in self.sites])
        for row, site in zip(valid, self.sites if self.design.alpha_of else (), strict=False):
            row &= (site.values[garch.ALPHA] + site.values[garch.BETA])[:, 0] < 1
        return valid

    def log_terms(self, start: int = 0) -> Array:
        """Return `SiteDraws.log_terms` by site, with even shares of the sites' dependence."""
        if not self.design.correlation:
            return np.array([site.log_terms(start) for site in self.sites])
        y = np.array([site.y for site in self.sites])
        joint = Correlated(y, [site.filter() for site in self.sites])
        each = enumerate(zip(*(site.each(y.shape[1]) for site in self.sites), strict=True))
        terms = [
            joint.terms(np.array(curves), self.correlation(at))[:, start:] for at, curves in each
        ]
        jacobians = [self.design.sites[0].transform.log_jacobian(r) for r in self.records]
        return np.stack(terms, axis=1) + np.array(jacobians)[:, None, start:]

    @cached_property
    def log_likelihood(self) -> Array:
        """The log-likelihood that was fitted, at each draw."""
        likelihood = JointLikelihood(self.design)

        def scored(part: Any) -> list[float]:
            some = self.subset(part)
            curves = (site.each(likelihood.positions) for site in some.sites)
            each = zip(some.vectors, *curves, strict=True)
            return [likelihood.value(np.vstack(own), values) for values, *own in each]

        parts = np.array_split(np.arange(len(self)), math.ceil(len(self) / _DRAWS_IN_A_TASK))
        return np.concatenate(in_threads(scored, parts, cores_for(self.design.length)))
