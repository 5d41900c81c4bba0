"""Priors, as plain data."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from lsbayes.checks import Array, finite_array, one_of
from lsbayes.errors import InputError
from lsbayes.values import Value


class Standard(NamedTuple):
    """A prior as loc + scale times a standard variable, under that variable's name in scipy."""

    name: str
    loc: Any = 0.0
    scale: Any = 1.0
    shapes: tuple[Any, ...] = ()
    low: Any = -math.inf
    high: Any = math.inf


# The families and their parameters have PyMC's names.
_FAMILIES: dict[str, tuple[str, Any]] = {
    "Normal": ("mu sigma", lambda mu, sigma: Standard("norm", mu, sigma)),
    "StudentT": ("nu mu sigma", lambda nu, mu, sigma: Standard("t", mu, sigma, (nu,))),
    "Cauchy": ("alpha beta", lambda alpha, beta: Standard("t", alpha, beta, (1.0,))),
    "Laplace": ("mu b", lambda mu, b: Standard("laplace", mu, b)),
    "HalfNormal": ("sigma", lambda sigma: Standard("norm", 0.0, sigma, low=0.0)),
    "HalfStudentT": ("nu sigma", lambda nu, sigma: Standard("t", 0.0, sigma, (nu,), 0.0)),
    "HalfCauchy": ("beta", lambda beta: Standard("t", 0.0, beta, (1.0,), 0.0)),
    "Exponential": ("lam", lambda lam: Standard("gamma", 0.0, 1 / lam, (1.0,), 0.0)),
    "Gamma": ("alpha beta", lambda alpha, beta: Standard("gamma", 0.0, 1 / beta, (alpha,), 0.0)),
    "InverseGamma": ("alpha beta", lambda a, b: Standard("invgamma", 0.0, b, (a,), 0.0)),
    "LogNormal": ("mu sigma", lambda mu, s: Standard("lognorm", 0.0, np.exp(mu), (s,), 0.0)),
    "Uniform": ("lower upper", lambda a, b: Standard("beta", a, b - a, (1.0, 1.0), a, b)),
    "Beta": ("alpha beta", lambda alpha, beta: Standard("beta", 0.0, 1.0, (alpha, beta), 0.0, 1.0)),
}
# The powers of the variable's units that parameters have, where not all but nu have the first.
_IN_UNITS = {"Exponential": {"lam": -1}, "Gamma": {"beta": -1}, "InverseGamma": {"beta": 1}}


@dataclass(frozen=True, repr=False, init=False)
class Prior(Value):
    """A prior, named and parametrised as in PyMC, in the units of the data.

    It is cut to the values that its quantity can take.

    Parameters
    ----------
    family : str
        Normal, StudentT, Cauchy, Laplace, HalfNormal, HalfStudentT, HalfCauchy, Exponential,
        Gamma, InverseGamma, LogNormal, Uniform or Beta.
    **parameters : float or list
        All of the family's parameters. A list gives each coefficient its own value.

    Examples
    --------
    >>> Prior("Normal", mu=[0.3, 0], sigma=0.1)
    Prior('Normal', mu=[0.3, 0], sigma=0.1)
    """

    family: str
    parameters: tuple[tuple[str, Any], ...]

    def __init__(self, family: str, **parameters: ArrayLike) -> None:
        names = _FAMILIES[one_of("The prior's family", family, _FAMILIES)][0].split()
        if set(parameters) != set(names):
            given = ", ".join(parameters) or "nothing"
            raise InputError(f"A {family} prior takes {', '.join(names)}, but was given {given}.")
        arrays = [finite_array(name, parameters[name]) for name in names]
        if (
            any(a.ndim > 1 or not a.size for a in arrays)
            or len({a.shape for a in arrays} - {()}) > 1
        ):
            raise InputError("A prior's parameters must be numbers, or lists of one length.")
        plain = [tuple(a.tolist()) if a.ndim else float(a) for a in arrays]
        self.set_fields(family=family, parameters=tuple(zip(names, plain, strict=True)))
        with np.errstate(all="ignore"):
            standard = _FAMILIES[family][1](*arrays)
        spreads = (np.ravel(spread).tolist() for spread in (standard.scale, *standard.shapes))
        if not all(0 < value < math.inf for spread in spreads for value in spread):
            raise InputError(f"{self} is no distribution: its width and shape must be positive.")

    def __str__(self) -> str:
        return f"{self.family}({self._arguments('.4g')})"

    def __repr__(self) -> str:
        return f"Prior({self.family!r}, {self._arguments('.15g')})"

    def _arguments(self, style: str) -> str:
        def show(value: Any) -> str:
            many = isinstance(value, tuple)
            return f"[{', '.join(map(show, value))}]" if many else format(value, style)

        return ", ".join(f"{name}={show(value)}" for name, value in self.parameters)

    @classmethod
    def _from_fields(cls, content: dict[str, Any]) -> "Prior":
        return cls(content["family"], **dict(content["parameters"]))

    def standard(self) -> Standard:
        """Return it in scipy's terms."""
        return _FAMILIES[self.family][1](*(np.asarray(value) for _, value in self.parameters))

    def to_scipy(self) -> Any:
        """Return the distribution before any cut, which for a half family is the whole."""
        standard = self.standard()
        return getattr(scipy.stats, standard.name)(*standard.shapes, standard.loc, standard.scale)

    def evaluate(self, method: str, at: Any) -> Array:
        """Call a method of `to_scipy`, without the time that it takes to make."""
        name, loc, scale, shapes, *_ = self.standard()
        return getattr(getattr(scipy.stats, name), method)(at, *shapes, loc, scale)

    def quantile(self, share: Any, low: Any, high: Any) -> Array:
        """Return quantiles of the prior once it is cut to (low, high)."""
        first, last = self.evaluate("cdf", low), self.evaluate("cdf", high)
        return self.evaluate("ppf", first + share * (last - first))

    def log_mass(self, low: Any, high: Any) -> Array:
        """Return the log of the share of `to_scipy` that lies in (low, high)."""
        shares = (self.evaluate(tail, high) - self.evaluate(tail, low) for tail in ("cdf", "sf"))
        return np.log(np.maximum(*map(np.abs, shares)))  # each is accurate in its own tail

    def times(self, factor: float) -> "Prior":
        """Return the prior of a positive factor times the variable, to four digits."""
        if self.family == "Beta":
            raise InputError("A Beta prior cannot be stretched.")
        given = {name: np.asarray(value) for name, value in self.parameters}
        if self.family == "LogNormal":
            given["mu"] = given["mu"] + math.log(factor)
        else:
            powers = _IN_UNITS.get(self.family) or dict.fromkeys(given.keys() - {"nu"}, 1)
            given |= {name: given[name] * factor**power for name, power in powers.items()}
        rounded = np.vectorize(lambda value: float(f"{value:.4g}"))
        return Prior(self.family, **{name: rounded(value) for name, value in given.items()})

    def check_size(self, size: int, what: object) -> None:
        """Refuse lists of parameters that do not have this size."""
        if any(isinstance(value, tuple) and len(value) != size for _, value in self.parameters):
            raise InputError(f"The lists in {self!r} must have {size} value(s) to suit {what}.")

    def _select(self, part: slice) -> "Prior":
        """Return the prior of some of the coefficients."""
        chosen = {name: v[part] if isinstance(v, tuple) else v for name, v in self.parameters}
        return Prior(self.family, **chosen)


def optional_prior(name: str, prior: Any) -> None:
    """Refuse anything but a `Prior` or None."""
    if prior is not None and not isinstance(prior, Prior):
        example = 'Prior("Normal", mu=0, sigma=1)'
        raise InputError(f"{name} must be a Prior, such as {example}, not {prior!r:.60}.")
