"""Long memory as a few AR(1) states with fixed poles, all fed by the same shock.

The weights psi_j(d) of fractional noise are a mixture of geometric decays, so for j >= 1

    psi_j(d) ~ sum_k w_k(d) pole_k^j.

Only w depends on d. Two more states are constant: they stand for shocks so old that they move the
whole record alike. Their weights have the factor (1 - 2d)^(-1/2) that raises the variance near 1/2.

sigma scales either the whole sum, through the weights, or each shock as it enters the states.
"""

import math
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import gamma, gammaln

from lsbayes.checks import Array
from lsbayes.kernels.algebra import least_squares, product
from lsbayes.kernels.simd import LANES, Lanes, inline, load, routine

CONSTANT_STATES = 2
CELLS = 512
_FASTEST = 0.3  # a slower first time scale loses accuracy for d < 0
_SLOWEST_PER_SPAN = 10
_MAX_POLE_RATIO = 3.0


@cache
def tabulate(span: int) -> tuple[Array, Array]:
    """Choose poles that are good for `span` steps, and tabulate their weights.

    Returns
    -------
    poles : array
        The last two are 1. Empty if `span` is 0, which means no long memory.
    table : array of shape (cells, 4, padded states)
        Cubic pieces of w(d) over [-1/2, 1/2], without the constant states' singular factor.
    """
    if span == 0:
        return np.empty(0), np.empty((0, 4, 0))
    slowest = _SLOWEST_PER_SPAN * span
    poles = spaced_poles(slowest)

    def weights(d: Array) -> Array:
        return _decay_weights(d, poles, 3 * slowest)

    # Shocks past lag J have variance (d / Gamma(1 + d))^2 J^(2d - 1) / (1 - 2d). J is set so that
    # the total variance is right at a d where it matters; the formula keeps w smooth through d = 0.
    at = 0.44
    fitted = weights(np.array([at]))[0]
    carried = 1 + product(product(fitted, equilibrium_covariance(poles)), fitted)
    missing = gamma(1 - 2 * at) / gamma(1 - at) ** 2 - carried
    age = (missing * (1 - 2 * at) * (gamma(1 + at) / at) ** 2) ** (1 / (2 * at - 1))

    d = np.linspace(-0.5, 0.5, CELLS + 1)
    old = d / gamma(1 + d) * age ** (d - 0.5)
    # The old shocks' sums at two values of d have correlation sech of the difference of these
    # angles, which the cosine from two states matches to second order. The offset keeps it finite.
    angle = 0.5 * np.log(0.502 - d)
    values = np.c_[weights(d), old * np.cos(angle), old * np.sin(angle)]
    return np.r_[poles, np.ones(CONSTANT_STATES)], cubic_pieces(values)


def spaced_poles(slowest: float) -> Array:
    """Return poles whose time scales run geometrically up to `slowest`."""
    needed = 1 + math.ceil(math.log(slowest / _FASTEST, _MAX_POLE_RATIO))
    return np.exp(-1 / np.geomspace(_FASTEST, slowest, max(LANES - CONSTANT_STATES, needed)))


def thinning_lags(longest: int) -> tuple[Array, Array]:
    """Return lags that thin out as they grow, and their weights in a least-squares fit."""
    lags = np.unique(np.r_[np.arange(1, 30), np.round(np.geomspace(30, longest, 300))])
    return lags, np.sqrt(np.gradient(lags))


def cubic_pieces(values: Array) -> Array:
    """Join values at the ends of the cells by a spline: even slight kinks would show near 1/2."""
    table = CubicSpline(np.arange(CELLS + 1), values).c[::-1].swapaxes(0, 1).copy()
    return np.pad(table, [(0, 0), (0, 0), (0, -table.shape[2] % LANES)])


def _decay_weights(d: Array, poles: Array, longest: int) -> Array:
    """Fit psi_j(d) by least squares."""
    lags, width = thinning_lags(longest)
    d = d[:, None]
    psi = d * np.exp(gammaln(lags + d) - gammaln(lags + 1) - gammaln(1 + d))
    decays = poles ** lags[:, None] * width[:, None]
    return least_squares(decays, (psi * width).T).T


def equilibrium_covariance(poles: Array) -> Array:
    """Covariance of the states z_k = sum_{j >= 1} pole_k^j e[t - j]."""
    products = np.outer(poles, poles)
    return products / (1 - products)


@inline
def _locate(table: Array, at: int, share: float) -> tuple[int, int, float]:
    position, width = share * CELLS, table.shape[2]
    cell = int(min(position, CELLS - 1.0)) if position > 0 else 0  # safe for NaN too
    return 4 * cell * width + at, width, position - cell


@inline
def cubic(table: Array, at: int, share: float) -> Lanes:
    """Evaluate the vector of states from `at`, a share of the way through a table."""
    first, width, x = _locate(table, at, share)
    upper = load(table, first + 2 * width) + x * load(table, first + 3 * width)
    return load(table, first) + x * (load(table, first + width) + x * upper)


@inline
def cubic_slope(table: Array, at: int, share: float) -> Lanes:
    """Return the derivative of `cubic` in the share."""
    first, width, x = _locate(table, at, share)
    upper = 2.0 * load(table, first + 2 * width) + 3 * x * load(table, first + 3 * width)
    return (load(table, first + width) + x * upper) * float(CELLS)


@inline
def loadings(table: Array, at: int, d: float, sigma: float, constant: Lanes) -> Lanes:
    """Return sigma w(d) for the vector of states from `at`; `constant` is 1 on constant states."""
    return cubic(table, at, d + 0.5) * (sigma + (sigma / math.sqrt(1 - 2 * d) - sigma) * constant)


@inline
def loading_slopes(
    table: Array, at: int, d: float, sigma: float, constant: Lanes, values: Lanes
) -> Lanes:
    """Return the derivative in d of the `values` that `loadings` gave."""
    slopes, factor = sigma * cubic_slope(table, at, d + 0.5), 1 / math.sqrt(1 - 2 * d)
    return slopes + constant * (slopes * (factor - 1) + values * factor**2)


@inline
def scales(sigma: float, by_shock: bool) -> tuple[float, float]:
    """Return the factor of the weights, and that of the shock which enters the states."""
    return (1.0, sigma) if by_shock else (sigma, 1.0)


@routine
def scale_start(cov: Array, decays: Array, sigma: Array) -> None:
    """Turn the equilibrium under unit shocks into that under a cycle of SDs, at its end.

    Each entry is multiplied by the cycle's variances, averaged with the weights of its decay.
    """
    sums, counts = np.zeros(cov.size), np.zeros(cov.size)
    for sd in sigma:
        for k in range(cov.size):
            sums[k], counts[k] = sums[k] * decays.flat[k] + sd**2, counts[k] * decays.flat[k] + 1
    for k in range(cov.size):
        cov.flat[k] *= sums[k] / counts[k]


@routine
def scale_start_adjoint(big_n: Array, decays: Array, tail: int, sigma: Array, out: Array) -> None:
    """Add to the gradient in those SDs, given the adjoint of that covariance before it decays."""
    fed, width = tail - CONSTANT_STATES, big_n.shape[1]
    weights = np.zeros(tail * width)
    for i in range(tail):
        for j in range(tail):
            if max(i, j) < fed:
                weights[i * width + j] = big_n[i, j] / (1 - decays[i, j] ** len(sigma))
            elif i == j:
                weights[i * width + j] = big_n[i, j] / len(sigma)
    for t in range(len(sigma) - 1, -1, -1):
        of_variance = 0.0
        for k in range(len(weights)):
            of_variance += weights[k]
            weights[k] *= decays.flat[k]
        out[t] += 2 * sigma[t] * of_variance
