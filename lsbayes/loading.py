"""Reading a saved fit."""

from os import PathLike
from typing import Any

from lsbayes import model, panel  # noqa: F401 (a saved fit names their classes)
from lsbayes.atomic import as_path
from lsbayes.errors import InputError
from lsbayes.results import netcdf
from lsbayes.results.average import restore_average
from lsbayes.results.fit import restore
from lsbayes.text import Text


def load(path: str | PathLike[str]) -> Any:
    """Read a fit or an average that its `save` wrote, in this release or any earlier one.

    The file holds no code, and nothing in it is run.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Fit, PanelFit, Average or PanelAverage
        It gives the same curves as the fit that was saved, and the same forecast from the same
        seed.

    Raises
    ------
    InputError
        If the file is missing, damaged, not a fit, or in the format of a later release.
    """
    file = as_path("path", path)
    try:
        with file.open("rb") as stream:
            tree = netcdf.read(stream)
        with netcdf.damage("its contents do not fit together"):
            saved = netcdf.unpack(tree)
            return restore(saved) if isinstance(saved, netcdf.Saved) else restore_average(saved)
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise InputError(f"{path}: The file cannot be read: {cause}.") from None
    except InputError as error:
        raise type(error)(f"{path}: " + Text.of(error)) from error.__cause__
