"""Limits and spans, from a file to the saved fit and the report."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import lsbayes as lsb
from lsbayes.cli import inputs, messages, spelling
from lsbayes.cli.parser import parser
from tests.cli.conftest import QUICK, SIMPLE, run, write_table
from tests.cli.test_reading import read

TIMES = np.random.default_rng(1).uniform(1, 3, 40).cumsum().round(2)
VALUES = np.random.default_rng(2).normal(1, 0.5, 40).round(2).clip(0.5)
EXPECTED = lsb.Measured(pd.Series(VALUES, TIMES), below=VALUES == 0.5, step=1).record


@pytest.fixture
def core(tmp_path):
    cells = [value if value > 0.5 else "<0.5" for value in VALUES]
    pd.DataFrame({"time": TIMES, "no3": cells}).to_csv(tmp_path / "core.csv", index=False)
    return tmp_path / "core.csv"


def check(record):
    assert record.sampling == EXPECTED.sampling
    assert_array_equal(record.values, EXPECTED.values)


def test_a_fit_says_what_it_assumed_and_keeps_it(core, tmp_path):
    said = run("fit", core, "--out", out := tmp_path / "out", *SIMPLE, *QUICK)
    assert said.status == 0, said.err
    check(lsb.load(out / "fit.nc").record)
    report, count = (out / "report.html").read_text("utf-8"), (VALUES == 0.5).sum()
    for words in ("times are uneven", "steps of 1,", f"{count} below a limit of 0.5"):
        assert words in said.err and words in report
    assert "40 values from" in report and "missing." not in report
    assert len(pd.read_csv(out / "signal.csv")) == len(EXPECTED)
    assert len(hidden := pd.read_csv(out / "gaps.csv")) >= count
    assert (hidden["upper"] <= 0.5).sum() == count


def test_a_batch_and_a_panel_read_them_too(core):
    options = parser().parse_args(["fit", str(core), "--out", "x", "--spans", "1"])
    options.warnings = messages.Warnings()
    with pytest.warns(lsb.DataWarning, match="is read as 40 samples"):
        check(inputs.every_series([str(core)], options)["core"].record)
        check(inputs.frame(options).sites["no3"].record)


def test_below_takes_a_number_or_a_column(tmp_path):
    y = write_table(file := tmp_path / "a.csv", "p")["p"]
    pd.DataFrame({"p": y, "x": 1 * (y > 1)}).to_csv(file)
    with pytest.warns(lsb.DataWarning, match="is read as"):
        record = read(file, "--below -1 --above x").record
    assert_array_equal(record.sides, 1 * (y > 1) - 1 * (y <= -1))


def test_a_lone_nd_stays_a_gap_unless_it_is_given_a_limit(tmp_path):
    (file := tmp_path / "a.csv").write_text("year,p\n1901,2.5\n1902,ND\n1903,1.5\n")
    with pytest.warns(lsb.DataWarning, match="taken to be a gap"):
        assert read(file, "").isna().tolist() == [False, True, False]
    with pytest.warns(lsb.DataWarning, match="1 below a limit of 1"):
        assert read(file, "--below 1").to_series().tolist() == [2.5, 1, 1.5]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--spans", "0"], "--spans must be"),
        (["--spans", "1", "--step", "2"], "not both"),
        (["--below", "9"], "censored"),
        (["--above", "flag"], '--above "flag" is not in the file'),
        (["--combine", "mean"], "holds limits"),
    ],
)
def test_bad_flags_are_refused(core, tmp_path, flags, words):
    said = run("fit", core, "--out", tmp_path / "out", *flags)
    assert said.status == 2 and words in said.err


def test_garch_and_what_sigma_scales_are_spelt_as_in_python():
    def model(*flags):
        return spelling.model_of(parser().parse_args(["fit", "x", "--out", "x", *flags]))

    assert model("--shocks", "garch").shocks == lsb.GARCH()
    assert model("--shocks", "GARCH(StudentT())").shocks == lsb.GARCH(lsb.StudentT())
    assert model("--likelihood", "Kalman(scale='shocks')").likelihood == lsb.Kalman(scale="shocks")
