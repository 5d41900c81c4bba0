"""Scoring and checking the candidates for one series."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from lsbayes.curves import Harmonic, Periodic, Polynomial, Smooth, shapes
from lsbayes.design.design import Design
from lsbayes.design.layout import Layout
from lsbayes.design.spec import Spec, curves_of
from lsbayes.diagnostics import evidence, misfit
from lsbayes.diagnostics.residuals import errors_of
from lsbayes.errors import InputError, held
from lsbayes.inference.laplace import Peak, marginal
from lsbayes.model import Model
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.site import SiteDraws
from lsbayes.series import Record
from lsbayes.threads import in_threads

# What a term must add to the score, in all and for each value. On a long record, the first alone
# would admit terms that change no forecast.
PRICE = 1.0
_PRICE_PER_VALUE = 0.002
_MOST_PARAMETERS = 150  # more are slow to score
_LEAST_DF = 3.0  # heavier tails may stand in for spells
_SPELL = 30  # values
_DRIFT_FREEDOM = 10  # coefficients
_TREND = 3  # terms
_THREADED = 2500  # on a shorter series, threads would only wait for Python's lock


class Trial(NamedTuple):
    """A candidate that has met the data."""

    model: Model
    score: float
    terms: int
    merit: float  # the score, less the price of the terms
    peak: Draws
    failed: list[str]  # the checks
    optimum: Peak
    discount: float  # what the score lacks, for picked periods and for drifts that spells may feign


class Trials(dict[Model, Trial | None]):
    """Every candidate so far, in order. One that cannot be fitted to the series is None."""

    def __init__(
        self, record: Record, seed: int, cores: int | None, is_checked: bool = True
    ) -> None:
        self.record, self.seed, self.misled, self._is_checked = record, seed, False, is_checked
        self._cores = cores if len(record) >= _THREADED else 1
        self.count = int(np.isfinite(record.values).sum())
        self.price = max(PRICE, _PRICE_PER_VALUE * self.count)

    def run(self, models: Iterable[Model], parent: Trial | None) -> None:
        """Try any of these models that are new, starting from the peak of a like one."""
        new = [model for model in dict.fromkeys(models) if model not in self]
        near = parent.optimum if parent else None
        self.update(
            zip(new, in_threads(lambda m: self._tried(m, near), new, self._cores), strict=True)
        )

    @np.errstate(all="ignore")  # an exact fit, as of a straight line, leaves no variance
    def _tried(self, model: Model, near: Peak | None) -> Trial | None:
        try:
            with held():
                layout = (design := Design(model, {None: self.record})).shared
            if layout.size > _MOST_PARAMETERS or layout.state_dependent:
                return None  # slow to score, and to forecast
            optimum = marginal(design, np.random.default_rng(self.seed), near)
        except InputError:  # such as a log of zero, or two cycles that overlap
            return None
        jacobian = np.nansum(layout.transform.log_jacobian(self.record))
        if not math.isfinite(optimum.score + jacobian):
            return None
        peak, terms = Draws.of_vectors(design, optimum.parameters), _terms(layout)
        # Had a period or a jump's time been summed over, under an even prior on about T of them,
        # the score would be at most log T lower.
        jumps = sum(len(getattr(part, "breaks", ())) for part in _parts(model))
        discount = self._picked_periods(model) * math.log(layout.length) + _doubt(peak.shared)
        score = optimum.score + jacobian - discount - jumps * math.log(layout.length)
        merit = score - self.price * terms
        failed = misfit.check(peak, remedies=False).failed if self._is_checked else []
        trial = Trial(model, score, terms, merit, peak, failed, optimum, discount)
        if _misled(trial):
            self.misled = True
            return None
        return trial

    def _picked_periods(self, model: Model) -> int:
        periods = {part.period for part in _parts(model) if isinstance(part, Harmonic | Periodic)}
        return len(periods - {*evidence.calendar_periods(self.record.axis)})


def _misled(trial: Trial) -> bool:
    """Tell whether very heavy tails stand in for calm and stormy spells, as in daily river flow.

    Such a model scores well one step ahead. But it learns its dynamics from the calm spells alone,
    and further ahead it forecasts worse than a Gaussian one.
    """
    form = trial.peak.design.form
    df = trial.peak.shared.law.get(str(form.law.tail_index), [math.inf])[0]
    return bool(form.memory or form.p) and df < _LEAST_DF and "scale" in trial.failed


def _terms(layout: Layout) -> int:
    """Count the coefficients and a transform. A drift, a season and clusters count as one each.

    Memory is free. To leave it out makes bands too narrow, so it stays whenever it scores at all.
    A trend is dear. Memory often looks like one, and a forecast would carry the mistake on.
    """
    own = sum(p.size for p in layout.parameters.values() if p.prior is not None)
    waves = (part.cycles for part in _parts(layout.model) if isinstance(part, Harmonic))
    own -= sum(2 * cycles - 1 for cycles in waves if isinstance(cycles, int))
    own += (_TREND - 1) * sum(isinstance(part, Polynomial) for part in _parts(layout.model))
    own -= layout.form.clusters
    return own + (layout.model.transform is not None) - ("d" in layout.estimated)


def _parts(model: Spec) -> list[Any]:
    return [part for curve in curves_of(model).values() for part in shapes(curve)]


def _doubt(peak: SiteDraws) -> float:
    """Return what its drifts would gain by chance, from spells of large errors.

    Spells inflate such gains by the variance of sums of squared errors, over that of Gaussian ones.
    """
    if not (count := sum(isinstance(part, Smooth) for part in _parts(peak.layout.model))):
        return 0.0
    scores = errors_of(peak).scores
    squares = (scores[~np.isnan(scores)] / np.nanstd(scores)) ** 2
    sums = np.convolve(squares, np.ones(width := min(_SPELL, len(squares) // 10 + 1)), "valid")
    return count * _DRIFT_FREEDOM / 2 * max(0.0, sums.var() / (2 * width) - 1)
