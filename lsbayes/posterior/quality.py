"""What draws and importance weights are worth, by ArviZ's measures."""

from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
from scipy import fft, special

from lsbayes.checks import Array

BAND_ENDS = 0.025, 0.975
_TAIL = 0.05
_END_WINDOW = 0.0125  # the share of draws on each side of an end, which give its density


def array_stats() -> Any:
    """Return ArviZ's statistics of arrays, which are slow to import."""
    return import_module("arviz_stats.base").array_stats


def mixing(draws: Array, tails: bool = False) -> pd.DataFrame:
    """Return the ESS and R-hat of Vehtari and others (2021) for an array (chains, draws, columns).

    They are ArviZ's numbers. Found for all columns at once, they take a tenth of the time.
    """
    values = np.moveaxis(draws, 2, 0)
    with np.errstate(all="ignore"):  # a chain that never moved
        scores = _normal_scores(halves := _split(values))
        columns = {"ess_bulk": _ess(scores)}
        if len(draws) == 1:  # its halves stand for two chains
            scores = _normal_scores(halves := _split(halves))
        folded = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
        columns["r_hat"] = np.maximum(_r_hat(scores), _r_hat(_normal_scores(folded)))
        if tails:
            ends = np.quantile(values, [_TAIL, 1 - _TAIL], axis=(1, 2), keepdims=True)
            lower, upper = (_ess(_split(np.where(values <= end, 1.0, 0.0))) for end in ends)
            columns["ess_tail"] = np.minimum(lower, upper)
    table = pd.DataFrame(columns)
    table[np.isnan(values).any(axis=(1, 2))] = np.nan
    return table


def weighted_quantiles(values: Array, shares: Array, weights: Array) -> Array:
    """Return quantiles of each row of some values, as (rows, *shares.shape)."""
    order = values.argsort(axis=1)
    below = (weights[order].cumsum(axis=1) - weights[order] / 2) / weights.sum()
    rows = zip(below, np.take_along_axis(values, order, 1), strict=True)
    return np.array([np.interp(shares, *row) for row in rows])


def end_errors(draws: Array, weights: Array) -> Array:
    """Return the Monte Carlo errors of the ends of 95% bands, in SDs, as (2, columns).

    The draws are (chains, draws, columns), and each has an importance weight.
    """
    return np.sqrt([variance_of_mean(terms) for terms in end_terms(draws, weights)])


def end_terms(draws: Array, weights: Array) -> Array:
    """Return the terms whose means are those errors, as (2, columns, chains, draws)."""
    values, weights = np.ascontiguousarray(np.moveaxis(draws, 2, 0)), weights / weights.mean()
    nearby = np.add.outer([-_END_WINDOW, 0, _END_WINDOW], BAND_ENDS)
    flat = values.reshape(len(values), -1)
    below, ends, above = np.moveaxis(weighted_quantiles(flat, nearby, weights.ravel()), 0, 2)
    centred = values - (weights * values).mean(axis=(1, 2), keepdims=True)
    slopes = (above - below) / (2 * _END_WINDOW) / np.sqrt((weights * centred**2).mean(axis=(1, 2)))
    excesses = (values <= ends[..., None, None]) - np.reshape(BAND_ENDS, (2, 1, 1, 1))
    return slopes[..., None, None] * weights * excesses


def variance_of_mean(terms: Array) -> Array:
    """Return it for each column of an array (columns, chains, draws)."""
    with np.errstate(all="ignore"):  # a chain that never moved
        return terms.var(axis=(1, 2)) / _ess(_split(terms))


def _split(chains: Array) -> Array:
    half = chains.shape[2] // 2
    return np.concatenate([chains[..., :half], chains[..., chains.shape[2] - half :]], axis=1)


def _normal_scores(chains: Array) -> Array:
    """Replace each column's draws by the Gaussian quantiles of their ranks. Ties share theirs."""
    flat = chains.reshape(len(chains), -1)
    count, order = flat.shape[1], flat.argsort(axis=1)
    opens = np.diff(np.take_along_axis(flat, order, 1), prepend=np.nan) != 0
    starts = np.flatnonzero(opens)
    lengths = np.diff(starts, append=opens.size)
    doubled = (2 * (starts % count) + lengths + 1).repeat(lengths).reshape(flat.shape)
    table = special.ndtri((np.arange(2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))
    np.put_along_axis(scores := np.empty(flat.shape), order, table[doubled], 1)
    return scores.reshape(chains.shape)


def _r_hat(chains: Array) -> Array:
    between, within = (
        chains.mean(axis=2).var(axis=1, ddof=1),
        chains.var(axis=2, ddof=1).mean(axis=1),
    )
    return np.sqrt(between / within + 1 - 1 / chains.shape[2])


def _ess(chains: Array) -> Array:
    """Sum the autocorrelations in pairs for as long as those fall and are positive (Geyer 1992)."""
    length, total, means = chains.shape[2], chains[0].size, chains.mean(axis=2, keepdims=True)
    size = fft.next_fast_len(2 * length, real=True)
    waves = fft.rfft(chains - means, size)
    covariances = fft.irfft((waves.real**2 + waves.imag**2).mean(axis=1), size)[:, :length] / length
    variance = covariances[:, :1] + means.var(axis=1, ddof=1)
    rho = 1 - (covariances[:, :1] * length / (length - 1) - covariances) / variance
    rho[:, 0] = 1
    count = max((length - 1) // 2, 1)
    pairs = rho[:, : 2 * count].reshape(len(rho), count, 2).sum(axis=2)
    last = np.where((pairs <= 0).any(axis=1), (pairs <= 0).argmax(axis=1), count - 1)
    summed = np.minimum.accumulate(pairs, axis=1) * (np.arange(count) < last[:, None])
    rows = np.arange(len(rho))
    spare = np.where(
        pairs[rows, last] >= 0, rho[rows, 2 * last], np.maximum(rho[rows, 2 * last], 0)
    )
    tau = np.maximum(2 * summed.sum(axis=1) - 1 + spare, 1 / np.log10(total))
    return np.where(np.ptp(chains, axis=(1, 2)) > 0, total / tau, total)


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
