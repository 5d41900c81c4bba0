"""The posterior of a model with jumps, as a function of the calm parameters and of the jumps."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lsbayes.checks import Array
from lsbayes.curves.jumps import Jumps
from lsbayes.design.layout import Layout
from lsbayes.design.parameters import Jumping
from lsbayes.inference.density import LogPosterior
from lsbayes.kernels.curves.assembly import backward, forward
from lsbayes.kernels.curves.parameters import WORK_ROWS, constrain
from lsbayes.kernels.jumps import Whole, against_steps, with_steps

_GRID, _TAIL = 4000, 1e-10  # the rates that are summed over, and the prior mass beyond them


class Steps(NamedTuple):
    """The jumps within the record: each one's row of the matrix of curves, position and size."""

    rows: Whole = np.empty(0, np.int64)
    positions: Whole = np.empty(0, np.int64)
    sizes: Array = np.empty(0)

    def without(self, which: int) -> "Steps":
        """Drop one."""
        kept = np.arange(len(self.rows)) != which
        return Steps(self.rows[kept], self.positions[kept], self.sizes[kept])

    def plus(self, row: int, positions: Any, sizes: Any) -> "Steps":
        """Add some to one row, at the end."""
        rows = np.concatenate([self.rows, [row] * len(sizes)])
        return Steps(
            rows, np.concatenate([self.positions, positions]), np.concatenate([self.sizes, sizes])
        )


class State(NamedTuple):
    """A point, with all that the moves need to know of it."""

    x: Array
    steps: Steps
    value: float  # the log posterior, but for the prior of the jumps' number and times
    gradient: Array  # in x, and then in the sizes
    pulls: Array  # the likelihood's gradient in the size of a step, by row and position
    work: Array

    @property
    def point(self) -> Array:
        """All that is continuous: x, and then the sizes."""
        return np.concatenate([self.x, self.steps.sizes])


class Counts:
    """The prior of one curve's number of jumps, with their rate summed out."""

    def __init__(self, layout: Layout, jumping: Jumping) -> None:
        rate, self.most = layout.parameters[jumping.rate], jumping.term.size
        assert rate.prior is not None
        ends = rate.prior._quantile(np.array([_TAIL, 1 - _TAIL]), rate.low, rate.high)
        self._edges = np.linspace(math.log(max(ends[0], 1e-30)), math.log(ends[1]), _GRID + 1)
        logs, counts = (self._edges[1:] + self._edges[:-1]) / 2, np.arange(self.most + 1)[:, None]
        inside = jumping.term.share_inside(np.exp(logs))
        joint = rate.prior._call("logpdf", np.exp(logs)) + logs
        joint = joint + counts * np.log(inside) + (self.most - counts) * np.log1p(-inside)
        marginal = special.logsumexp(joint, axis=1)
        self._cumulative = np.exp(joint - marginal[:, None]).cumsum(axis=1)
        ways = (self.most - counts[:-1, 0]) / counts[1:, 0]
        # log P(n + 1) / P(n), for each n
        self.log_odds = np.r_[np.diff(marginal) + np.log(ways), -math.inf]

    def rate(self, count: int, rng: np.random.Generator) -> float:
        """Draw the rate, given the number of jumps."""
        return math.exp(np.interp(rng.random(), np.r_[0, self._cumulative[count]], self._edges))


class JumpPosterior:
    """The density of the layout without its jumps, to whose totals any steps are added."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.calm = layout, LogPosterior(layout.calm())
        self.jumping = {layout.form.at(name): found for name, found in layout.jumping.items()}
        self.counts = {row: Counts(layout, found) for row, found in self.jumping.items()}
        self.room = Jumps.room(layout.length)
        self.precision = np.zeros(len(layout.quantities))  # of a size, by row, under the prior
        for row, found in self.jumping.items():
            self.precision[row] = found.term.sd**-2

    def __call__(self, x: Array, steps: Steps) -> State:
        """Evaluate a point. Its value is -inf where the model is unstable, or has no density."""
        calm, work = self.calm, np.empty((WORK_ROWS, len(x)))
        log_prior, curves = forward(x, work, calm.priors, self._maps(steps))
        if not self.layout.stable(curves):
            return State(x, steps, -math.inf, np.zeros(len(x) + len(steps.rows)), curves, work)
        loglik, of_curves = calm.objective(curves)
        gradient = backward(x, work, calm.priors, calm.maps, curves, of_curves)
        pulls = against_steps(of_curves)  # `backward` has taken these through the links
        shrinking = self.precision[steps.rows] * steps.sizes
        gradient = np.concatenate([gradient, pulls[steps.rows, steps.positions] - shrinking])
        value = log_prior + loglik - (shrinking * steps.sizes).sum() / 2
        finite = math.isfinite(value + gradient.sum())
        return State(x, steps, value if finite else -math.inf, gradient, pulls, work)

    def unscored(self, x: Array, steps: Steps) -> State:
        """Return a state of which only the point and its `work` are known."""
        constrain(x, self.calm.priors, work := np.empty((WORK_ROWS, len(x))))
        return State(x, steps, math.nan, x[:0], x[:0], work)

    def moved(self, state: State, point: Array) -> State:
        """Evaluate another `State.point`, with the jumps at the same times."""
        size, steps = len(state.x), state.steps
        return self(point[:size], Steps(steps.rows, steps.positions, point[size:]))

    def curves(self, state: State) -> Array:
        """Return the matrix of curves."""
        work = np.empty(state.work.shape)
        return forward(state.x, work, self.calm.priors, self._maps(state.steps))[1]

    def _maps(self, steps: Steps) -> tuple[Array, ...]:
        return with_steps(self.calm.maps[0], *steps), *self.calm.maps[1:]

    def parameters(self, x: Array, steps: Steps, rng: np.random.Generator) -> Array:
        """Return the layout's vector of parameters, with the jumps that are yet to come drawn."""
        layout, vector = self.layout, np.empty(self.layout.size)
        vector[: len(x)] = self.calm.parameters(x)
        for row, found in self.jumping.items():
            own, term = steps.rows == row, found.term
            rate = vector[layout.slices[found.rate]] = self.counts[row].rate(own.sum(), rng)
            times, sizes = term.standard(
                rate, steps.positions[own], steps.sizes[own], layout.length, rng
            )
            vector[layout.slices[found.times]], vector[layout.slices[found.sizes]] = times, sizes
        return vector
