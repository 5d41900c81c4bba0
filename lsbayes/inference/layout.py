"""A model bound to a series: its terms, and the parameters that they need."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.curves import Prior, Shape, shapes
from lsbayes.curves.covariate import Covariate
from lsbayes.curves.role import Role, Units
from lsbayes.curves.terms import Cells, Term, Times, Wiggle, times_matrix
from lsbayes.errors import ApproximationWarning, InputError, warn
from lsbayes.inference import structure
from lsbayes.inference.transform import Transform
from lsbayes.kernels import MEAN
from lsbayes.kernels.algebra import collinear, least_squares, product, triangular_factor
from lsbayes.likelihoods import Objective
from lsbayes.likelihoods.fixed_curves import check_period, checked_values
from lsbayes.series import Record, as_record

if TYPE_CHECKING:
    from lsbayes.model import Model


@dataclass(frozen=True, eq=False)
class Parameter:
    """A vector with independent priors, cut to (low, high). Unit innovations have no `prior`."""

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


class Piece(NamedTuple):
    """A term in its place, with the names of its parameters."""

    row: int
    part: int
    term: Term
    name: str
    scale: str | None = None
    lengthscale: str | None = None


class Polytope(NamedTuple):
    """The values that keep a curve in range: normals @ (values - starts) / steps < 1."""

    names: list[str]
    normals: Array


class Layout:
    """Everything that inference needs of one model and one series, checked.

    Attributes
    ----------
    y : array of shape (T,)
        The series after any transform.
    quantities : list of Quantity
        In the order of the rows of the kernels' matrix of curves.
    parameters : dict of Parameter
        By the names that they have in the posterior.
    """

    def __init__(self, model: "Model", record: Record, direct: bool = False) -> None:
        self.model, self.record, self.transform = model, record, Transform.named(model.transform)
        self.y = as_record(self.transform.apply(record)).values.copy()
        self.length, self.units = len(record), _units(self.y)
        self.quantities, self.groups = structure.assign(model, self.units, direct)
        self.names = [quantity.role.name for quantity in self.quantities]
        self.form = structure.form(model)
        check_period(self.form.period, self.length)
        self.likelihood = model.likelihood._settled(self.length, self.form)

        drivers = [part._driver for q in self.quantities for part in shapes(q.curve)]
        self.state_dependent = any(isinstance(driver, int) for driver in drivers)
        self.check_gaps(record)
        covariates = {d: d.aligned(record.axis) for d in drivers if isinstance(d, Covariate)}
        self.times = Times(record.axis, np.arange(self.length), self.y, covariates)

        self.parameters: dict[str, Parameter] = {}
        self.pieces: list[Piece] = []
        self.polytopes: list[Polytope] = []
        for row, quantity in enumerate(self.quantities):
            if quantity.free:
                self._add_quantity(row)
            else:
                checked_values(quantity.role.name, quantity.curve, self.length)
        if not self.parameters:
            raise InputError("Every curve is fixed, so there is nothing to estimate. Use loglik.")

    def check_gaps(self, record: Record) -> None:
        """Refuse gaps if the curves follow the series."""
        if self.state_dependent and np.isnan(record.values).any():
            raise InputError("A curve over a lag of the series needs a series without gaps.")

    def warn_if_blurred(self) -> None:
        """Warn if Whittle's blocks may not see a covariate that drives the dynamics."""
        driven = any(part._driver for q in self.quantities[1:] for part in shapes(q.curve))
        if driven and self.likelihood.approximate:
            warn(
                "Whittle reads d, sigma, ar and ma only at the centres of its blocks, so a "
                "covariate must change slowly. If it does not, use likelihood=Kalman().",
                ApproximationWarning,
            )

    @cached_property
    def slices(self) -> dict[str, slice]:
        """Where each parameter lies in the vector of all."""
        stops = np.cumsum([p.size for p in self.parameters.values()]).tolist()
        ends = zip(self.parameters.values(), stops, strict=True)
        return {p.name: slice(stop - p.size, stop) for p, stop in ends}

    def vector(self, attribute: str) -> Array:
        """Join an attribute, such as "start", of all the parameters."""
        parts = [np.broadcast_to(getattr(p, attribute), p.size) for p in self.parameters.values()]
        return np.concatenate(parts, dtype=float)

    def pieces_of(self, row: int) -> list[Piece]:
        """Return the pieces of one quantity."""
        return [piece for piece in self.pieces if piece.row == row]

    @property
    def estimated(self) -> list[str]:
        """The names of the quantities that are not fixed."""
        return [quantity.role.name for quantity in self.quantities if quantity.free]

    def varies(self, row: int) -> bool:
        """Tell whether a quantity is estimated, and can change with time."""
        return any(p.term.name != "level" or p.term.size > 1 for p in self.pieces_of(row))

    def fixed(self, positions: NDArray[np.int64]) -> Array:
        """Return the matrix of curves with only its fixed rows filled in."""
        rows = np.zeros((len(self.quantities), len(positions)))
        for row, quantity in zip(rows, self.quantities, strict=True):
            if not quantity.free:
                row[:] = np.take(quantity.curve, positions, mode="clip")
        return rows

    def objective(self, y: Array | None = None) -> Objective:
        """Bind the likelihood to the series, or to another of its length."""
        walled = any(group.guard == "wall" for group in self.groups)
        known_mean = self.fixed(self.times.positions)[MEAN]
        return self.likelihood._objective(self.y if y is None else y, self.form, known_mean, walled)

    def design(self, pieces: list[Piece], times: Times | None = None) -> Array:
        """Return the matrix that takes these pieces' coefficients to their sum."""
        return np.hstack(
            [times_matrix(p.term.basis(times or self.times), p.term.loading) for p in pieces]
        )

    def _add_quantity(self, row: int) -> None:
        role, parts = self.quantities[row].role, enumerate(self.quantities[row].parts())
        terms = [(at, part, term) for at, (part, r) in parts for term in part._terms(r, self.times)]
        taken: list[str] = []

        def named(part: Shape, name: str) -> str:
            taken.append(structure.variable_name(taken, role, part, name))
            return taken[-1]

        linear = []
        for at, part, term in sorted(terms, key=lambda found: found[2].name != "level"):
            if not isinstance(term, Wiggle):
                linear.append(Piece(row, at, term, named(part, term.name)))
                continue
            scale = self._add_smoothing(named(part, f"{term.name}scale"), term.prior)
            length = None
            if term.lengthscale:
                length = self._add_smoothing(named(part, "lengthscale"), term.lengthscale)
            name = named(part, f"{term.name}z")
            self.parameters[name] = Parameter(name, term.size)
            self.pieces.append(Piece(row, at, term, name, scale, length))
        if linear:
            self._add_linear(role, linear)
            self.pieces += linear

    def _add_smoothing(self, name: str, prior: Prior) -> str:
        parameter = _cut(Parameter(name, 1, prior, smoothing=True), 0.0, math.inf)
        self.parameters.setdefault(name, parameter)
        return name

    def _add_linear(self, role: Role, pieces: list[Piece]) -> None:
        sizes, first = role.sizes, pieces[0]
        if isinstance(first.term, Cells):
            cells = Parameter(first.name, first.term.size, first.term.prior)
            cells = replace(cells, start=sizes.start, step=sizes.step)
            self.parameters[first.name] = _cut(cells, role.low, role.high)
            return
        design = self.design(pieces)
        steps = sizes.step / np.sqrt((design**2).mean(axis=0) * design.shape[1])
        scaled = design * steps
        if collinear(triangular_factor(scaled), scaled):
            raise InputError(f"The parts of {role.name} overlap: one can stand in for another.")
        solution = least_squares(scaled, np.full((self.length, 1), sizes.start))[:, 0]
        ends = np.cumsum([piece.term.size for piece in pieces])[:-1]
        split = zip(pieces, np.split(solution * steps, ends), np.split(steps, ends), strict=True)
        for piece, start, step in split:
            parameter = Parameter(piece.name, len(step), piece.term.prior, start=start, step=step)
            self.parameters[piece.name] = _cut(parameter, -math.inf, math.inf)
        if role.bounded:
            self.polytopes.append(_polytope(role, pieces, scaled, product(scaled, solution)))


def _units(y: Array) -> Units:
    sd, steps = float(np.nanstd(y)), np.diff(y[~np.isnan(y)])
    return Units(float(np.nanmean(y)), sd, min(sd, float(np.sqrt(np.mean(steps**2)))))


def _cut(parameter: Parameter, low: float, high: float) -> Parameter:
    """Give a parameter the range that both its prior and its quantity allow."""
    assert parameter.prior is not None
    parameter.prior._check_size(parameter.size, parameter.name)
    standard = parameter.prior._standard()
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
    if len({p.family for p in priors}) > 1 or np.isfinite(priors[0]._standard().low).any():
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
    return Polytope([piece.name for piece in pieces], np.vstack(normals))
