"""``--auto``, and the curves that write files of their own."""

import shlex

import pandas as pd
import pytest

import lsbayes as lsb
from tests.cli.conftest import QUICK, run, write_table


def test_auto_says_why_and_its_options_give_the_same_fit(tmp_path):
    lsb.datasets.nile().to_csv(file := tmp_path / "nile.csv")
    said = run("fit", file, "--out", tmp_path / "a", "--auto", *QUICK)
    assert said.status == 0, said.err
    assert "Change in the mean: jumps" in said.out and "Jumps in mean" in said.out
    report = (tmp_path / "a/report.html").read_text(encoding="utf-8")
    assert "leave out that search" in report and "Jumps in mean" in report
    assert pd.read_csv(tmp_path / "a/breaks.csv").loc[0, ["curve", "time"]].tolist() == [
        "mean",
        1899,
    ]
    assert pd.read_csv(tmp_path / "a/candidates.csv").at[0, "candidate"] == "Model(mean=Adaptive())"
    # The findings are the average's, and the files of a fit stay those of the choice.
    average, fit = (lsb.load(tmp_path / f"a/{name}.nc") for name in ("average", "fit"))
    findings = (tmp_path / "a/findings.txt").read_text(encoding="utf-8").splitlines()
    assert findings == [paragraph.flags for paragraph in average.findings(seed=1)]
    for name, result in (("forecast", fit), ("average_forecast", average)):
        written = pd.read_csv(tmp_path / f"a/{name}.csv")["upper"].tolist()
        assert written == pytest.approx(result.forecast(10, seed=1).table["upper"].tolist())

    flags = shlex.split(said.out.splitlines()[0].partition(": ")[2])
    assert run("fit", file, "--out", tmp_path / "a", *flags, *QUICK).status == 0
    assert lsb.load(tmp_path / "a/fit.nc").model == lsb.Model(mean=lsb.Adaptive())
    assert not any((tmp_path / "a" / name).exists() for name in ("candidates.csv", "average.nc"))


def test_a_product_writes_its_effects(tmp_path):
    write_table(file := tmp_path / "site.csv", "flow")
    model = ["--mean", "smooth * Harmonic(1, period=6)", "--d", 0, "--sigma", "constant"]
    assert run("fit", file, "--out", tmp_path / "a", *model, *QUICK).status == 0
    written = pd.read_csv(tmp_path / "a/effects.csv").set_index(["effect", "time"])
    for name, table in lsb.load(tmp_path / "a/fit.nc").effects().items():
        assert written.loc[name, "mean"].tolist() == pytest.approx(table["mean"].tolist())


@pytest.mark.parametrize(
    ("command", "more", "cause"),
    [
        ("fit", ["--column", "a", "--d", 0], "drop --d"),
        ("fit", ["--panel"], "--panel cannot take it"),
        ("batch", [], "batch and --panel cannot"),
    ],
)
def test_what_auto_cannot_go_with_is_refused(tmp_path, command, more, cause):
    write_table(file := tmp_path / "sites.csv", "a", "b")
    said = run(command, file, "--out", tmp_path / "a", "--auto", *more)
    assert said.status == 2 and cause in said.err


@pytest.mark.filterwarnings("ignore::lsbayes.DataWarning")
@pytest.mark.slow
def test_auto_fits_zeros_as_a_limit_and_omit_makes_gaps(tmp_path):
    months = pd.period_range("1990-01", periods=120, freq="M", name="month")
    y = pd.Series(lsb.simulate(120, mean=0.5, seed=1).clip(0), months, name="flow")
    y.to_csv(file := tmp_path / "dry.csv")
    omit = ["--omit", "1991-03", "--omit", "1995"]
    said = run("fit", file, "--out", tmp_path / "a", "--auto", *omit, *QUICK)
    assert said.status == 0 and "Without --auto, add --below 0.0" in said.out
    record = lsb.load(tmp_path / "a/fit.nc").record
    kept = (months != "1991-03") & (months.year != 1995)
    assert (record.to_series().notna().to_numpy() == kept).all()
    assert ((record.sides < 0) == (kept & (y == 0))).all()
    said = run("fit", file, "--out", tmp_path / "b", "--omit", "1850")
    assert said.status == 2 and "outside the series" in said.err


@pytest.mark.slow
def test_a_seasonal_record_lists_its_forecasters_until_the_next_run(tmp_path):
    lsb.datasets.nottem().head(96).to_csv(file := tmp_path / "air.csv")
    assert run("fit", file, "--out", tmp_path / "a", "--auto", *QUICK).status == 0
    weights = pd.read_csv(tmp_path / "a" / "forecasters.csv")["weight"]
    assert weights.sum() == pytest.approx(1)
    assert run("fit", file, "--out", tmp_path / "a", *QUICK).status == 0
    assert not (tmp_path / "a" / "forecasters.csv").exists()
