"""What a fit says of its curves."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from lsbayes import plots
from lsbayes.checks import Array, fits_in_memory, one_of, probability, real, whole
from lsbayes.curves import shapes
from lsbayes.design import seasons
from lsbayes.errors import InputError
from lsbayes.findings.change import share_above
from lsbayes.plots.table import Table
from lsbayes.posterior import bands, breaks, effects, local
from lsbayes.posterior.labels import labelled_draws
from lsbayes.posterior.paths import checked_horizon
from lsbayes.posterior.site import SiteDraws
from lsbayes.posterior.spectrum import spectrum
from lsbayes.posterior.stacking import by_site
from lsbayes.results.base import Result
from lsbayes.results.posterior import Posterior
from lsbayes.series.axis import Time

_KEPT_BANDS = 8  # so that a table and its figure share the work


class FitCurves(Result[Posterior]):
    """The methods of a fit that describe its curves. For a panel, those are the shared ones."""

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
        view, known = self._view(name), self._state.assessed.bands
        if (key := (self._at, name, probability(prob), simultaneous, adjusted)) not in known:
            known.pop(next(iter(known)) if len(known) >= _KEPT_BANDS else None, None)
            known[key] = _curve_band(view, name, prob, simultaneous, adjusted)
        table = self._as_curve(known[key].copy(), name, prob, simultaneous)
        table.attrs["repeats"] = None if adjusted else local.repeats(self._layout, name)
        table.attrs["adjusted"] = adjusted and bool(local.cycles(self._layout, name))
        return table

    def curve_draws(self, name: str, times: Sequence[Time] | None = None) -> xr.DataArray:
        """Return every draw of a curve, at all times or at some, as (chain, draw, time)."""
        draws = self._view(name)
        axis = draws.record.axis
        if times is not None:
            positions = np.array([axis.locate(time) for time in times], dtype=int)
            values = local.at(draws, name, positions)
            return labelled_draws(values, axis.index[positions], draws.chains, name)
        fits_in_memory("draws x time", len(draws) * len(axis), "Use curve(), which keeps less.")
        values = np.ascontiguousarray(local.curve(draws, name)(0, len(axis)))
        return labelled_draws(values, axis.index, draws.chains, name)

    def components(self, name: str = "mean", prob: float = 0.95) -> dict[str, pd.DataFrame]:
        """Split a sum of curves, such as trend plus season, into its parts.

        Returns
        -------
        dict
            A table like that of `curve` for each part, keyed by its class, such as "Smooth".
            One part carries the level. Under a link, the parts add up on the link's scale.
        """
        draws, tables = self._view(name), {}
        if name in local.DERIVED or not (parts := shapes(self._layout.quantities[name].curve)):
            raise InputError(
                f"{name} is fixed, or follows from other curves, so it has no components."
            )

        def total(part: int, start: int, stop: int) -> Array:
            return draws.total(name, draws.times(np.arange(start, stop)), part)(slice(None))

        for at, part in enumerate(parts):
            kind = type(part).__name__
            label = f"{kind} {at + 1}" if kind in tables else kind
            if any(piece.part == at for piece in self._layout.pieces_of(name)):
                tables[label] = self._band(f"{name}: {label}", partial(total, at), prob)
                tables[label].attrs["repeats"] = seasons.repeat_of(part)
        return tables

    def effects(
        self,
        name: str = "mean",
        prob: float = 0.95,
        *,
        simultaneous: bool = False,
        horizon: int = 0,
        extrapolate: str = "prior",
        amplitudes: bool = False,
    ) -> dict[str, pd.DataFrame]:
        """Return the drifting coefficients of a product, such as ``Smooth() * Regression(X)``.

        To ask whether one changed, use `change` with ``effect=``.

        Parameters
        ----------
        name, prob, simultaneous
            As in `curve`.
        horizon : int
            Go on for so many steps past the record.
        extrapolate : {"prior", "hold"}
            As in `forecast`.
        amplitudes : bool
            For a `Harmonic`, return the amplitude of each wave, as "amplitude1" and so on.

        Returns
        -------
        dict
            A table like that of `curve` for each column. Those of X keep their names, or are "x0",
            "x1", ...; a `Harmonic` has "cos1", "sin1", ...; a `Periodic` has "season1", which is
            January, and so on. Under a link, they are on the link's scale.
        """
        _, hold = checked_horizon(1, max(1, whole("horizon", horizon, 0)), extrapolate)
        one_of("simultaneous", simultaneous, (True, False))
        find = (
            effects.amplitudes
            if one_of("amplitudes", amplitudes, (True, False))
            else effects.effects
        )
        if not (spans := find(self._view(name), name, hold)):
            raise InputError(f"{name} has no Harmonic in a product, so it has no amplitudes.")
        return {
            label: self._band(f"effect on {name}: {label}", draws, prob, simultaneous, horizon)
            for label, draws in spans.items()
        }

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
            draws = self._view(name)
            shares = breaks.by_time(breaks.drawn(draws, name), self._design.length)
            drawn = {
                "curve": self.curve(name),
                "by_time": pd.Series(shares, self._design.axis.index),
            }
            table = self._table(
                breaks.breaks(draws, name), partial(plots.fits.draw_breaks, **drawn)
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
        table = share_above(self._view(name), name, real("level", level))
        statement = f"{name}(u) > {float(level):g}"
        return self._table(table, partial(plots.checks.draw_probability, statement=statement))

    def spectrum(
        self, times: int | Sequence[Time] = 64, frequencies: ArrayLike = 128, prob: float = 0.95
    ) -> pd.DataFrame:
        """Return the spectral density f(u, λ), whose integral over (-π, π) is the variance at u.

        Parameters
        ----------
        times : int or list
            A number of evenly spaced times, or the times themselves.
        frequencies : int or list
            The same, in radians per step, within (0, π].
        prob : float

        Returns
        -------
        DataFrame
            By time and frequency: mean, sd, lower, upper and median, from up to 1000 draws. Its
            ``plot(ax)`` draws bands for up to six times, and otherwise a heat map of the median.
            A panel gives each site's.
        """
        sites, prob = self._draws.sites, probability(prob)
        tables = [spectrum(sites[at], times, frequencies, prob) for at in self._sites]
        return self._tables(tables, partial(plots.fits.draw_spectrum, prob=prob), prob=prob)

    def _band(
        self, name: str, draws: bands.Span, prob: float, simultaneous: bool = False, more: int = 0
    ) -> Table:
        prob, index = probability(prob), self._draws.records[0].axis.extended(more).index
        frame = bands.band(draws, len(self._draws), index, prob, simultaneous)
        return self._as_curve(frame, name, prob, simultaneous)

    def _as_curve(self, frame: pd.DataFrame, name: str, prob: float, simultaneous: bool) -> Table:
        frame.attrs.update(name=name, simultaneous=simultaneous)
        return self._table(frame, plots.fits.draw_curve, prob=probability(prob))


def _curve_band(
    view: SiteDraws, name: str, prob: float, simultaneous: bool, adjusted: bool
) -> pd.DataFrame:
    """Tabulate a curve. One that cannot change is summed up once."""
    index, draws = view.record.axis.index, (local.drift if adjusted else local.curve)(view, name)
    if local.is_steady(view.layout, name):
        first = bands.band(draws, len(view), index[:1], prob, simultaneous)
        return first.iloc[np.zeros(len(index), int)].set_axis(index)
    return bands.band(draws, len(view), index, prob, simultaneous)
