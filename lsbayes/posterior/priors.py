"""Draws from the priors."""

import numpy as np

from lsbayes.checks import Array
from lsbayes.design.layout import Layout
from lsbayes.design.parameters import Parameter
from lsbayes.errors import InputError
from lsbayes.posterior.draws import Draws

_BATCH, _MOST_BATCHES = 2000, 100  # of proposals, in rejection sampling


def prior_draws(layout: Layout, count: int, rng: np.random.Generator) -> Draws:
    """Draw from the priors, and keep what leaves every curve in range and stable."""
    kept, size = [], count
    for _ in range(_MOST_BATCHES):
        proposed = np.hstack([_propose(p, size, rng) for p in layout.parameters.values()])
        kept.append(proposed[Draws.of_vectors(layout, proposed).in_range()])
        if sum(map(len, kept)) >= count:
            return Draws.of_vectors(layout, np.vstack(kept)[:count])
        size = max(count, _BATCH)
    raise InputError(
        f"Only {sum(map(len, kept))} of {count + (_MOST_BATCHES - 1) * size:,} draws from the "
        f"priors keep the curves in range and stable, and {count} are needed. Narrow the priors "
        "of the coefficients, or ask for fewer draws."
    )


def _propose(parameter: Parameter, count: int, rng: np.random.Generator) -> Array:
    shape = count, parameter.size
    if parameter.prior is None:
        return rng.standard_normal(shape)
    return parameter.prior._quantile(rng.uniform(size=shape), parameter.low, parameter.high)
