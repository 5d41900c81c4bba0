"""From the sampler's unbounded vector x to the parameters and their log prior, and back.

A parameter is one of three kinds.

- An ordinary one is mapped onto its interval.
- One of a *gauged* group must keep a curve in range: C v < 1 for the group's vector v. With
  r = max(C x), the map v = x s(r)/r squeezes each ray onto that polytope, so there is no wall.
- An innovation is a coefficient c ~ N(0, sd²), sampled as c = sd x / sqrt(1 + I sd²) with I the
  data's rough information about it. That is non-centred where the prior dominates and centred where
  the data do, so x has about unit spread whatever the smoothing scale.
"""

import math

from lsbayes.checks import Array
from lsbayes.kernels.simd import inline, kernel

FAMILIES = ("norm", "t", "laplace", "gamma", "invgamma", "lognorm", "beta")
INNOVATION = len(FAMILIES)
# The columns of `table`, which has a row for each parameter.
FAMILY, LOC, SCALE, SHAPE, SHAPE_2, LOW, HIGH, CENTRE, UNIT, SOFT = range(10)
SCALE_AT, LENGTHSCALE_AT, FREQUENCY, INFORMATION = range(10, 14)
COLUMNS = 14
# The rows of `work`. An innovation's VALUE is c, and its STANDARD is c / sd.
VALUE, STANDARD, OF_VALUE, SLOPE, OF_X = range(5)
WORK_ROWS = 5
# The columns of `gauges`. A group's C' starts at OFFSET in `normals`, with FACES entries a row.
FIRST, SIZE, OFFSET, FACES = range(4)
LINEAR_UP_TO = 0.6  # s(r) = r up to here, and then levels off at 1


@inline
def _log_density(row: Array, value: float) -> tuple[float, float]:
    """Return a prior's log density, up to a constant, and its derivative."""
    z, a, b, family = (value - row[LOC]) / row[SCALE], row[SHAPE], row[SHAPE_2], row[FAMILY]
    if family == 0:
        density, slope = -0.5 * z * z, -z
    elif family == 1:
        density, slope = -(a + 1) / 2 * math.log1p(z * z / a), -(a + 1) * z / (a + z * z)
    elif family == 2:
        density, slope = -abs(z), -math.copysign(1.0, z)
    elif family == 3:
        density, slope = (a - 1) * math.log(z) - z, (a - 1) / z - 1
    elif family == 4:
        density, slope = -(a + 1) * math.log(z) - 1 / z, (1 / z - a - 1) / z
    elif family == 5:
        log = math.log(z)
        density, slope = -log - 0.5 * (log / a) ** 2, -(1 + log / a**2) / z
    else:
        density = (a - 1) * math.log(z) + (b - 1) * math.log1p(-z)
        slope = (a - 1) / z - (b - 1) / (1 - z)
    return density, slope / row[SCALE]


@inline
def _onto_interval(row: Array, x: float) -> tuple[float, float, float, float]:
    """Return the value and its derivative, then the log Jacobian and its derivative."""
    if row[LOW] == -math.inf:
        return row[CENTRE] + row[UNIT] * x, row[UNIT], 0.0, 0.0
    grown = math.exp(x)
    share, width = grown / (1 + grown), row[HIGH] - row[LOW]
    if width < math.inf:
        slope = share / (1 + grown)
        return row[LOW] + width * share, width * slope, math.log(slope), 1 - 2 * share
    if row[SOFT]:
        return (
            row[LOW] + row[UNIT] * math.log1p(grown),
            row[UNIT] * share,
            math.log(share),
            1 - share,
        )
    return row[LOW] + row[UNIT] * grown, row[UNIT] * grown, x, 1.0


@inline
def _squeeze(x: Array, gauge: Array, normals: Array) -> tuple[int, float, float, float, float]:
    """Return the nearest face, g = s(r)/r and dg/dr, then the log Jacobian and its d/dr."""
    face, r = 0, LINEAR_UP_TO
    for row in range(gauge[FACES]):
        reach = 0.0
        for j in range(gauge[SIZE]):
            reach += normals[gauge[OFFSET] + j * gauge[FACES] + row] * x[gauge[FIRST] + j]
        if reach > r:
            face, r = row, reach
    rest = 1 - LINEAR_UP_TO
    bend = math.tanh((r - LINEAR_UP_TO) / rest)
    g = (LINEAR_UP_TO + rest * bend) / r
    slope = (1 - bend**2 - g) / r
    jacobian = (gauge[SIZE] - 1) * math.log(g) + math.log(1 - bend**2)
    return face, g, slope, jacobian, (gauge[SIZE] - 1) * slope / g - 2 * bend / rest


@inline
def _prior_sd(row: Array, values: Array) -> tuple[float, float]:
    """Return an innovation's SD, and the derivative of its log in the length scale."""
    sd = values[int(row[SCALE_AT])]
    if row[LENGTHSCALE_AT] < 0:
        return sd, 0.0
    length = values[int(row[LENGTHSCALE_AT])]
    roll_off = 1 + (length * row[FREQUENCY]) ** 2 / 5
    sd *= math.sqrt(16 / 3 / math.sqrt(5) * length / roll_off**3)
    return sd, (3 / roll_off - 2.5) / length


@kernel
def constrain(x: Array, table: Array, gauges: Array, normals: Array, work: Array) -> float:
    """Fill `work`, and return the log prior density of x, up to a constant."""
    total = 0.0
    for i in range(len(x)):
        if table[i, FAMILY] != INNOVATION:
            work[VALUE, i], work[SLOPE, i], jacobian, work[OF_X, i] = _onto_interval(table[i], x[i])
            total += jacobian
    for k in range(len(gauges)):
        _, g, _, jacobian, _ = _squeeze(x, gauges[k], normals)
        total += jacobian
        for i in range(gauges[k, FIRST], gauges[k, FIRST] + gauges[k, SIZE]):
            work[SLOPE, i] *= g
            work[VALUE, i] = table[i, CENTRE] + work[SLOPE, i] * x[i]
    for i in range(len(x)):
        if table[i, FAMILY] != INNOVATION:
            density, work[OF_VALUE, i] = _log_density(table[i], work[VALUE, i])
            work[STANDARD, i] = work[VALUE, i]
        else:
            sd = _prior_sd(table[i], work[VALUE])[0]
            shrink = work[SLOPE, i] = 1 / math.sqrt(1 + table[i, INFORMATION] * sd**2)
            z = work[STANDARD, i] = shrink * x[i]
            work[VALUE, i], work[OF_VALUE, i] = sd * z, 0.0
            density = math.log(shrink) - 0.5 * z * z
        total += density
    return total


@inline
def constrain_adjoint(
    x: Array, table: Array, gauges: Array, normals: Array, work: Array, out: Array
) -> None:
    """Find the gradient in x, once the likelihood's has been added to the row OF_VALUE."""
    of_value = work[OF_VALUE]
    for i in range(len(x)):
        if table[i, FAMILY] == INNOVATION:
            sd, log_slope = _prior_sd(table[i], work[VALUE])
            z, shrink = work[STANDARD, i], work[SLOPE, i]
            out[i] = (of_value[i] * sd - z) * shrink
            of_log_sd = of_value[i] * sd * z * shrink**2 + (z * z - 1) * (1 - shrink**2)
            scale_at = int(table[i, SCALE_AT])
            of_value[scale_at] += of_log_sd / work[VALUE, scale_at]
            if table[i, LENGTHSCALE_AT] >= 0:
                of_value[int(table[i, LENGTHSCALE_AT])] += of_log_sd * log_slope
    for i in range(len(x)):
        if table[i, FAMILY] != INNOVATION:
            out[i] = of_value[i] * work[SLOPE, i] + work[OF_X, i]
    for k in range(len(gauges)):
        first, size = gauges[k, FIRST], gauges[k, SIZE]
        face, _, slope, _, of_r = _squeeze(x, gauges[k], normals)
        for i in range(first, first + size):
            of_r += of_value[i] * table[i, UNIT] * x[i] * slope
        for j in range(size):
            out[first + j] += of_r * normals[gauges[k, OFFSET] + j * gauges[k, FACES] + face]
