"""What all results have in common: fits and estimates, of a series, a panel or one of its sites."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from lsbayes import plots
from lsbayes.checks import one_of, probability, random_seed
from lsbayes.curves import Product, shapes
from lsbayes.design.design import Design
from lsbayes.design.layout import Layout
from lsbayes.design.sites import about
from lsbayes.design.spec import Spec
from lsbayes.diagnostics import misfit, residuals
from lsbayes.diagnostics.checks import CHECKS, Check
from lsbayes.errors import ConvergenceWarning, InputError, Problem
from lsbayes.plots.table import Table
from lsbayes.posterior import local, paths, prediction
from lsbayes.posterior.blend import Blend
from lsbayes.posterior.draws import Covariates, Draws
from lsbayes.posterior.mixture import Mixture, seeds
from lsbayes.posterior.panel_prediction import joined
from lsbayes.posterior.prediction import Prediction
from lsbayes.posterior.site import SiteDraws
from lsbayes.posterior.stacking import by_site
from lsbayes.series import Measured, Record
from lsbayes.series.sampling import PLAIN

FALLBACK = "fallback"  # the code of the one problem that does not bear on the results
_APPROXIMATE = Problem(
    "The Whittle likelihood was used, so these results are approximate.", code="approximate"
)


class Inferred(Protocol):
    """The outcome of inference. A panel's result and those of its sites share one."""

    @property
    def design(self) -> Design:
        """What was fitted."""

    @property
    def draws(self) -> Draws:
        """The values of the parameters."""

    @property
    def problems(self) -> list[Problem]:
        """What can be said against them."""

    @property
    def report(self) -> misfit.Report:
        """The checks of the fitted record."""


class Result[S: Inferred]:
    """A view of one site of a design, or with `at` None of all its sites."""

    def __init__(self, state: S, at: int | None) -> None:
        self._state, self._at = state, at
        self._sites = list(range(len(state.design.sites))) if at is None else [at]

    @property
    def model(self) -> Spec:
        """The `Model` that was fitted, which in a panel is that of each site."""
        return self._design.model

    @property
    def panel(self) -> Any:
        """The `Panel` that was fitted, or None for a plain series."""
        return self._design.spec if self._design.is_panel else None

    @property
    def site(self) -> Hashable:
        """The name of this site of a panel, or else None."""
        return None if self._at is None else self._design.names[self._at]

    @property
    def record(self) -> Any:
        """The data as they were checked, with their time axis. For a panel, a dict by site."""
        records = self._forecaster._draws.records
        return self._by_name(records) if self._at is None else records[self._at]

    @property
    def y(self) -> Any:
        """A copy of the values, with any that were appended. A panel has a column for each site.

        A limit stands as a value, and a sample at the step in which it ends. `data` keeps those.
        """
        records = self._forecaster._draws.records
        return self._like_y([records[at].to_series() for at in self._sites])

    @property
    def data(self) -> Any:
        """What to fit again: a `Measured` if there are limits or spans, and otherwise `y`."""
        if all(self._draws.records[at].sampling == PLAIN for at in self._sites):
            return self.y
        return Measured(self.record)

    @property
    def estimated(self) -> list[str]:
        """The names of the curves that are not fixed."""
        return self._in_any(lambda layout: layout.curve_names)

    @property
    def varying(self) -> list[str]:
        """The names of the estimated curves that can change with time."""
        return self._in_any(lambda layout: filter(layout.varies, layout.curve_names))

    @property
    def drifting(self) -> list[str]:
        """The names of those that can have a `trend`, besides any seasons and covariates."""
        return self._in_any(
            lambda layout: filter(partial(local.drifting_parts, layout), layout.curve_names)
        )

    @property
    def with_effects(self) -> list[str]:
        """The names of the curves that hold a product, and so have `Fit.effects`."""
        curves = self._layout.quantities.items()
        return [n for n, q in curves if any(isinstance(p, Product) for p in shapes(q.curve))]

    @property
    def jumping(self) -> list[str]:
        """The names of the `Adaptive` curves, which have `Fit.breaks`."""
        return self._in_any(lambda layout: layout.jumping)

    @property
    def problems(self) -> list[Problem]:
        """Each reason for a warning, with its `message` and `category`. A site has its panel's."""
        return [problem for problem in self._problems if problem.category]

    @property
    def converged(self) -> bool:
        """Whether the sampler or the optimiser finished well. It says nothing of the model."""
        return all(problem.category is not ConvergenceWarning for problem in self.problems)

    @property
    def notes(self) -> list[str]:
        """What a reader of the results should be told: lesser matters, and then the `problems`."""
        return [problem.message for problem in self._problems]

    @property
    def verdict(self) -> str:
        """The outcome of `check` in words, with the first thing to try if it failed."""
        return self._report.verdict

    @property
    def advice(self) -> list[Problem]:
        """The failures of `check`, in the order in which to mend them.

        Each has the check's name as its `code`, its `site`, its `message`, and any `remedy`. The
        `spec` of that is the model or the panel to try.
        """
        return list(self._report.problems)

    def check(self, *, extra: Sequence[Check] = ()) -> pd.DataFrame:
        """Test whether the model suits the data. A true model fails in under 5% of records.

        Parameters
        ----------
        extra : list of Check, optional
            Checks of your own, as further rows.

        Returns
        -------
        DataFrame
            The columns passed, statistic and advice, which ends in code to try next. If a check
            could not be made, passed is missing. The rows:

            - memory: d presses on a bound. The statistic is its most extreme value.
            - tails, skew: the residuals do not follow the law of the shocks. Their excess kurtosis
              and skewness, against that law.
            - spikes: single values stand apart from both neighbours. The furthest, in SDs.
            - correlation, season: the residuals are correlated, or have a cycle. A correlation.
            - scale: their spread comes in clusters, or drifts. The strength of that, 0 for none.
            - ties: equal values, from a limit or a stuck gauge. The share of the commonest value.
            - persistence: their means over long stretches vary too much, or too little. That
              variance, over the model's.

            A panel has those for each site, and three more for the site "(all)":

            - pooling: a site's memory departs from one that is pooled completely. By how much.
            - together: residuals are correlated across sites beyond the model. The excess.
            - lead: one site's residuals foretell another's. That correlation.
        """
        report = self._report
        if extra:
            report = self._in_view(misfit.check(self._draws.fitted, [*CHECKS, *extra]))
        if self._at is None:
            return Table.of(report.table(True), plots.sites.draw_verdicts, notes=[report.verdict])
        notes = [report.verdict, *(f"{p.code}: " + p.message for p in report.problems[1:])]
        return Table.of(report.table(False), plots.checks.draw_verdicts, notes=notes)

    def spikes(self) -> Any:
        """Return the times of the values that fail the row "spikes" of `check`.

        A panel marks them with True in a table like `y`.
        """
        return self._at_fault("spikes")

    def ties(self) -> Any:
        """Return the times of the values that fail the row "ties" of `check`, as `spikes` does."""
        return self._at_fault("ties")

    def _at_fault(self, name: str) -> Any:
        rows = [row for (_, check), row in self._report.rows.items() if check.name == name]
        if self._at is not None:
            return self._design.axis.index[rows[0].positions]
        index = self._draws.records[0].axis.index
        marks = [np.isin(np.arange(len(index)), row.positions) for row in rows]
        return self._like_y([pd.Series(own, index) for own in marks])

    @property
    def _design(self) -> Design:
        return self._state.design

    @property
    def _layout(self) -> Layout:
        return self._design.shared if self._at is None else self._design.sites[self._at]

    @property
    def _draws(self) -> Draws:
        return self._state.draws

    @property
    def _mixture(self) -> Mixture[Draws]:
        return Mixture([self._draws])

    def _for_paths(self) -> Mixture[Draws]:
        """Return the draws from which to simulate."""
        return self._mixture

    @property
    def _forecaster(self) -> Self:
        """The result from which the forecasts come."""
        return self

    @property
    def _designs(self) -> list[Design]:
        return [self._design]

    def _in_any(self, names_of: Callable[[Layout], Iterable[str]]) -> list[str]:
        """Gather names from the layout of each model."""
        layouts = (one.shared if self._at is None else one.sites[self._at] for one in self._designs)
        return list(dict.fromkeys(name for layout in layouts for name in names_of(layout)))

    @property
    def _problems(self) -> list[Problem]:
        problems = [_APPROXIMATE] if self._layout.likelihood.approximate else []
        problems += prediction.problems(self._design.sites[0])
        problems += self._design.problems + self._state.problems
        return sorted(problems, key=lambda problem: problem.category is not None)

    @property
    def _report(self) -> misfit.Report:
        return self._in_view(self._state.report)

    def _in_view(self, report: misfit.Report) -> misfit.Report:
        return report if self.site is None else report.of_site(self.site)

    def _view(self, name: str, draws: Draws | None = None) -> SiteDraws:
        """Return the draws that hold a curve: the site's, or for a panel the shared ones."""
        self._check_name(name)
        return self._own(draws or self._draws)

    def _blend(self, name: str, mixture: Mixture[Draws] | None = None) -> Blend:
        """Do the same for each model."""
        self._check_name(name)
        return Blend((mixture or self._mixture).map(self._own))

    def _own(self, draws: Draws) -> SiteDraws:
        return draws.shared if self._at is None else draws.sites[self._at]

    def _check_name(self, name: str) -> None:
        if self._at is not None:
            laws = [design.shared.law for design in self._designs]
            partly = {n for law in laws for n in law if not all(n in other for other in laws)}
            known = [n for n in self._in_any(lambda one: one.quantities) if n not in partly]
            one_of("The curve's name", name, [*known, *local.DERIVED])
            return
        pooled = list(dict.fromkeys(n for design in self._designs for n in design.pooled_curves))
        if missing := self._unpooled(name) or {name} - {*pooled, *local.DERIVED}:
            raise InputError(
                f"The sites share no curve {min(missing)!r}; they share "
                f"{', '.join(pooled) or 'none'}. For one site's, use "
                f"fit[{self._design.names[0]!r}], or fit again with pooling=."
            )

    def _unpooled(self, name: str) -> set[str]:
        """Name what a curve depends on that each site of a panel has for itself."""
        return {
            source
            for design in self._designs
            for source in local.sources(design.shared, name)
            if source in design.shared.estimated and source not in design.pooled_curves
        }

    def _by_name[T](self, items: Sequence[T]) -> dict[Hashable, T]:
        return {self._design.names[at]: item for at, item in zip(self._sites, items, strict=True)}

    def _like_y(self, series: list[pd.Series]) -> Any:
        return pd.DataFrame(self._by_name(series)) if self._at is None else series[0]

    def _table(self, frame: pd.DataFrame, draw: Callable[..., Any], **attrs: Any) -> Table:
        notes = [problem.message for problem in self._problems if problem.code != FALLBACK]
        if "sentence" in frame.attrs:  # a finding, which may have notes of its own
            notes[:0] = [frame.attrs["sentence"], *frame.attrs.get("notes", ())]
        approximate = any(design.shared.likelihood.approximate for design in self._designs)
        return Table.of(frame, draw, approximate=approximate, notes=notes, **attrs)

    def _tables(self, frames: list[pd.DataFrame], draw: Callable[..., Any], **attrs: Any) -> Table:
        """Return the site's table, or for a panel those of all the sites as one."""
        tables = [self._table(frame, draw, **attrs) for frame in frames]
        if self._at is not None:
            return tables[0]
        draw_each = partial(plots.sites.draw_each, self._by_name(tables))
        return self._table(by_site(self._by_name(frames)), draw_each, **attrs)

    def _residuals(self, table: bool) -> Any:
        frames = [residuals.residuals(self._draws.sites[at]) for at in self._sites]
        if one_of("table", table, (True, False)):
            return self._tables(frames, plots.checks.draw_residuals, prob=0.95)
        return self._like_y([frame["residual"] for frame in frames])

    def _simulated[T](
        self,
        mixture: Mixture[Draws],
        seed: int | None,
        simulate: Callable[[Draws, int | None], list[T]],
    ) -> list[Sequence[T]]:
        """Draw something for each site from each share. Return it by site, then by share."""
        each = map(simulate, mixture.shares, seeds(random_seed(seed), len(mixture.shares)))
        return list(zip(*each, strict=True))

    def _future(
        self,
        mixture: Mixture[Draws],
        horizon: int,
        seed: int | None,
        extrapolate: str,
        future_x: Covariates,
        later: list[Record] | None = None,
    ) -> list[Sequence[paths.Paths]]:
        horizon, hold = paths.checked_horizon(len(mixture) * len(self._sites), horizon, extrapolate)

        def simulate(draws: Draws, seed: int | None) -> list[paths.Paths]:
            draws = draws.with_covariates(self._wanted(future_x, draws), horizon)
            return paths.future(draws, self._sites, horizon, hold, seed, later)

        return self._simulated(mixture, seed, simulate)

    def _wanted(self, future_x: Covariates, draws: Draws) -> Covariates:
        """Keep the user's X from a model without covariates, if another model has some."""
        if future_x is None or draws.covariates:
            return future_x
        others = any(design.sites[0].times.covariates for design in self._designs)
        return None if others else future_x

    def _predictions(
        self, drawn: list[Sequence[paths.Paths]], prob: float, kind: str
    ) -> list[Prediction]:
        predictions = []
        for name, own in self._by_name(drawn).items():
            with about(name if self._at is None else None):
                predictions.append(prediction.predicted(own, probability(prob), kind))
        return predictions

    def _drawn(
        self,
        simulate: Callable[[Draws, list[int], int | None], list[paths.Paths]],
        mixture: Mixture[Draws],
        prob: float,
        seed: int | None,
        kind: str,
    ) -> Any:
        """Return the prediction that one of the functions of `paths` makes."""
        drawn = self._simulated(mixture, seed, lambda draws, own: simulate(draws, self._sites, own))
        return self._joined(self._predictions(drawn, prob, kind))

    def _joined(self, predictions: list[Prediction]) -> Any:
        return joined(self._by_name(predictions)) if self._at is None else predictions[0]
