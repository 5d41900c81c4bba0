"""Maximum likelihood."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from lsbayes import plots
from lsbayes.checks import Array, one_of, probability, random_seed, whole
from lsbayes.design import seasons
from lsbayes.design.coefficients import reporting_matrix
from lsbayes.diagnostics import misfit
from lsbayes.errors import ConvergenceWarning, InputError, Problem, warn
from lsbayes.inference import bootstrap, fisher
from lsbayes.inference.mle import Maximum
from lsbayes.kernels.algebra import block_diagonal
from lsbayes.posterior import bands, paths, prediction
from lsbayes.posterior.draws import Covariates, Draws
from lsbayes.posterior.prediction import Prediction
from lsbayes.results.base import Result

_BOOTSTRAPS = {"weights": bootstrap.random_weights, "perturb": bootstrap.perturbed}


class Estimate(Result):
    """The maximum of a parametric model's likelihood. `Model.mle` makes one.

    Attributes
    ----------
    params, stderr : Series
        The coefficients, named "d[0]", "d[1]", "sigma[0]", "ar1[0]", ..., "df", and their standard
        errors from the observed information.
    cov : DataFrame
        The inverse of that information.
    loglik, aic : float
        In the units of the data. Whittle's compare only between fits with the same blocks.
    """

    def __init__(self, maximum: Maximum) -> None:
        surface, layout = maximum.surface, maximum.surface.layout
        super().__init__(layout, layout.record)
        self._maximum, self._values = maximum, surface.parameters(maximum.point)
        maps = {name: reporting_matrix(layout.pieces_of(name)) for name in layout.estimated}
        names = [
            name if name in layout.law else f"{name}[{k}]"
            for name, matrix in maps.items()
            for k in range(len(matrix))
        ]
        self._report = block_diagonal(list(maps.values()))
        self.params = pd.Series(self._report @ self._values, names, name="estimate")
        self.cov = pd.DataFrame(self._report @ maximum.cov @ self._report.T, names, names)
        self.stderr = pd.Series(np.sqrt(np.diag(self.cov)), names, name="stderr")
        jacobian = np.nansum(layout.transform.log_jacobian(self.record.values))
        self.loglik = float(maximum.loglik + jacobian)
        self.aic = 2 * len(names) - 2 * self.loglik

    @property
    def problems(self) -> list[Problem]:
        """Each reason for a warning, such as an optimum on a bound."""
        return self._layout.problems + self._maximum.problems

    def __repr__(self) -> str:
        heading = (
            f"Estimate of {self.model!r}: log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}"
        )
        return f"{self.verdict}\n{heading}\n{self.summary()!r}"

    def summary(self) -> pd.DataFrame:
        """Tabulate estimate, stderr, t, p_value and asymptotic_sd.

        The last is the papers' standard deviation, from the Fisher matrix Γ at the observed times.
        It is NaN for what Γ leaves out: the mean, seasonal dynamics, noise and heavy tails.
        """
        t = self.params / self.stderr
        sd = fisher.asymptotic_sd(self._maximum.surface, self._curves, self._report)
        frame = pd.concat([self.params, self.stderr], axis=1)
        frame = frame.assign(t=t, p_value=2 * special.ndtr(-t.abs()), asymptotic_sd=sd)
        return self._table(frame, plots.fits.draw_estimates)

    def curve(self, name: str, prob: float = 0.95) -> pd.DataFrame:
        """Return a curve as `Fit.curve` does, with a pointwise confidence band."""
        centre = self._curves[self._layout.form.at(self._name(name))]
        columns, basis = self._maximum.surface.designs.get(name, (slice(0), centre[:, None][:, :0]))
        sd = np.sqrt(np.sum(basis @ self._maximum.cov[columns, columns] * basis, axis=1))
        frame = bands.normal(centre, sd, self.record.axis.index, probability(prob))
        frame.attrs["repeats"] = seasons.repeats(self._layout, name)
        return self._table(frame, plots.fits.draw_curve, name=name, prob=prob, kind="confidence")

    def residuals(self) -> pd.Series:
        """Return the standardised one-step residuals, with NaN at gaps."""
        mean, variance = next(self._copies(1).one_step())
        values = (self._layout.y - mean) / np.sqrt(variance)
        return pd.Series(values, self._layout.record.axis.index, name="residual")

    def forecast(
        self,
        horizon: int,
        prob: float = 0.95,
        seed: int | None = None,
        *,
        extrapolate: str = "prior",
        X: Covariates = None,
        draws: int = 1000,
    ) -> Prediction:
        """Forecast as if the estimate were the truth, which gives bands that are too narrow.

        The arguments are those of `Fit.forecast`, and the number of paths to draw. The table is
        exact, unless the shocks, a transform or a curve over a lag make the law non-Gaussian.
        """
        layout, copies = self._layout, self._copies(whole("draws", draws, 2))
        horizon, hold = paths.checked_horizon(draws, horizon, extrapolate)
        copies, stop = copies.with_covariates(X, horizon), layout.length + horizon
        found = prediction.forecast(copies, horizon, hold, probability(prob), seed, "plug-in")
        if layout.state_dependent or layout.transform.power is not None or layout.law:
            return found
        unseen, curves = np.full(horizon, np.nan), next(copies.thinned(1).each(stop, hold))
        mean, variance = layout.filter(stop).predict(np.r_[layout.y, unseen], curves)
        table = bands.normal(mean[-horizon:], variance[-horizon:] ** 0.5, found.table.index, prob)
        table.attrs.update(found.table.attrs)
        return replace(found, table=table)

    def fill_gaps(
        self, prob: float = 0.95, seed: int | None = None, *, draws: int = 1000
    ) -> Prediction:
        """Draw the missing values as if the estimate were the truth."""
        copies = self._copies(whole("draws", draws, 2))
        return prediction.filled(copies, probability(prob), seed, "plug-in")

    def signal(
        self, prob: float = 0.95, seed: int | None = None, *, draws: int = 1000
    ) -> Prediction:
        """Draw the series without its noise, as if the estimate were the truth."""
        copies = self._copies(whole("draws", draws, 2))
        return prediction.signal(copies, probability(prob), seed, "plug-in")

    def bootstrap(
        self, replicates: int = 200, seed: int | None = None, *, method: str = "weights"
    ) -> pd.DataFrame:
        """Estimate again under random changes, which does not lean on Gaussian shocks.

        Parameters
        ----------
        replicates : int
        seed : int, optional
        method : {"weights", "perturb"}
            Give the likelihood's terms random weights, or add a resampled residual to each value in
            its regression on the observed past. The second is linearised, so it is much faster, and
            it ignores the curves' ranges.

        Returns
        -------
        DataFrame
            A row for each replicate and a column for each coefficient.
        """
        run = _BOOTSTRAPS[one_of("method", method, _BOOTSTRAPS)]
        if self._layout.likelihood.approximate:
            raise InputError("A bootstrap needs a term for each time. Use Kalman() or Truncated().")
        if method == "perturb" and self._layout.law:
            raise InputError('method="perturb" assumes Gaussian() shocks. Use method="weights".')
        rng = np.random.default_rng(random_seed(seed))
        surface, point = self._maximum.surface, self._maximum.point
        points = run(surface, point, whole("replicates", replicates), rng)
        if failed := np.isnan(points[:, 0]).sum():
            message = f"The optimiser failed in {failed} of {replicates} replicates, which are NaN."
            warn(message, ConvergenceWarning)
        rows = [self._report @ surface.parameters(point) for point in points]
        return pd.DataFrame(rows, columns=self.params.index).rename_axis("replicate")

    def _copies(self, count: int) -> Draws:
        values = np.broadcast_to(self._values, (count, len(self._values)))
        return Draws.of_vectors(self._layout, values)

    @cached_property
    def _checked(self) -> misfit.Report:
        return misfit.check(self._copies(1), parametric=True)

    @cached_property
    def _curves(self) -> Array:
        return next(self._copies(1).each(self._layout.length))
