"""A stand-in for the likelihood, whose cost does not grow with the length of the series.

The times are put in a few dozen groups. In each, every curve is that of a typical draw, the centre,
moved by one number δ. For sigma, δ is the log of a factor, and for noise it is the relative change
in (noise/sigma)². The group's one-step errors are then close to a polynomial in the δ, with terms
φ, and their log SD moves by λ = a'δ. So a group of n values adds

    -n λ - exp(-2λ) φ'Gφ / 2

to the log-likelihood, where G holds sums over its times.

Under heavy tails, the 2 is lower, as large errors count for less. The λ are then taken about their
average, which acts on a summary of the errors through the law itself, with its parameters.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.kernels import SIGMA, Packed, Rows
from lsbayes.kernels.filters import steps as column
from lsbayes.kernels.filters.innovations import score
from lsbayes.kernels.simd import (
    LANES,
    dot,
    exp,
    kernel,
    load,
    log,
    matrix,
    multiply,
    routine,
    splat,
    store,
    total,
)


class Groups(NamedTuple):
    """The sums over groups of times, of which there is a multiple of `LANES`."""

    centre: Array  # the matrix of curves, with a column for each group
    counts: Array  # n
    slopes: Array  # a, like `centre`
    factors: NDArray[np.int64]  # the two rows of δ that make each φ; -1 stands for 1
    gram: Array  # G, as (terms, terms, groups)
    power: float  # 2 for Gaussian shocks
    summary: Array  # under another law: some standardised errors, and how many each stands for
    rows: Packed


@kernel
def likelihood(point: Array, gradient: Array, packed: Packed) -> float:
    """Do as `posterior.filtered`, given the fields of `Groups`."""
    groups = Groups(*packed)
    shape, cells = groups.centre.shape, groups.centre.size
    out = gradient if len(gradient) else np.zeros(cells)  # a value alone is seldom asked for
    return _grouped(groups, point[:cells].reshape(shape), out[:cells].reshape(shape))


@routine
def _grouped(groups: Groups, curves: Array, out: Array) -> float:
    """Return the sum over the groups, and put its gradient in `out`."""
    (rows, count), terms = curves.shape, len(groups.factors)
    space = matrix(2 * rows + terms + 5, count)
    delta, of_delta = space[: rows + 1], space[rows + 1 : 2 * rows + 2]
    phi, spread, precision, of_spread = space[2 * rows + 2 : -3], space[-3], space[-2], space[-1]
    for k in range(count):
        delta[SIGMA, k], delta[rows, k] = log(curves[SIGMA, k] / groups.centre[SIGMA, k]), 1.0
    noise = Rows(*groups.rows).noise or SIGMA
    for k in range(count if noise != SIGMA else 0):
        ratio = curves[noise, k] / groups.centre[noise, k] if groups.centre[noise, k] else 1.0
        delta[noise, k] = ratio**2 * exp(-2 * delta[SIGMA, k]) - 1
    for at in range(0, count, LANES):
        moved = splat(0.0)
        for row in range(rows):
            if row != SIGMA and row != noise:
                store(delta[row], at, load(curves[row], at) - load(groups.centre[row], at))
            moved = moved + load(groups.slopes[row], at) * load(delta[row], at)
        store(spread, at, moved)
    size, heavy = groups.counts.sum(), groups.summary.size > 0
    average = dot(groups.counts, spread) / size if heavy else 0.0
    for k in range(count):
        spread[k] -= average
        precision[k] = exp(-groups.power * spread[k])
    for term in range(terms):
        multiply(phi[term], delta[groups.factors[term, 0]], delta[groups.factors[term, 1]])

    value = -dot(groups.counts, spread)
    for at in range(0, count, LANES):
        squares = splat(0.0)
        for term in range(terms):
            slope = splat(0.0)
            for other in range(terms):
                slope = slope + load(groups.gram, (term * terms + other) * count + at) * load(
                    phi, other * count + at
                )
            slope = slope * load(precision, at)
            squares = squares + slope * load(phi[term], at)
            for side in range(2):
                of, partner = of_delta[groups.factors[term, side]], groups.factors[term, 1 - side]
                store(of, at, load(of, at) - slope * load(delta[partner], at))
        value -= total(squares) / 2
        store(of_spread, at, groups.power / 2 * squares - load(groups.counts, at))

    of_average = 0.0
    if heavy:
        law_value, of_average = _summarised(groups, curves, average, out)
        value, of_average = value + law_value, (of_average - of_spread.sum()) / size
    for row in range(rows):
        for k in range(count):
            of = of_spread[k] + of_average * groups.counts[k]
            out[row, k] += of_delta[row, k] + of * groups.slopes[row, k]
    for k in range(count if noise != SIGMA else 0):
        of_log = 2 * (1 + delta[noise, k]) * out[noise, k]
        out[noise, k] = of_log / curves[noise, k] if curves[noise, k] else 0.0
        out[SIGMA, k] -= of_log
    for k in range(count):
        out[SIGMA, k] /= curves[SIGMA, k]
    return value


@routine
def _summarised(groups: Groups, curves: Array, log_sd: float, out: Array) -> tuple[float, float]:
    """Score the summary of the errors. Return that, and its derivative in their log SD."""
    rows, variance = Rows(*groups.rows), math.exp(2 * log_sd)
    steps = np.zeros((len(groups.summary), column.NARROW))
    for s in range(len(steps)):
        steps[s, column.INNOVATION] = groups.summary[s, 0]
        steps[s, column.WEIGHT] = groups.summary[s, 1]
        steps[s, column.VARIANCE], steps[s, column.PRECISION] = variance, 1 / variance
    value = score(steps, curves, rows, out)
    of_variance = 0.0
    for s in range(len(steps)):
        of_variance += steps[s, column.OF_VARIANCE]
    return value, 2 * variance * of_variance
