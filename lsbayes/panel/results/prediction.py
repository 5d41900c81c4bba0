"""Forecasts and filled gaps of all the sites together."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lsbayes import plots
from lsbayes.checks import Array, fits_in_memory, one_of
from lsbayes.panel.design.sites import about
from lsbayes.panel.results.draws import PanelDraws
from lsbayes.posterior.labels import labelled_draws
from lsbayes.posterior.prediction import Prediction, predicted
from lsbayes.posterior.stacking import stacked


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

    def plot(self, ax: Any = None, *, history: int | None = None) -> Any:
        """Draw each site that has a prediction, as `Prediction.plot` does, and return the axes."""
        shown = {name: one for name, one in self._sites.items() if len(one.table)} or self._sites
        return plots.sites.draw_predictions(shown, history, ax)


def joined(
    draws: PanelDraws, values: list[Array], indexes: list[pd.Index], prob: float, kind: str
) -> PanelPrediction:
    """Summarise each site's paths, in its own units."""
    layout, sites = draws.layout, {}
    for name, own, paths, index in zip(layout.names, draws.sites, values, indexes, strict=True):
        with about(name):
            sites[name] = predicted(own, paths, index, prob, kind)
    swamped = any(one.table.attrs["swamped"] for one in sites.values())
    for one in sites.values():  # so that all draw the same centre, under one legend
        one.table.attrs["swamped"] = swamped
    observed = pd.DataFrame({name: one.observed for name, one in sites.items()})
    times = indexes[0].append(indexes[1:]).unique().sort_values()
    fits_in_memory(
        "draws x sites x time", len(draws) * len(sites) * len(times), "Take fewer draws."
    )
    table = stacked({name: one.table for name, one in sites.items()}, times, ["site", "time"])
    table.attrs.update(sites[layout.names[0]].table.attrs)
    parts = []
    for name, one in sites.items():
        paths = np.tile(observed[name].reindex(times).to_numpy(), (len(draws), 1))
        paths[:, times.get_indexer(one.table.index)] = one.draws.values.reshape(len(draws), -1)
        parts.append(
            paths.reshape(draws.chains, -1, len(times)) if len(times) else one.draws.values
        )
    like = labelled_draws(paths, times, draws.chains, None)
    coords = dict(like.coords) | {"site": pd.Index(sites)}
    everything = type(like)(np.stack(parts, axis=2), coords, ("chain", "draw", "site", "time"))
    return PanelPrediction(table, everything, prob, observed, sites[layout.names[0]]._band, sites)
