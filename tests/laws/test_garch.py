"""Estimating GARCH, against the package arch and against quadrature."""

import numpy as np
import pytest
from arch import arch_model
from numpy.testing import assert_allclose

import lsbayes as lsb
from lsbayes import GARCH, Model, Prior
from tests.quick import ROUGH, fitted


@pytest.mark.parametrize(("law", "dist"), [(lsb.Gaussian(), "normal"), (lsb.StudentT(), "t")])
def test_the_estimates_are_those_of_arch(law, dist):
    true = GARCH(lsb.StudentT(7), alpha=0.1, beta=0.85)
    y = lsb.simulate(3000, mean=0.5, sigma=2.0, shocks=true, seed=1)
    mean, sigma, alpha, beta, *df = Model(shocks=GARCH(law)).mle(y).params
    theirs = arch_model(y, dist=dist).fit(disp="off", cov_type="classic", backcast=sigma**2)
    ours = [mean, sigma**2 * (1 - alpha - beta), alpha, beta, *df]
    assert (np.abs(ours - theirs.params) < 0.1 * theirs.std_err).all()


@pytest.mark.filterwarnings(ROUGH)
def test_the_posterior_is_that_of_a_grid_on_the_triangle():
    y = lsb.simulate(150, shocks=GARCH(alpha=0.2, beta=0.75), seed=2)
    grid = [(a, b) for a in np.arange(0.0125, 1, 0.025) for b in np.arange(0.01, 1 - a, 0.02)]
    logs = [lsb.loglik(y, shocks=GARCH(alpha=a, beta=b)) + 3 * np.log1p(-a) for a, b in grid]
    expected = np.average(grid, axis=0, weights=np.exp(logs - np.max(logs)))
    fit = fitted(Model(mean=0.0, sigma=1.0, shocks=GARCH()), y, draws=1000)
    summary = fit.summary().loc[["garch_alpha", "garch_beta"]]
    assert (np.abs(summary["mean"] - expected) < 0.15 * summary["sd"]).all()


@pytest.mark.parametrize("beta", [0.9, Prior("Uniform", lower=0.9, upper=1)])
@pytest.mark.filterwarnings(ROUGH)
def test_a_high_beta_leaves_alpha_only_its_room(beta):
    y = lsb.simulate(300, shocks=GARCH(alpha=0.5, beta=0.3), seed=1)
    fit = fitted(Model(shocks=GARCH(beta=beta)), y, draws=50)
    drawn = fit.idata["posterior"]
    assert (drawn["garch_alpha"] + drawn.get("garch_beta", 0.9) < 1).all()


def test_an_estimate_that_would_have_no_variance_stops_at_the_bound():
    y = lsb.simulate(400, sigma=np.exp(np.linspace(0, 4, 400)), seed=1)
    with pytest.warns(lsb.ConvergenceWarning, match="bound of garch_alpha \\+ garch_beta"):
        estimate = Model(mean=0.0, sigma=1.0, shocks=GARCH()).mle(y)
    assert_allclose(estimate.params.sum(), 1, atol=2e-4)
