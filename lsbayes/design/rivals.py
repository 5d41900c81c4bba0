"""The variants of a model that a referee would ask about."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from lsbayes.curves import Constant, Polynomial, Prior, Product, Shape, Smooth, Sum, shapes
from lsbayes.curves.ranges import Ranged
from lsbayes.curves.role import Role
from lsbayes.design import structure
from lsbayes.design.design import Design
from lsbayes.design.layout import Layout
from lsbayes.design.panel import PanelSpec
from lsbayes.design.spec import Spec, changed, curves_of
from lsbayes.errors import InputError, held
from lsbayes.laws import GARCH, Gaussian, SkewT, StudentT
from lsbayes.likelihoods.form import kind_of

AS_GIVEN = "as given"
NARROWER = 0.2  # times the width of a prior
WIDER = 3.0
_WIDTHS = {"narrower": NARROWER, "wider": WIDER}
_WITHIN = {"narrower": 0.5, "wider": 2.0}
_LAWS = {"Gaussian shocks": Gaussian(), "heavy-tailed shocks": StudentT(), "skewed shocks": SkewT()}

type Rivals = Iterator[tuple[str, dict[str, Any]]]  # a label, and new arguments of the model


def rivals(design: Design) -> dict[str, Any]:
    """Return the model and then its rivals, less those that cannot be fitted to its data."""
    variants = {AS_GIVEN: design.spec}
    for label, changes in [*_of_priors(design.shared, design.model), *_of_terms(design.model)]:
        with suppress(InputError), held():
            spec = model = replace(design.model, **changes)
            if isinstance(design.spec, PanelSpec):
                spec = _within_panel(design.spec, model)
            if spec not in variants.values():
                variants[label] = Design(spec, design.records).spec
    return variants


def _within_panel(panel: PanelSpec, model: Spec) -> Any:
    gone = {*panel.model.shocks.parameters} - {*model.shocks.parameters}
    return replace(
        panel, model=model, pooling={k: how for k, how in panel.pooling if k not in gone}
    )


def _of_priors(layout: Layout, model: Spec) -> Rivals:
    """Narrow and widen each option that says how far a curve may drift, on all lags together."""
    quantities = {
        name: layout.quantities[name]._replace(curve=curve)  # as it was written
        for name, curve in curves_of(model).items()
    }
    for kind in dict.fromkeys(map(kind_of, layout.curve_names)):
        names = [name for name in layout.curve_names if kind_of(name) == kind]
        for option in ("within", "scale", "slope"):
            for word in _WIDTHS:
                curves = {
                    name: _joined([_varied(*own, option, word) for own in quantities[name].parts()])
                    for name in names
                }
                yield f"{kind}: {word} {option}", changed(model, curves.get)
        bending = {name: _bent(quantities[name].curve) for name in names if layout.varies(name)}
        if kind != "mean":
            yield f"{kind}: a smooth curve", changed(model, bending.get)


def _varied(part: Shape, role: Role, option: str, word: str) -> Shape:
    if isinstance(part, Product):  # a number counts the same units for every column
        drift: Any = part.drift
        if option == "scale" and drift.within is None and not isinstance(drift.scale, Prior):
            usual = role.sizes.deviation / role.sizes.unit
            return replace(part, drift=replace(drift, scale=_WIDTHS[word] * (drift.scale or usual)))
        return part
    if not isinstance(part, Ranged) or (option == "within") != bool(part.within):
        return part
    if part.within:
        factor, ratio = _WITHIN[word], role.link.name == "log"
        return replace(part, within=part.within**factor if ratio else factor * part.within)
    prior = part.list_priors(role).get(option)
    return replace(part, **{option: prior.times(_WIDTHS[word])}) if prior else part  # type: ignore[arg-type]


def _joined(parts: list[Shape]) -> Any:
    return Sum(tuple(parts)) if len(parts) > 1 else parts[0]


def _bent(curve: Any) -> Any:
    """Put a smooth curve in the place of a polynomial."""
    parts = shapes(curve)
    return _joined([Smooth(bounds=p.bounds) if isinstance(p, Polynomial) else p for p in parts])


def _of_terms(model: Spec) -> Rivals:
    parts = shapes(model.mean)
    if not any(isinstance(part, Ranged) and not part.driven_by for part in parts):
        kept = [part for part in parts if not isinstance(part, Constant | Polynomial)]
        yield "a bending mean", {"mean": _joined([Smooth(), *kept])}
    if not shapes(model.d) and not structure.form(model).memory:
        yield "long memory", {"d": Constant()}
    yield "one more AR term" if model.ar else "an AR term", {"ar": [*model.ar, Constant()]}
    if not structure.form(model).noise:
        yield "measurement noise", {"noise": Constant()}
    clusters = model.shocks if isinstance(model.shocks, GARCH) else None
    for label, law in _LAWS.items():
        if type(law) is not type(model.shocks.conditional):
            yield label, {"shocks": replace(clusters, law=law) if clusters else law}
    if not clusters:
        yield "shocks in clusters", {"shocks": GARCH(model.shocks.conditional)}
