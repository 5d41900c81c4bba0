"""The warp straightens long tails, and leaves the posterior as it was."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import lsbayes as lsb
from lsbayes.design.design import Design
from lsbayes.inference import warp
from lsbayes.inference.target import Density, Target
from lsbayes.inference.warp import Warped


class BentFunnel(Density):
    """v is a unit Gaussian. Given v, the others are Gaussian about v² with the SD exp(v/2)."""

    size = 3

    def __call__(self, x):
        v, gaps = x[1], x[[0, 2]] - x[1] ** 2
        forces = -gaps * np.exp(-v)
        of_v = -v - 1 - forces @ gaps / 2 - 2 * v * forces.sum()
        return -(v**2) / 2 - v + forces @ gaps / 2, np.array([forces[0], of_v, forces[1]])


@pytest.fixture(scope="module")
def river():
    """A posterior with five drivers, and its warp."""
    y = lsb.simulate(150, d=0.35, shocks=lsb.GARCH(lsb.StudentT(3), 0.3, 0.5), seed=1)
    target = Target(Design.of(lsb.Model(d=lsb.Constant(), shocks=lsb.GARCH(lsb.StudentT())), y))
    peak = target.peak(np.zeros(target.size), 200)
    return target, Warped.fitted(target, peak, warp.drivers(target.design), 1)


def test_a_bent_funnel_becomes_a_gaussian():
    warped = Warped.fitted(BentFunnel(), np.array([1.0, -1, 1]), [1], 1)
    x = warped.unwarped(w := np.random.default_rng(1).normal(size=(500, 3)))[0]
    v, others = x[:, [1]], x[:, [0, 2]]
    standard = np.insert((others - v**2) * np.exp(-v / 2), [1], v, axis=1)
    assert (np.diag(np.corrcoef(standard.T, w.T), 3) > 0.98).all()
    assert_allclose([v.mean(), v.std()], [w[:, 1].mean(), w[:, 1].std()], atol=0.1)


@pytest.mark.parametrize("spread", [0.5, 3.0], ids=["within the knots", "beyond them"])
def test_its_density_has_the_jacobian_and_its_gradient_is_right(river, spread):
    target, warped = river
    assert len(warped.layers.drivers) == 5
    w, steps = 0.2 * np.random.default_rng(1).normal(size=target.size), 1e-6 * np.eye(target.size)
    w[warped.layers.drivers[-1]] = 2 * spread
    x, log_jacobian = warped.unwarped(w)
    slopes = (warped.unwarped(w + steps)[0] - warped.unwarped(w - steps)[0]) / 2e-6
    assert_allclose(log_jacobian, np.linalg.slogdet(slopes)[1], atol=1e-6)
    assert_allclose(warped(w)[0], target.value(x) + log_jacobian)
    values = warped.callback().values
    assert_allclose(warped(w)[1], (values(w + steps) - values(w - steps)) / 2e-6, 1e-4, 1e-4)


def test_a_start_far_out_stays_far_out(river):
    """A chain at a rival peak must stay there, for R-hat to show it."""
    target, warped = river
    x = warped.unwarped(np.zeros(target.size))[0]
    x[target.design.slices["mean_level"]] += 30
    assert_allclose(warped.unwarped(warped.near(x))[0], x, atol=1.0)


def test_the_long_tail_of_sigma_under_t_shocks_is_that_of_quadrature():
    y = lsb.simulate(200, shocks=lsb.StudentT(2.6), seed=3)
    model = lsb.Model(mean=0, shocks=lsb.StudentT())
    fit = model.fit(y, seed=1, sampler="auto", check=False, progressbar=False)
    # The grid is even in the logs of sigma and of df - 2, so each cell weighs their product.
    sigma, df = np.geomspace(0.3, 60, 400)[:, None], 2 + np.geomspace(1e-3, 60, 150)
    scale = sigma * np.sqrt((df - 2) / df)
    logs = sum(np.log1p((value / scale) ** 2 / df) for value in np.asarray(y)) * -(df + 1) / 2
    logs += len(y) * (stats.t.logpdf(0, df) - np.log(scale)) + np.log(sigma * (df - 2))
    logs += fit.priors["df"].evaluate("logpdf", df)
    logs += fit.priors["sigma_level"].evaluate("logpdf", sigma)
    masses = special.softmax(logs).sum(axis=1)
    draws = fit.idata["posterior"]["sigma_level"].values
    shares = np.array([0.025, 0.5, 0.975])
    ends = np.interp(shares, masses.cumsum() - masses / 2, sigma[:, 0])
    assert ends[2] - ends[1] > 3 * (ends[1] - ends[0])
    errors = np.sqrt(shares * (1 - shares) / draws.size)  # as if they were independent
    assert (np.abs([np.mean(draws < end) for end in ends] - shares) < 4 * errors).all()


@pytest.mark.slow
def test_noise_that_may_be_absent_gets_a_sharp_band():
    """Its tail towards 0 is long and bent. Without a warp the error is 0.2 SD or more."""
    model = lsb.Model(d=lsb.Smooth(), shocks=lsb.SkewT(), noise=lsb.Constant())
    rings = lsb.datasets.treering().loc[1480:]
    fit = model.fit(rings, seed=1, sampler="auto", progressbar=False, check=False)
    assert fit.converged and fit.idata["posterior"].attrs["band_error"] < 0.15
