"""Steps at unknown times, as a fixed number of unit Gaussians.

A curve has K jumps, at independent times that are uniform over 1 + K / rate lengths of the record.
So about `rate` of them fall within it, and the rest are what a forecast may meet.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from lsbayes.checks import Array
from lsbayes.curves.terms import Term, Times

_SHORTEST_START = 10  # a first regime of a few values could fit them with a sigma of nothing
_EDGE = 1e-9  # of a time step, which rounding must not cross


@dataclass(frozen=True, eq=False)
class Jumps(Term):
    """The one term that is not linear. `prior` is the rate's; `loading` has each size's SD."""

    @property
    def sd(self) -> float:
        """The prior SD of a size."""
        return float(self.loading[0, 0])

    @staticmethod
    def room(length: int) -> range:
        """Return the positions that a jump can take."""
        return range(min(max(length // 20, 1), _SHORTEST_START), length)

    def share_inside(self, rate: Any) -> Any:
        """Return the probability that one of the jumps falls within the record."""
        return rate / (rate + self.size)

    def positions(
        self, rate: Any, times: Any, length: int, ndtr: Any = special.ndtr, xp: Any = np
    ) -> Any:
        """Return the first position after each jump, as floats, from arrays or tensors."""
        room = self.room(length)
        return xp.floor(ndtr(times) / self.share_inside(rate) * len(room)) + room.start

    def total(self, positions: Array, sizes: Array, times: Times) -> Array:
        """Return each draw's sum of steps, less its average over the record, as (draws, times)."""
        length, (wanted, back) = len(times.axis), np.unique(times.steps, return_inverse=True)
        rises = np.zeros((len(sizes), len(wanted) + 1))
        np.add.at(
            rises, (np.arange(len(sizes))[:, None], np.searchsorted(wanted, positions)), sizes
        )
        average = (sizes * np.maximum(1 - positions / length, 0)).sum(axis=1, keepdims=True)
        return self.sd * (rises.cumsum(axis=1)[:, back] - average)

    def standard(
        self,
        rate: Array,
        inside: NDArray[np.bool_],
        positions: NDArray[np.int64],
        sizes: Array,
        length: int,
        rng: np.random.Generator,
    ) -> tuple[Array, Array]:
        """Draw the unit Gaussians of the times and the sizes, as (draws, jumps).

        The jumps that are `inside` the record have their positions and sizes already.
        """
        share, room = self.share_inside(rate), self.room(length)
        within = rng.uniform(_EDGE, 1 - _EDGE, inside.shape)
        early = share * (positions - room.start + within) / len(room)
        times = special.ndtri(np.where(inside, early, share + (1 - share) * within))
        standard = np.where(inside, sizes / self.sd, rng.standard_normal(inside.shape))
        order = rng.random(inside.shape).argsort(axis=1)
        return np.take_along_axis(times, order, 1), np.take_along_axis(standard, order, 1)
