import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import integrate

import lsbayes as lsb
from lsbayes import Constant, Model, Polynomial
from tests import dense_reference as dense

U = np.arange(1, 1025) / 1024


@pytest.fixture(scope="module")
def drifting():
    y = lsb.simulate(1024, d=0.15 + 0.2 * U, sigma=0.5 + 0.5 * U, seed=2)
    return Model(d=Polynomial(1), sigma=Polynomial(1), mean=0).mle(y)


def test_arma_matches_statsmodels():
    y = lsb.simulate(300, ar=[0.9, -0.4], ma=[0.4], mean=3.0, seed=1)
    y[[5, 100, 101]] = np.nan
    ours = Model(ar=[Constant()] * 2, ma=[Constant()]).mle(y)
    theirs = sm.tsa.ARIMA(y, order=(2, 0, 1)).fit(cov_type="approx")
    names = ["mean[0]", "ar1[0]", "ar2[0]", "ma1[0]"]
    np.testing.assert_allclose(ours.params[names], theirs.params[:4], atol=1e-3)
    np.testing.assert_allclose(ours.stderr[names], theirs.bse[:4], rtol=1e-2)
    assert ours.aic == pytest.approx(theirs.aic, abs=1e-4)
    forecast, expected = ours.forecast(5, draws=10).table, theirs.get_forecast(5)
    np.testing.assert_allclose(forecast[["lower", "upper"]], expected.conf_int(), atol=2e-3)
    np.testing.assert_allclose(
        ours.residuals()[6:100], theirs.standardized_forecasts_error[0, 6:100], atol=2e-3
    )


def test_mammoth_creek_optimum(reference_data):
    y = lsb.read_series(reference_data / "series/mammoth_creek.csv")
    model = Model(d=Polynomial(1), sigma=Polynomial(2), mean=0, likelihood=lsb.Truncated(80))
    found = model.mle(y - y.mean())
    np.testing.assert_allclose(found.params, [0.3390, -0.2075, 0.3378, -0.1603, 0.2048], atol=0.002)
    assert found.loglik == pytest.approx(-589.6529, abs=0.002)
    published = [0.03496, 0.06055, 0.01566, 0.07260, 0.07137]  # the review's Table 4
    np.testing.assert_allclose(found.summary()["asymptotic_sd"], published, rtol=0.02)


def test_malleco_agrees_with_lsts_under_its_block_conventions(reference_data):
    y = lsb.read_series(reference_data / "series/malleco.csv")
    theirs = json.loads((reference_data / "reference/lsts_whittle_fit_malleco.json").read_text())
    theirs = next(fit for fit in theirs["fits"] if fit["n_ahead"] == 0)
    likelihood = lsb.Whittle(180, 36, to_end=False)
    ours = Model(ar=[Polynomial(1)], sigma=Polynomial(1), likelihood=likelihood).mle(y)
    gap = ours.params[["ar1[0]", "ar1[1]", "sigma[0]", "sigma[1]"]] - theirs["coef"]
    assert (np.abs(gap) < np.array(theirs["coef_se_full_hessian_not_lsts"]) / 4).all()
    assert "approximate" in repr(ours)


def test_asymptotic_sd_is_the_papers_formula(drifting):
    low, slope = drifting.params[["sigma[0]", "sigma[1]"]]
    of_d = [[np.pi**2 / (6 * (i + j + 1)) for j in (0, 1)] for i in (0, 1)]
    of_sigma = [
        [
            2 * integrate.quad(lambda u, k=i + j: u**k / (low + slope * u) ** 2, 0, 1)[0]
            for j in (0, 1)
        ]
        for i in (0, 1)
    ]
    expected = np.sqrt(np.r_[np.diag(np.linalg.inv(of_d)), np.diag(np.linalg.inv(of_sigma))] / 1024)
    np.testing.assert_allclose(drifting.summary()["asymptotic_sd"], expected, rtol=0.005)


def test_asymptotic_sd_of_arma():
    found = Model(ar=[Constant()], ma=[Constant()]).mle(
        lsb.simulate(500, ar=[0.7], ma=[0.4], seed=3)
    )
    a, b = found.params[["ar1[0]", "ma1[0]"]]
    expected = abs((1 + a * b) / (a + b)) * np.sqrt(np.array([1 - a**2, 1 - b**2]) / 500)
    table = found.summary()
    np.testing.assert_allclose(
        table.loc[["ar1[0]", "ma1[0]"], "asymptotic_sd"], expected, rtol=1e-6
    )
    assert np.isnan(table.loc["mean[0]", "asymptotic_sd"])


def test_curve_is_the_polynomial_with_its_delta_method_band(drifting):
    table = drifting.curve("d")
    np.testing.assert_allclose(table["mean"], drifting.params["d[0]"] + drifting.params["d[1]"] * U)
    assert table["sd"].iloc[-1] ** 2 == pytest.approx(drifting.cov.iloc[:2, :2].sum(axis=None))
    assert "confidence" in table.plot().get_legend().get_texts()[0].get_text()
    assert drifting.summary().plot().get_xlabel().startswith("estimate")


@pytest.mark.parametrize("method", ["weights", "perturb"])
def test_bootstrap_spread_matches_the_standard_errors(drifting, method):
    replicates = drifting.bootstrap(200, seed=1, method=method)
    np.testing.assert_allclose(replicates.std(), drifting.stderr, rtol=0.25)
    assert (abs(replicates.mean() - drifting.params) < 0.3 * drifting.stderr).all()


def test_regression_and_seasons_match_least_squares():
    rng = np.random.default_rng(4)
    months = pd.period_range("1990-03", periods=120, freq="M")
    x = pd.Series(rng.normal(size=120), months)
    y = 2 * x + months.month + rng.normal(size=120)
    seasons = Model(mean=lsb.Periodic(12, smooth=False)).mle(y)
    np.testing.assert_allclose(seasons.params[:12], y.groupby(months.month).mean(), atol=1e-4)
    both = Model(mean=lsb.Regression(x) + lsb.Piecewise(["1995-01"])).mle(y)
    expected = np.linalg.lstsq(np.c_[np.ones(120), x, months.year >= 1995], y)[0]
    np.testing.assert_allclose(both.params[:3], expected, atol=1e-4)


def test_transform_adds_its_jacobian():
    y = np.exp(lsb.simulate(80, d=0.2, seed=1))
    found = Model(d=Constant(), transform="log").mle(y)
    mean, d, sigma = found.params
    covariance = dense.fractional_covariance(np.full(80, d), np.full(80, sigma))
    assert found.loglik == pytest.approx(
        dense.loglik(np.log(y) - mean, covariance) - np.log(y).sum(), abs=0.01
    )


def test_units_do_not_matter(drifting):
    other = drifting.model.mle(1e9 * drifting._layout.y)
    np.testing.assert_allclose(other.params / [1, 1, 1e9, 1e9], drifting.params, atol=1e-4)
    np.testing.assert_allclose(other.stderr / [1, 1, 1e9, 1e9], drifting.stderr, rtol=1e-3)


def test_an_optimum_on_a_bound_is_reported():
    with pytest.warns(lsb.ConvergenceWarning, match="on a bound of d"):
        found = Model(d=Polynomial(2, bounds=(0, 0.5))).mle(lsb.simulate(400, d=-0.3, seed=1))
    assert not found.converged
    assert found.curve("d")["mean"].min() == pytest.approx(0, abs=1e-5)


def test_a_flat_likelihood_is_reported():
    y = np.r_[lsb.simulate(50, seed=1), np.full(10, np.nan)]
    with pytest.warns(lsb.ConvergenceWarning, match="optimiser failed"):
        Model(mean=lsb.Piecewise([55])).mle(y)


def test_fixed_lags_that_need_the_free_one_to_be_stable():
    y = lsb.simulate(500, ar=[1.5, -0.7], seed=1)
    assert Model(ar=[1.5, Constant()]).mle(y).params["ar2[0]"] == pytest.approx(-0.7, abs=0.05)
    with pytest.raises(lsb.InputError, match="stable"):
        Model(ar=[2.5, Constant()]).mle(y)


def test_a_smoothness_prior_points_to_fit():
    with pytest.raises(lsb.InputError, match="Use fit"):
        Model(d=lsb.Smooth()).mle(lsb.simulate(50, seed=1))
