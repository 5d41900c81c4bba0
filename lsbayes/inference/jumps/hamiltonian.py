"""One step of NUTS (Hoffman and Gelman 2014; Betancourt 2017).

nutpie runs whole chains, and cannot take turns with other moves.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.inference.jumps.density import State
from lsbayes.kernels.algebra import product
from lsbayes.kernels.auto.hamiltonian import DIVERGENT

_MAX_TREE_DEPTH = 8


class _End(NamedTuple):
    state: State
    point: Array
    force: Array
    momentum: Array


class _Tree(NamedTuple):
    near: _End
    far: _End
    chosen: State
    log_weight: float
    momentum: Array  # summed


class Path:
    """A trajectory, in the coordinates w with point = M w."""

    def __init__(
        self, evaluate: Callable[[Array], State], metric: Array, rng: np.random.Generator
    ) -> None:
        self._evaluate, self._metric, self._rng = evaluate, metric, rng
        self.steps, self.accepted, self.diverged = 0, 0.0, False

    def run(self, state: State, step: float) -> tuple[State, dict[str, Any]]:
        """Return the next state, and the statistics of the step under ArviZ's names."""
        momentum = self._rng.standard_normal(len(self._metric))
        start = _End(state, state.point, product(state.gradient, self._metric), momentum)
        self._energy = product(momentum, momentum) / 2 - state.value
        whole, heading, depth = _Tree(start, start, state, 0.0, momentum), 1, 0
        while depth < _MAX_TREE_DEPTH:
            if self._rng.random() < 0.5:
                whole, heading = whole._replace(near=whole.far, far=whole.near), -heading
            if (more := self._grown(whole.far, heading * step, depth)) is None:
                break
            depth, (whole, turned) = depth + 1, self._joined(whole, more, whole.log_weight)
            if turned:
                break
        return whole.chosen, {
            "diverging": self.diverged,
            "energy": self._energy,
            "n_steps": self.steps,
            "reached_max_treedepth": depth == _MAX_TREE_DEPTH,
            "step_size": step,
            "tree_depth": depth,
        }

    def _grown(self, end: _End, step: float, depth: int) -> _Tree | None:
        """Go on for 2^depth steps. None means that they diverged, or turned back."""
        if depth:
            first = self._grown(end, step, depth - 1)
            second = first and self._grown(first.far, step, depth - 1)
            if not (first and second):
                return None
            tree, turned = self._joined(first, second)
            return None if turned else tree
        momentum = end.momentum + step / 2 * end.force
        point = end.point + step * product(self._metric, momentum)
        force = product((state := self._evaluate(point)).gradient, self._metric)
        momentum += step / 2 * force
        gain = float(self._energy + state.value - product(momentum, momentum) / 2)
        self.steps += 1
        if not gain > -DIVERGENT:
            self.diverged = True
            return None
        self.accepted += math.exp(min(gain, 0))
        new = _End(state, point, force, momentum)
        return _Tree(new, new, state, gain, momentum)

    def _joined(self, a: _Tree, b: _Tree, against: float | None = None) -> tuple[_Tree, bool]:
        """Join two trees, and tell whether they turn. b's draw wins by its weight `against`."""
        log_weight, momentum = np.logaddexp(a.log_weight, b.log_weight), a.momentum + b.momentum
        odds = b.log_weight - (log_weight if against is None else against)
        chosen = b.chosen if -self._rng.standard_exponential() < odds else a.chosen
        spans = [(momentum, a.near, b.far)]
        if a.near is not a.far:  # a turn can also hide at the seam
            spans += [(a.momentum + b.near.momentum, a.near, b.near)]
            spans += [(b.momentum + a.far.momentum, a.far, b.far)]
        turned = any(product(total, end.momentum) <= 0 for total, *ends in spans for end in ends)
        return _Tree(a.near, b.far, chosen, log_weight, momentum), turned
