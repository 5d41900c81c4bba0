"""Where a posterior can have rival peaks. They are of two kinds.

Along d, beside AR or MA terms. A factor 1 - B can go to the memory, or nearly to the lags. So a d
that is about one lower does almost as well with an AR root near 1, and a d that is one higher with
an MA root near -1.

Along the mean, if the dynamics drift. A record that lies high and then low can be near its mean
early on, with a long excursion later, or the other way round.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.design import seasons
from lsbayes.design.design import Design
from lsbayes.design.layout import Layout
from lsbayes.inference.target import Target
from lsbayes.posterior.draws import Draws

LEVEL = "mean_level"
MEMORIES = 0.1, 1.0  # typical of the lower and the higher peak
_STATIONARY_MEMORIES = -0.3, 0.4  # the same, if d stays below 1/2
_NEAR_UNIT_ROOT = {"ar": 0.95, "ma": -0.9}
_OFTEN = 3  # climbs that reach one peak
_PULL = 1000.0  # the precision with which curves are drawn to a guess
EVALUATIONS = 400  # in one climb
_APART = {"d": 0.25, "mean": 1.5}  # peaks at nearer places may be one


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
    if is_free and drifting(layout):
        return "mean"
    return "d" if has_lags else None


def guesses(layout: Layout) -> list[dict[str, float]]:
    """Return values of d and the lags from which to climb to each rival along d, if any can be."""
    free = {g.kind: [name for name in g.names if name in layout.estimated] for g in layout.groups}
    lags = {name: 0.0 for names in free.values() for name in names}
    if not ("d" in layout.estimated and lags):
        return []
    memories = MEMORIES if layout.form.nonstationary else _STATIONARY_MEMORIES
    wanted = [lags | {"d": d} for d in memories]
    for (kind, root), plain in zip(_NEAR_UNIT_ROOT.items(), wanted[:2], strict=True):
        if free.get(kind):
            wanted.append(plain | {free[kind][0]: root})
    return [in_range(layout, guess) for guess in wanted]


def by_place(design: Design, peaks: list[Peak]) -> list[Peak]:
    """Join each of some peaks to any heavier one at about the same place."""
    joined: list[Peak] = []
    for peak in peaks:
        near = [k for k, other in enumerate(joined) if is_near(design, peak.place, other.place)]
        if near:
            host = joined[near[0]]
            joined[near[0]] = host._replace(log_mass=np.logaddexp(host.log_mass, peak.log_mass))
        else:
            joined.append(peak)
    return joined


def is_near(design: Design, place: float, other: float) -> bool:
    """Tell whether two places are so near that peaks there may be one."""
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

    return target.scored_by(closeness).peak(target.start(rng, 0.05), EVALUATIONS)


def in_range(layout: Layout, guess: Mapping[str, float]) -> dict[str, float]:
    """Move each value of a guess a little way inside its range."""
    moved = {}
    for name, value in guess.items():
        role = layout.quantities[name].role
        margin = 0.02 * min(role.high - role.low, 2)
        moved[name] = min(max(value, role.low + margin), role.high - margin)
    return moved


def drifting(layout: Layout) -> list[str]:
    """Name the curves of the dynamics that drift."""
    dynamics = [name for group in layout.groups for name in group.names]
    dynamics += ["d", "sigma"] if layout.form.memory else []
    return [name for name in dynamics if layout.varies(name) and not seasons.repeats(layout, name)]
