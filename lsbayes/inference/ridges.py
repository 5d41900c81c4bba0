"""The ridge of a density along one coordinate: where the others peak, and how widely.

That is Laplace's method at each value of the coordinate (Tierney and Kadane 1986). It follows a
tail to its end, which a short run of any sampler may never visit.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.inference.metric import curvature
from lsbayes.inference.target import Density
from lsbayes.kernels.algebra import eigh, product
from lsbayes.threads import in_threads

_FIRST_STRIDE = 1.2  # SDs at the peak
_USUAL_FALL = 2.0  # nats in one stride; after less, the next is longer
_WIDE_OF_IT = 3.0  # nats below the ridge; after a stride that lands lower, the next is shorter
_LONGER = 1.4
_DEPTH = 9.0  # nats below its top, at which a ridge is left. Laplace's method may be out by 3.
_MOST_STRIDES = 12  # on each side
_EVALUATIONS = 12  # in one climb, which starts near its end
_DIFFERENCE = 0.01  # SDs
_FLATTEST = 0.003  # a curvature at the peak; a vague prior is some 20 of the sampler's units wide
_BELIEVED = 0.2, 20.0  # the range of a curvature over the last station's; beyond it lie flukes


class Station(NamedTuple):
    """A point of a ridge, and the Gaussian that bends as the density does across it."""

    x: Array
    root: Array  # of its covariance, with a row of zeros for the coordinate that is held
    log_volume: float  # the log of that root's determinant, up to a constant
    log_marginal: float  # the density of that coordinate alone, up to a constant


def follow(density: Density, peak: Array, along: int, cores: int | None = 1) -> list[Station]:
    """Walk down on both sides from near a peak, and return the stations in rising order."""
    values, vectors = curvature(density, peak, _FLATTEST)
    metric = vectors / np.sqrt(values)
    sd = np.sqrt(product(metric[along], metric[along]))
    heading = product(metric, metric[along]) / sd**2  # the slope of each coordinate in this one
    # Of the directions in which the metric is round, all but one leave this coordinate be.
    across = product(metric, eigh(np.outer(metric[along], metric[along]))[1][:, :-1])
    across[along] = 0.0
    top = _climbed(density, peak, Station(peak, across, 0.0, 0.0))
    strides = -_FIRST_STRIDE * sd, _FIRST_STRIDE * sd
    below, above = in_threads(partial(_walk, density, top, heading), strides, cores)
    return [*reversed(below), top, *above]


def _walk(density: Density, here: Station, heading: Array, stride: float) -> list[Station]:
    stations, highest = [], here.log_marginal
    with np.errstate(all="ignore"):  # each thread has its own
        for _ in range(_MOST_STRIDES):
            start = here.x + stride * heading
            if not np.isfinite(landed := density(start)[0]):
                break
            stations.append(there := _climbed(density, start, here))
            highest = max(highest, there.log_marginal)
            if there.log_marginal < highest - _DEPTH:
                break
            heading = (there.x - here.x) / stride
            if there.log_marginal - there.log_volume > landed + _WIDE_OF_IT:
                stride /= _LONGER
            elif there.log_marginal > here.log_marginal - _USUAL_FALL:
                stride *= _LONGER
            here = there
    return stations


def _climbed(density: Density, start: Array, near: Station) -> Station:
    """Climb across the ridge, and measure how it bends there."""
    x = density.peak(start, _EVALUATIONS, near.root)
    value, slope = density(x)
    changes = slope - [density(x + _DIFFERENCE * axis)[1] for axis in near.root.T]
    bends = product(np.nan_to_num(changes, posinf=0, neginf=0), near.root) / _DIFFERENCE
    values, vectors = eigh((bends + bends.T) / 2)
    values = np.clip(values, *_BELIEVED)
    log_volume = near.log_volume - np.log(values).sum() / 2
    root = product(near.root, vectors) / np.sqrt(values)
    return Station(x, root, log_volume, value + log_volume)
