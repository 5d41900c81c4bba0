"""Chains of `kernels.auto.hamiltonian` that move in step, so that they can be tuned together."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.inference.metric import Metric
from lsbayes.kernels.auto import hamiltonian
from lsbayes.kernels.auto.hamiltonian import FIRST_STEP, MOST_STEPS, NONE, Dynamics
from lsbayes.kernels.native import Callback
from lsbayes.threads import in_threads

_MOST_DRAWS = 500  # between looks at Ctrl-C
_MOST_WORK = 300_000  # values of the series, times those draws


class Motion(NamedTuple):
    """The fields of `Dynamics` as Python holds them, and the moves that make one draw."""

    metric: Metric
    density: Callback
    screen: Callback | None = None
    step: float = FIRST_STEP
    most_steps: int = MOST_STEPS
    moves: int = 1


class Run(NamedTuple):
    """Draws, with the gradient and `hamiltonian`'s statistics of each, as (chains, draws, ...)."""

    points: Array
    gradients: Array
    statistics: Array

    @classmethod
    def joined(cls, runs: list["Run"]) -> "Run":
        """Put some one after another."""
        return cls(*map(np.hstack, zip(*runs, strict=True)))

    def mean(self, statistic: int) -> float:
        """Average one statistic over the later half, by which any tuning has settled."""
        return float(self.statistics[:, self.statistics.shape[1] // 2 :, statistic].mean())


class Chains:
    """Where each chain is, and its own random numbers, so that the cores change nothing.

    `values` is the size of the data, on which the cost of a draw depends.
    """

    def __init__(
        self, points: Array, rng: np.random.Generator, cores: int | None, values: int
    ) -> None:
        self.points, self._rngs, self._cores = points, rng.spawn(len(points)), cores
        self._batch = min(max(_MOST_WORK // values, 1), _MOST_DRAWS)

    def run(self, motion: Motion, draws: int, show: Callable[[int], None] | None = None) -> Run:
        """Go on for so many draws, and `show` how many are done."""
        runs = []
        for done in range(0, draws, self._batch):
            runs.append(self._advance(motion, count := min(self._batch, draws - done), 0.0))
            if show:
                show(done + count)
        return Run.joined(runs)

    def tune(self, motion: Motion, draws: int, target: float) -> tuple[Motion, Run]:
        """Do the same while the step is brought to a `target` rate of acceptance."""
        done = self._advance(motion, draws, target)
        return motion._replace(step=done.mean(hamiltonian.STEP_SIZE)), done

    def _advance(self, motion: Motion, draws: int, target: float) -> Run:
        screen, shape = motion.screen.handle if motion.screen else NONE, (draws, motion.moves)
        densities = motion.density.handle, screen
        dynamics = tuple(Dynamics(*motion.metric.runs, *densities, motion.step, motion.most_steps))

        def chain(at: int) -> tuple[Array, Array, Array]:
            start, rng = self.points[at], self._rngs[at]
            noise, shares = rng.standard_normal((*shape, len(start))), 1 - rng.random((*shape, 3))
            return hamiltonian.run(start, dynamics, target, noise, shares)

        runs = in_threads(chain, range(len(self.points)), self._cores)
        for callback in filter(None, (motion.density, motion.screen)):
            callback.check()
        done = Run(*map(np.array, zip(*runs, strict=True)))
        self.points = done.points[:, -1].copy()
        return done
