import numba

from lsbayes.kernels import FIRST_LAG, MEAN, MEMORY, SIGMA
from lsbayes.kernels import innovations as column
from lsbayes.kernels.innovations import observe, observe_adjoint
from lsbayes.kernels.simd import _OPTIONS, LANES, inline, routine
from lsbayes.kernels.truncated import _entry


@routine
def get(rows, i):
    return rows[i]


@inline
def put(rows, i, values):
    for j in range(len(values)):
        rows[i, j] = values[j]


@inline
def _clear(rows):
    for j in range(rows.size):
        rows.flat[j] = 0.0


@inline
def _add_scaled(out, scale, values):
    for j in range(len(out)):
        out[j] += scale * values[j]


@inline
def _add_entrywise(out, left, right):
    for j in range(len(out)):
        out[j] += left[j] * right[j]


# Inlined, its width is a known 16, and LLVM unrolls it in scalars in place of vectorising it.
@numba.njit(_nrt=False, **_OPTIONS)
def _add_product(out, left, right, upper, lower):
    for i in range(LANES):
        for j in range(out.shape[1]):
            total = 0.0
            for k in range(LANES):  # a triangle's zeros cost less than a loop of unknown length
                total += left[i, k] * right.flat[k * LANES + j]
            out[i, j] += total


@inline
def _forward(loadings, band, steps, predictions, gains):
    width = band.shape[1]
    for b in range(len(steps) // LANES):
        for j in range(width):
            for k in range(width - j):
                left, right = loadings[b, -1 - k].T, loadings[b + j, -1 - k - j]
                _add_product(band[b, j], left, right, k == width - 1, k == 0)
        block, diagonal = steps[b * LANES :], band[b, 0]
        for i in range(LANES):
            observe(block[i], predictions[b, i], diagonal[i, i])
            precision = block[i, column.PRECISION]
            for j in range(width):
                tile = band[b, j]
                _add_scaled(predictions[b + j], block[i, column.INNOVATION] * precision, tile[i])
                for later in range(i + 1, LANES):
                    _add_scaled(tile[later], -diagonal[i, later] * precision, tile[i])
        for k in range(1, width):
            _clear(gains)
            for i in range(LANES):
                _add_scaled(gains[i], -block[i, column.PRECISION], band[b, k, i])
            for j in range(k, width):
                _add_product(band[b + k, j - k], gains.T, band[b, j], k == width - 1, k == 0)


@inline
def _finish_beside(tile, g, diagonal, block, r, pulls, curvatures):
    for i in range(LANES - 1, -1, -1):
        precision, half = block[i, column.PRECISION], 0.5 * block[i, column.INNOVATION]
        for j in range(len(r)):
            n_g = tile[i, j]
            pulls[i, j] += g[i, j] * r[j]
            curvatures[i, j] += g[i, j] * n_g
            tile[i, j] = precision * (half * r[j] - n_g)
        for earlier in range(i):
            _add_scaled(tile[earlier], diagonal[earlier, i], tile[i])


@inline
def _finish_diagonal(tile, g, block, r, pulls, curvatures):
    for i in range(LANES - 1, -1, -1):
        step, pull, curvature = block[i], 0.0, 0.0
        for later in range(i + 1, LANES):
            _add_scaled(tile[i], g[i, later], tile[later])
        for j in range(len(r)):
            pull += pulls[i, j]
            curvature += curvatures[i, j]
        for later in range(i + 1, LANES):
            pull += g[i, later] * r[later]
            curvature += g[i, later] * tile[i, later]
            of_g = 0.5 * step[column.INNOVATION] * r[later] - tile[i, later]
            tile[i, later] = tile[later, i] = step[column.PRECISION] * of_g
        of_value, tile[i, i] = observe_adjoint(step, pull, curvature)
        r[i] = -of_value


@inline
def _weights(curves, first, rows, local, plain, psi):
    for row in range(len(curves)):
        for i in range(LANES):
            local[row, i] = curves[row, first + i] if first + i >= 0 else 0.0
    for j in range(len(psi)):
        for i in range(psi.shape[1]):
            weight = plain[j - 1, i] * (local[MEMORY, i] + j - 1) / j if j else 1.0
            plain[j, i] = psi[j, i] = weight
        for k in range(min(j, rows.q)):
            _add_entrywise(psi[j], local[FIRST_LAG + rows.p + k], plain[j - k - 1])
        for k in range(min(j, rows.p)):
            _add_entrywise(psi[j], local[FIRST_LAG + k], psi[j - k - 1])


@inline
def _collect(halves, rows, local, plain, psi, of_psi, out):
    m, p, q, carried = len(psi) - 1, rows.p, rows.q, out[MEAN]  # the caller overwrites that row
    for j in range(m + 1):
        for i in range(LANES):
            of_psi[j, i] = 2 * halves.flat[_entry(halves, i, j)]
    _clear(out)
    for j in range(m, -1, -1):
        of_weight, share = of_psi[j], 1 / (j + 1)
        for i in range(len(of_weight)):
            out[SIGMA, i] += of_weight[i] * psi[j, i]
            of_weight[i] *= local[SIGMA, i]
        for k in range(min(p, m - j)):
            _add_entrywise(of_weight, local[FIRST_LAG + k], of_psi[j + k + 1])
        for k in range(min(p, j)):
            _add_entrywise(out[FIRST_LAG + k], of_weight, psi[j - k - 1])
        for k in range(min(q, j)):
            _add_entrywise(out[FIRST_LAG + p + k], of_weight, plain[j - k - 1])
        for i in range(len(of_weight)):
            out[MEMORY, i] += share * carried[i] * plain[j, i]
            carried[i] = share * carried[i] * (local[MEMORY, i] + j) + of_weight[i]
        for k in range(min(q, m - j)):
            _add_entrywise(carried, local[FIRST_LAG + p + k], of_psi[j + k + 1])
