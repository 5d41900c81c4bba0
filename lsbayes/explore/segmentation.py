"""Locally stationary autoregression: segments chosen by AIC, block by block."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular

from lsbayes.checks import Array, fits_in_memory, one_of, whole
from lsbayes.errors import InputError
from lsbayes.explore.blocks import span_text
from lsbayes.explore.segments import Autoregression, Segments
from lsbayes.limits import MAX_ORDER
from lsbayes.series.containers import unpack
from lsbayes.series.record import Record, SeriesLike, as_record


def segment_ar(y: SeriesLike, *, max_order: int, span: int, intercept: bool = False) -> Segments:
    """Split one series, or several together, into stretches that each follow an autoregression.

    The series is read `span` times at a step. Each new block starts a new segment if a model of
    its own, beside the current one, has a lower AIC than one model for the two pooled. Every model
    is fitted by least squares, at the order p that minimises, for k series and n times::

        AIC = n log det Σ + 2 (k² p + k intercept + k (k + 1) / 2)

    This is the method of SAS's TSMLOCAR and TSMLOMAR. AIC splits readily: some breaks, above all
    between short segments that look alike, arise by chance.

    Parameters
    ----------
    y : Series, array or list; or DataFrame or 2-D array with one column a series
        The overall mean is removed first. NaN is a gap: a time is left out if it or one of its
        `max_order` lags is missing.
    max_order : int
        The highest order to try. The first `max_order` times serve only as lags.
    span : int
        The length of a block, and so the resolution of the breaks. A block with too few usable
        times for `max_order` is joined to the next, or at the end to the one before.
    intercept : bool
        Whether each segment has a level of its own.

    Returns
    -------
    Segments
        One row a segment, with its ``breaks``, ``coefficients``, ``spectra()`` and ``plot()``.
    """
    data = _as_frame(y)
    max_order = whole("max_order", max_order, 0, MAX_ORDER)
    design = _Design(data.shape[1], max_order, one_of("intercept", intercept, (False, True)))
    if whole("span", span) < design.least_rows:
        raise InputError(
            f"span must be at least {design.least_rows} for max_order={max_order} and "
            f"{design.series} series, not {span}. Lengthen it, or lower max_order."
        )
    mean = data.mean().to_numpy()
    values = data.to_numpy() - mean

    done: list[_Stretch] = []
    steps = []
    for first, stop in _blocks(values, design, span):
        rows = design.rows(values, first, stop)
        factor = np.linalg.qr(rows, mode="r")
        if np.any(np.abs(np.diag(factor)) <= 1e-10 * np.linalg.norm(rows, axis=0)):
            raise InputError(
                f"From {span_text(data.index, first, stop - 1)} the data are constant or "
                "exactly predictable, so AIC is undefined. Make that stretch a gap, or drop a "
                "series that repeats others."
            )
        new = design.best(first, stop, len(rows), factor)
        aic_switched, aic_pooled, switched = new.aic, np.nan, True
        if done:
            old = done[-1]
            both = np.linalg.qr(np.vstack([old.factor, factor]), mode="r")
            pooled = design.best(old.first, stop, old.count + new.count, both)
            aic_switched, aic_pooled = old.aic + new.aic, pooled.aic
            switched = aic_switched < aic_pooled
        if switched:
            done.append(new)
        else:
            done[-1] = pooled
        steps.append((data.index[first], data.index[stop - 1], aic_switched, aic_pooled, switched))

    history = pd.DataFrame(
        steps, columns=["start", "end", "aic_switched", "aic_pooled", "switched"]
    )
    models = [design.solve(stretch, mean) for stretch in done]
    return Segments.collect(data, models, history, intercept=intercept)


@dataclass(frozen=True)
class _Stretch:
    """Positions `first` to before `stop`, reduced to the R of their design's QR factorisation."""

    first: int
    stop: int
    count: int
    factor: Array
    order: int
    aic: float


@dataclass(frozen=True)
class _Design:
    """The regression's columns: the intercept, lag 1 of each series, lag 2, ..., the targets."""

    series: int
    max_order: int
    intercept: bool

    def regressors(self, order: int) -> int:
        return self.intercept + self.series * order

    @property
    def least_rows(self) -> int:
        """Twice the columns: with fewer, AIC rewards models that merely interpolate."""
        return 2 * (self.regressors(self.max_order) + self.series)

    def rows(self, values: Array, first: int, stop: int) -> Array:
        fits_in_memory("A block's regression", (stop - first) * self.least_rows // 2, "Lower span.")
        lagged = [values[first - lag : stop - lag] for lag in (*range(1, self.max_order + 1), 0)]
        rows = np.hstack([np.ones((stop - first, int(self.intercept))), *lagged])
        return rows[np.isfinite(rows).all(axis=1)]

    def residual_factor(self, factor: Array, order: int) -> Array:
        """Return the triangle whose cross-product is that of the residuals at `order`."""
        return np.linalg.qr(factor[self.regressors(order) :, -self.series :], mode="r")

    def best(self, first: int, stop: int, count: int, factor: Array) -> _Stretch:
        """Choose the order. One factorisation serves all orders, since the models are nested."""
        k = self.series
        aic = [
            count * np.log(np.diag(self.residual_factor(factor, order)) ** 2 / count).sum()
            + 2 * k * self.regressors(order)
            + k * (k + 1)
            for order in range(self.max_order + 1)
        ]
        return _Stretch(first, stop, count, factor, int(np.argmin(aic)), float(min(aic)))

    def solve(self, stretch: _Stretch, mean: Array) -> Autoregression:
        k, used, factor = self.series, self.regressors(stretch.order), stretch.factor
        weights = solve_triangular(factor[:used, :used], factor[:used, -k:])
        ar = weights[int(self.intercept) :].reshape(stretch.order, k, k).transpose(0, 2, 1)
        level = mean - ar.sum(axis=0) @ mean + (weights[0] if self.intercept else 0)
        residual = self.residual_factor(factor, stretch.order)
        covariance = residual.T @ residual / stretch.count
        return Autoregression(
            stretch.first, stretch.stop - 1, stretch.count, stretch.aic, level, ar, covariance
        )


def _blocks(values: Array, design: _Design, span: int) -> list[tuple[int, int]]:
    """Cut at every `span`-th time, skipping cuts that would leave too few usable times."""
    n, lags = len(values), design.max_order
    missing = ~np.isfinite(values).all(axis=1)
    usable = np.convolve(missing, np.ones(lags + 1))[:n] == 0
    usable[:lags] = False
    before = np.append(0, np.cumsum(usable))
    if before[-1] < design.least_rows:
        raise InputError(
            f"Only {before[-1]} times are observed along with their {lags} lags; "
            f"{design.least_rows} are needed. Lower max_order."
        )
    cuts = [lags]
    for cut in range(lags + span, n, span):
        if min(before[cut] - before[cuts[-1]], before[-1] - before[cut]) >= design.least_rows:
            cuts.append(cut)
    return list(zip(cuts, [*cuts[1:], n], strict=True))


def _as_frame(y: SeriesLike) -> pd.DataFrame:
    """Check each series, and put them side by side on their common time axis."""
    if isinstance(y, np.ndarray) and y.ndim == 2:
        if y.shape[1] > y.shape[0]:
            raise InputError(f"y must have one column a series, but has shape {y.shape}.")
        y = pd.DataFrame(y, columns=[f"y{number + 1}" for number in range(y.shape[1])])
    if (table := unpack(y)).names is None:
        record = as_record(y)
        return record.to_series().to_frame(record.name or "value")
    names = pd.Index(table.names, tupleize_cols=False)
    if names.empty or names.map(str).has_duplicates:
        raise InputError(f"y must have columns with distinct names, not {list(names)}.")
    records = [_column_record(name, table.column(at)) for at, name in enumerate(names)]
    values = np.column_stack([record.values for record in records])
    return pd.DataFrame(values, records[0].axis.index, names)


def _column_record(name: Any, column: pd.Series) -> Record:
    try:
        return as_record(column)
    except InputError as error:
        raise InputError(f"Column {name!r}: {error}") from None
