"""Exact chains that are tuned together, and that lean on a stand-in as far as it deserves."""

import math
import sys
from functools import partial

import numpy as np

from lsbayes.checks import Array
from lsbayes.inference import patience
from lsbayes.inference.auto import screen
from lsbayes.inference.auto.chains import Chains, Motion, Run
from lsbayes.inference.metric import Metric
from lsbayes.inference.sample import Sample, Settings
from lsbayes.inference.target import Target
from lsbayes.kernels.auto import hamiltonian
from lsbayes.threads import in_threads

_SEARCH_STEPS = 150  # of each chain, for a peak
_RIVAL = 10.0  # nats below the highest peak, within which a chain keeps its own
_WINDOWS = (0.02, 0.04, 0.08)  # the shares of `tune` after each of which the metric is refined
_LAST_WINDOW = 0.04  # for the step alone
_TRIAL = 0.06  # for that of a stand-in
_USUAL_CHAINS = 4  # fewer are tuned for longer
_FEWEST_IN_WINDOW = 5
_CAUTION = 1.5  # the paths are rejected so many times as often as `target_accept` asks of NUTS
_CHEAP = 600  # values times moves, for each draw. So a short record's draws are nearly independent.
_MOST_MOVES = 3
_MOST_THINNED = 8
_EQUAL_WEIGHTS = {"weight_efficiency": 1.0, "pareto_k": -math.inf}  # which programs may read
_USUAL_WORTH = 0.45  # of a draw in the tails, so that a band's ends have an error of about 0.06 SD


def sample(target: Target, settings: Settings, seed: int) -> Sample:
    """Tune, draw, and go on for as long as the chains need. Then thin them to `draws`."""
    design, rng = target.design, np.random.default_rng(seed)
    with np.errstate(all="ignore"):  # a search, or a stand-in that fails, may overflow
        starts = _peaks(target, settings, rng)
        chains = Chains(starts, rng, settings.cores, design.length * len(design.sites))
        moves = min(max(_CHEAP // (design.length * len(design.sites)), 1), _MOST_MOVES)
        motion = Motion(Metric.at(target, starts[0], rng), target.callback(), moves=moves)
        motion, window = _tuned(chains, motion, settings)
        screened = _screened(target, chains, motion, window, settings)
    whole, made, wanted = None, 0, settings.draws
    while wanted > made:
        show = partial(_show, made, wanted) if settings.progressbar else None
        run = chains.run(screened or motion, wanted - made, show)
        if screened and not screen.is_sound(run):
            screened, whole, made = None, None, 0  # its draws may have missed a tail
            wanted = settings.draws
            continue
        more, first = _as_sample(target, run), whole is None
        whole, made = whole.then(more) if whole else more, wanted
        kept = whole.thinned(settings.draws)
        wanted = patience.wanted(design, kept.vectors, made, _MOST_THINNED, _USUAL_WORTH)
        if first and wanted > made and not screened:
            motion = motion._replace(metric=motion.metric.widened(run.points))
            motion = chains.tune(motion, _window(_LAST_WINDOW, settings), _acceptance(settings))[0]
    if settings.progressbar:
        print(file=sys.stderr, flush=True)
    name, thin = "stand-in" if screened else "hmc", made / settings.draws
    return kept._replace(attrs={"sampler": name, "thin": thin, **_EQUAL_WEIGHTS})


def _as_sample(target: Target, run: Run) -> Sample:
    statistics = {
        "diverging": run.statistics[..., hamiltonian.DIVERGING] > 0,
        "lp": run.statistics[..., hamiltonian.LOG_DENSITY],
        "n_steps": run.statistics[..., hamiltonian.STEPS].astype(int),
        "step_size": run.statistics[..., hamiltonian.STEP_SIZE],
    }
    return Sample(target.parameters(run.points), statistics, points=run.points)


def _show(before: int, wanted: int, done: int) -> None:
    print(f"\rSampling: {before + done:,} of {wanted:,} draws", end="", file=sys.stderr, flush=True)


def _peaks(target: Target, settings: Settings, rng: np.random.Generator) -> Array:
    """Return a start for each chain, the best first. Rival peaks then show in R-hat."""
    starts = [target.start(rng) for _ in range(max(settings.chains, 2))]
    peaks = in_threads(partial(target.peak, evaluations=_SEARCH_STEPS), starts, settings.cores)
    heights = np.array([target(peak)[0] for peak in peaks])
    order = np.argsort(-heights)[: settings.chains]
    return np.array(peaks)[np.where(heights[order] > heights.max() - _RIVAL, order, order[0])]


def _window(share: float, settings: Settings) -> int:
    draws = share * settings.tune * max(1, _USUAL_CHAINS / settings.chains)
    return max(round(draws), _FEWEST_IN_WINDOW)


def _acceptance(settings: Settings) -> float:
    return settings.target_accept**_CAUTION


def _tuned(chains: Chains, motion: Motion, settings: Settings) -> tuple[Motion, Run]:
    """Tune the metric and the step on the real posterior. Return the later draws too."""
    runs = []
    for share in _WINDOWS:
        motion, run = chains.tune(motion, _window(share, settings), _acceptance(settings))
        motion = motion._replace(metric=motion.metric.refined(run.points, run.gradients))
        runs.append(run)
    motion, run = chains.tune(motion, _window(_LAST_WINDOW, settings), _acceptance(settings))
    return motion, Run.joined([runs[-1], run])


def _screened(
    target: Target, chains: Chains, motion: Motion, window: Run, settings: Settings
) -> Motion | None:
    """Return moves on the first stand-in that follows the posterior closely, if any does."""
    for stand_in, moves in screen.stand_ins(target, window.points, settings.cores):
        screened = motion._replace(density=stand_in, screen=motion.density, moves=moves)
        screened, trial = chains.tune(screened, _window(_TRIAL, settings), _acceptance(settings))
        if screen.is_sound(trial):
            return screened
    return None
