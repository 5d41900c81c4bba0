"""The law of a series' values, by a Gaussian kernel (Jiménez 1988, chapter 5)."""

import math
from functools import partial

import numpy as np
import pandas as pd
from scipy import ndimage, optimize, signal, special, stats

from lsbayes.checks import Array, fits_in_memory, one_of, probability, random_seed, real, whole
from lsbayes.errors import InputError
from lsbayes.plots.explore_nonlinear import draw_kernel_density
from lsbayes.plots.table import Table
from lsbayes.series.record import SeriesLike, as_record

RULES = ("normal", "robust", "cv", "quartiles")
_FAMILIES = {"normal": stats.norm, "lognormal": stats.lognorm, "gamma": stats.gamma}
_REACH = 4  # of the grid beyond the values, in bandwidths
_PER_BANDWIDTH = 10  # points of the grid
_MOST_POINTS = 2**16
_TRIED = np.geomspace(0.1, 4, 60)  # bandwidths, over the robust one
_QUARTILES = np.array([0.25, 0.5, 0.75])


def kernel_density(
    y: SeriesLike,
    *,
    bandwidth: float | str = "robust",
    parametric: str | None = None,
    prob: float = 0.95,
    replicates: int = 200,
    block: int | None = None,
    seed: int | None = None,
) -> Table:
    """Estimate the density of the values, with a bootstrap band.

    Parameters
    ----------
    y : Series, array or list
        NaN is a gap.
    bandwidth : float or str
        The SD of the kernel, or a rule for it. With n values, SD s and interquartile range R:

        - "normal": 1.06 s n^(-1/5), which is best for Gaussian values;
        - "robust": 0.79 R n^(-1/5), or the former if that is less;
        - "cv": least-squares cross-validation (Rudemo 1982; Bowman 1984);
        - "quartiles": the widest that keeps the three quartiles within a standard error.
    parametric : {"normal", "lognormal", "gamma"}, optional
        Also fit this law, and mix the two in the shares that best predict left-out values.
    prob : float
        The probability that the band holds the whole smoothed density.
    replicates : int
    block : int, optional
        The bootstrap resamples runs of this length, by default n^(1/3). That allows for short
        memory; under long memory the band is too narrow.
    seed : int, optional

    Returns
    -------
    Table
        By value: ``density``, ``lower`` and ``upper``; and with `parametric`, ``parametric`` and
        ``combined``. ``attrs`` has the ``bandwidth``, and the ``weight`` of the parametric law.
    """
    record, prob = as_record(y), probability(prob)
    x = record.values[~np.isnan(record.values)]
    n, rng = len(x), np.random.default_rng(random_seed(seed))
    block = round(n ** (1 / 3)) if block is None else whole("block", block, 1, n // 2)
    one_of("parametric", parametric, (None, *_FAMILIES))
    width, notes = _bandwidth(x, bandwidth)
    grid = _Grid(x, width)
    fits_in_memory(
        "replicates x grid", whole("replicates", replicates, 20) * len(grid.points), "Take fewer."
    )
    density = grid.smoothed(np.ones(n))

    # The error of a density is about its root, so on that scale one width suits the whole band.
    runs = (
        rng.integers(n, size=(math.ceil(n / block), 1)) + np.arange(block)
        for _ in range(replicates)
    )
    copies = (
        grid.smoothed(np.bincount(run.ravel()[:n] % n, minlength=n).astype(float)) for run in runs
    )
    root = np.sqrt(density)
    reach = np.quantile([np.abs(np.sqrt(copy) - root).max() for copy in copies], prob)
    columns = {
        "density": density,
        "lower": np.maximum(root - reach, 0) ** 2,
        "upper": (root + reach) ** 2,
    }
    attrs = {"bandwidth": width, "prob": prob}
    if parametric:
        law = _fitted(parametric, x)
        others = (n * np.interp(x, grid.points, density) - stats.norm.pdf(0, scale=width)) / (n - 1)
        attrs["weight"] = weight = _weight(law.pdf(x), np.maximum(others, 0))
        columns["parametric"] = law.pdf(grid.points)
        columns["combined"] = weight * columns["parametric"] + (1 - weight) * density
        notes.append(f"The {parametric} law has a weight of {weight:.2f}.")
    frame = pd.DataFrame(columns, pd.Index(grid.points, name=record.name or "value"))
    draw = partial(draw_kernel_density, values=x, law=parametric)
    return Table.of(frame, draw, **attrs, notes=[f"The bandwidth is {width:.3g}.", *notes])


class _Grid:
    """Even points, between the nearest two of which each value is shared out."""

    def __init__(self, x: Array, width: float) -> None:
        self.width, self.step = width, width / _PER_BANDWIDTH
        if (count := int((np.ptp(x) + 2 * _REACH * width) / self.step) + 2) > _MOST_POINTS * 16:
            raise InputError(
                f"The values span {np.ptp(x) / width:.3g} bandwidths, too many to draw. Transform "
                "them, or widen the bandwidth."
            )
        self.points = x.min() - _REACH * width + self.step * np.arange(count)
        below, self._share = np.divmod((x - self.points[0]) / self.step, 1)
        self._below = below.astype(int)

    def counts(self, weights: Array) -> Array:
        """Return the weight at each point."""
        count = len(self.points)
        upper = np.bincount(self._below + 1, weights * self._share, count)
        return upper + np.bincount(self._below, weights * (1 - self._share), count)

    def smoothed(self, weights: Array) -> Array:
        """Return the density of the weighted values."""
        shares = self.counts(weights) / weights.sum() / self.step
        return ndimage.gaussian_filter1d(shares, _PER_BANDWIDTH, mode="constant", truncate=6)


def _bandwidth(x: Array, rule: float | str) -> tuple[float, list[str]]:
    if not isinstance(rule, str):
        return real("bandwidth", rule, 0), []
    one_of("bandwidth", rule, RULES)
    normal = 1.06 * x.std(ddof=1) * len(x) ** -0.2
    robust = min(normal, 0.79 * stats.iqr(x) * len(x) ** -0.2 or normal)
    if rule in ("normal", "robust"):
        return float(normal if rule == "normal" else robust), []
    tried = robust * _TRIED
    best = _cross_validated(x, tried) if rule == "cv" else _widest(x, tried)
    note = "The rule asks for a still smaller bandwidth, as it does when many values are equal."
    return float(tried[best]), [note] if best == 0 else []


def _cross_validated(x: Array, tried: Array) -> int:
    """Minimise ∫ f² - 2 mean f₋ᵢ(xᵢ), from the counts of the distances between pairs."""
    grid, n = _Grid(x, max(tried[0], np.ptp(x) * _PER_BANDWIDTH / _MOST_POINTS)), len(x)
    counts = grid.counts(np.ones(n))
    pairs, apart = (
        signal.correlate(counts, counts),
        grid.step * np.arange(1 - len(counts), len(counts)),
    )

    def loss(width: float) -> float:
        squared, at_values = (pairs @ stats.norm.pdf(apart, scale=k * width) for k in (2**0.5, 1))
        return squared / n**2 - 2 * (at_values - n * stats.norm.pdf(0, scale=width)) / (n * (n - 1))

    return int(np.argmin([*map(loss, tried)]))


def _widest(x: Array, tried: Array) -> int:
    distances = np.quantile(x, _QUARTILES)[:, None] - x
    error = np.sqrt(_QUARTILES * (1 - _QUARTILES) / len(x))
    agree = [
        (np.abs(special.ndtr(distances / w).mean(axis=1) - _QUARTILES) <= error).all()
        for w in tried
    ]
    return int(np.flatnonzero(agree).max(initial=0))


def _fitted(family: str, x: Array) -> "stats.rv_continuous":
    if family != "normal" and x.min() <= 0:
        raise InputError(f"A {family} law needs positive values, but the least is {x.min():g}.")
    return _FAMILIES[family](
        *_FAMILIES[family].fit(x, **({} if family == "normal" else {"floc": 0}))
    )


def _weight(parametric: Array, kernel: Array) -> float:
    """Return the share of the first density that gives the values the highest likelihood."""

    def loss(weight: float) -> float:
        return -np.log(weight * parametric + (1 - weight) * kernel + 1e-300).sum()

    return float(optimize.minimize_scalar(loss, bounds=(0, 1)).x)
