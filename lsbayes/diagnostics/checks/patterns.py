"""Checks for patterns in time that the residuals still hold."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, special

from lsbayes.checks import Array
from lsbayes.curves import Constant, Harmonic, Periodic, RandomWalk, Smooth, Sum, shapes
from lsbayes.design.quantities import QUANTITIES
from lsbayes.design.structure import penalised
from lsbayes.diagnostics import evidence
from lsbayes.diagnostics.checks.case import HIGHEST_ORDER, Case, Check, Row
from lsbayes.diagnostics.evidence import Evidence
from lsbayes.laws import GARCH
from lsbayes.likelihoods.form import DOMAINS
from lsbayes.text import Text

# The least departures that matter, as correlations.
_CORRELATION = 0.06
_CYCLE = 0.1
_DRIFT = 0.1
_CLUSTERS = 0.08
_SWINGS = 1.5  # the least ratio of variances that matters
_HINT = 0.05  # the p value from which a drift may be clusters
# d presses on a bound if it is near it, or at it, for this share of the times.
_NEAR = 0.1
_AT = 0.01
_PRESSED_SHARE = 0.1
_LAGS = 10
MEMORY_LAGS = 100
_LONGEST_TABLE = 53  # of seasons; a longer cycle gets harmonics
_FINE_STEPS = 200  # of a random walk that follows clusters
_NOISE = (
    " If the cause may be measurement error, as in a chronology that gains trees, give "
    + Text("noise=.", "--noise.")
)


class Memory(Check):
    """The most extreme value of d."""

    name = "memory"
    looks_for = "d at a bound"
    rank = 3

    def run(self, case: Case) -> Row:
        """Fail if d is stuck at a bound, or is near one and the residuals ask for more."""
        layout, kind, lags = case.layout, QUANTITIES["d"], min(MEMORY_LAGS, len(case.x) // 4)
        d, role = case.errors.curves[layout.form.at("d")], layout.quantities["d"].role
        natural = [*kind.limits, *(kind.further or ())]
        for side, bound in ((1, role.high), (-1, role.low)) if "d" in layout.estimated else ():
            if (near := np.abs(d - bound) < _NEAR).mean() >= _PRESSED_SHARE:
                x = np.where(near, case.x, np.nan)
                more = evidence.persistence(x, lags, case.errors.short_terms)
                stuck = bound in natural and (np.abs(d - bound) < _AT).mean() >= _PRESSED_SHARE
                if stuck or (more.p if side > 0 else 1 - more.p) < case.level:
                    return self._failed(case, side * (side * d).max(), bound, side)
        return Row(d.max())

    def _failed(self, case: Case, extreme: float, bound: float, side: int) -> Row:
        """Widen the range of d, or take some of its work off it."""
        role, (lowest, highest) = case.layout.quantities["d"].role, DOMAINS["d"]
        low, high = (round(role.low, 1), highest) if side > 0 else (lowest, round(role.high, 1))
        change: dict[str, Any]
        if abs(bound - (high if side > 0 else low)) > 0.01:
            first, *rest = (replace(part, bounds=None) for part in shapes(case.model.d))
            change = {"d": sum(rest, replace(first, bounds=(low, high)))}
        else:
            kind = "ar" if side > 0 else "ma"
            change = {kind: [*getattr(case.model, kind), Constant()]}
        cause = " A trend or a step in the mean has the same effect." if side > 0 else ""
        problem = case.advise(f"d presses on its bound of {round(bound, 2):g}.{cause}", change)
        by_order, by_memory = _gains(case.x)  # a cycle that needs lags also drives d up
        return Row(
            extreme, problem, int(by_order.argmax() > 0 and by_order.max() > 1.5 * by_memory)
        )


class Autocorrelation(Check):
    """The residuals' largest autocorrelation, or the drift of their first."""

    name = "correlation"
    looks_for = "errors that foretell later ones"
    rank = 4

    def run(self, case: Case) -> Row:
        """Add memory or lags, or let them drift."""
        x, model, has_memory = case.x, case.model, "d" in case.layout.estimated
        fitted = case.errors.short_terms + has_memory
        overall = evidence.portmanteau(x, min(fitted + _LAGS, len(x) // 3), fitted)
        if case.clear(overall, _CORRELATION, 2):  # a wrong d hides most of a missing AR term
            return Row(
                overall.size, case.advise("The residuals are correlated.", *self._terms(case))
            )
        if not case.clear(changing := evidence.drift(_lagged_products(x)), _DRIFT, 1 / 2):
            return Row(overall.size)
        changes: list[dict[str, Any]] = [{"d": case.drifting(model.d)}] if has_memory else []
        lags = [case.drifting(c) if k < 2 else c for k, c in enumerate(model.ar or [0.0])]
        text = "The residuals' correlation changes with time." + _NOISE
        return Row(changing.size, case.advise(text, *changes, {"ar": lags}))

    def _terms(self, case: Case) -> list[dict[str, Any]]:
        """List terms to add. First comes what explains most of the residuals for its cost."""
        (by_order, by_memory), model = _gains(case.x), case.model
        worst = 1 + int(np.abs(evidence.correlations(case.x, len(by_order))[0]).argmax())
        more = max(1 + int(by_order.argmax()), worst - len(model.ar))
        changes: list[dict[str, Any]] = [{"ar": case.more_lags(more)}]
        if "d" not in case.layout.estimated and by_memory > by_order.max():
            changes.insert(0, {"d": Constant()})
        if len(model.ma) < 2:
            many = len(model.ar) >= max(worst, HIGHEST_ORDER / 2)  # which MA terms would spare
            changes.insert(0 if many else len(changes), {"ma": [*model.ma, *[Constant()] * 2]})
        return changes


class Persistence(Check):
    """The variance of the residuals' means over long stretches, as a multiple of the model's."""

    name = "persistence"
    looks_for = "long swings of the wrong size"
    rank = 7

    def run(self, case: Case) -> Row:
        """Give the model more memory, or less. That variance is what decides a trend or drought."""
        x, model = evidence.standardised(case.x[~np.isnan(case.x)]), case.model
        blocks = np.array_split(x, round(np.sqrt(len(x))))
        squares, count = sum(block.sum() ** 2 / len(block) for block in blocks), len(blocks) - 1
        ratio, has_memory = squares / count, "d" in case.layout.estimated
        # A mean that drifts takes up long swings, at most one for each of its coefficients.
        parts, pieces = shapes(model.mean), case.layout.pieces_of("mean")
        taken = sum(p.term.size for p in pieces if not (p.is_level or parts[p.part].cycle_steps))
        if ratio > _SWINGS and special.chdtrc(count, squares) < case.level / 2:
            text = (
                f"Long means of the residuals vary {ratio:.1f} times as much as the model expects."
            )
            changes: list[dict[str, Any]] = [] if has_memory else [{"d": Constant()}]
            changes += [{"mean": case.drifting(model.mean)}, {"ar": case.more_lags(1)}]
            return Row(ratio, case.advise(text, *changes))
        if ratio < 1 / _SWINGS and special.chdtr(count - taken, squares) < case.level / 2:
            text = f"Long means of the residuals vary only {ratio:.2f} times as much as expected."
            changes = [{"ar": case.more_lags(1)}] if has_memory else [{"d": Constant()}]
            return Row(ratio, case.advise(text, *changes))
        return Row(ratio)


class Seasons(Check):
    """The strength of a cycle in the residuals' level, spread or correlation."""

    name = "season"
    looks_for = "a cycle in the errors"
    rank = 2

    def run(self, case: Case) -> Row:
        """Try the calendar's cycles, and then the periodogram's peak."""
        calendar = evidence.calendar_periods(case.layout.record.axis)
        series = {"mean": case.x, "sigma": np.abs(case.x), "ar": _lagged_products(case.x)}
        tests = [(name, evidence.season(v, p)) for name, v in series.items() for p in calendar]
        tests += [(name, evidence.cycle(series[name])) for name in ("mean", "sigma")]
        clear = [test for test in tests if case.clear(test[1], _CYCLE, 1 / len(tests))]
        rows = [self._failed(case, name, cycle, calendar) for name, cycle in clear]
        rows.sort(key=lambda row: not (row.problem and row.problem.remedy))
        return rows[0] if rows else Row(max(cycle.size for _, cycle in tests))

    def _failed(self, case: Case, name: str, cycle: Evidence, calendar: list[float]) -> Row:
        """Give the cycle to the mean, to sigma or to the first AR term."""
        what = {"mean": "level", "sigma": "spread", "ar": "correlation"}[name]
        text = f"The residuals' {what} has a cycle of {cycle.period:.4g} steps."
        period, harmonic, model = cycle.period, 1, case.model
        for whole in calendar:  # a harmonic of the calendar belongs to its season
            cycles = whole / period
            if cycles >= 1 and abs(cycles - round(cycles)) < whole / case.layout.length:
                period, harmonic = whole, round(cycles)
                break
        curve = (model.ar or [0.0])[0] if name == "ar" else getattr(model, name)
        same = [part for part in shapes(curve) if getattr(part, "period", None) == period]
        parts = [part for part in shapes(curve) if part not in [*same, Constant()]]
        if period in calendar and period == round(period) and period <= _LONGEST_TABLE:
            parts.append(Periodic(round(period), smooth=not case.design.direct))
        else:
            had = max((np.max(getattr(part, "cycles", 0)) for part in same), default=0)
            count = max(harmonic, int(had) + (3 if period in calendar else 1))
            parts.append(Harmonic(count, period=round(max(period, 2.001), 3)))
        change = {"ar": [sum(parts), *model.ar[1:]]} if name == "ar" else {name: sum(parts)}
        problem = case.advise(text, change, case.better_transform if name == "sigma" else {})
        return Row(cycle.size, problem, int(period not in calendar and _rough(case, name, period)))


class Spread(Check):
    """How strongly the residuals' spread drifts or clusters, 0 for not at all."""

    name = "scale"
    looks_for = "a changing spread"
    rank = 6

    def run(self, case: Case) -> Row:
        """Give clusters to GARCH, and a drift to sigma."""
        spread, has_garch = np.abs(case.x), case.layout.form.clusters
        drift, beyond_drift = evidence.drift(spread), evidence.clusters_beyond_drift(spread)
        pattern = evidence.persistence(spread, min(_LAGS, len(spread) // 3))
        garch = {"shocks": GARCH(case.model.shocks.conditional)}
        drifts = case.clear(drift, _DRIFT, 1 / 2)
        if drifts and (has_garch or beyond_drift > case.level):
            text, changes = "The residuals' spread drifts." + _NOISE, self._for_sigma(case)
            if not has_garch and beyond_drift < _HINT:  # then let the fit weigh the two
                text += " It may also come in clusters, which can pass for a drift."
                changes = [change | garch for change in changes]
            return Row(drift.size, case.advise(text, case.better_transform, *changes))
        pattern = pattern._replace(p=min(pattern.p, evidence.clusters(spread)))
        if not (drifts or case.clear(pattern, _CLUSTERS, 1 / 2)):
            return Row(pattern.size)
        text = Text("The residuals' spread comes in clusters, which can mimic a change in sigma.")
        changes = self._for_sigma(case) if has_garch else [garch]
        return Row(pattern.size, case.advise(text, case.better_transform, *changes))

    def _for_sigma(self, case: Case) -> list[dict[str, Any]]:
        """Let it follow time, then the last value, and then time more closely."""
        sigma = case.model.sigma
        changes = [{"sigma": case.drifting(sigma)}]
        if penalised(sigma):
            if not any(isinstance(getattr(p, "over", None), int) for p in shapes(sigma)):
                changes.append({"sigma": Sum((*shapes(sigma), Smooth(1, knots=8, over=1)))})
            span = max(2, case.layout.length // _FINE_STEPS)
            rest = [
                p
                for p in shapes(sigma)
                if p.all_drivers or p.strict_period > 1 or not p.is_penalised
            ]
            changes.append({"sigma": sum([RandomWalk(1, span=span), *rest])})
        return changes


def _rough(case: Case, name: str, period: float) -> bool:
    """Tell whether a cycle leaves correlation behind, which AR terms or clusters suit better."""
    if name != "sigma":
        return bool(_gains(evidence.without_cycle(case.x, period))[0].max() > 0)
    rest = evidence.without_cycle(np.abs(case.x), period)
    return evidence.persistence(rest, min(_LAGS, len(rest) // 3)).p < case.level


def _lagged_products(x: Array) -> Array:
    return np.r_[np.nan, x[1:] * x[:-1]]


def _gains(x: Array) -> tuple[Array, float]:
    """Return what AR terms of each order, and what more memory, would gain in BIC."""
    count, lags = np.count_nonzero(~np.isnan(x)), min(HIGHEST_ORDER, len(x) // 4)
    rho, orders = evidence.correlations(x, lags)[0], np.arange(1, lags + 1)
    toeplitz = linalg.toeplitz(np.r_[1, rho])
    left = [1 - linalg.lstsq(toeplitz[:k, :k], rho[:k])[0] @ rho[:k] for k in orders]  # Yule-Walker
    more = np.clip(evidence.persistence(x, lags).size, 0, 0.49)
    ratio = special.gammaln(1 - 2 * more) - 2 * special.gammaln(1 - more)
    cost = np.log(count)
    return -count * np.log(np.maximum(left, 1e-3)) - cost * orders, float(count * ratio - cost)
