"""The map from all of space onto a polytope, C v < 1: the coefficients that keep a curve in range.

With r = max(C x), it is v = x s(r)/r, which squeezes each ray. So the sampler meets no edge.
"""

import math
from types import ModuleType
from typing import Any

from lsbayes.checks import Array
from lsbayes.kernels.simd import inline

# The columns of a table of polytopes. C' starts at OFFSET in `normals`, with FACES entries a row.
FIRST, SIZE, OFFSET, FACES = range(4)
_LINEAR = 0.6  # s(r) = r up to here, and then levels off at 1
_REST = 1 - _LINEAR


@inline
def squeeze(x: Array, polytope: Array, normals: Array) -> tuple[int, float, float, float, float]:
    """Return the nearest face, g = s(r)/r and dg/dr, then the log Jacobian and its d/dr."""
    (first, size, offset, faces), face, r = polytope, 0, _LINEAR
    for row in range(faces):
        reach = 0.0
        for j in range(size):
            reach += normals[offset + j * faces + row] * x[first + j]
        if reach > r:
            face, r = row, reach
    bend = math.tanh((r - _LINEAR) / _REST)
    g = (_LINEAR + _REST * bend) / r
    slope = (1 - bend**2 - g) / r
    jacobian = (size - 1) * math.log(g) + math.log(1 - bend**2)
    return face, g, slope, jacobian, (size - 1) * slope / g - 2 * bend / _REST


def squeezed(x: Any, normals: Array, xp: ModuleType, inverse: bool = False) -> tuple[Any, Any]:
    """Return v and its log Jacobian, as from `squeeze`. With `inverse`, take v back to x."""
    r = xp.maximum(xp.max(xp.dot(x, normals.T), axis=-1, keepdims=True), _LINEAR)
    bend = (xp.arctanh if inverse else xp.tanh)((r - _LINEAR) / _REST)
    g = (_LINEAR + _REST * bend) / r
    return x * g, ((normals.shape[1] - 1) * xp.log(g) + xp.log1p(-(bend**2)))[..., 0]
