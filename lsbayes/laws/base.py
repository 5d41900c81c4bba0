"""What every law of shocks offers, and the Gaussian."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from lsbayes.checks import Array, real
from lsbayes.curves.prior import Prior
from lsbayes.errors import InputError
from lsbayes.values import Value


class LawParameter(NamedTuple):
    """A number that shapes a law. It lies strictly between `low` and `high`."""

    low: float
    high: float
    prior: Prior  # the default
    start: float  # where a search begins
    step: float  # a modest move from there
    information: float = 1.0  # the rough Fisher information in one shock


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
            tensor = type(given).__module__.startswith("pytensor")
            if not (given is None or isinstance(given, Prior) or tensor):
                self.set_fields(**{name: real(name, given, *self.parameters[name][:2])})

    @property
    def given(self) -> dict[str, Any]:
        """Each parameter as it was given."""
        return {name: getattr(self, name) for name in self.parameters}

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


def checked_law(shocks: Any) -> Law:
    """Return `shocks` if it is a law."""
    if not isinstance(shocks, Law):
        raise InputError(f"shocks must be Gaussian(), StudentT() or SkewT(), not {shocks!r:.60}.")
    return shocks


def known(shocks: Any) -> dict[str, Any]:
    """Return the parameters of a law that leaves none to be estimated."""
    for name, given in checked_law(shocks).given.items():
        if given is None or isinstance(given, Prior):
            raise InputError(
                f"Only a Model can estimate {name}. Here the shocks must be given in full, as in "
                "StudentT(df=5) or SkewT(df=5, skew=-0.3)."
            )
    return dict(shocks.given)
