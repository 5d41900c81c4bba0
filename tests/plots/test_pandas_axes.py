"""pandas draws regular dates as counts of periods, and ours must land among them."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import lsbayes as lsb

INDEXES = {
    "months": pd.date_range("2001-01", periods=132, freq="MS"),
    "month ends": pd.date_range("2001-01", periods=132, freq="ME"),
    "mid months": pd.date_range("2001-01", periods=132, freq="MS") + pd.Timedelta(days=14),
    "years": pd.date_range("1850", periods=132, freq="YS"),
    "quarters": pd.period_range("1980Q1", periods=132, freq="Q"),
    "weeks": pd.date_range("2001-01", periods=132, freq="W"),
    "days": pd.date_range("2001-01", periods=132),
    "zoned hours": pd.date_range("2021-07-01", periods=132, freq="h", tz="Asia/Tokyo"),
    "quarter hours": pd.date_range("2021-07-01", periods=132, freq="15min"),
    "durations": pd.timedelta_range(0, periods=132, freq="20ms"),
    "numbers": pd.RangeIndex(1850, 1982),
}


def series(index):
    return pd.Series(np.random.default_rng(1).standard_normal(len(index)), index)


def places(line):
    return line.get_xydata()[:, 0]


@pytest.mark.parametrize("kind", INDEXES)
def test_a_forecast_lies_where_pandas_puts_its_times(kind):
    y = series(INDEXES[kind])
    truth = places(y.plot(ax=Figure().subplots()).lines[0])
    ax = y.iloc[:120].plot(ax=Figure().subplots())
    lsb.Model().mle(y.iloc[:120]).forecast(12, seed=1, draws=20).plot(ax)
    ax.figure.draw_without_rendering()
    band = ax.collections[0].get_paths()[0].vertices[:, 0]
    np.testing.assert_allclose(np.unique(band), truth[120:])
    assert ax.get_xlim()[0] <= truth[0] < truth[-1] <= ax.get_xlim()[1]


@pytest.mark.parametrize("options", [{}, {"x_compat": True}])
@pytest.mark.parametrize(
    "table",
    [
        lambda y: lsb.Model(mean=lsb.Polynomial(1)).mle(y).curve("mean"),
        lsb.explore.partial_means,
        lambda y: lsb.explore.segment_ar(y, max_order=1, span=40),
    ],
)
def test_other_figures_do_too(table, options):
    y = series(INDEXES["zoned hours"])
    ax = y.plot(ax=Figure().subplots(), **options)
    table(y).plot(ax)
    ours = max(ax.lines[1:], key=lambda line: len(places(line)))
    np.testing.assert_allclose(places(ours), places(ax.lines[0]), rtol=1e-12)


def test_the_ticks_keep_their_years():
    y = series(INDEXES["months"])
    ax = lsb.Model().mle(y).forecast(12, seed=1, draws=20).plot(y.plot(ax=Figure().subplots()))
    ax.figure.draw_without_rendering()
    years = {int(label.get_text()) for label in ax.get_xticklabels() if label.get_text()}
    assert years and years <= set(range(2000, 2014))


def test_months_spread_out_over_an_axis_of_years():
    y = series(INDEXES["months"])
    ax = y.resample("YS").mean().plot(ax=Figure().subplots())
    lsb.Model(mean=lsb.Polynomial(1)).mle(y).curve("mean").plot(ax)
    np.testing.assert_allclose(
        places(ax.lines[1]), places(ax.lines[0])[0] + np.arange(132) / 12, atol=0.01
    )
