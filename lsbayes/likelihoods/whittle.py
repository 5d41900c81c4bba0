"""The block Whittle likelihood."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from lsbayes.checks import Array, fits_in_memory, one_of, whole
from lsbayes.errors import ApproximationWarning, InputError, warn
from lsbayes.kernels import MEAN, whittle
from lsbayes.likelihoods.base import (
    KALMAN,
    NOTHING,
    Filter,
    Form,
    Likelihood,
    Objective,
    check_likelihood,
)
from lsbayes.likelihoods.form import checked_curves
from lsbayes.likelihoods.state_space import Kalman, span_for
from lsbayes.series.record import SeriesLike, as_record

_SHORTEST_BLOCK = 8


@dataclass(frozen=True, repr=False)
class Whittle(Likelihood):
    """Dahlhaus's block Whittle likelihood: cheap, and approximate.

    It is the mean of log f + I/f over blocks and frequencies, times -n_eff/2, where
    n_eff = (sum W)² / sum W² and W[t] is the total squared taper on time t. That weight keeps
    overlapping blocks from counting data twice. The curves act through their values at the blocks'
    centres. Forecasts, gaps and residuals go through `Kalman`.

    Parameters
    ----------
    block : int, optional
        The length of a block. By default the series' length to the power 0.7.
    shift : int, optional
        The step from one block to the next. By default a third of a block.
    taper : bool
        Whether to apply the cosine bell.
    to_end : bool
        Whether to add a block that ends at the last value, weighted by how far it moves on. R's
        LSTS does not, and drops the rest.
    """

    approximate: ClassVar[bool] = True
    takes: ClassVar[tuple[str, ...]] = ("noise",)

    block: int | None = None
    shift: int | None = None
    taper: bool = True
    _: KW_ONLY
    to_end: bool = True

    def __post_init__(self) -> None:
        if self.block is not None:
            self.set_fields(block=whole("block", self.block, _SHORTEST_BLOCK))
        if self.shift is not None:
            self.set_fields(shift=whole("shift", self.shift, 1, self.block))
        one_of("taper", self.taper, (True, False))
        one_of("to_end", self.to_end, (True, False))

    def criterion(
        self,
        y: SeriesLike,
        *,
        d: ArrayLike = 0.0,
        sigma: ArrayLike = 1.0,
        ar: Iterable[ArrayLike] = (),
        ma: Iterable[ArrayLike] = (),
    ) -> float:
        """Return the papers' criterion, (1/M) sum_j (1/N) sum_k [log f + I/f], which is minimised.

        The arguments are those of `loglik`. With ``to_end=False`` this is `LS.whittle.loglik`
        of R's LSTS.
        """
        record = as_record(y, min_observed=1, allow_constant=True)
        values = record.values
        curves, form = checked_curves(record, 1, d=d, sigma=sigma, ar=ar, ma=ma, mean=0.0)
        check_likelihood(self, form)
        objective = WhittleObjective(Blocks(self, values, form), values, curves[MEAN], True)
        blocks = objective.blocks
        mean = -2 * objective(curves)[0] / blocks.effective - 2 * math.log(2 * math.pi)
        return mean * (blocks.size // 2) / blocks.size

    def check_cycle(self, name: str, steps: float) -> None:
        """Refuse a cycle of so many steps that the blocks, once settled, would average away."""
        block, shift = cast(int, self.block), cast(int, self.shift)
        facts = f"{name} has a cycle of {steps:.4g} steps, and Whittle's blocks of {block}"
        advice = "Use " + KALMAN + ", or blocks under half as long as the cycle."
        # Under the taper, a cycle of one block keeps 2/3 of its swing, and one of two keeps 9/10.
        if steps < max(block, 2 * shift):
            raise InputError(
                f"{facts} average it away. " + advice + " A cycle in the mean is fine."
            )
        if steps < 2 * block:
            warn(f"{facts} will understate its swing. " + advice, ApproximationWarning)

    def settled(self, length: int, form: Form) -> Self:
        """Check the options, and fill in those left open."""
        self._refuse_periodic(form, "a block's periodogram averages over the seasons")
        block = self.block or min(length, max(2 * _SHORTEST_BLOCK, 2 * round(length**0.7 / 2)))
        if not _SHORTEST_BLOCK <= block <= length:
            raise InputError(
                f"Whittle's block of {max(block, _SHORTEST_BLOCK)} is longer than the series, "
                f"which has {length} values. Use a shorter block, or Kalman()."
            )
        settled = replace(self, block=block, shift=self.shift or block // 3)
        cells = block * (1 + (length - block) // cast(int, settled.shift))
        fits_in_memory("The table of Whittle's blocks", 4 * cells, "Use a longer shift.")
        return settled

    def make_filter(self, length: int, form: Form) -> Filter:
        """Return the filter."""
        return Kalman(span=span_for(length), scale="series").make_filter(length, form)

    def make_objective(
        self, y: Array, form: Form, known_mean: Array, every_time: bool
    ) -> Objective:
        """Bind to the series."""
        return WhittleObjective(Blocks(self, y, form), y, known_mean, every_time)


class Blocks:
    """Everything about the blocks that depends only on where the gaps are."""

    def __init__(self, likelihood: Whittle, y: Array, form: Form) -> None:
        settled, length = likelihood.settled(len(y), form), len(y)
        self.form, self.seen, self.size = form, ~np.isnan(y), cast(int, settled.block)
        starts = np.arange(0, length - self.size + 1, settled.shift)
        if settled.to_end:
            starts = np.union1d(starts, [length - self.size])
        within = np.arange(self.size)
        bell = np.sin(np.pi * within / self.size) ** 2 if settled.taper else np.ones(self.size)
        tapers = bell * self.seen[starts[:, None] + within]

        # A block that is nearly all gaps has no periodogram worth the name.
        unbroken = (bell**2).sum()
        usable = ((tapers > 0).sum(axis=1) >= 4) & ((tapers**2).sum(axis=1) > unbroken / 20)
        if not usable.any():
            raise InputError("Every Whittle block is almost all gaps. Use " + KALMAN + ".")
        # The block that reaches the end counts only as far as it moves on from the one before.
        weight = np.r_[1.0, np.diff(starts) / settled.shift][usable]
        starts, tapers = starts[usable], tapers[usable]
        self.times = starts[:, None] + within
        energy = (tapers**2).sum(axis=1)
        self.tapers = tapers / np.sqrt(2 * np.pi * energy[:, None])
        self.averager = self.seen[self.times] / self.seen[self.times].sum(axis=1, keepdims=True)
        self.centres = starts[:, None] + np.array([self.size // 2, (self.size + 1) // 2]) - 1

        cover = np.bincount(self.times.ravel(), (weight[:, None] * tapers**2).ravel())
        self.effective = float(cover.sum() ** 2 / (cover**2).sum())
        share = weight * energy / (weight * energy).sum()
        neighbours = (tapers[:, 1:] * tapers[:, :-1]).sum(axis=1) / energy
        retention = np.minimum(neighbours / ((bell[1:] * bell[:-1]).sum() / unbroken), 1.0)
        self.table = np.array([share * self.effective / 2 / (self.size // 2), share, retention])

        # Each block loses its own mean, so an unknown mean needs the cosine transform of the whole
        # record at the frequencies below the blocks' reach.
        self.slow = {"known": 0, "constant": 1, "curve": math.ceil(length / self.size)}[form.mean]
        self.slow_scale = math.sqrt(length / (2 * math.pi * self.seen.sum()))
        slow = np.pi * np.maximum(np.arange(self.slow), 0.5) / length
        frequency = np.r_[2 * np.pi * np.arange(1, self.size // 2 + 1) / self.size, slow]
        lags = range(1, max(form.p, form.q) + 1)
        waves = [wave(lag * frequency) for lag in lags for wave in (np.cos, np.sin)]
        self.waves = np.array([np.log(2 * np.sin(frequency / 2)), *waves])
        self.constant = -math.log(2 * math.pi) * (self.effective + self.slow)

    def tapered(self, residual: Any) -> Any:
        """Cut a residual that is 0 at gaps, an array or a tensor, into centred, tapered blocks."""
        pieces = residual[self.times]
        return (pieces - (pieces * self.averager).sum(axis=1)[:, None]) * self.tapers


class WhittleObjective:
    """Whittle's likelihood of one series. Periodograms are redone only under a varying mean."""

    def __init__(self, blocks: Blocks, y: Array, known_mean: Array, every_time: bool) -> None:
        self.blocks, self._y = blocks, np.nan_to_num(y)
        everywhere = every_time or blocks.form.mean == "curve"
        self.positions = np.arange(len(y)) if everywhere else np.unique(blocks.centres)
        centres = np.searchsorted(self.positions, blocks.centres)
        self._rest = (centres, blocks.table, blocks.waves, blocks.form.rows)
        self._power = np.abs(self._transform((self._y - known_mean) * blocks.seen)) ** 2
        self._average = float(y[blocks.seen].mean())
        self._precision = float(blocks.seen.sum() / (2 * np.pi))

    def _transform(self, residual: Array) -> Any:
        return fft.rfft(self.blocks.tapered(residual))[:, 1:]

    def __call__(self, curves: Array) -> tuple[float, Array]:
        """Return the log-likelihood and its gradient."""
        mean = self.blocks.form.mean
        if mean == "curve":
            return self._under_varying_mean(curves)
        offset = self._average - curves.item(MEAN, 0)
        slow = NOTHING if mean == "known" else np.array((self._precision * offset**2,))
        value, gradient, _, of_slow = whittle.run(curves, self._power, slow, *self._rest)
        if mean == "constant":
            gradient[MEAN, 0] = -2 * self._precision * offset * of_slow.item(0)
        return value + self.blocks.constant, gradient

    def _under_varying_mean(self, curves: Array) -> tuple[float, Array]:
        blocks, length = self.blocks, len(self._y)
        residual = (self._y - curves[MEAN]) * blocks.seen
        transform = self._transform(residual)
        cosines = blocks.slow_scale * fft.dct(residual, norm="ortho")[: blocks.slow]
        power = transform.real**2 + transform.imag**2
        value, gradient, of_power, of_slow = whittle.run(curves, power, cosines**2, *self._rest)

        of_transform = np.zeros(blocks.times.shape, dtype=complex)
        of_transform[:, 1 : power.shape[1] + 1] = 2 * of_power * transform
        of_pieces = fft.ifft(of_transform, norm="forward").real * blocks.tapers
        of_pieces -= of_pieces.sum(axis=1)[:, None] * blocks.averager
        of_residual = np.bincount(blocks.times.ravel(), of_pieces.ravel(), length)
        of_residual += fft.idct(2 * blocks.slow_scale * of_slow * cosines, n=length, norm="ortho")
        gradient[MEAN] = -of_residual * blocks.seen
        return value + blocks.constant, gradient
