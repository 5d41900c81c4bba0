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
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.inference.target import Density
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

type Block = NDArray[np.int64]  # some coordinates, in rising order


def rough_precision(design: Design) -> Array:
    """Guess the posterior's precision along each coordinate, for a search to start with."""
    parameters = design.parameters.values()
    sharp = np.hstack([[p.prior is not None and not p.smoothing] * p.size for p in parameters])
    return 1 + _INFORMATION * np.isfinite(design.shared.y).sum() * sharp


def curvature(
    density: Callable[[Array], tuple[float, Array]], x: Array, flattest: float = _FLATTEST
) -> tuple[Array, Array]:
    """Return the eigenvalues and eigenvectors of minus the Hessian of a log density."""
    slope, steps = density(x)[1], _DIFFERENCE * np.eye(len(x))
    hessian = np.nan_to_num([slope - density(x + step)[1] for step in steps]) / _DIFFERENCE
    values, vectors = eigh((hessian + hessian.T) / 2)
    return np.maximum(np.abs(values), flattest), vectors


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
    """A metric that joins only the coordinates within each of some `blocks`, by its `matrices`."""

    blocks: list[Block]
    matrices: list[Array]

    @classmethod
    def at(
        cls, density: Density, design: Design, peak: Array, rng: np.random.Generator
    ) -> "Metric":
        """Return one that suits the curvature at a peak. It is one block, unless that is large."""
        if density.size <= _LARGEST_BLOCK:
            return cls([np.arange(density.size)], [metric_at(density, peak)])
        blocks = _blocks(design)
        sizes = [len(block) for block in blocks]
        moves, slope = rng.standard_normal((2 * max(sizes), density.size)), density(peak)[1]
        changes = [density(peak + _DIFFERENCE * move)[1] - slope for move in moves]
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

    def widened(self, points: Array, largest: int = _LARGEST_BLOCK) -> "Metric":
        """Stretch it where many draws spread further than it expects, as they do along a tail.

        Fewer draws will do for small blocks, so those above some `largest` size may be left out.
        """
        points, matrices = np.concatenate(points - points.mean(axis=1, keepdims=True)), []
        for block, matrix in zip(self.blocks, self.matrices, strict=True):
            if len(block) > largest:
                matrices.append(matrix)
                continue
            whitened = least_squares(matrix, points[:, block].T)
            values, vectors = eigh(product(whitened, whitened.T) / len(points))
            matrices.append(product(matrix, vectors * np.where(values > _WIDE, values, 1) ** 0.5))
        return Metric(self.blocks, matrices)

    @cached_property
    def runs(self) -> tuple[Runs, Array]:
        """The whole matrix, as the kernels take it."""
        size, placed, done = sum(map(len, self.blocks)), [], 0
        for block, matrix in zip(self.blocks, self.matrices, strict=True):
            rows = np.zeros((block[-1] + 1 - block[0], len(block)))
            rows[block - block[0]] = matrix
            placed.append((block[0], done, rows))
            done += len(block)
        return as_runs(placed, size)


def _blocks(design: Design) -> list[Block]:
    """Give a block to each site's own parameters, and to each of the others. Split long ones.

    The mean levels of correlated sites rise and fall together, so they share a block.
    """
    names = [name for name, at in design.slices.items() if at.start < design.size_without_jumps]
    levels = {name for name, (_, own) in design.owners.items() if own == "mean_level"}
    groups = [[name for name in names if name in levels]] if design.correlation and levels else []
    others = [name for name in names if not (groups and name in levels)]
    groups += [[*group] for _, group in groupby(others, lambda n: design.owners.get(n, [n])[0])]
    blocks: list[Block] = []
    for group in groups:
        places = np.r_[*(design.slices[name] for name in group)]
        blocks += np.split(places, range(_USUAL_BLOCK, len(places), _USUAL_BLOCK))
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
