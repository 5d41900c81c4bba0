"""Checks of single values, and of the law that they follow."""

import math

import numpy as np
import pandas as pd
from scipy import special, stats

from lsbayes.checks import Array
from lsbayes.diagnostics import evidence, spikes, ties
from lsbayes.diagnostics.checks.case import Case, Check, Row
from lsbayes.diagnostics.evidence import Evidence
from lsbayes.diagnostics.remedies import Gaps, Limits
from lsbayes.laws import SkewT, StudentT
from lsbayes.series.lookup import show
from lsbayes.series.sampling import BELOW

# The least departures that matter.
_KURTOSIS = 0.75
_LIGHT = 1.1  # nearly as light as a uniform law. Less only makes bands a little wide.
_SKEWNESS = 0.25
_FEWEST_FOR_TAILS = 20  # values, below which the test does not hold


class Tails(Check):
    """The residuals' excess kurtosis, by the test of Anscombe and Glynn (1983)."""

    name = "tails"
    looks_for = "too many large errors, or too few"
    rank = 8

    def run(self, case: Case) -> Row:
        """Free the tails, or look for what makes them light."""
        scores, gaussian = _observed(case.errors.scores), case.layout.form.law.kernel is None
        excess = float(np.mean(scores**4)) - 3
        least = _LIGHT if excess < 0 and gaussian else _KURTOSIS
        if abs(excess) <= least or len(scores) < _FEWEST_FOR_TAILS:
            return Row(excess)
        if not stats.kurtosistest(scores).pvalue < case.level:
            return Row(excess)
        side = "heavier" if excess > 0 else "lighter"
        text = f"The residuals have {side} tails than the shocks' law."
        if excess < 0 and gaussian:
            text += " A cycle or a switch between levels that the model lacks can do that."
            return Row(excess, case.advise(text, {"ar": case.more_lags(2 - len(case.model.ar))}))
        skewed = case.layout.form.law is SkewT or case.clear(_skewness(case), _SKEWNESS)
        law = SkewT() if skewed else StudentT()
        return Row(excess, case.advise(text, case.with_law(law), case.better_transform))


class Skew(Check):
    """The residuals' skewness."""

    name = "skew"
    looks_for = "one longer tail"
    rank = 5

    def run(self, case: Case) -> Row:
        """Change the scale of the data if that evens them out, or else the law."""
        if not case.clear(skewness := _skewness(case), _SKEWNESS):
            return Row(skewness.size)
        side = "upper" if np.mean(_observed(case.x) ** 3) > 0 else "lower"
        change = case.better_transform or case.with_law(SkewT())
        problem = case.advise(f"The residuals have a long {side} tail.", change)
        return Row(skewness.size, problem, -1 if case.better_transform else 0)


class Spikes(Check):
    """How far the worst value stands from what all the others predict, in SDs."""

    name = "spikes"
    looks_for = "lone wild values"
    rank = 7

    def run(self, case: Case) -> Row:
        """Make them gaps."""
        positions, worst = spikes.find(case.errors, case.level)
        if not len(positions):
            return Row(worst)
        text = (
            f"{len(positions):,} value(s) stand apart from both neighbours, first at "
            f"{case.time(positions[0])}. They pull d down; if they may be errors, leave them out."
        )
        gaps = Gaps("spikes", times=tuple(map(show, case.layout.record.axis.index[positions])))
        return Row(worst, case.advise_data(text, gaps), positions=positions)


class Ties(Check):
    """The share of the commonest value."""

    name = "ties"
    looks_for = "many equal values"
    rank = 1

    def run(self, case: Case) -> Row:
        """Mark a limit as one, and leave out what was never measured."""
        readings = case.layout.record.readings
        share = pd.Series(readings).value_counts(normalize=True).iloc[0]
        if not (tied := ties.find(case.layout.record)):
            return Row(share)
        first = tied[0]
        alike = [tie for tie in tied if tie.side == first.side]
        values = tuple(tie.value for tie in alike)
        if first.run:
            span = " to ".join(map(case.time, first.positions[[0, -1]]))
            text = f"The series stays at {first.value:g} from {span}."
        else:
            count = np.sum(readings == first.value) / np.sum(~np.isnan(readings))
            text = f"{count:.0%} of the values are exactly {first.value:g}."
        edit: Gaps | Limits
        if first.side:
            word, edit = "floor" if first.side == BELOW else "ceiling", _limits(case, alike)
            text += (
                f" That is a {word}, as a dry river or a detection limit makes. Taken as readings "
                "or as gaps, such values bias the mean and its trend, so mark them as limits. If "
                "they stand for half of a limit, give the limit itself."
            )
        else:
            edit = Gaps("runs") if first.run else Gaps("values", values)
            text += (
                " That looks like a stuck gauge or a filled gap, and no limit. sigma shrinks to "
                "suit such values, so leave them out, or if they are real average to a longer step."
            )
        positions = np.sort(np.concatenate([tie.positions for tie in alike]))
        return Row(share, case.advise_data(text, edit), -1, positions)


def _limits(case: Case, tied: list[ties.Tie]) -> Limits:
    """Give them as one number if that bounds every site throughout."""
    value, side = tied[0].value, tied[0].side
    furthest = max(np.nanmax(side * site.record.values) for site in case.design.sites)
    throughout = len(tied) == 1 and furthest == side * value
    return Limits("below" if side == BELOW else "above", value if throughout else None)


def _observed(x: Array) -> Array:
    return evidence.standardised(x)[~np.isnan(x)]


def _skewness(case: Case) -> Evidence:
    """Test the clipped scores, allowing for their tails, so that outliers alone make no skew."""
    values, n = _observed(case.x), np.sum(~np.isnan(case.x))
    variance = max(np.var(values**3 - 3 * values), 6 * n * (n - 2) / ((n + 1) * (n + 3)))
    p = 2 * special.ndtr(-abs(np.mean(values**3)) * math.sqrt(n / variance))
    return Evidence(p, float(np.mean(_observed(case.errors.scores) ** 3)))
