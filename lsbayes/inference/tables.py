"""A layout as the tables that `kernels.curves` takes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.curves.terms import Matrix, RandomEffect, times_matrix
from lsbayes.design.layout import Layout
from lsbayes.design.parameters import Parameter, Piece, Space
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


def eigenbases(layout: Layout) -> dict[str, Eigenbasis]:
    """Do that for each random effect."""
    return {p.name: eigenbasis(p, information(layout, p)) for p in layout.pieces if p.scale}


def maps(
    layout: Layout,
    positions: NDArray[np.int64],
    bases: Mapping[str, Eigenbasis],
    averages: Matrix | None = None,
) -> Packed:
    """Describe the curves at some positions, with each random effect in its eigenbasis.

    With a sparse matrix of `averages`, each of its rows stands for the positions that it weights.
    """
    times, loadings, columns, count = replace(layout.times, positions=positions), [], [], 0
    fixed = layout.fixed(positions)
    if averages is not None:
        fixed = (averages @ fixed.T).T.copy()
    for piece in layout.pieces:
        loading = piece.term.loading
        if piece.scale:
            loading = product(loading, bases[piece.name].rotation)
        loadings.append((count, layout.slices[piece.name].start, loading))
        first, basis = layout.form.at(piece.quantity) * fixed.shape[1], piece.term.basis(times)
        columns.append((first, count, basis if averages is None else averages @ basis))
        count += len(loading)
    groups = [(layout.form.at(g.kind), g.sign) for g in layout.constrained("partials")]
    partials = np.array([(rows.start, rows.stop, sign) for rows, sign in groups], np.int64)
    links = [q.role.link.packed for q in layout.quantities.values()]
    runs = *as_runs(loadings, layout.size), *as_runs(columns, count)
    return tuple(Maps(fixed, *runs, np.array(links), partials.reshape(-1, 3)))


def priors(layout: Space, bases: Mapping[str, Eigenbasis]) -> Packed:
    """Describe the parameters."""
    table, at = np.vstack([_rows(p) for p in layout.parameters.values()]), layout.slices
    for piece in layout.pieces:
        if piece.scale and isinstance(piece.term, RandomEffect):
            rows = table[at[piece.name]]
            rows[:, column.SCALE_AT] = at[piece.scale].start
            rows[:, column.INFORMATION] = bases[piece.name].information
            rows[:, column.LENGTHSCALE_AT] = (
                at[piece.lengthscale].start if piece.lengthscale else -1
            )
            rows[:, column.FREQUENCY] = piece.term.frequencies if piece.lengthscale else 0
    polytopes, entries, offset = [], [np.empty(0)], 0
    for names, normals in layout.polytopes:
        polytopes.append((at[names[0]].start, normals.shape[1], offset, len(normals)))
        entries.append(normals.T.ravel())
        offset += normals.size
    spans = np.array(polytopes, np.int64).reshape(-1, 4)
    return tuple(Priors(table, spans, np.concatenate(entries)))


def _rows(parameter: Parameter) -> Array:
    rows = np.zeros((parameter.size, column.COLUMNS))
    if parameter.prior is None:
        rows[:, column.FAMILY] = column.RANDOM_EFFECT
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
