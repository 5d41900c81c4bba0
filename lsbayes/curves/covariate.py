"""Covariates, held as immutable values and lined up with a series."""

import json
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.checks import Array, finite_array
from lsbayes.errors import InputError
from lsbayes.series import TimeAxis
from lsbayes.series.align import align
from lsbayes.values import Value


@dataclass(frozen=True, repr=False)
class Covariate(Value):
    """Columns of numbers, with their names and their time axis if they came from pandas."""

    columns: tuple[tuple[float, ...], ...]
    names: tuple[str, ...] = ()
    axis: str | None = None  # as JSON
    label: str | None = field(default=None, compare=False)  # the name of a Series

    def __repr__(self) -> str:
        names = ", ".join(self.names) or f"{len(self.columns)} column(s)"
        return f"<{len(self.columns[0])} rows of {names}>"

    @classmethod
    def of(cls, name: str, data: Any) -> "Covariate":
        """Check an array, a Series or a DataFrame."""
        if isinstance(data, Covariate):
            return data
        values = finite_array(name, data)
        if values.ndim not in (1, 2) or not values.size:
            raise InputError(f"{name} must have one row for each time, not shape {values.shape}.")
        values, axis = values.reshape(len(values), -1), None
        names = tuple(map(str, data.columns)) if isinstance(data, pd.DataFrame) else ()
        pandas = isinstance(data, pd.Series | pd.DataFrame)
        if pandas and not data.index.equals(pd.RangeIndex(len(values))):
            order, times = align(np.arange(len(values), dtype=float), data.index)
            if len(order) > len(values):
                raise InputError(f"{name} skips times, but needs a value at every one.")
            values, axis = values[order.astype(int)], json.dumps(times.to_dict())
        label = str(data.name) if isinstance(data, pd.Series) and data.name is not None else None
        return cls(tuple(map(tuple, values.T.tolist())), names, axis, label)

    @property
    def labels(self) -> tuple[str, ...]:
        """A name for each column: its own, or x0, x1, ..."""
        return self.names or tuple(self.label or f"x{k}" for k in range(len(self.columns)))

    def rows(self, times: pd.Index, labelled: bool = True) -> Array:
        """Return the rows for `times`, and any that follow. Unlabelled rows go by position."""
        values = np.array(self.columns).T
        if self.axis is None or not labelled:
            if len(values) != len(times):
                raise InputError(
                    f"The covariate has {len(values)} rows, where {len(times)} are needed: "
                    "one for each time."
                )
            return values
        own = TimeAxis.from_dict(json.loads(self.axis))
        found = own.index.get_indexer(times)
        if (found < 0).any() or (np.diff(found) != 1).any():
            raise InputError(
                f"The covariate runs from {own.span()}, which does not match the times from "
                f"{times[0]} to {times[-1]}. To match rows by position, pass an array."
            )
        return values[found[0] :]

    def aligned(self, axis: TimeAxis) -> Array:
        """Return the rows for a series, and any that follow."""
        on_positions = self.axis is not None and json.loads(self.axis)["start"] == 0
        return self.rows(axis.index, labelled=on_positions or axis != TimeAxis(len(axis)))

    def labelled(self, axis: TimeAxis) -> "Covariate":
        """Tie the rows to the times of `axis`, so that they also serve a part of it."""
        rows = self.aligned(axis)
        times = json.dumps(axis.extended(len(rows) - len(axis)).to_dict())
        return replace(self, columns=tuple(map(tuple, rows.T.tolist())), axis=times)

    def continuation(self, data: Any, times: pd.Index) -> Array:
        """Check later values of this covariate, and return their rows for `times`."""
        if isinstance(data, pd.DataFrame) and self.names:
            if missing := [name for name in self.names if name not in map(str, data.columns)]:
                raise InputError(f"X lacks the column {missing[0]!r}.")
            data = data.rename(columns=str)[list(self.names)]
        rows = Covariate.of("X", data).rows(times)[: len(times)]
        if rows.shape[1] != len(self.columns):
            raise InputError(f"X must have {len(self.columns)} column(s), not {rows.shape[1]}.")
        return rows
