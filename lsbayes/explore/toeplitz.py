"""The Gaussian likelihood of a stationary stretch, as a function of its autocovariances."""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import lapack

from lsbayes.checks import Array, fits_in_memory
from lsbayes.explore.moments import centred, lagged_products


class Predictor(NamedTuple):
    """The partial autocorrelations, and the coefficients that predict the last of n values."""

    partials: Array
    coefficients: Array


class Inverse(NamedTuple):
    """What the likelihood needs of K⁻¹: log det K, K⁻¹ applied to rows, and its diagonals' sums."""

    log_det: float
    solved: Array
    diagonals: Array


def durbin_levinson(covariance: Array, order: int) -> Predictor:
    """Run the recursion up to `order`, taking later partial autocorrelations as 0."""
    partials, phi = np.zeros((2, len(covariance) - 1))
    variance, backwards = covariance[0], covariance[::-1].copy()
    with np.errstate(all="ignore"):
        for k in range(order):
            last = (covariance[k + 1] - phi[:k] @ backwards[-k - 1 : -1]) / variance
            phi[:k] -= last * phi[:k][::-1]
            phi[k] = partials[k] = last
            variance *= 1 - last * last
    return Predictor(partials, phi)


class Window:
    """A stretch of data with an unknown mean and scale."""

    def __init__(self, values: Array) -> None:
        self.n, self.seen = len(values), np.flatnonzero(~np.isnan(values))
        self.count = len(self.seen)
        self.complete = self.count == self.n
        self.rows = np.vstack([centred(values), ~np.isnan(values)])
        if not self.complete:
            fits_in_memory("A window with gaps", 3 * self.count**2, "Use a shorter block.")
            self.lag = np.abs(self.seen - self.seen[:, None])

    def deviance(self, inverse: Inverse) -> tuple[float, Array, float]:
        """Return -2 log restricted likelihood, its gradient in the autocovariances, and σ².

        With the mean integrated out and σ² = Q / (n - 1) profiled out it is, but for a constant::

            log det K + log 1'K⁻¹1 + (n - 1) log Q,    Q = min over μ of (y - μ)' K⁻¹ (y - μ)
        """
        of_data, of_ones = inverse.solved
        weight, free, last = of_ones.sum(), self.count - 1, self.n - 1
        residual = of_data - of_ones * of_data.sum() / weight
        squares = self.rows[0] @ residual
        if not (weight > 0 and squares > 0):
            raise np.linalg.LinAlgError
        gradient = (
            inverse.diagonals
            - lagged_products(of_ones, last) / weight
            - lagged_products(residual, last) * free / squares
        )
        gradient[1:] *= 2  # each lag fills two diagonals
        return inverse.log_det + np.log(weight) + free * np.log(squares), gradient, squares / free

    def invert_complete(self, variance: float, predictor: Predictor) -> Inverse:
        """Use the Gohberg-Semencul formula K⁻¹ = (A A' - B B') / v, in n log n steps.

        A and B are lower triangular Toeplitz, with first columns (1, -φ_1, ..., -φ_{n-1}) and
        (0, -φ_{n-1}, ..., -φ_1), and v is the variance of the last prediction error.
        """
        if not np.all(np.abs(predictor.partials) < 1):
            raise np.linalg.LinAlgError
        n, phi, size = self.n, predictor.coefficients, fft.next_fast_len(2 * self.n, real=True)
        log_errors = np.log(variance) + np.cumsum(np.append(0, np.log1p(-(predictor.partials**2))))
        columns = np.array([np.append(1, -phi), np.append(0, -phi[::-1])])
        filters = fft.rfft(columns, size)

        def difference(transforms: Array) -> Array:
            return fft.irfft(transforms[0] - transforms[1], size)[..., :n] / np.exp(log_errors[-1])

        halfway = fft.irfft(filters[:, None].conj() * fft.rfft(self.rows, size), size)[..., :n]
        solved = difference(filters[:, None] * fft.rfft(halfway, size))
        # Diagonal h of A A' sums to Σ_j (n - h - j) a[j] a[j+h].
        diagonals = difference(filters.conj() * fft.rfft(columns * np.arange(n, 0, -1), size))
        return Inverse(log_errors.sum(), solved, diagonals)

    def invert_with_gaps(self, covariance: Array) -> Inverse:
        """Factorise the covariance of the observed values, which is no longer Toeplitz."""
        factor, failed = lapack.dpotrf(covariance[self.lag].T, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError
        log_det, solved = 2 * np.log(np.diag(factor)).sum(), np.zeros_like(self.rows)
        solved[:, self.seen] = lapack.dpotrs(factor, self.rows[:, self.seen].T, lower=True)[0].T
        triangle, _ = lapack.dpotri(factor, lower=True, overwrite_c=True)
        return Inverse(log_det, solved, np.bincount(self.lag.ravel(), triangle.T.ravel(), self.n))
