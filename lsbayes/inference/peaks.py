"""Where a posterior can have rival peaks, and the search for them. They are of two kinds.

Along d, beside AR or MA terms. A factor 1 - B can go to the memory, or nearly to the lags. So a d
that is about one lower does almost as well with an AR root near 1, and a d that is one higher with
an MA root near -1.

Along the mean, if the dynamics drift. A record that lies high and then low can be near its mean
early on, with a long excursion later, or the other way round.
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.design import seasons
from lsbayes.design.design import Design
from lsbayes.design.layout import Layout
from lsbayes.inference.auto import blocks
from lsbayes.inference.metric import curvature, rough_precision
from lsbayes.inference.target import Target
from lsbayes.kernels.algebra import product
from lsbayes.posterior.draws import Draws
from lsbayes.threads import in_threads

LEVEL = "mean_level"
# Nats below the main peak. So light a one may still trap a chain. Along the mean, Laplace's method
# can be out by 7, since the peaks have broad shoulders.
_NEGLIGIBLE = {"d": 9.0, "mean": 12.0}
_MEMORIES = 0.1, 1.0  # typical of the lower and the higher peak
_STATIONARY_MEMORIES = -0.3, 0.4  # the same, if d stays below 1/2
_NEAR_UNIT_ROOT = {"ar": 0.95, "ma": -0.9}
_PULL = 1000.0  # the precision with which curves are drawn to a guess
_LEVELS = -8.0, -3.0, -1.0, 1.0, 3.0, 8.0  # in the sampler's units, which are 0.3 SDs of the data
_TILTED = 3.0  # in those units too: the SD of a start's slopes
_ROUND = 12  # more climbs, from levels in that range, if those disagree
_ROUNDS = 1, 2  # the fewest and the most; each of those levels is tried as often as the first
_CHEAP_ROUNDS = 2, 10  # on a short record, or a stand-in
_HEAVY = 6.0  # nats below the main peak
_OFTEN = 3  # climbs that reach one peak
_PERSISTENT = 0.4  # a d under which the data hold the mean loosely, so that a climb keeps its side
_EVALUATIONS = 400  # in one climb
_APART = {"d": 0.25, "mean": 1.5}  # peaks at nearer places may be one
_DISTINCT = 3.0  # SDs of a higher peak, in any direction, beyond which they are two after all
_MOST_CURVED = 250  # parameters; with more, a peak's height stands for its mass


class Peak(NamedTuple):
    """A local maximum, or a point near one."""

    x: Array
    place: float  # its average d, or its mean's level
    log_mass: float
    climbs: int = 1  # that reached it
    whitening: Array | None = None  # from x to SDs, by the curvature there

    @property
    def is_rare(self) -> bool:
        """Whether so few climbs reached it that others, as hard to find, are likely."""
        return self.climbs < _OFTEN


def along(design: Design) -> str | None:
    """Name the quantity along which a design is the likeliest to have rival peaks, if any."""
    if (has_lags := guesses(layout := design.shared)) and layout.form.nonstationary:
        return "d"
    if len(design.sites) > 1 or design.jumping or layout.likelihood.approximate:
        return None
    level = design.parameters.get(LEVEL)
    is_free = level and level.size == 1 and not np.isfinite(np.r_[level.low, level.high]).any()
    if is_free and _drifting(layout):
        return "mean"
    return "d" if has_lags else None


def guesses(layout: Layout) -> list[dict[str, float]]:
    """Return values of d and the lags from which to climb to each rival along d, if any can be."""
    free = {g.kind: [name for name in g.names if name in layout.estimated] for g in layout.groups}
    lags = {name: 0.0 for names in free.values() for name in names}
    if not ("d" in layout.estimated and lags):
        return []
    memories = _MEMORIES if layout.form.nonstationary else _STATIONARY_MEMORIES
    wanted = [lags | {"d": d} for d in memories]
    for (kind, root), plain in zip(_NEAR_UNIT_ROOT.items(), wanted[:2], strict=True):
        if free.get(kind):
            wanted.append(plain | {free[kind][0]: root})
    return [_within(layout, guess) for guess in wanted]


def search(target: Target, rng: np.random.Generator, cores: int | None = 1) -> list[Peak]:
    """Climb from each guess, and return the distinct peaks that may matter, the heaviest first."""
    with np.errstate(all="ignore"):
        if along(target.design) == "d":
            return _distinct(target, _along_d(target, rng, target.threads(cores)))
        return _along_the_mean(target, rng, target.threads(cores))


def ground(target: Target) -> Target:
    """Return the density to explore: a rough stand-in, or else the posterior itself."""
    if not (count := _blocks(target.design)):
        return target
    return blocks.stand_in(target, target.curves(np.zeros(target.size))[0], count)


def is_cheap(design: Design) -> bool:
    """Tell whether peaks along the mean can be explored about as quickly as on a short record."""
    return bool(_blocks(design)) or (
        design.length < blocks.FEWEST_VALUES and along(design) == "mean"
    )


def _blocks(design: Design) -> int:
    """Return how many blocks make a stand-in that needs no correction, or 0."""
    counts = blocks.counts(design.shared) if along(design) == "mean" else []
    return counts[-1] if counts and blocks.follows(design.shared, counts[-1]) else 0


def by_place(design: Design, peaks: list[Peak]) -> list[Peak]:
    """Join each of some peaks to any heavier one at about the same place."""
    joined: list[Peak] = []
    for peak in peaks:
        near = [k for k, other in enumerate(joined) if _is_near(design, peak.place, other.place)]
        if near:
            host = joined[near[0]]
            joined[near[0]] = host._replace(log_mass=np.logaddexp(host.log_mass, peak.log_mass))
        else:
            joined.append(peak)
    return joined


def _is_near(design: Design, place: float, other: float) -> bool:
    name = along(design) or "d"
    unit = 1.0 if name == "d" else np.asarray(design.parameters[LEVEL].step).item()
    return abs(place - other) < _APART[name] * unit


def places(design: Design, vectors: Array, site: int = 0) -> Array:
    """Return where some values of the parameters, of shape (..., size), lie along the peaks."""
    if along(design) == "mean":
        return vectors[..., design.slices[LEVEL].start]
    positions = np.linspace(0, design.length - 1, 11).astype(int)
    d = Draws.of_vectors(design, vectors).sites[site].at(positions)["d"]
    return d.mean(axis=1).reshape(vectors.shape[:-1])


def towards(target: Target, wanted: Mapping[str, Any], rng: np.random.Generator) -> Array:
    """Return a point at which some curves are near a value, or near one for each site."""
    goal = np.full((len(target.design.sites), len(target.design.form.names)), np.nan)
    for name, values in wanted.items():
        goal[:, target.design.form.at(name)] = values

    def closeness(curves: Array, *_: Array) -> tuple[float, Array]:
        misses = np.nan_to_num(goal.reshape(-1, 1) - curves)
        precision = _PULL / curves.shape[1]
        return -precision * np.sum(misses**2) / 2, precision * misses

    return target.scored_by(closeness).peak(target.start(rng, 0.05), _EVALUATIONS)


def _within(layout: Layout, guess: Mapping[str, float]) -> dict[str, float]:
    """Move each value of a guess a little way inside its range."""
    moved = {}
    for name, value in guess.items():
        role = layout.quantities[name].role
        margin = 0.02 * min(role.high - role.low, 2)
        moved[name] = min(max(value, role.low + margin), role.high - margin)
    return moved


def _along_d(target: Target, rng: np.random.Generator, cores: int | None) -> list[Array]:
    """Climb from each guess. A peak near a unit root is narrow, and a long climb may leave it.

    So those guesses are tried again, with the other curves as they are at the highest peak.
    """
    design, climb = target.design, partial(target.peak, evaluations=_EVALUATIONS)
    wanted = guesses(design.shared)
    origins = [towards(target, guess, rng) for guess in wanted]
    ends = in_threads(climb, [target.starting_at(x).start(rng, 0.1) for x in origins], cores)
    if len(design.sites) > 1 or design.jumping:
        return ends
    guessed, highest = np.zeros(target.size, bool), max(ends, key=target.value)
    for piece in design.shared.pieces:
        guessed[design.slices[piece.name]] = piece.quantity in wanted[0]
    origins = [np.where(guessed, x, highest) for x in origins[len(_MEMORIES) :]]
    return ends + in_threads(climb, [target.starting_at(x).start(rng, 0.1) for x in origins], cores)


def _along_the_mean(target: Target, rng: np.random.Generator, cores: int | None) -> list[Peak]:
    """Climb from several levels. If those disagree, go on until each peak has often been found."""
    design, layout = target.design, target.design.shared
    guess = {"d": _PERSISTENT} if "d" in layout.estimated else {}
    first, rough = towards(target, _within(layout, guess), rng), ground(target)
    fewest, most = _CHEAP_ROUNDS if is_cheap(design) else _ROUNDS
    metric, cores = np.diag(rough_precision(design) ** -0.5), 1 if rough.is_rough else cores
    climb = partial(rough.peak, evaluations=_EVALUATIONS, metric=metric)
    starts = [_start(rough, first, level, rng) for level in _LEVELS * fewest]
    if len(peaks := _distinct(rough, in_threads(climb, starts, cores))) == 1:
        return peaks
    for done in range(1, most + 1):
        levels = rng.uniform(min(_LEVELS), max(_LEVELS), _ROUND)
        starts = [_start(rough, peaks[k % len(peaks)].x, at, rng) for k, at in enumerate(levels)]
        peaks = _distinct(rough, in_threads(climb, starts, cores), peaks)
        heavy = [peak for peak in peaks if peak.log_mass >= peaks[0].log_mass - _HEAVY]
        if done >= fewest and not any(peak.is_rare for peak in heavy):
            break
    return peaks


def _start(target: Target, near: Array, level: float, rng: np.random.Generator) -> Array:
    """Give a point some level of the mean, and d and the lags a new drift, as rough as the old.

    Where those are low, the data hold the mean firmly. So each shape has its own likely mean.
    """
    origin, slices = near.copy(), target.design.slices
    origin[slices[LEVEL]] = level
    drifting = set(_drifting(target.design.shared)) - {"sigma"}
    for piece in target.design.shared.pieces:
        if piece.quantity in drifting and not piece.is_level:
            own = origin[slices[piece.name]]
            own[:] = rng.normal(0, np.mean(own**2) ** 0.5 if piece.scale else _TILTED, len(own))
    return target.starting_at(origin).start(rng)


def _drifting(layout: Layout) -> list[str]:
    """Name the curves of the dynamics that drift."""
    dynamics = [name for group in layout.groups for name in group.names]
    dynamics += ["d", "sigma"] if layout.form.memory else []
    return [name for name in dynamics if layout.varies(name) and not seasons.repeats(layout, name)]


def _distinct(target: Target, ends: list[Array], known: Sequence[Peak] = ()) -> list[Peak]:
    """Add the ends of climbs to any known peaks. Return those that may matter, heaviest first."""
    design, name, peaks = target.design, str(along(target.design)), list(known)
    for x in sorted(ends, key=lambda x: -target(x)[0]):
        if name == "d":  # by the curves, since x has no jumps
            place = float(target.curves(x)[:, design.form.at("d")].mean())
        else:
            place = float(places(design, target.parameters(x)))
        for k, peak in enumerate(peaks):
            if name == "d" or peak.whitening is None:
                is_near = _is_near(design, place, peak.place)
            else:
                is_near = math.hypot(*product(x - peak.x, peak.whitening)) < _DISTINCT
            if is_near:
                peaks[k] = peak._replace(climbs=peak.climbs + 1)
                break
        else:
            peaks.append(_weighed(target, x, place))
    peaks.sort(key=lambda peak: -peak.log_mass)
    return [peak for peak in peaks if not peak.log_mass < peaks[0].log_mass - _NEGLIGIBLE[name]]


def _weighed(target: Target, x: Array, place: float) -> Peak:
    """Return a peak with its mass by Laplace's method."""
    if target.size > _MOST_CURVED:
        return Peak(x, place, target(x)[0])
    values, vectors = curvature(target, x)
    log_mass = target(x)[0] + np.sum(np.log(math.tau / values)) / 2
    return Peak(x, place, log_mass, whitening=vectors * np.sqrt(values))
