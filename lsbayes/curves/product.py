"""Coefficients that drift: a smoothness prior times the columns of another curve."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from lsbayes.checks import Array, fits_in_memory
from lsbayes.curves.base import Shape
from lsbayes.curves.covariate import Covariate
from lsbayes.curves.prior import Prior
from lsbayes.curves.ranges import calibrated
from lsbayes.curves.role import Role, normal
from lsbayes.curves.terms import Columns, Matrix, Noise, RandomEffect, Term, Times, dense, level
from lsbayes.errors import InputError
from lsbayes.kernels.curves.links import Link
from lsbayes.series import TimeAxis


@dataclass(frozen=True, repr=False)
class Product(Shape):
    """The result of ``Smooth() * Regression(X)``: each column gets a curve as its coefficient.

    The intercept stays constant. See `Fit.effects`.
    """

    drift: Shape
    of: Shape

    def __post_init__(self) -> None:
        drift, of = self.drift, self.of
        if not (drift.is_penalised and of.column_groups()) or isinstance(drift, Product):
            raise InputError(
                f"{drift!r} * {of!r} is no curve. A product is a smoothness prior, such as "
                "Smooth(), times Regression, Harmonic or Periodic."
            )
        if drift.has_jumps:
            raise InputError(
                "Adaptive cannot multiply a curve. For a coefficient that jumps at a known time, "
                "use Smooth(jumps=...)."
            )
        if getattr(of, "prior", None) or getattr(of, "scale", None):
            raise InputError(
                f"In a product the priors go on the left, as level= and scale=, not on {of!r}."
            )
        if getattr(drift, "shared", False):
            raise InputError(
                "In a product each lag keeps its own smoothing scales, so drop shared."
            )
        if len(bounds := {self.bounds, drift.bounds, of.bounds} - {None}) > 1:
            raise InputError("bounds apply to a product as a whole, so give them on one part only.")
        self.set_fields(
            bounds=next(iter(bounds), None),
            drift=replace(drift, bounds=None),
            of=replace(of, bounds=None),
        )
        super().__post_init__()

    def __repr__(self) -> str:
        return f"{replace(self.drift, bounds=self.bounds)!r} * {self.of!r}"

    @property
    def is_penalised(self) -> bool:
        """Always."""
        return True

    @property
    def has_level(self) -> bool:
        """Whether the right side has one."""
        return self.of.has_level

    @property
    def strict_period(self) -> int:
        """That of both sides together."""
        return math.lcm(self.drift.strict_period, self.of.strict_period)

    @property
    def cycle_steps(self) -> float | None:
        """That of the right side."""
        return self.of.cycle_steps

    @property
    def all_drivers(self) -> tuple[Covariate | int, ...]:
        """Those of both sides."""
        return self.drift.all_drivers + self.of.all_drivers

    def shortest_cycle(self, length: int) -> float:
        """Return that of either side."""
        return min(self.drift.shortest_cycle(length), self.of.shortest_cycle(length))

    def count_coefficients(self, length: int) -> int:
        """Count a copy of the left side's coefficients for each column."""
        return self.drift.count_coefficients(length) * sum(
            g.loading.shape[1] for g in self.of.column_groups()
        )

    def for_axis(self, axis: TimeAxis) -> Self:
        """Suit both sides to the times."""
        return replace(self, drift=self.drift.for_axis(axis), of=self.of.for_axis(axis))

    def role_of(self, role: Role, group: Columns, times: Times | None = None) -> Role:
        """Return the role of a coefficient, in the units of its column and centred on 0."""
        old, unit = role.sizes, 1 / group.spread
        effect, deviation = unit * old.effect, unit * old.deviation
        sizes = old._replace(
            level=normal(0, effect), effect=effect, deviation=deviation, unit=unit * old.unit
        )
        own = replace(role, link=Link(), sizes=sizes, alone=False, sets_level=True)
        return calibrated(self.drift, own, times)

    def list_priors(self, role: Role) -> dict[str, Prior]:
        """Return the left side's, for each group of columns."""
        priors = {"level": role.sizes.level} if role.sets_level else {}
        for group in self.of.column_groups():
            own = self.drift.list_priors(self.role_of(role, group))
            priors |= {f"{group.key}_{name}": prior for name, prior in own.items()}
        return priors

    def build_terms(self, role: Role, times: Times) -> list[Term]:
        """Return the left side's, times each group of columns."""
        self.of.build_terms(replace(role, alone=False), times)  # which refuses columns that overlap
        terms = [level(role.sizes.level)] if role.sets_level else []
        for group in self.of.column_groups():
            means = dense(group.values(times)).mean(axis=0) * self.has_level
            for term in self.drift.build_terms(self.role_of(role, group, times), times):
                # The intercept takes up the average effect, so that a sampler finds them apart.
                basis = Factors(term.basis, group, means * (term.name == "level"))
                terms.append(_times_columns(term, basis))
        return terms

    def problems(self, times: Times, drifting: bool = False) -> list[str]:
        """Return those of both sides."""
        return self.drift.problems(times) + self.of.problems(times, drifting=True)

    def settled_options(self, length: int) -> dict[str, Any]:
        """Return the left side's, and under "of" any of the right side."""
        right = self.of.settled_options(length)
        return self.drift.settled_options(length) | ({"of": right} if right else {})

    def with_options(self, options: dict[str, Any]) -> Self:
        """Give each side its own."""
        left = {name: option for name, option in options.items() if name != "of"}
        return replace(
            self,
            drift=self.drift.with_options(left),
            of=self.of.with_options(options.get("of", {})),
        )

    def for_head(self, axis: TimeAxis, count: int) -> Self:
        """Cut both sides."""
        return replace(
            self, drift=self.drift.for_head(axis, count), of=self.of.for_head(axis, count)
        )


@dataclass(frozen=True, eq=False)
class Factors:
    """The basis in which each function of `left` is multiplied by each column in turn.

    So when `left` gains functions for the future, this basis too only grows at its end.
    """

    left: Callable[[Times], Matrix]
    columns: Columns
    centre: Array

    def __call__(self, times: Times) -> Matrix:
        """Evaluate it."""
        left = sparse.coo_array(self.left(times))
        values = dense(self.columns.values(times)) - self.centre
        count = values.shape[1]
        entries = left.data[:, None] * np.broadcast_to(values, (left.shape[0], count))[left.row]
        which, column = entries.nonzero()
        places = left.row[which], left.col[which].astype(np.int64) * count + column
        return sparse.csr_array(
            (entries[which, column], places), (left.shape[0], left.shape[1] * count)
        )

    def coefficient(self, name: str) -> "Factors":
        """Return the basis that gives one column's coefficient, from the same weights."""
        chosen = np.array([[name == other for other in self.columns.names]], float)
        return Factors(self.left, self.columns._replace(values=lambda _: chosen), 0 * self.centre)


@dataclass(frozen=True, eq=False)
class Repeated(RandomEffect):
    """A random effect on `Factors`: a copy of `one` for each column of `mixing`, with one scale."""

    one: RandomEffect
    mixing: Array

    def continued(self, weights: Array, scale: Array, count: int, noise: Noise) -> Array:
        """Let each column's walk go on."""
        (columns, free), draws = self.mixing.shape, len(weights)

        def apart(joined: Array) -> Array:
            return joined.reshape(draws, -1, columns).swapaxes(1, 2).reshape(draws * columns, -1)

        def mixed(steps: int) -> Array:
            return apart(noise(steps * free).reshape(draws, steps, free) @ self.mixing.T)

        longer = self.one.continued(
            apart(weights), scale.repeat(columns, 0), count // columns, mixed
        )
        return longer.reshape(draws, columns, -1).swapaxes(1, 2).reshape(draws, -1)


def _times_columns(term: Term, basis: Factors) -> Term:
    mixing = basis.columns.loading
    fits_in_memory("A product's basis", term.loading.size * mixing.size, "Use fewer coefficients.")
    name, loading = f"{basis.columns.key}_{term.name}", np.kron(term.loading, mixing).astype(float)
    if not isinstance(term, RandomEffect):
        return Term(name, basis, loading, term.prior, quoted=True)
    frequencies = None if term.frequencies is None else term.frequencies.repeat(mixing.shape[1])
    options: dict[str, Any] = {"frequencies": frequencies, "lengthscale": term.lengthscale}
    return Repeated(name, basis, loading, term.prior, term, mixing, **options)
