"""The kernel of `Whittle`: Dahlhaus's (1997) block likelihood and its gradient."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.kernels import FIRST_LAG, MEMORY, SIGMA, Packed, Rows
from lsbayes.kernels.simd import exp, inline, kernel

WEIGHT, SHARE, RETENTION = range(3)


class _Inputs(NamedTuple):
    local: Array  # each block's values of the curves
    power: Array
    slow_power: Array


@kernel
def run(
    curves: Array,
    power: Array,
    slow_power: Array,
    centres: NDArray[np.int64],
    blocks: Array,
    waves: Array,
    packed: Packed,
) -> tuple[float, Array, Array, Array]:
    """Sum -w_j (log f + I/f) over blocks j and frequencies, and the like for the slow terms.

    Parameters
    ----------
    curves : array of shape (rows, n)
    power : array of shape (M, K)
        Each block's periodogram I.
    slow_power : array of shape (L,)
        The whole record's power at its slowest frequencies. Each is the square of one real
        Gaussian, whose variance is f averaged over the blocks.
    centres : array of shape (M, 2)
        The two columns of `curves` whose average gives each block's values.
    blocks : array of shape (3, M)
        The weight w_j; the share of the data; and the retention a_j, the part of the
        autocovariance that gaps leave. A block's expected periodogram is a f + (1 - a) mean(f).
    waves : array of shape (1 + 2 max(p, q), K + L)
        log(2 sin(l/2)) at each frequency l, then cos(k l) and sin(k l) for each lag k.

    Returns
    -------
    The log-likelihood, and its gradients in `curves`, `power` and `slow_power`.
    """
    rows, count, frequencies = Rows(*packed), len(power), waves.shape[1]
    local, of_local = np.zeros((count, len(curves))), np.zeros((count, len(curves)))
    gradient = np.zeros(curves.shape)
    of_power, of_slow = np.zeros(power.shape), np.zeros(len(slow_power))
    for j in range(count):
        for row in range(len(curves)):
            local[j, row] = 0.5 * (curves[row, centres[j, 0]] + curves[row, centres[j, 1]])
    density, work = np.zeros((count, frequencies)), np.zeros((7, frequencies))
    of = _Inputs(of_local, of_power, of_slow)
    value = _both_ways(_Inputs(local, power, slow_power), of, blocks, waves, rows, density, work)
    for j in range(count):
        for row in range(len(curves)):
            gradient[row, centres[j, 0]] += 0.5 * of_local[j, row]
            gradient[row, centres[j, 1]] += 0.5 * of_local[j, row]
    return value, gradient, of_power, of_slow


@inline
def _transfer(coefficients: Array, sign: float, waves: Array, real: Array, imag: Array) -> None:
    """Evaluate 1 - sign sum c_k exp(i k l)."""
    for k in range(len(real)):
        real[k], imag[k] = 1.0, 0.0
    for lag in range(len(coefficients)):
        c, cosine, sine = sign * coefficients[lag], waves[1 + 2 * lag], waves[2 + 2 * lag]
        for k in range(len(real)):
            real[k] -= c * cosine[k]
            imag[k] -= c * sine[k]


@inline
def _noise(local: Array, rows: Rows) -> float:
    """Return the flat spectrum of the noise, in units of that of the shocks."""
    return (local[rows.noise] / local[SIGMA]) ** 2 if rows.noise else 0.0


@inline
def _average(values: Array) -> float:
    result = 0.0
    for k in range(len(values)):
        result += values[k]
    return result / len(values)


@inline
def _both_ways(
    at: _Inputs, of: _Inputs, blocks: Array, waves: Array, rows: Rows, density: Array, work: Array
) -> float:
    """Find the value and the adjoints. `density` is f without its factor sigma^2 / (2 pi)."""
    (local, power, slow_power), (of_local, of_power, of_slow) = at, of
    count, fast = power.shape
    real, imag, expected, of_log, slow_variance = work[0], work[1], work[2], work[3], work[4]
    gain, value = waves[0], 0.0
    first_ma = FIRST_LAG + rows.p
    groups = ((FIRST_LAG, first_ma, 1.0), (first_ma, first_ma + rows.q, -1.0))

    for j in range(count):
        f, d = density[j], local[j, MEMORY]
        for k in range(len(f)):
            f[k] = exp(-2 * d * gain[k])
        for first, stop, sign in groups:
            if stop > first:
                _transfer(local[j, first:stop], sign, waves, real, imag)
                for k in range(len(f)):
                    squared = real[k] ** 2 + imag[k] ** 2
                    f[k] *= 1 / squared if sign > 0 else squared
        if len(slow_power):
            f[fast] /= 1 - 4 * d**2  # the sample mean's variance, to within 6%
        level, kept = local[j, SIGMA] ** 2 / (2 * math.pi), blocks[RETENTION, j]
        white = (1 - kept) * _average(f[:fast]) + _noise(local[j], rows)
        for k in range(len(slow_power)):
            slow_variance[k] += blocks[SHARE, j] * level * (kept * f[fast + k] + white)
    for k in range(len(slow_power)):
        value -= 0.5 * (math.log(slow_variance[k]) + slow_power[k] / slow_variance[k])
        of_slow[k] = -0.5 / slow_variance[k]

    for j in range(count):
        f, d, periodogram, of_periodogram = density[j], local[j, MEMORY], power[j], of_power[j]
        level, kept = local[j, SIGMA] ** 2 / (2 * math.pi), blocks[RETENTION, j]
        white = (1 - kept) * _average(f[:fast]) + _noise(local[j], rows)
        weight = blocks[WEIGHT, j]
        ratios = of_white = 0.0
        for k in range(fast):
            expected[k] = kept * f[k] + white
            inverse = 1 / (level * expected[k])
            ratios += periodogram[k] * inverse
            of_periodogram[k] = -weight * inverse
            of_log[k] = weight * (periodogram[k] * inverse - 1) * inverse * level
            of_white += of_log[k]
        value -= weight * (ratios + fast * math.log(level) + _sum_of_logs(expected[:fast]))
        for k in range(len(slow_power)):
            surprise = slow_power[k] / slow_variance[k] - 1
            of_log[fast + k] = -of_slow[k] * surprise * blocks[SHARE, j] * level
            of_white += of_log[fast + k]

        # So far `of_log` is the adjoint of the expected periodogram; make it that of log f.
        of_level = of_d = 0.0
        for k in range(len(f)):
            spread = (1 - kept) * of_white / fast if k < fast else 0.0
            of_log[k] = (kept * of_log[k] + spread) * f[k]
            of_level += of_log[k]
            of_d -= 2 * gain[k] * of_log[k]
        if len(slow_power):
            of_d += of_log[fast] * 8 * d / (1 - 4 * d**2)
        of_local[j, MEMORY], of_local[j, SIGMA] = of_d, 2 * of_level / local[j, SIGMA]
        if rows.noise:
            of_local[j, rows.noise] = 2 * of_white * local[j, rows.noise] / local[j, SIGMA] ** 2
        for first, stop, sign in groups:
            if stop > first:
                _transfer(local[j, first:stop], sign, waves, real, imag)
                for k in range(len(f)):
                    expected[k] = 2 * of_log[k] / (real[k] ** 2 + imag[k] ** 2)
            for lag in range(stop - first):
                cosine, sine, of_lag = waves[1 + 2 * lag], waves[2 + 2 * lag], 0.0
                for k in range(len(f)):
                    of_lag += expected[k] * (real[k] * cosine[k] + imag[k] * sine[k])
                of_local[j, first + lag] = of_lag
    return value


@inline
def _sum_of_logs(values: Array) -> float:
    """Logarithms are slow, so take one of each product of eight."""
    result = 0.0
    for start in range(0, len(values), 8):
        product = 1.0
        for value in values[start : start + 8]:
            product *= value
        result += math.log(product)
    return result
