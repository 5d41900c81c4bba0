"""Credible bands from draws."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd
from scipy import special

from lsbayes.checks import Array
from lsbayes.threads import in_threads

COLUMNS = ["mean", "sd", "lower", "upper"]
_CELLS_AT_ONCE = 2**19  # larger arrays cost more in fresh pages than they save in calls

type Span = Callable[[int, int], Array]  # the draws from one position up to another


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


def in_chunks(draws: Span, count: int, start: int, stop: int) -> Iterator[Array]:
    """Yield `count` draws a few times at a go, so that all are never held at once."""
    return (draws(*ends) for ends in _spans(count, start, stop))


def _spans(count: int, start: int, stop: int) -> list[tuple[int, int]]:
    width = max(1, _CELLS_AT_ONCE // count)
    return [(at, min(at + width, stop)) for at in range(start, stop, width)]


def band(
    draws: Span, count: int, index: pd.Index, prob: float, simultaneous: bool = False
) -> pd.DataFrame:
    """Tabulate `count` draws at every time of `index`."""
    chunks = in_chunks(draws, count, 0, len(index))
    level = simultaneous_level(chunks, prob) if simultaneous else prob
    tables = in_threads(lambda ends: pointwise(draws(*ends), level), _spans(count, 0, len(index)))
    return pd.DataFrame(np.vstack(tables), index, COLUMNS)


def normal(mean: Array, sd: Array, index: pd.Index, prob: float) -> pd.DataFrame:
    """Tabulate a Gaussian band."""
    reach = special.ndtri((1 + prob) / 2) * sd
    return pd.DataFrame(np.c_[mean, sd, mean - reach, mean + reach], index, COLUMNS)
