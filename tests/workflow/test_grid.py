"""Cubes, against fits of their cells one by one."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import lsbayes as lsb
from lsbayes.workflow.grid import cells
from lsbayes.workflow.grid.cube import Cube
from lsbayes.workflow.grid.maps import marks

pytestmark = pytest.mark.filterwarnings("ignore::lsbayes.ConvergenceWarning")
MODEL = lsb.Model(mean=lsb.Polynomial(1), d=lsb.Constant())
QUICK = {"seed": 1, "draws": 25, "tune": 50, "workers": 1, "progressbar": False}
YEARS = 60


def cube(shape=(2, 3)):
    """Noise in a 360-day calendar, whose first row rises by 0.1 a year."""
    time = xr.date_range("1901-06-01", periods=YEARS, freq="YS-JUN", calendar="360_day")
    values = np.random.default_rng(1).normal(size=(YEARS, *shape))
    values[:, 0] += 0.1 * np.arange(YEARS)[:, None]
    coords = {"time": time, "lat": 10.0 * np.arange(shape[0]), "lon": 5.0 * np.arange(shape[1])}
    return xr.DataArray(values, coords, name="tas", attrs={"units": "K"})


def mapped(array, model=MODEL, **options):
    return lsb.fit_grid(model, array, **QUICK | options)


@pytest.fixture(scope="module")
def plain():
    return mapped(cube())


def test_each_cell_has_the_findings_of_its_own_fit(tmp_path):
    model = MODEL.replace(sigma=lsb.Smooth(knots=4))
    grid = mapped(cube((1, 2)), model, fits=True, out=tmp_path)
    fit, cell = lsb.load(tmp_path / "fits/cell_0_1.nc"), grid.isel(lat=0, lon=1)
    assert (fit.y.to_numpy() == cube((1, 2))[:, 0, 1]).all()
    for name, table in (("trend", fit.trend()), ("sigma_change", fit.change("sigma"))):
        own = [cell[name + end].item() for end in ("", "_lower", "_upper")]
        assert own == pytest.approx(table[["mean", "lower", "upper"]].iloc[0].tolist())
    assert cell["d"].item() == pytest.approx(fit.curve("d")["mean"].mean())
    assert cell["trend_p_white"].item() == pytest.approx(
        stats.linregress(range(YEARS), fit.y).pvalue
    )
    assert (cell["passed"], cell["converged"]) == (not fit.advice, fit.converged)
    assert grid["trend"].attrs["units"] == "K year-1" and "d_change" not in grid
    with xr.open_dataset(tmp_path / "grid.nc") as written:
        xr.testing.assert_equal(written, grid)


def test_the_rising_cells_are_marked(plain):
    assert plain["trend_marked"][0].all() and abs(plain["trend"][0] - 0.1).max() < 0.03
    assert "sigma_marked" not in plain and (plain["status"] == "fitted").all()
    ax = lsb.plot_grid(plain)
    low, high = ax.collections[0].get_clim()
    assert low == -high and len(ax.lines[0].get_xdata()) == plain["trend_marked"].sum()


def test_marks_follow_benjamini_and_hochberg():
    p = np.array([[0.019, 0.9, np.nan], [0.041, 0.059, 0.2]])
    assert marks(p, 0.1).tolist() == [[True, False, False], [True, True, False]]


def test_a_far_tail_is_not_counted_as_zero():
    draws = np.random.default_rng(1).normal(3.6, size=1000)
    assert draws.min() > 0 and 0.3 < (1 - cells._above_zero(draws)) / stats.norm.sf(3.6) < 5


def test_a_cell_depends_on_neither_the_chunks_nor_the_order_nor_the_extent(plain):
    pytest.importorskip("dask")
    other = cube().transpose("lon", "time", "lat").isel(lon=[2, 0]).chunk(time=7, lon=1)
    again = mapped(other).transpose("lat", "lon")
    names = [name for name in plain if not name.endswith("marked")]
    xr.testing.assert_equal(again[names], plain[names].isel(lon=[2, 0]))


def test_a_task_reads_only_its_own_block():
    dask = pytest.importorskip("dask.array")
    read = []

    def chunk(block, block_id=None):
        read.append(block_id)
        return block

    values = dask.ones((YEARS, 40, 50), chunks=(YEARS, 10, 10)).map_blocks(chunk, meta=np.ones(0))
    blocks = list(Cube.of(xr.DataArray(values, dims=("time", "y", "x")), "time", None).blocks())
    places = [place for block in blocks for place in block.places]
    assert not read and sorted(places) == sorted(np.ndindex(40, 50))
    assert len(blocks[-1].records()) == len(blocks[-1].places) and read == [(0, 3, 4)]


def test_bad_cells_get_a_status_and_stop_nothing(plain):
    array = cube()
    array[:, 0, 0], array[:, 0, 1], array[5:, 1, 0] = np.nan, 2.0, np.nan
    sea = xr.DataArray([[0, 1], [1, 1], [1, 1]], {"lon": array.lon[::-1], "lat": array.lat})
    with pytest.warns(lsb.DataWarning, match="2 of 4 cells failed"):
        grid = mapped(array, mask=sea)
    assert grid["status"].values.tolist() == [
        ["masked", "failed", "masked"],
        ["failed", "fitted", "fitted"],
    ]
    assert "constant" in grid["message"][0, 1].item() and grid["trend"].count() == 2
    assert grid["trend"][1, 1] == plain["trend"][1, 1]


@pytest.mark.parametrize("shape", ["stations", "levels", "curved", "unplaced"])
def test_any_dimensions_are_fitted_and_drawn(shape):
    array = cube((2, 2))
    stations = array.stack(site=["lat", "lon"]).reset_index("site")
    curved = array.rename(lat="j", lon="i").drop_vars(["j", "i"])
    array = {
        "stations": stations,
        "levels": array.expand_dims(depth=[5, 50]),
        "curved": curved.assign_coords(
            lon=(("j", "i"), [[179, -179], [178, -178]]), lat=(("j", "i"), [[0, 1], [2, 3]])
        ),
        "unplaced": stations.drop_vars(["lat", "lon"]).assign_coords(site=list("abcd")),
    }[shape]
    grid = mapped(array, lsb.Model(mean=lsb.Polynomial(1)), findings=["trend"], draws=8, tune=10)
    assert grid["trend"].dims == tuple(dim for dim in array.dims if dim != "time")
    assert "mean" not in grid and np.size(lsb.plot_grid(grid)) == (2 if shape == "levels" else 1)


def test_findings_of_ones_own():
    asked = {"late": lambda fit: fit.trend(start="1931"), "n": lambda fit: fit.y.count()}
    grid = mapped(cube((1, 1)), findings=asked)
    assert grid["n"].item() == YEARS and grid["late_lower"].item() > 0 and "n_lower" not in grid


def test_a_rerun_fits_only_what_changed(plain, tmp_path, monkeypatch):
    fitted, fit = [], cells._cell
    monkeypatch.setattr(cells, "_cell", lambda *given: fitted.append(given[1]) or fit(*given))
    mapped(cube().isel(lat=[0]), out=tmp_path)
    xr.testing.assert_identical(mapped(cube(), out=tmp_path, seed=None), plain)
    assert len(fitted) == len(set(fitted)) == 6
    (changed := cube())[0, 1, 2] += 1
    mapped(changed, out=tmp_path)
    assert fitted[6:] == ["lat=10.0, lon=10.0"]
    mapped(cube((1, 1)), lsb.Model(), out=tmp_path)
    assert len(fitted) == 8


def test_what_cannot_work_is_refused_at_once(tmp_path):
    cube().to_netcdf(tmp_path / "grid.nc", engine="h5netcdf")
    for array, options, cause in [
        (cube().values, {}, "must be an xarray DataArray"),
        (cube(), {"dim": "year"}, "no dimension 'year'"),
        (xr.Dataset({"a": cube(), "b": cube()}), {}, "Choose one variable"),
        (cube(), {"findings": ["ar1"]}, "must be one of 'trend'"),
        (cube(), {"fits": True}, "needs a folder"),
        (cube(), {"mask": cube().lat[:1] >= 0}, "coordinates of the cube"),
        (cube()[:5], {}, "10"),
        (cube(), {"out": tmp_path}, "not from an earlier run"),
    ]:
        with pytest.raises(lsb.InputError, match=cause):
            mapped(array, **options)


@pytest.mark.slow
def test_a_cell_that_kills_its_worker_fails_alone(plain):
    deadly = cube().values[0, 0, 1]

    def trend(fit):
        if fit.y.iloc[0] == deadly:
            os._exit(9)
        return fit.trend()

    with pytest.warns(lsb.DataWarning, match="1 of 6 cells failed"):
        grid = mapped(cube(), findings={"trend": trend}, workers=2)
    assert "worker process died" in grid["message"][0, 1].item()
    xr.testing.assert_allclose(grid["trend"], plain["trend"].where(grid["status"] == "fitted"))


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_reads_a_file_and_gives_the_same_maps(plain, tmp_path):
    distributed = pytest.importorskip("distributed")
    cube().to_netcdf(tmp_path / "cube.nc", engine="h5netcdf")
    mark = str(tmp_path / "killed")

    def trend(fit):
        if not os.path.exists(mark):
            Path(mark).touch()
            os._exit(9)
        return fit.trend()

    place = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **place) as cluster,
        distributed.Client(cluster) as client,
        xr.open_dataarray(tmp_path / "cube.nc", chunks={"lon": 1}) as lazy,
    ):
        grid = mapped(lazy, findings={"trend": trend}, workers=None, client=client, out=tmp_path)
    assert os.path.exists(mark)
    xr.testing.assert_allclose(grid["trend"], plain["trend"])


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="it sends SIGKILL")
def test_the_command_resumes_after_a_kill(tmp_path):
    cube((4, 8)).to_netcdf(tmp_path / "cube.nc", engine="h5netcdf")
    options = ["--out", tmp_path / "out", "--draws", "25", "--tune", "50", "--workers", "1"]
    command = [sys.executable, "-m", "lsbayes", "grid", tmp_path / "cube.nc", *options]
    with (
        (log := tmp_path / "log").open("w") as stream,
        subprocess.Popen(command, stderr=stream) as run,
    ):
        while "4 of 32 cells" not in log.read_text() and run.poll() is None:
            time.sleep(0.01)
        run.send_signal(signal.SIGKILL)
    assert not (tmp_path / "out/grid.nc").exists()
    again = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "32 of 32 cells, of which" in again.stderr
