"""Parquet files, whose columns are then read like those of any table."""

import io
from typing import Any

import pandas as pd

from lsbayes.errors import InputError
from lsbayes.io.options import unused
from lsbayes.io.tables.grid import Grid, as_cell
from lsbayes.io.text import check_columns, check_rows, check_unpacked


def recognise(content: bytes) -> bool:
    """Say whether a file is parquet: a heading of text may start the same, but not go on so."""
    return content.startswith(b"PAR1") and (content.endswith(b"PAR1") or b"\0" in content[:1000])


def read(content: bytes) -> Grid:
    """Return the file's columns, after any index that pandas saved with them."""
    try:
        frame = _frame(content)
    except InputError:
        raise
    except Exception as error:  # from the footer, a page or pandas' own metadata
        raise InputError("The parquet file is damaged or cut short.") from error
    if frame.empty:
        raise InputError("The file holds no values.")
    index = frame.index
    counts_rows = index.name is None and index.equals(pd.RangeIndex(len(index)))
    levels = [] if counts_rows else [index.get_level_values(k) for k in range(index.nlevels)]
    columns: dict[str, list[str]] = {}
    for at, values in enumerate([*levels, *(column for _, column in frame.items())], 1):
        name = unused(as_cell(values.name) or str(at), columns)
        columns[name] = _cells(pd.Series(values))
    return Grid(list(columns), list(columns.values()), list(range(1, len(frame) + 1)))


def _frame(content: bytes) -> pd.DataFrame:
    from pyarrow import parquet  # slow to import, and most files are text

    about = parquet.read_metadata(io.BytesIO(content))
    check_columns(about.num_columns)
    check_rows(about.num_rows)
    groups = [about.row_group(k) for k in range(about.num_row_groups)]
    leaves = [[group.column(k) for k in range(group.num_columns)] for group in groups]
    check_unpacked(sum(leaf.total_uncompressed_size for group in leaves for leaf in group))
    # A run of equal values takes almost no room, even before it is compressed.
    check_unpacked(8 * sum(leaf.num_values for group in leaves for leaf in group))
    text = [each.path for each in about.schema if each.physical_type == "BYTE_ARRAY"]
    return parquet.ParquetFile(io.BytesIO(content), read_dictionary=text).read().to_pandas()


def _cells(values: Any) -> list[str]:
    if isinstance(values.dtype, pd.CategoricalDtype):  # each text is kept once, however long
        names = [*_cells(pd.Series(values.cat.categories)), ""]
        return [names[code] for code in values.cat.codes]
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    gaps = values.isna()
    return ["" if gap else as_cell(value) for gap, value in zip(gaps, values.tolist(), strict=True)]
