"""The cheap likelihoods on which the fast sampler moves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lsbayes as lsb
from lsbayes import Constant, Model, Periodic, Polynomial, Smooth
from lsbayes.design.design import Design
from lsbayes.inference import laplace
from lsbayes.inference.auto import blocks, complete, groups, screen
from lsbayes.inference.auto.correction import Probes, corrected
from lsbayes.inference.target import Target
from lsbayes.kernels.curves.parameters import VALUE
from tests import dense_reference as dense
from tests.cases import MODELS, series_for

FILTERED = [name for name, model in MODELS.items() if not model.likelihood.approximate]
U = np.arange(1, 481) / 480
BLOCKED = {
    "smooth": Model(d=Smooth(), sigma=Smooth()),
    "a trend": Model(d=Constant(), mean=Polynomial(1)),
    "seasons": Model(d=Constant(), sigma=Periodic(12), mean=Periodic(12)),
    "from rest": Model(d=Smooth(bounds=(-0.5, 1.5))),
    "a known d": Model(d=0.3, sigma=Smooth()),
}


def assert_matches(real, make):
    """It has the real gradient where it was fitted, and its own is right far from there."""
    rng = np.random.default_rng(1)
    x = real.start(rng, 0.3)
    probes = Probes.of(real, x + 1e-4 * rng.normal(size=(2 * real.size + 10, real.size)))
    rough = make(probes)
    stand_in = corrected(rough, Probes.of(rough, probes.points).work, probes.work).callback()
    assert_allclose(stand_in(x)[1], real(x)[1], rtol=1e-3, atol=1e-3)
    assert_allclose(real.value(x), real(x)[0], rtol=1e-11)
    assert_allclose(stand_in.values(x[None]), stand_in(x)[0], rtol=1e-11)

    for away in x + np.array([[0.05], [0.5]]) * rng.normal(size=(2, real.size)):
        slopes = [
            (stand_in(away + h)[0] - stand_in(away - h)[0]) / 2e-6 for h in 1e-6 * np.eye(real.size)
        ]
        assert_allclose(stand_in(away)[1], slopes, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("name", FILTERED)
def test_groups_match_the_posterior(name):
    real = Target(Design.of(MODELS[name], series_for(name)))
    assert_matches(real, lambda probes: groups.stand_in(real, probes.work[:, VALUE].mean(axis=0)))


@pytest.mark.parametrize("name", BLOCKED)
def test_blocks_match_the_posterior_across_gaps(name):
    y = lsb.simulate(len(U), d=0.3, seed=1)
    y[[0, 7, 479]] = y[101:139] = np.nan  # which empty some blocks, and leave one value in others
    real = Target(Design.of(BLOCKED[name], y))
    count = blocks.counts(real.design.shared)[0]
    assert_matches(real, lambda p: blocks.stand_in(real, real.curves(p.points[0])[0], count))


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_blocks_follow_the_dense_likelihood_as_old_shocks_take_over(unit):
    """Near d = 1/2, a far mean is soon forgiven, and a slope in d or sigma acts as a trend."""
    y = lsb.simulate(len(U), d=0.45, seed=3)
    real = Target(Design.of(Model(d=Smooth(), sigma=Smooth()), unit * y))
    flat = np.outer([0, 0.45, 1], np.ones(len(U)))
    stand_in, middles = blocks.stand_in(real, flat, 48), U.reshape(48, -1).mean(axis=1)
    exact, rough = [], []
    for mean, d, slope in [
        (0, 0.45, 0),
        (8, 0.42, 0),
        (8, 0.49, 0),
        (8, 0.49, 0.2),
        (-8, 0.47, 0.1),
    ]:
        ds, sigmas = np.full(len(U), d), 1 + slope * (U - 0.5)
        covariance = dense.fractional_covariance(ds, sigmas)
        exact.append(stats.multivariate_normal.logpdf(y - mean, cov=covariance))
        point = np.r_[np.repeat([unit * mean, d], 48), unit * (1 + slope * (middles - 0.5))]
        rough.append(stand_in.likelihood_callback()(np.r_[point, np.zeros(real.size)])[0])
    assert np.std(exact) > 5 and np.std(np.subtract(exact, rough)) < screen._WIDEST_MISS


@pytest.mark.parametrize(
    "changes",
    [
        {"ar": [Constant()]},
        {"noise": 0.5},
        {"shocks": lsb.StudentT()},
        {"likelihood": lsb.Truncated()},
    ],
    ids=str,
)
def test_blocks_are_for_fractional_noise_alone(changes):
    model, y = Model(d=Constant()), lsb.simulate(400, seed=1)
    assert blocks.counts(Design.of(model, y).shared) == [48, 80]
    assert blocks.counts(Design.of(model.replace(**changes), y).shared) == []


@pytest.mark.parametrize("name", BLOCKED)
def test_blocks_alone_do_not_see_seasons(name):
    layout = Design.of(BLOCKED[name], lsb.simulate(len(U), seed=1)).shared
    assert blocks.follows(layout, 96) == (name != "seasons")


@pytest.mark.parametrize(
    "changes",
    [
        {"sigma": Smooth(), "shocks": lsb.GARCH(lsb.SkewT())},
        {"ar": [Smooth(), Constant()], "ma": [Constant(), Polynomial(1)]},
        {"sigma": Periodic(12), "mean": Periodic(12), "ar": [Periodic(12)]},
    ],
    ids=str,
)
def test_levinson_matches_the_posterior_across_gaps(changes):
    y = lsb.simulate(120, d=0.3, seed=1)
    y[[0, 7, 8, 119]] = np.nan
    real = Target(Design.of(Model(d=Constant(), **changes), y))
    assert_matches(real, lambda probes: complete.levinson(real, real.curves(probes.points[0])[0]))


@pytest.mark.parametrize(("mean", "d"), [(0, -0.4), (0, 0.2), (1, 0.45), (30, 0.498)])
def test_levinson_is_the_dense_likelihood_of_what_the_lags_leave(mean, d):
    y, sigma = lsb.simulate(len(U), d=d, ar=[0.5], seed=3), 1 + U
    real = Target(Design.of(Model(d=d, ar=[0.5], sigma=sigma), y))
    curves = np.array([mean + 0 * U, d + 0 * U, sigma, 0.5 + 0 * U])
    stand_in = complete.levinson(real, curves).likelihood_callback()
    w = (y[1:] - mean) - 0.5 * (y[:-1] - mean)
    covariance = dense.fractional_covariance(curves[1, 1:], sigma[1:])
    exact = stats.multivariate_normal.logpdf(w, cov=covariance)
    assert stand_in(np.r_[curves.ravel(), 0.0])[0] == pytest.approx(exact, abs=0.2)


def test_a_long_record_is_scored_alike_with_its_gaps_filled(monkeypatch):
    y = lsb.simulate(2500, d=0.3, ar=[0.5], seed=1)
    y[[10, 700, 2400]] = y[1200:1230] = np.nan
    design = Design.of(Model(d=Constant(), ar=[Constant()]), y)
    quick = laplace.marginal(design, np.random.default_rng(1))
    monkeypatch.setattr(laplace, "_LONG", np.inf)
    exact = laplace.marginal(design, np.random.default_rng(1))
    assert 0 < abs(quick.score - exact.score) < 0.1
    assert (abs(quick.parameters - exact.parameters) < 0.05 * exact.sd).all()
