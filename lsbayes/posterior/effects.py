"""The coefficients that drift, in a product of curves."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.curves.product import Factors
from lsbayes.curves.terms import Columns
from lsbayes.design.parameters import Piece
from lsbayes.errors import InputError
from lsbayes.posterior.bands import Span
from lsbayes.posterior.site import SiteDraws


def effects(draws: SiteDraws, name: str, hold: bool = False) -> dict[str, Span]:
    """Return the draws of each coefficient of a curve, by the name of its column."""
    return {label: span for group in _groups(draws, name, hold) for label, span in group.spans}


def amplitudes(draws: SiteDraws, name: str, hold: bool = False) -> dict[str, Span]:
    """Return those of each harmonic's amplitude, the root of cos² + sin²."""
    return {
        group.amplitude: partial(_length, group.spans[0][1], group.spans[1][1])
        for group in _groups(draws, name, hold)
        if group.amplitude
    }


def _length(one: Span, other: Span, start: int, stop: int) -> Array:
    return np.hypot(one(start, stop), other(start, stop))


class _Group(NamedTuple):
    """The coefficients of one group of `Columns`, by label, and that of any amplitude."""

    spans: list[tuple[str, Span]]
    amplitude: str


def _groups(draws: SiteDraws, name: str, hold: bool) -> list[_Group]:
    columns: dict[tuple[int, str], tuple[Columns, list[Piece]]] = {}
    for piece in draws.layout.pieces_of(name):
        if isinstance(basis := piece.term.basis, Factors):
            columns.setdefault((piece.part, basis.columns.key), (basis.columns, []))[1].append(
                piece
            )
    if not columns:
        raise InputError(
            f"{name} has no coefficient that drifts. Fit it with a product, such as "
            "Smooth() * Regression(X). Constant coefficients are in summary()."
        )

    def span(pieces: list[Any], column: str) -> Span:
        own = [
            p._replace(term=replace(p.term, basis=p.term.basis.coefficient(column))) for p in pieces
        ]
        return lambda a, b: draws.sum_of(own, draws.times(np.arange(a, b), hold))(slice(None))

    groups, taken = [], set[str]()
    for (part, _), (group, pieces) in columns.items():
        suffix = "" if taken.isdisjoint(group.names) else f" {part + 1}"
        taken.update(group.names)
        spans = [(column + suffix, span(pieces, column)) for column in group.names]
        groups.append(_Group(spans, group.amplitude and group.amplitude + suffix))
    return groups
