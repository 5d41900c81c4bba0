import datetime as dt

import numpy as np
import pandas as pd
import pytest

from lsbayes import DataWarning, InputError, regrid
from lsbayes.series import as_record
from lsbayes.series.steps import propose

RNG = np.random.default_rng(4)
VALUES = RNG.normal(size=300)
TIMES = RNG.uniform(-500, 400, 300)
DATES = pd.Timestamp("2019-11-03") + pd.to_timedelta(TIMES.round(3), unit="D")


@pytest.mark.parametrize("step", [10, 2.5, "10"])
def test_numbers_against_a_histogram(step):
    y = pd.Series(VALUES, TIMES)
    found, before = regrid(y, step), y.copy()
    edges = np.r_[found.index, found.index[-1] + float(step)]
    count, total = (np.histogram(TIMES, edges, weights=w)[0] for w in (None, VALUES))
    assert found["count"].tolist() == count.tolist() and count.sum() == 300
    assert (edges % float(step) == 0).all() and count[0] and count[-1]
    np.testing.assert_allclose(found["value"], total / np.where(count, count, np.nan))
    assert y.equals(before)


@pytest.mark.parametrize(
    ("step", "rule"),
    [
        ("1 month", "MS"),
        ("year", "YS"),
        ("QS", "QS"),
        ("1 week", "W-MON"),
        (dt.timedelta(7), "W-MON"),
    ],
)
@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
def test_dates_against_pandas(step, rule, zone):
    y = pd.Series(VALUES, DATES.tz_localize("UTC").tz_convert(zone))
    bins = y.resample(rule, closed="left", label="left")
    found = regrid(y, step)
    assert found.index.equals(bins.mean().index)
    np.testing.assert_allclose(found, np.column_stack([bins.mean(), bins.count()]))
    assert len(as_record(found["value"], min_observed=1)) == len(found)


def test_hours_run_on_through_summer_time():
    index = pd.date_range("2021-10-30", periods=144, freq="20min", tz="Europe/Paris")
    assert regrid(pd.Series(VALUES[:144], index), "1 hour")["count"].tolist() == [3] * 48


def test_a_time_on_an_edge_starts_its_bin():
    y = pd.Series(VALUES, np.arange(-150, 150) / 10)
    assert regrid(y, 0.1)["value"].equals(y.rename("value"))


def test_an_empty_bin_stays_empty():
    y = pd.Series([1.0, np.nan, 3.0, np.nan], [0, 11, 52, 90])
    with pytest.warns(DataWarning, match="4 of the 6 bins are empty"):
        found = regrid(y, 10)
    assert found["value"].dropna().to_dict() == {0: 1, 50: 3}


def test_a_code_is_not_hidden_in_a_mean():
    with pytest.warns(DataWarning, match="-9999"):
        regrid(pd.Series(np.r_[-9999, VALUES[1:]], TIMES), 50)


@pytest.mark.parametrize(
    ("y", "step", "cause"),
    [
        *[
            (pd.Series(VALUES, TIMES), s, "step must")
            for s in (0, -1, np.nan, True, "1 moon", "1 day")
        ],
        (pd.Series(VALUES, DATES), 10, "must be a duration"),
        (pd.Series(VALUES, TIMES), 1e-6, "limit is 2,000,000"),
        (pd.Series(["a", "b"]), 1, "numeric"),
        (pd.Series([1, np.inf]), 1, "infinite"),
        (pd.Series([np.nan]), 1, "no observations"),
        (pd.Series([1, 2], [1, np.nan]), 1, "missing"),
        (VALUES, 1, "must be a Series"),
    ],
)
def test_bad_input_is_named(y, step, cause):
    with pytest.raises(InputError, match=cause):
        regrid(y, step)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(np.sort(TIMES)),
        pd.Index(np.sort(TIMES) / 1e4),
        pd.Index(np.unique((10 * TIMES).astype(int))),
        DATES.sort_values(),
        (DATES - DATES.min()).sort_values(),
    ],
)
def test_an_uneven_series_is_told_a_call_that_works(index):
    y, step = pd.Series(VALUES[: len(index)], index), propose(index)
    with pytest.raises(InputError, match=rf'uneven throughout.*lsb\.regrid\(y, "?{step}"?\)'):
        as_record(y)
    values = as_record(regrid(y, step)["value"]).values
    assert np.isnan(values).mean() <= 0.1 and len(values) > 30
