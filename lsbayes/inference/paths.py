"""Joint draws of values that were not observed: the future, and gaps."""

from dataclasses import replace

import numpy as np

from lsbayes.checks import Array, fits_in_memory, one_of, random_seed, whole
from lsbayes.errors import ApproximationWarning, warn
from lsbayes.inference.ensemble import Ensemble
from lsbayes.likelihoods import Truncated
from lsbayes.limits import MAX_LENGTH

_OUT_OF_RANGE = 0.05  # the share of draws above which the user is told


def checked_horizon(ensemble: Ensemble, horizon: int, extrapolate: str) -> tuple[int, bool]:
    """Return the horizon, and whether the curves are held."""
    horizon = whole("horizon", horizon, 1, MAX_LENGTH)
    fits_in_memory("horizon x draws", horizon * len(ensemble), "Shorten the horizon.")
    return horizon, one_of("extrapolate", extrapolate, ("prior", "hold")) == "hold"


def future(ensemble: Ensemble, horizon: int, hold: bool, seed: int | None) -> Array:
    """Draw one path for each draw of the parameters, as (draws, horizon), on the model's scale."""
    # Time comes first, so that a longer forecast starts with the same steps.
    shocks = np.random.default_rng(random_seed(seed)).standard_normal((horizon, len(ensemble))).T
    y, stop = ensemble.y, len(ensemble.y) + horizon
    filter_ = ensemble.filter(stop)
    if ensemble.layout.state_dependent:
        return _step_by_step(ensemble, shocks, hold)
    _warn_if_out_of_range(ensemble, stop, hold)
    paths = shocks.copy()
    for path, curves in zip(paths, ensemble.each(stop, hold), strict=True):
        path[:] = filter_.extend(y, curves, path)
    return paths


def _step_by_step(ensemble: Ensemble, shocks: Array, hold: bool) -> Array:
    """Simulate curves that follow the series: each value must be drawn before the next curves."""
    known, stop = len(ensemble.y), len(ensemble.y) + shocks.shape[1]
    rows = len(ensemble.layout.names)
    fits_in_memory("The curves' history", len(ensemble) * stop * (rows + 1), "Take fewer draws.")
    filter_, form = ensemble.filter(stop), ensemble.layout.form
    curves = np.pad(ensemble.curves(0, known, hold), [(0, 0), (0, 0), (0, stop - known)])
    series = np.tile(np.pad(ensemble.y, (0, stop - known)), (len(ensemble), 1))
    recursive = not isinstance(ensemble.layout.likelihood, Truncated)
    pure_ar = recursive and form.period == 1 and not (form.memory or form.q)
    for t in range(known, stop):
        times = replace(ensemble.times([t], hold), series=series)
        curves[:, :, t] = ensemble.evaluator(times)(slice(None))[..., 0]
        first = max(0, t - form.p) if pure_ar else 0
        for past, matrix, shock in zip(series, curves, shocks[:, t - known], strict=True):
            past[t] = filter_.extend(
                past[first:t], matrix[:, first : t + 1].copy(), np.array([shock])
            )[0]
    return series[:, known:]


def _warn_if_out_of_range(ensemble: Ensemble, stop: int, hold: bool) -> None:
    if hold or not ensemble._may_leave_range:
        return
    some = ensemble.thinned(200)
    times = some.times(np.linspace(some.layout.length - 1, stop - 1, 50).astype(int))
    free, kept = (some.evaluator(times, in_range=flag)(slice(None)) for flag in (False, True))
    shares = (free != kept).any(axis=2).mean(axis=0)
    if shares.max() > _OUT_OF_RANGE:
        warn(
            f"In {shares.max():.0%} of the draws, {some.layout.names[shares.argmax()]} leaves "
            "its range before the forecast ends, and is stopped at the edge. Consider "
            'extrapolate="hold".',
            ApproximationWarning,
        )


def gaps(ensemble: Ensemble, seed: int | None) -> Array:
    """Draw the gaps given all the data, as (draws, gaps), on the model's scale."""
    y, rng = ensemble.y, np.random.default_rng(random_seed(seed))
    count = int(np.isnan(y).sum())
    fits_in_memory("gaps x draws", count * len(ensemble), "Take fewer draws.")
    filled, filter_ = np.empty((len(ensemble), count)), ensemble.filter(len(y))
    if count:
        for row, curves in zip(filled, ensemble.each(len(y)), strict=True):
            row[:] = filter_.fill(y, curves, rng.standard_normal(len(y)))
    return filled
