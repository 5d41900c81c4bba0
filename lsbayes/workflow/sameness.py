"""Whether several fits are of the same data."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.errors import InputError
from lsbayes.results.sites import Sites
from lsbayes.series.lookup import show
from lsbayes.series.sampling import Sampling


def common_data(fits: dict[Hashable, Any]) -> pd.DataFrame:
    """Return those data, or say how two of the fits differ."""
    (first, y), *others = ((label, pd.DataFrame(fit.y)) for label, fit in fits.items())
    for label, other in others:
        if y.shape[1] > 1 and {*other} == {*y}:
            other = other[y.columns]
        if other.shape[1] != y.shape[1] or (y.shape[1] > 1 and {*other} != {*y}):
            cause = "their sites differ"
        elif not other.index.equals(y.index):
            spans = (f"{show(table.index[0])} to {show(table.index[-1])}" for table in (y, other))
            cause = "one runs from {}, and the other from {}".format(*spans)
        elif not (same := np.isclose(other, y, rtol=0, atol=0, equal_nan=True).all(axis=1)).all():
            cause = (
                f"they first differ at {show(y.index[same.argmin()])}. To compare a "
                "model of the logarithms, give it the same series and transform='log'"
            )
        elif _samplings(fits[first], y) != _samplings(fits[label], y):
            cause = (
                "their limits or spans differ, and the probability of a limit cannot be set "
                "against the density of a value"
            )
        else:
            continue
        raise InputError(f"{first!r} and {label!r} are fits of different data: {cause}.")
    return y


def _samplings(fit: Any, y: pd.DataFrame) -> list[Sampling]:
    """Return each site's limits and spans, in the order of the columns of `y`."""
    records = list(fit.record.values()) if isinstance(fit, Sites) else [fit.record]
    records = [fit.record[site] for site in y] if len(records) > 1 else records
    return [Sampling(record.sampling.with_sides(record.sides).table) for record in records]
