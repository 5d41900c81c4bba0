"""The fields of a panel, and the combinations that it refuses."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

from lsbayes.checks import one_of, real, whole
from lsbayes.curves import Constant, shapes
from lsbayes.design import structure
from lsbayes.design.quantities import Kind
from lsbayes.design.spec import Spec, curves_of
from lsbayes.errors import InputError
from lsbayes.laws.garch import ALPHA, BETA
from lsbayes.likelihoods.base import KALMAN
from lsbayes.likelihoods.form import KINDS, kind_of
from lsbayes.text import Text
from lsbayes.values import Value

POOLINGS = ("none", "partial", "complete")
INDEPENDENT = Text("correlated=False", "--independent")


@dataclass(frozen=True, repr=False)
class PanelSpec(Value):
    """What `Panel` describes, without its verbs. `pooling` is kept as pairs."""

    model: Spec
    pooling: Any = ()
    correlated: bool = False
    _: KW_ONLY
    spread: float = 0.5
    rank: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.model, Spec):
            raise InputError(f"model must be a Model, not {self.model!r:.60}.")
        given, kinds = _as_dict(self.pooling), (*KINDS, *self.model.shocks.parameters)
        for kind, how in given.items():
            one_of("A key of pooling", kind, kinds)
            one_of(f"The pooling of {kind}", how, POOLINGS)
        if one_of("correlated", self.correlated, (True, False)):
            given = _for_correlation(self.model, given)
        elif self.rank is not None:
            raise InputError("rank is that of the correlation, so it needs correlated=True.")
        self.set_fields(
            pooling=tuple(
                (kind, given[kind]) for kind in kinds if given.get(kind, "none") != "none"
            ),
            spread=real("spread", self.spread, 0),
            rank=None if self.rank is None else whole("rank", self.rank),
        )
        for kind, how in self.pooling:
            _check_pooling(self.model, kind, how)
        if structure.bounds_beta(self.model) and self.how(ALPHA) != self.how(BETA):
            raise InputError(f"{ALPHA} and {BETA} bound each other, so pool both or neither.")

    def __repr__(self) -> str:
        shown = {
            field.name: (getattr(self, field.name), field.default) for field in fields(self)[1:]
        }
        shown["pooling"] = dict(self.pooling), {}
        named = [f"{name}={value!r}" for name, (value, usual) in shown.items() if value != usual]
        return f"{type(self).__name__}({', '.join([repr(self.model), *named])})"

    def how(self, name: str) -> str:
        """Return the pooling of a quantity, such as "d" or "ar2"."""
        return dict(self.pooling).get(kind_of(name), "none")

    @property
    def linked(self) -> dict[str, Kind]:
        """The quantities whose pooling has to act through their link, even on a plain curve."""
        kinds = {name: structure.kind(self.model, name) for name in curves_of(self.model)}
        return {
            name: kind._replace(linked=True)
            for name, kind in kinds.items()
            if self.how(name) == "partial" or (self.how(name) == "complete" and kind.has_units)
        }


def _as_dict(pooling: Any) -> dict[Any, Any]:
    pairs = isinstance(pooling, tuple) and all(
        isinstance(p, tuple) and len(p) == 2 for p in pooling
    )
    if not (pairs or pooling is None or isinstance(pooling, Mapping)):
        raise InputError(
            f'pooling must be a dict, such as {{"d": "partial"}}, not {pooling!r:.60}.'
        )
    return dict(pooling or {})


def _for_correlation(model: Spec, pooling: dict[str, str]) -> dict[str, str]:
    if "correlated" not in model.likelihood.takes:
        raise InputError(
            f"{type(model.likelihood).__name__} has no one-step errors to correlate. Use "
            + KALMAN
            + ", or "
            + INDEPENDENT
            + "."
        )
    name = str(model.shocks.conditional.tail_index)
    if not (model.shocks.conditional.elliptical and shapes(curves_of(model)[name])):
        return pooling
    if pooling.get(name, "complete") != "complete":
        law = type(model.shocks.conditional).__name__
        raise InputError(f'Correlated {law} shocks share one {name}, so its pooling is "complete".')
    return pooling | {name: "complete"}


def _check_pooling(model: Spec, kind: str, how: str) -> None:
    curves = [curve for name, curve in curves_of(model).items() if kind_of(name) == kind]
    if not (parts := [part for curve in curves for part in shapes(curve)]):
        raise InputError(f"The model does not estimate {kind}, so it cannot be pooled.")
    entry = structure.kind(model, kind)
    if any(isinstance(driver, int) for driver in structure.drivers(curves)):
        raise InputError(f"{kind} follows a lag of each site's own series, so it cannot be pooled.")
    if entry.scalar and how == "partial":
        raise InputError(f'The pooling of {kind} must be "none" or "complete".')
    if entry.has_units and not any(part.has_level for part in parts):
        raise InputError(f"To be pooled, {kind} needs an intercept, which sets each site's units.")
    if entry.has_units and all(isinstance(part, Constant) for part in parts):
        raise InputError(
            f"Each site keeps its own level of {kind}, in its own units, so a constant {kind} has "
            "nothing to pool."
        )
    moved = (how == "partial" or entry.has_units) and entry.link != "identity"
    own_scale = (part for c in curves if not structure.penalised(c) for part in shapes(c))
    if moved and any(getattr(part, "prior", None) for part in own_scale):
        raise InputError(
            f"Pooled like this, {kind} acts through its link, where its prior= would mean "
            "something else. Drop that prior, or use Smooth(level=)."
        )
