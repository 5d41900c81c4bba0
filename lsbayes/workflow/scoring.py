"""Proper scores of a forecast, once the future is known."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special, stats

from lsbayes.checks import Array
from lsbayes.inference.ensemble import Ensemble


def crps(draws: Array, observed: Array) -> Array:
    """Return E|X - y| - E|X - X'|/2 for each column of `draws`, by the unbiased estimator."""
    count, errors = len(draws), np.sort(draws - observed, axis=0)
    signed_ranks = 2 * np.arange(count) - (count - 1)  # sum |x_i - x_j| over pairs, once sorted
    with np.errstate(invalid="ignore"):  # a back-transform can give infinite draws
        score = np.abs(errors).mean(axis=0) - signed_ranks @ errors / (count * (count - 1))
    return np.where(np.isinf(errors).any(axis=0), np.inf, score)


def log_score(ensemble: Ensemble, future: Array, hold: bool, observed: Array) -> Array:
    """Return the log predictive density of each later value on its own, in the data's units.

    It is a mixture of each draw's Gaussian, so it needs no density estimate from the paths.
    """
    known, transform = len(ensemble.y), ensemble.layout.transform
    z = observed if transform.power is None else special.boxcox(observed, transform.power)
    filter_ = ensemble.filter(known + len(observed))
    moments = [
        np.array(filter_.predict(series, curves))[:, known:].copy()
        for series, curves in _conditions(ensemble, future, hold)
    ]
    mean, variance = np.swapaxes(moments, 0, 1)
    terms = stats.norm.logpdf(z, mean, np.sqrt(variance))
    return special.logsumexp(terms, axis=0) - np.log(len(terms)) + transform.log_jacobian(observed)


def _conditions(ensemble: Ensemble, future: Array, hold: bool) -> Iterator[tuple[Array, Array]]:
    """Yield for each draw a series and curves, given which every later value is Gaussian."""
    stop = len(ensemble.y) + future.shape[1]
    if not ensemble.layout.state_dependent:
        unseen = np.r_[ensemble.y, np.full(future.shape[1], np.nan)]
        yield from ((unseen, curves) for curves in ensemble.each(stop, hold))
        return
    # Curves that follow the series are known only along a path.
    times = ensemble.times(np.arange(stop), hold)
    for at, path in enumerate(future):
        series = np.r_[ensemble.y, path]
        yield series, ensemble.evaluator(replace(times, series=series))(slice(at, at + 1))[0]
