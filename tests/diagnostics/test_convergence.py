"""Each check of the sampler fails when it should, and says what to try."""

import re

import pytest

import lsbayes as lsb
from tests.quick import ROUGH, fitted, series

pytestmark = pytest.mark.filterwarnings(ROUGH)


@pytest.fixture
def fit():
    fit = fitted(lsb.Model(), series(), draws=1000)
    assert fit.converged
    return fit


def test_chains_that_disagree_are_named(fit):
    fit.idata["posterior"]["mean_level"].values[0] += 0.2
    assert not fit.converged
    assert re.match(r"The chains disagree about mean_level: R-hat is 1\.\d+", fit.notes[0])


@pytest.mark.parametrize(("count", "converged"), [(2, True), (3, False)])
def test_more_than_one_divergence_in_a_thousand_is_named(fit, count, converged):
    fit.idata["sample_stats"]["diverging"].values[0, :count] = True
    assert fit.converged == converged
    assert ("3 of 2000 steps diverged" in " ".join(fit.notes)) != converged


def test_the_fit_itself_warns_of_divergences_and_of_r_hat():
    model = lsb.Model(ar=[lsb.Polynomial(1), lsb.Constant()], sigma=lsb.Smooth())
    with pytest.warns(lsb.ConvergenceWarning, match="R-hat is.*steps diverged.*target_accept"):
        fitted(model, series().cumsum().cumsum(), tune=10, target_accept=0.3)
