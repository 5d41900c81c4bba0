"""Metrics, which all the samplers share.

A metric is a matrix M with MM' near the posterior's covariance, which is the inverse mass matrix of
Hamiltonian Monte Carlo. So in the coordinates w with x = M w, the posterior is roughly a unit
Gaussian.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.inference.target import Density, Target
from lsbayes.kernels.algebra import eigh, least_squares, product
from lsbayes.kernels.curves.assembly import Runs, as_runs

PRIOR_DRAWS = 5.0  # what the last metric counts for, beside new draws
_LARGEST_BLOCK = 250  # parameters; tuning has too few draws for more, and the cost is cubic
_WIDE = 1.5  # a variance under the metric
_USUAL_BLOCK = 64
_EVALUATIONS = 600  # to find a peak
_DIFFERENCE = 1e-4
_INFORMATION = 0.15  # roughly, in one value, about a coordinate that has a prior of its own
_FLATTEST = 0.3  # the least curvature that is believed; a prior alone gives about 1


def rough_precision(design: Design) -> Array:
    """Guess the posterior's precision along each coordinate, for a search to start with."""
    parameters = design.parameters.values()
    sharp = np.hstack([[p.prior is not None and not p.smoothing] * p.size for p in parameters])
    return 1 + _INFORMATION * np.isfinite(design.shared.y).sum() * sharp


def curvature(density: Callable[[Array], tuple[float, Array]], x: Array) -> tuple[Array, Array]:
    """Return the eigenvalues and eigenvectors of minus the Hessian of a log density."""
    slope, steps = density(x)[1], _DIFFERENCE * np.eye(len(x))
    hessian = np.nan_to_num([slope - density(x + step)[1] for step in steps]) / _DIFFERENCE
    values, vectors = eigh((hessian + hessian.T) / 2)
    return np.maximum(np.abs(values), _FLATTEST), vectors


def metric_at(density: Density, peak: Array) -> Array:
    """Return the metric of the Gaussian that bends as a density does."""
    values, vectors = curvature(density, peak)
    # The symmetric root keeps each coordinate close to one parameter, for tuning to rescale.
    return product(vectors * values**-0.5, vectors.T)


def metric_of(points: Array, gradients: Array, prior_draws: float = 0.0) -> Array:
    """Return the metric of the geometric mean of cov(points) and the inverse of cov(gradients).

    For a Gaussian that is its covariance, from any set of points (Seyboldt and others' nutpie). The
    identity counts for so many `prior_draws`.
    """

    def scatter(rows: Array) -> Array:
        centred = rows - rows.mean(axis=0)
        return product(centred.T, centred) + prior_draws * np.eye(rows.shape[1])

    values, vectors = eigh(scatter(points))
    half = vectors * np.sqrt(values)
    values, vectors = eigh(product(product(half.T, scatter(gradients)), half))
    return product(half, vectors) * values**-0.25


@dataclass(frozen=True, eq=False)
class Metric:
    """A metric whose `matrices` lie along its diagonal, at these `blocks` of the coordinates."""

    blocks: list[slice]
    matrices: list[Array]

    @classmethod
    def at(cls, target: Target, peak: Array, rng: np.random.Generator) -> "Metric":
        """Return one that suits the curvature at a peak. It is one block, unless that is large."""
        if target.size <= _LARGEST_BLOCK:
            return cls([slice(0, target.size)], [metric_at(target, peak)])
        blocks = _blocks(target.design)
        sizes = [block.stop - block.start for block in blocks]
        moves, slope = rng.standard_normal((2 * max(sizes), target.size)), target(peak)[1]
        changes = [target(peak + _DIFFERENCE * move)[1] - slope for move in moves]
        identity = cls(blocks, [np.eye(size) for size in sizes])
        return identity.refined(moves[None], np.nan_to_num([changes]) / _DIFFERENCE)

    def refined(self, points: Array, gradients: Array) -> "Metric":
        """Return one that suits some draws, of shape (chains, draws, size), and their gradients."""
        # Each chain is taken about its own mean, since they may be at different peaks.
        points = np.concatenate(points - points.mean(axis=1, keepdims=True))
        gradients, matrices = np.concatenate(gradients), []
        for block, matrix in zip(self.blocks, self.matrices, strict=True):
            whitened = least_squares(matrix, points[:, block].T).T
            forces = product(gradients[:, block], matrix)
            matrices.append(product(matrix, metric_of(whitened, forces, PRIOR_DRAWS)))
        return Metric(self.blocks, matrices)

    def widened(self, points: Array) -> "Metric":
        """Stretch it where many draws spread further than it expects, as they do along a tail."""
        points, matrices = np.concatenate(points - points.mean(axis=1, keepdims=True)), []
        for block, matrix in zip(self.blocks, self.matrices, strict=True):
            whitened = least_squares(matrix, points[:, block].T)
            values, vectors = eigh(product(whitened, whitened.T) / len(points))
            matrices.append(product(matrix, vectors * np.where(values > _WIDE, values, 1) ** 0.5))
        return Metric(self.blocks, matrices)

    @cached_property
    def runs(self) -> tuple[Runs, Array]:
        """The whole matrix, as the kernels take it."""
        placed = ((b.start, b.start, m) for b, m in zip(self.blocks, self.matrices, strict=True))
        return as_runs(placed, self.blocks[-1].stop)


def _blocks(design: Design) -> list[slice]:
    """Give a block to each site's own parameters, and to each of the others. Split long ones."""
    names = [name for name, at in design.slices.items() if at.start < design.size_without_jumps]
    blocks: list[slice] = []
    for _, group in groupby(names, lambda name: design.owners.get(name, [name])[0]):
        places = [design.slices[name] for name in group]
        ends = [*range(places[0].start, places[-1].stop, _USUAL_BLOCK), places[-1].stop]
        blocks += map(slice, ends, ends[1:])
    return blocks


class Whitened(Density):
    """`density` as a function of w, where x = peak + M w. `quick` is the same, on more cores.

    With hundreds of parameters, tuning has too few draws to learn how they are correlated.
    """

    def __init__(self, density: Density, rng: np.random.Generator, quick: Density) -> None:
        self._density, self.size = density, density.size
        self._peak = quick.peak(quick.start(rng, 0.1), _EVALUATIONS)
        self._metric = metric_at(quick, self._peak)

    def __call__(self, x: Array) -> tuple[float, Array]:
        """Return the log density, and its gradient in w."""
        value, gradient = self._density(self._peak + product(self._metric, x))
        return value, product(self._metric, gradient)

    def coloured(self, points: Array) -> Array:
        """Take points w, of shape (..., size), back to x."""
        return self._peak + product(points, self._metric)

    def start(self, rng: np.random.Generator, spread: float = 2.0) -> Array:
        """Draw a start that lies further out than most of the posterior."""
        return super().start(rng, spread)
