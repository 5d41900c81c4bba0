"""Hansen's (1994) skewed t.

With df = n and skew = l it has mean 0, variance 1 and the density

    b c (1 + x² / (n - 2))^(-(n + 1)/2),    x = (b z + a) / (1 ± l),

where the sign is that of b z + a. A skew of 0 gives Student's t.
"""

import math
from typing import Any

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels.simd import inline, kernel, log


def constants(df: Any, skew: Any, log_gamma_ratio: Any) -> tuple[Any, Any, Any]:
    """Return a, b and c, given log Γ((df + 1)/2) - log Γ(df/2)."""
    c = np.exp(log_gamma_ratio) / np.sqrt(math.pi * (df - 2))
    a = 4 * skew * c * (df - 2) / (df - 1)
    return a, np.sqrt(1 + 3 * skew**2 - a**2), c


_constants = inline(constants)


@kernel
def run(
    z: Array, weights: Array, parameters: Array, terms: Array, of_z: Array, of_parameters: Array
) -> None:
    """Do as `kernels.laws` asks. The parameters are df, and skew if there is any."""
    df, skew = parameters[0], parameters[1] if len(parameters) > 1 else 0.0
    a, b, c = _constants(df, skew, math.lgamma((df + 1) / 2) - math.lgamma(df / 2))
    constant, above, below = math.log(b * c), 1 / (1 + skew), 1 / (1 - skew)
    count = log_tails = of_log_x = of_skew = of_a = of_b = 0.0
    for t in range(len(z)):
        upper, weight = b * z[t] + a > 0, weights[t]
        narrowing = above if upper else below
        x = (b * z[t] + a) * narrowing
        log_tail = log(1 + x * x / (df - 2)) if x * x < math.inf else x * x
        of_x = -weight * (df + 1) * x / (df - 2 + x * x)
        terms[t], of_z[t] = constant - (df + 1) / 2 * log_tail, of_x * narrowing * b
        count += weight
        log_tails += weight * log_tail
        of_log_x += of_x * x
        of_skew -= of_x * x * (narrowing if upper else -narrowing)
        of_a += of_x * narrowing
        of_b += of_x * narrowing * z[t]

    # Back through the constants, each of which depends on those before it.
    of_b += count / b
    of_a -= of_b * a / b
    log_c_slope = (digamma((df + 1) / 2) - digamma(df / 2) - 1 / (df - 2)) / 2
    of_parameters[0] = -(of_log_x / (df - 2) + log_tails) / 2
    of_parameters[0] += of_a * a / ((df - 2) * (df - 1)) + (count + of_a * a) * log_c_slope
    if len(parameters) > 1:
        of_parameters[1] = of_skew + of_b * 3 * skew / b + of_a * 4 * c * (df - 2) / (df - 1)


@inline
def digamma(x: float) -> float:
    """Return the slope of log Γ, by stepping up to where its series gives 11 digits."""
    steps = 0.0
    for k in range(12):
        steps += 1 / (x + k)
    x += 12
    r = 1 / x**2
    return math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r / 252)) - steps
