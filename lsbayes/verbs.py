"""What a model and a panel can both do."""

from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, Self

from lsbayes.checks import one_of
from lsbayes.design import structure
from lsbayes.design.design import Design
from lsbayes.design.panel import PanelSpec
from lsbayes.design.rivals import rivals
from lsbayes.errors import InputError, ModelWarning, held, report, warn
from lsbayes.inference import samplers
from lsbayes.inference.mle import Surface, maximise
from lsbayes.inference.sample import Settings, new_seed
from lsbayes.interrupts import interruptible
from lsbayes.posterior.draws import Draws
from lsbayes.results import trees
from lsbayes.results.estimate import estimate_of
from lsbayes.results.fit import fit_of

if TYPE_CHECKING:
    import pymc as pm


class Verbs[F, E]:
    """The methods that `Model` and `Panel` share. F and E are their fit and their estimate."""

    @interruptible()
    def fit(
        self: Any,
        y: Any,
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
    ) -> F:
        """Sample the posterior, and check that it converged.

        Parameters
        ----------
        y : Series, array, list or Measured
            NaN is a gap. A panel takes a table or a dict with a column for each site, as from
            `read_frame`. Ragged ends are NaN too.
        draws, tune : int
            The number of draws that each chain keeps, and that it first spends on tuning. "auto"
            needs only a fifth of `tune`. If 2000 or more draws in all do not converge, the chains
            run on, with smaller steps if need be, and are thinned to `draws`. "pymc" does not.
        chains : int
        seed : int, optional
            On one machine, the same seed gives the same draws on any number of cores. Another
            processor or release rounds differently, and so gives other draws of the same posterior.
        target_accept : float
            Nearer to 1 takes smaller steps, which is the cure for divergences.
        cores : int, optional
            The number of chains that run at once. By default, as many as there are cores.
        progressbar : bool
        sampler : {"nutpie", "auto", "pymc"}
            All give the same posterior. The default is NUTS, by nutpie. "auto" is several times as
            fast: it is Hamiltonian Monte Carlo whose chains are tuned together, and which moves on
            a cheap stand-in where one is close enough. "pymc" hands the result of `build` to
            ``pm.sample``, and is slow to start. `Adaptive` curves have a sampler of their own, and
            refuse "pymc".
        check : bool
            Whether to run `Fit.check`, and warn if the model does not suit the data.

        Warns
        -----
        ConvergenceWarning
            If the draws cannot be trusted. The message says what to try.
        ModelWarning
            If the model fails a check. The message says what to try.
        ApproximationWarning
            If a `Truncated` likelihood drops over a tenth of the variance at some time.
        """
        settings = Settings(
            draws=draws, chains=chains, seed=seed, tune=tune, target_accept=target_accept,
            cores=cores, progressbar=progressbar, sampler=sampler,
        )  # fmt: skip
        check, design = one_of("check", check, (True, False)), Design.of(self, y)
        report(design.problems)  # before the wait
        seed = new_seed() if settings.seed is None else settings.seed
        sample = samplers.run(design, settings, seed)
        idata = trees.idata(design, sample, settings.attrs)
        fit: F = (result := fit_of(Draws.of_vectors(design, sample.vectors, seed), idata))
        report(problem for problem in result.problems if problem not in design.problems)
        if check and result.advice:
            warn(result.verdict, ModelWarning)
        return fit

    @interruptible()
    def mle(self: Any, y: Any) -> E:
        """Maximise the likelihood, for curves without a smoothness prior. Priors play no part.

        A panel can pool any curve, but only completely.

        Warns
        -----
        ConvergenceWarning
            If the optimum lies on a bound, or the optimiser fails.
        """
        panel = self if isinstance(self, PanelSpec) else PanelSpec(self)
        structure.refuse_penalised(panel.model)
        if partly := [kind for kind, how in panel.pooling if how == "partial"]:
            raise InputError(
                f"Partial pooling of {partly[0]} is a prior, which mle has no use for. "
                'Use fit, or "complete".'
            )
        estimate: E = (result := estimate_of(maximise(Surface(Design.of(self, y, direct=True)))))
        report(result.problems)
        return estimate

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed.

        Examples
        --------
        >>> from lsbayes import Model
        >>> Model(d=0.2).replace(transform="log")
        Model(d=0.2, transform='log')
        """
        value: Any = self
        for name in changes:
            one_of("The argument", name, [field.name for field in fields(value)])
        changed: Self = replace(value, **changes)
        return changed

    def rivals(self: Any, y: Any) -> dict[str, Any]:
        """Return the variants that a referee would ask about, for `sensitivity_study`.

        The first is the model "as given". Each smoothness prior then gets a `scale` and a `slope`
        that are a fifth and three times as wide, or half and twice its `within`, and a polynomial
        becomes a smooth curve. The rest add a bending mean, long memory, an AR term, noise, or
        other shocks. Any that cannot be fitted to `y` is left out.

        Examples
        --------
        >>> from lsbayes import Constant, Model, datasets
        >>> list(Model(d=Constant()).rivals(datasets.nile()))[:4]
        ['as given', 'a bending mean', 'an AR term', 'measurement noise']
        """
        with held():
            return rivals(Design.of(self, y))

    def build(self: Any, y: Any) -> "pm.Model":
        """Return the model of `y` as a ``pm.Model``, with the variables of `Fit.idata`.

        Its variable "y" holds the observed values, after any transform. With an `Adaptive` curve
        it serves for densities and predictive draws, but ``pm.sample`` cannot move the jumps.

        In a panel, the first site's own variables start with "site0::", and "site0::y" holds its
        values. If the sites are correlated, "y" holds the observed values of one after another.
        """
        design = Design.of(self, y)
        report(design.problems)
        from lsbayes.pymc.model import build  # PyMC takes seconds to import

        return build(design)
