"""A likelihood times τ = 1 + Σ height / (1 + exp(offset - slope'v)) for the parameters v.

Each term is a ramp that rises towards one tail, so a chain goes there more often.
"""

import math
from typing import NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels import Packed
from lsbayes.kernels.native import Handle, evaluate
from lsbayes.kernels.simd import exp, kernel


class Ramps(NamedTuple):
    """The terms of τ."""

    slopes: Array  # as (ramps, parameters)
    offsets: Array
    heights: Array


@kernel
def likelihood(point: Array, gradient: Array, tables: Packed) -> float:
    """Do as `posterior.filtered`, given the fields of `Ramps` and the `Handle` of a likelihood."""
    slopes, offsets, heights = Ramps(*tables[0])
    inner: Handle = tables[1]
    count, size = slopes.shape
    values, rises, tilt = point[-size:], np.empty(count), 1.0
    for k in range(count):
        along = -offsets[k]
        for i in range(size):
            along += slopes[k, i] * values[i]
        share = 1 / (1 + exp(-along))
        tilt += heights[k] * share
        rises[k] = heights[k] * share * (1 - share)
    loglik, of_values = evaluate(inner, point, gradient), gradient[-size:]
    for k in range(count):
        for i in range(len(of_values)):
            of_values[i] += rises[k] / tilt * slopes[k, i]
    return loglik + math.log(tilt)
