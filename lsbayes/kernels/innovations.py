"""The step that both filters share: from a prediction and its variance to a Gaussian term."""

import math

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels.simd import inline, kernel, routine

# Columns of the table in which a filter keeps the scalars of each step. A gap has precision 0.
VALUE, PREDICTION, VARIANCE, INNOVATION, PRECISION, WEIGHT, SHOCK, SMOOTHED = range(8)
STEP_COLUMNS = 8


@inline
def observe(step: Array, prediction: float, variance: float) -> None:
    """Complete a step's record. Where it has a shock, its value is drawn and not read."""
    step[PREDICTION], step[VARIANCE] = prediction, variance
    if not math.isnan(step[SHOCK]):
        step[VALUE] = prediction + math.sqrt(variance) * step[SHOCK]
    if not math.isnan(step[VALUE]):
        step[INNOVATION], step[PRECISION] = step[VALUE] - prediction, 1 / variance


@inline
def observe_adjoint(step: Array, pull: float, curvature: float) -> tuple[float, float]:
    """Return the adjoints of a step's innovation v and variance F.

    The step adds -w (log F + v^2/F)/2 to the log-likelihood, G v/F to the state's mean and -GG'/F
    to its covariance. With r and N the adjoints of those two, `pull` is G'r and `curvature` G'NG.
    """
    precision, weight = step[PRECISION], step[WEIGHT]
    scaled = step[INNOVATION] * precision
    step[SMOOTHED] = step[PREDICTION] + pull
    of_variance = (curvature * precision - pull * scaled) * precision
    return pull * precision - weight * scaled, of_variance - 0.5 * weight * (precision - scaled**2)


@inline
def start_steps(steps: Array, y: Array, mean: Array, weights: Array, shocks: Array) -> None:
    """Fill in the data. They take the last rows of `steps`; rows before them are gaps."""
    lead = len(steps) - len(y)
    for s in range(len(steps)):
        steps[s, VALUE] = y[s - lead] - mean[s - lead] if s >= lead else math.nan
        steps[s, SHOCK] = math.nan
    for t in range(len(weights)):
        steps[lead + t, WEIGHT] = weights[t]
    for t in range(len(shocks)):
        steps[len(steps) - len(shocks) + t, SHOCK] = shocks[t]


@inline
def weighted_loglik(steps: Array) -> float:
    """Sum the terms, each times its weight."""
    # Logarithms are slow, so variances of equal weight are multiplied up first.
    deviance, product, weight = 0.0, 1.0, 1.0
    for s in range(len(steps)):
        if math.isnan(steps[s, VALUE]):
            continue
        if not steps[s, VARIANCE] > 0:
            return math.nan
        if steps[s, WEIGHT] != weight or not 1e-90 < product < 1e90:
            deviance += weight * math.log(product)
            product, weight = 1.0, steps[s, WEIGHT]
        product *= 2 * math.pi * steps[s, VARIANCE]
        deviance += weight * steps[s, INNOVATION] ** 2 * steps[s, PRECISION]
    return -0.5 * (deviance + weight * math.log(product))


@routine
def moments(steps: Array, mean: Array) -> Array:
    """Return the predictions, their variances and the smoothed values, at the data's times."""
    out = np.zeros((3, len(mean)))
    for t in range(len(mean)):
        step = steps[len(steps) - len(mean) + t]
        out[0, t], out[1, t] = mean[t] + step[PREDICTION], step[VARIANCE]
        out[2, t] = mean[t] + step[SMOOTHED]
    return out


@kernel
def log_terms(y: Array, moments: Array) -> Array:
    """Return each term of `weighted_loglik` from a filter's `moments`: NaN at a gap, or -inf."""
    out, step = np.zeros(len(y)), np.zeros((1, STEP_COLUMNS))
    step[0, WEIGHT], step[0, SHOCK] = 1.0, math.nan
    for t in range(len(y)):
        step[0, VALUE] = y[t]
        observe(step[0], moments[0, t], moments[1, t])
        valid = moments[1, t] > 0 and math.isfinite(moments[0, t])
        out[t] = -math.inf if not valid else math.nan if math.isnan(y[t]) else weighted_loglik(step)
    return out
