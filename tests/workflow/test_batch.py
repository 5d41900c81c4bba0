import os
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lsbayes as lsb
from lsbayes import InputError
from lsbayes.workflow.names import file_stems

MODEL = lsb.Model(d=lsb.Constant())
NOISE = np.random.default_rng(0).standard_normal((4, 40))
SERIES = {name: pd.Series(y, range(1901, 1941)) for name, y in zip("abcd", NOISE, strict=True)}
OPTIONS = {"draws": 10, "chains": 2, "seed": 1, "tune": 20, "workers": 1, "progressbar": False}


def fit_many(series=SERIES, model=MODEL, **options):
    with warnings.catch_warnings(action="ignore", category=lsb.ConvergenceWarning):
        return lsb.fit_many(model, series, **OPTIONS | options)


def same_draws(first, second):
    return first.idata["posterior"].to_dataset().equals(second.idata["posterior"].to_dataset())


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("batch")
    return fit_many(out=folder), folder


@pytest.fixture
def folder(done, tmp_path):
    return shutil.copytree(done[1], tmp_path / "out")


def test_each_fit_is_what_its_own_seed_gives_alone(done):
    batch, _ = done
    assert list(batch) == list("abcd")
    assert len({fit.seed for fit in batch.values()}) == 4
    with pytest.warns(lsb.ConvergenceWarning):
        alone = MODEL.fit(SERIES["c"], 10, 2, batch["c"].seed, tune=20, cores=1, progressbar=False)
    assert same_draws(batch["c"], alone)
    assert batch.summary().loc["c", "mean"].tolist() == alone.summary()["mean"].tolist()
    assert batch.table["file"].tolist() == ["a.nc", "b.nc", "c.nc", "d.nc"]


@pytest.mark.slow
def test_draws_depend_neither_on_the_workers_nor_on_the_other_series(done):
    batch = fit_many(pd.DataFrame(SERIES)[["d", "b"]], workers=2)
    assert list(batch) == ["d", "b"]
    assert all(same_draws(fit, done[0][name]) for name, fit in batch.items())


def test_a_rerun_fits_only_what_is_new_changed_or_damaged(folder):
    (folder / "b.nc").write_bytes((folder / "b.nc").read_bytes()[:5000])
    changed = SERIES | {"c": SERIES["c"] + 1, "d": SERIES["d"].set_axis(range(40)), 5: SERIES["a"]}
    kept = (folder / "a.nc").stat().st_ino
    batch = fit_many(changed, out=folder)
    assert batch.table["status"].tolist() == ["reused", *["fitted"] * 4]
    assert (folder / "a.nc").stat().st_ino == kept
    assert lsb.load(folder / "c.nc").y.tolist() == changed["c"].tolist()


@pytest.mark.parametrize(
    ("change", "status"),
    [
        ({"model": lsb.Model(d=lsb.Constant(bounds=(0, 0.4)))}, "fitted"),
        ({"draws": 12}, "fitted"),
        ({"tune": 21}, "fitted"),
        ({"target_accept": 0.95}, "fitted"),
        ({"sampler": "auto"}, "fitted"),
        ({"seed": 2}, "fitted"),
        ({"seed": None}, "reused"),
    ],
)
def test_a_rerun_notices_another_model_or_sampler(folder, change, status):
    assert fit_many({"a": SERIES["a"]}, out=folder, **change).table.loc["a", "status"] == status


def test_a_rerun_compares_basis_functions_by_their_values(tmp_path):
    def status(function):
        model = lsb.Model(mean=lsb.Basis([function]))
        return fit_many({"a": SERIES["a"]}, model, out=tmp_path).table.loc["a", "status"]

    found = [status(lambda u: u**2), status(lambda u: u * u), status(lambda u: u**3)]
    assert found == ["fitted", "reused", "fitted"]


def test_bad_series_are_reported_and_the_rest_are_fitted(capsys):
    series = {"flat": [1.0] * 20, "signed": SERIES["a"], ("good", 1): np.exp(SERIES["b"])[::-1]}
    with pytest.warns((lsb.DataWarning, lsb.ConvergenceWarning)) as caught:
        batch = lsb.fit_many(lsb.Model(transform="log"), series, **OPTIONS | {"progressbar": True})
    assert list(batch) == [("good", 1)]
    assert all(isinstance(batch.errors[name], InputError) for name in ("flat", "signed"))
    assert "constant" in batch.table.loc["flat", "message"]
    assert batch.summary().index[0] == (("good", 1), "mean[0]")
    with pytest.raises(KeyError, match="constant"):
        batch["flat"]
    sorted_, failed, doubtful = (str(warning.message) for warning in caught)
    assert "good" in sorted_
    assert failed.startswith("2 of 3 series failed: 'flat', 'signed'")
    assert "1 of 3 series cannot be trusted" in doubtful
    assert "[2/3] 'signed' failed" in capsys.readouterr().err


def test_a_poor_truncation_is_one_warning_that_names_the_series():
    model = lsb.Model(d=0.45, likelihood=lsb.Truncated(3))
    with pytest.warns(lsb.ApproximationWarning, match="for 'a', 'b'.*drops.*variance") as caught:
        batch = fit_many({name: SERIES[name] for name in "ab"}, model)
    assert len(caught) == 1
    assert batch.table["message"].str.contains("Truncated(3) drops", regex=False).all()


def test_files_that_are_not_the_batch_s_own_are_left_alone(folder):
    (folder / "a.nc").write_text("somebody's notes")
    shutil.copy(folder / "c.nc", folder / "b.nc")
    with pytest.warns(lsb.DataWarning, match="2 of 4 series failed"):
        batch = fit_many(out=folder)
    assert list(batch.errors) == ["a", "b"]
    assert (folder / "a.nc").read_text() == "somebody's notes"
    assert lsb.load(folder / "b.nc").y.name == "c"


def test_what_ended_before_ctrl_c_is_not_fitted_again(tmp_path, monkeypatch):
    from lsbayes.inference import nuts

    def interrupted(target, *options, sample=nuts.sample):
        if target.design.shared.record.name == "c":
            raise KeyboardInterrupt
        return sample(target, *options)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(nuts, "sample", interrupted)
        fit_many(out=tmp_path)
    assert fit_many(out=tmp_path).table["status"].tolist() == ["reused"] * 2 + ["fitted"] * 2


def test_every_name_gets_a_plain_file_of_its_own():
    names = ["../up", "/abs", "a/b", "a\\b", "a_b", "Oak", "OAK", "", ".", "NUL", "-x", "ü" * 300]
    stems = file_stems([*names, "é", "e\u0301", "new\nline"]).values()
    assert len({stem.casefold() for stem in stems}) == len(stems)
    for stem in stems:
        assert stem[0].isalnum() and stem != "NUL" and len(stem.encode()) < 250
        assert not set(stem) & set('/\\:*?"<>|\n')


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"series": [SERIES["a"]]}, "mapping from names"),
        ({"series": SERIES["a"]}, "mapping from names"),
        ({"series": {}}, "no series"),
        ({"series": {1: SERIES["a"], "1": SERIES["b"]}}, "Two series have the name '1'"),
        ({"model": lsb.Smooth()}, "must be a Model"),
        ({"draws": 0}, "draws must be"),
        ({"workers": 0}, "workers must be"),
        ({"out": __file__}, "where a folder is needed"),
    ],
)
def test_bad_options_are_refused_before_any_fit(options, cause):
    with pytest.raises(InputError, match=cause):
        fit_many(**options)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_in_mid_fit_gives_the_same_draws(tmp_path):
    distributed = pytest.importorskip("distributed")
    parent, mark = os.getpid(), str(tmp_path / "killed")

    def square(u):
        if os.getpid() != parent and not os.path.exists(mark):
            import psutil

            Path(mark).write_text(str(os.getpid()))
            psutil.Process().kill()
        return u**2

    model = lsb.Model(d=lsb.Constant(), mean=lsb.Basis([square]))
    place = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **place) as cluster,
        distributed.Client(cluster) as client,
    ):
        batch = fit_many(model=model, workers=None, client=client, out=tmp_path / "out")
    assert os.path.exists(mark)
    assert batch.table["status"].tolist() == ["fitted"] * 4
    assert all(same_draws(fit, batch[name]) for name, fit in fit_many(model=model).items())
