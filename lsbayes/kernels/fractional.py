"""The kernel of `Kalman` for fractional noise alone, when the tail's states fill one vector.

It runs the passes of `recursive_passes` without rings. With every size fixed, the vectors stay in
registers: it is about twice as fast, and compiles in a fraction of the time.
"""

from typing import NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels import MEAN, MEMORY, SIGMA, Packed, Rows
from lsbayes.kernels import innovations as column
from lsbayes.kernels.innovations import finish, observe, observe_adjoint, score, start_steps
from lsbayes.kernels.shocks import law_of
from lsbayes.kernels.simd import (
    LANES,
    Lanes,
    inline,
    kernel,
    load,
    matrix,
    splat,
    store,
    total,
)
from lsbayes.kernels.tail import CONSTANT_STATES, loading_slopes, loadings


class _System(NamedTuple):
    """As `recursive_passes.System`."""

    poles: Array
    fed: Array
    decays: Array
    rows: Array
    gains: Array
    steps: Array


@kernel
def run(
    y: Array,
    curves: Array,
    weights: Array,
    shocks: Array,
    packed: Packed,
    poles: Array,
    table: Array,
) -> tuple[float, Array, Array]:
    """Filter `y`. Arguments and results are as in `recursive.run`."""
    length, adjoint = len(y), len(weights)
    layout = Rows(*packed)
    steps = start_steps(y, curves, weights, shocks, layout, np.int64(0))
    # One large block, which the allocator keeps between calls; it would give several back.
    tape, squares = matrix(2 * length + adjoint + 2, len(poles)), matrix(4 * LANES + 1, len(poles))
    gains, rows, of_rows = tape[:length], tape[length : 2 * length + 1], tape[2 * length + 1 :]
    decays, big_n, fed = squares[:LANES], squares[LANES : 2 * LANES], squares[-1]
    cov, second_cov = squares[2 * LANES : 3 * LANES], squares[3 * LANES : 4 * LANES]
    for i in range(LANES):
        fed[i] = i < LANES - CONSTANT_STATES
        cov[i, i] = second_cov[i, i] = 1.0
        for j in range(LANES):
            both = decays[i, j] = poles[i] * poles[j]
            if max(i, j) < LANES - CONSTANT_STATES:
                cov[i, j] = second_cov[i, j] = both / (1 - both)

    gradient = np.zeros((len(curves), adjoint))
    system = _System(poles, fed, decays, rows, gains, steps)
    _forward(system, curves, table, cov)
    loglik, of_law = score(steps, law_of(curves, layout))
    if adjoint:
        _backward(system, curves, big_n, of_rows, gradient)
        _replay(system, second_cov, of_rows, gradient[MEAN])
        _collect(curves, table, fed, rows, of_rows, gradient)
    return loglik, gradient, finish(steps, curves, layout, of_law, gradient)


@inline
def _sweep(cov: Array, decays: Array, fed: Array, g: Array, gain: Lanes, probe: Array) -> Lanes:
    """Set P = D (P + EE' - g gain') D, and return P probe."""
    product, shock = splat(0.0), load(fed, 0)
    for i in range(LANES):
        row = load(cov, i * LANES)
        if i < LANES - CONSTANT_STATES:
            row = row + shock
        row = (row - g[i] * gain) * load(decays, i * LANES)
        store(cov, i * LANES, row)
        product = product + probe[i] * row
    return product


@inline
def _forward(system: _System, curves: Array, table: Array, cov: Array) -> None:
    poles, fed, decays, rows, gains, steps = system
    for t in range(len(steps)):
        row = loadings(table, 0, curves[MEMORY, t], curves[SIGMA, t], 1.0 - load(fed, 0))
        store(rows, t * LANES, row)
    mean = splat(0.0)
    spread = _sweep(cov, decays, fed, gains[0], mean, rows[0])  # equilibrium: P is unchanged
    for t in range(len(steps)):
        h, sigma, step = load(rows, t * LANES), curves[SIGMA, t], steps[t]
        with_x = spread + sigma * load(fed, 0)
        store(gains, t * LANES, with_x)
        observe(step, total(h * mean), total(h * spread) + sigma**2)
        gain = step[column.PRECISION] * with_x
        mean = (mean + step[column.INNOVATION] * gain) * load(poles, 0)
        spread = _sweep(cov, decays, fed, gains[t], gain, rows[t + 1])


@inline
def _backward(system: _System, curves: Array, big_n: Array, of_rows: Array, out: Array) -> None:
    poles, fed, decays, rows, gains, steps = system
    r = n_g = splat(0.0)
    half_k = of_rows[len(steps)]
    for t in range(len(steps) - 1, -1, -1):
        h, with_x, step = load(rows, t * LANES), load(gains, t * LANES), steps[t]
        of_value, of_variance = observe_adjoint(step, total(r * with_x), total(n_g * with_x))
        of_g = step[column.PRECISION] * (step[column.INNOVATION] * r - 2.0 * n_g)
        out[MEAN, t] = -of_value
        out[SIGMA, t] = 2 * curves[SIGMA, t] * of_variance + total(of_g * load(fed, 0))
        store(of_rows, t * LANES, of_g + 2 * of_variance * h)
        r = (r - of_value * h) * load(poles, 0)
        k = 0.5 * (of_g + of_variance * h)
        store(half_k, 0, k)
        row_of_h, earlier, n_g = rows[t], gains[max(t - 1, 0)], splat(0.0)
        for i in range(LANES):
            row = (load(big_n, i * LANES) + row_of_h[i] * k + half_k[i] * h) * load(
                decays, i * LANES
            )
            store(big_n, i * LANES, row)
            n_g = n_g + earlier[i] * row


@inline
def _replay(system: _System, cov: Array, of_rows: Array, of_mean: Array) -> None:
    poles, fed, decays, _, gains, steps = system
    mean = splat(0.0)
    product = _sweep(cov, decays, fed, gains[0], mean, of_rows[0])
    for t in range(len(steps)):
        store(of_rows, t * LANES, product + of_mean[t] * mean)
        gain = steps[t, column.PRECISION] * load(gains, t * LANES)
        mean = (mean + steps[t, column.INNOVATION] * gain) * load(poles, 0)
        product = _sweep(cov, decays, fed, gains[t], gain, of_rows[t + 1])


@inline
def _collect(
    curves: Array, table: Array, fed: Array, rows: Array, of_rows: Array, out: Array
) -> None:
    for t in range(curves.shape[1]):
        h, of_h, sigma = load(rows, t * LANES), load(of_rows, t * LANES), curves[SIGMA, t]
        slopes = loading_slopes(table, 0, curves[MEMORY, t], sigma, 1.0 - load(fed, 0), h)
        out[MEMORY, t] = total(of_h * slopes)
        out[SIGMA, t] += total(of_h * h) / sigma
