"""What only a process of its own can show."""

import os
import shutil
import signal
import subprocess
import sys

import pytest

import lsbayes as lsb
from tests.cli.conftest import QUICK, SIMPLE, contents, write_table

posix = pytest.mark.skipif(os.name != "posix", reason="needs process groups")
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


def interrupted(after, *arguments):
    """Press Ctrl-C once a line of progress holds `after`, and return what else was said."""
    command = [sys.executable, "-m", "lsbayes", *map(str, arguments)]
    with subprocess.Popen(command, process_group=0, **PIPES) as process:
        assert any(after in line for line in process.stderr)
        os.killpg(process.pid, signal.SIGINT)
        out, err = process.communicate()  # any worker holds stderr open for as long as it lives
    assert (process.returncode, out) == (-signal.SIGINT, "")
    return err


@pytest.mark.parametrize("arguments", [["--help"], ["fit", "--help"], ["--version"], []])
def test_help_imports_only_the_standard_library(arguments):
    script = (
        "import sys; before = set(sys.modules); from lsbayes.cli import main; status = main()\n"
        "new = {name.partition('.')[0] for name in set(sys.modules) - before}\n"
        "print(status, *new - sys.stdlib_module_names, file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", script, *arguments], **PIPES)
    assert done.stderr == "0 lsbayes\n"
    assert "lsbayes" in done.stdout


def test_an_error_is_the_exit_status():
    done = subprocess.run([sys.executable, "-m", "lsbayes", "fit"], **PIPES)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)


@posix
def test_ctrl_c_during_a_fit_leaves_the_earlier_results_as_they_were(fitted, tmp_path):
    folder = shutil.copytree(fitted[0], tmp_path / "out")
    said = interrupted("fitting", "demo", "--out", folder)
    assert said.endswith("lsbayes: interrupted\n")
    assert "Traceback" not in said
    assert contents(folder) == contents(fitted[0])


@posix
@pytest.mark.slow
def test_ctrl_c_during_the_writing_waits_until_every_file_is_whole(fitted, tmp_path):
    script = (
        "import os, signal; from lsbayes.cli import main\n"
        "os.fsync = lambda _: signal.raise_signal(signal.SIGINT); main()"
    )
    arguments = ["forecast", fitted[0], "--horizon", "15", "--out", tmp_path]
    done = subprocess.run([sys.executable, "-c", script, *arguments], **PIPES)
    assert done.returncode == -signal.SIGINT
    expected = {name: (fitted[0] / name).read_bytes() for name in ("forecast.csv", "forecast.png")}
    assert contents(tmp_path) == expected


@posix
@pytest.mark.slow
def test_ctrl_c_ends_a_batch_s_workers_and_keeps_what_was_done(tmp_path):
    write_table(file := tmp_path / "sites.csv", *(f"site{n}" for n in range(100)))
    options = ["--out", tmp_path / "out", "--workers", 2, *SIMPLE, *QUICK[:-1]]
    assert "Traceback" not in interrupted("[1/100]", "batch", file, *options)
    kept = list((tmp_path / "out").iterdir())
    assert 0 < len(kept) < 100
    assert all(lsb.load(path).y.name == path.stem for path in kept)
