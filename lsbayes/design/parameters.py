"""The parameters that a quantity's curve needs, and the terms that they multiply."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.curves import Prior, Shape
from lsbayes.curves.jumps import Jumps
from lsbayes.curves.role import Role
from lsbayes.curves.terms import Cells, RandomEffect, Term, Times, times_matrix
from lsbayes.design.structure import Quantity, variable_name
from lsbayes.errors import InputError
from lsbayes.kernels.algebra import collinear, least_squares, product, triangular_factor
from lsbayes.kernels.curves.parameters import matern_sd


@dataclass(frozen=True, eq=False)
class Parameter:
    """A vector with independent priors, cut to (low, high). Random effects have no `prior`."""

    name: str
    size: int
    prior: Prior | None = None
    low: Array | float = -math.inf
    high: Array | float = math.inf
    start: Array | float = 0.0
    step: Array | float = 1.0  # a modest move from the start
    smoothing: bool = False  # a scale or a length scale, and not a coefficient

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one draw."""
        return () if self.size == 1 and self.prior else (self.size,)

    @property
    def labels(self) -> list[str]:
        """A name for each entry."""
        return [f"{self.name}[{k}]" for k in range(self.size)] if self.shape else [self.name]

    @property
    def log_mass(self) -> Array:
        """The log of the share of its prior, taken whole, that lies in its range."""
        assert self.prior is not None
        return self.prior.log_mass(self.low, self.high)

    def shaped(self, value: Any) -> Array:
        """Spread a number, or a value for each entry, to the shape of one draw."""
        return np.broadcast_to(value, self.size).reshape(self.shape).astype(float)


class Piece(NamedTuple):
    """A term in its place, with the names of its parameters."""

    quantity: str
    part: int
    term: Term
    name: str
    stem: str  # what the names of further parameters start with
    scale: str | None = None
    lengthscale: str | None = None

    @property
    def names(self) -> list[str]:
        """Those of all its parameters."""
        return [name for name in (self.name, self.scale, self.lengthscale) if name]

    @property
    def is_level(self) -> bool:
        """Whether it is the curve's constant term, or else the whole of a curve of cells."""
        return self.term.name == "level"

    def sd(self, values: Mapping[str, Any]) -> Any:
        """Return what multiplies its coefficients, from arrays or tensors of shape (..., size)."""
        if not (self.scale and isinstance(self.term, RandomEffect)):
            return 1.0
        if self.lengthscale:
            return values[self.scale] * matern_sd(self.term.frequencies, values[self.lengthscale])
        return values[self.scale]


class Jumping(NamedTuple):
    """A curve's jumps at unknown times, with the names of their parameters."""

    quantity: str
    part: int
    term: Jumps
    rate: str
    times: str
    sizes: str

    @property
    def names(self) -> list[str]:
        """Those of all its parameters."""
        return [self.rate, self.times, self.sizes]

    def positions(self, values: Mapping[str, Array], length: int) -> Array:
        """Return each draw's `Jumps.positions`."""
        return self.term.positions(values[self.rate], values[self.times], length)


class Polytope(NamedTuple):
    """The values that keep a curve in range: normals @ (values - starts) / steps < 1."""

    vector: str  # the name of all its parameters together, which PyMC needs as one variable
    names: list[str]
    normals: Array


class Space:
    """Parameters, with the pieces that they scale or multiply and the polytopes that hold them."""

    parameters: dict[str, Parameter]
    pieces: list[Piece]
    polytopes: list[Polytope]
    jumping: dict[str, Jumping]

    @cached_property
    def size(self) -> int:
        """The length of the vector of all parameters."""
        return sum(parameter.size for parameter in self.parameters.values())

    @cached_property
    def slices(self) -> dict[str, slice]:
        """Where each parameter lies in that vector."""
        stops = np.cumsum([p.size for p in self.parameters.values()]).tolist()
        ends = zip(self.parameters.values(), stops, strict=True)
        return {p.name: slice(stop - p.size, stop) for p, stop in ends}

    @property
    def start(self) -> Array:
        """The vector of all starting values."""
        return np.hstack([np.broadcast_to(p.start, p.size) for p in self.parameters.values()])

    def split(self, vectors: Array) -> dict[str, Array]:
        """Name the columns of an array of shape (..., size), as arrays (draws, their size)."""
        rows = vectors.reshape(-1, self.size)
        return {name: rows[:, at] for name, at in self.slices.items()}


def design_matrix(pieces: list[Piece], times: Times) -> Array:
    """Return the matrix that takes these pieces' coefficients to their sum."""
    return np.hstack([times_matrix(p.term.basis(times), p.term.loading) for p in pieces])


@dataclass
class Declarations:
    """The parameters, pieces and polytopes of the quantities that have been added."""

    times: Times
    priors: Mapping[str, Prior]  # any that were settled before, by name
    loadings: Mapping[str, Array]
    parameters: dict[str, Parameter] = field(default_factory=dict)
    pieces: list[Piece] = field(default_factory=list)
    polytopes: list[Polytope] = field(default_factory=list)
    jumping: dict[str, Jumping] = field(default_factory=dict)  # by quantity
    of_jumps: dict[str, Parameter] = field(default_factory=dict)

    def add(self, quantity: Quantity) -> None:
        """Declare what an estimated quantity needs."""
        role, parts = quantity.role, enumerate(quantity.parts(self.times))
        terms = [
            (at, part, term) for at, (part, r) in parts for term in part.build_terms(r, self.times)
        ]
        taken: list[str] = []

        def named(part: Shape, name: str) -> str:
            taken.append(variable_name(taken, role, part, name))
            return taken[-1]

        linear = []
        for at, part, term in sorted(terms, key=lambda entry: entry[2].name != "level"):
            if isinstance(term, Jumps):
                names = [named(part, term.name + end) for end in ("rate", "time_z", "size_z")]
                self._add_jumps(Jumping(role.name, at, term, *names))
                continue
            if not isinstance(term, RandomEffect):
                name = named(part, term.name)
                linear.append(Piece(role.name, at, self._settled(name, term), name, name))
                continue
            scale = self._add_smoothing(named(part, f"{term.name}scale"), term.prior)
            length = None
            if term.lengthscale:
                length = self._add_smoothing(
                    named(part, f"{term.name}lengthscale"), term.lengthscale
                )
            name = named(part, f"{term.name}z")
            self.parameters[name] = Parameter(name, term.size)
            stem, term = name.removesuffix("_z"), self._settled(name, term)
            self.pieces.append(Piece(role.name, at, term, name, stem, scale, length))
        if linear:
            self._add_linear(role, linear)
            self.pieces += linear

    def _settled[T: Term](self, name: str, term: T) -> T:
        loading = self.loadings.get(name, term.loading)
        if loading.shape != term.loading.shape:
            raise InputError(f"The basis of {name} is not the one that the fit was made with.")
        return replace(term, loading=loading, prior=self.priors.get(name, term.prior))

    def _add_jumps(self, jumping: Jumping) -> None:
        name, _, term, rate, times, sizes = jumping
        self.jumping[name] = jumping._replace(term=self._settled(sizes, term))
        self.of_jumps[rate] = smoothing(rate, self.priors.get(rate, term.prior))
        self.of_jumps |= {one: Parameter(one, term.size) for one in (times, sizes)}

    def _add_smoothing(self, name: str, prior: Prior) -> str:
        self.parameters.setdefault(name, smoothing(name, self.priors.get(name, prior)))
        return name

    def _add_linear(self, role: Role, pieces: list[Piece]) -> None:
        sizes, first = role.sizes, pieces[0]
        if isinstance(first.term, Cells):
            cells = Parameter(first.name, first.term.size, first.term.prior)
            cells = replace(cells, start=sizes.start, step=sizes.step)
            self.parameters[first.name] = _cut(cells, role.low, role.high)
            return
        columns = design_matrix(pieces, self.times)
        steps = sizes.step / np.sqrt((columns**2).mean(axis=0) * columns.shape[1])
        scaled = columns * steps
        if collinear(triangular_factor(scaled), scaled):
            raise InputError(f"The parts of {role.name} overlap: one can stand in for another.")
        solution = least_squares(scaled, np.full((len(scaled), 1), sizes.start))[:, 0]
        ends = np.cumsum([piece.term.size for piece in pieces])[:-1]
        split = zip(pieces, np.split(solution * steps, ends), np.split(steps, ends), strict=True)
        for piece, start, step in split:
            parameter = Parameter(piece.name, len(step), piece.term.prior, start=start, step=step)
            self.parameters[piece.name] = _cut(parameter, -math.inf, math.inf)
        if role.bounded:
            self.polytopes.append(_polytope(role, pieces, scaled, product(scaled, solution)))


def smoothing(name: str, prior: Prior) -> Parameter:
    """Declare a scale or a length scale."""
    return _cut(Parameter(name, 1, prior, smoothing=True), 0.0, math.inf)


def _cut(parameter: Parameter, low: float, high: float) -> Parameter:
    """Give a parameter the range that both its prior and its quantity allow."""
    assert parameter.prior is not None
    parameter.prior.check_size(parameter.size, parameter.name)
    standard = parameter.prior.standard()
    lows, highs = np.maximum(standard.low, low), np.minimum(standard.high, high)
    if np.any(lows >= highs):
        raise InputError(
            f"{parameter.prior} gives no weight to ({low:g}, {high:g}), where "
            f"{parameter.name} lies."
        )
    if parameter.smoothing:
        parameter = replace(parameter, step=standard.scale / 2)
    return replace(parameter, low=lows, high=highs)


def _polytope(role: Role, pieces: list[Piece], scaled: Array, start: Array) -> Polytope:
    priors = [piece.term.prior for piece in pieces]
    if len({p.family for p in priors}) > 1 or np.isfinite(priors[0].standard().low).any():
        raise InputError(
            f"The coefficients of {role.name} need priors of one family, on the whole real line, "
            "such as Normal. The curve is kept in range for you; bounds= narrows that range."
        )
    if not ((role.low < start) & (start < role.high)).all():
        raise InputError(
            f"The curve for {role.name} cannot be kept in range. Give it an intercept."
        )
    normals = [
        scaled / (limit - start)[:, None] for limit in (role.low, role.high) if math.isfinite(limit)
    ]
    return Polytope(f"{role.name}_linear", [piece.name for piece in pieces], np.vstack(normals))
