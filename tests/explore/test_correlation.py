import numpy as np
import pytest
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa import stattools

from lsbayes import InputError, datasets, explore
from tests.explore.processes import arma, assert_mean_near, with_gaps


def test_acf_and_pacf_equal_statsmodels_in_each_segment():
    y = datasets.sunspots().loc[1700:1987]
    acf, pacf = (f(y, lags=15, segments=3) for f in (explore.acf, explore.pacf))
    for number, part in enumerate(np.split(y.to_numpy(), 3), start=1):
        np.testing.assert_allclose(acf.loc[number, "acf"], stattools.acf(part, nlags=15)[1:])
        expected = stattools.pacf(part, nlags=15, method="ywm")[1:]
        np.testing.assert_allclose(pacf.loc[number, "pacf"], expected)
    np.testing.assert_allclose(acf["limit"], 1.959964 / np.sqrt(96), rtol=1e-6)
    assert acf["start"].unique().tolist() == [1700, 1796, 1892]
    assert acf["end"].unique().tolist() == [1795, 1891, 1987]


def test_named_segments_may_overlap_and_include_their_last_period():
    y = datasets.nottem()
    table = explore.acf(y, lags=3, segments=[("1920", "1931"), ("1928", "1939")])
    expected = stattools.acf(y.loc["1928":"1939"], nlags=3)[1:]
    np.testing.assert_allclose(table.loc[2, "acf"], expected)


def test_gaps_do_not_shrink_the_acf(rng):
    table = explore.acf(with_gaps(rng, arma(rng, 40_000, ar=[0.7]), 0.4), lags=3)
    np.testing.assert_allclose(table["acf"], 0.7 ** np.arange(1, 4), atol=0.03)


def test_limits_and_ljung_box_keep_their_level_with_gaps(rng):
    tables = [explore.ljung_box(with_gaps(rng, rng.normal(size=300), 0.4)) for _ in range(400)]
    assert_mean_near([np.mean(t["acf"].abs() > t["limit"]) for t in tables], 0.05)
    assert_mean_near([t.loc[10, "statistic"] for t in tables], 10)
    assert_mean_near([t.loc[10, "p_value"] < 0.1 for t in tables], 0.1)


@pytest.mark.parametrize("fitted", [0, 2])
def test_ljung_box_equals_statsmodels(rng, fitted):
    y = arma(rng, 200, ma=[0.1])
    table, expected = explore.ljung_box(y, fitted=fitted), acorr_ljungbox(y, 10, model_df=fitted)
    np.testing.assert_allclose(table["statistic"], expected["lb_stat"])
    np.testing.assert_allclose(table["p_value"], expected["lb_pvalue"])


def test_lags_without_pairs_are_nan_and_carry_no_degree_of_freedom(rng):
    y = rng.normal(size=200)
    y[1::2] = np.nan
    table, dense = explore.ljung_box(y, lags=6), acorr_ljungbox(y[::2], 3)
    assert table["df"].tolist() == [0, 1, 1, 2, 2, 3]
    np.testing.assert_allclose(table.loc[[2, 4, 6], "p_value"], dense["lb_pvalue"])
    assert explore.acf(y, lags=4)["acf"].isna().tolist() == [True, False, True, False]
    assert explore.pacf(y, lags=4)["pacf"].isna().all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lags": 100}, "lags"),
        ({"segments": 11}, "segments"),
        ({"segments": (1871, 1900)}, "first, last"),
        ({"segments": [(1900, 1880)]}, "ends before"),
        ({"segments": [(1900, 1904)]}, "5 observed"),
        ({"segments": [(1800, 1904)]}, "outside"),
        ({"prob": 95}, "prob"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(InputError, match=cause):
        explore.acf(datasets.nile(), **options)


def test_constant_segment_and_too_many_fitted_parameters(rng):
    with pytest.raises(InputError, match="0 to 19 is constant"):
        explore.acf(np.append(np.ones(20), rng.normal(size=20)), segments=2)
    with pytest.raises(InputError, match="exceed fitted"):
        explore.ljung_box(datasets.nile(), lags=2, fitted=2)
