"""The state of a fit: its draws, and what is known of their quality."""

from dataclasses import dataclass, replace
from functools import cached_property
from zlib import crc32

import numpy as np
import pandas as pd
import xarray as xr

from lsbayes.diagnostics import convergence, misfit, truncation
from lsbayes.errors import InputError, Problem
from lsbayes.inference import patience, rivals
from lsbayes.likelihoods import Truncated
from lsbayes.posterior import watching
from lsbayes.posterior.draws import Draws
from lsbayes.results import trees
from lsbayes.results.base import FALLBACK


@dataclass(frozen=True, eq=False)
class Assessed:
    """Draws, with all that is slow to find of them."""

    draws: Draws
    idata: xr.DataTree
    digest: object = None

    @cached_property
    def mixing(self) -> pd.DataFrame:
        """The table of `Fit.mixing`."""
        return watching.watched(self.draws)

    @cached_property
    def problems(self) -> list[Problem]:
        """What can be said against the draws."""
        design, attrs, problems = self.draws.design, self.idata["posterior"].attrs, []
        if isinstance(likelihood := design.shared.likelihood, Truncated):
            sites = zip(design.names, self.draws.sites, strict=True)
            each = [truncation.problem(site, likelihood).at(name) for name, site in sites]
            problems.append(max(each, key=lambda problem: problem.category is not None))
        if reason := attrs.get("fallback"):  # which only a saved fit can have
            text = f"The fast sampler fell back on NUTS, since {reason}."
            problems.append(Problem(text, code=FALLBACK))
        diverging = self.idata["sample_stats"].variables["diverging"].values
        problems += convergence.problems(design, self.mixing, diverging)
        problems += patience.problems(attrs, diverging.size) + rivals.problems(design, attrs)
        return problems + convergence.crowded(self.draws)

    @cached_property
    def report(self) -> misfit.Report:
        """The checks of the fitted record."""
        return misfit.check(self.draws.fitted)

    @cached_property
    def bands(self) -> dict[object, pd.DataFrame]:
        """The last few tables of `Fit.curve`."""
        return {}

    @cached_property
    def site_trees(self) -> dict[int, xr.DataTree]:
        """The `idata` of any sites of a panel that has been asked for."""
        return {}


class Posterior:
    """Draws that follow their `idata`, which users may thin or otherwise change."""

    def __init__(self, draws: Draws, idata: xr.DataTree) -> None:
        self.design, self.idata, self._last = draws.design, idata, Assessed(draws, idata)

    @property
    def assessed(self) -> Assessed:
        """The draws as they now are."""
        design = self.design
        if fault := trees.fault(design, self.idata):
            raise InputError(
                f"fit.idata no longer suits the model: {fault}. Change all groups alike."
            )
        posterior = self.idata["posterior"].variables
        diverging = self.idata["sample_stats"].variables["diverging"].values
        arrays = [diverging, *(posterior[name].values for name in design.parameters)]
        digest = diverging.shape, [crc32(np.ascontiguousarray(array).data) for array in arrays]
        if digest != self._last.digest:
            values = Draws.of(design, posterior).values
            draws = replace(self._last.draws, values=values, chains=len(diverging))
            self._last = Assessed(draws, self.idata, digest)
        return self._last

    @property
    def draws(self) -> Draws:
        """The values of the parameters."""
        return self.assessed.draws

    @property
    def problems(self) -> list[Problem]:
        """What can be said against them."""
        return self.assessed.problems

    @property
    def report(self) -> misfit.Report:
        """The checks of the fitted record."""
        return self.assessed.report

    @property
    def bands(self) -> dict[object, pd.DataFrame]:
        """The last few tables of `Fit.curve`."""
        return self.assessed.bands
