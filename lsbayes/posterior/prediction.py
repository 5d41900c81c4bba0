"""Forecasts, filled gaps and the signal under noise."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from lsbayes import plots
from lsbayes.checks import Array, whole
from lsbayes.design.layout import Layout
from lsbayes.errors import ApproximationWarning, warn
from lsbayes.plots.table import Axes
from lsbayes.posterior import bands, paths
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.labels import labelled_draws
from lsbayes.series.lookup import show

_ROUNDING = 1e-9  # a value that is known exactly has no width, and an SD of this order


@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """Values that were not observed, in the units of the data.

    Attributes
    ----------
    table : DataFrame
        By time: mean, sd, lower and upper. Heavy-tailed shocks after a transform leave no
        reliable mean, so then it has the median too.
    draws : DataArray (chain, draw, time)
        Joint paths, from which to find the law of a sum or a maximum, say.
    prob : float
        The probability between lower and upper.
    observed : Series
        The data on which it is conditioned.
    """

    table: pd.DataFrame
    draws: xr.DataArray
    prob: float
    observed: pd.Series
    _band: str = "predictive band"

    def __repr__(self) -> str:
        heading = f"Prediction with a {100 * self.prob:g}% {self._band}"
        return "\n".join([heading, repr(self.table), *self.table.attrs["notes"]])

    def _repr_html_(self) -> str:
        heading = f"<p>Prediction with a {100 * self.prob:g}% {self._band}</p>"
        return heading + self.table._repr_html_() + " ".join(self.table.attrs["notes"])

    def plot(self, ax: Axes | None = None, *, history: int | None = None) -> Axes:
        """Draw the band beside the data, and return the axes.

        Parameters
        ----------
        ax : matplotlib axes, optional
        history : int, optional
            How many values to show before a forecast. By default four times its length, or 100.
        """
        history = max(100, 4 * len(self.table)) if history is None else whole("history", history)
        return plots.fits.draw_prediction(self._drawn, self.observed, self._band, history, ax)

    @property
    def _drawn(self) -> pd.DataFrame:
        """The table, with the median in place of a mean that a few paths could swamp."""
        table, centre = self.table.copy(), "mean"
        if "median" in table or table.attrs.get("swamped"):
            table["mean"], centre = np.median(self.draws, axis=(0, 1)), "median"
        table.attrs.update(prob=self.prob, centre=centre)
        return table


def remarks(layout: Layout) -> list[str]:
    """Say so if values in the data's units have no mean."""
    power = layout.transform.power
    if layout.form.gaussian or power is None or power >= 1:
        return []
    return [
        "Under heavy-tailed shocks and this transform, a predicted value may have no mean or sd. "
        "Trust the quantiles: lower, upper and the median."
    ]


def _swamped(usual_band: Array) -> NDArray[np.bool_]:
    """Tell where an SD exceeds the width of the 95% band, of which a Gaussian's is a quarter."""
    _, sd, lower, upper = usual_band.T
    with np.errstate(invalid="ignore"):
        return ~np.isfinite(sd) | (sd > upper - lower + _ROUNDING * (np.abs(upper) + 1))


def _warn_of_wild_paths(posterior: Draws, times: pd.Index) -> None:
    cure = (
        "where there are no data: make it stiffer, as in Smooth(order=1), or in a panel pool it"
        if times[0] in posterior.record.axis.index
        else 'after the data: try extrapolate="hold"'
    )
    warn(
        f"A few huge paths swamp the mean and sd at {len(times)} time(s), first at "
        f"{show(times[0])}. Read the band, which may be very wide too, and the median of .draws. "
        f"The usual cause is a curve that drifts far {cure}."
        + " A larger Box-Cox λ also helps."
        * (posterior.layout.transform.power is not None),
        ApproximationWarning,
    )


def forecast(
    posterior: Draws, horizon: int, hold: bool, prob: float, seed: int | None, kind: str
) -> Prediction:
    """Draw the future. `kind` names the band."""
    index = posterior.record.axis.labels(len(posterior.y), len(posterior.y) + horizon)
    return predicted(posterior, paths.future(posterior, horizon, hold, seed), index, prob, kind)


def filled(posterior: Draws, prob: float, seed: int | None, kind: str) -> Prediction:
    """Draw the gaps."""
    index = posterior.record.axis.index[np.isnan(posterior.y)]
    return predicted(posterior, paths.gaps(posterior, seed), index, prob, kind)


def signal(posterior: Draws, prob: float, seed: int | None, kind: str) -> Prediction:
    """Draw the series without its noise."""
    return predicted(
        posterior, paths.signal(posterior, seed), posterior.record.axis.index, prob, kind
    )


def predicted(
    posterior: Draws, values: Array, index: pd.Index, prob: float, kind: str
) -> Prediction:
    """Summarise paths on the model's scale, in the data's units."""
    draws = posterior.layout.transform.invert(values)
    band = bands.pointwise(draws, prob)
    if (wild := _swamped(band if prob == 0.95 else bands.pointwise(draws, 0.95))).any():
        _warn_of_wild_paths(posterior, index[wild])
    table = pd.DataFrame(band, index, bands.COLUMNS)
    if notes := remarks(posterior.layout):
        table["median"] = np.median(draws, axis=0)
    approximate = posterior.layout.likelihood.approximate
    table.attrs.update(prob=prob, approximate=approximate, notes=notes, swamped=bool(wild.any()))
    return Prediction(
        table,
        labelled_draws(draws, index, posterior.chains, posterior.record.name),
        prob,
        posterior.record.to_series(),
        f"{kind} band" + " (approximate)" * approximate,
    )
