"""The spectral density of an ARFIMA process."""

import numpy as np
from numpy.typing import ArrayLike

from lsbayes.checks import Array


def spectral_density(
    frequency: ArrayLike, d: ArrayLike, sigma: ArrayLike, ar: ArrayLike, ma: ArrayLike
) -> Array:
    """Evaluate the ARFIMA(p, d, q) spectral density for many sets of parameters at once.

    With z = exp(-iλ)::

        f(λ) = σ² / (2π) |2 sin(λ/2)|^(-2d) |1 + Σ ma_j z^j|² / |1 - Σ ar_j z^j|²

    Its integral over (-π, π) is the variance of the process.

    Parameters
    ----------
    frequency : array, shape (n,)
        In radians per time step.
    d, sigma : array, shape S
        The memory parameter and the standard deviation of the shocks.
    ar, ma : array, shapes (p, *S) and (q, *S)
        Coefficients by lag, with the signs of R's ``arima``. Either may be empty.

    Returns
    -------
    array, shape (*S, n)
        Infinite at a pole, such as frequency 0 when d > 0.

    Examples
    --------
    >>> 2 * np.pi * spectral_density([0.0], 0.0, 1.0, [0.5], [])
    array([4.])
    """
    radians = np.asarray(frequency, dtype=np.float64)
    memory = np.asarray(d, dtype=np.float64)[..., None]
    scale = np.asarray(sigma, dtype=np.float64)[..., None]
    with np.errstate(divide="ignore"):
        fractional = scale**2 / (2 * np.pi) * np.abs(2 * np.sin(radians / 2)) ** (-2 * memory)
        return fractional * squared_gain(radians, ma) / squared_gain(radians, np.negative(ar))


def squared_gain(frequency: Array, coefficients: ArrayLike) -> Array:
    """Return |1 + Σ c_j exp(-ijλ)|², of shape (*S, n), for coefficients of shape (order, *S)."""
    by_lag = np.asarray(coefficients, dtype=np.float64)
    if not len(by_lag):
        return np.ones_like(frequency)
    angle = np.outer(np.arange(1, len(by_lag) + 1), frequency)
    real = 1 + np.tensordot(by_lag, np.cos(angle), axes=(0, 0))
    return real**2 + np.tensordot(by_lag, np.sin(angle), axes=(0, 0)) ** 2
