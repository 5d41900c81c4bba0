"""Curves that are linear in covariates."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

from lsbayes.checks import Array, one_of
from lsbayes.curves.covariate import Covariate
from lsbayes.curves.parametric import Linear
from lsbayes.curves.terms import Times
from lsbayes.series import TimeAxis


@dataclass(frozen=True, repr=False)
class Regression(Linear):
    """c[0] + c[1] X[t, 0] + c[2] X[t, 1] + ...

    Forecasts need future values of X: pass them as ``forecast(h, X=...)``, or give an X here whose
    index runs past the end of the series.

    Parameters
    ----------
    X : array of shape (T,) or (T, k), Series or DataFrame
        No value may be missing. Rows are matched by their time labels if they have any.
    intercept : bool
        Whether to include c[0].
    prior, bounds
        As for `Polynomial`.
    """

    X: Any
    _: KW_ONLY
    intercept: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(X=Covariate.of("X", self.X))
        one_of("intercept", self.intercept, (True, False))

    @property
    def _has_level(self) -> bool:
        return self.intercept

    @property
    def _driver(self) -> Covariate:
        return self.X

    def _columns(self, times: Times) -> Array:
        return times.covariate(self.X)

    def _head(self, axis: TimeAxis, count: int) -> Self:
        return replace(self, X=self.X.labelled(axis))
