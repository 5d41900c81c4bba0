"""The curves of one site under each draw."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from lsbayes.checks import Array, fits_in_memory
from lsbayes.curves.covariate import Covariate
from lsbayes.curves.terms import Noise, RandomEffect, Times, dense
from lsbayes.design import structure
from lsbayes.design.layout import Layout
from lsbayes.design.parameters import Jumping, Piece
from lsbayes.kernels.algebra import product
from lsbayes.kernels.curves.assembly import as_runs, products
from lsbayes.kernels.stability import is_stable, stable_cycles
from lsbayes.likelihoods import Filter
from lsbayes.series.record import Record
from lsbayes.threads import in_threads

_CHUNK = 2**15  # numbers of one curve that are evaluated at a time
_THREADED = 400  # on a shorter series, threads would only wait for Python's lock
_LARGE_LOADING = 10_000  # entries, from which BLAS is worth its threads

type Evaluator = Callable[[slice], Array]


class Follower(Protocol):
    """It moves some `parts` of the curves, past the record, towards `count` appended values."""

    parts: frozenset[tuple[str, int]]
    count: int

    def moves(self, draws: "SiteDraws") -> Array:
        """Return how far each draw goes along each direction."""

    def directions(self, linear: Callable[["SiteDraws"], Evaluator]) -> Array:
        """Return what those are for a sum of terms."""


@dataclass(frozen=True, eq=False)
class SiteDraws:
    """One site's view of `Draws`, or that of the shared curves.

    Attributes
    ----------
    values : dict
        An array of shape (draws, size) for each of the layout's parameters.
    steps : dict
        For any piece whose steps past u = 1 are tied to those of other sites, their source.
    following : Follower or None
        If values were appended, and some curves can follow them.
    reach : int
        How many of the last fitted times move with those curves. See `following.REACH`.
    """

    layout: Layout
    values: Mapping[str, Array]
    seed: int
    record: Record
    covariates: Mapping[Covariate, Array]
    chains: int = 1
    steps: Mapping[str, Noise] = field(default_factory=dict)
    following: Follower | None = None
    reach: int = 0

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def subset(self, which: Any) -> "SiteDraws":
        """Keep some draws, or repeat them. Past u = 1 their curves go on differently."""
        values = {name: rows[which] for name, rows in self.values.items()}
        return replace(self, values=values, chains=1, steps={})

    def thinned(self, count: int) -> "SiteDraws":
        """Keep at most `count` evenly spaced draws."""
        return self.subset(evenly(len(self), min(count, len(self))))

    @cached_property
    def y(self) -> Array:
        """The series after any transform."""
        return self.layout.transformed(self.record)

    @cached_property
    def missing(self) -> Any:
        """Where a sample ends that was not observed. Without spans, those are the gaps."""
        return np.isnan(self.y) & self.record.sampling.ends(len(self.y))

    @property
    def first_moved(self) -> int:
        """The first position at which a curve can follow appended values."""
        return max(1, self.layout.length - self.reach)

    def filter(self, length: int | None = None) -> Filter:
        """Return the filter for the record, or for so many steps."""
        return self.layout.filter(length or len(self.y), self.record.sampling)

    def times(self, positions: Any, hold: bool = False) -> Times:
        """Describe some positions to the curves."""
        return Times(self.layout.record.axis, np.asarray(positions), self.y, self.covariates, hold)

    def curve(self, name: str, start: int, stop: int, hold: bool = False, step: int = 1) -> Array:
        """Return all draws of one curve, as (draws, times). A `step` is for the fitted record."""
        last_fitted = self.layout.length - 1  # known to be valid, should a later value not be
        first = min(start, last_fitted) if self.may_leave_range else start
        names = self.layout.tied_to(name, "partials", "rejection")
        chunks = self._chunks(self.times(np.arange(first, stop, step), hold), names)
        return np.concatenate([chunk[:, names.index(name), start - first :] for chunk in chunks])

    def at(self, positions: Any) -> dict[str, Array]:
        """Return all draws of every curve at a few positions, as (draws, positions)."""
        curves = self.evaluator(self.times(positions))(slice(None))
        return dict(zip(self.layout.quantities, curves.swapaxes(0, 1), strict=True))

    @cached_property
    def law(self) -> dict[str, Array]:
        """Each draw's parameters of the shocks' law, in their order."""
        names = self.layout.form.law.parameters
        curves = self.at([0]) if names else {}
        return {name: curves[name][:, 0] for name in names}

    def shocks(self, rng: np.random.Generator, count: int) -> Array:
        """Draw standardised errors, as (draws, count). More of them start with the same ones."""
        return self.layout.form.law.draw(rng, (count, len(self)), *self.law.values()).T

    def each(self, positions: Any, hold: bool = False) -> Iterator[Array]:
        """Yield each draw's matrix of curves, at some positions or at all before one."""
        positions = positions if np.ndim(positions) else np.arange(positions)
        for chunk in self._chunks(self.times(positions, hold)):
            yield from chunk

    def for_each(self, work: Callable[[int, Array], None], stop: int, hold: bool = False) -> None:
        """Do some work on each draw's number and its curves up to `stop`, on all cores."""
        evaluate, size = self.evaluator(self.times(np.arange(stop), hold)), max(1, _CHUNK // stop)

        def chunk(first: int) -> None:
            for at, curves in enumerate(evaluate(slice(first, first + size)), first):
                work(at, curves)

        in_threads(chunk, range(0, len(self), size), cores_for(stop))

    def _chunks(self, times: Times, names: list[str] | None = None) -> Iterator[Array]:
        evaluate, size = self.evaluator(times, names), max(1, _CHUNK // len(times.positions))
        return (evaluate(slice(at, at + size)) for at in range(0, len(self), size))

    def evaluator(
        self, times: Times, names: list[str] | None = None, in_range: bool = True
    ) -> Evaluator:
        """Return a function from a slice of the draws to their curves, as (draws, names, times).

        With `in_range`, a curve that strays outside the record keeps its last valid value.
        """
        layout, names = self.layout, names or list(self.layout.quantities)
        fixed = dict(zip(layout.quantities, layout.fixed(times.positions), strict=True))
        sums = {n: self.total(n, times) for n in names if n in layout.estimated}

        def evaluate(which: slice) -> Array:
            out = np.empty((len(range(len(self))[which]), len(names), len(times.positions)))
            curves = fixed | layout.curves({name: total(which) for name, total in sums.items()})
            rows = dict(zip(names, out.swapaxes(0, 1), strict=True))
            for name, row in rows.items():
                row[:] = curves[name]
            if in_range and times.positions[-1] >= layout.length and self.may_leave_range:
                start = max(0, self.first_moved - 1 - times.positions[0])
                self._keep_in_range({name: row[:, start:] for name, row in rows.items()})
            if in_range and times.positions[0] < 0 and self.may_leave_range:
                first = -times.positions[0]
                self._keep_in_range({name: row[:, first::-1] for name, row in rows.items()})
            return out

        return evaluate

    def total(self, name: str, times: Times, part: int | None = None) -> Evaluator:
        """Return a function from a slice of the draws to a curve's sum of terms, or a part's."""
        pieces = [piece for piece in self.layout.pieces_of(name) if part in (None, piece.part)]
        smooth, jumping = self.sum_of(pieces, times), self.layout.jumping.get(name)
        if jumping is None or part not in (None, jumping.part):
            return smooth
        jumps = self._followed(jumping, lambda draws, at: draws._jumps(jumping, at), times)
        return lambda which: smooth(which) + jumps(which)

    def _jumps(self, jumping: Jumping, times: Times) -> Evaluator:
        positions = jumping.positions(self.values, self.layout.length)
        sizes = self.values[jumping.sizes]
        return lambda which: jumping.term.total(positions[which], sizes[which], times)

    def sum_of(self, pieces: list[Piece], times: Times) -> Evaluator:
        """Do the same for any pieces."""
        if not (free := [piece for piece in pieces if self._follows(piece)]):
            return self._sum(pieces, times)
        followed = self._followed(free[0], lambda draws, at: draws._sum(free, at), times)
        if len(free) == len(pieces):
            return followed
        rest = self._sum([piece for piece in pieces if not self._follows(piece)], times)
        return lambda which: followed(which) + rest(which)

    def _sum(self, pieces: list[Piece], times: Times) -> Evaluator:
        bases = [piece.term.basis(times) for piece in pieces]
        weights = [self._weights(p, basis.shape[1]) for p, basis in zip(pieces, bases, strict=True)]
        if times.series.ndim > 1:  # one time, at which each draw has its own past
            total = np.sum([(dense(b) * w).sum(1) for b, w in zip(bases, weights, strict=True)], 0)
            return lambda which: total[which, None]
        joined, firsts = np.hstack(weights), np.cumsum([0, *(basis.shape[1] for basis in bases)])
        runs = as_runs(zip([0] * len(bases), firsts, bases, strict=False), firsts[-1])
        return lambda which: products(*runs, joined[which], len(times.positions))

    def _follows(self, term: Piece | Jumping) -> bool:
        return self.following is not None and (term.quantity, term.part) in self.following.parts

    def _followed(
        self, term: Piece | Jumping, linear: Callable[["SiteDraws", Times], Evaluator], times: Times
    ) -> Evaluator:
        """Evaluate some terms. If they follow, as `term` may, move them from `first_moved` on."""
        later = times.positions >= self.first_moved
        if not (self.following and self._follows(term) and later.any()):
            return linear(self, times)
        times = replace(times, followed=self.following.count)
        own, past = linear(self, times), replace(times, positions=times.positions[later])
        directions, moves = self.following.directions(lambda d: linear(d, past)), self._moves

        def evaluate(which: slice) -> Array:
            values = np.array(own(which))
            values[:, later] += product(moves[which], directions)
            return values

        return evaluate

    @cached_property
    def _moves(self) -> Array:
        assert self.following
        return self.following.moves(self)

    def _weights(self, piece: Piece, count: int) -> Array:
        """Return each draw's weights on the first `count` columns of a piece's basis."""
        weights, term = self._fitted_weights[piece.name], piece.term
        if count == weights.shape[1]:
            return weights
        assert isinstance(term, RandomEffect) and piece.scale is not None
        noise = self.steps.get(piece.name) or own_steps(self.seed, piece.name, len(self))
        return term.continued(weights, self.values[piece.scale], count, noise)

    @cached_property
    def _fitted_weights(self) -> dict[str, Array]:
        weights = {}
        for piece in self.layout.pieces:
            multiply: Any = np.dot if piece.term.loading.size > _LARGE_LOADING else product
            coefficients = self.values[piece.name] * piece.sd(self.values)
            weights[piece.name] = np.ascontiguousarray(multiply(coefficients, piece.term.loading.T))
        return weights

    @property
    def may_leave_range(self) -> bool:
        """Whether nothing but the fitted record holds some curve in range."""
        rejected = self.layout.constrained("rejection")
        return any(group.period == 1 for group in rejected) or bool(self.layout.polytopes)

    def _keep_in_range(self, future: dict[str, Array]) -> None:
        for name, values in future.items():
            role = self.layout.quantities[name].role
            if name in self.layout.estimated and role.bounded:
                _repeat_last_valid([values], (role.low < values) & (values < role.high))
        for group in self.layout.constrained("rejection"):
            if group.period == 1 and group.names[0] in future:
                members = [future[name] for name in group.names]
                _repeat_last_valid(members, is_stable(np.array(members), group.sign))

    def in_range(self) -> Any:
        """Tell which draws keep every curve in range, and stable, over the fitted record."""
        layout, valid = self.layout, np.ones(len(self), dtype=bool)
        for _, names, normals in layout.polytopes:
            chosen = [layout.parameters[name] for name in names]
            moves = np.hstack([(self.values[p.name] - p.start) / p.step for p in chosen])
            some = np.array_split(moves, math.ceil(len(moves) * len(normals) / _CHUNK) or 1)
            valid &= np.concatenate([(part @ normals.T < 1).all(axis=1) for part in some])
        for group in layout.constrained("rejection"):
            chunks = self._chunks(layout.times, group.names) if len(self) else ()
            stable = [_stable(chunk, group) for chunk in chunks]
            valid &= np.concatenate(stable or [valid])
        return valid

    def one_step(self) -> Iterator[tuple[Array, Array]]:
        """Yield each draw's one-step predictions of `y`, and their variances."""
        filter_ = self.filter()
        return (filter_.predict(self.y, curves) for curves in self.each(len(self.y)))

    def log_terms(self, start: int = 0) -> Array:
        """Return log p(y[t] | earlier values) in the data's units, as (draws, times from `start`).

        A gap gives NaN. These go through the filter, also for a Whittle fit.
        """
        fits_in_memory("draws x time", len(self) * (len(self.y) - start), "Take fewer draws.")
        filter_, terms = self.filter(), np.empty((len(self), len(self.y) - start))

        def score(at: int, curves: Array) -> None:
            terms[at] = filter_.terms(self.y, curves)[start:]

        self.for_each(score, len(self.y))
        return terms + self.layout.transform.log_jacobian(self.record)[start:]


def _stable(lags: Array, group: structure.Lags) -> Any:
    """Tell which draws of a group of lags, as (draws, lags, times), are stable throughout."""
    if group.period == 1:
        return is_stable(np.ascontiguousarray(lags.swapaxes(0, 1)), group.sign).all(axis=1)
    return [stable_cycles(own, group.sign, group.period).all() for own in lags]


def evenly(total: int, count: int) -> Any:
    """Return so many evenly spaced numbers of draws, from the first to the last."""
    return np.linspace(0, total - 1, count).astype(int)


def cores_for(length: int) -> int | None:
    """Return the cores for work on each draw of a series: all, as None, or one."""
    return None if length >= _THREADED else 1


def own_steps(seed: int, name: str, count: int) -> Noise:
    """Return the source of a piece's steps past u = 1, for `count` draws."""
    # Time comes first, so that a longer future starts with the same steps.
    return lambda n: np.random.default_rng([seed, *name.encode()]).standard_normal((n, count)).T


def _repeat_last_valid(curves: list[Array], valid: Any) -> None:
    source = np.maximum.accumulate(np.where(valid, np.arange(valid.shape[1]), 0), axis=1)
    for values in curves:
        values[:] = np.take_along_axis(values, source, axis=1)
