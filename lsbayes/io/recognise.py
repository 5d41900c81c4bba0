"""Decide which format and layout a file has. The reading is left to their own modules."""

from functools import partial
from pathlib import Path

from lsbayes.errors import InputError, held, warn_of_data
from lsbayes.io import text
from lsbayes.io.formats import (
    archive,
    chronology,
    delimited,
    ghcn,
    heidelberg,
    lipd,
    netcdf,
    parquet,
    ring_widths,
    tucson,
    workbook,
)
from lsbayes.io.options import Options, choose
from lsbayes.io.source import Source, stacked_tables
from lsbayes.io.tables import across, long, margins, months, stacked, wide
from lsbayes.io.tables.grid import Page
from lsbayes.io.tables.locate import find_grid
from lsbayes.io.tables.table import TextTable
from lsbayes.limits import MIN_OBSERVED
from lsbayes.series.refusals import Hint, Refusal
from lsbayes.text import setting

# Formats that are told by their lines, and are not tables.
_TEXT_FORMATS = (ghcn, heidelberg, chronology, ring_widths)


def open_source(content: bytes, file: Path, options: Options, every: bool) -> tuple[Source, bool]:
    """Return what a file holds, and whether its code page had to be guessed.

    Of stacked tables, that is all of them if `every` is true, and otherwise the first.
    """
    if netcdf.recognise(content):
        return netcdf.read(content, options), False
    if parquet.recognise(content):
        return _layout(TextTable.of(parquet.read(content), options), file.stem), False
    parts = archive.parts(content) if archive.recognise(content) else {}
    if lipd.recognise(parts):
        return lipd.read(parts, options, file.stem), False
    if workbook.recognise(content):
        return _tables(workbook.read(content, parts, options), options, file.stem, every), False
    lines, guessed = text.decode(content, options.encoding)
    if options.delimiter is None:
        numbered, suffix = text.filled_lines(lines, options.skip_rows), file.suffix.lower()
        for kind in _TEXT_FORMATS:
            if kind.recognise(numbered, suffix):
                return kind.read(numbered, options), guessed
        tucson.refuse_if_named_so(numbered, suffix)
    page = delimited.read(lines, options)._replace(declared=margins.noaa_codes(lines))
    return _tables(page, options, file.stem, every), guessed


def _layout(table: TextTable, stem: str) -> Source:
    if keys := long.recognise(table):
        return long.read(table, keys, _layout)
    if calendar := months.recognise(table):
        return months.read(table, calendar, stem)
    return wide.read(table, stem)


def _single(page: Page, options: Options, stem: str) -> Source:
    return _layout(TextTable.of(find_grid(page), options), stem)


def _tables(page: Page, options: Options, stem: str, every: bool) -> Source:
    if options.time is None and options.table in (None, 1) and (grid := across.turned(page)):
        return _layout(TextTable.of(grid, options), stem)
    parts, certain = stacked.recognise(page)
    numbers = [str(k + 1) for k in range(len(parts))]
    if options.table is not None:
        return _single(parts[choose("table", options.table, numbers)], options, stem)
    if len(parts) == 1 or (not certain and _reads_as_one(page, options)):
        grid = find_grid(page)
        if grid.lines[0] > parts[0].rows[-1][0] and stacked.size(parts[0]) >= MIN_OBSERVED:
            warn_of_data(
                f"Another table stands above line {grid.lines[0]}. For that, pass "
                + setting("table", 1)
                + "."
            )
        return _layout(TextTable.of(grid, options), stem)

    if every:
        return stacked_tables([partial(_single, part, options, stem) for part in parts], stem)
    sizes = [stacked.size(part) for part in parts]
    cause = f"The file holds {len(parts)} tables, one under another"
    if sizes[0] < MIN_OBSERVED <= max(sizes):
        longest = Hint("pass {} for the longest", "table", [sizes.index(max(sizes)) + 1])
        raise Refusal(f"{cause}, and the first has only {sizes[0]} rows.", longest)
    warn_of_data(
        f"{cause}. The first is read, which ends at line {parts[0].rows[-1][0]}. Pass "
        + setting("table", 2)
        + " for the second, or "
        + setting("table", 1)
        + " to stop this warning."
    )
    return _single(parts[0], options, stem)


def _reads_as_one(page: Page, options: Options) -> bool:
    """Say whether blocks of rows continue one another, or are the sites of one table."""
    with held():
        try:
            table = TextTable.of(find_grid(page), options)
        except InputError:
            return False
        return table.index.is_unique or bool(long.recognise(table))
