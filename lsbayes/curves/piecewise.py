"""Step functions."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lsbayes.curves import marks
from lsbayes.curves.parametric import Stepwise
from lsbayes.curves.terms import Matrix, Times, indicators
from lsbayes.series.axis import Time, TimeAxis


@dataclass(frozen=True, repr=False)
class Piecewise(Stepwise):
    """One value for each segment between known breaks.

    On its own, its coefficients are those values. In a sum, they are differences from the first.

    Parameters
    ----------
    breaks : list
        The first time of each new segment: labels of the series, or floats in (0, 1) for u.
    prior, bounds
        As for `Constant`.

    Examples
    --------
    >>> Piecewise([1899])
    Piecewise([1899])
    """

    breaks: Time | Iterable[Time]

    def __post_init__(self) -> None:
        super().__post_init__()
        self.set_fields(breaks=marks.as_marks("breaks", self.breaks))

    def build_cells(self, times: Times) -> Matrix:
        """Mark each segment."""
        starts = marks.locate(self.breaks, times.axis)
        return indicators(np.searchsorted(starts, times.positions, "right"), len(starts) + 1)

    def for_head(self, axis: TimeAxis, count: int) -> Self:
        """Drop the later breaks."""
        return replace(self, breaks=marks.head(self.breaks, axis, count))
