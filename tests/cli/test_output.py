import csv
import io

import pandas as pd
from hypothesis import example, given, settings
from hypothesis import strategies as st

from lsbayes.cli import output
from tests.cli.conftest import QUICK, SIMPLE, run, write_table


def formulas(content):
    """Return the cells that would run, under each separator and with or without quoting."""
    return [
        cell
        for delimiter in ",;\t"
        for quoting in (csv.QUOTE_MINIMAL, csv.QUOTE_NONE)
        for row in csv.reader(
            io.StringIO(content.decode(), newline=""), delimiter=delimiter, quoting=quoting
        )
        for cell in row
        if cell.lstrip(' "').startswith(("=", "+", "@", "-f"))
    ]


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*',;\t\r\n "=+@a', "-f"]), max_size=8).map("".join))
@example('a;"=1+1"')
@example("a\n=1+1")
def test_no_text_becomes_a_formula_under_any_separator(text):
    index = pd.Index([text], name=f"{text}i")
    table = pd.DataFrame({"x": [1.5], text: [text], "kind": pd.Categorical([text])}, index)
    written = output.csv(table)
    assert formulas(written) == []
    _, row = csv.reader(io.StringIO(written.decode(), newline=""))
    assert [cell.replace("'", "") for cell in row] == [text, "1.5", text, text]


def test_numbers_and_plain_text_are_left_alone():
    table = pd.DataFrame({"mean": [-1.5], "note": ["a-b; c=d"]}, [-42])
    assert output.csv(table) == b"time,mean,note\r\n-42,-1.5,a-b; c=d\r\n"


def test_no_table_of_a_batch_holds_a_formula(tmp_path):
    write_table(file := tmp_path / "data.csv", "a;=1+1", "b")
    run("batch", file, "--out", tmp_path / "out", *SIMPLE, *QUICK, "--workers", 1)
    for name in ("batch.csv", "summary.csv", "curves.csv"):
        written = (tmp_path / "out" / name).read_bytes()
        assert b"1+1" in written
        assert formulas(written) == []
