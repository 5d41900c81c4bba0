"""Exact chains that are tuned together, and that lean on a stand-in as far as it deserves."""

import sys
from functools import partial
from typing import NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.inference import warp
from lsbayes.inference.auto import screen
from lsbayes.inference.auto.chains import Chains, Motion, Run
from lsbayes.inference.auto.tilt import Tilt
from lsbayes.inference.ends import Ends
from lsbayes.inference.metric import Metric
from lsbayes.inference.sample import Sample, Settings, thinning
from lsbayes.inference.target import Target
from lsbayes.inference.warp import Warped
from lsbayes.kernels.auto import hamiltonian
from lsbayes.kernels.native import Callback

_WINDOWS = (0.02, 0.04, 0.08)  # the shares of `tune` after each of which the metric is refined
_LAST_WINDOW = 0.04  # for the step alone
_TRIAL = 0.06  # for that of a stand-in
_PROBES = 150  # draws of each chain, to which a second stand-in is fitted
_USUAL_CHAINS = 4  # fewer are tuned for longer
_FEWEST_IN_WINDOW = 5
_CAUTION = 1.5  # the paths are rejected so many times as often as `target_accept` asks of NUTS
_CHEAP = 600  # values times moves. So a short record's draws are nearly independent.
_MOST_MOVES = 3
_THOROUGH = 1000  # `tune` times the chains; whoever asks for less wants speed
_LABOURED = 7  # steps in a move, on average, where 4 is usual
_HOPELESS = 40  # the same
_WORTH_A_WARP = 0.65  # of its steps, which plain chains must beat, as they mix worse in a tail
_WORTH_WIDENING = 1.5  # times as many steps
_TOKEN_STEPS = 3  # in a path, after giving up


class _Tuning(NamedTuple):
    density: Warped
    chains: Chains
    motion: Motion
    points: Array  # the x of the later draws
    steps: float  # in a move, on average


class Tuned:
    """Chains that set out from `peaks`, the highest first, and are now ready to draw.

    Attributes
    ----------
    stand_in : screen.Choice or None
        The one that they move on.
    tilt : Tilt or None
        That of the density, once they `lean`.
    is_stuck : bool
        Whether they can hardly move, so that the draws are only a token.
    """

    def __init__(
        self, target: Target, settings: Settings, rng: np.random.Generator, peaks: Array
    ) -> None:
        self._target, self._settings, design = target, settings, target.design
        self.tilt: Tilt | None = None
        self._has_failed = False
        is_thorough = settings.tune * settings.chains >= _THOROUGH
        drivers = warp.drivers(design) if is_thorough else []
        with np.errstate(all="ignore"):  # a search, or a stand-in that fails, may overflow
            density = Warped.fitted(target, peaks[0], drivers, target.threads(settings.cores))
            tuning = self._tuned(density, peaks, rng)
            if density.layers and tuning.steps > _LABOURED:  # its ridge may have strayed
                plain = self._tuned(Warped(target.callback(), target.size), peaks, rng)
                tuning = plain if plain.steps < _WORTH_A_WARP * tuning.steps else tuning
            self._density, self._chains, self._motion, points, steps = tuning
            self._screened = self._motion
            self.stand_in: screen.Choice | None = None
            self.is_stuck = is_thorough and steps > _HOPELESS
            if self.is_stuck:
                self._motion = self._motion._replace(most_steps=_TOKEN_STEPS)
            else:
                self._try_stand_ins(points)

    def draw(self, count: int, before: Sample | None = None) -> Sample:
        """Make more draws, up to a `count` in all. If a stand-in fails, start again without it."""
        made = 0 if before is None else before.vectors.shape[1]
        show = partial(_show, made, count) if self._settings.progressbar else None
        run = self._chains.run(
            self._screened if self.stand_in else self._motion, count - made, show
        )
        self._last = run
        if self.stand_in and not screen.is_sound(run, made):
            self._replace_stand_in()
            return self.draw(self._settings.draws)  # its draws may have missed a tail
        points, log_jacobians = self._density.unwarped(run.points)
        tilts = self.tilt.at(points) if self.tilt else np.ones(points.shape[:2])
        statistics = {
            "diverging": run.statistics[..., hamiltonian.DIVERGING] > 0,
            "lp": run.statistics[..., hamiltonian.LOG_DENSITY] - log_jacobians - np.log(tilts),
            "n_steps": run.statistics[..., hamiltonian.STEPS].astype(int),
            "step_size": run.statistics[..., hamiltonian.STEP_SIZE],
        }
        more = Sample(self._target.parameters(points), statistics, points=points, weights=1 / tilts)
        return more if before is None else before.then(more)

    def lean(self, draws: Sample, ends: Ends) -> None:
        """Tilt the posterior towards the `ends` that some draws leave vague, and tune again."""
        assert draws.points is not None
        self.tilt = Tilt.towards(self._target, draws.points, ends)
        real = self._around(self._target)
        self._motion = self._motion._replace(density=real)
        if self.stand_in:
            density = self._around(self.stand_in.density)
            motion = self._screened._replace(density=density, screen=real)
            self._screened = self._tune(motion, _LAST_WINDOW)[0]
        else:
            self._motion = self._tune(self._motion, _LAST_WINDOW)[0]

    def widen(self) -> None:
        """Tune again for any tails that the last draws have found, unless those are curved."""
        if not self.stand_in:
            motion = self._motion._replace(metric=self._motion.metric.widened(self._last.points))
            motion, run = self._tune(motion, _LAST_WINDOW)
            if run.mean(hamiltonian.STEPS) < _WORTH_WIDENING * self._last.mean(hamiltonian.STEPS):
                self._motion = motion

    def _around(self, density: Target) -> Callback:
        """Put the posterior, or a stand-in, behind any tilt and the warp."""
        return self._density.around(self.tilt.on(density) if self.tilt else density.callback())

    def _tune(self, motion: Motion, share: float) -> tuple[Motion, Run]:
        settings = self._settings
        draws = round(share * settings.tune * max(1, _USUAL_CHAINS / settings.chains))
        acceptance = settings.target_accept**_CAUTION
        return self._chains.tune(motion, max(draws, _FEWEST_IN_WINDOW), acceptance)

    def _tuned(self, density: Warped, peaks: Array, rng: np.random.Generator) -> _Tuning:
        """Start some chains, and tune the metric and the step on the real posterior."""
        design, starts = self._target.design, np.array([density.near(peak) for peak in peaks])
        values = design.length * len(design.sites)
        self._chains = Chains(starts, rng, self._settings.cores, values)
        metric = Metric.at(density, design, starts[0], rng)
        motion = Motion(metric, density.callback(), moves=cheap_moves(values))
        for share in _WINDOWS:
            motion, run = self._tune(motion, share)
            motion = motion._replace(metric=motion.metric.refined(run.points, run.gradients))
        # A lone spread of many sites is far wider than its gradients make it seem.
        motion = motion._replace(metric=motion.metric.widened(run.points, largest=1))
        motion, last = self._tune(motion, _LAST_WINDOW)
        run = Run.joined([run, last])
        points, steps = density.unwarped(run.points)[0], run.mean(hamiltonian.STEPS) / motion.moves
        return _Tuning(density, self._chains, motion._replace(moves=1), points, steps)

    def _replace_stand_in(self) -> None:
        """Look for one that also holds where the first has failed. After that, do without."""
        self.stand_in, is_first, self._has_failed = None, not self._has_failed, True
        self.widen()  # the metric may suit that place no better
        if is_first:
            made = self._last.points.shape[1]
            points = self._last.points[:, thinning(made, min(made, _PROBES))]
            self._try_stand_ins(self._density.unwarped(points)[0])

    def _try_stand_ins(self, points: Array) -> None:
        """Take the first that follows the posterior closely, if any does."""
        real = self._motion
        for choice in screen.stand_ins(self._target, points, self._settings.cores):
            density = self._around(choice.density)
            motion = real._replace(density=density, screen=real.density, moves=choice.moves)
            self._screened, trial = self._tune(motion, _TRIAL)
            if screen.is_promising(trial):
                self.stand_in = choice
                return


def cheap_moves(values: int) -> int:
    """Return how many moves a record of so many values can afford for each draw that is asked."""
    return min(max(_CHEAP // values, 1), _MOST_MOVES)


def _show(before: int, wanted: int, done: int) -> None:
    print(f"\rSampling: {before + done:,} of {wanted:,} draws", end="", file=sys.stderr, flush=True)
