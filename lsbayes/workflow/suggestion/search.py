"""The search, and its result."""

import sys
from functools import cache, partial
from operator import attrgetter
from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd

from lsbayes.checks import one_of, random_seed, whole
from lsbayes.design.layout import Layout
from lsbayes.diagnostics import evidence, misfit
from lsbayes.diagnostics.remedies import Refit, source
from lsbayes.errors import InputError, report
from lsbayes.inference.sample import new_seed
from lsbayes.interrupts import interruptible
from lsbayes.model import Model
from lsbayes.plots.scores import draw_suggestion
from lsbayes.plots.table import Table
from lsbayes.series.record import Record, SeriesLike, as_record
from lsbayes.workflow.suggestion.questions import Question, questions, tied
from lsbayes.workflow.suggestion.recipe import Recipe, offered
from lsbayes.workflow.suggestion.trials import Trial, Trials

CHOSEN_ON_THE_DATA = (
    "The model was chosen from these same data. The bands of its fit leave out that search, so "
    "they are somewhat too narrow."
)
_ROUNDS = 3  # of all the questions
_ADVISED = 3  # rounds of `check`'s advice
_LONGEST = 10_000  # the values that are searched, unless a season needs more
_FEWEST_CYCLES = 4  # of the longest season
_NOT_ASKED = ("correlation", "season")  # the checks whose advice can go beyond the questions
_SHOWN = 5
_NO_TEST = (
    "A term that is left out would not help to predict, which does not show that nothing changed. "
    "A mean that bends and seasons that drift were not tried."
)
_TIES = (
    "Many values are equal, as in a dry river. Heavy tails or a changing sigma would score by "
    "shrinking onto them, so neither was tried."
)
_SPELLS = (
    "Large errors come in spells. Some models took those for very heavy tails, which spoils "
    "forecasts beyond the next step, and were passed over."
)


class Suggestion(Table):
    """The result of `suggest`: its `model`, the `reasons` for it, and a row for each candidate."""

    _metadata: ClassVar[list[str]] = ["_draw", "model", "reasons"]
    model: Model
    reasons: list[str]

    def _words(self) -> list[str]:
        return [
            f"Suggested: {source(self.model, 'lsb.')}",
            *(f"- {reason}" for reason in self.reasons),
            *self.attrs["notes"],
            f"The best of {len(self)} candidates:",
        ]

    def __repr__(self) -> str:
        rows = (
            f"{row.elpd_diff:9.1f} {row.terms:5}  {row.Index}"
            + (f", which fails {row.failed}" if row.failed else "")
            for row in self.head(_SHOWN).itertuples()
        )
        return "\n".join([*self._words(), "elpd_diff terms  candidate", *rows])

    def _repr_html_(self) -> str:
        from html import escape

        words = "".join(f"<p>{escape(line)}</p>" for line in self._words())
        return words + self.head(_SHOWN).drop(columns="model").to_html(float_format="{:.1f}".format)


@interruptible()
@np.errstate(all="ignore")  # as in the trials, whose threads do not inherit it
def suggest(
    y: SeriesLike, seed: int | None = None, *, cores: int | None = None, progressbar: bool = True
) -> Suggestion:
    """Find a model that predicts a series well, and is no more complex than it need be.

    It asks in turn about seasons, a transform, memory and AR and MA terms, a trend, jumps, the law
    of the shocks, and drift. Then it tries the advice of `Fit.check`. Each candidate is scored by
    how well it predicts each value from those before it, as in `compare`, but without sampling.

    Parameters
    ----------
    y : Series, array or list
        NaN is a gap. With dates, the seasons of the year, the week and the day are tried.
    seed : int, optional
        For the starting points, which seldom matter.
    cores : int, optional
        The candidates that are scored at once, on a long record. By default, all the cores.
    progressbar : bool

    Returns
    -------
    DataFrame
        Its ``model`` is the choice, ready to fit, and its ``reasons`` say why; printing shows both.
        It has a row for each candidate, the choice first:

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
    trials = Trials(_latest(everything), new_seed(seed), cores)
    search = _Search(trials, progressbar)
    asked = questions(trials.record, float(np.nanmin(everything.values)))
    for _ in range(_ROUNDS):
        before = search.recipe
        for question in asked:
            search.ask(question)
        if search.recipe == before:
            break
    search.follow_advice()
    if progressbar:
        print(file=sys.stderr, flush=True)
    return _result(search, len(everything))


def _latest(record: Record) -> Record:
    """Keep the end of a very long record, from which its future is best judged."""
    periods = evidence.calendar_periods(record.axis)
    count = max([_LONGEST, *(round(_FEWEST_CYCLES * period) for period in periods)])
    seen = np.flatnonzero(~np.isnan(record.values))
    if len(seen) <= count or not np.ptp(record.values[seen[-count:]]):
        return record
    return as_record(record.to_series().iloc[seen[-count] :])


class _Search:
    """The best candidate so far, and what has been said for it."""

    def __init__(self, trials: Trials, progressbar: bool) -> None:
        self.trials, self.recipe, self._progressbar = trials, Recipe(), progressbar
        self.reasons: dict[str, str] = {}
        self._model = cache(attrgetter("model"))  # a Model checks itself, which takes a while
        trials.run([self.recipe.model], None)
        if not (first := trials[self.recipe.model]):
            raise InputError("Not even the simplest model has a score on this series.")
        self.best: Trial = first

    def _tried(self, recipe: Recipe) -> Trial | None:
        self.trials.run([model := self._model(recipe)], self.best)
        return self.trials[model]

    def ask(self, question: Question) -> None:
        """Move to the best rival until there is no better, and note the reason."""
        met: dict[Recipe, Trial] = {}
        while rivals := [r for r in question.rivals(self.recipe, self._tried) if r not in met]:
            self._show(question.topic)
            self.trials.run(map(self._model, rivals), self.best)
            met |= {r: trial for r in [self.recipe, *rivals] if (trial := self._tried(r))}
            if (leader := max(met, key=lambda recipe: met[recipe].merit)) == self.recipe:
                break
            self.recipe, self.best = leader, met[leader]
        answer = question.answer(self.recipe)
        if others := [recipe for recipe in met if question.answer(recipe) != answer]:
            second = max(others, key=lambda recipe: met[recipe].merit)
            self.reasons[question.topic] = _reason(
                f"{question.topic}: {answer}", question.answer(second), self.best, met[second]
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
            self._show("The advice of the checks")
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

    def _show(self, topic: str) -> None:
        if self._progressbar:
            line = f"Choosing a model: {len(self.trials)} tried. {topic}"
            print(f"\r{line:<78.78}", end="", file=sys.stderr, flush=True)


def _reason(choice: str, other: str, best: Trial, second: Trial) -> str:
    lead = best.score - second.score
    if lead >= 0:
        return f"{choice}. The runner-up, {other}, scores {lead:.1f} less."
    return f"{choice}. The runner-up, {other}, scores {-lead:.1f} more: too little for its terms."


def _result(search: _Search, length: int) -> Suggestion:
    trials, best = search.trials, search.best
    rows: dict[str, tuple[object, ...]] = {}
    for trial in sorted(filter(None, trials.values()), key=lambda t: (t is not best, -t.merit)):
        model, failed = offered(trial.model), ", ".join(trial.report.failed)
        row = trial.score, trial.score - best.score, trial.terms, failed, model
        rows.setdefault(repr(model), row)
    frame = pd.DataFrame(
        rows.values(),
        pd.Index(rows, name="candidate"),
        ["elpd", "elpd_diff", "terms", "failed", "model"],
    )
    axis = trials.record.axis
    notes = [
        "A score is the sum of the log densities of each value, given only those before it. Each "
        f"term must add {trials.price:.3g} to it."
    ]
    if len(axis) < length:
        notes.append(f"Only the last {len(axis):,} times were searched.")
    notes.append(_NO_TEST)
    if tied(trials.record):
        notes.append(_TIES)
    if trials.misled:
        notes.append(_SPELLS)
    if failed := ", ".join(best.report.failed):
        notes.append(f"The choice still fails the checks of {failed}, so its bands may mislead.")
    else:
        notes.append("The choice passes every check.")
    draw = partial(draw_suggestion, price=trials.price)
    result = cast(Suggestion, Suggestion.of(frame, draw, notes=[*notes, CHOSEN_ON_THE_DATA]))
    result.model, result.reasons = offered(best.model), [*filter(None, search.reasons.values())]
    return result
