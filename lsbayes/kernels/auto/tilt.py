"""A likelihood times τ = 1 + Σ height / (1 + exp(offset - slope'v)) for the parameters v.

Each term is a ramp that rises towards one tail, so a chain goes there more often.
"""

import math
from typing import NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels import Packed
from lsbayes.kernels.algebra import add_multiple, inner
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
    plain: Handle = tables[1]
    count, size = slopes.shape
    values, rises, tilt = point[-size:], np.empty(count), 1.0
    for k in range(count):
        share = 1 / (1 + exp(offsets[k] - inner(slopes[k], values)))
        tilt += heights[k] * share
        rises[k] = heights[k] * share * (1 - share)
    loglik, of_values = evaluate(plain, point, gradient), gradient[-size:]
    for k in range(count):
        add_multiple(of_values, rises[k] / tilt, slopes[k])
    return loglik + math.log(tilt)
