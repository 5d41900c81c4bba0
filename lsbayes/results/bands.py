"""The curves of a posterior, with their credible bands."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from lsbayes import plots
from lsbayes.checks import fits_in_memory, one_of, probability, real
from lsbayes.design import seasons
from lsbayes.findings.change import share_above
from lsbayes.plots.table import Axes, Table
from lsbayes.posterior import bands, breaks
from lsbayes.posterior.blend import Blend
from lsbayes.posterior.labels import labelled_draws
from lsbayes.posterior.prediction import Prediction
from lsbayes.posterior.stacking import by_site
from lsbayes.results.base import Inferred, Result
from lsbayes.series.axis import Time

_KEPT_BANDS = 8  # so that a table and its figure share the work


class KeepsBands(Inferred, Protocol):
    """The state of a fit or of an average."""

    @property
    def bands(self) -> dict[object, pd.DataFrame]:
        """The last few tables of `Bands.curve`."""


class Bands[S: KeepsBands](Result[S]):
    """The methods that give a whole curve. For a panel, it is one that the sites share."""

    def curve(
        self, name: str, prob: float = 0.95, *, simultaneous: bool = False, adjusted: bool = False
    ) -> pd.DataFrame:
        """Return a curve with its credible band.

        A panel's shared curve is the sites' average, on the link's scale. Each site keeps its own
        level of mean, sigma and noise. So a shared sigma or noise is a factor on that level, and a
        shared mean is a departure from it, in SDs of the site.

        Parameters
        ----------
        name : str
            "d", "sigma", "mean", "ar1", "ma1", ...; or "variance" or "autocorrelation", which are
            the process's own at each time, at lag 1, and without any measurement noise.
        prob : float
        simultaneous : bool
            Whether the band holds the whole curve with probability `prob`, and not each point.
        adjusted : bool
            Whether to leave out its seasons and covariates, as `trend` does.

        Returns
        -------
        DataFrame
            By time: mean, sd, lower and upper. Its ``plot(ax)`` draws the band, or the last two
            cycles of a curve that only repeats.
        """
        one_of("simultaneous", simultaneous, (True, False))
        one_of("adjusted", adjusted, (True, False))
        blend, known = self._blend(name), self._state.bands
        if (key := (self._at, name, probability(prob), simultaneous, adjusted)) not in known:
            known.pop(next(iter(known)) if len(known) >= _KEPT_BANDS else None, None)
            known[key] = _band(blend, name, prob, simultaneous, adjusted)
        table = self._as_curve(known[key].copy(), name, prob, simultaneous)
        table.attrs["repeats"] = None if adjusted else blend.repeats(name)
        table.attrs["adjusted"] = adjusted and bool(blend.cycles(name))
        return table

    def curve_draws(self, name: str, times: Sequence[Time] | None = None) -> xr.DataArray:
        """Return every draw of a curve, at all times or at some, as (chain, draw, time)."""
        blend = self._blend(name)
        axis, chains = blend.record.axis, blend.mixture.chains
        if times is not None:
            positions = np.array([axis.locate(time) for time in times], dtype=int)
            return labelled_draws(blend.at(name, positions), axis.index[positions], chains, name)
        fits_in_memory("draws x time", len(blend) * len(axis), "Use curve(), which keeps less.")
        values = np.ascontiguousarray(blend.curve(name)(0, len(axis)))
        return labelled_draws(values, axis.index, chains, name)

    def breaks(self, name: str) -> pd.DataFrame:
        """List the likely jumps of an `Adaptive` curve, most probable first.

        Returns
        -------
        DataFrame
            A row for each jump with a probability of 0.05 or more, under the most likely first time
            of the new regime:

            - probability: that the curve jumps at some time from earliest to latest;
            - earliest, latest: the stretch in which a jump is much more likely than elsewhere;
            - size: the mean rise of the curve if it jumps there, in the curve's own units.

            Its ``plot(ax)`` draws the curve, above the probability of a jump at each time.
            A panel lists each site's, unless the curve is pooled completely.
        """
        if self._at is None and self._design.panel.how(name) != "complete":
            whole: Any = self
            table = by_site({site: whole[site].breaks(name) for site in whole})
            table = self._table(table, lambda _, ax=None: whole.plot(ax, curve=name))
        else:
            blend = self._blend(name)
            shares = breaks.by_time(breaks.drawn(blend, name), self._design.length)
            drawn = {
                "curve": self.curve(name),
                "by_time": pd.Series(shares, self._design.axis.index),
            }
            table = self._table(
                breaks.breaks(blend, name), partial(plots.fits.draw_breaks, **drawn)
            )
        if table.empty:
            table.attrs["notes"].append(f"No jump in {name} is likely.")
        return table

    def prob_above(self, name: str, level: float = 0.0) -> pd.DataFrame:
        """Return the probability that a curve exceeds `level`; for d and 0, that of long memory.

        Returns
        -------
        DataFrame
            By time: probability. Its ``plot(ax)`` draws it.
        """
        table = share_above(self._blend(name), name, real("level", level))
        statement = f"{name}(u) > {float(level):g}"
        return self._table(table, partial(plots.checks.draw_probability, statement=statement))

    def _as_curve(self, frame: pd.DataFrame, name: str, prob: float, simultaneous: bool) -> Table:
        frame.attrs.update(name=name, simultaneous=simultaneous)
        return self._table(frame, plots.fits.draw_curve, prob=probability(prob))


class OneSite(Bands[Any]):
    """The figure of a series, or of one site of a panel."""

    def plot(
        self,
        ax: Sequence[Axes] | None = None,
        *,
        curves: Sequence[str] | None = None,
        prob: float = 0.95,
        simultaneous: bool = False,
        forecast: Prediction | None = None,
    ) -> NDArray[np.object_]:
        """Draw the data with their mean, and below them each curve with its band.

        A season that comes round too often to be seen is left out of the mean, and of a curve that
        drifts.

        Parameters
        ----------
        ax : list of matplotlib axes, optional
            One for the data, and one for each curve.
        curves : list of str, optional
            By default, all that are estimated; but not an average's constant AR and MA terms.
        prob, simultaneous
            As in `curve`.
        forecast : Prediction, optional
            Drawn after the data.

        Returns
        -------
        array of matplotlib axes
        """
        if curves is None:
            curves = [name for name in self._usual_curves() if name != "mean"]
        names = [curves] if isinstance(curves, str) else curves
        tables, blend = {}, self._blend("mean")
        for name in ["mean", *names]:
            self._check_name(name)
            crowded = seasons.crowded(blend.cycles(name), len(self.record))
            adjusted = crowded and (name == "mean" or not blend.repeats(name))
            tables[name] = self.curve(name, prob, simultaneous=simultaneous, adjusted=adjusted)
        centre = tables["mean"][["mean", "lower", "upper"]].transform(blend.transform.invert)
        centre.attrs.update(tables["mean"].attrs, seasonal=bool(blend.cycles("mean")))
        transformed = any(layout.transform.power is not None for layout in blend.layouts)
        shown = {name: tables[name] for name in names}
        ahead = None if forecast is None else forecast._drawn
        return plots.fits.draw_fit(self.record, centre, shown, ahead, transformed, ax)

    def _usual_curves(self) -> list[str]:
        return self.estimated


def _band(blend: Blend, name: str, prob: float, simultaneous: bool, adjusted: bool) -> pd.DataFrame:
    """Tabulate a curve. One that cannot change is summed up once."""
    index, draws = blend.record.axis.index, blend.drift(name) if adjusted else blend.curve(name)
    if blend.is_steady(name):
        first = bands.band(draws, len(blend), index[:1], prob, simultaneous)
        return first.iloc[np.zeros(len(index), int)].set_axis(index)
    return bands.band(draws, len(blend), index, prob, simultaneous)
