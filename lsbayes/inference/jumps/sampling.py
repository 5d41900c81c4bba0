"""The chains, and how each is tuned."""

import math
import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from lsbayes.checks import Array
from lsbayes.design.layout import Layout
from lsbayes.inference.jumps import moves
from lsbayes.inference.jumps.density import JumpPosterior, State, Steps
from lsbayes.inference.jumps.hamiltonian import Path, tuned_root
from lsbayes.inference.jumps.quadratic import Quadratic
from lsbayes.inference.samplers import Sample, Settings
from lsbayes.inference.whitening import root_at
from lsbayes.kernels import MEAN
from lsbayes.kernels.algebra import least_squares, product
from lsbayes.posterior import watching
from lsbayes.posterior.draws import Draws
from lsbayes.threads import in_threads

NAME = "gibbs"
_THINNINGS, _HOPELESS = (1, 2, 4), 1.1  # the last is an R-hat
_FEWEST_TO_THIN = 2000  # draws; whoever asks for fewer wants speed
_THREADED = 1000  # values; with a quicker filter, threads would only wait for Python's lock
_ROUND = 50  # iterations between looks at Ctrl-C
_WINDOWS = (0.05, 0.12, 0.25, 0.45, 0.8)  # the shares of tuning after which all is tuned afresh
_SEARCH_STEPS, _FIRST_STEP = 150, 0.3
_REDRAWS, _SHIFTS, _MOST_MOVES = 5, 2, 16  # in an iteration, with one more for each usual jump
_NEARBY = 25  # times
_PROBES, _WAVES, _NUDGE = 8, 8, 1e-3  # to measure a curve's information


def sample(layout: Layout, settings: Settings, seed: int) -> Sample:
    """Run the chains, each in a thread. If they have nearly converged, run on and thin them.

    Where the data cannot tell a jump from a steep slope, a chain is slow to pass between the two.
    """
    form = layout.form
    if layout.length < _THREADED or not (form.memory or form.p or form.q):
        settings = replace(settings, cores=1)
    rngs = np.random.default_rng(seed).spawn(settings.chains)
    chains = in_threads(partial(Chain, JumpPosterior(layout), settings), rngs, settings.cores)
    for thin in _THINNINGS:
        _advance(chains, settings.tune + thin * settings.draws, settings)
        vectors = np.array([chain.draws[::thin] for chain in chains])
        if not _worth_more(layout, vectors):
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
            print(line, end="\n" * (stop == total), file=sys.stderr, flush=True)


def _worth_more(layout: Layout, vectors: Array) -> bool:
    if vectors[..., 0].size < _FEWEST_TO_THIN:
        return False
    table = watching.watched(replace(Draws.of_vectors(layout, vectors), chains=len(vectors)))
    r_hat, ess = table["r_hat"].max(), table["ess_bulk"].min()
    return bool(r_hat < _HOPELESS and (r_hat > watching.MAX_R_HAT or ess < watching.MIN_ESS))


class Chain:
    """One chain. Its `draws` and `statistics` grow as it runs."""

    def __init__(
        self, posterior: JumpPosterior, settings: Settings, rng: np.random.Generator
    ) -> None:
        self._posterior, self._settings, self._rng, calm = posterior, settings, rng, posterior.calm
        self.draws: list[Array] = []
        self.statistics: list[dict[str, Any]] = []
        with np.errstate(all="ignore"):
            self._state = posterior(calm.peak(calm.start(rng), _SEARCH_STEPS), Steps())
            self._root, self._step, self.done = root_at(calm, self._state.x), _FIRST_STEP, 0
            self._tune_moves([self._state])
        self._window: list[State] = []
        self._log_steps: list[float] = []
        self._ends = {max(2, round(share * settings.tune)) for share in _WINDOWS}

    def run(self, stop: int) -> None:
        """Go on until so many iterations are done, those of tuning included."""
        with np.errstate(all="ignore"):  # overflow on trajectories that are rejected
            while self.done < stop:
                path = Path(
                    partial(self._posterior.moved, self._state),
                    self._whole_root(self._state),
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

    def _whole_root(self, state: State) -> Array:
        root = np.zeros((len(state.gradient), len(state.gradient)))
        root[: len(self._root), : len(self._root)] = self._root
        for quadratic in self._quadratics:
            if (state.steps.rows == quadratic.row).any():
                quadratic.set_root(root, state, self._usual_work)
        return root

    def _move_jumps(self) -> None:
        for quadratic, usual in zip(self._quadratics, self._usual_counts, strict=True):
            for _ in range(min(_REDRAWS + usual, _MOST_MOVES)):
                self._state = moves.redraw(self._posterior, quadratic, self._state, self._rng)
        for _ in range(min(_SHIFTS + sum(self._usual_counts), _MOST_MOVES)):
            self._state = moves.shift(self._posterior, self._state, self._rng)

    def _tune(self, accepted: float) -> None:
        rate = 8 / (len(self._log_steps) + 12)
        self._step *= math.exp(rate * (accepted - self._settings.target_accept))
        self._log_steps.append(math.log(self._step))
        self._window.append(self._state._replace(pulls=np.empty(0)))
        if self.done in self._ends:
            window = self._window[len(self._window) // 5 :]
            self._tune_moves(window)
            self._tune_root(window)
            self._window, self._log_steps = [], []
        elif self.done == self._settings.tune:
            self._step = math.exp(np.mean(self._log_steps[len(self._log_steps) // 2 :]))

    def _tune_root(self, window: list[State]) -> None:
        size, points = len(self._root), []
        for state in window:  # as x would be if it had not given way to the jumps
            root, sizes = self._whole_root(state), state.steps.sizes[:, None]
            whitened = least_squares(root[size:, size:], sizes) if len(sizes) else sizes
            points.append(state.x - product(root[:size, size:], whitened[:, 0]))
        gradients = product(np.array([state.gradient[:size] for state in window]), self._root)
        self._root = tuned_root(
            self._root, least_squares(self._root, np.array(points).T).T, gradients
        )

    def _tune_moves(self, window: list[State]) -> None:
        posterior, some = self._posterior, window[:: -(-len(window) // _PROBES)]
        curves = np.mean([posterior.curves(state) for state in some], axis=0)
        self._usual_work = np.median([state.work for state in window], axis=0)
        self._quadratics = [self._measured(row, curves, some) for row in posterior.jumping]
        self._usual_counts = [
            round(np.mean([np.count_nonzero(state.steps.rows == row) for state in window]))
            for row in posterior.jumping
        ]

    def _measured(self, row: int, curves: Array, states: list[State]) -> Quadratic:
        """Return a quadratic that bends as much as the likelihood does along a square wave."""
        posterior, length = self._posterior, self._posterior.layout.length
        positions = np.unique(np.linspace(0, length, _WAVES + 2).astype(int)[1:-1])
        wave = (-1.0) ** np.arange(len(positions)) * _NUDGE / math.sqrt(posterior.precision[row])
        wave[0] /= 2
        bends, probed = [], [posterior(state.x, state.steps) for state in states]
        for here in probed:
            there = posterior(here.x, here.steps.plus(row, positions, wave))
            if there.value > -math.inf:
                bends.append(product((here.pulls - there.pulls)[row, positions], wave))
        edges = np.zeros(length) if row == MEAN else _edges([s.pulls[row] for s in probed])
        bend = float(np.median(bends)) if bends else 0.0
        bend = max(bend - float(product(edges[positions], wave**2)), bend / 2)
        unit = Quadratic(posterior, row, curves, 1.0, 0 * edges).size_of(positions, wave)
        return Quadratic(posterior, row, curves, max(float(bend / unit), 1e-3), edges)


def _edges(pulls: list[Array]) -> Array:
    """Estimate the variance of the white noise that rides on a random walk, near each time."""
    steps = np.diff(pulls, axis=1, prepend=0, append=0)
    local = -(steps[:, 1:] * steps[:, :-1]).mean(axis=0)
    return np.maximum(ndimage.uniform_filter1d(local, _NEARBY), 0)
