"""The log posterior and its gradient, as the sampler calls them."""

import math

import numpy as np

from lsbayes.checks import Array
from lsbayes.design.layout import Layout
from lsbayes.errors import InputError
from lsbayes.inference import tables
from lsbayes.kernels.algebra import product
from lsbayes.kernels.curves.assembly import backward, forward
from lsbayes.kernels.curves.parameters import STANDARD, WORK_ROWS, constrain

START_ATTEMPTS = 2000
NO_START = (
    "No values of the free curves were found that make the model stable and invertible. "
    "Check the fixed AR and MA terms, and any priors."
)


class LogPosterior:
    """A layout's priors and curves, joined to its likelihood. Thread-safe."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.size, self._objective = layout, layout.size, layout.objective()
        self._bases = {p.name: tables.eigenbasis(layout, p) for p in layout.pieces if p.scale}
        self._priors = tables.priors(layout, self._bases)
        self._maps = tables.maps(layout, self._objective.positions, self._bases)

    def __call__(self, x: Array) -> tuple[float, Array]:
        """Return the log posterior density of x, up to a constant, and its gradient."""
        work = np.empty((WORK_ROWS, self.size))
        log_prior, curves = forward(x, work, self._priors, self._maps)
        if not self.layout.stable(curves):
            return -math.inf, np.zeros(self.size)
        loglik, of_curves = self._objective(curves)
        return log_prior + loglik, backward(x, work, self._priors, self._maps, curves, of_curves)

    def parameters(self, points: Array) -> Array:
        """Turn the sampler's points, of shape (..., size), into values of the parameters."""
        work, values = np.empty((WORK_ROWS, self.size)), np.array(points, order="C")
        for row in values.reshape(-1, self.size):
            constrain(row, self._priors, work)
            row[:] = work[STANDARD]
        for name, (rotation, _) in self._bases.items():
            at = self.layout.slices[name]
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
