"""Metropolis-Hastings moves that add, drop and move a jump."""

import math

import numpy as np

from lsbayes.checks import Array
from lsbayes.inference.jumps.density import JumpPosterior, State, Steps
from lsbayes.inference.jumps.quadratic import Quadratic
from lsbayes.kernels.algebra import product
from lsbayes.kernels.jumps import inverse_factor, scan

_TIMID = 0.05  # the share of proposals that ignore the quadratic, which may be wrong
_SCALE_FALL = 1.2  # the mean fall of the scale, in the sampler's coordinate
_FURTHEST = 8  # a shift reaches this fraction of the record


def redraw(
    posterior: JumpPosterior, quadratic: Quadratic, state: State, rng: np.random.Generator
) -> State:
    """Take out one jump or none, and put in one or none, anywhere.

    Both ways, the proposal is made from the state in between, the base. So it is an independence
    sampler, which accepts by the ratio of two importance weights.
    """
    which, steps, base, old = quadratic.which, state.steps, state, None
    # A jump does work that the wiggle would do without it, so their scale may fall as it comes.
    fall = np.zeros(len(state.x))
    fall[quadratic.scale_at] = rng.exponential(_SCALE_FALL) * (rng.random() < 0.5)
    if rng.random() < 0.5:
        if not len(own := np.flatnonzero(steps.sets == which)):
            return state
        old = own[rng.integers(len(own))]
        base = posterior.unscored(state.x + fall, steps.without(old))
    count = np.count_nonzero(base.steps.sets == which)
    log_odds = posterior.counts[which].log_odds[count] - math.log(len(posterior.room))
    if log_odds == -math.inf:
        return state
    terms = quadratic.terms(base, base.work)
    whitener = inverse_factor(terms.precision)

    def given_way(position: int, size: float) -> tuple[Array, Steps]:
        point, (sets, positions, _) = base.point, base.steps
        point[terms.at] -= size * product(product(whitener, terms.cross[:, position]), whitener)
        return point[: len(base.x)], Steps(sets, positions, point[len(base.x) :])

    if old is not None:
        base = posterior(*given_way(steps.positions[old], -steps.sizes[old]))
        if base.value == -math.inf:
            return state
    least = posterior.precision[which]
    scanned = scan(
        terms.cross, whitener, base.gradient[terms.at], base.of_steps[which], quadratic.own, least
    )
    proposal = _Proposal(scanned, posterior.room, log_odds, least)
    new, gain = base, base.value - math.log1p(-proposal.some)
    loss = (
        gain
        if old is None
        else state.value + proposal.excess(steps.positions[old], steps.sizes[old])
    )
    if rng.random() < proposal.some:
        position, size = proposal.draw(rng)
        x, others = given_way(position, size)
        new = posterior(x - fall, others.plus(which, [position], [size]))
        gain = new.value + proposal.excess(position, size)
    return new if -rng.standard_exponential() < gain - loss else state


class _Proposal:
    """The law of a new jump, from the result of `scan`. `some` is the chance that there is one."""

    def __init__(
        self, scanned: tuple[Array, Array, Array, float], room: range, log_odds: float, least: float
    ) -> None:
        (mean, precision, odds, shift), self._room = scanned, room
        odds[: room.start] = 0
        self._mean, self._precision, self._odds, self._ends = mean, precision, odds, odds.cumsum()
        self._prior = log_odds + math.log(least) / 2  # what `State.value` leaves out
        against = math.exp(min(-(log_odds + shift + math.log(self._ends[-1])), 600))
        self.some = (1 - _TIMID) / (1 + against) + _TIMID / 2

    def draw(self, rng: np.random.Generator) -> tuple[int, float]:
        """Return a position and a size."""
        at = int(np.searchsorted(self._ends, (1 - rng.random()) * self._ends[-1]))
        if rng.random() < _TIMID:
            at = int(rng.integers(self._room.start, self._room.stop))
        return at, self._mean[at] + rng.standard_normal() / math.sqrt(self._precision[at])

    def excess(self, at: int, size: float) -> float:
        """Return what turns the value of a state with this jump into its log importance weight."""
        chance = (1 - _TIMID) * self._odds[at] / self._ends[-1] + _TIMID / len(self._room)
        deviance = self._precision[at] * (size - self._mean[at]) ** 2 - math.log(
            self._precision[at]
        )
        return self._prior - math.log(self.some * chance) + deviance / 2


def shift(posterior: JumpPosterior, state: State, rng: np.random.Generator) -> State:
    """Move one jump by a little. A large one is too far from quadratic for `redraw`."""
    steps, length = state.steps, posterior.design.length
    if not len(steps.sets):
        return state
    positions, which = steps.positions.copy(), rng.integers(len(steps.sets))
    distance = int((2 + length / _FURTHEST) ** rng.random() ** 2)
    positions[which] += distance if rng.random() < 0.5 else -distance
    if int(positions[which]) not in posterior.room:
        return state
    new = posterior(state.x, steps._replace(positions=positions))
    return new if -rng.standard_exponential() < new.value - state.value else state
