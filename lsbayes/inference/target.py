"""The one density that every engine climbs or samples."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from functools import cached_property

import numba
import numpy as np
from numpy.typing import ArrayLike

from lsbayes.checks import Array
from lsbayes.curves.terms import Matrix
from lsbayes.design.design import Design
from lsbayes.design.likelihood import JointLikelihood
from lsbayes.errors import InputError
from lsbayes.inference import tables
from lsbayes.inference.climb import climb
from lsbayes.kernels import Packed, posterior
from lsbayes.kernels.algebra import product
from lsbayes.kernels.curves.assembly import assemble, backward, forward, pull_back
from lsbayes.kernels.curves.parameters import (
    OF_VALUE,
    STANDARD,
    VALUE,
    WORK_ROWS,
    Priors,
    constrain,
)
from lsbayes.kernels.native import MATRIX, VECTOR, Callback, PythonCallback, address_of

START_ATTEMPTS = 2000
NO_START = (
    "No values of the free curves were found that make the model stable and invertible. "
    "Check the fixed AR and MA terms, and any priors."
)
_WORTH_THREADS = 400  # values; with fewer, threads mostly queue for Python's lock
_NEAR = 0.1  # of the usual spread, about a start that was chosen for its peak


class Density(ABC):
    """A log density over an unbounded vector x of some `size`."""

    size: int
    origin: Array | None = None  # near which chains start, if that is not 0

    @abstractmethod
    def __call__(self, x: Array) -> tuple[float, Array]:
        """Return the log density of x, up to a constant, and its gradient."""

    def callback(self) -> Callback:
        """Return it in the form that compiled samplers call."""
        return PythonCallback(lambda x, _: self(x))

    def start(self, rng: np.random.Generator, spread: float = 1.0) -> Array:
        """Draw a point near the origin at which the density is finite."""
        origin, spread = (0.0, spread) if self.origin is None else (self.origin, _NEAR * spread)
        for attempt in range(START_ATTEMPTS):
            # Under rejection the stable region may be small, or far from 0, so try both.
            width = spread * (rng.choice([0.1, 1, 5, 20]) if attempt else 1)
            x = origin + rng.uniform(-width, width, self.size)
            value, gradient = self(x)
            if math.isfinite(value) and np.isfinite(gradient).all():
                return x
        raise InputError(NO_START)

    def peak(self, start: Array, evaluations: int, metric: Array | None = None) -> Array:
        """Climb from a start at which the density is finite. See `inference.metric`."""
        if metric is None:
            return climb(self, start, evaluations)

        def whitened(w: Array) -> tuple[float, Array]:
            value, gradient = self(start + product(metric, w))
            return value, product(gradient, metric)

        return start + product(metric, climb(whitened, np.zeros(metric.shape[1]), evaluations))


class Target(Density):
    """A design's priors and curves, joined to its likelihood. Thread-safe.

    It leaves out the parameters of jumps at unknown times, which enter as offsets to the curves.
    """

    is_rough = False  # whether its likelihood was `replaced`

    def __init__(self, design: Design, cores: int = 1) -> None:
        self.design, self.size = design, design.size_without_jumps
        self.likelihood = JointLikelihood(design, cores)
        self.bases = tables.eigenbases(design)
        self.maps = tables.maps(design, self.likelihood.positions, self.bases)
        self._score: Callable[[Array, Array], tuple[float, Array]] = self.likelihood.score
        self.likelihood_callback: Callable[[], Callback | None] = self.likelihood.callback

    @cached_property
    def priors(self) -> Packed:
        """The priors, as the kernels take them."""
        return tables.priors(self.design, self.bases)

    def __call__(self, x: Array, work: Array | None = None) -> tuple[float, Array]:
        """Return the log posterior density of x, up to a constant, and its gradient.

        A `work` array is left as `kernels.curves.parameters` describes.
        """
        work = np.empty((WORK_ROWS, self.size)) if work is None else work
        log_prior, curves = forward(x, work, self.priors, self.maps)
        loglik, of_curves = self._score(curves, work)
        return log_prior + loglik, backward(x, work, self.priors, self.maps, curves, of_curves)

    def callback(self) -> Callback:
        """Return it in compiled form."""
        if not (likelihood := self.likelihood_callback()):
            return super().callback()
        return Callback(posterior.density, self.steps(likelihood), likelihood)

    def steps(self, likelihood: Callback) -> Packed:
        """Return the fields of `kernels.posterior.Steps`, with a `JointLikelihood.callback`."""
        kinds = VECTOR, MATRIX, numba.typeof(self.priors), numba.typeof(self.maps)
        addresses = address_of(forward, *kinds), address_of(backward, *kinds, MATRIX, MATRIX)
        return tuple(posterior.Steps(*addresses, self.priors, self.maps, likelihood.handle))

    @cached_property
    def constrain(self) -> int:
        """The address of the kernel that fills a `work` array."""
        return address_of(constrain, VECTOR, numba.typeof(self.priors), MATRIX)

    def without_prior(self, values: Array) -> tuple[float, Array]:
        """Return the log-likelihood of some values of the parameters, and its gradient in them."""
        curves, work = assemble(values, self.maps), np.zeros((WORK_ROWS, self.size))
        work[VALUE] = values
        loglik, of_curves = self._score(curves, work)
        pull_back(curves, of_curves, self.maps, gradient := work[OF_VALUE])
        return loglik, gradient

    def value(self, x: Array) -> float:
        """Return the log posterior density alone, which takes half the time."""
        log_prior, curves = forward(x, work := self.workspace(), self.priors, self.maps)
        return log_prior + self.likelihood.value(curves, work[VALUE])

    def curves(self, x: Array, maps: Packed | None = None) -> Array:
        """Return the curves at the likelihood's positions, as (sites, rows, times)."""
        curves = forward(x, self.workspace(), self.priors, maps or self.maps)[1]
        return curves.reshape(len(self.design.sites), -1, curves.shape[1])

    def values(self, points: Array, row: int = VALUE) -> Array:
        """Return one row of the `work` array at each of some points, of shape (..., size)."""
        values = np.array(points, order="C")
        posterior.constrain_each(values.reshape(-1, self.size), row, self.constrain, self.priors)
        return values

    def parameters(self, points: Array) -> Array:
        """Turn the sampler's points into the parameters as a fit holds them."""
        values = self.values(points, STANDARD)
        for name, (rotation, _) in self.bases.items():
            at = self.design.slices[name]
            values[..., at] = product(values[..., at], rotation.T)
        return values

    def threads(self, cores: int | None) -> int | None:
        """Return how many of some cores should share a loop in Python over its evaluations."""
        return cores if self.design.length * len(self.design.sites) >= _WORTH_THREADS else 1

    def workspace(self) -> Array:
        """Return a new `work` array."""
        return np.empty((WORK_ROWS, self.size))

    def starting_at(self, origin: Array) -> "Target":
        """Return the same density, whose chains start near a point."""
        other = copy(self)
        other.origin = origin
        return other

    @property
    def walls(self) -> Array:
        """Those that it is `within`."""
        return Priors(*self.priors).walls

    def within(self, walls: ArrayLike) -> "Target":
        """Return the density times the factors of some `inference.walls`."""
        other, rows = copy(self), np.array(walls, float).reshape(-1, self.size + 1)
        other.priors = tuple(Priors(*self.priors)._replace(walls=rows))
        return other

    def scored_by(self, score: Callable[[Array, Array], tuple[float, Array]]) -> "Target":
        """Return the density with another function in the place of `JointLikelihood.score`."""
        other = copy(self)
        other._score, other.likelihood_callback = score, lambda: None
        return other

    def averaged(self, averages: Matrix) -> Packed:
        """Return the maps to some `averages` over time of the curves, before their links."""
        return tables.maps(self.design, np.arange(self.design.length), self.bases, averages)

    def replaced(self, maps: Packed, likelihood: Callback) -> "Target":
        """Return these priors with other maps, and another `JointLikelihood.callback`."""

        def score(curves: Array, work: Array) -> tuple[float, Array]:
            value, gradient = likelihood(np.concatenate([curves.ravel(), work[VALUE]]))
            work[OF_VALUE] += gradient[curves.size :]
            return value, gradient[: curves.size].reshape(curves.shape)

        other = self.scored_by(score)
        other.maps, other.likelihood_callback = maps, lambda: likelihood
        other.is_rough = True
        return other

    def wrapped(self, kernel: Callable[..., float], tables: Packed) -> "Target":
        """Put a kernel around the likelihood. It takes its own tables, and then that `Handle`."""
        inner = self.likelihood_callback()
        assert inner is not None
        return self.replaced(self.maps, Callback(kernel, (tables, inner.handle), inner))
