"""How well a record pins down its mean, under long memory."""

from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import linalg

from lsbayes.checks import real, whole
from lsbayes.errors import InputError
from lsbayes.explore.spectral import stable_terms
from lsbayes.explore.stationary import arfima_autocovariance
from lsbayes.limits import MAX_LENGTH
from lsbayes.plots.explore import draw_mean_variance
from lsbayes.plots.table import Table

_LONGEST_SOLVED = 20_000  # the best mean takes time in the square of the length


def mean_variance(
    length: int | ArrayLike,
    *,
    d: float = 0.0,
    sigma: float = 1.0,
    ar: ArrayLike = (),
    ma: ArrayLike = (),
) -> Table:
    """Give the variance of the mean of a stationary ARFIMA record, and what the record is worth.

    With autocovariances γ and their matrix Γ, over n values::

        Var(sample mean) = [γ(0) + 2 Σ_{h < n} (1 - h/n) γ(h)] / n
        Var(best mean) = 1 / (1' Γ⁻¹ 1)

    Both fall like n^(2d - 1), so under long memory a longer record helps less than one would think.

    Parameters
    ----------
    length : int or list of int
    d : float
        Between -1/2 and 1/2.
    sigma, ar, ma
        As in `spectral_density`.

    Returns
    -------
    Table
        By length: ``variance`` of the sample mean; ``best_variance``, that of the mean by maximum
        likelihood, which is NaN beyond 20,000 values; ``efficiency``, their ratio; and
        ``effective_length``, the number of independent values whose mean would be as good as the
        sample mean. ``attrs["process_variance"]`` is γ(0).

    Examples
    --------
    >>> round(float(mean_variance(1000, d=0.3)["effective_length"].iloc[0]))
    18
    """
    given = length if pd.api.types.is_list_like(length) else [length]
    lengths = np.unique([whole("length", n, 1, MAX_LENGTH) for n in given])  # type: ignore[union-attr]
    if not lengths.size:
        raise InputError("length must list at least one length.")
    d, sigma = real("d", d, -0.5, 0.5), real("sigma", sigma, 0)
    phi, theta = (terms[:, None] for terms in stable_terms(ar, ma, "the mean has no variance"))
    gamma = sigma**2 * arfima_autocovariance(np.array([[d]]), phi, theta, int(lengths[-1]))[0]
    variance = np.cumsum(2 * np.cumsum(gamma) - gamma[0])[lengths - 1] / lengths**2.0
    best = [
        1 / linalg.solve_toeplitz(gamma[:n], np.ones(n)).sum() if n <= _LONGEST_SOLVED else np.nan
        for n in lengths
    ]
    columns = {
        "variance": variance,
        "best_variance": best,
        "efficiency": best / variance,
        "effective_length": gamma[0] / variance,
    }
    frame = pd.DataFrame(columns, pd.Index(lengths, name="length"))
    draw = partial(draw_mean_variance, label=f"ARFIMA({len(phi)}, {d:g}, {len(theta)})")
    return Table.of(frame, draw, process_variance=float(gamma[0]))
