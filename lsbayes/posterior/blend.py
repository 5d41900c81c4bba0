"""One site's curves under a mixture of models, which need not have the same quantities or scale."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.design.layout import Layout
from lsbayes.design.transform import Transform
from lsbayes.posterior import local
from lsbayes.posterior.bands import Span
from lsbayes.posterior.mixture import Mixture, mixed
from lsbayes.posterior.site import SiteDraws
from lsbayes.series import Record

_POWERS = {"sigma": 1, "noise": 1, "variance": 2}  # of the data's units


@dataclass(frozen=True, eq=False)
class Blend:
    """The curves of a `Mixture`. A model without some lag, or without noise, has 0 for it.

    If the members' transforms differ, all is in the data's units. The mean is then each member's
    median, and a spread is that near the record's geometric mean.
    """

    mixture: Mixture[SiteDraws]

    @classmethod
    def of(cls, draws: SiteDraws) -> "Blend":
        """Return that of one model."""
        return cls(Mixture([draws]))

    def __len__(self) -> int:
        return len(self.mixture)

    @property
    def record(self) -> Record:
        """The data, with any that were appended."""
        return self.mixture.leader.record

    @property
    def layouts(self) -> list[Layout]:
        """Those of the members."""
        return [member.layout for member in self.mixture.members]

    @cached_property
    def transform(self) -> Transform:
        """The scale that the curves are on."""
        transforms = {layout.transform for layout in self.layouts}
        return transforms.pop() if len(transforms) == 1 else Transform(None)

    def curve(self, name: str) -> Span:
        """Return the draws of a curve."""
        return self._span(name, local.curve)

    def drift(self, name: str, step: int = 1) -> Span:
        """Return them as `local.drift` does."""
        return self._span(name, partial(local.drift, step=step), step)

    def at(self, name: str, positions: NDArray[np.int64]) -> Array:
        """Return them at a few positions, as (draws, positions)."""

        def own(draws: SiteDraws) -> Array:
            if not _has(draws, name):
                return np.zeros((len(draws), len(positions)))
            return self._converted(draws, name, local.at(draws, name, positions))

        return self.mixture.gathered(own)

    def joined(self, span_of: Callable[[SiteDraws], Span]) -> Span:
        """Return the draws of anything along time, from those of each share."""
        spans = [*map(span_of, self.mixture.shares)]
        return lambda start, stop: mixed([span(start, stop) for span in spans])

    def unit(self, draws: SiteDraws) -> float:
        """Return what a small step on one member's scale comes to."""
        if (power := draws.layout.transform.power) == self.transform.power or power is None:
            return 1.0
        values = draws.layout.record.values
        return float(np.exp((1 - power) * np.log(values[values > 0]).mean()))

    def varies(self, name: str) -> bool:
        """Tell whether a curve can change with time, in any member."""
        return any(local.varies(layout, name) for layout in self.layouts)

    def is_steady(self, name: str) -> bool:
        """Tell whether it is the same at all times, in every draw."""
        members = (member for member in self.mixture.members if _has(member, name))
        return all(local.is_steady(member.layout, name) for member in members)

    def cycles(self, name: str) -> list[float]:
        """Return the length of each cycle that bears on it."""
        members = (member for member in self.mixture.members if _has(member, name))
        return [cycle for member in members for cycle in local.cycles(member.layout, name)]

    def repeats(self, name: str) -> float | None:
        """Return the length of its longest cycle, if it has cycles and cannot drift."""
        moving = (layout for layout in self.layouts if local.varies(layout, name))
        lengths = [local.repeats(layout, name) or 0 for layout in moving]
        return max(lengths) if lengths and all(lengths) else None

    def _span(self, name: str, find: Callable[[SiteDraws, str], Span], step: int = 1) -> Span:
        def own(draws: SiteDraws) -> Span:
            if not _has(draws, name):
                return lambda start, stop: np.zeros((len(draws), len(range(start, stop, step))))
            span = find(draws, name)
            return lambda start, stop: self._converted(draws, name, span(start, stop))

        return self.joined(own)

    def _converted(self, draws: SiteDraws, name: str, values: Array) -> Array:
        if (transform := draws.layout.transform) == self.transform:
            return values
        if name == "mean":
            return transform.invert(values)
        return values * self.unit(draws) ** _POWERS.get(name, 0)


def _has(draws: SiteDraws, name: str) -> bool:
    return name in local.DERIVED or name in draws.layout.quantities
