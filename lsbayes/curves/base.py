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
from lsbayes.values import Value, share_hooks

# The hooks' names in earlier releases, which users' curves may still define or call.
_EARLIER_NAMES = {
    "list_priors": "_priors",
    "build_terms": "_terms",
    "build_columns": "_columns",
    "build_cells": "_cells",
    "is_penalised": "_penalised",
    "has_jumps": "_jumping",
    "has_level": "_has_level",
    "strict_period": "_period",
    "cycle_steps": "_cycle",
    "driven_by": "_driver",
    "all_drivers": "_drivers",
    "column_groups": "_groups",
    "problems": "_remarks",
    "settled_options": "_options",
    "with_options": "_with",
    "for_head": "_head",
    "as_portable": "_portable",
}


@dataclass(frozen=True, repr=False)
class Curve(Value):
    """One shape, or a sum of them."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        share_hooks(cls, _EARLIER_NAMES)

    def __add__(self, other: Any) -> "Sum":
        if not isinstance(other, Curve):
            raise InputError(f"Only a curve can be added to a curve, not {other!r:.40}.")
        return Sum(shapes(self) + shapes(other))

    def __mul__(self, other: Any) -> "Curve":
        if not isinstance(other, Curve):
            raise InputError(f"Only a curve can multiply a curve, not {other!r:.40}.")
        swapped = any(part.is_penalised and not part.column_groups() for part in shapes(other))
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
    """A family of functions with its priors.

    A new one defines `list_priors` and `build_terms`.

    The hooks have names of two words, which leaves the plain ones for the fields of a subclass.
    """

    bounds: tuple[float, float] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.bounds is not None:
            if not isinstance(self.bounds, tuple | list) or len(self.bounds) != 2:
                raise InputError(f"bounds must be a pair (low, high), not {self.bounds!r}.")
            low = real("The lower bound", self.bounds[0])
            self.set_fields(bounds=(low, real("The upper bound", self.bounds[1], low)))

    @abstractmethod
    def list_priors(self, role: Role) -> dict[str, Prior]:
        """Return every prior by name, without looking at data."""

    @abstractmethod
    def build_terms(self, role: Role, times: Times) -> list[Term]:
        """Return the terms, given all the times of the record."""

    @property
    def is_penalised(self) -> bool:
        """Whether it has a smoothness prior, and so acts through a link."""
        return False

    @property
    def has_jumps(self) -> bool:
        """Whether it has jumps at unknown times, which need a sampler of their own."""
        return False

    @property
    def has_level(self) -> bool:
        """Whether it can have a constant term."""
        return True

    @property
    def strict_period(self) -> int:
        """The number of its seasons, over which AR and MA terms are kept stable as a whole."""
        return 1

    @property
    def cycle_steps(self) -> float | None:
        """The steps after which it repeats, or would but for a drift."""
        return None

    @property
    def driven_by(self) -> Covariate | int | None:
        """The covariate, or the lag of the series, that it follows in place of u."""
        return None

    @property
    def all_drivers(self) -> tuple[Covariate | int, ...]:
        """All of those: a product may have two."""
        return () if self.driven_by is None else (self.driven_by,)

    def shortest_cycle(self, length: int) -> float:
        """Return the steps in the quickest cycle that it can have, on a series of this length."""
        return self.cycle_steps or math.inf

    def count_coefficients(self, length: int) -> int:
        """Return about how many coefficients it brings to the left of a product."""
        return 1

    def for_axis(self, axis: TimeAxis) -> Self:
        """Return the curve with the options that depend on the kind of times filled in."""
        return self

    def column_groups(self) -> list[Columns]:
        """Return the columns whose coefficients can drift, if it can stand on the right of *."""
        return []

    def problems(self, times: Times, drifting: bool = False) -> list[str]:
        """Return what a user should be told. In a product, its coefficients are `drifting`."""
        return []

    def settled_options(self, length: int) -> dict[str, Any]:
        """Return the options that may be left open, as they are for a series of this length."""
        return {}

    def with_options(self, options: dict[str, Any]) -> Self:
        """Return the curve with some `settled_options` filled in."""
        return replace(self, **options)

    def for_head(self, axis: TimeAxis, count: int) -> Self:
        """Return the curve that suits the first `count` times of `axis`."""
        return self

    def as_portable(self, length: int) -> Self:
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
