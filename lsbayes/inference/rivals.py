"""Sampling a posterior with rival peaks, which `peaks` finds.

Chains seldom cross the valley in between, so each peak is sampled on its own, and given its share
of the draws.
"""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, special

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.errors import ConvergenceWarning, Problem
from lsbayes.inference.peaks import LEVEL, Peak, along, guesses, places, search, towards
from lsbayes.inference.sample import Sample, Sampler, Settings, thinning
from lsbayes.inference.target import Target

# Nats below the main peak: a share of 1%, and the error of Laplace's method. Along the mean that
# can be 7, since the peaks have broad shoulders.
_NEGLIGIBLE = {"d": 6.5, "mean": 12.0}
_FEWEST_DRAWS = 20  # times the root of the number of parameters, from which to find a peak's mass
_FEWEST_AT_RIVAL = 800  # draws
_MOST_BRIDGED = 0.25  # of the draws that are kept, in each half of a peak's
_SPARE = 3  # times the draws that Laplace's method expects a peak to need
_MATTERS = 0.01  # of the posterior
_IF_IT_MATTERS = 0.5  # of the draws that were asked for
_ENOUGH = 1.5  # times too few draws, which are not worth another run
_WORTH_TELLING = 0.02  # of the posterior
_CAUSES = {
    "d": "The data cannot tell d from an AR or MA root near 1, so a mean of d or of the lags may "
    "lie where neither peak does.",
    "mean": "The record lies at different levels, and the data cannot tell which of them is its "
    "mean. A mean that can drift or jump may suit it better.",
}
_REMEDIES = {
    "d": "Fit with d on each side of 1/2, by bounds=, and report both.",
    "mean": "Fit with more draws, or with a mean that can drift.",
}


def sample(sampler: Sampler, target: Target, settings: Settings, seed: int) -> Sample:
    """Sample the peaks in proportion, or else the main one. The attribute "peaks" lists them."""
    design, rng = target.design, np.random.default_rng([seed, 1])
    if not (name := along(design)):
        return sampler(target, settings, seed)
    if len(design.sites) > 1 and design.panel.how("d") != "complete":
        # The sites' peaks combine in too many ways to sample them all.
        alone = [Target(design.alone(at)) for at in range(len(design.sites))]
        by_site = [_weighty(search(site, rng), name) for site in alone]
        best = [site.curves(peaks[0].x)[0] for site, peaks in zip(alone, by_site, strict=True)]
        names = guesses(design.shared)[0]
        wanted = {name: np.array([c[design.form.at(name)].mean() for c in best]) for name in names}
        result = sampler(target.starting_at(towards(target, wanted, rng)), settings, seed)
    else:
        peaks = search(target, rng)
        if name == "mean" and len(peaks) == 1:  # chains that start apart may yet find another
            return sampler(target, settings, seed)
        result, peaks = _each_peak(sampler, target, _weighty(peaks, name), settings, seed)
        by_site = [peaks]
    described = []
    for site, peaks in enumerate(by_site):
        drawn = _nearest(design, result.vectors, peaks, site)
        shares = special.softmax([peak.log_mass for peak in peaks])
        described.append([(p.place, shares[k], np.mean(drawn == k)) for k, p in enumerate(peaks)])
    return result._replace(attrs={**result.attrs, "peaks": json.dumps(described)})


def problems(design: Design, attrs: Mapping[Any, Any]) -> list[Problem]:
    """Tell of any second peak, and warn if the draws miss one."""
    told, by_site = [], json.loads(attrs.get("peaks", "[]"))
    name = along(design) or "d"
    for site, peaks in zip(design.names if len(by_site) > 1 else [None], by_site, strict=False):
        peaks = [(place, share, drawn) for place, share, drawn in peaks if share > _WORTH_TELLING]
        near = "d near {:.2f}" if name == "d" else "a mean near {:.4g}"
        listed = " and ".join(f"{near.format(at)} (about {share:.0%})" for at, share, _ in peaks)
        if any(drawn < share / 3 for _, share, drawn in peaks):
            text = f"The draws miss a peak of the posterior, which lies at {listed}. "
            told.append(Problem(text + _REMEDIES[name], ConvergenceWarning, "missed peak", site))
        elif len(peaks) > 1:
            text = (
                f"The posterior has separate peaks, at {listed}, and the draws cover each in "
                "proportion. "
            )
            told.append(Problem(text + _CAUSES[name], None, "peaks", site))
    return told


def _weighty(peaks: list[Peak], name: str) -> list[Peak]:
    return [peak for peak in peaks if peak.log_mass > peaks[0].log_mass - _NEGLIGIBLE[name]]


def _each_peak(
    sampler: Sampler, target: Target, peaks: list[Peak], settings: Settings, seed: int
) -> tuple[Sample, list[Peak]]:
    """Sample the main peak in full, and the others as far as they need. Return their masses too.

    A first run weighs each. One that proves to matter may hold the end of a band, and runs again.
    """
    runs, rng = (
        [_at_peak(sampler, target, peaks[0], peaks, settings, seed)],
        np.random.default_rng([seed, 2]),
    )
    if len(peaks) == 1 or runs[0].points is None:
        return runs[0], peaks
    made, least = np.zeros(len(peaks), int), math.ceil(_FEWEST_AT_RIVAL / settings.chains)
    made[0], result = settings.draws, runs[0]
    for _ in range(2):
        shares = special.softmax([peak.log_mass for peak in peaks])
        wanted = np.maximum(_SPARE * shares, _IF_IT_MATTERS * (shares > _MATTERS)) * settings.draws
        wanted = np.minimum(np.maximum(np.ceil(wanted), least), settings.draws).astype(int)
        if not len(short := np.flatnonzero(wanted > _ENOUGH * made)):
            break
        for k in short:
            own = replace(settings, draws=max(int(wanted[k] - made[k]), min(least, settings.draws)))
            runs.append(_at_peak(sampler, target, peaks[k], peaks, own, seed + len(runs)))
            made[k] += own.draws
        result, peaks = _in_proportion(target, runs, peaks, rng)
    return result, peaks


def _at_peak(
    sampler: Sampler, target: Target, peak: Peak, peaks: list[Peak], settings: Settings, seed: int
) -> Sample:
    """Sample one peak. Valleys along the mean are shallow, so walls keep the chains from crossing.

    One that crossed now and then would be slow to converge, and ill tuned for the other side.
    """
    design, target = target.design, target.starting_at(peak.x)
    if along(design) == "d" or len(peaks) == 1:
        return sampler(target, settings, seed)
    walls = [(peak.place + other.place) / 2 for other in peaks]
    low = max((wall for wall in walls if wall < peak.place), default=-math.inf)
    high = min((wall for wall in walls if wall > peak.place), default=math.inf)
    at, level = design.slices[LEVEL], design.parameters[LEVEL]
    run = sampler(target.between(at.start, low, high), settings, seed)
    if run.points is not None:
        run.points[..., at] = (run.vectors[..., at] - level.start) / level.step
    return run


def _nearest(design: Design, vectors: Array, peaks: list[Peak], site: int = 0) -> Any:
    """Return the number of the peak that is nearest to each draw."""
    return np.abs(places(design, vectors, site)[..., None] - [p.place for p in peaks]).argmin(-1)


def _in_proportion(
    target: Target, runs: list[Sample], peaks: list[Peak], rng: np.random.Generator
) -> tuple[Sample, list[Peak]]:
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

        halves, most = (
            np.array_split(points[nearest == k], 2),
            runs[0].vectors[..., 0].size * _MOST_BRIDGED,
        )
        some = [half[thinning(len(half), min(len(half), math.ceil(most)))] for half in halves]
        return float(np.mean([_bridged(log_density, halves[a], some[1 - a], rng) for a in (0, 1)]))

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


def _bridged(
    log_density: Callable[[Array], Array], fitted: Array, points: Array, rng: np.random.Generator
) -> float:
    """Return the log of a density's integral, by Meng and Wong's (1996) bridge to a Gaussian.

    Some of its draws, `fitted`, give that Gaussian, and the others, `points`, the bridge.
    """
    covariance = np.cov(fitted.T)
    factor = linalg.cholesky(covariance + 1e-3 * np.diag(np.diag(covariance)), lower=True)
    ours = linalg.solve_triangular(factor, (points - fitted.mean(axis=0)).T, lower=True).T
    theirs = rng.standard_normal(points.shape)
    volume = np.log(np.diag(factor)).sum()
    of_ours = log_density(points) + volume + np.sum(ours**2, axis=1) / 2
    of_theirs = log_density(fitted.mean(axis=0) + theirs @ factor.T)
    of_theirs = np.nan_to_num(of_theirs, nan=-np.inf) + volume + np.sum(theirs**2, axis=1) / 2
    estimate = float(np.median(of_ours))
    for _ in range(50):
        overlaps = special.expit(of_theirs - estimate), special.expit(estimate - of_ours)
        estimate += math.log(max(overlaps[0].sum(), 1e-300) / overlaps[1].sum())
    return estimate
