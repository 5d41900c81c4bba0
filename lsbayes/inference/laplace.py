"""A quick score of how well a model predicts, without sampling.

The log densities of each value given those before it add up to log p(y). That is an integral over
the parameters, which Laplace's method takes at the posterior's peak.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.design.layout import Layout
from lsbayes.inference.density import LogPosterior
from lsbayes.inference.whitening import curvature
from lsbayes.kernels.curves.parameters import SLOPE, STANDARD, WORK_ROWS, constrain
from lsbayes.posterior.priors import log_priors, share_allowed

_EVALUATIONS = 400
_INFORMATION = 0.15  # roughly, in one value, about a coordinate that has a prior of its own


class Peak(NamedTuple):
    """log p(y) on the model's scale, and the peak: as parameters, and in the sampler's terms."""

    score: float
    parameters: Array
    coordinates: dict[str, Array]


def marginal(layout: Layout, rng: np.random.Generator, near: Mapping[str, Array]) -> Peak:
    """Find the peak and the score. The search starts `near` another model's peak, if that helps."""
    density, parameters = LogPosterior(layout), layout.parameters.values()
    sharp = np.hstack([[p.prior is not None and not p.smoothing] * p.size for p in parameters])
    units = (1 + _INFORMATION * np.isfinite(layout.y).sum() * sharp) ** -0.5
    with np.errstate(all="ignore"):
        warm = (cold := density.start(rng, 0.05)).copy()
        for name, at in layout.slices.items():
            if len(near.get(name, ())) == at.stop - at.start:
                warm[at] = near[name]
        start = warm if density(warm)[0] > density(cold)[0] else cold
        peak = density.peak(start, _EVALUATIONS, units)
        volume = np.log(2 * np.pi / curvature(density, peak)[0]).sum() / 2
        score = density(peak)[0] + volume + _constant(density) - np.log(share_allowed(layout, rng))
    return Peak(score, density.parameters(peak), {n: peak[at] for n, at in layout.slices.items()})


def _constant(density: LogPosterior) -> float:
    """Return what the kernels leave out of the log prior, from a point near the start."""
    layout, work = density.layout, np.empty((WORK_ROWS, density.size))
    kernels = constrain(np.full(density.size, 1e-9), density.priors, work)
    values = {name: work[None, STANDARD, at] for name, at in layout.slices.items()}
    gaussians = sum(p.size for p in layout.parameters.values() if p.prior is None)
    true = np.sum([*log_priors(layout, values).values()]) - gaussians * math.log(2 * math.pi) / 2
    return float(true + np.log(work[SLOPE]).sum() - kernels)
