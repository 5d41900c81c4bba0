"""What a posterior says of values that were not observed."""

from typing import Any

import numpy as np
import pandas as pd

from lsbayes.checks import one_of, probability
from lsbayes.errors import InputError
from lsbayes.posterior import paths, scoring
from lsbayes.posterior.draws import Covariates, Draws
from lsbayes.posterior.stacking import by_site
from lsbayes.results.base import Inferred, Result
from lsbayes.series.containers import by_name


class Predictions[S: Inferred](Result[S]):
    """The methods by which a fit or an average predicts, and is scored."""

    def forecast(
        self,
        horizon: int,
        prob: float = 0.95,
        seed: int | None = None,
        *,
        extrapolate: str = "prior",
        X: Covariates = None,
    ) -> Any:
        """Draw the future, with the uncertainty of the shocks, the state and the curves.

        The sites of a panel go on together from the last time of their table, also one that ended
        earlier. ``prediction[site]`` is then one site's.

        Parameters
        ----------
        horizon : int
            The number of steps.
        prob : float
        seed : int, optional
        extrapolate : {"prior", "hold"}
            Past u = 1, the curves go on under their prior, or keep their last value. Seasons and
            covariates go on either way.
        X : array, Series or DataFrame, optional
            The covariate's next `horizon` rows. For several covariates, a tuple of them.
        """
        source = self._forecaster
        future = source._future(source._for_paths(), horizon, seed, extrapolate, X)
        return source._joined(source._predictions(future, prob, "predictive"))

    def fill_gaps(self, prob: float = 0.95, seed: int | None = None) -> Any:
        """Draw the missing values jointly, given the data on both sides.

        Those include the true values behind any limits. A missing sample over a span is drawn as
        that mean, at its last step.

        Other sites help only if they are `correlated`. Then the paths share up to 400 draws of the
        parameters, since each draw costs a pass of the filter for each gap. What lies behind a
        limit is drawn from its own site's data.
        """
        return self._drawn(paths.gaps, self._mixture, prob, seed, "predictive")

    def signal(self, prob: float = 0.95, seed: int | None = None) -> Any:
        """Draw the series without its measurement noise, at every step, given all the data.

        So it splits means over spans into their steps, such as years into months.
        """
        return self._drawn(paths.signal, self._mixture, prob, seed, "credible")

    def score(
        self,
        new_values: Any,
        prob: float = 0.95,
        seed: int | None = None,
        *,
        extrapolate: str = "prior",
        X: Covariates = None,
        stepwise: bool = False,
    ) -> pd.DataFrame:
        """Forecast values that have since been observed. The options are those of `forecast`.

        With `stepwise`, each is forecast one step ahead, as if those before it had been appended.
        Curves that follow new values do so in stages, of a fiftieth of the fitted record or more.

        The forecast is of each value as it could be read: a mean over its span, and cut at the
        limit then in force. The log_score of a limit is the log probability beyond it.

        Returns
        -------
        DataFrame
            By time, and for a panel by site: observed; the forecast's mean, sd, lower and upper;
            its crps, where lower is better; and its log_score, where higher is.
        """
        source, new, prob = self._forecaster, self._by_number(new_values), probability(prob)
        _, hold = paths.checked_horizon(1, 1, extrapolate)
        mixture, later = source._for_paths(), source._draws.later(new, X)
        known = len(source._draws.records[0])

        def one_by_one(draws: Draws, seed: int | None) -> list[scoring.Foreseen]:
            sites = draws.appended(new, self._wanted(X, draws)).seamless.sites
            rngs = np.random.default_rng(seed).spawn(len(sites))
            return [scoring.stepwise(sites[at], known, hold, rngs[at]) for at in self._sites]

        if one_of("stepwise", stepwise, (True, False)):
            foreseen = self._simulated(mixture, seed, one_by_one)
        else:
            future = self._future(mixture, len(later[0]) - known, seed, extrapolate, X, later)
            foreseen = [
                [scoring.ahead(share, hold, later[at]) for share in shares]
                for at, shares in zip(self._sites, future, strict=True)
            ]
        pairs = zip(self._sites, foreseen, strict=True)
        tables = [scoring.scored(shares, later[at], prob) for at, shares in pairs]
        return by_site(self._by_name(tables)) if self._at is None else tables[0]

    def _by_number(self, new_values: Any) -> dict[int, Any]:
        if self._at is not None:
            return {self._at: new_values}
        if not (columns := by_name(new_values)):
            raise InputError(
                "A panel takes its new values as a table with a column for each site, or a dict."
            )
        known = {str(name): name for name in self._design.names}
        return {self._design.locate(known.get(str(name), name)): y for name, y in columns}
