"""Links, which take the sum of a curve's terms onto the range of its quantity."""

import math
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsbayes.checks import Array
from lsbayes.kernels.simd import exp, inline, kernel

NAMES = ("identity", "log", "tanh")
_IDENTITY, _LOG, _TANH = range(len(NAMES))


class Link(NamedTuple):
    """curve = middle + width f(total - shift), where f is the inverse link of this name."""

    name: str = "identity"
    middle: float = 0.0
    width: float = 1.0
    shift: float = 0.0

    @classmethod
    def onto(cls, name: str, low: float, high: float, unit: float) -> "Link":
        """Set a link on a range. `unit` is a typical value, as the kernels' exp has its limits."""
        if name == "log":
            return cls(name, 0.0, unit, math.log(unit))
        return cls(name, (low + high) / 2, (high - low) / 2) if name == "tanh" else cls(name)

    def __call__(self, total: Any, xp: ModuleType = np) -> Any:
        """Do as `apply`, to an array or a tensor."""
        if self.name == "tanh":
            return self.middle + self.width * (tanh if xp is np else xp.tanh)(total)
        return xp.exp(total) if self.name == "log" else total

    @property
    def packed(self) -> tuple[float, ...]:
        """The link as the kernels take it."""
        return NAMES.index(self.name), self.middle, self.width, self.shift


def tanh(totals: ArrayLike) -> Array:
    """Do as NumPy's to 13 decimals, in a fifth of its time."""
    values = np.array(totals, float, order="C")
    _tanh_in_place(values.reshape(-1))
    return values


@kernel
def _tanh_in_place(values: Array) -> None:
    for i in range(len(values)):
        values[i] = values[i] if math.isnan(values[i]) else _tanh(values[i])


@inline
def _tanh(x: float) -> float:
    return 1 - 2 / (1 + exp(2 * x))


@inline
def apply(link: Array, row: Array) -> None:
    """Turn totals into a curve, in place."""
    kind, middle, width, shift = link
    if kind == _LOG:
        for t in range(len(row)):
            row[t] = width * exp(row[t] - shift)
    elif kind == _TANH:
        for t in range(len(row)):
            row[t] = middle + width * _tanh(row[t])


@inline
def adjoint(link: Array, row: Array, of: Array) -> None:
    """Turn the adjoint of the curve `row` into that of its totals, in place."""
    kind, middle, width, _ = link
    if kind == _LOG:
        for t in range(len(row)):
            of[t] *= row[t]
    elif kind == _TANH:
        for t in range(len(row)):
            of[t] *= width - (row[t] - middle) ** 2 / width
