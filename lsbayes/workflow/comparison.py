"""Ranking models by how well they predict what they have not seen."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any, ClassVar, cast

import arviz_stats
import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.utils import ELPDData

from lsbayes.checks import Array, fits_in_memory, one_of
from lsbayes.diagnostics.power_scaling import FEWEST_DRAWS
from lsbayes.errors import ConvergenceWarning, InputError, warn
from lsbayes.interrupts import interruptible
from lsbayes.limits import MIN_OBSERVED
from lsbayes.plots.scores import draw_comparison
from lsbayes.plots.table import Table
from lsbayes.results.average import Average, PanelAverage
from lsbayes.results.fit import Fit, PanelFit
from lsbayes.results.sites import Sites
from lsbayes.series.axis import Time
from lsbayes.series.lookup import show
from lsbayes.text import Text
from lsbayes.workflow import refits
from lsbayes.workflow.future import Scores, leave_future_out
from lsbayes.workflow.parallel import Client, run_each
from lsbayes.workflow.sameness import common_data

_SMALL_DIFFERENCE = 4  # below it, the standard error is not to be trusted (ArviZ's rule)


class Comparison(Table):
    """The result of `compare`. Its `pointwise` holds each model's score at each time."""

    _metadata: ClassVar[list[str]] = ["_draw", "pointwise"]
    pointwise: pd.DataFrame


@interruptible()
def compare(
    fits: Mapping[Any, Fit | PanelFit | Average | PanelAverage],
    *,
    start: Time | None = None,
    exact: bool = False,
    draws: int = 500,
    chains: int = 2,
    seed: int | None = None,
    tune: int = 300,
    target_accept: float = 0.9,
    sampler: str = "auto",
    workers: int | None = None,
    client: Client = None,
) -> Comparison:
    """Rank fits of the same data by leave-future-out cross-validation.

    The score is elpd = sum over t of log p(y[t] | y[:t]), where the parameters too know only y[:t].
    Each model is fitted to the values before `start`, carried forward by importance sampling, and
    fitted again whenever the weights fail (Bürkner, Gabry and Vehtari, 2020). Scores are in the
    data's own units, and go through the filter, so transforms and likelihoods may differ.

    Panels are scored by the joint density of their sites, which tells whether pooling helps. One
    site of a panel can be set against a fit of that series alone.

    Parameters
    ----------
    fits : dict
        ``{label: fit}``, all of the same data. In an `Average`, the weights too know only y[:t].
    start : time, optional
        The first time that is scored: a label, or a float for u. By default half the observed
        values are scored.
    exact : bool
        Whether to fit again at every time, which is slow.
    draws, chains, seed, tune, target_accept, sampler
        As in `Model.fit`, for each of those fits.
    workers, client
        As in `fit_many`. Each model is one job.

    Returns
    -------
    DataFrame
        Best first: elpd and its standard error se; elpd_diff from the best and its standard error
        dse; the stacking weight; and the number of refits. Its ``plot(ax)`` draws the differences,
        and with ``kind="cumulative"`` how they build up. Its ``pointwise`` has the scores by time.

    Warns
    -----
    ConvergenceWarning
        If some of the refits mixed badly.
    """
    given = refits.labelled("fits", fits, Fit, PanelFit, Average, PanelAverage)
    y, exact = common_data(given), one_of("exact", exact, (True, False))
    settings = refits.shared_settings(
        draws=draws,
        chains=chains,
        seed=seed,
        tune=tune,
        target_accept=target_accept,
        sampler=sampler,
    )
    scored, count = (
        _scored_positions(next(iter(given.values())), start),
        settings.draws * settings.chains,
    )
    if count < FEWEST_DRAWS:
        raise InputError(f"draws x chains must be at least {FEWEST_DRAWS}, not {count}.")
    fits_in_memory("draws x scored times", count * y.iloc[scored[0] :].size, "Start later.")

    jobs = {label: (fit, int(scored[0]), exact, settings) for label, fit in given.items()}
    scored_by: dict[Hashable, Scores] = {}
    for label, outcome in run_each(leave_future_out, jobs, workers=workers, client=client):
        if isinstance(outcome, InputError):
            raise InputError(f"{label!r} cannot be scored. " + Text.of(outcome)) from outcome
        if isinstance(outcome, Exception):
            raise outcome
        scored_by[label] = outcome

    labels = pd.Index(list(given), name="model", tupleize_cols=False)
    scores = [scored_by[label] for label in given]
    ranked = arviz_stats.compare(
        {str(k): _elpd(s.pointwise, count) for k, s in enumerate(scores)}, round_to="none"
    )
    order = ranked.index.astype(int)
    table = ranked[["elpd", "se", "elpd_diff", "dse", "weight"]].set_axis(labels[order])
    table["refits"] = [scores[k].fits for k in order]
    times = y.index[scored]
    pointwise = pd.DataFrame(np.transpose([scores[k].pointwise for k in order]), times, table.index)

    unit = "values" if y.shape[1] == 1 else "times"
    notes = [
        f"{len(times)} {unit} are scored, from {show(times[0])} on.",
        _verdict(table),
    ]
    for label in (label for label in given if scored_by[label].poor):
        notes.append(
            f"{label!r}: " + refits.poor_fits_note(scored_by[label].poor, scored_by[label].fits)
        )
        warn(notes[-1], ConvergenceWarning)
    draw = partial(draw_comparison, pointwise=pointwise)
    result = cast(Comparison, Comparison.of(table, draw, seed=settings.seed, notes=notes))
    result.pointwise = pointwise
    return result


def _elpd(scores: Array, draws: int) -> ELPDData:
    """Hand scores to ArviZ, which finds their differences and the stacking weights."""
    se, size = (
        np.sqrt(len(scores) * scores.var()),
        {"n_samples": draws, "n_data_points": len(scores)},
    )
    unused = {"scale": "log", "p": np.nan, "warning": False, "good_k": None}
    return ELPDData(elpd=scores.sum(), se=se, elpd_i=xr.DataArray(scores), **size, **unused)


def _scored_positions(fit: Any, start: Any) -> Any:
    observed = pd.DataFrame(fit.y).notna()
    seen = np.flatnonzero(observed.any(axis=1))
    if start is not None:
        record = fit[fit.sites[0]].record if isinstance(fit, Sites) else fit.record
        before = (seen < record.axis.locate(start)).sum()
    elif (before := len(seen) // 2) >= MIN_OBSERVED:  # a site that starts late must be fitted too
        before = max(before, (observed.cumsum().min(axis=1).iloc[seen] < MIN_OBSERVED).sum() + 1)
    if before < MIN_OBSERVED or len(seen) - before < 2:
        raise InputError(
            f"start must leave at least {MIN_OBSERVED} observed values to fit and 2 to score, but "
            f"leaves {before} and {len(seen) - before}."
        )
    return seen[before:]


def _verdict(table: pd.DataFrame) -> str:
    best, rest = table.index.tolist()[0], table.iloc[1:]
    close = rest.index[-rest["elpd_diff"] < np.maximum(2 * rest["dse"], _SMALL_DIFFERENCE)]
    rule = f"by over {_SMALL_DIFFERENCE} and over two standard errors"
    if close.empty:
        return f"{best!r} is clearly best: it leads {rule}."
    rivals = ", ".join(map(repr, close))
    return f"{best!r} is not clearly better than {rivals}: it would have to lead {rule}."
