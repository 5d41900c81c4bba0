"""A model as a list of choices."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from lsbayes.curves import Adaptive, Constant, Harmonic, Periodic, Piecewise, Polynomial, Smooth
from lsbayes.design.spec import with_curves
from lsbayes.laws import GARCH, Gaussian, Law
from lsbayes.model import Model

TABLE = 0  # in place of a number of harmonics: a value for each season
WIDE = (-0.5, 1.5)


class Season(NamedTuple):
    """A cycle in "mean", "sigma" or "ar1"."""

    quantity: str
    period: float
    harmonics: int

    @property
    def curve(self) -> Periodic | Harmonic:
        """The part of a curve that it stands for."""
        if self.harmonics == TABLE:
            return Periodic(round(self.period))
        return Harmonic(self.harmonics, period=self.period)


class Recipe(NamedTuple):
    """The choices. `memory` is "none", "stationary" or "wide"."""

    transform: str | float | None = None
    memory: str = "stationary"
    p: int = 0
    q: int = 0
    seasons: frozenset[Season] = frozenset()
    trend: bool = False
    drifting: frozenset[str] = frozenset()
    breaks: tuple[tuple[str, tuple[Any, ...]], ...] = ()  # a quantity, and when it jumps
    shocks: Law = Gaussian()
    clusters: bool = False

    @property
    def model(self) -> Model:
        """The model that is scored, in which any jumps have known times."""
        bounds = WIDE if self.memory == "wide" else None
        d = Smooth(1, bounds=bounds) if "d" in self.drifting else Constant(bounds=bounds)
        return Model(
            d=0.0 if self.memory == "none" else d,
            sigma=self._curve("sigma"),
            ar=[self._curve(f"ar{lag + 1}") for lag in range(self.p)],
            ma=[Constant()] * self.q,
            mean=self._curve("mean"),
            transform=self.transform,
            shocks=GARCH(self.shocks) if self.clusters else self.shocks,
        )

    def _curve(self, name: str) -> Any:
        # A drift of order 1 has no slope, which a forecast would carry on for ever.
        parts: list[Any] = [Smooth(1)] if name in self.drifting else []
        parts += [Piecewise(times) for quantity, times in self.breaks if quantity == name]
        parts += [Polynomial(1)] if name == "mean" and self.trend else []
        parts += [season.curve for season in sorted(self.seasons) if season.quantity == name]
        return sum(parts) or Constant()

    def with_breaks(self, changes: Mapping[str, tuple[Any, ...]]) -> "Recipe":
        """Set the jumps of some quantities. `Adaptive` will let those drift too."""
        breaks = {
            name: times for name, times in (dict(self.breaks) | dict(changes)).items() if times
        }
        return self._replace(
            breaks=tuple(sorted(breaks.items())), drifting=self.drifting - {*breaks}
        )


def offered(model: Model) -> Model:
    """Return the model to fit, which finds for itself the jumps that the search put in."""
    return with_curves(model, lambda part: Adaptive() if isinstance(part, Piecewise) else part)
