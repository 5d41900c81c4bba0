"""From the sampler's unbounded vector x to the parameters and their log prior, and back.

A parameter is one of three kinds.

- An ordinary one is mapped onto its interval. That of GARCH's β ends at 1 - α, if not before.
- The coefficients of a curve that no link keeps in range are mapped onto a `polytope` together.
- A random effect is a coefficient c ~ N(0, sd²), sampled as c = sd x / sqrt(1 + I sd²) with I the
  data's rough information about it. That is non-centred where the prior dominates and centred where
  the data do, so x has about unit spread whatever the smoothing scale.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.kernels import Packed
from lsbayes.kernels.algebra import add_multiple, inner
from lsbayes.kernels.curves.polytope import FIRST, SIZE, squeeze
from lsbayes.kernels.simd import inline, kernel

FAMILIES = ("norm", "t", "laplace", "gamma", "invgamma", "lognorm", "beta")
NORMAL, T, LAPLACE, GAMMA, INVERSE_GAMMA, LOG_NORMAL, BETA, RANDOM_EFFECT = range(len(FAMILIES) + 1)
# The columns of `Priors.table`.
FAMILY, LOC, SCALE, SHAPE, SHAPE_2, LOW, HIGH, CENTRE, UNIT, SOFT = range(10)
SCALE_AT, LENGTHSCALE_AT, FREQUENCY, INFORMATION, ALPHA_AT, COLUMNS = range(10, 16)
# The rows of `work`. A random effect's VALUE is c, and its STANDARD is c / sd.
VALUE, STANDARD, OF_VALUE, SLOPE, OF_X, WORK_ROWS = range(6)


class Priors(NamedTuple):
    """A row for each parameter and for each polytope, the polytopes' normals, and any walls."""

    table: Array
    polytopes: NDArray[np.int64]
    normals: Array
    walls: Array  # see `inference.walls`


def matern_sd(frequency: Any, lengthscale: Any) -> Any:
    """Return the root of the Matérn-5/2 spectral density, for unit variance."""
    return (16 / 3 / 5**0.5 * lengthscale / (1 + (lengthscale * frequency) ** 2 / 5) ** 3) ** 0.5


def shrinkage(information: Any, sd: Any) -> Any:
    """Return the factor from x to a random effect in units of its SD."""
    return 1 / (1 + information * sd**2) ** 0.5


_matern_sd, _shrinkage = inline(matern_sd), inline(shrinkage)


@inline
def _log_density(row: Array, value: float) -> tuple[float, float]:
    """Return a prior's log density, up to a constant, and its derivative."""
    z, a, b, family = (value - row[LOC]) / row[SCALE], row[SHAPE], row[SHAPE_2], row[FAMILY]
    if family == NORMAL:
        density, slope = -0.5 * z * z, -z
    elif family == T:
        density, slope = -(a + 1) / 2 * math.log1p(z * z / a), -(a + 1) * z / (a + z * z)
    elif family == LAPLACE:
        density, slope = -abs(z), -math.copysign(1.0, z)
    elif family == GAMMA:
        density, slope = (a - 1) * math.log(z) - z, (a - 1) / z - 1
    elif family == INVERSE_GAMMA:
        density, slope = -(a + 1) * math.log(z) - 1 / z, (1 / z - a - 1) / z
    elif family == LOG_NORMAL:
        log = math.log(z)
        density, slope = -log - 0.5 * (log / a) ** 2, -(1 + log / a**2) / z
    else:
        density = (a - 1) * math.log(z) + (b - 1) * math.log1p(-z)
        slope = (a - 1) / z - (b - 1) / (1 - z)
    return density, slope / row[SCALE]


@inline
def _high(row: Array, values: Array) -> float:
    """Return the end of a parameter's interval, given the values of those before it."""
    return row[HIGH] if row[ALPHA_AT] < 0 else min(row[HIGH], 1 - values[int(row[ALPHA_AT])])


@inline
def _onto_interval(row: Array, high: float, x: float) -> tuple[float, float, float, float]:
    """Return the value and its derivative, then the log Jacobian and its derivative."""
    if row[LOW] == -math.inf:
        return row[CENTRE] + row[UNIT] * x, row[UNIT], 0.0, 0.0
    grown = math.exp(x)
    share, width = grown / (1 + grown), high - row[LOW]
    if width < math.inf:
        slope = share / (1 + grown)
        jacobian = math.log(slope * width / (row[HIGH] - row[LOW]))
        return row[LOW] + width * share, width * slope, jacobian, 1 - 2 * share
    if row[SOFT]:
        return (
            row[LOW] + row[UNIT] * math.log1p(grown),
            row[UNIT] * share,
            math.log(share),
            1 - share,
        )
    return row[LOW] + row[UNIT] * grown, row[UNIT] * grown, x, 1.0


@inline
def prior_sd(row: Array, values: Array) -> tuple[float, float]:
    """Return a random effect's SD, and the derivative of its log in the length scale."""
    sd = values[int(row[SCALE_AT])]
    if row[LENGTHSCALE_AT] < 0:
        return sd, 0.0
    length = values[int(row[LENGTHSCALE_AT])]
    roll_off = 1 + (length * row[FREQUENCY]) ** 2 / 5
    return sd * _matern_sd(row[FREQUENCY], length), (3 / roll_off - 2.5) / length


@kernel
def constrain(x: Array, priors: Packed, work: Array) -> float:
    """Fill `work`, and return the log prior density of x, up to a constant."""
    (table, polytopes, normals, walls), total = priors, 0.0
    for i in range(len(x)):
        if table[i, FAMILY] != RANDOM_EFFECT:
            mapped = _onto_interval(table[i], _high(table[i], work[VALUE]), x[i])
            work[VALUE, i], work[SLOPE, i], jacobian, work[OF_X, i] = mapped
            total += jacobian
    for k in range(len(polytopes)):
        _, g, _, jacobian, _ = squeeze(x, polytopes[k], normals)
        total += jacobian
        for i in range(polytopes[k, FIRST], polytopes[k, FIRST] + polytopes[k, SIZE]):
            work[SLOPE, i] *= g
            work[VALUE, i] = table[i, CENTRE] + work[SLOPE, i] * x[i]
    for i in range(len(x)):
        if table[i, FAMILY] != RANDOM_EFFECT:
            density, work[OF_VALUE, i] = _log_density(table[i], work[VALUE, i])
            work[STANDARD, i] = work[VALUE, i]
        else:
            sd = prior_sd(table[i], work[VALUE])[0]
            shrink = work[SLOPE, i] = _shrinkage(table[i, INFORMATION], sd)
            z = work[STANDARD, i] = shrink * x[i]
            work[VALUE, i], work[OF_VALUE, i] = sd * z, 0.0
            density = math.log(shrink) - 0.5 * z * z
        total += density
    for k in range(len(walls)):
        log_odds = inner(x, walls[k]) + walls[k, -1]
        total += min(log_odds, 0.0) - math.log1p(math.exp(-abs(log_odds)))
    return total


@inline
def constrain_adjoint(x: Array, priors: Packed, work: Array, out: Array) -> None:
    """Find the gradient in x, once the likelihood's has been added to the row OF_VALUE."""
    (table, polytopes, normals, walls), of_value = priors, work[OF_VALUE]
    for i in range(len(x)):
        if table[i, FAMILY] == RANDOM_EFFECT:
            sd, log_slope = prior_sd(table[i], work[VALUE])
            z, shrink = work[STANDARD, i], work[SLOPE, i]
            out[i] = (of_value[i] * sd - z) * shrink
            of_log_sd = of_value[i] * sd * z * shrink**2 + (z * z - 1) * (1 - shrink**2)
            scale_at = int(table[i, SCALE_AT])
            of_value[scale_at] += of_log_sd / work[VALUE, scale_at]
            if table[i, LENGTHSCALE_AT] >= 0:
                of_value[int(table[i, LENGTHSCALE_AT])] += of_log_sd * log_slope
    for i in range(len(x)):
        if table[i, FAMILY] != RANDOM_EFFECT:
            out[i] = of_value[i] * work[SLOPE, i] + work[OF_X, i]
        if _high(table[i], work[VALUE]) < table[i, HIGH]:  # alpha sets the end of beta's range
            alpha_at, low = int(table[i, ALPHA_AT]), table[i, LOW]
            of_high = (of_value[i] * (work[VALUE, i] - low) + 1) / (1 - work[VALUE, alpha_at] - low)
            out[alpha_at] -= of_high * work[SLOPE, alpha_at]
    for k in range(len(polytopes)):
        first, size, offset, faces = polytopes[k]
        face, _, slope, _, of_r = squeeze(x, polytopes[k], normals)
        for i in range(first, first + size):
            of_r += of_value[i] * table[i, UNIT] * x[i] * slope
        for j in range(size):
            out[first + j] += of_r * normals[offset + j * faces + face]
    for k in range(len(walls)):
        add_multiple(out, 1 / (1 + math.exp(inner(x, walls[k]) + walls[k, -1])), walls[k])
