"""A panel's density, against the dense reference, scipy and finite differences."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lsbayes as lsb
from lsbayes import Constant, Model, Panel
from lsbayes.design.correlation import Correlation
from lsbayes.design.design import Design
from lsbayes.inference.target import Target
from lsbayes.kernels.laws import coupling
from lsbayes.likelihoods.correlated import Correlated
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.priors import log_priors
from tests import dense_reference as dense
from tests.panel.cases import CORRELATION, LEVELS, PANELS, UNITS, network


@pytest.mark.parametrize("start", ["equilibrium", "rest"])
def test_the_likelihood_is_the_dense_one(start):
    y, u = network(400), np.linspace(0, 1, 400)
    model = Model(d=Constant(), likelihood=lsb.Kalman(start=start))
    design = Design.of(Panel(model, correlated=True), y)
    joint = Correlated(y.to_numpy().T.copy(), [design.shared.filter(400)] * 3)
    curves = np.array(
        [
            np.array([0 * u + m, 0.1 * k + 0.2 * u, s * (1 + u)])
            for k, (m, s) in enumerate(zip(LEVELS, UNITS, strict=True))
        ]
    )
    covariance = dense.fractional_covariance if start == "equilibrium" else dense.started_covariance
    expected = dense.panel_loglik(
        (y - LEVELS).to_numpy().T, [covariance(*c[1:]) for c in curves], CORRELATION
    )
    loglik = joint(curves, CORRELATION)[0]
    assert loglik == pytest.approx(expected, abs=0.01 * 3)
    assert np.nansum(joint.terms(curves, CORRELATION)) == pytest.approx(loglik, rel=1e-12)


@pytest.mark.parametrize("df", [np.inf, 4.5])
def test_each_times_term_is_scipys_on_the_sites_observed(df):
    rng, count = np.random.default_rng(1), 19  # more than one vector of them
    correlation, z = np.corrcoef(rng.normal(size=(count, 40))), rng.normal(size=(count, 12))
    z[rng.random(z.shape) < 0.2], z[:, 5] = np.nan, np.nan

    def term(now):
        seen = ~np.isnan(now)
        shape = correlation[seen][:, seen] * (1 - 2 / df)
        return stats.multivariate_t(shape=shape, df=df).logpdf(now[seen]) if seen.any() else 0

    assert_allclose(coupling.run(z, correlation, df, np.empty(0))[0], [*map(term, z.T)], rtol=1e-10)


@pytest.mark.parametrize("name", PANELS)
def test_the_gradient_is_that_of_the_priors_and_of_each_sites_own_curves(name):
    design = Design.of(PANELS[name], network())
    density, rng = Target(design), np.random.default_rng(2)
    x = density.start(rng, 0.4)
    slopes = [(density(x + h)[0] - density(x - h)[0]) / 2e-6 for h in 1e-6 * np.eye(len(x))]
    assert_allclose(density(x)[1], slopes, rtol=1e-5, atol=1e-5)

    # The same by another road: each site's own parameters, scipy's priors, a numerical Jacobian.
    def by_hand(x):
        values = design.split(density.parameters(x))
        loglik = Draws.of(design, values).log_likelihood.item()
        effects = sum((values[n] ** 2).sum() for n, p in design.parameters.items() if not p.prior)
        steps = 1e-6 * np.eye(len(x))
        jacobian = np.linalg.slogdet(density.parameters(x + steps) - density.parameters(x - steps))[
            1
        ]
        return loglik + sum(log_priors(design, values).values()).item() - effects / 2 + jacobian

    other = density.start(rng, 0.4)
    assert density(x)[0] - density(other)[0] == pytest.approx(by_hand(x) - by_hand(other), abs=1e-5)


def test_the_cores_do_not_change_a_bit():
    y = pd.DataFrame({k: lsb.simulate(2000, d=0.2, seed=k) for k in range(5)})
    design = Design.of(PANELS["partial"], y)
    one, three = Target(design), Target(design, 3)
    x = one.start(np.random.default_rng(1))
    assert len(three.likelihood._correlated._team.shares) == 3
    assert one(x)[0] == three(x)[0] and (one(x)[1] == three(x)[1]).all()


def test_every_correlation_matrix_is_equally_likely_at_first():
    correlation, rng = Correlation(5, None), np.random.default_rng(1)
    shares = rng.random((3000, correlation.parameter.size))
    matrices = np.array(
        [*map(correlation.matrix, correlation.parameter.prior.quantile(shares, 0, 1))]
    )
    for i, j in [(1, 0), (4, 3)]:  # under LKJ(1), each is Beta(k/2, k/2) on (-1, 1)
        assert stats.kstest(matrices[:, i, j], stats.beta(2.5, 2.5, -1, 2).cdf).pvalue > 0.01


def test_many_sites_have_a_few_factors():
    correlation = Correlation(50, None)
    matrix = correlation.matrix(np.random.default_rng(1).random(correlation.parameter.size))
    assert np.linalg.matrix_rank(matrix[:25, 25:]) == 5 and np.linalg.eigvalsh(matrix)[0] > 0


def test_two_idaho_rivers_give_the_dense_maximum(reference_data):
    flows = lsb.read_frame(reference_data / "records/idaho_rivers_annual.csv")
    logs = np.log(flows[["snake_moran", "boise_twin_springs"]])
    estimate = Panel(Model(d=Constant(), mean=0), correlated=True).mle(logs - logs.mean())
    assert_allclose(estimate.summary()["estimate"], [0.0952, 0.2298, 0.1013, 0.3270], atol=1e-4)
    assert estimate.correlation().iloc[0, 1] == pytest.approx(0.8814, abs=1e-4)
    assert estimate.loglik == pytest.approx(42.365, abs=1e-3)
