"""Reading a saved fit."""

from os import PathLike
from typing import Any

from lsbayes import model, panel  # noqa: F401 (a saved fit names their classes)
from lsbayes.atomic import as_path
from lsbayes.errors import InputError
from lsbayes.results import netcdf
from lsbayes.results.fit import restore
from lsbayes.text import Text


def load(path: str | PathLike[str]) -> Any:
    """Read a fit that `Fit.save` or `PanelFit.save` wrote, in this release or any earlier one.

    The file holds no code, and nothing in it is run.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Fit or PanelFit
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
            return restore(netcdf.unpack(tree))
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise InputError(f"{path}: The file cannot be read: {cause}.") from None
    except InputError as error:
        raise type(error)(f"{path}: " + Text.of(error)) from error.__cause__
