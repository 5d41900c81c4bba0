"""The best candidate so far, as the questions are asked in turn."""

import sys
from typing import Any

from lsbayes.diagnostics import misfit
from lsbayes.diagnostics.remedies import Refit
from lsbayes.errors import InputError
from lsbayes.model import Model
from lsbayes.workflow.suggestion.questions import Question, tied
from lsbayes.workflow.suggestion.recipe import Recipe
from lsbayes.workflow.suggestion.trials import Trial, Trials

_ADVISED = 3  # rounds of `check`'s advice
_CLEAR = 2.0  # a lead in the score, which is odds of 7 to 1
_NOT_ASKED = ("correlation", "season")  # the checks whose advice can go beyond the questions


class Climb:
    """The best candidate so far, and what has been said for it."""

    def __init__(self, trials: Trials, progressbar: bool, start: Recipe) -> None:
        self.trials, self.recipe, self._progressbar = trials, start, progressbar
        self.reasons: dict[str, str] = {}
        self._answers: dict[str, str] = {}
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
        elif self._answers.get(question.topic) != answer:  # or else its reason stands
            self.reasons[question.topic] = ""
        self._answers[question.topic] = answer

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
