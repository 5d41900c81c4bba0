"""What every curve offers, and sums of curves."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from pkgutil import resolve_name
from typing import Any, Self

from lsbayes.checks import real
from lsbayes.curves.covariate import Covariate
from lsbayes.curves.prior import Prior
from lsbayes.curves.role import Role
from lsbayes.curves.terms import Columns, Term, Times
from lsbayes.errors import InputError
from lsbayes.series import TimeAxis
from lsbayes.values import Value


@dataclass(frozen=True, repr=False)
class Curve(Value):
    """One shape, or a sum of them."""

    def __add__(self, other: Any) -> "Sum":
        if not isinstance(other, Curve):
            raise InputError(f"Only a curve can be added to a curve, not {other!r:.40}.")
        return Sum(shapes(self) + shapes(other))

    def __mul__(self, other: Any) -> "Curve":
        if not isinstance(other, Curve):
            raise InputError(f"Only a curve can multiply a curve, not {other!r:.40}.")
        swapped = any(part._penalised and not part._groups() for part in shapes(other))
        drifts, parts = map(shapes, (other, self) if swapped else (self, other))
        if len(drifts) > 1:
            raise InputError(
                f"A sum cannot multiply a curve. Write a product for each of {Sum(drifts)}."
            )
        product = resolve_name("lsbayes.curves.product:Product")  # which is itself a Shape
        products = tuple(product(drifts[0], part) for part in parts)
        return Sum(products) if len(products) > 1 else products[0]

    __rmul__ = __mul__

    def __radd__(self, other: Any) -> "Curve":
        return self if isinstance(other, int) and not other else self + other  # `sum` starts at 0


@dataclass(frozen=True, repr=False)
class Shape(Curve, ABC):
    """A family of functions with its priors. A new one defines `_priors` and `_terms`."""

    bounds: tuple[float, float] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.bounds is not None:
            if not isinstance(self.bounds, tuple | list) or len(self.bounds) != 2:
                raise InputError(f"bounds must be a pair (low, high), not {self.bounds!r}.")
            low = real("The lower bound", self.bounds[0])
            self._set(bounds=(low, real("The upper bound", self.bounds[1], low)))

    @abstractmethod
    def _priors(self, role: Role) -> dict[str, Prior]:
        """Return every prior by name, without looking at data."""

    @abstractmethod
    def _terms(self, role: Role, times: Times) -> list[Term]:
        """Return the terms, given all the times of the record."""

    @property
    def _penalised(self) -> bool:
        """Whether it has a smoothness prior, and so acts through a link."""
        return False

    @property
    def _jumping(self) -> bool:
        """Whether it has jumps at unknown times, which need a sampler of their own."""
        return False

    @property
    def _has_level(self) -> bool:
        return True

    @property
    def _period(self) -> int:
        return 1

    @property
    def _cycle(self) -> float | None:
        """The steps after which it repeats, or would but for a drift."""
        return None

    @property
    def _driver(self) -> Covariate | int | None:
        """The covariate, or the lag of the series, that it follows in place of u."""
        return None

    @property
    def _drivers(self) -> tuple[Covariate | int, ...]:
        """All of those: a product may have two."""
        return () if self._driver is None else (self._driver,)

    def shortest_cycle(self, length: int) -> float:
        """Return the steps in the quickest cycle that it can have, on a series of this length."""
        return self._cycle or math.inf

    def width(self, length: int) -> int:
        """Return about how many coefficients it brings to the left of a product."""
        return 1

    def on(self, axis: TimeAxis) -> Self:
        """Return the curve with the options that depend on the kind of times filled in."""
        return self

    def _groups(self) -> list[Columns]:
        """Return the columns whose coefficients can drift, if it can stand on the right of *."""
        return []

    def _cautions(self, times: Times) -> list[str]:
        """Return what a user should be told if they do drift."""
        return []

    def _remarks(self, times: Times) -> list[str]:
        """Return what a user should be told of the curve over these times."""
        return []

    def _options(self, length: int) -> dict[str, Any]:
        """Return the options that may be left open, as they are for a series of this length."""
        return {}

    def _with(self, options: dict[str, Any]) -> Self:
        """Return the curve with some `_options` filled in."""
        return replace(self, **options)

    def _head(self, axis: TimeAxis, count: int) -> Self:
        """Return the curve that suits the first `count` times of `axis`."""
        return self

    def _portable(self, length: int) -> Self:
        """Return a curve that turns into JSON, and acts alike on a series of this length."""
        return self


@dataclass(frozen=True, repr=False)
class Sum(Curve):
    """Curves added together with ``+``. They share one level, and one link if any has one."""

    parts: tuple[Shape, ...]

    def __post_init__(self) -> None:
        if len({part.bounds for part in self.parts} - {None}) > 1:
            raise InputError("bounds apply to a sum as a whole, so give them on one part only.")

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))


def shapes(curve: Any) -> tuple[Shape, ...]:
    """Return the parts of a curve: none if it is fixed."""
    return curve.parts if isinstance(curve, Sum) else (curve,) if isinstance(curve, Shape) else ()
