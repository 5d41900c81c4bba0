"""Linear algebra whose every bit is the same on any number of threads.

BLAS sums in an order that depends on its threads, and NUTS turns a last bit into other draws.
Limiting its threads would change the whole process. So all that feeds the sampler's density is
computed here, by `einsum`, which does not call BLAS.
"""

import numpy as np
from scipy.linalg import eigh_tridiagonal

from lsbayes.checks import Array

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
    a, rotation = a.copy(), np.eye(len(a))
    for k in range(1, len(a) - 1):
        v = a[k:, k - 1].copy()
        a[k, k - 1] = -np.copysign(np.sqrt(product(v, v)), v[0])
        v[0] -= a[k, k - 1]
        v *= np.sqrt(2 / (product(v, v) or 1.0))  # the reflection is I - vv'
        w = product(a[k:, k:], v)
        w -= product(v, w) / 2 * v
        a[k:, k:] -= np.outer(v, w) + np.outer(w, v)
        rotation[:, k:] -= np.outer(product(rotation[:, k:], v), v)
    values, vectors = eigh_tridiagonal(np.diag(a), np.diag(a, -1), lapack_driver="stev")
    return values, product(rotation, vectors)
