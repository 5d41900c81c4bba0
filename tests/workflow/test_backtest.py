import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lsbayes as lsb
from lsbayes import Constant, Model, Prior, Smooth
from lsbayes.posterior.scoring import crps
from tests import dense_reference as dense

pytestmark = pytest.mark.filterwarnings("ignore::lsbayes.ConvergenceWarning")
QUICK = {"chains": 1, "tune": 60, "seed": 1, "workers": 1}
Y = pd.Series(
    lsb.simulate(80, d=0.3, mean=10.0, seed=1), pd.RangeIndex(1921, 2001, name="year"), name="flow"
)
Y.loc[[1930, 1982]] = np.nan
CONJUGATE = Model(d=0.3, sigma=1.0, mean=Constant(Prior("Normal", mu=10, sigma=2)))


@pytest.fixture(scope="module")
def table():
    return lsb.backtest(CONJUGATE, Y, 3, [1960, 1980, 1998], prob=0.8, draws=2000, **QUICK)


def test_forecasts_and_scores_are_those_of_the_exact_normal_law(table):
    covariance = dense.fractional_covariance(np.full(80, 0.3), np.ones(80)) + 2**2
    assert len(table.forecasts) == 8
    for (origin, horizon), row in table.forecasts.iterrows():
        assert row["time"] == origin + horizon
        past = Y.where(Y.index <= origin)
        mean, spread = dense.conditional(past.to_numpy() - 10, covariance)
        at = past.index[past.isna()].get_loc(row["time"])
        mean, sd = 10 + mean[at], np.sqrt(spread[at, at])
        z = (Y[row["time"]] - mean) / sd
        expected = {
            "lower": stats.norm.ppf(0.1, mean, sd),
            "upper": stats.norm.ppf(0.9, mean, sd),
            "crps": sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5),
        }
        # The standard error of these quantiles is 0.04 SDs.
        found = row[list(expected)].astype(float)
        np.testing.assert_allclose(found, list(expected.values()), atol=0.15 * sd)
        np.testing.assert_allclose(row["log_score"], stats.norm.logpdf(z) - np.log(sd), atol=0.05)


def test_table_averages_over_observed_values(table):
    assert table["count"].tolist() == [3, 2, 2]  # one gap, and one time past the end
    rows = table.forecasts.xs(2, level="horizon").dropna()
    covered = (rows["lower"] < rows["observed"]) & (rows["observed"] < rows["upper"])
    columns = [covered, rows["upper"] - rows["lower"], rows["crps"], rows["log_score"]]
    np.testing.assert_allclose(table.loc[2].iloc[1:5], np.mean(columns, axis=1))


def test_crps_is_its_definition():
    draws = np.random.default_rng(1).exponential(size=(30, 1))
    expected = np.abs(draws - 0.7).mean() - np.abs(draws - draws.T).sum() / (30 * 29) / 2
    assert crps(draws, np.array([0.7])).item() == pytest.approx(expected)


@pytest.mark.parametrize("refit_every", [1, 3])
@pytest.mark.parametrize("transform", [None, "log"])
def test_nothing_after_an_origin_leaks_into_its_forecast(refit_every, transform):
    model = Model(d=Smooth(), sigma=Smooth(), transform=transform)
    options = {"refit_every": refit_every, "draws": 20, **QUICK, "tune": 20}
    one, other = (
        lsb.backtest(model, y, 2, [1960, 1970, 1975], **options).forecasts[["mean", "sd", "upper"]]
        for y in (Y, Y.where(Y.index <= 1970, 3 * Y))
    )
    pd.testing.assert_frame_equal(one.loc[:1970], other.loc[:1970], check_exact=True)
    assert (one.loc[1975] != other.loc[1975]).all(axis=None)


def test_log_score_under_a_transform_is_in_the_datas_units():
    model = Model(mean=Constant(Prior("Normal", mu=2.3, sigma=1e-4)), sigma=0.2, transform="log")
    rows = lsb.backtest(model, Y, 2, 3, refit_every=3, draws=20, **QUICK).forecasts
    assert rows.index.unique("origin").tolist() == [1960, 1979, 1998]
    expected = stats.lognorm.logpdf(rows["observed"], 0.2, scale=np.exp(2.3))
    np.testing.assert_allclose(rows["log_score"], expected, atol=1e-3)


def test_a_failed_origin_does_not_lose_the_rest():
    model = Model(likelihood=lsb.Whittle(block=50))
    with pytest.warns(lsb.ConvergenceWarning, match="The fit at 1960 failed"):
        table = lsb.backtest(model, Y, 1, [1960, 1990], draws=20, **QUICK)
    assert table.forecasts["time"].tolist() == [1991]


def test_plots_name_the_band_and_the_units(table):
    axes = table.plot()
    assert axes[0].get_ylabel() == "coverage of the 80% band"
    np.testing.assert_allclose(axes[2].lines[0].get_ydata(), table["crps"])
    ax = table.plot(kind="forecasts")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("year", "flow")
    assert "80% forecast band" in ax.get_legend_handles_labels()[1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "arfima"}, "must be a Model"),
        ({"horizon": 0}, "horizon"),
        ({"origins": 500}, "origins"),
        ({"origins": 0.5}, "a count or a list"),
        ({"origins": [1960, 1960]}, "all different"),
        ({"origins": [2000]}, "nothing to score"),
        ({"origins": [1922]}, "List later origins"),
        ({"refit_every": 0}, "refit_every"),
        ({"extrapolate": "linear"}, "extrapolate"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(lsb.InputError, match=cause):
        lsb.backtest(**{"model": CONJUGATE, "y": Y} | options)


def test_one_pass_scores_many_origins_as_appending_would():
    y = np.exp(lsb.simulate(150, d=0.3, ar=[0.3], seed=1))
    y[125] = np.nan
    sigma = lsb.Polynomial(1)  # a smooth one follows the values in stages, and not one by one
    model = lsb.Model(d=lsb.Constant(), sigma=sigma, transform="log", shocks=lsb.StudentT())
    options = {"refit_every": 9, "seed": 1, "extrapolate": "hold", "workers": 1, "draws": 300}
    one, two = (lsb.backtest(model, y, h, [119, 122, 124, 125, 140], **options) for h in (1, 2))
    appended = two.forecasts.xs(1, level="horizon", drop_level=False)
    assert one.forecasts.index.equals(appended.index)
    for column, tolerance in {"observed": 0, "log_score": 1e-9, "median": 0.25}.items():
        np.testing.assert_allclose(one.forecasts[column], appended[column], rtol=tolerance)


def test_climatology_knows_the_season_and_persistence_the_last_value():
    y = lsb.datasets.nottem()
    table = lsb.backtest(lsb.Model(), y, 3, ["1935-06-01"], draws=100, seed=1, workers=1)
    septembers = y[y.index.month == 9].loc[:"1934"]
    row = table.forecasts.iloc[2]
    assert [row["climatology"], row["persistence"]] == pytest.approx(
        [septembers.mean(), y["1935-06-01"]]
    )
    assert table.loc[3, "rmse_persistence"] == pytest.approx(abs(y["1935-09-01"] - y["1935-06-01"]))
    assert "as low a crps as the model is 1" in repr(table)
