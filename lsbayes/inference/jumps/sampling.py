"""The chains, and how each is tuned."""

import math
import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.inference.jumps import moves
from lsbayes.inference.jumps.density import JumpPosterior, State, Steps
from lsbayes.inference.jumps.hamiltonian import Path
from lsbayes.inference.jumps.quadratic import Quadratic
from lsbayes.inference.metric import metric_at, metric_of
from lsbayes.inference.sample import Sample, Settings
from lsbayes.inference.target import Target
from lsbayes.kernels.algebra import least_squares, product
from lsbayes.kernels.auto.hamiltonian import FIRST_STEP, tuned_step
from lsbayes.posterior import watching
from lsbayes.posterior.draws import Draws
from lsbayes.threads import in_threads

NAME = "gibbs"
_THINNINGS = (1, 2, 4)
_HOPELESS = 1.1  # an R-hat
_FEWEST_TO_THIN = 2000  # draws; whoever asks for fewer wants speed
_THREADED = 1000  # values; with a quicker filter, threads would only wait for Python's lock
_ROUND = 50  # iterations between looks at Ctrl-C
_WINDOWS = (0.05, 0.12, 0.25, 0.45, 0.8)  # the shares of tuning after which all is tuned afresh
_SEARCH_STEPS = 150
_PILOT = 80  # iterations at a site alone
_PRIOR_DRAWS = 5.0  # what the last metric counts for, beside new draws
# The moves in an iteration, with one more for each usual jump.
_REDRAWS = 5
_SHIFTS = 2
_MOST_MOVES = 16
_NEARBY = 25  # times
# To measure a curve's information: at so many states, with so many steps of this relative size.
_PROBES = 8
_WAVES = 8
_NUDGE = 1e-3


def sample(target: Target, settings: Settings, seed: int) -> Sample:
    """Run the chains, each in a thread. If they have nearly converged, run on and thin them.

    Where the data cannot tell a jump from a steep slope, a chain is slow to pass between the two.
    """
    design, form = target.design, target.design.form
    if design.length * len(design.sites) < _THREADED or not (form.memory or form.p or form.q):
        settings = replace(settings, cores=1)
    rngs = np.random.default_rng(seed).spawn(settings.chains)
    chains = in_threads(partial(Chain, JumpPosterior(target), settings), rngs, settings.cores)
    for thin in _THINNINGS:
        _advance(chains, settings.tune + thin * settings.draws, settings)
        vectors = np.array([chain.draws[::thin] for chain in chains])
        if not _worth_more(design, vectors):
            break
    statistics = {
        name: np.array([[row[name] for row in chain.statistics[::thin]] for chain in chains])
        for name in chains[0].statistics[0]
    }
    return Sample(vectors, statistics, {"sampler": NAME, "thin": thin})


def _advance(chains: list["Chain"], total: int, settings: Settings) -> None:
    for stop in [*range(chains[0].done + _ROUND, total, _ROUND), total]:
        in_threads(partial(Chain.run, stop=stop), chains, settings.cores)
        if settings.progressbar:
            line = f"\rSampling with jumps: {stop:,} of {total:,} iterations"
            print(line, end="\n" if stop == total else "", file=sys.stderr, flush=True)


def _worth_more(design: Design, vectors: Array) -> bool:
    if vectors[..., 0].size < _FEWEST_TO_THIN:
        return False
    table = watching.watched(Draws.of_vectors(design, vectors, chains=len(vectors)))
    r_hat, ess = table["r_hat"].max(), table[["ess_bulk", "ess_tail"]].min(axis=None)
    return bool(r_hat < _HOPELESS and (r_hat > watching.MAX_R_HAT or ess < watching.MIN_ESS))


class Chain:
    """One chain. Its `draws` and `statistics` grow as it runs."""

    def __init__(
        self, posterior: JumpPosterior, settings: Settings, rng: np.random.Generator
    ) -> None:
        self._posterior, self._settings, self._rng = posterior, settings, rng
        self.draws: list[Array] = []
        self.statistics: list[dict[str, Any]] = []
        with np.errstate(all="ignore"):
            target = posterior.given(steps := self._first_steps())
            self._state = posterior(target.peak(target.start(rng), _SEARCH_STEPS), steps)
            self._metric, self._step, self.done = metric_at(target, self._state.x), FIRST_STEP, 0
            self._tune_moves([self._state])
        self._window: list[State] = []
        self._log_steps: list[float] = []
        self._ends = {max(2, round(share * settings.tune)) for share in _WINDOWS}

    def _first_steps(self) -> Steps:
        """Start with no jumps or, where sites pool a curve in part, with those of each site alone.

        Once a shared curve has bent to follow a jump, no one site could take it back.
        """
        posterior, design, steps = self._posterior, self._posterior.design, Steps()
        for which, ((site, *_), jumping) in enumerate(
            zip(posterior.sites, posterior.jumping, strict=True)
        ):
            if design.departures and design.panel.how(jumping.quantity) == "partial":
                alone = JumpPosterior(Target(design.alone(site)))
                chain = Chain(alone, replace(self._settings, tune=_PILOT), self._rng)
                chain.run(_PILOT)
                sets, positions, sizes = chain._state.steps
                own = sets == list(design.shared.jumping).index(jumping.quantity)
                steps = steps.plus(which, positions[own], sizes[own])
        return steps

    def run(self, stop: int) -> None:
        """Go on until so many iterations are done, those of tuning included."""
        with np.errstate(all="ignore"):  # overflow on trajectories that are rejected
            while self.done < stop:
                path = Path(
                    partial(self._posterior.moved, self._state),
                    self._whole_metric(self._state),
                    self._rng,
                )
                self._state, statistics = path.run(self._state, self._step)
                self._move_jumps()
                self.done, state = self.done + 1, self._state
                if self.done <= self._settings.tune:
                    self._tune(path.accepted / path.steps)
                else:
                    self.draws.append(self._posterior.parameters(state.x, state.steps, self._rng))
                    self.statistics.append(statistics | {"lp": state.value})

    def _whole_metric(self, state: State) -> Array:
        metric = np.zeros((len(state.gradient), len(state.gradient)))
        metric[: len(self._metric), : len(self._metric)] = self._metric
        for quadratic in self._quadratics:
            if (state.steps.sets == quadratic.which).any():
                quadratic.set_metric(metric, state, self._usual_work)
        return metric

    def _move_jumps(self) -> None:
        for quadratic, usual in zip(self._quadratics, self._usual_counts, strict=True):
            for _ in range(min(_REDRAWS + usual, _MOST_MOVES)):
                self._state = moves.redraw(self._posterior, quadratic, self._state, self._rng)
        for _ in range(min(_SHIFTS + sum(self._usual_counts), _MOST_MOVES)):
            self._state = moves.shift(self._posterior, self._state, self._rng)

    def _tune(self, accepted: float) -> None:
        self._step = tuned_step(
            self._step, accepted, self._settings.target_accept, len(self._log_steps)
        )
        self._log_steps.append(math.log(self._step))
        self._window.append(self._state._replace(of_steps=np.empty(0)))
        if self.done in self._ends:
            window = self._window[len(self._window) // 5 :]
            self._tune_moves(window)
            self._tune_metric(window)
            self._window, self._log_steps = [], []
        elif self.done == self._settings.tune:
            self._step = math.exp(np.mean(self._log_steps[len(self._log_steps) // 2 :]))

    def _tune_metric(self, window: list[State]) -> None:
        size, points = len(self._metric), []
        for state in window:  # as x would be if it had not given way to the jumps
            metric, sizes = self._whole_metric(state), state.steps.sizes[:, None]
            whitened = least_squares(metric[size:, size:], sizes) if len(sizes) else sizes
            points.append(state.x - product(metric[:size, size:], whitened[:, 0]))
        gradients = product(np.array([state.gradient[:size] for state in window]), self._metric)
        whitened = least_squares(self._metric, np.array(points).T).T
        self._metric = product(self._metric, metric_of(whitened, gradients, _PRIOR_DRAWS))

    def _tune_moves(self, window: list[State]) -> None:
        posterior, some = self._posterior, window[:: -(-len(window) // _PROBES)]
        curves = np.mean([posterior.curves(state) for state in some], axis=0)
        self._usual_work = np.median([state.work for state in window], axis=0)
        self._quadratics = [
            self._measured(k, curves[sites[0]], some) for k, sites in enumerate(posterior.sites)
        ]
        self._usual_counts = [
            round(np.mean([np.count_nonzero(state.steps.sets == which) for state in window]))
            for which in range(len(posterior.jumping))
        ]

    def _measured(self, which: int, curves: Array, states: list[State]) -> Quadratic:
        """Return a quadratic that bends as much as the likelihood does along a square wave."""
        posterior, length = self._posterior, self._posterior.design.length
        positions = np.unique(np.linspace(0, length, _WAVES + 2).astype(int)[1:-1])
        wave = (-1.0) ** np.arange(len(positions)) * _NUDGE / math.sqrt(posterior.precision[which])
        wave[0] /= 2
        bends, probed = [], [posterior(state.x, state.steps) for state in states]
        for here in probed:
            there = posterior(here.x, here.steps.plus(which, positions, wave))
            if there.value > -math.inf:
                bends.append(product((here.of_steps - there.of_steps)[which, positions], wave))
        edges = (
            np.zeros(length)
            if posterior.jumping[which].quantity == "mean"
            else _edges([s.of_steps[which] for s in probed])
        )
        bend = float(np.median(bends)) if bends else 0.0
        bend = max(bend - float(product(edges[positions], wave**2)), bend / 2)
        unit = Quadratic(posterior, which, curves, 1.0, 0 * edges).size_of(positions, wave)
        return Quadratic(posterior, which, curves, max(float(bend / unit), 1e-3), edges)


def _edges(of_steps: list[Array]) -> Array:
    """Estimate the variance of the white noise that rides on a random walk, near each time."""
    steps = np.diff(of_steps, axis=1, prepend=0, append=0)
    local = -(steps[:, 1:] * steps[:, :-1]).mean(axis=0)
    return np.maximum(ndimage.uniform_filter1d(local, _NEARBY), 0)
