import json
import os
import pickle
import signal
import subprocess
import sys
import warnings

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lsbayes as lsb
from lsbayes import InputError
from lsbayes.results.fit import restore
from lsbayes.series import as_record

N = 40
VALUES = np.random.default_rng(0).standard_normal(N)
VALUES[[5, 6]] = np.nan
INDEXES = {
    "positions": pd.RangeIndex(N),
    "years BC": pd.Index(np.arange(-6000, -6000 + 5 * N, 5), name="year"),
    "floats": pd.Index(np.round(1950 + np.arange(N) / 12, 3)),
    "days": pd.DatetimeIndex(pd.date_range("2001-02-20", periods=N).tolist(), name="día"),
    "working days": pd.bdate_range("2001-02-20", periods=N),
    "month ends": pd.date_range("1990-01-31", periods=N, freq="ME"),
    "old dates": pd.date_range("1066-01-01", periods=N, freq="YS", unit="s"),
    "summer time": pd.date_range("2021-03-26 08:00", periods=N, freq="h", tz="Europe/Paris"),
    "fixed offset": pd.date_range("2021-03-26T00:00+05:30", periods=N, freq="6h"),
    "periods": pd.period_range("1500Q2", periods=N, freq="Q"),
    "durations": pd.timedelta_range(0, periods=N, freq="250ms"),
}


def quick_fit(model, y, seed=1):
    with warnings.catch_warnings(action="ignore", category=lsb.ConvergenceWarning):
        return model.fit(y, draws=10, chains=2, seed=seed, tune=30, cores=1, progressbar=False)


@pytest.fixture(scope="module")
def fit():
    y = pd.Series(VALUES, INDEXES["years BC"], name='Río <"1">')
    return quick_fit(lsb.Model(d=lsb.Smooth(), sigma=lsb.RandomWalk()), y, seed=2**70)


@pytest.fixture(scope="module")
def content(fit, tmp_path_factory):
    fit.save(path := tmp_path_factory.mktemp("storage") / "fit.nc")
    return path.read_bytes()


@pytest.fixture
def path(content, tmp_path):
    (tmp_path / "fit.nc").write_bytes(content)
    return tmp_path / "fit.nc"


def test_a_loaded_fit_is_the_fit_that_was_saved(fit, path):
    loaded = lsb.load(path)
    path.unlink()  # nothing is read later
    assert (loaded.model, loaded.seed, loaded.notes) == (fit.model, fit.seed, fit.notes)
    assert loaded.idata.identical(fit.idata)
    pd.testing.assert_series_equal(loaded.y, fit.y)
    assert loaded.summary().equals(fit.summary())
    assert loaded.fill_gaps(seed=3).draws.identical(fit.fill_gaps(seed=3).draws)


@pytest.mark.slow
def test_a_new_process_forecasts_alike_with_every_kind_of_index(fit, tmp_path):
    expected = {}
    for kind, index in INDEXES.items():
        record = as_record(pd.Series(VALUES, index))
        relabelled = restore(fit._saved()._replace(records={None: record}))
        relabelled.save(tmp_path / f"{kind}.nc")
        expected[kind] = relabelled.forecast(30, seed=4).table
    script = (
        "import pathlib, pickle, sys, lsbayes\n"
        "files = pathlib.Path(sys.argv[1]).glob('*.nc')\n"
        "found = {f.stem: lsbayes.load(f).forecast(30, seed=4).table for f in files}\n"
        "sys.stdout.buffer.write(pickle.dumps(found))"
    )
    found = pickle.loads(subprocess.check_output([sys.executable, "-c", script, tmp_path]))
    for kind, table in expected.items():
        pd.testing.assert_frame_equal(found[kind], table, check_exact=True)


def test_covariates_appended_values_and_basis_functions_survive_two_saves(tmp_path):
    x = np.cos(np.arange(N + 5))
    model = lsb.Model(mean=lsb.Basis([lambda u: u**2]) + lsb.Regression(x[:N]))
    grown = quick_fit(model, VALUES).append([0.5, np.nan], X=x[N : N + 2])
    grown.save(path := tmp_path / "fit.nc")
    lsb.load(path).save(path)
    loaded = lsb.load(path)
    pd.testing.assert_series_equal(loaded.y, grown.y)
    first, second = (one.forecast(3, seed=1, X=x[-3:]).table for one in (grown, loaded))
    pd.testing.assert_frame_equal(first, second, rtol=1e-12)
    with pytest.raises(InputError, match="saved only up to"):
        loaded.forecast(2000, X=np.zeros(2000))


def test_plain_arviz_opens_it_and_the_model_is_json(fit, path):
    import arviz as az

    with az.from_netcdf(path) as tree:
        assert tree.attrs["lsbayes_format"] == 2
        assert tree["posterior"].to_dataset().identical(fit.idata["posterior"].to_dataset())
        assert json.loads(tree["lsbayes"].attrs["model"])["d"]["kind"] == "Smooth"
        np.testing.assert_array_equal(tree["observed_data"]["y"], VALUES)


def test_what_a_user_adds_to_idata_is_kept_and_not_changed(path):
    fit = lsb.load(path)
    fit.idata["extra"] = xr.Dataset({"k": ("n", [1, 2])}, attrs={"checked": True, "by": None})
    fit.save(path)
    assert fit.idata["extra"].attrs == {"checked": True, "by": None}
    assert lsb.load(path).idata["extra"]["k"].values.tolist() == [1, 2]
    before = path.read_bytes()
    fit.idata["odd"] = xr.Dataset({"k": ("n", [{}, 2])})
    with pytest.raises(InputError, match="cannot be written as netCDF"):
        fit.save(path)
    assert path.read_bytes() == before


def rewrite(path, change):
    tree = xr.load_datatree(path, engine="h5netcdf")
    (change(tree) or tree).to_netcdf(path, engine="h5netcdf")


def test_a_copy_thinned_with_xarray_still_loads(fit, path):
    rewrite(path, lambda tree: tree.isel(draw=slice(0, None, 2)))
    np.testing.assert_allclose(lsb.load(path).curve_draws("d"), fit.curve_draws("d")[:, ::2])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: t.attrs.update(lsbayes_format=3, lsbayes_version="9.1"), r"9\.1.*Upgrade"),
        (lambda t: t.attrs.update(lsbayes_format="one"), "format version"),
        (lambda t: t.attrs.clear(), "not a fit saved by lsbayes"),
        (lambda t: t.drop_nodes("lsbayes"), "damaged"),
        (lambda t: t.drop_nodes("sample_stats"), "damaged.*sample_stats"),
        (lambda t: t["posterior"].__delitem__("d_scale"), "damaged.*d_scale"),
        (lambda t: t.isel(d_z_dim=slice(1, None)), "damaged"),
        (lambda t: t["posterior"]["d_level"].values.fill(np.nan), "d_level are not all finite"),
        (lambda t: t["lsbayes"].attrs.update(model="{"), "damaged"),
        (lambda t: t["lsbayes"].attrs.update(model='{"kind": "Wavelet"}'), "'Wavelet' is no part"),
    ],
)
def test_an_altered_or_newer_file_is_refused_by_name(path, change, cause):
    rewrite(path, change)
    with pytest.raises(InputError, match=rf"fit\.nc: .*{cause}"):
        lsb.load(path)


def test_one_flipped_bit_or_a_cut_anywhere_is_found(content, path):
    for at in np.linspace(0, len(content) - 100, 40).astype(int):
        for broken in (content[:at], content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]):
            path.write_bytes(broken)
            with pytest.raises(InputError, match="is damaged"):
                lsb.load(path)


def test_other_files_are_refused(tmp_path):
    (tmp_path / "table.csv").write_text("year,flow\n1901,3\n")
    (tmp_path / "fit.pkl").write_bytes(pickle.dumps({"posterior": [1]}))
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["x"] = [1, 2]
    for name in ("table.csv", "fit.pkl", "other.h5"):
        with pytest.raises(InputError, match=f"{name}: The file is not a fit"):
            lsb.load(tmp_path / name)
    for absent in (tmp_path / "absent.nc", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            lsb.load(absent)
    with pytest.raises(InputError, match="must be a path"):
        lsb.load(3)


def test_a_place_that_cannot_be_written_is_refused(fit, tmp_path):
    for place, cause in ((tmp_path / "absent" / "fit.nc", "no such"), (tmp_path, "a folder")):
        with pytest.raises(InputError, match=f"cannot be written.*{cause}"):
            fit.save(place)


def test_a_failed_write_leaves_the_old_file_whole(fit, path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="no space left"):
        fit.save(path)
    assert [(file.name, file.read_text()) for file in path.parent.iterdir()] == [("fit.nc", "old")]


def test_ctrl_c_waits_for_the_write_to_end(fit, path, monkeypatch):
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", lambda _: signal.raise_signal(signal.SIGINT))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            fit.save(path)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert list(path.parent.iterdir()) == [path]
    assert lsb.load(path).seed == fit.seed


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_a_link_and_a_file_mode_are_kept(fit, path):
    path.write_text("old")
    path.chmod(0o640)
    (link := path.with_name("latest.nc")).symlink_to(path)
    fit.save(link)
    assert link.is_symlink()
    assert path.stat().st_mode & 0o777 == 0o640
    assert lsb.load(path).seed == fit.seed
