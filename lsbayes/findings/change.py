"""Whether a curve changed between two times, or lies above a level."""

import re
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.checks import Array, one_of
from lsbayes.errors import InputError, ModelWarning, Problem, warn
from lsbayes.findings.subject import Stretch, Subject
from lsbayes.posterior import bands, effects, local
from lsbayes.posterior.site import SiteDraws
from lsbayes.series.lookup import show
from lsbayes.wording import capitalised

_OUT_OF_SEASON = 0.1  # the share of a seasonal wave that may be left in a difference


def change(
    subject: Subject, name: str, start: Any, end: Any, effect: str | None = None
) -> tuple[pd.DataFrame, Array]:
    """Tabulate a curve's average over `end` less that over `start`. Return its draws too."""
    draws, last, index = subject.draws, subject.layout.length - 1, subject.draws.record.axis.index
    if not local.varies(subject.layout, name):
        text = "is fixed or constant in this model, so the fit cannot tell whether it changes."
        raise subject.lacking(f"{name} {text}", name)
    before, after = subject.stretch("start", start, 0), subject.stretch("end", end, last)
    if before == after:
        raise InputError(f"start and end are the same time, {show(index[before[0]])}.")
    if effect is None:
        _warn_of_seasons(subject, name, [before, after])
        curve, called, units = local.curve(draws, name), subject.called(name), subject.units(name)
    else:
        known = effects.effects(draws, name) | effects.amplitudes(draws, name)
        curve, name = known[one_of("effect", effect, known)], effect
        called, units = of_effect(effect), ""
    rises = subject.average(curve, after) - subject.average(curve, before)
    then, now = (" to ".join(map(show, index[sorted({*ends})])) for ends in (before, after))
    table = subject.table({f"{name}({now}) − {name}({then})": rises})
    table.attrs["sentence"] = _sentence(subject, called, units, rises, before, after)
    return table, rises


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
    if not rise.sign:
        return f"The record cannot tell whether {called} changed {times}: by {rise.text(units)}."
    verb = "rose" if rise.sign > 0 else "fell"
    return capitalised(f"{called} {verb} by {rise.size.text(units)} {times}.")


def _warn_of_seasons(subject: Subject, name: str, spans: list[Stretch]) -> None:
    """Warn if a difference between seasons could pass for a change over the years."""
    layout = subject.layout
    if local.repeats(layout, name):
        text = (
            f"{name} only repeats its seasons in this model, so this compares seasons and cannot "
            "show a change over the years. For that, add a curve that can drift."
        )
        warn(Problem(text, remedy=subject.with_terms([name])).message, ModelWarning)
        return
    for cycle in dict.fromkeys(local.cycles(layout, name)):
        before, after = (np.exp(2j * np.pi * np.arange(a, b + 1) / cycle).mean() for a, b in spans)
        if abs(after - before) > _OUT_OF_SEASON:
            warn(
                f"start and end fall in different parts of the cycle of {cycle:g} steps, so this "
                f"change in {name} includes a difference between seasons. Compare whole cycles, or "
                "the same season.",
                ModelWarning,
            )


def share_above(draws: SiteDraws, name: str, level: float) -> pd.DataFrame:
    """Return the share of draws in which a curve exceeds `level`, at each time."""
    chunks = bands.in_chunks(local.curve(draws, name), len(draws), 0, len(draws.record))
    shares = np.concatenate([(chunk > level).mean(axis=0) for chunk in chunks])
    return pd.DataFrame({"probability": shares}, draws.record.axis.index)
