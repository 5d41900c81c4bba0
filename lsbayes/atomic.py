"""Writing files so that a crash or Ctrl-C leaves the old ones or the new ones, and no fragment."""

import os
import secrets
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from lsbayes.errors import InputError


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
        tempfile.TemporaryFile(dir=folder).close()
    return folder


def write_files(contents: Mapping[Path, bytes], stale: Iterable[Path] = ()) -> None:
    """Write each file beside its place. Once all are whole, move them in and remove the `stale`."""
    staged: dict[Path, Path] = {}
    with _signals_held():
        try:
            for path, content in contents.items():
                with _explained(path):
                    target = Path(os.path.realpath(path))  # write through a link, and keep it
                    staged[target] = target.with_name(f".lsbayes-{secrets.token_hex(8)}.part")
                    _stage(content, staged[target], target)
            for target, part in staged.items():
                with _explained(target):
                    os.replace(part, target)
            for path in stale:
                with _explained(path):
                    path.unlink(missing_ok=True)
        finally:
            for part in staged.values():
                with suppress(OSError):
                    part.unlink()


def _stage(content: bytes, part: Path, target: Path) -> None:
    if target.exists() and not target.is_file():
        raise InputError(f"{target} cannot be written: it is a folder or a device, not a file.")
    if target.exists() and not os.access(target, os.W_OK):  # a rename would not notice
        raise InputError(f"{target} cannot be written: it is read-only.")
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
        raise InputError(f"{path} cannot be written: {cause}.") from error


@contextmanager
def _signals_held() -> Iterator[None]:
    """Put off Ctrl-C and `kill` until the block ends."""
    came: list[int] = []
    handlers = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) is not None:  # None is a handler that cannot be put back
                handlers[number] = signal.signal(number, lambda held, _: came.append(held))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if came:
            signal.raise_signal(came[0])
