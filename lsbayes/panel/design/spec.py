"""The fields of a panel, and the combinations that it refuses."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from lsbayes.checks import one_of, real, whole
from lsbayes.curves import shapes
from lsbayes.design import structure
from lsbayes.design.quantities import QUANTITIES
from lsbayes.design.spec import curves_of
from lsbayes.errors import InputError
from lsbayes.likelihoods import SkewT
from lsbayes.likelihoods.form import KINDS, kind_of
from lsbayes.model import Model
from lsbayes.values import Value

POOLINGS = ("none", "partial", "complete")


def has_units(name: str) -> bool:
    """Tell whether a quantity has the data's units, so that each site keeps its own level."""
    kind = QUANTITIES[kind_of(name)]
    return kind.widest is None and not kind.scalar


@dataclass(frozen=True, repr=False)
class PanelSpec(Value):
    """What `Panel` describes, without its verbs. `pooling` is kept as pairs."""

    model: Model
    pooling: Any = ()
    correlated: bool = False
    _: KW_ONLY
    spread: float = 0.5
    rank: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise InputError(f"model must be a Model, not {self.model!r:.60}.")
        if any(part._jumping for c in curves_of(self.model).values() for part in shapes(c)):
            raise InputError(
                "A panel cannot take Adaptive curves. Find each site's jumps on its own, with "
                "fit_many, and mark them with Smooth(jumps=...)."
            )
        given = _as_dict(self.pooling)
        for kind, how in given.items():
            one_of("A key of pooling", kind, KINDS)
            one_of(f"The pooling of {kind}", how, POOLINGS)
        if one_of("correlated", self.correlated, (True, False)):
            given = _for_correlation(self.model, given)
        elif self.rank is not None:
            raise InputError("rank is that of the correlation, so it needs correlated=True.")
        self._set(
            pooling=tuple(
                (kind, given[kind]) for kind in KINDS if given.get(kind, "none") != "none"
            ),
            spread=real("spread", self.spread, 0),
            rank=None if self.rank is None else whole("rank", self.rank),
        )
        for kind, how in self.pooling:
            _check_pooling(self.model, kind, how)

    def __repr__(self) -> str:
        pairs = f"pooling=[{', '.join(f'[{k!r}, {v!r}]' for k, v in self.pooling)}]"
        return super().__repr__().replace(pairs, f"pooling={dict(self.pooling)}")

    def how(self, name: str) -> str:
        """Return the pooling of a quantity, such as "d" or "ar2"."""
        return dict(self.pooling).get(kind_of(name), "none")


def _as_dict(pooling: Any) -> dict[Any, Any]:
    pairs = isinstance(pooling, tuple) and all(
        isinstance(p, tuple) and len(p) == 2 for p in pooling
    )
    if not (pairs or pooling is None or isinstance(pooling, Mapping)):
        raise InputError(
            f'pooling must be a dict, such as {{"d": "partial"}}, not {pooling!r:.60}.'
        )
    return dict(pooling or {})


def _for_correlation(model: Model, pooling: dict[str, str]) -> dict[str, str]:
    if isinstance(model.shocks, SkewT):
        raise InputError(
            "SkewT shocks have no joint form in which each site keeps that law, so they cannot be "
            "correlated. Use StudentT(), or correlated=False."
        )
    if "correlated" not in model.likelihood._takes:
        raise InputError(
            f"{type(model.likelihood).__name__} has no one-step errors to correlate. Use "
            "likelihood=Kalman(), or correlated=False."
        )
    if not shapes(curves_of(model).get("df")):
        return pooling
    if pooling.get("df", "complete") != "complete":
        raise InputError('Correlated StudentT shocks share one df, so its pooling is "complete".')
    return pooling | {"df": "complete"}


def _check_pooling(model: Model, kind: str, how: str) -> None:
    curves = [curve for name, curve in curves_of(model).items() if kind_of(name) == kind]
    if not (parts := [part for curve in curves for part in shapes(curve)]):
        raise InputError(f"The model does not estimate {kind}, so it cannot be pooled.")
    if any(isinstance(driver, int) for driver in structure.drivers(curves)):
        raise InputError(f"{kind} follows a lag of each site's own series, so it cannot be pooled.")
    if QUANTITIES[kind].scalar and how == "partial":
        raise InputError(f'The pooling of {kind} must be "none" or "complete".')
    if has_units(kind) and not any(part._has_level for part in parts):
        raise InputError(f"To be pooled, {kind} needs an intercept, which sets each site's units.")
    if has_units(kind) and all(type(part).__name__ == "Constant" for part in parts):
        raise InputError(
            f"Each site keeps its own level of {kind}, in its own units, so a constant {kind} has "
            "nothing to pool."
        )
    moved = (how == "partial" or has_units(kind)) and QUANTITIES[kind].link != "identity"
    own_scale = (part for c in curves if not structure.penalised(c) for part in shapes(c))
    if moved and any(getattr(part, "prior", None) for part in own_scale):
        raise InputError(
            f"Pooled like this, {kind} acts through its link, where its prior= would mean "
            "something else. Drop that prior, or use Smooth(level=)."
        )
