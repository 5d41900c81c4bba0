import math

from lsbayes.kernels.simd import blank, inline, routine


@routine
def matrix(rows, columns):
    out = blank(rows, columns)
    for j in range(out.size):
        out.flat[j] = 0.0
    return out


@inline
def copy(source, target):
    for j in range(source.size):
        target.flat[j] = source.flat[j]


@inline
def dot(left, right):
    total = 0.0
    for j in range(left.size):
        total += left[j] * right[j]
    return total


@inline
def mix(out, a, left, b, right):
    for j in range(out.size):
        out.flat[j] = a * left.flat[j] + b * right.flat[j]


@inline
def multiply(out, left, right):
    for j in range(out.size):
        out[j] = left[j] * right[j]


@inline
def combine(out, rows, weights):
    count, width = rows.shape
    for j in range(width):
        out[j] = 0.0
    for i in range(count):
        weight, row = weights[i], rows[i]
        for j in range(width):
            out[j] += weight * row[j]


@inline
def exp(x):
    return math.exp(x)


@inline
def log(x):
    return math.log(x)
