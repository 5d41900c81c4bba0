"""Checks of options, each raising `InputError` with what was expected and what came."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsbayes.errors import InputError
from lsbayes.limits import MAX_CELLS
from lsbayes.text import Text, option

Array = NDArray[np.float64]


def whole(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """Return `value` as an int between `least` and `most`, inclusive."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if least <= number and (most is None or number <= most):
            return number
    wanted = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise InputError(Text.of(name) + f" must be a whole number {wanted}, not {value!r}.")


def real(name: str, value: Any, above: float = -math.inf, below: float = math.inf) -> float:
    """Return `value` as a finite float strictly between `above` and `below`."""
    if isinstance(value, Real) and not isinstance(value, bool) and above < float(value) < below:
        return float(value)
    limits = {"above": above, "below": below}
    sides = [f"{side} {limit:g}" for side, limit in limits.items() if math.isfinite(limit)]
    wanted = f"a number {' and '.join(sides)}" if sides else "a finite number"
    raise InputError(Text.of(name) + f" must be {wanted}, not {value!r}.")


def probability(value: Any, name: str = "prob") -> float:
    """Return `value` as a float strictly between 0 and 1."""
    return real(option(name) if name == "prob" else name, value, 0, 1)


def one_of[T](name: str, value: T, choices: Collection[T]) -> T:
    """Return `value` if it is among `choices`."""
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        listed = ", ".join(map(repr, choices))
        raise InputError(Text.of(name) + f" must be one of {listed}, not {value!r}.")
    return value


def finite_array(name: str, value: Any) -> Array:
    """Return a float copy of `value`, all of it finite."""
    try:
        if np.asarray(value).dtype.kind not in "biufO":
            raise TypeError
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numeric, not {value!r:.60}.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds missing or infinite values.")
    return array


def random_seed(value: Any) -> int | None:
    """Return `value` as a seed: None, or a whole number that is not negative."""
    return None if value is None else whole(option("seed"), value, 0)


def fits_in_memory(what: str, cells: int, advice: str) -> None:
    """Refuse an array of more than `MAX_CELLS` numbers."""
    if cells > MAX_CELLS:
        raise InputError(f"{what} is {cells:,} numbers; the limit is {MAX_CELLS:,}. {advice}")
