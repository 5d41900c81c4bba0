"""The fields of a model, and ways to go over its curves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import ArrayLike

from lsbayes.checks import real
from lsbayes.curves import Constant, Curve, Prior, Sum, shapes
from lsbayes.curves.covariate import Covariate
from lsbayes.errors import InputError
from lsbayes.laws import Gaussian
from lsbayes.laws.shocks import Shocks, checked_shocks
from lsbayes.likelihoods import Kalman, Likelihood
from lsbayes.likelihoods.base import check_likelihood
from lsbayes.likelihoods.form import KINDS, SIGNS, by_name, fixed_curve, lag_list
from lsbayes.values import Value

_LARGEST_POWER = 5


@dataclass(frozen=True, repr=False, kw_only=True)
class Spec(Value):
    """What `Model` describes, without its verbs.

    A fixed curve is kept as a float, a tuple, or a `Covariate` if it has labels.
    """

    d: Curve | ArrayLike = 0.0
    sigma: Curve | ArrayLike = Constant()
    ar: Sequence[Curve | ArrayLike] = ()
    ma: Sequence[Curve | ArrayLike] = ()
    mean: Curve | ArrayLike = Constant()
    likelihood: Likelihood = Kalman()
    transform: str | float | None = None
    noise: Curve | ArrayLike = 0.0
    shocks: Shocks = Gaussian()

    def __post_init__(self) -> None:
        self.set_fields(**{kind: lag_list(kind, getattr(self, kind)) for kind in SIGNS})
        self.set_fields(**changed(self, _curve_or_fixed))
        check_likelihood(self.likelihood)
        for name, given in checked_shocks(self.shocks).given.items():
            if not isinstance(given, float | Prior | None):
                raise InputError(f"In a Model, {name} must be a number or a Prior, not {given}.")
        if isinstance(self.transform, str) and self.transform != "log":
            raise InputError(f'transform must be "log" or a Box-Cox power, not {self.transform!r}.')
        if self.transform not in (None, "log"):
            self.set_fields(
                transform=real("transform", self.transform, -_LARGEST_POWER, _LARGEST_POWER)
            )


def by_kind(model: Spec) -> dict[str, Any]:
    """Return each kind of quantity's curve, or its list of curves."""
    law = model.shocks.given.items()
    return _fields(model) | {n: v if isinstance(v, float) else Constant(v) for n, v in law}


def _fields(model: Spec) -> dict[str, Any]:
    return {kind: getattr(model, kind) for kind in KINDS}


def curves_of(model: Spec) -> dict[str, Any]:
    """Return each quantity's curve, in the order of the rows of the matrix of curves."""
    return by_name(by_kind(model))


def with_curves[M: Spec](model: M, change: Callable[[Any], Any]) -> M:
    """Apply `change` to every shape, and to every fixed number or array."""

    def each(_: str, curve: Any) -> Any:
        return Sum(tuple(map(change, shapes(curve)))) if isinstance(curve, Sum) else change(curve)

    return replace(model, **changed(model, each))


def changed(model: Spec, change: Callable[[str, Any], Any]) -> dict[str, Any]:
    """Return the fields that result from calling `change` on each name and its curve."""
    return {
        kind: tuple(change(f"{kind}{k}", c) for k, c in enumerate(given, 1))
        if kind in SIGNS
        else change(kind, given)
        for kind, given in _fields(model).items()
    }


def _curve_or_fixed(name: str, given: Any) -> Curve | float | tuple[float, ...] | Covariate:
    if isinstance(given, Curve):
        return given
    if isinstance(given, type) and issubclass(given, Curve):
        raise InputError(f"{name} must be a curve, not its class: write {given.__name__}(...).")
    if callable(given):
        raise InputError(f"{name} is a function. Give its values, or estimate it with Basis.")
    return fixed_curve(name, given)
