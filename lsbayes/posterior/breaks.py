"""The likely jumps of a curve, from the jumps of every draw."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.errors import InputError
from lsbayes.posterior.bands import Span
from lsbayes.posterior.blend import Blend
from lsbayes.posterior.site import SiteDraws

COLUMNS = ["probability", "earliest", "latest", "size"]
_LISTED = 0.05  # the least probability
_TRIES_PER_JUMP = 4


def drawn(blend: Blend, name: str) -> NDArray[np.int64]:
    """Return the positions of each draw's jumps, with T for those after the record."""
    jumping = list(dict.fromkeys(known for layout in blend.layouts for known in layout.jumping))
    if name not in jumping:
        raise InputError(
            f"{name} has no jumps to find in this model. Fit it with Adaptive()"
            + (f", or ask for {' or '.join(jumping)}" if jumping else "")
            + "."
        )
    most = max(one.jumping[name].term.size for one in blend.layouts if name in one.jumping)

    def own(draws: SiteDraws) -> Array:
        length = draws.layout.length
        positions = np.full((len(draws), most), float(length))
        if jumps := draws.layout.jumping.get(name):
            positions[:, : jumps.term.size] = jumps.positions(draws.values, length)
        return np.minimum(positions, length)

    return blend.mixture.gathered(own).astype(np.int64)


def by_time(positions: NDArray[np.int64], length: int) -> Array:
    """Return the share of the draws that have a jump at each time."""
    ordered = np.sort(positions, axis=1)
    distinct = ordered[np.diff(ordered, axis=1, prepend=-1) > 0]
    return np.bincount(distinct, minlength=length + 1)[:length] / len(positions)


def breaks(blend: Blend, name: str) -> pd.DataFrame:
    """Gather the jumps into windows of time that do not overlap, and describe each."""
    layout, positions = blend.layouts[0], drawn(blend, name)
    length, index, rows = layout.length, layout.record.axis.index, {}
    shares, free = by_time(positions, length), np.ones(length + 1, bool)
    free[[0, length]] = False
    # A window takes in the times at which jumps are denser than this. So a jump that could be
    # anywhere is no jump, as it should be: that is how a drift looks.
    usual = max(2, 1 + shares.sum()) / length
    for _ in range(_TRIES_PER_JUMP * positions.shape[1]):
        if (left := shares * free[:length])[mode := int(left.argmax())] <= usual:
            break
        first, last = _window(positions, mode, free, usual)
        free[first : last + 1] = False
        inside = (first <= positions) & (positions <= last)
        if (probability := inside.any(axis=1).mean()) >= _LISTED:
            rows[mode] = probability, first, last, _size(blend.curve(name), positions, inside)
    table = pd.DataFrame.from_dict(rows, "index", columns=COLUMNS).astype(float)
    table = table.iloc[np.lexsort((-table["size"].abs(), -table["probability"]))]
    times = {end: index[table[end].to_numpy(int)] for end in ("earliest", "latest")}
    return table.assign(**times).set_axis(index[table.index.to_numpy(int)])


def _window(
    positions: NDArray[np.int64], mode: int, free: NDArray[np.bool_], usual: float
) -> tuple[int, int]:
    """Return the free stretch about `mode` with the most excess probability of a jump."""
    length, taken = len(free) - 1, np.flatnonzero(~free)
    low, high = taken[taken < mode].max() + 1, taken[taken > mode].min()
    # Each draw counts once, or a window would run on into the next jump.
    distance = np.where((low <= positions) & (positions < high), np.abs(positions - mode), np.inf)
    nearest = positions[np.arange(len(positions)), distance.argmin(axis=1)]
    excess = np.bincount(nearest, minlength=length + 1) / len(positions) - usual
    back, on = excess[low : mode + 1][::-1], excess[mode:high]
    return mode - int(back.cumsum().argmax()), mode + int(on.cumsum().argmax())


def _size(curve: Span, positions: NDArray[np.int64], inside: NDArray[np.bool_]) -> float:
    """Return the mean net change at the jumps in a window, over the draws that have any."""
    first, last = int(positions[inside].min()), int(positions[inside].max())
    changes = np.diff(curve(first - 1, last + 1), axis=1)
    jumped = np.zeros(changes.shape, bool)
    jumped[inside.nonzero()[0], positions[inside] - first] = True
    return float(changes[jumped].sum() / inside.any(axis=1).sum())
