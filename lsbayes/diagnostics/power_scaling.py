"""Sensitivity by power-scaling (Kallioinen, Paananen, Bürkner and Vehtari, 2024).

Raising a factor p of the posterior to the power a reweights each draw by p^(a - 1), so nothing is
fitted again. ArviZ smooths the weights, and measures the distance between the two posteriors.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lsbayes import plots
from lsbayes.checks import Array, probability, random_seed, real, whole
from lsbayes.design.parameters import Parameter
from lsbayes.errors import ApproximationWarning, InputError, warn
from lsbayes.kernels.algebra import product
from lsbayes.plots.table import TIMELESS, Table
from lsbayes.posterior import paths
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.prediction import Prediction
from lsbayes.posterior.priors import log_priors
from lsbayes.posterior.quality import pareto_limit, smoothed_weights, weighted_quantiles
from lsbayes.posterior.stacking import stacked
from lsbayes.text import Text

THRESHOLD = 0.05  # the paper's, and ArviZ's
FINE = "ok"
CONFLICT = "prior-data conflict"
STRONG = "strong prior"
FEWEST_DRAWS = 100  # for importance sampling
_NEARBY_POWERS = 0.99, 1.01
_FORECAST_TIMES = 10
_BLOCKS = 10  # of consecutive draws, for the Monte Carlo error
_STUDY = Text("sensitivity_study", "lsbayes sensitivity --vary")
_UNINFORMED = 0.85  # the posterior's width as a share of the prior's


type _Scales = dict[str, tuple[Parameter, Array]]


def sensitivity(
    posterior: Draws,
    site: int | None,
    *,
    times: int,
    horizon: int,
    power: float,
    prob: float,
    seed: int | None,
    X: Any,
    forecast: Prediction | None = None,
) -> Table:
    """Tabulate how the curves, the smoothing scales and the forecast respond to each power.

    They are those of one site, or else those that the sites share.
    """
    times, horizon = whole("times", times, 2, 1000), whole("horizon", horizon, 0)
    power, prob, seed = real("power", power, 1), probability(prob), random_seed(seed)
    if len(posterior) < FEWEST_DRAWS:
        raise InputError(
            f"Power-scaling needs at least {FEWEST_DRAWS} draws, and the fit has {len(posterior)}."
        )
    design, scales = posterior.design, {}
    priors: dict[str, Array] = {}
    for name, terms in log_priors(design, posterior.values).items():
        owner, local = design.owners.get(name, (None, name))
        kind = f"sites::{local}" if design.is_panel and owner is not None else local
        priors[kind] = priors.get(kind, 0) + terms
        if design.parameters[name].smoothing and owner == site:
            scales[local] = design.parameters[name], posterior.values[name]
    if forecast is None:
        future, notes = _future(posterior, site, horizon, seed, X)
    else:
        future, notes = _paths_of(forecast, posterior, site), []
        horizon = future.shape[1]
    targets = _targets(posterior, site, scales, times, future)
    draws = np.hstack([frame.to_numpy() for frame in targets.values()])
    factors = {"prior": np.sum([*priors.values()], axis=0), "likelihood": posterior.log_likelihood}

    ordered = _Ordered.of(draws)
    columns = {name: _distance(ordered, log_factor) for name, log_factor in factors.items()}
    columns["prior_mcse"], pareto_k = _distance_error(ordered, factors["prior"]), {}
    for name, log_factor in factors.items():
        columns[f"{name}_shift"], pareto_k[name] = _shift(draws, log_factor, power, prob)
    columns |= {name: _distance(ordered, log_factor) for name, log_factor in priors.items()}

    axis = posterior.records[0].axis
    labels = pd.Index([*axis.labels(0, len(axis) + horizon), TIMELESS], object, name=axis.name)
    rows = stacked({name: pd.DataFrame(index=f.columns) for name, f in targets.items()}, labels)
    table = pd.DataFrame(columns, rows.index.remove_unused_levels())
    table.insert(0, "diagnosis", _diagnoses(table, scales))
    notes = _findings(table, list(priors)) + notes

    limit = pareto_limit(len(posterior))
    for name in (name for name, k in pareto_k.items() if k > limit):
        notes.append(
            f"The importance weights for the {name} are unreliable (Pareto k is "
            f"{pareto_k[name]:.2f}, above {limit:.2f}), and so is {name}_shift. Take a power "
            "nearer to 1, or refit with " + _STUDY + "."
        )
        warn(notes[-1], ApproximationWarning)
    draw = partial(
        plots.sensitivity.draw_power_scaling, threshold=THRESHOLD, axis=axis.extended(horizon).index
    )
    return Table.of(table, draw, prob=prob, power=power, pareto_k=pareto_k, notes=notes)


def spread_positions(length: int, count: int, period: int) -> Any:
    """Return evenly spaced positions, and the first cycle, whose seasons they might all miss."""
    even = np.linspace(0, length - 1, count).round().astype(int)
    return np.union1d(even, np.arange(min(period, count)))


def _targets(
    posterior: Draws, site: int | None, scales: _Scales, times: int, future: Array
) -> dict[str, pd.DataFrame]:
    """Return the draws of all that is watched, with a column for each time."""
    view = posterior.shared if site is None else posterior.sites[site]
    layout, frames = view.layout, {}
    positions = spread_positions(layout.length, times, layout.form.period)
    curves = view.at(positions)
    for name in posterior.design.pooled_curves if site is None else layout.estimated:
        if np.ptp(curves[name], axis=1).any():
            frames[name] = pd.DataFrame(curves[name], columns=layout.record.axis.index[positions])
        else:
            frames[name] = pd.DataFrame({TIMELESS: curves[name][:, 0]})
    frames |= {name: pd.DataFrame({TIMELESS: v[:, 0]}) for name, (_, v) in scales.items()}
    if horizon := future.shape[1]:
        steps, known = spread_positions(horizon, _FORECAST_TIMES, 1), len(view.record)
        steps = steps[np.isfinite(future[:, steps]).all(axis=0)]
        labels = view.record.axis.labels(known, known + horizon)[steps]
        frames["forecast"] = pd.DataFrame(future[:, steps], columns=labels)
    return frames


def _future(
    posterior: Draws, site: int | None, horizon: int, seed: int | None, X: Any
) -> tuple[Array, list[str]]:
    """Return each draw's path on the model's scale, which may have no steps, and any note."""
    none = np.empty((len(posterior), 0))
    if site is None or not horizon:
        return none, []
    posterior, known = posterior.with_covariates(X, horizon), len(posterior.records[site])
    if any(len(rows) < known + horizon for rows in posterior.covariates.values()):
        return none, ["The forecast is left out: it needs the covariate's future values, as X=."]
    horizon, hold = paths.checked_horizon(len(posterior), horizon)
    return paths.future(posterior, [site], horizon, hold, seed)[0].values, []


def _paths_of(forecast: Prediction, posterior: Draws, site: int | None) -> Array:
    """Return those of a forecast that was made before."""
    if site is None or not isinstance(forecast, Prediction) or "site" in forecast.draws.dims:
        raise InputError(f"forecast must be one series' Prediction, not {forecast!r:.60}.")
    view, values = posterior.sites[site], np.concatenate(forecast.draws.values)
    labels = view.record.axis.labels(len(view.record), len(view.record) + values.shape[1])
    if len(values) != len(posterior) or not labels.equals(forecast.table.index):
        raise InputError("forecast must come from this fit: its draws or its times are others.")
    return view.layout.transform.of(values)


class _Ordered(NamedTuple):
    """The draws of each column in rising order, and their numbers, as (columns, draws)."""

    values: Array
    order: NDArray[np.int64]

    @classmethod
    def of(cls, draws: Array) -> "_Ordered":
        order = draws.T.argsort(axis=1)
        return cls(np.take_along_axis(draws.T, order, axis=1), order)

    def without(self, first: int, stop: int) -> "_Ordered":
        kept = (self.order < first) | (self.order >= stop)
        values, order = (
            self.values[kept].reshape(len(kept), -1),
            self.order[kept].reshape(len(kept), -1),
        )
        return _Ordered(values, np.where(order < first, order, order - (stop - first)))


def _distance(draws: _Ordered, log_factor: Array) -> Array:
    """Return the cumulative Jensen-Shannon distance per doubling of the power, by column."""
    widths, count = np.diff(draws.values, axis=1), len(log_factor)
    before, total = np.arange(1, count) / count, np.zeros(len(widths))
    for power in _NEARBY_POWERS if np.ptp(log_factor) > 0 else ():
        after = smoothed_weights((power - 1) * log_factor)[0][draws.order[:, :-1]].cumsum(axis=1)
        tails = (
            _jensen_shannon(widths, before, after),
            _jensen_shannon(widths, 1 - before, 1 - after),
        )
        total += np.maximum(*tails) / abs(np.log2(power))
    return total / len(_NEARBY_POWERS)


def _jensen_shannon(widths: Array, p: Array, q: Array) -> Array:
    """Return the distance between two distribution functions, which are steps of some widths."""
    both = p + q
    r = ((p - q) / both) ** 2  # it is small, so the logarithms are taken by their series
    divergence = np.einsum("ij,ij->i", widths, both * r * (1 + r * (1 / 6 + r / 15))) / np.log(4)
    bound = np.einsum("ij,ij->i", widths, both)
    return np.sqrt(np.divide(divergence, bound, out=np.zeros(len(bound)), where=bound > 0))


def _distance_error(draws: _Ordered, log_factor: Array) -> Array:
    """Return the Monte Carlo error of `_distance`, by a jackknife over blocks of draws."""
    partial_distances = [
        _distance(draws.without(block[0], block[-1] + 1), np.delete(log_factor, block))
        for block in np.array_split(np.arange(len(log_factor)), _BLOCKS)
    ]
    return np.sqrt((_BLOCKS - 1) * np.var(partial_distances, axis=0))


def _shift(draws: Array, log_factor: Array, power: float, prob: float) -> tuple[Array, float]:
    """Return the furthest move of the mean or of an end of the band, in SDs, and the worse k."""
    tails = np.array([1 - prob, 1 + prob]) / 2

    def band(weights: Array) -> Array:
        return np.c_[product(weights, draws), weighted_quantiles(draws.T, tails, weights)]

    weights, ks = zip(
        *(smoothed_weights((a - 1) * log_factor) for a in (1 / power, power)), strict=True
    )
    moves = np.abs([*map(band, weights)] - band(np.full(len(draws), 1 / len(draws))))
    sd = np.where(np.ptp(draws, axis=0) > 0, draws.std(axis=0), np.inf)
    return moves.max(axis=(0, 2)) / sd, max(ks)


def _diagnoses(table: pd.DataFrame, scales: _Scales) -> Any:
    by_data = np.where(table["likelihood"] >= THRESHOLD, CONFLICT, STRONG)
    # Among dozens of rows, the sampler's noise alone would lift some over the threshold.
    diagnoses = np.where(table["prior"] - 2 * table["prior_mcse"] >= THRESHOLD, by_data, FINE)
    for name, scale in scales.items():
        if diagnoses[rows := table.index.get_level_values(0) == name] != FINE:
            diagnoses[rows] = _diagnose_smoothing(*scale)
    return diagnoses


def _diagnose_smoothing(parameter: Parameter, draws: Array) -> str:
    """Judge a smoothing scale that responds to the priors, as nearly every one does.

    One curve says little about its own roughness, so that alone is no fault. But a scale that is
    held near 0 hides the wiggle from the likelihood, and then no power moves the curve: the only
    sign is that the scale's posterior is no narrower than its prior.
    """
    assert parameter.prior is not None
    shares = np.array([0.025, 0.1, 0.9, 0.975])
    least, low, high, most = parameter.prior.quantile(shares, parameter.low, parameter.high)
    if not least < np.median(draws) < most:
        return CONFLICT
    return STRONG if np.ptp(np.quantile(draws, shares[1:3])) > _UNINFORMED * (high - low) else FINE


def _findings(table: pd.DataFrame, priors: list[str]) -> list[str]:
    notes = []
    for name, rows in table.groupby(level=0, sort=False):
        if (flagged := rows[rows["diagnosis"] != FINE]).empty:
            continue
        where = f" at {len(flagged)} of {len(rows)} times" if len(rows) > 1 else ""
        kinds = " and ".join(flagged["diagnosis"].unique())
        source = flagged[priors].max().idxmax()
        notes.append(
            f"{name}: {kinds}{where}, mostly through the prior of {source}. It shifts by up to "
            f"{flagged['prior_shift'].max():.2f} SD."
        )
    if not notes:
        return ["No prior is flagged."]
    return [
        *notes,
        "To see how much that matters, refit under other priors with " + _STUDY + ".",
    ]
