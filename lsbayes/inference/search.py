"""The search for rival peaks, by climbs from each place where `peaks` says that one can be."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.inference.auto import blocks
from lsbayes.inference.metric import curvature, rough_precision
from lsbayes.inference.peaks import (
    EVALUATIONS,
    LEVEL,
    MEMORIES,
    Peak,
    along,
    drifting,
    guesses,
    in_range,
    is_near,
    places,
    towards,
)
from lsbayes.inference.target import Target
from lsbayes.kernels.algebra import product
from lsbayes.threads import in_threads

# Nats below the main peak. So light a one may still trap a chain. Along the mean, Laplace's method
# can be out by 7, since the peaks have broad shoulders.
_NEGLIGIBLE = {"d": 9.0, "mean": 12.0}
_LEVELS = -8.0, -3.0, -1.0, 1.0, 3.0, 8.0  # in the sampler's units, which are 0.3 SDs of the data
_TILTED = 3.0  # in those units too: the SD of a start's slopes
_ROUND = 12  # more climbs, from levels in that range, if those disagree
_ROUNDS = 1, 2  # the fewest and the most; each of those levels is tried as often as the first
_CHEAP_ROUNDS = 2, 10  # on a short record, or a stand-in
_HEAVY = 6.0  # nats below the main peak
_NOVEL = 0.25  # the chance that one more climb would find a new peak, above which they are many
_BY_LUCK = 0.1  # of the posterior
_PERSISTENT = 0.4  # a d under which the data hold the mean loosely, so that a climb keeps its side
_DISTINCT = 3.0  # SDs of a higher peak, in any direction, beyond which they are two after all
_MOST_CURVED = 250  # parameters; with more, a peak's height stands for its mass


class Search(NamedTuple):
    """Every peak that some climbs have reached, the heaviest first."""

    ground: Target  # the density that they climbed: a rough stand-in, or the posterior itself
    every: Sequence[Peak] = ()

    @property
    def peaks(self) -> list[Peak]:
        """Those that may matter."""
        return self.down_to(_NEGLIGIBLE[str(along(self.ground.design))])

    @property
    def is_open(self) -> bool:
        """Whether climbs still often find new ones, by Good and Turing's estimate."""
        if along(self.ground.design) == "d":  # each guess is meant for another peak
            return False
        climbs = np.array([peak.climbs for peak in self.every])
        return bool(np.sum(climbs == 1) > _NOVEL * max(climbs.sum(), _ROUND))

    @property
    def is_rugged(self) -> bool:
        """Whether peaks that matter have likely been missed, since others were found by luck."""
        shares = special.softmax([peak.log_mass for peak in self.every])
        return self.is_open and shares[[peak.is_rare for peak in self.every]].sum() > _BY_LUCK

    def down_to(self, nats: float) -> list[Peak]:
        """Return those that are at most so much lighter than the first."""
        return [peak for peak in self.every if not peak.log_mass < self.every[0].log_mass - nats]

    def plus(self, ends: list[Array]) -> "Search":
        """Add the ends of more climbs."""
        target, design, every = self.ground, self.ground.design, list(self.every)
        is_along_d = along(design) == "d"
        for x in sorted(ends, key=lambda x: -target(x)[0]):
            if is_along_d:  # by the curves, since x has no jumps
                place = float(target.curves(x)[:, design.form.at("d")].mean())
            else:
                place = float(places(design, target.parameters(x)))
            for k, peak in enumerate(every):
                if is_along_d or peak.whitening is None:
                    is_known = is_near(design, place, peak.place)
                else:
                    is_known = math.hypot(*product(x - peak.x, peak.whitening)) < _DISTINCT
                if is_known:
                    every[k] = peak._replace(climbs=peak.climbs + 1)
                    break
            else:
                every.append(_weighed(target, x, place))
        return Search(target, sorted(every, key=lambda peak: -peak.log_mass))


def search(target: Target, rng: np.random.Generator, cores: int | None = 1) -> Search:
    """Climb from each guess."""
    with np.errstate(all="ignore"):
        if along(target.design) == "d":
            return Search(target).plus(_along_d(target, rng, target.threads(cores)))
        return _along_the_mean(target, rng, target.threads(cores))


def is_cheap(design: Design) -> bool:
    """Tell whether peaks along the mean can be explored about as quickly as on a short record."""
    return bool(_blocks(design)) or (
        design.length < blocks.FEWEST_VALUES and along(design) == "mean"
    )


def _blocks(design: Design) -> int:
    """Return how many blocks make a stand-in that needs no correction, or 0."""
    counts = blocks.counts(design.shared) if along(design) == "mean" else []
    return counts[-1] if counts and blocks.follows(design.shared, counts[-1]) else 0


def _along_d(target: Target, rng: np.random.Generator, cores: int | None) -> list[Array]:
    """Climb from each guess. A peak near a unit root is narrow, and a long climb may leave it.

    So those guesses are tried again, with the other curves as they are at the highest peak.
    """
    design, climb = target.design, partial(target.peak, evaluations=EVALUATIONS)
    wanted = guesses(design.shared)
    origins = [towards(target, guess, rng) for guess in wanted]
    ends = in_threads(climb, [target.starting_at(x).start(rng, 0.1) for x in origins], cores)
    if len(design.sites) > 1 or design.jumping:
        return ends
    guessed, highest = np.zeros(target.size, bool), max(ends, key=target.value)
    for piece in design.shared.pieces:
        guessed[design.slices[piece.name]] = piece.quantity in wanted[0]
    origins = [np.where(guessed, x, highest) for x in origins[len(MEMORIES) :]]
    return ends + in_threads(climb, [target.starting_at(x).start(rng, 0.1) for x in origins], cores)


def _along_the_mean(target: Target, rng: np.random.Generator, cores: int | None) -> Search:
    """Climb from several levels. If those disagree, go on until each peak has often been found."""
    design, layout, ground = target.design, target.design.shared, target
    if count := _blocks(design):
        ground, cores = blocks.stand_in(target, target.curves(np.zeros(target.size))[0], count), 1
    guess = {"d": _PERSISTENT} if "d" in layout.estimated else {}
    first = towards(target, in_range(layout, guess), rng)
    fewest, most = _CHEAP_ROUNDS if is_cheap(design) else _ROUNDS
    metric = np.diag(rough_precision(design) ** -0.5)
    climb = partial(ground.peak, evaluations=EVALUATIONS, metric=metric)
    starts = [_start(ground, first, level, rng) for level in _LEVELS * fewest]
    searched = Search(ground).plus(in_threads(climb, starts, cores))
    if len(searched.peaks) == 1 and not searched.is_open:
        return searched
    for done in range(1, most + 1):
        levels, peaks = rng.uniform(min(_LEVELS), max(_LEVELS), _ROUND), searched.peaks
        starts = [_start(ground, peaks[k % len(peaks)].x, at, rng) for k, at in enumerate(levels)]
        searched = searched.plus(in_threads(climb, starts, cores))
        is_unsure = searched.is_open or any(peak.is_rare for peak in searched.down_to(_HEAVY))
        if done >= fewest and not is_unsure:
            break
    return searched


def _start(target: Target, near: Array, level: float, rng: np.random.Generator) -> Array:
    """Give a point some level of the mean, and d and the lags a new drift, as rough as the old.

    Where those are low, the data hold the mean firmly. So each shape has its own likely mean.
    """
    origin, slices = near.copy(), target.design.slices
    origin[slices[LEVEL]] = level
    plain = origin.copy()
    shaped = set(drifting(target.design.shared)) - {"sigma"}
    for piece in target.design.shared.pieces:
        if piece.quantity in shaped and not piece.is_level:
            own = origin[slices[piece.name]]
            own[:] = rng.normal(0, np.mean(own**2) ** 0.5 if piece.scale else _TILTED, len(own))
    is_stable = math.isfinite(target(origin)[0])  # a new drift may take the lags far out of range
    return target.starting_at(origin if is_stable else plain).start(rng)


def _weighed(target: Target, x: Array, place: float) -> Peak:
    """Return a peak with its mass by Laplace's method."""
    if target.size > _MOST_CURVED:
        return Peak(x, place, target(x)[0])
    values, vectors = curvature(target, x)
    log_mass = target(x)[0] + np.sum(np.log(math.tau / values)) / 2
    return Peak(x, place, log_mass, whitening=vectors * np.sqrt(values))
