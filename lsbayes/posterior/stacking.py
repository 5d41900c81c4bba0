"""Tables with a block of rows for each quantity."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def stacked(
    frames: Mapping[Any, pd.DataFrame], times: pd.Index, names: list[str] | None = None
) -> pd.DataFrame:
    """Join frames whose rows are some of `times`, in order, under an index (quantity, time).

    ``pd.concat`` would do, but pandas then takes the index for unsorted, and warns at look-ups.
    """
    blocks = np.repeat(np.arange(len(frames)), [len(frame) for frame in frames.values()])
    rows = np.concatenate([times.get_indexer(frame.index) for frame in frames.values()])
    names = names or ["quantity", times.name or "time"]
    index = pd.MultiIndex([list(frames), times], [blocks, rows], names=names)
    return pd.concat(frames.values(), ignore_index=True).set_axis(index)
