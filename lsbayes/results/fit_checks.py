"""Checks of a fit against its data and its priors."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lsbayes import plots
from lsbayes.checks import probability
from lsbayes.diagnostics import power_scaling, predictive, residuals
from lsbayes.errors import InputError
from lsbayes.plots.table import Axes
from lsbayes.posterior.draws import Covariates
from lsbayes.posterior.prediction import Prediction
from lsbayes.results.base import Result
from lsbayes.results.posterior import Posterior
from lsbayes.results.trees import SITE


class FitChecks(Result[Posterior]):
    """The methods of a fit that ask whether to believe it. A panel answers for each site."""

    def residuals(self, *, table: bool = True) -> Any:
        """Return the standardised one-step errors, which are white noise if the model holds.

        Parameters
        ----------
        table : bool
            If False, return the residuals alone, in the shape of `y`. An `Estimate` gives both
            forms too.

        Returns
        -------
        DataFrame
            By time, after any transform: residual, which is (y - prediction) / sd and NaN at gaps;
            prediction and sd, given the earlier values; sigma; and process_sd, given no values.
            The last four are posterior means. Under other than Gaussian shocks, normal_score is
            the Gaussian value that is as rare as the residual, and the QQ plot shows that.
            Its ``plot(ax)`` draws the residuals, with
            ``kind="sd"`` the three SDs, and with ``kind="qq"`` a normal QQ plot.
        """
        return self._residuals(table)

    def check_acf(
        self, lags: int | None = None, prob: float = 0.95, seed: int | None = None
    ) -> pd.DataFrame:
        """Set the data's autocorrelations against those of series drawn from the posterior.

        Each of up to 400 replicates has the data's gaps. Both are taken after any transform.

        Parameters
        ----------
        lags : int, optional
            The last lag. By default 10 log10 T.
        prob : float
        seed : int, optional

        Returns
        -------
        DataFrame
            By lag: observed; the replicates' mean, sd, lower and upper; and p_above, the share of
            them above the data's, which is near 0 or 1 where the model fails.
            Its ``plot(ax)`` draws it.
        """
        prob = probability(prob)
        tables = [predictive.acf_check(self._draws, at, lags, prob, seed) for at in self._sites]
        return self._tables(tables, partial(plots.checks.draw_acf_check, prob=prob), prob=prob)

    def plot_diagnostics(
        self,
        ax: Sequence[Axes] | None = None,
        *,
        lags: int | None = None,
        prob: float = 0.95,
        seed: int | None = None,
    ) -> NDArray[np.object_]:
        """Draw six checks of the fit, or a figure of them for each site.

        They are the `residuals`; the prediction SD between σ(u) and the process SD; the residuals'
        autocorrelations, Ljung-Box p values and normal QQ plot; and `check_acf`. The test loses a
        degree of freedom for each estimated d, AR or MA curve.

        Parameters
        ----------
        ax : six matplotlib axes, optional
            For a panel, a list of six for each site.
        lags, prob, seed
            As in `check_acf`.

        Returns
        -------
        array of matplotlib axes
        """
        draws, prob, drawn = self._draws, probability(prob), []
        given: Any = ax if self._at is None and ax is not None else [ax] * len(self._sites)
        for at, axes in zip(self._sites, given, strict=True):
            acf = predictive.acf_check(draws, at, lags, prob, seed)
            drawn.append(residuals.plot_diagnostics(draws.sites[at], acf, axes, prob))
            if self._at is None and ax is None:
                drawn[-1].flat[0].figure.suptitle(plots.style.plain(self._design.names[at]))
        return np.array(drawn) if self._at is None else drawn[0]

    def sensitivity(
        self,
        prob: float = 0.95,
        seed: int | None = None,
        *,
        power: float = 1.25,
        times: int = 21,
        horizon: int = 10,
        X: Covariates = None,
        forecast: Prediction | None = None,
    ) -> pd.DataFrame:
        """Tell how much the results owe to the priors, without fitting again.

        Each prior in `priors`, and the likelihood, is raised to a power by reweighting the draws
        (Kallioinen and others, 2024). That sees only small changes; `sensitivity_study` makes any.

        A panel watches its shared curves, and leaves forecasts to its sites. The sites' own priors
        of one kind are scaled together, under a name such as "sites::sigma_level".

        Parameters
        ----------
        prob : float
            The probability of the band whose shift is measured.
        seed : int, optional
            For the forecast.
        power : float
            The shifts are those under this power, which is above 1, and under its reciprocal.
        times : int
            The number of evenly spaced times at which curves are watched.
        horizon : int
            The length of the forecast that is watched; 0 for none.
        X : optional
            As in `forecast`.
        forecast : Prediction, optional
            One that this fit has made, to be watched in place of a new one.

        Returns
        -------
        DataFrame
            By quantity and time, for the curves, their smoothing scales and the forecast:

            - diagnosis: "ok", "prior-data conflict" or "strong prior";
            - prior, likelihood: ArviZ's sensitivity to all the priors together, and to the
              likelihood. From 0.05 it counts as sensitive;
            - prior_mcse: the Monte Carlo error of prior. A row is flagged only if prior exceeds
              0.05 by twice this;
            - prior_shift, likelihood_shift: the furthest that the mean or an end of the band
              moves, in posterior SDs;
            - the sensitivity to each prior alone, under its name.

            Its ``plot(ax)`` draws the sensitivities, and with ``kind="shift"`` the shifts.

        Warns
        -----
        ApproximationWarning
            If the importance weights are unreliable. ``attrs["pareto_k"]`` has their diagnostic.
        """
        if self._at is None:
            self._view(next(iter(self._design.pooled_curves), "at all"))
        elif not self.panel and SITE in self._state.idata["posterior"].attrs:
            raise InputError("This site was saved without its panel, so fit the panel again.")
        table = power_scaling.sensitivity(
            self._draws,
            self._at,
            times=times,
            horizon=horizon,
            power=power,
            prob=prob,
            seed=seed,
            X=X,
            forecast=forecast,
        )
        table.attrs["notes"] += self.notes
        return table
