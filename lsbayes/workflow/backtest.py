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
from lsbayes.design.design import Design, Records, records_of
from lsbayes.errors import ConvergenceWarning, InputError, described, held, warn
from lsbayes.inference.sample import Settings
from lsbayes.interrupts import interruptible
from lsbayes.limits import MIN_OBSERVED
from lsbayes.model import Model
from lsbayes.panel import Panel
from lsbayes.plots.sites import draw_backtests
from lsbayes.plots.table import Table
from lsbayes.results.average import Averaged
from lsbayes.series.axis import Time
from lsbayes.series.lookup import show
from lsbayes.series.record import Record
from lsbayes.text import joined
from lsbayes.workflow import baselines, refits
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


@interruptible()
def backtest(
    model: Model | Panel | Averaged,
    y: Any,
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
    So u = 1 at that origin. Covariates are taken as known in advance. Limits and spans are scored
    as in `Fit.score`.

    Parameters
    ----------
    model : Model, Panel or Average
        The `forecasters` of an average are fitted again, and weighed again if their weights are
        the evidence.
    y : Series, array, list or Measured
        For a panel, a table with a column for each site.
    horizon : int
    origins : int or list, optional
        A number of origins, evenly spaced from the middle of the series to the last that leaves a
        whole horizon; by default 20. Or the last known time of each, as a label or a float for u.
    refit_every : int
        Fit at every so many origins. Those in between get the new values as by `Fit.append`, which
        makes many origins cheap. With a horizon of 1 they then cost next to nothing.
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
        the band; the mean crps (lower is better), log_score (higher is better) and rmse, in the
        data's units. Then crps and rmse for two plain rivals: climatology, which is the past values
        of the same season, and persistence, which is the last value with its past errors.
        Its ``plot(ax)`` draws the scores, and with ``kind="forecasts"`` the bands among the data.
        Its ``forecasts`` is a table of each, by origin and horizon.

        A panel's scores are averages over its sites, and its ``forecasts`` are by site too. If the
        sites' units differ, rank panels by log_score, whose differences have no units.

    Warns
    -----
    ConvergenceWarning
        If some fits failed or mixed badly. If all fail, the first error is raised.
    """
    spec = refits.spec_of(model.forecasters if isinstance(model, Averaged) else model)
    records = records_of(refits.specs_in(spec)[0], y)
    record = max(records.values(), key=lambda one: np.isnan(one.values).argmin())  # starts last
    for one in refits.specs_in(spec):
        Design(one, records)  # refuses at once what no origin could fit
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
        jobs[group] = (
            refits.with_model(spec, partial(_head, record, group[0])),
            records,
            group,
            plan,
        )
    outcomes = dict.fromkeys(jobs) | dict(run_each(_run, jobs, workers=workers, client=client))
    done = {group: outcome for group, outcome in outcomes.items() if isinstance(outcome, tuple)}
    if not done:
        raise cast(Exception, next(iter(outcomes.values())))

    index, forecasts = record.axis.index, pd.concat(rows for rows, _ in done.values())
    levels = ["origin", *(["site"] if "site" in forecasts else []), "horizon"]
    forecasts = forecasts.assign(origin=index[forecasts["origin"] - 1]).set_index(levels)
    table = _by_horizon(forecasts, plan.horizon)
    count = sum(map(len, done))
    notes = [f"{count} origin(s), {len(done)} fit(s), and a {100 * plan.prob:g}% band."]
    notes.append(baselines.verdict(table))
    troubles = [
        f"The fit at {show(index[group[0] - 1])} failed, and is left out. " + described(error)
        for group, error in outcomes.items()
        if isinstance(error, Exception)
    ]
    if poor := sum(poor for _, poor in done.values()):
        troubles.append(refits.poor_fits_note(poor, len(done)))
    if troubles:
        warn(joined(troubles), ConvergenceWarning)
    draw = partial(draw_backtests, forecasts=forecasts, records=records)
    attrs = {"prob": plan.prob, "seed": plan.settings.seed, "notes": notes + troubles}
    result = cast(Backtest, Backtest.of(table, draw, **attrs))
    result.forecasts = forecasts
    return result


def _head(record: Record, count: int, model: Model) -> Model:
    return variants.portable(variants.head(model, record.axis, count), count)


def _lengths(record: Record, origins: Any, horizon: int) -> list[int]:
    """Return the number of values that are known at each origin, in order."""
    length = len(record)
    if origins is None or isinstance(origins, Integral):
        last = length - horizon
        room = last - min(last, max(length // 2, MIN_OBSERVED)) + 1
        count = (
            min(_DEFAULT_ORIGINS, room) if origins is None else whole("origins", origins, 1, room)
        )
        lengths = np.linspace(last, last - room + 1, count).round().astype(int).tolist()
    elif pd.api.types.is_list_like(origins):
        lengths = [record.axis.locate(time, last=True) + 1 for time in origins]
    else:
        raise InputError(f"origins must be a count or a list of times, not {origins!r:.60}.")
    if not lengths or len(set(lengths)) < len(lengths):
        raise InputError("origins must list one or more times, all different.")
    if max(lengths) == length:
        raise InputError("An origin lies at the end of the series, which leaves nothing to score.")
    if (seen := np.isfinite(record.values[: min(lengths)]).sum()) < MIN_OBSERVED:
        raise InputError(
            f"The first origin, {show(record.axis.index[min(lengths) - 1])}, has {seen} observed "
            f"values up to it, and a fit needs {MIN_OBSERVED}. List later origins."
        )
    return sorted(lengths)


def _run(
    model: refits.Spec, records: Records, lengths: tuple[int, ...], plan: _Plan
) -> tuple[pd.DataFrame, bool]:
    """Fit at the first origin, and forecast from each. Also tell whether the fit mixed badly."""
    past = {name: record.head(lengths[0]) for name, record in records.items()}
    fit = refits.fit_quietly(model, past, refits.keyed(plan.settings, lengths[0]))

    def values(start: int, stop: int) -> Any:
        part = {name: record.part(start, stop) for name, record in records.items()}
        return part if fit.panel else part[None]

    def scored(known: int, stop: int, stepwise: bool) -> pd.DataFrame:
        origin = fit.append(values(lengths[0], known), update=False) if known > lengths[0] else fit
        seed, how = refits.keyed(plan.settings, known, 1).seed, plan.extrapolate
        with held():  # the scores show what a poor extrapolation costs
            table = origin.score(
                values(known, stop), plan.prob, seed, extrapolate=how, stepwise=stepwise
            )
        steps = np.resize(np.arange(len(table) // len(records)), len(table))
        table = table.reset_index(names=["site", "time"] if fit.panel else ["time"])
        return table.assign(origin=known + steps * stepwise, horizon=1 if stepwise else steps + 1)

    if plan.horizon == 1 and len(lengths) > 1:
        table = scored(lengths[0], lengths[-1] + 1, True).sort_values("origin", kind="stable")
        table = table[table["origin"].isin(lengths)]
    else:
        table = pd.concat(scored(known, known + plan.horizon, False) for known in lengths)
    return baselines.beside(table.reset_index(drop=True), records), refits.mixed_badly(fit)


def _by_horizon(forecasts: pd.DataFrame, horizon: int) -> pd.DataFrame:
    rows = forecasts.dropna(subset="observed")
    covered = rows["observed"].between(rows["lower"], rows["upper"])
    scores = {"coverage": covered, "width": rows["upper"] - rows["lower"]}
    scores |= {"crps": rows["crps"], "log_score": rows["log_score"]}
    scores["rmse"] = (rows["mean"] - rows["observed"]) ** 2
    scores |= {f"crps_{name}": rows[f"crps_{name}"] for name in baselines.NAMES}
    scores |= {f"rmse_{name}": (rows[name] - rows["observed"]) ** 2 for name in baselines.NAMES}
    groups = pd.DataFrame(scores).groupby(level="horizon")
    table = groups.mean().reindex(pd.RangeIndex(1, horizon + 1, name="horizon"))
    table[table.filter(like="rmse").columns] **= 0.5
    table.insert(0, "count", groups.size().reindex(table.index, fill_value=0))
    return table
