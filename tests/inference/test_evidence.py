"""The marginal likelihood against closed forms and quadrature."""

import numpy as np
import pytest
from scipy import stats

import lsbayes as lsb
from lsbayes.inference.bridge import Gaussian, bridge
from tests.inference.integrals import CASES
from tests.quick import ROUGH, fitted, series

pytestmark = pytest.mark.filterwarnings(ROUGH)


@pytest.mark.filterwarnings("ignore:mean uses all 2 of its jumps")
@pytest.mark.parametrize("case", CASES)
def test_it_is_the_integral(case):
    model, y, truth = CASES[case]()
    value, error = fitted(model, y, draws=900, sampler="auto").log_evidence(seed=1)
    assert abs(value - truth) < min(0.1, 4 * error + 0.003)  # the quadrature's own error


def test_the_error_is_the_spread_over_new_draws():
    """A skewed density, whose draws come in runs of three as a slow chain's might."""
    rng, law = np.random.default_rng(1), stats.gamma(3)
    estimates = []
    for _ in range(60):
        draws = law.rvs((200, 6), rng).repeat(3, axis=0)
        fitted, others = np.split(draws, 2)
        gaussian = Gaussian.like(fitted)
        estimates.append(bridge(lambda x: law.logpdf(x).sum(axis=1), gaussian, others, rng)[:2])
    values, variances = np.transpose(estimates)
    assert 0.75 < np.sqrt(np.mean(values**2) / variances.mean()) < 1.3


def test_other_units_shift_it_by_their_jacobian():
    model, y = lsb.Model(d=lsb.Smooth(knots=5)), series(d=0.3)
    plain, scaled = (fitted(model, k * y, draws=500, sampler="auto") for k in (1, 1000))
    shift = scaled.log_evidence(1).value - plain.log_evidence(1).value
    assert shift == pytest.approx(-len(y) * np.log(1000), abs=0.15)


def test_a_whittle_fit_gives_that_of_the_filter():
    model, y = lsb.Model(d=lsb.Constant()), series(d=0.3)
    models = model, model.replace(likelihood=lsb.Whittle())
    exact, whittle = (fitted(one, y, draws=400, sampler="auto").log_evidence(1) for one in models)
    assert whittle.value == pytest.approx(exact.value, abs=4 * np.hypot(exact.error, whittle.error))


def test_too_few_draws_are_refused_or_warned_of(monkeypatch):
    y, rough = series(sigma=1.0), lsb.RandomWalk(span=1)
    with pytest.raises(lsb.InputError, match="needs 80 draws"):
        fitted(lsb.Model(), y, draws=30).log_evidence()
    with pytest.raises(lsb.InputError, match="too few to map"):
        fitted(lsb.Model(mean=rough, sigma=rough), y, draws=41, sampler="auto").log_evidence(1)
    fit = fitted(lsb.Model(), y, draws=100)
    monkeypatch.setattr("lsbayes.inference.evidence.marginal._ROUGH", fit.log_evidence(1).error / 2)
    with pytest.warns(lsb.ApproximationWarning, match="The evidence is rough"):
        fit.log_evidence(1)
