import numpy as np
import pytest
from statsmodels.tsa import stattools

from lsbayes import InputError, datasets, explore
from tests.explore.processes import with_gaps

# Orders 1, 2 and 1, in three seasons.
AR = np.array([[0.8, 0.0], [0.3, 0.5], [-0.6, 0.0]])


@pytest.fixture(scope="module")
def par():
    y = np.random.default_rng(0).normal(size=60_000)
    for t in range(2, len(y)):
        y[t] += AR[t % 3, 0] * y[t - 1] + AR[t % 3, 1] * y[t - 2]
    return y


def test_one_season_gives_the_ordinary_functions():
    y = datasets.sunspots().to_numpy()
    options = {"period": 1, "lags": 6}
    np.testing.assert_allclose(
        explore.periodic_acf(y, **options)["acf"], stattools.acf(y, nlags=6)[1:]
    )
    np.testing.assert_allclose(
        explore.periodic_pacf(y, **options)["pacf"], stattools.pacf(y, 6, "ywm")[1:]
    )
    pi = np.append(1, -stattools.levinson_durbin(y, 9)[1])
    np.testing.assert_allclose(
        explore.periodic_iacf(y, order=9, **options)["iacf"],
        np.correlate(pi, pi, "full")[10:16] / (pi @ pi),
    )


def test_seasons_follow_the_calendar():
    y = datasets.nottem().loc["1920-03":"1939-02"]
    february, march, june = (y[y.index.month == month].to_numpy() for month in (2, 3, 6))
    table = explore.periodic_acf(y, period=12)["acf"]
    assert table[6, 3] == pytest.approx(np.corrcoef(june, march)[0, 1])
    assert table[2, 1] == pytest.approx(np.corrcoef(february, y[y.index.month == 1])[0, 1])


def test_pacf_is_the_correlation_of_regression_residuals():
    y = datasets.nottem()
    months = y.to_numpy().reshape(-1, 12)
    between = np.column_stack([np.ones(len(months)), months[:, 5:7]])
    residuals = months[:, [7, 4]] - between @ np.linalg.lstsq(between, months[:, [7, 4]])[0]
    table = explore.periodic_pacf(y, period=12)["pacf"]
    assert table[8, 3] == pytest.approx(np.corrcoef(residuals.T)[0, 1])


def test_iacf_is_the_acf_of_the_dual_moving_average(par):
    t, sd = np.arange(9), np.tile(par.reshape(-1, 3).std(axis=0), 3)
    operator = np.eye(9) - np.diag(AR[t[1:] % 3, 0], -1) - np.diag(AR[t[2:] % 3, 1], -2)
    dual = operator * sd / np.linalg.norm(operator * sd, axis=1, keepdims=True)
    expected = [dual[now] @ dual[now - lag] for now in (6, 7, 8) for lag in (1, 2, 3)]
    table = explore.periodic_iacf(par, period=3, lags=3)
    np.testing.assert_array_less((table["iacf"] - expected).abs(), 2 * table["limit"])


def test_pacf_cuts_off_after_each_seasons_order(par):
    table = explore.periodic_pacf(par, period=3, lags=4)
    clear = (table["pacf"].abs() > 2 * table["limit"]).unstack().to_numpy()
    np.testing.assert_array_equal(clear, np.arange(1, 5) <= np.array([[1], [2], [1]]))


def test_gaps_and_seasonal_units_leave_the_correlations_alone(par, rng):
    y = par * np.tile([1, 50, 0.1], 20_000) + np.tile([5, -300, 0], 20_000)
    table = explore.periodic_acf(with_gaps(rng, y, 0.3), period=3, lags=3)
    expected = explore.periodic_acf(par, period=3, lags=3)["acf"]
    np.testing.assert_array_less((table["acf"] - expected).abs(), 2 * table["limit"])


def test_lags_beyond_the_data(rng):
    y = rng.normal(size=60)
    table = explore.periodic_pacf(y, period=12, lags=8)["pacf"]
    # Five centred cycles span four dimensions.
    assert table[12].isna().tolist() == [False] * 3 + [True] * 5
    with pytest.raises(InputError, match="fewer lags"):
        explore.periodic_iacf(y, period=12, lags=8)


def test_bad_input(rng):
    y = rng.normal(size=120)
    with pytest.raises(InputError, match="4 cycles"):
        explore.periodic_acf(y, period=40)
    with pytest.raises(InputError, match="lags"):
        explore.periodic_iacf(y, period=4, lags=5, order=3)
    y[2::12] = 0
    with pytest.raises(InputError, match="Season 3 is constant"):
        explore.periodic_acf(y, period=12)
    y[2::12] = np.nan
    with pytest.raises(InputError, match="Season 3 has fewer"):
        explore.periodic_acf(y, period=12)
