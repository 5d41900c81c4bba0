import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose

import lsbayes as lsb
from tests import dense_reference as dense
from tests.likelihoods.cases import make_case

# Warnings are errors in these tests, so a fallback to numba's object mode would fail them.


@pytest.mark.parametrize("likelihood", [lsb.Kalman(), lsb.Truncated(7), lsb.Whittle(20)], ids=repr)
@pytest.mark.parametrize("mode", ["FAST_COMPILE", pytest.param("NUMBA", marks=pytest.mark.slow)])
def test_the_op_gives_the_likelihood_and_its_gradient(likelihood, mode):
    case = make_case(3, p=1, q=1)
    seen = ~np.isnan(case.y)
    curves = pt.dmatrix("curves", shape=(5, 60))
    mean, d, sigma, ar, ma = (curves[row] for row in range(5))
    with pm.Model():
        y = lsb.LocallyStationary(
            "y",
            mean=mean,
            d=d,
            sigma=sigma,
            ar=[ar],
            ma=[ma],
            likelihood=likelihood,
            observed=case.y,
        )
    terms = pm.logp(y, case.y[seen])
    weighted = terms @ np.linspace(0.5, 2, seen.sum())
    evaluate = pytensor.function([curves], [terms, weighted, pt.grad(weighted, curves)], mode=mode)

    at, form = case.stacked()
    values, _, gradient = evaluate(at)
    objective = likelihood.make_objective(case.y, form._replace(mean="curve"), np.zeros(60), True)
    assert values.shape == (seen.sum(),)
    assert values.sum() == pytest.approx(objective(at)[0])
    step = 1e-6 * np.random.default_rng(0).normal(size=at.shape)
    slope = (evaluate(at + step)[1] - evaluate(at - step)[1]) / 2
    assert (gradient * step).sum() == pytest.approx(slope, rel=1e-4)


def test_impossible_curves_are_rejected_points():
    y = lsb.simulate(30, seed=1)
    with pm.Model() as model:
        lsb.LocallyStationary("y", d=pm.Flat("d"), ar=[pm.Flat("ar")], observed=y)
    logp = model.compile_logp(mode="FAST_COMPILE")
    assert logp({"d": 0.2, "ar": 0.5}) == pytest.approx(lsb.loglik(y, d=0.2, ar=[0.5]))
    assert [logp({"d": d, "ar": ar}) for d, ar in [(0.6, 0), (-0.6, 0), (0, 1.2)]] == [-np.inf] * 3


def test_draws_have_the_exact_covariance():
    d, sigma = np.linspace(0.4, -0.2, 6), np.linspace(1, 2, 6)
    draws = pm.draw(lsb.LocallyStationary.dist(d=d, sigma=sigma, mean=3.0), 20_000, random_seed=1)
    whitened = np.linalg.solve(
        np.linalg.cholesky(dense.fractional_covariance(d, sigma)), draws.T - 3
    )
    assert_allclose(whitened @ whitened.T / 20_000, np.eye(6), atol=4 * np.sqrt(2 / 20_000))


@pytest.mark.filterwarnings("ignore:.*BLAS installation")
@pytest.mark.parametrize("sampler", ["pymc", "nutpie"])
@pytest.mark.slow
def test_both_samplers_find_the_exact_posterior(sampler):
    y = lsb.simulate(150, d=0.3, seed=1)
    y[40:50] = np.nan
    grid = np.linspace(-0.495, 0.495, 100)
    density = np.exp([lsb.loglik(y, d=d) - lsb.loglik(y, d=0.3) for d in grid])
    mean = np.average(grid, weights=density)
    sd = np.sqrt(np.average((grid - mean) ** 2, weights=density))
    quiet = {"progressbar": False}
    with pm.Model(coords={"year": range(1800, 1950)}):
        lsb.LocallyStationary("y", d=pm.Uniform("d", -0.5, 0.5), observed=y, dims="year")
        idata = pm.sample(
            500, tune=300, chains=2, cores=1, nuts_sampler=sampler, random_seed=1, **quiet
        )
        assert abs(idata.posterior["d"].mean() - mean) < 0.25 * sd
        if sampler == "nutpie":
            pm.compute_log_likelihood(idata, **quiet)
            replicated = pm.sample_posterior_predictive(idata, random_seed=1, **quiet)
            assert idata.log_likelihood["y"].sizes == {"chain": 2, "draw": 500, "y_year": 140}
            assert 1845 not in replicated.posterior_predictive["y"]["y_year"]
            assert pm.sample_prior_predictive(10).prior_predictive["y"].shape == (1, 10, 140)


def test_curves_of_the_wrong_shape_are_refused():
    with pm.Model(), pytest.raises(lsb.InputError, match="length 20"):
        lsb.LocallyStationary("y", d=pm.Normal("d", shape=3), observed=np.arange(20.0))
    with pytest.raises(lsb.InputError, match="length is unknown"):
        lsb.LocallyStationary.dist(d=0.2)


@pytest.mark.parametrize("mode", ["FAST_COMPILE", pytest.param("NUMBA", marks=pytest.mark.slow)])
def test_each_measured_series_keeps_its_own_limits_and_spans(mode):
    """The second has the same length as the first, and must not get its compiled code."""
    y = lsb.simulate(20, seed=1)
    for limit, ends in ((-0.5, [1.5, 1.5]), (0.3, [2, 1])):
        spans = pd.IntervalIndex.from_breaks(np.r_[0, np.resize(ends, 20).cumsum()])
        measured = lsb.Measured(pd.Series(y, spans), below=limit, step=1)
        with pm.Model() as model:
            shocks = lsb.GARCH(alpha=pm.Flat("alpha"), beta=0.6)
            lsb.LocallyStationary("y", d=0.3, shocks=shocks, observed=measured)
        logp = model.compile_logp(mode=mode)
        expected = lsb.loglik(measured, d=0.3, shocks=lsb.GARCH(alpha=0.2, beta=0.6))
        assert logp({"alpha": 0.2}) == pytest.approx(expected, rel=1e-10)
        assert logp({"alpha": 0.5}) == -np.inf
