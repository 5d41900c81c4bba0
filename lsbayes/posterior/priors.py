"""Draws from the priors."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.design.parameters import Parameter
from lsbayes.errors import InputError
from lsbayes.posterior.draws import Draws

_BATCH = 2000  # proposals, in rejection sampling
_MOST_BATCHES = 100
_PROBES = 200
_CLOSE = 0.015  # the error of the log of a share
_CLOSE_ENOUGH = 0.04
_DEAR = 2_000_000  # draws times steps, beyond which that will do


def prior_vectors(design: Design, count: int, rng: np.random.Generator) -> Array:
    """Draw from the priors, and keep what leaves every curve in range and stable."""
    kept, size, tried = [], count, 0
    for _ in range(_MOST_BATCHES):
        proposed = np.hstack([_propose(p, size, rng) for p in design.parameters.values()])
        kept.append(proposed[_allowed(design, proposed)])
        if sum(map(len, kept)) >= count:
            return np.vstack(kept)[:count]
        tried, size = tried + size, max(count, min(8 * size, _BATCH))
    raise InputError(
        f"Only {sum(map(len, kept))} of {tried:,} draws from the "
        f"priors keep the curves in range and stable, and {count} are needed. Narrow the priors "
        "of the coefficients, or ask for fewer draws."
    )


def share_allowed(design: Design, rng: np.random.Generator) -> float:
    """Estimate the share of the priors that keeps every curve in range and stable."""
    if not (design.polytopes or design.shared.rejected or design.alpha_of):
        return 1.0
    proposed = np.hstack([_propose(p, _PROBES, rng) for p in design.parameters.values()])
    return float((_allowed(design, proposed).sum() + 0.5) / (_PROBES + 0.5))


def log_share_allowed(design: Design, rng: np.random.Generator) -> tuple[float, float]:
    """Find the log of that share closely. Return its Monte Carlo variance too."""
    if not (design.polytopes or design.shared.rejected or design.alpha_of):
        return 0.0, 0.0
    # Sites that keep their own curves in range do so independently, and seldom all at once.
    apart, allowed, tried = not _shares_a_constraint(design), np.zeros(1), 0
    while tried < _MOST_BATCHES * _BATCH:
        wanted = _CLOSE if tried * design.length < _DEAR else _CLOSE_ENOUGH
        if np.sum(1 / (allowed + 0.5) - 1 / (tried + 1)) < wanted**2:
            break
        proposed = np.hstack([_propose(p, _BATCH, rng) for p in design.parameters.values()])
        by_site = Draws.of_vectors(design, proposed).in_range_by_site()
        allowed = allowed + (by_site if apart else by_site.all(axis=0, keepdims=True)).sum(axis=1)
        tried += _BATCH
    if not allowed.all():
        raise InputError(
            f"None of {tried:,} draws from the priors keeps the curves in range and stable, so "
            "those priors cannot be normalised. Narrow them."
        )
    return float(np.log(allowed / tried).sum()), float(np.sum(1 / allowed - 1 / tried))


def _shares_a_constraint(design: Design) -> bool:
    layout = design.shared
    bounded = [name for name in layout.estimated if layout.quantities[name].role.bounded]
    constrained = {*(bounded if layout.polytopes else ()), *layout.rejected}
    return bool((constrained | {*layout.law}) & {*design.pooled_curves})


def central(design: Design) -> Array:
    """Return a vector of the parameters that the priors allow: the starting values if they do."""
    start = design.start
    for name, parameter in design.parameters.items():
        own = start[design.slices[name]]
        outside = (own <= parameter.low) | (own >= parameter.high)
        if parameter.prior and outside.any():
            median = parameter.prior.quantile(0.5, parameter.low, parameter.high)
            own[:] = np.where(outside, median, own)
    if _allowed(design, start[None])[0]:
        return start
    return prior_vectors(design, 1, np.random.default_rng(0))[0]


def log_priors(design: Design, values: Mapping[str, Array]) -> dict[str, Array]:
    """Return the log density of each prior that a user can set, at each draw."""
    return {
        name: (parameter.prior.evaluate("logpdf", values[name]) - parameter.log_mass).sum(axis=1)
        for name, parameter in design.parameters.items()
        if parameter.prior is not None
    }


def _allowed(design: Design, vectors: Array) -> Any:
    return Draws.of_vectors(design, vectors).in_range()


def _propose(parameter: Parameter, count: int, rng: np.random.Generator) -> Array:
    shape = count, parameter.size
    if parameter.prior is None:
        return rng.standard_normal(shape)
    return parameter.prior.quantile(rng.uniform(size=shape), parameter.low, parameter.high)
