"""The table of quantities: the range, the link and the default priors of each."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from lsbayes.curves.prior import Prior
from lsbayes.curves.role import Sizes, Units, normal
from lsbayes.laws import LawParameter

type Sizer = Callable[[Units, float, float], Sizes]  # from the data's units and a curve's range


class Kind(NamedTuple):
    """How a quantity is modelled."""

    limits: tuple[float, float]
    sizes: Sizer  # on its own scale
    link: str  # through which a smoothness prior acts
    linked_sizes: Sizer
    widest: float | None = None  # how far `bounds` may reach; None if it has the data's units
    further: tuple[float, float] | None = None  # how far up they may go past that, and the limit
    scalar: bool = False  # a parameter of the shocks' law, which goes by its plain name
    linked: bool = False  # whether every curve acts through the link, with a level of its own

    @property
    def has_units(self) -> bool:
        """Whether it is in the data's units, so that each site keeps its own level of it."""
        return self.widest is None and not self.scalar

    @classmethod
    def of(cls, parameter: LawParameter) -> "Kind":
        """Describe a parameter of the shocks' law."""
        low, high, prior, start, step, information, margin = parameter
        sizes = partial(_given, Sizes(start, step, prior, 0, 0, information))
        limits = low + margin, high - margin
        return cls(limits, sizes, "identity", sizes, scalar=True)


def _given(sizes: Sizes, *_: object) -> Sizes:
    return sizes


def _location(units: Units, low: float, high: float) -> Sizes:
    mean, sd, _ = units
    return Sizes(mean, 0.3 * sd, normal(mean, 2.5 * sd), 1.5 * sd, sd, sd**-2, unit=sd)


def _scale(units: Units, low: float, high: float) -> Sizes:
    _, sd, shock = units
    value = Prior("LogNormal", mu=math.log(sd), sigma=1.5)
    return Sizes(shock, 0.2 * shock, normal(sd, 2.5 * sd), sd, sd, 2 * shock**-2, value)


def _log_scale(units: Units, low: float, high: float) -> Sizes:
    return Sizes(math.log(units.shock), 0.3, normal(math.log(units.sd), 1.5), 0.5, 1.0, 2.0)


def _noise(units: Units, low: float, high: float) -> Sizes:
    _, sd, shock = units
    value = Prior("HalfNormal", sigma=sd)  # there may well be none
    return Sizes(0.3 * shock, 0.1 * shock, normal(0, sd), sd, sd, 0.2 * shock**-2, value)


def _log_noise(units: Units, low: float, high: float) -> Sizes:
    return Sizes(math.log(0.3 * units.shock), 0.3, normal(math.log(units.sd / 3), 1), 0.5, 1.0, 0.2)


def _coefficient(units: Units, low: float, high: float) -> Sizes:
    if math.isinf(low):
        return Sizes(0.0, 0.1, normal(0, 1), 0.4, 0.4, 1.0)
    middle, half = (low + high) / 2, (high - low) / 2
    value = Prior("Uniform", lower=low, upper=high)
    return Sizes(middle, 0.2 * half, normal(middle, half), half / 2, half / 2, 1.5, value)


def _tanh(information: float, units: Units, low: float, high: float) -> Sizes:
    return Sizes(0.0, 0.3, normal(0, 0.75), 0.45, 0.5, information * ((high - low) / 2) ** 2)


# Ranges stop just inside the values at which the variance is infinite.
_LAG = Kind((-0.99999, 0.99999), _coefficient, "tanh", partial(_tanh, 0.7), 1.0)
QUANTITIES: Mapping[str, Kind] = {
    "mean": Kind((-math.inf, math.inf), _location, "identity", _location),
    "d": Kind((-0.499, 0.499), _coefficient, "tanh", partial(_tanh, 1.1), 0.5, (1.5, 1.499)),
    "sigma": Kind((0.0, math.inf), _scale, "log", _log_scale),
    "ar": _LAG,
    "ma": _LAG,
    "noise": Kind((0.0, math.inf), _noise, "log", _log_noise),
}
