"""Maximum likelihood for a panel."""

from functools import partial
from typing import cast

import numpy as np
import pandas as pd

from lsbayes import plots
from lsbayes.checks import whole
from lsbayes.errors import Problem
from lsbayes.inference.mle import Maximum
from lsbayes.panel.inference.mle import PanelSurface
from lsbayes.panel.results.base import PanelResult, by_site
from lsbayes.panel.results.draws import PanelDraws
from lsbayes.panel.results.members import SiteEstimate
from lsbayes.panel.results.prediction import PanelPrediction
from lsbayes.posterior.draws import Covariates


class PanelEstimate(PanelResult[SiteEstimate]):
    """The maximum of a panel's likelihood. `Panel.mle` makes one.

    ``estimate[site]`` answers as an `Estimate` does.

    Attributes
    ----------
    loglik, aic : float
        Of all the sites together, in the units of the data.
    """

    _parametric = True

    def __init__(self, maximum: Maximum) -> None:
        self._maximum, self._surface = maximum, cast(PanelSurface, maximum.surface)
        layout = self._surface.panel
        super().__init__(
            PanelDraws(layout, layout.split(self._surface.parameters(maximum.point)), 0)
        )
        jacobian = sum(np.nansum(s.transform.log_jacobian(s.record.values)) for s in layout.sites)
        self.loglik = float(maximum.loglik + jacobian)
        self.aic = 2 * layout.size - 2 * self.loglik

    def _site(self, at: int) -> SiteEstimate:
        surface, own = self._surface.sites[at], self._surface.columns[at]
        point, cov = self._maximum.point[own], self._maximum.cov[np.ix_(own, own)]
        return SiteEstimate(self, at, Maximum(surface, point, surface(point)[0], cov, []))

    @property
    def problems(self) -> list[Problem]:
        """Each reason for a warning, such as an optimum on a bound."""
        return self._layout.problems + self._maximum.problems

    def __repr__(self) -> str:
        heading = (
            f"Estimate of {self.panel!r}: log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}"
        )
        return f"{self.verdict}\n{heading}\n{self.summary()!r}"

    def summary(self) -> pd.DataFrame:
        """Tabulate estimate, stderr, t and p_value, by site and coefficient."""
        table = by_site({site: self[site].summary().drop(columns="asymptotic_sd") for site in self})
        return self._table(table, partial(plots.sites.draw_rows, draw=plots.fits.draw_estimates))

    def curve(self, name: str, prob: float = 0.95) -> pd.DataFrame:
        """Return a shared curve as `Estimate.curve` does."""
        return self[self.sites[0]].curve(self._shared_name(name), prob)

    def forecast(
        self,
        horizon: int,
        prob: float = 0.95,
        seed: int | None = None,
        *,
        extrapolate: str = "prior",
        X: Covariates = None,
        draws: int = 1000,
    ) -> PanelPrediction:
        """Do as `PanelFit.forecast`, with so many `draws`, as if the estimate were the truth."""
        return self._forecast(self._copies(draws), horizon, prob, seed, extrapolate, X)

    def fill_gaps(
        self, prob: float = 0.95, seed: int | None = None, *, draws: int = 1000
    ) -> PanelPrediction:
        """Do as `PanelFit.fill_gaps`, likewise."""
        return self._filled(self._copies(draws), prob, seed)

    def _copies(self, count: int) -> PanelDraws:
        return self._draws.subset(np.zeros(whole("draws", count, 2), int))
