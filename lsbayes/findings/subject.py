"""What a finding is about, and what to call it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.curves import Polynomial, Smooth
from lsbayes.design.design import Design
from lsbayes.design.layout import Layout
from lsbayes.design.spec import changed
from lsbayes.diagnostics.remedies import Refit, with_drift
from lsbayes.errors import InputError, Problem
from lsbayes.posterior import bands, local
from lsbayes.posterior.blend import Blend
from lsbayes.series import Record
from lsbayes.series.naming import Naming, dated
from lsbayes.wording import Interval, share

_QUANTITIES = {
    "d": "the memory d",
    "sigma": "the size of the shocks",
    "noise": "the measurement error",
    "variance": "the variance",
    "autocorrelation": "the lag-1 autocorrelation",
}
_ROUNDING = 1e-12
_TIMES = 40  # of a stretch, at which a curve is averaged
ALLOWING = "in the models that allow it"  # the label of a row

type Stretch = tuple[int, int]  # a first and a last position


def difference(after: Array, before: Array) -> Array:
    """Subtract draws. Under a model that allows no change, rounding must not make one."""
    return np.where(np.isclose(after, before, rtol=_ROUNDING, atol=0), 0.0, after - before)


@dataclass(frozen=True)
class Subject:
    """The curves of one site, or those that a panel's sites share. `design` is the leader's."""

    blend: Blend
    design: Design
    shared: bool
    prob: float

    @property
    def layout(self) -> Layout:
        """That of the heaviest model."""
        return self.blend.layouts[0]

    @property
    def record(self) -> Record:
        """The data, with any that were appended."""
        return self.blend.record

    def estimates(self, name: str) -> bool:
        """Tell whether any of the models leaves a quantity free."""
        return any(name in layout.estimated for layout in self.blend.layouts)

    def weight_of(self, holds: Callable[[Layout], Any]) -> float:
        """Return the probability of the models of which something is true."""
        return self.blend.mixture.weight_of(lambda member: holds(member.layout))

    def given(self, holds: Callable[[Layout], Any]) -> "Subject":
        """Keep only those models."""
        mixture = self.blend.mixture.given(lambda member: holds(member.layout))
        return replace(self, blend=Blend(mixture))

    @property
    def observed(self) -> Stretch:
        """The stretch from the first fitted value to the last."""
        sites = self.design.sites if self.shared else [self.layout]
        seen = np.flatnonzero(np.any([~np.isnan(site.y) for site in sites], axis=0))
        return int(seen[0]), int(seen[-1])

    def called(self, name: str) -> str:
        """Name a curve as the subject of a sentence."""
        if name == "mean" and not self.shared:
            return Naming.of(self.record).name or "the series"
        words = _QUANTITIES.get(name, "the mean" if name == "mean" else f"the coefficient {name}")
        return words.replace("the ", "the shared ", 1) if self.shared else words

    def units(self, name: str) -> str:
        """Name a curve's units, where they are known."""
        if name not in ("mean", "sigma", "noise", "variance"):
            return ""
        if self.shared:
            return "SDs of each site" if name == "mean" else "times each site's level"
        if (power := self.blend.transform.power) is not None:
            return f"on the {'Box-Cox' if power else 'log'} scale"
        units = Naming.of(self.record).units
        return f"{units} squared" if units and name == "variance" else units

    def when(self, stretch: Stretch) -> str:
        """Write a stretch of time."""
        return dated(self.record.axis, *stretch)

    def interval(self, draws: Array) -> Interval:
        """Sum up the draws of one number."""
        mean, _, lower, upper = bands.pointwise(draws[:, None], self.prob)[0]
        return Interval(mean, lower, upper, self.prob)

    def table(self, rows: dict[str, Array]) -> pd.DataFrame:
        """Do that for several, by their labels."""
        summaries = [bands.pointwise(draws[:, None], self.prob)[0] for draws in rows.values()]
        table = pd.DataFrame(summaries, list(rows), bands.COLUMNS)
        return table.assign(p_positive=[np.mean(draws > 0) for draws in rows.values()])

    def contrasts(self, curve: bands.Span, first: int, weights: Array) -> Array:
        """Return sums of a curve's rise since a position, with a row of `weights` for each sum.

        For a constant curve they are exactly 0, so that rounding gives it no sign.
        """
        count, start, at = len(self.blend), curve(first, first + 1), 0
        total = np.zeros((count, len(weights)))
        for chunk in bands.in_chunks(curve, count, first, first + weights.shape[1]):
            own = weights[:, at : (at := at + chunk.shape[1])]
            total += np.einsum("dt,kt->dk", chunk - start, own)
        return total.T

    def average(self, curve: bands.Span, stretch: Stretch) -> Array:
        """Return the draws of a curve's average over a stretch."""
        first, count = stretch[0], stretch[1] + 1 - stretch[0]
        rises = self.contrasts(curve, first, np.full((1, count), 1 / count))[0]
        return curve(first, first + 1)[:, 0] + rises

    def level(self, name: str, stretch: Stretch) -> Array:
        """Do that without the seasons. A curve is then smooth enough to be taken at a few times."""
        step = 1 + (stretch[1] - stretch[0]) // _TIMES
        first = stretch[0] + (stretch[1] - stretch[0]) % step // 2
        return self.blend.drift(name, step)(first, stretch[1] + 1).mean(axis=1)

    def stretch(self, what: str, given: Any, default: int) -> Stretch:
        """Find a time that the user gave, or a pair of times."""
        if given is None:
            return default, default
        pair = list(given) if pd.api.types.is_list_like(given) else [given, given]
        if len(pair) != 2:
            raise InputError(f"{what} must be a time or a pair (first, last), not {given!r:.60}.")
        first, last = self._locate(pair[0], False), self._locate(pair[1], True)
        if last < first:
            raise InputError(f"The period {given!r}, given as {what}, ends before it starts.")
        return first, last

    def _locate(self, time: Any, last: bool) -> int:
        # Rescaled time counts the fitted record, whatever was appended to it.
        rescaled = isinstance(time, float | np.floating) and 0 <= time <= 1
        record = self.layout.record if rescaled else self.record
        return record.axis.locate(time, last=last)

    def with_terms(self, names: list[str], degree: int | None = None) -> Refit:
        """Return the model in which some curves can drift, or have a polynomial of some degree."""
        model, wanted = self.design.model, {self._carrier(name) for name in names}
        drift = Polynomial(degree or 1) if degree or self.design.direct else Smooth()
        changes = changed(
            model, lambda name, old: with_drift(old, drift) if name in wanted else old
        )
        if "ar1" in wanted and not model.ar:
            changes["ar"] = [drift]
        changes = {kind: new for kind, new in changes.items() if new != getattr(model, kind)}
        whole = self.shared or not self.design.is_panel
        return Refit(self.design.spec, changes, subject="fit" if whole else "fit.parent")

    def lacking(self, text: str, name: str, degree: int | None = None) -> InputError:
        """Return the refusal of a question that needs another model, which it names."""
        remedy = None if name in self.layout.law else self.with_terms([name], degree)
        return InputError(Problem(text, remedy=remedy).message)

    def _carrier(self, name: str) -> str:
        """Name the quantity whose drift would best show one in a curve."""
        if name not in local.DERIVED:
            return name
        if name == "variance":
            return "sigma"
        return "d" if "d" in self.layout.estimated and not self.layout.form.p else "ar1"


class Allowing(NamedTuple):
    """Those models of an average in which a change is possible, and their weight."""

    subject: Subject
    weight: float

    @classmethod
    def of(cls, subject: Subject, allows: Callable[[Layout], Any]) -> "Allowing | None":
        """Find them, unless they are all the models."""
        if all(map(allows, subject.blend.layouts)):
            return None
        return cls(subject.given(allows), subject.weight_of(allows))

    def sentence(self, draws: Array, units: str) -> str:
        """Say what they alone make of it."""
        return (
            f"The models that allow it have {share(self.weight)} of the weight, and they alone "
            f"give {self.subject.interval(draws).text(units)}."
        )
