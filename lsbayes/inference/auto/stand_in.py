"""Fitting the stand-in of `kernels.auto` to a posterior, and drawing from it."""

from typing import Any, NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.inference import tables
from lsbayes.inference.auto import expansion
from lsbayes.inference.metric import metric_of
from lsbayes.inference.target import Target
from lsbayes.kernels import Packed
from lsbayes.kernels.algebra import product, solve_upper, triangular_factor
from lsbayes.kernels.auto import hamiltonian
from lsbayes.kernels.auto.stand_in import Correction, density
from lsbayes.kernels.curves.assembly import assemble
from lsbayes.kernels.curves.parameters import OF_VALUE, VALUE, WORK_ROWS
from lsbayes.kernels.simd import LANES

_HEADROOM = 2.0  # nats
_REWEIGHTINGS = 4
_OUTLYING = 3.0  # a squared residual, over the median one


class Probes(NamedTuple):
    """A log density and its gradient at some points x, and the `work` array of each."""

    points: Array
    values: Array
    gradients: Array
    work: Array

    @classmethod
    def of(cls, function: "Target | StandIn", points: Array) -> "Probes":
        """Evaluate a density."""
        work = np.zeros((len(points), WORK_ROWS, points.shape[1]))
        values, gradients = zip(*map(function, points, work), strict=True)
        return cls(points, np.array(values), np.array(gradients), work)

    def where(self, chosen: Any) -> "Probes":
        """Keep some."""
        return Probes(*(field[chosen] for field in self))


class Run(NamedTuple):
    """Draws from a stand-in, with a row of `hamiltonian`'s statistics for each."""

    points: Array
    statistics: Array


class StandIn:
    """A stand-in for a posterior. `fit` brings it close, and must be called first."""

    def __init__(self, posterior: Target) -> None:
        design = posterior.design
        self.posterior, self.layout = posterior, design.sites[0]
        layout, positions = self.layout, np.arange(design.length)
        self._averages = expansion.grouping(layout)
        self._grouped = tables.maps(design, positions, posterior.bases, self._averages)
        sizes = [p.size for p in layout.parameters.values()]
        self._seen = np.repeat([not p.smoothing for p in layout.parameters.values()], sizes)
        self.tail = layout.slices.get(str(layout.form.law.tail_index), slice(-1, 0)).start
        self._tables: Packed = ()
        self.step = hamiltonian.FIRST_STEP

    def __call__(self, x: Array, work: Array | None = None) -> tuple[float, Array]:
        """Do as `Target`."""
        return density(x, np.empty((WORK_ROWS, len(x))) if work is None else work, self._tables)

    def fit(self, real: Probes, weights: Array) -> Array:
        """Match the posterior where it was probed, and return the log weights that are left."""
        size, parameters = self.layout.size, real.work[:, VALUE].copy()
        middle = np.average(parameters, 0, weights)
        curves, centre = assemble(middle, self.posterior.maps), assemble(middle, self._grouped)
        groups = tuple(expansion.expand(self.layout, self._averages, curves, centre))
        nothing = Correction(
            np.zeros(size), np.zeros(size), _padded(np.zeros((size, size))), -1, 0.0
        )
        self._tables = self.posterior.priors, self._grouped, groups, tuple(nothing)
        missed = (real.work - Probes.of(self, real.points).work)[:, OF_VALUE]
        self._tables = *self._tables[:3], tuple(self._quadratic(parameters, missed, weights))
        ours = Probes.of(self, real.points)
        spread = real.points.std(axis=0)  # without it, the scatter can be too ill-conditioned
        metric = spread[:, None] * metric_of(real.points / spread, ours.gradients * spread)
        self._metric = _padded(np.array([metric, metric.T]))
        return real.values - ours.values

    def _quadratic(self, values: Array, gradients: Array, weights: Array) -> Correction:
        """Regress gradients on the parameters that the likelihood sees."""
        if self.tail >= 0:
            gradients[:, self.tail] *= -(values[:, self.tail] ** 2)
            values[:, self.tail] = 1 / values[:, self.tail]
        seen, trust = self._seen, np.ones(len(weights))
        for turn in range(_REWEIGHTINGS):
            origin, slope = (np.average(a, 0, weights * trust) for a in (values, gradients * seen))
            root = np.sqrt(weights * trust)[:, None]
            moves, changes = (values - origin)[:, seen], (gradients - slope)[:, seen]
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
        heights = ((slope - product(values - origin, bend) / 2) * (values - origin)).sum(axis=1)
        return Correction(
            origin, slope, _padded(bend), self.tail, _HEADROOM + heights.max() + heights.std()
        )

    def draw(
        self, start: Array, count: int, moves: int, rng: np.random.Generator, target: float = 0.0
    ) -> Run:
        """Keep a draw every so many `moves`. With a `target` rate of acceptance, tune `step`."""
        noise, shares = (
            rng.standard_normal((count * moves, len(start))),
            rng.random((count * moves, 2)),
        )
        points, statistics = hamiltonian.run(
            start, self._metric, self.step, target, noise, shares, self._tables
        )
        if target:
            self.step = float(statistics[len(statistics) // 2 :, hamiltonian.STEP_SIZE].mean())
        statistics = statistics.reshape(count, moves, -1)
        sums = [hamiltonian.STEPS, hamiltonian.DIVERGING]
        statistics[:, -1, sums] = statistics[..., sums].sum(axis=1)
        return Run(points[moves - 1 :: moves].copy(), statistics[:, -1].copy())


def _padded(rows: Array) -> Array:
    return np.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(0, -rows.shape[-1] % LANES)])
