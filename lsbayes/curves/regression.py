"""Curves that are linear in covariates."""

from dataclasses import KW_ONLY, dataclass, replace
from itertools import compress
from typing import Any, Self

import numpy as np

from lsbayes.checks import Array, one_of
from lsbayes.curves.covariate import Covariate
from lsbayes.curves.parametric import Linear
from lsbayes.curves.terms import Columns, Times
from lsbayes.series import TimeAxis

_FAR = 2.0  # in SDs


@dataclass(frozen=True, repr=False)
class Regression(Linear):
    """c[0] + c[1] X[t, 0] + c[2] X[t, 1] + ...

    ``Smooth() * Regression(X)`` lets the coefficients drift; see `Fit.effects`.

    Forecasts need future values of X: pass them as ``forecast(h, X=...)``, or give an X here whose
    index runs past the end of the series.

    Parameters
    ----------
    X : array of shape (T,) or (T, k), Series, DataArray, or a table of any kind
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
        self.set_fields(X=Covariate.of("X", self.X))
        one_of("intercept", self.intercept, (True, False))

    @property
    def has_level(self) -> bool:
        """Whether it has an intercept."""
        return self.intercept

    @property
    def driven_by(self) -> Covariate:
        """The covariates."""
        return self.X

    def build_columns(self, times: Times) -> Array:
        """Return the covariates' rows."""
        return times.covariate(self.X)

    def column_groups(self) -> list[Columns]:
        """Return a group for each covariate."""

        def group(k: int, name: str) -> Columns:
            values = np.array(self.X.columns[k])
            spread = np.sqrt(np.mean((values - self.intercept * values.mean()) ** 2)) or 1.0
            return Columns(
                f"x{k}",
                (name,),
                lambda at: self.build_columns(at)[:, [k]],
                np.eye(1),
                float(spread),
            )

        return [group(k, name) for k, name in enumerate(self.X.labels)]

    def problems(self, times: Times, drifting: bool = False) -> list[str]:
        """Point out a covariate whose drift would move the level too."""
        if not drifting:
            return []
        values = self.build_columns(times)
        far = self.intercept & (np.abs(values.mean(axis=0)) > _FAR * values.std(axis=0))
        return [
            f"The covariate {name} lies far from 0, so any drift of its coefficient also moves the "
            "level of the series, and the data will hardly allow one. Subtract its mean first."
            for name in compress(self.X.labels, far)
        ]

    def for_head(self, axis: TimeAxis, count: int) -> Self:
        """Tie the covariates to the times of the whole series."""
        return replace(self, X=self.X.labelled(axis))
