"""From the parameters to the matrix of curves, and back. `Layout.curves` is its twin.

Sparse matrices are stored as *runs*: a column's entries are evenly spaced, so its loop vectorises.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lsbayes.checks import Array
from lsbayes.kernels import Packed
from lsbayes.kernels.curves import links
from lsbayes.kernels.curves.parameters import OF_VALUE, VALUE, constrain, constrain_adjoint
from lsbayes.kernels.simd import inline, kernel, routine
from lsbayes.kernels.stability import from_partials_adjoint, from_partials_in_place

type Runs = NDArray[np.int64]  # for each column: first row, stride, count, offset of its entries


class Maps(NamedTuple):
    """The curves as functions of the parameters. Each site's rows follow those of the last."""

    offsets: Array  # the matrix of curves, with only its fixed rows filled in
    pooling_runs: Runs  # from the parameters to the coefficients of all the sites
    pooling: Array
    loading_runs: Runs  # from those to the weights of all the bases
    loading: Array
    basis_runs: Runs  # from those to the flattened matrix of curves
    basis: Array
    links: Array  # `Link.packed`, for each row
    partials: NDArray[np.int64]  # first row, stop row and sign of partial autocorrelations


def as_runs(blocks: Iterable[tuple[int, int, Any]], columns: int) -> tuple[Runs, Array]:
    """Store a matrix that is given as blocks side by side, each with its first row and column."""
    runs = np.zeros((columns, 4), dtype=np.int64)
    offsets: dict[bytes, int] = {}  # sites mostly have the same columns, which are stored once
    stored = 0
    for top, left, block in blocks:
        for column, (rows, values) in enumerate(_columns(block), left):
            if not len(rows):
                continue
            stride, entries = 1, values
            if rows[-1] - rows[0] >= len(rows):
                stride = np.gcd.reduce(rows - rows[0])
                entries = np.zeros((rows[-1] - rows[0]) // stride + 1)
                entries[(rows - rows[0]) // stride] = values
            if (key := entries.astype(float).tobytes()) not in offsets:
                offsets[key], stored = stored, stored + len(entries)
            runs[column] = top + rows[0], stride, len(entries), offsets[key]
    return runs, np.frombuffer(b"".join(offsets)).copy()


def _columns(block: Any) -> list[tuple[Any, Array]]:
    """List each column's rows and values that are not zero."""
    if not sparse.issparse(block):
        return [(rows := column.nonzero()[0], column[rows]) for column in block.T]
    matrix = block.tocsc()
    return [(matrix.indices[a:b], matrix.data[a:b]) for a, b in pairwise(matrix.indptr)]


@inline
def add_product(runs: Runs, entries: Array, vector: Array, out: Array) -> None:
    """Add a matrix times a vector to `out`."""
    for j in range(len(runs)):
        stride, count, weight = runs[j, 1], runs[j, 2], vector[j]
        if count == 1:  # as for all that is not pooled; a slice would cost more than the sum
            out[runs[j, 0]] += weight * entries[runs[j, 3]]
            continue
        target, column = out[runs[j, 0] :], entries[runs[j, 3] :]
        if stride == 1:
            for i in range(count):
                target[i] += weight * column[i]
        else:
            for i in range(count):
                target[i * stride] += weight * column[i]


@inline
def add_transposed(runs: Runs, entries: Array, vector: Array, out: Array) -> None:
    """Do the same with its transpose."""
    for j in range(len(runs)):
        stride, count, total = runs[j, 1], runs[j, 2], 0.0
        if count == 1:
            out[j] += vector[runs[j, 0]] * entries[runs[j, 3]]
            continue
        source, column = vector[runs[j, 0] :], entries[runs[j, 3] :]
        if stride == 1:
            for i in range(count):
                total += source[i] * column[i]
        else:
            for i in range(count):
                total += source[i * stride] * column[i]
        out[j] += total


@routine
def _assemble(values: Array, packed: Packed) -> Array:
    """Return curves = link(offsets + basis loading pooling values), given the fields of `Maps`."""
    maps = Maps(*packed)
    coefficients = np.zeros(len(maps.loading_runs))
    weights, curves = np.zeros(len(maps.basis_runs)), maps.offsets.copy()
    add_product(maps.pooling_runs, maps.pooling, values, coefficients)
    add_product(maps.loading_runs, maps.loading, coefficients, weights)
    add_product(maps.basis_runs, maps.basis, weights, curves.reshape(curves.size))
    for row in range(len(curves)):
        links.apply(maps.links[row], curves[row])
    for first, stop, sign in maps.partials:
        from_partials_in_place(curves[first:stop], sign)
    return curves


@routine
def _pull_back(curves: Array, of_curves: Array, packed: Packed, of_values: Array) -> None:
    """Add the adjoint of `_assemble` to `of_values`. It overwrites `curves` and `of_curves`."""
    maps = Maps(*packed)
    for first, stop, sign in maps.partials:
        from_partials_adjoint(curves[first:stop], of_curves[first:stop], sign)
    for row in range(len(curves)):
        links.adjoint(maps.links[row], curves[row], of_curves[row])
    of_weights, of_coefficients = np.zeros(len(maps.basis_runs)), np.zeros(len(maps.loading_runs))
    add_transposed(maps.basis_runs, maps.basis, of_curves.reshape(of_curves.size), of_weights)
    add_transposed(maps.loading_runs, maps.loading, of_weights, of_coefficients)
    add_transposed(maps.pooling_runs, maps.pooling, of_coefficients, of_values)


@kernel
def products(runs: Runs, entries: Array, vectors: Array, rows: int) -> Array:
    """Multiply each of some vectors by a matrix. BLAS would leave its threads spinning."""
    out = np.zeros((len(vectors), rows))
    for k in range(len(vectors)):
        add_product(runs, entries, vectors[k], out[k])
    return out


# For the optimiser. The sampler's kernels would compile more slowly through these.
assemble, pull_back = kernel(_assemble.py_func), kernel(_pull_back.py_func)


@kernel
def forward(x: Array, work: Array, priors: Packed, maps: Packed) -> tuple[float, Array]:
    """Return the log prior of x, and its curves."""
    return constrain(x, priors, work), _assemble(work[VALUE], maps)


@kernel
def backward(
    x: Array, work: Array, priors: Packed, maps: Packed, curves: Array, of_curves: Array
) -> Array:
    """Return the gradient in x of the log posterior, after `forward`."""
    gradient = np.zeros(len(x))
    _pull_back(curves, of_curves, maps, work[OF_VALUE])
    constrain_adjoint(x, priors, work, gradient)
    return gradient
