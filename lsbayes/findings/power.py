"""How often a record like the fitted one would show a straight change in a curve.

Some simulated records are fitted in full. What each of those shows is nearly linear in a score that
costs one gradient, so that line carries their outcomes over to many more records.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from lsbayes.checks import Array
from lsbayes.design.design import Records
from lsbayes.errors import InputError, held
from lsbayes.findings import trend
from lsbayes.findings.subject import Subject
from lsbayes.likelihoods.base import FilterObjective
from lsbayes.posterior import local, paths
from lsbayes.posterior.draws import Draws
from lsbayes.series import Record
from lsbayes.series.sampling import ABOVE, BELOW
from lsbayes.threads import in_threads
from lsbayes.wording import amount, capitalised, share

_SCORED = 1500  # records
_DRAWS_FOR_A_SCORE = 400
_TIMES = 40  # at which a curve is made straight
_NEWTON_STEPS = 8
_NUDGE = 1e-4  # of a modest move
_CROOKED = 0.03  # of the line's own size, by which a curve may miss it more than it must
_BLUR = 0.5  # of the fits' scatter about the line
_BOOTSTRAPS = 200
_LOW = 0.5  # a power at which finding nothing says little


class Trial(NamedTuple):
    """How to look at some draws of a design, and how to get those of other records."""

    view: Callable[[Draws], Subject]
    refit: Callable[[Records, int], Draws]
    site: int | None


def power(
    fitted: Draws, truths: Draws, trial: Trial, name: str, changes: list[float], seed: int | None
) -> pd.DataFrame:
    """Simulate a record from each of the `truths`, once its curve has been made straight."""
    subject, rng = trial.view(fitted), np.random.default_rng(seed)
    trend.require_term(subject, name, 1)
    directions, rows = _directions(fitted.thinned(_DRAWS_FOR_A_SCORE), trial, name), {}
    for change in changes:
        straight = _straightened(truths, trial, name, change)
        batches = _simulated(straight, directions, rng)
        first, scores = next(batches)
        seeds = rng.integers(2**63, size=len(scores)).tolist()
        jobs = [(_records(straight, first, at), own) for at, own in enumerate(seeds)]
        reaches = in_threads(lambda job: _reach(trial, name, *job), jobs)
        every = np.concatenate([scores, *(more for _, more in batches)])
        rows[change] = _carried_over(np.array(reaches), scores, every, np.sign(change), rng)
    table = pd.DataFrame.from_dict(rows, "index", columns=["power", "error"])
    table.attrs["sentence"] = _sentence(table, subject, name)
    return table.rename_axis(f"change in {name}")


def _straightened(truths: Draws, trial: Trial, name: str, change: float) -> Draws:
    """Give each draw's curve a straight change about its level, by Gauss-Newton."""
    design, values, subject = truths.design, dict(truths.values), trial.view(truths)
    own, steps = trial.site or 0, {}
    for piece in local.drifting_pieces(subject.layout, name):
        sites = range(len(design.sites)) if piece.name in design.pooled else [own]
        for source in (source for at in sites for _, source in design.sources(at, piece)):
            values[source.name] = local.stilled(piece, values[source.name])
        if jumping := subject.layout.jumping.get(piece.quantity):
            values |= {n: 0 * values[n] for n in (design.name(at, jumping.sizes) for at in sites)}
        source, modest = design.sources(own, piece)[0][1], subject.layout.quantities[piece.quantity]
        scale = values[source.scale] if source.scale else np.ones((len(truths), 1))
        steps[source.name] = modest.role.sizes.step / scale * np.ones(piece.term.size)
    first, last = subject.observed
    every, step = 1 + (last - first) // _TIMES, np.hstack([*steps.values()])
    line = np.arange(0, last + 1 - first, every) / (last - first)
    line, size = change * (line - line.mean()), step.shape[1]

    def moved(moves: Array) -> Draws:
        """Return the draws under moves of shape (draws, tries, size)."""
        tried = {n: rows.repeat(moves.shape[1], axis=0) for n, rows in values.items()}
        ends = np.cumsum([rows.shape[1] for rows in steps.values()])[:-1]
        parts = np.split((moves * step[:, None]).reshape(-1, size), ends, axis=1)
        tried |= {n: tried[n] + part for n, part in zip(steps, parts, strict=True)}
        return replace(truths, values=tried)

    def misses(moves: Array) -> Array:
        curves = trial.view(moved(moves)).blend.drift(name, every)(first, last + 1)
        return (curves - curves.mean(axis=1, keepdims=True) - line).reshape(*moves.shape[:2], -1)

    moves, nudges = np.zeros((len(truths), 1, size)), _NUDGE * np.eye(size + 1, size, -1)
    least = None  # the miss that the shape of the curve forces
    for _ in range(_NEWTON_STEPS if change else 0):
        near = np.nan_to_num(misses(moves + nudges))
        miss, slopes = near[:, :1], (near[:, 1:] - near[:, :1]) / _NUDGE
        move = -miss @ np.linalg.pinv(slopes, rcond=10 * _NUDGE)
        least = (miss + move @ slopes)[:, 0].std(axis=1) if least is None else least
        moves += move
    valid = moved(moves).in_range()
    if least is not None:
        valid &= misses(moves)[:, 0].std(axis=1) <= least + _CROOKED * line.std()
    if valid.mean() < 0.5:
        raise InputError(
            f"A straight change of {change:g} would take {name} out of its range, from the level "
            "that it has here. Ask about a smaller one."
        )
    return moved(moves).subset(np.resize(np.flatnonzero(valid), len(truths)))


def _directions(draws: Draws, trial: Trial, name: str) -> list[Array]:
    """Return each site's covariance of its curves with the slope.

    Times the gradient of a record's log-likelihood, that is about how far its slope would move.
    """
    slopes, length = trend.slopes(trial.view(draws), name), draws.design.length
    weights = (slopes - slopes.mean()) / len(slopes)
    return [
        np.asarray(sum(w * curves for w, curves in zip(weights, site.each(length), strict=True)))
        for site in draws.sites
    ]


def _simulated(
    truths: Draws, directions: list[Array], rng: np.random.Generator
) -> Iterator[tuple[list[paths.Paths], Array]]:
    """Yield batches with a record from each draw, and the score of each record."""
    length = truths.design.length
    filters = [site.layout.filter(length, site.record.sampling.exact) for site in truths.sites]
    for _ in range(max(_SCORED // len(truths), 2)):
        drawn, scores = paths.replicates(truths, [*range(len(filters))], rng), np.zeros(len(truths))
        for own, filter_, direction in zip(drawn, filters, directions, strict=True):
            series = np.where(np.isnan(own.draws.y), np.nan, own.values)
            for at, curves in enumerate(own.draws.each(length)):
                scores[at] += np.sum(direction * FilterObjective(filter_, series[at])(curves)[1])
        yield drawn, np.nan_to_num(scores)


def _records(truths: Draws, drawn: list[paths.Paths], at: int) -> dict[Hashable, Record]:
    """Return one draw's simulated data, with the gaps and the limits of the real ones."""
    records = {}
    for name, own in zip(truths.design.names, drawn, strict=True):
        record, transform, z = own.draws.record, own.draws.layout.transform, own.values[at]
        low, high = record.sampling.in_force(record.values)
        sides = BELOW * (z <= transform.of(low)) + ABOVE * (z >= transform.of(high))
        seen = ~np.isnan(record.values)
        values = np.where(seen, np.clip(transform.invert(z), low, high), np.nan)
        records[name] = replace(
            record, values=values, sampling=record.sampling.with_sides(sides * seen)
        )
    return records


def _reach(trial: Trial, name: str, records: Records, seed: int) -> float:
    """Fit a record. Return its slope, in units in which ±1 just brings the interval off zero."""
    with held():
        subject = trial.view(trial.refit(records, seed))
    slope = subject.interval(trend.slopes(subject, name))
    return slope.mean / abs(slope.mean - (slope.lower if slope.mean > 0 else slope.upper))


def _carried_over(
    reaches: Array, scores: Array, every: Array, sign: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Return the share of all the records that would show the change, and its standard error."""
    unit = every.std() or 1.0

    def found(rows: NDArray[np.int64], others: Array) -> float:
        columns = np.c_[np.ones(len(rows)), scores[rows] / unit]
        line = np.linalg.lstsq(columns, reaches[rows])[0]
        sd = np.sqrt(np.sum((reaches[rows] - columns @ line) ** 2) / (len(rows) - 2))

        def beyond(means: Array, spread: float) -> float:
            sides = [sign] if sign else (-1, 1)
            return sum(special.ndtr((side * means - 1) / spread).mean() for side in sides)

        # The fits correct the line where it errs. A blurred threshold keeps their noise down.
        blur = _BLUR * sd
        missed = beyond(reaches[rows], blur) - beyond(columns @ line, np.hypot(sd, blur))
        return float(np.clip(beyond(line[0] + line[1] * others / unit, sd) + missed, 0, 1))

    count = len(reaches)
    again = [
        found(rng.choice(count, count), rng.choice(every, len(every))) for _ in range(_BOOTSTRAPS)
    ]
    return found(np.arange(count), every), float(np.std(again))


def _sentence(table: pd.DataFrame, subject: Subject, name: str) -> str:
    called, units, sentences = subject.called(name), subject.units(name), []
    for change, found in zip(table.index.tolist(), table["power"], strict=True):
        size = amount(abs(change), units)
        if not change:
            sentences.append(
                f"with no change in {called}, {share(found)} of records would show one."
            )
            continue
        what = f"a steady {'rise' if change > 0 else 'fall'} of {size} in {called}"
        sentences.append(f"{what} would be found in {share(found)} of records like this one.")
    sentences.append(
        f"Found means that the {100 * subject.prob:g}% interval of its trend shows it."
    )
    if len(table) == 1 and table.index[0] and table["power"].iloc[0] < _LOW:
        sentences.append("So finding none would say little.")
    return " ".join(map(capitalised, sentences))
