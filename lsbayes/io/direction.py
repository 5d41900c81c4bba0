"""Whether a file's times run forward, or count back from the present as ages do."""

import pandas as pd

from lsbayes.errors import InputError, warn_of_data
from lsbayes.io import headings
from lsbayes.text import setting

_FORWARD = setting("direction", "forward")


def forward(index: pd.Index, unit: str, direction: str | None) -> tuple[pd.Index, bool]:
    """Return times that rise as time passes, and whether they had to be turned round."""
    if index.dtype.kind not in "iuf":
        if direction == "backward":
            raise InputError("The times are dates, which cannot count backward. Drop direction.")
        return index, False
    if direction is not None:
        return (0 - index, True) if direction == "backward" else (index, False)

    heading = f"{index.name or ''} {unit}".strip()
    undo = "If it counts forward, pass " + _FORWARD + "."
    if headings.is_before_christ(heading) and index.min() > 0:
        warn_of_data(f"{heading!r} counts years BC, so 1 BC is the year 0, and 2 BC is -1. " + undo)
        return 1 - index, True
    # Under a unit alone, such as "Time (Ma)", negative numbers already have their sign.
    if headings.says_ago(heading) or (headings.has_age_unit(heading) and index.max() > 0):
        warn_of_data(
            f"{heading!r} counts back from the present, so it is given a minus sign. " + undo
        )
        return 0 - index, True
    if headings.may_count_backwards(heading) and index.max() > 0:
        warn_of_data(
            f"{heading!r} is read as running forward in time, as the age of a tree does. If larger "
            "numbers are further in the past, pass "
            + setting("direction", "backward")
            + ". If not, "
            + _FORWARD
            + " stops this warning."
        )
    return index, False
