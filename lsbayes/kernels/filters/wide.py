"""What clusters and limits add to a step.

Under GARCH(1, 1), an error v has the variance F h, where h <- 1 - α - β + α v²/F + β h. The state
is updated as if h were 1, so the covariance keeps its meaning. At a gap, h stands for v²/F.

A limit adds the log chance of lying beyond it. The state then takes the mean and the variance of
the law that is cut there, and h takes its mean square.
"""

import math

from lsbayes.checks import Array
from lsbayes.kernels import Rows
from lsbayes.kernels.filters.steps import (
    ALPHA,
    BETA,
    CUT,
    INNOVATION,
    KAPPA,
    LIMIT,
    LIMIT_WEIGHT,
    OF_H,
    OF_INNOVATION,
    OF_VARIANCE,
    PI,
    PRECISION,
    PREDICTION,
    SIDE,
    SQUARE,
    VARIANCE,
    H,
)
from lsbayes.kernels.laws import cut
from lsbayes.kernels.simd import inline

_MEAN, _VARIANCE, _SLOPES = CUT + cut.MEAN, CUT + cut.VARIANCE, CUT + cut.SLOPES


@inline
def _distance(step: Array) -> float:
    """Return the u below which z lies, or -z if the truth is above the limit."""
    return step[SIDE] * (step[PREDICTION] - step[LIMIT]) / math.sqrt(step[VARIANCE])


@inline
def observe(steps: Array, s: int, cuts: Array) -> None:
    """Find a step's gains, and the next one's h. `cuts` is empty under Gaussian shocks."""
    step = steps[s]
    h, side = step[H], step[SIDE]
    if side:
        if len(cuts):
            cut.interpolate(cuts[int(side > 0), 0], _distance(step), step[CUT:])
        else:
            cut.gaussian(_distance(step), step[CUT:])
        step[KAPPA] = -side * step[_MEAN] * h / math.sqrt(step[VARIANCE])
        step[PI] = (1 - step[_VARIANCE]) * h / step[VARIANCE]
        step[SQUARE] = h * (step[_VARIANCE] + step[_MEAN] ** 2)
    else:
        step[PI] = step[PRECISION] * h
        step[KAPPA] = step[INNOVATION] * step[PI]
        step[SQUARE] = step[INNOVATION] * step[KAPPA] if step[PRECISION] else h
    if s + 1 < len(steps):
        steps[s + 1, H] = 1 + step[ALPHA] * (step[SQUARE] - 1) + step[BETA] * (h - 1)


@inline
def observe_adjoint(steps: Array, s: int, of_kappa: float, of_pi: float) -> tuple[float, float]:
    """Return the adjoints of v and F. A limit keeps those of its cut law in place of its slopes."""
    step, later = steps[s], steps[s + 1, OF_H] if s + 1 < len(steps) else 0.0
    h, kappa, pi, variance = step[H], step[KAPPA], step[PI], step[VARIANCE]
    of_square, of_h = step[ALPHA] * later, step[BETA] * later
    of_v, of_variance, of_f = step[OF_INNOVATION], step[OF_VARIANCE], 0.0
    if step[SIDE]:
        slope = -step[SIDE] / math.sqrt(variance)  # of u, in the limit
        of_mean = h * (of_kappa * slope + 2 * of_square * step[_MEAN])
        of_spread = h * (of_square - of_pi / variance)
        of_u = of_v / slope  # which other sites may have added
        for k, of_cut in enumerate((step[LIMIT_WEIGHT], of_mean, of_spread)):
            of_u += of_cut * step[_SLOPES + k]
            step[_SLOPES + k] = of_cut
        of_v = of_u * slope
        of_h += (of_kappa * kappa + of_pi * pi + of_square * step[SQUARE]) / h
        of_variance = -(of_kappa * kappa / 2 + of_pi * pi + of_u * _distance(step) / 2) / variance
    elif pi:
        of_v += of_kappa * pi + 2 * kappa * of_square
        of_f = -(of_kappa * kappa + of_pi * pi) * pi - of_square * kappa**2
    else:
        of_h += of_square
    step[OF_H], step[OF_VARIANCE] = of_h + of_variance * variance / h, of_f + of_variance * h
    return of_v, step[OF_VARIANCE]


@inline
def add_parameters(steps: Array, cuts: Array, rows: Rows, spare: Array, gradient: Array) -> None:
    """Add the gradient in α and β, and that in the law's parameters through its cuts."""
    for s in range(len(steps) - 1 if rows.clusters else 0):
        if steps[s, BETA] != 1:  # which holds h, as within a span
            gradient[rows.clusters, 0] += steps[s + 1, OF_H] * (steps[s, SQUARE] - 1)
            gradient[rows.clusters + 1, 0] += steps[s + 1, OF_H] * (steps[s, H] - 1)
    for s in range(len(steps) if len(cuts) else 0):
        step = steps[s]
        for k in range(cuts.shape[1] - 1 if step[SIDE] else 0):
            cut.interpolate(cuts[int(step[SIDE] > 0), 1 + k], _distance(step), spare)
            for j in range(cut.SLOPES):
                gradient[rows.law_row + k, 0] += step[_SLOPES + j] * spare[j]
