"""A model in words: what each curve is made of, its priors, and how far those let it move."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from lsbayes.curves import (
    GP,
    Adaptive,
    Constant,
    Harmonic,
    Periodic,
    Piecewise,
    Polynomial,
    Product,
    RandomWalk,
    Regression,
    Shape,
    Smooth,
)
from lsbayes.curves.ranges import SURE, typical_ranges
from lsbayes.curves.role import Role, Units
from lsbayes.curves.smooth import Penalised
from lsbayes.design import structure
from lsbayes.design.spec import Spec
from lsbayes.values import brief, is_ours
from lsbayes.wording import amount, listed

_LONG = 1000  # steps: a record on which no default is cut short
_ORDERS = {1: "first", 2: "second"}
# The range whose prior probability is quoted, by link. That of the mean counts SDs of the data.
_MODEST = {"tanh": 0.2, "log": 1.5, "identity": 0.2}
_MODEST_MEAN = 1.0
_MANY_COLUMNS = 3
_PLAIN: dict[type, Callable[[Any], str]] = {
    Constant: lambda part: "a constant",
    Polynomial: lambda part: f"a polynomial in u of degree {part.degree}",
    Piecewise: lambda part: f"constant but for steps at {listed([*map(str, part.breaks)])}",
    Regression: lambda part: f"linear in {listed([*part.X.labels])}",
    Harmonic: lambda part: f"a sum of waves, {part!r}",
}


def describe(model: Spec) -> str:
    """List the curves and their priors."""
    quantities = structure.assign(model, groups := structure.lags(model), Units())
    partial = [name for group in groups if group.constraint == "partials" for name in group.names]
    lines = [f"Locally stationary model, likelihood={model.likelihood!r}"]
    if not structure.form(model).gaussian:
        lines[0] += f", shocks={model.shocks!r}"
    if model.transform is not None:
        lines[0] += f", transform={model.transform!r}"
    for quantity, named in zip(quantities.values(), structure.priors(quantities), strict=True):
        role, notes = quantity.role, []
        if not quantity.free:
            notes.append("fixed")
        elif role.name in partial:
            notes.append("as a partial autocorrelation")
        if quantity.free and role.link.name != "identity":
            notes.append(f"{role.link.name} link")
        if quantity.free and math.isfinite(role.high):
            notes.append(f"within ({role.low:.3g}, {role.high:.3g})")
        lines.append(", ".join([f"  {role.name} = {brief(quantity.curve)}", *notes]))
        smooth = [(part, own) for part, own in quantity.parts() if part.is_penalised]
        lines += [f"    {makeup(part)}" for part, _ in smooth]
        lines += [f"    {name} ~ {prior}" for name, prior in named.items()]
        called = f"the partial autocorrelation {role.name}" if role.name in partial else role.name
        for part, own in smooth:
            whose = "this prior" if len(quantity.parts()) == 1 else f"the prior of {part!r}"
            lines += [f"    {sentence}" for sentence in of_range(part, own, called, whose)]
    lines.append("Default priors are shown for a series of mean 0 and SD 1, and follow the data's.")
    return "\n".join(lines)


def makeup(part: Shape, length: int | None = None) -> str:
    """Say what a curve is, on a record of some length or else on a long one."""
    if type(part) in _PLAIN:
        return _PLAIN[type(part)](part)
    options = part.settled_options(length or _LONG)
    if isinstance(part, Product):
        return f"each coefficient of {part.of!r} is {makeup(part.drift, length)}"
    if isinstance(part, GP):
        return (
            f"level + scale * a Matern-5/2 Gaussian process, on {part.terms} sine functions and "
            "centred over the record"
        )
    if isinstance(part, Periodic) and not part.smooth:
        return f"a value for each of {part.period} seasons"
    if isinstance(part, Periodic):
        return (
            f"level + season_scale * a swing over {part.period} seasons, whose cyclic "
            f"{_ORDERS[part.order]} differences are Gaussian, and whose prior mean square is 1"
        )
    if not isinstance(part, Penalised) or not is_ours(type(part)):
        return repr(part)
    along = "u" if part.driven_by is None else "its driver, rescaled to (0, 1)"
    terms = ["level", *([f"slope * {along}"] if part.order == 2 else [])]
    terms += [f"jumps at {listed([*map(str, part.jumps)])}"] if part.jumps else []  # type: ignore[arg-type]
    if isinstance(part, Adaptive):
        terms.append(f"up to {options['most']} jumps at uniform times, about jump_rate in number")
    if isinstance(part, RandomWalk):
        every = f"every {options['span']} step(s)" if length or part.span else "64 times"
        basis = f"a broken line that turns {every}, whose corners'"
    else:
        fewer = (
            ""
            if length or (isinstance(part, Smooth) and part.knots)
            else " (fewer on a short record)"
        )
        basis = f"a cubic spline in {along} on {options['knots']} even knots{fewer}, whose weights'"
    simple = "straight line" if part.order == 2 else "constant"
    return (
        f"{' + '.join(terms)} + scale * {basis} {_ORDERS[part.order]} differences are independent "
        f"Gaussians, less its best {simple} and scaled to a prior mean square of 1"
    )


def of_range(part: Shape, role: Role, called: str, whose: str) -> Iterator[str]:
    """Say how far a smoothness prior lets a curve move over a typical record."""
    if isinstance(part, Product):
        for group in part.of.column_groups():
            name = group.names[0] if len(group.names) < _MANY_COLUMNS else "each season"
            own = part.role_of(role, group)
            yield from of_range(part.drift, own, f"the coefficient of {name} in {role.name}", whose)
        return
    if not is_ours(type(part)):
        return
    ratio = role.link.name == "log"
    what = f"the ratio of the highest {called} to the lowest" if ratio else f"the range of {called}"
    if within := getattr(part, "within", None):
        yield f"Under {whose}, {what} is below {within:g} with probability {SURE}."
        return
    ranges, modest, units = typical_ranges(part, role)(1.0), _MODEST[role.link.name], ""
    if role.kind == "mean":
        ranges, modest, units = ranges / role.sizes.unit, _MODEST_MEAN, " SD of the data"
    usual = amount(float(f"{np.quantile(ranges, SURE):.{3 if ratio else 2}g}"))
    yield (
        f"Under {whose}, {what} is below {modest:g}{units} with probability "
        f"{np.mean(ranges < modest):.2f}, and below {usual} with probability {SURE}."
    )
