"""The effect of one shock on the values that follow it."""

from typing import Any

import numpy as np
import pandas as pd

from lsbayes.checks import Array, fits_in_memory, whole
from lsbayes.findings.subject import Subject
from lsbayes.likelihoods import Truncated
from lsbayes.posterior import bands, local
from lsbayes.posterior.site import SiteDraws
from lsbayes.series.naming import Pace

_MOST_STEPS = 10_000


def impulse_response(subject: Subject, at: Any, steps: int) -> pd.DataFrame:
    """Tabulate the effect of a shock of one SD, from its own time to so many steps later."""
    blend, steps = subject.blend, whole("steps", steps, 1, _MOST_STEPS)
    first = subject.stretch("at", at, subject.layout.length - 1)[0]
    x = blend.mixture.gathered(lambda draws: blend.unit(draws) * _responses(draws, first, steps))
    index = pd.RangeIndex(steps + 1, name="step")
    table = pd.DataFrame(bands.pointwise(x, subject.prob), index, bands.COLUMNS)
    left = subject.interval(100 * x[:, -1] / x[:, 0])
    table.attrs["sentence"] = (
        f"Of a shock in {subject.when((first, first))}, {left.text('%')} is left "
        f"{Pace.of(subject.record.axis).counted(steps)} later."
    )
    return table.assign(share=(x / x[:, :1]).mean(axis=0))


def _responses(draws: SiteDraws, first: int, steps: int) -> Array:
    layout, names = draws.layout, local.sources(draws.layout, "variance")
    fits_in_memory("steps x draws", len(draws) * steps * len(names), "Take fewer steps.")
    # The truncated likelihood freezes all the weights at the time of the value.
    frozen = isinstance(layout.likelihood, Truncated) or layout.state_dependent
    positions = np.minimum(first + np.arange(steps + 1), first if frozen else first + steps)
    curves = draws.evaluator(draws.times(positions, True), names)(slice(None))
    d, *lags, sigma = curves.swapaxes(0, 1)
    if layout.likelihood.from_rest:
        w = sigma[:, :1] * _from_rest(d)
    else:
        by_shock = getattr(layout.likelihood, "scale", None) == "shocks"
        w = (sigma[:, :1] if by_shock else sigma) * _in_equilibrium(d)
    x = w.copy()
    for t in range(1, steps + 1):
        for k, ar in enumerate(lags[: layout.form.p][:t], 1):
            x[:, t] += ar[:, t] * x[:, t - k]
        for k, ma in enumerate(lags[layout.form.p :][:t], 1):
            x[:, t] += ma[:, t] * w[:, t - k]
    return x


def _in_equilibrium(d: Array) -> Array:
    """Return psi_j(d), the weights of (1 - B)^-d, with each step's own d."""
    psi = np.ones(d.shape)
    for j in range(1, d.shape[1]):
        psi[:, j:] *= (j - 1 + d[:, j:]) / j
    return psi


def _from_rest(d: Array) -> Array:
    """Solve sum_k psi_k(-d[t]) w[t-k] = 0 for the w that follow a 1."""
    w = np.ones(d.shape)
    for t in range(1, d.shape[1]):
        k = np.arange(1, t + 1)
        weights = np.cumprod((k - 1 - d[:, t, None]) / k, axis=1)
        w[:, t] = -np.sum(weights * w[:, t - 1 :: -1], axis=1)
    return w
