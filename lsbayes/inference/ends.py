"""The ends of the curves' bands, which are what a sample knows worst.

From 4000 independent draws, the end of a 95% band has an error of 0.04 SD if the posterior is
Gaussian, and of two or three times that in a long tail. So a sampler may make more draws than it
keeps. The choice of those to keep is then stratified by the tails that they lie in, so that their
bands are nearly those of all the draws. Each draw has the same chance of being kept.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.quality import BAND_ENDS, end_errors

_TIMES = 7  # along a curve
_SITES = 3  # whose bands stand for those of all


class Ends(NamedTuple):
    """Draws of the estimated curves at a few times."""

    curves: list[tuple[str, Array]]  # each by name, as (chains, draws, times)

    @classmethod
    def of(cls, design: Design, vectors: Array) -> Self:
        """Evaluate draws of the parameters, of shape (chains, draws, size)."""
        sites, curves = Draws.of_vectors(design, vectors).sites, []
        for site in sites[:: math.ceil(len(sites) / _SITES)]:
            values = site.at(np.linspace(0, design.length - 1, _TIMES).astype(int))
            for name in site.layout.curve_names:
                own = values[name] if site.layout.varies(name) else values[name][:, :1]
                if (own := own[:, np.ptp(own, axis=0) > 0]).size:
                    curves.append((name, own.reshape(*vectors.shape[:2], -1)))
        return cls(curves or [("", vectors)])  # only the shocks' law may be estimated

    def worst(self) -> tuple[float, str]:
        """Return the largest error of an end in SDs, averaged along its curve, and that curve."""
        errors = [(float(end_errors(own).mean(axis=1).max()), name) for name, own in self.curves]
        return max(errors)

    def tails(self, at: tuple[NDArray[np.int64], ...] | slice = slice(None)) -> NDArray[np.bool_]:
        """Tell which draws lie beyond each end of the bands of those `at` some places.

        The shape is (ends, chains, draws), and the ends of the longest tails come last.
        """
        values = np.concatenate([own for _, own in self.curves], axis=2)
        chosen = values[at]
        low, middle, high = np.quantile(chosen, [BAND_ENDS[0], 0.5, BAND_ENDS[1]], axis=(0, 1))
        lengths = np.r_[middle - low, high - middle] / np.tile(chosen.std(axis=(0, 1)), 2)
        beyond = np.concatenate([values < low, values > high], axis=2)
        return np.moveaxis(beyond, 2, 0)[np.argsort(lengths)]

    def kept(self, count: int, rng: np.random.Generator) -> NDArray[np.int64]:
        """Return the places of so many draws of each chain, as (chains, count)."""
        return np.array([stratified(chain, count, rng) for chain in self.tails().swapaxes(0, 1)])


def stratified(tails: NDArray[np.bool_], count: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """Sort one chain's draws by their `tails`, and return evenly spaced ones in time order."""
    made = tails.shape[1]
    order = np.lexsort([np.arange(made), *tails])
    return np.sort(order[(np.arange(count) * made + rng.integers(made)) // count])
