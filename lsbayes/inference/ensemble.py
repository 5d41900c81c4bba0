"""Many values of a model's parameters, and the curves and paths that follow from each."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from lsbayes.checks import Array
from lsbayes.curves.covariate import Covariate
from lsbayes.curves.gp import matern_sd
from lsbayes.curves.terms import Times, Wiggle, dense
from lsbayes.errors import InputError
from lsbayes.inference.layout import Layout, Piece
from lsbayes.kernels.stability import from_partials, is_stable, stable_cycles
from lsbayes.likelihoods import Filter
from lsbayes.series import Record

_CHUNK = 2**17  # numbers of one curve that are evaluated at a time
_DENSE_COLUMNS = 100  # up to here, a dense product is faster than a sparse one

type Evaluator = Callable[[slice], Array]


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Draws of the parameters, with the data that predictions are conditioned on.

    Attributes
    ----------
    values : dict
        An array of shape (draws, size) for each of the layout's parameters.
    seed : int
        Fixes how each draw's curves go on past u = 1, whatever is asked of them.
    record, covariates
        The fitted data, and any that were appended.
    """

    layout: Layout
    values: Mapping[str, Array]
    seed: int
    record: Record
    covariates: Mapping[Covariate, Array]

    @classmethod
    def of(cls, layout: Layout, values: Any, seed: int) -> "Ensemble":
        """Take each parameter from `values`, whose leading dimensions count the draws."""
        parameters = layout.parameters.items()
        flat = {name: np.asarray(values[name]).reshape(-1, p.size) for name, p in parameters}
        return cls(layout, flat, seed, layout.record, layout.times.covariates)

    @classmethod
    def of_vectors(cls, layout: Layout, vectors: Array, seed: int = 0) -> "Ensemble":
        """Take the parameters from the columns of one array."""
        return cls.of(layout, {name: vectors[..., at] for name, at in layout.slices.items()}, seed)

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def subset(self, which: Any) -> "Ensemble":
        """Keep some draws. Past u = 1 their curves go on differently, under the same law."""
        return replace(self, values={name: rows[which] for name, rows in self.values.items()})

    def thinned(self, count: int) -> "Ensemble":
        """Keep at most `count` evenly spaced draws."""
        return self.subset(np.linspace(0, len(self) - 1, min(count, len(self))).astype(int))

    def appended(self, new: Any, future_x: Any = None) -> "Ensemble":
        """Add later values of the series."""
        record = self.record.extended(new)
        self.layout.check_gaps(record)
        self.layout.transform.apply(record)
        grown = replace(
            self.with_covariates(future_x, len(record) - len(self.record)), record=record
        )
        grown.curves(len(record) - 1, len(record), hold=True)  # fails now if a covariate is short
        return grown

    def with_covariates(self, future_x: Any, count: int) -> "Ensemble":
        """Take the covariates' rows for the next `count` times from the user's `X`."""
        if future_x is None:
            return self
        if not self.covariates:
            raise InputError("X was given, but the model has no covariate.")
        given = future_x if isinstance(future_x, tuple) else (future_x,) * len(self.covariates)
        by_name = hasattr(future_x, "columns") and all(c.names for c in self.covariates)
        ambiguous = len(self.covariates) > 1 and not by_name and given is not future_x
        if ambiguous or len(given) != len(self.covariates):
            raise InputError(
                f"The model has {len(self.covariates)} covariate(s). Give X as a tuple with an "
                "entry for each, in the order of mean, d, sigma, ar and ma, or as one DataFrame."
            )
        known = len(self.record)
        times = self.record.axis.labels(known, known + count)
        covariates = {
            covariate: np.vstack([rows[:known], covariate.continuation(data, times)])
            for (covariate, rows), data in zip(self.covariates.items(), given, strict=True)
        }
        return replace(self, covariates=covariates)

    @cached_property
    def y(self) -> Array:
        """The series after any transform."""
        return self.layout.transform.apply(self.record)

    def filter(self, length: int) -> Filter:
        """Return the filter for this many steps."""
        return self.layout.likelihood._filter(length, self.layout.form)

    def times(self, positions: Any, hold: bool = False) -> Times:
        """Describe some positions to the curves."""
        return Times(self.layout.record.axis, np.asarray(positions), self.y, self.covariates, hold)

    def curves(self, start: int, stop: int, hold: bool = False, row: int | None = None) -> Array:
        """Return all draws of the curves, as (draws, rows, times), or of one, as (draws, times)."""
        last_fitted = self.layout.length - 1  # known to be valid, should a later value not be
        first = min(start, last_fitted) if self._may_leave_range else start
        evaluate = self.evaluator(self.times(np.arange(first, stop), hold), row)
        size = max(1, _CHUNK // (stop - first))
        chunks = [
            evaluate(slice(at, at + size))[..., start - first :] for at in range(0, len(self), size)
        ]
        return np.concatenate(chunks)

    def each(self, stop: int, hold: bool = False) -> Iterator[Array]:
        """Yield each draw's matrix of curves, for the positions before `stop`."""
        evaluate, size = self.evaluator(self.times(np.arange(stop), hold)), max(1, _CHUNK // stop)
        for at in range(0, len(self), size):
            yield from evaluate(slice(at, at + size))

    def evaluator(self, times: Times, row: int | None = None, in_range: bool = True) -> Evaluator:
        """Return a function from a slice of the draws to their curves, or to one row of them.

        With `in_range`, a curve that leaves its range after u = 1 keeps its last valid value.
        """
        layout = self.layout
        groups = [g for g in layout.groups if row is None or g.rows.start <= row < g.rows.stop]
        rows = range(len(layout.names))
        if row is not None:
            together = groups and groups[0].guard in ("partials", "wall")
            rows = rows[groups[0].rows if together else slice(row, row + 1)]
        fixed = layout.fixed(times.positions)
        sums = {
            r: self.sum_of(layout.pieces_of(r), times) for r in rows if layout.quantities[r].free
        }

        def evaluate(which: slice) -> Array:
            out = np.empty((len(range(len(self))[which]), len(rows), len(times.positions)))
            by_row = dict(zip(rows, out.swapaxes(0, 1), strict=True))
            for r, values in by_row.items():
                values[:] = (
                    layout.quantities[r].role.linked(sums[r](which)) if r in sums else fixed[r]
                )
            for group in groups:
                if group.guard == "partials":
                    members = [by_row[r] for r in range(group.rows.start, group.rows.stop)]
                    for values, coefficient in zip(
                        members, from_partials(members, group.sign), strict=True
                    ):
                        values[:] = coefficient
            if in_range and times.positions[-1] >= layout.length and self._may_leave_range:
                self._keep_in_range(by_row, max(0, layout.length - 1 - times.positions[0]))
            return out if row is None else by_row[row]

        return evaluate

    def sum_of(self, pieces: list[Piece], times: Times) -> Evaluator:
        """Return a function from a slice of the draws to the sum of some pieces."""
        bases = [piece.term.basis(times) for piece in pieces]
        weights = [self._weights(p, basis.shape[1]) for p, basis in zip(pieces, bases, strict=True)]
        if times.series.ndim > 1:  # one time, at which each draw has its own past
            total = np.sum([(dense(b) * w).sum(1) for b, w in zip(bases, weights, strict=True)], 0)
            return lambda which: total[which, None]
        joined = np.hstack(weights)
        if joined.shape[1] > _DENSE_COLUMNS:
            basis = sparse.hstack([sparse.csr_array(b) for b in bases], format="csr")
            return lambda which: (basis @ joined[which].T).T
        columns = np.hstack([dense(b) for b in bases]).T
        return lambda which: np.dot(joined[which], columns)

    def _weights(self, piece: Piece, count: int) -> Array:
        """Return each draw's weights on the first `count` columns of a piece's basis."""
        weights, term = self._fitted_weights[piece.name], piece.term
        if count == weights.shape[1]:
            return weights
        assert isinstance(term, Wiggle) and piece.scale is not None
        rng = np.random.default_rng([self.seed, *piece.name.encode()])
        # Time comes first, so that a longer future starts with the same steps.
        return term.continued(
            weights,
            self.values[piece.scale],
            count,
            lambda n: rng.standard_normal((n, len(self))).T,
        )

    @cached_property
    def _fitted_weights(self) -> dict[str, Array]:
        found = {}
        for piece in self.layout.pieces:
            coefficients = self.values[piece.name]
            if piece.scale:
                coefficients = coefficients * self.values[piece.scale]
            if piece.lengthscale and isinstance(piece.term, Wiggle):
                coefficients *= matern_sd(piece.term.frequencies, self.values[piece.lengthscale])
            found[piece.name] = coefficients @ piece.term.loading.T
        return found

    @property
    def _may_leave_range(self) -> bool:
        walled = any(g.guard == "wall" and g.period == 1 for g in self.layout.groups)
        return walled or bool(self.layout.polytopes)

    def _keep_in_range(self, by_row: dict[int, Array], start: int) -> None:
        future = {row: values[:, start:] for row, values in by_row.items()}
        for row, values in future.items():
            quantity = self.layout.quantities[row]
            if quantity.free and quantity.role.bounded:
                _repeat_last_valid(
                    [values], (quantity.role.low < values) & (values < quantity.role.high)
                )
        for group in self.layout.groups:
            if group.guard == "wall" and group.period == 1 and group.rows.start in future:
                members = [future[row] for row in range(group.rows.start, group.rows.stop)]
                _repeat_last_valid(members, is_stable(np.array(members), group.sign))

    def in_range(self) -> Any:
        """Tell which draws keep every curve in range, and stable, over the fitted record."""
        layout, valid = self.layout, np.ones(len(self), dtype=bool)
        for names, normals in layout.polytopes:
            chosen = [layout.parameters[name] for name in names]
            moves = np.hstack([(self.values[p.name] - p.start) / p.step for p in chosen])
            valid &= [(normals @ move).max() < 1 for move in moves]
        if walled := [group for group in layout.groups if group.guard == "wall"]:
            valid &= [
                all(stable_cycles(curves[g.rows], g.sign, g.period).all() for g in walled)
                for curves in self.each(layout.length)
            ]
        return valid

    def one_step(self) -> Iterator[tuple[Array, Array]]:
        """Yield each draw's one-step predictions of `y`, and their variances."""
        filter_ = self.filter(len(self.y))
        return (filter_.predict(self.y, curves) for curves in self.each(len(self.y)))

    def log_terms(self, start: int = 0) -> Array:
        """Return log p(y[t] | earlier values) in the data's units, as (draws, times from `start`).

        A gap gives NaN. These go through the filter, also for a Whittle fit.
        """
        filter_, jacobian = (
            self.filter(len(self.y)),
            self.layout.transform.log_jacobian(self.record.values),
        )
        terms = np.empty((len(self), len(self.y) - start))
        for row, curves in zip(terms, self.each(len(self.y)), strict=True):
            row[:] = (filter_.terms(self.y, curves) + jacobian)[start:]
        return terms


def _repeat_last_valid(curves: list[Array], valid: Any) -> None:
    source = np.maximum.accumulate(np.where(valid, np.arange(valid.shape[1]), 0), axis=1)
    for values in curves:
        values[:] = np.take_along_axis(values, source, axis=1)
