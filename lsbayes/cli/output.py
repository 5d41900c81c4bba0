"""Tables and figures as the bytes of files, and the folder that receives them."""

import io
import os
import re
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.atomic import writable_folder, write_files
from lsbayes.errors import InputError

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
        figure.savefig(buffer, format="png", dpi=150)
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
        ours, read = any((self.path / sign).exists() for sign in signs), list(inputs)
        for file in self._present():
            if any(os.path.exists(one) and file.samefile(one) for one in read):
                raise InputError(f"A result would replace the input {file}. Choose another --out.")
            if not ours or not file.is_file():
                raise InputError(
                    f"{file} is in the way of a result, and is not from an earlier run. Move it, "
                    "or choose another --out."
                )

    def fill(self, contents: Mapping[str, bytes]) -> None:
        """Write all of the files or none, and remove what an earlier run wrote besides."""
        stale = [file for file in self._present() if file.name not in contents]
        write_files({self.path / name: content for name, content in contents.items()}, stale)

    def _present(self) -> list[Path]:
        return [file for file in sorted(self.path.iterdir()) if self._names.fullmatch(file.name)]
