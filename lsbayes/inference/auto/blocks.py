"""Setting up the stand-in of `kernels.auto.blocks`."""

import numpy as np
from numpy.typing import NDArray
from scipy import interpolate, sparse

from lsbayes.checks import Array
from lsbayes.curves.terms import Matrix, indicators, times_matrix
from lsbayes.design.layout import Layout
from lsbayes.design.likelihood import compiled
from lsbayes.inference.target import Target
from lsbayes.kernels import MEAN, SIGMA
from lsbayes.kernels.algebra import least_squares
from lsbayes.kernels.auto import blocks as kernel
from lsbayes.kernels.auto.blocks import Blocks
from lsbayes.kernels.native import Callback
from lsbayes.likelihoods.base import FilterObjective
from lsbayes.likelihoods.form import DOMAINS, STATIONARY
from lsbayes.likelihoods.state_space import Kalman

FEWEST_VALUES = 200  # a shorter record's own gradient is as quick as any stand-in's
_COUNTS = 48, 144  # of blocks; the second is for curves that move fast
_SHORTEST = 5  # values in a block
_SEEN = 0.95  # of a term's mean square
_POWERS = 7  # of d
_TRACE = 1e-12  # of the mean square, for a block with too few values to have its own


def counts(layout: Layout) -> list[int]:
    """Return the numbers of blocks to try: none, unless a model is Gaussian fractional noise."""
    form, sampling = layout.form, layout.record.sampling
    if layout.length < FEWEST_VALUES:
        return []
    if form.p or form.q or form.noise or sampling.has_spans or sampling.has_limits:
        return []
    if not (form.memory and form.gaussian and isinstance(layout.likelihood, Kalman)):
        return []
    return sorted({min(count, layout.length // _SHORTEST) for count in _COUNTS})


def follows(layout: Layout, count: int) -> bool:
    """Tell whether so many blocks see every estimated term. They would miss a season, say."""
    averages = _averages(layout.length, count)
    for piece in layout.pieces:
        basis = piece.term.basis(layout.times)
        whole, kept = (times_matrix(b, piece.term.loading) for b in (basis, averages @ basis))
        if np.mean(kept**2) < _SEEN * np.mean(whole**2):
            return False
    return True


def stand_in(target: Target, curves: Array, count: int) -> Target:
    """Return it, given a typical matrix of curves, which supplies any seasons."""
    layout, times = target.design.shared, np.arange(target.design.length)
    block, seen = times * count // len(times), ~np.isnan(layout.y)
    sizes, observed = np.bincount(block), np.bincount(block, seen)
    averages = _averages(len(times), count)
    residuals = np.interp(times, times[seen], (layout.y - curves[MEAN])[seen])
    means = np.where(observed, averages @ (residuals + curves[MEAN]), np.nan)
    ripples = np.where(seen, residuals - _swings(residuals, sizes), np.nan)
    shape = curves[SIGMA] / (averages @ curves[SIGMA])[block]

    fine = layout.filter(len(times))
    coarse = layout.likelihood.make_filter(count, layout.form._replace(period=1, cycle=0))
    ds, log_sds, log_squares = _nodes(layout), [], []
    for d in ds:
        predictions, variances = fine.predict(ripples, _flat(d, shape))
        squares = np.nan_to_num((ripples - predictions) ** 2 / variances)
        log_squares.append(np.log(np.bincount(block, squares) + _TRACE * squares.mean()))
        of_means = coarse.predict(means, _flat(d, np.full(count, sizes.mean() ** (d - 0.5))))[1]
        logs = np.bincount(block, seen * np.log(variances)) - (observed > 0) * np.log(of_means)
        log_sds.append(logs / 2)

    fitted = (least_squares(np.vander(ds), np.array(rows)) for rows in (log_sds, log_squares))
    freedom = np.maximum(observed - 1, 0)
    blocks = Blocks(np.log(sizes.mean()), freedom, *(c.T.copy() for c in fitted))
    inner = compiled(layout, FilterObjective(coarse, means))
    likelihood = Callback(kernel.likelihood, (tuple(blocks), inner.handle), inner)
    return target.replaced(target.averaged(averages), likelihood)


def _averages(length: int, count: int) -> Matrix:
    block = np.arange(length) * count // length
    return sparse.diags_array(1 / np.bincount(block)) @ sparse.csr_array(indicators(block, count).T)


def _swings(values: Array, sizes: NDArray[np.intp]) -> Array:
    """Return a smooth series with the same mean in each block."""
    edges, sums = np.r_[0, sizes.cumsum()], np.r_[0, values.cumsum()]
    spline = interpolate.CubicSpline(edges, sums[edges], bc_type="natural")
    return np.diff(spline(np.arange(len(sums))))


def _nodes(layout: Layout) -> Array:
    """Return Chebyshev's points over all the values of d that the filter takes."""
    low, high = DOMAINS["d"][0], DOMAINS["d"][1] if layout.likelihood.from_rest else STATIONARY
    return low + (high - low) * (1 + np.polynomial.chebyshev.chebpts1(_POWERS)) / 2


def _flat(d: float, sigma: Array) -> Array:
    """Return a matrix of curves with a mean of 0 and a constant d."""
    return np.array([np.zeros(len(sigma)), np.full(len(sigma), d), sigma])
