"""The laws that the shocks can follow."""

import math
from dataclasses import dataclass, fields
from types import ModuleType
from typing import Any

import numpy as np
from scipy import special

from lsbayes.checks import Array, real
from lsbayes.curves.prior import Prior
from lsbayes.errors import InputError
from lsbayes.kernels.shocks import constants
from lsbayes.likelihoods.form import DOMAINS
from lsbayes.values import Value


@dataclass(frozen=True, repr=False)
class Shocks(Value):
    """A law of mean 0 and variance 1 for the standardised one-step errors."""

    def __post_init__(self) -> None:
        for name, given in self._parameters.items():
            tensor = type(given).__module__.startswith("pytensor")
            if not (given is None or isinstance(given, Prior) or tensor):
                self._set(**{name: real(name, given, *DOMAINS[name])})

    @property
    def _parameters(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


@dataclass(frozen=True, repr=False)
class Gaussian(Shocks):
    """Normal shocks. The default."""


@dataclass(frozen=True, repr=False)
class StudentT(Shocks):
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

    df: float | Prior | None = None


@dataclass(frozen=True, repr=False)
class SkewT(Shocks):
    """Shocks with heavy tails, one longer than the other: Hansen's (1994) skewed t.

    Parameters
    ----------
    df : float or Prior, optional
        As for `StudentT`.
    skew : float or Prior, optional
        Between -1 and 1, and negative for a long lower tail. The default prior is uniform.
    """

    df: float | Prior | None = None
    skew: float | Prior | None = None


def check_shocks(shocks: Any) -> Shocks:
    """Return `shocks` if it is a law."""
    if not isinstance(shocks, Gaussian | StudentT | SkewT):
        raise InputError(f"shocks must be Gaussian(), StudentT() or SkewT(), not {shocks!r:.60}.")
    return shocks


def known(shocks: Any) -> dict[str, Any]:
    """Return the parameters of a law that leaves none to be estimated."""
    for name, given in (parameters := check_shocks(shocks)._parameters).items():
        if given is None or isinstance(given, Prior):
            raise InputError(
                f"Only a Model can estimate {name}. Here the shocks must be given in full, as in "
                "StudentT(df=5) or SkewT(df=5, skew=-0.3)."
            )
    return parameters


def from_t(t: Any, share: Any, df: Any, skew: Any, xp: ModuleType = np) -> Any:
    """Turn draws of Student's t, and uniform shares that choose their sides, into shocks."""
    a, b, _ = _constants(df, skew, xp)
    side = xp.where(share < (1 - skew) / 2, skew - 1, skew + 1)
    return (side * abs(t) * ((df - 2) / df) ** 0.5 - a) / b


def draw(rng: np.random.Generator, shape: Any, df: Any = None, skew: Any = 0.0) -> Array:
    """Draw shocks, Gaussian without a `df`. More rows start with the same ones."""
    if df is None:
        return rng.standard_normal(shape)
    return from_t(rng.standard_t(df, shape), rng.spawn(1)[0].uniform(size=shape), df, skew)


def normal_scores(z: Array, df: float | None = None, skew: float = 0.0) -> Array:
    """Return the Gaussian values that lie as far out in their law as `z` does in its own."""
    if df is None:
        return z
    a, b, _ = _constants(df, skew, np)
    side = np.where(b * z + a < 0, -1, 1)
    width = 1 + side * skew
    beyond = width * special.stdtr(df, -abs(b * z + a) / width * math.sqrt(df / (df - 2)))
    return -side * special.ndtri(beyond)


def _constants(df: Any, skew: Any, xp: ModuleType) -> tuple[Any, Any, Any]:
    log_gamma = special.gammaln if xp is np else xp.gammaln
    return constants(df, skew, log_gamma((df + 1) / 2) - log_gamma(df / 2), xp)
