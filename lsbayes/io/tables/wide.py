"""The plain layout: a row for each time, and a column for each series."""

from functools import partial

import pandas as pd

from lsbayes.io.headings import month_columns, names_a_site
from lsbayes.io.source import Samples, Source
from lsbayes.io.tables.table import TextTable
from lsbayes.io.tables.unheaded import is_row_number, runs_like_time
from lsbayes.series.refusals import Hint

_CANDIDATES = 10  # columns to consider for a hint


def read(table: TextTable, stem: str) -> Source:
    """Return the table's columns. A lone one with no heading is named `stem`."""
    names = table.grid.names
    columns: dict[str, Samples] = {
        name: partial(table.samples, at) for at, name in enumerate(names)
    }
    series = {names[at]: columns[names[at]] for at in table.measures}
    sides: dict[str, Samples] = {name: partial(table.limits, at) for at, name in enumerate(names)}
    if list(series) == [str(table.measures[0] + 1)]:
        sides[stem] = sides[names[table.measures[0]]]
        series = {stem: series[names[table.measures[0]]]}
    return Source(
        series,
        extras=columns,
        sides=sides,
        numbered=names,
        times=table.index,
        unit=table.unit,
        value_units=dict(zip(names, table.grid.units, strict=False)),
        repeats=_other_readings(table),
        doubt=_may_be_months(table),
    )


def _other_readings(table: TextTable) -> list[Hint]:
    """Suggest why most times repeat: another column is the time, or names the site."""
    grid = table.grid
    if table.index.duplicated().mean() < 0.25:
        return []
    others = [at for at in range(len(grid.names)) if at not in table.times][:_CANDIDATES]
    even = [at for at in others if runs_like_time(grid, at, evenly=True)]
    times = [grid.names[at] for at in even if not is_row_number(grid, at)]
    sites = [grid.names[at] for at in others if _is_in_blocks(grid.columns[at], table.index)]
    return [
        Hint("if that column is the time, pass {}", "time", times),
        Hint(
            "if that column names the site, pass {}", "site", sorted(sites, key=names_a_site)[::-1]
        ),
    ]


def _is_in_blocks(cells: list[str], index: pd.Index) -> bool:
    """Say whether a column has a few values that tell repeated times apart, and is no count."""
    distinct = set(cells)
    counts = (
        distinct <= {str(k) for k in range(len(distinct) + 1)} and index.is_monotonic_increasing
    )
    few = 1 < len(distinct) <= len(cells) / 3
    return few and not counts and pd.MultiIndex.from_arrays([cells, index]).is_unique


def _may_be_months(table: TextTable) -> str:
    """Say why one column alone could be every twelfth value of the series that is meant."""
    grid = table.grid
    if len(table.measures) < 12:
        return ""
    if len(set(month_columns(grid.names).values())) >= 12:
        return (
            "They are months, which are read as one series only if each row is one calendar year, "
            "from January to December."
        )
    if not grid.headed and len(table.measures) <= 20 and table.index.dtype.kind == "i":
        return (
            "They have no headings, so it is unclear whether twelve of them are months. Add a "
            "line of headings, such as Year, Jan, Feb and so on."
        )
    return ""
