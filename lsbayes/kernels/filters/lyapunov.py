"""Equilibrium covariances, by doubling."""

from lsbayes.checks import Array
from lsbayes.kernels.simd import combine, copy, inline, matrix, mix, routine

_MAX_DOUBLINGS = 40


@inline
def product(out: Array, left: Array, right: Array) -> None:
    """Set out = left right, for padded square matrices."""
    for i in range(len(out)):
        combine(out[i], right, left[i])


@inline
def transpose(square: Array) -> None:
    """Transpose a padded square matrix in place."""
    for i in range(len(square)):
        for j in range(i):
            square[i, j], square[j, i] = square[j, i], square[i, j]


@routine
def accumulate(transition: Array, term: Array, first: int) -> bool:
    """Replace X, the symmetric `term`, by the sum over k >= 0 of A^k X A'^k.

    The sum stops once the block of A^k from row and column `first` has died away. Returns whether
    it did, that is, whether that block is stable.
    """
    n = len(term)
    power, half, whole = matrix(n, n), matrix(n, n), matrix(n, n)
    copy(transition, power)
    for _ in range(_MAX_DOUBLINGS):
        size = 0.0
        for i in range(first, n):
            for j in range(first, n):
                size += abs(power[i, j])
        if not 1e-13 < size < 1e100:
            return size <= 1e-13
        product(half, power, term)
        transpose(half)
        product(whole, power, half)
        mix(term, 1.0, term, 1.0, whole)
        product(half, power, power)
        copy(half, power)
    return False
