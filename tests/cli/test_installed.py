"""The package as users get it. It borrows this environment's dependencies, but not its lsbayes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lsbayes as lsb

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="needs file modes")]
ROOT = Path(__file__).parents[2]


def pip(*arguments):
    pytest.importorskip("pip")
    subprocess.run([sys.executable, "-m", "pip", *arguments, "--no-deps", "--quiet"], check=True)


def unprivileged():
    """Return what to put before a command so that file modes bind it, even if we are root."""
    if os.geteuid():
        return []
    if not shutil.which("setpriv"):
        pytest.skip("root needs setpriv to give up its privileges")
    return ["setpriv", "--bounding-set=-all", "--inh-caps=-all"]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    pip("wheel", ROOT, "--wheel-dir", folder := tmp_path_factory.mktemp("wheel"))
    return next(folder.glob("lsbayes-*.whl"))


@pytest.mark.parametrize(
    ("source", "locked", "cache"),
    [("git", [], "site"), ("wheel", ["site"], "home"), ("wheel", ["site", "home"], None)],
    ids=["git", "read-only wheel", "read-only wheel and home"],
)
def test_the_demo_runs(source, locked, cache, tmp_path, request):
    if source == "git" and not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    site, home, work = (tmp_path / name for name in ("site", "home", "work"))
    home.mkdir()
    work.mkdir()
    package = f"git+{ROOT.as_uri()}" if source == "git" else request.getfixturevalue("wheel")
    pip("install", package, "--target", site)
    for name in locked:
        subprocess.run(["chmod", "-R", "a-w", tmp_path / name], check=True)
    kept = {name: value for name, value in os.environ.items() if name.endswith(("PATH", "THREADS"))}
    place = {"cwd": work, "env": kept | {"HOME": str(home), "PYTHONPATH": str(site)}}

    def run(*command):
        done = subprocess.run([*unprivileged(), *command], capture_output=True, text=True, **place)
        assert done.returncode == 0, done.stderr
        return done.stdout

    where = "import os, lsbayes; at = lsbayes.__path__[0]; print(at, os.access(at, os.W_OK))"
    assert run(sys.executable, "-c", where) == f"{site / 'lsbayes'} {not locked}\n"
    assert "report.html" in run(site / "bin" / "lsbayes", "demo")
    assert lsb.load(work / "lsbayes-demo" / "fit.nc").converged
    holders = {path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("*.nbi")}
    assert holders == {cache} - {None}
