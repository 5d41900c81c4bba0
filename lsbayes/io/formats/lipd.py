"""Linked Paleo Data (.lpd): an archive of CSV tables with no headings, and JSON that has them.

Only the tables of measurements under ``paleoData`` are read, and not those of age models.
"""

import csv
import json
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath
from typing import Any

from lsbayes.errors import InputError
from lsbayes.io import headings, text
from lsbayes.io.numbers import MISSING
from lsbayes.io.options import Options, choose, unused
from lsbayes.io.source import Source, stacked_tables
from lsbayes.io.tables import wide
from lsbayes.io.tables.grid import Grid, cell_at
from lsbayes.io.tables.table import TextTable, without_undated
from lsbayes.series.refusals import NUMBER_THE_ROWS, Refusal

Json = dict[str, Any]

_MEASURED = ("measurementTable", "paleoMeasurementTable")  # in version 1.3, and in 1.2


def recognise(parts: dict[str, bytes]) -> bool:
    """Say whether the files of an archive are those of a LiPD record."""
    return any(name.endswith(".jsonld") for name in parts)


def read(parts: dict[str, bytes], options: Options, stem: str) -> Source:
    """Return the variables of all the tables, or of the chosen one, each by its own times."""
    grids = _grids({PurePosixPath(name).name: content for name, content in parts.items()})
    numbers = [str(k + 1) for k in range(len(grids))]
    if options.table is not None or len(grids) == 1:
        return _source(grids[choose("table", options.table or 1, numbers)], options, stem)
    return stacked_tables([partial(_source, grid, options, stem) for grid in grids], stem)


def _grids(files: dict[str, bytes]) -> list[Grid]:
    # An archive made on a Mac has a hidden twin of each file.
    names = [name for name in files if name.endswith(".jsonld") and not name.startswith("._")]
    try:
        about = json.loads(files[names[0]].decode("utf-8-sig", errors="replace"), strict=False)
        grids = [_grid(table, files) for table in _tables(about.get("paleoData"))]
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, csv.Error) as error:
        raise InputError("The LiPD file's description of its tables is damaged.") from error
    if not grids:
        raise InputError("The LiPD file has no table of measurements.")
    return grids


def _tables(section: Any) -> Iterator[Json]:
    """Yield the descriptions of tables. The first versions of LiPD nest them less deeply."""
    for entry in section if isinstance(section, list) else [section or {}]:
        if "columns" in entry:
            yield entry
        for key in _MEASURED:
            if key in entry:
                yield from _tables(entry[key])


def _grid(table: Json, files: dict[str, bytes]) -> Grid:
    file = PurePosixPath(table["filename"]).name
    if file not in files:
        raise InputError(f"The LiPD file lacks its table {file!r:.80}.")
    lines = text.decode(files[file], None)[0]
    rows = {n: [cell.strip() for cell in row] for n, row in enumerate(csv.reader(lines), 1) if row}
    text.check_columns(len(table["columns"]))
    columns: dict[str, list[str]] = {}
    units = []
    for place, column in enumerate(table["columns"], 1):
        number = column.get("number", place)
        if isinstance(number, list) and len(number) != 1:  # an ensemble
            continue
        at = int(number[0] if isinstance(number, list) else number) - 1
        gap = str(column.get("missingValue", table.get("missingValue", "")))
        cells = [cell_at(row, at) for row in rows.values()]
        name = unused(str(column.get("variableName") or place), columns)
        columns[name] = ["" if _is_code(cell, gap) else cell for cell in cells]
        units.append(str(column.get("units") or ""))
    return Grid(list(columns), list(columns.values()), list(rows), delimiter=",", units=units)


def _is_code(cell: str, code: str) -> bool:
    try:
        return float(cell) == float(code)
    except ValueError:
        return cell == code


def _source(grid: Grid, options: Options, stem: str) -> Source:
    if options.time is None:
        options = replace(options, time=[_time(grid)])
    if options.time[0] in grid.names:
        grid = without_undated(grid, grid.names.index(options.time[0]), anywhere=True)
    table = TextTable.of(grid, replace(options, decimal="."))
    # Depths and other ages say where a sample is, and can still be asked for by name.
    measures = [at for at in table.measures if _rank(grid.names[at]) is None] or table.measures
    # The unit goes with the times, since a file's tables may differ in it.
    name = _with_unit(str(table.index.name), table.unit) if table.times else None
    table = replace(table, measures=measures, index=table.index.rename(name))
    return replace(wide.read(table, stem), unit="")


def _time(grid: Grid) -> str:
    """Return the variable that best gives the time."""
    ranks = {
        name: rank
        for name, cells in zip(grid.names, grid.columns, strict=True)
        if (rank := _rank(name)) is not None and not MISSING.issuperset(map(str.lower, cells))
    }
    if not ranks:
        raise Refusal(
            "The table has no year, age or depth.",
            NUMBER_THE_ROWS,
        )
    return min(ranks, key=ranks.__getitem__)


def _rank(name: str) -> int | None:
    """Return how well a variable gives the time, from 0 for the best, if it does at all."""
    bare = re.sub(r"_\d+$", "", name)
    if headings.role(bare) == "year":
        return 0
    if headings.role(bare) == "time" and not headings.may_be_a_measure(bare):
        return 1
    if re.match(r"(?i:age|year)([A-Z\d_ ]|$)", bare):  # such as ageMedian
        return 4 if re.search("(?i)unc|err|min|max|old|young|14c", bare) else 2
    return 3 if bare.lower() == "depth" else None


def _with_unit(name: str, unit: str) -> str:
    """Return a heading that says which way the times run. In LiPD, an age is before the present."""
    stated = headings.says_ago(f"{name} {unit}") or re.search(r"(?i)\b(ad|ce|bce?)\b", unit)
    if name.lower().startswith("age") and not stated:
        unit = f"{unit} BP".strip()
    return f"{name} ({unit})" if unit else name
