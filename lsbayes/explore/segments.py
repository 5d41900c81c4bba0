"""The result of `segment_ar`."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lsbayes.checks import Array, one_of
from lsbayes.explore.blocks import span_text
from lsbayes.explore.spectral import frequency_index
from lsbayes.plots.explore_segments import draw_segment_maps, draw_segment_spectra, draw_segments
from lsbayes.plots.table import Table


@dataclass(frozen=True)
class Autoregression:
    """y[t] = intercept + Σ_j ar[j-1] y[t-j] + a shock, at positions `first` to `last`."""

    first: int
    last: int
    count: int
    aic: float
    intercept: Array
    ar: Array
    covariance: Array

    def spectra(self, frequency: Array) -> Array:
        """Return each series' spectral density, one column a series.

        They are the diagonal of H Σ H* / (2π), where H(λ) = (I - Σ_j ar_j exp(-ijλ))⁻¹.
        """
        powers = np.exp(-1j * np.outer(frequency, np.arange(1, len(self.ar) + 1)))
        response = np.linalg.inv(np.eye(len(self.covariance)) - np.tensordot(powers, self.ar, 1))
        return np.sum(response @ self.covariance * response.conj(), axis=2).real / (2 * np.pi)


class Segments(Table):
    """A table of segments, each with its own autoregression.

    The columns are ``start`` and ``end``, which are inclusive time labels; ``order``; the number
    ``n`` of times fitted; ``aic``; ``sigma``; ``intercept``, if one was fitted; and ``ar1``,
    ``ar2``, ..., which are 0 beyond a segment's order. For several series there is a
    ``sigma[name]`` and an ``intercept[name]`` each, and the AR terms are in `coefficients`.
    """

    _metadata: ClassVar[list[str]] = [*Table._metadata, "_observations", "_models", "_steps"]
    _observations: pd.DataFrame
    _models: list[Autoregression]
    _steps: pd.DataFrame

    @classmethod
    def collect(
        cls,
        series: pd.DataFrame,
        models: list[Autoregression],
        steps: pd.DataFrame,
        *,
        intercept: bool,
    ) -> "Segments":
        """Tabulate the `models` that were fitted to `series`."""
        single = series.shape[1] == 1
        suffixes = [""] if single else [f"[{name}]" for name in series.columns]
        columns: dict[str, Any] = {
            "start": series.index[[model.first for model in models]],
            "end": series.index[[model.last for model in models]],
            "order": [len(model.ar) for model in models],
            "n": [model.count for model in models],
            "aic": [model.aic for model in models],
        }
        for i, suffix in enumerate(suffixes):
            columns[f"sigma{suffix}"] = [np.sqrt(model.covariance[i, i]) for model in models]
        for i, suffix in enumerate(suffixes if intercept else ()):
            columns[f"intercept{suffix}"] = [model.intercept[i] for model in models]
        for lag in range(max(columns["order"]) if single else 0):
            columns[f"ar{lag + 1}"] = [m.ar[lag, 0, 0] if lag < len(m.ar) else 0.0 for m in models]

        table = cls(columns, index=pd.RangeIndex(1, len(models) + 1, name="segment"))
        table._draw, table._observations, table._models, table._steps = _draw, series, models, steps
        return table

    @property
    def breaks(self) -> list[Any]:
        """The first time of each segment after the first, as `Piecewise` takes them."""
        return self._observations.index[[model.first for model in self._models[1:]]].tolist()

    @property
    def coefficients(self) -> dict[int, Array]:
        """The AR coefficients by segment.

        Their shape is (order,) for one series. For several it is (order, k, k), and entry
        ``[lag - 1, i, j]`` is the effect of series j on series i.
        """
        single = self._observations.shape[1] == 1
        return {
            number: model.ar.flatten() if single else model.ar.copy()
            for number, model in enumerate(self._models, start=1)
        }

    @property
    def covariances(self) -> dict[int, Array]:
        """The (k, k) covariance of the shocks, by segment."""
        return {number: model.covariance.copy() for number, model in enumerate(self._models, 1)}

    @property
    def steps(self) -> pd.DataFrame:
        """The decision at each block: the AIC of switching and of pooling, and which won."""
        return self._steps.copy()

    def spectra(self, frequency: ArrayLike | None = None) -> Table:
        """Evaluate each segment's spectral density.

        Parameters
        ----------
        frequency : array, optional
            In radians per step. The default is an even grid on (0, π].

        Returns
        -------
        Table
            One row a frequency and one column a segment. For several series the columns have two
            levels, series and segment.
        """
        index, names = frequency_index(frequency), self._observations.columns
        values = np.stack([model.spectra(index.to_numpy()) for model in self._models], axis=2)
        columns = pd.MultiIndex.from_product(
            [names, range(1, len(self._models) + 1)], names=["series", "segment"]
        )
        frame = pd.DataFrame(values.reshape(len(index), -1), index, columns)
        times = self._observations.index
        return Table.of(
            frame.droplevel("series", axis=1) if len(names) == 1 else frame,
            draw_segment_spectra,
            spans=[span_text(times, model.first, model.last) for model in self._models],
        )


def _draw(table: Segments, *, ax: Any = None, kind: str = "series") -> Any:
    """Draw the series with their breaks, or with ``kind="spectra"`` the spectra through time."""
    spans = [(model.first, model.last) for model in table._models]
    if one_of("kind", kind, ("series", "spectra")) == "series":
        return draw_segments(table._observations, spans, [len(m.ar) for m in table._models], ax=ax)
    return draw_segment_maps(table._observations, spans, table.spectra(), ax=ax)
