"""The command where the shell expands no patterns, and the streams are not UTF-8."""

import io
from contextlib import redirect_stderr, redirect_stdout

import pandas as pd

from lsbayes.cli import main
from tests.cli.conftest import QUICK, SIMPLE, run, write_table


def printed_in_cp1252(*arguments):
    out, err = (io.TextIOWrapper(io.BytesIO(), "cp1252") for _ in range(2))
    with redirect_stdout(out), redirect_stderr(err):
        assert main([str(argument) for argument in arguments]) == 0
    assert out.errors == "strict"
    out.flush()
    return out.buffer.getvalue()


def test_any_name_is_printed_and_a_printed_table_is_utf8(tmp_path):
    write_table(file := tmp_path / "sites.csv", "δ18O", "Łódź")
    out = tmp_path / "река"
    said = printed_in_cp1252("fit", file, "--out", out, "--panel", *SIMPLE, *QUICK)
    assert b"\\u03b418O" in said
    table = pd.read_csv(io.BytesIO(printed_in_cp1252("forecast", out)))
    assert set(table["site"]) == {"δ18O", "Łódź"}


def test_batch_expands_a_pattern(tmp_path):
    for name in ("a.csv", "b.csv", "c.txt"):
        write_table(tmp_path / name, "flow")
    options = ["--out", tmp_path / "out", "--workers", 1, *SIMPLE, *QUICK]
    assert run("batch", tmp_path / "*.csv", *options).status == 0
    assert pd.read_csv(tmp_path / "out" / "batch.csv")["series"].tolist() == ["a", "b"]
