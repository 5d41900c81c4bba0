"""The log-likelihood and simulation, for curves that are known."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from lsbayes.checks import Array, random_seed, whole
from lsbayes.kernels import MEAN
from lsbayes.laws import Gaussian, Shocks
from lsbayes.likelihoods.base import NOTHING, Likelihood, check_likelihood
from lsbayes.likelihoods.form import checked_curves
from lsbayes.likelihoods.state_space import Kalman
from lsbayes.limits import MAX_LENGTH
from lsbayes.series.record import SeriesLike, as_record

DEFAULT_LIKELIHOOD = Kalman()


def loglik(
    y: SeriesLike,
    d: ArrayLike = 0.0,
    sigma: ArrayLike = 1.0,
    ar: Iterable[ArrayLike] = (),
    ma: Iterable[ArrayLike] = (),
    mean: ArrayLike = 0.0,
    likelihood: Likelihood = DEFAULT_LIKELIHOOD,
    *,
    period: int = 1,
    noise: ArrayLike = 0.0,
    shocks: Shocks = Gaussian(),
) -> float:
    """Return the log-likelihood of a series under known curves.

    Parameters
    ----------
    y : Series, array, list or Measured
        The T values. NaN is a gap.
    d, sigma, mean : float or array of shape (T,)
        Memory, in (-1/2, 3/2); the scale of the shocks; and the mean. A curve with labels, such
        as a Series, is matched with `y` by them.
    ar, ma : list
        A float or an array of shape (T,) for each lag, with the signs of R's `arima`.
    likelihood : Kalman, Truncated or Whittle
    period : int
        For seasonal curves, the length of their cycle. The first cycle repeats before the series
        starts, and it is each cycle as a whole that must be stable. If sigma has that cycle, it
        scales each shock; see `Kalman`.
    noise : float or array of shape (T,)
        The SD of the measurement error.
    shocks : Gaussian, StudentT, SkewT or GARCH
        With a number for each parameter.

    Examples
    --------
    >>> round(loglik([0.3, float("nan"), -0.2], d=0.3), 3)
    -2.128
    """
    record = as_record(y, min_observed=1, allow_constant=True)
    curves, form = checked_curves(
        record, period, d=d, sigma=sigma, ar=ar, ma=ma, mean=mean, noise=noise, shocks=shocks
    )
    objective = check_likelihood(likelihood, form).make_objective(
        record.values, form, curves[MEAN], True
    )
    return float(objective(curves)[0])


def simulate(
    n: int,
    d: ArrayLike = 0.0,
    sigma: ArrayLike = 1.0,
    ar: Iterable[ArrayLike] = (),
    ma: Iterable[ArrayLike] = (),
    mean: ArrayLike = 0.0,
    seed: int | None = None,
    *,
    likelihood: Likelihood = DEFAULT_LIKELIHOOD,
    period: int = 1,
    noise: ArrayLike = 0.0,
    shocks: Shocks = Gaussian(),
) -> Array:
    """Draw a series of `n` values. It starts in equilibrium, or from rest if d reaches 1/2.

    The curves are given as to `loglik`. With ``likelihood=Truncated(m)`` the series comes from the
    truncated model.

    Examples
    --------
    >>> simulate(500, d=np.linspace(0.4, 0.1, 500), seed=1).shape
    (500,)
    """
    n = whole("n", n, 1, MAX_LENGTH)
    curves, form = checked_curves(
        n, period, d=d, sigma=sigma, ar=ar, ma=ma, mean=mean, noise=noise, shocks=shocks
    )
    law = shocks.conditional
    errors = law.draw(np.random.default_rng(random_seed(seed)), n, *law.given.values())
    return check_likelihood(likelihood, form).make_filter(n, form).extend(NOTHING, curves, errors)
