"""Forecasts, filled gaps and the signal under noise."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from lsbayes import plots
from lsbayes.checks import whole
from lsbayes.design import seasons
from lsbayes.design.layout import Layout
from lsbayes.errors import ApproximationWarning, Problem, warn
from lsbayes.plots.table import Axes
from lsbayes.posterior import bands
from lsbayes.posterior.labels import labelled_draws
from lsbayes.posterior.paths import HOLD, Paths
from lsbayes.posterior.site import SiteDraws
from lsbayes.series import Record, as_record
from lsbayes.series.lookup import show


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
    _record: Record | None = field(default=None, kw_only=True)  # with any limits and spans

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
        record = self._record or as_record(self.observed, min_observed=0, allow_constant=True)
        return plots.fits.draw_prediction(self._drawn, record, self._band, history, ax)

    @property
    def _drawn(self) -> pd.DataFrame:
        """The table, with the median in place of a mean that a few paths could swamp."""
        table, centre = self.table.copy(), "mean"
        if "median" in table or table.attrs.get("swamped"):
            table["mean"], centre = np.median(self.draws, axis=(0, 1)), "median"
        table.attrs.update(prob=self.prob, centre=centre)
        return table


def problems(layout: Layout) -> list[Problem]:
    """Say so if values in the data's units have no mean."""
    power = layout.transform.power
    if layout.form.gaussian or power is None or power >= 1:
        return []
    text = (
        "Under heavy-tailed shocks and this transform, a predicted value may have no mean or sd. "
        "Trust the quantiles: lower, upper and the median."
    )
    return [Problem(text, code="no mean")]


def _warn_of_wild_paths(draws: SiteDraws, times: pd.Index) -> None:
    layout = draws.layout
    text = (
        f"A few huge paths swamp the mean and sd at {len(times)} time(s), first at "
        f"{show(times[0])}. Read the band, which may be very wide too, and the median of .draws."
    )
    if any(layout.varies(name) and not seasons.repeats(layout, name) for name in layout.estimated):
        text += " The usual cause is a curve that drifts far "
        if times[0] in draws.record.axis.index:
            text += "where there are no data: make it stiffer, as in Smooth(order=1), or pool it."
        else:
            text += "after the data: try " + HOLD + "."
    elif not layout.form.gaussian:
        text += " They come of the shocks' heavy tails."
    if layout.transform.power is not None:
        text += " A larger Box-Cox power makes them milder."
    warn(text, ApproximationWarning)


def predicted(paths: Paths, prob: float, kind: str) -> Prediction:
    """Summarise paths on the model's scale, in the data's units. `kind` names the band."""
    posterior, draws = paths.draws, paths.draws.layout.transform.invert(paths.values)
    band, index = bands.pointwise(draws, prob), paths.index
    # A Gaussian's SD is a quarter of its 95% band. Paths that are nearly all 0 have no band at all.
    _, sd, lower, upper = (band if prob == 0.95 else bands.pointwise(draws, 0.95)).T
    with np.errstate(invalid="ignore"):
        wild = ~(sd <= np.maximum(upper - lower, np.nanstd(posterior.record.values)))
    if (wild := wild | np.isinf(sd)).any():
        _warn_of_wild_paths(posterior, index[wild])
    table = pd.DataFrame(band, index, bands.COLUMNS)
    if notes := [problem.message for problem in problems(posterior.layout)]:
        table["median"] = np.median(draws, axis=0)
    approximate = posterior.layout.likelihood.approximate
    table.attrs.update(prob=prob, approximate=approximate, notes=notes, swamped=bool(wild.any()))
    return Prediction(
        table,
        labelled_draws(draws, index, posterior.chains, posterior.record.name),
        prob,
        posterior.record.to_series(),
        f"{kind} band (approximate)" if approximate else f"{kind} band",
        _record=posterior.record,
    )
