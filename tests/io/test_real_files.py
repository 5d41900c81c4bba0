import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from lsbayes import InputError
from lsbayes.io import read_frame, read_series, read_table
from tests.io.hints import offers, outcomes
from tests.io.test_samples import assert_holds


@pytest.fixture
def sample(reference_data):
    manifest = json.loads((reference_data / "files" / "MANIFEST.json").read_text("utf-8"))
    return lambda name: (reference_data / "files" / name, manifest[name]["expected"])


@pytest.mark.parametrize("name", ["Tucson1.crn", "Tucson2.crn"])
def test_chronologies(sample, name):
    path, [expected] = sample(name)
    y = read_series(path)
    found = [y.index[0], y.index[-1], y.count(), y.mean(), y.iloc[0], y.iloc[-1]]
    keys = ["first", "last", "count", "mean", "first_value", "last_value"]
    assert found == pytest.approx([expected[key] for key in keys], rel=1e-12)


@pytest.mark.parametrize("name", ["ak037.rwl", "ak037-rwl-noaa.txt", "ca051.rwl"])
def test_ring_widths(sample, name):
    path, expected = sample(name)
    cores, mean = read_table(path), read_series(path, combine="mean")
    widths = pd.concat(cores.values())
    found = {
        "first": mean.index[0],
        "last": mean.index[-1],
        "years_with_data": mean.count(),
        "n_series": len(cores),
        "count": widths.count(),
        "zeros": (widths == 0).sum(),
        "mean": widths.mean(),
        "mean_of_yearly_means": mean.mean(),
    }
    assert found == pytest.approx({key: expected[key] for key in found}, rel=1e-12)


def test_usgs(sample):
    path, expected = sample("RDB1Example.txt")
    y = read_series(path)
    assert y.index.equals(pd.date_range(expected["first"], expected["last"]))
    assert (y.count(), y.mean()) == pytest.approx((expected["count"], expected["mean"]), rel=1e-12)


def test_clean_files_read_as_pandas_reads_them(reference_data):
    paths = sorted((reference_data / "series").glob("*.csv"))
    assert paths
    for path in paths:
        expected, found = pd.read_csv(path, index_col=0), read_table(path)
        assert list(found) == list(expected)
        for name, y in found.items():
            np.testing.assert_array_equal(y, expected[name])
            assert y.index.astype(str).equals(expected.index.astype(str))


@pytest.mark.parametrize(
    "name",
    [
        "amon.us.data",
        "nina34.data",
        "nao.dat",
        "cetml1659on.dat",
        "Land_and_Ocean_complete.txt",
        "oxforddata.txt",
        "WSC_example.csv",
        "oni.ascii.txt",
        "viet001.rwl",
        "UAKK0530.fh",
        "wksst8110.for",
        "sealevel.txt",
        "era5_2022_2mtemp_spres_xyav.nc",
    ],
)
def test_files_as_they_are_downloaded(reference_data, noted, name):
    about = json.loads((reference_data / "files" / "MANIFEST.json").read_text("utf-8"))[name]
    path = reference_data / "files" / name
    assert_holds(noted(read_series, path, **about.get("arguments", {}))[0], about["expected"])
    assert min(len(y) for y in outcomes(path, {})) >= about["expected"]["count"]


def test_an_ice_core_is_put_on_the_step_that_is_proposed(sample):
    path, expected = sample("edc3deuttemp2007.csv")
    options = {"column": "Deuterium", "direction": "backward"}
    with pytest.raises(InputError, match="uneven throughout") as refusal:
        read_series(path, **options)
    [offer] = offers(refusal.value)
    y, step = read_series(path, **options, **offer), offer["step"]
    written = pd.read_csv(path, lineterminator="\r").dropna(subset="Deuterium")
    assert (len(written), written["Deuterium"].mean()) == pytest.approx(
        (expected["count"], expected["mean"])
    )
    means = written["Deuterium"].groupby(-written["Age"] // step * step).mean()
    assert y.dropna().to_dict() == pytest.approx(means.to_dict())


@pytest.mark.parametrize(
    "name", ["great_basin_rings", "idaho_rivers_annual", "irish_wind", "hipel_mcleod_annual"]
)
def test_many_sites_read_as_pandas_reads_them(reference_data, name):
    path = reference_data / "records" / f"{name}.csv"
    expected = pd.read_csv(path, index_col=0)
    if "value" in expected:
        expected = expected.reset_index().pivot(index="year", columns="series", values="value")
    found = read_frame(path)
    assert sorted(found) == sorted(expected)
    assert found.index.astype(str).equals(expected.index.astype(str))
    np.testing.assert_array_equal(found[expected.columns], expected)


@pytest.fixture
def download(reference_data):
    manifest = json.loads((reference_data / "downloads" / "MANIFEST.json").read_text("utf-8"))
    return lambda name: (reference_data / "downloads" / name, manifest[name])


@pytest.mark.parametrize(
    "name",
    [
        "01022500_lump_cida_forcing_leap.txt",
        "01022500_streamflow_qc.txt",
        "API_SP.POP.TOTL_DS2_en_csv_v2.csv",
        "Eur-Stockholm.Leijonhufvud.2009.lpd",
        "F-F_Research_Data_Factors.CSV",
        "GLB.Ts+dSST.txt",
        "USC00411885.dly",
        "waterservices_peaks.txt",
    ],
)
def test_a_download_needs_no_option_but_its_series(download, noted, name):
    path, about = download(name)
    assert_holds(noted(read_series, path, column=about["series"])[0], about["expected"])
    frame, _ = noted(read_frame, path, table=1)
    assert frame[about["series"] or frame.columns[0]].count() == about["expected"]["count"]


def test_a_point_of_a_climate_models_map(download, tmp_path):
    path, about = download("tas_Amon_HadGEM2-ES_rcp85_r1i1p1_227412-229911.nc")
    with pytest.raises(InputError, match="Select a point"):
        read_series(path)
    with xr.open_dataset(path, decode_cf=False) as data:
        data.isel(lat=0, lon=0).to_netcdf(tmp_path / "point.nc", engine="h5netcdf")
    assert_holds(read_series(tmp_path / "point.nc"), about["expected"])
