"""Linear algebra whose every bit is the same on any number of threads.

BLAS sums in an order that depends on its threads, and NUTS turns a last bit into other draws.
Limiting its threads would change the whole process. So all that feeds the sampler's density is
computed here, by `einsum` or by our own loops.
"""

import math

import numpy as np
from scipy.linalg import eigh_tridiagonal

from lsbayes.checks import Array
from lsbayes.kernels.simd import inline, kernel

_COLLINEAR = 1e-9


def product(a: Array, b: Array) -> Array:
    """Return a @ b, where b is a vector or a matrix."""
    return np.einsum("...k,k->..." if b.ndim == 1 else "...k,kj->...j", a, b)


def block_diagonal(blocks: list[Array]) -> Array:
    """Do as scipy's `block_diag`, whose overhead would be a tenth of a small `mle`."""
    ends = np.cumsum([block.shape for block in blocks], axis=0)
    out = np.zeros(ends[-1])
    for block, (row, column) in zip(blocks, ends, strict=True):
        out[row - block.shape[0] : row, column - block.shape[1] : column] = block
    return out


def triangular_factor(a: Array, count: int | None = None) -> Array:
    """Return the first `count` rows of R, where a = QR, by modified Gram-Schmidt."""
    columns = np.array(a.T, dtype=float, order="C")
    r = np.zeros((len(columns[:count]), len(columns)))
    for k, column in enumerate(columns[:count]):
        r[k, k] = np.sqrt(product(column, column))
        column /= r[k, k] or 1.0
        r[k, k + 1 :] = product(columns[k + 1 :], column)
        columns[k + 1 :] -= r[k, k + 1 :, None] * column
    return r


def solve_upper(r: Array, b: Array) -> Array:
    """Return x with r x = b, for an upper triangular r."""
    x = np.zeros(b.shape)
    for k in reversed(range(len(r))):
        x[k] = (b[k] - product(x[k + 1 :].T, r[k, k + 1 :])) / r[k, k]
    return x


def least_squares(a: Array, b: Array) -> Array:
    """Return the x that brings a x closest to b, for a matrix b."""
    r = triangular_factor(np.c_[a, b], a.shape[1])
    return solve_upper(r[:, : len(r)], r[:, len(r) :])


def collinear(r: Array, a: Array) -> bool:
    """Tell from a triangular factor whether a column of a adds next to nothing to those before."""
    return bool((np.diag(r) <= _COLLINEAR * np.sqrt((a**2).sum(axis=0))).any())


def eigh(a: Array) -> tuple[Array, Array]:
    """Return the eigenvalues and eigenvectors of a symmetric matrix, by Householder's method."""
    a, rotation = np.array(a, float, order="C"), np.eye(len(a))
    _tridiagonalise(a, rotation)
    values, vectors = eigh_tridiagonal(np.diag(a), np.diag(a, -1), lapack_driver="stev")
    return values, product(rotation, vectors)


@kernel
def _tridiagonalise(a: Array, rotation: Array) -> None:
    """Reflect a symmetric matrix on both sides, and `rotation` on the right, by each I - vv'."""
    size = len(a)
    space = np.zeros((2, size))
    for k in range(1, size - 1):
        v, w = space[0, k:], space[1, k:]
        for i in range(size - k):
            v[i] = a[k + i, k - 1]
        a[k, k - 1] = -math.copysign(math.sqrt(inner(v, v)), v[0])
        v[0] -= a[k, k - 1]
        scale = math.sqrt(2 / (inner(v, v) or 1.0))
        for i in range(size - k):
            v[i] *= scale
        for i in range(size - k):
            w[i] = inner(a[k + i, k:], v)
        add_multiple(w, -inner(v, w) / 2, v)
        for i in range(size - k):
            add_multiple(a[k + i, k:], -v[i], w)
            add_multiple(a[k + i, k:], -w[i], v)
        for i in range(size):
            add_multiple(rotation[i, k:], -inner(rotation[i, k:], v), v)


@inline
def inner(left: Array, right: Array) -> float:
    """Return the inner product of two vectors, within a kernel."""
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@inline
def add_multiple(out: Array, scale: float, vector: Array) -> None:
    """Add a multiple of one vector to another, likewise."""
    for i in range(len(out)):
        out[i] += scale * vector[i]
