"""The least-squares slope of each draw's curve, without its seasons and covariates."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lsbayes import plots
from lsbayes.checks import Array, whole
from lsbayes.curves import Polynomial
from lsbayes.design import seasons
from lsbayes.errors import InputError
from lsbayes.findings.subject import Stretch, Subject
from lsbayes.posterior import bands, local
from lsbayes.series.naming import Naming, Pace
from lsbayes.wording import capitalised

_OVERSTATED = 1.2  # a ratio of standard errors that is worth a sentence
_DRAWS_FOR_A_MEAN = 200
_SHORT = 1000  # steps
_NEAR_A_HALF = 0.4
_OFTEN = 0.05  # the share of the draws


class Trend(NamedTuple):
    """The table of `Fit.trend`, what it says, and the stretch that it covers."""

    table: pd.DataFrame
    sentences: list[str]
    stretch: Stretch


def trend(subject: Subject, name: str, start: Any, end: Any, degree: int) -> Trend:
    """Fit a line, or a parabola, to each draw."""
    _require_term(subject, name, degree := whole("degree", degree, 1, 2))
    first = subject.stretch("start", start, subject.observed[0])[0]
    last = subject.stretch("end", end, subject.observed[1])[1]
    if last - first < degree + 1:
        raise InputError(f"A trend needs a start at least {degree + 1} steps before its end.")
    pace, curve = Pace.of(subject.draws.record.axis), local.drift(subject.draws, name)
    time = pace.step * (np.arange(first, last + 1) - (first + last) / 2)
    bend = (time**2 - np.mean(time**2)) / 2  # orthogonal to the line, with an acceleration of 1
    weights = np.array([time / np.sum(time**2), bend / np.sum(bend**2)])
    slope, acceleration = subject.weighted(curve, first, weights)

    rows = {f"{name} per {pace.unit}": slope}
    if degree == 2:
        rows[f"acceleration of {name} per {pace.unit} squared"] = acceleration
    quoted, units, transform = slope, subject.units(name), subject.layout.transform
    if name == "mean" and transform.power is not None:
        median = subject.weighted(lambda *ends: transform.invert(curve(*ends)), first, weights)[0]
        quoted, units = median, Naming.of(subject.draws.record).units
        if transform.power == 0:
            quoted, units = 100 * np.expm1(slope), "%"
            rows[f"percent (%) per {pace.unit}"] = quoted
        rows[f"median per {pace.unit}, in the data's units"] = median
    table, stretch = subject.table(rows), (first, last)
    sentences = [_sentence(subject, name, quoted, f"{units} {pace.each}".strip(), stretch)]
    if degree == 2:
        sentences.append(_of_acceleration(subject, name, acceleration, pace))
    if name == "mean" and not subject.shared:
        naive = _naive_errors(subject, stretch, time)
        table.loc[table.index[0], ["sd_white", "sd_ar1"]] = naive
        sentences += _of_overstatement(slope.std() / naive)
    if name == "mean":
        sentences += _of_a_bound(subject)
    table.attrs["sentence"] = " ".join(sentences)
    return Trend(table, sentences, stretch)


def has_term(subject: Subject, name: str) -> bool:
    """Tell whether a curve can have a trend."""
    return bool(local.drifting_parts(subject.layout, name))


def _require_term(subject: Subject, name: str, degree: int) -> None:
    parts, own = local.drifting_parts(subject.layout, name), degree if name == "mean" else None
    if not parts:
        text = f"{name} cannot drift in this model, so the fit cannot tell whether it has a trend."
        raise subject.lacking(text, name, own)
    if degree == 2 and all(isinstance(part, Polynomial) and part.degree < 2 for part in parts):
        text = f"{name} follows a straight line in this model, so it cannot show an acceleration."
        raise subject.lacking(text, name, degree)


def _sentence(subject: Subject, name: str, draws: Array, units: str, stretch: Stretch) -> str:
    rate, called, when = subject.interval(draws), subject.called(name), subject.when(stretch)
    if not rate.sign:
        return (
            f"The record cannot tell whether {called} had a trend from {when}: the estimate is "
            f"{rate.text(units)}."
        )
    verb = "rose" if rate.sign > 0 else "fell"
    return capitalised(f"{called} {verb} by {rate.size.text(units)} from {when}.")


def _of_acceleration(subject: Subject, name: str, draws: Array, pace: Pace) -> str:
    rate, units = subject.interval(draws), f"{subject.units(name)} {pace.each} squared".strip()
    if not rate.sign:
        return f"It cannot tell whether that rate changed: the acceleration is {rate.text(units)}."
    way = "upwards" if rate.sign > 0 else "downwards"
    return f"The trend bent {way}, with an acceleration of {rate.text(units)}."


def _of_a_bound(subject: Subject) -> list[str]:
    """Warn if d may be near 1/2. A short record then shows false trends up to twice too often."""
    layout = subject.layout
    unpooled = subject.shared and "d" not in subject.design.pooled_curves
    if "d" not in layout.estimated or unpooled or layout.length > _SHORT:
        return []
    d = subject.average(local.drift(subject.draws, "d"), subject.observed)
    if np.mean(d > _NEAR_A_HALF) < _OFTEN:
        return []
    return ["The memory may be near d = 1/2, and then the trend's interval is somewhat too narrow."]


def _adjusted(subject: Subject) -> Array:
    """Return the series on the model's scale, less its seasons and covariates."""
    some, length = subject.draws.thinned(_DRAWS_FOR_A_MEAN), len(subject.draws.y)
    rhythms = some.curve("mean", 0, length) - local.drift(some, "mean")(0, length)
    return some.y - some.record.sampling.averaged(rhythms.mean(axis=0))


def _naive_errors(subject: Subject, stretch: Stretch, time: Array) -> Array:
    """Return the standard errors of a least-squares line under white errors, and AR(1) errors."""
    y = _adjusted(subject)[stretch[0] : stretch[1] + 1]
    if (seen := ~np.isnan(y)).sum() < 3:
        return np.full(2, np.nan)
    y, time = y[seen] - y[seen].mean(), time[seen] - time[seen].mean()
    errors = y - time * np.sum(time * y) / np.sum(time**2)
    white = np.sqrt(np.sum(errors**2) / (len(y) - 2) / np.sum(time**2))
    rho = np.sum(errors[1:] * errors[:-1]) / np.sum(errors**2)
    return np.array([white, white * np.sqrt((1 + rho) / (1 - rho))])


def _of_overstatement(ratios: Array) -> list[str]:
    white, ar1 = ratios
    if not white > _OVERSTATED:
        return []
    also = f", and AR(1) errors {ar1:.1f} times" if ar1 > _OVERSTATED else ""
    return [f"Independent errors would make that interval {white:.1f} times too narrow{also}."]


def figure(subject: Subject, name: str, stretch: Stretch) -> Callable[..., Any]:
    """Return what draws the curve with its line; the mean among the data, and in their units."""
    draws, (first, last), layout = subject.draws, stretch, subject.layout
    band = bands.band(local.drift(draws, name), len(draws), draws.record.axis.index, subject.prob)
    band, steps = band.iloc[first : last + 1], np.arange(first, last + 1)
    band = band.assign(line=np.polyval(np.polyfit(steps, band["mean"], 1), steps))
    draw = partial(plots.findings.draw_trend, name=name)
    if name != "mean" or subject.shared:
        return partial(draw, band=band)
    adjusted, invert, means = _adjusted(subject), layout.transform.invert, None
    if (cycle := round(max(seasons.cycles(layout, "mean"), default=1))) > 1:
        by_step = pd.Series(draws.record.as_measured(adjusted), draws.record.axis.index)
        means = by_step.rolling(cycle, (cycle + 1) // 2, center=True).mean().transform(invert)
    record = replace(draws.record, values=invert(adjusted))
    return partial(draw, band=band.apply(invert), record=record, means=means)
