"""Maximum likelihood."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lsbayes import plots
from lsbayes.checks import Array, one_of, probability, random_seed, whole
from lsbayes.design.coefficients import covariate_labels, named, reporting_matrix
from lsbayes.design.design import Design, Records
from lsbayes.diagnostics import misfit
from lsbayes.errors import ConvergenceWarning, InputError, Problem, warn
from lsbayes.findings import methods
from lsbayes.inference import bootstrap, fisher
from lsbayes.inference.mle import Maximum, Surface, maximise
from lsbayes.likelihoods.form import kind_of
from lsbayes.posterior import bands, local, paths
from lsbayes.posterior.draws import Covariates, Draws
from lsbayes.posterior.mixture import Mixture
from lsbayes.posterior.prediction import Prediction
from lsbayes.posterior.stacking import nested
from lsbayes.results.narration import Narrated
from lsbayes.results.power import Powered
from lsbayes.results.sites import Sites

_SCATTERED = 4000  # draws
_PATHS = 1000
_BOOTSTRAPS = {"weights": bootstrap.random_weights, "perturb": bootstrap.perturbed}


@dataclass(frozen=True, eq=False)
class Estimation:
    """The state of an estimate."""

    maximum: Maximum

    @property
    def design(self) -> Design:
        """What was fitted."""
        return self.maximum.surface.design

    @cached_property
    def draws(self) -> Draws:
        """The estimate, as one draw."""
        return Draws.of_vectors(self.design, self.maximum.surface.parameters(self.maximum.point))

    @cached_property
    def slopes(self) -> Draws:
        """Unit vectors as draws, so that each site's view is the linear map to its values."""
        return Draws.of_vectors(self.design, np.eye(self.design.size))

    @cached_property
    def scattered(self) -> Draws:
        """Draws from the Gaussian of the standard errors, with just its mean and covariance."""
        cov, estimate = self.maximum.cov, self.draws.vectors[0]
        if not np.isfinite(cov).all():
            raise InputError("The optimiser failed, so nothing has a standard error. Use fit.")
        half = np.random.default_rng(0).standard_normal(
            (max(_SCATTERED, 4 * len(cov)) // 2, len(cov))
        )
        half = np.linalg.qr(half)[0] * np.sqrt(len(half))
        sd = np.sqrt(np.diag(cov))  # the parameters' units may differ vastly
        moves = half @ np.linalg.cholesky(cov / np.outer(sd, sd)).T * sd
        return Draws.of_vectors(self.design, estimate + np.vstack([moves, -moves]))

    @cached_property
    def scattered_in_range(self) -> Draws:
        """Those of them that the model allows."""
        draws, valid = self.scattered, self.scattered.in_range()
        for name, parameter in self.design.parameters.items():
            values = draws.values[name]
            valid &= ((parameter.low < values) & (values < parameter.high)).all(axis=1)
        return draws.subset(valid) if valid.sum() > 1 else self.draws.subset([0, 0])

    @property
    def problems(self) -> list[Problem]:
        """What can be said against it."""
        return self.maximum.problems

    @cached_property
    def report(self) -> misfit.Report:
        """The checks."""
        return misfit.check(self.draws)


class Estimated(Narrated[Estimation], Powered[Estimation]):
    """What `Estimate` and `PanelEstimate` share, which is nearly all."""

    _band_of_paths = "plug-in"

    def __init__(self, state: Estimation, at: int | None) -> None:
        super().__init__(state, at)
        design, maximum = self._design, state.maximum
        maps = [self._reporting(site) for site in self._sites]
        names = [
            name if name in self._layout.law else f"{name}[{k}]"
            for name, rows in maps[0].items()
            for k in range(len(rows))
        ]
        index = pd.Index(names)
        if at is None:
            sites = [site for site in design.names for _ in names]
            index = nested(sites, pd.Index(names * len(maps), name="parameter"), "site")
        self._kinds = [kind_of(name) for own in maps for name, rows in own.items() for _ in rows]
        self._reported = np.vstack([rows for by_name in maps for rows in by_name.values()])
        self.params = pd.Series(self._reported @ state.draws.vectors[0], index, name="estimate")
        self.cov = pd.DataFrame(self._reported @ maximum.cov @ self._reported.T, index, index)
        self.stderr = pd.Series(np.sqrt(np.diag(self.cov)), index, name="stderr")
        loglik, count = maximum.loglik, design.size
        if len(self._sites) < len(design.sites):
            objective = self._layout.objective()
            loglik = objective(next(state.draws.sites[self._sites[0]].each(objective.positions)))[0]
            count = len(names)
        layouts = (design.sites[site] for site in self._sites)
        jacobian = sum(np.nansum(s.transform.log_jacobian(s.record)) for s in layouts)
        self.loglik = float(loglik + jacobian)
        self.aic = 2 * count - 2 * self.loglik

    def _reporting(self, site: int) -> dict[str, Array]:
        """Return the map from the design's parameters to each quantity's coefficients."""
        layout, slopes, maps = self._design.sites[site], self._state.slopes.sites[site].values, {}
        for name in layout.estimated:
            pieces = layout.pieces_of(name)
            maps[name] = reporting_matrix(pieces) @ np.vstack([slopes[p.name].T for p in pieces])
        return maps

    def __repr__(self) -> str:
        spec = self.panel if self._at is None else self.model
        heading = f"Estimate of {spec!r}: log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}"
        return f"{self.verdict}\n{heading}\n{self.summary()!r}"

    def summary(self) -> pd.DataFrame:
        """Tabulate estimate, stderr, t, p_value and asymptotic_sd.

        The last is the papers' standard deviation, from the Fisher matrix Γ at the observed times.
        It is NaN for what Γ leaves out: the mean, seasonal dynamics, noise, shocks that are
        not Gaussian, limits, spans and other sites. A covariate's row comes again under its name.
        """
        t, sd = self.params / self.stderr, np.full(len(self.params), np.nan)
        frame = pd.concat([self.params, self.stderr], axis=1)
        frame = frame.assign(t=t, p_value=2 * special.ndtr(-t.abs()))
        kinds = pd.Series(self._kinds, frame.index)
        if self._at is None:
            return self._table(frame, partial(plots.fits.draw_estimates, units=kinds))
        if len(self._design.sites) == 1:
            curves = next(self._draws.sites[0].each(self._design.length))
            sd = fisher.asymptotic_sd(self._state.maximum.surface, curves, self._reported)
        rows = {label: label for label in frame.index}
        for name in self.estimated:
            labels = covariate_labels(self._layout, name).items()
            rows |= {named(name, label): f"{name}[{k}]" for k, label in labels}
        frame = frame.assign(asymptotic_sd=sd).loc[[*rows.values()]].set_axis(list(rows))
        kinds = kinds[[*rows.values()]].set_axis(frame.index)
        return self._table(frame, partial(plots.fits.draw_estimates, units=kinds))

    def curve(self, name: str, prob: float = 0.95) -> pd.DataFrame:
        """Return a curve as `Fit.curve` does, with a pointwise confidence band."""
        draws, layout, index = self._view(name), self._layout, self._design.axis.index
        if name in local.DERIVED:
            spread = self._view(name, self._state.scattered_in_range)
            frame = bands.band(local.curve(spread, name), len(spread), index, probability(prob))
            frame["mean"] = local.curve(draws, name)(0, layout.length)[0]
        else:
            frame = self._linear_band(name, probability(prob))
        frame.attrs["repeats"] = local.repeats(layout, name)
        return self._table(frame, plots.fits.draw_curve, name=name, prob=prob, kind="confidence")

    def _linear_band(self, name: str, prob: float) -> pd.DataFrame:
        draws, layout, index = self._view(name), self._layout, self._design.axis.index
        if name in layout.estimated:
            total = draws.total(name, layout.times)(slice(None))[0]
            slopes = self._view(name, self._state.slopes).total(name, layout.times)(slice(None))
            sd = np.sqrt(np.sum(self._state.maximum.cov @ slopes * slopes, axis=0))
        else:
            total, sd = draws.curve(name, 0, layout.length)[0], np.zeros(layout.length)
        frame = bands.normal(total, sd, index, prob)
        if (link := layout.quantities[name].role.link).name == "log":  # a pooled sigma or noise
            frame = link(frame).assign(sd=link(total) * sd)
        return frame

    def residuals(self, *, table: bool = False) -> Any:
        """Return the standardised one-step residuals, with NaN at gaps.

        With `table`, return all the columns of `Fit.residuals`.
        """
        return self._residuals(table)

    def forecast(
        self,
        horizon: int,
        prob: float = 0.95,
        seed: int | None = None,
        *,
        extrapolate: str = "prior",
        X: Covariates = None,
        draws: int = 1000,
    ) -> Any:
        """Forecast as if the estimate were the truth, which gives bands that are too narrow.

        The arguments are those of `Fit.forecast`, and the number of paths to draw. The table is
        exact, unless the shocks, a transform, a curve over a lag or correlated sites forbid it.
        """
        future = self._future(self._copies(draws), horizon, seed, extrapolate, X)
        predictions, layout = self._predictions(future, prob, "plug-in"), self._design.sites[0]
        gaussian = layout.form.gaussian and layout.transform.power is None
        if gaussian and not (layout.state_dependent or self._design.correlation):
            pairs = zip(predictions, future, strict=True)
            predictions = [_exact(one, own, extrapolate == "hold") for one, (own,) in pairs]
        return self._joined(predictions)

    def fill_gaps(self, prob: float = 0.95, seed: int | None = None, *, draws: int = 1000) -> Any:
        """Draw the missing values as if the estimate were the truth."""
        return self._drawn(paths.gaps, self._copies(draws), prob, seed, "plug-in")

    def signal(self, prob: float = 0.95, seed: int | None = None, *, draws: int = 1000) -> Any:
        """Draw the series without its noise, as if the estimate were the truth."""
        return self._drawn(paths.signal, self._copies(draws), prob, seed, "plug-in")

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
            it ignores the curves' ranges. It is for one series; the sites of a panel share the
            weight of each time.

        Returns
        -------
        DataFrame
            A row for each replicate and a column for each coefficient.
        """
        run = _BOOTSTRAPS[one_of("method", method, _BOOTSTRAPS)]
        if self._layout.likelihood.approximate:
            raise InputError("A bootstrap needs a term for each time. Use Kalman() or Truncated().")
        if method == "perturb" and not self._layout.form.gaussian:
            raise InputError('method="perturb" assumes Gaussian() shocks. Use method="weights".')
        if method == "perturb" and self._layout.form.sampling.has_limits:
            raise InputError(
                'method="perturb" needs every residual, which limits hide. Use "weights".'
            )
        if method == "perturb" and len(self._design.sites) > 1:
            raise InputError('method="perturb" is for one series. For a panel, use "weights".')
        rng = np.random.default_rng(random_seed(seed))
        surface, point = self._state.maximum.surface, self._state.maximum.point
        points = run(surface, point, whole("replicates", replicates), rng)
        if failed := np.isnan(points[:, 0]).sum():
            message = f"The optimiser failed in {failed} of {replicates} replicates, which are NaN."
            warn(message, ConvergenceWarning)
        rows = [self._reported @ surface.parameters(point) for point in points]
        return pd.DataFrame(rows, columns=self.params.index).rename_axis("replicate")

    def _plausible(self, in_range: bool) -> Mixture[Draws]:
        return Mixture([self._state.scattered_in_range if in_range else self._state.scattered])

    def _for_paths(self) -> Mixture[Draws]:
        return self._copies(_PATHS)

    def _method(self) -> str:
        sentences = [
            methods.of_model(self._design, priors=False),
            methods.of_maximum((getattr(self, "parent", None) or self).loglik),
            methods.of_checks(self.converged, self._state.report),
        ]
        return " ".join(sentences)

    def _draws_given(self, records: Records, seed: int) -> Draws:
        design = Design(self._design.spec, records, direct=True)
        return Estimation(maximise(Surface(design))).scattered

    def _refitted(self, spec: Any) -> Any:
        return spec.mle((getattr(self, "parent", None) or self).data)

    def _copies(self, count: int) -> Mixture[Draws]:
        return Mixture([self._draws.subset(np.zeros(whole("draws", count, 2), int))])


class Estimate(Estimated):
    """The maximum of a parametric model's likelihood. `Model.mle` makes one.

    Attributes
    ----------
    params, stderr : Series
        The coefficients, named "d[0]", "d[1]", "sigma[0]", "ar1[0]", ..., "df", and their standard
        errors from the observed information. Those of a pooled sigma or noise are of its log.
    cov : DataFrame
        The inverse of that information.
    loglik, aic : float
        In the units of the data. Whittle's compare only between fits with the same blocks. For one
        site of a panel, they are of that site alone.
    """

    @property
    def parent(self) -> "PanelEstimate | None":
        """The estimate of the panel of which this is a site, if it is one."""
        return PanelEstimate(self._state, None) if self.panel else None


class PanelEstimate(Sites[Estimate], Estimated):
    """The maximum of a panel's likelihood. `Panel.mle` makes one.

    ``estimate[site]`` is an `Estimate`. The methods are the same, and answer as a `PanelFit`'s do.

    Attributes
    ----------
    params, stderr, cov
        By site and coefficient.
    loglik, aic : float
        Of all the sites together, in the units of the data.
    """

    _site_type = Estimate


def estimate_of(maximum: Maximum) -> Any:
    """Return the `Estimate` of a series, or the `PanelEstimate` of a panel."""
    state = Estimation(maximum)
    return PanelEstimate(state, None) if maximum.surface.design.is_panel else Estimate(state, 0)


def _exact(prediction: Prediction, future: paths.Paths, hold: bool) -> Prediction:
    """Put the filter's own means and variances in the table of a Gaussian forecast."""
    draws, ahead = future.draws.thinned(1), future.positions
    curves, y = next(draws.each(ahead[-1] + 1, hold)), np.r_[draws.y, np.nan * ahead]
    mean, variance = draws.filter(len(y)).predict(y, curves)
    table = bands.normal(mean[ahead], np.sqrt(variance[ahead]), future.index, prediction.prob)
    table.attrs.update(prediction.table.attrs)
    return replace(prediction, table=table)
