import numpy as np
import pytest
from scipy.linalg import toeplitz
from statsmodels.tools.numdiff import approx_fprime, approx_hess
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import arma_acovf

from lsbayes import InputError, datasets, explore
from lsbayes.explore.stationary import Orders
from tests.dense_reference import loglik, recursive_covariance
from tests.explore.processes import arma, assert_mean_near, fractional_noise, with_gaps


def test_arfima_autocovariance_equals_the_dense_reference():
    ones = np.ones(30)
    expected = recursive_covariance(0.3 * ones, ones, [0.6 * ones], [-0.4 * ones])[0]
    found = Orders(True, 1, 1).autocovariance(np.vstack([0.3, *np.arctanh([0.6, -0.4])]), 30)
    np.testing.assert_allclose(found[0], expected, rtol=1e-8)


def test_arma_autocovariance_equals_statsmodels_near_a_unit_root():
    orders, shape = Orders(False, 3, 2), np.arctanh([[0.98], [-0.5], [0.2], [0.9], [0.8]])
    _, ar, ma = (part[:, 0] for part in orders.terms(shape))
    assert np.abs(np.roots([1, *ma])).max() < 1
    expected = arma_acovf(np.append(1, -ar), np.append(1, ma), 20)
    np.testing.assert_allclose(orders.autocovariance(shape, 20)[0], expected, rtol=1e-8)


@pytest.mark.parametrize("share", [0, 0.3])
@pytest.mark.parametrize("ar", [0, 1])
def test_optimum_and_errors_are_those_of_the_dense_likelihood_of_contrasts(rng, share, ar):
    y = with_gaps(rng, 7 + fractional_noise(rng, 1, 120, 0.1, 2.0)[0], share)
    seen = ~np.isnan(y)
    contrast, lag = np.diff(np.eye(seen.sum()), axis=0), np.ix_(seen, seen)
    orders = Orders(True, ar, 0)

    def dense(point):
        shape = np.append(point[0], np.arctanh(point[1:-1]))[:, None]
        covariance = point[-1] ** 2 * toeplitz(orders.autocovariance(shape, 120)[0])[lag]
        return loglik(contrast @ y[seen], contrast @ covariance @ contrast.T)

    row = explore.windowed_estimates(y, ar=ar, block=120).iloc[0]
    point, stderr = (row[[q + end for q in orders.names]].to_numpy(float) for end in ("", "_se"))
    np.testing.assert_allclose(approx_fprime(point, dense, centered=True), 0, atol=1e-3)
    expected = np.sqrt(np.diag(np.linalg.inv(-approx_hess(point, dense))))
    np.testing.assert_allclose(stderr, expected, rtol=1e-3)


@pytest.mark.parametrize("ma", [[], [0.4]])
def test_arma_agrees_with_statsmodels(rng, ma):
    y = arma(rng, 600, ar=[1.6, -0.9], ma=ma, sigma=3)
    row = explore.windowed_estimates(y, d=False, ar=2, ma=len(ma), block=len(y)).iloc[0]
    exact = ARIMA(y - y.mean(), order=(2, 0, len(ma)), trend="n").fit(cov_type="approx")
    # The two differ only in how they treat the mean.
    for i, name in enumerate(["ar1", "ar2", "ma1"][: 2 + len(ma)]):
        assert row[name] == pytest.approx(exact.params[i], abs=exact.bse[i] / 5)
        assert row[f"{name}_se"] == pytest.approx(exact.bse[i], rel=0.05)
    assert row["sigma"] == pytest.approx(np.sqrt(exact.params[-1]), abs=row["sigma_se"] / 5)


@pytest.mark.parametrize("share", [0, 0.3])
@pytest.mark.slow
def test_memory_and_scale_are_recovered_with_honest_errors(rng, share):
    y = with_gaps(rng, fractional_noise(rng, 150, 300, 0.25, 2.0).ravel(), share)
    table = explore.windowed_estimates(y, block=300, shift=300)
    for name, truth in (("d", 0.25), ("sigma", 2.0)):
        assert_mean_near(table[name], truth)
        assert_mean_near(((table[name] - truth) / table[f"{name}_se"]) ** 2, 1)


def test_columns_labels_and_units():
    y = datasets.sunspots()
    table = explore.windowed_estimates(y, d=False, ar=2, block=101, shift=50)
    other = explore.windowed_estimates(1e6 * y + 5, d=False, ar=2, block=101, shift=50)
    assert list(table)[:6] == ["ar1", "ar1_se", "ar2", "ar2_se", "sigma", "sigma_se"]
    assert table.index[:2].tolist() == [1750, 1800]
    np.testing.assert_allclose(other["ar2"], table["ar2"], rtol=1e-6)
    np.testing.assert_allclose(other["sigma"], 1e6 * table["sigma"], rtol=1e-6)


def test_white_noise_scale_is_the_sample_standard_deviation(rng):
    y = rng.normal(size=101)
    table = explore.windowed_estimates(y, d=False, block=101)
    assert table["sigma"].item() == pytest.approx(y.std(ddof=1))


def test_bounds_and_unusable_windows_are_reported(rng):
    walk, noise = np.cumsum(rng.normal(size=100)), rng.normal(size=100)
    y = np.concatenate([walk, np.full(100, np.nan), np.ones(100), (-1) ** np.arange(100), noise])
    table = explore.windowed_estimates(y, block=100, shift=100)
    assert table["regular"].tolist() == [False, False, False, False, True]
    assert table["d"].isna().tolist() == [False, True, True, False, False]
    assert "on a bound" in repr(table)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"d": 0.3}, "d must"), ({"ar": [0.5]}, "ar must"), ({"ar": 5, "block": 20}, "at least 35")],
)
def test_bad_options(options, cause):
    with pytest.raises(InputError, match=cause):
        explore.windowed_estimates(datasets.nile(), **options)
