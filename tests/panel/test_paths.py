"""Joint forecasts and filled gaps, against conditioning on the dense covariance of all sites."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lsbayes as lsb
from lsbayes import Constant, Model, Panel, Smooth
from lsbayes.design.design import Design
from lsbayes.inference.target import Target
from lsbayes.posterior.draws import Draws
from tests import dense_reference as dense
from tests.panel.cases import network

DRAWS, AHEAD = 6000, 4


def conditioned(estimate, y):
    """Return the mean and covariance of the gaps and the future, site after site."""
    length, roots, means = len(y) + AHEAD, [], []
    for site in y:
        p = estimate[site].params
        covariance = dense.fractional_covariance(
            np.full(length, p["d[0]"]), np.full(length, p["sigma[0]"])
        )
        roots.append(np.linalg.cholesky(covariance))
        means.append(np.full(length, p["mean[0]"]))
    linked = estimate.correlation().to_numpy() if estimate.panel.correlated else np.eye(3)
    whole = np.block(
        [[linked[i, j] * a @ b.T for j, b in enumerate(roots)] for i, a in enumerate(roots)]
    )
    values, means = np.r_[y, np.full((AHEAD, 3), np.nan)].T.ravel(), np.concatenate(means)
    mean, covariance = dense.conditional(values - means, whole)
    future = (np.arange(3 * length) % length >= len(y))[np.isnan(values)]
    return mean + means[np.isnan(values)], covariance, future


def assert_drawn_from(draws, mean, covariance):
    """Whiten the draws, and allow 4.5 Monte Carlo errors."""
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    assert np.abs(white.mean(axis=1)).max() < 4.5 / DRAWS**0.5
    assert np.abs(np.cov(white) - np.eye(len(mean))).max() < 4.5 * (2 / DRAWS) ** 0.5


@pytest.mark.parametrize("correlated", [True, False])
def test_gaps_and_futures_follow_the_dense_law(correlated):
    y = network()
    estimate = Panel(Model(d=Constant()), correlated=correlated).mle(y)
    mean, covariance, future = conditioned(estimate, y)
    filled = estimate.fill_gaps(seed=1, draws=DRAWS)
    gaps = y.loc[filled.draws["time"].values].isna().to_numpy().T
    assert_drawn_from(
        filled.draws.values[0][:, gaps], mean[~future], covariance[~future][:, ~future]
    )
    assert_allclose(
        filled.draws.values[0, 0][~gaps], y.loc[filled.draws["time"].values].to_numpy().T[~gaps]
    )
    assert filled.table.loc["b"].index.tolist() == [*range(1901, 1909), 1923]
    ahead = estimate.forecast(AHEAD, seed=1, draws=DRAWS).draws.values.reshape(DRAWS, -1)
    assert_drawn_from(ahead, mean[future], covariance[future][:, future])


def test_correlated_t_shocks_keep_each_sites_law():
    model = Model(shocks=lsb.StudentT(4), sigma=1, mean=Constant())
    estimate = Panel(model, correlated=True).mle(network(d=0, gaps=False).apply(stats.zscore))
    z = estimate.forecast(1, seed=1, draws=DRAWS).draws.values[0, :, :, 0]
    law = stats.t(4, estimate["a"].params["mean[0]"], 0.5**0.5)
    assert stats.kstest(z[:, 0], law.cdf).pvalue > 0.01
    tau = stats.kendalltau(z[:, 0], z[:, 1]).statistic
    assert np.sin(np.pi / 2 * tau) == pytest.approx(estimate.correlation().loc["a", "b"], abs=0.03)


@pytest.mark.parametrize("pooling", ["partial", "complete"])
def test_the_shared_curve_is_the_sites_average_in_the_future_too(pooling):
    design = Design.of(Panel(Model(d=Smooth(), sigma=Smooth()), {"d": pooling}), network())
    points = np.random.default_rng(1).normal(size=(5, design.size)) / 3
    draws = Draws.of_vectors(design, Target(design).parameters(points), 7)
    shared, *sites = (
        np.arctanh(one.curve("d", 0, 75) / 0.499) for one in [draws.shared, *draws.sites]
    )
    assert_allclose(np.mean(sites, axis=0), shared, atol=1e-9)
    assert np.allclose(sites[0], sites[1]) == (pooling == "complete")
