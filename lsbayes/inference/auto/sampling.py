"""Sampling the stand-in, weighting its draws by the real posterior, and judging the result.

Each chain is resampled in its own order (Andral, Douc, Marival and Robert 2024). So the copies of a
draw are neighbours, and the usual effective sample size does not count them as new.
"""

import math
import sys
from functools import partial
from typing import Any

import numpy as np

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.inference.auto.stand_in import Probes, Run, StandIn
from lsbayes.inference.sample import SHORTEST_FOR_AUTO, Sample, Settings
from lsbayes.inference.target import Target
from lsbayes.kernels.auto import hamiltonian
from lsbayes.posterior.quality import mixing, pareto_limit, smoothed_weights
from lsbayes.threads import in_threads

_MOST_PARAMETERS = 250  # the quadratic's cost grows as the cube
# Towards a tail index of 2, sigma soars along a ridge, which a stand-in cuts short unnoticed.
_LEAST_TAIL_INDEX = 3.0
_BAND_END = 0.025
_SEARCHES = 4  # for peaks
_SEARCH_STEPS = 150
_NEARBY = 0.01  # the spread of the first probes about the peak
_RIVAL = 10.0  # nats below the highest peak
_UNSEEN = 2.5  # nats above the usual weight
_ROUNDS = 4  # of fitting the stand-in to its own draws
_PILOT_TUNE = 100
_FEWEST_PROBES = 200
_PROBES_PER_PARAMETER = 4
_MOVES = 2  # between the draws that are kept
_FEWEST_DRAWS = 1000  # in all, to judge the weights by
_BATCH = 250  # draws in each task of a thread
_SETTLED = 0.8  # a stand-in's worth, over that of its refit, at which the rounds end
_ENOUGH = 0.6  # effective draws for each that is asked for. Short of it, twice as many are drawn.
_FINITE_VARIANCE = 0.5  # the Pareto k past which, too, twice as many are drawn
_LEAST_ESS = 0.15  # as a share of the draws
_MOST_DIVERGENT = 0.001  # likewise
_POOR = "no stand-in followed the likelihood closely enough"
_UNSTABLE = "the posterior lies at the edge of stability"


class _UnsuitedError(Exception):
    """The stand-in cannot be trusted for this posterior. The message says why."""


def sample(target: Target, settings: Settings, seed: int) -> Sample:
    """Sample through a stand-in if that proves sound, and otherwise by NUTS."""
    try:
        with np.errstate(all="ignore"):  # a stand-in that fails may overflow first
            return _corrected(target, settings, np.random.default_rng(seed))
    except _UnsuitedError as error:
        reason = str(error)
    except (ArithmeticError, LookupError, RuntimeError, ValueError):  # NUTS may well succeed
        reason = "the stand-in broke down"
    from lsbayes.inference import nuts  # nutpie takes seconds to import

    if settings.progressbar:
        print(f"Sampling by NUTS, since {reason}.", file=sys.stderr, flush=True)
    return nuts.sample(target, settings, seed)._replace(
        attrs={"sampler": "nutpie", "fallback": reason}
    )


def _require(condition: object, reason: str) -> None:
    if not condition:
        raise _UnsuitedError(reason)


def _corrected(posterior: Target, settings: Settings, rng: np.random.Generator) -> Sample:
    design = posterior.design
    _require(len(design.sites) == 1, "a panel has no stand-in")
    _require(
        posterior.size <= _MOST_PARAMETERS, f"the model has over {_MOST_PARAMETERS} parameters"
    )
    _require(not design.shared.likelihood.approximate, "the likelihood is a cheap one already")
    _require(np.isfinite(design.shared.y).sum() >= SHORTEST_FOR_AUTO, "the record is short")
    starts = [posterior.start(rng) for _ in range(_SEARCHES)]
    peaks = Probes.of(
        posterior,
        np.array(
            in_threads(partial(posterior.peak, evaluations=_SEARCH_STEPS), starts, settings.cores)
        ),
    )
    stand_in, pilot = _fitted(posterior, peaks.points[peaks.values.argmax()], settings, rng)
    rivals = peaks.where(peaks.values > peaks.values.max() - _RIVAL)
    excess = rivals.values - Probes.of(stand_in, rivals.points).values
    _require(np.ptp(excess) < _UNSEEN, "the posterior has several peaks")
    _check_tails(stand_in, pilot)

    stand_in.draw(pilot[0], settings.tune, 1, rng, settings.target_accept)
    count = max(settings.draws, math.ceil(_FEWEST_DRAWS / settings.chains))
    starts = [
        stand_in.draw(x, 1, _PILOT_TUNE, rng).points[0] for x in rng.choice(pilot, settings.chains)
    ]
    points, statistics, real = _drawn(stand_in, starts, count, settings, rng)
    weights, k = _weighted(statistics, real)
    if (
        k > _FINITE_VARIANCE
        or _worth(weights) < _ENOUGH
        or not _mixed(design, points[_resampled(weights, count, rng)])
    ):
        more = _drawn(stand_in, points[:, -1], count, settings, rng)
        points, statistics, real = map(
            np.hstack, zip((points, statistics, real), more, strict=True)
        )
        weights, k = _weighted(statistics, real)
        mixed = _mixed(design, points[_resampled(weights, count, rng)])
        _require(mixed, "the corrected chains mixed poorly")

    kept = _resampled(weights, settings.draws, rng)
    _check_tails(stand_in, points)  # the pilot, which spares most of the work, can miss them
    reported = {
        "diverging": statistics[kept][..., hamiltonian.DIVERGING] > 0,
        "lp": real[kept],
        "n_steps": statistics[kept][..., hamiltonian.STEPS].astype(int),
        "step_size": statistics[kept][..., hamiltonian.STEP_SIZE],
    }
    attrs: dict[str, Any] = {
        "sampler": "stand-in",
        "pareto_k": k,
        "weight_efficiency": _worth(weights),
    }
    return Sample(posterior.parameters(points[kept]), reported, attrs, points[kept])


def _check_tails(stand_in: StandIn, points: Array) -> None:
    if stand_in.tail >= 0:
        least = np.quantile(stand_in.posterior.parameters(points)[..., stand_in.tail], _BAND_END)
        name = stand_in.layout.form.law.tail_index
        reason = f"the tails are very heavy: {name} may be below {_LEAST_TAIL_INDEX:g}"
        _require(least > _LEAST_TAIL_INDEX, reason)


def _fitted(
    posterior: Target, peak: Array, settings: Settings, rng: np.random.Generator
) -> tuple[StandIn, Array]:
    """Fit a stand-in near a peak, and then to its own draws. Return it, and the best of those."""
    stand_in, size = StandIn(posterior), posterior.size

    def probed(points: Array) -> tuple[Probes, Any]:
        parts = in_threads(partial(Probes.of, posterior), np.array_split(points, 8), settings.cores)
        real = Probes(*map(np.concatenate, zip(*parts, strict=True)))
        usable = np.isfinite(real.values + real.gradients.sum(axis=1))
        _require(usable.mean() > 0.6, _UNSTABLE)
        return real.where(usable), usable

    real = probed(peak + _NEARBY * rng.standard_normal((2 * size + 10, size)))[0]
    stand_in.fit(real, np.ones(len(real.values)))
    point, count = peak, max(_FEWEST_PROBES, _PROBES_PER_PARAMETER * size)
    for _ in range(_ROUNDS):
        point = stand_in.draw(point, _PILOT_TUNE, 1, rng, settings.target_accept).points[-1]
        _require(stand_in.step * hamiltonian.MOST_STEPS > 1, _POOR)
        pilot = stand_in.draw(point, count, _MOVES, rng)
        real, usable = probed(pilot.points)
        before = real.values - pilot.statistics[usable, hamiltonian.LOG_DENSITY]
        _require(np.isfinite(before).all(), _POOR)
        # Draws that the posterior disowns count for less, but none counts for much more.
        after = stand_in.fit(real, np.exp(np.clip(before - np.quantile(before, 0.25), -8, 0)))
        earlier, worth = (_worth(np.exp(w - w.max())) * usable.mean() for w in (before, after))
        _require(worth > _ENOUGH / 2, _POOR)
        point = real.points[np.argsort(after)[len(after) // 2]]
        if earlier > _SETTLED * worth:
            break
    return stand_in, real.points[np.argsort(-after)[: len(after) // 2]]


def _drawn(
    stand_in: StandIn, starts: Any, count: int, settings: Settings, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Run the chains. Return their points and statistics, and the real log posterior of each."""

    def chain(start: tuple[Array, np.random.Generator]) -> Run:
        return stand_in.draw(start[0], count, _MOVES, start[1])

    def values(points: Array) -> list[float]:
        with np.errstate(all="ignore"):  # each thread has its own
            return [stand_in.posterior.value(x) for x in points]

    chains = in_threads(chain, zip(starts, rng.spawn(len(starts)), strict=True), settings.cores)
    points, statistics = map(np.array, zip(*chains, strict=True))
    batches = np.array_split(np.concatenate(points), len(points) * count // _BATCH)
    real = np.concatenate(in_threads(values, batches, settings.cores))
    return points, statistics, real.reshape(len(points), count)


def _weighted(statistics: Array, real: Array) -> tuple[Array, float]:
    """Return the Pareto-smoothed weights and their k, if they can be trusted."""
    log_weights, weights = real - statistics[..., hamiltonian.LOG_DENSITY], np.zeros(real.shape)
    possible = np.isfinite(log_weights)  # an unstable draw has no weight
    _require(possible.mean(axis=1).min() > _ENOUGH / 2, _UNSTABLE)
    weights[possible], k = smoothed_weights(log_weights[possible])
    _require(k < pareto_limit(weights.size), f"the weights have a heavy tail (Pareto k = {k:.2f})")
    _require(_worth(weights) > _ENOUGH / 2, _POOR)
    diverged = np.mean(statistics[..., hamiltonian.DIVERGING] > 0)
    _require(diverged <= _MOST_DIVERGENT, "steps on the stand-in diverged")
    return weights, k


def _worth(weights: Array) -> float:
    """Return Kish's effective number of draws, for each draw."""
    return float(weights.mean() ** 2 / (weights**2).mean())


def _resampled(weights: Array, count: int, rng: np.random.Generator) -> tuple[Any, Any]:
    """Index `count` draws of each chain, by systematic resampling."""
    ends = weights.cumsum(axis=1)
    marks = (np.arange(count) + rng.random((len(ends), 1))) / count * ends[:, -1:]
    return np.arange(len(ends))[:, None], np.array([*map(np.searchsorted, ends, marks)])


def _mixed(design: Design, points: Array) -> bool:
    """Tell whether all that has a prior of its own mixes about as well as under NUTS."""
    own = np.hstack([[p.prior is not None] * p.size for p in design.parameters.values()])
    table, count = mixing(points[..., own]), points[..., 0].size
    # R-hat exceeds 1 by about chains / ESS, so this is the usual 1.01 for 4 chains of 1000.
    agree = table["r_hat"] < 1 + 10 * max(len(points), 4) / count
    return bool((agree & (table["ess_bulk"] > _LEAST_ESS * count)).all())
