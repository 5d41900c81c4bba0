"""Single values that stand apart from both neighbours.

A wrong value and a huge shock both surprise the filter. But a shock carries on into the values that
follow, and a wrong value does not, so after it the filter is surprised again, the other way.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from lsbayes.checks import Array
from lsbayes.diagnostics.residuals import Errors
from lsbayes.kernels import MEAN

_LISTED = 0.1  # the number of sound values that may be listed, on average
_BULK = 4  # in robust SDs; values beyond it do not count towards the SD
_ECHO = 3.0  # the most, in SDs, that one value's echo may count
_SHOCK_ODDS = 2.0  # the log odds from which surprises are taken for shocks
_PASSES = 5


class Outliers(NamedTuple):
    """Where they are, if there are any, and how many SDs apart the worst value stands."""

    positions: NDArray[np.int64]
    worst: float


def find(errors: Errors, level: float) -> Outliers:
    """List the spikes, unless the law of the shocks explains them at this level of significance."""
    read = errors.layout.record.sides == 0
    y = np.where(read, errors.layout.y, errors.prediction + errors.sd * errors.z)
    count = np.count_nonzero(~np.isnan(y))
    slope, precision = _left_out(errors, y)
    apart = slope / np.sqrt(precision)
    spread = _spread(apart)
    worst = float(np.nanmax(np.abs(apart)) / spread)
    listed, sure = (-special.stdtrit(count, share / count / 2) for share in (_LISTED, level))

    echo, expected = _echo(errors, slope, precision, listed)
    beyond_law = worst > sure and np.nanmax(np.abs(errors.scores)) > listed
    if errors.layout.form.law.kernel:
        beyond_law = np.nanmax(np.abs(errors.scores)) > sure
    like_shocks = echo * expected - expected**2 / 2 < -_SHOCK_ODDS
    if (beyond_law and not like_shocks) or special.ndtr(-echo) < level:
        for _ in range(_PASSES):  # a spike also sets its neighbours apart, so take the worst first
            size = np.pad(np.nan_to_num(np.abs(apart)) / spread, 1)
            peaks = (size[1:-1] > listed) & (size[1:-1] >= np.maximum(size[:-2], size[2:]))
            if not peaks.any():
                break
            y[peaks] = np.nan
            slope, precision = _left_out(errors, y)
            spread = _spread(apart := slope / np.sqrt(precision))
    return Outliers(np.flatnonzero(np.isnan(y) & ~np.isnan(errors.layout.y) & read), worst)


def _left_out(errors: Errors, y: Array) -> tuple[Array, Array]:
    """Do as `Filter.left_out`, with the spans of the record, and its calm and stormy spells."""
    layout, sampling = errors.layout, errors.layout.record.sampling
    curves = layout.filter(len(y)).with_noise(errors.curves)
    residual = y - sampling.averaged(curves[MEAN])
    slope, precision = layout.noisy_filter(len(y), sampling).left_out(residual, curves)
    return slope / errors.clusters, precision / errors.clusters


def _spread(x: Array) -> float:
    size = np.abs(x[~np.isnan(x)])
    bulk = size[size <= _BULK * np.median(size) / special.ndtri(0.75)]
    return float(np.sqrt(np.mean(bulk**2))) or 1.0


def _echo(errors: Errors, slope: Array, precision: Array, listed: float) -> tuple[float, float]:
    """Return how far, in SDs, what follows the surprises rejects them, and that for spikes."""
    z, sd = errors.z, errors.sd
    later = np.sqrt(np.maximum(precision * sd**2 - 1, 1e-6))  # what the future adds to the past
    seen = np.flatnonzero(~np.isnan(z))
    ranks = ((slope * sd - z) / later)[seen].argsort().argsort()
    echoes = special.ndtri((ranks + 0.5) / len(seen))  # Gaussian, whatever the law of the shocks
    surprise = (z / _spread(z))[seen]
    expected = np.clip(surprise * later[seen], -_ECHO, _ECHO) * (np.abs(surprise) > listed)
    size = float(np.linalg.norm(expected))
    return (float(expected @ echoes / size) if size else 0.0), size
