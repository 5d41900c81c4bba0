"""Autocorrelations, whole or by segment, and the Ljung-Box test."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from lsbayes.checks import Array, probability, whole
from lsbayes.errors import InputError
from lsbayes.explore.blocks import span_text
from lsbayes.explore.moments import autocovariance, normal_quantile, observed_pairs, trimmed
from lsbayes.limits import MAX_TRUNCATION, MIN_OBSERVED
from lsbayes.plots.explore import draw_correlations, draw_ljung_box
from lsbayes.plots.table import Table
from lsbayes.series.record import Record, SeriesLike, as_record

SegmentChoice = int | Sequence[tuple[Any, Any]]


def acf(
    y: SeriesLike, *, lags: int | None = None, segments: SegmentChoice = 1, prob: float = 0.95
) -> Table:
    """Compute the sample autocorrelation function, for the whole series or by segment.

    Parameters
    ----------
    y : Series, array or list
        NaN is a gap. Each lag is averaged over the pairs that were observed.
    lags : int, optional
        The last lag. The default is 10 log10 n, for the shortest segment.
    segments : int or list of (first, last)
        A number of equal parts, or the time labels of each part, which may overlap.
    prob : float
        The probability that white noise stays within ±`limit` at a given lag.

    Returns
    -------
    Table
        By segment (from 1) and lag (from 1): ``acf``, ``limit``, and the segment's ``start`` and
        ``end``. Its plot has one panel a segment.
    """
    return _by_segment(y, "acf", lambda r: r[1:], lags, segments, prob)


def pacf(
    y: SeriesLike, *, lags: int | None = None, segments: SegmentChoice = 1, prob: float = 0.95
) -> Table:
    """Compute the sample partial autocorrelation function by the Durbin-Levinson recursion.

    Parameters
    ----------
    y, lags, segments, prob
        As in `acf`.

    Returns
    -------
    Table
        As from `acf`, with a column ``pacf``. With many gaps the autocorrelations may fit no
        stationary process beyond some lag; from there on the result is NaN.
    """
    return _by_segment(y, "pacf", _durbin_levinson, lags, segments, prob)


def ljung_box(y: SeriesLike, *, lags: int = 10, fitted: int = 0, prob: float = 0.95) -> Table:
    """Test for autocorrelation up to each lag in turn.

    With n observed values, n_k observed pairs k apart, and r_k = Σ x[t] x[t+k] / Σ x[t]²::

        Q(h) = n (n + 2) Σ_{k ≤ h} r_k² / n_k

    On complete data n_k = n - k, which is Ljung and Box's statistic.

    Parameters
    ----------
    y : Series, array or list
        Usually a model's standardised residuals. NaN is a gap.
    lags : int
        The last lag.
    fitted : int
        The number of ARMA and memory parameters that were estimated. Each takes away one degree
        of freedom, as does a lag with no observed pair.
    prob : float
        Sets the limits of the autocorrelations, and the line at 1 - `prob` in the plot.

    Returns
    -------
    Table
        By lag: ``acf``, ``limit``, ``statistic``, ``df`` and ``p_value``, which is NaN until there
        is a degree of freedom. ``plot()`` draws the p values, and ``plot(kind="diagnostics")``
        puts the series and its autocorrelations above them.
    """
    record = as_record(y)
    values = trimmed(record.values)
    lags = whole("lags", lags, 1, len(values) - 1)
    fitted = whole("fitted", fitted, 0)
    prob = probability(prob)
    if fitted >= lags:
        raise InputError(f"lags must exceed fitted ({fitted}) for a test to exist, but is {lags}.")

    covariance, counts = autocovariance(values, lags), observed_pairs(values, lags)
    correlation, n, pairs = covariance[1:] / covariance[0], counts[0], counts[1:]
    lag = np.arange(1, lags + 1)
    # r_k = acf_k n_k / (n (1 - k/T)), so r_k² / n_k needs no division by a count that may be 0.
    terms = pairs * (np.nan_to_num(correlation) / (n * (1 - lag / len(values)))) ** 2
    statistic = n * (n + 2) * np.cumsum(terms)
    df = np.maximum(np.cumsum(pairs > 0) - fitted, 0)
    columns = {
        "acf": correlation,
        "limit": _limit(values, lags, prob),
        "statistic": statistic,
        "df": df,
        "p_value": np.where(df > 0, chdtrc(np.maximum(df, 1), statistic), np.nan),
    }
    series = pd.Series(record.values, record.axis.index, name=record.name or "value")
    draw = partial(draw_ljung_box, series=series, prob=prob)
    return Table.of(pd.DataFrame(columns, pd.Index(lag, name="lag")), draw, prob=prob)


def _by_segment(
    y: SeriesLike,
    column: str,
    from_acf: Callable[[Array], Array],
    lags: int | None,
    segments: SegmentChoice,
    prob: float,
) -> Table:
    record, prob = as_record(y), probability(prob)
    index = record.axis.index
    spans = _spans(record, segments)
    parts = [_segment_values(record, first, last) for first, last in spans]
    shortest = min(map(len, parts))
    if lags is None:
        lags = min(int(10 * np.log10(shortest)), shortest - 1)
    # The recursion takes lags² steps.
    most = shortest - 1 if column == "acf" else min(shortest - 1, MAX_TRUNCATION)
    lags = whole("lags", lags, 1, most)

    frames = {}
    for number, ((first, last), values) in enumerate(zip(spans, parts, strict=True), start=1):
        covariance = autocovariance(values, lags)
        columns = {
            column: from_acf(covariance / covariance[0]),
            "limit": _limit(values, lags, prob),
            "start": index[first],
            "end": index[last],
        }
        frames[number] = pd.DataFrame(columns, pd.RangeIndex(1, lags + 1))
    frame = pd.concat(frames, names=["segment", "lag"])
    undetermined = frame[column].isna().any()
    notes = ["NaN marks lags that the gaps leave undetermined."] if undetermined else []
    titles = [span_text(index, first, last) for first, last in spans]
    draw = partial(draw_correlations, column=column, titles=titles, prob=prob)
    return Table.of(frame, draw, prob=prob, notes=notes)


def _spans(record: Record, segments: Any) -> list[tuple[int, int]]:
    """Return the first and last position of each segment."""
    n = len(record.values)
    if isinstance(segments, Number):
        count = whole("segments", segments, 1, n // MIN_OBSERVED)
        return [(a, b - 1) for a, b in pairwise(n * k // count for k in range(count + 1))]
    listed = list(segments) if np.iterable(segments) else []
    if not listed or any(isinstance(one, str) or np.shape(one) != (2,) for one in listed):
        raise InputError(
            f"segments must be a count, or a list of (first, last) times, not {segments!r:.60}."
        )
    locate = record.axis.locate
    return [(locate(first), locate(last, last=True)) for first, last in listed]


def _segment_values(record: Record, first: int, last: int) -> Array:
    values = record.values[first : last + 1]
    seen = values[~np.isnan(values)]
    where = f"The segment from {span_text(record.axis.index, first, last)}"
    if last < first:
        raise InputError(f"{where} ends before it starts.")
    if len(seen) < MIN_OBSERVED:
        raise InputError(f"{where} has {len(seen)} observed values; it needs {MIN_OBSERVED}.")
    if np.ptp(seen) == 0:
        raise InputError(f"{where} is constant, so it has no autocorrelations.")
    return trimmed(values)


def _limit(values: Array, lags: int, prob: float) -> Array:
    """Return z sqrt((1 - k/n) / n_k) for k = 1..lags: the usual z / sqrt(n) without gaps."""
    pairs = observed_pairs(values, lags)[1:]
    share = 1 - np.arange(1, lags + 1) / len(values)
    return normal_quantile(prob) * np.sqrt(share / np.where(pairs > 0, pairs, np.nan))


def _durbin_levinson(correlation: Array) -> Array:
    from statsmodels.tsa.stattools import levinson_durbin

    with np.errstate(all="ignore"):
        partials = levinson_durbin(correlation, len(correlation) - 1, isacov=True)[2][1:]
    return np.where(np.logical_and.accumulate(np.abs(partials) < 1), partials, np.nan)
