"""How much of the variance a `Truncated` likelihood leaves out."""

import numpy as np
import scipy

from lsbayes.checks import Array
from lsbayes.errors import ApproximationWarning, Problem
from lsbayes.explore.moments import lagged_products
from lsbayes.likelihoods import Truncated
from lsbayes.posterior.site import SiteDraws
from lsbayes.series.lookup import show

LARGE_SHARE = 0.1
_DRAWS = 25
_TIMES = 11
_ARMA_LAGS = 4096  # beyond m; enough for a root of up to 0.999


def dropped_share(m: int, d: float, ar: Array, ma: Array) -> float:
    """Return 1 - sum_{j<=m} psi_j² / sum_j psi_j², for the weights psi of one ARFIMA process.

    The whole sum converges too slowly to be added up. It is sum_h g(h) c(h), where g and c are the
    autocovariances of the fractional noise and of the ARMA part.
    """
    lags = np.arange(1, m + 1 + (_ARMA_LAGS if len(ar) else len(ma)))
    arma = scipy.signal.lfilter(np.r_[1, ma], np.r_[1, -ar], np.r_[1.0, 0 * lags])
    fractional = np.r_[1, np.cumprod((lags[:m] - 1 + d) / lags[:m])]
    kept = np.convolve(fractional, arma[: m + 1])[: m + 1]
    correlations = np.r_[1, 2 * np.cumprod((lags - 1 + d) / (lags - d))]  # lags h and -h together
    variance = scipy.special.gamma(1 - 2 * d) / scipy.special.gamma(1 - d) ** 2
    return max(0.0, 1 - kept @ kept / (variance * correlations @ lagged_products(arma, len(lags))))


def problem(draws: SiteDraws, likelihood: Truncated) -> Problem:
    """Describe the posterior median of the dropped share, as a warning if it is ever large."""
    layout = draws.layout
    positions = np.linspace(0, layout.length - 1, _TIMES).astype(int)
    d, ar, ma = map(layout.form.at, ("d", "ar", "ma"))
    by_draw = [
        [dropped_share(likelihood.m, c[d], c[ar], c[ma]) for c in curves.T]
        for curves in draws.thinned(_DRAWS).each(positions)
    ]
    shares = np.median(by_draw, axis=0)
    text = f"{likelihood!r} drops {shares.mean():.1%} of the variance"
    if np.ptp(shares) > 0.001:
        worst = show(layout.record.axis.index[positions[shares.argmax()]])
        text += f" on average, and {shares.max():.1%} at {worst}"
    if shares.max() <= LARGE_SHARE:
        return Problem(f"{text}.", code="truncation")
    advice = "That biases the curves and narrows long forecasts: use Kalman(), which drops none."
    return Problem(f"{text}. {advice}", ApproximationWarning, "truncation")
