import pandas as pd
import pytest

import lsbayes as lsb
from lsbayes.cli.messages import line
from lsbayes.diagnostics.remedies import Gaps, Refit
from tests.cli.conftest import ODD_NAME, QUICK, SIMPLE, run
from tests.panel.cases import network


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("panel") / "sites.csv"
    network().rename(columns={"c": ODD_NAME}).to_csv(path)
    return path


@pytest.mark.slow
def test_a_panel_is_fitted_reported_and_used_again(file, tmp_path):
    said = run("fit", file, "--panel", "--sigma", "constant", "--out", tmp_path, *QUICK)
    assert said.status == 0 and "d_level_spread" in said.out, said.err
    fit = lsb.load(tmp_path / "fit.nc")
    assert fit.panel == lsb.Panel(lsb.Model(d=lsb.Smooth()), {"d": "partial"}, correlated=True)
    shared = pd.read_csv(tmp_path / "shared.csv")
    assert shared["mean"].tolist() == pytest.approx(fit.curve("d")["mean"].tolist())
    assert len(pd.read_csv(tmp_path / "gaps.csv")) == fit.y.isna().sum().sum()
    assert pd.read_csv(tmp_path / "correlation.csv").columns[-1] == f"'{ODD_NAME}"
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.count("<figure>") == 4 and "<b>" not in page and "d(1960) − d(1901)" in page

    again = run("forecast", tmp_path)
    assert again.out == (tmp_path / "forecast.csv").read_text("utf-8")
    assert run("sensitivity", tmp_path, "--out", tmp_path / "priors").status == 0
    varied = run("sensitivity", tmp_path, "--vary", "d.scale=0.1,1", "--out", tmp_path / "varied")
    assert varied.status == 0, varied.err


def test_its_advice_is_given_as_options(file, tmp_path):
    said = run(
        "fit",
        file,
        "--panel",
        "--independent",
        "--pooling",
        "d=none",
        *SIMPLE,
        "--out",
        tmp_path,
        *QUICK,
    )
    assert said.status == 0 and "Try dropping --independent." in said.out
    assert not (tmp_path / "correlation.csv").exists()
    plain = lsb.Panel(lsb.Model())
    with_array = lsb.Panel(lsb.Model(mean=lsb.Regression(range(60))))
    for options, refit in {
        "--pooling d=partial": Refit(plain, panel_changes={"pooling": {"d": "partial"}}),
        '--d "Smooth()" --sigma constant': Refit(plain, {"d": lsb.Smooth()}),
        'adding --shocks "StudentT()"': Refit(with_array, {"shocks": lsb.StudentT()}),
        "blanking the times in spikes.csv": Refit(plain, gaps=Gaps("spikes", site="a")),
    }.items():
        assert line("Try " + refit.text + ".") == f"Try {options}."


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--pooling", "d=partial"], "need --panel"),
        (["--panel", "--pooling", "partial"], "as in d=partial"),
        (["--panel", "--column", "a"], "drop --column"),
        (["--panel", "--likelihood", "whittle"], "or --independent"),
        (["--panel", "--sampler", "stan"], "--sampler must be one of"),
    ],
)
def test_refusals(file, tmp_path, options, cause):
    said = run("fit", file, *options, "--out", tmp_path)
    assert said.status == 2 and cause in said.err
