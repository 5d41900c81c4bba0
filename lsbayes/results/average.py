"""Several fits of the same data, as one result."""

import math
from collections.abc import Callable, Hashable, Sequence
from os import PathLike
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from lsbayes import plots
from lsbayes.atomic import as_path, write_files
from lsbayes.checks import one_of, probability
from lsbayes.design.design import Design
from lsbayes.diagnostics.checks import Check
from lsbayes.errors import InputError, Problem
from lsbayes.findings import across, change, methods, trend
from lsbayes.inference.evidence.marginal import Evidence
from lsbayes.interrupts import interruptible
from lsbayes.likelihoods.form import LAGS
from lsbayes.plots.table import Table
from lsbayes.posterior import local
from lsbayes.posterior.draws import Covariates, Draws
from lsbayes.posterior.mixture import Mixture
from lsbayes.posterior.stacking import by_site
from lsbayes.results import netcdf, updating
from lsbayes.results.bands import Bands, OneSite
from lsbayes.results.fit import Fit
from lsbayes.results.members import Members
from lsbayes.results.narration import Narrated
from lsbayes.results.predictions import Predictions
from lsbayes.results.sites import Sites
from lsbayes.series.lookup import show
from lsbayes.text import Text
from lsbayes.wording import share

_FORECASTERS = (
    "Its forecasts come from other models, its `forecasters`, which do better several steps ahead."
)


class Averaged(Bands[Members], Predictions[Members], Narrated[Members]):
    """What `Average` and `PanelAverage` share, which is nearly all."""

    @property
    def fits(self) -> dict[Hashable, Any]:
        """The members by label, heaviest first."""
        members = self._state.by_label.items()
        return {key: one.fit if self.site is None else one.fit[self.site] for key, one in members}

    @property
    def forecasters(self) -> Self:
        """The average from which the forecasts come: this one, unless `suggest` found seasons."""
        return type(self)(self._state.forecasters, self._at) if self._state.forecasters else self

    @property
    def weights(self) -> pd.Series:
        """Their weights, which add up to 1."""
        labels = pd.Index(list(self._state.by_label), name="model", tupleize_cols=False)
        return pd.Series(self._state.mixture.weights, labels, name="weight")

    @property
    def members(self) -> pd.DataFrame:
        """A table of each one's weight, log_evidence and its error, converged and failed checks.

        If the weights are for forecasts, crps is the mean error of those. Its ``plot(ax)`` draws
        the weights.
        """
        unknown, fits = Evidence(math.nan, math.nan), self.fits.values()
        values, errors = np.array([m.evidence or unknown for m in self._state.by_label.values()]).T
        table = self.weights.to_frame().assign(
            log_evidence=values,
            error=errors,
            converged=[fit.converged for fit in fits],
            failed=[", ".join(dict.fromkeys(p.code for p in fit.advice)) for fit in fits],
        )
        if skill := self._state.skill:
            table = table.assign(crps=[skill.losses[label] for label in self.fits])
        return Table.of(table, plots.evidence.draw_weights, notes=self._notes_on_members)

    @property
    def _notes_on_members(self) -> list[str]:
        return [*self._state.notes, *([_FORECASTERS] if self._state.forecasters else [])]

    @property
    def seed(self) -> int:
        """That of the heaviest member."""
        return self._draws.seed

    @property
    def appended(self) -> int:
        """The number of values that were appended after the fits."""
        return len(self._draws.records[0]) - self._design.length

    @property
    def title(self) -> str:
        """What was fitted to what, in a line."""
        record = self._draws.records[self._sites[0]]
        what = f"{len(self._sites)} sites" if self._at is None else record.name or "the series"
        return f"Average of {len(self.fits)} model(s) of {what}, {record.axis.span()}"

    @property
    def verdict(self) -> str:
        """How much of the weight passes its checks, and if most fails, the first thing to try."""
        passing = self.weights[[not fit.advice for fit in self.fits.values()]]
        if len(passing) == len(self.fits):
            return Text("Every model passed all its checks against the data.")
        text = f"Models with {share(passing.sum())} of the weight" if len(passing) else "No models"
        text += " passed all their checks against the data."
        return Text(text) + (
            " Of the heaviest that failed: " + super().verdict if self.advice else ""
        )

    def __repr__(self) -> str:
        rows = (f"{weight:7.1%}  {label}" for label, weight in self.weights.items())
        notes = [*self._notes_on_members, *self.notes]
        return "\n".join([self.verdict, self.title, " weight  model", *rows, *notes])

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(Fit, name) or hasattr(type(self), name):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        raise AttributeError(
            f"{name} belongs to one model, and an average has several. Ask a member, as in "
            f"average.fits[label].{name}."
        )

    def check(self, *, extra: Sequence[Check] = ()) -> pd.DataFrame:
        """Return each member's `Fit.check`, under its label."""
        table = by_site({label: fit.check(extra=extra) for label, fit in self.fits.items()})
        table.index = table.index.set_names("model", level=0)
        return Table.of(table, lambda _, ax=None: self.members.plot(ax), notes=[self.verdict])

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Tabulate the mean, sd, lower and upper of each curve, at three times if it varies."""
        rows, last = dict[str, Any](), self._design.length - 1
        for name in filter(self._in_sight, self.estimated):
            blend = self._blend(name)
            positions = np.array([0, last // 2, last] if blend.varies(name) else [0])
            times = map(show, self._design.axis.index[positions])
            labels = [f"{name}({time})" for time in times] if blend.varies(name) else [name]
            rows |= dict(zip(labels, blend.at(name, positions).T, strict=True))
        if not rows:
            raise InputError("The sites share no curve. For one site's, use average[site].")
        table = self._whole_subject(prob).table(rows).drop(columns="p_positive")
        units = table.index.str.split("(").str[0]
        return self._table(
            table, lambda t, ax=None: plots.fits.draw_intervals(t, prob, units, ax), prob=prob
        )

    def spread(
        self, finding: Callable[[Any], Any] | None = None, prob: float = 0.95
    ) -> pd.DataFrame:
        """Show how far the members disagree about a finding.

        Parameters
        ----------
        finding : callable, optional
            As in `sensitivity_study`. By default the average d, any trend, and a forecast.
        prob : float

        Returns
        -------
        DataFrame
            The table of `sensitivity_study`, with the weights: first the average's answer, and
            then each member's. Its ``plot(ax)`` is a forest plot.
        """
        finding = across.checked(finding or self._headlines(probability(prob)))
        table = across.across({across.AVERAGE: self, **self.fits}, finding, prob, "model")
        weights = {across.AVERAGE: 1.0, **self.weights}
        table.insert(0, "weight", [weights[label] for label, _ in table.index])
        return table

    def _headlines(self, prob: float) -> Callable[[Any], Any]:
        memory = "d" in self.estimated and self._in_sight("d")
        trends = "mean" in self.drifting and self._in_sight("mean")
        horizon = self._at is not None and self._usual_horizon()

        def headlines(result: Any) -> dict[str, Any]:
            subject, rows = result._whole_subject(prob), {}
            if memory:
                rows["average d"] = subject.table({"d": subject.level("d", subject.observed)})
            if trends:
                rows["trend, in the data's units"] = trend.in_units(subject)
            if horizon:
                last = result.forecast(horizon, prob, self.seed).table.iloc[[-1]]
                rows[f"forecast for {show(last.index[0])}"] = last
            return rows

        return headlines

    @interruptible()
    def append(self, new_values: Any, *, X: Covariates = None, update: bool = True) -> Self:
        """Do as `Fit.append` for each member, but by default let the parameters learn.

        Each weight is then multiplied by the probability that its model gave to the new values, or
        for `forecasters` follows their errors on them. With ``update=False`` the parameters and
        the weights stay as they were.

        If there are `forecasters`, only they learn at once. The other members do so when they are
        first asked for something, so that a run of forecasts does not wait for them.
        """
        new, state = self._by_number(new_values), self._state

        def append(draws: Draws) -> Draws:
            return draws.appended(new, self._wanted(X, draws))

        if not one_of("update", update, (True, False)):
            return type(self)(state.appended(append), self._at)
        result = type(self)(state.updated(append), self._at)
        before, after = self.forecasters, result.forecasters
        updating.report_news(before, after, [fit._state for fit in after.fits.values()])
        return result

    def log_evidence(self, seed: int | None = None) -> Evidence:
        """Return that of the mixture, with the prior weights that lead to its `weights`."""
        known = [m.evidence or m.fit.log_evidence(seed) for m in self._state.by_label.values()]
        (values, errors), weights = np.array(known).T, self.weights.to_numpy()
        prior = weights * np.exp(values.min() - values)
        error = np.linalg.norm(errors * prior / prior.sum())
        return Evidence(-float(special.logsumexp(-values, b=weights)), float(error))

    def evidence(self, name: str, seed: int | None = None) -> pd.DataFrame:
        """Return `Fit.evidence` of the heaviest member in which the curve can vary."""
        return self._of_one(name, lambda fit: fit.evidence(name, seed))

    def power(self, name: str, change: Any, *args: Any, **options: Any) -> pd.DataFrame:
        """Return `Fit.power` of the heaviest member in which the curve can vary."""
        return self._of_one(name, lambda fit: fit.power(name, change, *args, **options))

    def _of_one(self, name: str, ask: Callable[[Any], pd.DataFrame]) -> pd.DataFrame:
        change.require_variation(self._whole_subject(0.95), name)
        fits = self.fits.items()
        able = [label for label, fit in fits if local.drifting_parts(fit._layout, name)]
        able += [label for label, fit in fits if local.varies(fit._layout, name)]
        table = ask(self.fits[able[0]])
        table.attrs["notes"].append(f"This is under the model {able[0]!r}.")
        return table

    def save(self, path: str | PathLike[str]) -> None:
        """Write the members and their weights to one netCDF file, which `load` reads."""
        write_files({as_path("path", path): self.to_bytes()})

    def to_bytes(self) -> bytes:
        """Return the content of the file that `save` writes."""
        return netcdf.to_bytes(self._saved())

    def __reduce__(self) -> tuple[Any, ...]:
        return restore_average, (self._saved(),)

    def _saved(self) -> netcdf.SavedAverage:
        fits = [fit._saved() for fit in self._state.all_fits]
        return netcdf.SavedAverage(fits, self._state.described | {"site": self.site})

    @property
    def _forecaster(self) -> Self:
        return self.forecasters

    @property
    def _mixture(self) -> Mixture[Draws]:
        return self._state.mixture

    @property
    def _designs(self) -> list[Design]:
        return [draws.design for draws in self._mixture.members]

    @property
    def _problems(self) -> list[Problem]:
        return sorted(self._state.problems, key=lambda problem: problem.category is not None)

    def _method(self) -> str:
        given = all(member.evidence is None for member in self._state.by_label.values())
        each = [fit._method() for fit in self.fits.values()]
        text = methods.of_average(self.weights, each, given, self._state.notes, self._state.skill)
        if self._state.forecasters:
            text += "\n\nThe forecasts were made apart, as follows. " + self.forecasters._method()
        return text

    def _refitted(self, spec: Any) -> Any:
        return next(iter(self.fits.values()))._refitted(spec)

    def _of_doubt(self, what: str) -> list[str]:
        return super()._of_doubt("this average")


class Average(OneSite, Averaged):
    """Fits of one series, each with a weight. `average` and ``suggest(y).fit()`` make one.

    It gives curves, findings and forecasts as a `Fit` does, from the draws of all its members in
    proportion to their weights. So its bands allow for not knowing which model is right. Its
    `model` is that of the heaviest.

    A member without some term counts as 0 for it: for d, a lag, a trend or a change. If the members
    have different transforms, the mean is each one's median in the data's units, and sigma is the
    size of a shock near the record's geometric mean.
    """

    @property
    def parent(self) -> "PanelAverage | None":
        """The average of the panels of which this is a site, if it is one."""
        return PanelAverage(self._state, None) if self.panel else None

    def _usual_curves(self) -> list[str]:
        return [name for name in self.estimated if name in self.varying or name not in LAGS]


class PanelAverage(Sites[Average], Averaged):
    """Fits of the same sites, each with a weight. ``average[site]`` is an `Average`."""

    _site_type = Average

    @property
    def pooled(self) -> list[str]:
        """The names of the curves that the sites share in every member that estimates them."""
        return list(filter(self._in_sight, self.estimated))

    def correlation(self) -> pd.DataFrame:
        """Return the weighted mean of the members' correlations, which is 0 where there is none."""
        mixture = self._mixture
        mean = np.average([draws.mean_correlation for draws in mixture.members], 0, mixture.weights)
        return self._table(pd.DataFrame(mean, self.sites, self.sites), plots.sites.draw_correlation)


def average_of(members: Members, site: Hashable = None) -> Any:
    """Return the `Average` of a series or of one site, or the `PanelAverage` of a panel."""
    if not members.design.is_panel:
        return Average(members, 0)
    whole = PanelAverage(members, None)
    return whole if site is None else whole[site]


def restore_average(saved: netcdf.SavedAverage) -> Any:
    """Rebuild an average."""
    return average_of(Members.restored(saved.described, saved.members), saved.described["site"])
