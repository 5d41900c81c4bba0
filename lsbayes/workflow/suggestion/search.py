"""The search."""

import sys

import numpy as np

from lsbayes.checks import one_of, random_seed, whole
from lsbayes.design.layout import Layout
from lsbayes.diagnostics import evidence, ties
from lsbayes.errors import report
from lsbayes.inference.sample import new_seed
from lsbayes.interrupts import interruptible
from lsbayes.limits import MAX_LENGTH, MIN_OBSERVED
from lsbayes.model import Model
from lsbayes.posterior.skill import Skill
from lsbayes.series import Measured
from lsbayes.series.record import Record, SeriesLike, as_record
from lsbayes.series.sampling import BELOW
from lsbayes.text import Text, setting
from lsbayes.workflow.ensemble import Ensemble
from lsbayes.workflow.suggestion import horizon as ahead
from lsbayes.workflow.suggestion.climb import Climb
from lsbayes.workflow.suggestion.questions import questions
from lsbayes.workflow.suggestion.recipe import Recipe, offered
from lsbayes.workflow.suggestion.result import Suggestion, suggestion
from lsbayes.workflow.suggestion.trials import Trials
from lsbayes.workflow.suggestion.verdict import verdict
from lsbayes.workflow.suggestion.window import Searched

_ROUNDS = 3  # of all the questions
_LONGEST = 10_000  # the values that are searched, unless a season needs more
_FEWEST_CYCLES = 4  # of the longest season


@interruptible()
@np.errstate(all="ignore")  # as in the trials, whose threads do not inherit it
def suggest(
    y: SeriesLike,
    seed: int | None = None,
    *,
    horizon: int | None = None,
    cores: int | None = None,
    progressbar: bool = True,
) -> Suggestion:
    """Find a model that predicts a series well, and is no more complex than it need be.

    It asks in turn about seasons, a transform, memory and AR and MA terms, a trend, jumps,
    clusters, the law of the shocks, and drift. Then it tries the advice of `Fit.check`. Each
    candidate is scored by how well it predicts each value from those before it, as in `compare`,
    but without sampling. A mass of values at a floor, such as zeros, is taken as a limit.

    Parameters
    ----------
    y : Series, array, list or Measured
        NaN is a gap. With dates, the seasons of the year, the week and the day are tried.
    seed : int, optional
        For the starting points, which seldom matter.
    horizon : int, optional
        Choose, and weigh the average, for forecasts up to so many steps ahead. The choice is then
        set against steadier models, by how well each forecasts the later half of the record.
    cores : int, optional
        The candidates that are scored at once, on a long record. By default, all the cores.
    progressbar : bool

    Returns
    -------
    DataFrame
        Its ``model`` is the choice, and its ``reasons`` say why; printing shows both. Fit it to its
        ``data``, which has any limit that was found. If it fails only for a spike or two,
        ``without_spikes`` has those as gaps. Its ``fit()`` gives the `Average` of the candidates
        that the data do not rule out, whose bands allow for the choice.

        There is a row for each candidate, the choice first:

        - elpd: the log score, where higher is better;
        - elpd_diff: that, less the choice's;
        - terms: a count of its parts, in which d is none and a trend three. Each must add 1 to
          the score, or 0.002 for each value if that is more;
        - failed: the rows of `Fit.check` that it fails;
        - model: the `Model`.

        Its ``plot(ax)`` draws the scores against the terms.

    Examples
    --------
    >>> from lsbayes.datasets import nile
    >>> suggest(nile(), seed=1, progressbar=False).model
    Model(mean=Adaptive())
    """
    everything, seed = as_record(y), random_seed(seed)
    cores = None if cores is None else whole("cores", cores)
    horizon = None if horizon is None else whole("horizon", horizon, 1, MAX_LENGTH)
    one_of("progressbar", progressbar, (True, False))
    report(Layout(Model(), everything).problems)
    (everything, reasons), seed = _with_limits(everything), new_seed(seed)
    trials = Trials(_latest(everything), seed, cores)
    search = Climb(trials, progressbar, Recipe())
    asked = questions(trials.record, least := float(np.nanmin(everything.values)))
    for _ in range(_ROUNDS):
        before = search.recipe
        for question in asked:
            search.ask(question)
        if search.recipe == before:
            break
    search.follow_advice()
    reasons += filter(None, search.reasons.values())
    best, searched = search.best, Searched.of(search, least)
    members: Searched | Ensemble = searched
    if horizon:
        search.show(topic := f"Forecasts up to {horizon} step(s) ahead")
        if scores := ahead.contest(searched, horizon, cores):
            trials.run([ahead.best(scores)], best)
            best, members = trials[ahead.best(scores)] or best, ahead.ensemble(scores)
        reasons.append(f"{topic}: {_outcome(scores, best.model, search.best.model)}.")
    search.show("Checking the choice")
    checked = verdict(offered(best.model), everything, seed)
    if progressbar:
        print(file=sys.stderr, flush=True)
    return suggestion(trials, best, reasons, checked, members)


def _outcome(scores: Skill | None, best: Model, one_step: Model) -> str:
    """Say how the best model at a horizon stands to the best at one step."""
    if not scores:
        return "not tested, since the record is too short"
    if best == one_step:
        return "no steadier model does better"
    if one_step not in scores.losses:
        return "the model above cannot be tested on the later half, so the choice is another"
    gain = 1 - scores.losses[best] / scores.losses[one_step]
    if gain <= 0:
        return "the model above is not clearly better than a steadier one, which is the choice"
    return f"the choice has {gain:.1%} less error than the model above"


def _with_limits(record: Record) -> tuple[Record, list[str]]:
    """Mark any floor or ceiling that holds throughout, and say so."""
    reasons: list[str] = []
    for value, positions, side, _ in ties.find(record):
        others = np.unique(record.readings[side * record.readings < side * value])
        if side and np.nanmax(side * record.values) == side * value and len(others) >= MIN_OBSERVED:
            name = "below" if side == BELOW else "above"
            record, limit = Measured(record, **{name: value}).record, setting(name, value)
            python = f"So fit the model to this result's `data`, or to lsb.Measured(y, {limit})."
            reasons.append(
                f"Limit: {len(positions):,} values of {value:g} are taken to mean {value:g} or "
                f"{name}. " + Text(python, f"Without --auto, add {limit.flags}.")
            )
    return record, reasons


def _latest(record: Record) -> Record:
    """Keep the end of a very long record, from which its future is best judged."""
    periods = evidence.calendar_periods(record.axis)
    count = max([_LONGEST, *(round(_FEWEST_CYCLES * period) for period in periods)])
    seen = np.flatnonzero(~np.isnan(record.values))
    if len(seen) <= count or not np.ptp(record.values[seen[-count:]]):
        return record
    return record.tail(len(record) - seen[-count])
