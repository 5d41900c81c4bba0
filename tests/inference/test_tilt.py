"""Chains that lean towards a long tail give the true band, more sharply."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lsbayes as lsb
from lsbayes import Constant, Model, Prior
from lsbayes.design.design import Design
from lsbayes.inference.auto.tilt import Tilt
from lsbayes.inference.ends import Ends
from lsbayes.inference.target import Target
from tests.cases import MODELS, series_for

PANEL = lsb.Panel(Model(d=lsb.Smooth(), sigma=Constant()), {"d": "partial"}, True)


def design_of(name):
    if name != "panel":
        return Design.of(MODELS[name], series_for(name))
    sites = {site: lsb.simulate(60, d=0.2, seed=seed) for seed, site in enumerate("ab")}
    return PANEL.fit(sites, 8, 1, tune=10, progressbar=False, check=False)._design


@pytest.mark.filterwarnings("ignore::lsbayes.ConvergenceWarning")
@pytest.mark.parametrize("name", [*list(MODELS)[::4], "panel"])
def test_it_raises_the_density_by_what_the_weights_undo(name):
    target, rng = Target(design_of(name)), np.random.default_rng(1)
    x = target.start(rng, 0.3)
    points = x + 0.02 * rng.standard_t(3, size=(2, 100, target.size))
    tilt = Tilt.towards(target, points, Ends.of(target.design, target.parameters(points)))
    tilted, some = tilt.on(target), points[0, :10]
    rises = [tilted(point)[0] - target(point)[0] for point in some]
    assert_allclose(rises, np.log(tilt.at(some)), atol=1e-8)
    assert max(rises) > 0.1

    steps = 1e-7 * np.eye(target.size)
    slopes = np.log(tilt.at(some[0] + steps) / tilt.at(some[0] - steps)) / 2e-7
    assert_allclose(tilted(some[0])[1] - target(some[0])[1], slopes, rtol=1e-4, atol=1e-5)


def test_a_long_tail_gets_its_true_band(monkeypatch):
    """Ten large values barely bound a mean that is lognormal, so its band is found on a grid."""
    y, leans, towards = 1 + 30 * np.random.default_rng(1).normal(size=10), [], Tilt.towards
    monkeypatch.setattr(Tilt, "towards", lambda *given: leans.append(1) or towards(*given))
    model = Model(mean=Constant(Prior("LogNormal", mu=0, sigma=1)), sigma=30)
    grid = np.linspace(-6, 6, 20_001)
    mass = stats.norm.pdf(grid) * stats.norm.pdf(y[:, None], np.exp(grid), 30).prod(axis=0)
    true = np.exp(np.interp([0.025, 0.5, 0.975], mass.cumsum() / mass.sum(), grid))

    fits = [model.fit(y, seed=s, sampler="auto", progressbar=False, check=False) for s in range(12)]
    draws = np.array([fit.idata["posterior"]["mean_level"].values.ravel() for fit in fits])
    misses = (np.quantile(draws, [0.025, 0.5, 0.975], axis=1).T - true) / draws.std()
    assert len(leans) >= 6
    assert (np.abs(misses.mean(axis=0)) < 4 * misses.std(axis=0) / 12**0.5 + 0.002).all()
    stated = np.mean([fit.idata["posterior"].attrs["band_error"] for fit in fits])
    assert stated <= 0.06 and np.sum((misses[:, 2] / stated) ** 2) < stats.chi2.isf(0.001, 12)


def test_a_law_that_is_estimated_alone_needs_no_ramps():
    y = lsb.simulate(30, shocks=lsb.StudentT(4), seed=1)
    target = Target(Design.of(Model(mean=0, sigma=1, shocks=lsb.StudentT()), y))
    points = np.random.default_rng(1).normal(size=(2, 100, 1))
    tilt = Tilt.towards(target, points, Ends.of(target.design, target.parameters(points)))
    assert tilt.on(target)(points[0, 0])[0] == pytest.approx(target(points[0, 0])[0])
