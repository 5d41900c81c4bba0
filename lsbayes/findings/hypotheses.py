"""Variants of a fitted design that differ only in how far one curve may move."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from lsbayes.curves import Constant, Curve, shapes
from lsbayes.design.design import Design
from lsbayes.design.layout import Layout
from lsbayes.design.panel import PanelSpec
from lsbayes.design.parameters import Piece
from lsbayes.design.settled import Settled
from lsbayes.design.spec import changed, curves_of
from lsbayes.errors import held
from lsbayes.likelihoods.form import kind_of
from lsbayes.posterior import local


def tested(layout: Layout, name: str) -> list[Piece]:
    """List the pieces that let a curve drift; or if none does, its seasons and covariates."""
    return local.drifting_pieces(layout, name) or local.moving_pieces(layout, name)


def steady(design: Design, name: str) -> Design:
    """Return the design without those pieces. The curve's level keeps its prior and its link."""
    moving = {(piece.quantity, piece.part) for piece in tested(design.shared, name)}
    curves: dict[str, Any] = {}
    for quantity in dict(moving):
        parts = shapes(curves_of(design.model)[quantity])
        kept = [part for at, part in enumerate(parts) if (quantity, at) not in moving]
        curves[quantity] = sum([_constant(parts), *kept])
    return _with_curves(design, curves)


def stretched(design: Design, name: str, factor: float) -> Design:
    """Return the design in which the priors of those pieces, and of any jumps, are wider."""
    # The values of a Piecewise curve have no level to depart from, until they are given one.
    cells = [piece.quantity for piece in tested(design.shared, name) if piece.is_level]
    curves = {quantity: shapes(curves_of(design.model)[quantity]) for quantity in cells}
    levelled = {n: _constant(parts) + replace(parts[0], prior=None) for n, parts in curves.items()}  # type: ignore[call-arg]
    design = _with_curves(design, levelled) if levelled else design

    pieces, jumping = tested(design.shared, name), design.shared.jumping
    names = {piece.name for piece in pieces}
    names |= {jumping[piece.quantity].sizes for piece in pieces if piece.quantity in jumping}

    def widened(own: Settled) -> Settled:
        wider = {name: factor * own.loadings[name] for name in names}
        return replace(own, loadings={**own.loadings, **wider})

    with held():
        return Design(design.spec, design.records, settled=design.settled.changed(widened))


def _constant(parts: Any) -> Constant:
    return Constant(bounds=next((part.bounds for part in parts if part.bounds), None))


def _with_curves(design: Design, curves: Mapping[str, Curve]) -> Design:
    """Replace some curves, and keep all that was settled of the others and of their levels."""
    layout, spec = design.shared, design.spec
    model = replace(design.model, **changed(design.model, curves.get))
    pieces = [piece for name in curves for piece in layout.pieces_of(name)]
    dropped = {n for p in pieces if not (p.is_level and p.term.size == 1) for n in p.names}
    dropped -= {p.scale for p in layout.pieces if p.quantity not in curves}  # lags may share one

    def kept(own: Settled) -> Settled:
        linked = [name for name in curves if layout.quantities[name].role.link.name != "identity"]
        return replace(
            own,
            table={**own.table, **{n: own.table[n]._replace(linked=True) for n in linked}},
            options={name: given for name, given in own.options.items() if name not in curves},
            priors={name: prior for name, prior in own.priors.items() if name not in dropped},
            loadings={name: given for name, given in own.loadings.items() if name not in dropped},
        )

    if isinstance(spec, PanelSpec):  # each site has its own level of what has units
        bare = {kind_of(n) for n, c in curves.items() if isinstance(c, Constant)}
        bare &= {kind for kind, entry in spec.linked.items() if entry.has_units}
        pooling = {kind: how for kind, how in spec.pooling if kind not in bare}
        spec = replace(spec, model=model, pooling=pooling)
    else:
        spec = model
    with held():
        return Design(spec, design.records, settled=design.settled.changed(kept))
