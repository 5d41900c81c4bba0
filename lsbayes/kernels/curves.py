"""From the sampler's vector to the matrix of curves, and back.

Everything about a model comes in as tables, so one compiled pair of kernels serves all models.
Sparse matrices are stored as *runs*: a column's entries are evenly spaced, so its loop vectorises.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lsbayes.checks import Array
from lsbayes.kernels.parameters import OF_VALUE, VALUE, constrain, constrain_adjoint
from lsbayes.kernels.simd import exp, inline, kernel

LINKS = ("identity", "log", "tanh")
LINK, MIDDLE, WIDTH = range(3)  # a curve is MIDDLE + WIDTH f(sum of terms)

type Runs = NDArray[np.int64]  # for each column: first row, stride, count, offset of its entries


def as_runs(matrix: sparse.csc_array) -> tuple[Runs, Array]:
    """Store each column from its first entry to its last, at the longest stride that hits all."""
    matrix.eliminate_zeros()
    matrix.sort_indices()
    runs, pieces, offset = np.zeros((matrix.shape[1], 4), dtype=np.int64), [np.empty(0)], 0
    for column, span in enumerate(map(slice, matrix.indptr[:-1], matrix.indptr[1:])):
        if len(rows := matrix.indices[span]):
            stride = max(1, np.gcd.reduce(rows - rows[0]))
            entries = np.zeros((rows[-1] - rows[0]) // stride + 1)
            entries[(rows - rows[0]) // stride] = matrix.data[span]
            runs[column] = rows[0], stride, len(entries), offset
            pieces.append(entries)
            offset += len(entries)
    return runs, np.concatenate(pieces)


@inline
def _add_product(runs: Runs, entries: Array, vector: Array, out: Array) -> None:
    for j in range(len(runs)):
        stride, count, weight = runs[j, 1], runs[j, 2], vector[j]
        target, column = out[runs[j, 0] :], entries[runs[j, 3] :]
        if stride == 1:
            for i in range(count):
                target[i] += weight * column[i]
        else:
            for i in range(count):
                target[i * stride] += weight * column[i]


@inline
def _add_transposed(runs: Runs, entries: Array, vector: Array, out: Array) -> None:
    for j in range(len(runs)):
        stride, count, total = runs[j, 1], runs[j, 2], 0.0
        source, column = vector[runs[j, 0] :], entries[runs[j, 3] :]
        if stride == 1:
            for i in range(count):
                total += source[i] * column[i]
        else:
            for i in range(count):
                total += source[i * stride] * column[i]
        out[j] += total


@inline
def _from_partials(rows: Array, sign: int) -> None:
    """Run the Durbin-Levinson recursion in place."""
    for k in range(1, len(rows)):
        for i in range((k + 1) // 2):
            left, right, partial = rows[i], rows[k - 1 - i], rows[k]
            for t in range(len(partial)):
                a, b, r = left[t], right[t], sign * partial[t]
                left[t], right[t] = a - r * b, b - r * a


@inline
def _from_partials_adjoint(rows: Array, of: Array, sign: int) -> None:
    """Undo the recursion step by step, which saves storing it."""
    for k in range(len(rows) - 1, 0, -1):
        for i in range((k + 1) // 2):
            j = k - 1 - i
            share = sign * (0.5 if i == j else 1.0)
            for t in range(rows.shape[1]):
                r, of_a, of_b = sign * rows[k, t], of[i, t], of[j, t]
                a = (rows[i, t] + r * rows[j, t]) / (1 - r * r)
                b = rows[j, t] + r * a
                rows[i, t], rows[j, t] = a, b
                of[k, t] -= share * (of_a * b + of_b * a)
                of[i, t], of[j, t] = of_a - r * of_b, of_b - r * of_a


@inline
def _apply_link(link: Array, row: Array) -> None:
    middle, width = link[MIDDLE], link[WIDTH]
    if link[LINK] == 1:
        for t in range(len(row)):
            row[t] = width * exp(row[t])
    elif link[LINK] == 2:
        for t in range(len(row)):
            row[t] = middle + width * (1 - 2 / (1 + exp(2 * row[t])))


@inline
def _link_adjoint(link: Array, row: Array, of: Array) -> None:
    middle, width = link[MIDDLE], link[WIDTH]
    if link[LINK] == 1:
        for t in range(len(row)):
            of[t] *= row[t]
    elif link[LINK] == 2:
        for t in range(len(row)):
            of[t] *= width - (row[t] - middle) ** 2 / width


@kernel
def forward(
    x: Array,
    work: Array,
    offsets: Array,
    table: Array,
    gauges: NDArray[np.int64],
    normals: Array,
    loading: Runs,
    loading_entries: Array,
    basis: Runs,
    basis_entries: Array,
    links: Array,
    partials: NDArray[np.int64],
) -> tuple[float, Array]:
    """Return the log prior of x, and curves = link(offsets + basis loading parameters).

    Each row of `partials` gives the first and the stop row of a group of partial autocorrelations,
    and its sign. The other tables are described in `parameters`.
    """
    log_prior = constrain(x, table, gauges, normals, work)
    weights, curves = np.zeros(len(basis)), offsets.copy()
    _add_product(loading, loading_entries, work[VALUE], weights)
    _add_product(basis, basis_entries, weights, curves.reshape(curves.size))
    for row in range(len(curves)):
        _apply_link(links[row], curves[row])
    for k in range(len(partials)):
        _from_partials(curves[partials[k, 0] : partials[k, 1]], partials[k, 2])
    return log_prior, curves


@kernel
def backward(
    x: Array,
    work: Array,
    curves: Array,
    of_curves: Array,
    table: Array,
    gauges: NDArray[np.int64],
    normals: Array,
    loading: Runs,
    loading_entries: Array,
    basis: Runs,
    basis_entries: Array,
    links: Array,
    partials: NDArray[np.int64],
) -> Array:
    """Return the gradient in x of the log posterior. It overwrites `curves` and `of_curves`."""
    for k in range(len(partials)):
        first, stop = partials[k, 0], partials[k, 1]
        _from_partials_adjoint(curves[first:stop], of_curves[first:stop], partials[k, 2])
    for row in range(len(curves)):
        _link_adjoint(links[row], curves[row], of_curves[row])
    of_weights, gradient = np.zeros(len(basis)), np.zeros(len(x))
    _add_transposed(basis, basis_entries, of_curves.reshape(of_curves.size), of_weights)
    _add_transposed(loading, loading_entries, of_weights, work[OF_VALUE])
    constrain_adjoint(x, table, gauges, normals, work, gradient)
    return gradient
