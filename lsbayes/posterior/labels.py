"""Draws as xarray's arrays, labelled by the series' own times."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lsbayes.checks import Array


class Labels(pd.Index):
    """Periods, or times with a zone, held as objects: ArviZ cannot take pandas' own types.

    They are looked up as those types are, so that "2001-03" still finds its month.
    """

    def _typed(self) -> pd.Index:
        return pd.Index(self.tolist())

    def get_loc(self, key: Any) -> Any:
        """Find one time."""
        return self._typed().get_loc(key)

    def get_indexer(self, *args: Any, **options: Any) -> Any:
        """Find several."""
        return self._typed().get_indexer(*args, **options)

    def slice_indexer(self, *args: Any, **options: Any) -> Any:
        """Find a span."""
        return self._typed().slice_indexer(*args, **options)


class LabelledDraws(xr.DataArray):
    """An array along `Labels`, which xarray could not otherwise resample."""

    __slots__ = ()

    def resample(self, *args: Any, **options: Any) -> Any:
        """Resample as dates do. A period counts as its start."""
        plain = xr.DataArray(self)
        if "time" in self.indexes and self.indexes["time"].dtype == object:
            typed = pd.Index(self.indexes["time"].tolist())
            dates = typed.to_timestamp() if isinstance(typed, pd.PeriodIndex) else typed
            plain = plain.assign_coords(time=dates)
        return plain.resample(*args, **options)


def labelled_draws(draws: Array, index: pd.Index, chains: int, name: str | None) -> xr.DataArray:
    """Label an array (draws, times) by chain, draw and time."""
    count, times = len(draws) // chains, index.rename("time")
    kind = xr.DataArray
    if not isinstance(index.dtype, np.dtype):
        # pandas has no public way to make a subclass of Index. The tests of ArviZ pin this one.
        times, kind = Labels._simple_new(index.to_numpy(object), "time"), LabelledDraws
    coords = {"chain": np.arange(chains), "draw": np.arange(count), "time": times}
    return kind(draws.reshape(chains, count, len(index)), coords, tuple(coords), name)


def by_site_and_time(
    draws: Mapping[Hashable, Array], index: pd.Index, chains: int, name: str | None = None
) -> xr.DataArray:
    """Label such an array for each site by chain, draw, site and time."""
    sites = [labelled_draws(own, index, chains, name) for own in draws.values()]
    coords = dict(sites[0].coords) | {"site": pd.Index(list(draws))}
    return type(sites[0])(np.stack(sites, axis=2), coords, ("chain", "draw", "site", "time"), name)
