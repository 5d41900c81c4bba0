"""Climbing the likelihood of a parametric model, within the curves' ranges."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from lsbayes.checks import Array
from lsbayes.errors import InputError
from lsbayes.inference.layout import Layout
from lsbayes.kernels import MEMORY
from lsbayes.kernels.stability import stable_cycles
from lsbayes.likelihoods import Objective

_FIRST_FACES = 60  # of each curve's range; any other that the optimum crosses is added after
_ON_BOUND = 1e-4  # in rough standard errors
_DIFFERENCE = 1e-3  # likewise
_REJECTED = 1e30


class Optimum(NamedTuple):
    """Where a climb ended."""

    point: Array
    loglik: float
    succeeded: bool
    on_bound: list[str]


class Surface:
    """The log-likelihood as a function of v, where parameters = start + units @ v.

    The units are rough standard errors, so that a quasi-Newton method starts with a good Hessian.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout, self.objective, self.start = layout, layout.objective(), layout.vector("start")
        self.designs: dict[int, tuple[slice, Array]] = {}
        units, normals, slack, owners = [], [], [], []
        for row, (role, _) in enumerate(layout.quantities):
            if pieces := layout.pieces_of(row):
                design = layout.design(pieces)
                first = layout.slices[pieces[0].name].start
                columns = slice(first, first + design.shape[1])
                self.designs[row] = columns, design
                factor = linalg.cholesky(role.sizes.information * design.T @ design)
                units.append(linalg.inv(factor))
                low = 1e-4 * role.units.noise if role.kind == "sigma" else role.low
                for side, limit in ((-1, low), (1, role.high)):
                    if math.isfinite(limit):
                        normals.append(np.zeros((len(design), len(self.start))))
                        normals[-1][:, columns] = side * design @ units[-1]
                        slack.append(side * (limit - design @ self.start[columns]))
                        owners.append(role.name)
        self.units = linalg.block_diag(*units)
        self._faces = list(zip(owners, normals, slack, strict=True))  # normals @ v <= slack
        self._fixed = layout.fixed(self.objective.positions)
        self._needed = {r: (c, d[self.objective.positions]) for r, (c, d) in self.designs.items()}

    def parameters(self, v: Array) -> Array:
        """Return the layout's parameters."""
        return self.start + self.units @ v

    def __call__(self, v: Array, objective: Objective | None = None) -> tuple[float, Array]:
        """Return the log-likelihood, NaN where there is none, and its gradient."""
        values, curves, gradient = self.parameters(v), self._fixed.copy(), np.empty(len(v))
        for row, (columns, design) in self._needed.items():
            curves[row] = design @ values[columns]
        for group in self.layout.groups:
            if (
                group.guard == "wall"
                and not stable_cycles(curves[group.rows], group.sign, group.period).all()
            ):
                return math.nan, np.full(len(v), math.nan)
        loglik, of_curves = (objective or self.objective)(curves)
        for row, (columns, design) in self._needed.items():
            gradient[columns] = of_curves[row] @ design
        return loglik, gradient @ self.units

    def information(self, v: Array) -> Array:
        """Return minus the Hessian, by central differences of the exact gradient."""
        steps = _DIFFERENCE * np.eye(len(v))
        rows = np.array([self(v - step)[1] - self(v + step)[1] for step in steps])
        return (rows + rows.T) / (4 * _DIFFERENCE)

    def climb(self, v: Array, objective: Objective | None = None) -> Optimum:
        """Maximise from v."""

        def loss(point: Array) -> tuple[float, Array]:
            loglik, gradient = self(point, objective)
            usable = math.isfinite(loglik) and np.isfinite(gradient).all()
            return (-loglik, -gradient) if usable else (_REJECTED, np.zeros(len(point)))

        spaced = np.linspace(0, self.layout.length - 1, _FIRST_FACES).astype(int)
        watched = [np.union1d(spaced, normals.argmax(axis=0)) for _, normals, _ in self._faces]
        for _ in range(10):
            limits = [
                optimize.LinearConstraint(normals[rows], ub=slack[rows])
                for rows, (_, normals, slack) in zip(watched, self._faces, strict=True)
            ]
            options = {"ftol": 1e-9, "maxiter": 500}
            found = optimize.minimize(
                loss, v, jac=True, method="SLSQP", constraints=limits, options=options
            )
            room = [(slack - n @ found.x) / np.abs(n).max() for _, n, slack in self._faces]
            if inside := all(left.min() > -_ON_BOUND for left in room):
                break
            watched = [
                np.union1d(rows, np.argsort(left)[:5])
                for rows, left in zip(watched, room, strict=True)
            ]
        touched = [
            face[0] for face, left in zip(self._faces, room, strict=True) if left.min() < _ON_BOUND
        ]
        return Optimum(found.x, -found.fun, found.success and inside, list(dict.fromkeys(touched)))

    def starts(self) -> list[Array]:
        """Return points to climb from: several if memory, AR and MA terms can mimic each other."""
        groups = [g for g in self.layout.groups if g.guard != "fixed"]
        first_lags = [next(r for r in self.designs if r >= g.rows.start) for g in groups]
        rivals = [MEMORY] * (MEMORY in self.designs) + first_lags
        points = [np.zeros(len(self.start))]
        if len(rivals) > 1:
            points += [self._moved(row, 0.8) for row in rivals]
        rng = np.random.default_rng(0)
        for attempt in range(2000):
            if points := [v for v in points if math.isfinite(self(v)[0])]:
                return points
            # Fixed lags may be unstable until the free ones move.
            free = [row for row in self.designs if row >= min(first_lags, default=math.inf)]
            points = [
                sum(
                    (self._moved(row, rng.uniform(-2, 2) * min(1, attempt / 50)) for row in free),
                    0 * self.start,
                )
            ]
        raise InputError(
            "No values of the free curves were found that make the model stable and invertible. "
            "Check the fixed AR and MA terms."
        )

    def _moved(self, row: int, share: float) -> Array:
        """Return the v that raises one curve by a share of its half-range, taken as 1 at most."""
        (columns, design), role = self.designs[row], self.layout.quantities[row].role
        rise = np.full(len(design), share * min(1.0, (role.high - role.low) / 2))
        v = np.zeros(len(self.start))
        v[columns] = np.linalg.lstsq(design @ self.units[columns, columns], rise)[0]
        return v
