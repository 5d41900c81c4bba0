"""The values that lie beyond their limits, given all the data.

Each limit is replaced by a noisy observation that has the same effect on the first two moments
(expectation propagation, Minka 2001). A joint draw under those gives each value its rank, and the
value is that quantile of its own law given all the others, cut at its limit.
"""

import numpy as np
from scipy import special

from lsbayes.checks import Array
from lsbayes.design.layout import Layout
from lsbayes.kernels import MEAN
from lsbayes.laws import Law
from lsbayes.likelihoods.base import NOTHING
from lsbayes.series.sampling import NOISE_SHARE, Sampling

_ROUNDS = 3
_LEAST = 1e-6  # share of a variance that a limit is taken to remove, or to leave


class Hidden:
    """Draws such values for one site, from its own data."""

    def __init__(self, layout: Layout, sampling: Sampling, y: Array) -> None:
        self._y, self._sampling = y, sampling
        self._filter = layout.filter(len(y), sampling)
        self._noisy = layout.noisy_filter(len(y), sampling)
        self.positions = np.flatnonzero(sampling.sides(len(y)) * ~np.isnan(y))
        self._sides = sampling.sides(len(y))[self.positions]
        self._shares = sampling.over(len(y))[NOISE_SHARE, self.positions]

    def completed(self, curves: Array, rng: np.random.Generator) -> Array:
        """Return a copy of the series with a draw in the place of each limit."""
        if not len(self.positions):
            return self._y.copy()
        at, sides, limits = self.positions, self._sides, self._y[self.positions]
        form, noisy = self._filter.form, self._filter.with_noise(curves)
        row, h = self._noisy.form.at("noise"), self._filter.clusters(self._y, curves)[at]
        mean, variance = (moment[at] for moment in self._filter.predict(self._y, curves))
        variance, centre = variance / h, self._sampling.averaged(curves[MEAN])
        own_noise, residual = noisy[row, at], self._y - centre
        for _ in range(_ROUNDS):
            stand_in, added = _matched(mean, variance, limits, sides)
            residual[at] = stand_in - centre[at]
            noisy[row, at] = np.sqrt(own_noise**2 + added / self._shares)
            slope, precision = (found[at] for found in self._noisy.left_out(residual, noisy))
            mean, variance = stand_in - slope / precision, 1 / precision - added

        # The error of the smoother on a series that is simulated is a draw of its error on this.
        quiet, errors = noisy.copy(), np.sqrt(added) * rng.standard_normal(len(at))
        quiet[row, at], quiet[MEAN] = own_noise, 0
        free = self._noisy.extend(NOTHING, quiet, rng.standard_normal(len(residual))) + 0 * residual
        free[at] += errors
        missed = added * self._noisy.left_out(free, noisy)[0][at] - errors
        ranks = special.log_ndtr(-sides * missed / np.sqrt(added * variance * precision))
        sd, y = np.sqrt(variance * h), self._y.copy()
        scores = beyond(form.law, curves[form.law_rows, 0], (limits - mean) / sd, sides, ranks)
        y[at] = mean + sd * form.law.from_scores(scores, *curves[form.law_rows, 0])
        return y


def log_chances(law: type[Law], values: Array, z: Array, sides: Array) -> Array:
    """Return the log probability of lying beyond each standardised limit `z`."""
    return special.log_ndtr(-sides * law.normal_scores(z, *values))


def beyond(law: type[Law], values: Array, z: Array, sides: Array, log_shares: Array) -> Array:
    """Return the normal scores that leave these shares of that probability still further out."""
    return -sides * special.ndtri_exp(log_chances(law, values, z, sides) + log_shares)


def cut_normal(u: Array) -> tuple[Array, Array]:
    """Return the mean and the variance of a unit Gaussian that lies below u."""
    hazard = np.sqrt(2 / np.pi) / special.erfcx(-np.minimum(u, 25) / np.sqrt(2))
    return -hazard, 1 - hazard * (hazard + u)


def _matched(mean: Array, variance: Array, limits: Array, sides: Array) -> tuple[Array, Array]:
    """Return the observations, and their variances, that act on Gaussians as the limits do."""
    sd = np.sqrt(variance)
    shift, left = cut_normal(sides * (mean - limits) / sd)
    learnt = np.clip(1 - left, _LEAST, 1 - _LEAST)
    return mean - sides * sd * shift / learnt, variance * (1 / learnt - 1)
