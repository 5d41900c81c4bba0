import datetime as dt
import json
import pickle

import numpy as np
import pandas as pd
import pytest

from lsbayes import DataWarning, InputError
from lsbayes.series import TimeAxis, as_record

N = 60


def dates(start, freq, **options):
    return pd.date_range(start, periods=N, freq=freq, **options)


def months(start, step=1):
    first = np.datetime64(start, "M") + np.arange(N) * np.timedelta64(step, "M")
    return pd.DatetimeIndex(first.astype("M8[s]"))


STARTS = dates("1950-01", "MS")
MIDDLES = STARTS + (STARTS.shift(1) - STARTS) / 2
INDEXES = {
    "years": pd.Index(np.arange(1900, 1900 + N)),
    "bc decades": pd.Index(np.arange(N) * 10 - 305),
    "range": pd.RangeIndex(5, 5 + 2 * N, 2),
    "decimal years": pd.Index(1920 + np.arange(N) / 12),
    "rounded decimal years": pd.Index((1920 + np.arange(1, N + 1) / 12).round(2)),
    "mid-month decimal years": pd.Index((1920 + (np.arange(N) + 0.5) / 12).round(3)),
    "seconds": pd.Index(np.arange(N) * 0.02),
    "float years": pd.Index(np.arange(N) + 1900.0),
    **{
        freq: dates("1999-03-01", freq)
        for freq in ["MS", "ME", "QS", "QE", "YS", "YE", "YS-OCT", "BMS", "BME", "SMS", "SME"]
    },
    **{freq: dates("1969-12-01", freq) for freq in ["D", "B", "W", "10D", "h", "15min", "20ms"]},
    "15th": STARTS + pd.Timedelta(days=14, hours=12),
    "30th": pd.DatetimeIndex(
        [pd.Timestamp("1950-01-30") + pd.DateOffset(months=k) for k in range(N)]
    ),
    "middle": MIDDLES,
    "middle day": MIDDLES.normalize(),
    "days over summer time": dates("2021-02-20", "D", tz="Europe/London"),
    "days with no midnight": dates("2018-10-01 12:00", "D", tz="America/Sao_Paulo"),
    "hours over summer time": dates("2021-10-30", "h", tz="Europe/London"),
    "utc days seen locally": dates("2021-03-01", "D", tz="UTC").tz_convert("America/New_York"),
    "months in a zone": dates("2001-01", "MS", tz="Australia/Sydney"),
    "fixed offset": dates("2001-01", "h", tz=dt.timezone(-dt.timedelta(hours=3, minutes=30))),
    "nanoseconds": dates("2001-01", "MS", unit="ns"),
    "year 622": months("0622-01"),
    "bc dates": months("-0030-01", 12),
    "year 12000": months("12000-01"),
    **{f"period {f}": pd.period_range("1990-03", periods=N, freq=f) for f in ["M", "Y", "2M", "D"]},
    "fiscal quarters": pd.period_range("1990-03", periods=N, freq="Q-NOV"),
    "durations": pd.timedelta_range("0s", periods=N, freq="20ms"),
}


def axis_of(index):
    return as_record(pd.Series(np.arange(len(index)), index), min_observed=2).axis


@pytest.fixture(params=INDEXES)
def index(request):
    return INDEXES[request.param].rename("when")


def test_labels_are_kept_and_continued_with_no_declared_frequency(index):
    axis = axis_of(index[list(range(40))])
    for labels, expected in ((axis.index, index[:40]), (axis.labels(40, N), index[40:])):
        # As series, which have no `freq` to compare.
        pd.testing.assert_series_equal(pd.Series(labels), pd.Series(expected))
    assert axis == axis_of(index[:40])
    assert axis.extended(20).head(50).index.equals(index[:50])


def test_json_and_pickle_give_the_same_axis(index):
    axis = axis_of(index)
    assert TimeAxis.from_dict(json.loads(json.dumps(axis.to_dict()))) == axis
    assert pickle.loads(pickle.dumps(axis)) == axis


def test_every_label_is_found(index):
    axis = axis_of(index)
    assert [axis.locate(index[at]) for at in (0, 25, 26, N - 1)] == [0, 25, 26, N - 1]


def test_skipped_times_become_gaps(index):
    y = pd.Series(np.arange(N, dtype=float), index)
    with pytest.warns(DataWarning, match="3 skipped times"):
        record = as_record(y.iloc[np.delete(np.arange(N), [7, 20, 21])])
    y.iloc[[7, 20, 21]] = np.nan
    np.testing.assert_array_equal(record.values, y)
    assert record.axis.index.equals(index)


def test_later_labels_extend_a_record(index):
    y = pd.Series(np.arange(N, dtype=float), index)
    longer = as_record(y.iloc[:40]).extended(y.iloc[40:])
    np.testing.assert_array_equal(longer.values, y)
    assert longer.axis.index.equals(index)


COMMON = {"name": None, "length": 2, "step": 1}
DATED = {"unit": "us", "zone": None}


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ({"kind": "integer", "start": -1}, ["-1", "0"]),
        (
            {"kind": "float", "start": 0, "origin": 1.0, "width": 1.0, "parts": 3, "decimals": 2},
            ["1.0", "1.33"],
        ),
        ({"kind": "period", "start": 2, "freq": "M"}, ["1970-03", "1970-04"]),
        ({"kind": "duration", "start": 0, "step": 86400, "unit": "s"}, ["0 days", "1 days"]),
        (
            {"kind": "clock", "start": 0, "step": 86400, "tick": "s", "utc": False, **DATED},
            ["1970-01-01", "1970-01-02"],
        ),
        (
            {"kind": "weekday", "start": 4, "second": 0, "week": "1111100", **DATED},
            ["1970-01-09", "1970-01-12"],
        ),
        (
            {"kind": "month", "start": 24000, "second": 0, "days": [31], "rule": None, **DATED},
            ["2000-01-31", "2000-02-29"],
        ),
    ],
)
def test_the_saved_form_keeps_its_meaning(content, labels):
    axis = TimeAxis.from_dict(COMMON | content)
    assert axis.index.astype(str).tolist() == labels
    assert axis.to_dict() == COMMON | content


@pytest.mark.parametrize(
    "content",
    [None, {}, {"kind": "lunar", "start": 0}, {"kind": "period", "start": 0, "freq": "?"}],
)
def test_a_damaged_saved_form_is_refused(content):
    with pytest.raises(InputError, match="time axis"):
        TimeAxis.from_dict(content and COMMON | content)


def test_forecasts_may_outrun_nanoseconds():
    axis = axis_of(dates("2100", "YS", unit="ns"))
    assert axis.labels(N, 400)[-1] == pd.Timestamp("2499-01-01")


@pytest.mark.parametrize(
    ("name", "label", "first", "last"),
    [
        ("years", 1950, 50, 50),
        ("years", "1950", 50, 50),
        ("years", "1950-06-01", 50, 50),
        ("years", 0.5, 29, 29),
        ("years", 0.0, 0, 0),
        ("years", np.float32(1), 59, 59),
        ("bc decades", -290, 1, 1),
        ("decimal years", 1921, 12, 23),
        ("decimal years", 1921.25, 15, 15),
        ("decimal years", "1921-04", 15, 15),
        ("seconds", 0.5, 25, 25),
        ("MS", "2000", 10, 21),
        ("MS", 1999, 0, 9),
        ("MS", pd.Period("2000Q2"), 13, 15),
        ("ME", "1999-04-02", 1, 1),
        ("ME", pd.Timestamp("1999-03-01"), 0, 0),
        ("D", "1970-01", 31, 59),
        ("h", dt.date(1969, 12, 2), 24, 47),
        ("B", "1969-12-06", 4, 4),
        ("hours over summer time", "2021-10-31", 24, 48),
        ("hours over summer time", "2021-10-30T00:00Z", 1, 1),
        ("year 622", 623, 12, 23),
        ("bc dates", -28, 2, 2),
        ("period M", "1991", 10, 21),
        ("period Y", pd.Timestamp("1992-07-01"), 2, 2),
        ("durations", "1s", 50, 50),
    ],
)
def test_locate(name, label, first, last):
    axis = axis_of(INDEXES[name])
    assert (axis.locate(label), axis.locate(label, last=True)) == (first, last)


@pytest.mark.parametrize("width", [0.25, 2.5, 5])
def test_the_last_step_holds_its_times_as_any_other_does(width):
    axis = axis_of(pd.Index(100 + width * np.arange(N)))
    assert [axis.locate(100 + width * (at + 0.7)) for at in (3, N - 1)] == [3, N - 1]
    with pytest.raises(InputError, match="outside"):
        axis.locate(100.0 + width * N)


@pytest.mark.parametrize("label", [1899, 2100, "soon", None, True, 1.5, [1950, 1951], "01/02/2000"])
@pytest.mark.parametrize(
    ("name", "span"), [("years", "1900 to 1959"), ("MS", "1999-03-01 to 2004-02-01")]
)
def test_a_label_elsewhere_is_told_the_range(name, span, label):
    with pytest.raises(InputError, match=span):
        axis_of(INDEXES[name]).locate(label)


@pytest.mark.parametrize(
    ("index", "period", "season"),
    [
        (dates("1950-03", "MS"), 12, 2),
        (dates("1950-12", "ME"), 12, 11),
        (dates("1950-07", "QE"), 4, 2),
        (dates("1950", "YS"), 11, 1950 % 11),
        (dates("2024-01-03", "D"), 7, 2),
        (dates("2024-01-04", "B"), 5, 3),
        (dates("1960-01-07", "B"), 5, 3),
        (dates("2023-02-01", "D"), 365, 31),
        (dates("2024-07-01 05:00", "h", tz="Asia/Tokyo"), 24, 5),
        (pd.period_range("1950-03", periods=N, freq="M"), 12, 2),
        (pd.period_range("1950Q4", periods=N, freq="Q"), 4, 3),
        (pd.period_range("2024-01-03", periods=N, freq="D"), 7, 2),
        (INDEXES["rounded decimal years"], 12, 1),
        (INDEXES["mid-month decimal years"], 12, 0),
        (pd.RangeIndex(-30, 300, 10), 4, 1),
    ],
)
def test_first_season(index, period, season):
    assert axis_of(index).first_season(period) == season
