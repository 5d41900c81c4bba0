"""The candidates that the data do not rule out: Occam's window (Madigan and Raftery, 1994)."""

import math
from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lsbayes.checks import Array
from lsbayes.curves import Adaptive, Polynomial, Smooth, shapes
from lsbayes.design.spec import curves_of
from lsbayes.laws import GARCH, SkewT, StudentT
from lsbayes.model import Model
from lsbayes.series import Record
from lsbayes.wording import listed
from lsbayes.workflow.ensemble import Ensemble
from lsbayes.workflow.suggestion.climb import Climb
from lsbayes.workflow.suggestion.questions import Change, Dynamics, Trend
from lsbayes.workflow.suggestion.recipe import Recipe, offered
from lsbayes.workflow.suggestion.trials import Trial, Trials

_WINDOW = math.log(20)  # below the best score
_FAR = math.log(1000)  # the same, for the best candidate that has some term
_TREND_PRICE = 1.0  # nats
_EXPLORED = 4  # candidates, whose neighbours are tried too
_MOST_MEMBERS = 7  # before those that are kept for a term
_LEAST_GAIN = 0.1  # in the mean distance from a candidate to its member
_TREND = "a trend"
_MEMORY = "long memory"
_MAJOR = 8  # what those count for in a distance between models, where a law of shocks counts 1
_WORDS: dict[Any, str] = {
    "log": "a log",
    0.25: "a fourth root",
    0.5: "a square root",
    StudentT(): "heavy tails",
    SkewT(): "skewed tails",
}
_PRIOR = (
    "A weight is the model's evidence times its prior. That counts the candidates most like it "
    "that were left out, and charges a trend as AIC would, so that a slight one is not ruled out."
)


class Score(NamedTuple):
    """A candidate's log weight, and its rough log evidence. They differ by its log prior."""

    score: float
    evidence: float

    @classmethod
    def of(cls, trial: Trial) -> "Score":
        """Take them from a trial."""
        return cls(trial.score + _trend_odds(trial), trial.score + trial.discount)


def _trend_odds(trial: Trial) -> float:
    """Return the log prior odds under which a trend costs what it does under AIC.

    The prior of a slope is many standard errors wide. At even odds a slight trend would get next
    to no weight, and the average would say that it is surely 0.
    """
    design = trial.peak.design
    for piece in design.shared.pieces_of("mean"):
        if isinstance(shapes(design.model.mean)[piece.part], Polynomial) and not piece.is_level:
            sd = trial.optimum.sd[design.slices[piece.name]].item()
            return max(0.0, math.log(piece.term.prior.standard().scale / sd) - _TREND_PRICE)
    return 0.0


class Searched(NamedTuple):
    """What a search leaves for `window`. Its models have their jumps at known times."""

    record: Record
    least: float  # of the whole series
    seed: int
    chosen: Model
    recipe: Recipe  # from which that comes, perhaps by way of some advice
    scores: Mapping[Model, Score | None]
    recipes: Mapping[Model, Recipe]

    @classmethod
    def of(cls, climb: Climb, least: float) -> "Searched":
        """Keep only what can be pickled."""
        trials, recipes = climb.trials, {model: recipe for recipe, model in climb.models.items()}
        best = climb.best.model, climb.recipe
        return cls(trials.record, least, trials.seed, *best, _scores(trials), recipes)


def _scores(trials: Trials) -> dict[Model, Score | None]:
    return {model: trial and Score.of(trial) for model, trial in trials.items()}


@np.errstate(all="ignore")
def window(searched: Searched, cores: int | None) -> Ensemble:
    """Choose the members of an average, and let each stand for those most like it."""
    scores: dict[Model, Score] = {}
    for model, score in _ranked(_explored(searched, cores)):
        scores.setdefault(offered(model), score)
    models, logs = list(scores), np.array([own.score for own in scores.values()])
    apart = np.array([[_distance(one, other) for other in models] for one in models])
    kept = sorted(_members(models, logs, apart, offered(searched.chosen)))
    nearest = apart[kept].argmin(axis=0)
    stands_for = {models[at]: logs[nearest == k] for k, at in enumerate(kept)}
    specs, common = labelled(list(stands_for))
    guesses = {label: scores[model].evidence for label, model in specs.items()}
    log_priors = {
        label: float(special.logsumexp(stands_for[model])) - guesses[label]
        for label, model in specs.items()
    }
    notes = [f"All have {listed(common)}."] if common else []
    return Ensemble(specs, log_priors, guesses, [*notes, _PRIOR])


def _members(models: list[Model], logs: Array, apart: Array, chosen: Model) -> set[int]:
    """Pick the members among the candidates, which are in order of their log weights.

    Each one that is added brings the candidates nearest to a member, on average by weight. The
    likeliest few would not do, since they often differ only in what hardly matters.
    """
    weights, kept = special.softmax(logs), {0, models.index(chosen)}
    while len(kept) < _MOST_MEMBERS:
        gains = np.maximum(apart[list(kept)].min(axis=0) - apart, 0) @ weights
        gains[logs < logs[0] - _FAR] = 0
        if gains.max() < _LEAST_GAIN:
            break
        kept.add(int(gains.argmax()))
    terms = [_terms(model) for model in models]
    for term in dict.fromkeys(term for own in terms for term in own):
        first = next(at for at, own in enumerate(terms) if term in own)
        present = any(term in terms[at] for at in kept)
        if not present and (term == _TREND or logs[first] > logs[0] - _FAR):
            kept.add(first)
    return kept


def _ranked(scores: Mapping[Model, Score | None]) -> list[tuple[Model, Score]]:
    scored = ((model, score) for model, score in scores.items() if score)
    return sorted(scored, key=lambda pair: -pair[1].score)


def _explored(searched: Searched, cores: int | None) -> dict[Model, Score | None]:
    """Try the neighbours of the likeliest candidates, where the search tried only its choice's."""
    record, scores, recipes = searched.record, dict(searched.scores), dict(searched.recipes)
    asked = Dynamics(record), Trend(record), Change(record, "sigma"), Change(record, "d")
    trials, done = Trials(record, searched.seed, cores), {searched.chosen}

    def tried(recipe: Recipe) -> Trial | None:
        trials.run([recipe.model], None)
        return trials[recipe.model]

    for _ in range(_EXPLORED):
        ranked = _ranked(scores)
        likely = [model for model, own in ranked if own.score > ranked[0][1].score - _WINDOW]
        if not (waiting := [model for model in likely if model in recipes and model not in done]):
            break
        done.add(waiting[0])
        recipe = recipes[waiting[0]]
        rivals = {rival.model: rival for one in asked for rival in one.rivals(recipe, tried)}
        trials.run([model for model in rivals if model not in scores], tried(recipe))
        scores, recipes = _scores(trials) | scores, rivals | recipes
    return scores


def _terms(model: Model) -> list[str]:
    """Name what a model can have that a finding is about."""
    terms = [_MEMORY] if shapes(model.d) else []
    terms += [_TREND for part in shapes(model.mean) if isinstance(part, Polynomial)]
    for name, curve in curves_of(model).items():
        if name != "mean" and any(isinstance(part, Smooth) for part in shapes(curve)):
            terms.append(f"a change in {name}")
    return terms


def _lags(model: Model) -> list[str]:
    return [f"{kind}({len(lags)})" for kind, lags in (("AR", model.ar), ("MA", model.ma)) if lags]


@lru_cache(maxsize=1024)
def _parts(model: Model) -> dict[str, int]:
    """Put all of a model's parts in words, each with how much it bears on the findings."""
    terms = _terms(model)
    parts = {term: _MAJOR for term in (_MEMORY, _TREND) if term in terms}
    parts |= dict.fromkeys(_lags(model), _MAJOR // 2)
    for name, curve in curves_of(model).items():
        kinds: dict[type, str] = {Smooth: f"a drift in {name}", Adaptive: f"jumps in {name}"}
        parts |= {kinds[type(part)]: _MAJOR // 2 for part in shapes(curve) if type(part) in kinds}
        parts |= {f"{part!r} in {name}": 1 for part in shapes(curve) if part.cycle_steps}
    parts |= {"d up to 3/2": 1} if any(part.bounds for part in shapes(model.d)) else {}
    parts |= {
        _WORDS[one]: 1 for one in (model.transform, model.shocks.conditional) if one in _WORDS
    }
    return parts | ({"clusters": 1} if isinstance(model.shocks, GARCH) else {})


def _distance(one: Model, other: Model) -> float:
    ours, theirs = _parts(one), _parts(other)
    differences = sum((ours | theirs)[part] for part in ours.keys() ^ theirs.keys())
    return max(differences, _LEAST_GAIN * (one != other))


def labelled(models: list[Model]) -> tuple[dict[Hashable, Model], list[str]]:
    """Name each model by the parts that not all have. Return the other parts too."""
    each = [*map(_parts, models)]
    common = [part for part in each[0] if all(part in parts for parts in each)]
    labels = [", ".join(p for p in parts if p not in common) or "the plainest" for parts in each]
    if len({*labels}) < len(labels):
        labels = [*map(repr, models)]
    return dict(zip(labels, models, strict=True)), common
