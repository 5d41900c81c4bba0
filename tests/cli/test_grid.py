"""``lsbayes grid``."""

import numpy as np
import pytest
import xarray as xr

from tests.cli.conftest import run

QUICK = ["--draws", 25, "--tune", 50, "--seed", 1, "--quiet", "--workers", 1]


def write(path, engine):
    """Years that rise by 0.2, stamped at their ends and packed in integers, with a land mask."""
    ends = 365.0 * np.arange(1, 41)
    values = (
        280 + 0.2 * np.arange(40)[:, None, None] + np.random.default_rng(1).normal(size=(40, 2, 2))
    )
    stored = np.rint((values - 280) * 100).astype("int16")
    stored[:, 1, 1], stored[3, 0, 0] = -9999, -9999
    packing = {"scale_factor": 0.01, "add_offset": 280.0, "missing_value": np.int16(-9999)}
    calendar = {"units": "days since 1981-01-01", "calendar": "noleap", "bounds": "time_bnds"}
    xr.Dataset(
        {
            "tas": (
                ("time", "lat", "lon"),
                stored,
                packing | {"units": "K", "grid_mapping": "crs"},
            ),
            "time_bnds": (("time", "bnds"), np.c_[ends - 365, ends]),
            "land": (("lat", "lon"), np.array([[1, 0], [1, 1]], "int8")),
            "crs": ((), 0, {"grid_mapping_name": "latitude_longitude"}),
        },
        {"time": ("time", ends, calendar), "lat": [50.0, 40.0], "lon": [0.0, 10.0]},
    ).to_netcdf(path, engine=engine)


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_it_writes_the_findings_the_maps_and_a_report(tmp_path, engine):
    write(file := tmp_path / "cube.nc", engine)
    said = run("grid", file, "--mask", "land", "--out", tmp_path / "out", *QUICK)
    assert said.status == 0, said.err
    with xr.open_dataset(tmp_path / "out/grid.nc") as grid:
        assert grid["status"].values.tolist() == [["fitted", "masked"], ["fitted", "masked"]]
        assert grid["trend"][:, 0].values == pytest.approx(0.2, abs=0.05)
        assert grid["mean"][:, 0].values == pytest.approx(283.9, abs=1)
        assert (grid.attrs["period"], grid["trend"].attrs["grid_mapping"]) == (
            "1981 to 2020",
            "crs",
        )
    words = " ".join(said.out.split())
    assert "above zero in 2 of the 2 cells" in words and "white errors would mark 100%" in words
    assert (tmp_path / "out/report.html").read_text().count("<img") == 5
    assert (tmp_path / "out/trend.png").exists()


def test_what_it_cannot_read_is_named(tmp_path):
    write(file := tmp_path / "cube.nc", "h5netcdf")
    (tmp_path / "cut.nc").write_bytes(file.read_bytes()[:2000])
    (tmp_path / "table.csv").write_text("year,flow\n1,2\n")
    for given, cause in [
        ([tmp_path / "none.nc"], "no such file"),
        ([tmp_path / "cut.nc"], "damaged or cut short"),
        ([tmp_path / "table.csv"], "not netCDF"),
        ([file, "--variable", "pr"], "'tas'"),
        ([file, "--mask", "sea"], "'land'"),
        ([file, "--auto"], "grid, batch and --panel cannot"),
        ([file, "--fdr", 2], "fdr must be"),
    ]:
        said = run("grid", *given, "--out", tmp_path / "out", *QUICK)
        assert said.status == 2 and cause in said.err, said.err
