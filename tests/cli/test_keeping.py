"""A finished fit is never lost, and never lies beside another fit's report."""

import errno
import os
import shutil
import signal
import tempfile

import pytest

import lsbayes as lsb
from lsbayes.cli import messages, results
from lsbayes.inference import samplers
from lsbayes.results.posterior import Assessed
from tests.cli.conftest import QUICK, SIMPLE, contents, run, write_table
from tests.windows import hold_open

FIT = ["fit", "one.csv", "--out", "out", *SIMPLE, *QUICK]
COMMANDS = {
    "fit": (FIT, "fit.nc"),
    "auto": (["fit", "one.csv", "--out", "out", "--auto", *QUICK], "fit.nc"),
    "panel": (["fit", "two.csv", "--out", "out", "--panel", *SIMPLE, *QUICK], "fit.nc"),
    "demo": (["demo", "--out", "out", *QUICK], "fit.nc"),
    "sensitivity": (["sensitivity", *FIT[1:]], "reference.nc"),
    "batch": (["batch", *FIT[1:]], "one.nc"),
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    write_table("one.csv", "flow")
    write_table("two.csv", "oak", "ash")


@pytest.fixture
def out(fitted, tmp_path):
    """A folder with the results of another fit."""
    return shutil.copytree(fitted[0], tmp_path / "out")


def ctrl_c(*_, **__):
    signal.raise_signal(signal.SIGINT)


def after_sampling(monkeypatch, action):
    sample = samplers.run

    def then(*arguments):
        draws = sample(*arguments)
        action()
        return draws

    monkeypatch.setattr(samplers, "run", then)


def fill_disk(monkeypatch, is_full):
    def sync(_):
        if is_full():
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", sync)


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=pytest.mark.slow) if n == "demo" else n for n in COMMANDS]
)
def test_the_fit_is_saved_before_it_is_checked(name, tmp_path, monkeypatch):
    command, saved = COMMANDS[name]
    monkeypatch.setattr(Assessed, "report", property(ctrl_c))
    assert run(*command).status == 130
    assert list(contents(tmp_path / "out")) == [saved]
    assert lsb.load(tmp_path / "out" / saved).idata["posterior"].sizes["draw"] == 50


@pytest.mark.parametrize(("mishap", "status"), [(ctrl_c, 130), (lambda *_: 1 / 0, 1)])
def test_a_report_that_is_not_finished_leaves_the_new_fit_alone(out, monkeypatch, mishap, status):
    monkeypatch.setattr(results.Products, "files", mishap)
    assert run(*FIT).status == status
    assert list(contents(out)) == ["fit.nc"]
    assert lsb.load(out / "fit.nc").y.name == "flow"


def test_the_fit_is_kept_if_the_disk_has_no_room_for_the_rest(out, monkeypatch):
    fill_disk(monkeypatch, lambda: not (out / "report.html").exists())
    said = run(*FIT)
    assert said.status == 2
    assert "only the fit itself" in said.err
    assert "no space left" in said.err
    assert list(contents(out)) == ["fit.nc"]
    assert lsb.load(out / "fit.nc").y.name == "flow"


def test_the_fit_is_kept_if_its_warnings_cannot_be_printed(out, monkeypatch):
    after_sampling(monkeypatch, lambda: monkeypatch.setattr(messages, "say", ctrl_c))
    with pytest.raises(KeyboardInterrupt):  # nor can the last message
        run(*FIT)
    assert lsb.load(out / "fit.nc").y.name == "flow"


@pytest.mark.parametrize("name", ["fit", "batch"])
def test_a_fit_that_has_no_room_goes_to_the_temporary_folder(name, tmp_path, monkeypatch):
    fill_disk(monkeypatch, lambda: any((tmp_path / "out").iterdir()))
    said = run(*COMMANDS[name][0])
    (kept,) = (tmp_path / "temporary").iterdir()
    assert said.status == 2
    assert f"kept as {kept}" in said.err
    assert len(lsb.load(kept).y) == 60


def test_a_result_that_is_open_in_excel_is_refused_before_the_fit(out, monkeypatch):
    hold_open(monkeypatch, "forecast.csv")
    monkeypatch.setattr(samplers, "run", lambda *_: pytest.fail("It began to sample."))
    said = run(*FIT)
    assert said.status == 2
    assert "forecast.csv cannot be written" in said.err


def test_one_that_is_opened_during_the_fit_costs_neither_the_fit_nor_the_old_results(
    out, monkeypatch
):
    before = contents(out)
    after_sampling(monkeypatch, lambda: hold_open(monkeypatch, "forecast.csv"))
    said = run(*FIT)
    (kept,) = out.glob("fit-*.nc")
    assert said.status == 2
    assert kept.name in said.err
    assert lsb.load(kept).y.name == "flow"
    assert contents(out) == before | {kept.name: kept.read_bytes()}


def test_each_variant_is_saved_as_it_ends(tmp_path, monkeypatch):
    after_sampling(monkeypatch, lambda: monkeypatch.setattr(samplers, "run", ctrl_c))
    assert run(*COMMANDS["sensitivity"][0], "--vary", "d=0.45", "--workers", 1).status == 130
    assert list(contents(tmp_path / "out")) == ["reference.nc"]


def test_sensitivity_leaves_the_results_of_fit_alone(out):
    before = contents(out)
    assert run(*COMMANDS["sensitivity"][0]).status == 0
    assert contents(out).items() > before.items()


def test_an_interrupted_batch_leaves_no_tables_of_earlier_fits(tmp_path, monkeypatch):
    command = COMMANDS["batch"][0]
    assert run(*command).status == 0
    monkeypatch.setattr(lsb.Fit, "summary", ctrl_c)
    assert run(*command, "--seed", 2).status == 130
    assert list(contents(tmp_path / "out")) == ["one.nc"]
