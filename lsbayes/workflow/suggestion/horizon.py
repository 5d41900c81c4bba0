"""The models that forecast best several steps ahead.

One step ahead, most of a score comes from the law and the clusters of the shocks, and d near 1 or a
trend costs little. Further ahead all of those can do harm. So the choice is set against steadier
models, and each is fitted to the start of the record and made to forecast the rest.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np

from lsbayes.curves import Constant, shapes
from lsbayes.design import variants
from lsbayes.design.design import Design
from lsbayes.design.spec import curves_of
from lsbayes.diagnostics import evidence
from lsbayes.errors import InputError, held
from lsbayes.inference.laplace import marginal
from lsbayes.laws import Gaussian
from lsbayes.model import Model
from lsbayes.posterior import skill
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.site import SiteDraws
from lsbayes.posterior.skill import Skill
from lsbayes.series import Record
from lsbayes.wording import listed
from lsbayes.workflow.ensemble import Ensemble
from lsbayes.workflow.suggestion.climb import Climb
from lsbayes.workflow.suggestion.questions import (
    LONGEST_AR_SEASON,
    Dynamics,
    Transformation,
    Tried,
    tied,
)
from lsbayes.workflow.suggestion.recipe import TABLE, Recipe, offered
from lsbayes.workflow.suggestion.trials import PRICE, Trials
from lsbayes.workflow.suggestion.window import Searched, labelled

USUAL = 12  # steps
# Shares of the observed values. A model is fitted to each, and scored up to the next.
_CUTS = (0.5, 0.75, 1.0)
_MOST_LAGS = 4
_LEAST_WEIGHT = 0.04
_CLEAR_GAIN = 0.015  # the share of the loss that a model must save, if it is not steady
_MILDER = {"log": 0.25, 0.5: 0.25}  # Box-Cox powers


def best(scores: Skill) -> Any:
    """Return the model of most weight."""
    weights = _weights(scores)
    return max(weights, key=weights.__getitem__)


def ensemble(scores: Skill) -> Ensemble:
    """Return the models that earn some weight."""
    weights = _weights(scores)
    kept = {offered(model): model for model in weights if weights[model] >= _LEAST_WEIGHT}
    specs, common = labelled(list(kept))
    losses = {label: scores.losses[kept[model]] for label, model in specs.items()}
    notes = [f"All have {listed(common)}."] if common else []
    return Ensemble.by_skill(specs, scores._replace(losses=losses), notes)


def _weights(scores: Skill) -> dict[Any, float]:
    """Weigh the steady models, and any other that is clearly better than all of those."""
    each: dict[Any, float] = dict(scores.losses)
    steady = {model: loss for model, loss in each.items() if _is_steady(model)}
    bar = min(steady.values(), default=np.inf) * (1 - _CLEAR_GAIN)
    better = {model: loss for model, loss in each.items() if loss < bar}
    return scores._replace(losses=steady | better).weights


def _is_steady(model: Model) -> bool:
    """Tell whether it is stationary but for its seasons, with Gaussian shocks."""
    parts = [part for curve in curves_of(model).values() for part in shapes(curve)]
    repeats = all(isinstance(part, Constant) or part.cycle_steps for part in parts)
    return repeats and not any(part.bounds for part in parts) and model.shocks == Gaussian()


@dataclass
class _Lags(Dynamics):
    """The AR and MA terms alone."""

    def rivals(self, best: Recipe, tried: Tried) -> Iterator[Recipe]:
        # A second AR root, for a slow store such as groundwater, needs an MA term beside it.
        near = [*super().rivals(best, tried), best._replace(p=best.p + 1, q=best.q + 1)]
        return (one for one in near if one.memory == best.memory and one.p + one.q <= _MOST_LAGS)


def is_usual(searched: Searched) -> bool:
    """Tell whether a record has seasons, and so is likely to be forecast many steps ahead."""
    return bool(searched.recipe.seasons or evidence.calendar_periods(searched.record.axis))


@np.errstate(all="ignore")
def contest(searched: Searched, horizon: int, cores: int | None) -> Skill | None:
    """Score the candidates, by model, unless the start of the record is too short for any."""
    record = searched.record
    seen = np.flatnonzero(np.isfinite(record.values))
    cuts = [int(seen[round(share * len(seen)) - 1]) + 1 for share in _CUTS]
    models = dict.fromkeys([*_candidates(searched, cores), searched.chosen])
    peaks = {model: _peaks(model, record, cuts[:-1], searched.seed) for model in models}
    if not (able := {model: own for model, own in peaks.items() if own}):
        return None
    folds = (
        skill.measured({model: own[k] for model, own in able.items()}, record.head(stop), horizon)
        for k, stop in enumerate(cuts[1:])
    )
    return reduce(Skill.joined, folds)


def _candidates(searched: Searched, cores: int | None) -> Iterator[Model]:
    """Yield the best steady Gaussian models with and without memory, and their near relatives."""
    record, recipe = searched.record, searched.recipe._replace(shocks=Gaussian(), clusters=False)
    trials = Trials(record, searched.seed, cores, is_checked=False)
    trials.price = PRICE  # a lag that adds little to each step may add much over many
    steady = recipe._replace(trend=False, drifting=frozenset(), breaks=())
    for memory in ("stationary", "none"):
        starts = [_plainest(one, memory) for one in (_seasonal(steady, record), steady)]
        if not (start := next(filter(partial(_can_be_fitted, trials), starts), None)):
            continue
        climb = Climb(trials, False, start)
        climb.ask(Transformation(record, searched.least))
        climb.ask(_Lags(record))
        yield (leader := climb.recipe).model
        if leader.transform in _MILDER:
            yield leader._replace(transform=_MILDER[leader.transform]).model
        if memory == "stationary":
            yield from (leader._replace(memory="wide").model, leader._replace(trend=True).model)
    yield recipe.model


def _plainest(recipe: Recipe, memory: str) -> Recipe:
    has_ar = recipe.p > 0 or any(season.quantity == "ar1" for season in recipe.seasons)
    return recipe._replace(memory=memory, p=int(has_ar), q=0)


def _can_be_fitted(trials: Trials, recipe: Recipe) -> bool:
    trials.run([model := recipe.model], None)
    return trials[model] is not None


def _seasonal(recipe: Recipe, record: Record) -> Recipe:
    """Give sigma and the first AR term the year of the mean. It tells most far ahead."""
    years = evidence.calendar_periods(record.axis)[:1]
    seasons = {(season.quantity, season.period): season for season in recipe.seasons}
    for year in filter(None, (seasons.get(("mean", period)) for period in years)):
        wanted = {"sigma": not tied(record), "ar1": year.period <= LONGEST_AR_SEASON}
        for name in filter(wanted.get, wanted):
            own = year._replace(quantity=name, harmonics=TABLE if year.harmonics == TABLE else 1)
            seasons.setdefault((name, year.period), own)
    return recipe._replace(seasons=frozenset(seasons.values()))


def _peaks(model: Model, record: Record, lengths: list[int], seed: int) -> list[SiteDraws]:
    """Return the peak for each length of the record's start, or none if one cannot be fitted."""
    peaks, near = [], None
    try:
        for length in lengths:
            with held():
                design = Design(
                    variants.head(model, record.axis, length), {None: record.head(length)}
                )
            near = marginal(design, np.random.default_rng(seed), near)
            peaks.append(Draws.of_vectors(design, near.parameters).shared)
    except InputError:
        return []
    return peaks
