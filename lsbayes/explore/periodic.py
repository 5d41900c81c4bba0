"""Autocorrelations that depend on the season, for choosing the orders of a periodic ARMA."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import lapack, solve_triangular

from lsbayes.checks import Array, fits_in_memory, probability, whole
from lsbayes.errors import InputError
from lsbayes.explore.moments import normal_quantile
from lsbayes.limits import MAX_TRUNCATION
from lsbayes.plots.explore import draw_periodic
from lsbayes.plots.table import Table
from lsbayes.series.record import SeriesLike, as_record
from lsbayes.series.seasons import seasons

MIN_CYCLES = 4


class _Correlations(NamedTuple):
    """By season and lag, from lag 0: the correlations, and their variance under white noise."""

    value: Array
    variance: Array


def periodic_acf(
    y: SeriesLike, *, period: int, lags: int | None = None, prob: float = 0.95
) -> Table:
    """Correlate each season with the values that came 1, 2, ... steps before it.

    Each season is centred and scaled by its own mean and standard deviation. Under a periodic
    moving average the result cuts off after that season's order.

    Parameters
    ----------
    y : Series, array or list
        NaN is a gap. With dates, seasons follow the calendar: season 1 of a monthly series is
        January, whenever the series starts, and leap years and summer time are allowed for as in
        `Periodic`. Otherwise the first value is in season 1.
    period : int
        The number of seasons in a cycle.
    lags : int, optional
        The last lag. The default is 12, or a quarter of the number of cycles if that is less.
    prob : float
        The probability that white noise stays within ±`limit` in a given cell.

    Returns
    -------
    Table
        By season and lag, both from 1: ``acf`` and ``limit``. The plot is a heat map that marks
        the cells beyond their limits.
    """
    correlations = _correlations(y, period, lags, "lags")
    return _table("acf", correlations.value[:, 1:], correlations.variance, prob)


def periodic_pacf(
    y: SeriesLike, *, period: int, lags: int | None = None, prob: float = 0.95
) -> Table:
    """Correlate each season with an earlier value, given the values between them.

    These are Sakai's periodic partial autocorrelations. Under a periodic autoregression they cut
    off after that season's order.

    Parameters
    ----------
    y, period, lags, prob
        As in `periodic_acf`.

    Returns
    -------
    Table
        By season and lag: ``pacf`` and ``limit``. Lags that too few cycles or too many gaps leave
        undetermined are NaN.
    """
    correlations = _correlations(y, period, lags, "lags")
    partials = np.full_like(correlations.value, np.nan)
    for season, whitener in enumerate(_whiteners(correlations.value)):
        # The precision of lags 0..k is P = W'W over W's first k + 1 rows, and the partial
        # correlation is -P[0, k] / sqrt(P[0, 0] P[k, k]).
        first = whitener[:, 0]
        partials[season, : len(first)] = -first / np.sqrt(np.cumsum(first**2))
    return _table("pacf", partials[:, 1:], correlations.variance, prob)


def periodic_iacf(
    y: SeriesLike,
    *,
    period: int,
    lags: int | None = None,
    order: int | None = None,
    prob: float = 0.95,
) -> Table:
    """Compute the periodic inverse autocorrelations of Jiménez (1988, section 3.7).

    A long periodic autoregression π_t(B) x[t] = a[t] is fitted to the standardised series by the
    Yule-Walker equations. The result is the ACF of its dual z[t] = π_t(B) e[t], with unit shocks::

        Cov(z[t], z[t-k]) = Σ_j π[t, j] π[t-k, j-k]

    Under a periodic autoregression it cuts off after that season's order.

    Parameters
    ----------
    y, period, lags, prob
        As in `periodic_acf`.
    order : int, optional
        The order of the long autoregression: at least `lags`, which is the default.

    Returns
    -------
    Table
        By season and lag: ``iacf`` and ``limit``. The limit is that of white noise, and is too
        narrow where neighbouring seasons are strongly correlated.
    """
    if order is None:
        correlations = _correlations(y, period, lags, "lags")
        lags = order = correlations.value.shape[1] - 1
    else:
        correlations = _correlations(y, period, order, "order")
        lags = whole("lags", order if lags is None else lags, 1, order)

    filters = np.empty_like(correlations.value)
    for season, whitener in enumerate(_whiteners(correlations.value)):
        if len(whitener) <= order:
            raise InputError(
                f"The data determine only {len(whitener) - 1} of the {order} lags of the "
                f"autoregression for season {season + 1}. Ask for fewer lags or a lower order."
            )
        precision = whitener[:, 0] @ whitener
        filters[season] = precision / precision[0]
    filters /= np.linalg.norm(filters, axis=1, keepdims=True)
    inverse = [
        np.sum(filters[:, lag:] * np.roll(filters, lag, axis=0)[:, :-lag], axis=1)
        for lag in range(1, lags + 1)
    ]
    return _table("iacf", np.column_stack(inverse), correlations.variance[:, : lags + 1], prob)


def _correlations(y: SeriesLike, period: int, lags: int | None, option: str) -> _Correlations:
    """Estimate Corr(y[t], y[t-k]) by the season of t; `option` names `lags` in errors."""
    record, period = as_record(y), whole("period", period)
    n = len(record.values)
    if n < MIN_CYCLES * period:
        raise InputError(f"The series has {n} times, under {MIN_CYCLES} cycles of {period}.")
    lags = min(12, n // period // 4) if lags is None else lags
    lags = whole(option, lags, 1, min(n // 2, MAX_TRUNCATION))
    fits_in_memory("The table of seasons and lags", period * lags, f"Lower {option}.")
    season = seasons(record.axis, np.arange(n), period)
    seen = ~np.isnan(record.values)

    groups = pd.Series(record.values).groupby(season)
    for wrong, why in (
        (
            groups.count().reindex(range(period), fill_value=0) < MIN_CYCLES,
            f"has fewer than {MIN_CYCLES} observed values",
        ),
        (groups.min() == groups.max(), "is constant"),
    ):
        if wrong.any():
            raise InputError(f"Season {wrong.idxmax() + 1} {why}, so it has no correlations.")
    mean, sd = groups.mean().to_numpy(), groups.std(ddof=0).to_numpy()
    z = np.nan_to_num((record.values - mean[season]) / sd[season])

    value, variance = np.empty((2, period, lags + 1))
    cycles = np.bincount(season)
    for lag in range(lags + 1):
        later = season[lag:]
        pairs = np.bincount(later, seen[lag:] & seen[: n - lag], period)
        pairs = np.where(pairs > 0, pairs, np.nan)
        # As with the ordinary ACF's divisor n, this share keeps complete data positive definite.
        share = np.bincount(later, minlength=period) / np.sqrt(cycles * np.roll(cycles, lag))
        value[:, lag] = share * np.bincount(later, z[lag:] * z[: n - lag], period) / pairs
        variance[:, lag] = share / pairs
    return _Correlations(value, variance)


def _whiteners(correlation: Array) -> Iterator[Array]:
    """For each season, invert the Cholesky factor of the correlations of y[t], y[t-1], ...

    The result stops short of the first lag at which that matrix is not positive definite.
    """
    period, size = correlation.shape
    row, column = np.indices((size, size))
    for season in range(period):
        matrix = correlation[(season - np.minimum(row, column)) % period, np.abs(row - column)]
        # An impossible correlation stops the factorisation at a lag with no pairs.
        factor, failed = lapack.dpotrf(np.nan_to_num(matrix, nan=2.0), lower=True)
        pivots = np.diag(factor)[: failed - 1 if failed else size]
        kept = int(np.logical_and.accumulate(pivots > 1e-6).sum())
        factor = np.linalg.cholesky(matrix[:kept, :kept])
        yield solve_triangular(factor, np.eye(kept), lower=True)


def _table(column: str, values: Array, variance: Array, prob: float) -> Table:
    prob = probability(prob)
    levels = [range(1, size + 1) for size in values.shape]
    limit = normal_quantile(prob) * np.sqrt(variance[:, 1:])
    frame = pd.DataFrame(
        {column: values.ravel(), "limit": limit.ravel()},
        pd.MultiIndex.from_product(levels, names=["season", "lag"]),
    )
    notes = ["NaN marks lags that the data leave undetermined."] if np.isnan(values).any() else []
    return Table.of(frame, partial(draw_periodic, column=column, prob=prob), prob=prob, notes=notes)
