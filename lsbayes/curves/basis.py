"""Curves made of the user's own functions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from lsbayes.checks import Array, finite_array, one_of
from lsbayes.curves.parametric import Linear
from lsbayes.curves.terms import Times
from lsbayes.errors import InputError
from lsbayes.values import Value

_SAVED_STEPS = 1000  # of the future, at least
_PADDING = 4  # brings a frequency near enough to any cycle for it to show nearly whole


@dataclass(frozen=True, repr=False)
class Basis(Linear):
    """c[0] + c[1] f_1(u) + c[2] f_2(u) + ..., for functions of your own.

    A saved fit holds no code. It keeps the functions' values over the record and as far again, or
    1000 steps if that is more, and so can forecast that far once it is loaded.

    Parameters
    ----------
    functions : callable or list of callables
        Each takes an array of u, and returns an array like it. Forecasts call them at u > 1.
    intercept : bool
        Whether to include c[0].
    prior, bounds
        As for `Polynomial`.

    Examples
    --------
    >>> Basis([np.sqrt, np.exp])
    Basis([sqrt, exp])
    """

    functions: Sequence[Callable[[Array], Any]]
    _: KW_ONLY
    intercept: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        given: Any = self.functions
        functions = tuple(given) if isinstance(given, list | tuple) else (given,)
        if not functions or not all(map(callable, functions)):
            raise InputError(
                f"Basis takes a list of functions of u, not {given!r:.60}. For columns of values, "
                "use Regression."
            )
        self.set_fields(
            functions=functions, intercept=one_of("intercept", self.intercept, (True, False))
        )

    @property
    def has_level(self) -> bool:
        """Whether it has an intercept."""
        return self.intercept

    def build_columns(self, times: Times) -> Array:
        """Evaluate the functions."""
        named = [(f"The Basis function {_name(f)}", _values(f, times.u)) for f in self.functions]
        return np.column_stack([finite_array(name, values) for name, values in named])

    def shortest_cycle(self, length: int) -> float:
        """Look for a cycle in each function."""
        u = np.arange(1, length + 1) / length
        return min(main_cycle(_values(function, u)) for function in self.functions)

    def as_portable(self, length: int) -> Self:
        """Replace the functions by their values."""
        u = np.arange(1, length + max(length, _SAVED_STEPS) + 1) / length

        def tabulated(function: Any) -> Any:
            if isinstance(function, Tabulated):
                return function
            values = _values(function, u)
            finite = values[np.logical_and.accumulate(np.isfinite(values))]
            return Tabulated(_name(function), length, tuple(finite.tolist()))

        return replace(self, functions=tuple(map(tabulated, self.functions)))


@dataclass(frozen=True, repr=False)
class Tabulated(Value):
    """A function of u, known by its values at u = 1/length, 2/length, ..."""

    name: str
    length: int
    values: tuple[float, ...]

    def __repr__(self) -> str:
        return f"<saved values of {self.name}>"

    def __call__(self, u: Array) -> Array:
        """Interpolate."""
        known = np.arange(1, len(self.values) + 1) / self.length
        if not len(known) or u.max() > known[-1]:
            raise InputError(
                f"The Basis function {self.name} was saved only up to u = "
                f"{len(known) / self.length:g}. To go further, fit again with the function itself."
            )
        return np.interp(u, known, self.values)


def main_cycle(values: ArrayLike) -> float:
    """Return the steps in a wave that repeats and holds most of the variance, or else infinity."""
    values = np.atleast_1d(values)
    if not np.isfinite(values).all() or not np.ptp(values):
        return math.inf
    count = len(values)
    power = np.abs(np.fft.rfft(values - values.mean(), _PADDING * count)) ** 2
    peak = int(power.argmax())
    share = 2 * power[peak] / (count**2 * values.var())
    return _PADDING * count / peak if share > 0.5 and peak >= 2 * _PADDING else math.inf


def _name(function: Any) -> str:
    return getattr(function, "__name__", None) or type(function).__name__


def _values(function: Callable[[Array], Any], u: Array) -> Array:
    try:
        with np.errstate(all="ignore"):
            return np.broadcast_to(np.asarray(function(u.copy()), dtype=float), u.shape)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The Basis function {_name(function)} must map an array of u to an array of the same "
            f"shape, but failed: {error}"
        ) from error
