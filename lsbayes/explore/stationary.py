"""A stationary ARFIMA fitted to one window by exact restricted maximum likelihood.

A `shape` is the vector of d (if estimated), then Fisher's z of the partial autocorrelations of the
AR terms and of the MA terms. Any shape inside a box is stationary and invertible.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.optimize import minimize
from scipy.special import gamma

from lsbayes.checks import Array
from lsbayes.explore.moments import autocovariance
from lsbayes.explore.toeplitz import Predictor, Window, durbin_levinson
from lsbayes.kernels.spectra import squared_gain

D_BOUND = 0.499
Z_BOUND = float(np.arctanh(0.999))
STEP = 1e-6  # of central differences of the autocovariances
CURVATURE_STEP = 1e-4  # of central differences of the gradient
MAX_DECAY = 60_000  # lags over which an AR autocovariance is followed
REJECTED = 1e3  # the criterion where rounding leaves the covariance singular


def arfima_autocovariance(d: Array, ar: Array, ma: Array, n: int) -> Array:
    """Return lags 0..n-1 for unit shocks, given d as (models, 1) and the rest as (lags, models).

    Fractional noise has γ(0) = Γ(1 - 2d) / Γ(1 - d)² and γ(k) = γ(k-1) (k - 1 + d) / (k - d).
    The ARMA filter multiplies the transform of that by its squared gain.
    """
    filtered = len(ar) + len(ma) > 0
    half = fft.next_fast_len(n + len(ma) + _decay(ar[:, 0]), real=True) if filtered else n - 1
    lag = np.arange(1, half + 1)
    ratios = [gamma(1 - 2 * d) / gamma(1 - d) ** 2, (lag - 1 + d) / (lag - d)]
    noise = np.cumprod(np.hstack(ratios), axis=1)
    if not filtered:
        return noise
    frequency = np.linspace(0, np.pi, half + 1)
    gain = squared_gain(frequency, ma) / squared_gain(frequency, -ar)
    return fft.idct(fft.dct(noise, type=1) * gain, type=1)[:, :n]


class WindowFit(NamedTuple):
    """Estimates and standard errors in the order of `Orders.names`, and whether to trust them."""

    estimate: Array
    stderr: Array
    regular: bool


@dataclass(frozen=True)
class Orders:
    """Which terms are estimated."""

    d: bool
    ar: int
    ma: int

    @property
    def names(self) -> list[str]:
        """The quantities, sigma last."""
        ar = [f"ar{lag + 1}" for lag in range(self.ar)]
        ma = [f"ma{lag + 1}" for lag in range(self.ma)]
        return ["d"] * self.d + ar + ma + ["sigma"]

    @property
    def bound(self) -> Array:
        """The largest size of each entry of a shape."""
        return np.array([D_BOUND] * self.d + [Z_BOUND] * (self.ar + self.ma))

    def starts(self, values: Array) -> list[Array]:
        """Start from d alone and from Yule-Walker alone, since each can stand in for the other."""
        starts = []
        if self.d:
            starts.append(np.append(0.2, np.zeros(self.ar + self.ma)))
        if self.ar or not self.d:
            partials = durbin_levinson(autocovariance(values, self.ar), self.ar).partials
            z = np.arctanh(np.clip(np.nan_to_num(partials), -0.9, 0.9))
            starts.append(np.concatenate([np.zeros(int(self.d)), z, np.zeros(self.ma)]))
        return starts

    def terms(self, shapes: Array) -> tuple[Array, Array, Array]:
        """Turn shapes, one a column, into d, AR coefficients and MA coefficients."""
        d, ar, ma = np.split(shapes, [int(self.d), self.d + self.ar])
        return d, _coefficients(np.tanh(ar)), -_coefficients(-np.tanh(ma))

    def autocovariance(self, shapes: Array, n: int) -> Array:
        """Return lags 0..n-1 for unit shocks, one row a shape."""
        memory, ar, ma = self.terms(shapes)
        d = memory.T if self.d else np.zeros((shapes.shape[1], 1))
        return arfima_autocovariance(d, ar, ma, n)

    def predictor(self, shape: Array, covariance: Array) -> Predictor:
        """Return the best linear predictor, in Hosking's closed form for fractional noise."""
        last = len(covariance) - 1
        if self.d and not self.ar + self.ma:
            d, j = shape[0], np.arange(1, last + 1)
            ratios = (last - j + 1) * (j - 1 - d) / (j * (last - j + 1 - d))
            return Predictor(d / (j - d), -np.cumprod(ratios))
        return durbin_levinson(covariance, last if self.d or self.ma else self.ar)


def fit_window(values: Array, orders: Orders) -> WindowFit:
    """Maximise the likelihood, and take standard errors from the observed information."""
    scale = np.nanstd(values)
    window, bound = Window(values / scale), orders.bound
    size, free = len(bound), window.count - 1
    stencil = np.hstack([np.zeros((size, 1)), np.eye(size), -np.eye(size)])

    def slopes(rows: Array, step: float) -> Array:
        return (rows[1 : size + 1] - rows[size + 1 :]) / (2 * step)

    def evaluate(shape: Array) -> tuple[float, Array, float]:
        """Return -log likelihood per observation, its gradient, and log σ."""
        covariance = orders.autocovariance(shape[:, None] + STEP * stencil, window.n)
        try:
            deviance, gradient, variance = window.deviance(
                window.invert_complete(covariance[0, 0], orders.predictor(shape, covariance[0]))
                if window.complete
                else window.invert_with_gaps(covariance[0])
            )
        except np.linalg.LinAlgError:
            return REJECTED, np.zeros(size), np.nan
        in_shape = slopes(covariance, STEP) @ gradient
        return deviance / (2 * free), in_shape / (2 * free), np.log(variance) / 2

    shape = np.zeros(size)
    if size:
        box, options = np.column_stack([-bound, bound]), {"ftol": 1e-13, "gtol": 1e-6}
        runs = [
            minimize(lambda x: evaluate(x)[:2], start, jac=True, bounds=box, options=options)
            for start in orders.starts(values)
        ]
        shape = min(runs, key=lambda run: run.fun).x

    nearby = shape[:, None] + CURVATURE_STEP * stencil
    _, gradients, log_sigmas = map(np.array, zip(*map(evaluate, nearby.T), strict=True))
    natural = np.vstack([*orders.terms(nearby), scale * np.exp(log_sigmas)]).T
    information = free * slopes(gradients, CURVATURE_STEP)
    curvature, axes = np.linalg.eigh((information + information.T) / 2)
    if not (np.isfinite(log_sigmas).all() and np.all(curvature > 1e-6)):
        return WindowFit(natural[0], np.full(size + 1, np.nan), False)
    # The delta method; σ also has an error of its own, at a given shape.
    variance = (slopes(natural, CURVATURE_STEP).T @ axes) ** 2 @ (1 / curvature)
    variance[-1] += natural[0, -1] ** 2 / (2 * free)
    regular = np.all(np.abs(shape) < bound) and np.all(np.abs(gradients[0]) < 1e-4)
    return WindowFit(natural[0], np.sqrt(variance), bool(regular))


def _coefficients(partials: Array) -> Array:
    """Turn partial autocorrelations, one row a lag, into AR coefficients (Durbin-Levinson)."""
    coefficients = partials.copy()
    for lag in range(1, len(partials)):
        coefficients[:lag] -= partials[lag] * coefficients[lag - 1 :: -1]
    return coefficients


def _decay(ar: Array) -> int:
    """Return the lag by which the autocovariance of an AR has fallen by a factor of 1e13."""
    radius = np.abs(np.roots([1, *-ar])).max(initial=0.5)
    return int(min(np.log(1e-13) / np.log(min(radius, 1 - 1e-9)), MAX_DECAY)) + len(ar)
