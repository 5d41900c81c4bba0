"""What Windows does to files, imitated."""

import errno
import os
from pathlib import Path


def denied(*_, **__):
    raise PermissionError(errno.EACCES, "Access is denied")


def hold_open(monkeypatch, name):
    """As Excel does: the file can be read, but not written, moved, replaced or removed."""
    replace, unlink, open_ = os.replace, os.unlink, Path.open

    def unless_held(function):
        def guarded(*paths, **options):
            held = any(Path(path).name == name for path in paths)
            return denied() if held else function(*paths, **options)

        return guarded

    def open_to_read(path, mode="r", *others, **options):
        held = path.name == name and mode not in ("r", "rb")
        return denied() if held else open_(path, mode, *others, **options)

    monkeypatch.setattr(os, "replace", unless_held(replace))
    monkeypatch.setattr(os, "unlink", unless_held(unlink))
    monkeypatch.setattr(Path, "open", open_to_read)
