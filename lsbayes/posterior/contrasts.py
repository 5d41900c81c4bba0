"""Posterior probabilities of statements about a curve."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.checks import Array, one_of
from lsbayes.design import seasons
from lsbayes.design.layout import Layout
from lsbayes.errors import InputError, ModelWarning, warn
from lsbayes.posterior import bands, effects
from lsbayes.posterior.site import SiteDraws
from lsbayes.series.lookup import show

_OUT_OF_SEASON = 0.1  # the share of a seasonal wave that may be left in a difference


def difference(
    posterior: SiteDraws, name: str, start: Any, end: Any, effect: str | None = None
) -> tuple[Array, str]:
    """Return the draws of a curve's average over `end` less that over `start`, and their name."""
    layout, index = posterior.layout, posterior.record.axis.index
    # On partial autocorrelations, a constant lag's coefficient moves with the other lags.
    if not any(map(layout.varies, layout.tied_to(name, "partials"))):
        raise InputError(
            f"{name} is fixed or constant in this model, so the fit cannot tell whether it "
            "changes. Fit it with a curve that can vary, such as Smooth()."
        )
    values: bands.Span = partial(posterior.curve, name)
    if effect is not None:
        known = effects.effects(posterior, name) | effects.amplitudes(posterior, name)
        values, name = known[one_of("effect", effect, known)], effect
    spans = [_span(posterior, "start", start, 0), _span(posterior, "end", end, layout.length - 1)]
    if spans[0] == spans[1]:
        raise InputError(f"start and end are the same time, {show(index[spans[0][0]])}.")
    if effect is None:
        _warn_of_seasons(layout, name, spans)
    before, after = (
        sum(draws.sum(axis=1) for draws in bands.in_chunks(values, len(posterior), first, last + 1))
        / (last + 1 - first)
        for first, last in spans
    )
    texts = [" to ".join(show(index[at]) for at in sorted(set(span))) for span in spans]
    return np.asarray(after - before), f"{name}({texts[1]}) − {name}({texts[0]})"


def _warn_of_seasons(layout: Layout, name: str, spans: list[tuple[int, int]]) -> None:
    """Warn if a difference between seasons could pass for a change over the years."""
    if seasons.repeats(layout, name):
        warn(
            f"{name} only repeats its seasons in this model, so this compares seasons and cannot "
            "show a change over the years. For that, add a curve that can drift, such as Smooth().",
            ModelWarning,
        )
        return
    for cycle in seasons.cycles(layout, name):
        before, after = (np.exp(2j * np.pi * np.arange(a, b + 1) / cycle).mean() for a, b in spans)
        if abs(after - before) > _OUT_OF_SEASON:
            warn(
                f"start and end fall in different parts of the cycle of {cycle:g} steps, so this "
                f"change in {name} includes a difference between seasons. Compare whole cycles, or "
                "the same season.",
                ModelWarning,
            )


def described(draws: Array, label: str, prob: float) -> pd.DataFrame:
    """Summarise the result of `difference` in one row."""
    table = pd.DataFrame(bands.pointwise(draws[:, None], prob), [label], bands.COLUMNS)
    return table.assign(p_positive=(draws > 0).mean())


def share_above(posterior: SiteDraws, name: str, level: float) -> pd.DataFrame:
    """Return the share of draws in which a curve exceeds `level`, at each time."""
    chunks = bands.in_chunks(
        partial(posterior.curve, name), len(posterior), 0, len(posterior.record)
    )
    shares = np.concatenate([(draws > level).mean(axis=0) for draws in chunks])
    return pd.DataFrame({"probability": shares}, posterior.record.axis.index)


def _span(posterior: SiteDraws, what: str, given: Any, default: int) -> tuple[int, int]:
    """Return the first and last position of a time, or of a pair of times."""
    if given is None:
        return default, default
    pair = list(given) if pd.api.types.is_list_like(given) else [given, given]
    if len(pair) != 2:
        raise InputError(f"{what} must be a time or a pair (first, last), not {given!r:.60}.")
    first, last = _locate(posterior, pair[0], False), _locate(posterior, pair[1], True)
    if last < first:
        raise InputError(f"The period {given!r}, given as {what}, ends before it starts.")
    return first, last


def _locate(posterior: SiteDraws, time: Any, last: bool) -> int:
    # Rescaled time counts the fitted record, whatever was appended to it.
    rescaled = isinstance(time, float | np.floating) and 0 <= time <= 1
    record = posterior.layout.record if rescaled else posterior.record
    return record.axis.locate(time, last=last)
