"""The state of a fit: its draws, and what is known of their quality."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from lsbayes.diagnostics import convergence, truncation
from lsbayes.errors import ApproximationWarning, Problem
from lsbayes.likelihoods import Truncated
from lsbayes.posterior.draws import Draws
from lsbayes.results.base import Result


class Sampled(Result):
    """A result that is made of draws. `Fit` adds the questions that they answer."""

    def __init__(self, draws: Draws, idata: xr.DataTree) -> None:
        super().__init__(draws.layout, draws.record)
        self._draws, self.idata = replace(draws, chains=idata["posterior"].sizes["chain"]), idata

    @property
    def problems(self) -> list[Problem]:
        """Each reason for a warning, such as R-hat above 1.01, ESS below 400 or divergences."""
        note, large = self._truncation
        return self._layout.problems + [Problem(note, ApproximationWarning)] * large + self._failed

    def mixing(self) -> pd.DataFrame:
        """Tabulate ess_bulk and r_hat for all that `converged` watches."""
        return self._mixing.copy()

    def _remarks(self) -> list[str]:
        note, large = self._truncation
        return super()._remarks() + [note] * bool(note and not large)

    @cached_property
    def _mixing(self) -> pd.DataFrame:
        return convergence.watched(self._draws)

    @cached_property
    def _failed(self) -> list[Problem]:
        diverging = np.asarray(self.idata["sample_stats"]["diverging"])
        return convergence.problems(self._layout, self._mixing, diverging)

    @cached_property
    def _truncation(self) -> tuple[str, bool]:
        if isinstance(likelihood := self._layout.likelihood, Truncated):
            return truncation.report(self._draws, likelihood)
        return "", False
