"""A quick score of how well a model predicts, without sampling.

The log densities of each value given those before it add up to log p(y). That is an integral over
the parameters, which Laplace's method takes at the posterior's peak.
"""

import math
from typing import NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.inference.auto import complete
from lsbayes.inference.metric import curvature, rough_precision
from lsbayes.inference.target import Target
from lsbayes.kernels.algebra import eigh, product
from lsbayes.kernels.curves.parameters import SLOPE, STANDARD, constrain
from lsbayes.posterior.priors import log_priors, share_allowed

_EVALUATIONS = 400
_LAST_EVALUATIONS = 6  # from the peak of a stand-in
_LONG = 2500  # values
_FEW = 0.05  # of them
_NUDGE = 1e-3  # SDs


class Peak(NamedTuple):
    """log p(y) on the model's scale, and the peak: as parameters, and in the sampler's terms."""

    score: float
    parameters: Array
    names: list[tuple[str, int, int]]  # each coordinate's parameter, its size, and an index
    x: Array
    precision: Array
    sd: Array  # of each parameter


def marginal(design: Design, rng: np.random.Generator, near: Peak | None = None) -> Peak:
    """Find the peak and the score. The search starts `near` another model's peak, if that helps.

    It then also takes that peak's shape for a first guess at its own, which saves most steps.
    """
    density, parameters = Target(design), design.parameters.values()
    precision = np.diag(rough_precision(design))
    names = [(p.name, p.size, k) for p in parameters for k in range(p.size)]
    with np.errstate(all="ignore"):
        start = density.start(rng, 0.05)
        if near and (shared := [name for name in names if name in near.names]):
            here, there = ([*map(known.index, shared)] for known in (names, near.names))
            (warm := start.copy())[here] = near.x[there]
            if density(warm)[0] > density(start)[0]:
                start, precision[np.ix_(here, here)] = warm, near.precision[np.ix_(there, there)]
        values, vectors = eigh(precision)
        quick = _quick(density, start)
        peak = quick.peak(start, _EVALUATIONS, vectors * values**-0.5)
        values, vectors = curvature(quick, peak)
        if quick is not density:
            peak = density.peak(peak, _LAST_EVALUATIONS, vectors * values**-0.5)
        volume = np.log(2 * np.pi / values).sum() / 2
        score = density(peak)[0] + volume + _constant(density) - np.log(share_allowed(design, rng))
        best = density.parameters(peak)
        moves = density.parameters(peak + _NUDGE * (vectors * values**-0.5).T) - best
    sd = np.sqrt(np.sum(moves**2, axis=0)) / _NUDGE
    return Peak(score, best, names, peak, product(vectors * values, vectors.T), sd)


def _quick(density: Target, start: Array) -> Target:
    """Fill a long record's few gaps, if they slow its filter. That hardly moves or bends a peak."""
    design = density.design
    if design.length < _LONG or np.isnan(design.shared.y).mean() > _FEW:
        return density
    return complete.filled(density, density.curves(start)[0]) or density


def _constant(density: Target) -> float:
    """Return what the kernels leave out of the log prior, from a point near the start."""
    design, work = density.design, density.workspace()
    kernels = constrain(np.full(density.size, 1e-9), density.priors, work)
    values = {name: work[None, STANDARD, at] for name, at in design.slices.items()}
    gaussians = sum(p.size for p in design.parameters.values() if p.prior is None)
    true = np.sum([*log_priors(design, values).values()]) - gaussians * math.log(2 * math.pi) / 2
    return float(true + np.log(work[SLOPE]).sum() - kernels)
