"""Maximum likelihood."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import linalg, special

from lsbayes.checks import Array, one_of, probability, random_seed, whole
from lsbayes.curves import shapes
from lsbayes.errors import ConvergenceWarning, InputError, warn
from lsbayes.inference import bands, bootstrap, paths
from lsbayes.inference.coefficients import reporting_matrix
from lsbayes.inference.ensemble import Ensemble
from lsbayes.inference.fisher import local_information
from lsbayes.inference.layout import Layout
from lsbayes.inference.optimise import Surface
from lsbayes.inference.prediction import Prediction, predicted
from lsbayes.plots.table import Table
from lsbayes.series import Record

if TYPE_CHECKING:
    from lsbayes.model import Model

_GAMMA_TIMES = 2048
_BOOTSTRAPS = {"weights": bootstrap.random_weights, "perturb": bootstrap.perturbed}


class Estimate:
    """The maximum of a parametric model's likelihood. `Model.mle` makes one.

    Attributes
    ----------
    model : Model
    params, stderr : Series
        The coefficients, named "d[0]", "d[1]", "sigma[0]", "ar1[0]", ..., and their standard errors
        from the observed information.
    cov : DataFrame
        The inverse of that information.
    loglik, aic : float
        In the units of the data. Whittle's compare only between fits with the same blocks.
    converged : bool
        Whether the optimum is a well-determined one inside the curves' ranges.
    notes : list of str
        What a reader of the results should be told.
    """

    def __init__(self, model: "Model", record: Record) -> None:
        for curve in (model.mean, model.d, model.sigma, *model.ar, *model.ma):
            if any(part._penalised for part in shapes(curve)):
                raise InputError(
                    f"{curve!r} has a smoothness prior, so its likelihood has no useful maximum. "
                    "Use fit, or a curve such as Polynomial, Harmonic or Periodic(smooth=False)."
                )
        self.model, self._layout = model, (layout := Layout(model, record, direct=True))
        layout.warn_if_blurred()
        self._surface = surface = Surface(layout)
        optimum = max(map(surface.climb, surface.starts()), key=lambda found: found.loglik)
        self._point, self._values = optimum.point, surface.parameters(optimum.point)
        information = surface.information(optimum.point)
        curved = np.isfinite(information).all() and np.linalg.eigvalsh(information)[0] > 1e-7
        inverse = np.linalg.inv(information) if curved else np.full_like(information, np.nan)
        self._cov = surface.units @ inverse @ surface.units.T

        maps = {layout.names[r]: reporting_matrix(layout.pieces_of(r)) for r in surface.designs}
        names = [f"{name}[{k}]" for name, matrix in maps.items() for k in range(len(matrix))]
        self._report = linalg.block_diag(*maps.values())
        self.params = pd.Series(self._report @ self._values, names, name="estimate")
        self.cov = pd.DataFrame(self._report @ self._cov @ self._report.T, names, names)
        self.stderr = pd.Series(np.sqrt(np.diag(self.cov)), names, name="stderr")
        self.loglik = float(
            optimum.loglik + np.nansum(layout.transform.log_jacobian(record.values))
        )
        self.aic = 2 * len(names) - 2 * self.loglik

        gradient = surface(optimum.point)[1]
        self.notes = _problems(
            optimum.on_bound, optimum.succeeded, bool(curved), float(gradient @ inverse @ gradient)
        )
        self.converged = not self.notes
        if self.notes:
            warn(" ".join(self.notes), ConvergenceWarning)
        if layout.likelihood.approximate:
            self.notes.append("The Whittle likelihood was used, so these results are approximate.")

    def __repr__(self) -> str:
        heading = (
            f"Estimate of {self.model!r}: log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}"
        )
        return f"{heading}\n{self.summary()!r}"

    def summary(self) -> pd.DataFrame:
        """Tabulate estimate, stderr, t, p_value and asymptotic_sd.

        The last is the papers' standard deviation, from the Fisher matrix Γ at the observed times.
        It is NaN for the mean, and for seasonal or state-dependent dynamics, which Γ leaves out.
        """
        from lsbayes.plots.fits import draw_estimates

        t = self.params / self.stderr
        tests = {
            "t": t,
            "p_value": 2 * special.ndtr(-t.abs()),
            "asymptotic_sd": self._asymptotic_sd,
        }
        frame = pd.concat([self.params, self.stderr], axis=1).assign(**tests)
        return Table.of(frame, draw_estimates, notes=self.notes)

    def curve(self, name: str, prob: float = 0.95) -> pd.DataFrame:
        """Return a curve as `Fit.curve` does, with a pointwise confidence band."""
        from lsbayes.plots.fits import draw_curve

        layout = self._layout
        row = layout.names.index(one_of("The curve's name", name, layout.names))
        columns, design = self._surface.designs.get(row, (slice(0), np.empty((layout.length, 0))))
        sd = np.sqrt(np.sum(design @ self._cov[columns, columns] * design, axis=1))
        frame = _normal_band(self._curves[row], sd, probability(prob), layout.record.axis.index)
        approximate = layout.likelihood.approximate
        return Table.of(
            frame, draw_curve, name=name, prob=prob, approximate=approximate, kind="confidence"
        )

    def residuals(self) -> pd.Series:
        """Return the standardised one-step residuals, with NaN at gaps."""
        mean, variance = next(self._copies(1).one_step())
        values = (self._layout.y - mean) / np.sqrt(variance)
        return pd.Series(values, self._layout.record.axis.index, name="residual")

    def forecast(
        self,
        horizon: int,
        prob: float = 0.95,
        seed: int | None = None,
        *,
        extrapolate: str = "prior",
        X: Any = None,
        draws: int = 1000,
    ) -> Prediction:
        """Forecast as if the estimate were the truth, which gives bands that are too narrow.

        The arguments are those of `Fit.forecast`, and the number of paths to draw. The table is
        exact, unless a transform or a curve over a lag makes the law non-Gaussian.
        """
        layout, prob, ensemble = (
            self._layout,
            probability(prob),
            self._copies(whole("draws", draws, 2)),
        )
        horizon, hold = paths.checked_horizon(ensemble, horizon, extrapolate)
        ensemble, stop = ensemble.with_covariates(X, horizon), layout.length + horizon
        index = layout.record.axis.labels(layout.length, stop)
        found = predicted(
            ensemble, paths.future(ensemble, horizon, hold, seed), index, prob, 1, "plug-in"
        )
        if layout.state_dependent or layout.transform.power is not None:
            return found
        curves = next(ensemble.thinned(1).each(stop, hold))
        mean, variance = ensemble.filter(stop).predict(
            np.r_[layout.y, np.full(horizon, np.nan)], curves
        )
        table = _normal_band(mean[-horizon:], np.sqrt(variance[-horizon:]), prob, index)
        table.attrs.update(found.table.attrs)
        return replace(found, table=table)

    def fill_gaps(
        self, prob: float = 0.95, seed: int | None = None, *, draws: int = 1000
    ) -> Prediction:
        """Draw the missing values as if the estimate were the truth."""
        prob, ensemble = probability(prob), self._copies(whole("draws", draws, 2))
        index = ensemble.record.axis.index[np.isnan(ensemble.y)]
        return predicted(ensemble, paths.gaps(ensemble, seed), index, prob, 1, "plug-in")

    def bootstrap(
        self, replicates: int = 200, seed: int | None = None, *, method: str = "weights"
    ) -> pd.DataFrame:
        """Estimate again under random changes, which does not lean on Gaussian shocks.

        Parameters
        ----------
        replicates : int
        seed : int, optional
        method : {"weights", "perturb"}
            Give the likelihood's terms random weights, or add a resampled residual to each value in
            its regression on the observed past. The second is linearised, so it is much faster, and
            it ignores the curves' ranges.

        Returns
        -------
        DataFrame
            A row for each replicate and a column for each coefficient.
        """
        run = _BOOTSTRAPS[one_of("method", method, _BOOTSTRAPS)]
        if self._layout.likelihood.approximate:
            raise InputError("A bootstrap needs a term for each time. Use Kalman() or Truncated().")
        rng = np.random.default_rng(random_seed(seed))
        points = run(self._surface, self._point, whole("replicates", replicates), rng)
        rows = [self._report @ self._surface.parameters(point) for point in points]
        return pd.DataFrame(rows, columns=self.params.index).rename_axis("replicate")

    def _copies(self, count: int) -> Ensemble:
        return Ensemble.of_vectors(
            self._layout, np.broadcast_to(self._values, (count, len(self._values)))
        )

    @cached_property
    def _curves(self) -> Array:
        return self._copies(1).curves(0, self._layout.length)[0]

    @cached_property
    def _asymptotic_sd(self) -> Array:
        layout, designs = self._layout, self._surface.designs
        seen = np.flatnonzero(~np.isnan(layout.y))
        times = seen[:: -(-len(seen) // _GAMMA_TIMES)]
        rows = np.concatenate(
            [np.full(design.shape[1], row) for row, (_, design) in designs.items()]
        )
        covered, sd = rows > 0, np.full(len(rows), np.nan)
        if covered.any() and all(group.period == 1 for group in layout.groups):
            local = local_information(self._curves[:, times], layout.form.p)
            design = np.hstack([design[times] for _, design in designs.values()])
            weighted = [
                np.sum(local[:, row][:, rows] * design * design[:, [k]], axis=0)
                for k, row in enumerate(rows)
            ]
            units = self._surface.units[np.ix_(covered, covered)]
            total = (
                units.T
                @ np.array(weighted)[np.ix_(covered, covered)]
                @ units
                * len(seen)
                / len(times)
            )
            if np.linalg.eigvalsh(total)[0] > 1e-9:
                report = self._report[np.ix_(covered, covered)] @ units
                sd[covered] = np.sqrt(np.diag(report @ np.linalg.inv(total) @ report.T))
        return sd


def _problems(on_bound: list[str], succeeded: bool, curved: bool, decrement: float) -> list[str]:
    """Judge an optimum. `decrement` is twice the gain that one more Newton step promises."""
    if on_bound:
        found = [
            f"The optimum lies on a bound of {' and '.join(on_bound)}, so the standard errors "
            "do not hold."
        ]
        return found + ["The optimiser also failed, so it may not be the best point there."] * (
            not succeeded
        )
    if not curved:
        return [
            "The optimiser failed: it ended at the edge of stability, or where the likelihood is "
            "flat. Simplify the model, or use fit."
        ]
    return ["The optimiser failed to reach the maximum. Simplify the model, or use fit."] * bool(
        decrement > 1e-3
    )


def _normal_band(mean: Array, sd: Array, prob: float, index: pd.Index) -> pd.DataFrame:
    reach = special.ndtri((1 + prob) / 2) * sd
    return pd.DataFrame(np.c_[mean, sd, mean - reach, mean + reach], index, bands.COLUMNS)
