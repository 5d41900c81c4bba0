"""Climbing to a peak by L-BFGS.

SciPy's calls BLAS, whose threads then spin on a core that the chains need. It also has no way to
step back from a point where the density is 0.
"""

import math
from collections.abc import Callable

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels.algebra import product
from lsbayes.kernels.quasi_newton import direction

_MEMORY = 40  # steps
_SETTLED = 1e-5  # nats in one step
# Wolfe's conditions, as shares of the slope at a step's start.
_LEAST_GAIN = 1e-4
_STILL_STEEP = 0.9
_LONGER = 3.0
_MOST_SHORTENED = 0.1


@np.errstate(all="ignore")  # a step may overflow, and each thread has its own
def climb(density: Callable[[Array], tuple[float, Array]], x: Array, evaluations: int) -> Array:
    """Go up from a point where a log density is finite, until it settles or the evaluations end."""
    value, gradient = density(x)
    steps, falls = np.empty((2, _MEMORY, len(x)))
    way, count = gradient, 0
    length = 1 / max(math.sqrt(product(gradient, gradient)), 1.0)
    for _ in range(evaluations):
        if not (promised := length * float(product(gradient, way))) > 0:
            break
        higher, slope = density(x + (step := length * way))
        gain = higher - value if np.isfinite(slope).all() else -math.inf
        if not gain > _LEAST_GAIN * promised:
            # To the top of the parabola through what is known.
            length *= max(_MOST_SHORTENED, promised / (promised - gain) / 2)
            if promised < _SETTLED:
                break
            continue
        fall = gradient - slope
        x, value, gradient = x + step, higher, slope
        if product(fall, step) < (1 - _STILL_STEEP) * promised:
            length *= _LONGER
            continue
        if gain < _SETTLED:
            break
        steps[count % _MEMORY], falls[count % _MEMORY] = step, fall
        count += 1
        way, length = direction(gradient, steps, falls, count), 1.0
    return x
