"""Joint draws of values that were not observed: the future, and gaps."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lsbayes.checks import Array, fits_in_memory, one_of, random_seed, whole
from lsbayes.errors import ApproximationWarning, warn
from lsbayes.likelihoods import Truncated
from lsbayes.likelihoods.base import NOTHING
from lsbayes.likelihoods.shocks import draw
from lsbayes.limits import MAX_LENGTH
from lsbayes.posterior.draws import Draws

_OUT_OF_RANGE = 0.05  # the share of draws above which the user is told
_CHECKED_DRAWS, _CHECKED_TIMES = 200, 50


def checked_horizon(count: int, horizon: int, extrapolate: str = "prior") -> tuple[int, bool]:
    """Return the horizon of `count` paths, and whether the curves are held."""
    horizon = whole("horizon", horizon, 1, MAX_LENGTH)
    fits_in_memory("horizon x draws", horizon * count, "Shorten the horizon.")
    return horizon, one_of("extrapolate", extrapolate, ("prior", "hold")) == "hold"


def future(draws: Draws, horizon: int, hold: bool, seed: int | None) -> Array:
    """Draw one path for each draw of the parameters, as (draws, horizon), on the model's scale."""
    # Time comes first, so that a longer forecast starts with the same steps.
    shocks = draw(np.random.default_rng(random_seed(seed)), (horizon, len(draws)), **draws.law).T
    return extended(draws, shocks, hold)


def extended(draws: Draws, shocks: Array, hold: bool, filled: Array | None = None) -> Array:
    """Do the same from given shocks. `filled` has each draw's own version of the last values."""
    y, stop = draws.y, len(draws.y) + shocks.shape[1]
    filter_ = draws.layout.filter(stop)
    if draws.layout.state_dependent:
        return _step_by_step(draws, shocks, hold)
    _warn_if_out_of_range(draws, stop, hold)
    paths = shocks.copy()

    def extend(at: int, curves: Array) -> None:
        past = y if filled is None else np.r_[y[: len(y) - filled.shape[1]], filled[at]]
        paths[at] = filter_.extend(past, curves, paths[at])

    draws.for_each(extend, stop, hold)
    return paths


def _step_by_step(draws: Draws, shocks: Array, hold: bool) -> Array:
    """Simulate curves that follow the series: each value must be drawn before the next curves."""
    known, stop = len(draws.y), len(draws.y) + shocks.shape[1]
    rows = len(draws.layout.quantities)
    fits_in_memory("The curves' history", len(draws) * stop * (rows + 1), "Take fewer draws.")
    filter_, form = draws.layout.filter(stop), draws.layout.form
    curves = np.pad([*draws.each(known, hold)], [(0, 0), (0, 0), (0, stop - known)])
    series = np.tile(np.pad(draws.y, (0, stop - known)), (len(draws), 1))
    recursive = not isinstance(draws.layout.likelihood, Truncated)
    pure_ar = (
        recursive and form.period == 1 and not (form.memory or form.q or "noise" in form.optional)
    )
    for t in range(known, stop):
        times = replace(draws.times([t], hold), series=series)
        curves[:, :, t] = draws.evaluator(times)(slice(None))[..., 0]
        first = max(0, t - form.p) if pure_ar else 0
        for past, matrix, shock in zip(series, curves, shocks[:, t - known], strict=True):
            past[t] = filter_.extend(
                past[first:t], matrix[:, first : t + 1].copy(), np.array([shock])
            )[0]
    return series[:, known:]


def _warn_if_out_of_range(draws: Draws, stop: int, hold: bool) -> None:
    if hold or not draws.may_leave_range:
        return
    some = draws.thinned(_CHECKED_DRAWS)
    times = some.times(np.linspace(some.layout.length - 1, stop - 1, _CHECKED_TIMES).astype(int))
    free, kept = (some.evaluator(times, in_range=flag)(slice(None)) for flag in (False, True))
    shares = (free != kept).any(axis=2).mean(axis=0)
    if shares.max() > _OUT_OF_RANGE:
        warn(
            f"In {shares.max():.0%} of the draws, {some.layout.form.names[shares.argmax()]} leaves "
            "its range before the forecast ends, and is stopped at the edge. Consider "
            'extrapolate="hold".',
            ApproximationWarning,
        )


def gaps(draws: Draws, seed: int | None) -> Array:
    """Draw the gaps given all the data, as (draws, gaps), on the model's scale."""
    y, rng = draws.y, np.random.default_rng(random_seed(seed))
    count = int(np.isnan(y).sum())
    fits_in_memory("gaps x draws", count * len(draws), "Take fewer draws.")
    filled, filter_ = np.empty((len(draws), count)), draws.layout.filter(len(y))
    if count:
        for row, (curves, shocks) in zip(filled, _with_shocks(draws, rng), strict=True):
            row[:] = filter_.fill(y, curves, shocks)
    return filled


def signal(draws: Draws, seed: int | None) -> Array:
    """Draw the series without its noise, as (draws, times), on the model's scale."""
    y, rng = draws.y, np.random.default_rng(random_seed(seed))
    fits_in_memory("draws x time", len(y) * len(draws), "Take fewer draws.")
    found, filter_ = np.empty((len(draws), len(y))), draws.layout.filter(len(y))
    for row, (curves, shocks) in zip(found, _with_shocks(draws, rng), strict=True):
        row[:] = filter_.signal(y, curves, shocks, rng.standard_normal(len(y)))
    return found


def _with_shocks(draws: Draws, rng: np.random.Generator) -> Iterator[tuple[Array, Array]]:
    """Yield each draw's curves, and a standardised error for every time."""
    for at, curves in enumerate(draws.each(len(draws.y))):
        yield curves, draw(rng, len(draws.y), **{name: v[at] for name, v in draws.law.items()})


def replicates(draws: Draws, rng: np.random.Generator) -> Array:
    """Draw a series as long as the record from each draw, on the model's scale."""
    length = len(draws.y)
    fits_in_memory("draws x time", len(draws) * length, "Use a shorter series.")
    if draws.layout.state_dependent:
        # The curves need a past to follow, so every series starts from the first real value.
        start = replace(draws, record=draws.record.head(1))
        rest = future(start, length - 1, False, int(rng.integers(2**63)))
        return np.c_[np.full(len(rest), draws.y[0]), rest]
    filter_, series = draws.layout.filter(length), np.empty((len(draws), length))
    for row, (curves, shocks) in zip(series, _with_shocks(draws, rng), strict=True):
        row[:] = filter_.extend(NOTHING, curves, shocks)
    return series
