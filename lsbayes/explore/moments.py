"""Second moments of a series with gaps."""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from lsbayes.checks import Array

_DIRECT = 100  # lags, up to which plain sums beat a Fourier transform


def centred(values: Array) -> Array:
    """Subtract the mean of the observed values, and put 0 in the gaps."""
    return np.nan_to_num(values - np.nanmean(values))


def trimmed(values: Array) -> Array:
    """Drop the gaps before the first observed value and after the last."""
    seen = np.flatnonzero(~np.isnan(values))
    return values[seen[0] : seen[-1] + 1]


def lagged_products(x: Array, lags: int) -> Array:
    """Return Σ_t x[t] x[t+k] for k = 0..lags."""
    if lags < min(_DIRECT, len(x)):
        later = sliding_window_view(np.pad(x, (0, lags)), len(x))
        return np.einsum("kt,t->k", later, x)
    return scipy.signal.correlate(x, x)[len(x) - 1 : len(x) + lags]


def observed_pairs(values: Array, lags: int) -> Array:
    """Count the pairs of observed values that lie k apart, for k = 0..lags."""
    return np.abs(np.rint(lagged_products(np.isfinite(values).astype(np.float64), lags)))


def autocovariance(values: Array, lags: int) -> Array:
    """Return the sample autocovariances at lags 0..lags, NaN where no pair was observed.

    c(k) = (1 - k/n) × the mean of x[t] x[t+k] over the observed pairs. On complete data this is
    the usual estimate with divisor n, and gaps do not shrink it.
    """
    pairs = observed_pairs(values, lags)
    mean_product = lagged_products(centred(values), lags) / np.where(pairs > 0, pairs, np.nan)
    return (1 - np.arange(lags + 1) / len(values)) * mean_product


def normal_quantile(prob: float) -> float:
    """Return the z for which ±z holds `prob` of a standard normal."""
    return float(ndtri(0.5 + prob / 2))
