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
from scipy import special

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.errors import ConvergenceWarning, Problem
from lsbayes.inference import basins, patience
from lsbayes.inference.ends import Ends, stratified
from lsbayes.inference.metric import metric_of
from lsbayes.inference.peaks import Peak, along, guesses, places, search, towards
from lsbayes.inference.sample import Sample, Sampler, Settings, thinning
from lsbayes.inference.target import Target
from lsbayes.kernels.algebra import least_squares, product, triangular_factor
from lsbayes.threads import in_threads

# Nats below the main peak: a share of 1%, and the error of Laplace's method. Along the mean that
# can be 7, since the peaks have broad shoulders.
_NEGLIGIBLE = {"d": 6.5, "mean": 12.0}
_SLIGHT = 0.001  # of the posterior, by a short run, which may be out by a factor of 2 or 3
_FEWEST_DRAWS = 20  # times the root of the number of parameters, from which to find a peak's mass
_FEWEST_AT_RIVAL = 800  # draws
_MOST_BRIDGED = 0.25  # of the draws that are kept, in each half of a peak's
_MOST_FITTED = 400  # draws, which with their gradients give the Gaussian of a bridge
_RIDGE = 0.1  # draws' worth of a diagonal covariance, for chains that have hardly moved
_TINY = 1e-12  # an SD, likewise
_SPARE = 1.25  # times the draws that a peak is expected to need
_AT_AN_END = 0.005, 0.1  # shares of the posterior, with which a peak's mass sets the end of a band
_IF_AT_AN_END = 0.5  # of the draws that were asked for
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
        by_site = [basins.walled(_weighty(search(site, rng), name)) for site in alone]
        best = [site.curves(peaks[0].x)[0] for site, peaks in zip(alone, by_site, strict=True)]
        names = guesses(design.shared)[0]
        wanted = {name: np.array([c[design.form.at(name)].mean() for c in best]) for name in names}
        result = sampler(target.starting_at(towards(target, wanted, rng)), settings, seed)
    else:
        peaks = search(target, rng, settings.cores)
        if name == "mean" and len(peaks) == 1:  # chains that start apart may yet find another
            return sampler(target, settings, seed)
        peaks = _weighty(peaks, name)
        if settings.sampler == "pymc" or design.jumping:  # whose draws have no x to weigh by
            result = sampler(target.starting_at(peaks[0].x), settings, seed)
            peaks = basins.walled([peak._replace(spread=0.0) for peak in peaks])
        elif name == "mean":
            result, peaks = _between_walls(sampler, target, peaks, settings, seed)
        else:
            result, peaks = _each_peak(sampler, target, basins.walled(peaks), settings, seed)
        by_site = [peaks]
    described = []
    for site, peaks in enumerate(by_site):
        drawn = places(design, result.vectors, site)
        shares = special.softmax([peak.log_mass for peak in peaks])
        described.append([(p.place, shares[k], p.holds(drawn).mean()) for k, p in enumerate(peaks)])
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
    if "cliff" in attrs:
        text = (
            f"The draws miss part of the posterior near a mean of {attrs['cliff']:.4g}, between "
            "two of its peaks. "
        )
        told.append(Problem(text + _REMEDIES["mean"], ConvergenceWarning, "missed peak"))
    return told


def _weighty(peaks: list[Peak], name: str) -> list[Peak]:
    return [peak for peak in peaks if peak.log_mass > peaks[0].log_mass - _NEGLIGIBLE[name]]


def _between_walls(
    sampler: Sampler, target: Target, peaks: list[Peak], settings: Settings, seed: int
) -> tuple[Sample, list[Peak]]:
    """Do as `_each_peak` along the mean. If a wall proves to cut into a peak, move it once."""
    if len(peaks) > 1:
        peaks = basins.walled(_surveyed(target, peaks, settings, seed))
    moves: dict[float, float] = {}
    for _ in range(2):
        result, peaks = _each_peak(sampler, target, basins.rebuilt(peaks, moves), settings, seed)
        if not (moves := basins.cliffs(places(target.design, result.vectors), peaks)):
            return result, peaks
    return result._replace(attrs={**result.attrs, "cliff": min(moves)}), peaks


def _surveyed(target: Target, peaks: list[Peak], settings: Settings, seed: int) -> list[Peak]:
    """Return the peaks along the mean that short runs find to be separate, and to matter."""
    apart, rng = basins.surveyed(target, peaks, settings, seed), np.random.default_rng(seed)
    if len(apart) == 1:
        return [apart[0][0]]
    peaks = [_weighed(target, peak, points, settings, rng) for peak, points in apart]
    shares = special.softmax([peak.log_mass for peak in peaks])
    return [peak for peak, share in zip(peaks, shares, strict=True) if share > _SLIGHT]


def _each_peak(
    sampler: Sampler, target: Target, peaks: list[Peak], settings: Settings, seed: int
) -> tuple[Sample, list[Peak]]:
    """Sample each peak as far as its share calls for. Return their masses too.

    The first runs weigh them better. One that then proves to be short runs again.
    """
    peaks = sorted(peaks, key=lambda peak: -peak.log_mass)
    if len(peaks) == 1:
        return basins.sample_within(sampler, target, peaks[0], settings, seed), peaks
    made, rng = np.zeros(len(peaks), int), np.random.default_rng([seed, 2])
    least = min(math.ceil(_FEWEST_AT_RIVAL / settings.chains), settings.draws)
    runs: list[Sample] = []
    for _ in range(2):
        shares = special.softmax([peak.log_mass for peak in peaks])
        at_an_end = (_AT_AN_END[0] < shares) & (shares < _AT_AN_END[1])
        wanted = np.maximum(_SPARE * shares, _IF_AT_AN_END * at_an_end) * settings.draws
        wanted = np.clip(np.ceil(wanted), least, settings.draws).astype(int)
        if not len(short := np.flatnonzero(wanted > _ENOUGH * made)):
            break
        for k in short:
            own = replace(settings, draws=max(int(wanted[k] - made[k]), least), share=shares[k])
            runs.append(basins.sample_within(sampler, target, peaks[k], own, seed + len(runs)))
            made[k] += own.draws
        if not (merged := _in_proportion(target, runs, peaks, settings, rng)):
            return basins.sample_within(sampler, target, peaks[0], settings, seed), peaks
        result, peaks = merged
    return result, peaks


def _in_proportion(
    target: Target,
    runs: list[Sample],
    peaks: list[Peak],
    settings: Settings,
    rng: np.random.Generator,
) -> tuple[Sample, list[Peak]] | None:
    """Merge runs, with as many draws of each peak as its mass calls for, if each can be weighed."""
    vectors = np.hstack([run.vectors for run in runs])
    points = np.hstack([run.points for run in runs if run.points is not None])
    names = [name for name in runs[0].statistics if all(name in run.statistics for run in runs)]
    statistics = {name: np.hstack([run.statistics[name] for run in runs]) for name in names}
    drawn = places(target.design, vectors)
    owners = np.argmax([peak.holds(drawn) for peak in peaks], axis=0)
    counts = np.bincount(owners.ravel(), minlength=len(peaks))
    if counts.min() < _FEWEST_DRAWS * target.size**0.5:
        return None
    peaks = [_weighed(target, p, points[owners == k], settings, rng) for k, p in enumerate(peaks)]
    shares = special.softmax([peak.log_mass for peak in peaks])
    turns = [_turns(shares * np.isin(range(len(peaks)), c), settings.draws, rng) for c in owners]
    tails = Ends.of(target.design, vectors, (shares / counts)[owners]).tails().swapaxes(0, 1)
    kept = np.array([_chosen(*chain, rng) for chain in zip(owners, turns, tails, strict=True)])
    merged = Sample(vectors, statistics, runs[0].attrs).subset(kept)
    if patience.BAND_ERROR in merged.attrs:  # which is that of the main peak alone
        vagueness = patience.vagueness(Ends.of(target.design, merged.vectors))
        merged = merged._replace(attrs={**merged.attrs, **vagueness})
    return merged, peaks


def _turns(shares: Array, count: int, rng: np.random.Generator) -> Any:
    """Let the peaks take turns in a random order. How many each has is not left to chance."""
    even = (rng.permutation(count) + rng.random()) / count
    return np.searchsorted(np.cumsum(shares) / shares.sum(), even, side="right")


def _chosen(owners: Any, turns: Any, tails: Any, rng: np.random.Generator) -> Any:
    """Return the places of one chain's draws for its turns. Each peak's keep their own order."""
    kept = np.zeros(len(turns), np.int64)
    for k in np.unique(turns):
        own, count = np.flatnonzero(owners == k), np.sum(turns == k)
        kept[turns == k] = own[stratified(tails[:, own], np.ones(len(own)), count, rng)]
    return kept


def _weighed(
    target: Target, peak: Peak, points: Array, settings: Settings, rng: np.random.Generator
) -> Peak:
    """Give a peak the mass that its draws call for. Each half of them is bridged to the other."""
    density, cores = target.callback(), target.threads(settings.cores)

    def log_density(xs: Array) -> Array:
        values = in_threads(density.values, np.array_split(xs, 4), cores)
        inside = peak.holds(places(target.design, target.parameters(xs)))
        return np.where(inside, np.concatenate(values), -np.inf)

    halves = np.array_split(points, 2)
    most = max(math.ceil(settings.chains * settings.draws * _MOST_BRIDGED), _FEWEST_AT_RIVAL // 2)
    some = [half[thinning(len(half), min(len(half), most))] for half in halves]
    estimates = []
    for fitted, others in zip(halves, reversed(some), strict=True):
        fitted = fitted[thinning(len(fitted), min(len(fitted), max(_MOST_FITTED, 4 * target.size)))]
        gradients = np.array([slope for _, slope in in_threads(density, fitted, cores)])
        with np.errstate(all="ignore"):
            estimates.append(_bridged(log_density, fitted, others, rng, gradients))
    return peak._replace(log_mass=float(np.mean(estimates)))


def _bridged(
    log_density: Callable[[Array], Array],
    fitted: Array,
    points: Array,
    rng: np.random.Generator,
    gradients: Array,
) -> float:
    """Return the log of a density's integral, by Meng and Wong's (1996) bridge to a Gaussian.

    Some of its draws, `fitted`, give that Gaussian, and the others, `points`, the bridge. The
    `gradients` at the first make it fit several times as well as their covariance alone would.
    """
    centre, sd = fitted.mean(axis=0), fitted.std(axis=0) + _TINY
    root = sd[:, None] * metric_of(fitted / sd, gradients * sd, _RIDGE)
    ours = least_squares(root, (points - centre).T).T
    theirs = rng.standard_normal(points.shape)
    volume = np.log(np.diag(triangular_factor(root))).sum()
    of_ours = log_density(points) + volume + np.sum(ours**2, axis=1) / 2
    of_theirs = log_density(centre + product(theirs, root.T))
    of_theirs = np.nan_to_num(of_theirs, nan=-np.inf) + volume + np.sum(theirs**2, axis=1) / 2
    estimate = float(np.median(of_ours))
    for _ in range(50):
        overlaps = special.expit(of_theirs - estimate), special.expit(estimate - of_ours)
        estimate += math.log(max(overlaps[0].sum(), 1e-300) / overlaps[1].sum())
    return estimate
