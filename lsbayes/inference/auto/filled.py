"""A stand-in for filters that a gap slows: the likelihood as if gaps held their best guesses."""

import numpy as np

from lsbayes.checks import Array
from lsbayes.design.likelihood import compiled
from lsbayes.inference.target import Target
from lsbayes.kernels import MEAN
from lsbayes.kernels.filters.steps import SMOOTHED_MEANS
from lsbayes.likelihoods.base import FilterObjective


def stand_in(target: Target, curves: Array) -> Target | None:
    """Return it with the guesses of some curves, unless it would be no quicker."""
    if len(target.design.sites) > 1:
        return None
    layout, gaps = target.design.shared, np.isnan(target.design.shared.y)
    form, sampling = layout.form, layout.record.sampling
    if form.noise or sampling.has_spans or sampling.has_limits or not gaps.any():
        return None
    if not (layout.likelihood.from_rest or (form.memory and form.p + form.q)):
        return None
    filter_ = layout.filter(layout.length)
    guesses = curves[MEAN] + filter_.smooth(layout.y - curves[MEAN], curves)[1][SMOOTHED_MEANS]
    # The value after a gap is less well foretold than its guess makes it seem.
    weights = np.where(gaps | np.roll(gaps, 1), 0.0, 1.0)
    objective = FilterObjective(filter_, np.where(gaps, guesses, layout.y), weights)
    return target.replaced(target.maps, compiled(layout, objective))
