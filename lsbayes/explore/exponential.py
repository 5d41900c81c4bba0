"""The periodic EAR(1) process of Jiménez (1988, section 3.13), whose values are exponential.

    y[t] = alpha[t] y[t-1] + e[t]

With probability p[t] = alpha[t] rate[t] / rate[t-1] the shock e[t] is 0, and otherwise it is
exponential with rate[t]. So the series decays geometrically between sudden rises, as a river does.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lsbayes.checks import finite_array, one_of, random_seed, whole
from lsbayes.errors import InputError
from lsbayes.explore.periodic import MIN_CYCLES
from lsbayes.limits import MAX_LENGTH
from lsbayes.plots.explore_nonlinear import draw_ear, draw_values
from lsbayes.plots.table import Table
from lsbayes.series.record import SeriesLike, as_record
from lsbayes.series.seasons import seasons as seasons_of

_SAME = 1e-3  # two ratios this close, as a share, count as one decay


def simulate_ear(
    length: int, *, alpha: ArrayLike, rate: ArrayLike = 1.0, seed: int | None = None
) -> Table:
    """Simulate a periodic EAR(1) process, in equilibrium from its first value.

    Parameters
    ----------
    length : int
    alpha, rate : float or list
        One value for each season, starting with that of the first time. A season's mean is 1/rate;
        a negative rate gives negative values. Every season needs 0 < alpha[t] rate[t] / rate[t-1] <
        1, and that number is its correlation with the season before.
    seed : int, optional

    Returns
    -------
    Table
        By time from 0: ``value``, and ``season`` from 1.
    """
    length, rng = whole("length", length, 1, MAX_LENGTH), np.random.default_rng(random_seed(seed))
    given = [np.atleast_1d(finite_array(n, v)) for n, v in (("alpha", alpha), ("rate", rate))]
    if any(v.ndim > 1 or not v.size for v in given) or len({v.size for v in given} - {1}) > 1:
        raise InputError("alpha and rate must be numbers, or lists with a value for each season.")
    alphas, rates = np.broadcast_arrays(*given)
    if not rates.all():
        raise InputError("No rate may be 0, since a season's mean is 1/rate.")
    p = alphas * rates / np.roll(rates, 1)
    for at in np.flatnonzero((p <= 0) | (p >= 1)):
        raise InputError(
            f"In season {at + 1}, alpha[t] rate[t] / rate[t-1] is {p[at]:.4g}. It is the chance of "
            "no shock, so it must lie between 0 and 1."
        )
    season = np.arange(length) % len(p)
    shocks = rng.exponential(size=length) / rates[season] * (rng.random(length) >= p[season])
    last, values = rng.exponential() / rates[-1], []
    for factor, shock in zip(alphas[season].tolist(), shocks.tolist(), strict=True):
        values.append(last := factor * last + shock)
    frame = pd.DataFrame({"value": values, "season": season + 1})
    return Table.of(frame.rename_axis("time"), draw_values)


def periodic_ear(y: SeriesLike, *, period: int = 1, method: str = "minimum") -> Table:
    """Estimate a periodic EAR(1) process; see `simulate_ear`.

    Parameters
    ----------
    y : Series, array or list
        NaN is a gap. Seasons are counted as in `periodic_acf`.
    period : int
    method : {"minimum", "moments"}
        Take alpha as the least ratio of a value to the one before, which is exact once a season
        has passed without a shock; or from their correlation, which rounding and errors harm less.

    Returns
    -------
    Table
        By season: ``rate``, which is 1/mean; ``alpha``; and ``p``, the chance of no shock. To judge
        the model, ``correlation`` with the season before should be near p, and ``variation``, the
        SD over the mean, near 1. A note names any season that no EAR(1) can describe.
    """
    record, period = as_record(y), whole("period", period)
    one_of("method", method, ("minimum", "moments"))
    season = seasons_of(record.axis, np.arange(len(record)), period) + 1
    values = pd.Series(record.values)
    pairs = pd.DataFrame({"now": values.abs(), "before": values.abs().shift()})
    pairs = pairs.where(pairs["before"] > 0).where(values.notna()).groupby(season)
    groups, seasons = values.groupby(season), pd.RangeIndex(1, period + 1, name="season")
    few = pairs["now"].count().reindex(seasons, fill_value=0) < MIN_CYCLES
    for wrong, why in (
        (few, f"has fewer than {MIN_CYCLES} values that follow a value other than 0"),
        (groups.min() * groups.max() < 0, "has values of both signs, as no exponential law does"),
        (groups.min() == groups.max(), "is constant"),
    ):
        if wrong.any():
            raise InputError(f"Season {wrong.idxmax()} {why}.")

    rate = 1 / groups.mean().to_numpy()
    correlation = pairs.corr().xs("now", level=1)["before"].to_numpy()
    ratios = (values / values.shift()).abs().replace(np.inf, np.nan).groupby(season)
    least = ratios.min().to_numpy()
    p = least * np.abs(rate / np.roll(rate, 1)) if method == "minimum" else correlation
    columns = {
        "rate": rate,
        "alpha": p * np.roll(rate, 1) / rate,
        "p": p,
        "correlation": correlation,
    }
    frame = pd.DataFrame(columns | {"variation": groups.std().to_numpy() * np.abs(rate)}, seasons)

    notes = []
    if outside := seasons[~((p > 0) & (p < 1))].tolist():
        notes.append(f"p is not between 0 and 1 in season(s) {outside}, which no EAR(1) allows.")
    repeats = ratios.apply(lambda r: (r <= r.min() * (1 + _SAME)).sum())
    if (repeats - 1).sum() < (p * pairs["now"].count()).sum() / 4:
        notes.append(
            "An EAR(1) often falls by exactly the factor alpha, and this series does not. The "
            "model is at best a rough one"
            + (', for which method="moments" is safer' if method == "minimum" else "")
            + "."
        )
    return Table.of(frame, draw_ear, notes=notes)
