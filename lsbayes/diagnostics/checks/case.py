"""What a check is, and all that it may look at."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from lsbayes.checks import Array
from lsbayes.curves import Constant, Polynomial, Smooth, shapes
from lsbayes.design.layout import Layout
from lsbayes.design.spec import changed
from lsbayes.diagnostics import evidence
from lsbayes.diagnostics.evidence import Evidence
from lsbayes.diagnostics.remedies import Gaps, Limits, Refit, with_drift
from lsbayes.diagnostics.residuals import Errors, errors_of
from lsbayes.errors import InputError, ModelWarning, Problem
from lsbayes.laws import GARCH, Law
from lsbayes.likelihoods import Kalman
from lsbayes.posterior.draws import Draws
from lsbayes.series.lookup import show
from lsbayes.series.sampling import PLAIN

LEVEL = 0.005  # of each row, so that a true model fails any in under 5% of series
HIGHEST_ORDER = 12  # of AR terms that is advised
_CLIP = 3.0  # in SDs, so that a few outliers neither make a pattern nor hide one
_DRAWS = 20
_POWERS = {0.5: 0.5, "log": 0.0}
_WORTHWHILE = 0.05  # the fall in unevenness for which to change the transform


class Row(NamedTuple):
    """The outcome of one check. It failed if it has a problem."""

    statistic: float
    problem: Problem | None = None
    delay: int = 0  # moves its remedy up or down among the others
    positions: NDArray[np.int64] = np.empty(0, np.int64)  # of any values at fault


class Check(ABC):
    """One row of `Fit.check`."""

    name: ClassVar[str]
    looks_for: ClassVar[str]
    rank: ClassVar[int] = 9  # the order in which to mend: an early fault also shows in later rows
    between_sites: ClassVar[bool] = False  # if so it is made once, on the case of the first site

    @abstractmethod
    def run(self, case: "Case") -> Row:
        """Make the test, and if it fails find a remedy."""


class Case:
    """One site under examination, and ways to word what is wrong with it.

    Attributes
    ----------
    level : float
        The significance at which a check should fail. Several sites make it stricter.
    peers : list of Case
        Those of all the sites, this one included.
    """

    def __init__(self, draws: Draws, at: int, peers: list["Case"], remedies: bool = True) -> None:
        self.draws, self.design, self.peers, self._remedies = draws, draws.design, peers, remedies
        self.site, self.layout, self._at = self.design.names[at], self.design.sites[at], at
        self.model, self.level = self.design.model, LEVEL / len(self.design.sites)

    @cached_property
    def errors(self) -> Errors:
        """The one-step errors."""
        errors = errors_of(self.draws.sites[self._at].thinned(_DRAWS))
        if not np.isfinite(errors.z[~np.isnan(self.layout.y)]).all():
            raise ValueError("some residuals are not finite")
        return errors

    @cached_property
    def x(self) -> Array:
        """Their normal scores, clipped. NaN is a gap."""
        return np.clip(self.errors.scores, -_CLIP, _CLIP)

    def clear(self, pattern: Evidence, least: float, share: float = 1.0) -> bool:
        """Tell whether a pattern is sure, at some share of the level, and larger than `least`."""
        return bool(pattern.p < share * self.level and abs(pattern.size) > least)

    def time(self, position: int) -> str:
        """Write the time of a position."""
        return show(self.layout.record.axis.labels(position, position + 1)[0])

    def problem(self, text: str, remedy: Refit | None = None) -> Problem:
        """State a fault."""
        return Problem(text, ModelWarning, remedy=remedy)

    def advise(self, text: str, *changes: dict[str, Any]) -> Problem:
        """State it with the first of some changes that makes a new model which can be fitted."""
        if not self._remedies:
            return self.problem(text)
        for change in changes:
            for tried in (change, change | {"likelihood": Kalman()}):
                remedy = Refit(self.design.spec, tried)
                try:
                    different = remedy.spec != self.design.spec
                    Layout(remedy.model, self.layout.record, direct=self.design.direct)
                except InputError:
                    continue
                if different:
                    return self.problem(text, remedy)
                break
        return self.problem(text + " lsbayes has no nearby model that would mend it.")

    def advise_data(self, text: str, edit: Gaps | Limits) -> Problem:
        """State it with a fit that hides some values, less any curves that need them all."""

        def unlagged(_: str, curve: Any) -> Any:
            kept = [part for part in shapes(curve) if int not in map(type, part.all_drivers)]
            return curve if len(kept) == len(shapes(curve)) else sum(kept) or Constant()

        curves = changed(self.model, unlagged)
        changes = {kind: c for kind, c in curves.items() if c != getattr(self.model, kind)}
        if changes:
            text += " Drop the curve over a lag of the series, which takes no gaps."
        if isinstance(edit, Limits) and "limits" not in self.layout.likelihood.takes:
            changes["likelihood"] = Kalman()
        remedy = Refit(
            self.design.spec,
            changes,
            gaps=edit._replace(site=self.site),
            verb="mle" if self.design.direct else "fit",
            measured=any(site.record.sampling != PLAIN for site in self.design.sites),
        )
        return self.problem(text, remedy)

    def with_law(self, law: Law) -> dict[str, Any]:
        """Return the change to another law of the shocks, which keeps any clusters."""
        shocks = self.model.shocks
        return {"shocks": replace(shocks, law=law) if isinstance(shocks, GARCH) else law}

    def more_lags(self, count: int) -> list[Any]:
        """Return the model's AR terms with some more."""
        return [*self.model.ar, *[Constant()] * min(count, HIGHEST_ORDER - len(self.model.ar))]

    def drifting(self, curve: Any) -> Any:
        """Add a drift to a curve that has none."""
        parts = shapes(curve)
        if any(p.is_penalised and p.strict_period == 1 and not p.all_drivers for p in parts):
            return curve
        degree = max([0, *(p.degree for p in parts if isinstance(p, Polynomial))])
        return with_drift(curve, Polynomial(min(degree + 2, 6)) if self.design.direct else Smooth())

    @cached_property
    def better_transform(self) -> dict[str, Any]:
        """Any change to a power under which the errors are clearly more even, and less skewed."""
        y, now = self.layout.record.values, self.layout.transform
        lowest = min(np.nanmin(site.record.values) for site in self.design.sites)
        fixed = not all(shapes(curve) for curve in (self.model.mean, self.model.sigma))
        seen = ~np.isnan(self.layout.record.readings)
        if fixed or lowest < 0 or self.layout.form.noise:
            return {}
        predicted = np.maximum(now.invert(self.errors.prediction), y[y > 0].min())[seen]

        def unevenness(power: float | None) -> float:
            z, centre = (
                special.boxcox(v, 1 if power is None else power) for v in (y[seen], predicted)
            )
            errors = evidence.standardised(z - centre)
            with_level = evidence.standardised(np.abs(errors)) @ evidence.standardised(centre)
            return float(abs(np.mean(errors**3)) / 3 + abs(with_level) / len(errors))

        options = {k: unevenness(v) for k, v in _POWERS.items() if v or lowest > 0}
        best = min(options, key=options.__getitem__)
        return {"transform": best} if options[best] < unevenness(now.power) - _WORTHWHILE else {}
