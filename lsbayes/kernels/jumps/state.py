"""The posterior of a model with jumps, at one point.

It is a `native.Callback`, which spares the moves from compiling it again. That takes one vector:
the number of jumps, their sets, their positions, and the point. It fills another with the gradient
in the point, `of_steps` and `work`.
"""

from typing import NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels import Packed, posterior
from lsbayes.kernels.curves.parameters import WORK_ROWS
from lsbayes.kernels.jumps.steps import Whole, add_steps, fill_against_steps
from lsbayes.kernels.native import Handle, evaluate
from lsbayes.kernels.simd import kernel

type Density = tuple[Handle, int, int]  # with the number of sets, and of times


class Tables(NamedTuple):
    """A posterior, and how each set of jumps enters it."""

    steps: Packed  # the fields of `posterior.Steps`
    units: Array  # for each set, the factor in each row of the curves
    precision: Array  # of each set's sizes, a priori


class State(NamedTuple):
    """A point, with all that the moves need to know of it."""

    point: Array  # x, and then the size of each jump within the record
    sets: Whole  # of those jumps, as in `Design.jumping`
    positions: Whole
    value: float  # the log posterior, but for the prior of the jumps' number and times
    gradient: Array  # in the point
    of_steps: Array  # the likelihood's gradient in the size of a step, by set and position
    work: Array


@kernel
def evaluated(density: Density, point: Array, sets: Whole, positions: Whole, whole: bool) -> State:
    """Return a state, of which only the value is known unless it is `whole`. That may be -inf."""
    (handle, count, length), jumps, size = density, len(sets), len(point) - len(sets)
    middle = len(point) + count * length
    cells = 1 + 2 * jumps + middle + WORK_ROWS * size
    given, out = np.empty(cells), np.empty(cells)
    given[0] = jumps
    for k in range(jumps):
        given[1 + k], given[1 + jumps + k] = sets[k], positions[k]
    for i in range(len(point)):
        given[1 + 2 * jumps + i] = point[i]
    value = evaluate(handle, given, out if whole else out[:0])
    of_steps = out[len(point) : middle].reshape((count, length))
    work = out[middle : middle + WORK_ROWS * size].reshape((WORK_ROWS, size))
    return State(point, sets, positions, value, out[: len(point)], of_steps, work)


@kernel
def density(given: Array, out: Array, packed: Packed) -> float:
    """Be that callback, given the fields of `Tables`."""
    tables, jumps = Tables(*packed), int(given[0])
    steps = posterior.Steps(*tables.steps)
    size, offsets = len(steps.priors[0]), steps.maps[0].copy()
    sets, positions, point = given[1:], given[1 + jumps :], given[1 + 2 * jumps :]
    for k in range(jumps):
        add_steps(offsets, tables.units[int(sets[k])], int(positions[k]), point[size + k])
    work, maps = np.empty((WORK_ROWS, size)), (offsets,) + steps.maps[1:]  # noqa: RUF005
    value, of_totals = posterior.joined(point[:size], out[:size], steps, maps, work)
    of_steps, length = out[size + jumps :], of_totals.shape[1]
    for which in range(len(tables.units)):
        own = of_steps[which * length : (which + 1) * length]
        for t in range(length):
            own[t] = 0.0
            for row in range(len(of_totals)):
                own[t] += tables.units[which, row] * of_totals[row, t]
        fill_against_steps(own, own)
    for k in range(work.size if length else 0):
        of_steps[len(tables.units) * length + k] = work.flat[k]
    for k in range(jumps):
        shrinking = tables.precision[int(sets[k])] * point[size + k]
        value -= shrinking * point[size + k] / 2
        if length:
            out[size + k] = of_steps[int(sets[k]) * length + int(positions[k])] - shrinking
    return value
