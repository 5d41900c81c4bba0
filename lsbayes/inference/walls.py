"""Soft walls that keep a chain to one peak of a posterior.

A wall is a row (slopes, offset). It multiplies the density by the logistic function of
slopes'x + offset, and the same row with its sign changed does so for the other side. So the two
sides add up to the posterior, wherever the wall stands, and a poor one only slows the chains.
"""

from itertools import combinations

import numpy as np
from scipy import special

from lsbayes.checks import Array
from lsbayes.kernels.algebra import least_squares, product

_OUTSIDE = 4.0  # SDs of a cloud, beyond which its chains do not reach
_CLEAR = 3.0  # SDs of a heavier peak, within which no wall stands
_HOME = 0.75  # of a cloud
_STEEP = 4.0  # the log odds in one SD
_TAIL_RATE = 2.0  # nats, by which a tail falls in one SD
_MOST_LEAD = 2.0  # SDs, by which a wall may stand further from the heavier of two peaks
_FURTHEST = 0.8  # of the way to a lighter peak
_RIDGE = 0.05  # of each variance, against the chance correlations of a short run
_TINY = 1e-12  # a variance, for chains that have hardly moved


def shares(walls: Array, points: Array) -> Array:
    """Return the factor by which some walls multiply the density at points x."""
    return np.prod(special.expit(product(points, walls[:, :-1].T) + walls[:, -1]), axis=-1)


def around(cloud: Array, own_peak: Array, other_peak: Array) -> Array | None:
    """Return a wall that keeps a chain at another peak out of a cloud, unless it lies within it.

    A peak is no typical point: its smoothing scales are far too high. So the other cloud is
    expected to stand to this one as their peaks do.
    """
    x = np.median(cloud, axis=0) + other_peak - own_peak
    scores = product(cloud, _discriminant(cloud, x[None])[0])
    home = cloud[scores <= np.quantile(scores, _HOME)]  # without any chance visit to x
    direction = _discriminant(home, x[None])[0]
    (low, high), sds = _middles_and_sds([product(own, direction) for own in (cloud, x[None])])
    if high - low < _OUTSIDE * sds[0]:
        return None
    return -_across(direction, low + max(_CLEAR * sds[0], (high - low) / 2), sds[0])


def between(clouds: list[Array], log_masses: list[float]) -> Array:
    """Return the wall of each cloud against each other, as (clouds, clouds, size + 1).

    The heaviest come first. A wall stands as many SDs from each of two equal peaks. Otherwise the
    valley lies nearer to the lighter, since the other's tail holds more.
    """
    table = np.zeros((len(clouds), len(clouds), clouds[0].shape[1] + 1))
    for j, k in combinations(range(len(clouds)), 2):
        lighter = _without_shoulder(clouds[j], clouds[k])
        direction, (low, high), sds = _discriminant(clouds[j], lighter)
        lead = min((log_masses[j] - log_masses[k]) / _TAIL_RATE, _MOST_LEAD)
        reach = max((high - low + lead * sds[1]) / sds.sum(), _CLEAR)  # in SDs of the heavier
        distance = min(reach * sds[0], _FURTHEST * (high - low))
        # A chain needs short steps at a wall that is steep for its own peak.
        table[j, k] = _across(direction, low + distance, min(distance / _CLEAR, sds[1]))
        table[k, j] = -table[j, k]
    return table


def own(table: Array, k: int) -> Array:
    """Return those of one cloud."""
    return np.delete(table[k], k, axis=0)


def moved(table: Array, j: int, k: int, centre: Array) -> Array:
    """Move the wall between two clouds halfway to a point."""
    table, log_odds = table.copy(), product(centre, table[j, k, :-1]) + table[j, k, -1]
    table[j, k, -1] -= log_odds / 2
    table[k, j] = -table[j, k]
    return table


def _without_shoulder(heavier: Array, cloud: Array) -> Array:
    """Drop the points that lie nearer to a heavier cloud than to this one's far half."""
    scores = product(cloud, _discriminant(heavier, cloud.mean(axis=0, keepdims=True))[0])
    direction, middles, _ = _discriminant(heavier, cloud[scores >= np.median(scores)])
    return cloud[product(cloud, direction) >= middles.mean()]


def _across(direction: Array, place: float, sd: float) -> Array:
    """Return the wall that keeps direction'x below a place, for a peak with this SD along it."""
    return np.r_[-direction, place] * _STEEP / sd


def _discriminant(first: Array, second: Array) -> tuple[Array, Array, Array]:
    """Return Fisher's direction from one cloud to another, and the middle and SD of each along it.

    Those are from quartiles, which a chain's visit elsewhere hardly sways.
    """
    centred = [(cloud - cloud.mean(axis=0)) / len(cloud) ** 0.5 for cloud in (first, second)]
    scatter = product(np.vstack(centred).T, np.vstack(centred))
    scatter += np.diag(_RIDGE * np.diag(scatter) + _TINY)
    direction = least_squares(scatter, (second.mean(axis=0) - first.mean(axis=0))[:, None])[:, 0]
    return direction, *_middles_and_sds([product(cloud, direction) for cloud in (first, second)])


def _middles_and_sds(scores: list[Array]) -> tuple[Array, Array]:
    low, middle, high = np.transpose([np.quantile(own, [0.25, 0.5, 0.75]) for own in scores])
    return middle, (high - low) / (2 * special.ndtri(0.75)) + _TINY
