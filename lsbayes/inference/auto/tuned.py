"""Exact chains that are tuned together, and that lean on a stand-in as far as it deserves."""

import sys
from functools import partial

import numpy as np

from lsbayes.checks import Array
from lsbayes.inference import warp
from lsbayes.inference.auto import screen
from lsbayes.inference.auto.chains import Chains, Motion, Run
from lsbayes.inference.auto.tilt import Tilt
from lsbayes.inference.ends import Ends
from lsbayes.inference.metric import Metric
from lsbayes.inference.sample import Sample, Settings
from lsbayes.inference.target import Target
from lsbayes.inference.warp import Warped
from lsbayes.kernels.auto import hamiltonian

_WINDOWS = (0.02, 0.04, 0.08)  # the shares of `tune` after each of which the metric is refined
_LAST_WINDOW = 0.04  # for the step alone
_TRIAL = 0.06  # for that of a stand-in
_USUAL_CHAINS = 4  # fewer are tuned for longer
_FEWEST_IN_WINDOW = 5
_CAUTION = 1.5  # the paths are rejected so many times as often as `target_accept` asks of NUTS
_CHEAP = 600  # values times moves. So a short record's draws are nearly independent.
_MOST_MOVES = 3
_THOROUGH = 1000  # `tune` times the chains; whoever asks for less wants speed
_HOPELESS = 40  # steps in a move, on average, where 5 is usual
_TOKEN_STEPS = 3  # in a path, after giving up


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
        is_thorough = settings.tune * settings.chains >= _THOROUGH
        values, drivers = design.length * len(design.sites), warp.drivers(design)
        with np.errstate(all="ignore"):  # a search, or a stand-in that fails, may overflow
            cores = target.threads(settings.cores)
            density = Warped.fitted(target, peaks[0], drivers if is_thorough else [], cores)
            starts = np.array([density.near(peak) for peak in peaks])
            self._density, self._chains = density, Chains(starts, rng, settings.cores, values)
            metric = Metric.at(density, design, starts[0], rng)
            motion = Motion(metric, density.callback(), moves=cheap_moves(values))
            motion, window = self._tuned(motion)
            self._motion = self._screened = motion._replace(moves=1)
            self.stand_in: screen.Choice | None = None
            steps = window.mean(hamiltonian.STEPS) / motion.moves
            self.is_stuck = is_thorough and steps > _HOPELESS
            if self.is_stuck:
                self._motion = self._motion._replace(most_steps=_TOKEN_STEPS)
            else:
                self._try_stand_ins(density.unwarped(window.points)[0])

    def draw(self, count: int, before: Sample | None = None) -> Sample:
        """Make more draws, up to a `count` in all. If a stand-in fails, start again without it."""
        made = 0 if before is None else before.vectors.shape[1]
        show = partial(_show, made, count) if self._settings.progressbar else None
        run = self._chains.run(
            self._screened if self.stand_in else self._motion, count - made, show
        )
        if self.stand_in and not screen.is_sound(run):
            self.stand_in = None  # its draws may have missed a tail
            return self.draw(self._settings.draws)
        self._last = run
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
        self.tilt = tilt = Tilt.towards(self._target, draws.points, ends)
        real = self._density.around(tilt.on(self._target))
        self._motion = self._motion._replace(density=real)
        if self.stand_in:
            density = self._density.around(tilt.on(self.stand_in.density))
            motion = self._screened._replace(density=density, screen=real)
            self._screened = self._tune(motion, _LAST_WINDOW)[0]
        else:
            self._motion = self._tune(self._motion, _LAST_WINDOW)[0]

    def widen(self) -> None:
        """Tune again for any tails that the last draws have found."""
        if not self.stand_in:
            motion = self._motion._replace(metric=self._motion.metric.widened(self._last.points))
            self._motion = self._tune(motion, _LAST_WINDOW)[0]

    def _tune(self, motion: Motion, share: float) -> tuple[Motion, Run]:
        settings = self._settings
        draws = round(share * settings.tune * max(1, _USUAL_CHAINS / settings.chains))
        acceptance = settings.target_accept**_CAUTION
        return self._chains.tune(motion, max(draws, _FEWEST_IN_WINDOW), acceptance)

    def _tuned(self, motion: Motion) -> tuple[Motion, Run]:
        """Tune the metric and the step on the real posterior. Return the later draws too."""
        for share in _WINDOWS:
            motion, run = self._tune(motion, share)
            motion = motion._replace(metric=motion.metric.refined(run.points, run.gradients))
        # A lone spread of many sites is far wider than its gradients make it seem.
        motion = motion._replace(metric=motion.metric.widened(run.points, largest=1))
        motion, last = self._tune(motion, _LAST_WINDOW)
        return motion, Run.joined([run, last])

    def _try_stand_ins(self, points: Array) -> None:
        """Take the first that follows the posterior closely, if any does."""
        real = self._motion
        for choice in screen.stand_ins(self._target, points, self._settings.cores):
            density = self._density.around(choice.density.callback())
            motion = real._replace(density=density, screen=real.density, moves=choice.moves)
            self._screened, trial = self._tune(motion, _TRIAL)
            if screen.is_sound(trial):
                self.stand_in = choice
                return


def cheap_moves(values: int) -> int:
    """Return how many moves a record of so many values can afford for each draw that is asked."""
    return min(max(_CHEAP // values, 1), _MOST_MOVES)


def _show(before: int, wanted: int, done: int) -> None:
    print(f"\rSampling: {before + done:,} of {wanted:,} draws", end="", file=sys.stderr, flush=True)
