"""Joint draws of the sites' gaps and futures, on the model's scale."""

from typing import Any

import numpy as np
from scipy import linalg

from lsbayes.checks import Array, fits_in_memory
from lsbayes.errors import InputError
from lsbayes.kernels import MEAN
from lsbayes.likelihoods.shocks import draw
from lsbayes.limits import MAX_JOINT_GAPS
from lsbayes.panel.inference.errors import plain_filter
from lsbayes.panel.results.draws import PanelDraws
from lsbayes.posterior import paths
from lsbayes.posterior.draws import Covariates
from lsbayes.threads import in_threads

# Filling gaps together costs a pass of a filter for each, so paths share draws of the parameters.
_MOST_SHARED, _FEWEST_SHARED, _PASSES = 400, 50, 50_000
_RECENT = 200  # the gaps, and the times, in which the other sites still bear on a forecast


def gaps(draws: PanelDraws, rng: np.random.Generator) -> list[Array]:
    """Draw each site's gaps given all the data, as (draws, its gaps)."""
    wanted = np.isnan([site.y for site in draws.layout.sites])
    fits_in_memory("gaps x draws", int(wanted.sum()) * len(draws), "Take fewer draws.")
    if not draws.layout.correlation or not wanted.any():
        return [paths.gaps(site, int(rng.integers(2**63))) for site in draws.sites]
    if wanted.sum() > MAX_JOINT_GAPS:
        raise InputError(
            f"The sites have {wanted.sum():,} gaps, ragged ends included, and up to "
            f"{MAX_JOINT_GAPS:,} can be filled together. Fit a shorter span, or fewer sites."
        )
    return _conditioned(draws, wanted, rng)[1]


def future(
    draws: PanelDraws, horizon: int, hold: bool, rng: np.random.Generator, future_x: Covariates
) -> list[Array]:
    """Draw each site's future, as (draws, horizon)."""
    layout, (filling, shocking) = draws.layout, rng.spawn(2)
    y, filled = np.array([site.y for site in layout.sites]), None
    recent = np.isnan(y).sum(axis=0)[::-1][:_RECENT].cumsum()
    first = layout.length - int((recent <= max(_RECENT, len(y))).sum())
    wanted = np.isnan(y) & (np.arange(layout.length) >= first)
    if layout.correlation and wanted.any():
        which, filled = _conditioned(draws, wanted, filling)
        draws = draws.subset(which)
    found = []
    for at, (site, shocks) in enumerate(
        zip(draws.sites, _shocks(draws, horizon, shocking), strict=True)
    ):
        last = None
        if filled:
            last = np.tile(y[at, first:], (len(draws), 1))
            last[:, wanted[at, first:]] = filled[at]
        found.append(paths.extended(site.with_covariates(future_x, horizon), shocks, hold, last))
    return found


def _shocks(draws: PanelDraws, horizon: int, rng: np.random.Generator) -> Array:
    """Draw standardised errors, as (sites, draws, horizon). More steps start with the same ones."""
    shape, laws = (horizon, len(draws)), [site.law for site in draws.sites]
    if not draws.layout.correlation:
        return np.array(
            [draw(own, shape, **law).T for own, law in zip(rng.spawn(len(laws)), laws, strict=True)]
        )
    shocks = rng.standard_normal((*shape, len(laws)))
    for at in range(len(draws)):
        shocks[:, at] = shocks[:, at] @ np.linalg.cholesky(draws.correlation(at)).T
    if laws[0]:
        shocks *= np.sqrt((laws[0]["df"] - 2) / rng.spawn(1)[0].chisquare(laws[0]["df"], shape))[
            ..., None
        ]
    return shocks.T


def _conditioned(
    draws: PanelDraws, wanted: Any, rng: np.random.Generator
) -> tuple[Any, list[Array]]:
    """Draw some of the gaps. Return which draw each path came from, and each site's values."""
    fits_in_memory("gaps x time", int(wanted.sum()) * draws.layout.length, "Fit a shorter span.")
    count = min(len(draws), max(_FEWEST_SHARED, min(_MOST_SHARED, _PASSES // int(wanted.sum()))))
    if not any(np.ptp(values, axis=0).any() for values in draws.values.values()):
        count = 1  # copies of an estimate
    groups = np.array_split(np.arange(len(draws)), count)
    chosen, sizes = np.array([group[len(group) // 2] for group in groups]), [*map(len, groups)]
    sites = draws.subset(chosen).sites
    evaluators = [site.evaluator(site.times(np.arange(draws.layout.length))) for site in sites]
    sources = rng.spawn(count)

    def filled(at: int) -> Array:
        curves = [evaluate(slice(at, at + 1))[0] for evaluate in evaluators]
        mean, root = _law_of_gaps(draws, curves, draws.correlation(chosen[at]), wanted)
        noise = sources[at].standard_normal((len(mean), sizes[at]))
        return mean + linalg.solve_triangular(root, noise).T

    values = np.vstack(in_threads(filled, range(count)))
    return chosen.repeat(sizes), np.split(values, wanted.sum(axis=1).cumsum()[:-1], axis=1)


def _law_of_gaps(
    draws: PanelDraws, curves: list[Array], correlation: Array, wanted: Any
) -> tuple[Array, Array]:
    """Return the mean of the wanted gaps, and the upper Cholesky factor of their precision.

    Each site's errors are linear in its values, z + W v, where v is the gaps less their mean
    curve. With Ω the inverse correlation at each time, the precision of v is then W'ΩW.
    """
    filter_, errors, columns, centres = plain_filter(draws.layout.sites[0]), [], [], []
    for site, own, places in zip(draws.layout.sites, curves, wanted, strict=True):
        y, centred = np.where(places, 0, site.y - own[MEAN]), own.copy()
        centred[MEAN] = 0
        sd = np.sqrt(filter_.predict(y, centred)[1])
        impulses = (0 * y + (np.arange(len(y)) == at) for at in np.flatnonzero(places))
        found = np.array([(v - filter_.predict(v, centred)[0]) / sd for v in (y, *impulses)])
        errors.append(found[0])
        columns.append(np.nan_to_num(found[1:]))
        centres.append(own[MEAN, places])
    patterns, pattern = np.unique(~np.isnan(errors), axis=1, return_inverse=True)
    inverses = np.zeros((patterns.shape[1], *correlation.shape))
    for inverse, seen in zip(inverses, patterns.T, strict=True):
        inverse[np.ix_(seen, seen)] = np.linalg.inv(correlation[np.ix_(seen, seen)])
    z, ends = np.nan_to_num(errors), np.r_[0, wanted.sum(axis=1).cumsum()]
    precision, pull = np.zeros((ends[-1], ends[-1])), np.zeros(ends[-1])
    gappy = np.flatnonzero(wanted.any(axis=1))
    for i in gappy:
        rows, weights = slice(ends[i], ends[i + 1]), inverses[pattern, i].T
        pull[rows] = -columns[i] @ (weights * z).sum(axis=0)
        for j in gappy[gappy >= i]:
            precision[rows, ends[j] : ends[j + 1]] = columns[i] * weights[j] @ columns[j].T
    root = linalg.cholesky(precision)
    return np.concatenate(centres) + linalg.cho_solve((root, False), pull), root
