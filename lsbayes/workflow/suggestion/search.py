"""The search."""

import sys
from typing import Any

import numpy as np

from lsbayes.checks import one_of, random_seed, whole
from lsbayes.design.layout import Layout
from lsbayes.diagnostics import evidence, misfit, ties
from lsbayes.diagnostics.remedies import Refit
from lsbayes.errors import InputError, report
from lsbayes.inference.sample import new_seed
from lsbayes.interrupts import interruptible
from lsbayes.limits import MIN_OBSERVED
from lsbayes.model import Model
from lsbayes.series import Measured
from lsbayes.series.record import Record, SeriesLike, as_record
from lsbayes.series.sampling import BELOW
from lsbayes.text import Text, setting
from lsbayes.workflow.suggestion.questions import Question, questions, tied
from lsbayes.workflow.suggestion.recipe import Recipe, offered
from lsbayes.workflow.suggestion.result import Suggestion, suggestion
from lsbayes.workflow.suggestion.trials import Trial, Trials
from lsbayes.workflow.suggestion.verdict import verdict
from lsbayes.workflow.suggestion.window import Searched

_ROUNDS = 3  # of all the questions
_ADVISED = 3  # rounds of `check`'s advice
_LONGEST = 10_000  # the values that are searched, unless a season needs more
_FEWEST_CYCLES = 4  # of the longest season
_CLEAR = 2.0  # a lead in the score, which is odds of 7 to 1
_NOT_ASKED = ("correlation", "season")  # the checks whose advice can go beyond the questions


@interruptible()
@np.errstate(all="ignore")  # as in the trials, whose threads do not inherit it
def suggest(
    y: SeriesLike, seed: int | None = None, *, cores: int | None = None, progressbar: bool = True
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
    one_of("progressbar", progressbar, (True, False))
    report(Layout(Model(), everything).problems)
    (everything, reasons), seed = _with_limits(everything), new_seed(seed)
    trials = Trials(_latest(everything), seed, cores)
    search = _Search(trials, progressbar)
    asked = questions(trials.record, float(np.nanmin(everything.values)))
    for _ in range(_ROUNDS):
        before = search.recipe
        for question in asked:
            search.ask(question)
        if search.recipe == before:
            break
    search.follow_advice()
    search.show("Checking the choice")
    checked = verdict(offered(search.best.model), everything, seed)
    if progressbar:
        print(file=sys.stderr, flush=True)
    reasons += filter(None, search.reasons.values())
    searched = Searched.of(trials, search.models, search.best.model)
    return suggestion(trials, search.best, reasons, checked, searched)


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


class _Search:
    """The best candidate so far, and what has been said for it."""

    def __init__(self, trials: Trials, progressbar: bool) -> None:
        self.trials, self.recipe, self._progressbar = trials, Recipe(), progressbar
        self.reasons: dict[str, str] = {}
        self.models: dict[Recipe, Model] = {}
        trials.run([self.recipe.model], None)
        if not (first := trials[self.recipe.model]):
            raise InputError("Not even the simplest model has a score on this series.")
        self.best: Trial = first

    def _model(self, recipe: Recipe) -> Model:
        if recipe not in self.models:  # a Model checks itself, which takes a while
            self.models[recipe] = recipe.model
        return self.models[recipe]

    def _tried(self, recipe: Recipe) -> Trial | None:
        self.trials.run([model := self._model(recipe)], self.best)
        return self.trials[model]

    def ask(self, question: Question) -> None:
        """Move to the best rival until there is no better, and note the reason."""
        met: dict[Recipe, Trial] = {}
        while rivals := [r for r in question.rivals(self.recipe, self._tried) if r not in met]:
            self.show(question.topic)
            self.trials.run(map(self._model, rivals), self.best)
            met |= {r: trial for r in [self.recipe, *rivals] if (trial := self._tried(r))}
            if (leader := max(met, key=lambda recipe: met[recipe].merit)) == self.recipe:
                break
            self.recipe, self.best = leader, met[leader]
        answer = question.answer(self.recipe)
        if others := [recipe for recipe in met if question.answer(recipe) != answer]:
            second = max(others, key=lambda recipe: met[recipe].score)
            self.reasons[question.topic] = _reason(
                question.topic, answer, question.answer(second), self.best.score - met[second].score
            )
        else:
            self.reasons[question.topic] = ""

    def follow_advice(self) -> None:
        """Try what `check` advises, for as long as it scores better."""
        for _ in range(0 if tied(self.trials.record) else _ADVISED):
            problems = {problem.code: problem for problem in misfit.check(self.best.peak).problems}
            remedies = {name: problems[name].remedy for name in _NOT_ASKED if name in problems}
            advised: dict[Any, str] = {
                remedy.model: name
                for name, remedy in remedies.items()
                if isinstance(remedy, Refit) and not remedy.gaps
            }
            # A season in an AR term has been asked about, as far as it is safe.
            advised = {
                m: n for m, n in advised.items() if n != "season" or m.ar == self.best.model.ar
            }
            self.show("The advice of the checks")
            self.trials.run(advised, self.best)
            candidates = [self.best, *filter(None, map(self.trials.get, advised))]
            if (leader := max(candidates, key=lambda trial: trial.merit)) is self.best:
                return
            check, gain = advised[leader.model], leader.score - self.best.score
            self.reasons[f"advice {len(self.reasons)}"] = (
                f"That model failed the check of {check}, whose advice changed it, and the score "
                f"by {gain:+.1f}."
            )
            self.best = leader

    def show(self, topic: str) -> None:
        """Update the line of progress."""
        if self._progressbar:
            line = f"Choosing a model: {len(self.trials)} tried. {topic}"
            print(f"\r{line:<78.78}", end="", file=sys.stderr, flush=True)


def _reason(topic: str, answer: str, other: str, lead: float) -> str:
    """Give an answer no more firmly than its lead over the best other one allows."""
    if lead > _CLEAR:
        return f"{topic}: {answer}. The runner-up, {other}, scores {lead:.1f} less."
    if lead < -_CLEAR:
        return (
            f"{topic}: the score favours {other}, by {-lead:.1f}. That is too little for its "
            f"terms, so the choice takes {answer}."
        )
    margin = f"only {lead:.1f} less" if lead >= 0 else f"{-lead:.1f} more, but has more terms"
    return (
        f"{topic}: not settled. The choice takes {answer}; the runner-up, {other}, scores {margin}."
    )
