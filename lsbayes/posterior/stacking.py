"""Tables with a block of rows for each quantity, or for each site."""

from collections.abc import Hashable, Mapping, Sequence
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


def nested(outer: Sequence[Hashable], inner: pd.Index, name: str) -> pd.MultiIndex:
    """Put a level before an index. Likewise, each level keeps the order in which it comes."""
    codes, levels = zip(
        *map(pd.factorize, (pd.Index(outer, object, tupleize_cols=False), inner)), strict=True
    )
    return pd.MultiIndex(levels, codes, names=[name, inner.name])


def by_site(tables: Mapping[Hashable, pd.DataFrame]) -> pd.DataFrame:
    """Join tables, with the site as a first level of their index."""
    first, *others = tables.values()
    sites = [site for site, table in tables.items() for _ in range(len(table))]
    inner = first.index.append([table.index for table in others])
    if isinstance(inner, pd.MultiIndex):
        outer = nested(sites, inner.get_level_values(0), "site")
        levels, codes = [outer.levels[0], *inner.levels], [outer.codes[0], *inner.codes]
        index = pd.MultiIndex(levels, codes, names=["site", *inner.names])
    else:
        index = nested(sites, inner, "site")
    return pd.concat(map(pd.DataFrame, tables.values()), ignore_index=True).set_axis(index)
