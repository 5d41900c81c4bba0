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
from lsbayes.inference.auto import complete
from lsbayes.inference.auto.correction import corrected
from lsbayes.inference.target import Target
from lsbayes.kernels.algebra import product
from lsbayes.kernels.jumps.moves import Moves
from lsbayes.kernels.jumps.state import State, Tables, density, evaluated
from lsbayes.kernels.jumps.steps import Whole, steps_at
from lsbayes.kernels.native import Callback

_GRID = 4000  # the rates that are summed over
_TAIL = 1e-10  # the prior mass beyond them


class Steps(NamedTuple):
    """The jumps within the record: each one's set, as in `Design.jumping`, position and size."""

    sets: Whole = np.empty(0, np.int64)
    positions: Whole = np.empty(0, np.int64)
    sizes: Array = np.empty(0)

    @classmethod
    def of(cls, state: State) -> "Steps":
        """Return those of a state."""
        return cls(state.sets, state.positions, state.point[state.work.shape[1] :])

    def plus(self, which: int, positions: Any, sizes: Any) -> "Steps":
        """Add some to one set, at the end."""
        sets = np.concatenate([self.sets, np.full(len(sizes), which)])
        return Steps(
            sets, np.concatenate([self.positions, positions]), np.concatenate([self.sizes, sizes])
        )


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

    def rates(self, counts: Whole, rng: np.random.Generator) -> Array:
        """Draw the rate, given each of some numbers of jumps."""
        shares = rng.random(len(counts))
        for count in np.unique(counts):
            own, cumulative = counts == count, np.r_[0, self._cumulative[count]]
            shares[own] = np.interp(shares[own], cumulative, self._edges)
        return np.exp(shares)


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
        self._bind(target)

    def _bind(self, target: Target) -> None:
        likelihood = target.likelihood_callback()
        assert likelihood is not None
        tables = Tables(target.steps(likelihood), self._units, self.precision)
        self.callback = Callback(density, tuple(tables), likelihood)
        self.density = self.callback.handle, len(self._units), self.design.length

    def stand_in(self, curves: Array, states: list[State]) -> "JumpPosterior":
        """Return one of `complete`, to suit some states and their curves, or itself if none can."""
        if not (rough := complete.quickest(self.target, curves[0])):
            return self
        other = copy(self)
        other._bind(rough)
        if len(states) > 1:  # a start says little of the posterior
            own = np.array([other.at(state).work for state in states])
            real = np.array([state.work for state in states])
            other._bind(corrected(rough, own, real, bends=False))
        return other

    @property
    def moves(self) -> Moves:
        """What the kernels' moves need of it."""
        most = max(len(counts.log_odds) for counts in self.counts)
        log_odds = np.full((len(self.counts), most), -math.inf)
        for row, counts in zip(log_odds, self.counts, strict=True):
            row[: len(counts.log_odds)] = counts.log_odds
        target = self.target
        return Moves(self.density, target.constrain, target.priors, self.room.start, log_odds)

    def __call__(self, x: Array, steps: Steps) -> State:
        """Evaluate a point. Its value is -inf where the model is unstable, or has no density."""
        sets, positions = (np.array(whole, np.int64) for whole in steps[:2])
        state = evaluated(self.density, np.concatenate([x, steps.sizes]), sets, positions, True)
        self.callback.check()
        return state

    def at(self, state: State) -> State:
        """Evaluate the point of another posterior's state."""
        return self(state.point[: self.target.size], Steps.of(state))

    def curves(self, state: State) -> Array:
        """Return each site's matrix of curves."""
        return self.target.curves(state.point[: self.target.size], self._maps(Steps.of(state)))

    def given(self, steps: Steps) -> Target:
        """Return the density of all else, with some jumps held fixed."""
        target = copy(self.target)
        target.maps = self._maps(steps)
        return target

    def _maps(self, steps: Steps) -> tuple[Array, ...]:
        offsets, *rest = self.target.maps
        rises = self._units[steps.sets].T * steps.sizes
        return offsets + product(rises, steps_at(steps.positions, self.design.length)), *rest

    def parameters(self, points: Array, jumps: Whole, rng: np.random.Generator) -> Array:
        """Return the design's parameters for rows as `advance` fills them.

        The jumps that are yet to come are drawn.
        """
        at, size, vectors = (
            self.design.slices,
            self.target.size,
            np.empty((len(points), self.design.size)),
        )
        vectors[:, :size] = self.target.parameters(points[:, :size])
        for which, jumping in enumerate(self.jumping):
            own = jumps[:, 0] == which
            first = np.argsort(~own, axis=1, kind="stable")[:, : jumping.term.size]
            kept = np.arange(len(points))[:, None], first
            inside, positions, sizes = own[kept], jumps[:, 1][kept], points[:, size:][kept]
            rate = vectors[:, at[jumping.rate]] = self.counts[which].rates(own.sum(1), rng)[:, None]
            vectors[:, at[jumping.times]], vectors[:, at[jumping.sizes]] = jumping.term.standard(
                rate, inside, positions, sizes, self.design.length, rng
            )
        return vectors
