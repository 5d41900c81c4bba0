"""The state of a fit: its draws, and what is known of their quality."""

from dataclasses import dataclass, replace
from functools import cached_property
from zlib import crc32

import numpy as np
import pandas as pd
import xarray as xr

from lsbayes.checks import Array
from lsbayes.diagnostics import convergence, misfit, truncation
from lsbayes.errors import ApproximationWarning, InputError, Problem
from lsbayes.likelihoods import Truncated
from lsbayes.posterior import watching
from lsbayes.posterior.draws import Draws
from lsbayes.results import trees
from lsbayes.results.base import FELL_BACK, Result


@dataclass(frozen=True, eq=False)
class _Assessed:
    """Draws, with the diagnostics that are worth keeping."""

    draws: Draws
    diverging: Array
    digest: object = None

    @cached_property
    def mixing(self) -> pd.DataFrame:
        return watching.watched(self.draws)

    @cached_property
    def failed(self) -> list[Problem]:
        found = convergence.problems(self.draws.layout, self.mixing, self.diverging)
        return found + convergence.crowded(self.draws)

    @cached_property
    def checked(self) -> misfit.Report:
        return misfit.check(replace(self.draws, record=self.draws.layout.record))

    @cached_property
    def truncation(self) -> tuple[str, bool]:
        if isinstance(likelihood := self.draws.layout.likelihood, Truncated):
            return truncation.report(self.draws, likelihood)
        return "", False


def fallback_note(idata: xr.DataTree) -> list[str]:
    """Say why `sampler="auto"` ran NUTS, if it did."""
    reason = idata["posterior"].attrs.get("fallback")
    return [f"{FELL_BACK}, since {reason}."] * bool(reason)


class Sampled(Result):
    """A result that is made of draws. `Fit` adds the questions that they answer."""

    def __init__(self, draws: Draws, idata: xr.DataTree) -> None:
        super().__init__(draws.layout, draws.record)
        self._last, self.idata = _Assessed(draws, np.empty(0)), idata

    @property
    def problems(self) -> list[Problem]:
        """Each reason for a warning, such as R-hat above 1.01, ESS below 400 or divergences."""
        note, large = (state := self._state).truncation
        return self._layout.problems + [Problem(note, ApproximationWarning)] * large + state.failed

    @property
    def sampler(self) -> str:
        """What made the draws: "nutpie" or "pymc", which are both NUTS, "stand-in" or "gibbs".

        A model with an `Adaptive` curve runs "gibbs": NUTS, in turn with moves of the jumps.
        Under ``sampler="auto"`` it is "stand-in", or "nutpie" with the reason among the `notes`.
        """
        return str(self.idata["posterior"].attrs.get("sampler", "nutpie"))

    def mixing(self) -> pd.DataFrame:
        """Tabulate ess_bulk and r_hat for all that `converged` watches."""
        return self._state.mixing.copy()

    def _remarks(self) -> list[str]:
        note, large = self._state.truncation
        return super()._remarks() + [note] * bool(note and not large) + fallback_note(self.idata)

    @property
    def _checked(self) -> misfit.Report:
        return self._state.checked

    @property
    def _draws(self) -> Draws:
        return self._state.draws

    @property
    def _state(self) -> _Assessed:
        """Follow `idata`, which users may thin or otherwise change."""
        if fault := trees.fault(self._layout, self.idata):
            raise InputError(
                f"fit.idata no longer suits the model: {fault}. Change all groups alike."
            )
        posterior = self.idata["posterior"].variables
        diverging = self.idata["sample_stats"].variables["diverging"].values
        arrays = [diverging, *(posterior[name].values for name in self._layout.parameters)]
        digest = diverging.shape, [crc32(np.ascontiguousarray(array).data) for array in arrays]
        if digest != self._last.digest:
            values = Draws.of(self._layout, posterior, 0).values
            draws = replace(self._last.draws, values=values, chains=len(diverging))
            self._last = _Assessed(draws, diverging, digest)
        return self._last
