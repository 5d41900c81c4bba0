"""netCDF and parquet, written by xarray and pandas."""

import gzip
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from lsbayes import DataWarning, InputError, read_frame, read_series
from lsbayes.series import as_record

VALUES = np.random.default_rng(3).normal(280, 5, 800)
DAYS = pd.date_range("1999-12-01", periods=800, name="time")


@pytest.fixture(params=["scipy", "h5netcdf"])
def netcdf(request, tmp_path):
    def write(variables, time=DAYS, encoding=None, **coords):
        data = xr.Dataset(variables, {"time": time, **coords})
        data.to_netcdf(path := tmp_path / "a.nc", engine=request.param, encoding=encoding)
        return path

    return write


def counted(counts, units, **attrs):
    return xr.Variable("time", counts, {"units": units, **attrs})


def test_dimensions_of_length_one_and_bounds_are_passed_over(netcdf, save):
    variables = {
        "tas": (("lat", "time", "lon"), VALUES[None, :, None]),
        "time_bnds": (("time", "two"), np.ones((800, 2))),
        "height": ((), 2.0),
    }
    path = netcdf(variables, lat=[45.0], lon=[7.0])
    for each in (path, save(gzip.compress(path.read_bytes()), "a.nc.gz")):
        y = read_series(each)
        assert (y.name, y.to_dict()) == ("tas", dict(zip(DAYS, VALUES, strict=True)))


def test_packed_values_and_fill_values(netcdf):
    gappy = np.where(np.arange(800) == 5, np.nan, VALUES)
    packing = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 280.0, "_FillValue": -32767}
    path = netcdf({"tas": ("time", gappy)}, encoding={"tas": packing})
    np.testing.assert_allclose(read_series(path), gappy, atol=0.005)


def test_a_code_that_is_declared_or_not(netcdf):
    coded = np.where(np.arange(800) == 5, -99.9, VALUES).astype(np.float32)
    expected = np.where(coded < 0, np.nan, coded)
    declared = netcdf({"tas": ("time", coded, {"missing_value": -99.9})})
    np.testing.assert_array_equal(read_series(declared), expected)
    path = netcdf({"tas": ("time", coded)})
    with pytest.raises(InputError, match=r"missing=-99\.9 "):
        read_series(path)
    np.testing.assert_array_equal(read_series(path, missing=-99.9), expected)


NOLEAP = np.tile([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31], 5)


@pytest.mark.parametrize(
    "time",
    [
        counted(15 + 30 * np.arange(60), "days since 1850-01-01", calendar="360_day"),
        counted(NOLEAP.cumsum() - NOLEAP / 2, "days since 1850-1-1 00:00:00", calendar="noleap"),
        counted(1849 * 365.0 + NOLEAP.cumsum() - 1, "days since 0001-01-01", calendar="365_day"),
        counted(0.5 + np.arange(60), "months since 1850-01-01", calendar="360"),
    ],
)
def test_the_months_of_a_model_are_real_months(netcdf, time):
    y = read_series(netcdf({"tas": ("time", VALUES[:60])}, time))
    assert y.index.equals(pd.date_range("1850", periods=60, freq="MS"))
    np.testing.assert_array_equal(y, VALUES[:60])


@pytest.mark.parametrize(("calendar", "length"), [("360_day", 360), ("noleap", 365)])
@pytest.mark.parametrize("start", [0, 0.5, 100.25])
def test_the_days_of_a_model_have_no_gaps(netcdf, calendar, length, start):
    time = counted(start + np.arange(800), "days since 2000-01-01", calendar=calendar)
    with pytest.warns(DataWarning, match="decimal years"):
        y = read_series(netcdf({"tas": ("time", VALUES)}, time))
    np.testing.assert_allclose(y.index, 2000 + (start + np.arange(800)) / length, rtol=1e-12)
    np.testing.assert_array_equal(as_record(y).values, VALUES)


@pytest.mark.parametrize(
    "time",
    [
        counted(np.float32(18262 + np.arange(800) / 24), "days since 1900-01-01"),
        counted(17_084_616.0 + np.arange(800), "hours since 1-1-1 00:00:0.0"),  # a Julian date
    ],
)
def test_hours_that_are_counted_awkwardly(netcdf, time):
    path = netcdf({"tas": ("time", VALUES)}, time)
    assert read_series(path).index.equals(pd.date_range("1950", periods=800, freq="h"))


def test_ages_in_the_units(netcdf):
    path = netcdf({"d18O": ("time", VALUES[:20])}, counted(np.arange(20) / 2, "ka BP"))
    with pytest.warns(DataWarning, match="minus sign"):
        assert read_series(path)[-9.5] == VALUES[19]


def test_stations_and_fields(netcdf):
    pair = np.column_stack([VALUES, VALUES[::-1]])
    path = netcdf({"q": (("time", "station"), pair)}, name=("station", ["Oban", "Lerwick"]))
    frame = read_frame(path)
    assert list(frame) == ["Oban", "Lerwick"]
    np.testing.assert_array_equal(frame, pair)
    path = netcdf({"map": (("time", "y", "x"), np.ones((800, 2, 2))), "mean": ("time", VALUES)})
    with pytest.raises(InputError, match='column="mean"'):
        read_series(path)
    with pytest.raises(InputError, match="varies along 'y', 'x'"):
        read_series(path, column="map")


def test_a_damaged_file_and_a_saved_fit_are_named(netcdf, save):
    content = netcdf({"tas": ("time", VALUES)}).read_bytes()
    with pytest.raises(InputError, match="damaged"):
        read_series(save(content[: len(content) // 2], "cut.nc"))
    with pytest.raises(InputError, match="calendar 'lunar'"):
        time = counted(np.arange(800), "days since 2000-01-01", calendar="lunar")
        read_series(netcdf({"tas": ("time", VALUES)}, time))
    with pytest.raises(InputError, match="saved fit"):
        read_series(Path(__file__).parents[1] / "saved" / "format1-yearly.nc")


def test_no_other_file_is_read_for_a_variable(tmp_path, save):
    other = save(VALUES.tobytes(), "other.bin")
    with h5py.File(path := tmp_path / "a.nc", "w") as file:
        file.create_dataset("tas", (800,), "f8", external=[(str(other), 0, 6400)])
    with pytest.raises(InputError, match="'tas' are kept in another file"):
        read_series(path)


@pytest.mark.parametrize(
    "index",
    [
        DAYS,
        pd.date_range("2021-03-01", periods=800, freq="h", tz="UTC", name="time"),
        pd.RangeIndex(1201, 2001),
        pd.RangeIndex(800),
        pd.Index(DAYS.date, name="day"),
        pd.period_range("1950-01", periods=800, freq="M"),
    ],
)
def test_parquet_gives_back_every_bit(tmp_path, index):
    values = np.r_[1.234, np.nan, 567, VALUES[3:]]
    pd.DataFrame({"flow": values, "flag": "ok"}, index).to_parquet(path := tmp_path / "a.parquet")
    y = read_series(path)
    np.testing.assert_array_equal(y, values)
    times = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    assert y.index.equals(pd.DatetimeIndex(times) if index.dtype == object else times)


def test_a_long_parquet_file_and_a_damaged_one(tmp_path, save):
    long = pd.DataFrame({"site": ["a", "b"] * 400, "date": DAYS[:400].repeat(2), "q": VALUES})
    long.to_parquet(path := tmp_path / "a.parquet")
    np.testing.assert_array_equal(read_frame(path), VALUES.reshape(400, 2))
    with pytest.raises(InputError, match="parquet file is damaged"):
        read_series(save(path.read_bytes()[:2000]))
