"""What a fit found, in sentences. None claims a sign that its interval does not exclude."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from html import escape
from itertools import pairwise
from typing import Any, Self

import numpy as np

from lsbayes.checks import Array
from lsbayes.curves import Product, shapes
from lsbayes.design.coefficients import coefficients, covariate_labels
from lsbayes.errors import InputError
from lsbayes.findings import change, trend
from lsbayes.findings.subject import ALLOWING, Allowing, Stretch, Subject, difference
from lsbayes.likelihoods.form import STATIONARY
from lsbayes.posterior import breaks, effects, local
from lsbayes.posterior.prediction import Prediction
from lsbayes.posterior.site import SiteDraws
from lsbayes.series.naming import Naming, Pace, dated
from lsbayes.text import Text, joined
from lsbayes.wording import Interval, amount, capitalised, listed, share

_SLIGHT = 0.1  # a d within this of 0 hardly matters
_OFF_A_BOUND = 0.05  # by which d must exceed a bound of 0, which it always does a little
_STRETCHES = 9  # of a curve, among which a rise and fall is sought
_STRICTER = 10  # times fewer false alarms at each, for that second look
_SPREADS = "sigma", "noise", "variance"
_MOST_LISTED = 6  # jumps, covariates or effects

type _Averager = Callable[[Subject, Stretch], Array]


class Findings(tuple[Text, ...]):
    """Paragraphs that say what a fit found. Print it to read them.

    Attributes
    ----------
    doubt : str
        The last paragraph if it warns against the model, and otherwise empty.
    fits : dict
        Any further fits that they rest on, under "trend" and "change".
    """

    doubt: Text
    fits: Mapping[str, Any]

    @classmethod
    def of(cls, paragraphs: list[list[str]], doubts: list[str], fits: Mapping[str, Any]) -> Self:
        """Join the sentences of each paragraph, and drop any that has none."""
        texts = [*map(joined, [*paragraphs, doubts])]
        findings = cls(filter(None, texts))
        findings.doubt, findings.fits = texts[-1], fits
        return findings

    def __repr__(self) -> str:
        return "\n\n".join(self)

    def _repr_html_(self) -> str:
        return "".join(f"<p>{escape(paragraph)}</p>" for paragraph in self)


def of_no_trend(subject: Subject) -> list[str]:
    """Name the model that could show a trend, if this one cannot."""
    if trend.has_term(subject, "mean"):
        return []
    called = "the sites' mean" if subject.shared else subject.called("mean")
    text = f"This model has no trend, so it cannot tell whether {called} has one."
    return [Text.of(subject.lacking(text, "mean", 1))]


def of_level(subject: Subject) -> list[str]:
    """Describe any trend of the mean, and its jumps."""
    if not trend.has_term(subject, "mean"):
        return []
    return [*trend.trend(subject, "mean", None, None, 1).sentences, *_of_jumps(subject, "mean")]


def of_sites(subjects: Mapping[Any, Subject]) -> list[str]:
    """Count the sites of a panel whose own mean has a clear trend."""
    if not trend.has_term(first := next(iter(subjects.values())), "mean"):
        return []
    signs = {}
    for site, subject in subjects.items():
        row = trend.trend(subject, "mean", None, None, 1).table.iloc[0]
        signs[str(site)] = Interval(row["mean"], row["lower"], row["upper"], subject.prob).sign
    sentences = [
        f"The mean {verb} at {listed(sites)}."
        for sign, verb in ((1, "rose"), (-1, "fell"))
        if (sites := [site for site in signs if signs[site] == sign])
    ]
    unclear = sum(not sign for sign in signs.values())
    text = (
        f"At {unclear} of the {len(signs)} sites the record cannot tell whether there is a trend."
    )
    chance = (
        f"Each site has a {100 * (1 - first.prob):.2g}% chance of showing one that is not there."
    )
    return [*sentences, *([text] if unclear else []), *([chance] if sentences else [])]


def of_covariates(subject: Subject) -> Iterator[str]:
    """Give the mean's constant coefficient on each named covariate."""
    blend, units = subject.blend, subject.units("mean")

    def own(label: str, draws: SiteDraws) -> Array:
        places = {known: k for k, known in covariate_labels(draws.layout, "mean").items()}
        if label not in places:
            return np.zeros(len(draws))
        return (
            blend.unit(draws) * coefficients(draws.layout, draws.values)["mean"][:, places[label]]
        )

    for label in list(covariate_labels(subject.layout, "mean").values())[:_MOST_LISTED]:
        effect = subject.interval(blend.mixture.gathered(partial(own, label)))
        if effect.sign:
            way = "higher" if effect.sign > 0 else "lower"
            yield f"One unit more of {label} goes with values {way} by {effect.size.text(units)}."
        else:
            yield f"The record cannot tell whether {label} has an effect: {effect.text(units)}."


def of_memory(subject: Subject) -> list[str]:
    """Say whether there is long memory, and what follows from it."""
    if not subject.estimates("d"):
        text = (
            "This model has no long memory. If the record has some, these intervals are too narrow."
        )
        return [] if any(layout.form.memory for layout in subject.blend.layouts) else [text]
    sentences = _of_d(subject)
    if allowing := Allowing.of(subject, lambda layout: "d" in layout.estimated):
        sentences.append(allowing.sentence(allowing.subject.level("d", subject.observed), ""))
    return sentences


def _of_d(subject: Subject) -> list[str]:
    d = subject.interval(subject.level("d", subject.observed))
    value = f"d is {d.text('on average' if subject.blend.varies('d') else '')}"
    who = "The sites together have" if subject.shared else "The record has"
    low = min(layout.quantities["d"].role.low for layout in subject.blend.layouts)
    if d.lower >= STATIONARY > low:
        return [
            f"{who} so long a memory that it wanders, with no level to return to: {value}. A "
            "long rise or decline is then to be expected without any trend."
        ]
    if max(-d.lower, d.upper) < _SLIGHT:
        return [f"{who} little or no long memory: {value}."]
    if d.lower > (0 if low < -_OFF_A_BOUND else low + _OFF_A_BOUND):
        return [
            f"{who} long memory: {value}. A high stretch tends to follow a high one and a low a "
            "low, so extremes come in spells, and a trend is harder to prove."
        ]
    if d.upper < 0:
        return [f"{who} negative memory: {value}. Its swings even out sooner than chance would."]
    return [f"The record cannot tell whether there is long memory: {value}."]


def asked(subject: Subject) -> list[str]:
    """Name the curves, other than the mean, whose change a reader would ask about."""
    names = ["sigma", *filter(subject.estimates, ("d", "noise"))]
    lags = [name for one in subject.blend.layouts for group in one.groups for name in group.names]
    if lags and (any(trend.has_term(subject, name) for name in lags) or "d" not in names):
        names.append("autocorrelation")
    if trend.has_term(subject, "autocorrelation"):
        names += ["autocorrelation", "variance"]
    return list(dict.fromkeys(names))


def of_changes(subject: Subject, names: list[str]) -> tuple[list[str], list[str]]:
    """Set the last third of each curve against its first. Return what is clear, and what is not."""
    first, last = subject.observed
    ends = np.linspace(first, last + 1, _STRETCHES + 1).round().astype(int).tolist()
    stretches, third = [(a, b - 1) for a, b in pairwise(ends)], _STRETCHES // 3
    before, after = subject.when((first, ends[third] - 1)), subject.when((ends[-third - 1], last))
    when = f" between the first third of the record ({before}) and the last ({after})"
    thirds, lengths = (np.s_[:third], np.s_[-third:]), np.diff(ends)

    def measured(one: Subject, name: str, average: _Averager) -> tuple[Array, Interval, str]:
        averages = np.array([average(one, stretch) for stretch in stretches])
        early, late = (np.average(averages[part], 0, lengths[part]) for part in thirds)
        return averages, *_rise(one, name, early, late)

    clear, unclear = [], []
    for name, called, average in _drifting(subject, names):
        try:
            averages, rise, units = measured(subject, name, average)
        except InputError:  # the variance of a process that wanders
            continue
        if rise.sign:
            verb = "rose" if rise.sign > 0 else "fell"
            clear.append(capitalised(f"{called} {verb} by {rise.size.text(units)}{when}."))
            when = ""
        elif swing := _swing(subject, averages, stretches):
            clear.append(
                capitalised(f"{called} did not stay the same: it was {swing} than at either end.")
            )
        elif name and (allowing := Allowing.of(subject, partial(local.drifting_parts, name=name))):
            # The other models put it at exactly 0, which would make the interval look too sure.
            alone = measured(allowing.subject, name, average)[1].ends(units)
            weight = f"which have {share(allowing.weight)} of the weight"
            unclear.append(f"{called} ({alone} {ALLOWING}, {weight})")
        else:
            unclear.append(f"{called} ({rise.ends(units)})")
    jumps = [sentence for name in names for sentence in _of_jumps(subject, name)]
    return [*clear, *jumps], _of_unclear(subject, names, unclear)


def _drifting(subject: Subject, names: list[str]) -> Iterator[tuple[str, str, _Averager]]:
    """Yield each curve that can drift, with what to call it, and then the mean's effects."""
    for name in filter(partial(trend.has_term, subject), names):
        yield name, subject.called(name), partial(_level, name)
    means = (shapes(layout.quantities["mean"].curve) for layout in subject.blend.layouts)
    products = all(any(isinstance(part, Product) for part in parts) for parts in means)
    if products and (not subject.shared or "mean" in subject.design.pooled_curves):
        draws = subject.blend.mixture.leader
        labels = list(effects.amplitudes(draws, "mean") or effects.effects(draws, "mean"))
        for label in labels[:_MOST_LISTED]:
            yield "", change.of_effect(label), partial(_effect, label)


def _level(name: str, subject: Subject, stretch: Stretch) -> Array:
    return subject.level(name, stretch)


def _effect(label: str, subject: Subject, stretch: Stretch) -> Array:
    return subject.average(change.effect_on(subject, "mean", label), stretch)


def _rise(subject: Subject, name: str, early: Array, late: Array) -> tuple[Interval, str]:
    """Return a change and its units. That of a spread is in percent."""
    if name not in _SPREADS or min(early.min(), late.min()) <= 0:
        return subject.interval(difference(late, early)), ""
    logs = subject.interval(np.log1p(difference(late, early) / early))
    mean, lower, upper = 100 * np.expm1(logs[:3])
    return Interval(mean, lower, upper, subject.prob), "%"


def _swing(subject: Subject, averages: Array, stretches: list[Stretch]) -> str:
    """Say when a curve was clearly above both its ends, or below both."""
    words = []
    for word, sign in (("higher", 1), ("lower", -1)):
        excess = sign * averages[1:-1] - (sign * averages[[0, -1]]).max(axis=0)
        if (sure := (excess <= 0).mean(axis=1) < (1 - subject.prob) / _STRICTER).any():
            furthest = stretches[1 + np.argmax(excess.mean(axis=1) * sure)]
            words.append(f"{word} in {subject.when(furthest)}")
    return " and ".join(words)


def _of_unclear(subject: Subject, names: list[str], unclear: list[str]) -> list[str]:
    sentences, (first, last) = [], subject.observed
    if unclear:
        length = Pace.of(subject.record.axis).counted(last + 1 - first)
        sentences.append(
            f"A record of {length} cannot tell whether there was a change in "
            f"{listed(unclear, 'or')}. In brackets is the {100 * subject.prob:g}% interval for the "
            "change from its first third to its last."
        )
    if fixed := [name for name in names if not trend.has_term(subject, name)]:
        called = listed([*map(subject.called, fixed)], "or")
        text = f"This model allows no drift in {called}, so it cannot tell of one. Try "
        sentences.append(text + subject.with_terms(fixed).text + ".")
    return sentences


def _of_jumps(subject: Subject, name: str) -> Iterator[str]:
    if not any(name in layout.jumping for layout in subject.blend.layouts):
        return
    table = breaks.breaks(subject.blend, name).query("probability > 0.5").head(_MOST_LISTED)
    axis = subject.layout.record.axis
    for time, row in table.astype(object).sort_index().iterrows():
        verb = "jumped" if row["probability"] >= subject.prob else "may have jumped"
        size = amount(float(f"{abs(row['size']):.2g}"), subject.units(name))
        first, mode, last = map(axis.index.get_loc, (row["earliest"], time, row["latest"]))
        yield capitalised(
            f"{subject.called(name)} {verb} {'up' if row['size'] > 0 else 'down'} by about {size} "
            f"near {dated(axis, mode)}: the probability of a jump in {dated(axis, first, last)} is "
            f"{share(row['probability'])}."
        )


def of_forecast(subject: Subject, forecast: Prediction) -> list[str]:
    """Give the first and the last step of a forecast."""
    table, record = forecast.table, subject.record
    centre, units = "median" if "median" in table else "mean", Naming.of(record).units
    steps = []
    for at in sorted({0, len(table) - 1}):
        row = table.iloc[at]
        band = Interval(row[centre], row["lower"], row["upper"], forecast.prob, "band")
        steps.append(f"{band.text(units)} for {dated(record.axis, len(record) + at)}")
    what = "median forecast" if centre == "median" else "forecast"
    return [f"The {what} is {', and '.join(steps)}."]


def of_drought(forecast: Prediction, threshold: float) -> list[str]:
    """Give the runs under a threshold, and the storage that would bridge them."""
    runs, storage = forecast.runs(threshold), forecast.storage(threshold)
    text = (
        f"The chance of a value below {amount(threshold)} within the next {runs.attrs['span']} is "
        f"{share(runs.chance(1))}."
    )
    notes = [*runs.band(forecast.prob).attrs["notes"], *storage.band(forecast.prob).attrs["notes"]]
    return [text, *sorted(dict.fromkeys(notes), key=runs.attrs["notes"].__contains__)]


def of_doubt(converged: bool, failed: list[str], what: str) -> list[str]:
    """Say whether a fit's own checks speak against all of that."""
    faults = [] if converged else ["its fit did not converge"]
    if failed:
        plural = "s" if len(failed) > 1 else ""
        faults.append(f"it fails the check{plural} of {listed(failed)}")
    return [f"Do not rely on {what} yet: {', and '.join(faults)}."] if faults else []
