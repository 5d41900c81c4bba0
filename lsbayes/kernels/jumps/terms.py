"""The quadratics of `inference.jumps.quadratic`, in the sampler's coordinates at one state."""

from typing import NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels import Packed
from lsbayes.kernels.curves import parameters as column
from lsbayes.kernels.jumps.steps import Whole, inverse_factor
from lsbayes.kernels.native import evaluate
from lsbayes.kernels.simd import kernel, routine

_SHORTENING = 0.7  # of the steps that NUTS takes in the sizes, lest the quadratic be too flat


class Quadratics(NamedTuple):
    """One for each set of jumps, along the first axis of every field but `priors`."""

    counts: Whole  # of the curve's smooth terms, to which the next three fields are cut
    at: Whole  # their places in x
    cross: Array  # the information that each shares with a step at each position
    gram: Array  # and with each other
    own: Array  # the information about a step at each position
    scales: Array  # 1 at the places in x of the curve's smoothing scales
    handles: Whole  # of callbacks, which give what one step shares with one at each position
    kept: Array  # some of those rows
    keys: Whole  # and their positions
    least: Array  # the prior precision of a size
    priors: Array  # the table of `parameters.Priors`


@routine
def terms(
    quadratics: Quadratics, which: int, sets: Whole, positions: Whole, work: Array
) -> tuple[Whole, Array, Array]:
    """Describe one curve's terms, first the smooth ones and then its steps, under `work`'s scales.

    Returns
    -------
    at : their places in `State.point`
    cross : the information that each shares with a step at each position
    whitener : the `inverse_factor` of their precision
    """
    smooth = count = quadratics.counts[which]
    at = np.empty(smooth + len(sets), np.int64)
    for k in range(len(sets)):
        at[count] = work.shape[1] + k
        count += sets[k] == which
    cross, precision = np.empty((count, quadratics.own.shape[1])), np.empty((count, count))
    gains = np.empty(smooth)
    for i in range(smooth):
        at[i] = quadratics.at[which, i]
        row, slope = quadratics.priors[at[i]], work[column.SLOPE, at[i]]
        if row[column.FAMILY] == column.RANDOM_EFFECT:
            gains[i], prior = column.prior_sd(row, work[column.VALUE])[0] * slope, slope**2
        else:  # one with a bounded prior is not linear in x, so it stays as it is
            gains[i], prior = slope * (row[column.LOW] == -np.inf), (slope / row[column.SCALE]) ** 2
        for t in range(cross.shape[1]):
            cross[i, t] = quadratics.cross[which, i, t] * gains[i]
        for j in range(i + 1):
            precision[i, j] = quadratics.gram[which, i, j] * gains[i] * gains[j]
        precision[i, i] += prior
    for i in range(smooth, count):
        position = positions[at[i] - work.shape[1]]
        shared = _of_step(quadratics, which, position)
        for t in range(cross.shape[1]):
            cross[i, t] = shared[t]
        for j in range(i + 1):
            precision[i, j] = cross[j, position]
        precision[i, i] += quadratics.least[which]
    return at[:count], cross, inverse_factor(precision)


@routine
def _of_step(quadratics: Quadratics, which: int, position: int) -> Array:
    slot = position % quadratics.keys.shape[1]
    row = quadratics.kept[which, slot]
    if quadratics.keys[which, slot] != position:
        row[0], quadratics.keys[which, slot] = position, position
        evaluate((quadratics.handles[which, 0], quadratics.handles[which, 1]), row, row)
    return row


@kernel
def whole_metric(
    packed: Packed, metric: Array, sets: Whole, positions: Whole, work: Array
) -> Array:
    """Extend a metric of x to the sizes, along which the other terms give way."""
    quadratics, size = Quadratics(*packed), len(metric)
    whole = np.zeros((size + len(sets), size + len(sets)))
    for i in range(size):
        for j in range(size):
            whole[i, j] = metric[i, j]
    for which in range(len(quadratics.counts) if len(sets) else 0):
        at, _, whitener = terms(quadratics, which, sets, positions, work)
        for j in range(quadratics.counts[which], len(at)):
            for i in range(len(at)):
                whole[at[i], at[j]] = _SHORTENING * whitener[j, i]
    return whole
