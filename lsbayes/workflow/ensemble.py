"""The models of an average, before they are fitted."""

import math
import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import special

from lsbayes.errors import InputError, held
from lsbayes.inference.evidence.marginal import Evidence, log_evidence
from lsbayes.inference.sample import new_seed
from lsbayes.posterior.skill import Skill
from lsbayes.results.average import Averaged, average_of
from lsbayes.results.members import Member, Members
from lsbayes.workflow.averaging import weighed

_LIGHT = 0.25  # a weight under which a member needs fewer draws
_FEWEST_DRAWS = 100  # in a chain, which is not shortened further


@dataclass(frozen=True)
class Ensemble:
    """Models by label, with the log of each one's prior weight.

    Attributes
    ----------
    guesses : dict
        The log evidence of each, roughly and up to a constant. Without any, the prior weights are
        kept whatever the data.
    skill : Skill or None
        The errors of their forecasts, if the weights come from those.
    forecasters : Ensemble or None
        Other models, from which the forecasts are to come.
    """

    specs: Mapping[Hashable, Any]
    log_priors: Mapping[Hashable, float]
    guesses: Mapping[Hashable, float] = field(default_factory=dict)
    notes: Sequence[str] = ()
    skill: Skill | None = None
    forecasters: "Ensemble | None" = None

    @classmethod
    def by_skill(
        cls, specs: Mapping[Hashable, Any], skill: Skill, notes: Sequence[str]
    ) -> "Ensemble":
        """Weigh some models by the errors of their forecasts."""
        log_priors = {label: math.log(weight) for label, weight in skill.weights.items()}
        how = (
            f"The weights are for forecasts up to {skill.horizon} step(s) ahead, and fall with "
            "each model's error on values that it had not seen. They are no evidence for a trend "
            "or a change."
        )
        return cls(specs, log_priors, {}, [*notes, how], skill)

    @classmethod
    def of(cls, result: Averaged) -> "Ensemble":
        """Return the models and the prior behind an average."""
        members = result._state.by_label.items()
        specs = {label: one.fit.panel or one.fit.model for label, one in members}
        guesses = {label: one.evidence.value for label, one in members if one.evidence}
        log_priors = {
            label: math.log(max(one.weight, sys.float_info.min)) - guesses.get(label, 0.0)
            for label, one in members
        }
        return cls(specs, log_priors, guesses)

    def changed(self, change: Callable[[Any], Any]) -> "Ensemble":
        """Make the same change to each model."""
        specs = {label: change(spec) for label, spec in self.specs.items()}
        return replace(
            self, specs=specs, forecasters=self.forecasters and self.forecasters.changed(change)
        )

    def fit(self, y: Any, *, seed: int | None, check: bool = False, **options: Any) -> Any:
        """Fit each quietly, with the options of `Model.fit`, unless it is among those `fitted`."""
        members = self._members(y, seed=seed, **options)
        if self.forecasters:
            members = replace(
                members, forecasters=self.forecasters._members(y, seed=seed, **options)
            )
        return average_of(members)

    def _members(
        self,
        y: Any,
        *,
        draws: int,
        seed: int | None,
        progressbar: bool,
        fitted: Sequence[Any] = (),
        **options: Any,
    ) -> Members:
        logs = [self.log_priors[label] + self.guesses.get(label, 0.0) for label in self.specs]
        weights, fits = special.softmax(logs).tolist(), dict[Hashable, Any]()
        seeds = map(new_seed, np.random.SeedSequence(seed).spawn(len(weights)))
        for (label, spec), weight, own in zip(self.specs.items(), weights, seeds, strict=True):
            if progressbar:
                purpose = "forecasts" if self.skill else "average"
                line = f"\rFitting model {len(fits) + 1} of {len(weights)} for the {purpose}"
                print(line, end="", file=sys.stderr, flush=True)
            light = weight < min(_LIGHT, max(weights))
            count = max(draws // 2, min(draws, _FEWEST_DRAWS)) if light else draws
            known = [fit for fit in fitted if (fit.panel or fit.model) == spec]
            with held():  # the average tells what matters
                fits[label] = (
                    known[0]
                    if known
                    else spec.fit(y, count, seed=own, progressbar=False, check=False, **options)
                )
        if progressbar:
            print(file=sys.stderr, flush=True)
        if self.guesses:
            return self._weighed(fits)
        pairs = zip(fits.items(), weights, strict=True)
        members = Members.of({label: Member(fit, w) for (label, fit), w in pairs}, self.notes)
        return replace(members, skill=self.skill)

    def _weighed(self, fits: Mapping[Hashable, Any]) -> Members:
        """Weigh them by their evidence. Where that cannot be found, its guess stands in."""
        evidence, notes = {}, list(self.notes)
        for label, fit in fits.items():
            try:
                with held():  # the table of members has each error
                    evidence[label] = log_evidence(fit._draws, fit.seed)
            except InputError:
                notes.append(f"The weight of {label!r} is rough, since its evidence is not known.")
        offsets = [known.value - self.guesses[label] for label, known in evidence.items()]
        offset = float(np.median(offsets or [0.0]))
        guessed = {label: Evidence(self.guesses[label] + offset, math.nan) for label in fits}
        return Members.of(weighed(fits, guessed | evidence, self.log_priors), notes)
