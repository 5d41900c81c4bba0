"""Simulated series that owe nothing to the code under test."""

import numpy as np
from scipy.signal import lfilter

from tests.dense_reference import fractional_covariance


def arma(rng, n, ar=(), ma=(), sigma=1.0):
    return lfilter([1, *ma], [1, *np.negative(ar)], sigma * rng.normal(size=n + 500))[500:]


def fractional_noise(rng, count, n, d, sigma=1.0):
    covariance = fractional_covariance(np.full(n, d), np.full(n, sigma))
    return rng.normal(size=(count, n)) @ np.linalg.cholesky(covariance).T


def with_gaps(rng, y, share):
    return np.where(rng.random(np.shape(y)) < share, np.nan, y)


def assert_mean_near(samples, expected):
    """The mean over axis 0 is within four of its standard errors of `expected`."""
    samples = np.asarray(samples, dtype=float)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    np.testing.assert_array_less(np.abs(samples.mean(axis=0) - expected), 4 * error)
