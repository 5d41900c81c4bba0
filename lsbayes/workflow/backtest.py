"""Forecasts from rolling origins, scored against what came."""

from collections.abc import Sequence
from functools import partial
from itertools import batched
from numbers import Integral
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np
import pandas as pd

from lsbayes.checks import one_of, probability, whole
from lsbayes.design import variants
from lsbayes.design.layout import Layout
from lsbayes.errors import ConvergenceWarning, InputError, held, warn
from lsbayes.inference.samplers import Settings
from lsbayes.limits import MIN_OBSERVED
from lsbayes.model import Model
from lsbayes.plots.scores import draw_backtest
from lsbayes.plots.table import Table
from lsbayes.series.axis import Time
from lsbayes.series.lookup import show
from lsbayes.series.record import Record, SeriesLike, as_record
from lsbayes.workflow import refits
from lsbayes.workflow.parallel import Client, run_each

_DEFAULT_ORIGINS = 20


class Backtest(Table):
    """The result of `backtest`. Its `forecasts` holds every forecast, by origin and horizon."""

    _metadata: ClassVar[list[str]] = ["_draw", "forecasts"]
    forecasts: pd.DataFrame


class _Plan(NamedTuple):
    horizon: int
    prob: float
    extrapolate: str
    settings: Settings


def backtest(
    model: Model,
    y: SeriesLike,
    horizon: int = 10,
    origins: int | Sequence[Time] | None = None,
    *,
    refit_every: int = 1,
    prob: float = 0.95,
    extrapolate: str = "prior",
    draws: int = 500,
    chains: int = 2,
    seed: int | None = None,
    tune: int = 300,
    target_accept: float = 0.9,
    sampler: str = "auto",
    workers: int | None = None,
    client: Client = None,
) -> Backtest:
    """Forecast from several origins in the past, and score the forecasts by horizon.

    Each fit sees only the values up to its origin, which also set the scale of its default priors.
    So u = 1 at that origin. Covariates are taken as known in advance.

    Parameters
    ----------
    model : Model
    y : Series, array or list
    horizon : int
    origins : int or list, optional
        A number of origins, evenly spaced from the middle of the series to the last that leaves a
        whole horizon; by default 20. Or the last known time of each, as a label or a float for u.
    refit_every : int
        Fit at every so many origins. Those in between get the new values as by `Fit.append`, which
        makes many origins cheap.
    prob, extrapolate
        As in `Fit.forecast`.
    draws, chains, seed, tune, target_accept, sampler
        As in `Model.fit`. The results do not depend on `workers` or `client`.
    workers, client
        As in `fit_many`.

    Returns
    -------
    DataFrame
        By horizon: the count of observed values that were forecast; the coverage and mean width of
        the band; the mean crps (lower is better) and log_score (higher is better), in the data's
        units. Its ``plot(ax)`` draws the four, and with ``kind="forecasts"`` the bands among the
        data. Its ``forecasts`` is a table of each, by origin and horizon.

    Warns
    -----
    ConvergenceWarning
        If some fits failed or mixed badly. If all fail, the first error is raised.
    """
    if not isinstance(model, Model):
        raise InputError(f"model must be a Model, not {model!r:.60}. For a fit, pass fit.model.")
    record = as_record(y)
    Layout(model, record)  # refuses at once what no origin could fit
    plan = _Plan(
        whole("horizon", horizon, 1, max(1, len(record) - MIN_OBSERVED)),
        probability(prob),
        one_of("extrapolate", extrapolate, ("prior", "hold")),
        refits.shared_settings(
            draws=draws,
            chains=chains,
            seed=seed,
            tune=tune,
            target_accept=target_accept,
            sampler=sampler,
        ),
    )
    jobs = {}
    for group in batched(
        _lengths(record, origins, plan.horizon), whole("refit_every", refit_every)
    ):
        head = variants.portable(variants.head(model, record.axis, group[0]), group[0])
        jobs[group] = head, record, group, plan
    outcomes = dict.fromkeys(jobs) | dict(run_each(_run, jobs, workers=workers, client=client))
    done = {group: found for group, found in outcomes.items() if isinstance(found, tuple)}
    if not done:
        raise cast(Exception, next(iter(outcomes.values())))

    index = record.axis.index
    blocks = {index[at]: rows for found, _ in done.values() for at, rows in found.items()}
    forecasts = pd.concat(blocks, names=["origin", "horizon"])
    count = sum(map(len, done))
    notes = [f"{count} origin(s), {len(done)} fit(s), and a {100 * plan.prob:g}% band."]
    troubles = [
        f"The fit at {show(index[group[0] - 1])} failed, and is left out. {refits.described(error)}"
        for group, error in outcomes.items()
        if isinstance(error, Exception)
    ]
    if poor := sum(poor for _, poor in done.values()):
        troubles.append(refits.poor_fits_note(poor, len(done)))
    if troubles:
        warn(" ".join(troubles), ConvergenceWarning)
    draw = partial(draw_backtest, forecasts=forecasts, observed=record.to_series())
    attrs = {"prob": plan.prob, "seed": plan.settings.seed, "notes": notes + troubles}
    result = cast(Backtest, Backtest.of(_by_horizon(forecasts, plan.horizon), draw, **attrs))
    result.forecasts = forecasts
    return result


def _lengths(record: Record, origins: Any, horizon: int) -> list[int]:
    """Return the number of values that are known at each origin, in order."""
    length = len(record)
    if origins is None or isinstance(origins, Integral):
        last = length - horizon
        room = last - min(last, max(length // 2, MIN_OBSERVED)) + 1
        count = (
            min(_DEFAULT_ORIGINS, room) if origins is None else whole("origins", origins, 1, room)
        )
        found = np.linspace(last, last - room + 1, count).round().astype(int).tolist()
    elif pd.api.types.is_list_like(origins):
        found = [record.axis.locate(time, last=True) + 1 for time in origins]
    else:
        raise InputError(f"origins must be a count or a list of times, not {origins!r:.60}.")
    if not found or len(set(found)) < len(found):
        raise InputError("origins must list one or more times, all different.")
    if max(found) == length:
        raise InputError("An origin lies at the end of the series, which leaves nothing to score.")
    if (seen := np.isfinite(record.values[: min(found)]).sum()) < MIN_OBSERVED:
        raise InputError(
            f"The first origin, {show(record.axis.index[min(found) - 1])}, has {seen} observed "
            f"values up to it, and a fit needs {MIN_OBSERVED}. List later origins."
        )
    return sorted(found)


def _run(
    model: Model, record: Record, lengths: tuple[int, ...], plan: _Plan
) -> tuple[dict[int, pd.DataFrame], bool]:
    """Fit at the first origin, and forecast from each. Also tell whether the fit mixed badly."""
    fit = refits.fit_quietly(
        model, record.head(lengths[0]), refits.keyed(plan.settings, lengths[0])
    )
    blocks = {}
    for known in lengths:
        start = fit.append(record.values[lengths[0] : known]) if known > lengths[0] else fit
        observed, seed = (
            record.values[known:][: plan.horizon],
            refits.keyed(plan.settings, known, 1).seed,
        )
        with held():  # the scores show what a poor extrapolation costs
            table = start.score(observed, plan.prob, seed, extrapolate=plan.extrapolate)
        blocks[known - 1] = table.reset_index(names="time").rename(lambda row: row + 1)
    return blocks, refits.mixed_badly(fit)


def _by_horizon(forecasts: pd.DataFrame, horizon: int) -> pd.DataFrame:
    rows = forecasts.dropna(subset="observed")
    covered = rows["observed"].between(rows["lower"], rows["upper"])
    scores = rows.assign(coverage=covered, width=rows["upper"] - rows["lower"])
    groups = scores[["coverage", "width", "crps", "log_score"]].groupby(level="horizon")
    table = groups.mean().reindex(pd.RangeIndex(1, horizon + 1, name="horizon"))
    table.insert(0, "count", groups.size().reindex(table.index, fill_value=0))
    return table
