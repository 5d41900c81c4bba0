"""The quantity that a curve drives, as the curve sees it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from lsbayes.curves.prior import Prior
from lsbayes.kernels.curves.links import Link


class Units(NamedTuple):
    """The data's own scale. The defaults describe a standardised series."""

    mean: float = 0.0
    sd: float = 1.0
    shock: float = 1.0  # a rough guess at sigma, for starting values only


class Sizes(NamedTuple):
    """Typical values on the scale where a curve's terms add up."""

    start: float  # where a search begins
    step: float  # a modest move from there
    level: Prior
    effect: float  # prior root mean square of a trend
    deviation: float  # the same, of the departures that a smoothness prior allows
    information: float  # rough Fisher information in one observation
    value: Prior | None = None  # of a value that stands on its own, if that is not `level`
    unit: float = 1.0  # what a number given as a smoothing scale counts
    slope: float = 10 / 3  # in effects; a line that rises by 1 has a root mean square of about 0.3
    jump: float = 2.0  # in deviations
    lengthscale: float = 0.5  # the prior SD of its log


@dataclass(frozen=True)
class Role:
    """What a curve needs to know of its place in a model."""

    kind: str  # such as "d" or "ar"
    lag: int
    low: float
    high: float
    link: Link
    sizes: Sizes
    alone: bool = True  # False for a part of a sum, or of a panel's pooled curve
    sets_level: bool = True  # in a sum, only one part does

    @property
    def name(self) -> str:
        """The quantity's name, such as "d" or "ar2"."""
        return f"{self.kind}{self.lag or ''}"

    @property
    def bounded(self) -> bool:
        """Whether the terms' sum must itself be kept in range, there being no link to do so."""
        return self.link.name == "identity" and math.isfinite(self.low)

    @property
    def value_prior(self) -> Prior:
        """The default prior of a value that stands on its own: a constant, or one of a few."""
        return self.sizes.value or self.sizes.level

    def scale_prior(self, scale: float | Prior | None, shrink: float = 1.0) -> Prior:
        """Return the prior of a smoothing scale."""
        if isinstance(scale, Prior):
            return scale
        width = self.sizes.deviation if scale is None else scale * self.sizes.unit
        return Prior("HalfNormal", sigma=shrink * width)


def normal(mu: float, sigma: float) -> Prior:
    """Return a normal prior."""
    return Prior("Normal", mu=mu, sigma=sigma)
