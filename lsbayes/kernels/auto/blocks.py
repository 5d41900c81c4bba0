"""A stand-in for the likelihood of fractional noise, which keeps its slow swings as they are.

The record is cut into a few dozen blocks of B values, and p(y) = p(their means) p(y | those).

The means are nearly fractional noise again, with the same mean and d, and sigma times B^(d - 1/2).
So the real filter scores them, in a B-th of the time. That keeps all that reaches far, such as the
old shocks that move a whole record as d nears 1/2. What is left depends only on each block's own d
and sigma. With n values, it adds

    -(n - 1) log sigma - Λ(d) - S(d) / (2 sigma²),

where Λ and log S are polynomials.
"""

from typing import NamedTuple

from lsbayes.checks import Array
from lsbayes.kernels import MEMORY, SIGMA, Packed
from lsbayes.kernels.native import Handle, evaluate
from lsbayes.kernels.simd import exp, inline, kernel, log


class Blocks(NamedTuple):
    """What the values within each block say, given its mean."""

    log_length: float  # log B
    freedom: Array  # n - 1
    log_sds: Array  # the coefficients of Λ, as (blocks, powers), from the highest down
    log_squares: Array  # those of log S


@kernel
def likelihood(point: Array, gradient: Array, tables: Packed) -> float:
    """Do as `posterior.filtered`, given the fields of `Blocks` and the `Handle` of their means'."""
    log_length, freedom, log_sds, log_squares = Blocks(*tables[0])
    of_means: Handle = tables[1]
    count, coarse = len(freedom), point.copy()
    for k in range(count):
        coarse[SIGMA * count + k] *= exp(log_length * (point[MEMORY * count + k] - 0.5))
    value = evaluate(of_means, coarse, gradient)
    for k in range(count):
        at_d, at_sigma = MEMORY * count + k, SIGMA * count + k
        log_sd, sd_slope = _polynomial(log_sds[k], point[at_d])
        log_square, square_slope = _polynomial(log_squares[k], point[at_d])
        squares = exp(log_square) / point[at_sigma] ** 2
        value -= freedom[k] * log(point[at_sigma]) + log_sd + squares / 2
        if len(gradient):
            of_log = gradient[at_sigma] * coarse[at_sigma]
            gradient[at_d] += of_log * log_length - sd_slope - squares * square_slope / 2
            gradient[at_sigma] = (of_log - freedom[k] + squares) / point[at_sigma]
    return value


@inline
def _polynomial(coefficients: Array, x: float) -> tuple[float, float]:
    """Return its value and its slope, by Horner's rule."""
    value = slope = 0.0
    for power in range(len(coefficients)):
        value, slope = value * x + coefficients[power], slope * x + value
    return value, slope
