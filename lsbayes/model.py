"""The model: a curve for each quantity, and a likelihood."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from lsbayes.checks import one_of
from lsbayes.design import structure, variants
from lsbayes.design.layout import Layout
from lsbayes.design.spec import Spec
from lsbayes.diagnostics.predictive import prior_predictive
from lsbayes.errors import InputError, ModelWarning, report, warn
from lsbayes.inference import samplers
from lsbayes.inference.mle import Surface, maximise
from lsbayes.posterior.draws import Draws
from lsbayes.results import trees
from lsbayes.results.estimate import Estimate
from lsbayes.results.fit import Fit
from lsbayes.series.record import SeriesLike, as_record
from lsbayes.values import from_dict

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True, repr=False, kw_only=True)
class Model(Spec):
    """A locally stationary ARFIMA process.

    With u = t/T, and shocks e and measurement errors v of variance 1::

        y[t] = mean(u) + x[t] + noise(u) v[t]
        x[t] = sum_i ar_i(u) x[t-i] + w[t] + sum_j ma_j(u) w[t-j]
        w[t] = sigma(u) sum_k psi_k(d(u)) e[t-k]

    where psi_k(d) are the weights of (1 - B)^-d. If d can reach 1/2, as with
    ``Smooth(bounds=(-0.5, 1.5))``, w starts from rest; see `Kalman`. ``print(model)`` lists every
    prior.

    Parameters
    ----------
    d, sigma, mean, noise : curve, float or array of shape (T,)
        A number or an array is held fixed. In forecasts, an array keeps its last value.
    ar, ma : list
        The same for each lag, with the signs of R's `arima`. A 0 leaves a lag out.
    shocks : Gaussian, StudentT or SkewT
    likelihood : Kalman, Truncated or Whittle
    transform : "log" or float, optional
        Model log y, or the Box-Cox transform (y^λ - 1)/λ with this λ. Curves are then on that
        scale; forecasts, filled gaps and scores are on the data's own.

    Examples
    --------
    >>> from lsbayes import Polynomial, Smooth
    >>> Model(d=Smooth(), sigma=Polynomial(2))
    Model(d=Smooth(), sigma=Polynomial(2))
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        structure.check(self)

    def __str__(self) -> str:
        return structure.describe(self)

    def fit(
        self,
        y: SeriesLike,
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
    ) -> Fit:
        """Sample the posterior, and check that it converged.

        Parameters
        ----------
        y : Series, array or list
            NaN is a gap.
        draws, tune : int
            The number of draws that each chain keeps, and that it first spends on tuning.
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
            All give the same posterior. The default is NUTS, by nutpie. "auto" is about ten times
            as fast on most long records: it samples a cheap stand-in, and corrects the draws by the
            real likelihood. Where that is unsound it falls back on NUTS, and `Fit.sampler` says
            which ran. "pymc" hands the result of `build` to ``pm.sample``, and is slow to start.
            `Adaptive` curves have a sampler of their own, and refuse "pymc".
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
        settings = samplers.Settings(
            draws=draws, chains=chains, seed=seed, tune=tune, target_accept=target_accept,
            cores=cores, progressbar=progressbar, sampler=sampler,
        )  # fmt: skip
        check, layout = one_of("check", check, (True, False)), Layout(self, as_record(y))
        report(layout.problems)  # before the wait
        seed = samplers.new_seed() if settings.seed is None else settings.seed
        sample = samplers.run(layout, settings, seed)
        idata = trees.idata(layout, sample, settings.attrs)
        fit = Fit(Draws.of_vectors(layout, sample.vectors, seed), idata)
        report([problem for problem in fit.problems if problem not in layout.problems])
        if check and not fit.check()["passed"].all():
            warn(fit.verdict, ModelWarning)
        return fit

    def mle(self, y: SeriesLike) -> Estimate:
        """Maximise the likelihood, for curves without a smoothness prior. Priors play no part.

        Warns
        -----
        ConvergenceWarning
            If the optimum lies on a bound, or the optimiser fails.
        """
        structure.refuse_penalised(self)
        estimate = Estimate(maximise(Surface(Layout(self, as_record(y), direct=True))))
        report(estimate.problems)
        return estimate

    def prior_predictive(
        self, y: SeriesLike, draws: int = 500, prob: float = 0.95, seed: int | None = None
    ) -> pd.DataFrame:
        """Show the curves and the series that the priors imply, before any fit.

        Parameters
        ----------
        y : Series, array or list
            It gives the times, and the scale of the default priors. A curve over a lag of the
            series is shown along `y`.
        draws : int
        prob : float
        seed : int, optional

        Returns
        -------
        DataFrame
            By quantity ("series", then each estimated curve) and time: median, lower, upper, and
            three of the draws. Its ``plot(ax)`` draws a panel for each quantity.
        """
        return prior_predictive(Layout(self, as_record(y)), draws, prob, seed)

    def vary(self, setting: str, values: Iterable[object]) -> dict[str, "Model"]:
        """Return copies of the model that differ in one setting, for `sensitivity_study`.

        Parameters
        ----------
        setting : str
            An argument of the model ("d", "likelihood"), one lag ("ar2"), or an option of either
            ("d.scale", "d.knots", "likelihood.m"). An option is set on every lag, and on every
            part of a sum, that has it.
        values : list

        Examples
        --------
        >>> from lsbayes import Smooth
        >>> Model(d=Smooth()).vary("d.order", [2, 1])
        {'d.order=2': Model(d=Smooth()), 'd.order=1': Model(d=Smooth(order=1))}
        """
        return variants.vary(self, setting, values)

    def replace(self, **changes: Any) -> "Model":
        """Return a copy with some arguments changed.

        Examples
        --------
        >>> Model(d=0.2).replace(transform="log")
        Model(d=0.2, transform='log')
        """
        for name in changes:
            one_of("The argument", name, [field.name for field in fields(self)])
        return replace(self, **changes)

    def build(self, y: SeriesLike) -> "pm.Model":
        """Return the model of `y` as a ``pm.Model``, with the variables of `Fit.idata`.

        Its variable "y" holds the observed values, after any transform. With an `Adaptive` curve
        it serves for densities and predictive draws, but ``pm.sample`` cannot move the jumps.
        """
        layout = Layout(self, as_record(y))
        report(layout.problems)
        from lsbayes.inference.pymc_model import build  # PyMC takes seconds to import

        return build(layout)

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> "Model":
        """Rebuild a model from the result of `to_dict`."""
        if not isinstance(model := from_dict(content), cls):
            raise InputError(f"This does not describe a model: {content!r:.100}.")
        return model
