"""The result of sampling."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from lsbayes.checks import Array, fits_in_memory, one_of, probability, real
from lsbayes.curves import Prior, shapes
from lsbayes.errors import ApproximationWarning, ConvergenceWarning, InputError, warn
from lsbayes.inference import bands, change, convergence, paths
from lsbayes.inference.ensemble import Ensemble
from lsbayes.inference.layout import Layout
from lsbayes.inference.prediction import Prediction, labelled_draws, predicted
from lsbayes.inference.spectrum import spectrum
from lsbayes.inference.summary import summary
from lsbayes.likelihoods import Truncated
from lsbayes.plots.table import Table
from lsbayes.series import Record

if TYPE_CHECKING:
    from lsbayes.model import Model

_CELLS_AT_ONCE = 2**21
_APPROXIMATE = "The Whittle likelihood was used, so these results are approximate."


class Fit:
    """The posterior of a model given a series. `Model.fit` and `load` make one.

    It keeps draws of the coefficients, and evaluates curves from them on demand.

    Attributes
    ----------
    idata : xarray.DataTree
        The draws and the sampler's statistics, for any function of ArviZ.
    """

    def __init__(self, ensemble: Ensemble, idata: xr.DataTree) -> None:
        self._ensemble, self._layout, self.idata = ensemble, ensemble.layout, idata
        self._chains = idata["posterior"].sizes["chain"]

    @property
    def model(self) -> "Model":
        """The model that was fitted."""
        return self._layout.model

    @property
    def y(self) -> pd.Series:
        """A copy of the data, with any that were appended."""
        return self._ensemble.record.to_series()

    @property
    def seed(self) -> int:
        """The seed that reproduces this fit."""
        return self._ensemble.seed

    @property
    def priors(self) -> dict[str, Prior]:
        """Each prior as it was used, in the units of the data."""
        return {name: p.prior for name, p in self._layout.parameters.items() if p.prior}

    @property
    def converged(self) -> bool:
        """Whether R-hat is at most 1.01, ESS at least 400, and at most 0.1% of steps diverged."""
        return not self._problems

    @property
    def notes(self) -> list[str]:
        """What a reader of the results should be told, such as the variance that m drops."""
        approximate = [_APPROXIMATE] * self._layout.likelihood.approximate
        return approximate + self._truncation[0] + self._problems

    def __repr__(self) -> str:
        record, draws = self._ensemble.record, len(self._ensemble) // self._chains
        what = f"{record.name or 'the series'}, {record.axis.span()}"
        return "\n".join(
            [f"Fit of {self.model!r} to {what}: {self._chains} x {draws} draws", *self.notes]
        )

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Tabulate the main results, with the sampler's diagnostics.

        Returns
        -------
        DataFrame
            The columns mean, sd, lower, upper, ess_bulk and r_hat. A row such as "d[1]" is a
            coefficient, and "d(1871)" is a curve at that time. The others, such as "d_slope" and
            "d_scale", belong to a smoothness prior, and are on its link's scale.
        """
        from lsbayes.plots.fits import draw_intervals

        table = summary(self._ensemble, self._chains, probability(prob))
        return self._table(table, partial(draw_intervals, prob=prob), prob)

    def curve(self, name: str, prob: float = 0.95, *, simultaneous: bool = False) -> pd.DataFrame:
        """Return a curve with its credible band.

        Parameters
        ----------
        name : str
            "d", "sigma", "mean", "ar1", "ma1", ...
        prob : float
        simultaneous : bool
            Whether the band holds the whole curve with probability `prob`, and not each point.

        Returns
        -------
        DataFrame
            By time: mean, sd, lower and upper. Its ``plot(ax)`` draws the band.
        """
        row = self._row(name)
        one_of("simultaneous", simultaneous, (True, False))
        return self._band(name, partial(self._ensemble.curves, row=row), prob, simultaneous)

    def curve_draws(self, name: str) -> xr.DataArray:
        """Return every draw of a curve, with dimensions (chain, draw, time)."""
        row, record = self._row(name), self._ensemble.record
        fits_in_memory(
            "draws x time", len(self._ensemble) * len(record), "Use curve(), which keeps less."
        )
        draws = self._ensemble.curves(0, len(record), row=row)
        return labelled_draws(draws, record.axis.index, self._chains, name)

    def components(self, name: str = "mean", prob: float = 0.95) -> dict[str, pd.DataFrame]:
        """Split a sum of curves, such as trend plus season, into its parts.

        Returns
        -------
        dict
            A table like that of `curve` for each part, keyed by its class, such as "Smooth".
            One part carries the level. Under a link, the parts add up on the link's scale.
        """
        row, ensemble, found = self._row(name), self._ensemble, {}
        if not (parts := shapes(self._layout.quantities[row].curve)):
            raise InputError(f"{name} is fixed, so it has no components.")
        for at, part in enumerate(parts):
            pieces = [piece for piece in self._layout.pieces_of(row) if piece.part == at]
            kind = type(part).__name__
            label = f"{kind} {at + 1}" if kind in found else kind

            def draws(start: int, stop: int, pieces: Any = pieces) -> Array:
                return ensemble.sum_of(pieces, ensemble.times(np.arange(start, stop)))(slice(None))

            if pieces:
                found[label] = self._band(f"{name}: {label}", draws, prob)
        return found

    def change(
        self, name: str, start: Any = None, end: Any = None, prob: float = 0.95
    ) -> pd.DataFrame:
        """Return the posterior of a curve's value at `end` less its value at `start`.

        Parameters
        ----------
        name : str
            As in `curve`.
        start, end : time or (first, last), optional
            A label of the series, or a float in [0, 1] for u. Over a pair of times, or a label
            that covers several, the curve is averaged. By default the first and last fitted times.
        prob : float

        Returns
        -------
        DataFrame
            One row: mean, sd, lower, upper, and p_positive, the probability of a rise. Its
            ``plot(ax)`` draws the posterior.
        """
        from lsbayes.plots.checks import draw_change

        prob = probability(prob)
        draws, label = change.difference(self._ensemble, self._row(name), start, end)
        table = change.described(draws, label, prob)
        return self._table(table, partial(draw_change, draws=draws), prob)

    def prob_above(self, name: str, level: float = 0.0) -> pd.DataFrame:
        """Return the probability that a curve exceeds `level`; for d and 0, that of long memory.

        Returns
        -------
        DataFrame
            By time: probability. Its ``plot(ax)`` draws it.
        """
        from lsbayes.plots.checks import draw_probability

        table = change.share_above(self._ensemble, self._row(name), real("level", level))
        draw = partial(draw_probability, statement=f"{name}(u) > {float(level):g}")
        approximate = self._layout.likelihood.approximate
        return Table.of(table, draw, approximate=approximate, notes=self.notes)

    def spectrum(self, times: Any = 64, frequencies: Any = 128, prob: float = 0.95) -> pd.DataFrame:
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
        """
        table = spectrum(self._ensemble, times, frequencies, probability(prob))
        return self._table(table, table._draw, prob)

    def forecast(
        self,
        horizon: int,
        prob: float = 0.95,
        seed: int | None = None,
        *,
        extrapolate: str = "prior",
        X: Any = None,
    ) -> Prediction:
        """Draw the future, with the uncertainty of the shocks, the state and the curves.

        Parameters
        ----------
        horizon : int
            The number of steps.
        prob : float
        seed : int, optional
        extrapolate : {"prior", "hold"}
            Past u = 1, the curves go on under their prior, or keep their last value. Seasons and
            covariates go on either way.
        X : array, Series or DataFrame, optional
            The covariate's next `horizon` rows. For several covariates, a tuple of them.
        """
        prob, known = probability(prob), len(self._ensemble.record)
        horizon, hold = paths.checked_horizon(self._ensemble, horizon, extrapolate)
        ensemble = self._ensemble.with_covariates(X, horizon)
        index = ensemble.record.axis.labels(known, known + horizon)
        return predicted(
            ensemble, paths.future(ensemble, horizon, hold, seed), index, prob, self._chains
        )

    def fill_gaps(self, prob: float = 0.95, seed: int | None = None) -> Prediction:
        """Draw the missing values jointly, given the data on both sides."""
        prob, record = probability(prob), self._ensemble.record
        index = record.axis.index[np.isnan(record.values)]
        return predicted(
            self._ensemble, paths.gaps(self._ensemble, seed), index, prob, self._chains
        )

    def append(self, new_values: Any, *, X: Any = None) -> "Fit":
        """Return a fit whose forecasts start after `new_values`, and are conditioned on them.

        The parameters keep their posterior, and the new times lie at u > 1. Fit again once the new
        data could teach something about the curves.

        Parameters
        ----------
        new_values : float, list, array or Series
        X : optional
            The covariate at the new times, as in `forecast`.
        """
        return Fit(self._ensemble.appended(new_values, X), self.idata)

    def plot(
        self,
        ax: Any = None,
        *,
        curves: Sequence[str] | None = None,
        prob: float = 0.95,
        simultaneous: bool = False,
        forecast: Prediction | None = None,
    ) -> Any:
        """Draw the data with their mean, and below them each curve with its band.

        Parameters
        ----------
        ax : list of matplotlib axes, optional
            One for the data, and one for each curve.
        curves : list of str, optional
            By default, all that are estimated.
        prob, simultaneous
            As in `curve`.
        forecast : Prediction, optional
            Drawn after the data.

        Returns
        -------
        array of matplotlib axes
        """
        from lsbayes.plots.fits import draw_fit

        if curves is None:
            curves = [name for name in self._layout.estimated if name != "mean"]
        names = [curves] if isinstance(curves, str) else curves
        tables = {name: self.curve(name, prob, simultaneous=simultaneous) for name in names}
        centre = self.curve("mean", prob, simultaneous=simultaneous)[["mean", "lower", "upper"]]
        centre = centre.apply(lambda column: self._layout.transform.invert(column.to_numpy()))
        return draw_fit(self.y, centre, tables, forecast, self.model.transform is not None, ax)

    def residuals(self) -> pd.DataFrame:
        """Return the standardised one-step errors, which are white noise if the model holds.

        Returns
        -------
        DataFrame
            By time, after any transform: residual, which is (y - prediction) / sd and NaN at gaps;
            prediction and sd, given the earlier values; sigma; and process_sd, given no values.
            The last four are posterior means. Its ``plot(ax)`` draws the residuals, with
            ``kind="sd"`` the three SDs, and with ``kind="qq"`` a normal QQ plot.
        """
        from lsbayes.inference.residuals import residuals
        from lsbayes.plots.checks import draw_residuals

        return self._table(residuals(self._ensemble), draw_residuals, 0.95)

    def check_acf(
        self, lags: int | None = None, prob: float = 0.95, seed: int | None = None
    ) -> pd.DataFrame:
        """Set the data's autocorrelations against those of series drawn from the posterior.

        Each of up to 400 replicates has the data's gaps. Both are taken after any transform.

        Parameters
        ----------
        lags : int, optional
            The last lag. By default 10 log10 T.
        prob : float
        seed : int, optional

        Returns
        -------
        DataFrame
            By lag: observed; the replicates' mean, sd, lower and upper; and p_above, the share of
            them above the data's, which is near 0 or 1 where the model fails.
            Its ``plot(ax)`` draws it.
        """
        from lsbayes.inference.replicates import acf_check
        from lsbayes.plots.checks import draw_acf_check

        table = acf_check(self._ensemble, lags, prob := probability(prob), seed)
        return self._table(table, partial(draw_acf_check, prob=prob), prob)

    def plot_diagnostics(
        self,
        ax: Any = None,
        *,
        lags: int | None = None,
        prob: float = 0.95,
        seed: int | None = None,
    ) -> Any:
        """Draw six checks of the fit.

        They are the `residuals`; the prediction SD between σ(u) and the process SD; the residuals'
        autocorrelations, Ljung-Box p values and normal QQ plot; and `check_acf`. The test loses a
        degree of freedom for each estimated d, AR or MA curve.

        Parameters
        ----------
        ax : six matplotlib axes, optional
        lags, prob, seed
            As in `check_acf`.

        Returns
        -------
        array of matplotlib axes
        """
        from lsbayes.inference.residuals import plot_diagnostics

        return plot_diagnostics(self._ensemble, ax, lags, probability(prob), seed)

    def sensitivity(
        self,
        prob: float = 0.95,
        seed: int | None = None,
        *,
        power: float = 1.25,
        times: int = 21,
        horizon: int = 10,
        X: Any = None,
    ) -> pd.DataFrame:
        """Tell how much the results owe to the priors, without fitting again.

        Each prior in `priors`, and the likelihood, is raised to a power by reweighting the draws
        (Kallioinen and others, 2024). That sees only small changes; `sensitivity_study` makes any.

        Parameters
        ----------
        prob : float
            The probability of the band whose shift is measured.
        seed : int, optional
            For the forecast.
        power : float
            The shifts are those under this power, which is above 1, and under its reciprocal.
        times : int
            The number of evenly spaced times at which curves are watched.
        horizon : int
            The length of the forecast that is watched; 0 for none.
        X : optional
            As in `forecast`.

        Returns
        -------
        DataFrame
            By quantity and time, for the curves, their smoothing scales and the forecast:

            - diagnosis: "ok", "prior-data conflict" or "strong prior";
            - prior, likelihood: ArviZ's sensitivity to all the priors together, and to the
              likelihood. From 0.05 it counts as sensitive;
            - prior_mcse: the Monte Carlo error of prior. A row is flagged only if prior exceeds
              0.05 by twice this;
            - prior_shift, likelihood_shift: the furthest that the mean or an end of the band
              moves, in posterior SDs;
            - the sensitivity to each prior alone, under its name.

            Its ``plot(ax)`` draws the sensitivities, and with ``kind="shift"`` the shifts.

        Warns
        -----
        ApproximationWarning
            If the importance weights are unreliable. ``attrs["pareto_k"]`` has their diagnostic.
        """
        from lsbayes.inference.sensitivity import sensitivity

        table = sensitivity(self._ensemble, times, horizon, power, prob, seed, X)
        table.attrs["notes"] += self.notes
        return table

    def save(self, path: str | PathLike[str]) -> None:
        """Write the data, the model and the draws to one netCDF file, which `load` reads."""
        from lsbayes.inference.storage import save

        save(self, path)

    def __reduce__(self) -> tuple[Any, ...]:
        ensemble, model = self._ensemble, self.model._portable(self._layout.length)
        state = ensemble.record, self._layout.length, [*ensemble.covariates.values()]
        return restore, (model, *state, self.seed, self.idata)

    @cached_property
    def _problems(self) -> list[str]:
        return convergence.problems(self._ensemble, self.idata["sample_stats"])

    @cached_property
    def _truncation(self) -> tuple[list[str], bool]:
        """The note on the variance that is dropped, and whether that is much."""
        if not isinstance(likelihood := self._layout.likelihood, Truncated):
            return [], False
        from lsbayes.inference.truncation import report

        note, large = report(self._ensemble, likelihood)
        return [note], large

    def _warn(self) -> None:
        if self._truncation[1]:
            warn(self._truncation[0][0], ApproximationWarning)
        if self._problems:
            warn(" ".join(self._problems), ConvergenceWarning)

    def _row(self, name: str) -> int:
        return self._layout.names.index(one_of("The curve's name", name, self._layout.names))

    def _table(self, frame: pd.DataFrame, draw: Callable[..., Any], prob: float) -> Table:
        approximate = self._layout.likelihood.approximate
        return Table.of(frame, draw, prob=prob, approximate=approximate, notes=self.notes)

    def _band(
        self, name: str, draws: Callable[[int, int], Array], prob: float, simultaneous: bool = False
    ) -> Table:
        from lsbayes.plots.fits import draw_curve

        prob, axis = probability(prob), self._ensemble.record.axis
        width = max(1, _CELLS_AT_ONCE // len(self._ensemble))

        def chunks() -> Iterator[Array]:
            return (draws(at, min(at + width, len(axis))) for at in range(0, len(axis), width))

        frame = pd.DataFrame(bands.band(chunks, prob, simultaneous), axis.index, bands.COLUMNS)
        frame.attrs.update(name=name, simultaneous=simultaneous)
        return self._table(frame, draw_curve, prob)


def restore(
    model: "Model",
    record: Record,
    fitted: int,
    covariates: list[Array],
    seed: int,
    idata: xr.DataTree,
) -> Fit:
    """Rebuild a fit. The model was fitted to the first `fitted` values of `record`."""
    layout = Layout(model, record.head(fitted))
    known = dict(zip(layout.times.covariates, covariates, strict=True))
    ensemble = Ensemble.of(layout, idata["posterior"], seed)
    return Fit(replace(ensemble, record=record, covariates=known), idata)
