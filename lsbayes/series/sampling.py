"""How the values of a record were taken: which are only limits, and which are means over spans."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array

# The rows of `Sampling.table`, and of `Sampling.marks`.
SIDE, START, END, NOISE_SHARE = range(4)
CLOSING, CARRIED = START, END
BELOW, ABOVE = -1.0, 1.0  # where the truth lies, if a value is a limit
_ORDINARY = np.array([[0.0], [0.0], [1.0], [1.0]])
_NO_SAMPLE = np.array([[0.0], [np.nan], [np.nan], [1.0]])


@dataclass(frozen=True, eq=False, repr=False)
class Sampling:
    """A sample's value stands at the step in which it ends, and no two end in one step.

    Attributes
    ----------
    table : array of shape (4, steps)
        For the sample that ends in each step: its SIDE, which is 0 unless it is a limit; its START
        and END, in steps from the start of that step, so that 0 < END <= 1; and its NOISE_SHARE,
        the part of the noise's variance that is left after merging. START and END are NaN where
        none ends. Every step past the table is an ordinary one: (0, 0, 1, 1).
    floor, ceiling : float
        Any value at or beyond these is a limit, also one that is appended.
    centred : bool
        Whether a step's label is the time of its middle, and not of its start.
    """

    table: Array = field(default_factory=lambda: np.empty((4, 0)))
    floor: float = -math.inf
    ceiling: float = math.inf
    centred: bool = False

    def __post_init__(self) -> None:
        table = np.array(self.table, dtype=np.float64, order="C") + 0.0  # which drops any -0.0
        table[np.isnan(table)] = np.nan  # so that equal tables have equal bytes
        special = np.flatnonzero((table != _ORDINARY).any(axis=0))
        table = table[:, : special[-1] + 1 if len(special) else 0].copy()
        table.flags.writeable = False
        object.__setattr__(self, "table", table)

    def __repr__(self) -> str:
        return f"Sampling({self._digest})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sampling) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __reduce__(self) -> tuple[Any, ...]:
        return Sampling, (self.table, self.floor, self.ceiling, self.centred)

    @cached_property
    def _digest(self) -> str:
        options = np.array([self.floor, self.ceiling, self.centred])
        return sha256(self.table.tobytes() + options.tobytes()).hexdigest()[:24]

    @cached_property
    def has_limits(self) -> bool:
        """Whether any value is only a limit."""
        return bool(self.table[SIDE].any())

    @cached_property
    def has_spans(self) -> bool:
        """Whether any sample is other than one whole step."""
        return bool((self.table[START:] != _ORDINARY[START:]).any())

    def same_spans(self, other: "Sampling") -> bool:
        """Tell whether the samples of another record end where these do, and are as wide."""
        length = max(self.table.shape[1], other.table.shape[1])
        ours, theirs = (sampling.over(length)[START:] for sampling in (self, other))
        return np.array_equal(ours, theirs, equal_nan=True)

    def over(self, length: int) -> Array:
        """Return a copy of the table for so many steps."""
        padding = _ORDINARY.repeat(max(0, length - self.table.shape[1]), axis=1)
        return np.hstack([self.table[:, :length], padding])

    def sides(self, length: int) -> Array:
        """Return BELOW, 0 or ABOVE for each step."""
        return self.over(length)[SIDE]

    def ends(self, length: int) -> NDArray[np.bool_]:
        """Tell in which steps a sample ends, be it observed or missing."""
        return ~np.isnan(self.over(length)[END])

    def with_sides(self, sides: Array) -> "Sampling":
        """Return the same spans with other limits, and none past the end of `sides`."""
        table = self.over(max(len(sides), self.table.shape[1]))
        table[SIDE] = np.pad(sides, (0, table.shape[1] - len(sides)))
        return replace(self, table=table)

    @cached_property
    def exact(self) -> "Sampling":
        """The same spans, with no limits."""
        return replace(self.with_sides(np.empty(0)), floor=-math.inf, ceiling=math.inf)

    @cached_property
    def marks(self) -> Array:
        """The table as the filters take it, which without spans is the row SIDE alone.

        CLOSING is a step's weight in the sample that ends in it, and CARRIED its weight in one
        that ends later.
        """
        if not self.has_spans:
            return self.table[:1].copy()
        marks, (last, step, weight) = np.nan_to_num(self.table), self._weights
        marks[CLOSING] = np.bincount(step, weight * (step == last), marks.shape[1])
        marks[CARRIED] = np.bincount(step, weight * (step != last), marks.shape[1])
        return marks

    @cached_property
    def _weights(self) -> tuple[NDArray[np.int64], NDArray[np.int64], Array]:
        """Each overlap of a sample with a step: the sample's last step, that step, its weight."""
        last = np.flatnonzero(~np.isnan(self.table[END]))
        counts = 1 - np.floor(self.table[START, last]).astype(np.int64)
        last = last.repeat(counts)
        back = np.arange(len(last)) - (counts.cumsum() - 1).repeat(counts)
        start, end = self.table[START, last], self.table[END, last]
        weight = (np.minimum(end, back + 1) - np.maximum(start, back)) / (end - start)
        return last, last + back, weight

    def _weights_within(self, length: int) -> tuple[NDArray[np.int64], NDArray[np.int64], Array]:
        last, step, weight = self._weights
        count = np.searchsorted(last, length)
        return last[:count], step[:count], weight[:count]

    def averaged(self, by_step: Array) -> Array:
        """Return each sample's mean of a vector, where it ends. Other steps keep their values."""
        if not self.has_spans:
            return by_step
        last, step, weight = self._weights_within(len(by_step))
        means = by_step.copy()
        means[last] = np.bincount(last, weight * by_step[step])[last]
        return means

    def covered(self, observed: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Mark the steps that lie in any of the samples that are marked where they end."""
        last, step, _ = self._weights_within(len(observed))
        covered = observed.copy()
        covered[step[observed[last]]] = True
        return covered

    def reach(self, length: int) -> float:
        """Return where the last sample of so many steps ends, in steps from the start."""
        return float(np.nanmax(np.arange(length) + self.over(length)[END], initial=0))

    def without(self, dropped: NDArray[np.bool_]) -> "Sampling":
        """Return the table with no sample ending in the marked steps."""
        table = self.over(max(len(dropped), self.table.shape[1]))
        table[:, np.flatnonzero(dropped)] = _NO_SAMPLE
        return replace(self, table=table)

    def in_force(self, values: Array) -> tuple[Array, Array]:
        """Return the lowest and the highest value that could have been read at each step.

        Between flagged values that is the limit of the nearest, or none for a reading beyond it.
        """
        bounds, steps = [], np.arange(len(values))
        for side, bound in ((BELOW, self.floor), (ABOVE, self.ceiling)):
            limits = np.full(len(values), bound)
            if len(at := np.flatnonzero(self.sides(len(values)) == side)):
                limits = values[at[np.rint(np.interp(steps, at, np.arange(len(at)))).astype(int)]]
            bounds.append(np.where(side * values > side * limits, side * np.inf, limits))
        return bounds[0], bounds[1]


PLAIN = Sampling()
