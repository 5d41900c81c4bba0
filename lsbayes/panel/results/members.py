"""One site of a panel, or its shared curves, as a `Fit` or an `Estimate`."""

from operator import getitem
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.curves import Prior
from lsbayes.diagnostics import misfit
from lsbayes.diagnostics.power_scaling import Factors
from lsbayes.errors import InputError, Problem
from lsbayes.inference.mle import Maximum
from lsbayes.inference.samplers import Sample
from lsbayes.posterior.draws import Covariates, Draws
from lsbayes.posterior.prediction import Prediction
from lsbayes.results import trees
from lsbayes.results.estimate import Estimate
from lsbayes.results.fit import Fit


class Member(Fit):
    """Some draws of a panel's fit, which answers for them. `at` is None for the shared curves."""

    def __init__(self, whole: Any, at: int | None, draws: Draws) -> None:
        statistics = {n: v.values for n, v in whole._idata["sample_stats"].data_vars.items()}
        vectors = draws.vectors.reshape(draws.chains, -1, draws.layout.size)
        attrs = whole._idata["posterior"].attrs | {trees.SITE: str(draws.record.name)}
        super().__init__(draws, trees.idata(draws.layout, Sample(vectors, statistics), attrs))
        self._whole, self._at = whole, at

    @property
    def problems(self) -> list[Problem]:
        """Those of the whole panel."""
        return self._whole.problems

    @property
    def priors(self) -> dict[str, Prior]:
        """The panel's priors, without those of the other sites."""
        return self._whole._priors_of(self._at)

    def _factors(self, draws: Draws) -> Factors:
        if len(draws) != len(self._whole._draws):
            raise InputError(
                "The draws of this site were thinned, so they no longer match the panel's."
            )
        return self._whole._factors(self._at, draws)


class SiteFit(Member):
    """One site of a `PanelFit`. Its forecasts and gaps draw on the other sites."""

    def forecast(
        self,
        horizon: int,
        prob: float = 0.95,
        seed: int | None = None,
        *,
        extrapolate: str = "prior",
        X: Covariates = None,
    ) -> Prediction:
        """Return this site's part of `PanelFit.forecast`."""
        return self._whole.forecast(horizon, prob, seed, extrapolate=extrapolate, X=X)[self._site]

    def fill_gaps(self, prob: float = 0.95, seed: int | None = None) -> Prediction:
        """Return this site's part of `PanelFit.fill_gaps`."""
        return self._whole.fill_gaps(prob, seed)[self._site]

    @property
    def _site(self) -> Any:
        return self._whole.sites[self._at]

    @property
    def _checked(self) -> misfit.Report:
        return self._whole._checked.sites[self._at]

    def __reduce__(self) -> tuple[Any, ...]:
        return getitem, (self._whole, self._site)


class SiteEstimate(Estimate):
    """One site of a `PanelEstimate`. Its `loglik` is that of the site alone."""

    def __init__(self, whole: Any, at: int, maximum: Maximum) -> None:
        super().__init__(maximum)
        self._whole, self._at = whole, at

    @property
    def problems(self) -> list[Problem]:
        """Those of the whole panel."""
        return self._whole.problems

    def summary(self) -> pd.DataFrame:
        """Do as `Estimate.summary`. The papers' asymptotic_sd is for one series, and so is NaN."""
        table = super().summary()
        table["asymptotic_sd"] = np.nan
        return table

    def forecast(
        self, horizon: int, prob: float = 0.95, seed: int | None = None, **options: Any
    ) -> Prediction:
        """Return this site's part of `PanelEstimate.forecast`."""
        return self._whole.forecast(horizon, prob, seed, **options)[self._whole.sites[self._at]]

    def fill_gaps(self, prob: float = 0.95, seed: int | None = None, **options: Any) -> Prediction:
        """Return this site's part of `PanelEstimate.fill_gaps`."""
        return self._whole.fill_gaps(prob, seed, **options)[self._whole.sites[self._at]]

    def bootstrap(self, *_: Any, **__: Any) -> pd.DataFrame:
        """Refuse, since it would estimate the site alone."""
        raise InputError("A site of a panel has no bootstrap. Use its stderr, or Panel.fit.")

    @property
    def _checked(self) -> misfit.Report:
        return self._whole._checked.sites[self._at]
