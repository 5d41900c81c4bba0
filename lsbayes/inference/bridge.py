"""The integral of a density from its draws, by Meng and Wong's (1996) bridge to a Gaussian."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from lsbayes.checks import Array
from lsbayes.inference.metric import metric_of
from lsbayes.kernels.algebra import least_squares, product, triangular_factor
from lsbayes.posterior.quality import mixing

_PRECISE = 0.02  # nats: an error of the Gaussian's side that more of its draws need not lower
_MOST_ROUNDS = 4  # of those draws
_LEAST_VARIANCE = 1e-12  # of a combination of standardised coordinates
_RIDGE = 0.1  # draws' worth of a diagonal covariance, for chains that have hardly moved
_REACH = 50.0  # nats beyond all the ratios, within which the estimate must lie


class Gaussian(NamedTuple):
    """The law of mean + root @ e, for unit Gaussians e."""

    mean: Array
    root: Array

    @classmethod
    def like(cls, points: Array) -> "Gaussian":
        """Fit one to some draws, which may be few for their dimension.

        One half gives the axes and the other the variances along them, which shrinks away chance
        correlations (Lam, 2016).
        """
        mean, sd = points.mean(axis=0), points.std(axis=0)
        halves, covariance = np.array_split((points - mean) / sd, 2), np.zeros(2 * mean.shape)
        for one, other in (halves, halves[::-1]):
            axes = np.linalg.eigh(one.T @ one)[1]
            covariance += axes * np.mean((other @ axes) ** 2, axis=0) @ axes.T / 2
        variances, axes = np.linalg.eigh(covariance)
        return cls(mean, sd[:, None] * axes * np.sqrt(np.maximum(variances, _LEAST_VARIANCE)))

    @classmethod
    def sloping(cls, points: Array, gradients: Array) -> "Gaussian":
        """Fit one to some draws and the gradients there, which takes several times fewer."""
        sd = points.std(axis=0) + _LEAST_VARIANCE
        return cls(
            points.mean(axis=0), sd[:, None] * metric_of(points / sd, gradients * sd, _RIDGE)
        )

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return so many points."""
        return self.mean + product(rng.standard_normal((count, len(self.mean))), self.root.T)

    def log_density(self, points: Array) -> Array:
        """Return it at each point."""
        standard = product(points - self.mean, least_squares(self.root, np.eye(len(self.root))).T)
        volume = np.log(np.diag(triangular_factor(self.root)) * math.sqrt(2 * math.pi)).sum()
        return -np.sum(standard**2, axis=1) / 2 - volume


class Bridge(NamedTuple):
    """The log of an integral, and its Monte Carlo variance.

    The `overlap` is the number of draws that either side could have made.
    """

    value: float
    variance: float
    overlap: float


def bridge(
    log_density: Callable[[Array], Array],
    gaussian: Gaussian,
    points: Array,
    rng: np.random.Generator,
    known: Array | None = None,
    batch: int | None = None,
    precision: float = _PRECISE,
) -> Bridge:
    """Integrate a density, given some of its draws that the `gaussian` was not fitted to.

    Those are in the order of their chains, and their log densities may be `known`. The Gaussian
    adds a `batch` of draws at a time, until the error of its side is below some `precision`. The
    variance is that of Frühwirth-Schnatter (2004).
    """

    def log_ratios(at: Array, values: Array) -> Array:
        return np.nan_to_num(values - gaussian.log_density(at), nan=-np.inf)

    ours, theirs = log_ratios(points, log_density(points) if known is None else known), np.empty(0)
    worth = min(float(mixing(ours[None, :, None])["ess_bulk"].iloc[0]), len(ours))
    for _ in range(_MOST_ROUNDS):
        drawn = gaussian.draw(batch or len(points), rng)
        theirs = np.r_[theirs, log_ratios(drawn, log_density(drawn))]
        value, of_ours, of_theirs = _balanced(ours, theirs, worth)
        on_their_side = _relative_variance(of_theirs) / len(theirs)
        if not on_their_side > precision**2:
            break
    on_our_side = _relative_variance(of_ours) / worth
    return Bridge(value, on_our_side + on_their_side, float(of_theirs.sum()))


def _balanced(ours: Array, theirs: Array, worth: float) -> tuple[float, Array, Array]:
    """Find the value at which each side's draws pass for the other's equally often.

    Return it with each draw's chance of that. Ours are `worth` so many independent ones.
    """
    odds = math.log(worth / len(theirs))

    def chances(value: float) -> tuple[Array, Array]:
        return special.expit(value - ours - odds), special.expit(theirs - value + odds)

    def excess(value: float) -> float:
        of_ours, of_theirs = chances(value)
        return float(worth * of_ours.mean() - of_theirs.sum())

    ends = ours.min() - _REACH, max(ours.max(), theirs.max()) + _REACH
    value = optimize.brentq(excess, *ends) if excess(ends[0]) < 0 else math.nan
    return value, *chances(value)


def _relative_variance(values: Array) -> float:
    return float(values.var() / values.mean() ** 2)
