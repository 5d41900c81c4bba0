"""The state of an average: its fits, and their weights."""

import math
import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd
from scipy import special

from lsbayes.design.design import Design
from lsbayes.diagnostics import misfit
from lsbayes.errors import Problem
from lsbayes.inference.evidence.marginal import Evidence
from lsbayes.posterior import skill
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.mixture import Mixture
from lsbayes.posterior.skill import Skill
from lsbayes.results import netcdf, updating
from lsbayes.results.fit import fit_of, restore
from lsbayes.text import Text

_MATTERS = 0.05  # the weight from which a member's failure to converge is the average's
_SCORED_DRAWS = 5

type Appending = Callable[[Draws], Draws]


class Member(NamedTuple):
    """A whole fit, with its weight. Without its `evidence`, that weight was given."""

    fit: Any
    weight: float
    evidence: Evidence | None = None


@dataclass(frozen=True, eq=False)
class Members:
    """The state of an average: its members, and notes on their choice.

    Attributes
    ----------
    given : dict
        The members by label, heaviest first.
    skill : Skill or None
        The errors of their forecasts, if the weights come from those.
    forecasters : Members or None
        Other fits, from which the forecasts come.
    postponed : bool
        Whether the members that were given are yet to learn from the values appended to them.
    """

    given: Mapping[Hashable, Member]
    notes: Sequence[str] = ()
    skill: Skill | None = None
    forecasters: "Members | None" = None
    postponed: bool = False

    @classmethod
    def of(cls, members: Mapping[Hashable, Member], notes: Sequence[str] = ()) -> "Members":
        """Put them in order."""
        return cls(dict(sorted(members.items(), key=lambda item: -item[1].weight)), notes)

    @classmethod
    def restored(cls, stated: Mapping[str, Any], saved: Sequence[netcdf.Saved]) -> "Members":
        """Undo `described`, given the fits in the order of `all_fits`."""
        labels = [tuple(label) if isinstance(label, list) else label for label in stated["labels"]]
        each = zip(labels, saved, stated["weights"], stated["evidence"], strict=False)
        members = {
            key: Member(restore(fit), w, known and Evidence(*known)) for key, fit, w, known in each
        }
        scores, others = stated.get("skill"), stated.get("forecasters")
        if scores:
            scores = Skill(
                scores["horizon"],
                scores["scored"],
                dict(zip(labels, scores["losses"], strict=True)),
            )
        return cls(
            members, stated["notes"], scores, others and cls.restored(others, saved[len(labels) :])
        )

    @cached_property
    def by_label(self) -> Mapping[Hashable, Member]:
        """The members, once they are up to date."""
        return self._learned().given if self.postponed else self.given

    @property
    def described(self) -> dict[str, Any]:
        """All but the fits, in plain types."""
        stated: dict[str, Any] = {
            "labels": list(self.by_label),
            "weights": [member.weight for member in self.by_label.values()],
            "evidence": [member.evidence for member in self.by_label.values()],
            "notes": list(self.notes),
        }
        if self.skill:
            losses = [self.skill.losses[label] for label in self.by_label]
            stated["skill"] = self.skill._asdict() | {"losses": losses}
        return stated | ({"forecasters": self.forecasters.described} if self.forecasters else {})

    @property
    def all_fits(self) -> list[Any]:
        """The members' fits, and then any forecasters'."""
        own = [member.fit for member in self.by_label.values()]
        return own + (self.forecasters.all_fits if self.forecasters else [])

    def appended(self, append: Appending) -> "Members":
        """Add new values to each member's draws."""
        others = self.forecasters and self.forecasters.appended(append)
        return Members(_appended(self.by_label, append), self.notes, self.skill, others)

    def updated(self, append: Appending) -> "Members":
        """Also let them learn from those. Only the forecasts cannot wait for that."""
        if not self.forecasters:
            return self.appended(append)._learned()
        latest = vars(self).get("by_label", self.given)  # which does not end a postponement
        members, others = _appended(latest, append), self.forecasters.updated(append)
        return replace(self, given=members, forecasters=others, postponed=True)

    def _learned(self) -> "Members":
        """Fit each to its appended values too, and weigh it by how well it foresaw them."""
        later = {label: one.fit._draws for label, one in self.given.items()}
        members, log_weights, scores = {}, [], self.skill
        for label, (fit, weight, evidence) in self.given.items():
            after = updating.updated(fit._state)
            gain, error = (0.0, 0.0) if scores else updating.gain(fit._draws, evidence, after)
            evidence = evidence and Evidence(evidence.value + gain, error)
            members[label] = Member(type(fit)(after.state, fit._at), weight, evidence)
            log_weights.append(math.log(max(weight, sys.float_info.min)) + gain)
        weights = dict(zip(members, special.softmax(log_weights).tolist(), strict=True))
        if scores:
            few = {label: own.thinned(_SCORED_DRAWS).fitted.shared for label, own in later.items()}
            record = next(iter(later.values())).records[0]
            weights = (scores := scores.joined(skill.measured(few, record, scores.horizon))).weights
        weighed = {label: one._replace(weight=weights[label]) for label, one in members.items()}
        return replace(Members.of(weighed, self.notes), skill=scores)

    @cached_property
    def mixture(self) -> Mixture[Draws]:
        """Their draws."""
        members = self.by_label.values()
        return Mixture([one.fit._draws for one in members], [one.weight for one in members])

    @property
    def draws(self) -> Draws:
        """Those of the heaviest."""
        return self.mixture.leader

    @property
    def design(self) -> Design:
        """That of the heaviest."""
        return self.draws.design

    @cached_property
    def problems(self) -> list[Problem]:
        """What can be said against them. A doubt of one member's draws names that member."""
        problems: list[Problem] = []
        for label, (fit, weight, _) in self.by_label.items():
            own = [p for p in fit._problems if weight >= _MATTERS and p in fit._state.problems]
            problems += [p for p in fit._problems if p not in fit._state.problems]
            problems += [replace(p, text=f"{label!r}: " + Text.of(p.text)) for p in own]
        problems += self.forecasters.problems if self.forecasters else []
        return list({problem.message: problem for problem in problems}.values())

    @cached_property
    def report(self) -> misfit.Report:
        """The checks of the heaviest member that passes or fails as most of the weight does."""
        members = self.by_label.values()
        fails = sum(one.weight for one in members if one.fit.advice) > 0.5
        return next(one.fit._state.report for one in members if bool(one.fit.advice) == fails)

    @cached_property
    def bands(self) -> dict[object, pd.DataFrame]:
        """The last few tables of `Average.curve`."""
        return {}


def _appended(members: Mapping[Hashable, Member], append: Appending) -> dict[Hashable, Member]:
    return {
        label: one._replace(fit=fit_of(append(one.fit._draws), one.fit._state.idata))
        for label, one in members.items()
    }
