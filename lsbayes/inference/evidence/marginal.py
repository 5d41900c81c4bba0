"""The log of p(y), the integral of the likelihood over the priors."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.errors import ApproximationWarning, InputError, warn
from lsbayes.inference import refit
from lsbayes.inference.bridge import Gaussian, bridge
from lsbayes.inference.evidence.coordinates import Coordinates
from lsbayes.inference.evidence.jumps import JumpCoordinates, usual_counts
from lsbayes.inference.sample import new_seed
from lsbayes.likelihoods import Kalman
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.priors import log_share_allowed
from lsbayes.posterior.quality import mixing
from lsbayes.text import option

_FEWEST_DRAWS = 40  # in each half
_LEAST_OVERLAP = 5.0  # draws. With fewer, even the error is unknown.
_ROUGH = 0.2  # nats
_MORE = "Fit with more " + option("draws") + "."


class Evidence(NamedTuple):
    """The log marginal likelihood of a model, and its Monte Carlo standard error, in nats."""

    value: float
    error: float


def log_evidence(draws: Draws, seed: int | None) -> Evidence:
    """Return that of the fitted record, in the data's units."""
    if draws.design.shared.likelihood.approximate:
        draws = _under_the_filter(draws, new_seed(seed))
    draws, design, rng = draws.fitted, draws.design, np.random.default_rng(seed)
    counts, usual = usual_counts(draws)
    early = np.tile(np.linspace(0, 1, len(draws) // draws.chains) < 0.5, draws.chains)
    first, second = draws.subset(usual & early), draws.subset(usual & ~early)
    if min(len(first), len(second)) < _FEWEST_DRAWS:
        which = " with the same number of jumps" if design.jumping else ""
        raise InputError(
            f"The evidence needs {2 * _FEWEST_DRAWS} draws{which}, spread along the chains, and "
            f"this fit has {usual.sum()}. " + _MORE
        )
    jumps = zip(design.jumping.values(), counts, strict=True)
    parts: list[Coordinates | JumpCoordinates] = [Coordinates(design)]
    parts += [JumpCoordinates(design, jumping, count, first.values) for jumping, count in jumps]

    def log_density(points: Array) -> Array:
        values, total = dict[str, Array](), np.zeros(len(points))
        blocks = np.split(points, np.cumsum([part.size for part in parts])[:-1], axis=1)
        for part, block in zip(parts, blocks, strict=True):
            own, log_prior = part.values(block)
            values, total = values | own, total + log_prior
        return total + log_likelihood(Draws.of(design, values))

    with np.errstate(all="ignore"):
        halves = [np.hstack([part.of(half.values) for part in parts]) for half in (first, second)]
        if not all(np.isfinite(half).all() and np.ptp(half, axis=0).all() for half in halves):
            raise InputError(
                "The evidence cannot be found, since some draws never moved, or lie where their "
                "prior has next to no weight. Widen that prior, and fit again."
            )
        joint = bridge(log_density, Gaussian.like(halves[0]), halves[1], rng)
    if not joint.overlap > _LEAST_OVERLAP:
        raise InputError(
            f"The evidence cannot be found, since {len(second):,} draws are too few to map a "
            f"posterior of this shape in {halves[0].shape[1]} dimensions. " + _MORE
        )
    allowed, of_allowed = log_share_allowed(design, rng)
    value = joint.value + log_jacobian(design) - allowed - math.log(usual.mean())
    error = math.sqrt(joint.variance + of_allowed + _of_share(usual.reshape(draws.chains, -1)))
    if error > _ROUGH:
        text = f"The evidence is rough: its error is {error:.2f} nats, or even more. "
        warn(text + _MORE, ApproximationWarning)
    return Evidence(value, error)


def _under_the_filter(draws: Draws, seed: int) -> Draws:
    """Sample again with `Kalman`, since an approximate likelihood is no density of the data."""
    design, exact = draws.design, Kalman(scale="series")
    settled = design.settled.changed(lambda own: replace(own, likelihood=exact))
    design = Design(design.spec, design.records, settled=settled)
    return refit.sampled(design, len(draws) // draws.chains, draws.chains, seed)


def log_likelihood(draws: Draws) -> Array:
    """Return it at each draw, or -inf where the priors allow none."""
    values, finite = np.full(len(draws), -np.inf), np.isfinite(draws.vectors).all(axis=1)
    allowed = np.flatnonzero(finite)[draws.subset(finite).in_range()]
    if len(allowed):
        values[allowed] = draws.subset(allowed).log_likelihood
    return values


def log_jacobian(design: Design) -> float:
    """Return what turns a log density on the model's scale into one in the data's units."""
    return float(sum(np.nansum(s.transform.log_jacobian(s.record)) for s in design.sites))


def _of_share(marked: NDArray[np.bool_]) -> float:
    """Return the variance of the log of the share of the draws that are marked."""
    worth = mixing(marked[..., None].astype(float))["ess_bulk"].iloc[0]
    return float((1 / marked.mean() - 1) / min(worth, marked.size))
