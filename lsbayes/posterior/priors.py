"""Draws from the priors."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from lsbayes.checks import Array
from lsbayes.design.layout import Layout
from lsbayes.design.parameters import Parameter, Space
from lsbayes.errors import InputError
from lsbayes.posterior.draws import Draws

_BATCH, _MOST_BATCHES = 2000, 100  # of proposals, in rejection sampling
_PROBES = 200


type Allowed = Callable[[Array], Any]  # which of some vectors keep every curve in range and stable


def in_range(layout: Layout, vectors: Array) -> Any:
    """Tell which vectors a layout allows."""
    return Draws.of_vectors(layout, vectors).in_range()


def prior_draws(layout: Layout, count: int, rng: np.random.Generator) -> Draws:
    """Draw from the priors, and keep what leaves every curve in range and stable."""
    return Draws.of_vectors(layout, prior_vectors(layout, partial(in_range, layout), count, rng))


def prior_vectors(space: Space, allowed: Allowed, count: int, rng: np.random.Generator) -> Array:
    """Do the same for any parameters."""
    kept, size, tried = [], count, 0
    for _ in range(_MOST_BATCHES):
        proposed = np.hstack([_propose(p, size, rng) for p in space.parameters.values()])
        kept.append(proposed[allowed(proposed)])
        if sum(map(len, kept)) >= count:
            return np.vstack(kept)[:count]
        tried, size = tried + size, max(count, min(8 * size, _BATCH))
    raise InputError(
        f"Only {sum(map(len, kept))} of {tried:,} draws from the "
        f"priors keep the curves in range and stable, and {count} are needed. Narrow the priors "
        "of the coefficients, or ask for fewer draws."
    )


def share_allowed(layout: Layout, rng: np.random.Generator) -> float:
    """Estimate the share of the priors that keeps every curve in range and stable."""
    if not (layout.polytopes or layout.rejected):
        return 1.0
    proposed = np.hstack([_propose(p, _PROBES, rng) for p in layout.parameters.values()])
    return float((in_range(layout, proposed).sum() + 0.5) / (_PROBES + 0.5))


def central(space: Space, allowed: Allowed) -> Array:
    """Return a vector of the parameters that the priors allow: the starting values if they do."""
    start = space.start
    for name, parameter in space.parameters.items():
        own = start[space.slices[name]]
        outside = (own <= parameter.low) | (own >= parameter.high)
        if parameter.prior and outside.any():
            median = parameter.prior._quantile(0.5, parameter.low, parameter.high)
            own[:] = np.where(outside, median, own)
    if allowed(start[None])[0]:
        return start
    return prior_vectors(space, allowed, 1, np.random.default_rng(0))[0]


def log_priors(space: Space, values: Mapping[str, Array]) -> dict[str, Array]:
    """Return the log density of each prior that a user can set, at each draw."""
    return {
        name: (parameter.prior._call("logpdf", values[name]) - parameter.log_mass).sum(axis=1)
        for name, parameter in space.parameters.items()
        if parameter.prior is not None
    }


def _propose(parameter: Parameter, count: int, rng: np.random.Generator) -> Array:
    shape = count, parameter.size
    if parameter.prior is None:
        return rng.standard_normal(shape)
    return parameter.prior._quantile(rng.uniform(size=shape), parameter.low, parameter.high)
