"""Forecasts and filled gaps of all the sites together."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lsbayes import plots
from lsbayes.checks import fits_in_memory, one_of
from lsbayes.posterior.labels import by_site_and_time
from lsbayes.posterior.prediction import Prediction
from lsbayes.posterior.stacking import stacked
from lsbayes.series import Record


@dataclass(frozen=True, eq=False, repr=False)
class PanelPrediction(Prediction):
    """Values of several sites that were not observed. ``prediction[site]`` is one site's.

    Attributes
    ----------
    table : DataFrame
        By site and time: mean, sd, lower and upper.
    draws : DataArray (chain, draw, site, time)
        Joint paths, from which to find the law of a sum over the sites, say. Where a site was
        observed at one of these times, it has that value.
    observed : DataFrame
        The data on which it is conditioned.
    """

    _sites: Mapping[Hashable, Prediction] = field(default_factory=dict)

    def __getitem__(self, site: Hashable) -> Prediction:
        return self._sites[one_of("The site", site, self._sites)]

    @property
    def _records(self) -> list[Record]:
        return [record for one in self._sites.values() for record in one._records]

    def plot(self, ax: Any = None, *, history: int | None = None) -> Any:
        """Draw each site that has a prediction, as `Prediction.plot` does, and return the axes."""
        shown = {name: one for name, one in self._sites.items() if len(one.table)} or self._sites
        return plots.sites.draw_predictions(shown, history, ax)


def joined(sites: Mapping[Hashable, Prediction]) -> PanelPrediction:
    """Join the predictions of all the sites."""
    first, *others = sites.values()
    chains, count = first.draws.shape[:2]
    swamped = any(one.table.attrs["swamped"] for one in sites.values())
    for one in sites.values():  # so that all draw the same centre, under one legend
        one.table.attrs["swamped"] = swamped
    observed = pd.DataFrame({name: one.observed for name, one in sites.items()})
    times = first.table.index.append([one.table.index for one in others]).unique().sort_values()
    fits_in_memory(
        "draws x sites x time", chains * count * len(sites) * len(times), "Take fewer draws."
    )
    table = stacked({name: one.table for name, one in sites.items()}, times, ["site", "time"])
    table.attrs.update(first.table.attrs)
    paths = {}
    for name, one in sites.items():
        paths[name] = np.tile(observed[name].reindex(times).to_numpy(), (chains * count, 1))
        own = one.draws.values.reshape(chains * count, len(one.table))
        paths[name][:, times.get_indexer(one.table.index)] = own
    everything = by_site_and_time(paths, times, chains)
    consecutive = all(one._consecutive and len(one.table) == len(times) for one in sites.values())
    return PanelPrediction(
        table, everything, first.prob, observed, first._band, sites, _consecutive=consecutive
    )
