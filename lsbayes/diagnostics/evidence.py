"""Tests for patterns in a series that should be white noise. NaN is a gap."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, ndimage, special

from lsbayes.checks import Array
from lsbayes.series import TimeAxis

_DRIFT_TERMS = 6  # half-cycles over the record
_CALMEST = 0.25  # of the mean size, below which a slow level is not believed
_SPELL_LAGS = 30
_BETAS = (0.5, 0.9)  # for short spells, and long ones
_HARMONICS = 3
_FEWEST_CYCLES = 4
_OVERSAMPLING = 8  # for each Fourier frequency
_NEIGHBOURS = 25  # Fourier frequencies


class Evidence(NamedTuple):
    """How surely a pattern is there, and how strong it is, as a correlation."""

    p: float
    size: float
    period: float = 0.0


def standardised(x: Array) -> Array:
    """Return x with mean 0 and variance 1, and 0 at the gaps."""
    seen = x[~np.isnan(x)]
    spread = seen.std() if len(seen) else 0.0
    return np.nan_to_num((x - seen.mean()) / spread) if spread > 0 else np.zeros(len(x))


def correlations(x: Array, lags: int) -> tuple[Array, Array]:
    """Return the autocorrelations from lag 1, and the number of pairs behind each."""
    values, seen = standardised(x), 1.0 * ~np.isnan(x)
    sums, pairs = (np.array([a[k:] @ a[:-k] for k in range(1, lags + 1)]) for a in (values, seen))
    return sums / np.maximum(pairs, 1), pairs


def portmanteau(x: Array, lags: int, fitted: int) -> Evidence:
    """Test the first autocorrelations together, as Ljung and Box do."""
    rho, pairs = correlations(x, lags)
    freedom = max(1, np.count_nonzero(pairs) - fitted)
    return Evidence(special.chdtrc(freedom, pairs @ rho**2), np.abs(rho).max())


def persistence(x: Array, lags: int, skip: int = 0) -> Evidence:
    """Test for more memory, by the score of d: the sum of the autocorrelations over their lags."""
    (rho, pairs), weights = correlations(x, lags), 1 / np.arange(1, lags + 1)
    weights[:skip] = 0  # AR and MA terms take these up
    if not (information := pairs @ weights**2):
        return Evidence(0.5, 0.0)
    score = (pairs * rho) @ weights
    return Evidence(special.ndtr(-score / math.sqrt(information)), float(score / information))


def drift(x: Array) -> Evidence:
    """Test for slow changes of level."""
    values = standardised(x)[~np.isnan(x)]
    if len(values) <= 2 * _DRIFT_TERMS:
        return Evidence(1.0, 0.0)
    power = (fft.dct(values, norm="ortho")[1 : _DRIFT_TERMS + 1] ** 2).sum()
    return Evidence(special.chdtrc(_DRIFT_TERMS, power), math.sqrt(power / len(values)))


def clusters(spread: Array, fitted: int = 1) -> float:
    """Return the p value for sizes of errors that follow their own past.

    The test is the score of GARCH's α, at two values of β. Slow terms have been `fitted` to them.
    """
    count = int(np.count_nonzero(~np.isnan(spread)))
    if count <= 4 * _DRIFT_TERMS:
        return 1.0
    rho, pairs = correlations(spread, min(_SPELL_LAGS, count // 4))
    weights = np.power.outer(_BETAS, np.arange(len(rho)))
    scores = weights @ (pairs * (rho + fitted / count)) / np.sqrt(weights**2 @ pairs)
    return min(1.0, len(_BETAS) * float(special.ndtr(-np.nan_to_num(scores).max())))


def clusters_beyond_drift(spread: Array) -> float:
    """Do the same once a step and a slow drift are divided out."""
    sizes = _without_step(spread[~np.isnan(spread)])
    slow = fft.idct(fft.dct(sizes, norm="ortho")[: _DRIFT_TERMS + 1], n=len(sizes), norm="ortho")
    return clusters(sizes / np.maximum(slow, _CALMEST), _DRIFT_TERMS + 1)


def _without_step(sizes: Array) -> Array:
    """Split sizes where their mean most plainly changes, and bring both parts to a mean of 1."""
    n, sums = len(sizes), (sizes + np.finfo(float).tiny).cumsum()
    at = np.arange(max(n // 10, 1), n - n // 10)
    before, after = sums[at - 1] / at, (sums[-1] - sums[at - 1]) / (n - at)
    best = np.argmin(at * np.log(before) + (n - at) * np.log(after))
    return sizes / np.where(np.arange(n) < at[best], before[best], after[best])


def season(x: Array, period: float) -> Evidence:
    """Test for a cycle of a known length."""
    times = np.flatnonzero(~np.isnan(x))
    angles = 2 * np.pi * np.outer(times, np.arange(1, min(_HARMONICS, period // 2) + 1)) / period
    waves, values = np.c_[np.cos(angles), np.sin(angles)], standardised(x)[times]
    fitted, _, rank, _ = np.linalg.lstsq(waves, values, 1e-6)
    power = values @ waves @ fitted
    return Evidence(
        special.chdtrc(max(rank, 1), power), math.sqrt(max(power, 0) / max(len(times), 1)), period
    )


def without_cycle(x: Array, period: float) -> Array:
    """Take the best-fitting wave of this length out of x."""
    angle, seen = 2 * np.pi * np.arange(len(x)) / period, ~np.isnan(x)
    waves = np.c_[np.cos(angle), np.sin(angle)]
    return x - waves @ np.linalg.lstsq(waves[seen], x[seen], 1e-6)[0]


def cycle(x: Array) -> Evidence:
    """Test the periodogram's sharpest peak, at any frequency, by Davies's (1987) bound."""
    count, size = max(1, np.count_nonzero(~np.isnan(x))), fft.next_fast_len(_OVERSAMPLING * len(x))
    power = np.abs(fft.rfft(standardised(x), size)) ** 2 / count
    # A broad hump is correlation, and not a cycle.
    # SciPy's own padding is wrong for an array that is shorter than half the window.
    padded = np.pad(power[::_OVERSAMPLING], _NEIGHBOURS, "symmetric")
    medians = ndimage.median_filter(padded, 2 * _NEIGHBOURS + 1)[_NEIGHBOURS:-_NEIGHBOURS]
    around = medians / math.log(2)
    height = power / np.maximum(around.repeat(_OVERSAMPLING)[: len(power)], 1)
    height[: _FEWEST_CYCLES * _OVERSAMPLING] = 0
    height[-_OVERSAMPLING:] /= 2  # a wave at the highest frequency has no sine
    at = max(1, int(height.argmax()))
    p = len(x) / 2 * math.sqrt(1 + height[at]) * math.exp(-height[at])
    return Evidence(min(1.0, p), math.sqrt(2 * power[at] / count), size / at)


def calendar_periods(axis: TimeAxis) -> list[float]:
    """Return the lengths, in steps, of the year, the week and the day, where they make a cycle."""
    times = axis.coordinate
    step = (times[-1] - times[0]) / (len(times) - 1)
    if isinstance(times, pd.DatetimeIndex):
        periods = [pd.Timedelta(days=days) / step for days in (365.25, 7, 1)]
    else:
        periods = [1 / step] if times.dtype.kind == "f" else []  # decimal years
    whole = [round(p) if abs(p - round(p)) < 0.02 else round(p, 2) for p in periods]
    return [period for period in whole if 2 <= period <= len(axis) / 2]
