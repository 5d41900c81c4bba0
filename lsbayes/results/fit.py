"""The result of sampling."""

from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from lsbayes import plots
from lsbayes.atomic import as_path, write_files
from lsbayes.checks import one_of, probability, random_seed, whole
from lsbayes.curves import Prior
from lsbayes.design.design import Design, Records, records_of
from lsbayes.design.variants import portable
from lsbayes.errors import InputError
from lsbayes.findings import methods
from lsbayes.inference import refit
from lsbayes.interrupts import interruptible
from lsbayes.posterior.draws import Covariates, Draws
from lsbayes.posterior.labels import by_site_and_time, labelled_draws
from lsbayes.results import migration, netcdf, trees, updating
from lsbayes.results.bands import OneSite
from lsbayes.results.evidence import Weighed
from lsbayes.results.fit_checks import FitChecks
from lsbayes.results.fit_curves import FitCurves
from lsbayes.results.posterior import Posterior
from lsbayes.results.power import Powered
from lsbayes.results.predictions import Predictions
from lsbayes.results.sites import Sites
from lsbayes.results.summary import summary
from lsbayes.series.axis import Time
from lsbayes.series.record import as_record


class Sampled(FitCurves, Predictions[Posterior], Weighed[Posterior], Powered[Posterior], FitChecks):
    """What `Fit` and `PanelFit` share, which is nearly all."""

    @property
    def idata(self) -> xr.DataTree:
        """The draws of the parameters and the sampler's statistics, named as in `Model.build`.

        If you thin it, the fit follows.
        """
        if self.site is None:
            return self._state.idata
        known, at = self._state.assessed.site_trees, self._sites[0]
        if at not in known:
            known[at] = trees.of_site(self._draws, at, self._state.idata)
        return known[at]

    @idata.setter
    def idata(self, tree: xr.DataTree) -> None:
        if self.site is None:
            self._state.idata = tree
        else:  # the same draws of the whole panel, for this site only
            kept = {dim: tree["posterior"][dim].values for dim in ("chain", "draw")}
            self._state = Posterior(self._draws, self._state.idata.sel(kept))

    @property
    def sampler(self) -> str:
        """What made the draws: "nutpie" or "pymc", which are both NUTS, or one of ours.

        Under ``sampler="auto"`` it is "hmc", or "stand-in" if the moves were made on one. A model
        with an `Adaptive` curve runs "gibbs": NUTS, in turn with moves of the jumps.
        """
        return str(self._state.idata["posterior"].attrs.get("sampler", "nutpie"))

    @property
    def seed(self) -> int:
        """The seed that reproduces this fit."""
        return self._draws.seed

    @property
    def priors(self) -> dict[str, Prior]:
        """Each prior as it was used, in the units of the data.

        In a panel, those of the first site start with "site0::". A site lists the shared ones and
        its own.
        """
        priors = {}
        for name, parameter in self._design.parameters.items():
            owner, local = self._design.owners.get(name, (self._at, name))
            if parameter.prior and self._at in (None, owner):
                priors[name if self._at is None else local] = parameter.prior
        return priors

    @property
    def appended(self) -> int:
        """The number of values that were appended after the fit."""
        return len(self._draws.records[0]) - self._design.length

    @property
    def title(self) -> str:
        """What was fitted to what, in a line."""
        chains, record = self._draws.chains, self._draws.records[self._sites[0]]
        spec, what = self.model, record.name or "the series"
        if self._at is None:
            spec, what = self.panel, f"{len(self._sites)} sites"
        size = f"{chains} x {len(self._draws) // chains} draws"
        return f"Fit of {spec!r} to {what}, {record.axis.span()}: {size}"

    def __repr__(self) -> str:
        return "\n".join([self.verdict, self.title, *self.notes])

    def mixing(self) -> pd.DataFrame:
        """Tabulate ess_bulk, r_hat and ess_tail for all that `converged` watches."""
        return self._state.assessed.mixing.copy()

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Tabulate the main results, with the sampler's diagnostics.

        Returns
        -------
        DataFrame
            The columns mean, sd, lower, upper, ess_bulk and r_hat. A row such as "d[1]" is a
            coefficient, which for a covariate comes again under its name, as "mean[rain]". And
            "d(1871)" is a curve at that time. The others, such as "d_slope" and
            "d_scale", belong to a smoothness prior, and are on its link's scale.

            A panel has those by site, after the site "(shared)" for its shared curves. There a row
            such as "d_level_spread" is how far the sites depart from them.
        """
        table = summary(self._draws, self._at, prob := probability(prob))
        draw = partial(plots.fits.draw_intervals, prob=prob, units=table.pop("units"))
        return self._table(table, draw, prob=prob)

    @interruptible()
    def append(self, new_values: Any, *, X: Covariates = None, update: bool = False) -> Self:
        """Return a fit whose forecasts start after `new_values`, and are conditioned on them.

        Parameters
        ----------
        new_values : float, list, array, Series or Measured
            For a panel, a table or a dict by site. The sites that get no values get gaps.
        X : optional
            The covariate at the new times, as in `forecast`.
        update : bool
            By default the parameters keep their posterior. Curves with a smoothness prior then
            follow the new values past the fitted record, and go on from there.

            With True the parameters learn too, and the result is a fit of all the values. The draws
            are reweighted if that will do, and otherwise sampled again by ``sampler="auto"``.
        """
        later = Posterior(self._draws.appended(self._by_number(new_values), X), self._state.idata)
        if not one_of("update", update, (True, False)):
            return type(self)(later, self._at)
        result = type(self)(updating.updated(later).state, self._at)
        updating.report_news(self, result, [result._state])
        return result

    def log_likelihood(self, y: Any | None = None, start: Time | None = None) -> xr.DataArray:
        """Return the log density of each value given those before it, as (chain, draw, time).

        It is in the data's units, is NaN at gaps, and comes from the filter even under `Whittle`.
        A panel's has the dimension site too. Its sum over them is their joint density.

        Parameters
        ----------
        y : Series, optional
            In place of the data: a series that starts at the same time, such as a longer one.
        start : time, optional
            The first time to return.
        """
        draws, records = self._draws, list(self._draws.records)
        if y is not None:
            given = records_of(self.panel, y) if self._at is None else {self.site: as_record(y)}
            if {*given} != {*self._by_name(self._sites)}:
                raise InputError("y must have the sites of the panel, and no others.")
            for name, at in self._by_name(self._sites).items():
                records[at] = given[name]
            self._design.check_sampling(records)
        axis = records[self._sites[0]].axis
        if axis.head(1) != self._design.axis.head(1):
            span = draws.records[0].axis.span()
            raise InputError(f"y must start and step as the data do, from {span}.")
        first, draws = 0 if start is None else axis.locate(start), replace(draws, records=records)
        if self._at is None:
            terms = self._by_name(list(draws.log_terms(first)))
            return by_site_and_time(terms, axis.index[first:], draws.chains, "y")
        own = draws.sites[self._at].log_terms(first)
        return labelled_draws(own, axis.index[first:], draws.chains, "y")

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
            with a zone is in UTC. A panel's last three groups lie along "value", site after site.
        """
        rng, every = (
            np.random.default_rng(random_seed(seed)),
            slice(None, None, whole("thin", thin)),
        )
        state = Posterior(self._draws.fitted, self._state.idata.isel(draw=every))
        return trees.for_arviz(state.draws, self._at, type(self)(state, self._at).idata, rng)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the data, the model and the draws to one netCDF file, which `load` reads.

        The file of a site holds its whole panel.
        """
        write_files({as_path("path", path): self.to_bytes()})

    def to_bytes(self) -> bytes:
        """Return the content of the file that `save` writes."""
        return netcdf.to_bytes(self._saved())

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (self._saved(),)

    def _saved(self) -> netcdf.Saved:
        design, draws = self._design, self._draws
        spec = portable(self.model, design.length)
        return netcdf.Saved(
            spec=replace(self.panel, model=spec) if self.panel else spec,
            settled=design.settled,
            records=dict(zip(design.names, draws.records, strict=True)),
            fitted=design.length,
            covariates=[*draws.covariates.values()],
            seed=self.seed,
            idata=self._state.idata,
            site=self.site,
        )

    def _method(self) -> str:
        idata, assessed = self._state.idata, self._state.assessed
        attrs = idata["posterior"].attrs | {"seed": self.seed}
        sentences = [
            methods.of_model(self._design, priors=True),
            methods.of_sampling(attrs, assessed.mixing, idata["sample_stats"]["diverging"].values),
            methods.of_checks(self.converged, assessed.report),
        ]
        return " ".join(sentences)

    def _draws_given(self, records: Records, seed: int) -> Draws:
        design = Design(self._design.spec, records, settled=self._design.settled)
        return refit.briefly(design, seed)

    def _refitted(self, spec: Any) -> Any:
        data, chains = (getattr(self, "parent", None) or self).data, self._draws.chains
        count = len(self._draws) // chains
        return spec.fit(data, count, chains, self.seed, sampler="auto", progressbar=False)


class Fit(OneSite, Sampled):
    """The posterior of a model given a series. `Model.fit` and `load` make one.

    It keeps draws of the coefficients, and evaluates curves from them on demand. One site of a
    `PanelFit` is a `Fit` too, whose forecasts and gaps draw on the other sites.
    """

    @property
    def parent(self) -> "PanelFit | None":
        """The fit of the panel of which this is a site, if it is one."""
        return PanelFit(self._state, None) if self.panel else None


class PanelFit(Sites[Fit], Sampled):
    """The posterior of a panel given its sites. `Panel.fit` and `load` make one.

    ``fit[site]`` is a `Fit`. A `PanelFit` has the same methods. Those about a curve answer for the
    one that the sites share, and those about the data answer for all the sites.
    """

    _site_type = Fit


def fit_of(draws: Draws, idata: xr.DataTree) -> Any:
    """Return the `Fit` of a series, or the `PanelFit` of a panel."""
    state = Posterior(draws, idata)
    return PanelFit(state, None) if draws.design.is_panel else Fit(state, 0)


def restore(saved: netcdf.Saved) -> Any:
    """Rebuild a fit."""
    fitted = {name: record.head(saved.fitted) for name, record in saved.records.items()}
    design = Design(saved.spec, fitted, settled=migration.scaled(saved.settled, saved.spec))
    if fault := trees.fault(design, saved.idata):
        raise netcdf.damaged(fault)
    draws = Draws.of(design, saved.idata["posterior"], saved.seed)
    if saved.covariates:  # a panel's file need not have them
        draws = replace(
            draws, covariates=dict(zip(draws.covariates, saved.covariates, strict=True))
        )
    fit = fit_of(draws.given([*saved.records.values()]), trees.completed(design, saved.idata))
    return fit if saved.site is None else fit[saved.site]
