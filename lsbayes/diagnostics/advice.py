"""What to try when a check fails: a model or a call that can be pasted."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special

from lsbayes.checks import Array
from lsbayes.curves import Constant, Harmonic, Periodic, Polynomial, RandomWalk, Smooth, Sum, shapes
from lsbayes.design.layout import Layout
from lsbayes.design.structure import penalised
from lsbayes.diagnostics import evidence
from lsbayes.diagnostics.residuals import Errors
from lsbayes.errors import InputError
from lsbayes.likelihoods import Kalman, SkewT, StudentT
from lsbayes.likelihoods.form import DOMAINS, KINDS
from lsbayes.series.lookup import show
from lsbayes.series.oddities import SHORTEST_RUN
from lsbayes.values import brief

_HIGHEST_ORDER = 12
_LONGEST_TABLE = 53  # of seasons; a longer cycle gets harmonics
_POWERS = {0.5: 0.5, "log": 0.0}
_WORTHWHILE = 0.05  # the fall in unevenness for which to change the transform
_FINE_STEPS = 200
_NOISE = "If the cause may be measurement error, as in a chronology that gains trees, give noise=."


class Advice(NamedTuple):
    """What is wrong, and any code to try. A `delay` moves it up or down among other advice."""

    reason: str
    code: str = ""
    delay: int = 0
    model: Any = None  # what the code makes, if that is a model

    def __str__(self) -> str:
        return f"{self.reason} Try `{self.code}`." if self.code else self.reason


class Adviser:
    """Turns each kind of misfit of one fit into the nearest model that could mend it."""

    def __init__(self, errors: Errors, parametric: bool, cures: bool = True) -> None:
        self.errors, self.layout, self.model = errors, errors.layout, errors.layout.model
        self.parametric, self.cures = parametric, cures

    def memory(self, bound: float, side: int, x: Array) -> Advice:
        """Widen the range of d, or take some of its work off it."""
        role, (lowest, highest) = self.layout.quantities["d"].role, DOMAINS["d"]
        low, high = (round(role.low, 1), highest) if side > 0 else (lowest, round(role.high, 1))
        change: dict[str, Any]
        if abs(bound - (high if side > 0 else low)) > 0.01:
            first, *rest = (replace(part, bounds=None) for part in shapes(self.model.d))
            change = {"d": sum(rest, replace(first, bounds=(low, high)))}
        else:
            kind = "ar" if side > 0 else "ma"
            change = {kind: [*getattr(self.model, kind), Constant()]}
        cause = " A trend or a step in the mean has the same effect." * (side > 0)
        advice = self._advise(f"d presses on its bound of {round(bound, 2):g}.{cause}", change)
        by_order, by_memory = _gains(x)  # a cycle that needs lags also drives d up
        return advice._replace(
            delay=int(by_order.argmax() > 0 and by_order.max() > 1.5 * by_memory)
        )

    def tails(self, heavy: bool, skewed: bool) -> Advice:
        """Free the tails."""
        reason = (
            f"The residuals have {'heavier' if heavy else 'lighter'} tails than the shocks' law."
        )
        law = SkewT() if skewed or isinstance(self.model.shocks, SkewT) else StudentT()
        if heavy or not self.layout.form.gaussian:
            return self._advise(reason, {"shocks": law}, self._better_transform())
        reason += " A cycle or a switch between levels that the model lacks can do that."
        return self._advise(reason, {"ar": self._more_lags(max(0, 2 - len(self.model.ar)))})

    def skew(self, skewness: float) -> Advice:
        """Change the scale of the data if that evens them out, or else the law."""
        reason = f"The residuals have a long {'upper' if skewness > 0 else 'lower'} tail."
        if change := self._better_transform():
            return self._advise(reason, change)._replace(delay=-1)
        return self._advise(reason, {"shocks": SkewT()})

    def spikes(self, positions: NDArray[np.int64]) -> Advice:
        """Make them gaps."""
        reason = (
            f"{len(positions):,} value(s) stand apart from both neighbours, first at "
            f"{self._time(positions[0])}. They pull d down; if they may be errors, leave them out."
        )
        return self._with_gaps(reason, "fit.y.index.isin(fit.spikes())")

    def correlation(self, x: Array) -> Advice:
        """Add memory or lags, whichever explains more of the residuals for its cost."""
        by_order, by_memory = _gains(x)
        worst = 1 + int(np.abs(evidence.correlations(x, len(by_order))[0]).argmax())
        more = max(1 + int(by_order.argmax()), worst - len(self.model.ar))
        changes: list[dict[str, Any]] = [{"ar": self._more_lags(more)}]
        if "d" not in self.layout.estimated and by_memory > by_order.max():
            changes.insert(0, {"d": Constant()})
        if len(self.model.ma) < 2:
            many = len(self.model.ar) >= max(
                worst, _HIGHEST_ORDER / 2
            )  # which MA terms would spare
            changes.insert(0 if many else len(changes), {"ma": [*self.model.ma, *[Constant()] * 2]})
        return self._advise("The residuals are correlated.", *changes)

    def changing_correlation(self) -> Advice:
        """Let d or the first lags drift."""
        lags = [self._drifting(c) if k < 2 else c for k, c in enumerate(self.model.ar or [0.0])]
        changes: list[dict[str, Any]] = [{"ar": lags}]
        if "d" in self.layout.estimated:
            changes.insert(0, {"d": self._drifting(self.model.d)})
        return self._advise(f"The residuals' correlation changes with time. {_NOISE}", *changes)

    def season(self, name: str, period: float, calendar: list[float], x: Array) -> Advice:
        """Give the cycle to the mean, to sigma or to the first AR term."""
        what = {"mean": "level", "sigma": "spread", "ar": "correlation"}[name]
        reason = f"The residuals' {what} has a cycle of {period:.4g} steps."
        harmonic = 1
        for whole in calendar:  # a harmonic of the calendar belongs to its season
            cycles = whole / period
            if cycles >= 1 and abs(cycles - round(cycles)) < whole / self.layout.length:
                period, harmonic = whole, round(cycles)
                break
        curve = (self.model.ar or [0.0])[0] if name == "ar" else getattr(self.model, name)
        new = self._with_cycle(curve, period, harmonic, period in calendar)
        change = {"ar": [new, *self.model.ar[1:]]} if name == "ar" else {name: new}
        skewed = self._better_transform() if name == "sigma" else {}
        # A cycle that is only roughly regular leaves correlation behind, and AR terms suit it.
        rough = period not in calendar and _gains(evidence.without_cycle(x, period))[0].max() > 0
        return self._advise(reason, change, skewed)._replace(delay=int(rough))

    def scale(self, how: str) -> Advice:
        """Let sigma follow the level, time or the last value."""
        reason, sigma = f"The residuals' spread {how}.", self.model.sigma
        changes = [self._better_transform(), {"sigma": self._drifting(sigma)}]
        if penalised(sigma):
            if not any(isinstance(getattr(p, "over", None), int) for p in shapes(sigma)):
                changes.append({"sigma": Sum((*shapes(sigma), Smooth(1, knots=8, over=1)))})
            span = max(2, self.layout.length // _FINE_STEPS)
            rest = [p for p in shapes(sigma) if p._drivers or p._period > 1 or not p._penalised]
            changes.append({"sigma": sum([RandomWalk(1, span=span), *rest])})
        if how == "drifts":
            reason += f" {_NOISE}"
        return self._advise(reason, *changes)

    def run(self, first: int, last: int) -> Advice:
        """Make every flat run a gap."""
        value, where = self.layout.record.values[first], " to ".join(map(self._time, (first, last)))
        same = "fit.y.ffill().diff().ne(0).cumsum()"  # a run goes on through a gap
        runs = f"fit.y.groupby({same}).transform('count') >= {SHORTEST_RUN}"
        return self._without(runs, f"The series stays at {value:g} from {where}.")

    def heaps(self, values: list[float], share: float) -> Advice:
        """Model the rest of the values."""
        fact = f"{share:.0%} of the values are exactly {values[0]:g}."
        return self._without(f"fit.y.isin({values})", fact)

    def _without(self, which: str, fact: str) -> Advice:
        reason = (
            f"{fact} No model here gives equal values, and sigma shrinks to suit them. Average to "
            "a longer step, or model the other values alone."
        )
        return self._with_gaps(reason, which)._replace(delay=-1)

    def _with_gaps(self, reason: str, which: str) -> Advice:
        """Fit again without some values, and without the curves that could not follow a gap."""

        def unlagged(curve: Any) -> Any:
            if isinstance(curve, tuple | list) and any(map(shapes, curve)):
                return type(curve)(map(unlagged, curve))
            kept = [part for part in shapes(curve) if int not in map(type, part._drivers)]
            return curve if len(kept) == len(shapes(curve)) else sum(kept) or Constant()

        curves = {kind: getattr(self.model, kind) for kind in KINDS if hasattr(self.model, kind)}
        changes = {kind: unlagged(c) for kind, c in curves.items() if unlagged(c) != c}
        model = _replacing(replace(self.model, **changes), changes) if changes else "fit.model"
        reason += " Drop the curve over a lag of the series, which takes no gaps." * bool(changes)
        return Advice(reason, f"{model}.{'mle' if self.parametric else 'fit'}(fit.y.mask({which}))")

    def _time(self, position: int) -> str:
        return show(self.layout.record.axis.labels(position, position + 1)[0])

    def _more_lags(self, count: int) -> list[Any]:
        return [*self.model.ar, *[Constant()] * min(count, _HIGHEST_ORDER - len(self.model.ar))]

    def _with_cycle(self, curve: Any, period: float, harmonic: int, seasonal: bool) -> Any:
        """Add a cycle to a curve, or more harmonics to the one that it has."""
        same = [part for part in shapes(curve) if getattr(part, "period", None) == period]
        others = [part for part in shapes(curve) if part not in [*same, Constant()]]
        if seasonal and period == round(period) and period <= _LONGEST_TABLE:
            return sum([*others, Periodic(round(period), smooth=not self.parametric)])
        had = max((np.max(getattr(part, "cycles", 0)) for part in same), default=0)
        count = max(harmonic, int(had) + (3 if seasonal else 1))
        return sum([*others, Harmonic(count, period=round(max(period, 2.001), 3))])

    def _drifting(self, curve: Any) -> Any:
        """Add a drift to a curve that has none."""
        parts = [part for part in shapes(curve) if not isinstance(part, Constant)]
        if any(p._penalised and p._period == 1 and not p._drivers for p in parts):
            return curve
        bounds = next((part.bounds for part in shapes(curve) if part.bounds), None)
        degree = max([0, *(p.degree for p in parts if isinstance(p, Polynomial))])
        drift = (
            Polynomial(min(degree + 2, 6), bounds=bounds)
            if self.parametric
            else Smooth(bounds=bounds)
        )
        return sum([drift, *(part for part in parts if not isinstance(part, Polynomial))])

    def _better_transform(self) -> dict[str, Any]:
        """Find a power under which the errors are clearly more even, and less skewed."""
        y, now = self.layout.record.values, self.layout.transform
        fixed = not all(shapes(curve) for curve in (self.model.mean, self.model.sigma))
        seen = ~np.isnan(y)
        if fixed or np.nanmin(y) < 0 or "noise" in self.layout.quantities:
            return {}
        predicted = np.maximum(now.invert(self.errors.prediction), y[y > 0].min())[seen]

        def unevenness(power: float | None) -> float:
            z, centre = (
                special.boxcox(v, 1 if power is None else power) for v in (y[seen], predicted)
            )
            errors = evidence.standardised(z - centre)
            with_level = evidence.standardised(np.abs(errors)) @ evidence.standardised(centre)
            return float(abs(np.mean(errors**3)) / 3 + abs(with_level) / len(errors))

        options = {k: unevenness(v) for k, v in _POWERS.items() if v or np.nanmin(y) > 0}
        best = min(options, key=options.__getitem__)
        return {"transform": best} if options[best] < unevenness(now.power) - _WORTHWHILE else {}

    def _advise(self, reason: str, *changes: dict[str, Any]) -> Advice:
        """Offer the first change that makes a new model, and one that can be fitted."""
        if not self.cures:
            return Advice(reason)
        for change in changes:
            for tried in (change, change | {"likelihood": Kalman()}):
                try:
                    model = replace(self.model, **tried)
                    Layout(model, self.layout.record, direct=self.parametric)
                except InputError:
                    continue
                if model != self.model:
                    return Advice(reason, _code(model, tried), model=model)
                break
        return Advice(f"{reason} lsbayes has no nearby model that would mend it.")


def _gains(x: Array) -> tuple[Array, float]:
    """Return what AR terms of each order, and what more memory, would gain in BIC."""
    count, lags = np.count_nonzero(~np.isnan(x)), min(_HIGHEST_ORDER, len(x) // 4)
    rho, orders = evidence.correlations(x, lags)[0], np.arange(1, lags + 1)
    toeplitz = linalg.toeplitz(np.r_[1, rho])
    left = [1 - linalg.lstsq(toeplitz[:k, :k], rho[:k])[0] @ rho[:k] for k in orders]  # Yule-Walker
    more = np.clip(evidence.persistence(x, lags).size, 0, 0.49)
    ratio = special.gammaln(1 - 2 * more) - 2 * special.gammaln(1 - more)
    cost = np.log(count)
    return -count * np.log(np.maximum(left, 1e-3)) - cost * orders, float(count * ratio - cost)


def _code(model: Any, changes: dict[str, Any]) -> str:
    """Write out a model, or the change alone if it holds arrays or classes that do not print."""
    text = repr(model)
    if "<" in text or "Basis(" in text or "defined by" in str(model.to_dict()):
        return _replacing(model, changes)
    return qualified(text)


def _replacing(model: Any, changes: dict[str, Any]) -> str:
    shown = ", ".join(f"{name}={brief(getattr(model, name))}" for name in changes)
    return qualified(f"fit.model.replace({shown})")


def qualified(code: str) -> str:
    """Put lsb. before each class in some code."""
    return re.sub(r"\b([A-Z]\w*\()", r"lsb.\1", code)
