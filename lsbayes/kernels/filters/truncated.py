"""The kernel of `Truncated`: the model of Palma, Olea and Ferreira (2013), equations 6 and 7.

With x = H'e and H[t - j, t] = sigma psi_j(u) for j <= m, the covariance K = H'H is banded.
Eliminating its rows in turn is their Kalman filter, with the coming values of x as the state. Once
the earlier rows are gone, row t holds the variance F and the covariances G with later values, and

    predictions <- predictions + G v/F,    K <- K - GG'/F.

Going backwards, with r and N the adjoints of the predictions and of K, row t of N is
(r v/2 - N G)/F, which is Takahashi's recursion. The adjoint of H is 2 H N.

A mean over a span has the mean of those columns of H, which widens the band by the span.

Times are taken in blocks of `LANES`, so nearly all the work is in products of square tiles:

    loadings[b, -1 - k]    H, from the shocks of block b - k to the values of block b
    band[b, k]             K, and then G, between blocks b and b + k
    window[a, b]           N between two blocks, each counted modulo the band's width
"""

import math

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels import FIRST_LAG, MEAN, MEMORY, SIGMA, Packed, Rows
from lsbayes.kernels.filters import spans
from lsbayes.kernels.filters.innovations import (
    add_adjoints,
    finish,
    observe,
    observe_adjoint,
    score,
    start_steps,
)
from lsbayes.kernels.filters.steps import SMOOTHED
from lsbayes.kernels.filters.steps import gains as gains_of
from lsbayes.kernels.simd import (
    LANES,
    PART,
    add,
    copy,
    get,
    inline,
    kernel,
    load_part,
    matrix,
    put,
    splat,
    store,
    total,
)


@kernel
def run(
    y: Array,
    curves: Array,
    weights: Array,
    shocks: Array,
    packed: Packed,
    marks: Array,
    m: int,
    reach: int,
) -> tuple[float, Array, Array]:
    """Filter `y` with weights cut after lag `m`. All else is as in `recursive.run`.

    `reach` is the age of the oldest shock in any sample, which without spans is `m`.
    """
    weights, of_errors = weights[: len(y)], weights[len(y) :]
    rows = Rows(*packed)
    # Gaps lead the data, so that every shock has a block.
    blocks, width = math.ceil((len(y) + m) / LANES), 1 + math.ceil(reach / LANES)
    lead, room = blocks * LANES - len(y), blocks + width
    steps, cuts = start_steps(y, curves, weights, shocks, rows, marks, lead)
    # One large block, which the allocator keeps between calls; it would give several back.
    tiles = matrix((2 * room + width + 1) * width * LANES, LANES).reshape((-1, width, LANES, LANES))
    loadings, band, window = tiles[:room], tiles[room : 2 * room], tiles[2 * room : -1]
    local, plain, psi = matrix(len(curves), LANES), matrix(m + 1, LANES), matrix(m + 1, LANES)

    for b in range(blocks):
        _weights(curves, b * LANES - lead, rows, local, plain, psi)
        _place(psi, local, loadings[b])
    if spans.present(marks):
        _average(loadings, marks, lead, len(y), np.zeros(reach + 2))
    _forward(loadings, band, steps, cuts, matrix(room, LANES), tiles[-1, 0])

    gradient = np.zeros((len(curves), len(weights)))
    loglik = score(steps, curves, rows, gradient)
    if len(weights):
        add_adjoints(steps, of_errors)
        r, of_psi, of_local = matrix(room, LANES), matrix(m + 1, LANES), matrix(len(curves), LANES)
        _backward(loadings, band, steps, r, window, tiles[-1])
        if spans.present(marks):
            _average_adjoint(loadings, r, marks, lead, len(y), np.zeros(reach + 2))
        for b in range(blocks):
            first = b * LANES - lead
            _weights(curves, first, rows, local, plain, psi)
            _collect(loadings[b], rows, local, plain, psi, of_psi, of_local)
            put(of_local, MEAN, get(r, b))
            for row in range(len(curves)):
                for i in range(max(-first, 0), LANES):
                    gradient[row, first + i] += of_local[row, i]
        if spans.present(marks):
            _smooth(curves, rows, steps, r, local, plain, psi, np.zeros(m + r.size))
    return loglik, gradient, finish(steps, cuts, curves, rows, marks, gradient)


@inline
def _add_product(out: Array, left: Array, right: Array, upper: bool, lower: bool) -> None:
    """Add left right to a tile. At the band's edges, `left` is `upper` or `lower` triangular."""
    for i in range(0, LANES, 4):  # four rows' sums stay in registers
        for at in range(i * LANES, (i + 1) * LANES, PART):
            a, b = load_part(out, at), load_part(out, at + LANES)
            c, d = load_part(out, at + 2 * LANES), load_part(out, at + 3 * LANES)
            for k in range(i if upper else 0, i + 4 if lower else LANES):
                row = load_part(right, at + (k - i) * LANES)
                a, b = a + left[i, k] * row, b + left[i + 1, k] * row
                c, d = c + left[i + 2, k] * row, d + left[i + 3, k] * row
            store(out, at, a)
            store(out, at + LANES, b)
            store(out, at + 2 * LANES, c)
            store(out, at + 3 * LANES, d)


@inline
def _forward(
    loadings: Array, band: Array, steps: Array, cuts: Array, predictions: Array, gains: Array
) -> None:
    """Form K and eliminate its rows, which leaves G in `band`."""
    width = band.shape[1]
    for b in range(len(steps) // LANES):
        for j in range(width):
            for k in range(width - j):
                left, right = loadings[b, -1 - k].T, loadings[b + j, -1 - k - j]
                _add_product(band[b, j], left, right, k == width - 1, k == 0)

        # Eliminate the block's rows from each other, and then from the later blocks.
        block, diagonal = steps[b * LANES :], band[b, 0]
        for i in range(LANES):
            observe(block, i, cuts, predictions[b, i], diagonal[i, i])
            kappa, pi = gains_of(block[i])
            for j in range(width):
                tile = band[b, j]
                gain = pi * get(tile, i)
                add(predictions, b + j, kappa * get(tile, i))
                for later in range(i + 1, LANES):
                    put(tile, later, get(tile, later) - diagonal[i, later] * gain)
        for k in range(1, width):
            for i in range(LANES):
                put(gains, i, -gains_of(block[i])[1] * get(band[b, k], i))
            for j in range(k, width):
                _add_product(band[b + k, j - k], gains.T, band[b, j], k == width - 1, k == 0)


@inline
def _backward(
    loadings: Array, band: Array, steps: Array, r: Array, window: Array, scratch: Array
) -> None:
    """Find r, and replace `loadings` by half their adjoint."""
    width, gains, curvatures = len(window), scratch[0], scratch[1]
    for b in range(len(steps) // LANES - 1, -1, -1):
        block, diagonal, here = steps[b * LANES :], band[b, 0], b % width
        _clear(gains)
        _clear(curvatures)
        for j in range(width - 1, -1, -1):
            # Each row of the tile gathers N G, before it becomes a row of N.
            there = (b + j) % width
            tile = window[here, there]
            _clear(tile)
            for k in range(1, width):
                big_n = window[(b + k) % width, there]
                _add_product(tile, band[b, k], big_n, k == 0, k == width - 1)
            if j:
                _finish_beside(tile, band[b, j], diagonal, block, r[b + j], gains, curvatures)
                _transpose(tile, window[there, here])
        _finish_diagonal(window[here, here], diagonal, block, r[b], gains, curvatures)

        # H N may overwrite H, since no earlier block needs this one's shocks.
        for j in range(width):
            _clear(scratch[j])
            for k in range(width):
                big_n = window[(b + k) % width, (b + j) % width]
                _add_product(scratch[j], loadings[b + k, -1 - k], big_n, k == 0, k == width - 1)
        for j in range(width):
            copy(scratch[j], loadings[b + j, -1 - j])


@inline
def _finish_beside(
    tile: Array, g: Array, diagonal: Array, block: Array, r: Array, gains: Array, curvatures: Array
) -> None:
    """Complete N between a block and a later one, and add that one's part of G'r and G'NG."""
    for i in range(LANES - 1, -1, -1):
        n_g = get(tile, i)
        add(gains, i, get(g, i) * get(r, 0))
        add(curvatures, i, get(g, i) * n_g)
        kappa, pi = gains_of(block[i])
        row = 0.5 * kappa * get(r, 0) - pi * n_g
        put(tile, i, row)
        for earlier in range(i):
            add(tile, earlier, diagonal[earlier, i] * row)


@inline
def _finish_diagonal(
    tile: Array, g: Array, block: Array, r: Array, gains: Array, curvatures: Array
) -> None:
    """Complete N and r within a block."""
    for i in range(LANES - 1, -1, -1):
        (kappa, pi), n_g = gains_of(block[i]), get(tile, i)
        for later in range(i + 1, LANES):
            n_g = n_g + g[i, later] * get(tile, later)
        put(tile, i, n_g)
        gained, curvature = total(get(gains, i)), total(get(curvatures, i))
        for later in range(i + 1, LANES):
            gained += g[i, later] * r[later]
            curvature += g[i, later] * tile[i, later]
            tile[i, later] = tile[later, i] = 0.5 * kappa * r[later] - pi * tile[i, later]
        of_value, tile[i, i] = observe_adjoint(block, i, gained, curvature)
        r[i] = -of_value


@inline
def _clear(rows: Array) -> None:
    for i in range(len(rows)):
        put(rows, i, splat(0.0))


@inline
def _transpose(tile: Array, out: Array) -> None:
    for i in range(LANES):
        for j in range(LANES):
            out[i, j] = tile[j, i]


@inline
def _weights(curves: Array, first: int, rows: Rows, local: Array, plain: Array, psi: Array) -> None:
    """Find the weights at the block of times from `first`, with one time in each lane.

    `local` gets the curves, `plain` the weights of (1 - B)^-d, and `psi` those with the ARMA terms.
    """
    for row in range(len(curves)):
        for i in range(LANES):
            local[row, i] = curves[row, first + i] if first + i >= 0 else 0.0
    p, q, fractional = rows.p, rows.q, splat(1.0)
    for j in range(len(psi)):
        put(plain, j, fractional)
        weight = fractional
        for k in range(min(j, q)):
            weight = weight + get(local, FIRST_LAG + p + k) * get(plain, j - k - 1)
        for k in range(min(j, p)):
            weight = weight + get(local, FIRST_LAG + k) * get(psi, j - k - 1)
        put(psi, j, weight)
        fractional = fractional * ((get(local, MEMORY) + float(j)) * (1 / (j + 1)))


@inline
def _entry(loadings: Array, i: int, lag: int) -> np.uint64:
    """Find, in a block's flattened loadings, the weight of a lag at the block's time `i`."""
    return np.uint64(loadings.size + (i - lag - LANES) * LANES + i)  # unsigned indexing is faster


@inline
def _place(psi: Array, local: Array, loadings: Array) -> None:
    """Lay sigma psi along the diagonals of a block's loadings."""
    for j in range(len(psi)):
        for i in range(LANES):
            if not abs(psi[j, i]) < 1e-150:  # subnormal products are slow
                loadings.flat[_entry(loadings, i, j)] = local[SIGMA, i] * psi[j, i]


@inline
def _average(loadings: Array, marks: Array, lead: int, length: int, sums: Array) -> None:
    """Map each time's loadings as `spans` maps x. `sums` holds those of the open span, by lag."""
    for t in range(length):
        block, i, pair = loadings[(lead + t) // LANES], (lead + t) % LANES, spans.at(marks, t)
        for lag in range(len(sums) - 2, -1, -1):
            at = _entry(block, i, lag)
            sums[lag + 1], block.flat[at] = spans.means(pair, sums[lag], block.flat[at])


@inline
def _average_adjoint(
    halves: Array, r: Array, marks: Array, lead: int, length: int, sums: Array
) -> None:
    """Take the adjoints of the samples' loadings and means back to those of the steps."""
    of_sum = 0.0
    for t in range(length - 1, -1, -1):
        (b, i), pair = divmod(lead + t, LANES), spans.transposed(spans.at(marks, t))
        of_sum, r[b, i] = spans.means(pair, of_sum, r[b, i])
        for lag in range(len(sums) - 1):
            at = _entry(halves[b], i, lag)
            sums[lag], halves[b].flat[at] = spans.means(pair, sums[lag + 1], halves[b].flat[at])


@inline
def _smooth(
    curves: Array,
    rows: Rows,
    steps: Array,
    r: Array,
    local: Array,
    plain: Array,
    psi: Array,
    shocks: Array,
) -> None:
    """Give each step its mean given all the samples, H'H r, by way of the shocks' own, H r."""
    lead, m = len(steps) - curves.shape[1], len(psi) - 1
    for b in range(len(steps) // LANES - 1, -1, -1):
        _weights(curves, b * LANES - lead, rows, local, plain, psi)
        for i in range(LANES):
            for j in range(m + 1):
                shocks[m + b * LANES + i - j] += local[SIGMA, i] * psi[j, i] * r[b, i]
    for b in range(len(steps) // LANES):
        _weights(curves, b * LANES - lead, rows, local, plain, psi)
        for i in range(LANES):
            mean = 0.0
            for j in range(m + 1):
                mean += psi[j, i] * shocks[m + b * LANES + i - j]
            steps[b * LANES + i, SMOOTHED] = local[SIGMA, i] * mean


@inline
def _collect(
    halves: Array, rows: Rows, local: Array, plain: Array, psi: Array, of_psi: Array, out: Array
) -> None:
    """Run the recursions of `_weights` backwards, from half the adjoint of a block's loadings."""
    m, p, q, carried = len(psi) - 1, rows.p, rows.q, splat(0.0)
    for j in range(m + 1):
        for i in range(LANES):
            of_psi[j, i] = 2 * halves.flat[_entry(halves, i, j)]
    _clear(out)
    for j in range(m, -1, -1):
        add(out, SIGMA, get(of_psi, j) * get(psi, j))
        of_weight = get(of_psi, j) * get(local, SIGMA)
        for k in range(min(p, m - j)):
            of_weight = of_weight + get(local, FIRST_LAG + k) * get(of_psi, j + k + 1)
        put(of_psi, j, of_weight)
        for k in range(min(p, j)):
            add(out, FIRST_LAG + k, of_weight * get(psi, j - k - 1))
        for k in range(min(q, j)):
            add(out, FIRST_LAG + p + k, of_weight * get(plain, j - k - 1))

        carried = carried * (1 / (j + 1))
        add(out, MEMORY, carried * get(plain, j))
        carried = carried * (get(local, MEMORY) + float(j)) + of_weight
        for k in range(min(q, m - j)):
            carried = carried + get(local, FIRST_LAG + p + k) * get(of_psi, j + k + 1)
