"""What netCDF's conventions call missing, its time bounds, and codes in single precision."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from lsbayes import DataWarning, InputError, read_series
from lsbayes.series import as_record
from tests.io.hints import offers

T = 60
Y = np.random.default_rng(1).standard_normal(T)
EDGES = np.cumsum([0.0, *[31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31] * 3])
DAYS = "days since 1901-01-01"


@pytest.fixture
def netcdf(tmp_path):
    def write(values=Y, attrs=None, counts=range(T), bounds=None, **about):
        about = {"units": DAYS} | about | ({} if bounds is None else {"bounds": "tb"})
        variables = {"tas": ("time", values[: len(counts)], attrs)}
        data = xr.Dataset(variables, {"time": ("time", np.array(counts), about)})
        if bounds is not None:
            data["tb"] = ("time", "two"), bounds
        plain = {name: {"_FillValue": None} for name in ("time", "tas")}
        data.to_netcdf(tmp_path / "a.nc", engine="h5netcdf", encoding=plain)
        return tmp_path / "a.nc"

    return write


@pytest.mark.parametrize("calendar", ["noleap", "standard"])
@pytest.mark.parametrize("early", [0, 1 / 48])
def test_a_mean_stamped_at_the_end_of_its_month_belongs_to_that_month(netcdf, calendar, early):
    bounds = np.c_[EDGES[:-1], EDGES[1:]]
    bounds[0, 0] -= early
    y = read_series(netcdf(counts=EDGES[1:], bounds=bounds, calendar=calendar))
    assert y.index.equals(pd.date_range("1901-01-01", periods=36, freq="MS"))


@pytest.mark.parametrize(
    ("hours", "stamp", "first"),
    [(24, 24, "1901-01-01"), (24, 12, "1901-01-01 12:00"), (1, 1, "1901-01-01 01:00")],
)
def test_only_the_ends_of_days_or_more_are_moved(netcdf, hours, stamp, first):
    starts = hours * np.arange(T)
    bounds, units = np.c_[starts, starts + hours], "hours since 1901-01-01"
    y = read_series(netcdf(counts=starts + stamp, bounds=bounds, units=units))
    assert y.index[0] == pd.Timestamp(first)


@pytest.mark.parametrize(
    ("kind", "stored", "attrs"),
    [
        ("i2", 0, {"valid_range": np.array([7500, 32000], "i2"), "scale_factor": 0.02}),
        ("i2", 0, {"valid_range": np.array([7500.0, 32000.0]), "scale_factor": 0.02}),
        ("i2", 0, {"valid_range": np.array([150.0, 400.0], "f4"), "scale_factor": 0.02}),
        ("i2", 0, {"valid_range": np.array([1, -2], "i2"), "_Unsigned": "true"}),
        ("f4", 5, {"valid_min": 100}),
        ("f8", 1e6, {"valid_max": 2e4}),
        ("i2", -32767, {"scale_factor": 0.01, "add_offset": 140.0}),
        ("i4", -2147483647, {}),
        ("i8", -9223372036854775806, {}),
        ("u2", 65535, {"missing_value": 0}),
    ],
)
def test_what_netcdf_calls_missing_is_a_gap(netcdf, kind, stored, attrs):
    values = (14_000 + 100 * Y).astype(kind)
    values[7] = stored
    assert np.flatnonzero(read_series(netcdf(values, attrs)).isna()).tolist() == [7]


def test_a_range_that_cuts_into_the_values_is_pointed_out(netcdf):
    path = netcdf(Y, {"valid_min": 0.0})
    with pytest.warns(DataWarning, match=f"{(Y < 0).sum()} values of 'tas' are outside"):
        assert read_series(path).count() == (Y >= 0).sum()
    assert read_series(path, missing="none").count() == T


def rain(code=-99.9):
    values = (15 + 4 * Y).round(1).astype(np.float32)
    values[7] = code
    return values


@pytest.mark.parametrize("code", [-99.9, 999.99, -9.99, 1e20])
@pytest.mark.parametrize("suffix", ["parquet", "csv", "nc"])
def test_a_code_in_single_precision_is_offered_and_matched(tmp_path, netcdf, code, suffix):
    frame = pd.DataFrame({"year": 1900 + np.arange(T), "rain": rain(code)})
    frame.to_parquet(tmp_path / "a.parquet")
    frame.astype(float).to_csv(tmp_path / "a.csv", index=False)
    netcdf(rain(code))
    with pytest.raises(InputError, match="code for a missing value") as refusal:
        read_series(tmp_path / f"a.{suffix}")
    assert offers(refusal.value) == [{"missing": code}]
    y = read_series(tmp_path / f"a.{suffix}", missing=code)
    assert np.flatnonzero(y.isna()).tolist() == [7]


def test_a_code_in_single_precision_is_noticed_in_a_series():
    with pytest.warns(DataWarning, match="code for a gap"):
        as_record(pd.Series(rain()))
