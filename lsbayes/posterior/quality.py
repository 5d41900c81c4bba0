"""What draws and importance weights are worth, by ArviZ's measures."""

from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.checks import Array


def array_stats() -> Any:
    """Return ArviZ's statistics of arrays, which are slow to import."""
    return import_module("arviz_stats.base").array_stats


def mixing(draws: Array, tails: bool = False) -> pd.DataFrame:
    """Return ArviZ's ESS and R-hat for each column of an array (chains, draws, columns)."""
    values = np.moveaxis(draws, 2, 0)
    halves = (
        values[..., : values.shape[2] // 2 * 2].reshape(len(values), 2, -1)
        if len(draws) == 1
        else values
    )
    with np.errstate(all="ignore"):  # a chain that never moved
        columns = {"ess_bulk": array_stats().ess(values), "r_hat": array_stats().rhat(halves)}
        if tails:
            columns["ess_tail"] = array_stats().ess(values, method="tail", prob=0.05)
    return pd.DataFrame(columns)


def pareto_limit(draws: int) -> float:
    """Return the Pareto k above which importance weights from so many draws are unreliable."""
    return min(0.7, 1 - 1 / np.log10(draws))


def smoothed_weights(log_ratio: Array) -> tuple[Array, float]:
    """Return Pareto-smoothed importance weights, and their k."""
    if not np.isfinite(log_ratio).all():
        return np.full(len(log_ratio), np.nan), np.inf
    if np.ptp(log_ratio) < 1e-10:  # a flat prior, to which a power does nothing
        return np.full(len(log_ratio), 1 / len(log_ratio)), -np.inf
    with np.errstate(all="ignore"):
        try:
            smoothed, k = array_stats().psislw(-log_ratio)  # it negates what it is given
        except ValueError:  # a chain that stuck has no tail to fit
            smoothed, k = log_ratio - log_ratio.max(), np.inf
    return np.exp(smoothed) / np.exp(smoothed).sum(), float(np.nan_to_num(k, nan=np.inf))
