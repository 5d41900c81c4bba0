"""Sampling a posterior with rival peaks, which `peaks` finds.

Chains seldom cross the valley in between. One that did so now and then would be slow to converge,
and ill tuned for the other side. So each peak is sampled on its own, behind `walls`, and given its
share of the draws.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.errors import ConvergenceWarning, Problem
from lsbayes.inference import patience, walls
from lsbayes.inference.basins import Basin, Survey
from lsbayes.inference.merging import Merged
from lsbayes.inference.peaks import (
    Peak,
    along,
    by_place,
    guesses,
    places,
    towards,
)
from lsbayes.inference.sample import LEAST_DRAWS, Sample, Sampler, Settings, new_seed
from lsbayes.inference.search import Search, is_cheap, search
from lsbayes.inference.target import Target

_FEWEST_AT_RIVAL = 800  # draws
_SPARE = 1.25  # times the draws that a peak is expected to need
_AT_AN_END = 0.008, 0.07  # shares of the posterior, with which a peak's mass sets the end of a band
_IF_AT_AN_END = 0.5  # of the draws that were asked for
_IF_CHEAP_TOO = 1.5  # the same, where draws are cheap
_ENOUGH = 3.0  # times too few draws, which are not worth another run
_PRECISE = 0.01  # nats, in a peak's mass
_WORTH_TELLING = 0.02  # of the posterior
_CAUSES = {
    "d": "The data cannot tell d from an AR or MA root near 1, so a mean of d or of the lags may "
    "lie where neither peak does.",
    "mean": "The record lies at different levels, and the data cannot tell which of them is its "
    "mean. A mean that can drift or jump may suit it better.",
}
_REMEDIES = {
    "d": "Fit with d kept near each peak in turn, by bounds=, and report both.",
    "mean": "Fit with more draws, or with a mean that can drift.",
}


def sample(sampler: Sampler, target: Target, settings: Settings, seed: int) -> Sample:
    """Sample the peaks in proportion, or else the main one. The attribute "peaks" lists them."""
    design, rng = target.design, np.random.default_rng([seed, 1])
    if not along(design):
        return sampler(target, settings, seed)
    if len(design.sites) > 1 and design.panel.how("d") != "complete":
        # The sites' peaks combine in too many ways to sample them all.
        alone = [Target(design.alone(at)) for at in range(len(design.sites))]
        by_site = [search(site, rng).peaks for site in alone]
        best = [site.curves(peaks[0].x)[0] for site, peaks in zip(alone, by_site, strict=True)]
        names = guesses(design.shared)[0]
        wanted = {name: np.array([c[design.form.at(name)].mean() for c in best]) for name in names}
        result = sampler(target.starting_at(towards(target, wanted, rng)), settings, seed)
        return _described(design, result, by_site)
    searched = search(target, rng, settings.cores)
    if not searched.is_rugged:
        return _at_the_peaks(sampler, target, searched, settings, seed)
    # More draws would mend nothing.
    result = _at_the_peaks(sampler, target, searched, replace(settings, share=0.0), seed)
    return result._replace(attrs={**result.attrs, "rugged": 1})


def _at_the_peaks(
    sampler: Sampler, target: Target, searched: Search, settings: Settings, seed: int
) -> Sample:
    design, peaks = target.design, searched.peaks
    if len(peaks) == 1 and not (along(design) == "d" and design.form.nonstationary):
        return sampler(target, settings, seed)  # chains that start apart may yet find another
    # The draws of PyMC, and those with jumps, have no x to weigh by.
    if len(peaks) == 1 or settings.sampler == "pymc" or design.jumping:
        return _described(design, sampler(target.starting_at(peaks[0].x), settings, seed), [peaks])
    survey = Survey.of(target, searched, settings, seed)
    if len(survey.peaks) > 1:
        return _in_proportion(sampler, target, survey, settings, seed)
    return _described(design, sampler(survey.within(target, 0), settings, seed), [survey.peaks])


def problems(design: Design, attrs: Mapping[Any, Any]) -> list[Problem]:
    """Tell of any second peak, and warn if the draws miss one."""
    told, by_site = [], json.loads(attrs.get("peaks", "[]"))
    name = along(design) or "d"
    near = "d near {:.2f}" if name == "d" else "a mean near {:.4g}"
    for site, peaks in zip(design.names if len(by_site) > 1 else [None], by_site, strict=False):
        peaks = [(place, share, drawn) for place, share, drawn in peaks if share > _WORTH_TELLING]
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
    if "rugged" in attrs:
        text = (
            "The posterior has so many separate peaks that the search has likely missed some, so "
            "another seed may give other bands. The usual cause is a d that is pressed against "
            "1/2. Fit with a wider range for d, by bounds=, with AR terms, or with a mean that "
            "can drift."
        )
        told.append(Problem(text, ConvergenceWarning, "missed peak"))
    if "cliff" in attrs:
        text = (
            f"The draws miss part of the posterior at {near.format(attrs['cliff'])}, between two "
            "of its peaks. "
        )
        told.append(Problem(text + _REMEDIES[name], ConvergenceWarning, "missed peak"))
    return told


def _described(design: Design, result: Sample, by_site: list[list[Peak]]) -> Sample:
    """List each site's peaks, with the share of the draws that lie nearest to each."""
    listed = []
    for site, every in enumerate(by_site):
        peaks = by_place(design, every)
        spots = np.array([peak.place for peak in peaks])
        shares = special.softmax([peak.log_mass for peak in peaks])
        nearest = np.abs(places(design, result.vectors, site)[..., None] - spots).argmin(axis=-1)
        listed.append([(spots[k], shares[k], np.mean(nearest == k)) for k in range(len(peaks))])
    return result._replace(attrs={**result.attrs, "peaks": json.dumps(listed)})


def _in_proportion(
    sampler: Sampler, target: Target, survey: Survey, settings: Settings, seed: int
) -> Sample:
    """Sample the peaks of a survey. If a wall proves to cut into one, move it once."""
    merged, basins = _each_peak(sampler, target, survey, settings, seed)
    if settings.share and (cliff := merged.cliff()):
        table = walls.moved(survey.table, *cliff, survey.peaks[cliff[1]].x)
        merged, basins = _each_peak(sampler, target, survey._replace(table=table), settings, seed)
    result = merged.kept(settings.draws, np.random.default_rng([seed, 4]))
    attrs = {**result.attrs, "peaks": json.dumps([_listed(basins, merged.shares)])}
    if settings.share and (cliff := merged.cliff()):
        attrs["cliff"] = sum(basins[k].middle()[1] for k in cliff) / 2
    if patience.BAND_ERROR in attrs:  # which is that of the main peak alone
        attrs |= patience.vagueness(*merged.vaguest())
    return result._replace(attrs=attrs)


def _listed(basins: list[Basin], shares: Array) -> list[tuple[float, float, float]]:
    """List peaks as `_described` does. One that lies amid a heavier one's draws counts with it."""
    groups: list[tuple[Array, list[float]]] = []
    for k in np.argsort(-shares):
        drawn = places(basins[k].target.design, basins[k].sample.vectors)
        for (low, _, high), members in groups:
            if low < np.median(drawn) < high:
                members.append(shares[k])
                break
        else:
            groups.append((np.quantile(drawn, [0.025, 0.5, 0.975]), [shares[k]]))
    return [(quantiles[1], sum(members), sum(members)) for quantiles, members in groups]


def _each_peak(
    sampler: Sampler, target: Target, survey: Survey, settings: Settings, seed: int
) -> tuple[Merged, list[Basin]]:
    """Sample each as far as its share calls for. One that then proves heavier runs again.

    A run that is too short to be weighed keeps the mass of the survey.
    """
    rng, made = np.random.default_rng([seed, 2]), np.zeros(len(survey.peaks))
    masses, basins = np.array([(peak.log_mass, 0.0) for peak in survey.peaks]), dict[int, Basin]()
    for turn in range(2):
        for k, share in enumerate(special.softmax(masses[:, 0])):
            own = _settings_for(share, target.design, settings)
            if own.draws > _ENOUGH * made[k]:
                within, precision = survey.within(target, k), _PRECISE if own.share else math.inf
                basins[k] = Basin.drawn(sampler, within, own, new_seed([seed, 5, turn, k]))
                made[k] = own.draws
                masses[k] = basins[k].log_mass(precision, settings.cores, rng) or masses[k]
    return Merged.of([*basins.values()], survey.table, *masses.T), [*basins.values()]


def _settings_for(share: float, design: Design, settings: Settings) -> Settings:
    """Return those of a run that is to stand for some share of the posterior."""
    fewest = max(_FEWEST_AT_RIVAL / settings.chains, LEAST_DRAWS)
    part = min(max(_SPARE * share, fewest / settings.draws), 1)
    matters = settings.share and share > _AT_AN_END[0]
    if matters and share < _AT_AN_END[1]:
        is_quick = settings.sampler == "auto" and is_cheap(design)
        part = max(part, _IF_CHEAP_TOO if is_quick else _IF_AT_AN_END)
    return replace(settings, draws=math.ceil(part * settings.draws), share=share if matters else 0)
