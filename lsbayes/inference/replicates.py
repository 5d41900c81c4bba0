"""Whole series simulated from draws of the parameters: prior and posterior predictive checks."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from lsbayes.checks import Array, fits_in_memory, probability, random_seed, whole
from lsbayes.errors import InputError
from lsbayes.explore.moments import autocovariance, trimmed
from lsbayes.inference import bands, paths
from lsbayes.inference.ensemble import Ensemble
from lsbayes.inference.layout import Layout, Parameter
from lsbayes.inference.stacking import stacked
from lsbayes.likelihoods.base import NOTHING
from lsbayes.plots.checks import draw_prior
from lsbayes.plots.table import Table

_EXAMPLES = 3
_REPLICATES = 400
_BATCH, _MOST_BATCHES = 2000, 100  # of proposals, in rejection sampling


def replicates(ensemble: Ensemble, rng: np.random.Generator) -> Array:
    """Draw a series as long as the record from each draw, on the model's scale."""
    length = len(ensemble.y)
    fits_in_memory("draws x time", len(ensemble) * length, "Use a shorter series.")
    if ensemble.layout.state_dependent:
        # The curves need a past to follow, so every series starts from the first real value.
        start = replace(ensemble, record=ensemble.record.head(1))
        rest = paths.future(start, length - 1, False, int(rng.integers(2**63)))
        return np.c_[np.full(len(rest), ensemble.y[0]), rest]
    filter_, series = ensemble.filter(length), rng.standard_normal((len(ensemble), length))
    for shocks, curves in zip(series, ensemble.each(length), strict=True):
        shocks[:] = filter_.extend(NOTHING, curves, shocks)
    return series


def prior_draws(layout: Layout, count: int, rng: np.random.Generator) -> Ensemble:
    """Draw from the priors, and keep what leaves every curve in range and stable."""
    kept, size = [], count
    for _ in range(_MOST_BATCHES):
        proposed = np.hstack([_propose(p, size, rng) for p in layout.parameters.values()])
        kept.append(proposed[Ensemble.of_vectors(layout, proposed).in_range()])
        if sum(map(len, kept)) >= count:
            return Ensemble.of_vectors(layout, np.vstack(kept)[:count])
        size = max(count, _BATCH)
    raise InputError(
        f"Only {sum(map(len, kept))} of {count + (_MOST_BATCHES - 1) * size:,} draws from the "
        f"priors keep the curves in range and stable, and {count} are needed. Narrow the priors "
        "of the coefficients, or ask for fewer draws."
    )


def _propose(parameter: Parameter, count: int, rng: np.random.Generator) -> Array:
    shape = count, parameter.size
    if parameter.prior is None:
        return rng.standard_normal(shape)
    return parameter.prior._quantile(rng.uniform(size=shape), parameter.low, parameter.high)


def prior_predictive(layout: Layout, draws: int, prob: float, seed: int | None) -> Table:
    """Tabulate the series and the curves that the priors imply."""
    draws, prob = whole("draws", draws, 10), probability(prob)
    fits_in_memory("draws x time", draws * layout.length, "Take fewer draws.")
    rng, index = np.random.default_rng(random_seed(seed)), layout.record.axis.index
    ensemble = prior_draws(layout, draws, rng)

    def described(values: Array) -> pd.DataFrame:
        # Wide priors have heavy tails, which the mean would follow.
        lower, upper = bands.pointwise(values, prob).T[2:]
        examples = {f"draw{k}": row for k, row in enumerate(values[:_EXAMPLES], 1)}
        centre = np.median(values, axis=0)
        return pd.DataFrame({"median": centre, "lower": lower, "upper": upper, **examples}, index)

    frames = {"series": described(layout.transform.invert(replicates(ensemble, rng)))}
    for row, quantity in enumerate(layout.quantities):
        if quantity.free:
            frames[quantity.role.name] = described(ensemble.curves(0, layout.length, row=row))
    logarithmic = layout.transform.power is not None and layout.transform.power <= 0
    draw = partial(draw_prior, observed=layout.record.to_series(), logarithmic=logarithmic)
    return Table.of(stacked(frames, index), draw, prob=prob)


def checked_lags(y: Array, lags: int | None) -> int:
    """Return the last lag of an autocorrelation function, by default 10 log10 n."""
    span = len(trimmed(y))
    return (
        min(int(10 * np.log10(span)), span - 1)
        if lags is None
        else whole("lags", lags, 1, span - 1)
    )


def acf_check(ensemble: Ensemble, lags: int | None, prob: float, seed: int | None) -> pd.DataFrame:
    """Set the data's autocorrelations against those of replicates with the same gaps."""
    lags, rng = checked_lags(ensemble.y, lags), np.random.default_rng(random_seed(seed))

    def correlations(series: Array) -> Array:
        covariance = autocovariance(trimmed(np.where(np.isnan(ensemble.y), np.nan, series)), lags)
        return covariance[1:] / covariance[0]

    observed = correlations(ensemble.y)
    simulated = np.array([*map(correlations, replicates(ensemble.thinned(_REPLICATES), rng))])
    index = pd.RangeIndex(1, lags + 1, name="lag")
    table = pd.DataFrame(bands.pointwise(simulated, prob), index, bands.COLUMNS)
    table.insert(0, "observed", observed)
    table["p_above"] = np.where(np.isnan(observed), np.nan, (simulated > observed).mean(axis=0))
    return table
