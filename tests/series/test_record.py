import datetime as dt
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from lsbayes import DataWarning, InputError
from lsbayes.limits import MAX_LENGTH
from lsbayes.series import as_record

Y = np.array([3, 1, 4, 1, 5, np.nan, 2, 6, 5, 3, 5, 8])
YEARS = pd.Index(np.arange(1900, 1912), name="year")
MONTHS = pd.date_range("1950-01", periods=12, freq="MS")


def with_gap(gap):
    return [gap if np.isnan(value) else int(value) for value in Y]


def replaced(index, at, label):
    return pd.Series(Y, [label if row == at else old for row, old in enumerate(index)])


@pytest.mark.parametrize(
    "y",
    [
        Y,
        Y.astype("f4"),
        np.repeat(Y, 2)[::2],
        with_gap(None),
        tuple(with_gap(pd.NA)),
        [Decimal(value) for value in Y],
        np.ma.masked_equal(with_gap(-99), -99),
        pd.Series(with_gap(None), dtype="Int64"),
        pd.Series(with_gap(None), dtype=object),
        pd.DataFrame({"flow": Y}),
        xr.DataArray(Y),
    ],
)
def test_containers(y):
    record = as_record(y)
    np.testing.assert_array_equal(record.values, Y)
    assert record.values.dtype == np.float64
    assert record.values.flags.c_contiguous
    assert record.axis.index.tolist() == list(range(12))


def test_labels_and_names_are_kept():
    y = pd.Series(Y, YEARS, name="flow")
    for same in (y, y.to_frame(), y.to_xarray(), as_record(y)):
        pd.testing.assert_series_equal(as_record(same).to_series(), y)


def test_python_dates_are_times():
    y = pd.Series(Y, [dt.date(1950, month, 1) for month in range(1, 13)])
    assert as_record(y).axis.labels(12, 13)[0] == pd.Timestamp("1951-01-01")


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        ([], "empty"),
        (pd.DataFrame(), "empty"),
        (Y[:9], "too short"),
        (np.ones(20), "constant"),
        ([None] * 20, "missing"),
        (pd.Series(np.r_[Y[:-1], np.inf], YEARS), "infinite at 1911"),
        (np.ones((20, 2)), "one-dimensional"),
        ([[1, 2], [3]], "one-dimensional"),
        (pd.DataFrame({"a": Y, "b": Y}), "2 columns"),
        (["1", "2"] * 9, "numeric"),
        (pd.Series(["a", "b"] * 9), "numeric"),
        ([*Y, True], "numeric"),
        (Y > 3, "true/false"),
        (Y * 1j, "complex"),
        (pd.Series(MONTHS), "dates"),
        ("flow.csv", "read_series"),
        (3.0, "an array or a list"),
        (None, "an array or a list"),
        (Y * 1e200, "Rescale"),
        (Y * 1e-200, "Rescale"),
        ([10**400, *Y], "Rescale"),
        (range(MAX_LENGTH + 1), "too long"),
        (replaced(YEARS, 4, 1903), "1903 is duplicated"),
        (replaced(YEARS, 4, None), "row 5 is missing"),
        (replaced(YEARS * 10, 4, 19043), "evenly spaced: 19043"),
        (replaced(YEARS * 10, 0, 19003), "evenly spaced: 19003"),
        (replaced(YEARS, 4, 1904.4), "evenly spaced: 1904.4"),
        (replaced(MONTHS, 4, pd.Timestamp("1950-05-09")), "evenly spaced: 1950-05-09"),
        (replaced(YEARS, 11, 2911), "from 1910 to 2911"),
        (replaced(YEARS, 11, 10**15), "the limit"),
        (replaced(MONTHS, 11, pd.Timestamp("2950-12-01")), "to 2950-12-01"),
        (pd.Series(Y, list("abcdefghijkl")), "does not hold times"),
        (pd.Series(Y, pd.MultiIndex.from_product([[1], range(12)])), "2 levels"),
    ],
)
def test_bad_input_is_named(y, cause):
    with pytest.raises(InputError, match=cause):
        as_record(y)


def test_the_options_apply_to_a_record_too():
    record = as_record([2, 2], min_observed=1, allow_constant=True)
    with pytest.raises(InputError, match="too short"):
        as_record(record, allow_constant=True)
    with pytest.raises(InputError, match="constant"):
        as_record(record, min_observed=1)


def test_newest_first_is_sorted_and_the_original_left_alone():
    y = pd.Series(Y, YEARS).iloc[::-1]
    before = y.copy()
    with pytest.warns(DataWarning, match="newest first"):
        np.testing.assert_array_equal(as_record(y).values, Y)
    pd.testing.assert_series_equal(y, before)


def test_wandering_mid_month_dates_are_monthly():
    days = pd.to_timedelta([15, 13, 15, 14, 15, 14, 15, 15, 14, 15, 14, 15], unit="D")
    with pytest.warns(DataWarning, match="15th"):
        record = as_record(pd.Series(Y, MONTHS + days))
    assert record.axis.index.equals(MONTHS + pd.Timedelta(days=14))


def test_a_record_shares_nothing_and_cannot_be_edited():
    y = Y.copy()
    record = as_record(y)
    y[0] = 99
    series = record.to_series()
    series.iloc[0] = 99
    copy = pickle.loads(pickle.dumps(record))
    assert copy == record
    assert record.values[0] == 3
    assert not record.values.flags.writeable
    assert not copy.values.flags.writeable


def test_head_and_extended():
    record = as_record(pd.Series(Y, YEARS))
    assert record.head(10).extended(Y[10]).extended([Y[11]]) == record
    with pytest.warns(DataWarning, match="1912 is skipped"):
        longer = record.extended(pd.Series([7.0], [1913]))
    np.testing.assert_array_equal(longer.to_series().loc[1911:], [8, np.nan, 7])


@pytest.mark.parametrize(
    ("new", "cause"),
    [
        (pd.Series([1.0], [1911]), "after the end"),
        (pd.Series([1.0], [1912.5]), "out of step"),
        (pd.Series([1.0], [19120]), "mistyped"),
        (pd.Series([1.0], MONTHS[:1]), "labelled with dates"),
        ([np.inf], "infinite"),
        ("7", "numeric"),
        ([], "empty"),
    ],
)
def test_bad_extensions(new, cause):
    with pytest.raises(InputError, match=cause):
        as_record(pd.Series(Y, YEARS)).extended(new)
