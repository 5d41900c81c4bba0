"""One chain, and how it is tuned."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from lsbayes.checks import Array
from lsbayes.inference.jumps.density import JumpPosterior, Steps
from lsbayes.inference.jumps.quadratic import Quadratic, Tabulated
from lsbayes.inference.metric import PRIOR_DRAWS, metric_at, metric_of
from lsbayes.inference.sample import Sample, Settings, thinning
from lsbayes.inference.target import Target
from lsbayes.kernels.algebra import least_squares, product
from lsbayes.kernels.auto.hamiltonian import FIRST_STEP
from lsbayes.kernels.jumps import nuts
from lsbayes.kernels.jumps.chain import NUTS, SHIFT, Tuning, advance
from lsbayes.kernels.jumps.state import State
from lsbayes.kernels.jumps.steps import Whole
from lsbayes.kernels.jumps.terms import whole_metric

_WINDOWS = (0.05, 0.12, 0.25, 0.45, 0.8)  # the shares of tuning after which all is tuned afresh
_MOST_STATES = 60  # of a window, that are tuned to
_SEARCH_STEPS = 150
_PILOT = 80  # iterations at a site alone
# The moves in an iteration, with one more for each usual jump.
_REDRAWS = 4
_SHIFTS = 2
_MOST_MOVES = 16
# Early in tuning a stand-in is soon out of date, and a screened chain would stick.
_UNSCREENED = _WINDOWS[-2]
_MOST_REJECTED = 0.5  # of the sweeps on a stand-in, or the chain does without
_NEARBY = 25  # times
# To measure a curve's information: at so many states, with so many steps of this relative size.
_PROBES = 8
_WAVES = 8
_NUDGE = 1e-3

type Rows = tuple[Array, Whole, Array]  # as `advance` fills them


class Chain:
    """One chain, which has run for `done` iterations. It moves on a stand-in, if one serves."""

    def __init__(
        self, posterior: JumpPosterior, settings: Settings, rng: np.random.Generator
    ) -> None:
        self._posterior, self._settings, self._rng = posterior, settings, rng
        self._size, self._may_stand_in = posterior.target.size, True
        with np.errstate(all="ignore"):
            target = posterior.given(steps := self._first_steps())
            self._state = posterior(x := target.peak(target.start(rng), _SEARCH_STEPS), steps)
            self._metric, self._step, self.done = metric_at(target, x).copy(), FIRST_STEP, 0
            self._tune_moves([self._state])
        self._rows: list[Rows] = []  # since the last tuning
        self._ends = {max(2, round(share * settings.tune)) for share in _WINDOWS} | {settings.tune}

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
                sets, positions, sizes = Steps.of(chain._state)
                own = sets == list(design.shared.jumping).index(jumping.quantity)
                steps = steps.plus(which, positions[own], sizes[own])
        return steps

    def run(self, stop: int) -> None:
        """Go on until so many iterations are done, those of tuning included."""
        for end in sorted(end for end in {*self._ends, stop} if self.done < end <= stop):
            self._advance(end - self.done)
            if end in self._ends:
                with np.errstate(all="ignore"):
                    self._tune()

    def sample(self, draws: int) -> Sample:
        """Return so many evenly spaced draws of those after tuning, without the axis of chains."""
        kept = thinning(self.done - self._settings.tune, draws)
        points, jumps, every = self._joined()
        rows = every[kept]
        statistics = {
            "diverging": rows[:, nuts.DIVERGING] > 0,
            "energy": rows[:, nuts.ENERGY],
            "lp": rows[:, nuts.LOG_DENSITY],
            "n_steps": rows[:, nuts.STEPS].astype(int),
            "reached_max_treedepth": rows[:, nuts.DEPTH] == nuts.MAX_DEPTH,
            "step_size": rows[:, nuts.STEP_SIZE],
            "tree_depth": rows[:, nuts.DEPTH].astype(int),
        }
        return Sample(self._posterior.parameters(points[kept], jumps[kept], self._rng), statistics)

    def _advance(self, count: int) -> None:
        most = sum(jumping.term.size for jumping in self._posterior.jumping)
        points, statistics = (
            np.zeros((count, self._size + most)),
            np.zeros((count, nuts.STATISTICS)),
        )
        rows = points, np.full((count, 2, most), -1), statistics
        redraws = np.minimum(_REDRAWS + self._usual_counts, _MOST_MOVES)
        shifts = min(_SHIFTS + int(self._usual_counts.sum()), _MOST_MOVES)
        is_exact = self.done >= round(_UNSCREENED * self._settings.tune)
        tuning = Tuning(
            metric=self._metric,
            work=self._usual_work,
            sweep=np.repeat([NUTS, *range(len(redraws)), SHIFT], [1, *redraws, shifts]),
            screen=(self._posterior if is_exact else self._rough).density,
            step=self._step,
            target=self._settings.target_accept if self.done < self._settings.tune else 0.0,
            tuned=sum(len(earlier[0]) for earlier in self._rows),
        )
        tables = tuple(self._rough.moves), self._quadratics.fields, tuple(tuning)
        start = self._rough.at(self._state)
        self._state, self._step = advance(start, tables, self._rng, *rows)
        for callback in (self._posterior.callback, *self._quadratics.callbacks):
            callback.check()
        self._rows.append(rows)
        self.done += count

    def _joined(self) -> Rows:
        points, jumps, statistics = map(np.concatenate, zip(*self._rows, strict=True))
        return points, jumps, statistics

    def _tune(self) -> None:
        (points, jumps, statistics), self._rows = self._joined(), []
        if statistics[len(points) // 2 :, nuts.REJECTED].mean() > _MOST_REJECTED:
            self._rough, self._may_stand_in = self._posterior, False
        if self.done == self._settings.tune:
            self._step = math.exp(np.log(statistics[len(points) // 2 :, nuts.STEP_SIZE]).mean())
            return
        window, skipped = [], len(points) // 5
        for at in skipped + thinning(
            len(points) - skipped, min(len(points) - skipped, _MOST_STATES)
        ):
            x, sizes = np.split(points[at], [self._size])
            sets, positions = jumps[at][:, inside := jumps[at, 0] >= 0]
            window.append(self._posterior(x, Steps(sets, positions, sizes[inside])))
        self._tune_moves(window)
        self._tune_metric(window)

    def _tune_metric(self, window: list[State]) -> None:
        size, points = self._size, []
        for state in window:  # as x would be if it had not given way to the jumps
            jumps = state.sets, state.positions
            metric = whole_metric(self._quadratics.fields, self._metric, *jumps, self._usual_work)
            x, sizes = state.point[:size], state.point[size:, None]
            whitened = least_squares(metric[size:, size:], sizes) if len(sizes) else sizes
            points.append(x - product(metric[:size, size:], whitened[:, 0]))
        gradients = product(np.array([state.gradient[:size] for state in window]), self._metric)
        whitened = least_squares(self._metric, np.array(points).T).T
        refined = product(self._metric, metric_of(whitened, gradients, PRIOR_DRAWS))
        self._metric = np.ascontiguousarray(refined)

    def _tune_moves(self, window: list[State]) -> None:
        posterior, some = self._posterior, window[:: -(-len(window) // _PROBES)]
        curves = np.mean([posterior.curves(state) for state in some], axis=0)
        self._rough = posterior.stand_in(curves, window) if self._may_stand_in else posterior
        self._usual_work = np.median([state.work for state in window], axis=0)
        each = enumerate(posterior.sites)
        self._quadratics = Tabulated(
            posterior, [self._measured(k, curves[s[0]], some) for k, s in each]
        )
        counts = [np.bincount(state.sets, minlength=len(posterior.jumping)) for state in window]
        self._usual_counts = np.mean(counts, axis=0).round().astype(np.int64)

    def _measured(self, which: int, curves: Array, states: list[State]) -> Quadratic:
        """Return a quadratic that bends as much as the likelihood does along a square wave."""
        posterior, length = self._posterior, self._posterior.design.length
        positions = np.unique(np.linspace(0, length, _WAVES + 2).astype(int)[1:-1])
        wave = (-1.0) ** np.arange(len(positions)) * _NUDGE / math.sqrt(posterior.precision[which])
        wave[0] /= 2
        bends = []
        for here in states:
            there = posterior(here.point[: self._size], Steps.of(here).plus(which, positions, wave))
            if there.value > -math.inf:
                bends.append(product((here.of_steps - there.of_steps)[which, positions], wave))
        edges = (
            np.zeros(length)
            if posterior.jumping[which].quantity == "mean"
            else _edges([s.of_steps[which] for s in states])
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
