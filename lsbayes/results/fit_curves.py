"""The parts of a fit's curves, and the spectrum that they make."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lsbayes import plots
from lsbayes.checks import Array, one_of, probability, whole
from lsbayes.curves import shapes
from lsbayes.design import seasons
from lsbayes.errors import InputError
from lsbayes.plots.table import Table
from lsbayes.posterior import bands, effects, local
from lsbayes.posterior.paths import checked_horizon
from lsbayes.posterior.spectrum import spectrum
from lsbayes.results.bands import Bands
from lsbayes.results.posterior import Posterior
from lsbayes.series.axis import Time


class FitCurves(Bands[Posterior]):
    """The methods that look inside one model's curves. For a panel, those are the shared ones."""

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
