"""The start of AR and MA terms in equilibrium, whether they forget it soon or late."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lsbayes as lsb
from lsbayes.likelihoods.base import NOTHING
from lsbayes.likelihoods.form import checked_curves
from lsbayes.series import as_record
from tests import dense_reference as dense

T = 40
LAGS = {
    "soon": {"ar": [0.05, -0.02], "ma": [0.4]},
    "late": {"ar": [1.1, -0.5, 0.25], "ma": [0.4, 0.2]},
}


def run(lags, period, scale, nudge=0.0, d=0.25, gaps=0):
    """Filter a record, which may first be led by so many more `gaps`."""
    y = np.r_[np.full(gaps, np.nan), lsb.simulate(T, seed=1)]
    y[[gaps, gaps + 5]], season = np.nan, np.cos(2 * np.pi * np.arange(len(y)) / period)
    given = {name: [c * (1 + 0.1 * season) for c in cs] for name, cs in LAGS[lags].items()}
    given |= {"mean": 0.0, "d": np.full(len(y), d), "sigma": 1 + 0.5 * season}
    curves, form = checked_curves(as_record(y), period, lsb.Gaussian(), **given)
    filter_, weights = lsb.Kalman(scale=scale).make_filter(T, form), np.ones(len(y))
    return y, given, filter_.kernel(y, curves + nudge, weights, NOTHING, *filter_.arguments)


@pytest.mark.parametrize("lags", LAGS)
@pytest.mark.parametrize("period", [1, 5, 7])
def test_without_memory_it_is_the_dense_one(lags, period):
    y, given, (value, _, _) = run(lags, period, "series", d=0.0)
    covariance = dense.recursive_covariance(
        given["d"], given["sigma"], given["ar"], given["ma"], period=period
    )
    assert_allclose(value, dense.loglik(y, covariance), rtol=1e-9)


@pytest.mark.parametrize("lags", LAGS)
@pytest.mark.parametrize("period", [1, 5, 7])
@pytest.mark.parametrize("scale", ["series", "shocks"])
def test_a_long_gap_before_the_record_changes_nothing(lags, period, scale):
    plain, led = (run(lags, period, scale, gaps=gaps)[2][0] for gaps in (0, 700))
    assert_allclose(plain, led, rtol=1e-9)


@pytest.mark.parametrize("lags", LAGS)
@pytest.mark.parametrize("period", [1, 5, 7])
@pytest.mark.parametrize("scale", ["series", "shocks"])
def test_its_gradient_is_the_slope(lags, period, scale):
    gradient = run(lags, period, scale)[2][1]
    nudge = 1e-6 * np.random.default_rng(1).normal(size=gradient.shape)
    up, down = (run(lags, period, scale, side * nudge)[2][0] for side in (1, -1))
    assert_allclose(np.sum(gradient * nudge), (up - down) / 2, rtol=1e-5)
