"""Tables and figures as the bytes of files, and the folder that receives them."""

import io
import os
import re
import secrets
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.atomic import check_replaceable, writable_folder, write_files
from lsbayes.cli import messages
from lsbayes.errors import InputError
from lsbayes.interrupts import postponed

# A spreadsheet that expects another separator ignores our quotation marks, so a cell may start
# after any separator or line end within the text.
_FORMULA = re.compile(r"""(^|[,;\t\r\n])((?:[^\S\t\r\n]|")*)(?=[-=+@－＝＋＠])""")


def csv(table: pd.DataFrame, *, header: bool = True) -> bytes:
    """Write a table, with its index. Text that a spreadsheet would run gets an apostrophe."""
    flat = pd.DataFrame(table)
    if flat.index.nlevels == 1:
        name = flat.index.name or "time"
        flat = flat.rename_axis("time" if name in flat.columns else name)
    flat = flat.reset_index().rename(columns=_as_text)
    for name in flat.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"]):
        flat[name] = flat[name].map(_as_text)
    text = flat.to_csv(index=False, header=header, lineterminator="\r\n")  # also quotes a lone \r
    return text.encode(errors="backslashreplace")


def _as_text(cell: Any) -> Any:
    return _FORMULA.sub(r"\1'\2", cell) if isinstance(cell, str) else cell


def png(axes: Any) -> bytes:
    """Render the figure that holds some axes, and close it."""
    import matplotlib.pyplot as plt

    figure, buffer = np.ravel(axes)[0].figure, io.BytesIO()
    with warnings.catch_warnings(), plt.rc_context({"agg.path.chunksize": 10_000}):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables still have the name
        figure.savefig(buffer, format="png", dpi=150, pil_kwargs={"compress_level": 3})
    plt.close(figure)
    return buffer.getvalue()


class Folder:
    """Where a command's results go. It is checked before the work, and filled after it.

    Parameters
    ----------
    path : str
    names : str
        A pattern for the names of all the files that the command can write.
    signs : list of str
        The files that mark a folder as holding results, which may then be replaced.
    inputs : list of str
        The files that the command reads, which never are.
    """

    def __init__(self, path: str, names: str, signs: Iterable[str], inputs: Iterable[str]) -> None:
        if path == "-":
            raise InputError("--out must be a folder: only forecast can print its result.")
        self.path, self._names = writable_folder("--out", path), re.compile(names)
        self.written: list[str] = []
        ours, read = any((self.path / sign).exists() for sign in signs), list(inputs)
        for file in self._present():
            if any(os.path.exists(one) and file.samefile(one) for one in read):
                raise InputError(f"A result would replace the input {file}. Choose another --out.")
            if not ours or not file.is_file():
                raise InputError(
                    f"{file} is in the way of a result, and is not from an earlier run. Move it, "
                    "or choose another --out."
                )
            check_replaceable(file)

    def fill(self, contents: Mapping[str, bytes]) -> None:
        """Add all of the files or none, and remove what is left of an earlier run."""
        current = list(dict.fromkeys([*self.written, *contents]))
        stale = [file for file in self._present() if file.name not in current]
        write_files({self.path / name: content for name, content in contents.items()}, stale)
        self.written = current

    def keep(self, name: str, fit: Any) -> None:
        """Save a fit that has just ended, before anything that could fail or be interrupted."""
        with postponed():
            try:
                self.fill({name: fit.to_bytes()})
            except InputError:
                self.rescue(name, fit)
                raise

    def rescue(self, name: str, fit: Any) -> None:
        """Save a fit that cannot take its own place: under a new name, or on another disk."""
        name = f"{Path(name).stem}-{secrets.token_hex(4)}.nc"
        for place in (lambda: self.path, tempfile.gettempdir):  # which fails if no disk has room
            with suppress(InputError, OSError):
                file = Path(place(), name)
                write_files({file: fit.to_bytes()})
                messages.say(f"the fit is kept as {file}")
                return

    def _present(self) -> list[Path]:
        return [file for file in sorted(self.path.iterdir()) if self._names.fullmatch(file.name)]
