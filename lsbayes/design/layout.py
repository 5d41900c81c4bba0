"""A model bound to the series of one site."""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.curves import shapes
from lsbayes.curves.covariate import Covariate
from lsbayes.curves.role import Units
from lsbayes.curves.terms import Times
from lsbayes.design import binding, measuring, structure, within
from lsbayes.design.parameters import Declarations, Piece, Space
from lsbayes.design.settled import Settled, fixed_kind
from lsbayes.design.spec import Spec, curves_of
from lsbayes.design.transform import Transform
from lsbayes.errors import ApproximationWarning, DataWarning, InputError, Problem
from lsbayes.kernels.stability import from_partials, stable_cycles
from lsbayes.likelihoods import Filter, Kalman, Objective
from lsbayes.likelihoods.base import KALMAN, check_likelihood
from lsbayes.likelihoods.form import check_period
from lsbayes.series import Record, as_record
from lsbayes.series.oddities import flat_run
from lsbayes.series.sampling import Sampling

_BLURRED = (
    "Whittle reads d, sigma, ar and ma only at the centres of its blocks, so a covariate must "
    "change slowly. If it does not, use " + KALMAN + "."
)


class Layout(Space):
    """The quantities, terms and parameters of a model at one site, checked against its series.

    Attributes
    ----------
    y : array of shape (T,)
        The series after any transform.
    quantities : dict of Quantity
        By name, in the order of the rows of the matrix of curves.
    parameters : dict of Parameter
        By the names that they have in the posterior.
    jumping : dict of Jumping
        For each quantity with an `Adaptive` curve, the jumps that it has beside its pieces.
    law : list of str
        The quantities that are parameters of the shocks, and not curves.
    problems : list of Problem
        What can be said against the pair before any fit.
    """

    def __init__(
        self, model: Spec, record: Record, *, direct: bool = False, settled: Settled | None = None
    ) -> None:
        settled = settled or Settled(model.likelihood)
        self.model, self.record, self.transform = model, record, Transform.named(model.transform)
        model = binding.bound(model, record, settled)
        self.length, form = len(record), structure.form(model)
        self.form = form._replace(cycle=min(form.cycle, self.length), sampling=record.sampling)
        self.state_dependent = structure.state_dependent(model)
        if self.transform.power and not settled.options:  # a saved fit loads whatever its units
            self.transform.check(record)
        self.y = as_record(Record(self.transformed(record), record.axis)).values.copy()
        self.groups = [
            group._replace(constraint=settled.constraints.get(group.kind, group.constraint))
            for group in structure.lags(model, direct)
        ]
        self.quantities = structure.assign(model, self.groups, _units(self.y), settled.table)
        self.estimated = [name for name, quantity in self.quantities.items() if quantity.free]
        self.law = list(model.shocks.parameters)
        check_period(self.form.period, self.length)
        self.likelihood = settled.likelihood.settled(self.length, self.form)
        self._rejected = [(self.form.at(g.kind), g) for g in self.constrained("rejection")]

        curves = curves_of(model)
        drivers = structure.drivers(curves.values())
        covariates = {d: d.aligned(record.axis) for d in drivers if isinstance(d, Covariate)}
        self.times = Times(record.axis, np.arange(self.length), self.y, covariates)
        texts = [flat_run(record.readings, record.axis)]
        texts += [
            t for c in curves.values() for part in shapes(c) for t in part.problems(self.times)
        ]
        self.problems = [
            Problem(text, DataWarning, "data") for text in dict.fromkeys(texts) if text
        ]
        self.problems += measuring.problems(record, self.transform)
        if self.likelihood.approximate and structure.drivers((curves | {"mean": 0}).values()):
            self.problems.insert(0, Problem(_BLURRED, ApproximationWarning, "blurred"))

        declared = Declarations(self.times, settled.priors, settled.loadings)
        quantities = dict(self.quantities)
        for group in self.constrained("rejection"):
            quantities |= within.when_stable(quantities, group, self.times)
        for quantity in quantities.values():
            if quantity.free:
                declared.add(quantity)
        self.pieces, self.polytopes, self.jumping = (
            declared.pieces,
            declared.polytopes,
            declared.jumping,
        )
        self.parameters = declared.parameters | declared.of_jumps
        if not self.size:
            raise InputError("Every curve is fixed, so there is nothing to estimate. Use loglik.")

    @property
    def settled(self) -> Settled:
        """Every choice that was left to a default."""
        free = {name: self.quantities[name] for name in self.estimated}
        return Settled(
            self.likelihood,
            {
                n: fixed_kind(self.model, n, (r.low, r.high), r.link.name, not r.alone)
                for n, (r, _) in free.items()
            },
            {n: [s.settled_options(self.length) for s in shapes(q.curve)] for n, q in free.items()},
            {group.kind: group.constraint for group in self.groups},
            {name: p.prior for name, p in self.parameters.items() if p.prior},
            {piece.name: piece.term.loading for piece in self.pieces}
            | {jumps.sizes: jumps.term.loading for jumps in self.jumping.values()},
        )

    def transformed(self, record: Record) -> Array:
        """Return the values of a record on the model's scale, if the model can take them."""
        if record.sampling.has_limits or record.sampling.has_spans:
            check_likelihood(self.model.likelihood, self.form._replace(sampling=record.sampling))
            if self.state_dependent:
                raise InputError(
                    "A curve over a lag of the series needs that series' value at every step, "
                    "which limits and spans hide."
                )
        if self.state_dependent and np.isnan(record.values).any():
            raise InputError("A curve over a lag of the series needs a series without gaps.")
        return self.transform.apply(record)

    def pieces_of(self, name: str) -> list[Piece]:
        """Return the pieces of one quantity."""
        return [piece for piece in self.pieces if piece.quantity == name]

    def varies(self, name: str) -> bool:
        """Tell whether a quantity's own curve is estimated, and can change with time."""
        return any(not p.is_level or p.term.size > 1 for p in self.pieces_of(name))

    def constrained(self, *constraints: str) -> list[structure.Lags]:
        """Return the groups of lags that are kept stable in one of these ways."""
        return [group for group in self.groups if group.constraint in constraints]

    @property
    def curve_names(self) -> list[str]:
        """The quantities that are estimated, without the law's parameters."""
        return [name for name in self.estimated if name not in self.law]

    @property
    def rejected(self) -> list[str]:
        """The lags whose unstable values are rejected."""
        return [name for group in self.constrained("rejection") for name in group.names]

    def tied_to(self, name: str, *constraints: str) -> list[str]:
        """Name a quantity, with the other lags of its group if that has such a constraint."""
        return next((g.names for g in self.constrained(*constraints) if name in g.names), [name])

    def fixed(self, positions: NDArray[np.int64]) -> Array:
        """Return the matrix of curves with only its fixed rows filled in."""
        rows = np.zeros((len(self.quantities), len(positions)))
        for row, quantity in zip(rows, self.quantities.values(), strict=True):
            if not quantity.free:
                row[:] = np.take(quantity.curve, positions, mode="clip")
        return rows

    def curves(self, totals: Mapping[str, Any], xp: ModuleType = np) -> dict[str, Any]:
        """Take sums of terms, as arrays or tensors, to curves. `kernels.curves` has its twin."""
        curves = {
            name: self.quantities[name].role.link(total, xp) for name, total in totals.items()
        }
        for group in self.constrained("partials"):
            if curves.keys() >= set(group.names):
                partials = [curves[name] for name in group.names]
                curves |= zip(group.names, from_partials(partials, group.sign), strict=True)
        return curves

    def stable(self, curves: Array) -> bool:
        """Tell whether a matrix of curves escapes rejection."""
        return not self._rejected or all(
            stable_cycles(curves[rows], g.sign, g.period).all() for rows, g in self._rejected
        )

    def filter(self, length: int, sampling: Sampling | None = None) -> Filter:
        """Return the filter for this many steps, taken as the fitted ones were unless told."""
        form = self.form._replace(sampling=sampling or self.form.sampling)
        return self.likelihood.make_filter(length, form)

    def noisy_filter(self, length: int, sampling: Sampling) -> Filter:
        """Return the linear filter that takes the curves of `Filter.with_noise`."""
        likelihood = self.likelihood if "noise" in self.likelihood.takes else Kalman()
        form = self.form._replace(sampling=sampling).linear._replace(noise=True)
        return likelihood.make_filter(length, form)

    def objective(self, every_time: bool = False) -> Objective:
        """Bind the likelihood to the series. It may be made to ask for the curves at all times."""
        known_mean = self.fixed(self.times.positions)[self.form.at("mean")]
        every_time = every_time or bool(self._rejected)
        return self.likelihood.make_objective(self.y, self.form, known_mean, every_time)


def _units(y: Array) -> Units:
    sd, steps = float(np.nanstd(y)), np.diff(y[~np.isnan(y)])
    return Units(float(np.nanmean(y)), sd, min(sd, float(np.sqrt(np.mean(steps**2)))))
