"""Heavy tails, noise and memory above 1/2, against dense covariances and other packages."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lsbayes as lsb
from lsbayes.likelihoods.base import FilterObjective
from lsbayes.likelihoods.form import checked_curves
from tests import dense_reference as dense
from tests.likelihoods.cases import implied_covariance, make_case

LAWS = {"gaussian": {}, "t": {"df": 4.5}, "skewed": {"df": 3.2, "skew": -0.4}}
LIKELIHOODS = {
    "equilibrium": lsb.Kalman(),
    "rest": lsb.Kalman(start="rest"),
    "truncated": lsb.Truncated(9),
}


def law_of(parameters):
    return [lsb.Gaussian, lsb.StudentT, lsb.SkewT][len(parameters)](**parameters)


def logpdf(parameters):
    """The density as the `arch` package has it."""
    if not parameters:
        return stats.norm.logpdf
    law = pytest.importorskip("arch.univariate").SkewStudent()
    given = [parameters["df"], parameters.get("skew", 0.0)]
    return lambda z: law.loglikelihood(given, z, np.ones(len(z)), individual=True)


@pytest.fixture(params=[(0, 0, True), (2, 0, False), (0, 0, False), (1, 2, True)], ids=str)
def orders(request):
    return dict(zip(["p", "q", "memory"], request.param, strict=True))


def example(name, orders, missing, noisy):
    """Return data, their curves, and the dense covariance without and with the noise."""
    case = make_case(3, missing=missing, **orders)
    curves = case.curves | {"noise": np.linspace(1.5, 0.2, 60) if noisy else 0.0}
    if name == "rest":
        curves["d"] = 0.5 + 2.1 * curves["d"] if orders["memory"] else curves["d"]
        signal = dense.started_covariance(*(curves[key] for key in ("d", "sigma", "ar", "ma")))
    else:
        signal = case.covariance(LIKELIHOODS[name])
    return case.y, curves, signal, signal + np.eye(60) * curves["noise"] ** 2


@pytest.mark.parametrize(("missing", "noisy"), [(0, False), (0.2, False), (0.2, True)])
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("name", LIKELIHOODS)
def test_value_and_gradient(name, law, orders, missing, noisy):
    y, given, _, covariance = example(name, orders, missing, noisy)
    likelihood, parameters = LIKELIHOODS[name], LAWS[law]
    found = lsb.loglik(y, **given, likelihood=likelihood, shocks=law_of(parameters))
    expected = dense.shock_loglik(y - given["mean"], covariance, logpdf(parameters))
    approximate = orders["memory"] and name != "truncated"
    assert found == pytest.approx(expected, abs=0.03 if approximate else 1e-8)

    curves, form = checked_curves(60, 1, **given, **parameters)
    filter_, rng = likelihood.make_filter(60, form), np.random.default_rng(1)
    weights = rng.uniform(0.5, 2, 60)
    value, gradient = FilterObjective(filter_, y, weights)(curves)
    assert value == pytest.approx(np.nansum(weights * filter_.terms(y, curves)))
    for row in range(len(curves)):
        step = np.zeros(curves.shape)
        step[row] = 1e-6 * rng.normal(size=60) * (form.memory or row != form.at("d"))
        up, down = (FilterObjective(filter_, y, weights)(curves + s)[0] for s in (step, -step))
        assert (gradient * step).sum() == pytest.approx((up - down) / 2, rel=1e-4, abs=1e-11), row


@pytest.mark.parametrize("df", [2.05, 3, 8, 300])
@pytest.mark.parametrize("skew", [-0.95, 0, 0.3])
def test_the_skewed_t_is_that_of_arch(df, skew):
    z, law = np.linspace(-30, 30, 301), {"df": df, "skew": skew}
    found = [lsb.loglik([value], shocks=lsb.SkewT(**law)) for value in z]
    assert_allclose(found, logpdf(law)(z), rtol=0, atol=1e-10)
    theirs = pytest.importorskip("arch.univariate").SkewStudent().cdf(z, [df, skew])
    assert_allclose(stats.norm.cdf(lsb.SkewT.normal_scores(z, df, skew)), theirs, atol=1e-10)
    drawn = lsb.simulate(20_000, shocks=lsb.SkewT(**law), seed=1)
    assert stats.kstest(lsb.SkewT.normal_scores(drawn, df, skew), "norm").pvalue > 1e-3


@pytest.mark.parametrize("gaps", [[], [5, 6, 40]])
def test_a_unit_root_is_statsmodels_arima(gaps):
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    options = {"d": 1, "ar": [0.5, -0.2], "ma": [0.4], "sigma": 1.5}
    y = lsb.simulate(200, **options, seed=1)
    y[gaps] = np.nan
    theirs = SARIMAX(y, order=(2, 1, 1))
    first_shock = theirs.ssm["selection"].copy()
    first_shock[2] = 0.4
    theirs.initialize_known(np.zeros(3), 1.5**2 * first_shock @ first_shock.T)  # from rest
    theirs.loglikelihood_burn = 0
    assert lsb.loglik(y, **options) == pytest.approx(
        theirs.loglike([0.5, -0.2, 0.4, 2.25]), abs=1e-4
    )


@pytest.mark.parametrize(
    "ends", [(-0.49, -0.49), (0.5, 0.5), (1.49, 1.49), (0.2, 1.1), (1.4, -0.4)]
)
@pytest.mark.parametrize("length", [128, pytest.param(2000, marks=pytest.mark.slow)])
def test_the_running_sums_lose_under_a_hundredth_of_a_nat(ends, length):
    d, sigma = np.linspace(*ends, length), np.linspace(0.5, 1, length)
    stacked = checked_curves(length, 1, d=d, sigma=sigma, ar=(), ma=(), mean=0)
    implied = implied_covariance(lsb.Kalman(start="rest"), *stacked)
    assert dense.divergence(dense.started_covariance(d, sigma), implied) < 0.01


@pytest.mark.parametrize("d", [-0.45, 0.8, 1.49])
def test_a_long_filter_from_rest_agrees_with_the_direct_recursion(d):
    curves = {"d": d, "ar": [0.5], "ma": [0.3], "likelihood": lsb.Kalman(start="rest")}
    y = lsb.simulate(20_000, **curves, seed=1)
    assert lsb.loglik(np.r_[y, np.nan], **curves) == pytest.approx(
        lsb.loglik(y, **curves), abs=1e-3
    )


@pytest.mark.parametrize("d", [0.47, 0.49, 0.499])
def test_a_constant_d_near_one_half_keeps_its_likelihood(d):
    memory, sigma = np.full(500, d), np.ones(500)
    stacked = checked_curves(500, 1, d=d, sigma=1, ar=(), ma=(), mean=0)
    implied = implied_covariance(lsb.Kalman(), *stacked)
    assert dense.divergence(dense.fractional_covariance(memory, sigma), implied) < 0.01


@pytest.mark.parametrize("law", ["gaussian", "skewed"])
@pytest.mark.parametrize("name", LIKELIHOODS)
def test_the_signal_and_the_gaps_have_the_conditional_moments(name, law):
    y, given, signal, covariance = example(name, {"p": 1, "q": 1, "memory": True}, 0.2, True)
    curves, form = checked_curves(60, 1, **given, **LAWS[law])
    filter_, zero, seen = LIKELIHOODS[name].make_filter(60, form), np.zeros(60), ~np.isnan(y)
    gain = np.linalg.solve(covariance[seen][:, seen], signal[seen]).T
    centre = filter_.signal(y, curves, zero, zero)
    assert_allclose(centre, given["mean"] + gain @ (y - given["mean"])[seen], atol=0.01)
    root = np.array([filter_.signal(y, curves, e[:60], e[60:]) - centre for e in np.eye(120)])
    assert_allclose(root.T @ root, signal - gain @ signal[seen], atol=0.01, rtol=0.002)

    mean, spread = dense.conditional(y - given["mean"], covariance)
    assert_allclose(centre := filter_.fill(y, curves, zero), mean + given["mean"][~seen], atol=0.01)
    root = np.array([filter_.fill(y, curves, e) - centre for e in np.eye(60)])
    assert_allclose(root.T @ root, spread, atol=0.01, rtol=0.002)


def test_whittle_takes_noise_as_a_flat_spectrum():
    y, whittle = make_case(1, length=200).y, lsb.Whittle()
    # An MA(1) plus noise is another MA(1): here both have autocovariances 2.5 and 1.
    noisy = lsb.loglik(y, ma=[0.8], sigma=1.25**0.5, noise=0.45**0.5, likelihood=whittle)
    assert noisy == pytest.approx(lsb.loglik(y, ma=[0.5], sigma=2**0.5, likelihood=whittle))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shocks": lsb.StudentT()}, "Only a Model can estimate df"),
        ({"shocks": "t"}, "shocks must be Gaussian"),
        ({"shocks": lsb.StudentT(4), "likelihood": lsb.Whittle()}, "Whittle cannot take shocks"),
        ({"d": 0.7, "likelihood": lsb.Whittle()}, "Whittle cannot take a d that can reach 0.5"),
        ({"d": 0.7, "likelihood": lsb.Truncated()}, "Truncated cannot take a d"),
        ({"d": 0.7, "likelihood": lsb.Kalman(start="equilibrium")}, "has no equilibrium"),
        ({"d": 1.5}, "between -0.5 and 1.5"),
        ({"noise": -0.1}, "noise must not be negative"),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(options, cause):
    with pytest.raises(lsb.InputError, match=cause):
        lsb.loglik(np.arange(30.0), **options)
