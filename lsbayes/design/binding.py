"""What a model becomes beside a series: its inputs matched, and its seasons on the calendar."""

from dataclasses import replace
from typing import Any

from lsbayes.curves import Product, Shape, shapes
from lsbayes.curves.basis import main_cycle
from lsbayes.curves.covariate import Covariate
from lsbayes.design import structure
from lsbayes.design.settled import Settled
from lsbayes.design.spec import Spec, changed, curves_of, with_curves
from lsbayes.errors import InputError
from lsbayes.likelihoods import Whittle
from lsbayes.likelihoods.form import matched
from lsbayes.limits import MAX_COEFFICIENTS
from lsbayes.series import Record


def bound[M: Spec](model: M, record: Record, settled: Settled) -> M:
    """Return the model with any saved options, and with each fixed curve as a tuple by position.

    Such a tuple runs past the series if the curve's labels did.
    """
    if settled.options:
        model = settled.filled(model)
    curves = curves_of(model)
    for driver in structure.drivers(curves.values()):
        if isinstance(driver, Covariate):
            driver.check(record)
    fixed = {name: curve for name, curve in curves.items() if isinstance(curve, Covariate | tuple)}
    rows = {name: tuple(matched(name, curve, record).tolist()) for name, curve in fixed.items()}
    longest = max(map(len, rows.values()), default=0)
    rows = {name: row + row[-1:] * (longest - len(row)) for name, row in rows.items()}
    if rows:
        model = replace(model, **changed(model, rows.get))
    if not settled.options:  # a saved fit loads, whatever a later release would refuse
        _check_sizes(model, len(record))
        _check_cycles(model, len(record))
    if all(part.for_axis(record.axis) is part for c in curves.values() for part in shapes(c)):
        return model
    return with_curves(model, lambda c: c.for_axis(record.axis) if isinstance(c, Shape) else c)


def _check_sizes(model: Spec, length: int) -> None:
    for curve in curves_of(model).values():
        for part in shapes(curve):
            if (
                isinstance(part, Product)
                and (count := part.count_coefficients(length)) > MAX_COEFFICIENTS
            ):
                raise InputError(
                    f"{part!r} has about {count:,} coefficients; the limit is "
                    f"{MAX_COEFFICIENTS:,}. Use fewer knots on the left, or fewer columns on the "
                    "right, as Harmonic has for a long season."
                )


def _check_cycles(model: Spec, length: int) -> None:
    if isinstance(model.likelihood, Whittle):
        settled = model.likelihood.settled(length, structure.form(model))
        for name, curve in curves_of(model).items():
            if name != "mean":
                settled.check_cycle(name, _shortest_cycle(curve, length))


def _shortest_cycle(curve: Any, length: int) -> float:
    if parts := shapes(curve):
        return min(part.shortest_cycle(length) for part in parts)
    return main_cycle(curve)
