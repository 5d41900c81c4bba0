"""The long layout: a row for each site and time, with a column that names the site."""

import itertools
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace

import pandas as pd

from lsbayes.errors import InputError, warn_of_data
from lsbayes.io.headings import is_label, names_a_site
from lsbayes.io.options import choose
from lsbayes.io.source import Source, united
from lsbayes.io.tables.grid import is_number_column
from lsbayes.io.tables.table import TextTable
from lsbayes.io.text import check_columns
from lsbayes.text import setting

_CANDIDATES = 6  # columns that may name the series


def recognise(table: TextTable) -> list[int]:
    """Return the one or two columns that name each row's series, if the table is long."""
    grid, repeated = table.grid, int(table.index.duplicated().sum())
    if table.options.site is not None:
        return [choose("site", table.options.site, grid.names)]
    labels = [
        at
        for at, (name, cells) in enumerate(zip(grid.names, grid.columns, strict=True))
        if at not in table.times
        and (names_a_site(name) or (repeated and (is_label(name) or not is_number_column(cells))))
        and 1 < len(set(cells)) <= len(cells) / 2
        and all(cells)
    ]
    sites = [at for at in labels if names_a_site(grid.names[at])]
    if sites and (grid.rdb or not repeated):
        # A USGS file says which are sites. Elsewhere, a station may have been renumbered.
        name = grid.names[sites[0]]
        if not grid.rdb and name.lower() not in ("id", "name", "code"):
            warn_of_data(
                f"{name!r} changes, but the rows are read as one series. "
                + setting("site", name)
                + " parts them."
            )
        return sites[:1] if grid.rdb else []

    # A flag may tell a few repeated times apart by chance, but not a large share of them.
    labels = sites + [at for at in labels if at not in sites and 4 * repeated >= len(grid.lines)]
    for size in (1, 2):
        for keys in itertools.combinations(labels[:_CANDIDATES], size):
            rows = pd.MultiIndex.from_arrays([*(grid.columns[at] for at in keys), table.index])
            if rows.duplicated().sum() <= repeated / 10:
                return sorted(keys)
    return []


def read(table: TextTable, keys: list[int], layout: Callable[[TextTable, str], Source]) -> Source:
    """Return each site's series. `layout` reads the rows of one site."""
    grid, sites = table.grid, defaultdict(list)
    for row, names in enumerate(zip(*(grid.columns[at] for at in keys), strict=True)):
        if not any(names):
            raise InputError(f"The site in {grid.where(keys[0])(row)} is missing.")
        sites[" ".join(names)].append(row)
    check_columns(len(sites))
    _point_out_spellings(sites)

    def describes_the_site(at: int) -> bool:  # such as its height
        return all(len({grid.columns[at][row] for row in rows}) == 1 for rows in sites.values())

    measures = [at for at in table.measures if at not in keys]
    if not measures:
        raise InputError("The table has no column of numbers besides its sites and times.")
    measures = [at for at in measures if not describes_the_site(at)] or measures
    plain = replace(table, measures=measures, options=replace(table.options, site=None))
    parts = {site: layout(plain.only(rows), site) for site, rows in sites.items()}
    return united(
        parts, lambda site, name: f"{site} {name}" if len(parts[site].series) > 1 else site
    )


def _point_out_spellings(sites: Iterable[str]) -> None:
    first: dict[str, str] = {}
    for site in sites:
        other = first.setdefault(unicodedata.normalize("NFKC", site).casefold().strip(".,"), site)
        if other != site:
            warn_of_data(
                f"{other!r} and {site!r} are read as two sites. If they are one, spell them alike."
            )
