"""What the command says that it found, with covariates and droughts."""

import numpy as np
import pandas as pd
import pytest

import lsbayes as lsb
from tests.cli.conftest import QUICK, SIMPLE, run

FAST = [*QUICK, "--sampler", "auto"]


@pytest.fixture
def file(tmp_path):
    """A flow that rises and follows the rain, whose record is longer at both ends."""
    rng, years = np.random.default_rng(1), pd.RangeIndex(1901, 2001, name="year")
    table = pd.DataFrame({"rain": rng.normal(size=100)}, years)
    flow = 30 + 0.2 * np.arange(100) + 2 * table["rain"] + rng.normal(size=100)
    table.assign(flow_cms=flow.loc[1921:1995]).to_csv(tmp_path / "river.csv")
    return tmp_path / "river.csv"


def test_the_report_opens_with_the_findings_of_python(file, tmp_path):
    options = ["--column", "flow_cms", "--covariate", "rain", "--mean", "Polynomial(1)"]
    said = run("fit", file, *options, "--drought", 48, "--out", tmp_path / "out", *SIMPLE, *FAST)
    assert said.status == 0, said.err
    findings = lsb.load(tmp_path / "out/fit.nc").findings(drought=48)
    assert findings[0].startswith("Flow rose by 0.") and "m3/s a year" in findings[0]
    assert "rain goes with values higher by" in findings[0]
    assert (tmp_path / "out/findings.txt").read_text().splitlines() == [p.flags for p in findings]
    assert " ".join(said.out.split()).startswith(findings[0])
    page = (tmp_path / "out/report.html").read_text()
    order = ["Flow rose by", "How far to trust it", "<h2>Trend", "<h2>Droughts", "<h2>Parameters"]
    assert sorted(order, key=page.index) == order
    tables = {name: pd.read_csv(tmp_path / f"out/{name}.csv") for name in ("hindcast", "forecast")}
    assert [len(table) for table in tables.values()] == [20, 5]
    assert pd.read_csv(tmp_path / "out/drought.csv")["statistic"][0] == "longest run below 48"


def test_covariates_that_end_with_the_series_leave_no_forecast(file, tmp_path):
    table = pd.read_csv(file).dropna()
    table.assign(other=table["flow_cms"][::-1].to_numpy()).to_csv(file, index=False)
    said = run(
        "fit", file, "--panel", "--covariate", "rain", "--out", tmp_path / "o", *SIMPLE, *FAST
    )
    assert said.status == 0, said.err
    assert lsb.load(tmp_path / "o/fit.nc").sites == ["flow_cms", "other"]
    assert not (tmp_path / "o/forecast.csv").exists()


@pytest.mark.parametrize(
    "options, cause",
    [
        (["--column", "rain", "--covariate", "flow_cms"], "need one at each time"),
        (["--column", "rain", "--covariate", "rain"], "cannot be a covariate too"),
        (["--column", "flow_cms", "--covariate", "snow"], "snow"),
        (["--column", "flow_cms", "--covariate", "rain", "--horizon", 9], "Shorten --horizon"),
        (["--column", "flow_cms", "--drought", "nan"], "--drought"),
    ],
)
def test_what_cannot_work_is_refused_before_the_fit(file, tmp_path, options, cause):
    said = run("fit", file, *options, "--out", tmp_path / "out", *FAST)
    assert said.status and cause in said.err and not (tmp_path / "out/fit.nc").exists()


def test_sensitivity_follows_a_finding_through_the_rivals(file, tmp_path):
    options = ["--column", "flow_cms", "--mean", "Polynomial(1)", "--d", 0, "--sigma", "constant"]
    asked = ["--rivals", "--trend", "mean", "--change", "mean", "--split", 1950, "--drought", 48]
    said = run("sensitivity", file, *options, *asked, "--out", tmp_path, *QUICK, "--workers", 1)
    assert said.status == 0, said.err
    table = pd.read_csv(tmp_path / "finding.csv", index_col=[0, 1])
    reference = lsb.load(tmp_path / "reference.nc")
    change = reference.change("mean", (1921, 1949), (1950, 1995))
    assert table.at[("reference", change.index[0]), "lower"] == pytest.approx(
        change["lower"].item()
    )
    assert table.xs("mean per year", level=1).at["long memory", "lower"] > 0
    assert "chance of a value below 48" in table.index.unique(1) and reference.sampler != "nutpie"
    for more, cause in [
        (["--trend", "mean"], "add --rivals"),
        (["--rivals", "--change", "d"], "d cannot"),
    ]:
        said = run("sensitivity", file, *options, *more, "--out", tmp_path / "none")
        assert said.status == 2 and cause in said.err
