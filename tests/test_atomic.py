"""A set of files is written whole or not at all, on Windows too."""

import os
import tempfile
from pathlib import Path

import pytest

from lsbayes import InputError, atomic
from tests.cli.conftest import contents
from tests.windows import denied, hold_open


def test_a_folder_that_windows_denies_is_refused_at_once(tmp_path, monkeypatch):
    """There, tempfile takes a denial for a clash of names, and tries 2**31 more."""
    monkeypatch.setattr(tempfile, "_mkstemp_inner", lambda *_: pytest.fail("It would hang."))
    monkeypatch.setattr(Path, "open", denied)
    with pytest.raises(InputError, match="access is denied"):
        atomic.writable_folder("out", tmp_path)


def test_trying_a_folder_leaves_nothing_in_it(tmp_path):
    assert contents(atomic.writable_folder("out", tmp_path / "new" / "out")) == {}


@pytest.mark.parametrize("held", ["first.csv", "second.csv", "last.csv", "stale.csv"])
def test_a_file_that_is_held_open_leaves_the_old_set_whole(tmp_path, monkeypatch, held):
    old = dict.fromkeys(["first.csv", "second.csv", "last.csv", "stale.csv"], b"old")
    new = dict.fromkeys(["first.csv", "added.csv", "second.csv", "last.csv"], b"new")

    def write(files, stale):
        atomic.write_files({tmp_path / name: content for name, content in files.items()}, stale)

    write(old, [])
    with monkeypatch.context() as patch:
        hold_open(patch, held)
        with pytest.raises(InputError, match=f"{held} cannot be written.*close it"):
            write(new, [tmp_path / "stale.csv"])
    assert contents(tmp_path) == old
    write(new, [tmp_path / "stale.csv"])
    assert contents(tmp_path) == new


def test_a_single_file_is_never_absent(tmp_path, monkeypatch):
    file, replace, present = tmp_path / "fit.nc", os.replace, []
    atomic.write_files({file: b"old"})

    def watched(source, target):
        replace(source, target)
        present.append(file.exists())

    monkeypatch.setattr(os, "replace", watched)
    atomic.write_files({file: b"new"})
    assert present == [True]
