"""How slowly the sample mean settles: two classical signs of long memory."""

from functools import partial

import numpy as np
import pandas as pd

from lsbayes.checks import probability, whole
from lsbayes.errors import InputError
from lsbayes.explore.moments import autocovariance, centred, normal_quantile, trimmed
from lsbayes.plots.explore import draw_partial_means, draw_variance_plot
from lsbayes.plots.table import Table
from lsbayes.series.record import SeriesLike, as_record

SIZES = 30  # at most, evenly spaced in log k


def variance_plot(y: SeriesLike, *, smallest: int = 1, largest: int | None = None) -> Table:
    """Compute the variance of the mean of k consecutive values, against k.

    It falls like k^(2d - 1): with slope -1 on logarithmic axes under short memory, and more slowly
    under long memory. From the sample autocovariances c::

        V(k) = [c(0) + 2 Σ_{h < k} (1 - h/k) c(h)] / (k (1 - k/n))

    This is the variance over all overlapping blocks, in a form that allows gaps. The factor
    1 - k/n makes up for the estimated mean under short memory.

    Parameters
    ----------
    y : Series, array or list
        NaN is a gap.
    smallest, largest : int
        The range of k; by default from 1 to a tenth of the series. Raise `smallest` to keep
        short-term correlation out of the slope.

    Returns
    -------
    Table
        By block size: ``variance``, the least-squares line ``fitted``, and ``short_memory``, the
        line of slope -1 through the first point. ``attrs`` holds ``slope`` and the ``d`` that it
        implies, a rough value that runs low when the memory is strong.
    """
    values = trimmed(as_record(y).values)
    n = len(values)
    smallest = whole("smallest", smallest, 1, n // 2 - 2)
    largest = max(n // 10, smallest + 2) if largest is None else largest
    largest = whole("largest", largest, smallest + 2, n // 2)
    size = np.unique(np.rint(np.geomspace(smallest, largest, SIZES)).astype(int))

    covariance = autocovariance(values, largest - 1)
    of_sums = np.cumsum(2 * np.cumsum(covariance) - covariance[0])[size - 1]
    variance = np.where(of_sums > 0, of_sums / (size**2 * (1 - size / n)), np.nan)
    known = np.flatnonzero(~np.isnan(variance))
    if len(known) < 3:
        raise InputError("The gaps leave too few pairs of values to give three block variances.")
    slope, level = map(float, np.polyfit(np.log(size[known]), np.log(variance[known]), 1))
    columns = {
        "variance": variance,
        "fitted": np.exp(level) * size**slope,
        "short_memory": variance[known[0]] * size[known[0]] / size,
    }
    d = (slope + 1) / 2
    return Table.of(
        pd.DataFrame(columns, pd.Index(size, name="size")),
        draw_variance_plot,
        slope=slope,
        d=d,
        notes=[f"Slope {slope:.2f}, which suggests d = {d:.2f}."],
    )


def partial_means(y: SeriesLike, *, prob: float = 0.95) -> Table:
    """Compute the mean of the series up to each time.

    Under short memory it settles quickly; under long memory it keeps wandering.

    Parameters
    ----------
    y : Series, array or list
        NaN is a gap, which the means pass over.
    prob : float
        The probability of the band.

    Returns
    -------
    Table
        By time: ``mean``, the ``count`` k of values in it, and the band ``lower`` to ``upper``
        where it would lie at that time if the order of the values were random:
        ȳ ± z s sqrt(1/k - 1/n).
    """
    record, prob = as_record(y), probability(prob)
    values = record.values
    count = np.cumsum(~np.isnan(values))
    k, level = np.where(count > 0, count, np.nan), np.nanmean(values)
    reach = normal_quantile(prob) * np.nanstd(values, ddof=1) * np.sqrt(1 / k - 1 / count[-1])
    columns = {
        "mean": level + np.cumsum(centred(values)) / k,
        "count": count,
        "lower": level - reach,
        "upper": level + reach,
    }
    draw = partial(draw_partial_means, name=record.name or "values", prob=prob)
    return Table.of(pd.DataFrame(columns, record.axis.index), draw, prob=prob)
