"""A rough quadratic of the likelihood in one curve, from which moves of its jumps are proposed.

A new step would wreck the fit if nothing else changed. So the curve's other terms give way to it,
by the regression of the step on them. A poor quadratic lowers the rate of acceptance, and no more.
"""

import numpy as np
from scipy import fft

from lsbayes.checks import Array
from lsbayes.curves.terms import times_matrix
from lsbayes.inference.jumps.density import JumpPosterior
from lsbayes.kernels import MEAN
from lsbayes.kernels.algebra import product
from lsbayes.kernels.jumps.steps import Whole, against_steps, steps_at
from lsbayes.kernels.jumps.terms import Quadratics
from lsbayes.kernels.native import PythonCallback

_KEPT_NUMBERS = 2**20  # in the cache of steps
_STEEP = 0.9  # beyond this share of its range, a link is too flat to be believed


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
        self.which, self._length = which, layout.length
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
        sources = []
        for piece in (
            p for p in layout.pieces_of(name) if (p.name in design.pooled) == bool(others)
        ):
            ((unit, source),) = design.sources(site, piece)
            loading = unit * piece.term.loading
            if piece.scale:
                loading = product(loading, target.bases[source.name].rotation)
            columns.append(times_matrix(piece.term.basis(layout.times), loading).T)
            sources.append(source)
        self.scale_at = [
            design.slices[p.scale].start for p in sources if p.scale and p.part == part
        ]
        self.at = np.array([at for p in sources for at in np.r_[design.slices[p.name]]], int)
        weighted = self._times(basis := np.vstack(columns))
        self.cross, self.gram = against_steps(weighted), product(weighted, basis.T)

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

    def _of_step(self, position: int) -> Array:
        step = steps_at(np.array([position]), self._length)
        shared = against_steps(self._times(step))[0]
        shared[position] += self._edges[position]
        return shared

    def by_callback(self, x: Array, _: bool) -> tuple[float, Array]:
        """Return what a step at the position x[0] shares with one at each position."""
        return 0.0, self._of_step(int(x[0]))

    def size_of(self, positions: Whole, sizes: Array) -> float:
        """Return v'Wv, for the sum v of some steps."""
        rows = np.array([self._of_step(at)[positions] for at in positions.tolist()])
        return float(product(product(rows, sizes), sizes))


class Tabulated:
    """Each set's quadratic, as the kernels take them. They call back for a row that they lack."""

    def __init__(self, posterior: JumpPosterior, quadratics: list[Quadratic]) -> None:
        target, length = posterior.target, posterior.design.length
        counts = np.array([len(quadratic.at) for quadratic in quadratics])
        shape, slots = (len(counts), counts.max()), min(length, max(_KEPT_NUMBERS // length, 64))
        at, scales = np.zeros(shape, np.int64), np.zeros((len(counts), target.size))
        cross, gram = np.zeros((*shape, length)), np.zeros((*shape, shape[1]))
        for k, (quadratic, count) in enumerate(zip(quadratics, counts, strict=True)):
            at[k, :count], scales[k, quadratic.scale_at] = quadratic.at, 1
            cross[k, :count], gram[k, :count, :count] = quadratic.cross, quadratic.gram
        self.callbacks = [PythonCallback(quadratic.by_callback) for quadratic in quadratics]
        self.fields = tuple(
            Quadratics(
                counts=counts,
                at=at,
                cross=cross,
                gram=gram,
                own=np.array([quadratic.own for quadratic in quadratics]),
                scales=scales,
                handles=np.array([callback.handle for callback in self.callbacks], np.int64),
                kept=np.zeros((len(counts), slots, length)),
                keys=np.full((len(counts), slots), -1),
                least=posterior.precision,
                priors=target.priors[0],
            )
        )
