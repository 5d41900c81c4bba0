"""Values that can be fitted, but are probably not measurements."""

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.series.axis import TimeAxis
from lsbayes.series.lookup import show

_NINES = [99, 99.9, 99.99, 999, 999.9, 999.99, 999.999, 9990, 9999, 9999.9, 9999.99, 99999, 999999]
_CODES = np.array(
    [*_NINES, 32767, *(-np.array([*_NINES, 9, 9.9, 9.99, 9.999, 8888, 32767, 32768]))]
)
_FILL = 1e20  # netCDF and Fortran fill values start here
_SHORTEST_RUN, _RUN_CHANCE = 10, 1e-3


def likely_codes(values: Array) -> NDArray[np.bool_]:
    """Mark values such as -9999 that archives use for a gap, unless they are like the rest."""
    fill = abs(values) >= _FILL
    suspect = np.isin(values, _CODES) | fill
    others = values[~suspect & ~np.isnan(values)]
    if not others.size:
        return suspect & (np.unique(values[suspect]).size <= 2)
    low, high = others.min(), others.max()
    return suspect & (
        (values > high + (high - low) * np.where(values < 1000, 1, 0.25))
        | (values < low - 0.25 * (high - low))
        | ((values < 0) & (low >= 0))
        | ((values <= -999) & ~fill)
    )


def codes(values: Array, axis: TimeAxis) -> list[str]:
    """Describe the `likely_codes`, if there are any."""
    if not (found := np.flatnonzero(likely_codes(values))).size:
        return []
    code, time = values[found[0]], show(axis.labels(found[0], found[0] + 1)[0])
    return [
        f"{len(found):,} value(s) look like a code for a gap, first {code:g} at {time}, and are "
        f"taken as data. If they are gaps, make them NaN: y.mask(y == {float(code)!r})."
    ]


def flat_runs(values: Array, axis: TimeAxis) -> list[str]:
    """Describe the longest run of one value, if it is too long to come of rounding."""
    seen = np.flatnonzero(~np.isnan(values))
    ends = np.r_[0, np.flatnonzero(np.diff(values[seen])) + 1, len(seen)]
    lengths = np.diff(ends)
    longest = int(lengths.argmax())
    count = int(lengths[longest])
    # Coarse values repeat by chance, as often as they do outside this run. A value that has long
    # runs again and again, such as a dry river's zero, would hide behind that, so it is left out.
    others = lengths[values[seen[ends[:-1]]] != values[seen[ends[longest]]]]
    repeats = 1 - len(others) / max(1, others.sum())
    if count < _SHORTEST_RUN or len(seen) * repeats ** (count - 1) > _RUN_CHANCE:
        return []
    first, last = seen[ends[longest]], seen[ends[longest + 1] - 1]
    return [
        f"The series has a run of {count:,} identical values, {values[first]:g}, from "
        f"{show(axis.index[first])} to {show(axis.index[last])}. Over such a run a varying sigma "
        "falls to nothing. If they fill a gap, make them NaN."
    ]
