"""The columns of the table in which a filter keeps the scalars of each step.

With G the state's covariance with a step's value, the step adds G κ to the state's mean and takes
π GG' from its covariance. For an error v of variance F, κ = v/F and π = 1/F.
"""

from lsbayes.checks import Array
from lsbayes.kernels.simd import inline

# A gap has precision 0. So has a limit, whose value is NaN here.
VALUE, PREDICTION, VARIANCE, INNOVATION, PRECISION, WEIGHT, SHOCK, NOISE, NARROW = range(9)
# The adjoint reuses those that the forward pass is done with, so that a step fills one cache line.
OF_INNOVATION, OF_VARIANCE, SMOOTHED = WEIGHT, SHOCK, NOISE

# Clusters and limits need a wider table. In it, VARIANCE is F h and SQUARE is v²/F or its mean.
KAPPA, PI, H, OF_H, ALPHA, BETA, SQUARE, SIDE, WIDE = range(NARROW, NARROW + 9)
# Limits need these too. From CUT on come the three numbers of `kernels.laws.cut`, and their slopes.
LIMIT, LIMIT_WEIGHT, CUT = range(WIDE, WIDE + 3)
WIDEST = CUT + 6

# The rows of a filter's moments. Those after the first three come with spans or a wide table.
MEANS, VARIANCES, SMOOTHED_MEANS, OF_VALUES, CLUSTERS, LOG_CHANCES, MOMENTS = range(7)


@inline
def gains(step: Array) -> tuple[float, float]:
    """Return κ and π."""
    if len(step) > NARROW:
        return step[KAPPA], step[PI]
    return step[INNOVATION] * step[PRECISION], step[PRECISION]
