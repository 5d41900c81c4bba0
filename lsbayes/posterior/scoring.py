"""Proper scores of a forecast, once the future is known."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from lsbayes.checks import Array
from lsbayes.kernels.innovations import log_terms
from lsbayes.posterior import bands, paths
from lsbayes.posterior.draws import Draws
from lsbayes.series import Record


def crps(draws: Array, observed: Array) -> Array:
    """Return E|X - y| - E|X - X'|/2 for each column of `draws`, by the unbiased estimator."""
    count, errors = len(draws), np.sort(draws - observed, axis=0)
    signed_ranks = 2 * np.arange(count) - (count - 1)  # sum |x_i - x_j| over pairs, once sorted
    with np.errstate(invalid="ignore"):  # a back-transform can give infinite draws
        score = np.abs(errors).mean(axis=0) - signed_ranks @ errors / (count * (count - 1))
    return np.where(np.isinf(errors).any(axis=0), np.inf, score)


def log_score(draws: Draws, future: Array, hold: bool, later: Record) -> Array:
    """Return the log predictive density of each later value on its own, in the data's units.

    It is a mixture of each draw's own law, so it needs no density estimate from the paths.
    """
    known, transform = len(draws.y), draws.layout.transform
    z, jacobian = transform.apply(later)[known:], transform.log_jacobian(later.values)[known:]
    filter_ = draws.layout.filter(len(later))
    terms = [
        log_terms(
            z.copy(),
            np.array(filter_.predict(series, curves))[:, known:].copy(),
            curves,
            filter_.rows,
        )
        for series, curves in _conditions(draws, future, hold)
    ]
    return special.logsumexp(terms, axis=0) - np.log(len(terms)) + jacobian


def scored(
    draws: Draws, later: Record, prob: float, seed: int | None, extrapolate: str
) -> pd.DataFrame:
    """Forecast the values that `later` adds to the record, and score each."""
    observed = later.values[len(draws.y) :]
    horizon, hold = paths.checked_horizon(len(draws), len(observed), extrapolate)
    future = paths.future(draws, horizon, hold, seed)
    values = draws.layout.transform.invert(future)
    table = pd.DataFrame(bands.pointwise(values, prob), later.axis.index[-horizon:], bands.COLUMNS)
    table.insert(0, "observed", observed)
    return table.assign(
        crps=crps(values, observed), log_score=log_score(draws, future, hold, later)
    )


def _conditions(draws: Draws, future: Array, hold: bool) -> Iterator[tuple[Array, Array]]:
    """Yield for each draw a series and curves, given which the law of each later value is known."""
    stop = len(draws.y) + future.shape[1]
    if draws.layout.form.gaussian and not draws.layout.state_dependent:
        unseen = np.r_[draws.y, np.full(future.shape[1], np.nan)]
        yield from ((unseen, curves) for curves in draws.each(stop, hold))
        return
    if not draws.layout.state_dependent:  # other laws hold for one step at a time
        pairs = zip(future, draws.each(stop, hold), strict=True)
        yield from ((np.r_[draws.y, path], curves) for path, curves in pairs)
        return
    # Curves that follow the series are known only along a path.
    times = draws.times(np.arange(stop), hold)
    for at, path in enumerate(future):
        series = np.r_[draws.y, path]
        yield series, draws.evaluator(replace(times, series=series))(slice(at, at + 1))[0]
