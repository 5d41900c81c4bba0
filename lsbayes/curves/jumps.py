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
        rate: float,
        positions: NDArray[np.int64],
        sizes: Array,
        length: int,
        rng: np.random.Generator,
    ) -> tuple[Array, Array]:
        """Draw the unit Gaussians of the times and the sizes, given the jumps within the record."""
        inside, count, room = self.share_inside(rate), len(positions), self.room(length)
        shares, order = rng.uniform(_EDGE, 1 - _EDGE, self.size), rng.permutation(self.size)
        shares[:count] = inside * (positions - room.start + shares[:count]) / len(room)
        shares[count:] = inside + (1 - inside) * shares[count:]
        standard = np.concatenate([sizes / self.sd, rng.standard_normal(self.size - count)])
        return special.ndtri(shares)[order], standard[order]
