"""Periodograms, whole or by block, and the spectral density to compare them with."""

from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.ndimage import convolve1d
from scipy.special import chdtri

from lsbayes.checks import Array, finite_array, one_of, probability, real, whole
from lsbayes.errors import InputError
from lsbayes.explore.blocks import blocks_of
from lsbayes.explore.moments import centred
from lsbayes.kernels import spectra
from lsbayes.plots.explore_spectra import draw_block_periodogram, draw_density, draw_periodogram
from lsbayes.plots.table import Table
from lsbayes.series.record import SeriesLike, as_record

GRID = 512  # frequencies in (0, π] where none are given


def periodogram(
    y: SeriesLike, *, taper: bool = False, smooth: int = 0, prob: float = 0.95
) -> Table:
    """Compute the periodogram at the Fourier frequencies 2πk/n, k = 1..n/2.

    With h the taper, set to 0 in the gaps::

        I(λ) = |Σ h[t] (y[t] - ȳ) exp(-iλt)|² / (2π Σ h[t]²)

    Parameters
    ----------
    y : Series, array or list
        NaN is a gap. Gaps leave the overall level right, but move some power from the peaks to
        the troughs.
    taper : bool
        Whether h is the cosine bell (1 - cos(2πt/n)) / 2, which curbs leakage from strong peaks.
    smooth : int
        Average over this many frequencies on each side, with the modified Daniell kernel.
    prob : float
        The probability of the band.

    Returns
    -------
    Table
        By frequency, in radians per step: ``density``, the pointwise chi-squared confidence band
        ``lower`` to ``upper``, and its degrees of freedom ``df``, which allow for the taper, the
        gaps and the smoothing. The plot takes ``log_frequency=True``, under which long memory is
        a line of slope -2d.
    """
    values, prob = as_record(y).values, probability(prob)
    n = len(values)
    weights = _data_window(values, one_of("taper", taper, (False, True)))
    kernel = _daniell(whole("smooth", smooth, 0, (n - 1) // 2))
    density = _smoothed_periodogram(values, weights, kernel)
    df = _degrees_of_freedom(weights, kernel)
    columns = {
        "density": density,
        "lower": df * density / chdtri(df, (1 - prob) / 2),
        "upper": df * density / chdtri(df, (1 + prob) / 2),
        "df": df,
    }
    draw = partial(draw_periodogram, smoothed=smooth > 0, prob=prob)
    return Table.of(pd.DataFrame(columns, _fourier_frequencies(n)), draw, prob=prob)


def block_periodogram(
    y: SeriesLike,
    *,
    block: int | None = None,
    shift: int | None = None,
    taper: bool = True,
    smooth: int | None = None,
    smooth_time: int = 0,
) -> Table:
    """Compute the smoothed periodogram in a window that slides along the series.

    Parameters
    ----------
    y : Series, array or list
        NaN is a gap. Each window is centred on its own mean.
    block, shift : int, optional
        The length of a window and the step between windows; by default n^0.8 and a quarter of
        `block`. A last window ends at the last time.
    taper : bool
        As in `periodogram`.
    smooth : int, optional
        As in `periodogram`. The default is half the square root of `block`.
    smooth_time : int
        Average in the same way over this many windows on each side.

    Returns
    -------
    Table
        One row a window, under its central time, and one column a frequency. A window that is
        constant or over three quarters gaps gives NaN. ``plot()`` draws a heat map, and
        ``plot(kind="surface")`` a surface.
    """
    blocks = blocks_of(as_record(y), block, shift)
    n, usable = blocks.length, blocks.usable
    one_of("taper", taper, (False, True))
    smooth = round(n**0.5 / 2) if smooth is None else smooth
    kernel = _daniell(whole("smooth", smooth, 0, (n - 1) // 2))
    in_time = _daniell(whole("smooth_time", smooth_time, 0, len(usable) - 1))

    rows = np.zeros((len(usable), n // 2))
    rows[usable] = [
        _smoothed_periodogram(values, _data_window(values, taper), kernel)
        for values in blocks.values[usable]
    ]
    # Share out the weight of windows that are unusable or lie beyond the ends.
    weight = np.where(usable, convolve1d(usable * 1.0, in_time, mode="constant"), np.nan)
    density = convolve1d(rows, in_time, axis=0, mode="constant") / weight[:, None]
    frame = pd.DataFrame(density, blocks.centres, _fourier_frequencies(n))
    return Table.of(frame, draw_block_periodogram, block=n, notes=blocks.notes)


def spectral_density(
    *,
    d: float = 0.0,
    sigma: float = 1.0,
    ar: ArrayLike = (),
    ma: ArrayLike = (),
    frequency: ArrayLike | None = None,
) -> Table:
    """Evaluate the spectral density of a stationary ARFIMA process.

    With z = exp(-iλ)::

        f(λ) = σ² / (2π) |2 sin(λ/2)|^(-2d) |1 + Σ ma_j z^j|² / |1 - Σ ar_j z^j|²

    Parameters
    ----------
    d : float
        The memory parameter, between -1 and 1/2.
    sigma : float
        The standard deviation of the shocks.
    ar, ma : sequence of float
        Coefficients by lag, with the signs of R's ``arima``. `ar` must be stable.
    frequency : array, optional
        In radians per step, from -π to π. The default is an even grid on (0, π].

    Returns
    -------
    Table
        ``density`` by frequency, on the scale of `periodogram`, so that one plot can be laid over
        the other.

    Examples
    --------
    >>> table = spectral_density(ar=[0.5], frequency=[0.0])
    >>> round(float(2 * np.pi * table["density"].iloc[0]), 6)
    4.0
    """
    d, sigma = real("d", d, -1, 0.5), real("sigma", sigma, 0)
    phi, theta = stable_terms(ar, ma, "there is no spectral density")
    index = frequency_index(frequency)
    frame = pd.DataFrame({"density": spectra.spectral_density(index, d, sigma, phi, theta)}, index)
    return Table.of(frame, partial(draw_density, label=f"ARFIMA({len(phi)}, {d:g}, {len(theta)})"))


def stable_terms(ar: ArrayLike, ma: ArrayLike, otherwise: str) -> tuple[Array, Array]:
    """Check a user's AR and MA coefficients."""
    phi, theta = _vector("ar", ar), _vector("ma", ma)
    if np.any(np.abs(np.roots([1, *-phi])) > 1 - 1e-12):
        raise InputError(f"ar = {phi.tolist()} is not stable, so {otherwise}.")
    return phi, theta


def frequency_index(frequency: ArrayLike | None) -> pd.Index:
    """Check the user's frequencies, or make the default grid."""
    if frequency is None:
        return _fourier_frequencies(2 * GRID)
    radians = _vector("frequency", frequency)
    if not len(radians) or np.abs(radians).max() > np.pi + 1e-9:
        raise InputError("frequency must hold one or more values in radians, from -pi to pi.")
    return pd.Index(radians, name="frequency")


def _vector(name: str, value: ArrayLike) -> Array:
    array = np.atleast_1d(finite_array(name, value))
    if array.ndim > 1:
        raise InputError(f"{name} must be a flat list of numbers, but has shape {array.shape}.")
    return array


def _fourier_frequencies(n: int) -> pd.Index:
    return pd.Index(2 * np.pi * np.arange(1, n // 2 + 1) / n, name="frequency")


def _data_window(values: Array, taper: bool) -> Array:
    n = len(values)
    bell = (1 - np.cos(2 * np.pi * np.arange(n) / n)) / 2 if taper else np.ones(n)
    return bell * ~np.isnan(values)


def _daniell(reach: int) -> Array:
    """Return the modified Daniell kernel: flat, with half weight at its two ends."""
    kernel = np.ones(2 * reach + 1)
    kernel[[0, -1]] = 0.5
    return kernel / kernel.sum()


def _smoothed_periodogram(values: Array, weights: Array, kernel: Array) -> Array:
    power = np.abs(np.fft.fft(weights * centred(values))) ** 2 / (2 * np.pi * np.sum(weights**2))
    power[0] = power[1]  # centring emptied it, which would drag its neighbours down
    return convolve1d(power, kernel, mode="wrap")[1 : len(values) // 2 + 1]


def _degrees_of_freedom(weights: Array, kernel: Array) -> Array:
    """Return 2 mean² / variance of the smoothed periodogram, where the spectrum is locally flat.

    Ordinates j and k have correlation ρ(j - k) + ρ(j + k), where ρ is the squared modulus of the
    transform of h², scaled to ρ(0) = 1.
    """
    n = len(weights)
    rho = np.abs(np.fft.fft(weights**2) / np.sum(weights**2)) ** 2
    spread = convolve1d(convolve1d(rho, kernel, mode="wrap"), kernel, mode="wrap")
    return 2 / (spread[0] + spread[2 * np.arange(1, n // 2 + 1) % n])
