"""The direction of a step of L-BFGS (Nocedal 1980)."""

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels.algebra import add_multiple, inner
from lsbayes.kernels.simd import kernel


@kernel
def direction(gradient: Array, steps: Array, falls: Array, count: int) -> Array:
    """Return H times a gradient, where H takes the `falls` of the gradient to the `steps`.

    Each is a ring of rows, which has been written `count` times.
    """
    way, memory = gradient.copy(), len(steps)
    oldest, shares, newest = max(count - memory, 0), np.empty(memory), (count - 1) % memory
    for k in range(count - 1, oldest - 1, -1):
        step, fall = steps[k % memory], falls[k % memory]
        shares[k % memory] = share = inner(step, way) / inner(step, fall)
        add_multiple(way, -share, fall)
    scale = inner(steps[newest], falls[newest]) / inner(falls[newest], falls[newest])
    for i in range(len(way)):
        way[i] *= scale
    for k in range(oldest, count):
        step, fall = steps[k % memory], falls[k % memory]
        add_multiple(way, shares[k % memory] - inner(fall, way) / inner(step, fall), step)
    return way
