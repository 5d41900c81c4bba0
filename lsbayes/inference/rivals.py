"""The rival peaks of a posterior in which d may pass 1/2 beside AR or MA terms.

A factor 1 - B can go to the memory, or nearly to the lags. So a d that is one lower does almost as
well with an AR root near 1, and a d that is one higher with an MA root near -1. Chains seldom cross
the valley in between, so each peak is sampled on its own, and given its share of the draws.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.design.layout import Layout
from lsbayes.errors import ConvergenceWarning, Problem
from lsbayes.inference.metric import curvature
from lsbayes.inference.sample import Sample, Sampler, Settings
from lsbayes.inference.target import Target
from lsbayes.posterior.draws import Draws

_MEMORIES = 0.1, 1.0  # typical of the lower and the higher peak
_NEAR_UNIT_ROOT = {"ar": 0.95, "ma": -0.9}
_PULL = 1000.0  # the precision with which curves are drawn to a guess
_EVALUATIONS = 400  # in one climb
_APART = 0.25  # in d; nearer peaks are one
_NEGLIGIBLE = 6.5  # nats below the main peak: a share of 1%, and the error of Laplace's method
_MOST_CURVED = 250  # parameters; with more, a peak's height stands for its mass
_FEWEST_DRAWS = 20  # for each parameter, from which to find a peak's mass
_FEWEST_AT_RIVAL = 800  # draws
_SPARE = 3  # times the draws that Laplace's method expects a peak to need
_WORTH_TELLING = 0.02  # of the posterior


class Rival(NamedTuple):
    """A local maximum, its average d, and the log of its mass."""

    x: Array
    d: float
    log_mass: float


def guesses(layout: Layout) -> list[dict[str, float]]:
    """Return values of d and the lags from which to climb to each rival, if there can be any."""
    free = {g.kind: [name for name in g.names if name in layout.estimated] for g in layout.groups}
    lags = {name: 0.0 for names in free.values() for name in names}
    if not (layout.form.nonstationary and "d" in layout.estimated and lags):
        return []
    wanted = [lags | {"d": d} for d in _MEMORIES]
    for (kind, root), plain in zip(_NEAR_UNIT_ROOT.items(), wanted[:2], strict=True):
        if free.get(kind):
            wanted.append(plain | {free[kind][0]: root})

    def within(name: str, value: float) -> float:
        role = layout.quantities[name].role
        margin = 0.02 * min(role.high - role.low, 2)
        return min(max(value, role.low + margin), role.high - margin)

    return [{name: within(name, value) for name, value in guess.items()} for guess in wanted]


def sample(sampler: Sampler, target: Target, settings: Settings, seed: int) -> Sample:
    """Sample the peaks in proportion, or else the main one. The attribute "peaks" lists them."""
    design, rng = target.design, np.random.default_rng([seed, 1])
    if not guesses(design.shared):
        return sampler(target, settings, seed)
    if len(design.sites) > 1 and design.panel.how("d") != "complete":
        # The sites' peaks combine in too many ways to sample them all.
        alone = [Target(design.alone(at)) for at in range(len(design.sites))]
        by_site = [_peaks(site, rng) for site in alone]
        best = [site.curves(peaks[0].x)[0] for site, peaks in zip(alone, by_site, strict=True)]
        names = guesses(design.shared)[0]
        wanted = {name: np.array([c[design.form.at(name)].mean() for c in best]) for name in names}
        result = sampler(target.starting_at(_towards(target, wanted, rng)), settings, seed)
    else:
        by_site = [peaks := _peaks(target, rng)]
        result = sampler(target.starting_at(peaks[0].x), settings, seed)
        if len(peaks) > 1 and result.points is not None:
            runs = [
                sampler(target.starting_at(peak.x), _for_rival(settings, peak, peaks[0]), seed + k)
                for k, peak in enumerate(peaks[1:], 1)
            ]
            result, by_site[0] = _in_proportion(target, [result, *runs], peaks, rng)
    described = []
    for site, peaks in enumerate(by_site):
        drawn = _nearest(design, result.vectors, peaks, site)
        shares = special.softmax([peak.log_mass for peak in peaks])
        described.append([(p.d, shares[k], np.mean(drawn == k)) for k, p in enumerate(peaks)])
    return result._replace(attrs={**result.attrs, "peaks": json.dumps(described)})


def problems(design: Design, attrs: Mapping[Any, Any]) -> list[Problem]:
    """Tell of any second peak, and warn if the draws miss one."""
    told = []
    by_site = json.loads(attrs.get("peaks", "[]"))
    for site, peaks in zip(design.names if len(by_site) > 1 else [None], by_site, strict=False):
        peaks = [(d, share, drawn) for d, share, drawn in peaks if share > _WORTH_TELLING]
        listed = " and ".join(f"d near {d:.2f} (about {share:.0%})" for d, share, _ in peaks)
        if any(drawn < share / 3 for _, share, drawn in peaks):
            text = (
                f"The draws miss a peak of the posterior, which lies at {listed}. Fit with d on "
                "each side of 1/2, by bounds=, and report both."
            )
            told.append(Problem(text, ConvergenceWarning, "missed peak", site))
        elif len(peaks) > 1:
            text = (
                f"The posterior has separate peaks, at {listed}, and the draws cover each in "
                "proportion. The data cannot tell d from an AR or MA root near 1, so a mean of d "
                "or of the lags may lie where neither peak does."
            )
            told.append(Problem(text, None, "peaks", site))
    return told


def _for_rival(settings: Settings, rival: Rival, main: Rival) -> Settings:
    """Ask for fewer draws of a light peak: enough to weigh it, and to spare if it weighs more."""
    share = _SPARE * math.exp(rival.log_mass - main.log_mass)
    draws = max(share * settings.draws, _FEWEST_AT_RIVAL / settings.chains)
    return replace(settings, draws=math.ceil(min(draws, settings.draws)))


def _towards(target: Target, wanted: Mapping[str, Any], rng: np.random.Generator) -> Array:
    """Return a point at which some curves are near a value, or near one for each site."""
    goal = np.full((len(target.design.sites), len(target.design.form.names)), np.nan)
    for name, values in wanted.items():
        goal[:, target.design.form.at(name)] = values

    def closeness(curves: Array, *_: Array) -> tuple[float, Array]:
        misses = np.nan_to_num(goal.reshape(-1, 1) - curves)
        precision = _PULL / curves.shape[1]
        return -precision * np.sum(misses**2) / 2, precision * misses

    return target.scored_by(closeness).peak(target.start(rng, 0.05), _EVALUATIONS)


def _peaks(target: Target, rng: np.random.Generator) -> list[Rival]:
    """Climb from each guess, and return the peaks that matter, the heaviest first."""
    peaks: list[Rival] = []
    with np.errstate(all="ignore"):
        starts = (_towards(target, guess, rng) for guess in guesses(target.design.shared))
        ends = [target.peak(target.starting_at(x).start(rng, 0.1), _EVALUATIONS) for x in starts]
        for x in sorted(ends, key=target.value, reverse=True):
            d = float(target.curves(x)[:, target.design.form.at("d")].mean())
            if all(abs(d - peak.d) > _APART for peak in peaks):
                curvatures = curvature(target, x)[0] if target.size <= _MOST_CURVED else 1.0
                peaks.append(Rival(x, d, target.value(x) - np.sum(np.log(curvatures)) / 2))
    peaks.sort(key=lambda peak: -peak.log_mass)
    return [peak for peak in peaks if peak.log_mass > peaks[0].log_mass - _NEGLIGIBLE]


def _nearest(design: Design, vectors: Array, peaks: list[Rival], site: int = 0) -> Any:
    """Return the number of the peak whose d is nearest to each draw's."""
    positions = np.linspace(0, design.length - 1, 11).astype(int)
    d = Draws.of_vectors(design, vectors).sites[site].at(positions)["d"].mean(axis=1)
    return (
        np.abs(d[:, None] - [peak.d for peak in peaks]).argmin(axis=1).reshape(vectors.shape[:-1])
    )


def _in_proportion(
    target: Target, runs: list[Sample], peaks: list[Rival], rng: np.random.Generator
) -> tuple[Sample, list[Rival]]:
    """Merge runs, with as many draws nearest to each peak as its mass there calls for."""
    vectors = np.hstack([run.vectors for run in runs])
    points = np.hstack([run.points for run in runs if run.points is not None])
    names = [name for name in runs[0].statistics if all(name in run.statistics for run in runs)]
    statistics = {name: np.hstack([run.statistics[name] for run in runs]) for name in names}
    nearest = _nearest(target.design, vectors, peaks)
    if np.bincount(nearest.ravel(), minlength=len(peaks)).min() < _FEWEST_DRAWS * target.size**0.5:
        return runs[0], peaks

    def log_mass(k: int) -> float:
        def log_density(xs: Array) -> Array:
            inside = _nearest(target.design, target.parameters(xs), peaks) == k
            return np.where(inside, [*map(target.value, xs)], -np.inf)

        return _bridged(log_density, points[nearest == k], statistics["lp"][nearest == k], rng)

    with np.errstate(all="ignore"):
        peaks = [peak._replace(log_mass=log_mass(k)) for k, peak in enumerate(peaks)]
    shares, kept = special.softmax([peak.log_mass for peak in peaks]), []
    count = runs[0].vectors.shape[1]
    for chain in nearest:
        # The peaks take turns at random, and each gives evenly spaced draws in their own order.
        present = shares * np.isin(range(len(peaks)), chain)
        turns = rng.choice(np.arange(len(peaks)), (count,), p=present / present.sum())
        kept.append(np.zeros(count, np.int64))
        for k in np.unique(turns):
            own = np.flatnonzero(chain == k)
            kept[-1][turns == k] = own[np.linspace(0, len(own) - 1, np.sum(turns == k)).astype(int)]
    at = np.arange(len(kept))[:, None], np.array(kept)
    return Sample(vectors[at], {n: s[at] for n, s in statistics.items()}, runs[0].attrs), peaks


def _bridged(log_density: Any, points: Array, values: Array, rng: np.random.Generator) -> float:
    """Return the log of a density's integral, by Meng and Wong's (1996) bridge to a Gaussian.

    Half of its draws, `points`, give that Gaussian. `values` has the log density of each.
    """
    fitted, points, values = points[::2], points[1::2], values[1::2]
    covariance = np.cov(fitted.T)
    factor = linalg.cholesky(covariance + 1e-3 * np.diag(np.diag(covariance)), lower=True)
    ours = linalg.solve_triangular(factor, (points - fitted.mean(axis=0)).T, lower=True).T
    theirs = rng.standard_normal(points.shape)
    volume = np.log(np.diag(factor)).sum()
    of_ours = values + volume + np.sum(ours**2, axis=1) / 2
    of_theirs = log_density(fitted.mean(axis=0) + theirs @ factor.T)
    of_theirs = np.nan_to_num(of_theirs, nan=-np.inf) + volume + np.sum(theirs**2, axis=1) / 2
    estimate = float(np.median(of_ours))
    for _ in range(50):
        overlaps = special.expit(of_theirs - estimate), special.expit(estimate - of_ours)
        estimate += math.log(max(overlaps[0].sum(), 1e-300) / overlaps[1].sum())
    return estimate
