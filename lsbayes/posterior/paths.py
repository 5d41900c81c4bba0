"""Joint draws of values that were not observed, on the model's scale.

Each function returns the paths of some sites, by number. A site's paths are the same whichever
others are asked for.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lsbayes.checks import Array, fits_in_memory, one_of, random_seed, whole
from lsbayes.curves.covariate import Covariate
from lsbayes.errors import ApproximationWarning, InputError, warn
from lsbayes.likelihoods import Filter, Truncated
from lsbayes.likelihoods.base import NOTHING
from lsbayes.limits import MAX_LENGTH
from lsbayes.posterior.censored import Hidden
from lsbayes.posterior.conditioning import conditioned
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.site import SiteDraws
from lsbayes.series import Record, TimeAxis
from lsbayes.text import setting

_OUT_OF_RANGE = 0.05  # the share of draws above which the user is told
_CHECKED_DRAWS = 200
_CHECKED_TIMES = 50
_RECENT = 200  # the gaps, and the times, in which the other sites still bear on a forecast
_LONGEST_USUAL_HORIZON = 50
HOLD = setting("extrapolate", "hold")


class Paths(NamedTuple):
    """One site's paths, as (draws, times), with the draws that they came from."""

    draws: SiteDraws
    positions: NDArray[np.int64]
    values: Array
    filled: Array | None = None  # each draw's own version of the last values before a future
    later: Record | None = None  # if a future is to be taken over the spans of this longer record

    @property
    def index(self) -> pd.Index:
        """The times."""
        axis = self.draws.record.axis
        if len(self.positions) and np.ptp(self.positions) + 1 == len(self.positions):
            return axis.labels(self.positions[0], self.positions[-1] + 1)
        return axis.index[self.positions]

    @property
    def filter(self) -> Filter:
        """The filter up to the last position, under which no value past the record is a limit."""
        record = self.draws.record
        sampling = (self.later or record).sampling.with_sides(record.sides)
        return self.draws.layout.filter(int(self.positions[-1]) + 1, sampling)

    def past(self, at: int) -> Array:
        """Return the series from which one path goes on."""
        y = self.draws.y
        return y if self.filled is None else np.r_[y[: -self.filled.shape[1]], self.filled[at]]


def checked_horizon(count: int, horizon: int, extrapolate: str = "prior") -> tuple[int, bool]:
    """Return the horizon of `count` paths, and whether the curves are held."""
    horizon = whole("horizon", horizon, 1, MAX_LENGTH)
    fits_in_memory("horizon x draws", horizon * count, "Shorten the horizon.")
    return horizon, one_of("extrapolate", extrapolate, ("prior", "hold")) == "hold"


def usual_horizon(length: int, covariates: Mapping[Covariate, Array]) -> int:
    """Keep close to the record, since curves spread fast beyond it, and within any covariates."""
    known = (len(rows) - length for rows in covariates.values())
    return min(length // 10, _LONGEST_USUAL_HORIZON, *known)


def future(
    draws: Draws,
    sites: list[int],
    horizon: int,
    hold: bool,
    seed: int | None,
    later: list[Record] | None = None,
) -> list[Paths]:
    """Draw one path for each draw of the parameters, by step or as `later` records were taken."""
    draws, rng = draws.seamless, np.random.default_rng(random_seed(seed))
    missing = np.array([site.missing for site in draws.sites])
    count, length = missing.shape
    draws.design.shared.filter(length + horizon)  # which may refuse so many steps
    recent = missing.sum(axis=0)[::-1][:_RECENT].cumsum()
    first = length - int((recent <= max(_RECENT, count)).sum())
    wanted = missing & (np.arange(length) >= first)
    filling, shocking = rng.spawn(2) if count > 1 else (rng, rng)
    draws, filled = _completed(draws, wanted, first, filling)
    shocks = _shocks(draws, sites, horizon, shocking)
    ahead = length + np.arange(horizon)
    starts = (
        Paths(draws.sites[at], ahead, own, filled[at], later[at] if later else None)
        for at, own in zip(sites, shocks, strict=True)
    )
    return [start._replace(values=_extended(start, hold)) for start in starts]


def gaps(draws: Draws, sites: list[int], seed: int | None) -> list[Paths]:
    """Draw the gaps, and the values beyond limits, given all the data."""
    draws, rng = draws.seamless, np.random.default_rng(random_seed(seed))
    missing = np.array([site.missing for site in draws.sites])
    count = missing.sum() + sum(np.count_nonzero(record.sides) for record in draws.records)
    fits_in_memory("gaps x draws", int(count) * len(draws), "Take fewer draws.")
    joint: list[Any] = [None] * len(missing)
    if draws.design.correlation and missing.any():
        joint = conditioned(draws, missing, rng)[1]
    rngs = _by_site(draws, rng)
    return [_gaps_of(draws.sites[at], joint[at], rngs[at]) for at in sites]


def _gaps_of(site: SiteDraws, joint: Array | None, rng: np.random.Generator) -> Paths:
    """Draw one site's, but for any missing values that were drawn `joint`ly with other sites'."""
    sampling, filter_, unknown = site.record.sampling, site.filter(), np.isnan(site.y)
    own = (site.record.sides != 0) | ~sampling.covered(sampling.ends(len(unknown)))
    own |= site.missing & (joint is None)
    positions = np.flatnonzero(own | site.missing)
    values = np.empty((len(site), len(positions)))
    for k, (y, curves, shocks) in enumerate(_completions(site, rng) if own.any() else ()):
        if sampling.has_spans:
            errors = rng.normal(size=len(y))
            signal = sampling.averaged(filter_.signal(y, curves, shocks, errors))
            y = np.where(unknown, signal + filter_.noise(curves) * errors, y)
        elif unknown.any():
            y[unknown] = filter_.fill(y, curves, shocks)
        values[k] = y[positions]
    if joint is not None:
        values[:, site.missing[positions]] = joint
    return Paths(site, positions, values)


def signal(draws: Draws, sites: list[int], seed: int | None) -> list[Paths]:
    """Draw the series without their noise, at every step."""
    rng, length = np.random.default_rng(random_seed(seed)), len(draws.records[0])
    fits_in_memory("draws x time", length * len(draws) * len(sites), "Take fewer draws.")
    chosen, filled = _completed(draws, np.array([site.missing for site in draws.sites]), 0, rng)
    paths, rngs = [], _by_site(draws, rng)
    for at in sites:
        own = Paths(draws.sites[at], np.arange(length), np.empty((len(draws), length)), filled[at])
        filter_ = chosen.sites[at].filter()
        for k, (y, curves, shocks) in enumerate(_completions(chosen.sites[at], rngs[at])):
            y = np.where(np.isnan(y), own.past(k), y)
            own.values[k] = filter_.signal(y, curves, shocks, rngs[at].normal(size=length))
        paths.append(own)
    return paths


def _completions(site: SiteDraws, rng: np.random.Generator) -> Iterator[tuple[Array, Array, Array]]:
    """Yield for each draw the series with its limits drawn, the curves, and a shock for each step.

    The shocks are as stormy as the record was at their time.
    """
    filter_, hidden = site.filter(), Hidden(site.layout, site.record.sampling, site.y)
    for k, curves in enumerate(site.each(len(site.y))):
        law = (values[k] for values in site.law.values())
        shocks = site.layout.form.law.draw(rng, len(site.y), *law)
        y = hidden.completed(curves, rng)
        yield y, curves, shocks * np.sqrt(filter_.clusters(site.y, curves))


def replicates(draws: Draws, sites: list[int], rng: np.random.Generator) -> list[Paths]:
    """Draw a record from each draw, over the same spans and cut at the same limits."""
    length = len(draws.records[0])
    fits_in_memory("draws x time", len(draws) * length * len(sites), "Use a shorter series.")
    paths = []
    for at, shocks in zip(sites, _shocks(draws, sites, length, rng), strict=True):
        site, series = draws.sites[at], shocks.copy()
        filter_ = site.filter()
        if site.layout.state_dependent:
            # The curves need a past to follow, so every series starts from the first real value.
            start = replace(site, record=site.record.head(1))
            series[:, 0], series[:, 1:] = site.y[0], _step_by_step(start, shocks[:, 1:], False)
        else:
            site.for_each(partial(_simulate, filter_, series), length)
        low, high = map(site.layout.transform.of, site.record.sampling.in_force(site.record.values))
        paths.append(Paths(site, np.arange(length), np.fmin(np.fmax(series, low), high)))
    return paths


def _simulate(filter_: Filter, series: Array, at: int, curves: Array) -> None:
    series[at] = filter_.extend(NOTHING, curves, series[at])


def past(draws: Draws, sites: list[int], steps: int | None, seed: int | None) -> list[Paths]:
    """Draw the values before the record, given all of it. Curves of u keep their first value."""
    layout, axis = draws.design.sites[0], draws.records[0].axis
    if layout.likelihood.from_rest or layout.state_dependent:
        cause = (
            "a curve follows the values before it" if layout.state_dependent else "d may pass 1/2"
        )
        raise InputError(f"This process has no past: since {cause}, it starts at its first value.")
    earlier = {covariate: covariate.earlier(draws.design.axis) for covariate in draws.covariates}
    reach = min(map(len, earlier.values()), default=MAX_LENGTH)
    if not reach or not (earlier or steps):
        raise InputError(
            "A hindcast goes back as far as the covariates, and this model has none that start "
            "before the series. Give it some with their times, or without any pass steps=."
        )
    steps = reach if steps is None else whole("steps", steps, 1, reach)
    fits_in_memory("steps x draws", steps * len(draws) * len(sites), "Take fewer steps.")
    # The earlier rows go last, where a position below 0 finds them.
    rows = {
        covariate: np.vstack([draws.covariates[covariate], e]) for covariate, e in earlier.items()
    }
    draws, rng = replace(draws, covariates=rows), np.random.default_rng(random_seed(seed))
    longer = replace(axis, start=axis.start - steps * axis.step, length=steps + len(axis))
    shocks, rngs = _shocks(draws, sites, steps, rng), _by_site(draws, rng)
    return [
        _past_of(draws.sites[at], longer, own, rngs[at])
        for at, own in zip(sites, shocks, strict=True)
    ]


def _past_of(site: SiteDraws, axis: TimeAxis, shocks: Array, rng: np.random.Generator) -> Paths:
    steps, values = shocks.shape[1], np.empty(shocks.shape)
    filter_ = site.layout.filter(len(axis), site.record.within(axis, steps).sampling)
    each = zip(site.each(np.arange(-steps, len(site.y))), _completions(site, rng), strict=True)
    for k, (curves, (y, _, later)) in enumerate(each):
        y, errors = np.r_[np.full(steps, np.nan), y], rng.normal(size=len(axis))
        signal = filter_.signal(y, curves, np.r_[shocks[k], later], errors)
        values[k] = (signal + filter_.noise(curves) * errors)[:steps]
    return Paths(site, np.arange(-steps, 0), values)


def _by_site(draws: Draws, rng: np.random.Generator) -> list[np.random.Generator]:
    return [rng] if len(draws.records) == 1 else rng.spawn(len(draws.records))


def _completed(
    draws: Draws, wanted: Any, first: int, rng: np.random.Generator
) -> tuple[Draws, list[Any]]:
    """Let correlated sites fill each other's gaps. Return the draws used, and y from `first` on."""
    if not (draws.design.correlation and wanted.any()):
        return draws, [None] * len(wanted)
    which, values = conditioned(draws, wanted, rng)
    filled = [np.tile(site.y[first:], (len(draws), 1)) for site in draws.sites]
    for rows, places, own in zip(filled, wanted, values, strict=True):
        rows[:, places[first:]] = own
    return replace(draws.subset(which), chains=draws.chains), filled


def _shocks(draws: Draws, sites: list[int], count: int, rng: np.random.Generator) -> list[Array]:
    """Draw some sites' standardised errors, each as (draws, count)."""
    if not draws.design.correlation:
        rngs = _by_site(draws, rng)
        return [draws.sites[at].shocks(rngs[at], count) for at in sites]
    law, scores = (
        draws.design.form.law,
        rng.standard_normal((count, len(draws), len(draws.records))),
    )
    for k in range(len(draws)):
        scores[:, k] = scores[:, k] @ np.linalg.cholesky(draws.correlation(k)).T
    if not law.elliptical:
        return [law.from_scores(scores[..., at], *draws.sites[at].law.values()).T for at in sites]
    df = draws.sites[0].law[str(law.tail_index)]
    mixing = np.sqrt((df - 2) / rng.spawn(1)[0].chisquare(df, scores.shape[:2]))
    return [(mixing * scores[..., at]).T for at in sites]


def _extended(shocks: Paths, hold: bool) -> Array:
    """Turn standardised errors into the values that follow the record."""
    draws, paths = shocks.draws, shocks.values.copy()
    stop = len(draws.y) + paths.shape[1]
    if draws.layout.state_dependent:
        return _step_by_step(draws, paths, hold)
    _warn_if_out_of_range(draws, stop, hold)
    filter_ = shocks.filter

    def extend(at: int, curves: Array) -> None:
        paths[at] = filter_.extend(shocks.past(at), curves, paths[at])

    draws.for_each(extend, stop, hold)
    return paths


def _step_by_step(draws: SiteDraws, shocks: Array, hold: bool) -> Array:
    """Simulate curves that follow the series: each value must be drawn before the next curves."""
    known, stop = len(draws.y), len(draws.y) + shocks.shape[1]
    rows = len(draws.layout.quantities)
    fits_in_memory("The curves' history", len(draws) * stop * (rows + 1), "Take fewer draws.")
    filter_, form = draws.layout.filter(stop), draws.layout.form
    curves = np.pad([*draws.each(known, hold)], [(0, 0), (0, 0), (0, stop - known)])
    series = np.tile(np.pad(draws.y, (0, stop - known)), (len(draws), 1))
    recursive = not isinstance(draws.layout.likelihood, Truncated)
    forgets = not (form.memory or form.q or form.noise or form.clusters)
    pure_ar = recursive and form.period == 1 and forgets
    for t in range(known, stop):
        times = replace(draws.times([t], hold), series=series)
        curves[:, :, t] = draws.evaluator(times)(slice(None))[..., 0]
        first = max(0, t - form.p) if pure_ar else 0
        for past, matrix, shock in zip(series, curves, shocks[:, t - known], strict=True):
            past[t] = filter_.extend(
                past[first:t], matrix[:, first : t + 1].copy(), np.array([shock])
            )[0]
    return series[:, known:]


def _warn_if_out_of_range(draws: SiteDraws, stop: int, hold: bool) -> None:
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
            + HOLD
            + ".",
            ApproximationWarning,
        )
