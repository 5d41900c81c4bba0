"""Posterior probabilities of statements about a curve."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.errors import InputError
from lsbayes.inference import bands
from lsbayes.inference.ensemble import Ensemble
from lsbayes.series.lookup import show

_CELLS_AT_ONCE = 2**21


def difference(ensemble: Ensemble, row: int, start: Any, end: Any) -> tuple[Array, str]:
    """Return the draws of a curve's average over `end` less that over `start`, and their name."""
    layout, index = ensemble.layout, ensemble.record.axis.index
    name = layout.names[row]
    # On partial autocorrelations, a constant lag's coefficient moves with the other lags.
    linked = [g.rows for g in layout.groups if g.guard == "partials"]
    rows = next((range(r.start, r.stop) for r in linked if r.start <= row < r.stop), [row])
    if not any(map(layout.varies, rows)):
        raise InputError(
            f"{name} is fixed or constant in this model, so the fit cannot tell whether it "
            "changes. Fit it with a curve that can vary, such as Smooth()."
        )
    spans = [_span(ensemble, "start", start, 0), _span(ensemble, "end", end, layout.length - 1)]
    if spans[0] == spans[1]:
        raise InputError(f"start and end are the same time, {show(index[spans[0][0]])}.")
    before, after = (
        sum(draws.sum(axis=1) for draws in _chunks(ensemble, row, first, last + 1))
        / (last + 1 - first)
        for first, last in spans
    )
    texts = [" to ".join(show(index[at]) for at in sorted(set(span))) for span in spans]
    return np.asarray(after - before), f"{name}({texts[1]}) − {name}({texts[0]})"


def described(draws: Array, label: str, prob: float) -> pd.DataFrame:
    """Summarise the result of `difference` in one row."""
    table = pd.DataFrame(bands.pointwise(draws[:, None], prob), [label], bands.COLUMNS)
    return table.assign(p_positive=(draws > 0).mean())


def share_above(ensemble: Ensemble, row: int, level: float) -> pd.DataFrame:
    """Return the share of draws in which a curve exceeds `level`, at each time."""
    chunks = _chunks(ensemble, row, 0, len(ensemble.record))
    shares = np.concatenate([(draws > level).mean(axis=0) for draws in chunks])
    return pd.DataFrame({"probability": shares}, ensemble.record.axis.index)


def _chunks(ensemble: Ensemble, row: int, start: int, stop: int) -> Iterator[Array]:
    width = max(1, _CELLS_AT_ONCE // len(ensemble))
    return (ensemble.curves(at, min(at + width, stop), row=row) for at in range(start, stop, width))


def _span(ensemble: Ensemble, what: str, given: Any, default: int) -> tuple[int, int]:
    """Return the first and last position of a time, or of a pair of times."""
    if given is None:
        return default, default
    pair = list(given) if pd.api.types.is_list_like(given) else [given, given]
    if len(pair) != 2:
        raise InputError(f"{what} must be a time or a pair (first, last), not {given!r:.60}.")
    first, last = _locate(ensemble, pair[0], False), _locate(ensemble, pair[1], True)
    if last < first:
        raise InputError(f"The period {given!r}, given as {what}, ends before it starts.")
    return first, last


def _locate(ensemble: Ensemble, time: Any, last: bool) -> int:
    # Rescaled time counts the fitted record, whatever was appended to it.
    rescaled = isinstance(time, float | np.floating) and 0 <= time <= 1
    record = ensemble.layout.record if rescaled else ensemble.record
    return record.axis.locate(time, last=last)
