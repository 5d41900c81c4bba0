"""Fitting the stand-in of `kernels.auto` to a posterior."""

from typing import NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.inference import tables
from lsbayes.inference.auto import expansion
from lsbayes.inference.target import Target
from lsbayes.kernels import Packed
from lsbayes.kernels.algebra import product, solve_upper, triangular_factor
from lsbayes.kernels.auto import stand_in as kernel
from lsbayes.kernels.auto.stand_in import Correction, Groups
from lsbayes.kernels.curves.assembly import assemble
from lsbayes.kernels.curves.parameters import OF_VALUE, VALUE, WORK_ROWS
from lsbayes.kernels.native import Callback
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
    def of(cls, function: Target, points: Array) -> "Probes":
        """Evaluate a density."""
        work = np.zeros((len(points), WORK_ROWS, points.shape[1]))
        values, gradients = zip(*map(function, points, work), strict=True)
        return cls(points, np.array(values), np.array(gradients), work)


class StandIn:
    """The groups of times for a posterior, from which stand-ins can be fitted."""

    def __init__(self, posterior: Target) -> None:
        design = posterior.design
        self.posterior, self.layout = posterior, design.sites[0]
        layout, positions = self.layout, np.arange(design.length)
        self._averages = expansion.grouping(layout)
        self._grouped = tables.maps(design, positions, posterior.bases, self._averages)
        sizes = [p.size for p in layout.parameters.values()]
        self._seen = np.repeat([not p.smoothing for p in layout.parameters.values()], sizes)
        self.tail = layout.slices.get(str(layout.form.law.tail_index), slice(-1, 0)).start

    def fitted(self, real: Probes) -> Target:
        """Return a stand-in that matches the posterior where it was probed."""
        parameters = real.work[:, VALUE].copy()
        middle = parameters.mean(axis=0)
        curves, centre = assemble(middle, self.posterior.maps), assemble(middle, self._grouped)
        groups = tuple(expansion.expand(self.layout, self._averages, curves, centre))
        missed = (real.work - Probes.of(self._bound(groups), real.points).work)[:, OF_VALUE]
        return self._bound(groups, self._quadratic(parameters, missed))

    def blank(self) -> Target:
        """Return one that has seen no data."""
        centre = assemble(self.layout.start, self._grouped)
        count, no_factors = centre.shape[1], np.empty((0, 2), np.int64)
        sums = np.zeros(count), 0 * centre, no_factors, np.empty((0, 0, count))
        return self._bound(
            tuple(Groups(centre, *sums, 2.0, np.empty((0, 2)), self.layout.form.rows))
        )

    def _bound(self, groups: Packed, correction: Correction | None = None) -> Target:
        zeros = np.zeros(size := self.layout.size)
        correction = correction or Correction(
            zeros, zeros, _padded(np.zeros((size, size))), -1, 0.0
        )
        likelihood = Callback(kernel.likelihood, (groups, tuple(correction)))
        return self.posterior.replaced(self._grouped, likelihood)

    def _quadratic(self, values: Array, gradients: Array) -> Correction:
        """Regress gradients on the parameters that the likelihood sees."""
        if self.tail >= 0:
            gradients[:, self.tail] *= -(values[:, self.tail] ** 2)
            values[:, self.tail] = 1 / values[:, self.tail]
        seen, trust = self._seen, np.ones(len(values))
        for turn in range(_REWEIGHTINGS):
            origin, slope = (np.average(a, 0, trust) for a in (values, gradients * seen))
            root = np.sqrt(trust)[:, None]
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


def _padded(rows: Array) -> Array:
    return np.pad(rows, [(0, 0), (0, -rows.shape[1] % LANES)])
