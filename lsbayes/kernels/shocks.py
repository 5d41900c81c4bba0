"""The law of the standardised one-step errors z: Gaussian, or Hansen's (1994) skewed t.

With df = n and skew = l, the t has mean 0, variance 1 and the density

    b c (1 + x² / (n - 2))^(-(n + 1)/2),    x = (b z + a) / (1 ± l),

where the sign is that of b z + a. A skew of 0 gives Student's t, and an infinite df the Gaussian.
"""

import math
from types import ModuleType
from typing import Any, NamedTuple

from lsbayes.checks import Array
from lsbayes.kernels import Rows
from lsbayes.kernels.simd import inline


class Law(NamedTuple):
    """The parameters, and the constants that follow from them."""

    df: float
    skew: float
    a: float
    b: float
    c: float


def constants(df: Any, skew: Any, log_gamma_ratio: Any, xp: ModuleType) -> tuple[Any, Any, Any]:
    """Return a, b and c, given log Γ((df + 1)/2) - log Γ(df/2). It takes arrays and tensors."""
    c = xp.exp(log_gamma_ratio) / (math.pi * (df - 2)) ** 0.5
    a = 4 * skew * c * (df - 2) / (df - 1)
    return a, (1 + 3 * skew**2 - a**2) ** 0.5, c


@inline
def law_of(curves: Array, rows: Rows) -> Law:
    """Do as `constants`. The parameters are read at the first time."""
    df = curves[rows.df, 0] if rows.df else math.inf
    skew = curves[rows.skew, 0] if rows.skew else 0.0
    if df == math.inf:
        return Law(df, 0.0, 0.0, 1.0, 1 / math.sqrt(2 * math.pi))
    c = math.exp(math.lgamma((df + 1) / 2) - math.lgamma(df / 2)) / math.sqrt(math.pi * (df - 2))
    a = 4 * skew * c * (df - 2) / (df - 1)
    return Law(df, skew, a, math.sqrt(1 + 3 * skew**2 - a**2), c)


@inline
def law_adjoint(law: Law, of: Law) -> tuple[float, float]:
    """Return the adjoints of df and skew, from those of each field. That of c is of log c."""
    df, skew, a, b, c = law
    of_a = of.a - of.b * a / b
    of_skew = of.skew + of.b * 3 * skew / b + of_a * 4 * c * (df - 2) / (df - 1)
    log_c_slope = (digamma((df + 1) / 2) - digamma(df / 2) - 1 / (df - 2)) / 2
    return of.df + of_a * a / ((df - 2) * (df - 1)) + (of.c + of_a * a) * log_c_slope, of_skew


@inline
def digamma(x: float) -> float:
    """Return the slope of log Γ, by stepping up to where its series gives 11 digits."""
    steps = 0.0
    for k in range(12):
        steps += 1 / (x + k)
    x += 12
    r = 1 / x**2
    return math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r / 252)) - steps
