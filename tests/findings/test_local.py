"""The local variance, the autocorrelation and the response to a shock, against dense matrices."""

import numpy as np
import pytest
from scipy import linalg

import lsbayes as lsb
from lsbayes import Constant, Model, Polynomial
from tests import dense_reference as dense
from tests.quick import ROUGH, T, U, series

pytestmark = pytest.mark.filterwarnings(ROUGH)
ONES = np.ones(T)


def moments(estimate):
    return [estimate.curve(name)["mean"].to_numpy() for name in ("variance", "autocorrelation")]


@pytest.mark.parametrize(
    "d, ar, ma",
    [(0.45, [], []), (-0.3, [], [0.5]), (0, [0.5, -0.3, 0.2], []), (0.3, [0.9], [0.4, -0.2])],
)
def test_constant_curves_have_the_moments_of_the_dense_covariance(d, ar, ma):
    estimate = Model(d=d, sigma=2.0, ar=ar, ma=ma, noise=0.5).mle(series())
    lags = ([c * ONES for c in given] for given in (ar, ma))
    exact = dense.recursive_covariance(d * ONES, 2 * ONES, *lags)
    variance, correlation = moments(estimate)
    np.testing.assert_allclose(variance, exact[5, 5], rtol=1e-6)
    np.testing.assert_allclose(correlation, exact[5, 6] / exact[5, 5], rtol=1e-6)


def test_seasonal_dynamics_have_them_too():
    y = series(ar=[0.5])
    model = Model(d=0.2, ar=[lsb.Periodic(4, smooth=False)], sigma=lsb.Periodic(4, smooth=False))
    estimate = model.replace(likelihood=lsb.Kalman(scale="series")).mle(y)
    sigma, ar = (estimate.curve(name)["mean"].to_numpy() for name in ("sigma", "ar1"))
    exact = dense.recursive_covariance(0.2 * ONES, sigma, [ar], period=4)
    variance, correlation = moments(estimate)
    np.testing.assert_allclose(variance, sd := np.diag(exact), rtol=2e-3)
    np.testing.assert_allclose(
        correlation[1:], np.diag(exact, 1) / np.sqrt(sd[1:] * sd[:-1]), atol=2e-3
    )


def test_they_follow_each_draw_and_serve_change_and_trend(fit_of):
    fit = fit_of(Model(ar=[Polynomial(1)]), series(ar=[0.9 * U]))
    ar, sigma = fit.curve_draws("ar1"), fit.curve_draws("sigma")
    variance = fit.curve_draws("variance")
    np.testing.assert_allclose(variance, sigma**2 / (1 - ar**2), rtol=1e-9)
    np.testing.assert_allclose(fit.trend("autocorrelation"), fit.trend("ar1"), rtol=1e-9)
    np.testing.assert_allclose(fit.curve_draws("variance", [1950, 1901]), variance[..., [49, 0]])
    rise = (variance[..., -1] - variance[..., 0]).mean().item()
    assert fit.change("variance")["mean"].item() == pytest.approx(rise)


def test_a_process_that_wanders_has_no_variance():
    estimate = Model(d=Constant(bounds=(-0.5, 1.5))).mle(series(d=1.0))
    assert (estimate.curve("autocorrelation")["mean"] == 1).all()
    with pytest.raises(lsb.InputError, match="without a finite variance"):
        estimate.curve("variance")


def test_a_shock_acts_as_in_the_factor_of_the_dense_covariance():
    d, sigma, ar, ma = 0.3 + 0.8 * U, 1 + U, 0.5 - U, 0.3 * ONES
    estimate = Model(d=d, sigma=sigma, ar=[ar], ma=[ma]).mle(series())
    factor = linalg.cholesky(dense.started_covariance(d, sigma, [ar], [ma]), lower=True)
    np.testing.assert_allclose(estimate.impulse_response(1941, 30)["mean"], factor[40:71, 40], 1e-6)


def test_in_equilibrium_it_has_the_weights_of_fractional_noise():
    table = Model(d=0.4, sigma=3.0).mle(series()).impulse_response(steps=3)
    np.testing.assert_allclose(table["share"], [1, 0.4, 0.28, 0.224])
    np.testing.assert_allclose(table["mean"], 3 * table["share"])
