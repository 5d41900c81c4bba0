"""The gaps of correlated sites, given all the sites' data, on the model's scale."""

from typing import Any

import numpy as np
from scipy import linalg

from lsbayes.checks import Array, fits_in_memory
from lsbayes.errors import InputError
from lsbayes.kernels import MEAN
from lsbayes.limits import MAX_JOINT_GAPS
from lsbayes.posterior.censored import Hidden
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.site import SiteDraws
from lsbayes.threads import in_threads

# Filling gaps together costs a pass of a filter for each, so paths share draws of the parameters.
_MOST_SHARED = 400
_FEWEST_SHARED = 50
_PASSES = 50_000


def conditioned(draws: Draws, wanted: Any, rng: np.random.Generator) -> tuple[Any, list[Array]]:
    """Draw some of the gaps. Return which draw each path came from, and each site's values."""
    if wanted.sum() > MAX_JOINT_GAPS:
        raise InputError(
            f"The sites have {wanted.sum():,} gaps, ragged ends included, and up to "
            f"{MAX_JOINT_GAPS:,} can be filled together. Fit a shorter span, or fewer sites."
        )
    fits_in_memory("gaps x time", int(wanted.sum()) * wanted.shape[1], "Fit a shorter span.")
    count = min(len(draws), max(_FEWEST_SHARED, min(_MOST_SHARED, _PASSES // int(wanted.sum()))))
    if not any(np.ptp(values, axis=0).any() for values in draws.values.values()):
        count = 1  # copies of an estimate
    groups = np.array_split(np.arange(len(draws)), count)
    chosen, sizes = np.array([group[len(group) // 2] for group in groups]), [*map(len, groups)]
    sites = draws.subset(chosen).sites
    evaluators = [site.evaluator(site.times(np.arange(wanted.shape[1]))) for site in sites]
    hidden = [Hidden(site.layout, site.record.sampling, site.y) for site in sites]
    sources = rng.spawn(count)

    def filled(at: int) -> Array:
        curves = [evaluate(slice(at, at + 1))[0] for evaluate in evaluators]
        series = [one.completed(own, sources[at]) for one, own in zip(hidden, curves, strict=True)]
        mean, factor = _law_of_gaps(sites, series, curves, draws.correlation(chosen[at]), wanted)
        noise = sources[at].standard_normal((len(mean), sizes[at]))
        return mean + linalg.solve_triangular(factor, noise).T

    values = np.vstack(in_threads(filled, range(count)))
    return chosen.repeat(sizes), np.split(values, wanted.sum(axis=1).cumsum()[:-1], axis=1)


def _law_of_gaps(
    sites: list[SiteDraws],
    series: list[Array],
    curves: list[Array],
    correlation: Array,
    wanted: Any,
) -> tuple[Array, Array]:
    """Return the mean of the wanted gaps, and the upper Cholesky factor of their precision.

    Each site's errors are linear in its values, z + W v, where v is the gaps less their mean
    curve. With Ω the inverse correlation at each time, the precision of v is then W'ΩW.
    """
    linear, errors, columns, centres = sites[0].filter().linear, [], [], []
    for site, values, own, places in zip(sites, series, curves, wanted, strict=True):
        mean = site.record.sampling.averaged(own[MEAN])
        y, centred = np.where(places, 0, values - mean), own.copy()
        centred[MEAN] = 0
        sd = np.sqrt(linear.predict(y, centred)[1] * site.filter().clusters(site.y, own))
        impulses = (0 * y + (np.arange(len(y)) == at) for at in np.flatnonzero(places))
        whitened = np.array([(v - linear.predict(v, centred)[0]) / sd for v in (y, *impulses)])
        errors.append(whitened[0])
        columns.append(np.nan_to_num(whitened[1:]))
        centres.append(mean[places])
    patterns, pattern = np.unique(~np.isnan(errors), axis=1, return_inverse=True)
    inverses = np.zeros((patterns.shape[1], *correlation.shape))
    for inverse, seen in zip(inverses, patterns.T, strict=True):
        inverse[np.ix_(seen, seen)] = np.linalg.inv(correlation[np.ix_(seen, seen)])
    z, ends = np.nan_to_num(errors), np.r_[0, wanted.sum(axis=1).cumsum()]
    precision, slope = np.zeros((ends[-1], ends[-1])), np.zeros(ends[-1])
    gappy = np.flatnonzero(wanted.any(axis=1))
    for i in gappy:
        rows, weights = slice(ends[i], ends[i + 1]), inverses[pattern, i].T
        slope[rows] = -columns[i] @ (weights * z).sum(axis=0)
        for j in gappy[gappy >= i]:
            precision[rows, ends[j] : ends[j + 1]] = columns[i] * weights[j] @ columns[j].T
    factor = linalg.cholesky(precision)
    return np.concatenate(centres) + linalg.cho_solve((factor, False), slope), factor
