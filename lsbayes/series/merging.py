"""Merge samples that are thinner than a step, so that no two end in one step."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.series.grid import TOLERANCE
from lsbayes.series.sampling import ABOVE, BELOW


class Spans(NamedTuple):
    """Samples in order, with their edges in steps."""

    starts: Array
    ends: Array
    values: Array
    sides: Array
    noise_shares: Array

    def take(self, rows: NDArray[np.bool_] | NDArray[np.int64]) -> "Spans":
        """Return some of them."""
        return Spans(*(column[rows] for column in self))

    @property
    def last_steps(self) -> NDArray[np.int64]:
        """The step in which each ends."""
        return np.ceil(self.ends).astype(np.int64) - 1


def merged(spans: Spans) -> Spans:
    """Return samples that each cover a step, wherever they have neighbours to merge with."""
    seen, missing = spans.take(~np.isnan(spans.values)), spans.take(np.isnan(spans.values))
    seen = _means(seen, _first_members(seen))
    # A missing sample gives way to an observed one that surrounds it, or ends in the same step.
    following = np.r_[seen.starts, np.inf][np.searchsorted(seen.ends, missing.ends)]
    free = (missing.ends <= following) & ~np.isin(missing.last_steps, seen.last_steps)
    missing = missing.take(free)
    missing = _means(missing, np.unique(missing.last_steps, return_index=True)[1])
    both = Spans(*map(np.concatenate, zip(seen, missing, strict=True)))
    return both.take(both.ends.argsort())


def _first_members(spans: Spans) -> NDArray[np.int64]:
    """Divide the samples into runs to be merged, and return the first of each."""
    starts, ends, steps = spans.starts.tolist(), spans.ends.tolist(), spans.last_steps.tolist()
    on_a_line = {end: at for at, end in enumerate(ends) if end.is_integer()}
    firsts, first = [], 0
    while first < len(ends):
        last = first
        while last + 1 < len(ends) and ends[last] - starts[first] < 1 - TOLERANCE:
            if starts[last + 1] > ends[last] and steps[last + 1] > steps[last]:
                break
            last += 1
        # Days that fill a month up to its end are all taken, so that later runs are whole months.
        last = on_a_line.get(math.ceil(ends[last]), last)
        if not first or steps[last] > steps[first - 1]:
            firsts.append(first)
        first = last + 1
    return np.array(firsts, dtype=np.int64)


def _means(spans: Spans, firsts: NDArray[np.int64]) -> Spans:
    """Average each run by width. Its span is the hull of its members'."""
    counts = np.diff(firsts, append=len(spans.values))
    widths = spans.ends - spans.starts
    weights = widths / np.add.reduceat(widths, firsts).repeat(counts)
    # Offsets from the first member keep the mean of equal values, such as limits, exact.
    base = spans.values[firsts]
    values = base + np.add.reduceat(weights * (spans.values - base.repeat(counts)), firsts)
    below, above = (np.logical_or.reduceat(spans.sides == side, firsts) for side in (BELOW, ABOVE))
    return Spans(
        spans.starts[firsts],
        spans.ends[firsts + counts - 1],
        np.where(below & above, np.nan, values),  # the truth could lie on either side
        BELOW * below + ABOVE * above,
        np.where(np.isnan(values), 1.0, np.add.reduceat(weights**2, firsts)),
    )
