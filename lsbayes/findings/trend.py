"""The least-squares slope of each draw's curve, without its seasons and covariates."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from lsbayes import plots
from lsbayes.checks import Array, whole
from lsbayes.curves import Polynomial, Shape
from lsbayes.errors import InputError
from lsbayes.findings.subject import ALLOWING, Allowing, Stretch, Subject
from lsbayes.posterior import bands, local
from lsbayes.posterior.blend import Blend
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
    require_term(subject, name, degree := whole("degree", degree, 1, 2))
    first = subject.stretch("start", start, subject.observed[0])[0]
    last = subject.stretch("end", end, subject.observed[1])[1]
    if last - first < degree + 1:
        raise InputError(f"A trend needs a start at least {degree + 1} steps before its end.")
    pace, stretch = Pace.of(subject.record.axis), (first, last)
    time = pace.step * (np.arange(first, last + 1) - (first + last) / 2)
    bend = (time**2 - np.mean(time**2)) / 2  # orthogonal to the line, with an acceleration of 1
    weights = np.array([time / np.sum(time**2), bend / np.sum(bend**2)])
    rates = _rates(subject, name, first, weights, pace)
    slope, acceleration = rates.slope, rates.acceleration
    rows = {f"{name} per {pace.unit}": slope}
    if degree == 2:
        rows[f"acceleration of {name} per {pace.unit} squared"] = acceleration
    rows |= rates.in_units
    sentences = [_sentence(subject, name, rates.quoted, rates.units, stretch)]
    if allowing := Allowing.of(subject, partial(local.drifting_parts, name=name)):
        alone = _rates(allowing.subject, name, first, weights, pace)
        rows[ALLOWING] = alone.slope
        sentences.append(allowing.sentence(alone.quoted, alone.units))
    table = subject.table(rows)
    if degree == 2:
        sentences.append(_of_acceleration(subject, name, acceleration, pace))
    if name == "mean" and not subject.shared:
        naive = _least_squares(subject, stretch, time).errors
        table.loc[table.index[0], ["sd_white", "sd_ar1"]] = naive
        sentences += [] if allowing else _of_overstatement(slope.std() / naive)
    if name == "mean":
        sentences += _of_a_bound(subject)
    table.attrs["sentence"] = " ".join(sentences)
    return Trend(table, sentences, stretch)


class _Rates(NamedTuple):
    """The draws of a slope and an acceleration, any rows in the data's units, and what to quote."""

    slope: Array
    acceleration: Array
    in_units: dict[str, Array]
    quoted: Array
    units: str


def _rates(subject: Subject, name: str, first: int, weights: Array, pace: Pace) -> _Rates:
    curve, transform, rows = subject.blend.drift(name), subject.blend.transform, {}
    slope, acceleration = subject.contrasts(curve, first, weights)
    quoted, units = slope, subject.units(name)
    if name == "mean" and transform.power is not None:
        median = subject.contrasts(lambda *ends: transform.invert(curve(*ends)), first, weights)[0]
        quoted, units = median, Naming.of(subject.record).units
        if transform.power == 0:
            quoted, units = 100 * np.expm1(slope), "%"
            rows[f"percent (%) per {pace.unit}"] = quoted
        rows[f"median per {pace.unit}, in the data's units"] = median
    return _Rates(slope, acceleration, rows, quoted, f"{units} {pace.each}".strip())


def slopes(subject: Subject, name: str) -> Array:
    """Return just each draw's slope over the record, for each step."""
    first, last = subject.observed
    time = np.arange(first, last + 1) - (first + last) / 2
    return subject.contrasts(subject.blend.drift(name), first, time[None] / np.sum(time**2))[0]


def in_units(subject: Subject) -> pd.DataFrame:
    """Return the one row with the trend of the mean in the data's units, which may be 0."""
    if not has_term(subject, "mean"):
        return subject.table({"none": np.zeros(len(subject.blend))})
    return trend(subject, "mean", None, None, 1).table.drop(ALLOWING, errors="ignore").iloc[[-1]]


def has_term(subject: Subject, name: str) -> bool:
    """Tell whether a curve can have a trend, in any of the models."""
    return bool(_parts(subject, name))


def _parts(subject: Subject, name: str) -> list[Shape]:
    return [part for one in subject.blend.layouts for part in local.drifting_parts(one, name)]


def require_term(subject: Subject, name: str, degree: int) -> None:
    """Refuse a curve that cannot have such a trend."""
    parts, own = _parts(subject, name), degree if name == "mean" else None
    if not parts:
        text = f"{name} cannot drift in this model, so the fit cannot tell whether it has a trend."
        raise subject.lacking(text, name, own)
    if degree == 2 and all(isinstance(part, Polynomial) and part.degree < 2 for part in parts):
        text = f"{name} follows a straight line in this model, so it cannot show an acceleration."
        raise subject.lacking(text, name, degree)


def _sentence(subject: Subject, name: str, draws: Array, units: str, stretch: Stretch) -> str:
    rate, called, when = subject.interval(draws), subject.called(name), subject.when(stretch)
    if rate.lower == rate.upper == 0:
        return f"The record gives little sign that {called} had a trend from {when}."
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
    if not subject.estimates("d") or unpooled or layout.length > _SHORT:
        return []
    d = subject.average(subject.blend.drift("d"), subject.observed)
    if np.mean(d > _NEAR_A_HALF) < _OFTEN:
        return []
    return ["The memory may be near d = 1/2, and then the trend's interval is somewhat too narrow."]


def _adjusted(subject: Subject) -> Array:
    """Return the series on the model's scale, less its seasons and covariates."""
    some, record = Blend(subject.blend.mixture.thinned(_DRAWS_FOR_A_MEAN)), subject.record
    rhythms = some.curve("mean")(0, len(record)) - some.drift("mean")(0, len(record))
    return some.transform.apply(record) - record.sampling.averaged(rhythms.mean(axis=0))


class _LeastSquares(NamedTuple):
    """A line's slope, its standard errors under white and AR(1) errors, and the count of values."""

    slope: float
    errors: Array
    size: int


def _least_squares(subject: Subject, stretch: Stretch, time: Array) -> _LeastSquares:
    y = _adjusted(subject)[stretch[0] : stretch[1] + 1]
    if (seen := ~np.isnan(y)).sum() < 3:
        return _LeastSquares(np.nan, np.full(2, np.nan), 0)
    y, time = y[seen] - y[seen].mean(), time[seen] - time[seen].mean()
    errors = y - time * (slope := np.sum(time * y) / np.sum(time**2))
    white = np.sqrt(np.sum(errors**2) / (len(y) - 2) / np.sum(time**2))
    rho = np.sum(errors[1:] * errors[:-1]) / np.sum(errors**2)
    return _LeastSquares(slope, np.array([white, white * np.sqrt((1 + rho) / (1 - rho))]), len(y))


def white_p_value(subject: Subject) -> float:
    """Return the two-sided p value that least squares would give the trend, under white errors."""
    first, last = subject.observed
    slope, (white, _), count = _least_squares(subject, (first, last), np.arange(first, last + 1.0))
    return float(2 * special.stdtr(count - 2, -abs(slope) / white))


def _of_overstatement(ratios: Array) -> list[str]:
    white, ar1 = ratios
    if not white > _OVERSTATED:
        return []
    also = f", and AR(1) errors {ar1:.1f} times" if ar1 > _OVERSTATED else ""
    return [f"Independent errors would make that interval {white:.1f} times too narrow{also}."]


def figure(subject: Subject, name: str, stretch: Stretch) -> Callable[..., Any]:
    """Return what draws the curve with its line; the mean among the data, and in their units."""
    blend, record, (first, last) = subject.blend, subject.record, stretch
    band = bands.band(blend.drift(name), len(blend), record.axis.index, subject.prob)
    band, steps = band.iloc[first : last + 1], np.arange(first, last + 1)
    band = band.assign(line=np.polyval(np.polyfit(steps, band["mean"], 1), steps))
    draw = partial(plots.findings.draw_trend, name=name)
    if name != "mean" or subject.shared:
        return partial(draw, band=band)
    adjusted, invert, means = _adjusted(subject), blend.transform.invert, None
    if (cycle := round(max(blend.cycles("mean"), default=1))) > 1:
        by_step = pd.Series(record.as_measured(adjusted), record.axis.index)
        means = by_step.rolling(cycle, (cycle + 1) // 2, center=True).mean().transform(invert)
    record = replace(record, values=invert(adjusted))
    return partial(draw, band=band.apply(invert), record=record, means=means)
