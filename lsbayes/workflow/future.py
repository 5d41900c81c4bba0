"""Leave-future-out scores of one model, through ArviZ's `lfo_cv`."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from arviz_stats import SamplingWrapper, lfo_cv

from lsbayes.checks import Array
from lsbayes.inference.ensemble import Ensemble
from lsbayes.inference.fit import Fit
from lsbayes.inference.sampling import Settings
from lsbayes.inference.sensitivity import pareto_limit
from lsbayes.workflow import refits

_FULL_DRAWS = 100  # these enter only ArviZ's effective number of parameters, which is not reported


class Scores(NamedTuple):
    """ArviZ's result, the number of fits that it took, and how many of them mixed badly."""

    elpd: Any
    fits: int
    poor: int


class _Refitter(SamplingWrapper):
    """Refits for ArviZ, whose observation k is the one at `positions[k]`."""

    def __init__(self, fit: Fit, positions: Any, settings: Settings) -> None:
        layout, self.record = fit._layout, fit._ensemble.record
        model = fit.model
        if appended := len(self.record) - layout.length:
            # On the longer record a break given as u must not move, and a fixed array goes on.
            model = model._head(layout.record.axis, layout.length)._with_curves(
                lambda curve: curve + curve[-1:] * appended if isinstance(curve, tuple) else curve
            )
        super().__init__(model)
        self.positions, self.settings, self.lagged = positions, settings, layout.state_dependent
        self.poor: list[bool] = []

    def sel_observations(self, idx: Any) -> tuple[int, Any]:
        return int(self.positions[idx[0]]), self.positions[idx]

    def sample(self, known: int) -> Fit:
        """Fit the first `known` values, and then condition the predictions on the whole record."""
        record = self.record
        if self.lagged:  # it takes no gaps, so the future must be cut off
            model = self.model._head(record.axis, known)
            fit = refits.fit_quietly(model, record.head(known), self.settings, known)
        else:  # masking keeps T, and so every time's u
            masked = np.where(np.arange(len(record)) < known, record.values, np.nan)
            fit = refits.fit_quietly(
                self.model, replace(record, values=masked), self.settings, known
            )
        self.poor.append(refits.mixed_badly(fit))
        self.latest: Ensemble = replace(fit._ensemble, record=record)
        return fit

    def get_inference_data(self, fit: Fit) -> xr.DataTree:
        posterior = fit.idata["posterior"].to_dataset()[list(fit._layout.parameters)]
        return xr.DataTree.from_dict({"posterior": posterior})

    def log_likelihood__i(self, positions: Any, idata: xr.DataTree) -> xr.DataArray:
        return _labelled(_terms(self.latest, positions), self.settings.chains)


def _terms(ensemble: Ensemble, positions: Any) -> Array:
    return ensemble.log_terms(positions[0])[:, positions - positions[0]]


def _labelled(terms: Array, chains: int) -> xr.DataArray:
    by_chain, times = terms.reshape(chains, -1, terms.shape[1]), np.arange(terms.shape[1])
    return xr.DataArray(by_chain, {"time": times}, ("chain", "draw", "time"))


def leave_future_out(fit: Fit, first: int, exact: bool, settings: Settings) -> Scores:
    """Score each observed value from position `first` on, given only those before it."""
    seen = np.flatnonzero(~np.isnan(fit._ensemble.y))
    positions = seen[np.searchsorted(seen, first) - 1 :]  # ArviZ needs one value to start from
    terms = _labelled(_terms(fit._ensemble.thinned(_FULL_DRAWS), positions), 1)
    data = xr.DataTree.from_dict({"log_likelihood": terms.to_dataset(name="y")})
    refitter = _Refitter(fit, positions, settings)
    limit = pareto_limit(settings.draws * settings.chains)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "LFO-CV triggered")  # refits are slow, but not wrong
        method = "exact" if exact else "approx"
        elpd = lfo_cv(data, refitter, 1, 1, pointwise=True, method=method, k_threshold=limit)
    return Scores(elpd, len(refitter.poor), sum(refitter.poor))
