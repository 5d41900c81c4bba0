import io
import shlex
import shutil
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import lsbayes as lsb
from lsbayes.cli import sections
from tests.cli.conftest import ODD_NAME, QUICK, SIMPLE, contents, run, write_table


class Report(HTMLParser):
    """The text of a page by tag, and all that it links to."""

    def __init__(self, path):
        super().__init__()
        self.texts, self.links = {}, []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.texts.setdefault(tag, [])
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        if data.strip():
            self.texts[self.lasttag].append(data)


def test_the_tables_are_those_of_the_saved_fit(fitted):
    folder, _ = fitted
    fit = lsb.load(folder / "fit.nc")
    assert (fit.model, fit.y.name) == (lsb.Model(d=lsb.Smooth()), ODD_NAME)
    expected = {name: fit.curve(name) for name in ("mean", "d", "sigma")} | {
        "summary": fit.summary(),
        "forecast": fit.forecast(15, seed=1).table,
        "gaps": fit.fill_gaps(seed=1).table,
        "residuals": fit.residuals(),
    }
    others = {"check.csv", "findings.txt", "fit.nc", "fit.png", "forecast.png", "report.html"}
    assert set(contents(folder)) == others | {f"{name}.csv" for name in expected}
    for name, table in expected.items():
        written = pd.read_csv(folder / f"{name}.csv", index_col=0)
        assert written.index.name == ("parameter" if name == "summary" else "year")
        assert (list(written.index), list(written)) == (list(table.index), list(table))
        np.testing.assert_allclose(written, table, rtol=1e-12)


def test_results_go_to_stdout_and_warnings_to_stderr(fitted):
    _, said = fitted
    assert all(text in said.out for text in ("d(1901)", "d(1960)", "1975", "report.html"))
    assert all(line.startswith("lsbayes: warning: ") for line in said.err.splitlines())
    assert "1930" in said.err
    assert "bands need 400. Raise --draws." in said.err


def test_the_report_stands_alone_and_keeps_a_name_as_text(fitted):
    report = Report(fitted[0] / "report.html")
    assert report.texts["h1"] == report.texts["title"] == [f"Fit of {ODD_NAME}"]
    assert not {"b", "script", "link"} & set(report.texts)
    answers, figures = ["Findings", "How far to trust it", "Diagnostics"], ["Curves", "Forecast"]
    assert report.texts["h2"] == [
        *answers,
        *figures,
        "Residuals",
        "Parameters",
        "Priors",
        "Methods",
        "Command",
    ]
    assert [link[:22] for link in report.links] == ["data:image/png;base64,"] * 3
    assert any("bands need 400" in text for text in report.texts["p"])


@pytest.mark.slow
def test_the_command_in_the_report_repeats_a_fit_that_had_no_seed(tmp_path):
    write_table(file := tmp_path / "my site.csv", "flow")
    (folder := tmp_path / "out").mkdir()
    (folder / "notes.txt").write_text("mine")
    assert run("fit", file, "--out", folder, *SIMPLE, *QUICK[:6], "--quiet").status == 0
    first = contents(folder)
    (folder / "ar1.csv").write_text("from a run with another model")
    command = shlex.split(Report(folder / "report.html").texts["pre"][-1].replace("\\", "/"))
    assert run(*command[1:]).status == 0
    second = contents(folder)
    assert set(second) == set(first)
    assert all(second[name] == first[name] for name in ("d.csv", "forecast.csv", "notes.txt"))


def test_forecast_prints_the_table_that_fit_wrote(fitted):
    said = run("forecast", fitted[0], "--horizon", 15)
    assert (said.status, said.out) == (0, (fitted[0] / "forecast.csv").read_text("utf-8"))


def test_the_default_horizon_follows_the_length_of_the_series(fitted):
    table = pd.read_csv(io.StringIO(run("forecast", fitted[0]).out))
    assert table["year"].tolist() == list(range(1961, 1967))


def test_forecast_passes_on_its_options(fitted, tmp_path):
    options = ["--horizon", 3, "--prob", 0.5, "--seed", 7, "--extrapolate", "hold"]
    assert run("forecast", fitted[0] / "fit.nc", "--out", tmp_path, *options).status == 0
    expected = lsb.load(fitted[0] / "fit.nc").forecast(3, 0.5, 7, extrapolate="hold").table
    assert set(contents(tmp_path)) == {"forecast.csv", "forecast.png"}
    np.testing.assert_allclose(pd.read_csv(tmp_path / "forecast.csv", index_col=0), expected)


def test_sensitivity_of_a_saved_fit_leaves_the_fit_s_files_alone(fitted, tmp_path):
    folder = shutil.copytree(fitted[0], tmp_path / "out")
    assert run("sensitivity", folder, "--out", folder).status == 0
    added = dict(contents(folder).items() - contents(fitted[0]).items())
    assert set(added) == {"sensitivity.csv", "sensitivity.png"}
    table = pd.read_csv(folder / "sensitivity.csv")
    assert set(table["quantity"]) == {"mean", "d", "sigma", "d_scale", "forecast"}


def test_sensitivity_refits_each_variant(tmp_path):
    write_table(file := tmp_path / "site.csv", "flow")
    varied = ["--vary", "d=0.45", "--workers", 1]
    assert run("sensitivity", file, "--out", tmp_path, *SIMPLE, *varied, *QUICK).status == 0
    table = pd.read_csv(tmp_path / "variants.csv", index_col=[0, 1]).xs("d", level=1)
    assert table["sensitive"].to_dict() == {"reference": False, "d=0.45": True}
    saved = [lsb.load(tmp_path / name).model.d for name in ("reference.nc", "variant1.nc")]
    assert saved == [lsb.Constant(), 0.45]


def test_a_flagged_time_is_shown_before_one_that_only_responds_more():
    index = pd.MultiIndex.from_product([["d", "sigma"], [1901, 1902]])
    diagnosis = ["ok", "strong prior", "ok", "ok"]
    table = pd.DataFrame({"diagnosis": diagnosis, "prior": [3, 0.1, 0.02, 0.01]}, index)
    shown = sections.most_sensitive(table.assign(likelihood=0, prior_shift=0))
    assert list(shown.index) == [("d", 1902), ("sigma", 1901)]


@pytest.mark.slow
def test_the_demo_converges(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    said = run("demo", "--quiet")
    assert (said.status, said.err) == (0, "")
    fit = lsb.load("lsbayes-demo/fit.nc")
    assert fit.converged
    assert fit.y.tolist() == lsb.datasets.treering().tolist()[-1500:]


def test_a_failed_check_is_among_the_findings_and_leaves_the_exit_status(tmp_path):
    y = pd.Series(
        lsb.simulate(200, d=0.3, seed=1), pd.RangeIndex(1801, 2001, name="year"), name="y"
    )
    y[1900] += 12
    depth = pd.Series(np.arange(200) // 10 + 1, y.index)
    pd.DataFrame({"value": y, "depth": depth}).to_csv(file := tmp_path / "site.csv")
    options = ["--column", "value", "--noise", "depth", *SIMPLE, *QUICK]
    said = run("fit", file, "--out", out := tmp_path / "out", *options)
    assert said.status == 0, said.err
    for text in (said.out, " ".join(Report(out / "report.html").texts["p"])):
        assert text.index("Do not rely on this model") < text.index("The model does not fit")
    assert "passed" not in said.out + " ".join(Report(out / "report.html").texts["p"])
    assert pd.read_csv(out / "spikes.csv")["year"].tolist() == [1900]
    noise = pd.read_csv(out / "noise.csv", index_col=0)["mean"]
    np.testing.assert_allclose(noise / noise.iloc[0], depth**-0.5)
    assert len(pd.read_csv(out / "signal.csv")) == 200
