"""The log posterior and its gradient, as the sampler calls them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lsbayes.checks import Array
from lsbayes.curves.terms import Wiggle, times_matrix
from lsbayes.errors import InputError
from lsbayes.inference.layout import Layout, Parameter, Piece
from lsbayes.kernels import curves as kernel
from lsbayes.kernels import parameters as column
from lsbayes.kernels.algebra import eigh, product
from lsbayes.kernels.stability import stable_cycles

_START_ATTEMPTS = 2000


class Modes(NamedTuple):
    """The directions in which a wiggle is sampled: z = rotation @ (its modes)."""

    rotation: Array
    information: Array  # the data's, roughly, about each mode


def modes(layout: Layout, piece: Piece) -> Modes:
    """Find directions that are independent under the prior, and nearly so given the data."""
    basis = piece.term.basis(layout.times)[~np.isnan(layout.y)]
    loading = piece.term.loading
    gram = product(loading.T, times_matrix(times_matrix(basis.T, basis), loading))
    gram *= layout.quantities[piece.row].role.sizes.information
    if piece.lengthscale:  # the prior's SDs differ and move, so only these axes keep it diagonal
        return Modes(np.eye(len(gram)), np.diag(gram))
    information, rotation = eigh(gram)
    return Modes(rotation, np.maximum(information, 0))


class LogPosterior:
    """A layout as the tables of `kernels.curves`, joined to its likelihood. Thread-safe."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self._objective = layout, layout.objective()
        self._modes = {p.name: modes(layout, p) for p in layout.pieces if p.scale}
        table = np.vstack([_rows(parameter) for parameter in layout.parameters.values()])
        self.size = len(table)
        self._tie_innovations(table)
        self._offsets, links = layout.fixed(self._objective.positions), self._links()
        self._offsets -= np.log(links[:, [kernel.WIDTH]]) * (links[:, [kernel.LINK]] == 1)
        partials = [
            (g.rows.start, g.rows.stop, g.sign) for g in layout.groups if g.guard == "partials"
        ]
        self._walls = [(g.rows, g.sign, g.period) for g in layout.groups if g.guard == "wall"]
        self._tables = (
            table,
            *self._gauges(),
            *self._linear_maps(),
            links,
            np.array(partials, dtype=np.int64).reshape(-1, 3),
        )

    def __call__(self, x: Array) -> tuple[float, Array]:
        """Return the log posterior density of x, up to a constant, and its gradient."""
        work = np.empty((column.WORK_ROWS, self.size))
        log_prior, curves = kernel.forward(x, work, self._offsets, *self._tables)
        for rows, sign, period in self._walls:
            if not stable_cycles(curves[rows], sign, period).all():
                return -math.inf, np.zeros(self.size)
        loglik, of_curves = self._objective(curves)
        return log_prior + loglik, kernel.backward(x, work, curves, of_curves, *self._tables)

    def parameters(self, points: Array) -> Array:
        """Turn the sampler's points, of shape (..., size), into values of the parameters."""
        work, values = np.empty((column.WORK_ROWS, self.size)), np.array(points, order="C")
        for row in values.reshape(-1, self.size):
            column.constrain(row, *self._tables[:3], work)
            row[:] = work[column.STANDARD]
        for name, (rotation, _) in self._modes.items():
            at = self.layout.slices[name]
            values[..., at] = product(values[..., at], rotation.T)
        return values

    def start(self, rng: np.random.Generator, spread: float = 1.0) -> Array:
        """Draw a point near the layout's starting values at which the density is finite."""
        for attempt in range(_START_ATTEMPTS):
            # Behind a wall the stable region may be small, or far from 0, so try both.
            width = spread * (rng.choice([0.1, 1, 5, 20]) if attempt else 1)
            x = rng.uniform(-width, width, self.size)
            value, gradient = self(x)
            if math.isfinite(value) and np.isfinite(gradient).all():
                return x
        raise InputError(
            "No values of the free curves were found that make the model stable and invertible. "
            "Check the fixed AR and MA terms, and the priors."
        )

    def _tie_innovations(self, table: Array) -> None:
        at = self.layout.slices
        for piece in self.layout.pieces:
            if piece.scale and isinstance(piece.term, Wiggle):
                rows = table[at[piece.name]]
                rows[:, column.SCALE_AT] = at[piece.scale].start
                rows[:, column.INFORMATION] = self._modes[piece.name].information
                rows[:, column.LENGTHSCALE_AT] = (
                    at[piece.lengthscale].start if piece.lengthscale else -1
                )
                rows[:, column.FREQUENCY] = piece.term.frequencies if piece.lengthscale else 0

    def _links(self) -> Array:
        links = np.ones((len(self.layout.names), 3))
        for link, (role, _) in zip(links, self.layout.quantities, strict=True):
            link[kernel.LINK] = kernel.LINKS.index(role.link)
            if role.link == "log":  # the kernel's exp has a limited range, so take the units out
                link[kernel.WIDTH] = role.units.sd
            elif role.link == "tanh":
                link[kernel.MIDDLE], link[kernel.WIDTH] = (
                    role.linked(0.0),
                    (role.high - role.low) / 2,
                )
        return links

    def _gauges(self) -> tuple[NDArray[np.int64], Array]:
        gauges, entries, offset = [], [np.empty(0)], 0
        for names, normals in self.layout.polytopes:
            gauges.append(
                (self.layout.slices[names[0]].start, normals.shape[1], offset, len(normals))
            )
            entries.append(normals.T.ravel())
            offset += normals.size
        return np.array(gauges, dtype=np.int64).reshape(-1, 4), np.concatenate(entries)

    def _linear_maps(self) -> tuple[kernel.Runs, Array, kernel.Runs, Array]:
        """Return the loadings, from parameters to weights, and the bases, from those to curves."""
        layout, count = self.layout, len(self._objective.positions)
        times = replace(layout.times, positions=self._objective.positions)
        loadings, bases = [], []
        for piece in layout.pieces:
            loading = piece.term.loading
            if piece.scale:
                loading = product(loading, self._modes[piece.name].rotation)
            shape = len(loading), self.size
            loadings.append(_placed(loading, 0, layout.slices[piece.name].start, shape))
            shape = self._offsets.size, len(loading)
            bases.append(_placed(piece.term.basis(times), piece.row * count, 0, shape))
        stacked = sparse.vstack(loadings, format="csc"), sparse.hstack(bases, format="csc")
        return *kernel.as_runs(stacked[0]), *kernel.as_runs(stacked[1])


def _placed(block: Array, row: int, column: int, shape: tuple[int, int]) -> sparse.coo_array:
    entries = sparse.coo_array(block)
    return sparse.coo_array((entries.data, (entries.row + row, entries.col + column)), shape=shape)


def _rows(parameter: Parameter) -> Array:
    rows = np.zeros((parameter.size, column.COLUMNS))
    if parameter.prior is None:
        rows[:, column.FAMILY] = column.INNOVATION
        return rows
    standard = parameter.prior._standard()
    rows[:, column.FAMILY] = column.FAMILIES.index(standard.name)
    rows[:, column.LOC], rows[:, column.SCALE] = standard.loc, standard.scale
    for at, shape in enumerate(standard.shapes, column.SHAPE):
        rows[:, at] = shape
    rows[:, column.LOW], rows[:, column.HIGH] = parameter.low, parameter.high
    rows[:, column.CENTRE], rows[:, column.SOFT] = parameter.start, parameter.smoothing
    above = rows[:, column.CENTRE] - rows[:, column.LOW]
    rows[:, column.UNIT] = np.where((above > 0) & np.isfinite(above), above, parameter.step)
    return rows
