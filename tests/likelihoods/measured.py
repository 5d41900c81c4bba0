"""Records with limits and spans, and their dense likelihood."""

import numpy as np
from scipy import integrate, stats

from lsbayes.series import Record, TimeAxis
from lsbayes.series.sampling import Sampling


def record(values, n, starts=None, ends=None, sides=0, shares=1):
    """Put samples on n steps, without the help of `Measured`."""
    starts = np.arange(n) if starts is None else starts
    ends = starts + 1 if ends is None else ends
    last, y = np.ceil(ends).astype(int) - 1, np.full(n, np.nan)
    table = np.repeat([[0], [np.nan], [np.nan], [1]], n, axis=1)
    table[:, last] = np.broadcast_arrays(sides, starts - last, ends - last, shares)
    y[last] = values
    return Record(y, TimeAxis(n), sampling=Sampling(table))


def uneven(n, rng):
    """Return spans of 1 to 4 steps with fractional ends, two of them apart."""
    edges = np.r_[0, np.cumsum(rng.uniform(1, 4, n))]
    edges = np.r_[edges[edges < n - 1], n]
    return np.delete(edges[:-1], 5), np.delete(edges[1:], 5)


def unit_t(df):
    return stats.t(df, scale=np.sqrt((df - 2) / df))


def matched_loglik(residual, covariance, sides, law=stats.norm, alpha=0.0, beta=0.0):
    """Eliminate one value at a time, and at a limit match two moments of the cut law."""
    mean, spread, h, total = np.zeros(len(residual)), covariance.copy(), 1.0, 0.0
    for t, value in enumerate(residual):
        sd = np.sqrt(spread[t, t])
        z, gain = (value - mean[t]) / sd / np.sqrt(h), spread[t:, t] / sd
        if np.isnan(value):
            shift, square = 0.0, 1.0
        elif sides[t]:
            ends = (-np.inf, z) if sides[t] < 0 else (z, np.inf)
            chance, shift, square = (
                integrate.quad(lambda x, k=k: x**k * law.pdf(x), *ends)[0] for k in range(3)
            )
            shift, square, total = shift / chance, square / chance, total + np.log(chance)
        else:
            shift, square, total = z, z * z, total + law.logpdf(z) - np.log(sd * np.sqrt(h))
        mean[t:] += gain * shift * np.sqrt(h)
        spread[t:, t:] -= (1 - square + shift**2) * np.outer(gain, gain)
        h = 1 - alpha - beta + alpha * square * h + beta * h
    return total
