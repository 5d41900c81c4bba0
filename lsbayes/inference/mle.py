"""The maximum of a parametric model's likelihood, within the curves' ranges."""

import math
from collections.abc import Mapping
from copy import copy
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize

from lsbayes.checks import Array
from lsbayes.design import correlation
from lsbayes.design.design import Design
from lsbayes.design.parameters import design_matrix
from lsbayes.errors import ConvergenceWarning, InputError, Problem
from lsbayes.inference import peaks
from lsbayes.inference.target import NO_START, START_ATTEMPTS, Target
from lsbayes.threads import available_cores

DIFFERENCE = 1e-3  # a step for derivatives, in rough standard errors
_ON_BOUND = 1e-4  # likewise
_FIRST_FACES = 60  # of each curve's range; any other that the optimum crosses is added after
_SMALLEST_SCALE = 1e-4  # as a share of its starting value
_HIGHEST_CORRELATION = 0.99999  # of a partial one
_HIGHEST_PERSISTENCE = 0.9999  # GARCH's alpha + beta
_FLAT = 1e-7  # the least curvature
_UNFINISHED = 1e-3  # the most that Newton's step may gain
_REJECTED = 1e30


class Optimum(NamedTuple):
    """Where a search ended."""

    point: Array
    loglik: float
    succeeded: bool
    on_bound: list[str]


class _Total(NamedTuple):
    """A site's sum of terms for one curve, as basis @ (some of the parameters)."""

    columns: Any
    basis: Array
    information: float  # roughly, in one value


def _at_most(normals: Array, slack: Array) -> dict[str, Any]:
    """State normals @ v <= slack in SLSQP's own form, which is quicker than a LinearConstraint."""
    return {"type": "ineq", "fun": lambda v: slack - normals @ v, "jac": lambda _: -normals}


class Surface:
    """The log-likelihood as a function of v, where parameters = start + units @ v.

    The units are rough standard errors, so that a quasi-Newton method starts with a good Hessian.
    """

    def __init__(self, design: Design) -> None:
        self.design, self.start = design, design.start
        self.target = Target(design, available_cores())
        self._totals: dict[tuple[int, str], _Total] = {}
        pooling, precision = design.pooling_matrix.toarray(), np.zeros((design.size, design.size))
        for at, site in enumerate(design.sites):
            for name in site.estimated:
                basis = design_matrix(pieces := site.pieces_of(name), site.times)
                rows = pooling[at * site.size + site.slices[pieces[0].name].start :][
                    : basis.shape[1]
                ]
                columns, basis = np.flatnonzero(rows.any(axis=0)), basis @ rows[:, rows.any(axis=0)]
                information = site.quantities[name].role.sizes.information
                self._totals[at, name] = _Total(columns, basis, information)
                precision[np.ix_(columns, columns)] += information * basis.T @ basis
        partials = np.r_[design.slices.get(correlation.NAME, slice(0))]
        precision[partials, partials] = 4 * design.length
        self.units = linalg.inv(linalg.cholesky(precision))

        self.faces: list[tuple[str, Array, Array]] = []  # each has an owner: normals @ v <= slack
        for (at, name), (columns, basis, _) in self._totals.items():
            role, pooled = design.sites[at].quantities[name].role, name in design.pooled_curves
            if role.bounded and not (pooled and at):
                owner = (
                    f"{name} at {design.names[at]!r}" if design.is_panel and not pooled else name
                )
                low = role.low + _SMALLEST_SCALE * role.sizes.start * math.isinf(role.high)
                changes = np.diff(basis, axis=0, prepend=np.nan).any(axis=1)
                self._add_faces(owner, columns, basis[changes], low, role.high)
        for pair in design.alpha_of.items():
            columns = np.array([design.slices[name].start for name in pair])
            self._add_faces(
                " + ".join(pair[::-1]), columns, np.ones((1, 2)), -math.inf, _HIGHEST_PERSISTENCE
            )
        if len(partials):
            low, high = (1 - _HIGHEST_CORRELATION) / 2, (1 + _HIGHEST_CORRELATION) / 2
            self._add_faces("the correlation", partials, np.eye(len(partials)), low, high)

    def _add_faces(self, owner: str, columns: Any, basis: Array, low: float, high: float) -> None:
        for side, limit in ((-1, low), (1, high)):
            if math.isfinite(limit):
                slack = side * (limit - basis @ self.start[columns])
                self.faces.append((owner, side * basis @ self.units[columns], slack))

    def parameters(self, v: Array) -> Array:
        """Return the design's parameters."""
        return self.start + self.units @ v

    def __call__(self, v: Array) -> tuple[float, Array]:
        """Return the log-likelihood and its gradient, both NaN where there is none."""
        with np.errstate(all="ignore"):  # a search may step outside the ranges
            loglik, gradient = self.target.without_prior(self.parameters(v))
        return (
            (loglik, gradient @ self.units) if math.isfinite(loglik) else (math.nan, v * math.nan)
        )

    def of(self, target: Target) -> "Surface":
        """Return the surface of another density over the same design."""
        other = copy(self)
        other.target = target
        return other

    def information(self, v: Array) -> Array:
        """Return minus the Hessian, by central differences of the exact gradient."""
        steps = DIFFERENCE * np.eye(len(v))
        rows = np.array([self(v - step)[1] - self(v + step)[1] for step in steps])
        return (rows + rows.T) / (4 * DIFFERENCE)

    def search(self, v: Array) -> Optimum:
        """Maximise from v."""

        def loss(point: Array) -> tuple[float, Array]:
            loglik, gradient = self(point)
            usable = math.isfinite(loglik) and np.isfinite(gradient).all()
            return (-loglik, -gradient) if usable else (_REJECTED, np.zeros(len(point)))

        watched = [
            np.union1d(np.linspace(0, len(n) - 1, _FIRST_FACES).astype(int), n.argmax(axis=0))
            for _, n, _ in self.faces
        ]
        for _ in range(10):
            limits = [
                _at_most(normals[rows], slack[rows])
                for rows, (_, normals, slack) in zip(watched, self.faces, strict=True)
            ]
            options = {"ftol": 1e-9, "maxiter": 500}
            result = optimize.minimize(
                loss, v, jac=True, method="SLSQP", constraints=limits, options=options
            )
            room = [(slack - n @ result.x) / np.abs(n).max() for _, n, slack in self.faces]
            if inside := all(left.min() > -_ON_BOUND for left in room):
                break
            watched = [
                np.union1d(rows, np.argsort(left)[:5])
                for rows, left in zip(watched, room, strict=True)
            ]
        touched = [
            face[0] for face, left in zip(self.faces, room, strict=True) if left.min() < _ON_BOUND
        ]
        return Optimum(
            result.x, -result.fun, result.success and inside, list(dict.fromkeys(touched))
        )

    def best(self) -> Optimum:
        """Search from several points, if memory, AR and MA terms can mimic each other."""
        return max(map(self.search, self._starts()), key=lambda optimum: optimum.loglik)

    def _starts(self) -> list[Array]:
        design, layout = self.design, self.design.shared
        halves = {n: min(1.0, (q.role.high - q.role.low) / 2) for n, q in layout.quantities.items()}
        lags = [name for group in layout.groups for name in group.names if name in layout.estimated]
        mimics = ["d"] if "d" in layout.estimated else []
        for group in layout.constrained("range", "rejection"):
            mimics.append(next(name for name in group.names if name in lags))
        guesses: list[Mapping[str, Any]] = [{}]
        guesses += peaks.guesses(layout)
        if len(mimics) > 1:
            guesses += [
                {n: layout.quantities[n].role.sizes.start + 0.8 * halves[n]} for n in mimics
            ]
        points = [self._near([guess] * len(design.sites)) for guess in guesses]
        if len(design.sites) > 1:  # each site may have another peak as its best
            own = self._near(
                [Surface(design.alone(at))._at_best() for at in range(len(design.sites))]
            )
            points = [own, *points] if design.pooled else [own]
        rng = np.random.default_rng(0)
        for attempt in range(START_ATTEMPTS):
            if points := [v for v in points if math.isfinite(self(v)[0])]:
                return points
            # Fixed lags may be unstable until the free ones move.
            guess = {
                name: rng.uniform(-2, 2) * min(1, attempt / 50) * halves[name] for name in lags
            }
            points = [self._near([guess] * len(design.sites))]
        raise InputError(NO_START)

    def _at_best(self) -> dict[str, Array]:
        """Return the curves of a single site at its maximum."""
        values = self.parameters(self.best().point)
        return {name: t.basis @ values[t.columns] for (_, name), t in self._totals.items()}

    def _near(self, wanted: list[Any]) -> Array:
        """Return the v that comes nearest to some curves at each site. Any with a link stay put."""
        gradient = np.zeros(len(self.start))
        for (at, name), (columns, basis, information) in self._totals.items():
            link = self.design.sites[at].quantities[name].role.link
            if name in wanted[at] and link.name == "identity":
                rise = wanted[at][name] - basis @ self.start[columns]
                gradient[columns] += information * rise @ basis
        return gradient @ self.units


class Maximum(NamedTuple):
    """The best point of a surface, and the covariance of the parameters there."""

    surface: Surface
    point: Array
    loglik: float
    cov: Array
    problems: list[Problem]


def maximise(surface: Surface) -> Maximum:
    """Search from each start, and judge the best result."""
    best = surface.best()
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
    problems = [Problem(message, ConvergenceWarning, "optimiser") for message in said]
    cov = surface.units @ inverse @ surface.units.T
    return Maximum(surface, best.point, best.loglik, cov, problems)
