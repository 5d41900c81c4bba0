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
from lsbayes.results.average import Averaged, Member, Members, average_of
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
    """

    specs: Mapping[Hashable, Any]
    log_priors: Mapping[Hashable, float]
    guesses: Mapping[Hashable, float] = field(default_factory=dict)
    notes: Sequence[str] = ()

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
        return replace(self, specs={label: change(spec) for label, spec in self.specs.items()})

    def fit(
        self,
        y: Any,
        *,
        draws: int,
        seed: int | None,
        progressbar: bool,
        check: bool = False,
        fitted: Sequence[Any] = (),
        **options: Any,
    ) -> Any:
        """Fit each quietly, with the options of `Model.fit`, unless it is among those `fitted`."""
        logs = [self.log_priors[label] + self.guesses.get(label, 0.0) for label in self.specs]
        weights, fits = special.softmax(logs).tolist(), dict[Hashable, Any]()
        seeds = map(new_seed, np.random.SeedSequence(seed).spawn(len(weights)))
        for (label, spec), weight, own in zip(self.specs.items(), weights, seeds, strict=True):
            if progressbar:
                line = f"\rFitting model {len(fits) + 1} of {len(weights)} for the average"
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
            return average_of(self._weighed(fits))
        pairs = zip(fits.items(), weights, strict=True)
        return average_of(Members.of({label: Member(fit, w) for (label, fit), w in pairs}))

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
