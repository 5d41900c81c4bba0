"""Put uneven samples on an even step, by averaging and never by interpolation."""

import datetime as dt

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.errors import InputError, warn_of_data
from lsbayes.limits import MAX_LENGTH
from lsbayes.series.align import as_times
from lsbayes.series.lookup import show
from lsbayes.series.oddities import likely_codes
from lsbayes.series.steps import Step
from lsbayes.text import Text


def regrid(y: pd.Series, step: float | str | dt.timedelta) -> pd.DataFrame:
    """Average a series in bins of equal width, so that its times are evenly spaced.

    A bin with no sample is a gap. Nothing is interpolated, because that would invent memory.
    Bins of few samples still distort the memory, so to fit an uneven record use `Measured`.

    Parameters
    ----------
    y : Series
        Values by time, in any order; a time may repeat. Time must run forward, so give ages a
        minus sign. The Series is never changed.
    step : float, str or timedelta
        The width of a bin: a number for times that are numbers, and otherwise a duration such as
        ``"1 year"``, ``"1 month"``, ``"7 days"`` or ``"6 hours"``. A ``"water year"`` runs from
        October, or as in ``"water year from April"``, and is labelled by the year that it ends in.

    Returns
    -------
    DataFrame
        A row for each bin, from the first with a sample to the last, labelled by its start.
        Bins start at multiples of `step`, and weeks on Mondays. ``value`` is the mean of the
        bin's samples, or NaN, and ``count`` is their number.

    Raises
    ------
    InputError
        If the values, the times or the step cannot be used.

    Warns
    -----
    DataWarning
        If most bins are empty, or a value looks like a code for a missing one.

    Examples
    --------
    >>> regrid(pd.Series([1.0, 2.0, 6.0], index=[3, 8, 27]), 10)
        value  count
    0     1.5      2
    10    NaN      0
    20    6.0      1
    """
    width = Step.of(step)
    if not isinstance(y, pd.Series):
        raise InputError(f"y must be a Series, with its times as the index, not {y!r:.60}.")
    if y.infer_objects().dtype.kind not in "iuf":
        raise InputError(f"The series must be numeric, but its type is {y.dtype}.")
    values = y.to_numpy(np.float64, na_value=np.nan)
    if np.isinf(values).any():
        raise InputError(f"The series is infinite at {show(y.index[np.isinf(values).argmax()])}.")
    if (codes := likely_codes(values)).any():
        warn_of_data(
            f"{values[codes][0]:g} is averaged as a value. If it marks a gap, make it NaN first."
        )
    return binned(values, y.index, width)


def binned(values: Array, index: pd.Index, step: Step) -> pd.DataFrame:
    """Do the work of `regrid`, on values that have been checked."""
    seen = ~np.isnan(values)
    if not seen.any():
        raise InputError("The series has no observations.")
    times = as_times(index[seen])
    times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    bins = step.bins(times)
    first, length = int(bins.min()), int(bins.max()) - int(bins.min()) + 1
    if length > MAX_LENGTH:
        raise InputError(
            f"From {show(times.min())} to {show(times.max())} there are {length:,} bins; the limit "
            f"is {MAX_LENGTH:,}. Is the step too small, or a time mistyped?"
        )
    count = np.bincount(bins - first)
    mean = np.bincount(bins - first, values[seen]) / np.where(count, count, np.nan)
    if 2 * (empty := int((count == 0).sum())) > length:
        warn_of_data(
            f"{empty:,} of the {length:,} bins are empty. "
            + Text("lsb.Measured(y, step=...)", "--spans in place of --step")
            + " fits uneven samples without bins."
        )
    labels = step.starts(first + np.arange(length, dtype=np.int64), times)
    return pd.DataFrame({"value": mean, "count": count}, labels.rename(index.name))
