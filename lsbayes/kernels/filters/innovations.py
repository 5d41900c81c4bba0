"""The step that all filters share: from a prediction and its variance to a log density."""

import math

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels import MEAN, Packed, Rows, laws
from lsbayes.kernels.simd import inline, kernel, log, routine

# Columns of the table in which a filter keeps the scalars of each step. A gap has precision 0.
VALUE, PREDICTION, VARIANCE, INNOVATION, PRECISION, WEIGHT, SHOCK, NOISE, STEP_COLUMNS = range(9)
# The adjoint reuses those that the forward pass is done with, so that a step fills one cache line.
OF_INNOVATION, OF_VARIANCE, SMOOTHED = WEIGHT, SHOCK, NOISE
_LOG_TWO_PI = math.log(2 * math.pi)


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


@routine
def score(steps: Array, curves: Array, rows: Rows, gradient: Array) -> float:
    """Return the weighted sum of log g(v/√F) - log √F, for the shocks' density g.

    Each step is left with the derivatives of its own term in v and F, and `gradient` with those in
    the law's parameters. If it is empty, so were the weights, and the law is not needed.
    """
    log_variances, variances, weight = 0.0, 1.0, 1.0
    count = squares = 0.0
    for s in range(len(steps)):
        step = steps[s]
        w, v, precision = step[WEIGHT], step[INNOVATION], step[PRECISION]
        step[OF_INNOVATION] = step[OF_VARIANCE] = 0.0
        if math.isnan(step[VALUE]):
            continue
        # Logarithms are slow, so variances of equal weight are multiplied up first.
        if w != weight or not 1e-90 < variances < 1e90:
            log_variances += weight * math.log(variances)
            variances, weight = 1.0, w
        variances *= step[VARIANCE] if step[VARIANCE] > 0 else math.nan
        if rows.law:
            step[WEIGHT] = w  # it shares its column with OF_INNOVATION
            continue
        of_v = -w * v * precision
        count, squares = count + w, squares - of_v * v
        step[OF_INNOVATION], step[OF_VARIANCE] = of_v, -0.5 * (w + of_v * v) * precision
    deviance = log_variances + weight * math.log(variances) + squares + count * _LOG_TWO_PI
    if rows.law and gradient.size:
        return _score_by_law(steps, curves, rows, gradient) - deviance / 2
    return -deviance / 2


@routine
def _score_by_law(steps: Array, curves: Array, rows: Rows, gradient: Array) -> float:
    space, total = np.empty((5, len(steps))), 0.0
    z, weights, terms, of_z, roots = space[0], space[1], space[2], space[3], space[4]
    for s in range(len(steps)):
        roots[s] = math.sqrt(steps[s, PRECISION])
        z[s], weights[s] = steps[s, INNOVATION] * roots[s], steps[s, WEIGHT]
    of_parameters = _call_law(curves, rows, z, weights, terms, of_z)
    for k in range(len(of_parameters)):
        gradient[rows.law_row + k, 0] = of_parameters[k]
    for s in range(len(steps)):
        total += weights[s] * terms[s]
        steps[s, OF_INNOVATION] = of_z[s] * roots[s]
        steps[s, OF_VARIANCE] = -0.5 * (weights[s] + of_z[s] * z[s]) * steps[s, PRECISION]
    return total


@routine
def _call_law(
    curves: Array, rows: Rows, z: Array, weights: Array, terms: Array, of_z: Array
) -> Array:
    """Fill `terms` and `of_z`, and return the gradient in the law's parameters."""
    both = np.zeros((2, len(curves) - rows.law_row))
    for k in range(both.shape[1]):
        both[0, k] = curves[rows.law_row + k, 0]
    laws.call(rows.law, (z, weights, both[0], terms, of_z, both[1]))
    return both[1]


@inline
def add_adjoints(steps: Array, of_errors: Array) -> None:
    """Add to the last steps' adjoints those of terms c v/√F, given each c/√F."""
    for t in range(len(of_errors)):
        step = steps[len(steps) - len(of_errors) + t]
        step[OF_INNOVATION] += of_errors[t]
        step[OF_VARIANCE] -= 0.5 * of_errors[t] * step[INNOVATION] * step[PRECISION]


@routine
def finish(steps: Array, curves: Array, rows: Rows, gradient: Array) -> Array:
    """Fill in the gradient in the noise, and return the moments of `recursive.run`."""
    lead, out = len(steps) - curves.shape[1], np.zeros((3, curves.shape[1]))
    for t in range(curves.shape[1]):
        step, mean = steps[lead + t], curves[MEAN, t]
        out[0, t], out[1, t] = mean + step[PREDICTION], step[VARIANCE]
        out[2, t] = mean + step[SMOOTHED]
    for t in range(gradient.shape[1] if rows.noise else 0):
        gradient[rows.noise, t] = 2 * curves[rows.noise, t] * steps[lead + t, OF_VARIANCE]
    return out


@kernel
def log_terms(y: Array, moments: Array, curves: Array, packed: Packed) -> Array:
    """Return each term of `score` from a filter's predictions and variances: NaN at a gap."""
    rows, space, out = Rows(*packed), np.zeros((3, len(y))), np.empty(len(y))
    predictions, variances, z = moments[0], moments[1], space[0]
    if rows.law:
        for t in range(len(y)):
            z[t] = 0.0 if math.isnan(y[t]) else (y[t] - predictions[t]) / math.sqrt(variances[t])
        _call_law(curves, rows, z, space[1], out, space[2])
    else:
        for t in range(len(y)):
            out[t] = -((y[t] - predictions[t]) ** 2 / variances[t] + _LOG_TWO_PI) / 2
    for t in range(len(y)):
        valid = (variances[t] > 0) & (variances[t] < math.inf) & (abs(predictions[t]) < math.inf)
        term = math.nan if math.isnan(y[t]) else out[t] - log(variances[t]) / 2
        out[t] = term if valid else -math.inf
    return out
