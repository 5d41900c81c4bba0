"""The two bootstraps of Jiménez (1988, chapter 4). Each returns points of a `Surface`."""

import numpy as np

from lsbayes.checks import Array
from lsbayes.design.likelihood import JointLikelihood
from lsbayes.inference.mle import DIFFERENCE, Surface
from lsbayes.posterior.draws import Draws


def random_weights(surface: Surface, point: Array, count: int, rng: np.random.Generator) -> Array:
    """Maximise sum w[t] log p(y[t] | the past), for weights of mean 1 and variance 1; or NaN."""
    design, points = surface.design, []
    for _ in range(count):
        weighted = JointLikelihood(design, weights=rng.exponential(size=design.length)).score
        optimum = surface.of(surface.target.scored_by(weighted)).search(point)
        points.append(optimum.point if optimum.succeeded else point * np.nan)
    return np.array(points)


def perturbed(surface: Surface, point: Array, count: int, rng: np.random.Generator) -> Array:
    """Add a resampled residual to each value, in its own regression on the observed past.

    The past is left as it was, since noise there would pull d and the AR terms towards 0. With m
    and F the one-step means and variances, and c the resampled standardised residuals, the estimate
    moves by the least-squares fit of c on ∇m/√F and of (c² - 1)/√2 on ∇log F/√2. That is exact for
    regression and AR coefficients, and right to first order for the rest.
    """
    layout, steps = surface.design.shared, DIFFERENCE * np.eye(len(point))
    nearby = [surface.parameters(v) for v in (point, *(point + steps), *(point - steps))]
    seen = ~np.isnan(layout.y)
    moments = np.array([*Draws.of_vectors(surface.design, np.array(nearby)).sites[0].one_step()])[
        ..., seen
    ]
    (mean, variance), above, below = moments[0], *np.split(moments[1:], 2)
    slopes = (above - below) / (2 * DIFFERENCE)
    fit = np.linalg.pinv(
        np.hstack([slopes[:, 0] / np.sqrt(variance), slopes[:, 1] / variance / 2**0.5])
    )
    residuals = (layout.y[seen] - mean) / np.sqrt(variance)
    residuals = (residuals - residuals.mean()) / residuals.std()
    draws = (rng.choice(residuals, len(residuals)) for _ in range(count))
    return point + np.array([np.r_[c, (c**2 - 1) / 2**0.5] @ fit for c in draws])
