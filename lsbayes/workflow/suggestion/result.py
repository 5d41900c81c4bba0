"""What `suggest` returns, and how it reads."""

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, cast

import pandas as pd

from lsbayes.checks import one_of
from lsbayes.diagnostics.remedies import source
from lsbayes.errors import ModelWarning, report, warn
from lsbayes.inference.sample import Settings
from lsbayes.interrupts import interruptible
from lsbayes.model import Model
from lsbayes.plots.scores import draw_suggestion
from lsbayes.plots.table import Table
from lsbayes.results.average import Average
from lsbayes.series import Measured, Record
from lsbayes.series.lookup import show
from lsbayes.series.sampling import PLAIN
from lsbayes.text import Text, flag, joined
from lsbayes.workflow.ensemble import Ensemble
from lsbayes.workflow.suggestion import horizon
from lsbayes.workflow.suggestion.questions import tied
from lsbayes.workflow.suggestion.recipe import offered
from lsbayes.workflow.suggestion.trials import Trial, Trials
from lsbayes.workflow.suggestion.verdict import Verdict
from lsbayes.workflow.suggestion.window import Searched, window

_CHOSEN_ON_THE_DATA = (
    "The model was chosen from these same data. The bands of its fit leave out that search, so "
    "they are somewhat too narrow. "
) + Text("Those of this result's `fit()`, an average, allow for it.", "The average allows for it.")
_SHOWN = 5
_NO_TEST = (
    "A term that is left out would not help to predict, which does not show that nothing changed. "
    "A mean that bends and seasons that drift were not tried."
)
_TIES = (
    "Many values are equal, and are no limit that holds throughout. Heavy tails, clusters or a "
    "changing sigma would score by shrinking onto them, so none was tried."
)
_SPELLS = (
    "Large errors come in spells. Some models took those for very heavy tails, which spoils "
    "forecasts beyond the next step, and were passed over."
)


class Suggestion(Table):
    """The result of `suggest`, with a row for each candidate.

    Attributes
    ----------
    model : Model
        The choice.
    reasons : list of str
        Why.
    data : Series or Measured
        What to fit it to: the series, with any limit that the search found in it.
    without_spikes : Series, Measured or None
        The same less a spike or two, if the choice fails for those alone and then passes.
    """

    _metadata: ClassVar[list[str]] = [
        "_draw",
        "_searched",
        "model",
        "reasons",
        "data",
        "without_spikes",
    ]
    model: Model
    reasons: list[str]
    data: Any
    without_spikes: Any
    _searched: Searched | Ensemble  # the second, if it was chosen for a horizon

    @interruptible()
    def fit(
        self,
        draws: int = 1000,
        chains: int = 4,
        seed: int | None = None,
        *,
        tune: int = 500,
        target_accept: float = 0.9,
        cores: int | None = None,
        progressbar: bool = True,
        sampler: str = "auto",
        check: bool = True,
    ) -> Average:
        """Fit the candidates that the data do not rule out to `data`, and return their `Average`.

        Up to seven, with the choice among them, stand for all the likely ones. If none has a trend,
        long memory or some drift, the likeliest that has is added, so that the average can speak of
        it. Each is weighed by its evidence, and by the share of the candidates that it stands for.

        With seasons, the forecasts come from a second set, `Average.forecasters`, which is weighed
        by its errors up to 12 steps ahead. After ``suggest(y, horizon=)``, that is the only set.

        The options are those of `Model.fit`. A member of little weight gets half the `draws`.
        """
        settings = Settings(
            draws=draws, chains=chains, seed=seed, tune=tune, target_accept=target_accept,
            cores=cores, progressbar=progressbar, sampler=sampler,
        )  # fmt: skip
        check = one_of("check", check, (True, False))
        result: Average = self.ensemble(cores).fit(self.data, **settings.options)
        report(result.problems)
        if check and result.advice:
            warn(result.verdict, ModelWarning)
        return result

    def ensemble(self, cores: int | None = None) -> Ensemble:
        """Return the models that `fit` averages, with their weights before the fit."""
        if isinstance(searched := self._searched, Ensemble):
            return searched
        scores = horizon.is_usual(searched) and horizon.contest(searched, horizon.USUAL, cores)
        return replace(
            window(searched, cores), forecasters=horizon.ensemble(scores) if scores else None
        )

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


def suggestion(
    trials: Trials, best: Trial, reasons: list[str], verdict: Verdict, searched: Searched | Ensemble
) -> Suggestion:
    """Put the outcome of a search in a table and in words."""
    rows: dict[str, tuple[object, ...]] = {}
    for trial in sorted(filter(None, trials.values()), key=lambda t: (t is not best, -t.merit)):
        model, failed = offered(trial.model), verdict.failed if trial is best else trial.failed
        row = trial.score, trial.score - best.score, trial.terms, ", ".join(failed), model
        rows.setdefault(repr(model), row)
    frame = pd.DataFrame(
        rows.values(),
        pd.Index(rows, name="candidate"),
        ["elpd", "elpd_diff", "terms", "failed", "model"],
    )
    notes = [
        "A score is the sum of the log densities of each value, given only those before it. Each "
        f"term must add {trials.price:.3g} to it."
    ]
    if len(trials.record) < len(verdict.record):
        notes.append(f"Only the last {len(trials.record):,} times were searched.")
    notes.append(_NO_TEST)
    if tied(trials.record):
        notes.append(_TIES)
    if trials.misled:
        notes.append(_SPELLS)
    notes += [_outcome(verdict), _CHOSEN_ON_THE_DATA]
    draw = partial(draw_suggestion, price=trials.price)
    result = cast(Suggestion, Suggestion.of(frame, draw, notes=notes))
    result.model, result.reasons = offered(best.model), reasons
    result.data, result._searched = _as_data(verdict.record), searched
    result.without_spikes = verdict.cleared and _as_data(verdict.cleared)
    return result


def _outcome(verdict: Verdict) -> str:
    if not verdict.failed:
        return "The choice passes every check."
    if verdict.cleared is None:
        failed = ", ".join(verdict.failed)
        return f"The choice still fails the checks of {failed}, so its bands may mislead."
    times = [*map(show, verdict.record.axis.index[verdict.spikes])]
    flags = "add " + joined(flag("omit", time) for time in times)
    return (
        f"The choice fails only for {len(times)} spike(s), at {' and '.join(times)}, and passes "
        "every check with those as gaps. If they may be errors, "
        + Text("fit it to this result's `without_spikes`", flags)
        + "."
    )


def _as_data(record: Record) -> Any:
    return record.to_series() if record.sampling == PLAIN else Measured(record)
