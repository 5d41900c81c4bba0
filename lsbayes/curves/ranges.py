"""How far a curve may move under its prior: its range over the record, in its own units.

For a quantity with a log link, the range is the ratio of the highest value to the lowest.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array, real
from lsbayes.curves.base import Shape
from lsbayes.curves.jumps import Jumps
from lsbayes.curves.role import Role
from lsbayes.curves.terms import RandomEffect, Term, Times, times_matrix
from lsbayes.errors import InputError
from lsbayes.kernels.curves.parameters import matern_sd
from lsbayes.series import TimeAxis
from lsbayes.values import ADDED

SURE = 0.9  # the probability that `within` states
_DRAWS = 10_000  # which find that to 0.003
_MOST_TIMES = 300  # at which a curve is looked at
_DOUBLINGS = 500
_HALVINGS = 14
_TYPICAL_LENGTH = 300
_SET_BY_WITHIN = "scale", "slope", "jump_size", "size", "shared"


@dataclass(frozen=True, repr=False)
class Ranged(Shape):
    """A smoothness prior whose width can be stated as the range that the curve stays `within`.

    Its hooks take that width from their role, which `calibrated` sets.
    """

    within: float | None = field(default=None, kw_only=True, metadata=ADDED)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.within is None:
            return
        self.set_fields(within=real("within", self.within, 0))
        for name in (name for name in _SET_BY_WITHIN if getattr(self, name, None)):
            raise InputError(f"within sets how far the curve may move, so drop it or drop {name}.")

    @property
    def is_penalised(self) -> bool:
        """Always."""
        return True

    def coordinate(self, times: Times) -> Callable[[Times], Array]:
        """Return what it is a curve of, which runs from 0 to 1 over these times."""
        return lambda at: at.u


class PriorDraws(NamedTuple):
    """Draws of some terms' sum: its `levels` (draws, 1), and the `moves` from them over time."""

    levels: Array
    moves: Array

    @classmethod
    def of(
        cls, terms: Sequence[Term], role: Role, times: Times, seed: Any = 0, count: int = _DRAWS
    ) -> "PriorDraws":
        """Draw them. A level that another part of a sum sets is given the usual prior."""
        rng = np.random.default_rng(seed)
        levels = np.zeros((count, 1))
        if not role.sets_level:
            levels = role.sizes.level.quantile(rng.uniform(size=(count, 1)), -math.inf, math.inf)
        moves = np.zeros((count, len(times.positions)))
        for term in terms:
            if term.name == "level" and term.size == 1:
                levels = _drawn(term, times, count, rng)[:, :1]
            else:
                moves += _drawn(term, times, count, rng)
        return cls(levels, moves)

    def ranges(self, role: Role) -> Callable[[float], Array]:
        """Return each draw's range as a function of a factor on the moves."""
        lowest, highest, levels = self.moves.min(axis=1), self.moves.max(axis=1), self.levels[:, 0]
        if role.link.name == "log":
            return lambda factor: np.exp(np.minimum(factor * (highest - lowest), 700))
        link = role.link
        return lambda factor: link(levels + factor * highest) - link(levels + factor * lowest)


def calibrated(part: Shape, role: Role, times: Times | None = None) -> Role:
    """Return the role under which a part has the range that it states, if it states one.

    Without `times`, that holds on a typical record.
    """
    if not isinstance(part, Ranged) or part.within is None:
        return role
    _check(part.within, role)
    ranges = _ranges(part, role, times) if times else typical_ranges(part, role)
    factor, sizes = float(f"{factor_for(part.within, ranges):.3g}"), role.sizes
    widths = {name: factor * getattr(sizes, name) for name in ("effect", "deviation", "unit")}
    return replace(role, sizes=sizes._replace(**widths))


@lru_cache(maxsize=32)
def typical_ranges(part: Shape, role: Role) -> Callable[[float], Array]:
    """Return `PriorDraws.ranges` on a long record, with any known jumps evenly spaced."""
    known = {field.name for field in fields(part)}
    jumps = np.linspace(0, 1, len(getattr(part, "jumps", ())) + 2)[1:-1]
    typical: dict[str, Any] = {"over": None, "span": None, "jumps": jumps}
    part = replace(part, **{name: typical[name] for name in known & {*typical}})
    length = max(_TYPICAL_LENGTH, part.strict_period)
    return _ranges(part, role, Times(TimeAxis(length), np.arange(length), np.zeros(length), {}))


def _ranges(part: Shape, role: Role, times: Times) -> Callable[[float], Array]:
    along = part.coordinate(times)(times) if isinstance(part, Ranged) else times.u
    some = replace(times, positions=spread_over(along, _MOST_TIMES))
    return PriorDraws.of(part.build_terms(role, times), role, some).ranges(role)


def spread_over(coordinate: Array, most: int) -> NDArray[np.int64]:
    """Choose positions from the lowest value of a coordinate to its highest."""
    ranks = np.linspace(0, len(coordinate) - 1, min(len(coordinate), most)).round()
    return np.sort(coordinate.argsort(kind="stable")[ranks.astype(int)])


def _check(within: float, role: Role) -> None:
    if role.link.name == "log" and within <= 1:
        raise InputError(
            f"For {role.name}, within is the ratio of the highest value to the lowest, so it must "
            f"be above 1, not {within:g}. For a rise of up to 20%, say 1.2."
        )
    if role.link.name == "tanh" and within >= role.high - role.low:
        raise InputError(
            f"{role.name} lies in ({role.low:.3g}, {role.high:.3g}), so its range is always below "
            f"{within:g}. Take a smaller within."
        )


def factor_for(within: float, ranges: Callable[[float], Array]) -> float:
    """Find the factor under which a share `SURE` of the ranges are below `within`."""

    def too_wide(factor: float) -> bool:
        return bool(np.mean(ranges(factor) < within) < SURE)

    step, factor = 0.5 if too_wide(1.0) else 2.0, 1.0
    for _ in range(_DOUBLINGS):
        if too_wide(factor * step) != (step < 1):
            break
        factor *= step
    low, high = sorted([factor, factor * step])
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if too_wide(middle) else (middle, high)
    return low


def _drawn(term: Term, times: Times, count: int, rng: np.random.Generator) -> Array:
    def from_prior(prior: Any, size: int, low: float) -> Array:
        low = np.maximum(prior.standard().low, low)
        return prior.quantile(rng.uniform(size=(count, size)), low, prior.standard().high)

    if not isinstance(term, RandomEffect | Jumps):
        coefficients = from_prior(term.prior, term.size, -math.inf)
    else:
        scale, coefficients = from_prior(term.prior, 1, 0), rng.standard_normal((count, term.size))
        if isinstance(term, Jumps):
            when = term.positions(scale, rng.standard_normal(coefficients.shape), len(times.axis))
            return term.total(when, coefficients, times)
        if term.lengthscale:
            scale = scale * matern_sd(term.frequencies, from_prior(term.lengthscale, 1, 0))
        coefficients *= scale
    return coefficients @ times_matrix(term.basis(times), term.loading).T
