"""Many iterations of the chain in one call."""

from typing import NamedTuple

from numpy.random import Generator

from lsbayes.checks import Array
from lsbayes.kernels import Packed
from lsbayes.kernels.auto.hamiltonian import tuned_step
from lsbayes.kernels.jumps import nuts
from lsbayes.kernels.jumps.moves import Moves, redraw, shift
from lsbayes.kernels.jumps.state import State
from lsbayes.kernels.jumps.steps import Whole
from lsbayes.kernels.jumps.terms import Quadratics, whole_metric
from lsbayes.kernels.simd import kernel


class Tuning(NamedTuple):
    """How an iteration goes."""

    metric: Array  # of x
    work: Array  # at a usual state, for the metric of the sizes
    redraws: Whole  # of each set
    shifts: int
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
    step = tuning.step
    for k in range(len(points)):
        metric = whole_metric(tables[1], tuning.metric, state.sets, state.positions, tuning.work)
        state, accepted = nuts.run(moves.density, state, metric, step, rng, statistics[k])
        for which in range(len(tuning.redraws)):
            for _ in range(tuning.redraws[which]):
                state = redraw(moves, quadratics, which, state, rng)
        for _ in range(tuning.shifts):
            state = shift(moves, state, rng)
        for i in range(len(state.point)):
            points[k, i] = state.point[i]
        for i in range(len(state.sets)):
            jumps[k, 0, i], jumps[k, 1, i] = state.sets[i], state.positions[i]
        statistics[k, nuts.LOG_DENSITY] = state.value
        if tuning.target:
            step = tuned_step(step, accepted, tuning.target, tuning.tuned + k)
    return state, step
