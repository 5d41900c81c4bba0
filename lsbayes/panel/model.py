"""The panel: one model for many sites."""

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import xarray as xr

from lsbayes.checks import one_of
from lsbayes.design import structure
from lsbayes.errors import ModelWarning, report, warn
from lsbayes.inference import samplers
from lsbayes.inference.mle import maximise
from lsbayes.panel.design.layout import PanelLayout
from lsbayes.panel.design.sites import Sites, as_records
from lsbayes.panel.design.spec import PanelSpec
from lsbayes.panel.inference import mle, sampling
from lsbayes.panel.results.estimate import PanelEstimate
from lsbayes.panel.results.fit import PanelFit
from lsbayes.results import trees

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True, repr=False)
class Panel(PanelSpec):
    """Several sites that each follow a model, and may share its curves or their shocks.

    Parameters
    ----------
    model : Model
    pooling : dict, optional
        For any of "d", "sigma", "mean", "ar", "ma", "noise", "df" and "skew": "none", the default;
        "complete", one curve for all; or "partial", a shared curve plus each site's shrunken
        departure, on the link's scale. Each site keeps its own level of mean, sigma and noise.
    correlated : bool
        Whether the sites' standardised one-step errors are correlated at equal times. It takes
        `Gaussian` shocks, or `StudentT` shocks with one df.
    spread : float
        Under partial pooling, the prior size of the departures, as a share of the shared curve's.
    rank : int, optional
        The number of common factors in the correlation. By default it is left free for up to 30
        sites, and has 5 factors beyond.

    Examples
    --------
    >>> from lsbayes import Model, Smooth
    >>> Panel(Model(d=Smooth()), pooling={"d": "partial"}, correlated=True)
    Panel(Model(d=Smooth()), pooling={'d': 'partial'}, correlated=True)
    """

    def fit(
        self,
        y: Sites,
        draws: int = 1000,
        chains: int = 4,
        seed: int | None = None,
        *,
        tune: int = 500,
        target_accept: float = 0.9,
        cores: int | None = None,
        progressbar: bool = True,
        sampler: str = "nutpie",
        check: bool = True,
    ) -> PanelFit:
        """Sample the posterior with NUTS, and check that it converged.

        Parameters
        ----------
        y : DataFrame or dict of Series
            A column for each site, as from `read_frame`. Gaps and ragged ends are NaN.
        draws, chains, seed, tune, target_accept, cores, progressbar, sampler, check
            As in `Model.fit`, which also lists the warnings. Here "auto" always runs NUTS.
        """
        settings = samplers.Settings(
            draws=draws, chains=chains, seed=seed, tune=tune, target_accept=target_accept,
            cores=cores, progressbar=progressbar, sampler=sampler,
        )  # fmt: skip
        check, layout = one_of("check", check, (True, False)), PanelLayout(self, as_records(y))
        report(layout.problems)  # before the wait
        seed = samplers.new_seed() if settings.seed is None else settings.seed
        groups = trees.arranged(layout, sampling.sample(layout, settings, seed), settings.attrs, {})
        groups["posterior"] = trees.with_polytopes(layout, groups["posterior"])
        fit = PanelFit(layout, xr.DataTree.from_dict(groups), seed)
        report([problem for problem in fit.problems if problem not in layout.problems])
        if check and not fit.check()["passed"].all():
            warn(fit.verdict, ModelWarning)
        return fit

    def mle(self, y: Sites) -> PanelEstimate:
        """Maximise the likelihood, as `Model.mle` does.

        It can pool d, ar, ma, df and skew, and only completely.
        """
        structure.refuse_penalised(self.model)
        mle.check(self)
        layout = PanelLayout(self, as_records(y), direct=True)
        estimate = PanelEstimate(maximise(mle.PanelSurface(layout)))
        report(estimate.problems)
        return estimate

    def build(self, y: Sites) -> "pm.Model":
        """Return the panel as a ``pm.Model``, with the variables of `PanelFit.idata`.

        The first site's own variables start with "site0::", and "site0::y" holds its values. If the
        sites are correlated, "y" holds the observed values of one site after another.
        """
        layout = PanelLayout(self, as_records(y))
        report(layout.problems)
        from lsbayes.panel.inference.pymc_model import build  # PyMC takes seconds to import

        return build(layout)

    def replace(self, **changes: Any) -> "Panel":
        """Return a copy with some arguments changed."""
        for name in changes:
            one_of("The argument", name, [field.name for field in fields(self)])
        return replace(self, **changes)
