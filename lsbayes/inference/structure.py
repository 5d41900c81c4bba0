"""What follows from a model alone: each curve's role, and how AR and MA terms are kept stable."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from lsbayes.curves import Constant, Curve, Prior, Shape, shapes
from lsbayes.curves.role import Role, Units
from lsbayes.errors import InputError
from lsbayes.likelihoods import Form
from lsbayes.likelihoods.fixed_curves import SIGNS, check_stable
from lsbayes.values import brief

if TYPE_CHECKING:
    from lsbayes.model import Model

# Just inside the limits, at which the variance is infinite.
_MEMORY_RANGE, _LAG_RANGE = (-0.499, 0.499), (-0.99999, 0.99999)


class Quantity(NamedTuple):
    """One row of the matrix of curves."""

    role: Role
    curve: Any  # a Curve, or a fixed float or tuple

    @property
    def free(self) -> bool:
        """Whether it is estimated."""
        return isinstance(self.curve, Curve)

    def parts(self) -> list[tuple[Shape, Role]]:
        """Return each shape with its role. The level goes to a part that has a prior for it."""
        parts = shapes(self.curve)
        able = [at for at, part in enumerate(parts) if part._has_level]
        keen = [at for at in able if getattr(parts[at], "level", getattr(parts[at], "prior", None))]
        owner = next(iter(keen + able), None)
        alone = len(parts) == 1
        return [
            (part, replace(self.role, alone=alone, sets_level=at == owner))
            for at, part in enumerate(parts)
        ]


class Lags(NamedTuple):
    """The AR or the MA terms, and what keeps them stable.

    That is a check if all are fixed; the range (-1, 1) of a lone term; curves on the partial
    autocorrelations; or, where coefficients must be modelled directly, a wall that rejects the
    rest.
    """

    kind: str
    rows: slice
    guard: Literal["fixed", "range", "partials", "wall"]
    period: int

    @property
    def sign(self) -> int:
        """As in `kernels.stability`."""
        return SIGNS[self.kind]


def assign(model: "Model", units: Units, direct: bool = False) -> tuple[list[Quantity], list[Lags]]:
    """Give each curve its role. With `direct`, none is put on a partial autocorrelation."""
    quantities = [
        _quantity(Role("mean", units=units), model.mean),
        _quantity(Role("d", 0, *_MEMORY_RANGE), model.d),
        _quantity(Role("sigma", low=0.0, units=units), model.sigma),
    ]
    groups = []
    for kind, curves in (("ar", model.ar), ("ma", model.ma)):
        rows = slice(len(quantities), len(quantities) + len(curves))
        group = Lags(kind, rows, _guard(curves, direct), _period(curves))
        limits = (-math.inf, math.inf) if group.guard == "wall" else _LAG_RANGE
        quantities += [_quantity(Role(kind, k, *limits), c) for k, c in enumerate(curves, 1)]
        groups.append(group)
    return quantities, groups


def form(model: "Model") -> Form:
    """Describe the model to its likelihood."""
    memory = isinstance(model.d, Curve) or bool(np.any(model.d))
    period = _period([model.d, model.sigma, *model.ar, *model.ma])
    known = Form(len(model.ar), len(model.ma), memory, period)
    if not isinstance(model.mean, Curve):
        return known
    return known._replace(mean="constant" if isinstance(model.mean, Constant) else "curve")


def _period(curves: Any) -> int:
    return math.lcm(*(part._period for curve in curves for part in shapes(curve)))


def _guard(curves: Any, direct: bool) -> Literal["fixed", "range", "partials", "wall"]:
    active = [curve for curve in curves if isinstance(curve, Curve) or np.any(curve)]
    if not any(isinstance(curve, Curve) for curve in active):
        return "fixed"
    if _period(curves) > 1:
        return "wall"
    if len(active) == 1:
        return "range"
    # A prior or bounds that the user gave a coefficient must stay on that coefficient.
    unbounded = all(part.bounds is None for curve in curves for part in shapes(curve))
    suited = all(curve == Constant() or _penalised(curve) for curve in curves)
    return "partials" if suited and unbounded and not direct else "wall"


def _penalised(curve: Any) -> bool:
    return any(part._penalised for part in shapes(curve))


def _quantity(role: Role, curve: Any) -> Quantity:
    for bounds in {part.bounds for part in shapes(curve) if part.bounds}:
        if role.kind in ("mean", "sigma"):
            raise InputError(f"bounds narrow d, ar or ma. For {role.name}, set a prior instead.")
        widest = {"d": 0.5}.get(role.kind, math.inf if math.isinf(role.high) else 1.0)
        low, high = max(bounds[0], role.low), min(bounds[1], role.high)
        if max(map(abs, bounds)) > widest or low >= high:
            raise InputError(
                f"The bounds of {role.name} must lie within ±{widest:g}, not {bounds}."
            )
        role = replace(role, low=low, high=high)
    if _penalised(curve) and role.bounded:
        role = replace(role, link="log" if role.kind == "sigma" else "tanh")
    return Quantity(role, curve)


def check(model: "Model") -> None:
    """Refuse a model that could suit no series."""
    quantities, groups = assign(model, Units())
    whole_form = form(model)
    if whole_form.period > 1:
        model.likelihood._settled(max(whole_form.period, 100), whole_form)  # most refuse cycles
    priors(quantities)
    if len({len(q.curve) for q in quantities if isinstance(q.curve, tuple)}) > 1:
        raise InputError(
            "The fixed arrays have different lengths; each needs a value for every time."
        )
    for group in groups:
        fixed = [q.curve for q in quantities[group.rows]]
        if group.guard == "fixed" and fixed:
            values = np.array(np.broadcast_arrays(*map(np.atleast_1d, fixed)))
            check_stable(group.kind, values, min(whole_form.period, values.shape[1]))
    lagged = any(isinstance(part._driver, int) for q in quantities for part in shapes(q.curve))
    if lagged and model.likelihood.approximate:
        raise InputError(
            "Whittle cannot take a curve over a lag of the series, which changes at every step. "
            "Use likelihood=Kalman()."
        )


def variable_name(taken: Any, role: Role, part: Shape, name: str) -> str:
    """Name a variable after its quantity, with a number if an earlier part took that name."""
    if name == "scale" and getattr(part, "shared", False):
        return f"{role.kind}_scale"
    plain = f"{role.name}_{name}"
    return next(
        n for k in range(1, len(taken) + 2) if (n := f"{plain}{k}" if k > 1 else plain) not in taken
    )


def priors(quantities: list[Quantity]) -> list[dict[str, Prior]]:
    """Return each quantity's priors, by the names of their variables."""
    found: list[dict[str, Prior]] = []
    everywhere: dict[str, Prior] = {}
    for quantity in quantities:
        found.append({})
        for part, role in quantity.parts():
            for name, prior in part._priors(role).items():
                variable = variable_name(found[-1], role, part, name)
                if everywhere.setdefault(variable, prior) != prior:
                    raise InputError(f"The lags that share {variable} must give it the same prior.")
                found[-1][variable] = prior
    return found


def describe(model: "Model", units: Units | None = None) -> str:
    """List the curves and their priors."""
    quantities, groups = assign(model, units or Units())
    partial = [q.role for g in groups if g.guard == "partials" for q in quantities[g.rows]]
    lines = [f"Locally stationary model, likelihood={model.likelihood!r}"]
    if model.transform is not None:
        lines[0] += f", transform={model.transform!r}"
    for quantity, found in zip(quantities, priors(quantities), strict=True):
        role, notes = quantity.role, []
        if not quantity.free:
            notes.append("fixed")
        elif role in partial:
            notes.append("as a partial autocorrelation")
        if quantity.free and role.link != "identity":
            notes.append(f"{role.link} link")
        if quantity.free and math.isfinite(role.high):
            notes.append(f"within ({role.low:.3g}, {role.high:.3g})")
        lines.append(", ".join([f"  {role.name} = {brief(quantity.curve)}", *notes]))
        lines += [f"    {name} ~ {prior}" for name, prior in found.items()]
    if units is None:
        lines.append(
            "Default priors are shown for a series of mean 0 and SD 1, and follow the data's."
        )
    return "\n".join(lines)
