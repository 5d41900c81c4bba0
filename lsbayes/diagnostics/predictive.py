"""Whole series simulated from draws of the parameters: prior and posterior predictive checks."""

from dataclasses import replace
from functools import partial
from typing import ClassVar, cast

import numpy as np
import pandas as pd
import xarray as xr

from lsbayes import plots
from lsbayes.checks import Array, fits_in_memory, probability, random_seed, whole
from lsbayes.design.design import Design
from lsbayes.explore.moments import autocovariance, trimmed
from lsbayes.plots.table import Table
from lsbayes.posterior import bands
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.labels import labelled_draws
from lsbayes.posterior.paths import replicates
from lsbayes.posterior.priors import prior_vectors
from lsbayes.posterior.stacking import stacked
from lsbayes.series.sampling import PLAIN

_EXAMPLES = 3
_REPLICATES = 400


class PriorPredictive(Table):
    """The result of `Model.prior_predictive`. Its `draws` holds all that it sums up."""

    _metadata: ClassVar[list[str]] = ["_draw", "draws"]
    draws: xr.Dataset


def prior_predictive(design: Design, draws: int, prob: float, seed: int | None) -> Table:
    """Tabulate the series and the curves that the priors imply."""
    layout, draws, prob = design.shared, whole("draws", draws, 10), probability(prob)
    fits_in_memory("draws x time", draws * layout.length, "Take fewer draws.")
    rng, index = np.random.default_rng(random_seed(seed)), layout.record.axis.index
    prior = Draws.of_vectors(design, prior_vectors(design, draws, rng))
    prior = replace(prior, records=[replace(layout.record, sampling=PLAIN)])

    def described(values: Array) -> pd.DataFrame:
        # Wide priors have heavy tails, which the mean would follow.
        lower, upper = bands.pointwise(values, prob).T[2:]
        examples = {f"draw{k}": row for k, row in enumerate(values[:_EXAMPLES], 1)}
        centre = np.median(values, axis=0)
        return pd.DataFrame({"median": centre, "lower": lower, "upper": upper, **examples}, index)

    drawn = {"series": layout.transform.invert(replicates(prior, [0], rng)[0].values)}
    drawn |= {name: prior.shared.curve(name, 0, layout.length) for name in layout.curve_names}
    frames = {name: described(values) for name, values in drawn.items()}
    logarithmic = layout.transform.power is not None and layout.transform.power <= 0
    draw = partial(plots.checks.draw_prior, record=layout.record, logarithmic=logarithmic)
    table = cast(PriorPredictive, PriorPredictive.of(stacked(frames, index), draw, prob=prob))
    table.draws = xr.Dataset({n: labelled_draws(own, index, 1, n) for n, own in drawn.items()})
    return table


def _checked_lags(y: Array, lags: int | None) -> int:
    """Return the last lag of an autocorrelation function, by default 10 log10 n."""
    span = len(trimmed(y))
    return (
        min(int(10 * np.log10(span)), span - 1)
        if lags is None
        else whole("lags", lags, 1, span - 1)
    )


def acf_check(
    draws: Draws, site: int, lags: int | None, prob: float, seed: int | None
) -> pd.DataFrame:
    """Set the data's autocorrelations against those of replicates with the same gaps."""
    some = draws.thinned(_REPLICATES)
    samples = draws.records[site].sampling.ends(len(draws.records[site]))
    y = draws.sites[site].y[samples]
    lags, rng = _checked_lags(y, lags), np.random.default_rng(random_seed(seed))

    def correlations(series: Array) -> Array:
        covariance = autocovariance(trimmed(np.where(np.isnan(y), np.nan, series)), lags)
        return covariance[1:] / covariance[0]

    observed = correlations(y)
    simulated = np.array([*map(correlations, replicates(some, [site], rng)[0].values[:, samples])])
    index = pd.RangeIndex(1, lags + 1, name="lag")
    table = pd.DataFrame(bands.pointwise(simulated, prob), index, bands.COLUMNS)
    table.insert(0, "observed", observed)
    table["p_above"] = np.where(np.isnan(observed), np.nan, (simulated > observed).mean(axis=0))
    return table
