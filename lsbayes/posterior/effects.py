"""The coefficients that drift, in a product of curves."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from lsbayes.checks import Array
from lsbayes.curves.product import Factors
from lsbayes.design.parameters import Piece
from lsbayes.errors import InputError
from lsbayes.posterior.bands import Span
from lsbayes.posterior.draws import Draws


def effects(draws: Draws, name: str, hold: bool = False) -> dict[str, Span]:
    """Return the draws of each coefficient of a curve, by the name of its column."""
    return {label: span for label, (span, _) in _found(draws, name, hold).items()}


def amplitudes(draws: Draws, name: str, hold: bool = False) -> dict[str, Span]:
    """Return those of each harmonic's amplitude, the root of cos² + sin²."""
    found = _found(draws, name, hold)
    pairs = {
        label.replace("cos", "amplitude"): (span, found[label.replace("cos", "sin")][0])
        for label, (span, key) in found.items()
        if key.startswith("wave") and "cos" in label and label.replace("cos", "sin") in found
    }
    return {label: partial(_length, *pair) for label, pair in pairs.items()}


def _length(one: Span, other: Span, start: int, stop: int) -> Array:
    return np.hypot(one(start, stop), other(start, stop))


def _found(draws: Draws, name: str, hold: bool) -> dict[str, tuple[Span, str]]:
    """Return each coefficient with the key of its group."""
    columns: dict[tuple[int, str, str], list[Piece]] = {}
    for piece in draws.layout.pieces_of(name):
        if isinstance(basis := piece.term.basis, Factors):
            for column in basis.columns.names:
                own = piece._replace(term=replace(piece.term, basis=basis.coefficient(column)))
                columns.setdefault((piece.part, basis.columns.key, column), []).append(own)
    if not columns:
        raise InputError(
            f"{name} has no coefficient that drifts. Fit it with a product, such as "
            "Smooth() * Regression(X). Constant coefficients are in summary()."
        )

    def span(pieces: list[Piece]) -> Callable[[int, int], Array]:
        return lambda a, b: draws.sum_of(pieces, draws.times(np.arange(a, b), hold))(slice(None))

    found: dict[str, tuple[Span, str]] = {}
    for (part, key, column), pieces in columns.items():
        found[f"{column} {part + 1}" if column in found else column] = span(pieces), key
    return found
