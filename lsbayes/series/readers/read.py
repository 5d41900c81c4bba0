"""Recognise a file's format, and hand back one series or all of them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from lsbayes.checks import one_of
from lsbayes.errors import DataWarning, InputError, warn
from lsbayes.series.readers import text
from lsbayes.series.readers.formats import delimited, workbook
from lsbayes.series.readers.formats.tucson import Tucson, read_tucson
from lsbayes.series.readers.options import Options, listing
from lsbayes.series.readers.tables.grid import find_grid
from lsbayes.series.readers.tables.table import Table, declared_missing


def read_series(
    path: str | PathLike[str],
    *,
    column: str | int | None = None,
    time: str | int | Sequence[str | int] | None = None,
    combine: str | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    date_order: str | None = None,
    first_year: int | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip_rows: int = 0,
    max_gap: int | None = None,
) -> pd.Series:
    """Read one series from a file.

    The formats are CSV, TSV and plain columns, xlsx, Tucson ``.crn`` and ``.rwl``, NOAA's paleo
    template and USGS RDB. Most files need no option; where one is needed, the error names it.

    Parameters
    ----------
    path : str or path
        The file. Its format is recognised from its content.
    column : str or int, optional
        The series to read where there are several: a heading, a core, or a column's number
        counting from 1.
    time : str, int or list of them, optional
        The column of times; or the columns of year, month, day, hour and minute, as a list or as
        ``"year,month"``; or ``"none"`` to number the rows from 0.
    combine : {"mean"}, optional
        Return the mean at each time of all the file's series, such as the cores of a site.
        Nothing is detrended first.
    missing : str, float or list of them, optional
        Codes for a gap, beyond empty cells and words such as NA. ``"none"`` says that values such
        as -9999 are measurements, and ``"blank"`` that blank lines are gaps.
    decimal : {".", ","}, optional
        The decimal mark.
    delimiter : str, optional
        The character between columns, or ``"tab"`` or ``"space"``.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year in dates such as 01/02/2024.
    first_year : int, optional
        The earliest year, where years are written with two digits.
    encoding : str, optional
        The code page of a file that is neither UTF-8 nor UTF-16, such as ``"cp1251"``.
    sheet : str or int, optional
        The sheet of a workbook, by name or counting from 1.
    skip_rows : int
        The number of lines to ignore at the top.
    max_gap : int, optional
        The longest run of skipped times to accept. By default, a run that looks like a mistyped
        time is refused.

    Returns
    -------
    Series
        Floats, oldest first, on an evenly spaced index. NaN is a gap. Ring widths are in mm.

    Raises
    ------
    InputError
        If the file cannot be read, or can be read in more than one way.

    Warns
    -----
    DataWarning
        If rows were sorted, skipped times made into gaps, or notes under the table left out.
    """
    options = Options(
        time,
        missing,
        decimal,
        delimiter,
        date_order,
        first_year,
        encoding,
        sheet,
        skip_rows,
        max_gap,
    )
    if one_of("combine", combine, ("mean", None)) and column is not None:
        raise InputError('Pass either column or combine="mean", not both.')
    with _reading(path) as file:
        source, guessed = _open(file, options)
        names = source.names
        if combine:
            every = pd.concat([source.read(name) for name in names], axis=1, sort=True)
            mean = every.mean(axis=1).rename(file.stem)
            if isinstance(source, Tucson):  # cores need not overlap
                mean = mean.reindex(pd.RangeIndex(mean.index[0], mean.index[-1] + 1, name="year"))
            return mean
        if column is None and len(names) > 1:
            raise InputError(
                f"The file holds {len(names)} series: {listing(names)}. Choose one, such as "
                f'column="{names[0]}", or pass combine="mean" for their mean at each time.'
            )
        return _read(source, names[0] if column is None else source.resolve(column), guessed)


def read_table(
    path: str | PathLike[str], *, refused: dict[str, InputError] | None = None, **options: Any
) -> dict[str, pd.Series]:
    """Read every series in a file, by name.

    Parameters
    ----------
    path : str or path
        The file.
    refused : dict, optional
        If given, a series that cannot be read is entered here and the others are still returned.
    **options
        Those of `read_series`, other than `column` and `combine`.
    """
    checked, found = Options(**options), {}
    with _reading(path) as file:
        source, guessed = _open(file, checked)
        for name in source.names:
            try:
                found[name] = _read(source, name, guessed)
            except InputError as error:
                if refused is None:
                    raise
                refused[name] = InputError(f"{file}: {error}")
    return found


@contextmanager
def _reading(path: Any) -> Iterator[Path]:
    """Put the file's name in front of any refusal."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"path must name a file, not {path!r:.60}.")
    try:
        yield Path(path).expanduser()
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__


def _open(file: Path, options: Options) -> tuple[Table | Tucson, bool]:
    content = text.read_bytes(file)
    if content.startswith(b"PK\x03\x04"):
        grid = find_grid(workbook.read_sheet(content, options), [], "")
        return Table(grid, options, [], file.stem), False
    lines, guessed = text.decode(content, options.encoding)
    if options.delimiter is None and (tucson := read_tucson(lines, options, file.suffix.lower())):
        if not tucson.names:
            raise InputError("The file holds no values.")
        return tucson, guessed
    grid = find_grid(*delimited.split(lines, options))
    return Table(grid, options, declared_missing(lines), file.stem), guessed


def _read(source: Table | Tucson, name: str, guessed: bool) -> pd.Series:
    series = source.read(name)
    if guessed and not name.isascii():
        warn(
            f"The file is not UTF-8, so the name {name!r} was read as Western European text. If "
            'it looks wrong, pass its code page, such as encoding="cp1251".',
            DataWarning,
        )
    if len(source.names) > 1:  # the table's span is that of all its series together
        series = series.loc[series.first_valid_index() : series.last_valid_index()]
    return series
