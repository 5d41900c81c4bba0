"""The quantity that a curve drives, and the default priors that follow from it."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from lsbayes.curves.prior import Prior

type Link = Literal["identity", "log", "tanh"]


class Units(NamedTuple):
    """The data's own scale. The defaults describe a standardised series."""

    mean: float = 0.0
    sd: float = 1.0
    noise: float = 1.0  # a rough guess at sigma, for starting values only


class Sizes(NamedTuple):
    """Typical values on the scale where a curve's terms add up."""

    start: float  # where a search begins
    step: float  # a modest move from there
    level: Prior
    effect: float  # prior root mean square of a trend
    wiggle: float  # the same, of the departures that a smoothness prior allows
    information: float  # rough Fisher information in one observation


@dataclass(frozen=True)
class Role:
    """What a curve needs to know of its place in a model."""

    kind: str  # "mean", "d", "sigma", "ar" or "ma"
    lag: int = 0
    low: float = -math.inf
    high: float = math.inf
    link: Link = "identity"
    units: Units = Units()  # noqa: RUF009 (it is immutable)
    alone: bool = True  # False for a part of a sum
    sets_level: bool = True  # in a sum, only one part does

    @property
    def name(self) -> str:
        """The quantity's name, such as "d" or "ar2"."""
        return f"{self.kind}{self.lag or ''}"

    @property
    def bounded(self) -> bool:
        """Whether the terms' sum must itself be kept in range, there being no link to do so."""
        return self.link == "identity" and math.isfinite(self.low)

    def linked(self, total: Any, xp: Any = np) -> Any:
        """Take the sum of a curve's terms, an array or a tensor, to the quantity itself."""
        if self.link == "tanh":
            return (self.low + self.high) / 2 + (self.high - self.low) / 2 * xp.tanh(total)
        return xp.exp(total) if self.link == "log" else total

    @property
    def sizes(self) -> Sizes:
        """Typical values for this quantity."""
        mean, sd, noise = self.units
        middle, half = (self.low + self.high) / 2, (self.high - self.low) / 2
        if self.link == "log":
            return Sizes(math.log(noise), 0.3, normal(math.log(sd), 1.5), 0.5, 1.0, 2.0)
        if self.link == "tanh":
            information = (1.1 if self.kind == "d" else 0.7) * half**2
            return Sizes(0.0, 0.3, normal(0, 0.75), 0.45, 0.5, information)
        if self.kind == "mean":
            return Sizes(mean, 0.3 * sd, normal(mean, 2.5 * sd), 1.5 * sd, sd, sd**-2)
        if self.kind == "sigma":
            return Sizes(noise, 0.2 * noise, normal(sd, 2.5 * sd), sd, sd, 2 * noise**-2)
        if self.bounded:
            return Sizes(middle, 0.2 * half, normal(middle, half), half / 2, half / 2, 1.5)
        return Sizes(0.0, 0.1, normal(0, 1), 0.4, 0.4, 1.0)

    @property
    def value_prior(self) -> Prior:
        """The default prior of a value that stands on its own: a constant, or one of a few."""
        if self.kind == "sigma":
            return Prior("LogNormal", mu=math.log(self.units.sd), sigma=1.5)
        if self.bounded:
            return Prior("Uniform", lower=self.low, upper=self.high)
        return self.sizes.level

    def scale_prior(self, scale: float | Prior | None, shrink: float = 1.0) -> Prior:
        """Return the prior of a smoothing scale. A number for the mean counts data SDs."""
        if isinstance(scale, Prior):
            return scale
        unit = self.units.sd if self.kind == "mean" else 1.0
        width = self.sizes.wiggle if scale is None else scale * unit
        return Prior("HalfNormal", sigma=shrink * width)


def normal(mu: float, sigma: float) -> Prior:
    """Return a normal prior."""
    return Prior("Normal", mu=mu, sigma=sigma)
