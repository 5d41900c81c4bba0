"""Writing files so that a crash or Ctrl-C leaves the old ones or the new ones, and no fragment."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from lsbayes.errors import InputError
from lsbayes.interrupts import postponed


def as_path(name: str, given: Any) -> Path:
    """Return the option `name` as a path."""
    if not isinstance(given, str | PathLike) or not str(given) or "\0" in str(given):
        raise InputError(f"{name} must be a path, not {given!r:.60}.")
    return Path(os.path.expanduser(given))


def writable_folder(name: str, given: Any) -> Path:
    """Make a folder, and find out now, and not after the work, if it cannot be written to."""
    folder = as_path(name, given)
    with _explained(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file, where a folder is needed.")
        folder.mkdir(parents=True, exist_ok=True)
        # Not by tempfile: on Windows it takes a denial for a name in use, and tries 2**31 more.
        trial = _hidden(folder, "part")
        with postponed():
            trial.open("xb").close()
            trial.unlink()
    return folder


def check_replaceable(path: Path) -> None:
    """Refuse a file that is read-only, or that a program such as Excel holds open on Windows."""
    with _explained(path):
        _check_target(path)
        path.open("r+b").close()


def write_files(contents: Mapping[Path, bytes], stale: Iterable[Path] = ()) -> None:
    """Write all of the files and remove the `stale` ones, or else change nothing."""
    staged: dict[Path, Path] = {}
    with postponed():
        try:
            for path, content in contents.items():
                with _explained(path):
                    target = Path(os.path.realpath(path))  # write through a link, and keep it
                    staged[target] = _hidden(target.parent, "part")
                    _stage(content, staged[target], target)
            _move_in(staged, stale)
        finally:
            _discard(staged.values())


def _move_in(staged: Mapping[Path, Path], stale: Iterable[Path]) -> None:
    """Set the old files aside and move the new ones in. If any move fails, undo the others."""
    # Nothing can fail after the last move, so that one replaces its file in a single step.
    old = [path for path in [*stale, *list(staged)[:-1]] if os.path.lexists(path)]
    aside = {path: _hidden(path.parent, "old") for path in old}
    moves = [*aside.items(), *((part, target) for target, part in staged.items())]
    with ExitStack() as undo:
        for source, target in moves:
            with _explained(source if source in aside else target):
                os.replace(source, target)
            undo.callback(os.replace, target, source)
        undo.pop_all()
    _discard(aside.values())


def _hidden(folder: Path, suffix: str) -> Path:
    return folder / f".lsbayes-{secrets.token_hex(8)}.{suffix}"


def _discard(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


def _check_target(target: Path) -> None:
    if target.exists() and not target.is_file():
        raise InputError(f"{target} cannot be written: it is a folder or a device, not a file.")
    if target.exists() and not os.access(target, os.W_OK):  # a rename would not notice
        raise InputError(f"{target} cannot be written: it is read-only.")


def _stage(content: bytes, part: Path, target: Path) -> None:
    _check_target(target)
    with part.open("xb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())
    with suppress(OSError):  # there is no old file, or its disk keeps no permissions
        shutil.copymode(target, part)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        held_open = isinstance(error, PermissionError) and os.path.isfile(path)
        advice = " If another program has it open, close it there." if held_open else ""
        raise InputError(f"{path} cannot be written: {cause}.{advice}") from error
