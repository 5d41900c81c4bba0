"""The ends of the curves' bands, which are what a sample knows worst.

From 4000 independent draws, the end of a 95% band has an error of 0.04 SD if the posterior is
Gaussian, and of two or three times that in a long tail. So a sampler may make more draws than it
keeps. The choice of those to keep is then stratified by the tails that they lie in, so that their
bands are nearly those of all the draws. A draw is kept as often as its weight calls for.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.quality import BAND_ENDS, end_errors, weighted_quantiles

_TIMES = 7  # along a curve
_SITES = 3  # whose bands stand for those of all


class Curve(NamedTuple):
    """Draws of one estimated curve at a few times."""

    name: str
    draws: Array  # as (chains, draws, times)
    cells: NDArray[np.int64]  # its places in the flattened matrix of curves at `positions`


class Ends(NamedTuple):
    """Those of all the curves, and the weights of the draws, as (chains, draws)."""

    curves: list[Curve]
    weights: Array

    @classmethod
    def of(cls, design: Design, vectors: Array, weights: Array | None = None) -> Self:
        """Evaluate draws of the parameters, of shape (chains, draws, size)."""
        sites, curves = Draws.of_vectors(design, vectors).sites, []
        shape = len(sites), len(design.form.names), _TIMES
        cells = np.arange(math.prod(shape)).reshape(shape)
        for at in range(0, len(sites), math.ceil(len(sites) / _SITES)):
            values, layout = sites[at].at(positions(design)), sites[at].layout
            for name in layout.curve_names:
                own = values[name] if layout.varies(name) else values[name][:, :1]
                if len(free := np.flatnonzero(np.ptp(own, axis=0))):
                    draws = own[:, free].reshape(*vectors.shape[:2], -1)
                    curves.append(Curve(name, draws, cells[at, layout.form.at(name), free]))
        curves = curves or [Curve("", vectors, np.empty(0, np.int64))]  # of the shocks' law alone
        return cls(curves, np.ones(vectors.shape[:2]) if weights is None else weights)

    def errors(self) -> Array:
        """Return the error of each end in SDs, averaged along its curve, as (curves, 2)."""
        return np.array([end_errors(c.draws, self.weights).mean(axis=1) for c in self.curves])

    def worst(self) -> tuple[float, str]:
        """Return the largest of those, and the name of its curve."""
        errors = self.errors().max(axis=1)
        return float(errors.max()), self.curves[errors.argmax()].name

    def tails(self) -> NDArray[np.bool_]:
        """Tell which draws lie beyond each end of the bands.

        The shape is (ends, chains, draws), and the ends that chance moves most come last: those of
        constant curves, whose errors do not average out along u, and before them the longest tails.
        """
        values = np.moveaxis(np.concatenate([curve.draws for curve in self.curves], axis=2), 2, 0)
        shares, flat = np.insert(BAND_ENDS, 1, 0.5), values.reshape(len(values), -1)
        low, middle, high = weighted_quantiles(flat, shares, self.weights.ravel()).T
        lengths = np.r_[middle - low, high - middle] / np.tile(high - low, 2)
        beyond = np.concatenate([values < low[:, None, None], values > high[:, None, None]])
        widths = [curve.draws.shape[2] for curve in self.curves]
        return beyond[np.lexsort([lengths, np.tile(np.repeat(widths, widths) == 1, 2)])]

    def kept(self, count: int, rng: np.random.Generator) -> NDArray[np.int64]:
        """Return the places of so many equally weighted draws of each chain, as (chains, count)."""
        chains = zip(self.tails().swapaxes(0, 1), self.weights, strict=True)
        return np.array([stratified(tails, weights, count, rng) for tails, weights in chains])


def positions(design: Design) -> NDArray[np.int64]:
    """Return the times at which the bands are looked at."""
    return np.linspace(0, design.length - 1, _TIMES).astype(int)


def stratified(
    tails: NDArray[np.bool_], weights: Array, count: int, rng: np.random.Generator
) -> NDArray[np.int64]:
    """Sort one chain's draws by their `tails`, and take some at even steps of their summed weight.

    They come back in time order.
    """
    order = np.lexsort([np.arange(len(weights)), *tails])
    summed = weights[order].cumsum()
    steps = (np.arange(count) + rng.random()) * summed[-1] / count
    return np.sort(order[np.searchsorted(summed[:-1], steps, side="right")])
