"""Dates of cftime, and seasons that keep to the calendar."""

import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import lsbayes as lsb
from lsbayes import DataWarning, Harmonic, InputError, Model, Periodic, Smooth
from lsbayes.design.layout import Layout
from lsbayes.design.settled import Settled
from lsbayes.series import as_record, calendars
from lsbayes.series.seasons import seasons

DAYS = pd.date_range("1995-03-05", "2004-12-31")
WEEKS = pd.date_range("1990-01-07", "2020-12-31", freq="W")
HOURS = pd.date_range("2021-03-01", "2021-11-15", freq="h", tz="Europe/Berlin")


def noise(count):
    return np.random.default_rng(1).standard_normal(count)


def on_calendar(calendar, start, count, freq):
    times = xr.date_range(start, periods=count, freq=freq, calendar=calendar, use_cftime=True)
    return xr.DataArray(noise(count), {"time": times})


def in_year(index, year):
    """Count the days to each date's month and day in the given year."""
    day = np.where((index.month == 2) & (year % 4 > 0), np.minimum(index.day, 28), index.day)
    dates = pd.to_datetime({"year": year, "month": index.month, "day": day})
    return dates.dt.day_of_year.to_numpy() - 1


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "all_leap", "julian", "standard"])
def test_months_of_any_calendar_are_months(calendar):
    y = on_calendar(calendar, "1850-01-01", 120, "MS")
    for same in (y, y.to_series(), y.to_dataset(name="tas")):
        assert list(as_record(same).axis.index) == list(
            pd.date_range("1850", periods=120, freq="MS")
        )
    assert as_record(y[:-1]).extended(y[-1:]) == as_record(y)


@pytest.mark.parametrize(("calendar", "days"), [("noleap", 365), ("360_day", 360)])
@pytest.mark.filterwarnings("ignore:Every year of the calendar")
def test_days_of_a_model_calendar_keep_their_season_and_their_covariate(calendar, days):
    y = on_calendar(calendar, "2003-02-01", 800, "D")
    record = as_record(y)
    np.testing.assert_array_equal(
        seasons(record.axis, np.arange(800), days), y.time.dt.dayofyear - 1
    )
    np.testing.assert_array_equal(as_record(y[:-1]).extended(y[-1:]).values, y)
    flow = (2 * y + 0.01 * y.roll(time=9))[5:-1]
    estimate = Model(mean=lsb.Regression(y[:-1])).mle(flow)
    ahead = estimate.forecast(1, seed=1, X=y[-1:]).table["mean"]
    assert ahead.iloc[0] == pytest.approx(2 * float(y[-1]), abs=0.01)


@pytest.mark.parametrize(
    ("year", "calendar", "first"),
    [
        (1582, "standard", "1582-01-11"),
        (1500, "standard", "1500-01-10"),
        (1900, "julian", "1900-01-13"),
    ],
)
def test_unbroken_julian_days_stay_unbroken(year, calendar, first):
    with pytest.warns(DataWarning, match="Gregorian dates"):
        index = calendars.decode(np.arange(400.0), f"days since {year}-01-01", calendar)
    np.testing.assert_array_equal(index, np.datetime64(first) + np.arange(400).astype("m8[D]"))


def test_a_point_of_a_real_climate_model():
    if not (folder := os.environ.get("LSBAYES_REFERENCE_DATA")):
        pytest.skip("LSBAYES_REFERENCE_DATA is not set")
    (file,) = Path(folder).glob("downloads/tas_Amon_*.nc")
    with xr.open_dataset(file, decode_times=xr.coders.CFDatetimeCoder(use_cftime=True)) as data:
        y = as_record(data["tas"].isel(lat=0, lon=0)).to_series()
    assert list(y.index.to_period("M")) == list(pd.period_range("2274-12", "2299-11", freq="M"))
    assert y.mean() == pytest.approx(243.754943237)


@pytest.mark.parametrize(
    ("index", "period", "truth"),
    [
        (DAYS, 365, in_year(DAYS, 2001)),
        (DAYS, 366, in_year(DAYS, 2000)),
        (DAYS.to_period("D"), 365, in_year(DAYS, 2001)),
        (DAYS.tz_localize("Europe/Berlin"), 365, in_year(DAYS, 2001)),
        (DAYS, 7, DAYS.day_of_week),
        (WEEKS, 53, WEEKS.isocalendar().week - 1),
        (WEEKS, 52, WEEKS.isocalendar().week.clip(upper=52) - 1),
        (WEEKS.to_period("W"), 53, WEEKS.isocalendar().week - 1),
        (DAYS[::5], 73, in_year(DAYS[::5], 2001) // 5),
        (HOURS, 24, HOURS.hour),
        (HOURS, 168, 24 * HOURS.day_of_week + HOURS.hour),
        (HOURS[::3], 8, HOURS[::3].hour // 3),
        (HOURS.tz_convert("UTC"), 24, HOURS.tz_convert("UTC").hour),
    ],
)
def test_seasons_keep_to_the_calendar_in_the_record_and_after_it(index, period, truth):
    axis = as_record(pd.Series(noise(len(index)), index)).axis.head(20)
    np.testing.assert_array_equal(seasons(axis, np.arange(len(index)), period), truth)


@pytest.mark.parametrize(
    ("index", "period", "season"),
    [(DAYS, 365, in_year(DAYS, 2001)), (HOURS, 24, HOURS.hour)],
)
def test_periodic_gives_the_mean_of_each_season(index, period, season):
    y = pd.Series(10.0 * (season == 8) + noise(len(index)), index)
    estimate = Model(mean=Periodic(period, smooth=False)).mle(y)
    np.testing.assert_allclose(estimate.params.iloc[:period], y.groupby(season).mean(), atol=0.01)


@pytest.mark.parametrize(
    ("index", "period", "turns"),
    [
        (DAYS, 365, np.arange(len(DAYS)) / 365.2425),
        (WEEKS, 52, np.arange(len(WEEKS)) * 7 / 365.2425),
        (HOURS, 24, HOURS.hour / 24),
    ],
)
def test_harmonic_keeps_to_the_calendar(index, period, turns):
    truth = 5 * np.cos(2 * np.pi * np.asarray(turns))
    y = pd.Series(truth + 0.01 * noise(len(index)), index)
    estimate = Model(mean=Harmonic(period=period)).mle(y)
    np.testing.assert_allclose(estimate.curve("mean")["mean"], truth, atol=0.005)


def test_a_periodic_autoregression_over_summer_time_is_exact():
    # It starts just before the clocks change, and one hour's coefficient exceeds 1.
    hours = pd.date_range("2021-03-27 12:00", periods=4000, freq="h", tz="Europe/Berlin")
    phi = np.where(hours.hour == 8, 1.4, 0.3)
    y = pd.Series(lsb.simulate(4000, ar=[phi], period=24, seed=1), hours)
    estimate = Model(mean=0, sigma=1, ar=[Periodic(24, smooth=False)]).mle(y)
    fitted = estimate.curve("ar1")["mean"].to_numpy()
    assert np.abs(fitted - phi).max() < 4 / np.sqrt(4000 / 24)
    variance = 1.0
    for coefficient in np.r_[np.tile(fitted[:24], 20), fitted[0]]:
        variance = coefficient**2 * variance + 1
    values = y.to_numpy()
    truth = stats.norm.logpdf(values[0], scale=np.sqrt(variance))
    truth += stats.norm.logpdf(values[1:] - fitted[1:] * values[:-1]).sum()
    assert estimate.loglik == pytest.approx(truth)
    assert lsb.explore.periodic_acf(y, period=24, lags=1)["acf"].idxmax() == (9, 1)


def test_a_season_that_never_comes_is_pointed_out():
    days = pd.date_range("2001", "2003-12-31")
    record = as_record(pd.Series(noise(len(days)), days))
    (problem,) = Layout(Model(mean=Periodic(366, smooth=False)), record).problems
    assert "Season 60 of 366" in problem.message
    with pytest.raises(InputError, match="Season 60 has fewer"):
        lsb.explore.periodic_acf(pd.Series(noise(len(DAYS)), DAYS), period=366)


@pytest.mark.parametrize(
    "curve",
    [
        lambda **options: Periodic(24, **options),
        lambda **options: Harmonic(period=24, **options),
        lambda **options: Smooth() * Periodic(24, **options),
        lambda **options: Periodic(24, **options) * Harmonic(period=168, **options),
    ],
)
def test_a_saved_fit_follows_the_calendar_only_if_it_says_so(curve):
    record = as_record(pd.Series(noise(1000), HOURS[:1000]))
    model = Model(mean=curve())

    def bases(model, settled=None):
        layout = Layout(model, record, settled=settled)
        return [
            pd.DataFrame(piece.term.basis(layout.times) @ piece.term.loading)
            for piece in layout.pieces
        ]

    def same(one, other):
        return all(a.equals(b) for a, b in zip(one, other, strict=True))

    counting = Model(mean=curve(calendar=False))
    new, old = (Layout(one, record).settled for one in (model, counting))
    assert "calendar" not in json.dumps([model.to_dict(), old.to_dict()])
    assert same(bases(model, old), bases(counting))
    assert same(bases(model, Settled.from_dict(model, new.to_dict(), new.loadings)), bases(model))
    assert not same(bases(model, replace(new, loadings={})), bases(counting))


def test_months_are_saved_as_earlier_releases_read_them():
    y = pd.Series(noise(48), pd.date_range("2001", periods=48, freq="MS"))
    assert Layout(Model(mean=Periodic(12)), as_record(y)).settled.options["mean"] == [{}]
