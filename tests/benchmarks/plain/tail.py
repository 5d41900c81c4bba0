import math

from lsbayes.kernels.simd import inline
from lsbayes.kernels.tail import CELLS


@inline
def locate(table, share):
    position = share * CELLS
    cell = int(min(position, CELLS - 1.0)) if position > 0 else 0
    return table[cell], position - cell


@inline
def cubic(piece, x, j):
    return piece[0, j] + x * (piece[1, j] + x * (piece[2, j] + x * piece[3, j]))


@inline
def cubic_slope(piece, x, j):
    return (piece[1, j] + x * (2 * piece[2, j] + 3 * x * piece[3, j])) * CELLS


@inline
def loadings(out, table, d, sigma, constant):
    piece, x = locate(table, d + 0.5)
    extra = sigma / math.sqrt(1 - 2 * d) - sigma
    for j in range(table.shape[2]):
        out[j] = cubic(piece, x, j) * (sigma + extra * constant[j])


@inline
def loading_slopes(out, table, d, sigma, constant, values):
    piece, x = locate(table, d + 0.5)
    factor = 1 / math.sqrt(1 - 2 * d)
    for j in range(table.shape[2]):
        slope = sigma * cubic_slope(piece, x, j)
        out[j] = slope + constant[j] * (slope * (factor - 1) + values[j] * factor**2)
