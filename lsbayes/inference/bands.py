"""Credible bands from draws."""

from collections.abc import Callable, Iterable

import numpy as np

from lsbayes.checks import Array

COLUMNS = ["mean", "sd", "lower", "upper"]


def pointwise(draws: Array, prob: float) -> Array:
    """Summarise an array (draws, times) as (times, `COLUMNS`), with equal tails."""
    ordered = np.sort(draws.T, axis=1)
    rank = (1 - prob) / 2 * (len(draws) - 1)
    below, share = int(rank), rank % 1
    with np.errstate(invalid="ignore", over="ignore"):  # a back-transform can give infinite draws
        lower = (1 - share) * ordered[:, below] + share * ordered[:, min(below + 1, len(draws) - 1)]
        upper = (1 - share) * ordered[:, -1 - below] + share * ordered[
            :, max(-2 - below, -len(draws))
        ]
        return np.c_[ordered.mean(axis=1), ordered.std(axis=1), lower, upper]


def simultaneous_level(chunks: Iterable[Array], prob: float) -> float:
    """Return the pointwise probability whose band holds a share `prob` of the whole curves.

    Each draw is ranked by its most extreme rank at any time (Besag and others, 1995).
    """
    depth: Array | float = np.inf
    for draws in chunks:
        count = len(draws)
        ranks = np.empty(draws.T.shape)
        np.put_along_axis(ranks, np.argsort(draws.T, axis=1), np.arange(count), axis=1)
        moving = ranks[np.ptp(draws, axis=0) > 0]
        depth = np.minimum(depth, np.minimum(moving, count - 1 - moving).min(axis=0, initial=count))
    return max(prob, 1 - 2 * np.quantile(depth, 1 - prob, method="lower") / (count - 1))


def band(chunks: Callable[[], Iterable[Array]], prob: float, simultaneous: bool = False) -> Array:
    """Summarise draws that come a few times at a go, so that all are never held at once."""
    level = simultaneous_level(chunks(), prob) if simultaneous else prob
    return np.vstack([pointwise(draws, level) for draws in chunks()])
