"""The model: a curve for each quantity, and a likelihood."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from lsbayes.design import structure, variants, words
from lsbayes.design.design import Design
from lsbayes.design.spec import Spec
from lsbayes.diagnostics.predictive import prior_predictive
from lsbayes.errors import InputError
from lsbayes.results.estimate import Estimate
from lsbayes.results.fit import Fit
from lsbayes.series.record import SeriesLike
from lsbayes.values import from_dict
from lsbayes.verbs import Verbs


@dataclass(frozen=True, repr=False, kw_only=True)
class Model(Spec, Verbs[Fit, Estimate]):
    """A locally stationary ARFIMA process.

    With u = t/T, and shocks e and measurement errors v of variance 1::

        y[t] = mean(u) + x[t] + noise(u) v[t]
        x[t] = sum_i ar_i(u) x[t-i] + w[t] + sum_j ma_j(u) w[t-j]
        w[t] = sigma(u) sum_k psi_k(d(u)) e[t-k]

    where psi_k(d) are the weights of (1 - B)^-d. If sigma has a cycle, it scales each shock as it
    comes. If d can reach 1/2, as with ``Smooth(bounds=(-0.5, 1.5))``, w starts from rest. See
    `Kalman` for both. ``print(model)`` lists every prior, and how far each lets its curve move.

    Parameters
    ----------
    d, sigma, mean, noise : curve, float or array of shape (T,)
        A number or an array is held fixed. In forecasts, an array keeps its last value.
    ar, ma : list
        The same for each lag, with the signs of R's `arima`. A 0 leaves a lag out.
    shocks : Gaussian, StudentT, SkewT or GARCH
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
        return words.describe(self)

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
            three of the draws. Its ``plot(ax)`` draws a panel for each quantity. Its ``draws`` is a
            Dataset with every draw of each, as (chain, draw, time).
        """
        return prior_predictive(Design.of(self, y), draws, prob, seed)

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

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> "Model":
        """Rebuild a model from the result of `to_dict`."""
        if not isinstance(model := from_dict(content), cls):
            raise InputError(f"This does not describe a model: {content!r:.100}.")
        return model
