"""What every law of shocks offers, and the Gaussian."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from lsbayes.checks import Array, real
from lsbayes.curves.prior import Prior
from lsbayes.values import Value


class LawParameter(NamedTuple):
    """A number that shapes a law. It lies strictly between `low` and `high`."""

    low: float
    high: float
    prior: Prior  # the default
    start: float  # where a search begins
    step: float  # a modest move from there
    information: float = 1.0  # the rough Fisher information in one shock
    margin: float = 0.01  # between an estimate and the ends, at which the law breaks down


@dataclass(frozen=True, repr=False)
class Law(Value, ABC):
    """A law of mean 0 and variance 1 for the standardised one-step errors.

    A subclass has a field for each of its `parameters`: a number, a `Prior`, or None for the
    default prior. Its static methods take the parameters' values, in that order, as arrays that
    broadcast.
    """

    parameters: ClassVar[dict[str, LawParameter]] = {}
    kernel: ClassVar[Any] = None  # its log density, as `kernels.laws` describes
    tail_index: ClassVar[str | None] = None  # the parameter from which moments are infinite
    elliptical: ClassVar[bool] = False  # correlated sites follow a multivariate t, not a copula

    def __post_init__(self) -> None:
        for name, given in self.given.items():
            self.set_fields(**{name: checked_value(name, given, *self.parameters[name][:2])})

    @property
    def conditional(self) -> "Law":
        """The law of each shock given those before it, which without clusters is this one."""
        return self

    @property
    def given(self) -> dict[str, Any]:
        """Each parameter as it was given."""
        return {name: getattr(self, name) for name in self.parameters}

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """Return a copy with these values of all its parameters."""
        return replace(self, **{name: values[name] for name in self.parameters})

    @staticmethod
    @abstractmethod
    def normal_scores(z: Array, *values: Any) -> Array:
        """Return the Gaussian values that lie as far out in their law as `z` does in this."""

    @staticmethod
    @abstractmethod
    def from_scores(scores: Array, *values: Any) -> Array:
        """Undo `normal_scores`."""

    @classmethod
    def draw(cls, rng: np.random.Generator, shape: Any, *values: Any) -> Array:
        """Draw shocks. More rows start with the same ones."""
        return cls.from_scores(rng.standard_normal(shape), *values)


@dataclass(frozen=True, repr=False)
class Gaussian(Law):
    """Normal shocks. The default."""

    @staticmethod
    def normal_scores(z: Array, *values: Any) -> Array:
        """Return `z`."""
        return z

    @staticmethod
    def from_scores(scores: Array, *values: Any) -> Array:
        """Return the scores."""
        return scores


def checked_value(name: str, given: Any, low: float, high: float) -> Any:
    """Return a parameter that is None, a `Prior`, a tensor, or a number within its range."""
    tensor = type(given).__module__.startswith("pytensor")
    if given is None or isinstance(given, Prior) or tensor:
        return given
    return real(name, given, low, high)
