"""Whether a curve changed between two times, or lies above a level."""

import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.checks import Array, one_of
from lsbayes.errors import InputError, ModelWarning, Problem, warn
from lsbayes.findings.subject import ALLOWING, Allowing, Stretch, Subject, difference
from lsbayes.posterior import bands, effects, local
from lsbayes.posterior.blend import Blend
from lsbayes.posterior.site import SiteDraws
from lsbayes.series.lookup import show
from lsbayes.wording import capitalised

_OUT_OF_SEASON = 0.1  # the share of a seasonal wave that may be left in a difference


def change(
    subject: Subject, name: str, start: Any, end: Any, effect: str | None = None
) -> tuple[pd.DataFrame, Array]:
    """Tabulate a curve's average over `end` less that over `start`. Return its draws too."""
    last, index = subject.layout.length - 1, subject.record.axis.index
    require_variation(subject, name)
    before, after = subject.stretch("start", start, 0), subject.stretch("end", end, last)
    if before == after:
        raise InputError(f"start and end are the same time, {show(index[before[0]])}.")
    label, called, units = name, subject.called(name), subject.units(name)
    if effect is None:
        _warn_of_seasons(subject, name, [before, after])
    else:
        label, called, units = effect, of_effect(effect), ""

    def rises(one: Subject) -> Array:
        curve = one.blend.curve(name) if effect is None else effect_on(one, name, effect)
        return difference(one.average(curve, after), one.average(curve, before))

    then, now = (" to ".join(map(show, index[sorted({*ends})])) for ends in (before, after))
    rows = {f"{label}({now}) − {label}({then})": (draws := rises(subject))}
    sentences = [_sentence(subject, called, units, draws, before, after)]
    if allowing := Allowing.of(subject, partial(local.varies, name=name)):
        rows[ALLOWING] = rises(allowing.subject)
        sentences.append(allowing.sentence(rows[ALLOWING], units))
    table = subject.table(rows)
    table.attrs["sentence"] = " ".join(sentences)
    return table, draws


def require_variation(subject: Subject, name: str) -> None:
    """Refuse a curve that cannot change."""
    if not subject.blend.varies(name):
        text = "is fixed or constant in this model, so the fit cannot tell whether it changes."
        raise subject.lacking(f"{name} {text}", name)


def halves(subject: Subject) -> tuple[Stretch, Stretch]:
    """Return the first half of the fitted record, and the second."""
    first, last = subject.observed
    return (first, (middle := (first + last + 1) // 2) - 1), (middle, last)


def between_halves(subject: Subject, name: str) -> Array:
    """Return a curve's rise from the one to the other, without its seasons and covariates."""
    early, late = (subject.level(name, half) for half in halves(subject))
    return difference(late, early)


def effect_on(subject: Subject, name: str, label: str) -> bands.Span:
    """Return the draws of a coefficient that drifts, or of an amplitude."""

    def own(draws: SiteDraws) -> bands.Span:
        known = effects.effects(draws, name) | effects.amplitudes(draws, name)
        return known[one_of("effect", label, known)]

    return subject.blend.joined(own)


def of_effect(label: str) -> str:
    """Name a coefficient that drifts."""
    wave = re.fullmatch(r"amplitude([\d. ]+)", label)
    return f"the amplitude of wave {wave[1]}" if wave else f"the effect of {label}"


def _sentence(
    subject: Subject, called: str, units: str, rises: Array, before: Stretch, after: Stretch
) -> str:
    """Say what the draws of a change allow one to say."""
    rise = subject.interval(rises)
    times = f"between {subject.when(before)} and {subject.when(after)}"
    if before[0] < before[1] or after[0] < after[1]:
        times = f"in {subject.when(after)}, compared with {subject.when(before)}"
    if rise.lower == rise.upper == 0:
        return f"The record gives little sign that {called} changed {times}."
    if not rise.sign:
        return f"The record cannot tell whether {called} changed {times}: by {rise.text(units)}."
    verb = "rose" if rise.sign > 0 else "fell"
    return capitalised(f"{called} {verb} by {rise.size.text(units)} {times}.")


def _warn_of_seasons(subject: Subject, name: str, spans: list[Stretch]) -> None:
    """Warn if a difference between seasons could pass for a change over the years."""
    if subject.blend.repeats(name):
        text = (
            f"{name} only repeats its seasons in this model, so this compares seasons and cannot "
            "show a change over the years. For that, add a curve that can drift."
        )
        warn(Problem(text, remedy=subject.with_terms([name])).message, ModelWarning)
        return
    for cycle in dict.fromkeys(subject.blend.cycles(name)):
        before, after = (np.exp(2j * np.pi * np.arange(a, b + 1) / cycle).mean() for a, b in spans)
        if abs(after - before) > _OUT_OF_SEASON:
            warn(
                f"start and end fall in different parts of the cycle of {cycle:g} steps, so this "
                f"change in {name} includes a difference between seasons. Compare whole cycles, or "
                "the same season.",
                ModelWarning,
            )


def share_above(blend: Blend, name: str, level: float) -> pd.DataFrame:
    """Return the share of draws in which a curve exceeds `level`, at each time."""
    chunks = bands.in_chunks(blend.curve(name), len(blend), 0, len(blend.record))
    shares = np.concatenate([(chunk > level).mean(axis=0) for chunk in chunks])
    return pd.DataFrame({"probability": shares}, blend.record.axis.index)
