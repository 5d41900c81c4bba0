"""What a panel's fits and estimates have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lsbayes import plots
from lsbayes.checks import probability, random_seed
from lsbayes.errors import ConvergenceWarning, InputError, Problem
from lsbayes.model import Model
from lsbayes.panel.results import checks, paths, prediction
from lsbayes.panel.results.draws import PanelDraws
from lsbayes.panel.results.prediction import PanelPrediction
from lsbayes.plots.table import Table
from lsbayes.posterior.draws import Covariates
from lsbayes.posterior.paths import checked_horizon
from lsbayes.results.base import Result, caveats, remarks_on

SHARED = "(shared)"  # in place of a site's name


class PanelResult[Site: Result](ABC):
    """A panel that has met its sites. ``result[name]`` is one site's."""

    _parametric = False

    def __init__(self, draws: PanelDraws) -> None:
        self._draws, self._layout = draws, draws.layout
        self._sites: dict[int, Site] = {}

    def __getitem__(self, site: Hashable) -> Site:
        if (at := self._layout.locate(site)) not in self._sites:
            self._sites[at] = self._site(at)
        return self._sites[at]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.sites)

    def __len__(self) -> int:
        return len(self.sites)

    @abstractmethod
    def _site(self, at: int) -> Site:
        """Make one site's result."""

    @property
    def sites(self) -> list[Hashable]:
        """The names of the sites."""
        return list(self._layout.names)

    @property
    def panel(self) -> Any:
        """The `Panel` that was fitted."""
        return self._layout.panel

    @property
    def model(self) -> Model:
        """The model of each site."""
        return self._layout.panel.model

    @property
    def y(self) -> pd.DataFrame:
        """A copy of the data, with a column for each site."""
        records = (site.record.to_series() for site in self._layout.sites)
        return pd.DataFrame(dict(zip(self.sites, records, strict=True)))

    @property
    def pooled(self) -> list[str]:
        """The names of the curves that the sites share."""
        return [name for name in self._layout.pooled_curves if name not in self._layout.shared.law]

    @property
    @abstractmethod
    def problems(self) -> list[Problem]:
        """Each reason for a warning, as its `message` and `category`."""

    @property
    def converged(self) -> bool:
        """Whether the sampler or the optimiser finished well. It says nothing of the model."""
        return all(problem.category is not ConvergenceWarning for problem in self.problems)

    @property
    def notes(self) -> list[str]:
        """What a reader of the results should be told."""
        return self._remarks() + [problem.message for problem in self.problems]

    @property
    def verdict(self) -> str:
        """The outcome of `check` in words, with the first thing to try if it failed."""
        return self._checked.verdict

    def check(self) -> pd.DataFrame:
        """Test whether the panel suits the data. A true one fails in under 5% of tables.

        Returns
        -------
        DataFrame
            By site and check, the rows and columns of `Fit.check`. The site "(all)" has three more:

            - pooling: a site's memory departs from one that is pooled completely. By how much.
            - together: residuals are correlated across sites beyond the model. The excess.
            - lead: one site's residuals foretell another's. That correlation.
        """
        return Table.of(self._checked.table, plots.sites.draw_verdicts, notes=[self.verdict])

    def spikes(self) -> pd.DataFrame:
        """Mark with True the values that fail a row "spikes" of `check`, in a table like `y`."""
        times = np.arange(self._layout.length)
        marks = [np.isin(times, report.spikes) for report in self._checked.sites]
        return pd.DataFrame(np.transpose(marks), self._layout.axis.index, self.sites)

    def correlation(self) -> pd.DataFrame:
        """Return the correlation of the sites' shocks, site by site. Its ``plot(ax)`` draws it."""
        if not self._layout.correlation:
            raise InputError("The sites were taken as independent. Fit with correlated=True.")
        mean = self._draws.mean_correlation.copy()
        return self._table(pd.DataFrame(mean, self.sites, self.sites), plots.sites.draw_correlation)

    def plot(self, ax: Any = None, *, curve: str | None = None, prob: float = 0.95) -> Any:
        """Draw a curve at each site, beside the one that they share.

        Parameters
        ----------
        ax : list of matplotlib axes, optional
            One for the shared curve, if it is pooled, and then one for each site.
        curve : str, optional
            By default the first that is pooled or varies, other than the mean.
        prob : float

        Returns
        -------
        array of matplotlib axes
        """
        first = self[self.sites[0]]
        names = dict.fromkeys([*self.pooled, *first.varying, *first.estimated])
        name = curve or min(names, key=lambda name: name == "mean")
        bands = {site: self[site].curve(name, prob) for site in self}  # type: ignore[attr-defined]
        shared = self.curve(name, prob) if name in self.pooled else None
        return plots.sites.draw_curves(shared, bands, self.y.notna(), ax)

    @abstractmethod
    def curve(self, name: str, prob: float = 0.95) -> pd.DataFrame:
        """Return a shared curve with its band."""

    def _forecast(
        self,
        draws: PanelDraws,
        horizon: int,
        prob: float,
        seed: int | None,
        extrapolate: str,
        future_x: Covariates,
    ) -> PanelPrediction:
        horizon, hold = checked_horizon(len(draws) * len(self), horizon, extrapolate)
        prob, rng, length = (
            probability(prob),
            np.random.default_rng(random_seed(seed)),
            self._layout.length,
        )
        times = [self._layout.axis.labels(length, length + horizon)] * len(self)
        return prediction.joined(
            draws, paths.future(draws, horizon, hold, rng, future_x), times, prob, self._band
        )

    def _filled(self, draws: PanelDraws, prob: float, seed: int | None) -> PanelPrediction:
        prob, rng = probability(prob), np.random.default_rng(random_seed(seed))
        times = [self._layout.axis.index[np.isnan(site.y)] for site in self._layout.sites]
        return prediction.joined(draws, paths.gaps(draws, rng), times, prob, self._band)

    @property
    def _band(self) -> str:
        return "plug-in" if self._parametric else "predictive"

    @cached_property
    def _checked(self) -> checks.Report:
        return checks.check(self._draws, self._parametric)

    def _remarks(self) -> list[str]:
        return remarks_on(self._layout.sites[0])

    def _shared_name(self, name: str) -> str:
        if name not in self._layout.pooled_curves:
            shared = ", ".join(self._layout.pooled_curves) or "none"
            raise InputError(
                f"The sites share no curve {name!r}; they share {shared}. For one site's, use "
                f"fit[{self.sites[0]!r}].curve, or fit again with pooling=."
            )
        return name

    def _table(self, frame: pd.DataFrame, draw: Callable[..., Any], **attrs: Any) -> Table:
        approximate = self.model.likelihood.approximate
        return Table.of(frame, draw, approximate=approximate, notes=caveats(self.notes), **attrs)


def by_site(tables: Mapping[Hashable, pd.DataFrame]) -> pd.DataFrame:
    """Join tables under an index (site, parameter) that pandas does not take for unsorted."""
    tables = {site: table for site, table in tables.items() if len(table)}
    blocks = np.repeat(np.arange(len(tables)), [*map(len, tables.values())])
    rows, labels = pd.factorize(np.concatenate([table.index for table in tables.values()]))
    index = pd.MultiIndex(
        [pd.Index(list(tables), object), labels], [blocks, rows], names=["site", "parameter"]
    )
    return pd.concat(tables.values(), ignore_index=True).set_axis(index)
