"""Proper scores of a forecast, once the future is known."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import batched
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from lsbayes.checks import Array, fits_in_memory
from lsbayes.kernels.filters.innovations import log_terms
from lsbayes.kernels.filters.steps import MEANS, VARIANCES
from lsbayes.likelihoods import Filter
from lsbayes.posterior import bands
from lsbayes.posterior.censored import log_chances
from lsbayes.posterior.following import Following
from lsbayes.posterior.paths import Paths
from lsbayes.posterior.prediction import in_units
from lsbayes.posterior.site import SiteDraws
from lsbayes.series import Record

_STAGES_IN_RECORD = 50  # a smooth curve hardly moves within one
_MOST_STAGES = 20


def crps(draws: Array, observed: Array) -> Array:
    """Return E|X - y| - E|X - X'|/2 for each column of `draws`, by the unbiased estimator."""
    count, errors = len(draws), np.sort(draws - observed, axis=0)
    signed_ranks = 2 * np.arange(count) - (count - 1)  # sum |x_i - x_j| over pairs, once sorted
    with np.errstate(invalid="ignore"):  # a back-transform can give infinite draws
        score = np.abs(errors).mean(axis=0) - signed_ranks @ errors / (count * (count - 1))
    return np.where(np.isinf(errors).any(axis=0), np.inf, score)


class Foreseen(NamedTuple):
    """Each draw's forecast of some values of a record, on the model's scale, as (draws, times).

    The `terms` are its log densities of what came, in the data's units. Their mixture needs no
    density estimate from the paths.
    """

    paths: Paths
    terms: Array


def ahead(future: Paths, hold: bool, later: Record) -> Foreseen:
    """Set a forecast against each value that `later` adds to the record, on its own."""
    draws = future.draws
    known, transform = len(draws.y), draws.layout.transform
    z, jacobian = transform.apply(later)[known:], transform.log_jacobian(later)[known:]
    filter_, form, sides, terms = future.filter, draws.layout.form, later.sides[known:], []
    for series, curves in _conditions(future, hold):
        moments = np.array(filter_.predict(series, curves))[:, known:].copy()
        terms.append(log_terms(z.copy(), moments, curves, filter_.rows))
        if (at := sides != 0).any():
            limits = (z[at] - moments[0, at]) / np.sqrt(moments[1, at])
            terms[-1][at] = log_chances(form.law, curves[form.law_rows, 0], limits, sides[at])
    return Foreseen(future, np.array(terms) + jacobian)


def stepwise(draws: SiteDraws, known: int, hold: bool, rng: np.random.Generator) -> Foreseen:
    """Forecast each value from position `known` on from those before it.

    That takes one pass a draw. Curves that follow the values must not see ahead, so they catch up
    in stages, with a pass for each.
    """
    record, transform = draws.record, draws.layout.transform
    positions = np.arange(known, len(record))
    fits_in_memory("draws x new values", len(draws) * len(positions), "Take fewer draws.")
    values, terms = draws.shocks(rng, len(positions)).copy(), np.empty((len(draws), len(positions)))
    stride = max(draws.layout.length // _STAGES_IN_RECORD, math.ceil(len(positions) / _MOST_STAGES))
    for part in batched(range(len(positions)), stride if draws.following else len(positions)):
        start, stop, own = known + part[0], known + part[-1] + 1, slice(part[0], part[-1] + 1)
        following = Following.of(replace(draws, record=record.head(start)))
        stage = replace(draws, record=record.head(stop), following=following)
        stage.for_each(
            partial(_one_step, stage.filter(), stage.y, values[:, own], terms[:, own]), stop, hold
        )
    return Foreseen(Paths(draws, positions, values), terms + transform.log_jacobian(record)[known:])


def _one_step(
    filter_: Filter, y: Array, values: Array, terms: Array, at: int, curves: Array
) -> None:
    """Turn one draw's shocks into its last `values`, and fill in their `terms`."""
    moments, last = filter_.moments(y, curves), slice(-values.shape[1], None)
    values[at] = moments[MEANS, last] + np.sqrt(moments[VARIANCES, last]) * values[at]
    terms[at] = log_terms(y, moments, curves, filter_.rows)[last]


def scored(shares: Sequence[Foreseen], record: Record, prob: float) -> pd.DataFrame:
    """Score those forecasts of each share of a `Mixture`, as the values could be read."""
    paths, terms = [share.paths for share in shares], np.vstack([share.terms for share in shares])
    table = against(in_units(paths), record, paths[0].positions, prob)
    median = table.pop("median")
    table["log_score"] = special.logsumexp(terms, axis=0) - np.log(len(terms))
    transformed = any(own.draws.layout.transform.power is not None for own in paths)
    return table.assign(median=median) if transformed else table


def against(values: Array, record: Record, positions: Any, prob: float) -> pd.DataFrame:
    """Score draws (draws, positions) of some values of a record, cut at the limits in force."""
    observed, (low, high) = record.values[positions], record.sampling.in_force(record.values)
    values = np.clip(values, low[positions], high[positions])
    index = record.axis.labels(positions[0], positions[-1] + 1)
    index = index if len(index) == len(positions) else index[positions - positions[0]]
    table = pd.DataFrame(bands.pointwise(values, prob), index, bands.COLUMNS)
    table.insert(0, "observed", observed)
    return table.assign(crps=crps(values, observed), median=np.median(values, axis=0))


def _conditions(future: Paths, hold: bool) -> Iterator[tuple[Array, Array]]:
    """Yield for each draw a series and curves, given which the law of each later value is known."""
    draws, stop = future.draws, len(future.draws.y) + future.values.shape[1]
    if draws.layout.state_dependent:  # curves that follow the series are known only along a path
        times = draws.times(np.arange(stop), hold)
        for at, path in enumerate(future.values):
            series = np.r_[draws.y, path]
            yield series, draws.evaluator(replace(times, series=series))(slice(at, at + 1))[0]
        return
    # A law other than the Gaussian holds for one step at a time.
    paths = np.nan * future.values if draws.layout.form.gaussian else future.values
    for at, curves in enumerate(draws.each(stop, hold)):
        yield np.r_[future.past(at), paths[at]], curves
