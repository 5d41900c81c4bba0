"""A table of sites, checked."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.design.panel import INDEPENDENT
from lsbayes.errors import DataWarning, InputError, Problem, held
from lsbayes.limits import MAX_SITES, MIN_OBSERVED
from lsbayes.series.containers import about as about
from lsbayes.series.containers import by_name
from lsbayes.series.grid import alike, step_of
from lsbayes.series.record import Described, Record, SeriesLike, as_record, unmatched_order

type Sites = pd.DataFrame | Mapping[Any, SeriesLike] | Described

# The share of a site's variance that others leave unexplained.
_SAME = 1e-6
_NEARLY = 0.005


def as_records(sites: Sites) -> dict[Hashable, Record]:
    """Put every site on one time axis. A name that is not a whole number becomes text."""
    if (columns := by_name(sites)) is None:
        raise InputError(
            "A panel takes a DataFrame or other table with a column for each site, or a dict "
            f"of series, not a {type(sites).__name__}."
        )
    names: list[Hashable] = [int(n) if isinstance(n, Integral) else str(n) for n, _ in columns]
    if not 1 <= len(names) <= MAX_SITES:
        raise InputError(f"A panel needs from 1 to {MAX_SITES} sites, not {len(names):,}.")
    if (texts := pd.Index(map(str, names))).has_duplicates:
        raise InputError(f"Two sites have the name {texts[texts.duplicated()][0]!r}.")
    records = _each(names, [y for _, y in columns])
    _check_unlabelled(records)
    if len({record.axis for record in records.values()}) > 1:
        records = _on_one_axis(records)
    # A sample over a span is meant to stand for several steps.
    plain = {name: record for name, record in records.items() if not record.sampling.has_spans}
    seen = {name: np.flatnonzero(~np.isnan(record.values)) for name, record in plain.items()}
    if seen:
        _check_steps(seen)
    return records


def _each(names: list[Hashable], series: list[Any]) -> dict[Hashable, Record]:
    records = {}
    for name, y in zip(names, series, strict=True):
        with about(name):
            records[name] = replace(as_record(y), name=str(name))
    return records


def _check_unlabelled(records: dict[Hashable, Record]) -> None:
    """Refuse an array among sites whose rows are placed by their times."""
    bare = next((name for name, record in records.items() if record.given == "array"), None)
    for name, record in records.items() if bare is not None else ():
        if record.given == "sorted":
            raise unmatched_order(f"Site {name!r}", f"site {bare!r}")
        if not record.axis.numbered:
            raise InputError(
                f"Site {name!r} has times, and site {bare!r} has none. Give times to every site."
            )


def _on_one_axis(records: dict[Hashable, Record]) -> dict[Hashable, Record]:
    if any(record.sampling.has_spans for record in records.values()):
        # Measured chose those sites' kind of label, so it is no sign of a mistake.
        axes = [record.axis for record in records.values()]
        records = {name: replace(r, axis=alike(r.axis, axes)) for name, r in records.items()}
    # The steps' numbers go through the join, and show where each site has landed.
    numbered = {
        name: Record(np.arange(len(record), dtype=float), record.axis, sampling=record.sampling)
        for name, record in records.items()
    }
    frame, moved = _joined(numbered), {}
    with held():  # each has had its say
        for (name, record), (_, column) in zip(records.items(), frame.items(), strict=True):
            with about(name):
                joined = as_record(column)
            at = np.flatnonzero(~np.isnan(joined.values))
            if at[-1] - at[0] >= len(at):
                raise _unequal(name, next(other for other in records if other != name))
            kept = len(joined) == len(record) or record.given == "array"
            given = record.given if kept else joined.given
            moved[name] = replace(record.within(joined.axis, at[0]), given=given)
    return moved


def _joined(records: dict[Hashable, Record]) -> pd.DataFrame:
    (first, reference), *others = records.items()
    for name, record in others:
        early, late = reference.axis, record.axis
        try:
            early, late = sorted([early, late], key=lambda axis: axis.index[0])
            start = early.extended(len(early)).index.get_indexer(late.index[:1])[0]
            same = start < 0 or early.labels(start, start + len(late)).equals(late.index)
        except TypeError:
            same = False
        if not same or early.index.dtype.kind != late.index.dtype.kind:
            spans = reference.sampling.has_spans or record.sampling.has_spans
            if spans and step_of(early) == step_of(late):
                raise InputError(
                    f"The steps of sites {first!r} and {name!r} are equal, but start at different "
                    f"times: {reference.axis.span()}, and {record.axis.span()}. Give both their "
                    "spans as intervals, with a step that divides that shift."
                )
            raise _unequal(first, name)
    try:
        return pd.concat({name: r.to_series() for name, r in records.items()}, axis=1, sort=True)
    except (TypeError, ValueError):
        raise _unequal(first, others[0][0]) from None


def _check_steps(seen: dict[Hashable, Any]) -> None:
    """Refuse a site that is observed only every so many steps, as years are among months."""
    usual = {name: np.quantile(np.diff(at), 0.1, method="lower") for name, at in seen.items()}
    finest, coarsest = min(usual, key=usual.__getitem__), max(usual, key=usual.__getitem__)
    if usual[coarsest] > usual[finest] and np.ptp(np.diff(seen[coarsest])) <= usual[coarsest] / 5:
        raise _unequal(finest, coarsest)
    if np.gcd.reduce(np.diff(seen[coarsest])) > usual[finest]:
        raise _unequal(finest, coarsest)


def _unequal(one: Hashable, other: Hashable) -> InputError:
    return InputError(
        f"Sites {one!r} and {other!r} have unequal time steps, and d, ar and ma mean nothing "
        "without their step. Give all one step with lsb.Measured(y, step=...), or average all to "
        "the longest with regrid."
    )


def problems(
    values: dict[Hashable, Array], correlated: bool, records: Iterable[Record] = ()
) -> list[Problem]:
    """Refuse sites that repeat others, and describe those that nearly do, or that overlap none.

    With the sites' `records`, a sample over a span counts for every step that it covers.
    """
    frame, names = pd.DataFrame(values), list(values)
    seen = 1.0 * frame.notna().to_numpy()
    for at, record in enumerate(records):
        seen[:, at] = record.sampling.covered(seen[:, at] > 0)
    apart = seen.T @ seen < MIN_OBSERVED
    messages = _collinear(frame.diff(), correlated)
    for name in (name for name, row in zip(names, apart, strict=True) if row.sum() == len(row) - 1):
        fact = f"Site {name!r} has no overlap with any other: under {MIN_OBSERVED} times in common."
        if correlated:
            raise InputError(f"{fact} Leave it out, or set " + INDEPENDENT + ".")
        messages.append(f"{fact} Any shared curve rests there on that site alone.")
    if correlated and apart.any():
        one, other = (names[at] for at in np.argwhere(apart)[0])
        messages.append(
            f"{apart.sum() // 2} pair(s) of sites have no overlap, such as {one!r} and {other!r}. "
            "Their correlation comes from the other sites and the prior."
        )
    return [Problem(message, DataWarning) for message in messages]


def _collinear(changes: pd.DataFrame, correlated: bool) -> list[str]:
    """Judge the changes from one time to the next, since a common trend is no fault."""
    left = 1 - changes.corr(min_periods=MIN_OBSERVED - 1).fillna(0).to_numpy() ** 2
    np.fill_diagonal(left, 1)
    least, involved = left.min(), list(np.unravel_index(left.argmin(), left.shape))
    complete = changes.dropna().to_numpy()
    if least > _NEARLY and len(complete) > len(left) + MIN_OBSERVED and complete.std(axis=0).all():
        values, vectors = np.linalg.eigh(np.corrcoef(complete.T))
        shares = vectors[:, 0] ** 2
        least, involved = values[0] / shares.max(), list(np.flatnonzero(shares > shares.max() / 50))
    who = ", ".join(repr(name) for name in changes.columns[involved].tolist())
    if least < _SAME and (correlated or len(involved) == 2):
        raise InputError(
            f"Sites {who} are duplicates, or collinear: one follows from the rest. Leave it out."
        )
    fact = f"Sites {who} are nearly collinear. If one was made from the rest, leave it out."
    return [fact] if least < _NEARLY else []
