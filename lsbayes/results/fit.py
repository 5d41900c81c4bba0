"""The result of sampling."""

from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lsbayes import plots
from lsbayes.atomic import as_path, write_files
from lsbayes.checks import probability, random_seed, whole
from lsbayes.curves import Prior
from lsbayes.design.layout import Layout
from lsbayes.design.variants import portable
from lsbayes.errors import InputError
from lsbayes.posterior import paths, prediction, scoring
from lsbayes.posterior.draws import Covariates, Draws
from lsbayes.posterior.labels import labelled_draws
from lsbayes.posterior.prediction import Prediction
from lsbayes.results import netcdf, trees
from lsbayes.results.fit_checks import FitChecks
from lsbayes.results.fit_curves import FitCurves
from lsbayes.results.summary import summary
from lsbayes.series.axis import Time
from lsbayes.series.record import SeriesLike, as_record


class Fit(FitCurves, FitChecks):
    """The posterior of a model given a series. `Model.fit` and `load` make one.

    It keeps draws of the coefficients, and evaluates curves from them on demand.

    Attributes
    ----------
    idata : xarray.DataTree
        The draws of the parameters and the sampler's statistics. If you thin it, the fit follows.
    """

    @property
    def seed(self) -> int:
        """The seed that reproduces this fit."""
        return self._draws.seed

    @property
    def priors(self) -> dict[str, Prior]:
        """Each prior as it was used, in the units of the data."""
        return {name: p.prior for name, p in self._layout.parameters.items() if p.prior}

    @property
    def appended(self) -> int:
        """The number of values that were appended after the fit."""
        return len(self.record) - self._layout.length

    def __repr__(self) -> str:
        chains, record = self._draws.chains, self.record
        what = f"{record.name or 'the series'}, {record.axis.span()}"
        size = f"{chains} x {len(self._draws) // chains} draws"
        return "\n".join([self.verdict, f"Fit of {self.model!r} to {what}: {size}", *self.notes])

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Tabulate the main results, with the sampler's diagnostics.

        Returns
        -------
        DataFrame
            The columns mean, sd, lower, upper, ess_bulk and r_hat. A row such as "d[1]" is a
            coefficient, and "d(1871)" is a curve at that time. The others, such as "d_slope" and
            "d_scale", belong to a smoothness prior, and are on its link's scale.
        """
        table = summary(self._draws, probability(prob))
        return self._table(table, partial(plots.fits.draw_intervals, prob=prob), prob=prob)

    def forecast(
        self,
        horizon: int,
        prob: float = 0.95,
        seed: int | None = None,
        *,
        extrapolate: str = "prior",
        X: Covariates = None,
    ) -> Prediction:
        """Draw the future, with the uncertainty of the shocks, the state and the curves.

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
        horizon, hold = paths.checked_horizon(len(self._draws), horizon, extrapolate)
        draws = self._draws.with_covariates(X, horizon)
        return prediction.forecast(draws, horizon, hold, probability(prob), seed, "predictive")

    def fill_gaps(self, prob: float = 0.95, seed: int | None = None) -> Prediction:
        """Draw the missing values jointly, given the data on both sides."""
        return prediction.filled(self._draws, probability(prob), seed, "predictive")

    def signal(self, prob: float = 0.95, seed: int | None = None) -> Prediction:
        """Draw the series without its measurement noise, at every time, given all the data."""
        return prediction.signal(self._draws, probability(prob), seed, "credible")

    def append(self, new_values: SeriesLike, *, X: Covariates = None) -> "Fit":
        """Return a fit whose forecasts start after `new_values`, and are conditioned on them.

        The parameters keep their posterior, and the new times lie at u > 1. Fit again once the new
        data could teach something about the curves.

        Parameters
        ----------
        new_values : float, list, array or Series
        X : optional
            The covariate at the new times, as in `forecast`.
        """
        return Fit(self._draws.appended(new_values, X), self.idata)

    def score(
        self,
        new_values: SeriesLike,
        prob: float = 0.95,
        seed: int | None = None,
        *,
        extrapolate: str = "prior",
        X: Covariates = None,
    ) -> pd.DataFrame:
        """Forecast values that have since been observed. The options are those of `forecast`.

        Returns
        -------
        DataFrame
            By time: observed; the forecast's mean, sd, lower and upper; its crps, where lower is
            better; and its log_score, where higher is.
        """
        later = self.record.extended(new_values, X)
        draws = self._draws.with_covariates(X, len(later) - len(self.record))
        return scoring.scored(draws, later, probability(prob), seed, extrapolate)

    def log_likelihood(
        self, y: SeriesLike | None = None, start: Time | None = None
    ) -> xr.DataArray:
        """Return the log density of each value given those before it, as (chain, draw, time).

        It is in the data's units, is NaN at gaps, and comes from the filter even under `Whittle`.

        Parameters
        ----------
        y : Series, optional
            In place of the data: a series that starts at the same time, such as a longer one.
        start : time, optional
            The first time to return.
        """
        record = self.record if y is None else as_record(y)
        if record.axis.head(1) != self.record.axis.head(1):
            raise InputError(
                f"y must start and step as the data do, from {self.record.axis.span()}."
            )
        first = 0 if start is None else record.axis.locate(start)
        terms = replace(self._draws, record=record).log_terms(first)
        return labelled_draws(terms, record.axis.index[first:], self._draws.chains, "y")

    def to_arviz(self, seed: int | None = None, *, thin: int = 1) -> xr.DataTree:
        """Return a tree for ArviZ: `idata`, the curves, and all that its checks need.

        ``az.loo`` on it is not leave-one-out for a model with d, AR or MA terms. Each term of
        log_likelihood is the density of a value given those before it, so when one is left out,
        the later terms still see that value. To rank such models, use `lsb.compare`.

        Parameters
        ----------
        seed : int, optional
            For the replicated series.
        thin : int
            Keep every so many draws, to spare memory.

        Returns
        -------
        xarray.DataTree
            The groups posterior, with each estimated curve; sample_stats; log_prior, for each of
            `priors`; and at the observed times of the fit, in the data's units, log_likelihood,
            posterior_predictive and observed_data. A period is labelled by its start, and a time
            with a zone is in UTC.
        """
        rng, every = (
            np.random.default_rng(random_seed(seed)),
            slice(None, None, whole("thin", thin)),
        )
        fitted = replace(self._draws, record=self._layout.record)
        thinned = Fit(fitted, self.idata.isel(draw=every))
        return trees.for_arviz(thinned._draws, thinned.idata, rng)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the data, the model and the draws to one netCDF file, which `load` reads."""
        write_files({as_path("path", path): self.to_bytes()})

    def to_bytes(self) -> bytes:
        """Return the content of the file that `save` writes."""
        return netcdf.to_bytes(self._saved())

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (self._saved(),)

    def _saved(self) -> netcdf.Saved:
        layout, covariates = self._layout, [*self._draws.covariates.values()]
        model = portable(self.model, layout.length)
        data = self.record, layout.length, covariates
        return netcdf.Saved(model, layout.settled, *data, self.seed, self.idata)


def restore(saved: netcdf.Saved) -> Fit:
    """Rebuild a fit."""
    layout = Layout(saved.model, saved.record.head(saved.fitted), settled=saved.settled)
    if fault := trees.fault(layout, saved.idata):
        raise netcdf.damaged(fault)
    covariates = dict(zip(layout.times.covariates, saved.covariates, strict=True))
    draws = Draws.of(layout, saved.idata["posterior"], saved.seed)
    draws = replace(draws, record=saved.record, covariates=covariates)
    return Fit(draws, trees.completed(layout, saved.idata))
