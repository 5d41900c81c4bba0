"""The posterior of a model with jumps, as a function of the jumps and of all else."""

import math
from copy import copy
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lsbayes.checks import Array
from lsbayes.curves.jumps import Jumps
from lsbayes.design.design import Design
from lsbayes.design.parameters import Jumping
from lsbayes.inference.target import Target
from lsbayes.kernels.algebra import product
from lsbayes.kernels.curves.parameters import constrain
from lsbayes.kernels.jumps import Whole, against_steps, with_steps

_GRID = 4000  # the rates that are summed over
_TAIL = 1e-10  # the prior mass beyond them


class Steps(NamedTuple):
    """The jumps within the record: each one's set, as in `Design.jumping`, position and size."""

    sets: Whole = np.empty(0, np.int64)
    positions: Whole = np.empty(0, np.int64)
    sizes: Array = np.empty(0)

    def without(self, which: int) -> "Steps":
        """Drop one."""
        kept = np.arange(len(self.sets)) != which
        return Steps(self.sets[kept], self.positions[kept], self.sizes[kept])

    def plus(self, which: int, positions: Any, sizes: Any) -> "Steps":
        """Add some to one set, at the end."""
        sets = np.concatenate([self.sets, np.full(len(sizes), which)])
        return Steps(
            sets, np.concatenate([self.positions, positions]), np.concatenate([self.sizes, sizes])
        )


class State(NamedTuple):
    """A point, with all that the moves need to know of it."""

    x: Array
    steps: Steps
    value: float  # the log posterior, but for the prior of the jumps' number and times
    gradient: Array  # in x, and then in the sizes
    of_steps: Array  # the likelihood's gradient in the size of a step, by set and position
    work: Array

    @property
    def point(self) -> Array:
        """All that is continuous: x, and then the sizes."""
        return np.concatenate([self.x, self.steps.sizes])


class Counts:
    """The prior of one curve's number of jumps, with their rate summed out."""

    def __init__(self, design: Design, jumping: Jumping) -> None:
        rate, self.most = design.parameters[jumping.rate], jumping.term.size
        assert rate.prior is not None
        ends = rate.prior.quantile(np.array([_TAIL, 1 - _TAIL]), rate.low, rate.high)
        self._edges = np.linspace(math.log(max(ends[0], 1e-30)), math.log(ends[1]), _GRID + 1)
        logs, counts = (self._edges[1:] + self._edges[:-1]) / 2, np.arange(self.most + 1)[:, None]
        inside = jumping.term.share_inside(np.exp(logs))
        joint = rate.prior.evaluate("logpdf", np.exp(logs)) + logs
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
    """A target, to whose totals any steps are added.

    Attributes
    ----------
    sites : list of lists
        For each set of jumps, the sites that have it. Its sizes are in the units of the first.
    """

    def __init__(self, target: Target) -> None:
        self.target, self.design = target, (design := target.design)
        self.jumping = list(design.jumping.values())
        self.counts = [Counts(design, jumping) for jumping in self.jumping]
        self.precision = np.array([j.term.sd**-2 for j in self.jumping])  # of a size, a priori
        self.room, self.sites = Jumps.room(design.length), []
        units = np.zeros((len(self.jumping), len(design.sites), len(design.form.names)))
        for row, (name, *_, sizes) in zip(units, self.jumping, strict=True):
            local = design.shared.jumping[name].sizes
            self.sites.append([at for at in range(len(row)) if design.name(at, local) == sizes])
            own = np.array([design.unit(at, name) for at in self.sites[-1]])
            row[self.sites[-1], design.form.at(name)] = own / own[0]
        self._units = units.reshape(len(units), -1)

    def __call__(self, x: Array, steps: Steps) -> State:
        """Evaluate a point. Its value is -inf where the model is unstable, or has no density."""
        work = self.target.workspace()
        value, gradient, of_totals = self.target.evaluate(x, work, self._maps(steps))
        of_steps = against_steps(product(self._units, of_totals))
        shrinking = self.precision[steps.sets] * steps.sizes
        gradient = np.concatenate([gradient, of_steps[steps.sets, steps.positions] - shrinking])
        value -= (shrinking * steps.sizes).sum() / 2
        finite = math.isfinite(value + gradient.sum())
        return State(x, steps, value if finite else -math.inf, gradient, of_steps, work)

    def unscored(self, x: Array, steps: Steps) -> State:
        """Return a state of which only the point and its `work` are known."""
        constrain(x, self.target.priors, work := self.target.workspace())
        return State(x, steps, math.nan, x[:0], x[:0], work)

    def moved(self, state: State, point: Array) -> State:
        """Evaluate another `State.point`, with the jumps at the same times."""
        size, steps = len(state.x), state.steps
        return self(point[:size], Steps(steps.sets, steps.positions, point[size:]))

    def curves(self, state: State) -> Array:
        """Return each site's matrix of curves."""
        return self.target.curves(state.x, self._maps(state.steps))

    def given(self, steps: Steps) -> Target:
        """Return the density of all else, with some jumps held fixed."""
        target = copy(self.target)
        target.maps = self._maps(steps)
        return target

    def _maps(self, steps: Steps) -> tuple[Array, ...]:
        offsets, *rest = self.target.maps
        return with_steps(offsets, self._units, *steps), *rest

    def parameters(self, x: Array, steps: Steps, rng: np.random.Generator) -> Array:
        """Return the design's vector of parameters, with the jumps that are yet to come drawn."""
        at, vector = self.design.slices, np.empty(self.design.size)
        vector[: len(x)] = self.target.parameters(x)
        for which, jumping in enumerate(self.jumping):
            own = steps.sets == which
            rate = vector[at[jumping.rate]] = self.counts[which].rate(own.sum(), rng)
            vector[at[jumping.times]], vector[at[jumping.sizes]] = jumping.term.standard(
                rate, steps.positions[own], steps.sizes[own], self.design.length, rng
            )
        return vector
