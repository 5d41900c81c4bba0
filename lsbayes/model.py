"""The model: a curve for each quantity, and a likelihood."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from lsbayes.checks import real
from lsbayes.curves import Constant, Curve, Shape, Sum, shapes
from lsbayes.errors import InputError
from lsbayes.inference import structure, variants
from lsbayes.inference.layout import Layout
from lsbayes.likelihoods import Kalman, Likelihood
from lsbayes.likelihoods.base import check_likelihood
from lsbayes.likelihoods.fixed_curves import checked_values, lag_list
from lsbayes.series import TimeAxis, as_record
from lsbayes.values import Value, from_dict

if TYPE_CHECKING:
    import pandas as pd

    from lsbayes.inference.estimate import Estimate
    from lsbayes.inference.fit import Fit


@dataclass(frozen=True, repr=False, kw_only=True)
class Model(Value):
    """A locally stationary ARFIMA process.

    With u = t/T and unit Gaussian shocks e::

        y[t] = mean(u) + x[t]
        x[t] = sum_i ar_i(u) x[t-i] + w[t] + sum_j ma_j(u) w[t-j]
        w[t] = sigma(u) sum_k psi_k(d(u)) e[t-k]

    where psi_k(d) are the weights of (1 - B)^-d. ``print(model)`` lists every prior.

    Parameters
    ----------
    d, sigma, mean : curve, float or array of shape (T,)
        A number or an array is held fixed. In forecasts, an array keeps its last value.
    ar, ma : list
        The same for each lag, with the signs of R's `arima`. A 0 leaves a lag out.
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

    d: Any = 0.0
    sigma: Any = Constant()
    ar: Sequence[Any] = ()
    ma: Sequence[Any] = ()
    mean: Any = Constant()
    likelihood: Likelihood = Kalman()
    transform: str | float | None = None

    def __post_init__(self) -> None:
        for name in ("d", "sigma", "mean"):
            self._set(**{name: _curve_or_fixed(name, getattr(self, name))})
        for name in ("ar", "ma"):
            lags = enumerate(lag_list(name, getattr(self, name)), 1)
            self._set(**{name: tuple(_curve_or_fixed(f"{name}{k}", c) for k, c in lags)})
        check_likelihood(self.likelihood)
        if isinstance(self.transform, str) and self.transform != "log":
            raise InputError(f'transform must be "log" or a Box-Cox λ, not {self.transform!r}.')
        if self.transform not in (None, "log"):
            self._set(transform=real("transform", self.transform, -5, 5))
        structure.check(self)

    def __str__(self) -> str:
        return structure.describe(self)

    def fit(
        self,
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
    ) -> "Fit":
        """Sample the posterior with NUTS, and check that it converged.

        Parameters
        ----------
        y : Series, array or list
            NaN is a gap.
        draws, tune : int
            The number of draws that each chain keeps, and that it first spends on tuning.
        chains : int
        seed : int, optional
            The same seed gives the same draws, on any number of cores.
        target_accept : float
            Nearer to 1 takes smaller steps, which is the cure for divergences.
        cores : int, optional
            The number of chains that run at once. By default, as many as there are cores.
        progressbar : bool
        sampler : {"nutpie", "pymc"}
            The default runs nutpie on a density that is compiled once for all models. "pymc" hands
            the result of `build` to ``pm.sample``: the same posterior, but a slower start.

        Warns
        -----
        ConvergenceWarning
            If the draws cannot be trusted. The message says what to try.
        ApproximationWarning
            If a `Truncated` likelihood drops over a tenth of the variance at some time.
        """
        from lsbayes.inference.sampling import Settings, fit

        settings = Settings(draws, chains, seed, tune, target_accept, cores, progressbar, sampler)
        return fit(Layout(self, as_record(y)), settings)

    def mle(self, y: Any) -> "Estimate":
        """Maximise the likelihood, for curves without a smoothness prior. Priors play no part.

        Warns
        -----
        ConvergenceWarning
            If the optimum lies on a bound, or the optimiser fails.
        """
        from lsbayes.inference.estimate import Estimate

        return Estimate(self, as_record(y))

    def prior_predictive(
        self, y: Any, draws: int = 500, prob: float = 0.95, seed: int | None = None
    ) -> "pd.DataFrame":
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
        from lsbayes.inference.replicates import prior_predictive

        return prior_predictive(Layout(self, as_record(y)), draws, prob, seed)

    def vary(self, setting: str, values: Any) -> dict[str, "Model"]:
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

    def build(self, y: Any) -> Any:
        """Return the model of `y` as a ``pm.Model``, with the variables of `Fit.idata`."""
        layout = Layout(self, as_record(y))
        from lsbayes.inference.graph import build

        return build(layout)

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> "Model":
        """Rebuild a model from the result of `to_dict`."""
        if not isinstance(model := from_dict(content), cls):
            raise InputError(f"This does not describe a model: {content!r:.100}.")
        return model

    def _with_curves(self, change: Callable[[Any], Any]) -> "Model":
        """Apply `change` to every shape, and to every fixed number or array."""

        def changed(curve: Any) -> Any:
            return (
                Sum(tuple(map(change, shapes(curve)))) if isinstance(curve, Sum) else change(curve)
            )

        plain = {name: changed(getattr(self, name)) for name in ("d", "sigma", "mean")}
        return replace(self, **plain, ar=[*map(changed, self.ar)], ma=[*map(changed, self.ma)])

    def _head(self, axis: TimeAxis, count: int) -> "Model":
        """Return the model for the first `count` times of `axis`. Covariates keep their future."""

        def head(curve: Any) -> Any:
            if isinstance(curve, Shape):
                return curve._head(axis, count)
            return curve[:count] if isinstance(curve, tuple) else curve

        return self._with_curves(head)

    def _portable(self, length: int) -> "Model":
        """Return a model that turns into JSON, and acts alike on a series of this length."""
        return self._with_curves(lambda c: c._portable(length) if isinstance(c, Shape) else c)


def _curve_or_fixed(name: str, given: Any) -> Curve | float | tuple[float, ...]:
    if isinstance(given, Curve):
        return given
    if isinstance(given, type) and issubclass(given, Curve):
        raise InputError(f"{name} must be a curve, not its class: write {given.__name__}(...).")
    if callable(given):
        raise InputError(f"{name} is a function. Give its values, or estimate it with Basis.")
    values = checked_values(name, given)
    return tuple(values.tolist()) if values.ndim else float(values)
