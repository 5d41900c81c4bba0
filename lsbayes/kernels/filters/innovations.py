"""The step that all filters share: from a prediction and its variance to a log density."""

import math

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels import MEAN, Packed, Rows, laws
from lsbayes.kernels.filters import spans, wide
from lsbayes.kernels.filters import steps as column
from lsbayes.kernels.filters.steps import (
    INNOVATION,
    NARROW,
    NOISE,
    OF_INNOVATION,
    OF_VARIANCE,
    PRECISION,
    PREDICTION,
    SHOCK,
    SMOOTHED,
    VALUE,
    VARIANCE,
    WEIGHT,
)
from lsbayes.kernels.laws import cut
from lsbayes.kernels.simd import inline, kernel, log, routine
from lsbayes.series.sampling import NOISE_SHARE, SIDE

_LOG_TWO_PI = math.log(2 * math.pi)


@inline
def observe(steps: Array, s: int, cuts: Array, prediction: float, variance: float) -> None:
    """Complete a step's record. Where it has a shock, its value is drawn and not read."""
    step = steps[s]
    variance += step[NOISE]
    if len(step) > NARROW:
        variance *= step[column.H]
    step[PREDICTION], step[VARIANCE] = prediction, variance
    if not math.isnan(step[SHOCK]):
        step[VALUE] = prediction + math.sqrt(variance) * step[SHOCK]
    if not math.isnan(step[VALUE]):
        step[INNOVATION], step[PRECISION] = step[VALUE] - prediction, 1 / variance
    if len(step) > NARROW:
        wide.observe(steps, s, cuts)


@inline
def observe_adjoint(steps: Array, s: int, gained: float, curvature: float) -> tuple[float, float]:
    """Return the adjoints of a step's innovation v and variance F.

    With r and N the adjoints of the state's mean and covariance, `gained` is G'r and `curvature`
    is G'NG.
    """
    step = steps[s]
    if len(step) > NARROW:
        return wide.observe_adjoint(steps, s, gained, -curvature)
    precision = step[PRECISION]
    step[SMOOTHED] = step[PREDICTION] + gained
    step[OF_VARIANCE] += (curvature - gained * step[INNOVATION]) * precision**2
    step[OF_INNOVATION] += gained * precision
    return step[OF_INNOVATION], step[OF_VARIANCE]


@routine
def start_steps(
    y: Array, curves: Array, weights: Array, shocks: Array, rows: Rows, marks: Array, lead: int
) -> tuple[Array, Array]:
    """Return a table with the data filled in, after `lead` gaps, and any tables of a cut law."""
    limits = False
    for side in marks[SIDE]:
        limits |= side != 0
    width = column.WIDEST if limits else column.WIDE if rows.clusters else NARROW
    steps, means = np.zeros((lead + len(y), width)), _sample_means(curves, marks)
    for s in range(len(steps)):
        steps[s, VALUE] = y[s - lead] - means[s - lead] if s >= lead else math.nan
        steps[s, SHOCK] = math.nan
    for t in range(len(weights)):
        steps[lead + t, WEIGHT] = weights[t]
    for t in range(len(shocks)):
        steps[len(steps) - len(shocks) + t, SHOCK] = shocks[t]
    for t in range(len(y) if rows.noise else 0):
        steps[lead + t, NOISE] = curves[rows.noise, t] ** 2 * _noise_share(marks, t)
    for t in range(len(y) if spans.present(marks) else 0):
        if not _ends(marks, t):
            steps[lead + t, VALUE] = steps[lead + t, SHOCK] = math.nan
    if width > NARROW:
        _start_wide(steps, curves, rows, marks, lead)
    if limits and rows.law:
        parameters = _law_parameters(curves, rows)
        return steps, cut.tabulate(rows.law, parameters, marks[SIDE], len(weights) > 0)
    return steps, np.empty((0, 0, 0, 0))


@inline
def _ends(marks: Array, t: int) -> bool:
    return not spans.present(marks) or spans.at(marks, t)[2] != 0


@inline
def _noise_share(marks: Array, t: int) -> float:
    return marks[NOISE_SHARE, t] if spans.present(marks) and t < marks.shape[1] else 1.0


@routine
def _sample_means(curves: Array, marks: Array) -> Array:
    """Return the mean curve, averaged over each span where that ends."""
    if not spans.present(marks):
        return curves[MEAN]
    means, carried = np.empty(curves.shape[1]), 0.0
    for t in range(len(means)):
        carried, means[t] = spans.means(spans.at(marks, t), carried, curves[MEAN, t])
    return means


@inline
def _start_wide(steps: Array, curves: Array, rows: Rows, marks: Array, lead: int) -> None:
    steps[0, column.H] = 1.0
    for s in range(len(steps)):
        step, t = steps[s], s - lead
        step[column.BETA] = 1.0  # h moves only from one sample to the next
        if rows.clusters and t >= 0 and _ends(marks, t):
            step[column.ALPHA] = curves[rows.clusters, 0]
            step[column.BETA] = curves[rows.clusters + 1, 0]
        given = math.isnan(step[SHOCK]) and not math.isnan(step[VALUE])
        if given and t < marks.shape[1] and marks[SIDE, t]:
            step[column.SIDE], step[column.LIMIT_WEIGHT] = marks[SIDE, t], step[WEIGHT]
            step[column.LIMIT], step[VALUE] = step[VALUE], math.nan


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
    for s in range(len(steps) if steps.shape[1] == column.WIDEST else 0):
        deviance -= 2 * steps[s, column.LIMIT_WEIGHT] * steps[s, column.CUT + cut.LOG_CHANCE]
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
    of_parameters = np.zeros(len(curves) - rows.law_row)
    laws.call(rows.law, (z, weights, _law_parameters(curves, rows), terms, of_z, of_parameters))
    return of_parameters


@routine
def _law_parameters(curves: Array, rows: Rows) -> Array:
    parameters = np.empty(len(curves) - rows.law_row)
    for k in range(len(parameters)):
        parameters[k] = curves[rows.law_row + k, 0]
    return parameters


@inline
def add_adjoints(steps: Array, of_errors: Array) -> None:
    """Add to the last steps' adjoints those of terms c v/√F, given each c/√F."""
    for t in range(len(of_errors)):
        step = steps[len(steps) - len(of_errors) + t]
        step[OF_INNOVATION] += of_errors[t]
        step[OF_VARIANCE] -= 0.5 * of_errors[t] * step[INNOVATION] * step[PRECISION]


@routine
def finish(
    steps: Array, cuts: Array, curves: Array, rows: Rows, marks: Array, gradient: Array
) -> Array:
    """Complete the gradient in the noise and the law, and return the moments of `recursive.run`."""
    length, is_wide = curves.shape[1], steps.shape[1] > NARROW
    count = column.MOMENTS if is_wide else column.OF_VALUES + spans.present(marks)
    lead, means = len(steps) - length, _sample_means(curves, marks)
    out = np.zeros((count, length))
    for t in range(length):
        step = steps[lead + t]
        out[column.MEANS, t], out[column.VARIANCES, t] = means[t] + step[PREDICTION], step[VARIANCE]
        out[column.SMOOTHED_MEANS, t] = curves[MEAN, t] + step[SMOOTHED]
    for t in range(length if spans.present(marks) else 0):
        out[column.OF_VALUES, t] = steps[lead + t, OF_INNOVATION]
    for t in range(length if is_wide else 0):
        step = steps[lead + t]
        out[column.CLUSTERS, t] = step[column.H]
        out[column.LOG_CHANCES, t] = step[column.CUT] if step[column.SIDE] else math.nan
    for t in range(gradient.shape[1] if rows.noise else 0):
        slope = 2 * curves[rows.noise, t] * _noise_share(marks, t)
        gradient[rows.noise, t] = slope * steps[lead + t, OF_VARIANCE]
    if is_wide and gradient.size:
        wide.add_parameters(steps, cuts, rows, np.empty(2 * cut.SLOPES), gradient)
    return out


@kernel
def log_terms(y: Array, moments: Array, curves: Array, packed: Packed) -> Array:
    """Return each term of `score` from a filter's moments: NaN at a gap."""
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
    for t in range(len(y) if len(moments) > column.LOG_CHANCES else 0):
        if not math.isnan(moments[column.LOG_CHANCES, t]):
            out[t] = moments[column.LOG_CHANCES, t]
    return out
