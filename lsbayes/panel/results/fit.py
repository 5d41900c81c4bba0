"""The result of sampling a panel."""

from collections.abc import Sequence
from functools import cached_property, partial
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lsbayes import plots
from lsbayes.atomic import as_path, write_files
from lsbayes.checks import Array, probability
from lsbayes.curves import Prior
from lsbayes.diagnostics import convergence, truncation
from lsbayes.diagnostics.power_scaling import Factors
from lsbayes.errors import ApproximationWarning, Problem
from lsbayes.likelihoods import Truncated
from lsbayes.panel.design import correlation
from lsbayes.panel.design.layout import PanelLayout, prefix
from lsbayes.panel.inference.likelihood import Joint
from lsbayes.panel.results import saving
from lsbayes.panel.results.base import SHARED, PanelResult, by_site
from lsbayes.panel.results.draws import PanelDraws
from lsbayes.panel.results.members import Member, SiteFit
from lsbayes.panel.results.prediction import PanelPrediction
from lsbayes.posterior import watching
from lsbayes.posterior.draws import Covariates, Draws
from lsbayes.posterior.priors import log_priors
from lsbayes.results import summary
from lsbayes.results.fit_curves import Period
from lsbayes.results.sampled import fallback_note
from lsbayes.series.axis import Time
from lsbayes.threads import available_cores

_WATCHED_PAIRS, _WATCHED_TIMES = 200, 5


class PanelFit(PanelResult[SiteFit]):
    """The posterior of a panel given its sites. `Panel.fit` and `load` make one.

    ``fit[site]`` answers as a `Fit` does. The methods here are about the curves that the sites
    share, or about all the sites at once.

    Attributes
    ----------
    idata : xarray.DataTree
        The draws of the parameters, named as in `Panel.build`, and the sampler's statistics.
    """

    def __init__(self, layout: PanelLayout, idata: xr.DataTree, seed: int) -> None:
        posterior, self.idata = idata["posterior"], idata
        values = {
            n: np.array(posterior[n]).reshape(-1, p.size) for n, p in layout.parameters.items()
        }
        super().__init__(PanelDraws(layout, values, seed, posterior.sizes["chain"]))
        self._idata = idata.copy(deep=True)  # which the sites and the file follow

    def _site(self, at: int) -> SiteFit:
        return SiteFit(self, at, self._draws.sites[at])

    @cached_property
    def _shared(self) -> Member:
        return Member(self, None, self._draws.shared)

    @property
    def seed(self) -> int:
        """The seed that reproduces this fit."""
        return self._draws.seed

    @property
    def sampler(self) -> str:
        """What made the draws: "nutpie" or "pymc"."""
        return str(self._idata["posterior"].attrs["sampler"])

    @property
    def priors(self) -> dict[str, Prior]:
        """Each prior as it was used. Those of the first site start with "site0::"."""
        return {name: p.prior for name, p in self._layout.parameters.items() if p.prior}

    @property
    def problems(self) -> list[Problem]:
        """Each reason for a warning, such as R-hat above 1.01, ESS below 400 or divergences."""
        return self._layout.problems + self._failed

    def __repr__(self) -> str:
        what = f"{len(self)} sites, {self._layout.axis.span()}"
        size = f"{self._draws.chains} x {len(self._draws) // self._draws.chains} draws"
        return "\n".join([self.verdict, f"Fit of {self.panel!r} to {what}: {size}", *self.notes])

    def mixing(self) -> pd.DataFrame:
        """Tabulate ess_bulk and r_hat for all that `converged` watches."""
        return self._mixing.copy()

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Do as `Fit.summary`, by site. The site "(shared)" has the shared curves.

        Beside them, a row such as "d_level_spread" is how far the sites depart from them.
        """
        prob, draws = probability(prob), self._draws
        shared = summary.headline_draws(draws.shared, self._layout.pooled_curves)
        shared = {name: values for name, values in shared.items() if np.ptp(values)}
        shared |= {
            str(p[0].scale): draws.values[str(p[0].scale)][:, 0]
            for p in self._layout.departures.values()
        }
        tables: dict[Any, pd.DataFrame] = (
            {SHARED: summary.tabulated(shared, draws.chains, prob)} if shared else {}
        )
        tables |= {
            site: summary.summary(own, prob) for site, own in zip(self, draws.sites, strict=True)
        }
        draw = partial(plots.sites.draw_rows, draw=partial(plots.fits.draw_intervals, prob=prob))
        return self._table(by_site(tables), draw, prob=prob)

    def curve(self, name: str, prob: float = 0.95, *, simultaneous: bool = False) -> pd.DataFrame:
        """Return a shared curve as `Fit.curve` does. It is the sites' average, on the link's scale.

        Each site keeps its own level of mean, sigma and noise. So a shared sigma or noise is a
        factor on that level, and a shared mean is a departure from it, in SDs of the site.
        """
        return self._shared.curve(self._shared_name(name), prob, simultaneous=simultaneous)

    def curve_draws(self, name: str, times: Sequence[Time] | None = None) -> xr.DataArray:
        """Return every draw of a shared curve, as `Fit.curve_draws` does."""
        return self._shared.curve_draws(self._shared_name(name), times)

    def change(
        self, name: str, start: Period = None, end: Period = None, prob: float = 0.95
    ) -> pd.DataFrame:
        """Return the posterior of a shared curve's change, as `Fit.change` does."""
        return self._shared.change(self._shared_name(name), start, end, prob)

    def prob_above(self, name: str, level: float = 0.0) -> pd.DataFrame:
        """Return the probability that a shared curve exceeds `level`."""
        return self._shared.prob_above(self._shared_name(name), level)

    def sensitivity(
        self, prob: float = 0.95, seed: int | None = None, *, power: float = 1.25, times: int = 21
    ) -> pd.DataFrame:
        """Tell how much the shared curves owe to the priors, as `Fit.sensitivity` does.

        The sites' own priors of one kind are scaled together, under a name such as
        "sites::sigma_level". For one site's curves, use ``fit[site].sensitivity()``.
        """
        self._shared_name(next(iter(self._layout.pooled_curves), "at all"))
        return self._shared.sensitivity(prob, seed, power=power, times=times, horizon=0)

    def forecast(
        self,
        horizon: int,
        prob: float = 0.95,
        seed: int | None = None,
        *,
        extrapolate: str = "prior",
        X: Covariates = None,
    ) -> PanelPrediction:
        """Draw the future of all the sites together. The arguments are those of `Fit.forecast`.

        It starts after the last time of the table, also for a site that ended earlier.
        """
        return self._forecast(self._draws, horizon, prob, seed, extrapolate, X)

    def fill_gaps(self, prob: float = 0.95, seed: int | None = None) -> PanelPrediction:
        """Draw the gaps and the ragged ends together, given every site before and after.

        Other sites help only if the panel is `correlated`. Then the paths share up to 400 draws of
        the parameters, since each draw costs a pass of the filter for each gap.
        """
        return self._filled(self._draws, prob, seed)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the data, the panel and the draws to one netCDF file, which `load` reads."""
        write_files({as_path("path", path): self.to_bytes()})

    def to_bytes(self) -> bytes:
        """Return the content of the file that `save` writes."""
        return saving.to_bytes(saving.Saved.of(self._layout, self._idata, self.seed))

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (saving.Saved.of(self._layout, self._idata, self.seed),)

    def _remarks(self) -> list[str]:
        return super()._remarks() + fallback_note(self._idata)

    @cached_property
    def _mixing(self) -> pd.DataFrame:
        layout, draws = self._layout, self._draws
        found = watching.with_priors(layout, draws.values)
        if layout.correlation:  # at a low rank, its parameters may change sign and leave it be
            found = {name: v for name, v in found.items() if not name.startswith(correlation.NAME)}
            every = np.tril_indices(len(self), -1)
            pairs = tuple(side[:: 1 + len(side) // _WATCHED_PAIRS] for side in every)
            values = np.array([draws.correlation(at)[pairs] for at in range(len(draws))]).T
            for i, j, one in zip(*pairs, values, strict=True):
                found[f"the correlation of {layout.names[j]!r} and {layout.names[i]!r}"] = one
        found |= watching.along_curves(draws.shared)
        for site, own in zip(self, draws.sites, strict=True):
            curves = watching.along_curves(own, _WATCHED_TIMES)
            found |= {f"{name} at {site!r}": values for name, values in curves.items()}
        return watching.tabulated(found, draws.chains)

    @cached_property
    def _failed(self) -> list[Problem]:
        diverging = np.asarray(self._idata["sample_stats"]["diverging"])
        found = convergence.problems(self._layout.shared, self._mixing, diverging)
        if isinstance(likelihood := self._layout.shared.likelihood, Truncated):
            reports = (truncation.report(own, likelihood) for own in self._draws.sites)
            poor = [
                f"Site {s!r}: {note}"
                for s, (note, large) in zip(self, reports, strict=True)
                if large
            ]
            found += [Problem(note, ApproximationWarning) for note in poor[:1]]
        return found

    def _priors_of(self, site: int | None) -> dict[str, Prior]:
        start = "::" if site is None else prefix(site)
        return {
            n.removeprefix(start): p
            for n, p in self.priors.items()
            if "::" not in n.removeprefix(start)
        }

    def _factors(self, site: int | None, draws: Draws) -> Factors:
        layout, values = self._layout, self._draws.values
        priors: dict[str, Array] = {}
        for name, terms in log_priors(layout, values).items():
            kind = f"sites::{name.partition('::')[2]}" if "::" in name else name
            priors[kind] = priors.get(kind, 0) + terms
        start = "" if site is None else prefix(site)
        own = {
            n.removeprefix(start): p
            for n, p in layout.parameters.items()
            if p.smoothing and n.startswith(start)
        }
        scales = {name: (p, values[p.name]) for name, p in own.items() if "::" not in name}
        return Factors(
            priors,
            self._loglik,
            layout.pooled_curves if site is None else draws.layout.estimated,
            scales,
        )

    @cached_property
    def _loglik(self) -> Array:
        joint, draws = Joint(self._layout, available_cores()), self._draws
        each = (own.each(o.positions) for own, o in zip(draws.sites, joint.objectives, strict=True))
        return np.array(
            [
                joint.value(
                    list(curves), draws.correlation(at) if self._layout.correlation else None
                )
                for at, curves in enumerate(zip(*each, strict=True))
            ]
        )


def restore(saved: saving.Saved) -> PanelFit:
    """Rebuild a fit."""
    return PanelFit(saved.layout(), saved.idata, saved.seed)
