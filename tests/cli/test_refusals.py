import shlex
import shutil
import socket
from pathlib import Path

import pytest

from lsbayes import limits
from lsbayes.inference import nuts
from tests.cli.conftest import contents, run, write_table

FIT = "fit one.csv --out out"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(nuts, "sample", lambda *_: pytest.fail("It began to sample."))
    table = write_table("one.csv", "flow")
    write_table("two.csv", "oak", "ash")
    table.rename(index={1960: 19600}).to_csv("stray.csv")
    table.head(limits.MIN_OBSERVED - 1).to_csv("short.csv")


def refusal(command):
    said = run(*shlex.split(command))
    assert (said.status, said.out, said.err.count("\n")) == (2, "", 1), said
    assert said.err.startswith("lsbayes: error: ")
    return said.err


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("fits", "invalid choice"),
        ("fit one.csv", "required: --out"),
        ("fit absent.csv --out out", "absent.csv: The file cannot be read"),
        ("fit two.csv --out out", '--column "oak", or pass --combine "mean"'),
        ("fit one.csv --out two.csv", "where a folder is needed"),
        ("fit one.csv --out -", "must be a folder"),
        (f"{FIT} --draws many", "--draws: invalid int"),
        (f"{FIT} --draws 0", "--draws must be"),
        (f"{FIT} --target-accept 2", "--target-accept must be"),
        (f"{FIT} --prob 95", "--prob must be"),
        (f"{FIT} --d wiggly", "wiggly is unknown. The names are Constant, Smooth"),
        (f"{FIT} --d 1.7", "d must"),
        (f"{FIT} --ar 2", '"[constant] * 2"'),
        (f"{FIT} --likelihood smooth", "likelihood must be"),
        (f"{FIT} --transform log", "1902"),
        ("forecast one.csv", "not a fit saved by lsbayes"),
        ("forecast .", "fit.nc: The file cannot be read"),
        ("sensitivity one.csv --out out --vary d", "Name a setting and its values"),
        ("sensitivity one.csv --out out --vary d.width=1,2", "width"),
        ("sensitivity one.csv --out out --scheduler ''", "fits of --vary"),
        ("sensitivity one.csv --out out --draws 10", "at least 100 draws"),
        ("batch absent.csv --out out", "cannot be read"),
        ("batch two.csv --out out --workers 0", "--workers must be"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(command, cause):
    assert cause in refusal(command)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("fit short.csv --out out", f"{limits.MIN_OBSERVED}"),
        ("fit stray.csv --out out", "19600"),
        (f"{FIT} --likelihood Truncated({limits.MAX_TRUNCATION + 1})", "to 2,000"),
        (f"{FIT} --ar [constant]*{limits.MAX_ORDER + 1}", "to 50"),
        (f"{FIT} --ma [constant]*{limits.MAX_ORDER} --ma constant", "order is 50"),
        (f"{FIT} --d Smooth(knots={limits.MAX_COEFFICIENTS + 1})", "to 3,000"),
        (f"{FIT} --horizon {limits.MAX_LENGTH + 1}", "to 2,000,000"),
        (f"{FIT} --horizon {limits.MAX_CELLS // 4000 + 1}", "horizon x draws"),
        (f"{FIT} --horizon 1 --draws {limits.MAX_CELLS // 8} --quiet", "The posterior"),
    ],
)
def test_a_limit_is_named_before_any_sampling(command, cause):
    assert cause in refusal(command)


def test_a_file_that_is_too_large_or_too_long_is_refused():
    with open("large.csv", "wb") as stream:
        stream.truncate(limits.MAX_FILE_BYTES + 1)
    Path("long.csv").write_text("1\n2\n" * limits.MAX_LENGTH)
    assert "200,000,000 bytes" in refusal("fit large.csv --out out")
    assert "2,000,000" in refusal("fit long.csv --out out")


def test_a_saved_fit_is_refused_where_it_does_not_belong(fitted):
    shutil.copy(fitted[0] / "fit.nc", "fit.nc")
    Path("cut.nc").write_bytes(Path("fit.nc").read_bytes()[:5000])
    assert "is damaged" in refusal("forecast cut.nc")
    assert "to 2,000,000" in refusal(f"forecast fit.nc --horizon {limits.MAX_LENGTH + 1}")
    assert "drop --d" in refusal("sensitivity fit.nc --out out --d constant")
    assert "fits of --vary" in refusal("sensitivity fit.nc --out out --scheduler ''")


def test_a_scheduler_that_does_not_answer_is_named():
    dask, _ = map(pytest.importorskip, ["dask", "distributed"])  # which adds its settings
    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert f"answers at {address}" in refusal(f"batch two.csv --out out --scheduler {address}")


def test_a_user_s_files_are_never_replaced(tmp_path):
    shutil.copy("one.csv", "summary.csv")
    before = contents(tmp_path)
    assert "would replace the input" in refusal("fit summary.csv --out .")
    assert "not from an earlier run" in refusal("fit one.csv --out .")
    assert contents(tmp_path) == before
