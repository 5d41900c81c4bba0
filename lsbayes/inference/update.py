"""Draws of a posterior, carried over to a longer record.

New values shift a posterior and narrow it. So the draws are shifted and narrowed too, and
importance weights correct what that misses, which keeps them exact.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.inference.bridge import Gaussian
from lsbayes.inference.evidence.coordinates import Coordinates
from lsbayes.inference.evidence.marginal import Evidence, log_jacobian, log_likelihood
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.priors import log_priors
from lsbayes.posterior.site import evenly

_LEAST_WORTH = 0.4  # of the draws, once they are weighted and their copies are counted as one
_HOPELESS = 0.2  # the same, of the probes
_EVEN = 0.1  # an SD of the log weights that no shift need lower
_FEWEST_PROBES = 200
_PROBES_PER_PARAMETER = 8
_SHIFTS = 3
_SMALL_SHIFT = 0.5  # its square, in SDs, below which it needs no second look


class Carried(NamedTuple):
    """The new draws, and the place of each among the old ones, both as (chains, draws, ...).

    The `gain` is the log density of the new values, given the old ones.
    """

    vectors: Array
    places: NDArray[np.int64]
    log_likelihood: Array
    gain: Evidence


@np.errstate(all="ignore")
def carried(old: Draws, known: Array, design: Design, rng: np.random.Generator) -> Carried | None:
    """Return the draws for the design of a longer record, unless the weights are too uneven.

    `known` is the log-likelihood of each old draw, or NaN where that is yet to be found.
    """
    if _sizes(design) != _sizes(old.design):
        return None
    _, first, copy_of = np.unique(old.vectors, axis=0, return_index=True, return_inverse=True)
    bridge = _Bridge(old.fitted.subset(first), known[first], design)
    if not (np.isfinite(bridge.points).all() and np.ptp(bridge.points, axis=0).all()):
        return None
    if (points := _moved(bridge, _growth(old.design, design))) is None:
        return None
    values, log_weights, new = bridge.weighed(*points, np.arange(len(first)))
    copies = np.bincount(copy_of)
    if not (worth := _worth(log_weights + np.log(copies))) >= _LEAST_WORTH * len(old):
        return None
    by_chain = log_weights[copy_of].reshape(old.chains, -1)
    places = np.array([_resampled(chain, rng) for chain in by_chain])
    taken = np.take_along_axis(copy_of.reshape(by_chain.shape), places, 1)
    gain = special.logsumexp(by_chain, b=1 / len(old)) + log_jacobian(design)
    error = math.sqrt(max(1 / worth - 1 / len(old), 0))
    evidence = Evidence(float(gain - log_jacobian(old.design)), error)
    return Carried(Draws.of(design, values).vectors[taken], places, new[taken], evidence)


class _Bridge:
    """The old draws, as `points` in the coordinates of the new design."""

    def __init__(self, old: Draws, known: Array, design: Design) -> None:
        self._old, self._design, self._coordinates = old, design, Coordinates(design)
        self.points = self._coordinates.of(old.values)
        self._jumps, of_jumps = _jumps(old, design)
        prior = _log_prior(old.design, old.values) - _log_prior(design, old.values)
        self._log_prior = self._coordinates.values(self.points)[1] + prior - of_jumps
        self._log_likelihood = known  # any NaN is filled in as it is needed

    def weighed(
        self, points: Array, volume: float, which: NDArray[np.int64]
    ) -> tuple[dict[str, Array], Array, Array]:
        """Return the parameters, the log weights and the new log-likelihood of some draws.

        All are first moved to `points`, and `volume` is the log determinant of that move.
        """
        if len(unknown := which[np.isnan(self._log_likelihood[which])]):
            self._log_likelihood[unknown] = self._old.subset(unknown).log_likelihood
        values, log_prior = self._coordinates.values(points[which])
        values |= {name: own[which] for name, own in self._jumps.items()}
        new = log_likelihood(Draws.of(self._design, values))
        before = self._log_prior[which] + self._log_likelihood[which]
        log_weights = log_prior + new + volume - before
        return values, np.nan_to_num(log_weights, nan=-np.inf, neginf=-np.inf), new


def _moved(bridge: _Bridge, growth: float) -> tuple[Array, float] | None:
    """Narrow the points as the data's information grows, then shift them up the log weights."""
    points, size = bridge.points, bridge.points.shape[1]
    mean, root = Gaussian.like(points)
    variances, axes = np.linalg.eigh(root @ root.T)
    # In these coordinates the prior's precision is about 1, and only the rest of it grows.
    narrowing = (1 + (growth - 1) * np.maximum(1 - variances, 0)) ** -0.5
    points, spread = (
        mean + (points - mean) @ (axes * narrowing) @ axes.T,
        np.sqrt(variances) * narrowing,
    )
    volume = float(np.log(narrowing).sum())
    probes = evenly(
        len(points), min(len(points), max(_FEWEST_PROBES, _PROBES_PER_PARAMETER * size))
    )
    standard = (points[probes] - points[probes].mean(axis=0)) @ axes / spread
    for left in reversed(range(_SHIFTS + 1)):
        log_weights = bridge.weighed(points, volume, probes)[1]
        finite = np.isfinite(log_weights)
        if not left or finite.sum() < 2 * size or log_weights[finite].std() < _EVEN:
            break
        centred = log_weights[finite] - log_weights[finite].mean()
        slopes = np.linalg.lstsq(standard[finite], centred)[0]
        points = points + axes @ (spread * slopes)
        if slopes @ slopes < _SMALL_SHIFT:
            return points, volume
    return (points, volume) if _worth(log_weights) > _HOPELESS * len(probes) else None


def _jumps(old: Draws, design: Design) -> tuple[dict[str, Array], Array]:
    """Keep each jump at its time. Return their parameters, and the log weight of that change."""
    values, log_weights = dict[str, Array](), np.zeros(len(old))
    for key, jumping in design.jumping.items():
        term, rate = jumping.term, old.values[jumping.rate]
        before, after = term.room(old.design.length), term.room(design.length)
        share, times = term.share_inside(rate), special.ndtr(old.values[jumping.times])
        # The old times up to `edge` now fill the record, and the rest fill the future.
        edge = share * (after.stop - before.start) / len(before)
        inside = share * (times / share * len(before) + before.start - after.start) / len(after)
        outside = share + (times - edge) * (1 - share) / (1 - edge)
        slopes = np.where(times < edge, len(before) / len(after), (1 - share) / (1 - edge))
        log_weights += np.log(slopes).sum(axis=1)
        values[jumping.times] = special.ndtri(np.where(times < edge, inside, outside))
        values[jumping.sizes], values[jumping.rate] = old.values[key], rate
    return values, log_weights


def _sizes(design: Design) -> list[tuple[str, int]]:
    return [(name, parameter.size) for name, parameter in design.parameters.items()]


def _growth(old: Design, new: Design) -> float:
    before, after = (sum(np.isfinite(site.y).sum() for site in one.sites) for one in (old, new))
    return float(after / before)


def _log_prior(design: Design, values: Mapping[str, Array]) -> Array:
    return np.sum([*log_priors(design, values).values()], axis=0)


def _worth(log_weights: Array) -> float:
    """Return Kish's effective number of draws."""
    return float(1 / np.sum(special.softmax(log_weights) ** 2))


def _resampled(log_weights: Array, rng: np.random.Generator) -> NDArray[np.int64]:
    """Resample systematically, which keeps the draws in their order."""
    count, shares = len(log_weights), special.softmax(log_weights).cumsum()
    return np.searchsorted(shares / shares[-1], (np.arange(count) + rng.uniform()) / count)
