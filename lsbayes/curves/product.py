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
from lsbayes.curves.role import Role, normal
from lsbayes.curves.terms import Columns, Matrix, Noise, RandomEffect, Term, Times, dense, level
from lsbayes.errors import InputError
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
        if not (drift._penalised and of._groups()) or isinstance(drift, Product):
            raise InputError(
                f"{drift!r} * {of!r} is no curve. A product is a smoothness prior, such as "
                "Smooth(), times Regression, Harmonic or Periodic."
            )
        if drift._jumping:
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
        self._set(
            bounds=next(iter(bounds), None),
            drift=replace(drift, bounds=None),
            of=replace(of, bounds=None),
        )
        super().__post_init__()

    def __repr__(self) -> str:
        return f"{replace(self.drift, bounds=self.bounds)!r} * {self.of!r}"

    @property
    def _penalised(self) -> bool:
        return True

    @property
    def _has_level(self) -> bool:
        return self.of._has_level

    @property
    def _period(self) -> int:
        return math.lcm(self.drift._period, self.of._period)

    @property
    def _cycle(self) -> float | None:
        return self.of._cycle

    @property
    def _drivers(self) -> tuple[Covariate | int, ...]:
        return self.drift._drivers + self.of._drivers

    def shortest_cycle(self, length: int) -> float:
        """Return that of either side."""
        return min(self.drift.shortest_cycle(length), self.of.shortest_cycle(length))

    def width(self, length: int) -> int:
        """Count a copy of the left side's coefficients for each column."""
        return self.drift.width(length) * sum(g.loading.shape[1] for g in self.of._groups())

    def on(self, axis: TimeAxis) -> Self:
        """Suit both sides to the times."""
        return replace(self, drift=self.drift.on(axis), of=self.of.on(axis))

    def _role(self, role: Role, group: Columns) -> Role:
        """Return the role of a coefficient, in the units of its column and centred on 0."""
        old, unit = role.sizes, 1 / group.spread
        effect, deviation = unit * old.effect, unit * old.deviation
        sizes = old._replace(
            level=normal(0, effect), effect=effect, deviation=deviation, unit=unit * old.unit
        )
        return replace(role, sizes=sizes, alone=False, sets_level=True)

    def _priors(self, role: Role) -> dict[str, Prior]:
        priors = {"level": role.sizes.level} if role.sets_level else {}
        for group in self.of._groups():
            own = self.drift._priors(self._role(role, group))
            priors |= {f"{group.key}_{name}": prior for name, prior in own.items()}
        return priors

    def _terms(self, role: Role, times: Times) -> list[Term]:
        self.of._terms(replace(role, alone=False), times)  # which refuses columns that overlap
        terms = [level(role.sizes.level)] if role.sets_level else []
        for group in self.of._groups():
            means = dense(group.values(times)).mean(axis=0) * self._has_level
            for term in self.drift._terms(self._role(role, group), times):
                # The intercept takes up the average effect, so that a sampler finds them apart.
                basis = Factors(term.basis, group, means * (term.name == "level"))
                terms.append(_times_columns(term, basis))
        return terms

    def _remarks(self, times: Times) -> list[str]:
        return self.of._cautions(times)

    def _options(self, length: int) -> dict[str, Any]:
        right = self.of._options(length)
        return self.drift._options(length) | ({"of": right} if right else {})

    def _with(self, options: dict[str, Any]) -> Self:
        left = {name: option for name, option in options.items() if name != "of"}
        return replace(self, drift=self.drift._with(left), of=self.of._with(options.get("of", {})))

    def _head(self, axis: TimeAxis, count: int) -> Self:
        return replace(self, drift=self.drift._head(axis, count), of=self.of._head(axis, count))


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
        return Term(name, basis, loading, term.prior)
    frequencies = None if term.frequencies is None else term.frequencies.repeat(mixing.shape[1])
    options: dict[str, Any] = {"frequencies": frequencies, "lengthscale": term.lengthscale}
    return Repeated(name, basis, loading, term.prior, term, mixing, **options)
