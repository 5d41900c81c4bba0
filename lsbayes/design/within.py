"""`within` for AR or MA terms whose unstable values are rejected.

Wide curves are rejected more often than narrow ones, so the prior must start out wider.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lsbayes.curves import Sum, shapes
from lsbayes.curves.ranges import PriorDraws, Ranged, factor_for, spread_over
from lsbayes.curves.terms import Times
from lsbayes.design.structure import Lags, Quantity
from lsbayes.kernels.stability import is_stable

_DRAWS = 40_000
_TIMES = 25
_FEWEST_STABLE = 400  # draws, from which a correction is worth more than its noise
_ROUNDS = 3


def when_stable(
    quantities: Mapping[str, Quantity], group: Lags, times: Times
) -> dict[str, Quantity]:
    """Return the lags with each `within` raised, so that it holds among the stable draws."""
    stated = {
        (name, at): part.within
        for name in group.names
        for at, part in enumerate(shapes(quantities[name].curve))
        if isinstance(part, Ranged) and part.within
    }
    if not stated or group.period > 1:
        return {}
    some = replace(times, positions=spread_over(times.u, _TIMES))
    rest, moves = np.zeros((len(group.names), _DRAWS, len(some.positions))), {}
    for lag, name in enumerate(group.names):
        if not quantities[name].free:
            rest[lag] = np.take(quantities[name].curve, some.positions, mode="clip")
        for at, (part, role) in enumerate(quantities[name].parts(times)):
            terms = part.build_terms(role, times)
            drawn = PriorDraws.of(terms, role, some, [lag, at], _DRAWS)
            rest[lag] += drawn.levels * role.sets_level + drawn.moves * ((name, at) not in stated)
            moves[name, at] = drawn.moves

    ranges, factors = (
        {key: np.ptp(moves[key], axis=1) for key in stated},
        dict.fromkeys(stated, 1.0),
    )
    for _ in range(_ROUNDS):
        curves = rest.copy()
        for (name, at), factor in factors.items():
            curves[group.names.index(name)] += factor * moves[name, at]
        if (stable := is_stable(curves, group.sign).all(axis=1)).sum() < _FEWEST_STABLE:
            break
        for key, within in stated.items():
            kept, every = (
                factor_for(within, own.__mul__) for own in (ranges[key][stable], ranges[key])
            )
            factors[key] = kept / every

    def raised(name: str) -> Quantity:
        parts: list[Any] = [*shapes(quantities[name].curve)]
        for (lag, at), factor in factors.items():
            if lag == name:
                parts[at] = replace(parts[at], within=factor * stated[lag, at])
        return quantities[name]._replace(curve=Sum(tuple(parts)) if len(parts) > 1 else parts[0])

    return {name: raised(name) for name, _ in stated}
