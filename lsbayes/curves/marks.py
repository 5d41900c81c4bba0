"""Marked times, at which a curve may change abruptly."""

from collections.abc import Iterable
from datetime import date
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lsbayes.errors import InputError
from lsbayes.series import TimeAxis

type Marks = tuple[int | float | str, ...]


def as_marks(name: str, given: Any) -> Marks:
    """Turn one time or several into plain values."""
    many = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(_plain(name, mark) for mark in (given if many else [given]))


def _plain(name: str, mark: Any) -> int | float | str:
    if isinstance(mark, str | date | pd.Period | pd.Timedelta | np.datetime64):
        return str(mark)
    if isinstance(mark, Real) and not isinstance(mark, bool) and np.isfinite(float(mark)):
        return int(mark) if isinstance(mark, Integral) else float(mark)
    raise InputError(f"{name} must list times of the series, or values of u, not {mark!r:.40}.")


def locate(marks: Any, axis: TimeAxis) -> NDArray[np.int64]:
    """Return the marks' positions, in order."""
    positions = np.sort(np.array([axis.locate(mark) for mark in marks], dtype=np.int64))
    if (np.diff(positions, prepend=0) == 0).any():
        raise InputError(
            f"The times {list(marks)} leave a segment empty: each must be a different time, after "
            f"the first, of the series from {axis.span()}."
        )
    return positions


def head(marks: Any, axis: TimeAxis, count: int) -> Marks:
    """Return the marks that fall within the first `count` times, as labels."""
    positions = locate(marks, axis)
    return as_marks("marks", axis.index[positions[positions < count]])
