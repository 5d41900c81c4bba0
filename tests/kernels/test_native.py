"""A density in compiled form is the one that Python calls."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lsbayes as lsb
from lsbayes.design.design import Design
from lsbayes.inference.target import Target
from lsbayes.kernels.native import PythonCallback
from tests.cases import MODELS, series_for


def assert_same(target):
    x = target.start(np.random.default_rng(1))
    for ours, theirs in zip(target.callback()(x), target(x), strict=True):
        assert_allclose(ours, theirs, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("name", MODELS)
def test_of_every_model(name):
    assert_same(Target(Design.of(MODELS[name], series_for(name))))


@pytest.mark.parametrize("correlated", [False, True])
def test_of_a_panel(correlated):
    sites = {k: lsb.simulate(50, seed=k) for k in range(3)}
    panel = lsb.Panel(lsb.Model(d=lsb.Smooth()), {"d": "partial"}, correlated)
    assert_same(Target(Design.of(panel, sites)))


def test_a_gradient_that_is_not_finite_leaves_no_value():
    assert PythonCallback(lambda x, _: (1.0, np.nan * x))(np.ones(2))[0] == -np.inf


@pytest.mark.parametrize("sampler", ["auto", "nutpie"])
def test_an_error_in_python_comes_out_of_a_compiled_sampler(sampler, monkeypatch):
    def broken(_):
        return PythonCallback(lambda *_: 1 / 0)

    monkeypatch.setattr("lsbayes.design.likelihood.JointLikelihood.callback", broken)
    with pytest.raises(ZeroDivisionError):
        lsb.Model().fit(lsb.datasets.nile(), sampler=sampler, progressbar=False)
