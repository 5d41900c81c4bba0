"""A rough quadratic of the likelihood in one curve, from which moves of its jumps are proposed.

A new step would wreck the fit if nothing else changed. So the curve's other terms give way to it,
by the regression of the step on them. A poor quadratic lowers the rate of acceptance, and no more.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from lsbayes.checks import Array
from lsbayes.curves.terms import times_matrix
from lsbayes.inference.jumps.density import JumpPosterior, State
from lsbayes.kernels import MEAN
from lsbayes.kernels.algebra import product
from lsbayes.kernels.curves import parameters as column
from lsbayes.kernels.jumps import Whole, against_steps, inverse_factor, with_steps

_KEPT_NUMBERS = 2**20  # in the cache of steps
_STEEP = 0.9  # beyond this share of its range, a link is too flat to be believed
_SHORTENING = 0.7  # of the steps that NUTS takes in the sizes, lest the quadratic be too flat
_FIRST = np.zeros(1, np.int64)


class Terms(NamedTuple):
    """The terms of one curve at a state: first the smooth ones, and then the steps."""

    at: Whole  # their places in `State.point`
    cross: Array  # the information that each shares with a step at each position
    precision: Array


class Quadratic:
    """The information W = L'DL about the totals that a set of jumps adds to.

    L is a whitening filter, and D holds weights. For the mean, those come from the likelihood's
    filter under `curves`. For any other quantity, L is the identity. `strength` multiplies D.
    `edges` is what a step at each position costs besides,
    for being abrupt: in equilibrium, a step in d or sigma rescales all that memory has piled up.
    """

    def __init__(
        self, posterior: JumpPosterior, which: int, curves: Array, strength: float, edges: Array
    ) -> None:
        self._edges = edges
        design, sites = posterior.design, posterior.sites[which]
        layout, name = design.sites[sites[0]], posterior.jumping[which].quantity
        self.which, self._least, self._length = which, posterior.precision[which], layout.length
        self._weights = strength * np.sum([~np.isnan(design.sites[at].y) for at in sites], axis=0)
        self._response, row = None, layout.form.at(name)
        self._padded = fft.next_fast_len(2 * layout.length, real=True)
        errors = np.ones(layout.length)  # that a step leaves, from its first time on
        if row == MEAN:
            step = (np.arange(layout.length) >= layout.length // 4).astype(float)
            centred = curves.copy()
            centred[MEAN] = 0
            predicted, variance = layout.filter(layout.length).by_step.predict(step, centred)
            errors = np.pad((step - predicted)[step > 0], (0, layout.length // 4), "edge")
            self._weights /= variance
            self._response = fft.rfft(np.diff(errors, prepend=0), self._padded)
        elif (link := layout.quantities[name].role.link).name == "tanh":
            own = np.clip((curves[row] - link.middle) / link.width, -_STEEP, _STEEP)
            self._weights *= (1 - own**2) ** 2
        plain = self._filtered(self._weights, fft.rfft(errors**2, self._padded).conj())
        after = 1 - np.arange(layout.length) / layout.length
        with_level = against_steps(self._times(np.ones((1, layout.length))))[0]
        self.own = plain - 2 * after * with_level - after**2 * plain[0] + edges  # of each step
        self._of_step = lru_cache(max(_KEPT_NUMBERS // layout.length, 64))(self._new_step)
        self._set_other_terms(posterior)

    def _set_other_terms(self, posterior: JumpPosterior) -> None:
        """Let the pieces give way that belong to the same sites as the jumps."""
        design, target, (name, part, *_) = (
            posterior.design,
            posterior.target,
            posterior.jumping[self.which],
        )
        site, *others = posterior.sites[self.which]
        layout, columns = design.sites[site], [np.empty((0, self._length))]
        self._pieces, self._slices = [], design.slices
        for piece in (
            p for p in layout.pieces_of(name) if (p.name in design.pooled) == bool(others)
        ):
            ((unit, source),) = design.sources(site, piece)
            loading = unit * piece.term.loading
            if piece.scale:
                loading = product(loading, target.bases[source.name].rotation)
            columns.append(times_matrix(piece.term.basis(layout.times), loading).T)
            self._pieces.append(source)
        self.scale_at = [
            design.slices[p.scale].start for p in self._pieces if p.scale and p.part == part
        ]
        self._at = np.array([at for p in self._pieces for at in np.r_[design.slices[p.name]]], int)
        weighted = self._times(basis := np.vstack(columns))
        self._cross, self._gram = against_steps(weighted), product(weighted, basis.T)
        table = target.priors[0][self._at]
        # A coefficient with a bounded prior is not linear in x, so it stays as it is.
        self._free = (table[:, column.FAMILY] == column.RANDOM_EFFECT) | np.isinf(
            table[:, column.LOW]
        )
        self._prior_sd = np.where(table[:, column.SCALE] > 0, table[:, column.SCALE], 1)

    def _filtered(self, values: Array, response: Array) -> Array:
        return fft.irfft(fft.rfft(values, self._padded) * response, self._padded)[
            ..., : self._length
        ]

    def _times(self, rows: Array) -> Array:
        """Return W v for each row v."""
        if self._response is None:
            return rows * self._weights
        whitened = self._weights * self._filtered(rows, self._response)
        return self._filtered(whitened, self._response.conj()).copy()

    def _new_step(self, position: int) -> Array:
        step = with_steps(
            np.zeros((1, self._length)), np.eye(1), _FIRST, _FIRST + position, np.ones(1)
        )
        shared = against_steps(self._times(step))[0]
        shared[position] += self._edges[position]
        return shared

    def size_of(self, positions: Whole, sizes: Array) -> float:
        """Return v'Wv, for the sum v of some steps."""
        rows = np.array([self._of_step(at)[positions] for at in positions.tolist()])
        return float(product(product(rows, sizes), sizes))

    def terms(self, state: State, work: Array) -> Terms:
        """Describe the terms in the sampler's coordinates, given the smoothing scales in `work`."""
        slope, values = work[column.SLOPE, self._at], _Named(work[column.VALUE], self._slices)
        sds = [np.ones(p.term.size) * p.sd(values) for p in self._pieces]
        gains, count = np.concatenate([np.empty(0), *sds]) * slope * self._free, len(slope)
        which = np.flatnonzero(state.steps.sets == self.which)
        positions, size = state.steps.positions[which], count + len(which)
        cross, precision = np.empty((size, self._length)), np.empty((size, size))
        np.multiply(self._cross, gains[:, None], out=cross[:count])
        for row, position in enumerate(positions.tolist(), count):
            cross[row] = self._of_step(position)
        precision[:count, :count] = self._gram * gains * gains[:, None]
        precision[:, count:] = cross[:, positions]
        precision[count:, :count] = precision[:count, count:].T
        diagonal = precision.reshape(-1)[:: size + 1]
        diagonal[:count] += (slope / self._prior_sd) ** 2
        diagonal[count:] += self._least
        return Terms(np.concatenate([self._at, len(state.x) + which]), cross, precision)

    def set_metric(self, metric: Array, state: State, work: Array) -> None:
        """Fill in the columns of a metric that belong to this curve's sizes."""
        terms, count = self.terms(state, work), len(self._at)
        metric[terms.at[:, None], terms.at[count:]] = (
            _SHORTENING * inverse_factor(terms.precision)[count:].T
        )


class _Named(dict[str, Array]):
    """The parts of a vector, by name."""

    def __init__(self, vector: Array, slices: dict[str, slice]) -> None:
        self._vector, self._slices = vector, slices

    def __missing__(self, name: str) -> Array:
        return self._vector[self._slices[name]]
