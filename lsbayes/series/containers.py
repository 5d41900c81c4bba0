"""The one way in for all that runs along time: any container, as columns and their labels."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.errors import InputError, Problem, held, report
from lsbayes.text import Text

_TABLE_LIBRARIES = ("polars", "pyarrow", "narwhals", "modin", "cudf", "duckdb")
_TIME_NAMES = ("time", "date", "year")  # of a dimension


@dataclass(frozen=True, eq=False)
class Unpacked:
    """What a container holds. The values are not yet checked."""

    columns: list[Any]
    names: list[Hashable] | None = None  # of a table's columns
    index: pd.Index | None = None  # the rows' labels, if they have any
    name: Hashable = None  # of a lone series

    def column(self, at: int) -> Any:
        """Return one column, with its labels."""
        values = self.columns[at]
        if self.index is None:
            return values
        return pd.Series(values.array if isinstance(values, pd.Series) else values, self.index)


class Divisible(ABC):
    """A container of our own, which may hold several series."""

    @abstractmethod
    def by_name(self) -> Sequence[tuple[Hashable, Any]] | None:
        """Return each series of a table with its name, or None for a lone series."""


def unpack(data: Any) -> Unpacked:
    """Split an object of pandas, xarray, polars or Arrow, or a dict of columns.

    A table's only column of dates is its time, unless it has an index of its own. Anything else,
    such as an array, comes back as it is, as one column without labels.
    """
    if _is_xarray(data):
        return _from_dataset(data) if isinstance(data, Mapping) else _from_data_array(data)
    if isinstance(data, pd.Series):
        return Unpacked([data], None, data.index, data.name)
    if isinstance(data, pd.DataFrame):
        columns = [column for _, column in data.items()]
        return _dated(Unpacked(columns, list(data.columns), data.index))
    if isinstance(data, Mapping):
        return _dated(_from_mapping(data))
    if isinstance(data, np.ndarray) and data.dtype.names:
        return unpack({name: data[name] for name in data.dtype.names})
    if any(cls.__module__.startswith(_TABLE_LIBRARIES) for cls in type(data).__mro__):
        return _through_narwhals(data)
    return Unpacked([data])


def by_name(table: Any) -> list[tuple[Hashable, Any]] | None:
    """Return each series of a table with its name, or None if it is no table.

    The series of a dict keep their own times, which may differ.
    """
    if isinstance(table, Divisible):
        return None if (columns := table.by_name()) is None else list(columns)
    if isinstance(table, Mapping) and not _is_xarray(table):
        undated = [not _holds_dates(column) for column in table.values()]
        if all(undated):
            return list(table.items())
    unpacked = unpack(table)
    if unpacked.names is None:
        return None
    return [(name, unpacked.column(at)) for at, name in enumerate(unpacked.names)]


@contextmanager
def about(site: Hashable) -> Iterator[None]:
    """Say which site an error or a warning is about."""
    try:
        with held() as problems:
            yield
    except InputError as error:
        if site is None:
            raise
        raise InputError(Problem(Text.of(error), site=site).message) from error
    for problem in problems:
        report([problem.at(site)])


def is_numbered(index: pd.Index | None) -> bool:
    """Tell whether rows have no labels, or only the 0, 1, 2, ... that pandas gives by default."""
    return index is None or (index.dtype.kind in "iu" and index.equals(pd.RangeIndex(len(index))))


def _is_xarray(data: Any) -> bool:
    return hasattr(data, "dims") and hasattr(data, "coords")  # which spares importing it


def _holds_dates(column: Any) -> bool:
    if not isinstance(column, pd.Series | pd.Index | np.ndarray | list | tuple):
        return False
    if getattr(column, "ndim", 1) != 1 or not len(column):
        return False
    if pd.api.types.infer_dtype(column) in ("datetime64", "datetime", "date", "period"):
        return True
    return hasattr(next(iter(column)), "calendar")  # a date of cftime


def _dated(table: Unpacked) -> Unpacked:
    """Make a table's column of dates its index."""
    dated = [at for at, column in enumerate(table.columns) if _holds_dates(column)]
    if not dated or len(table.columns) == 1 or not _may_count_rows(table.index):
        return table
    columns, names = list(table.columns), list(table.names or ())
    if len(dated) > 1:
        raise InputError(
            f"The columns {names[dated[0]]!r} and {names[dated[1]]!r} both hold dates. Keep the "
            "one that gives the time."
        )
    times = pd.Index(columns.pop(dated[0]), name=names.pop(dated[0]))
    return Unpacked(columns, names, times)


def _may_count_rows(index: pd.Index | None) -> bool:
    return index is None or (index.dtype.kind in "iu" and index.name is None)


def _from_mapping(data: Mapping[Hashable, Any]) -> Unpacked:
    parts = {name: unpack([item] if np.isscalar(item) else item) for name, item in data.items()}
    for name, part in parts.items():
        if len(part.columns) != 1 or not pd.api.types.is_list_like(part.columns[0]):
            raise InputError(f"The entry {name!r} must be one column, not {data[name]!r:.60}.")
    indexes = [part.index for part in parts.values() if part.index is not None]
    if not all(index.equals(indexes[0]) for index in indexes):
        return _joined(parts)
    columns = [part.columns[0] for part in parts.values()]
    if len(lengths := {len(column) for column in columns}) > 1:
        raise InputError(f"The columns have different lengths: {sorted(lengths)}.")
    return Unpacked(columns, list(parts), indexes[0] if indexes else None)


def _joined(parts: dict[Hashable, Unpacked]) -> Unpacked:
    """Put columns with different labels side by side, at the times that all of them have."""
    if all(part.index is not None and part.index.is_unique for part in parts.values()):
        table = pd.concat([part.column(0) for part in parts.values()], axis=1, join="inner")
        if len(table):
            return Unpacked([column for _, column in table.items()], list(parts), table.index)
    raise InputError(
        f"The columns {list(parts)} have different labels, and cannot be matched by them. Give "
        "them all the same times."
    )


def _through_narwhals(data: Any) -> Unpacked:
    import narwhals as nw

    if type(data).__module__.startswith("pyarrow") and hasattr(data, "schema"):
        import pyarrow as pa

        data = pa.table(data)  # narwhals takes no batch of records
    table = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(table, nw.LazyFrame):
        table = table.collect()

    def values(column: Any) -> Any:
        if zone := getattr(column.dtype, "time_zone", None):
            utc = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
            return pd.DatetimeIndex(utc, tz="UTC").tz_convert(zone)
        return column.to_numpy()

    if isinstance(table, nw.Series):
        return Unpacked([values(table)], name=table.name or None)
    if isinstance(table, nw.DataFrame):
        return _dated(Unpacked([*map(values, table.iter_columns())], list(table.columns)))
    return Unpacked([data])


def _time_dimension(data: Any) -> Hashable:
    """Choose a dimension with dates, or else one named as time is, or else the first."""
    dated = [dim for dim in data.dims if _holds_dates(_labels(data, dim))]
    named = [dim for dim in data.dims if str(dim).lower() in _TIME_NAMES]
    return [*dated, *named, *data.dims][0]


def _labels(data: Any, dim: Hashable) -> pd.Index | None:
    if dim in data.indexes:
        return data.indexes[dim]
    beside = (coord.to_index() for coord in data.coords.values() if coord.dims == (dim,))
    return next(filter(_holds_dates, beside), None)


def _from_data_array(data: Any) -> Unpacked:
    if not data.ndim:
        return Unpacked([data.to_numpy()])
    time = _time_dimension(data)
    others = [dim for dim in data.dims if dim != time]
    if len(others) > 1:
        data = data.squeeze([dim for dim in others if data.sizes[dim] == 1])
        others = [dim for dim in others if dim in data.dims]
    if len(others) > 1:
        raise InputError(
            f"The array varies along {others} as well as time. Select a point, or take a mean. To "
            "map every cell, use fit_grid."
        )
    values, index = data.transpose(time, ...).to_numpy(), _labels(data, time)
    if not others:
        return Unpacked([values], None, index, data.name)
    names = data.indexes.get(others[0], range(values.shape[1]))
    return Unpacked(list(values.T), list(names), index, data.name)


def _from_dataset(data: Any) -> Unpacked:
    if not data.dims:
        raise InputError("The Dataset has no dimension, so it holds no series.")
    time = _time_dimension(data)
    bounds = {coord.attrs.get("bounds") for coord in data.coords.values()}
    columns = {}
    for name, variable in data.items():
        if time in variable.dims and name not in bounds:
            unpacked = _from_data_array(variable)
            if len(unpacked.columns) > 1:
                raise InputError(
                    f"{name!r} has the dimensions {variable.dims}, but must vary with time alone. "
                    f"Select a point, or pass data[{name!r}]."
                )
            columns[name] = unpacked.columns[0]
    return _dated(Unpacked(list(columns.values()), list(columns), _labels(data, time)))
