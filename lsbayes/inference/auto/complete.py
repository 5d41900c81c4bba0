"""Stand-ins that take a record as complete, and so need no covariance of the filter's state.

Any gaps hold their best guesses. Memory in equilibrium goes through `kernels.auto.levinson`.
"""

from dataclasses import replace

import numpy as np

from lsbayes.checks import Array
from lsbayes.design.layout import Layout
from lsbayes.design.likelihood import compiled
from lsbayes.inference.auto.blocks import FEWEST_VALUES
from lsbayes.inference.target import Target
from lsbayes.kernels import MEAN, Rows
from lsbayes.kernels.auto import levinson as kernel
from lsbayes.kernels.filters.steps import SMOOTHED_MEANS
from lsbayes.kernels.native import Callback
from lsbayes.likelihoods.base import FilterObjective
from lsbayes.likelihoods.state_space import Kalman


def quickest(target: Target, curves: Array) -> Target | None:
    """Return the quicker of the two below, if either serves."""
    is_long = target.design.length >= FEWEST_VALUES
    return (is_long and levinson(target, curves)) or filled(target, curves)


def filled(target: Target, curves: Array) -> Target | None:
    """Return the real filter with the guesses of some curves, unless it would be no quicker."""
    layout, form = target.design.shared, target.design.form
    if not (_is_plain(target) and np.isnan(layout.y).any()):
        return None
    if not (layout.likelihood.from_rest or (form.memory and form.p + form.q)):
        return None
    objective = FilterObjective(layout.filter(layout.length), *_completed(layout, curves))
    return target.replaced(target.maps, compiled(layout, objective))


def levinson(target: Target, curves: Array) -> Target | None:
    """Return the filter from rest in the place of one in equilibrium, if d is constant."""
    layout = target.design.shared
    form, likelihood = layout.form, layout.likelihood
    if not (_is_plain(target) and form.memory and isinstance(likelihood, Kalman)):
        return None
    if likelihood.from_rest or layout.varies("d") or form.p >= layout.length:
        return None
    # It follows a seasonal sigma only loosely, which pays only if gaps slow the real filter.
    if (is_seasonal := likelihood.scale == "shocks") and not np.isnan(layout.y).any():
        return None
    y, weights = _completed(layout, curves)
    weights[: form.p] = 0
    from_rest = replace(likelihood, start="rest", scale=None).make_filter(layout.length, form)
    rows = tuple(Rows(*form.rows)._replace(p=0, q=0))
    without_lags = replace(from_rest, arguments=(rows, *from_rest.arguments[1:]))
    inner = compiled(layout, FilterObjective(without_lags, np.zeros(layout.length), weights))
    cycle = min(likelihood.repeated(form), layout.length) if is_seasonal else 0
    series = kernel.Series(y, weights, form.p, form.q, cycle)
    return target.replaced(
        target.maps, Callback(kernel.likelihood, (tuple(series), inner.handle), inner)
    )


def _is_plain(target: Target) -> bool:
    """Tell whether it has one site, whose values show the process itself."""
    sampling = target.design.shared.record.sampling
    is_blurred = target.design.form.noise or sampling.has_spans or sampling.has_limits
    return len(target.design.sites) == 1 and not is_blurred


def _completed(layout: Layout, curves: Array) -> tuple[Array, Array]:
    """Return the record with its gaps guessed under some curves, and the weight of each time."""
    if not (gaps := np.isnan(layout.y)).any():
        return layout.y.copy(), np.ones(layout.length)
    moments = layout.filter(layout.length).smooth(layout.y - curves[MEAN], curves)[1]
    # The value after a gap is less well foretold than its guess makes it seem.
    weights = np.where(gaps | np.roll(gaps, 1), 0.0, 1.0)
    return np.where(gaps, curves[MEAN] + moments[SMOOTHED_MEANS], layout.y), weights
