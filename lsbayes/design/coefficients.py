"""The coefficients that are reported: those of the user's own columns, as the papers give them."""

from typing import Any

import numpy as np

from lsbayes.checks import Array
from lsbayes.curves import Regression, shapes
from lsbayes.curves.terms import Cells
from lsbayes.design.layout import Layout
from lsbayes.design.parameters import Piece
from lsbayes.kernels.algebra import block_diagonal


def reporting_matrix(pieces: list[Piece]) -> Array:
    """Return the map from a quantity's level and effects to its intercept and coefficients."""
    if isinstance(pieces[0].term, Cells):
        return pieces[0].term.loading
    # The first row of each loading multiplies a column of ones.
    slopes = block_diagonal([piece.term.loading[1:] for piece in pieces])
    intercept = np.concatenate([piece.term.loading[0] for piece in pieces])
    return np.vstack([intercept, slopes]) if pieces[0].is_level else slopes


def covariate_labels(layout: Layout, name: str) -> dict[int, str]:
    """Name those of a quantity's coefficients that belong to covariates with names, by number."""
    parts, labels, count = shapes(layout.quantities[name].curve), dict[int, str](), 0
    for piece in (p for p in layout.pieces_of(name) if p.term.name in ("level", "effect")):
        part = parts[piece.part]
        if isinstance(part, Regression) and not piece.is_level and (part.X.names or part.X.label):
            labels |= dict(enumerate(part.X.labels, count))
        count += 1 if piece.is_level else len(piece.term.loading) - 1
    return labels


def named(name: str, label: str) -> str:
    """Label such a coefficient. Quotation marks keep a column called 2 apart from mean[2]."""
    return f"{name}[{label!r}]" if label.isdigit() else f"{name}[{label}]"


def coefficients(layout: Layout, values: Any, xp: Any = np) -> dict[str, Any]:
    """Return them for each quantity that has any, from arrays or tensors of shape (..., size)."""
    by_name = {}
    for name in layout.curve_names:
        pieces = layout.pieces_of(name)
        linear = [piece for piece in pieces if piece.term.name in ("level", "effect")]
        reported = linear and (len(linear) == len(pieces) or linear[-1].term.name == "effect")
        partials = any(name in group.names for group in layout.constrained("partials"))
        if reported and not (
            partials and any(map(layout.varies, layout.tied_to(name, "partials")))
        ):
            joined = xp.concatenate([values[piece.name] for piece in linear], axis=-1)
            by_name[name] = joined @ reporting_matrix(linear).T
    constant = {name: by_name[name] for name in by_name if not layout.varies(name)}
    return by_name | layout.curves(constant, xp)
