"""Covariates and labelled fixed curves, held as immutable values and lined up with a series."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lsbayes.checks import Array, finite_array
from lsbayes.errors import InputError, held, report, warn_of_data
from lsbayes.series import Record, TimeAxis
from lsbayes.series.align import align, as_times
from lsbayes.series.containers import Unpacked, unpack
from lsbayes.series.lookup import show
from lsbayes.series.matching import row_of
from lsbayes.series.record import unmatched_order
from lsbayes.series.scales import Integers
from lsbayes.values import ADDED, Value

_LARGEST_SHIFT = 100  # whole numbers that start further from 0 may well be years


@dataclass(frozen=True, repr=False)
class Covariate(Value):
    """Columns of numbers, with their names and their time axis if they had any.

    Rows are matched by their labels. They go by position if they have none, or if one side is
    only numbered 0, 1, 2, ... and the other has real times.
    """

    columns: tuple[tuple[float, ...], ...]
    names: tuple[str, ...] = ()
    axis: str | None = None  # as JSON
    label: str | None = field(default=None, compare=False)  # the name of a Series
    reordered: bool = field(default=False, compare=False, metadata=ADDED)
    fault: str | None = field(default=None, metadata=ADDED)  # why its labels make no axis

    def __repr__(self) -> str:
        names = ", ".join(self.names) or f"{len(self.columns)} column(s)"
        return f"<{len(self.columns[0])} rows of {names}>"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.columns[0] if len(self.columns) == 1 else self.values, dtype)

    @classmethod
    def of(cls, name: str, data: Any, like: TimeAxis | None = None) -> "Covariate":
        """Check any container. `like` is the axis that its times will be matched with."""
        if isinstance(data, Covariate):
            return data
        table = data if isinstance(data, Unpacked) else unpack(data)
        values = _matrix(name, table)
        names = tuple(map(str, table.names or ()))
        label = None if table.name is None else str(table.name)
        given = cls(_as_columns(values), names, label=label)
        if table.index is None:
            return given
        try:
            with held() as problems:
                index = as_times(table.index, None if like is None else like.scale)
                order, axis = align(np.arange(len(values), dtype=float), index)
        except InputError as error:
            return replace(given, fault=f"{name} cannot be matched by its labels. {error}")
        if len(order) > len(values):
            return replace(given, fault=f"{name} skips times, but needs a value at every one.")
        report(problems)
        return replace(
            given,
            columns=_as_columns(values[order.astype(int)]),
            axis=json.dumps(axis.to_dict()),
            reordered=not index.is_monotonic_increasing,
        )

    @property
    def values(self) -> Array:
        """The rows, oldest first."""
        return np.array(self.columns).T

    @cached_property
    def times(self) -> TimeAxis | None:
        """The labels of the rows."""
        return None if self.axis is None else TimeAxis.from_dict(json.loads(self.axis))

    @property
    def labels(self) -> tuple[str, ...]:
        """A name for each column: its own, or x0, x1, ..."""
        return self.names or tuple(self.label or f"x{k}" for k in range(len(self.columns)))

    def check(self, record: Record, what: str = "The covariate") -> None:
        """Refuse to match rows by position where the way that they were given speaks against it.

        `aligned` does not, so that a saved fit, or a part of a series, is matched as it first was.
        """
        own, axis = self.times, record.axis
        if record.given == "checked":
            return
        comparable = own is not None and record.given != "array" and _comparable(own, axis)
        if own is not None and comparable and row_of(own, axis, 0, len(axis)) is not None:
            return
        if self.fault and record.given != "array":
            raise InputError(self.fault)
        self._by_position(axis, 0, len(axis), what)
        if record.given == "sorted":
            raise unmatched_order("The series", what)
        if self.reordered:
            raise unmatched_order(what, "The series")
        if own is not None and comparable and (shift := _shift(own, axis)):
            if shift < min(len(axis) / 2, _LARGEST_SHIFT):
                raise self._mismatch(axis, 0, len(axis), what)
            warn_of_data(
                f"{what} runs from {own.span()}, and the series from {axis.span()}. Their rows "
                "are matched by position. If that is right, pass an array."
            )

    def aligned(self, axis: TimeAxis, what: str = "The covariate") -> Array:
        """Return the rows for a series, and any that follow."""
        return self._rows(axis, 0, len(axis), what)

    def earlier(self, axis: TimeAxis) -> Array:
        """Return any rows that come before a series."""
        return self.values[: len(self.values) - len(self.aligned(axis))]

    def labelled(self, axis: TimeAxis) -> "Covariate":
        """Tie the rows to the times of `axis`, so that they also serve a part of it."""
        return self._from(axis, self.aligned(axis))

    def with_rows(self, axis: TimeAxis, rows: Array) -> "Covariate":
        """Do the same for other rows from the start of `axis` on. Any earlier ones stay."""
        earlier = self.earlier(axis)
        start = axis.start - len(earlier) * axis.step
        return self._from(replace(axis, start=start), np.vstack([earlier, rows]))

    def _from(self, axis: TimeAxis, rows: Array) -> "Covariate":
        times = json.dumps(axis.extended(len(rows) - len(axis)).to_dict())
        return Covariate(_as_columns(rows), self.names, times, self.label)

    def continuation(self, data: Any, axis: TimeAxis, count: int) -> Array:
        """Check later values of this covariate, and return the `count` rows after `axis`."""
        table, first, own = unpack(data), len(axis), self.times
        if own is not None and axis.numbered and row_of(own, axis, 0, 1) is None:
            axis = own  # the only real times that there are
        later = Covariate.of("X", self._chosen(table), axis)
        if len(later.columns) != len(self.columns):
            raise InputError(
                f"X must have {len(self.columns)} column(s), not {len(later.columns)}."
            )
        if later.fault:
            raise InputError(later.fault)
        times = later.times
        if times is not None and row_of(times, axis, first, count) is None:
            counted = isinstance(times.scale, Integers) and not times.numbered
            if counted or later.reordered:
                raise later._mismatch(axis, first, count, "X")
        return later._rows(axis, first, count, "X")[:count]

    def _chosen(self, table: Unpacked) -> Unpacked:
        """Take this covariate's columns from a table, by their names."""
        offered = [*map(str, table.names or ())]
        wanted = self.names or ((self.label,) if self.label and len(offered) > 1 else ())
        if not (offered and wanted) or list(wanted) == offered:
            return table
        for name in wanted:
            if name not in offered:
                raise InputError(f"X lacks the column {name!r}.")
            if offered.count(name) > 1:
                raise InputError(f"X has the column {name!r} twice.")
        columns = [table.columns[offered.index(name)] for name in wanted]
        return replace(table, columns=columns, names=list(wanted))

    def _rows(self, axis: TimeAxis, first: int, count: int, what: str) -> Array:
        if self.times and (row := row_of(self.times, axis, first, count)) is not None:
            return self.values[row:]
        return self._by_position(axis, first, count, what)

    def _by_position(self, axis: TimeAxis, first: int, count: int, what: str) -> Array:
        if self.fault and not axis.numbered:
            raise InputError(self.fault)
        if self.times and not (self.times.numbered or axis.numbered):
            raise self._mismatch(axis, first, count, what)
        if (length := len(self.columns[0])) != count:
            why = "" if first else f" The series' length, {count}, counts gaps and skipped times."
            raise InputError(
                f"{what} has {length} rows, where {count} are needed: one for each time.{why}"
            )
        return self.values

    def _mismatch(self, axis: TimeAxis, first: int, count: int, what: str) -> InputError:
        assert self.times is not None
        start, end = map(show, axis.labels(first, first + count)[[0, -1]])
        return InputError(
            f"{what} runs from {self.times.span()}, which does not match the times from {start} "
            f"to {end}. To match rows by position, pass an array."
        )


def continued(
    covariates: Mapping[Covariate, Array], future: Any, axis: TimeAxis, count: int
) -> dict[Covariate, Array]:
    """Give each covariate its rows for the `count` times after `axis`, from the user's `X`."""
    if not covariates:
        raise InputError("X was given, but the model has no covariate.")
    if isinstance(future, tuple):
        entries = future
    else:
        named = all(covariate.names or covariate.label for covariate in covariates)
        labels = [name for covariate in covariates if named for name in covariate.labels]
        serves_all = named and set(labels) <= set(map(str, unpack(future).names or ()))
        entries = (future,) * (len(covariates) if serves_all else 1)
    if len(entries) != len(covariates):
        raise InputError(
            f"The model has {len(covariates)} covariate(s). Give X as a tuple with an entry for "
            "each, in the order of mean, d, sigma, ar and ma, or as one table with all their "
            "columns by name."
        )
    return {
        covariate: np.vstack([rows[: len(axis)], covariate.continuation(data, axis, count)])
        for (covariate, rows), data in zip(covariates.items(), entries, strict=True)
    }


def _matrix(name: str, table: Unpacked) -> Array:
    if any(np.ma.is_masked(column) for column in table.columns):
        raise InputError(f"{name} must be finite, but holds missing (masked) values.")
    arrays = [finite_array(name, column) for column in table.columns]
    values = arrays[0] if len(arrays) == 1 else np.array(arrays).T
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(f"{name} must have one row for each time, not shape {values.shape}.")
    return values.reshape(len(values), -1)


def _as_columns(values: Array) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, values.T.tolist()))


def _comparable(own: TimeAxis, axis: TimeAxis) -> bool:
    """Tell whether labels mean the same. Numbered rows and an index named "year" do not."""
    return own.numbered == axis.numbered or own.name == axis.name


def _shift(own: TimeAxis, axis: TimeAxis) -> int:
    """Return how far apart two runs of row numbers start, or 0 unless they overlap."""
    counts = all(
        isinstance(one.scale, Integers) and one.step == 1 and one.start >= 0 for one in (own, axis)
    )
    shift = abs(own.start - axis.start)
    return shift if counts and shift < len(axis) else 0
