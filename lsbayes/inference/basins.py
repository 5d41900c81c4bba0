"""A run at one peak, the mass that it finds there, and the survey of all the peaks by short runs.

Laplace's method cannot tell how far a peak spreads, or whether chains stay at it. A short run can.
"""

import math
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from lsbayes.checks import Array
from lsbayes.inference import walls
from lsbayes.inference.auto import sampling
from lsbayes.inference.bridge import Gaussian, bridge
from lsbayes.inference.peaks import Peak, places
from lsbayes.inference.sample import Sample, Sampler, Settings, new_seed, thinning
from lsbayes.inference.search import Search
from lsbayes.inference.target import Target
from lsbayes.posterior.quality import mixing
from lsbayes.threads import in_threads

_SHORT_CHAINS = 2
_SHORT_TUNE = 250
_SHORT_DRAWS = 200, 1000  # the fewest and the most, of each chain
_DRAWS_PER_PARAMETER = 4
_MOST_TRIED = 12  # peaks
_TRIED_IF_RUGGED = 4  # since the result is only a token
_MOST_KEPT = 6
_STRAYED = 1.2  # an R-hat
_A_TAIL = 0.14  # the pressure on its walls, above which a run is only in another peak's tail
_A_TRAP = 0.01  # and below which a deep valley surrounds it
_CHECKED = 40  # draws, at which a stand-in is set against the posterior
_SLIGHT = 6.0  # nats below the main peak by a short run, which may be out by 1
_FEWEST_WEIGHED = 20  # draws, times the root of the number of parameters
_MOST_FITTED = 300  # draws, which with their gradients give the Gaussian of a bridge
_BATCHES = 4  # into which a bridge's own draws are split, so that it can stop early
_ROUGH = 0.2  # nats: an error in a mass that will do for a survey


class Basin(NamedTuple):
    """Some draws of the posterior within a peak's walls, which the `target` holds."""

    target: Target
    sample: Sample

    @classmethod
    def drawn(cls, sampler: Sampler, target: Target, settings: Settings, seed: int) -> Self:
        """Run a sampler."""
        return cls(target, sampler(target, settings, seed))

    @property
    def points(self) -> Array:
        """The x of each draw, one chain after another."""
        assert self.sample.points is not None
        return np.concatenate(self.sample.points)

    @property
    def pressure(self) -> float:
        """How much of the density its walls take away, on average over its draws."""
        return float(1 - walls.shares(self.target.walls, self.points).mean())

    def middle(self) -> tuple[Array, float]:
        """Return the x and the place of its middle draw."""
        drawn = places(self.target.design, self.sample.vectors).ravel()
        at = np.argsort(drawn)[len(drawn) // 2]
        return self.points[at], float(drawn[at])

    def at_home(self, place: float) -> Self:
        """If the chains disagree, keep only the one that stayed nearest to some place."""
        drawn = places(self.target.design, self.sample.vectors)
        if not mixing(drawn[..., None])["r_hat"].item() > _STRAYED:
            return self
        home = np.abs(drawn - place).mean(axis=1).argmin(keepdims=True)
        return self._replace(sample=self.sample.subset(np.arange(drawn.shape[1])[None], home))

    def log_mass(
        self, precision: float, cores: int | None, rng: np.random.Generator
    ) -> tuple[float, float] | None:
        """Return it and its variance, unless the draws cannot tell.

        Each half of them is bridged to the Gaussian of the other.
        """
        density, size = self.target.callback(), self.target.size
        if len(self.points) < _FEWEST_WEIGHED * size**0.5:
            return None

        def log_density(points: Array) -> Array:
            return np.concatenate(in_threads(density.values, np.array_split(points, 4), cores))

        chains, draws = self.sample.vectors.shape[:2]
        early, points, bridges = np.tile(np.arange(draws) < draws / 2, chains), self.points, []
        halves = points[early], points[~early]  # so that each has some of any chain that strayed
        known = [self.sample.statistics["lp"].ravel()[half] for half in (early, ~early)]
        for fitted, others, values in zip(halves, halves[::-1], known[::-1], strict=True):
            most = max(_MOST_FITTED, _DRAWS_PER_PARAMETER * size)
            fitted = fitted[thinning(len(fitted), min(len(fitted), most))]
            slopes = [slope for _, slope in in_threads(density, fitted, self.target.threads(cores))]
            with np.errstate(all="ignore"):
                gaussian = Gaussian.sloping(fitted, np.array(slopes))
                batch = math.ceil(max(len(others) / _BATCHES, _MOST_FITTED))
                bridges.append(bridge(log_density, gaussian, others, rng, values, batch, precision))
        value, variance, _ = np.mean(bridges, axis=0)
        return (float(value), float(variance) / 2) if np.isfinite(value) else None


class Survey(NamedTuple):
    """The peaks that stand apart and matter, the heaviest first, and the table of their walls.

    That goes on with any peaks that are too light to sample, but would trap a chain.
    """

    peaks: list[Peak]
    table: Array

    @classmethod
    def of(cls, target: Target, searched: Search, settings: Settings, seed: int) -> Self:
        """Make short runs at some peaks, and weigh them."""
        rough, rng, weighed = searched.ground, np.random.default_rng(seed), []
        most = _TRIED_IF_RUGGED if searched.is_rugged else _MOST_TRIED
        apart = _apart(rough, searched.peaks[:most], settings, seed)
        for peak, basin in apart:
            bridged = basin.log_mass(_ROUGH, settings.cores, rng) if len(apart) > 1 else None
            log_mass = bridged[0] if bridged else peak.log_mass
            if rough.is_rough:
                some = basin.points[thinning(len(basin.points), _CHECKED)]
                misses = target.callback().values(some) - rough.callback().values(some)
                log_mass += special.logsumexp(misses, b=1 / len(misses))
            weighed.append((Peak(*basin.middle(), log_mass), basin))
        weighed.sort(key=lambda pair: -pair[0].log_mass)
        least = weighed[0][0].log_mass - _SLIGHT
        heavy = [peak for peak, _ in weighed if not peak.log_mass < least]
        walled = [(p, b) for p, b in weighed if not p.log_mass < least or b.pressure < _A_TRAP]
        table = walls.between([b.points for _, b in walled], [p.log_mass for p, _ in walled])
        return cls(heavy, table)

    def within(self, target: Target, k: int) -> Target:
        """Return the density behind one peak's walls, whose chains start there."""
        return target.within(walls.own(self.table, k)).starting_at(self.peaks[k].x)


def _apart(
    target: Target, peaks: list[Peak], settings: Settings, seed: int
) -> list[tuple[Peak, Basin]]:
    """Make a short run at each peak, fenced off from those before it. Return those in a valley.

    The runs are those of the fast sampler, whose tuning is the shortest.
    """
    draws = int(np.clip(_DRAWS_PER_PARAMETER * target.size, *_SHORT_DRAWS))
    short = replace(
        settings, draws=draws, chains=_SHORT_CHAINS, tune=_SHORT_TUNE, progressbar=False, share=0.0
    )
    apart: list[tuple[Peak, Basin]] = []
    for number, peak in enumerate(peaks):
        around = [walls.around(basin.points, first.x, peak.x) for first, basin in apart]
        if len(apart) == _MOST_KEPT or any(wall is None for wall in around):
            continue
        within, own = target.within(np.array(around)), new_seed([seed, 3, number])
        basin = Basin.drawn(sampling.sample, within.starting_at(peak.x), short, own)
        if (basin := basin.at_home(peak.place)).pressure < _A_TAIL:
            apart.append((peak, basin))
    return apart
