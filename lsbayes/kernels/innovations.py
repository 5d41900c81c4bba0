"""The step that all filters share: from a prediction and its variance to a log density."""

import math

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels import MEAN, Packed, Rows
from lsbayes.kernels.shocks import Law, law_adjoint, law_of
from lsbayes.kernels.simd import inline, kernel, log, routine

# Columns of the table in which a filter keeps the scalars of each step. A gap has precision 0.
VALUE, PREDICTION, VARIANCE, INNOVATION, PRECISION, WEIGHT, SHOCK, NOISE, STEP_COLUMNS = range(9)
# The adjoint reuses those that the forward pass is done with, so that a step fills one cache line.
OF_INNOVATION, OF_VARIANCE, SMOOTHED = WEIGHT, SHOCK, NOISE


@inline
def observe(step: Array, prediction: float, variance: float) -> None:
    """Complete a step's record. Where it has a shock, its value is drawn and not read."""
    variance += step[NOISE]
    step[PREDICTION], step[VARIANCE] = prediction, variance
    if not math.isnan(step[SHOCK]):
        step[VALUE] = prediction + math.sqrt(variance) * step[SHOCK]
    if not math.isnan(step[VALUE]):
        step[INNOVATION], step[PRECISION] = step[VALUE] - prediction, 1 / variance


@inline
def observe_adjoint(step: Array, gained: float, curvature: float) -> tuple[float, float]:
    """Return the adjoints of a step's innovation v and variance F.

    The step adds its term to the log-likelihood, G v/F to the state's mean and -GG'/F to its
    covariance. With r and N the adjoints of those two, `gained` is G'r and `curvature` G'NG.
    """
    precision = step[PRECISION]
    step[SMOOTHED] = step[PREDICTION] + gained
    step[OF_VARIANCE] += (curvature - gained * step[INNOVATION]) * precision**2
    return gained * precision + step[OF_INNOVATION], step[OF_VARIANCE]


@routine
def start_steps(
    y: Array, curves: Array, weights: Array, shocks: Array, rows: Rows, lead: int
) -> Array:
    """Return a table with the data filled in, after `lead` gaps."""
    steps = np.zeros((lead + len(y), STEP_COLUMNS))
    for s in range(len(steps)):
        steps[s, VALUE] = y[s - lead] - curves[MEAN, s - lead] if s >= lead else math.nan
        steps[s, SHOCK] = math.nan
    for t in range(len(weights)):
        steps[lead + t, WEIGHT] = weights[t]
    for t in range(len(shocks)):
        steps[len(steps) - len(shocks) + t, SHOCK] = shocks[t]
    for t in range(len(y) if rows.noise else 0):
        steps[lead + t, NOISE] = curves[rows.noise, t] ** 2
    return steps


@inline
def score(steps: Array, law: Law) -> tuple[float, Law]:
    """Return the weighted sum of log g(v/√F) - log √F for the shocks' density g, and its adjoint.

    Each step is left with the derivatives of its own term in v and F.
    """
    df, skew, a, b, c = law
    count = squares = log_variances = log_tails = of_df = of_skew = of_a = of_b = 0.0
    # Logarithms are slow, so factors of equal weight are multiplied up first.
    variances = tails = weight = 1.0
    for s in range(len(steps)):
        step = steps[s]
        w, v, precision = step[WEIGHT], step[INNOVATION], step[PRECISION]
        step[OF_INNOVATION] = step[OF_VARIANCE] = 0.0
        if math.isnan(step[VALUE]):
            continue
        if w != weight or not (1e-90 < variances < 1e90 and tails < 1e90):
            log_variances += weight * math.log(variances)
            log_tails += weight * math.log(tails)
            variances, tails, weight = 1.0, 1.0, w
        count += w
        variances *= step[VARIANCE] if step[VARIANCE] > 0 else math.nan
        if df == math.inf:
            of_v = -w * v * precision
            squares -= of_v * v
        else:
            root = math.sqrt(precision)
            side = math.copysign(1.0, b * v * root + a)
            narrow = 1 / (1 + side * skew)
            x = (b * v * root + a) * narrow
            tails *= 1 + x**2 / (df - 2)
            of_x = -w * (df + 1) * x / (df - 2 + x**2)
            of_v = of_x * narrow * b * root
            of_df, of_skew = of_df - of_x * x, of_skew - of_x * x * side * narrow
            of_a, of_b = of_a + of_x * narrow, of_b + of_v * v
        step[OF_INNOVATION], step[OF_VARIANCE] = of_v, -0.5 * (w + of_v * v) * precision
    log_tails += weight * math.log(tails)
    deviance = log_variances + weight * math.log(variances)
    deviance += squares if df == math.inf else (df + 1) * log_tails
    of_law = Law((of_df / (df - 2) - log_tails) / 2, of_skew, of_a, (of_b + count) / b, count)
    return count * math.log(b * c) - deviance / 2, of_law


@inline
def add_pulls(steps: Array, pulls: Array) -> None:
    """Add to the last steps' adjoints those of terms c v/√F, given each c/√F."""
    for t in range(len(pulls)):
        step = steps[len(steps) - len(pulls) + t]
        step[OF_INNOVATION] += pulls[t]
        step[OF_VARIANCE] -= 0.5 * pulls[t] * step[INNOVATION] * step[PRECISION]


@routine
def finish(steps: Array, curves: Array, rows: Rows, of_law: Law, gradient: Array) -> Array:
    """Fill in the gradient's optional rows, and return the moments of `recursive.run`."""
    lead, out = len(steps) - curves.shape[1], np.zeros((3, curves.shape[1]))
    for t in range(curves.shape[1]):
        step, mean = steps[lead + t], curves[MEAN, t]
        out[0, t], out[1, t] = mean + step[PREDICTION], step[VARIANCE]
        out[2, t] = mean + step[SMOOTHED]
    for t in range(gradient.shape[1] if rows.noise else 0):
        gradient[rows.noise, t] = 2 * curves[rows.noise, t] * steps[lead + t, OF_VARIANCE]
    if rows.df and gradient.size:
        gradient[rows.df, 0], of_skew = law_adjoint(law_of(curves, rows), of_law)
        if rows.skew:
            gradient[rows.skew, 0] = of_skew
    return out


@kernel
def log_terms(y: Array, moments: Array, curves: Array, packed: Packed) -> Array:
    """Return each term of `score` from a filter's predictions and variances: NaN at a gap."""
    (df, skew, a, b, c), out = law_of(curves, Rows(*packed)), np.empty(len(y))
    predictions, variances, constant = moments[0], moments[1], math.log(b * c)
    for t in range(len(y)):
        v, variance = y[t] - predictions[t], variances[t]
        if df == math.inf:
            deviance = v * v / variance
        else:
            x = b * v / math.sqrt(variance) + a
            squared = (x / (1 + math.copysign(1.0, x) * skew)) ** 2
            deviance = (df + 1) * log(1 + squared / (df - 2)) if squared < math.inf else squared
        valid = (variance > 0) & (variance < math.inf) & (abs(predictions[t]) < math.inf)
        out[t] = constant - (log(variance) + deviance) / 2 if valid else -math.inf
    return out
