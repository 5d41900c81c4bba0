"""The questions that the search asks in turn. Each offers rivals to the best recipe so far."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from lsbayes.curves.marks import as_marks
from lsbayes.diagnostics import evidence
from lsbayes.likelihoods import Gaussian, SkewT, StudentT
from lsbayes.series import Record, oddities
from lsbayes.workflow.suggestion import clues
from lsbayes.workflow.suggestion.recipe import TABLE, Recipe, Season
from lsbayes.workflow.suggestion.trials import Trial

_LONGEST_TABLE = 31  # of seasons; a longer cycle gets harmonics
LONGEST_AR_SEASON = 53
_LONG_RUN = 0.02  # of the record
_LARGE_HEAP = 1 / 3  # of the values. A t law could close in on two thirds of them.
_HARMONICS = (1, 2, 3, 4, 6, 8, 12)
_FIRST_HARMONICS: tuple[int, ...] = (1, 3)
_HIGHEST_AR = 12
_HIGHEST_MA = 2
_VALUES_PER_LAG = 12
_USUAL_DYNAMICS = (
    ("none", 0, 0),
    ("stationary", 0, 0),
    ("wide", 0, 0),
    ("none", 1, 0),
    ("none", 2, 0),
    ("stationary", 1, 0),
    ("wide", 1, 0),
)
_JUMPS = {"mean": (1, 2, 4, 8, 16), "sigma": (1, 2)}
_FEWEST_FOR_DRIFT = {"sigma": 50, "d": 300, "ar1": 150}  # values
_FEWEST_FOR_CLUSTERS = 100
_SPELT = {"mean": "the mean", "sigma": "sigma", "d": "d", "ar1": "the first AR term"}

type Tried = Callable[[Recipe], Trial | None]


def tied(record: Record) -> bool:
    """Tell whether so many values are equal that a model could score by shrinking onto them."""
    first, last = oddities.longest_run(record.readings) or (0, 0)
    readings = record.readings[~np.isnan(record.readings)]
    heaped = np.isin(readings, oddities.heaps(readings)).mean()
    return bool(heaped > _LARGE_HEAP or last - first > _LONG_RUN * len(record))


@dataclass
class Question(ABC):
    """One respect in which recipes differ."""

    record: Record

    @property
    @abstractmethod
    def topic(self) -> str:
        """What it is about."""

    @abstractmethod
    def rivals(self, best: Recipe, tried: Tried) -> Iterator[Recipe]:
        """Yield the nearest other answers. It is asked again for as long as one of them wins."""

    @abstractmethod
    def answer(self, recipe: Recipe) -> str:
        """Put a recipe's answer in words."""

    @property
    def _count(self) -> int:
        return int(np.isfinite(self.record.values).sum())


@dataclass
class Transformation(Question):
    """A transform. `least` is the least value of the whole series."""

    least: float
    topic = "Transform"

    def rivals(self, best: Recipe, tried: Tried) -> Iterator[Recipe]:
        """Offer those that the data's sign allows."""
        possible = {None: True, 0.5: self.least >= 0, "log": self.least > 0}
        for transform in filter(possible.get, possible):
            yield best._replace(transform=transform)

    def answer(self, recipe: Recipe) -> str:
        """Name it."""
        return {None: "none", 0.5: "a square root", "log": "a log"}[recipe.transform]


@dataclass
class Cycle(Question):
    """A season in one quantity. Without a `period`, one that the errors show."""

    quantity: str
    period: float | None = None

    @property
    def topic(self) -> str:
        """Name the quantity."""
        what = "Cycle" if self.period is None else f"Season of {self.period:g} steps"
        return f"{what} in {_SPELT[self.quantity]}"

    def _own(self, recipe: Recipe) -> Season | None:
        calendar = evidence.calendar_periods(self.record.axis)
        for season in recipe.seasons:
            same = season.period == self.period if self.period else season.period not in calendar
            if same and season.quantity == self.quantity:
                return season
        return None

    def _periods(self, best: Recipe, tried: Tried) -> list[float]:
        if self.period:
            return [self.period]
        if season := Cycle(self.record, "mean")._own(best):
            table = season.harmonics == TABLE and self.quantity == "mean"
            return [season.period * k for k in ((1, 2, 3) if table else (1,))]
        return clues.periods(trial) if self.quantity == "mean" and (trial := tried(best)) else []

    def rivals(self, best: Recipe, tried: Tried) -> Iterator[Recipe]:
        """Offer none, a table of seasons, or fewer or more harmonics."""
        own, is_mean = self._own(best), self.quantity == "mean"
        plain = best._replace(seasons=best.seasons - {own})
        if self.quantity == "ar1" and not any(s.quantity == "mean" for s in best.seasons):
            return
        if self.quantity == "sigma" and tied(self.record):
            return
        for period in self._periods(best, tried):
            # Left alone, a seasonal AR term would feign the mean's season about a far-off level.
            leaning = {s for s in plain.seasons if (s.quantity, s.period) == ("ar1", period)}
            yield plain._replace(seasons=plain.seasons - leaning) if is_mean else plain
            # A cycle may be only roughly regular.
            if self.period is None and is_mean:
                others = frozenset(s for s in best.seasons if s.period != period)
                yield plain._replace(
                    seasons=others,
                    memory="none",
                    p=max(best.p, 2),
                    q=0,
                    drifting=best.drifting - {"d"},
                )
            near = _FIRST_HARMONICS
            if own and own.harmonics:
                at = _HARMONICS.index(own.harmonics)
                near = _HARMONICS[max(0, at - 1) : at + 2]
            counts = [k for k in near if 2 * k < period]
            if period == round(period) and period <= _LONGEST_TABLE:
                counts = [TABLE]
            for count in counts:
                seasons = plain.seasons | {Season(self.quantity, period, count)}
                yield plain._replace(seasons=seasons, p=max(best.p, int(self.quantity == "ar1")))

    def answer(self, recipe: Recipe) -> str:
        """Give its form."""
        if not (own := self._own(recipe)):
            return "none"
        form = f"{own.harmonics} harmonic(s)" if own.harmonics else "a value for each season"
        return form if self.period else f"{form}, over {own.period:g} steps"


class Dynamics(Question):
    """Memory, and AR and MA terms."""

    topic = "Dynamics"

    def rivals(self, best: Recipe, tried: Tried) -> Iterator[Recipe]:
        """Offer a lag more or less, and another range of d. At first, also the usual models."""
        memory, p, q = best.memory, best.p, best.q
        near = [(memory, p + k, q) for k in (-1, 1, 2)] + [(memory, p, q + k) for k in (-1, 1)]
        near += [(other, p, q) for other in ("none", "stationary", "wide")]
        near += [("none", p + 1, q), ("stationary", p - 1, q)]
        near += _USUAL_DYNAMICS if p + q == 0 else ()
        fewest = int("ar1" in {*best.drifting, *(season.quantity for season in best.seasons)})
        for memory, p, q in near:
            small = p + q <= max(1, self._count // _VALUES_PER_LAG)
            if fewest <= p <= _HIGHEST_AR and 0 <= q <= _HIGHEST_MA and small:
                drifting = best.drifting - {"d"} if memory == "none" else best.drifting
                yield best._replace(memory=memory, p=p, q=q, drifting=drifting)

    def answer(self, recipe: Recipe) -> str:
        """List the terms."""
        parts = {"stationary": ["long memory"], "wide": ["memory up to d = 3/2"], "none": []}
        lags = [f"{kind}({k})" for kind, k in (("AR", recipe.p), ("MA", recipe.q)) if k]
        terms = parts[recipe.memory] + ([" and ".join(lags)] if lags else [])
        return " with ".join(terms) or "independent values"


class Trend(Question):
    """A straight line in the mean."""

    topic = "Trend"

    def rivals(self, best: Recipe, tried: Tried) -> Iterator[Recipe]:
        """Offer the other answer, also with less memory, which may have stood in for a trend."""
        yield best._replace(trend=not best.trend)
        if best.memory == "wide" and not best.trend:
            yield best._replace(trend=True, memory="stationary")

    def answer(self, recipe: Recipe) -> str:
        """Say which."""
        return "a straight line" if recipe.trend else "none"


class ShockLaw(Question):
    """The law of the shocks."""

    topic = "Shocks"

    def rivals(self, best: Recipe, tried: Tried) -> Iterator[Recipe]:
        """Offer each."""
        for law in () if tied(self.record) else (Gaussian(), StudentT(), SkewT()):
            yield best._replace(shocks=law)

    def answer(self, recipe: Recipe) -> str:
        """Name it."""
        names: dict[type, str] = {
            Gaussian: "Gaussian",
            StudentT: "heavy-tailed",
            SkewT: "skewed and heavy-tailed",
        }
        return names[type(recipe.shocks)]


class Clusters(Question):
    """Whether large shocks come together."""

    topic = "Clusters"

    def rivals(self, best: Recipe, tried: Tried) -> Iterator[Recipe]:
        """Offer the other answer, also without the change in sigma that may have stood in."""
        if self._count < _FEWEST_FOR_CLUSTERS or tied(self.record):
            return
        steady = best.with_breaks({"sigma": ()})._replace(drifting=best.drifting - {"sigma"})
        if best.clusters or steady != best or ((trial := tried(best)) and clues.clustered(trial)):
            yield best._replace(clusters=not best.clusters)
            yield steady._replace(clusters=True)

    def answer(self, recipe: Recipe) -> str:
        """Say which."""
        return "calm and stormy spells" if recipe.clusters else "none"


@dataclass
class Change(Question):
    """Whether one quantity drifts, or jumps."""

    quantity: str

    @property
    def topic(self) -> str:
        """Name the quantity."""
        return f"Change in {_SPELT[self.quantity]}"

    def rivals(self, best: Recipe, tried: Tried) -> Iterator[Recipe]:
        """Offer none, a drift if there are values enough, and the best few jumps."""
        name = self.quantity
        if {"d": best.memory == "none", "ar1": not best.p, "sigma": tied(self.record)}.get(name):
            return
        yield (smooth := best.with_breaks({name: ()})._replace(drifting=best.drifting - {name}))
        if self._count >= _FEWEST_FOR_DRIFT.get(name, np.inf):
            yield (drifting := smooth._replace(drifting=smooth.drifting | {name}))
            if name == "sigma":  # clusters may have stood in for it
                yield drifting._replace(clusters=False)
        if name not in _JUMPS or not (trial := tried(smooth)):
            return
        # More jumps are worth a try only once fewer have won.
        had = len(dict(best.breaks).get(name, ()))
        counts = [count for count in _JUMPS[name] if count <= 4 * had or count <= 2]
        positions = clues.jumps(trial, name, counts[-1])
        for count in counts if positions else ():
            times = as_marks("breaks", self.record.axis.index[sorted(positions[:count])])
            yield (jumping := smooth.with_breaks({name: times}))
            if name == "sigma":
                yield jumping._replace(clusters=False)
            elif "d" not in best.drifting:  # memory may have stood in for them
                yield jumping._replace(memory="none", trend=False)

    def answer(self, recipe: Recipe) -> str:
        """Say how."""
        if self.quantity in dict(recipe.breaks):
            return "jumps"
        return "a drift" if self.quantity in recipe.drifting else "none"


def questions(record: Record, least: float) -> list[Question]:
    """List them in the order in which an early answer least depends on later ones."""
    periods = [*sorted(evidence.calendar_periods(record.axis)), None]
    cycles = {name: [Cycle(record, name, p) for p in periods] for name in ("mean", "sigma")}
    # Over the many steps of a longer season, a small error in an AR term would compound.
    cycles["ar1"] = [Cycle(record, "ar1", p) for p in periods if (p or 0) <= LONGEST_AR_SEASON]
    return [
        *cycles["mean"],
        Transformation(record, least),
        Dynamics(record),
        Trend(record),
        Change(record, "mean"),
        *cycles["sigma"],
        *cycles["ar1"],
        Clusters(record),
        ShockLaw(record),
        *(Change(record, name) for name in ("sigma", "d", "ar1")),
    ]
