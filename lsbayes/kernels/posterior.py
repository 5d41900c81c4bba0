"""The log posterior in compiled code from end to end, as two `native.Callback` functions."""

import math
from typing import NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.kernels import Packed
from lsbayes.kernels.curves.parameters import OF_VALUE, VALUE, WORK_ROWS
from lsbayes.kernels.native import MATRIX, VECTOR, Handle, call, evaluate
from lsbayes.kernels.simd import kernel, routine

FILTERED = types.Tuple((types.float64, MATRIX, MATRIX))
_ASSEMBLED = types.Tuple((types.float64, MATRIX))
_VERDICTS = types.boolean[::1]


class Steps(NamedTuple):
    """The three steps of `density`, each with its tables."""

    forward: int  # the addresses of those of `curves.assembly`
    backward: int
    priors: Packed
    maps: Packed
    likelihood: Handle  # of the flattened curves, and then the values of the parameters


@kernel
def density(x: Array, gradient: Array, packed: Packed) -> float:
    """Return the log posterior of x, given the fields of `Steps`."""
    steps = Steps(*packed)
    return joined(x, gradient, steps, steps.maps, np.empty((WORK_ROWS, len(x))))[0]


@routine
def joined(
    x: Array, gradient: Array, steps: Steps, maps: Packed, work: Array
) -> tuple[float, Array]:
    """Do the same under any maps, and also return any gradient in their offsets."""
    log_prior, curves = call(steps.forward, _ASSEMBLED, (x, work, steps.priors, maps))
    cells, flat = curves.size, curves.reshape(curves.size)
    point = np.empty(cells + len(x))
    for k in range(cells):
        point[k] = flat[k]
    for i in range(len(x)):
        point[cells + i] = work[VALUE, i]
    of_point = np.zeros(len(point) if len(gradient) else 0)
    value = log_prior + evaluate(steps.likelihood, point, of_point)
    if not (len(gradient) and value > -math.inf):
        return value, np.empty((0, 0))
    for i in range(len(x)):
        work[OF_VALUE, i] += of_point[cells + i]
    of_curves = of_point[:cells].reshape(curves.shape)
    found = call(steps.backward, VECTOR, (x, work, steps.priors, maps, curves, of_curves))
    for i in range(len(x)):
        gradient[i] = found[i]
        value += found[i] - found[i]  # which is NaN unless it is finite
    return value, of_curves


@kernel
def constrain_each(points: Array, row: int, constrain: int, priors: Packed) -> None:
    """Replace each x by one row of its `work`, given the address of `constrain`."""
    work = np.empty((WORK_ROWS, points.shape[1]))
    for k in range(len(points)):
        call(constrain, types.float64, (points[k], priors, work))
        for i in range(points.shape[1]):
            points[k, i] = work[row, i]


class Filtered(NamedTuple):
    """One site's filter, and the lags that it must keep stable."""

    run: int  # the address of its kernel
    y: Array
    weights: Array
    rows: int  # of the matrix of curves
    log_terms: int  # the address of that of `filters.innovations`
    stable_cycles: int  # and of that of `stability`
    rejected: NDArray[np.int64]  # for each group of lags: its first row, stop row, sign and period


@kernel
def filtered(point: Array, gradient: Array, tables: Packed) -> float:
    """Return the log-likelihood, given the fields of `Filtered` and the filter's arguments."""
    site, arguments, nothing = Filtered(*tables[0]), tables[1], np.empty(0)
    curves = point[: site.rows * len(site.y)].reshape((site.rows, len(site.y)))
    for k in range(len(site.rejected)):
        group = site.rejected[k]
        lags = curves[group[0] : group[1]]
        for stable in call(site.stable_cycles, _VERDICTS, (lags, group[2], group[3])):
            if not stable:
                return -math.inf
    weights = site.weights if len(gradient) else nothing
    given = (site.y, curves, weights, nothing) + arguments  # noqa: RUF005 (numba has no stars)
    value, of_curves, moments = call(site.run, FILTERED, given)
    if not len(gradient):
        terms, value = call(site.log_terms, VECTOR, (site.y, moments, curves, arguments[0])), 0.0
        for t in range(len(terms)):
            value += 0.0 if math.isnan(site.y[t]) else terms[t] * site.weights[t]
    flat = of_curves.reshape(of_curves.size)
    for k in range(len(flat)):
        gradient[k] = flat[k]
    return value
