"""Fitting the quadratic of `kernels.auto.correction` to what a stand-in misses."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.inference.target import Target
from lsbayes.kernels.algebra import product, solve_upper, triangular_factor
from lsbayes.kernels.auto import correction as kernel
from lsbayes.kernels.auto.correction import Quadratic
from lsbayes.kernels.curves.parameters import OF_VALUE, VALUE, WORK_ROWS
from lsbayes.kernels.simd import LANES

_HEADROOM = 2.0  # nats
_REWEIGHTINGS = 4
_OUTLYING = 3.0  # a squared residual, over the median one


class Probes(NamedTuple):
    """A log density at some points x, and the `work` array of each."""

    points: Array
    values: Array
    work: Array

    @classmethod
    def of(cls, function: Target, points: Array) -> "Probes":
        """Evaluate a density."""
        work = np.zeros((len(points), WORK_ROWS, points.shape[1]))
        return cls(points, np.array([value for value, _ in map(function, points, work)]), work)


def corrected(rough: Target, own: Array, real: Array, *, bends: bool = True) -> Target:
    """Return a stand-in that matches the posterior, given the `work` of each at some points.

    A few points can give only a correction that never `bends`.
    """
    layout, values, missed = rough.design.shared, real[:, VALUE].copy(), (real - own)[:, OF_VALUE]
    parameters = layout.parameters.values()
    seen = np.repeat([not p.smoothing for p in parameters], [p.size for p in parameters])
    seen = seen[: rough.size]  # by the likelihood; those of any jumps come last
    tail = layout.slices.get(str(layout.form.law.tail_index), slice(-1, 0)).start
    if tail >= 0:
        missed[:, tail] *= -(values[:, tail] ** 2)
        values[:, tail] = 1 / values[:, tail]
    bend = np.zeros((len(seen), len(seen)))
    if bends:
        origin, slope, bend[np.ix_(seen, seen)] = _regressed(values, missed, seen)
    else:
        origin, slope = np.median(values, axis=0), np.median(missed * seen, axis=0)
    heights = ((slope - product(values - origin, bend) / 2) * (values - origin)).sum(axis=1)
    padded = np.pad(bend, [(0, 0), (0, -len(bend) % LANES)])
    quadratic = Quadratic(origin, slope, padded, tail, _HEADROOM + heights.max() + heights.std())
    return rough.wrapped(kernel.likelihood, tuple(quadratic))


def _regressed(values: Array, gradients: Array, seen: NDArray[np.bool_]) -> tuple[Array, ...]:
    """Regress gradients on some of the parameters. Return the origin, the slope and the bend."""
    trust = np.ones(len(values))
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
    return origin, slope, -product(product(inverse, slopes), inverse.T)
