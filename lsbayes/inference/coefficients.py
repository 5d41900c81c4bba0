"""The coefficients that are reported: those of the user's own columns, as the papers give them."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from lsbayes.checks import Array
from lsbayes.curves.terms import Cells
from lsbayes.inference.layout import Layout, Piece
from lsbayes.kernels.stability import from_partials


def reporting_matrix(pieces: list[Piece]) -> Array:
    """Return the map from a quantity's level and effects to its intercept and coefficients."""
    if isinstance(pieces[0].term, Cells):
        return pieces[0].term.loading
    # The first row of each loading multiplies a column of ones.
    slopes = block_diag(*(piece.term.loading[1:] for piece in pieces))
    intercept = np.concatenate([piece.term.loading[0] for piece in pieces])
    return np.vstack([intercept, slopes]) if pieces[0].term.name == "level" else slopes


def coefficients(layout: Layout, values: Any, xp: Any = np) -> dict[str, Any]:
    """Return them for each quantity that has any, from arrays or tensors of shape (..., size)."""
    found = {}
    for row, name in enumerate(layout.names):
        pieces = layout.pieces_of(row)
        linear = [piece for piece in pieces if piece.term.name in ("level", "effect")]
        if linear and (len(linear) == len(pieces) or linear[-1].term.name == "effect"):
            joined = xp.concatenate([values[piece.name] for piece in linear], axis=-1)
            found[name] = joined @ reporting_matrix(linear).T
    for group in layout.groups:
        if group.guard == "partials":
            partials = [found.pop(name, None) for name in layout.names[group.rows]]
            if not any(map(layout.varies, range(group.rows.start, group.rows.stop))):
                found |= dict(
                    zip(layout.names[group.rows], from_partials(partials, group.sign), strict=True)
                )
    return found
