"""The log posterior and its gradient, as the sampler calls them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import optimize

from lsbayes.checks import Array
from lsbayes.design.layout import Layout
from lsbayes.design.parameters import Space
from lsbayes.errors import InputError
from lsbayes.inference import tables
from lsbayes.kernels.algebra import product
from lsbayes.kernels.curves.assembly import backward, forward
from lsbayes.kernels.curves.parameters import STANDARD, WORK_ROWS, constrain
from lsbayes.likelihoods import Filter

START_ATTEMPTS = 2000
NO_START = (
    "No values of the free curves were found that make the model stable and invertible. "
    "Check the fixed AR and MA terms, and any priors."
)


class Density(ABC):
    """A log posterior over an unbounded vector x, from which the parameters follow."""

    def __init__(self, space: Space, bases: Mapping[str, tables.Eigenbasis]) -> None:
        self.space, self.size, self.bases = space, space.size, bases
        self.priors = tables.priors(space, bases)

    @abstractmethod
    def __call__(self, x: Array) -> tuple[float, Array]:
        """Return the log posterior density of x, up to a constant, and its gradient."""

    def parameters(self, points: Array) -> Array:
        """Turn the sampler's points, of shape (..., size), into values of the parameters."""
        work, values = np.empty((WORK_ROWS, self.size)), np.array(points, order="C")
        for row in values.reshape(-1, self.size):
            constrain(row, self.priors, work)
            row[:] = work[STANDARD]
        for name, (rotation, _) in self.bases.items():
            at = self.space.slices[name]
            values[..., at] = product(values[..., at], rotation.T)
        return values

    def start(self, rng: np.random.Generator, spread: float = 1.0) -> Array:
        """Draw a point near the layout's starting values at which the density is finite."""
        for attempt in range(START_ATTEMPTS):
            # Under rejection the stable region may be small, or far from 0, so try both.
            width = spread * (rng.choice([0.1, 1, 5, 20]) if attempt else 1)
            x = rng.uniform(-width, width, self.size)
            value, gradient = self(x)
            if math.isfinite(value) and np.isfinite(gradient).all():
                return x
        raise InputError(NO_START)

    def peak(self, start: Array, evaluations: int, root: Array | None = None) -> Array:
        """Climb from a start at which the density is finite. `root` roughly whitens it."""

        def place(w: Array) -> Array:
            return w if root is None else start + product(root, w)

        def loss(w: Array) -> tuple[float, Array]:
            value, gradient = self(place(w))
            gradient = gradient if root is None else product(gradient, root)
            finite = np.isfinite(value + gradient.sum())
            return (-value, -gradient) if finite else (highest, 0 * w)

        highest = 100 - self(start)[0]  # an infinite loss would end the search
        options = {"maxfun": evaluations, "ftol": 1e-7}
        first = start if root is None else 0 * start
        return place(optimize.minimize(loss, first, jac=True, method="L-BFGS-B", options=options).x)


class LogPosterior(Density):
    """A layout's priors and curves, joined to its likelihood. Thread-safe."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout, tables.eigenbases(layout))
        self.layout, self.objective, self._seen = layout, layout.objective(), ~np.isnan(layout.y)
        self.maps = tables.maps(layout, self.objective.positions, self.bases)

    def __call__(self, x: Array, work: Array | None = None) -> tuple[float, Array]:
        """Return the log posterior density of x, up to a constant, and its gradient.

        A `work` array is left as `kernels.curves.parameters` describes.
        """
        work = np.empty((WORK_ROWS, self.size)) if work is None else work
        log_prior, curves = forward(x, work, self.priors, self.maps)
        if not self.layout.stable(curves):
            return -math.inf, np.zeros(self.size)
        loglik, of_curves = self.objective(curves)
        return log_prior + loglik, backward(x, work, self.priors, self.maps, curves, of_curves)

    def value(self, x: Array) -> float:
        """Return the density alone, under the likelihood's filter, which need not run backwards."""
        log_prior, curves = forward(x, np.empty((WORK_ROWS, self.size)), self.priors, self.maps)
        if not self.layout.stable(curves):
            return -math.inf
        return log_prior + self._filter.terms(self.layout.y, curves)[self._seen].sum()

    @cached_property
    def _filter(self) -> Filter:
        return self.layout.filter(self.layout.length)
