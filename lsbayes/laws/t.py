"""Student's t, and Hansen's skewed t. `kernels.laws.skew_t` has their density."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from lsbayes.checks import Array
from lsbayes.curves.prior import Prior
from lsbayes.kernels.laws import skew_t
from lsbayes.laws.base import Law, LawParameter

# The prior is that of Juárez and Steel (2010).
_DF = LawParameter(2.0, math.inf, Prior("Gamma", alpha=2, beta=0.1), 8.0, 2.0, 1e-3)
_SKEW = LawParameter(-1.0, 1.0, Prior("Uniform", lower=-0.99, upper=0.99), 0.0, 0.198, 1.5)


@dataclass(frozen=True, repr=False)
class _T(Law):
    """Two halves of Student's t, of widths 1 - skew and 1 + skew, which meet at b z + a = 0."""

    kernel = staticmethod(skew_t.run)
    tail_index = "df"

    df: float | Prior | None = None

    @staticmethod
    def normal_scores(z: Array, *values: Any) -> Array:
        """Do as `Law.normal_scores`, through the nearer tail."""
        df, skew, a, b = _constants(*values)
        side = np.where(b * z + a < 0, -1, 1)
        width = 1 + side * skew
        beyond = width * special.stdtr(df, -abs(b * z + a) / width * np.sqrt(df / (df - 2)))
        return -side * special.ndtri(beyond)

    @staticmethod
    def from_scores(scores: Array, *values: Any) -> Array:
        """Undo `normal_scores`."""
        df, skew, a, b = _constants(*values)
        side = np.where(special.ndtr(scores) < (1 - skew) / 2, -1, 1)
        t = special.stdtrit(df, special.ndtr(-side * scores) / (1 + side * skew))
        return ((side + skew) * abs(t) * np.sqrt((df - 2) / df) - a) / b

    @classmethod
    def draw(cls, rng: np.random.Generator, shape: Any, *values: Any) -> Array:
        """Do as `Law.draw`, without the slow quantiles of t."""
        df, skew, a, b = _constants(*values)
        t = rng.standard_t(df, shape)
        side = np.where(rng.spawn(1)[0].uniform(size=shape) < (1 - skew) / 2, -1, 1)
        return ((side + skew) * abs(t) * np.sqrt((df - 2) / df) - a) / b


@dataclass(frozen=True, repr=False)
class StudentT(_T):
    """Shocks with heavy tails, scaled so that sigma is still their SD.

    Parameters
    ----------
    df : float or Prior, optional
        The degrees of freedom, above 2. The fewer, the heavier the tails; from about 30 the law is
        close to normal. A number is held fixed. The default prior is Gamma(2, 0.1), cut at 2. In
        `LocallyStationary`, give a number or a PyMC variable.

    Examples
    --------
    >>> StudentT(df=4)
    StudentT(df=4.0)
    """

    parameters: ClassVar = {"df": _DF}
    elliptical = True


@dataclass(frozen=True, repr=False)
class SkewT(_T):
    """Shocks with heavy tails, one longer than the other: Hansen's (1994) skewed t.

    Parameters
    ----------
    df : float or Prior, optional
        As for `StudentT`.
    skew : float or Prior, optional
        Between -1 and 1, and negative for a long lower tail. The default prior is uniform.
    """

    parameters: ClassVar = {"df": _DF, "skew": _SKEW}

    skew: float | Prior | None = None


def _constants(df: Any, skew: Any = 0.0) -> tuple[Any, Any, Any, Any]:
    a, b, _ = skew_t.constants(df, skew, special.gammaln((df + 1) / 2) - special.gammaln(df / 2))
    return df, skew, a, b
