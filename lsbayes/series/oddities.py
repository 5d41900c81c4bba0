"""Values that can be fitted, but are probably not measurements."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lsbayes.checks import Array
from lsbayes.limits import MIN_OBSERVED
from lsbayes.series.axis import TimeAxis
from lsbayes.series.lookup import show
from lsbayes.text import Text

_NINES = [99, 99.9, 99.99, 999, 999.9, 999.99, 999.999, 9990, 9999, 9999.9, 9999.99, 99999, 999999]
_CODES = np.array(
    [*_NINES, 32767, *(-np.array([*_NINES, 9, 9.9, 9.99, 9.999, 8888, 32767, 32768]))]
)
_FILL = 1e20  # netCDF and Fortran fill values start here
_SINGLE_PRECISION = 1e-7  # relative: -99.9 is stored as -99.900002
_LARGEST_SINGLE = float(np.finfo(np.float32).max)
SHORTEST_RUN = 10  # of one value, that is worth a remark
_RUN_CHANCE = 1e-3  # below which a run is not put down to rounding
_HEAP_SHARE = 0.05  # of all values
_HEAP_RATIO = 3  # to the count of the next value


def is_among(values: Array, codes: ArrayLike) -> NDArray[np.bool_]:
    """Mark the values that equal a code, or are what single precision makes of it."""
    marked, codes = np.isin(values, codes), np.asarray(codes, np.float64)
    codes = codes[abs(codes) < _LARGEST_SINGLE]
    for code in codes[codes.astype(np.float32) != codes]:
        marked |= abs(values - code) <= _SINGLE_PRECISION * abs(code)
    return marked


def likely_codes(values: Array) -> NDArray[np.bool_]:
    """Mark values such as -9999 that archives use for a gap, unless they are like the rest."""
    fill = abs(values) >= _FILL
    suspect = is_among(values, _CODES) | fill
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


def codes(values: Array, axis: TimeAxis, start: int = 0) -> str | None:
    """Describe any `likely_codes` from position `start` on, if there is enough to judge by."""
    places = start + np.flatnonzero(likely_codes(values)[start:])
    if not places.size or len(values) < MIN_OBSERVED:
        return None
    code, time = values[places[0]], show(axis.labels(places[0], places[0] + 1)[0])
    return (
        f"{len(places):,} value(s) look like a code for a gap, first {code:g} at {time}, and are "
        f"taken as data. If they are gaps, make them NaN: y.mask(y == {float(code)!r})."
    )


def longest_run(values: Array) -> tuple[int, int] | None:
    """Return the ends of the longest run of one value, if it is too long to come of rounding."""
    seen = np.flatnonzero(~np.isnan(values))
    ends = np.r_[0, np.flatnonzero(np.diff(values[seen])) + 1, len(seen)]
    lengths = np.diff(ends)
    count = int(lengths[longest := int(lengths.argmax())])
    # Coarse values repeat by chance, as often as they do outside this run. A value that has long
    # runs again and again, such as a dry river's zero, would hide behind that, so it is left out.
    others = lengths[values[seen[ends[:-1]]] != values[seen[ends[longest]]]]
    repeats = 1 - len(others) / max(1, others.sum())
    if count < SHORTEST_RUN or len(seen) * repeats ** (count - 1) > _RUN_CHANCE:
        return None
    return int(seen[ends[longest]]), int(seen[ends[longest + 1] - 1])


def flat_run(values: Array, axis: TimeAxis) -> str | None:
    """Describe the `longest_run`."""
    if not (ends := longest_run(values)):
        return None
    run, (first, last) = values[ends[0] : ends[1] + 1], map(show, axis.index[[*ends]])
    return (
        f"The series has a run of {np.count_nonzero(~np.isnan(run)):,} identical values, "
        f"{run[0]:g}, from {first} to {last}. Over such a run a varying sigma falls to nothing. If "
        "they fill a gap, make them NaN. If they are a limit, as of a dry river, say so with "
        + Text("lsb.Measured(y, below=).", "--below.")
    )


def heaps(values: Array) -> list[float]:
    """Return the values that are far commoner than rounding explains, the commonest first."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    heaped = []
    while counts.any():
        at, padded = int(counts.argmax()), np.pad(counts, 1)
        least = SHORTEST_RUN + _HEAP_RATIO * max(padded[at], padded[at + 2])
        if counts[at] < max(least, _HEAP_SHARE * counts.sum()):
            break
        heaped.append(float(distinct[at]))
        counts[at] = 0
    return heaped
