"""What follows from a model alone: each curve's role, and how AR and MA terms are kept stable."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from lsbayes.curves import Constant, Curve, Prior, Shape, shapes
from lsbayes.curves.covariate import Covariate
from lsbayes.curves.ranges import calibrated
from lsbayes.curves.role import Role, Units
from lsbayes.curves.terms import Times
from lsbayes.design.quantities import QUANTITIES, Kind
from lsbayes.design.spec import Spec, by_kind, curves_of
from lsbayes.errors import InputError
from lsbayes.kernels.curves.links import Link
from lsbayes.laws.garch import ALPHA, BETA
from lsbayes.likelihoods.base import KALMAN, check_likelihood
from lsbayes.likelihoods.form import LAGS, SIGNS, STATIONARY, Form, check_stable, kind_of

type Constraint = Literal["fixed", "range", "partials", "rejection"]


class Quantity(NamedTuple):
    """One row of the matrix of curves."""

    role: Role
    curve: Any  # a Curve, or a fixed float or tuple

    @property
    def free(self) -> bool:
        """Whether it is estimated."""
        return isinstance(self.curve, Curve)

    def parts(self, times: Times | None = None) -> list[tuple[Shape, Role]]:
        """Return each shape with its role. The level goes to a part that has a prior for it."""
        parts = shapes(self.curve)
        able = [at for at, part in enumerate(parts) if part.has_level]
        keen = [at for at in able if getattr(parts[at], "level", getattr(parts[at], "prior", None))]
        owner = next(iter(keen + able), None)
        alone = len(parts) == 1 and self.role.alone
        roles = [
            replace(self.role, alone=alone, sets_level=at == owner) for at in range(len(parts))
        ]
        return [
            (part, calibrated(part, role, times)) for part, role in zip(parts, roles, strict=True)
        ]


class Lags(NamedTuple):
    """The AR or the MA terms, and what keeps them stable.

    That is a check if all are fixed; the range (-1, 1) of a lone term; curves on the partial
    autocorrelations; or, where coefficients must be modelled directly, rejection of the rest.
    """

    kind: str
    names: list[str]
    constraint: Constraint
    period: int

    @property
    def sign(self) -> int:
        """As in `kernels.stability`."""
        return SIGNS[self.kind]


def kind(model: Spec, name: str) -> Kind:
    """Return how a quantity is modelled, be it a curve or a parameter of the shocks' law."""
    law = model.shocks.parameters
    return Kind.of(law[name]) if name in law else QUANTITIES[kind_of(name)]


def lags(model: Spec, direct: bool = False) -> list[Lags]:
    """Group the lags. With `direct`, no curve is put on a partial autocorrelation."""
    groups = []
    for kind in SIGNS:
        if own := {name: c for name, c in curves_of(model).items() if kind_of(name) == kind}:
            curves = list(own.values())
            groups.append(Lags(kind, list(own), _constraint(curves, direct), _period(curves)))
    return groups


def assign(
    model: Spec, groups: list[Lags], units: Units, table: Mapping[str, Kind] | None = None
) -> dict[str, Quantity]:
    """Give each curve its role. `table` has any entries, by name, that replace the usual ones."""
    unlimited = {"limits": (-math.inf, math.inf), "link": "identity", "widest": math.inf}
    direct: dict[str, Any] = {g.kind: unlimited for g in groups if g.constraint == "rejection"}
    quantities = {}
    for name, curve in curves_of(model).items():
        family, lag = LAGS.get(name, (name, 0))
        entry = (table or {}).get(name, kind(model, name))._replace(**direct.get(family, {}))
        low, high = _range(name, entry, curve)
        linked = entry.linked or penalised(curve)
        link = Link.onto(entry.link if linked else "identity", low, high, units.sd)
        sizes = (entry.sizes if link.name == "identity" else entry.linked_sizes)(units, low, high)
        quantities[name] = Quantity(
            Role(family, lag, low, high, link, sizes, not entry.linked), curve
        )
    return quantities


def form(model: Spec) -> Form:
    """Describe the model to its likelihood."""
    period = _period(curve for name, curve in curves_of(model).items() if name != "mean")
    known = Form.of(by_kind(model), period, Curve, model.shocks)
    if any(part.bounds and part.bounds[1] > STATIONARY for part in shapes(model.d)):
        known = known._replace(nonstationary=True)
    if cycles := [round(part.cycle_steps) for part in shapes(model.sigma) if part.cycle_steps]:
        known = known._replace(cycle=max(cycles))
    if not isinstance(model.mean, Curve):
        return known
    return known._replace(mean="constant" if isinstance(model.mean, Constant) else "curve")


def drivers(curves: Iterable[Any]) -> list[Any]:
    """List the covariates, and the lags of the series, that some curves follow."""
    return [driver for curve in curves for part in shapes(curve) for driver in part.all_drivers]


def state_dependent(model: Spec) -> bool:
    """Tell whether any curve follows the series itself."""
    return any(isinstance(driver, int) for driver in drivers(curves_of(model).values()))


def bounds_beta(model: Spec) -> bool:
    """Tell whether GARCH's alpha and beta are both estimated, so that one bounds the other."""
    curves = curves_of(model)
    return all(shapes(curves.get(name)) for name in (ALPHA, BETA))


def penalised(curve: Any) -> bool:
    """Tell whether a curve has a smoothness prior."""
    return any(part.is_penalised for part in shapes(curve))


def refuse_penalised(model: Spec) -> None:
    """Refuse a model whose likelihood cannot be maximised."""
    for curve in filter(penalised, curves_of(model).values()):
        raise InputError(
            f"{curve!r} has a smoothness prior, so its likelihood has no useful maximum. "
            "Use fit, or a curve such as Polynomial, Harmonic or Periodic(smooth=False)."
        )


def _period(curves: Iterable[Any]) -> int:
    return math.lcm(*(part.strict_period for curve in curves for part in shapes(curve)))


def _active(curve: Any) -> bool:
    return isinstance(curve, Curve) or bool(np.any(curve))


def _constraint(curves: list[Any], direct: bool) -> Constraint:
    active = list(filter(_active, curves))
    if not any(isinstance(curve, Curve) for curve in active):
        return "fixed"
    if _period(curves) > 1:
        return "rejection"
    if len(active) == 1:
        return "range"
    # A prior or bounds that the user gave a coefficient must stay on that coefficient.
    parts = [part for curve in curves for part in shapes(curve)]
    unbounded = not any(part.bounds or getattr(part, "within", None) for part in parts)
    suited = all(curve == Constant() or penalised(curve) for curve in curves)
    return "partials" if suited and unbounded and not direct else "rejection"


def _range(name: str, kind: Kind, curve: Any) -> tuple[float, float]:
    low, high = kind.limits
    for bounds in {part.bounds for part in shapes(curve) if part.bounds}:
        if kind.widest is None:
            raise InputError(f"bounds narrow d, ar or ma. For {name}, set a prior instead.")
        reach, furthest = kind.further or (kind.widest, high)
        low, high = (
            max(bounds[0], low),
            min(bounds[1], furthest if bounds[1] > kind.widest else high),
        )
        if bounds[0] < -kind.widest or bounds[1] > reach or low >= high:
            raise InputError(
                f"The bounds of {name} must lie within ({-kind.widest:g}, {reach:g}), not {bounds}."
            )
    return low, high


def check(model: Spec) -> None:
    """Refuse a model that could suit no series."""
    curves, groups, whole_form = curves_of(model), lags(model), form(model)
    priors(assign(model, groups, Units()))
    check_likelihood(model.likelihood, whole_form)
    if whole_form.period > 1 or whole_form.nonstationary:
        model.likelihood.settled(max(whole_form.period, 100), whole_form)  # which may refuse them
    white = not whole_form.memory and not any(_active(curves[n]) for g in groups for n in g.names)
    if white and all(any(part.has_level for part in shapes(c)) for c in (model.sigma, model.noise)):
        raise InputError(
            "Without d, ar or ma, noise and sigma cannot be told apart. Add one of those, or fix "
            "the noise, or leave it out."
        )
    if len({len(curve) for curve in curves.values() if isinstance(curve, tuple)}) > 1:
        raise InputError(
            "The fixed arrays have different lengths; each needs a value for every time."
        )
    for group in groups:
        # Curves with labels are checked once they have been matched with a series.
        labelled = any(isinstance(curves[name], Covariate) for name in group.names)
        if group.constraint == "fixed" and not labelled:
            values = np.array(np.broadcast_arrays(*(np.atleast_1d(curves[n]) for n in group.names)))
            check_stable(group.kind, values, min(whole_form.period, values.shape[1]))
    for name, curve in curves.items():
        if (jumping := sum(part.has_jumps for part in shapes(curve))) > 1:
            raise InputError(f"{name} has Adaptive twice, and one can take any number of jumps.")
        if jumping and model.likelihood.approximate:
            raise InputError(
                "Whittle reads a series in long blocks, so it cannot place the jumps of Adaptive. "
                "Use " + KALMAN + "."
            )
    if state_dependent(model) and model.likelihood.approximate:
        raise InputError(
            "Whittle cannot take a curve over a lag of the series, which changes at every step. "
            "Use " + KALMAN + "."
        )


def variable_name(taken: Any, role: Role, part: Shape, name: str) -> str:
    """Name a variable after its quantity, with a number if an earlier part took that name."""
    if role.kind not in QUANTITIES:  # a parameter of the law
        return role.name
    if name == "scale" and getattr(part, "shared", False):
        return f"{role.kind}_scale"
    plain = f"{role.name}_{name}"
    return next(
        n for k in range(1, len(taken) + 2) if (n := f"{plain}{k}" if k > 1 else plain) not in taken
    )


def priors(quantities: Mapping[str, Quantity]) -> list[dict[str, Prior]]:
    """Return each quantity's priors, by the names of their variables."""
    by_quantity: list[dict[str, Prior]] = []
    everywhere: dict[str, Prior] = {}
    for quantity in quantities.values():
        by_quantity.append({})
        for part, role in quantity.parts():
            for name, prior in part.list_priors(role).items():
                variable = variable_name(by_quantity[-1], role, part, name)
                if everywhere.setdefault(variable, prior) != prior:
                    raise InputError(f"The lags that share {variable} must give it the same prior.")
                by_quantity[-1][variable] = prior
    return by_quantity
