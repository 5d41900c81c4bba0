"""The jumps of `Adaptive` curves, as coordinates.

With the number of jumps held at n, the posterior has a fixed dimension, and the integral p(y, n).
The draws themselves give P(n | y), and p(y) is the ratio of the two (Chib, 1995).
"""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy import signal, special

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.design.parameters import Jumping
from lsbayes.inference.evidence.coordinates import log_normal
from lsbayes.inference.jumps.density import Counts
from lsbayes.posterior.draws import Draws

_COMMON = 0.5  # times the share of the commonest counts
_WIDER = 3  # times, from one kernel to the next
_SHARPEST = 0.1  # steps
_EVEN = 0.02  # the share of a density of times that is spread over the whole record
_ROUNDS = 20  # of EM


def usual_counts(draws: Draws) -> tuple[list[int], NDArray[np.bool_]]:
    """Choose a number for each set of jumps, and mark the draws that have those.

    They are the fewest that are common, since a jump that the data do not need could be anywhere.
    """
    design, counts = draws.design, np.zeros((len(draws), len(draws.design.jumping)), int)
    for column, jumping in zip(counts.T, design.jumping.values(), strict=True):
        column[:] = (jumping.positions(draws.values, design.length) < design.length).sum(axis=1)
    kinds, times = np.unique(counts, axis=0, return_counts=True)
    common = kinds[times >= _COMMON * times.max()]
    chosen = common[common.sum(axis=1).argmin()]
    return chosen.tolist(), (counts == chosen).all(axis=1)


class JumpCoordinates:
    """Those of so many jumps of one curve, in order: a normal score for each time, and each size.

    The scores are ranks among the times of some `known` draws, which have that many jumps.
    """

    def __init__(
        self, design: Design, jumping: Jumping, count: int, known: Mapping[str, Array]
    ) -> None:
        self._jumping, self._count, self._length = jumping, count, design.length
        self._room, self.size = jumping.term.room(design.length), 2 * count
        self._densities = [_density(own, len(self._room)) for own in self._ordered(known)[0].T]
        log_chances = np.r_[0, Counts(design, jumping).log_odds[:-1].cumsum()]
        self._log_prior = special.log_softmax(log_chances)[count]
        self._log_prior += math.lgamma(count + 1) - count * math.log(len(self._room))

    def _ordered(self, values: Mapping[str, Array]) -> tuple[Array, Array]:
        """Return the times, in steps from the start of the room, and the sizes."""
        jumping, rate = self._jumping, values[self._jumping.rate]
        order = values[jumping.times].argsort(axis=1)[:, : self._count]
        scores, sizes = (np.take_along_axis(values[name], order, 1) for name in jumping.names[1:])
        return special.ndtr(scores) / jumping.term.share_inside(rate) * len(self._room), sizes

    def of(self, values: Mapping[str, Array]) -> Array:
        """Return the coordinates of some draws."""
        times, sizes = self._ordered(values)
        edges = np.arange(len(self._room) + 1)
        for own, density in zip(times.T, self._densities, strict=True):
            own[:] = special.ndtri(np.interp(own, edges, np.r_[0, density.cumsum()]))
        return np.hstack([times, sizes])

    def values(self, points: Array) -> tuple[dict[str, Array], Array]:
        """Return parameters with those jumps, and the log prior density of the points."""
        times, sizes = np.split(points.copy(), 2, axis=1)
        log_prior, edges = self._log_prior + log_normal(points), np.arange(len(self._room) + 1)
        for own, density in zip(times.T, self._densities, strict=True):
            own[:] = np.interp(special.ndtr(own), np.r_[0, density.cumsum()], edges)
            log_prior -= np.log(density.take(own.astype(int), mode="clip"))
        log_prior[(np.diff(times, axis=1) < 0).any(axis=1)] = -np.inf
        # Any rate will do. At this one, a jump is in the record if its score is below 0.
        jumping, most = self._jumping, self._jumping.term.size
        later = np.ones((len(points), most - self._count))
        values = {
            jumping.rate: np.full((len(points), 1), float(most)),
            jumping.times: np.hstack([special.ndtri(times / len(self._room) / 2), later]),
            jumping.sizes: np.hstack([sizes, later]),
        }
        return values, log_prior


def _density(times: Array, room: int) -> Array:
    """Estimate each step's chance, by the mix of kernels that best predicts a time left out."""
    steps = times.astype(int)
    counts, lags = np.bincount(steps, minlength=room), np.arange(1 - room, room)
    widths = _SHARPEST * _WIDER ** np.arange(math.log(room / _SHARPEST, _WIDER))
    kernels = special.softmax(-((lags / widths[:, None]) ** 2) / 2, axis=1)
    smoothed = np.maximum([signal.fftconvolve(kernel, counts, "valid") for kernel in kernels], 0)
    left_out = np.maximum(smoothed[:, steps] - kernels[:, room - 1, None], _EVEN / room)
    weights = np.ones(len(widths))
    for _ in range(_ROUNDS):
        weights *= np.mean(left_out / (weights @ left_out), axis=1)
    density = weights @ smoothed
    return (1 - _EVEN) * density / density.sum() + _EVEN / room
