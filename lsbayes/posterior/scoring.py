"""Proper scores of a forecast, once the future is known."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from lsbayes.checks import Array
from lsbayes.kernels.filters.innovations import log_terms
from lsbayes.posterior import bands
from lsbayes.posterior.censored import log_chances
from lsbayes.posterior.paths import Paths
from lsbayes.series import Record


def crps(draws: Array, observed: Array) -> Array:
    """Return E|X - y| - E|X - X'|/2 for each column of `draws`, by the unbiased estimator."""
    count, errors = len(draws), np.sort(draws - observed, axis=0)
    signed_ranks = 2 * np.arange(count) - (count - 1)  # sum |x_i - x_j| over pairs, once sorted
    with np.errstate(invalid="ignore"):  # a back-transform can give infinite draws
        score = np.abs(errors).mean(axis=0) - signed_ranks @ errors / (count * (count - 1))
    return np.where(np.isinf(errors).any(axis=0), np.inf, score)


def log_score(future: Paths, hold: bool, later: Record) -> Array:
    """Return the log predictive density of each later value on its own, in the data's units.

    It is a mixture of each draw's own law, so it needs no density estimate from the paths.
    """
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
    return special.logsumexp(terms, axis=0) - np.log(len(terms)) + jacobian


def scored(future: Paths, hold: bool, later: Record, prob: float) -> pd.DataFrame:
    """Score a forecast of the values that `later` adds to the record, as they could be read."""
    horizon, values = future.values.shape[1], future.draws.layout.transform.invert(future.values)
    observed, (low, high) = later.values[-horizon:], later.sampling.in_force(later.values)
    values = np.clip(values, low[-horizon:], high[-horizon:])
    table = pd.DataFrame(bands.pointwise(values, prob), future.index, bands.COLUMNS)
    table.insert(0, "observed", observed)
    return table.assign(crps=crps(values, observed), log_score=log_score(future, hold, later))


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
