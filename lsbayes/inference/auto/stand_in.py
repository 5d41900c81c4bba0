"""Fitting the stand-in of `kernels.auto` to a posterior, and drawing from it."""

from typing import Any, NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.inference import tables
from lsbayes.inference.auto import expansion
from lsbayes.inference.density import LogPosterior
from lsbayes.kernels import Packed
from lsbayes.kernels.algebra import eigh, product, solve_upper, triangular_factor
from lsbayes.kernels.auto import hamiltonian
from lsbayes.kernels.auto.stand_in import Quadratic, density
from lsbayes.kernels.curves.assembly import assemble
from lsbayes.kernels.curves.parameters import OF_VALUE, VALUE, WORK_ROWS
from lsbayes.kernels.simd import LANES

_FIRST_STEP = 0.3
_HEADROOM = 2.0  # nats
_REWEIGHTINGS, _OUTLYING = 4, 3.0  # a squared residual, over the median one


class Probes(NamedTuple):
    """A log density and its gradient at some points x, and the `work` array of each."""

    points: Array
    values: Array
    gradients: Array
    work: Array

    @classmethod
    def of(cls, function: "LogPosterior | StandIn", points: Array) -> "Probes":
        """Evaluate a density."""
        work = np.zeros((len(points), WORK_ROWS, points.shape[1]))
        values, gradients = zip(*map(function, points, work), strict=True)
        return cls(points, np.array(values), np.array(gradients), work)

    def where(self, chosen: Any) -> "Probes":
        """Keep some."""
        return Probes(*(field[chosen] for field in self))


class Chain(NamedTuple):
    """Draws from a stand-in, with a row of `hamiltonian`'s statistics for each."""

    points: Array
    statistics: Array


class StandIn:
    """A stand-in for a posterior. `fit` brings it close, and must be called first."""

    def __init__(self, posterior: LogPosterior) -> None:
        self.posterior, self.layout = posterior, posterior.layout
        layout, positions = self.layout, np.arange(self.layout.length)
        self._averages = expansion.grouping(layout)
        self._grouped = tables.maps(layout, positions, posterior.bases, self._averages)
        self._whole = tables.maps(layout, positions, posterior.bases)
        sizes = [p.size for p in layout.parameters.values()]
        self._seen = np.repeat([not p.smoothing for p in layout.parameters.values()], sizes)
        self._df = layout.slices["df"].start if "df" in layout.slices else -1
        self._tables: Packed = ()
        self.step = _FIRST_STEP

    def __call__(self, x: Array, work: Array | None = None) -> tuple[float, Array]:
        """Do as `LogPosterior`."""
        return density(x, np.empty((WORK_ROWS, len(x))) if work is None else work, self._tables)

    def fit(self, real: Probes, weights: Array) -> Array:
        """Match the posterior where it was probed, and return the log weights that are left."""
        size, parameters = self.layout.size, real.work[:, VALUE].copy()
        middle = np.average(parameters, 0, weights)
        curves, centre = assemble(middle, self._whole), assemble(middle, self._grouped)
        groups = tuple(expansion.expand(self.layout, self._averages, curves, centre))
        nothing = Quadratic(
            np.zeros(size), np.zeros(size), _padded(np.zeros((size, size))), -1, 0.0
        )
        self._tables = self.posterior.priors, self._grouped, groups, tuple(nothing)
        missed = (real.work - Probes.of(self, real.points).work)[:, OF_VALUE]
        self._tables = *self._tables[:3], tuple(self._quadratic(parameters, missed, weights))
        ours = Probes.of(self, real.points)
        root = _whitening(real.points, ours.gradients)
        self._roots = _padded(np.array([root, root.T]))
        return real.values - ours.values

    def _quadratic(self, values: Array, gradients: Array, weights: Array) -> Quadratic:
        """Regress gradients on the parameters that the likelihood sees."""
        if self._df >= 0:
            gradients[:, self._df] *= -(values[:, self._df] ** 2)
            values[:, self._df] = 1 / values[:, self._df]
        seen, trust = self._seen, np.ones(len(weights))
        for turn in range(_REWEIGHTINGS):
            origin, pull = (np.average(a, 0, weights * trust) for a in (values, gradients * seen))
            root = np.sqrt(weights * trust)[:, None]
            moves, changes = (values - origin)[:, seen], (gradients - pull)[:, seen]
            factor = triangular_factor(root * moves)
            inverse = solve_upper(factor, np.eye(len(factor)))
            # The least-squares slopes are made symmetric where the moves are uncorrelated.
            moves, changes = product(moves, inverse), product(changes, factor.T)
            slopes = product((root**2 * moves).T, changes) * (turn > 0)
            slopes = (slopes + slopes.T) / 2
            # Where d nears a bound a gradient can be huge, and must not steer the fit. So the
            # first turn has no slopes, and only finds those.
            misses = ((changes - product(moves, slopes)) ** 2).sum(axis=1)
            trust = np.maximum(misses / (_OUTLYING * np.median(misses) + 1e-300), 1) ** -2.0
        bend = np.zeros((len(seen), len(seen)))
        bend[np.ix_(seen, seen)] = -product(product(inverse, slopes), inverse.T)
        heights = ((pull - product(values - origin, bend) / 2) * (values - origin)).sum(axis=1)
        return Quadratic(
            origin, pull, _padded(bend), self._df, _HEADROOM + heights.max() + heights.std()
        )

    def draw(
        self, start: Array, count: int, moves: int, rng: np.random.Generator, target: float = 0.0
    ) -> Chain:
        """Keep a draw every so many `moves`. With a `target` rate of acceptance, tune `step`."""
        noise, shares = (
            rng.standard_normal((count * moves, len(start))),
            rng.random((count * moves, 2)),
        )
        points, found = hamiltonian.run(
            start, self._roots, self.step, target, noise, shares, self._tables
        )
        if target:
            self.step = float(found[len(found) // 2 :, hamiltonian.STEP_SIZE].mean())
        found = found.reshape(count, moves, -1)
        sums = [hamiltonian.STEPS, hamiltonian.DIVERGING]
        found[:, -1, sums] = found[..., sums].sum(axis=1)
        return Chain(points[moves - 1 :: moves].copy(), found[:, -1].copy())


def _whitening(points: Array, gradients: Array) -> Array:
    """Return a root of the geometric mean of cov(x) and the inverse of cov(gradient).

    For a Gaussian, that is its covariance from any set of points (Seyboldt and others' nutpie).
    """
    factor = triangular_factor(points - points.mean(axis=0))
    pulls = product(gradients - gradients.mean(axis=0), factor.T)
    values, vectors = eigh(product(pulls.T, pulls))
    return product(factor.T, vectors) * values**-0.25


def _padded(rows: Array) -> Array:
    return np.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(0, -rows.shape[-1] % LANES)])
