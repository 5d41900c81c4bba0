"""The public readers: one series from a file, or all of them."""

import datetime as dt
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from lsbayes.errors import InputError, held, report, warn_of_data
from lsbayes.io import text
from lsbayes.io.assemble import Contents, leave_out
from lsbayes.io.hints import OutOfTrials, explain
from lsbayes.io.measured import MeasuredContents
from lsbayes.io.options import MeasuredOptions, Options
from lsbayes.io.recognise import open_source
from lsbayes.series import Measured
from lsbayes.series.containers import by_name
from lsbayes.text import Text, setting

_MOST_READINGS = 40  # of one file, in trying hints
_KEPT_READINGS = 4


def read_series(
    path: str | PathLike[str],
    *,
    column: str | int | None = None,
    time: str | int | Sequence[str | int] | None = None,
    combine: str | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    zero: str | Sequence[str] | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    date_order: str | None = None,
    first_year: int | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip_rows: int = 0,
    max_gap: int | None = None,
    direction: str | None = None,
    step: float | str | dt.timedelta | None = None,
    site: str | int | None = None,
    table: int | None = None,
) -> pd.Series:
    """Read one series from a file.

    The formats are CSV, TSV and plain columns, workbooks, parquet, netCDF, Tucson ``.crn`` and
    ``.rwl``, Heidelberg ``.fh``, LiPD, GHCN, NOAA's paleo template and USGS RDB; any of them may be
    gzipped. Most files need no option. Where one is needed the error names it, having tried that it
    works. For limits, such as cells of ``<0.1``, or for uneven times, use `Measured.read`.

    Parameters
    ----------
    path : str or path
        The file. Its format is recognised from its content.
    column : str or int, optional
        The series to read where there are several: a heading, a core, a site, or a column's number
        counting from 1. ``"depth"`` is the sample depth of a chronology.
    time : str, int or list of them, optional
        The column of times; or the columns of year, month, day, hour and minute, as a list or as
        ``"year,month"``; or ``"none"`` to number the rows from 0.
    combine : {"mean"}, optional
        Return the mean at each time of all the file's series, such as the cores of a site.
        Nothing is detrended first. Sample depths, errors and faulty cores are left out.
    missing : str, float or list of them, optional
        Codes for a gap, beyond empty cells and words such as NA. ``"none"`` says that values such
        as -9999 are measurements, and ``"blank"`` that blank lines are gaps.
    zero : str or list of str, optional
        Words in a table that stand for 0, such as ``"Dry"`` or ``"Trace"``.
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
    direction : {"forward", "backward"}, optional
        ``"backward"`` says that the times are ages before the present, and gives them a minus
        sign. By default their heading decides.
    step : float, str or timedelta, optional
        Average the values in bins of this width, as `regrid` does: a number, or for dates a
        duration such as ``"1 month"`` or ``"water year"``. Empty bins are gaps. To fit an
        uneven record, prefer `Measured.read`, which needs no bins.
    site : str or int, optional
        In a table with a row for each site and time, the column that names the site.
    table : int, optional
        Which of a file's several tables to read, counting from 1.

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
        If rows were sorted, skipped times made into gaps, or a part of the file left out.
    """
    options = Options(
        column=column,
        time=time,
        combine=combine,
        missing=missing,
        zero=zero,
        decimal=decimal,
        delimiter=delimiter,
        date_order=date_order,
        first_year=first_year,
        encoding=encoding,
        sheet=sheet,
        skip_rows=skip_rows,
        max_gap=max_gap,
        direction=direction,
        step=step,
        site=site,
        table=table,
    )
    return read_one(path, options)


def read_measured(path: str | PathLike[str], step: Any, **options: Any) -> Measured:
    """Do the work of `Measured.read`."""
    if unknown := options.keys() - {"below", "above", *(each.name for each in fields(Options))}:
        raise TypeError(f"Measured.read() got an unexpected keyword argument {min(unknown)!r}")
    y = read_one(path, MeasuredOptions(spans=step, **options))
    with held():  # reading has said all
        return y if isinstance(y, Measured) else Measured(y)


def read_one(path: str | PathLike[str], options: Options) -> Any:
    """Read one series. Under `MeasuredOptions`, one with limits or spans is a `Measured`."""
    file = _File(path, every=False)
    return file.answer(file.one, options, lambda y: [y])


def read_frame(path: str | PathLike[str], **options: Any) -> pd.DataFrame:
    """Read all the series of a file, side by side.

    A table may be wide, with a column for each series, or long, with a row for each site and time.
    For limits or uneven times, read each site with `Measured.read`.

    Parameters
    ----------
    path : str or path
        The file, in any format that `read_series` takes.
    **options
        Those of `read_series`, other than `column` and `combine`.

    Returns
    -------
    DataFrame
        A column of floats for each series, oldest first, on one evenly spaced index. NaN is a gap,
        and fills the times before a series starts and after it ends.

    Raises
    ------
    InputError
        If the file cannot be read, or can be read in more than one way.

    Warns
    -----
    DataWarning
        As `read_series` does, and if a faulty core is left out.
    """
    return read_sites(path, _for_all_series(options))


def read_sites(path: str | PathLike[str], options: Options) -> Any:
    """Read all the series side by side. Under `MeasuredOptions` they may be a `Measured`."""
    file = _File(path, every=True)
    return file.answer(file.frame, options, lambda table: (y for _, y in by_name(table) or []))


def read_table(
    path: str | PathLike[str], *, refused: dict[str, InputError] | None = None, **options: Any
) -> dict[str, pd.Series]:
    """Read every series in a file, by name, each over its own span.

    Parameters
    ----------
    path : str or path
        The file.
    refused : dict, optional
        If given, a series that cannot be read is entered here and the others are still returned.
    **options
        Those of `read_series`, other than `column` and `combine`.
    """
    return read_each(path, _for_all_series(options), refused)


def read_each(
    path: str | PathLike[str], checked: Options, refused: dict[str, InputError] | None
) -> dict[str, Any]:
    """Do the work of `read_table`. Under `MeasuredOptions`, any series may be a `Measured`."""
    file = _File(path, every=True)

    def each(given: Options) -> dict[str, Any]:
        contents, series, faults = file.contents(given), {}, {}
        for name in contents.names:
            try:
                series[name] = contents.finished(file.checked(contents.cut(name)))
            except InputError as error:
                faults[name] = error
        for name, fault in faults.items():
            if refused is None and not (contents.source.cores and series):
                raise fault
            if refused is None:
                leave_out(name, fault)
            elif given is checked:  # and not a trial of some hint
                why = explain(fault, replace(given, column=name), lambda o: [file.one(o)])
                refused[name] = InputError(f"{path}: " + why)
        return series

    return file.answer(each, checked, dict.values)


def _for_all_series(options: dict[str, Any]) -> Options:
    checked = Options(**options)
    if checked.column is not None or checked.combine:
        raise InputError("column and combine give one series, so they are for read_series.")
    return checked


class _File:
    """A file's bytes, read once, and what they hold under any options."""

    def __init__(self, path: Any, every: bool) -> None:
        if not isinstance(path, str | PathLike):
            raise InputError(f"path must name a file, not {path!r:.60}.")
        try:
            self._content, self._name = text.load(Path(path).expanduser())
        except InputError as error:
            raise InputError(f"{path}: " + Text.of(error)) from None
        self._path, self._every, self._guessed, self._readings = path, every, False, 0
        self._kept: list[tuple[Options, Contents]] = []

    def answer[T](
        self,
        read: Callable[[Options], T],
        options: Options,
        series: Callable[[T], Iterable[pd.Series]],
    ) -> T:
        """Return what `read` gives, warning once of each problem; or refuse, with working hints."""
        try:
            with held() as problems:
                result = read(options)
        except InputError as error:
            why = explain(error, options, lambda changed: series(read(changed)))
            raise InputError(f"{self._path}: " + why) from error.__cause__
        for problem in dict.fromkeys(problems):
            report([problem])
        return result

    def contents(self, options: Options) -> Contents:
        """Return the file's series. Trying one column after another reads the file only once."""
        options = replace(options, column=None, combine=None)
        for earlier, contents in self._kept:
            if earlier == options:
                return contents
        self._readings += 1
        if self._readings > _MOST_READINGS:
            raise OutOfTrials
        source, self._guessed = open_source(self._content, self._name, options, self._every)
        text.check_columns(len(source.series))
        if not source.series:
            raise InputError("The file holds no values.")
        if isinstance(options, MeasuredOptions):
            contents = MeasuredContents(source, options, self._name.stem)
        else:
            contents = Contents(source, options, self._name.stem)
        self._kept = [(options, contents), *self._kept[: _KEPT_READINGS - 1]]
        return contents

    def one(self, options: Options) -> Any:
        """Return the series that the options choose."""
        contents = self.contents(options)
        y = contents.mean() if options.combine else self.checked(contents.one(options.column))
        if units := contents.source.value_units.get(str(y.name), "").strip(" ()[]"):
            y.attrs["units"] = units
        return contents.finished(y)

    def frame(self, options: Options) -> Any:
        """Return all the series."""
        frame = self.contents(options).frame()
        for name in frame.sites if isinstance(frame, Measured) else frame:
            self._check_name(name)
        return frame

    def checked(self, y: pd.Series) -> pd.Series:
        """Point out a name that may be in the wrong code page."""
        self._check_name(y.name)
        return y

    def _check_name(self, name: Any) -> None:
        if self._guessed and not str(name).isascii():
            warn_of_data(
                f"The file is not UTF-8, so the name {name!r} was read as Western European text. "
                "If it looks wrong, pass its code page, such as "
                + setting("encoding", "cp1251")
                + "."
            )
