"""A design as the tables that `kernels.curves` takes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.curves.terms import Matrix, RandomEffect, times_matrix
from lsbayes.design.design import Design
from lsbayes.design.layout import Layout
from lsbayes.design.parameters import Parameter, Piece
from lsbayes.kernels import Packed
from lsbayes.kernels.algebra import eigh, product
from lsbayes.kernels.curves import parameters as column
from lsbayes.kernels.curves.assembly import Maps, as_runs
from lsbayes.kernels.curves.parameters import Priors


class Eigenbasis(NamedTuple):
    """The directions in which a random effect is sampled: z = rotation @ (its coordinates)."""

    rotation: Array
    information: Array  # the data's, roughly, about each coordinate


def information(layout: Layout, piece: Piece) -> Array:
    """Return the data's rough information about a piece's coefficients."""
    basis = piece.term.basis(layout.times)[~np.isnan(layout.y)]
    loading = piece.term.loading
    gram = product(loading.T, times_matrix(times_matrix(basis.T, basis), loading))
    return gram * layout.quantities[piece.quantity].role.sizes.information


def eigenbasis(piece: Piece, gram: Array) -> Eigenbasis:
    """Find directions that are independent under the prior, and nearly so given the data."""
    if piece.lengthscale or not piece.scale:  # only its own axes keep the prior diagonal
        return Eigenbasis(np.eye(len(gram)), np.diag(gram))
    values, rotation = eigh(gram)
    return Eigenbasis(rotation, np.maximum(values, 0))


def eigenbases(design: Design) -> dict[str, Eigenbasis]:
    """Do that for each random effect, given all the sites that inform it."""
    grams: dict[str, Array] = {}
    for at, site in enumerate(design.sites):
        for piece in (p for p in site.pieces if p.scale or p.name in design.departures):
            factor, source = design.sources(at, piece)[0]
            grams[source.name] = grams.get(source.name, 0) + factor**2 * information(site, piece)
    bases = {}
    for piece in (piece for piece in design.pieces if piece.name in grams):
        basis = eigenbasis(piece, grams[piece.name])
        if piece.scale:
            bases[piece.name] = basis
        for departure in design.departures.get(piece.name, ()):
            bases[departure.name] = Eigenbasis(
                basis.rotation, basis.information / len(design.sites)
            )
    return bases


def maps(
    design: Design,
    positions: NDArray[np.int64],
    bases: Mapping[str, Eigenbasis],
    averages: Matrix | None = None,
) -> Packed:
    """Describe the curves at some positions, with each random effect in its eigenbasis.

    With a sparse matrix of `averages`, each of its rows stands for the positions that it weights.
    """
    fixed = design.shared.fixed(positions)
    if averages is not None:
        fixed = (averages @ fixed.T).T
    loadings, columns, links, partials, count = [], [], [], [], 0
    for at, site in enumerate(design.sites):
        times, top = replace(site.times, positions=positions), at * len(fixed)
        for piece in site.pieces:
            loading, basis = piece.term.loading, piece.term.basis(times)
            if piece.scale:
                loading = product(loading, bases[design.name(at, piece.name)].rotation)
            loadings.append((count, at * site.size + site.slices[piece.name].start, loading))
            first = (top + site.form.at(piece.quantity)) * fixed.shape[1]
            columns.append((first, count, basis if averages is None else averages @ basis))
            count += len(loading)
        links += [quantity.role.link.packed for quantity in site.quantities.values()]
        for group in site.constrained("partials"):
            rows = site.form.at(group.kind)
            partials.append((top + rows.start, top + rows.stop, group.sign))
    matrix = design.pooling_matrix
    described = Maps(
        np.ascontiguousarray(np.tile(fixed, (len(design.sites), 1))),
        *as_runs([(0, 0, matrix)], matrix.shape[1]),
        *as_runs(loadings, matrix.shape[0]),
        *as_runs(columns, count),
        np.array(links),
        np.array(partials, np.int64).reshape(-1, 3),
    )
    return tuple(described)


def priors(design: Design, bases: Mapping[str, Eigenbasis]) -> Packed:
    """Describe the parameters."""
    table, at = np.vstack([_rows(p) for p in design.parameters.values()]), design.slices
    for piece in design.pieces:
        if piece.scale and isinstance(piece.term, RandomEffect):
            rows = table[at[piece.name]]
            rows[:, column.SCALE_AT] = at[piece.scale].start
            rows[:, column.INFORMATION] = bases[piece.name].information
            rows[:, column.LENGTHSCALE_AT] = (
                at[piece.lengthscale].start if piece.lengthscale else -1
            )
            rows[:, column.FREQUENCY] = piece.term.frequencies if piece.lengthscale else 0
    table[:, column.ALPHA_AT] = -1
    for beta, alpha in design.alpha_of.items():
        table[at[beta], column.ALPHA_AT] = at[alpha].start
    polytopes, entries, offset = [], [np.empty(0)], 0
    for _, names, normals in design.polytopes:
        polytopes.append((at[names[0]].start, normals.shape[1], offset, len(normals)))
        entries.append(normals.T.ravel())
        offset += normals.size
    spans = np.array(polytopes, np.int64).reshape(-1, 4)
    size = design.size_without_jumps
    return tuple(Priors(table[:size], spans, np.concatenate(entries), np.empty((0, size + 1))))


def _rows(parameter: Parameter) -> Array:
    rows = np.zeros((parameter.size, column.COLUMNS))
    if parameter.prior is None:
        rows[:, column.FAMILY] = column.RANDOM_EFFECT
        return rows
    standard = parameter.prior.standard()
    rows[:, column.FAMILY] = column.FAMILIES.index(standard.name)
    rows[:, column.LOC], rows[:, column.SCALE] = standard.loc, standard.scale
    for at, shape in enumerate(standard.shapes, column.SHAPE):
        rows[:, at] = shape
    rows[:, column.LOW], rows[:, column.HIGH] = parameter.low, parameter.high
    rows[:, column.CENTRE], rows[:, column.SOFT] = parameter.start, parameter.smoothing
    above = rows[:, column.CENTRE] - rows[:, column.LOW]
    rows[:, column.UNIT] = np.where((above > 0) & np.isfinite(above), above, parameter.step)
    return rows
