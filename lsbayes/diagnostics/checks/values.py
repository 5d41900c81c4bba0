"""Checks of single values, and of the law that they follow."""

import math

import numpy as np
import pandas as pd
from scipy import special, stats

from lsbayes.checks import Array
from lsbayes.diagnostics import evidence, spikes
from lsbayes.diagnostics.checks.case import Case, Check, Row
from lsbayes.diagnostics.evidence import Evidence
from lsbayes.diagnostics.remedies import Gaps
from lsbayes.laws import SkewT, StudentT
from lsbayes.series import oddities

# The least departures that matter.
_KURTOSIS = 0.75
_LIGHT = 1.1  # nearly as light as a uniform law. Less only makes bands a little wide.
_SKEWNESS = 0.25
_FEWEST_FOR_TAILS = 20  # values, below which the test does not hold
_LIMIT_SHARE = 0.05  # of all the values
_LIMIT_RATIO = 2  # to the count of the next value
_MANY_LEVELS = 8  # distinct values


class Tails(Check):
    """The residuals' excess kurtosis, by the test of Anscombe and Glynn (1983)."""

    name = "tails"
    looks_for = "too many large errors, or too few"
    rank = 8

    def run(self, case: Case) -> Row:
        """Free the tails, or look for what makes them light."""
        scores, gaussian = _observed(case.errors.scores), case.layout.form.gaussian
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
        skewed = isinstance(case.model.shocks, SkewT) or case.clear(_skewness(case), _SKEWNESS)
        law = SkewT() if skewed else StudentT()
        return Row(excess, case.advise(text, {"shocks": law}, case.better_transform))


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
        change = case.better_transform or {"shocks": SkewT()}
        problem = case.advise(f"The residuals have a long {side} tail.", change)
        return Row(skewness.size, problem, -1 if case.better_transform else 0)


class Spikes(Check):
    """How far the worst value stands from what all the others predict, in SDs."""

    name = "spikes"
    looks_for = "lone wild values"
    rank = 6

    def run(self, case: Case) -> Row:
        """Make them gaps."""
        positions, worst = spikes.find(case.errors, case.level)
        if not len(positions):
            return Row(worst)
        text = (
            f"{len(positions):,} value(s) stand apart from both neighbours, first at "
            f"{case.time(positions[0])}. They pull d down; if they may be errors, leave them out."
        )
        return Row(worst, case.advise_gaps(text, Gaps("spikes")), positions=positions)


class Ties(Check):
    """The share of the commonest value."""

    name = "ties"
    looks_for = "many equal values"
    rank = 1

    def run(self, case: Case) -> Row:
        """Leave out what was filled in. A limit or a zero is data, and must stay."""
        values = case.layout.record.values
        share = pd.Series(values).value_counts(normalize=True).iloc[0]
        if tied := list(dict.fromkeys([*oddities.heaps(values), *_limits(values)])):
            count = np.sum(values == tied[0]) / np.sum(~np.isnan(values))
            text, gaps = (
                f"{count:.0%} of the values are exactly {tied[0]:g}.",
                Gaps("values", (*tied,)),
            )
        elif run := oddities.longest_run(values):
            tied, span = [float(values[run[0]])], " to ".join(map(case.time, run))
            text, gaps = f"The series stays at {tied[0]:g} from {span}.", Gaps("runs")
        else:
            return Row(share)
        text += " No model here gives equal values, and sigma shrinks to suit them."
        bounding = {0.0, np.nanmin(values), np.nanmax(values), *_limits(values)}
        if any(value in bounding for value in {*tied} - {*values[oddities.likely_codes(values)]}):
            text += (
                " If they are a zero or a detection limit, do not make them gaps, which would bias "
                "the mean and its trend. Average to a longer step, or trust only what holds both "
                "with them and with values well beyond the limit in their place."
            )
            return Row(share, case.problem(text), -1)
        text += (
            " Average to a longer step or, if they were filled in, model the other values alone."
        )
        return Row(share, case.advise_gaps(text, gaps), -1)


def _observed(x: Array) -> Array:
    return evidence.standardised(x)[~np.isnan(x)]


def _skewness(case: Case) -> Evidence:
    """Test the clipped scores, allowing for their tails, so that outliers alone make no skew."""
    values, n = _observed(case.x), np.sum(~np.isnan(case.x))
    variance = max(np.var(values**3 - 3 * values), 6 * n * (n - 2) / ((n + 1) * (n + 3)))
    p = 2 * special.ndtr(-abs(np.mean(values**3)) * math.sqrt(n / variance))
    return Evidence(p, float(np.mean(_observed(case.errors.scores) ** 3)))


def _limits(values: Array) -> list[float]:
    """Return the common values that are a floor or a ceiling, at least for a stretch of time.

    Coarse rounding hides these from `oddities.heaps`, and a laboratory's limit may change.
    """
    seen, limits = values[~np.isnan(values)], []
    distinct, counts = np.unique(seen, return_counts=True)
    neighbours = np.maximum(np.r_[0, counts[:-1]], np.r_[counts[1:], 0])
    least = max(oddities.SHORTEST_RUN, _LIMIT_SHARE * len(seen))
    ratios = np.full(len(distinct), _LIMIT_RATIO)
    if len(distinct) >= _MANY_LEVELS:  # then the ends should be rare
        ratios[[0, -1]] = 1
    for value in distinct[(counts >= least) & (counts >= ratios * neighbours)]:
        ties = seen == value
        if np.ptp(np.flatnonzero(ties)) < ties.sum():  # one run, as of a gauge that froze
            continue
        for beyond in (seen < value, seen > value):
            in_one_stretch = np.bincount(beyond.cumsum()[ties]).max()
            if in_one_stretch >= max(oddities.SHORTEST_RUN, ties.sum() / 2):
                limits.append(float(value))
    return limits
