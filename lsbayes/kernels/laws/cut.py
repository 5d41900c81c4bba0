"""A law that is cut at u: log P(z < u), and the mean M and variance W of z given z < u.

With the hazard k = g(u) / P(z < u), their slopes in u are k, k (u - M) and k ((u - M)² - W).

The Gaussian's are in closed form. Any other law's come from its density alone: they are tabulated
by Simpson's rule on a grid that is even in asinh(u / core), and joined by cubics.
"""

import math

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels import laws
from lsbayes.kernels.simd import inline, routine

LOG_CHANCE, MEAN, VARIANCE, SLOPES = range(4)
_CELLS = 384
_CORE = 0.25  # a law with very heavy tails has a narrow middle
_REACH = math.asinh(1000 / _CORE)  # past 1000 SDs, a tail is taken to follow a power law
_WIDTH = 2 * _REACH / _CELLS
_NODES = _CORE * np.sinh(np.linspace(-_REACH, _REACH, 2 * _CELLS + 1))  # edges and middles
_STRETCH = np.hypot(_CORE, _NODES) * _WIDTH  # the slope of u along a cell
_DIFFERENCE = 1e-7  # relative, for the slope in a parameter
_FAR = -25.0  # below which the Gaussian's tail is a series, as erfc underflows


@inline
def gaussian(u: float, out: Array) -> None:
    """Fill in the three numbers, and then their slopes."""
    if u > _FAR:
        chance = 0.5 * math.erfc(-u / math.sqrt(2))
        hazard = math.exp(-u * u / 2) / math.sqrt(2 * math.pi) / chance
        out[LOG_CHANCE] = math.log(chance)
    else:
        r = 1 / (u * u)
        hazard = -u / (1 - r * (1 - r * (3 - r * (15 - r * 105))))
        out[LOG_CHANCE] = -u * u / 2 - math.log(math.sqrt(2 * math.pi) * hazard)
    out[MEAN], out[VARIANCE] = -hazard, 1 - hazard * (hazard + u)
    _set_slopes(u, hazard, out)


@inline
def _set_slopes(u: float, hazard: float, out: Array) -> None:
    room = u - out[MEAN]
    out[SLOPES + LOG_CHANCE], out[SLOPES + MEAN] = hazard, hazard * room
    out[SLOPES + VARIANCE] = hazard * (room * room - out[VARIANCE])


@inline
def interpolate(table: Array, u: float, out: Array) -> None:
    """Do as `gaussian`, from one of the tables of `tabulate`."""
    position = (math.asinh(u / _CORE) + _REACH) / _WIDTH
    inside = 0 < position < _CELLS
    position = position if inside else (_CELLS if position > 0 else 0.0)  # safe for NaN too
    cell = min(int(position), _CELLS - 1)
    x, stretch = position - cell, math.sqrt(_CORE**2 + u * u) * _WIDTH
    for k in range(SLOPES):
        rise = table[cell + 1, k] - table[cell, k]
        first = table[cell, SLOPES + k] * _STRETCH[2 * cell]
        last = table[cell + 1, SLOPES + k] * _STRETCH[2 * cell + 2]
        square, cube = 3 * rise - 2 * first - last, first + last - 2 * rise
        out[k] = table[cell, k] + x * (first + x * (square + x * cube))
        out[SLOPES + k] = inside * (first + x * (2 * square + 3 * x * cube)) / stretch


@routine
def tabulate(slot: int, parameters: Array, sides: Array, slopes: bool) -> Array:
    """Return tables of shape (2, 1 + parameters, edges, 6), for z and for -z.

    Each law's own table is followed, with `slopes`, by its slope in each parameter. Only the
    laws that some of the `sides` need are filled in.
    """
    count = len(parameters) if slopes else 0
    tables, space = np.empty((2, 1 + count, _CELLS + 1, 2 * SLOPES)), np.zeros((4, len(_NODES)))
    z, weights, terms, of_z = space[0], space[1], space[2], space[3]
    moved, unused = np.empty(len(parameters)), np.empty(len(parameters))
    weights[0] = 1.0
    for flipped in range(2):
        needed = False
        for side in sides:
            needed |= side == 2 * flipped - 1
        for which in range(1 + count if needed else 0):
            for i in range(len(z)):
                z[i] = (1 - 2 * flipped) * _NODES[i]
            for k in range(len(moved)):
                moved[k] = parameters[k] + (k == which - 1) * _DIFFERENCE * (1 + abs(parameters[k]))
            laws.call(slot, (z, weights, moved, terms, of_z, unused))
            table = tables[flipped, which]
            _integrate(terms, -z[0] * of_z[0], table)
            for i in range(len(table) if which else 0):
                for j in range(2 * SLOPES):
                    change = table[i, j] - tables[flipped, 0, i, j]
                    table[i, j] = change / (moved[which - 1] - parameters[which - 1])
    return tables


@inline
def _integrate(logs: Array, power: float, table: Array) -> None:
    """Fill a table, from the log density at the nodes and the power by which it falls before them.

    The three integrals are kept in units of the highest density so far, lest they underflow.
    """
    far, highest, density = _NODES[0], logs[0], 1.0
    mass, first, second = -far / (power - 1), -(far**2) / (power - 2), -(far**3) / (power - 3)
    for i in range(len(_NODES)):
        earlier, density = density, math.exp(logs[i] - highest)
        if logs[i] > highest:
            shrink, highest, density = 1 / density, logs[i], 1.0
            mass, first, second, earlier = (
                mass * shrink, first * shrink, second * shrink, earlier * shrink
            )  # fmt: skip
        u, weight = _NODES[i], density * _STRETCH[i] / 6
        if i % 2:  # a middle brings in the edge before it
            edge, before = _NODES[i - 1], earlier * _STRETCH[i - 1] / 6
            mass += before + 4 * weight
            first += before * edge + 4 * weight * u
            second += before * edge**2 + 4 * weight * u**2
            continue
        if i:
            mass, first, second = mass + weight, first + weight * u, second + weight * u**2
        row = table[i // 2]
        row[LOG_CHANCE], row[MEAN] = highest + math.log(mass), first / mass
        row[VARIANCE] = second / mass - row[MEAN] ** 2
        _set_slopes(u, density / mass, row)
