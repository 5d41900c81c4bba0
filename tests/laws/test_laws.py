"""The laws that we ship, and one that a user adds as a class and a kernel."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import lsbayes as lsb
from lsbayes.laws import Law, LawParameter
from lsbayes.likelihoods import Likelihood
from tests import dense_reference as dense


@numba.njit
def power_kernel(z, weights, parameters, terms, of_z, of_parameters):
    """The exponential power law, with its slope in the power by a difference."""
    of_parameters[0] = 0.0
    for sign in (1, -1, 0):
        p = parameters[0] + sign * 1e-6
        scale = math.exp((math.lgamma(1 / p) - math.lgamma(3 / p)) / 2)
        for t in range(len(z)):
            size = (abs(z[t]) / scale) ** p
            terms[t] = math.log(p / (2 * scale)) - math.lgamma(1 / p) - size
            of_z[t] = -weights[t] * p * size / z[t] if z[t] else 0.0
            of_parameters[0] += sign * weights[t] * terms[t] / 2e-6


def scipys(power):
    return stats.gennorm(power, scale=1 / stats.gennorm.std(power))


@dataclass(frozen=True, repr=False)
class Power(Law):
    parameters: ClassVar = {
        "power": LawParameter(1.0, 6.0, lsb.Prior("Uniform", lower=1, upper=6), 2.0, 0.2)
    }
    kernel = staticmethod(power_kernel)

    power: float | lsb.Prior | None = None

    @staticmethod
    def normal_scores(z, power):
        return np.sign(z) * stats.norm.isf(scipys(power).sf(abs(z)))

    @staticmethod
    def from_scores(scores, power):
        return np.sign(scores) * scipys(power).isf(stats.norm.sf(abs(scores)))


@pytest.mark.parametrize(
    "law", [lsb.StudentT(4), lsb.SkewT(5, 0.6), lsb.SkewT(2.5, -0.3), Power(1.4)]
)
def test_a_law_s_scores_and_draws_follow_its_density(law):
    values, z = law.given.values(), np.array([-6, -1.3, -0.2, 0.1, 0.9, 4])
    shares = [
        integrate.quad(lambda v: math.exp(lsb.loglik([v], shocks=law)), -np.inf, end)[0]
        for end in z
    ]
    scores = law.normal_scores(z, *values)
    assert_allclose(stats.norm.cdf(scores), shares, atol=1e-6)
    assert_allclose(law.from_scores(scores, *values), z, rtol=1e-7)
    drawn = law.draw(np.random.default_rng(1), 5000, *values)
    assert stats.kstest(law.normal_scores(drawn, *values), "norm").pvalue > 0.001


def test_a_user_s_law_acts_on_the_dense_one_step_errors():
    y = lsb.simulate(80, d=0.3, seed=1)
    factor = np.linalg.cholesky(dense.fractional_covariance(np.full(80, 0.3), np.ones(80)))
    expected = scipys(1.4).logpdf(np.linalg.solve(factor, y)).sum() - np.log(np.diag(factor)).sum()
    assert lsb.loglik(y, d=0.3, shocks=Power(1.4)) == pytest.approx(expected, abs=0.01)


@pytest.mark.filterwarnings("ignore::lsbayes.ConvergenceWarning")
def test_a_user_s_law_works_with_every_engine(tmp_path):
    y = lsb.simulate(1500, d=0.2, shocks=Power(1.4), seed=1)
    model = lsb.Model(d=lsb.Constant(), shocks=Power())
    estimate = model.mle(y)
    assert estimate.params["power"] == pytest.approx(1.4, abs=3 * estimate.stderr["power"])

    model.fit(y, 200, 2, 1, sampler="auto", progressbar=False).save(tmp_path / "fit.nc")
    fit = lsb.load(tmp_path / "fit.nc")
    assert fit.summary().at["power", "mean"] == pytest.approx(estimate.params["power"], abs=0.05)
    assert not fit.advice and np.isfinite(fit.forecast(3, seed=1).table).all(axis=None)

    sites = pd.DataFrame({"a": y[:300], "b": (y[:300] + y[300:600]) / 2**0.5})
    panel = lsb.Panel(model, {"power": "complete"}, correlated=True).mle(sites)
    assert panel.correlation().at["a", "b"] == pytest.approx(0.71, abs=0.1)


def test_a_user_s_law_is_a_pymc_distribution():
    import pymc as pm

    y = lsb.simulate(40, seed=1)
    series = lsb.LocallyStationary.dist(shocks=Power(1.4), shape=40)
    assert_allclose(pm.logp(series, y).eval(mode="FAST_COMPILE"), scipys(1.4).logpdf(y))


def test_a_likelihood_may_use_the_earlier_names_of_its_hooks():
    @dataclass(frozen=True, repr=False)
    class Short(Likelihood):
        _takes = ("df",)

        def _settled(self, length, form):
            return self

        def _filter(self, length, form):
            return lsb.Truncated(5)._filter(length, form)

    y, options = lsb.simulate(50, seed=1), {"d": 0.3, "shocks": lsb.StudentT(5)}
    expected = lsb.loglik(y, likelihood=lsb.Truncated(5), **options)
    assert lsb.loglik(y, likelihood=Short(), **options) == expected
