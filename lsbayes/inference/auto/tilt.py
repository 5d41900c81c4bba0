"""Importance sampling for the ends of bands that lie in long tails.

Only one plain draw in forty says where such an end is. So the chains move on the posterior times a
tilt τ, which is several times as high in those tails, and each draw gets the weight 1/τ. The tilt
is bounded, so no weight can swamp the others, and a poor one only costs time.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import special

from lsbayes.checks import Array
from lsbayes.inference import tables
from lsbayes.inference.ends import Ends, positions
from lsbayes.inference.target import Target
from lsbayes.kernels.algebra import product
from lsbayes.kernels.auto import tilt as kernel
from lsbayes.kernels.auto.tilt import Ramps
from lsbayes.kernels.curves.assembly import Maps, assemble
from lsbayes.kernels.native import Callback

# For a Gaussian, these give a tail four times its draws, and take a third from the bulk.
_HEIGHT = 8.0  # of all the ramps together
_FOOT = 0.2  # the share of draws beyond which a ramp starts to rise
_MIDDLE = 0.07  # and beyond its middle
_RISE = 1.5  # of the logit, between those
_SHARP_ENOUGH = 0.25  # the variance of an end over that of the worst, below which it gets no ramp


class Tilt(NamedTuple):
    """Some ramps over a posterior."""

    target: Target
    ramps: Ramps

    @classmethod
    def towards(cls, target: Target, points: Array, ends: Ends) -> Self:
        """Raise the tails in which some plain draws, and their `ends`, are the least sure."""
        values, variances = np.concatenate(target.values(points)), ends.errors() ** 2
        needs = np.maximum(variances / variances.max() - _SHARP_ENOUGH, 0)
        shares, totals, ramps = needs / needs.sum(), _totals(target), []
        for curve, upper in np.argwhere(needs):
            slopes = totals[ends.curves[curve].cells] * (1 if upper else -1)
            foot, middle = np.quantile(product(values, slopes.T), [1 - _FOOT, 1 - _MIDDLE], axis=0)
            rising = middle > foot  # unless a chain stuck there
            steepness = _RISE / (middle - foot)[rising]
            heights = np.full(rising.sum(), _HEIGHT * shares[curve, upper]) / len(slopes)
            ramps.append((slopes[rising] * steepness[:, None], middle[rising] * steepness, heights))
        return cls(target, Ramps(*map(np.concatenate, zip(*ramps, strict=True))))

    def on(self, density: Target) -> Callback:
        """Return the posterior, or a stand-in, times the tilt."""
        return density.wrapped(kernel.likelihood, tuple(self.ramps)).callback()

    def at(self, points: Array) -> Array:
        """Return τ at some points x, of shape (..., size)."""
        slopes, offsets, heights = self.ramps
        shares = special.expit(product(self.target.values(points), slopes.T) - offsets)
        return 1 + product(shares, heights)


def _totals(target: Target) -> Array:
    """Return the matrix from the parameters to the curves at the times of `Ends`, before links."""
    maps = Maps(*tables.maps(target.design, positions(target.design), target.bases))
    linear = maps._replace(
        offsets=np.zeros_like(maps.offsets), links=0 * maps.links, partials=maps.partials[:0]
    )
    return np.array([assemble(unit, tuple(linear)).ravel() for unit in np.eye(target.size)]).T
