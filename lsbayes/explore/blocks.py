"""Stretches of a series, and windows that slide along it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lsbayes.checks import Array, fits_in_memory, whole
from lsbayes.errors import InputError
from lsbayes.limits import MIN_OBSERVED
from lsbayes.series import Record
from lsbayes.series.lookup import show


@dataclass(frozen=True)
class Periodograms:
    """Windows of equal length: their values by row, their central times, and which to use."""

    values: Array
    centres: pd.Index
    usable: NDArray[np.bool_]

    @property
    def length(self) -> int:
        """The number of times in a window."""
        return self.values.shape[1]

    @property
    def notes(self) -> list[str]:
        """What to tell the user about windows that were left out."""
        skipped = int(np.sum(~self.usable))
        text = f"{skipped} of {len(self.usable)} windows are constant or mostly gaps, and give NaN."
        return [text] if skipped else []


def span_text(index: pd.Index, first: int, last: int) -> str:
    """Name the times from position `first` to position `last`."""
    return f"{show(index[first])} to {show(index[last])}"


def blocks_of(
    record: Record, block: int | None, shift: int | None, least: int = MIN_OBSERVED
) -> Periodograms:
    """Cut windows of `block` times, `shift` apart, and one more if needed to reach the end.

    The defaults are Dahlhaus and Giraitis's n^0.8, and a quarter of that. A window is usable if it
    varies and a quarter of its values, and `least` at any rate, were observed.
    """
    n = len(record.values)
    if n < least:
        raise InputError(f"A window needs {least} values for this, but the series has only {n}.")
    block = whole("block", max(int(n**0.8), least) if block is None else block, least)
    if block > n:
        raise InputError(f"block is {block:,}, which is longer than the series ({n:,}).")
    shift = block // 4 if shift is None else whole("shift", shift)
    starts = np.array([*range(0, n - block, shift), n - block])
    fits_in_memory("The table of windows", len(starts) * block, "Use a larger shift.")

    values = np.lib.stride_tricks.sliding_window_view(record.values, block)[starts]
    needed = max(least, -(-block // 4))
    varies = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
    usable = varies & (np.sum(~np.isnan(values), axis=1) >= needed)
    if not usable.any():
        raise InputError(f"No window of {block:,} times has {needed:,} observed values that vary.")
    return Periodograms(values, record.axis.index[starts + (block - 1) // 2], usable)
