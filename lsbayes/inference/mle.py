"""The maximum of a parametric model's likelihood, within the curves' ranges."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from lsbayes.checks import Array
from lsbayes.design.layout import Layout
from lsbayes.design.parameters import design
from lsbayes.errors import ConvergenceWarning, InputError, Problem
from lsbayes.inference import tables
from lsbayes.inference.density import NO_START, START_ATTEMPTS
from lsbayes.kernels.algebra import block_diagonal
from lsbayes.kernels.curves.assembly import assemble, pull_back
from lsbayes.likelihoods import Objective

DIFFERENCE = 1e-3  # a step for derivatives, in rough standard errors
_ON_BOUND = 1e-4  # likewise
_FIRST_FACES = 60  # of each curve's range; any other that the optimum crosses is added after
_SMALLEST_SCALE = 1e-4  # as a share of its starting value
_FLAT, _UNFINISHED = 1e-7, 1e-3  # the least curvature, and the most that Newton's step may gain
_REJECTED = 1e30


class Optimum(NamedTuple):
    """Where a search ended."""

    point: Array
    loglik: float
    succeeded: bool
    on_bound: list[str]


class Surface:
    """The log-likelihood as a function of v, where parameters = start + units @ v.

    The units are rough standard errors, so that a quasi-Newton method starts with a good Hessian.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout, self.objective = layout, layout.objective()
        self.start = layout.start
        self.designs: dict[str, tuple[slice, Array]] = {}
        self.faces, units = [], []  # each face has an owner, and normals @ v <= slack
        for name in layout.estimated:
            role, pieces = layout.quantities[name].role, layout.pieces_of(name)
            basis, first = design(pieces, layout.times), layout.slices[pieces[0].name].start
            columns = slice(first, first + basis.shape[1])
            self.designs[name] = columns, basis
            units.append(linalg.inv(linalg.cholesky(role.sizes.information * basis.T @ basis)))
            low = role.low + _SMALLEST_SCALE * role.sizes.start * math.isinf(role.high)
            for side, limit in ((-1, low), (1, role.high)):
                if math.isfinite(limit):
                    normals = np.zeros((len(basis), layout.size))
                    normals[:, columns] = side * basis @ units[-1]
                    self.faces.append((name, normals, side * (limit - basis @ self.start[columns])))
        self.units = block_diagonal(units)
        self.maps = tables.maps(layout, self.objective.positions, {})

    def parameters(self, v: Array) -> Array:
        """Return the layout's parameters."""
        return self.start + self.units @ v

    def __call__(self, v: Array, objective: Objective | None = None) -> tuple[float, Array]:
        """Return the log-likelihood, NaN where there is none, and its gradient."""
        curves, gradient = assemble(self.parameters(v), self.maps), np.zeros(len(v))
        if not self.layout.stable(curves):
            return math.nan, gradient + math.nan
        loglik, of_curves = (objective or self.objective)(curves)
        pull_back(curves, of_curves, self.maps, gradient)
        return loglik, gradient @ self.units

    def information(self, v: Array) -> Array:
        """Return minus the Hessian, by central differences of the exact gradient."""
        steps = DIFFERENCE * np.eye(len(v))
        rows = np.array([self(v - step)[1] - self(v + step)[1] for step in steps])
        return (rows + rows.T) / (4 * DIFFERENCE)

    def search(self, v: Array, objective: Objective | None = None) -> Optimum:
        """Maximise from v."""

        def loss(point: Array) -> tuple[float, Array]:
            loglik, gradient = self(point, objective)
            usable = math.isfinite(loglik) and np.isfinite(gradient).all()
            return (-loglik, -gradient) if usable else (_REJECTED, np.zeros(len(point)))

        watched = [
            np.union1d(np.linspace(0, len(n) - 1, _FIRST_FACES).astype(int), n.argmax(axis=0))
            for _, n, _ in self.faces
        ]
        for _ in range(10):
            limits = [
                optimize.LinearConstraint(normals[rows], ub=slack[rows])
                for rows, (_, normals, slack) in zip(watched, self.faces, strict=True)
            ]
            options = {"ftol": 1e-9, "maxiter": 500}
            found = optimize.minimize(
                loss, v, jac=True, method="SLSQP", constraints=limits, options=options
            )
            room = [(slack - n @ found.x) / np.abs(n).max() for _, n, slack in self.faces]
            if inside := all(left.min() > -_ON_BOUND for left in room):
                break
            watched = [
                np.union1d(rows, np.argsort(left)[:5])
                for rows, left in zip(watched, room, strict=True)
            ]
        touched = [
            face[0] for face, left in zip(self.faces, room, strict=True) if left.min() < _ON_BOUND
        ]
        return Optimum(found.x, -found.fun, found.success and inside, list(dict.fromkeys(touched)))

    def starts(self) -> list[Array]:
        """Return points to search from: several if memory, AR and MA terms can mimic each other."""
        first_lags = [
            next(name for name in group.names if name in self.designs)
            for group in self.layout.constrained("range", "rejection")
        ]
        rivals = ["d"] * ("d" in self.designs) + first_lags
        points = [np.zeros(len(self.start))]
        if len(rivals) > 1:
            points += [self._moved(name, 0.8) for name in rivals]
        rng = np.random.default_rng(0)
        lags = [name for name in self.designs if self.layout.quantities[name].role.lag]
        for attempt in range(START_ATTEMPTS):
            if points := [v for v in points if math.isfinite(self(v)[0])]:
                return points
            # Fixed lags may be unstable until the free ones move.
            moves = (self._moved(name, rng.uniform(-2, 2) * min(1, attempt / 50)) for name in lags)
            points = [sum(moves, 0 * self.start)]
        raise InputError(NO_START)

    def _moved(self, name: str, share: float) -> Array:
        """Return the v that raises one curve by a share of its half-range, taken as 1 at most."""
        (columns, basis), role = self.designs[name], self.layout.quantities[name].role
        rise = np.full(len(basis), share * min(1.0, (role.high - role.low) / 2))
        v = np.zeros(len(self.start))
        v[columns] = np.linalg.lstsq(basis @ self.units[columns, columns], rise)[0]
        return v


class Maximum(NamedTuple):
    """The best point of a surface, and the covariance of the parameters there."""

    surface: Surface
    point: Array
    loglik: float
    cov: Array
    problems: list[Problem]


def maximise(surface: Surface) -> Maximum:
    """Search from each start, and judge the best result."""
    best = max(map(surface.search, surface.starts()), key=lambda found: found.loglik)
    information, gradient = surface.information(best.point), surface(best.point)[1]
    curved = np.isfinite(information).all() and np.linalg.eigvalsh(information)[0] > _FLAT
    inverse = np.linalg.inv(information) if curved else np.full_like(information, np.nan)
    said, advice = [], "Simplify the model, or use fit."
    if best.on_bound:
        where = " and ".join(best.on_bound)
        said.append(f"The optimum lies on a bound of {where}, so the standard errors do not hold.")
        if not best.succeeded:
            said.append("The optimiser also failed, so it may not be the best point there.")
    elif not curved:
        where = "at the edge of stability, or where the likelihood is flat"
        said.append(f"The optimiser failed: it ended {where}. {advice}")
    elif gradient @ inverse @ gradient > _UNFINISHED:
        said.append(f"The optimiser failed to reach the maximum. {advice}")
    problems = [Problem(message, ConvergenceWarning) for message in said]
    cov = surface.units @ inverse @ surface.units.T
    return Maximum(surface, best.point, best.loglik, cov, problems)
