"""The kernel of `Truncated`: the state space of Palma, Olea and Ferreira (2013), equations 6 and 7.

The state is the last m shocks, in a ring, and x = h's + sigma e with h_j = sigma psi_j(u). The
passes are those of `recursive_passes`, with no decay and with the new shock written into the ring.
"""

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels import FIRST_LAG, MEAN, MEMORY, SIGMA
from lsbayes.kernels import innovations as column
from lsbayes.kernels.innovations import observe, observe_adjoint, start_steps
from lsbayes.kernels.simd import (
    LANES,
    copy,
    dot,
    inline,
    kernel,
    load,
    loop,
    matrix,
    mix,
    set_cross,
    splat,
    store,
)


@kernel
def run(
    y: Array, curves: Array, weights: Array, shocks: Array, p: int, m: int
) -> tuple[float, Array, Array]:
    """Filter `y` with weights cut after lag `m`. All else is as in `recursive.run`."""
    length = len(y)
    steps = np.zeros((length, column.STEP_COLUMNS))
    start_steps(steps, y, curves[MEAN], weights, shocks)
    # One large block, which the allocator keeps between calls; it would give several back.
    tape, work = matrix(2 * length + len(weights) + 2, m), matrix(4, m + 1)
    rows, with_x, of_rows = tape[: length + 1], tape[length + 1 :], tape[2 * length + 1 :]
    _fill_rows(rows, curves, p, m, work)
    _forward(rows, curves[SIGMA], steps, with_x, matrix(m, m), matrix(2, m))

    gradient = np.zeros((len(curves), len(weights)))
    if len(weights):
        _backward(rows, curves[SIGMA], steps, with_x, matrix(m, m), matrix(3, m), of_rows, gradient)
        _replay(steps, with_x, matrix(m, m), matrix(2, m), of_rows, gradient[MEAN])
        _collect(of_rows, curves, p, m, work, gradient)
    return column.weighted_loglik(steps), gradient, column.moments(steps, curves[MEAN])


@inline
def _weights(curves: Array, t: int, p: int, m: int, work: Array) -> None:
    """Put the weights of (1 - B)^-d in `work[0]`, and with theta(B) / phi(B) in `work[1]`."""
    fractional, psi, reciprocal = work[0], work[1], work[2]
    weight = fractional[0] = 1.0
    for j in range(1, m + 1):
        weight *= 1 + (curves[MEMORY, t] - 1) * reciprocal[j]
        fractional[j] = weight
    if len(curves) == FIRST_LAG:
        copy(fractional, psi)
        return
    for j in range(m + 1):
        weight = fractional[j]
        for k in range(min(j, len(curves) - FIRST_LAG - p)):
            weight += curves[FIRST_LAG + p + k, t] * fractional[j - k - 1]
        for k in range(min(j, p)):
            weight += curves[FIRST_LAG + k, t] * psi[j - k - 1]
        psi[j] = weight if abs(weight) > 1e-150 else 0.0  # subnormal numbers are slow


@loop
def _fill_rows(rows: Array, curves: Array, p: int, m: int, work: Array) -> None:
    for j in range(1, m + 1):
        work[2, j] = 1 / j
    for t in range(curves.shape[1]):
        _weights(curves, t, p, m, work)
        psi, slot = work[1], t % m
        for j in range(1, m + 1):
            rows[t, slot - j if j <= slot else slot - j + m] = curves[SIGMA, t] * psi[j]


@inline
def _advance(
    t: int, step: Array, with_x: Array, mean: Array, cov: Array, probe: Array, out: Array
) -> None:
    """Take in the new shock and the observation, and in the same sweep set out = P probe."""
    m, width = cov.shape
    slot = t % m
    set_cross(cov, slot, 0.0, with_x)
    cov[slot, slot], mean[slot] = 1.0, 0.0
    for at in range(0, width, LANES):
        gain = step[column.PRECISION] * load(with_x, at)
        store(mean, at, load(mean, at) + step[column.INNOVATION] * gain)
        product = splat(0.0)
        for i in range(m):
            row = load(cov, i * width + at) - with_x[i] * gain
            store(cov, i * width + at, row)
            product = product + probe[i] * row
        store(out, at, product)


@loop
def _forward(
    rows: Array, sigma: Array, steps: Array, gains: Array, cov: Array, work: Array
) -> None:
    mean, spread = work[0], work[1]
    for i in range(len(cov)):
        cov[i, i] = 1.0
    copy(rows[0], spread)
    for t in range(len(steps)):
        observe(steps[t], dot(rows[t], mean), dot(rows[t], spread) + sigma[t] ** 2)
        copy(spread, gains[t])
        gains[t, t % len(cov)] = sigma[t]
        _advance(t, steps[t], gains[t], mean, cov, rows[t + 1], spread)


@loop
def _backward(
    rows: Array,
    sigma: Array,
    steps: Array,
    gains: Array,
    big_n: Array,
    work: Array,
    of_rows: Array,
    out: Array,
) -> None:
    r, n_g, of_g = work[0], work[1], work[2]
    m, width = big_n.shape
    for t in range(len(steps) - 1, -1, -1):
        h, step, slot = rows[t], steps[t], t % m
        precision = step[column.PRECISION]
        of_value, of_variance = observe_adjoint(step, dot(r, gains[t]), dot(n_g, gains[t]))
        mix(of_g, step[column.INNOVATION] * precision, r, -2 * precision, n_g)
        out[MEAN, t], out[SIGMA, t] = -of_value, of_g[slot] + 2 * sigma[t] * of_variance
        of_g[slot] = r[slot] = 0.0
        set_cross(big_n, slot, 0.0, h)
        mix(r, 1.0, r, -of_value, h)
        mix(of_rows[t], 1.0, of_g, 2 * of_variance, h)
        mix(of_g, 0.5, of_g, 0.5 * of_variance, h)
        earlier = gains[max(t - 1, 0)]
        for at in range(0, width, LANES):
            h_part, k_part, product = load(h, at), load(of_g, at), splat(0.0)
            for i in range(m):
                row = load(big_n, i * width + at) + of_g[i] * h_part + h[i] * k_part
                store(big_n, i * width + at, row)
                product = product + earlier[i] * row
            store(n_g, at, product)


@loop
def _replay(
    steps: Array, gains: Array, cov: Array, work: Array, of_rows: Array, of_mean: Array
) -> None:
    mean, product = work[0], work[1]
    for i in range(len(cov)):
        cov[i, i] = 1.0
    copy(of_rows[0], product)
    for t in range(len(steps)):
        mix(of_rows[t], 1.0, product, of_mean[t], mean)
        _advance(t, steps[t], gains[t], mean, cov, of_rows[t + 1], product)


@loop
def _collect(of_rows: Array, curves: Array, p: int, m: int, work: Array, out: Array) -> None:
    """Run the recursions of `_weights` backwards."""
    fractional, reciprocal, of_psi = work[0], work[2], work[3]
    q = len(curves) - FIRST_LAG - p
    for t in range(curves.shape[1]):
        _weights(curves, t, p, m, work)
        psi, slot = work[1], t % m
        of_sigma = of_d = carried = 0.0
        for j in range(m, 0, -1):
            of_row = of_rows[t, slot - j if j <= slot else slot - j + m]
            of_sigma += of_row * psi[j]
            of_psi[j] = curves[SIGMA, t] * of_row
            for k in range(min(p, m - j)):
                of_psi[j] += curves[FIRST_LAG + k, t] * of_psi[j + k + 1]
            for k in range(min(p, j)):
                out[FIRST_LAG + k, t] += of_psi[j] * psi[j - k - 1]
            for k in range(min(q, j)):
                out[FIRST_LAG + p + k, t] += of_psi[j] * fractional[j - k - 1]
            carried += of_psi[j]
            for k in range(min(q, m - j)):
                carried += curves[FIRST_LAG + p + k, t] * of_psi[j + k + 1]
            of_d += carried * fractional[j - 1] * reciprocal[j]
            carried *= 1 + (curves[MEMORY, t] - 1) * reciprocal[j]
        out[SIGMA, t] += of_sigma
        out[MEMORY, t] = of_d
