"""Many iterations of the chain in one call."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from lsbayes.checks import Array
from lsbayes.kernels import Packed
from lsbayes.kernels.auto.hamiltonian import tuned_step
from lsbayes.kernels.jumps import nuts
from lsbayes.kernels.jumps.moves import Moves, redraw, shift
from lsbayes.kernels.jumps.state import Density, State, evaluated
from lsbayes.kernels.jumps.steps import Whole
from lsbayes.kernels.jumps.terms import Quadratics, whole_metric
from lsbayes.kernels.simd import inline, kernel

NUTS, SHIFT = -1, -2  # in a sweep; any other number is a set of jumps, of which one is redrawn


class Tuning(NamedTuple):
    """How an iteration goes."""

    metric: Array  # of x
    work: Array  # at a usual state, for the metric of the sizes
    sweep: Whole  # its moves
    screen: Density  # the real posterior, which passes or rejects a sweep made on a stand-in
    step: float
    target: float  # the rate of acceptance to which the step is tuned, or 0 to hold it
    tuned: int  # the iterations that this tuning has had


@kernel
def advance(
    state: State, tables: Packed, rng: Generator, points: Array, jumps: Whole, statistics: Array
) -> tuple[State, float]:
    """Return the last state and step, given the fields of `Moves`, `Quadratics` and `Tuning`.

    Each iteration fills a row of `points`, the sets and the positions in `jumps`, which is of shape
    (iterations, 2, most jumps), and a row of the statistics of `nuts`, which start at 0.
    """
    moves, quadratics, tuning = Moves(*tables[0]), Quadratics(*tables[1]), Tuning(*tables[2])
    step, count = tuning.step, len(tuning.sweep)
    is_screened = tuning.screen[0] != moves.density[0]
    excess = _excess(tuning.screen, state) if is_screened else 0.0
    for k in range(len(points)):
        # A screen needs the whole sweep to be reversible, as it is if it may also run backwards.
        before, accepted, backwards = state, 0.0, is_screened and rng.random() < 0.5
        for turn in range(count):
            move = tuning.sweep[count - 1 - turn if backwards else turn]
            if move == NUTS:
                jumps_now = state.sets, state.positions
                metric = whole_metric(tables[1], tuning.metric, *jumps_now, tuning.work)
                state, accepted = nuts.run(moves.density, state, metric, step, rng, statistics[k])
            elif move == SHIFT:
                state = shift(moves, state, rng)
            else:
                state = redraw(moves, quadratics, move, state, rng)
        if is_screened:
            new = _excess(tuning.screen, state)
            if math.log(rng.random()) < new - excess:
                excess = new
            else:
                state, statistics[k, nuts.REJECTED] = before, 1
        for i in range(len(state.point)):
            points[k, i] = state.point[i]
        for i in range(len(state.sets)):
            jumps[k, 0, i], jumps[k, 1, i] = state.sets[i], state.positions[i]
        statistics[k, nuts.LOG_DENSITY] = state.value + excess
        if tuning.target:
            step = tuned_step(step, accepted, tuning.target, tuning.tuned + k)
    return state, step


@inline
def _excess(real: Density, state: State) -> float:
    """Return how much higher the real posterior is than the stand-in."""
    return evaluated(real, state.point, state.sets, state.positions, np.False_).value - state.value
