"""Where a posterior can have rival peaks, and the search for them. They are of two kinds.

Along d, if that may pass 1/2 beside AR or MA terms. A factor 1 - B can go to the memory, or nearly
to the lags. So a d that is one lower does almost as well with an AR root near 1, and a d that is
one higher with an MA root near -1.

Along the mean, if the dynamics drift. A record that lies high and then low can be near its mean
early on, with a long excursion later, or the other way round.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.design import seasons
from lsbayes.design.design import Design
from lsbayes.design.layout import Layout
from lsbayes.inference.metric import curvature, rough_precision
from lsbayes.inference.target import Target
from lsbayes.posterior.draws import Draws
from lsbayes.threads import in_threads

LEVEL = "mean_level"
_MEMORIES = 0.1, 1.0  # typical of the lower and the higher peak
_NEAR_UNIT_ROOT = {"ar": 0.95, "ma": -0.9}
_PULL = 1000.0  # the precision with which curves are drawn to a guess
_LEVELS = -8.0, -3.0, 0.0, 3.0, 8.0  # in the sampler's units, which are 0.3 SDs of the data
_MORE_LEVELS = -6.0, -4.0, -2.0, -1.0, -0.5, 0.5, 1.0, 2.0, 4.0, 6.0
_PERSISTENT = 0.4  # a d under which the data hold the mean loosely, so that a climb keeps its side
_EVALUATIONS = 400  # in one climb
_APART = {"d": 0.25, "mean": 1.5}  # nearer peaks are one
_DISTINCT = 2.0  # times the sum of their SDs; chains cross between means that are nearer
_MOST_CURVED = 250  # parameters; with more, a peak's height stands for its mass


class Peak(NamedTuple):
    """A local maximum, or a point near one."""

    x: Array
    place: float  # its average d, or its mean's level
    log_mass: float
    spread: float = 0.0  # the SD of its mean's level
    low: float = -math.inf  # the places between which draws belong to it
    high: float = math.inf

    def holds(self, places: Array) -> Any:
        """Tell which of some places are its own."""
        return (self.low <= places) & (places < self.high)


def along(design: Design) -> str | None:
    """Name the quantity along which a design may have rival peaks, if there is one."""
    if guesses(layout := design.shared):
        return "d"
    if len(design.sites) > 1 or design.jumping or layout.likelihood.approximate:
        return None
    level = design.parameters.get(LEVEL)
    if level is None or level.size > 1 or np.isfinite(np.r_[level.low, level.high]).any():
        return None
    dynamics = [name for group in layout.groups for name in group.names]
    dynamics += ["d", "sigma"] if layout.form.memory else []
    drifts = any(layout.varies(name) and not seasons.repeats(layout, name) for name in dynamics)
    return "mean" if drifts else None


def guesses(layout: Layout) -> list[dict[str, float]]:
    """Return values of d and the lags from which to climb to each rival along d, if any can be."""
    free = {g.kind: [name for name in g.names if name in layout.estimated] for g in layout.groups}
    lags = {name: 0.0 for names in free.values() for name in names}
    if not (layout.form.nonstationary and "d" in layout.estimated and lags):
        return []
    wanted = [lags | {"d": d} for d in _MEMORIES]
    for (kind, root), plain in zip(_NEAR_UNIT_ROOT.items(), wanted[:2], strict=True):
        if free.get(kind):
            wanted.append(plain | {free[kind][0]: root})
    return [_within(layout, guess) for guess in wanted]


def search(target: Target, rng: np.random.Generator, cores: int | None = 1) -> list[Peak]:
    """Climb from each guess, and return the distinct peaks, the heaviest first."""
    design, name = target.design, str(along(target.design))
    unit = 1.0 if name == "d" else np.asarray(design.parameters[LEVEL].step).item()
    peaks: list[Peak] = []
    with np.errstate(all="ignore"):
        ends = (_along_d if name == "d" else _along_the_mean)(target, rng, target.threads(cores))
        for x in sorted(ends, key=target.value, reverse=True):
            if name == "d":  # by the curves, since x has no jumps
                place = float(target.curves(x)[:, design.form.at("d")].mean())
            else:
                place = float(places(design, target.parameters(x)))
            gaps = np.abs(place - np.array([peak.place for peak in peaks])) / unit
            if (gaps < _APART[name]).any():
                continue
            log_mass, spread = _weighed(target, x, name)
            spreads = np.array([peak.spread for peak in peaks]) / unit
            if (gaps > _DISTINCT * (spread + spreads)).all():
                peaks.append(Peak(x, place, log_mass, spread * unit))
    return sorted(peaks, key=lambda peak: -peak.log_mass)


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
    origins = (towards(target, guess, rng) for guess in guesses(target.design.shared))
    starts = [target.starting_at(origin).start(rng, 0.1) for origin in origins]
    return in_threads(partial(target.peak, evaluations=_EVALUATIONS), starts, cores)


def _along_the_mean(target: Target, rng: np.random.Generator, cores: int | None) -> list[Array]:
    """Climb from several levels. If those disagree, the ground is rough, so climb from more."""
    design, at = target.design, target.design.slices[LEVEL].start
    metric = np.diag(rough_precision(design) ** -0.5)
    climb = partial(target.peak, evaluations=_EVALUATIONS, metric=metric)

    def start(near: Array, level: float) -> Array:
        (origin := near.copy())[at] = level
        return target.starting_at(origin).start(rng)

    guess = {"d": _PERSISTENT} if "d" in design.shared.estimated else {}
    first = towards(target, _within(design.shared, guess), rng)
    ends = in_threads(climb, [start(first, level) for level in _LEVELS], cores)
    if np.ptp([x[at] for x in ends]) > _APART["mean"]:
        starts = [start(target.start(rng), level) for level in _MORE_LEVELS]
        ends += in_threads(climb, starts, cores)
    return ends


def _weighed(target: Target, x: Array, name: str) -> tuple[float, float]:
    """Return the log of a peak's mass by Laplace's method, and the SD there of a rival mean."""
    if target.size > _MOST_CURVED:
        return target.value(x), 0.0
    values, vectors = curvature(target, x)
    shares = vectors[target.design.slices[LEVEL].start] ** 2 if name == "mean" else 0.0
    return target.value(x) - np.sum(np.log(values)) / 2, float(np.sum(shares / values)) ** 0.5
