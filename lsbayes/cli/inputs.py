"""The series and the saved fits that a command names."""

from argparse import Namespace
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
import pandas as pd

from lsbayes.cli.parser import MEASURING, READING
from lsbayes.cli.spelling import DEPTH
from lsbayes.curves import Constant, Regression, shapes
from lsbayes.design.spec import Spec
from lsbayes.errors import InputError, held, warn_of_data
from lsbayes.io import read_series
from lsbayes.io.formats.netcdf import SAVED_FIT
from lsbayes.io.options import MeasuredOptions
from lsbayes.io.read import read_each, read_one, read_sites
from lsbayes.series import Measured, as_record
from lsbayes.series.containers import by_name
from lsbayes.series.lookup import show

CHOOSING = ("column", "combine")

type Data = pd.Series | Measured


def series(file: str, options: Namespace) -> Data:
    """Read one series, with any limits and spans."""
    return _less_omitted(_told(read_one(file, _reading(options))), options)


def frame(options: Namespace, given: pd.DataFrame | None = None) -> pd.DataFrame | Measured:
    """Read all the series of a file side by side, but for any that are `given` as covariates."""
    for name in _given(options, *CHOOSING):
        raise InputError(f"--panel takes every series of the file, so drop --{name}.")
    table = _told(read_sites(options.file, _reading(options)))
    if given is not None:
        sites = {name: y for name, y in by_name(table) or [] if name not in given}
        table = Measured(sites) if isinstance(table, Measured) else table[list(sites)]
        if isinstance(table, pd.DataFrame):
            table = table.loc[table.first_valid_index() : table.last_valid_index()]
    return _less_omitted(table, options)


def covariates(options: Namespace) -> pd.DataFrame | None:
    """Read the columns of --covariate, over the times that they share."""
    if not options.covariate:
        return None
    if options.spans is not None:
        raise InputError("--covariate needs a value for each step, so it cannot take --spans.")
    with held():  # reading the series says the same
        reading = _given(options, *READING)
        columns = [read_series(options.file, column=name, **reading) for name in options.covariate]
    table = pd.concat({x.name: x for x in columns}, axis=1, sort=True)
    whole = table.dropna().index
    table = table.loc[whole[0] : whole[-1]] if len(whole) else table
    for name, column in table.items():
        if len(gaps := column.index[column.isna()]):
            raise InputError(f"The covariate {name!r} has no value at {show(gaps[0])}. Fill it in.")
    return table


def with_covariates[M: Spec](model: M, y: Any, table: pd.DataFrame | None) -> M:
    """Add any of those to the mean."""
    if table is None:
        return model
    record = as_record((by_name(y) or [(None, y)])[0][1])
    if record.name in table:
        raise InputError(f"{record.name!r} is the series, so it cannot be a covariate too.")
    if not record.axis.index.isin(table.index).all():
        raise InputError(
            f"The covariates have values from {show(table.index[0])} to {show(table.index[-1])}, "
            f"and need one at each time of the series, from {record.axis.span()}."
        )
    kept = [part for part in shapes(model.mean) if part != Constant()]
    return replace(model, mean=sum([*kept, Regression(table)]))


def _reading(options: Namespace) -> MeasuredOptions:
    return MeasuredOptions(**_given(options, *READING, *MEASURING, *CHOOSING), for_command=True)


def _told[T](data: T) -> T:
    """Say which values are limits, or means over spans, on the terminal and so in the report."""
    for site in (data.sites.values() or [data]) if isinstance(data, Measured) else []:
        if (record := site.record).sampling.has_limits or record.sampling.has_spans:
            warn_of_data(f"{record.name!r} is read as {site.describe()}.")
    return data


def _less_omitted[T](data: T, options: Namespace) -> T | Measured:
    """Make gaps of the times of --omit, at every site."""
    if not options.omit:
        return data

    def masked(site: Measured) -> Measured:
        axis, omitted = site.record.axis, np.zeros(len(site), bool)
        for time in options.omit:
            omitted[axis.locate(time) : axis.locate(time, last=True) + 1] = True
        return site.mask(omitted)

    measured = Measured(data)
    sites = {name: masked(site) for name, site in measured.sites.items()}
    return Measured(sites) if sites else masked(measured)


def depth(options: Namespace, more: int) -> pd.Series | None:
    """Read the sample depth if the noise follows it. Its last value holds for `more` steps."""
    if options.noise != DEPTH:
        return None
    if options.spans is not None:
        raise InputError("--noise depth needs a depth for each step, so it cannot take --spans.")
    with held():  # reading the series says the same
        depths = read_series(options.file, column=DEPTH, **_given(options, *READING))
        record = as_record(depths, allow_constant=True)
    return record.extended(np.full(more, depths.dropna().iloc[-1])).to_series()


def saved_fit(path: str) -> Path:
    """Return the file of a fit, given that file or the folder that `fit` wrote."""
    return Path(path) / "fit.nc" if Path(path).is_dir() else Path(path)


def is_saved_fit(path: str) -> bool:
    """Tell a fit from a series."""
    try:
        if not Path(path).is_file():  # a pipe must not be read twice
            return saved_fit(path).is_file()
        with open(path, "rb") as stream:
            return stream.read(4) == b"\x89HDF" and not _is_other_netcdf(stream)
    except OSError:
        return False


def _is_other_netcdf(stream: BinaryIO) -> bool:
    """Say whether a file opens and has no mark of a fit. A damaged one is left to `load`."""
    try:
        with h5py.File(stream, "r") as file:
            return SAVED_FIT not in file.attrs
    except OSError:
        return False


def every_series(files: list[str], options: Namespace) -> dict[str, Data | InputError]:
    """Read all that the files hold, by name, with the error in place of what cannot be read.

    A file's only series takes the file's name. Names are lengthened only where they would clash.
    """
    entries: list[tuple[tuple[str, ...], Data | InputError]] = []
    for file in dict.fromkeys(files):
        options.warnings.about = f"{file}: "
        contents, path = _contents(file, options), Path(file)
        for name, y in contents.items():
            if len(contents) == 1:
                entries.append(((path.stem, path.name, file), y))
            else:
                entries.append(((name, f"{path.stem} {name}", f"{file} {name}"), y))
    options.warnings.about = ""
    uses = Counter(name for names, _ in entries for name in set(names))
    named: dict[str, Data | InputError] = {}
    for names, y in entries:
        name = next((name for name in names if uses[name] == 1), names[-1])
        if name in named:
            raise InputError(f"Two series would both be called {name!r}. Rename one.")
        named[name] = y
    return named


def _contents(file: str, options: Namespace) -> dict[str, Data | InputError]:
    refused: dict[str, InputError] = {}
    try:
        if _given(options, *CHOOSING):
            return {"": series(file, options)}
        contents = read_each(file, _reading(options), refused)
        return {
            **{name: _less_omitted(_told(y), options) for name, y in contents.items()},
            **refused,
        }
    except InputError as error:
        return {"": error}


def _given(options: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(options, name)) is not None}
