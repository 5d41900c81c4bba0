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
from lsbayes.limits import MIN_OBSERVED
from lsbayes.plots.scores import draw_comparison
from lsbayes.plots.table import Table
from lsbayes.results.fit import Fit
from lsbayes.series import Record
from lsbayes.series.axis import Time
from lsbayes.series.lookup import show
from lsbayes.workflow import refits
from lsbayes.workflow.future import Scores, leave_future_out
from lsbayes.workflow.parallel import Client, run_each

_SMALL_DIFFERENCE = 4  # below it, the standard error is not to be trusted (ArviZ's rule)


class Comparison(Table):
    """The result of `compare`. Its `pointwise` holds each model's score at each time."""

    _metadata: ClassVar[list[str]] = ["_draw", "pointwise"]
    pointwise: pd.DataFrame


def compare(
    fits: Mapping[Any, Fit],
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
    """Rank fits of one series by leave-future-out cross-validation.

    The score is elpd = sum over t of log p(y[t] | y[:t]), where the parameters too know only y[:t].
    Each model is fitted to the values before `start`, carried forward by importance sampling, and
    fitted again whenever the weights fail (Bürkner, Gabry and Vehtari, 2020). Scores are in the
    data's own units, and go through the filter, so transforms and likelihoods may differ.

    Parameters
    ----------
    fits : dict
        ``{label: fit}``, all of the same data.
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
    given = refits.labelled("fits", fits, Fit)
    record, exact = _common_record(given), one_of("exact", exact, (True, False))
    settings = refits.shared_settings(
        draws=draws,
        chains=chains,
        seed=seed,
        tune=tune,
        target_accept=target_accept,
        sampler=sampler,
    )
    scored, count = _scored_positions(record, start), settings.draws * settings.chains
    if count < FEWEST_DRAWS:
        raise InputError(f"draws x chains must be at least {FEWEST_DRAWS}, not {count}.")
    fits_in_memory("draws x scored times", count * (len(record) - scored[0]), "Start later.")

    jobs = {label: (fit, int(scored[0]), exact, settings) for label, fit in given.items()}
    found: dict[Hashable, Scores] = {}
    for label, outcome in run_each(leave_future_out, jobs, workers=workers, client=client):
        if isinstance(outcome, InputError):
            raise InputError(f"{label!r} cannot be scored. {outcome}") from outcome
        if isinstance(outcome, Exception):
            raise outcome
        found[label] = outcome

    labels = pd.Index(list(given), name="model", tupleize_cols=False)
    scores = [found[label] for label in given]
    ranked = arviz_stats.compare(
        {str(k): _elpd(s.pointwise, count) for k, s in enumerate(scores)}, round_to="none"
    )
    order = ranked.index.astype(int)
    table = ranked[["elpd", "se", "elpd_diff", "dse", "weight"]].set_axis(labels[order])
    table["refits"] = [scores[k].fits for k in order]
    times = record.axis.index[scored]
    pointwise = pd.DataFrame(np.transpose([scores[k].pointwise for k in order]), times, table.index)

    notes = [f"{len(times)} values are scored, from {show(times[0])} on.", _verdict(table)]
    for label in (label for label in given if found[label].poor):
        notes.append(f"{label!r}: {refits.poor_fits_note(found[label].poor, found[label].fits)}")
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


def _common_record(fits: dict[Hashable, Fit]) -> Record:
    (first, record), *others = ((label, fit.record) for label, fit in fits.items())
    for label, other in others:
        if not other.axis.index.equals(record.axis.index):
            cause = f"one runs from {record.axis.span()}, and the other from {other.axis.span()}"
        elif not np.array_equal(other.values, record.values, equal_nan=True):
            same = np.isclose(other.values, record.values, rtol=0, atol=0, equal_nan=True)
            cause = (
                f"they first differ at {show(record.axis.index[same.argmin()])}. To compare a "
                "model of the logarithms, give it the same series and transform='log'"
            )
        else:
            continue
        raise InputError(f"{first!r} and {label!r} are fits of different data: {cause}.")
    return record


def _scored_positions(record: Record, start: Any) -> Any:
    seen = np.flatnonzero(~np.isnan(record.values))
    before = len(seen) // 2 if start is None else (seen < record.axis.locate(start)).sum()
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
