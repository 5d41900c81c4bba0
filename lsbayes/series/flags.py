"""True or false for each row of a series, matched with it by labels."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.errors import InputError
from lsbayes.series.align import as_times, is_of_spans
from lsbayes.series.containers import is_numbered, unpack
from lsbayes.series.lookup import show
from lsbayes.series.record import unmatched_order


def as_flags(
    name: str, given: Any, values: Array, index: pd.Index | None, *, spare: bool = False
) -> NDArray[np.bool_]:
    """Return a flag for each of the values, which is false at a gap.

    With `spare`, labelled flags may also cover other times.
    """
    table = unpack(given)
    column = table.columns[0] if len(table.columns) == 1 else None
    flags = np.array(column if pd.api.types.is_list_like(column) else None, dtype=object)
    if flags.ndim != 1:
        raise InputError(f"{name} must be one flag for each value, not {given!r:.60}.")
    if isinstance(column, np.ma.MaskedArray):
        flags[np.ma.getmaskarray(column)] = None
    own = table.index
    labelled = index is not None and own is not None and _comparable(own, index)
    if len(flags) != len(values) and not (spare and labelled):
        raise InputError(
            f"{name} has {len(flags):,} flags, but the series has {len(values):,} values. Give "
            "one flag for each value, on the same times."
        )
    if labelled:
        flags = flags[_rows(name, own, index)]
    elif own is not None and not is_of_spans(own) and not own.is_monotonic_increasing:
        raise unmatched_order(name, "The series")
    flags[np.isnan(values)] = False
    if (wrong := ~pd.Series(flags, dtype=object).isin([0, 1]).to_numpy()).any():
        at = int(wrong.argmax())
        where = f"position {at}" if index is None else show(index[at])
        raise InputError(
            f"{name} must hold flags, true or false (or 1 or 0), but is {flags[at]!r:.40} at "
            f"{where}."
        )
    return flags.astype(bool)


def _comparable(own: pd.Index, index: pd.Index) -> bool:
    """Rows that are only numbered go by position beside real times."""
    if is_numbered(own):
        return index.dtype.kind in "iu" and is_numbered(index.sort_values())
    return not is_numbered(index) or own.dtype.kind in "iu"


def _rows(name: str, own: Any, index: Any) -> NDArray[np.intp]:
    if own.equals(index):
        return np.arange(len(index))
    if not is_of_spans(own) and not is_of_spans(index):
        own, index = as_times(own), as_times(index)
    # January is January, whether it is labelled by a day or as a period.
    if isinstance(own, pd.DatetimeIndex) and isinstance(index, pd.PeriodIndex):
        own = own.tz_localize(None).to_period(index.freq)
    elif isinstance(index, pd.DatetimeIndex) and isinstance(own, pd.PeriodIndex):
        index = index.tz_localize(None).to_period(own.freq)
    row_of = {label: row for row, label in enumerate(own)}
    rows = np.array([row_of.get(label, -1) for label in index])
    if (rows < 0).any():
        raise InputError(
            f"The flags of {name} are on other times than the series: there is none for "
            f"{show(index[rows.argmin()])}. Give both the same times, or pass an array to match "
            "them by position."
        )
    return rows
