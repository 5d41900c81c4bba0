"""Tell measurements from the columns that accompany them, such as sample depths and errors."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.io import headings

_MOST_CODES = 5  # that a column of quality codes uses


def companions(series: Mapping[str, pd.Series]) -> dict[str, str]:
    """Return what each column is that describes the others, unless all of them seem to."""
    values = {name: y.dropna().to_numpy() for name, y in series.items()}
    fractional = [each.max() for each in values.values() if (each % 1).any()]
    kinds = {}
    for name, each in values.items():
        whole = not (each % 1).any()
        if what := headings.companion(name, whole):
            kinds[name] = what
        elif whole and fractional and _changes_like_a_depth(each, max(fractional)):
            kinds[name] = "a sample depth"
        elif whole and _is_quality_code(name, values):
            kinds[name] = "a quality code"
    return kinds if len(kinds) < len(series) else {}


def _is_quality_code(name: str, values: Mapping[str, Array]) -> bool:
    """Say whether whole numbers are a few codes, by their heading or beside real measurements."""
    codes = np.unique(values[name])
    if not 0 < codes.size <= _MOST_CODES:
        return False
    if any(headings.is_quality_of(name, other) for other in values):
        return True
    if codes.size < 2 or codes.min() < 0 or codes.max() > 9:
        return False
    # Counts of rare events may be as few, but then the other columns are small counts too.
    varied = [each for each in values.values() if np.unique(each).size > _MOST_CODES]
    return bool(varied) and all(
        np.unique(each).size > 2 * _MOST_CODES and ((each % 1).any() or abs(each).max() > 30)
        for each in varied
    )


def _changes_like_a_depth(counts: Array, largest: float) -> bool:
    """Say whether counts stand above the measurements, and often stay as they were."""
    if counts.size < 10 or counts.min() < 0 or np.median(counts) <= largest:
        return False
    return bool((np.diff(counts) == 0).mean() > 1 / 3)


def is_counter(y: pd.Series) -> bool:
    """Say whether values rise or fall by the same amount in every row, as no measurement does."""
    jumps = np.diff(y.dropna().to_numpy())
    return jumps.size >= 9 and np.allclose(jumps, jumps[0], rtol=1e-6, atol=0)


def are_alike(series: list[pd.Series]) -> bool:
    """Say whether series overlap in range and are similar in spread, so that a mean makes sense."""
    spreads = [y.std() for y in series]
    overlap = max(y.min() for y in series) <= min(y.max() for y in series)
    return bool(overlap and max(spreads) <= 3 * min(spreads))
