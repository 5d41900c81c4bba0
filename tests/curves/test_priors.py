import numpy as np
import pymc as pm
import pytest
from pytensor.compile import Mode

import lsbayes as lsb
from lsbayes import Prior
from lsbayes.design.design import Design
from lsbayes.inference.target import Target

FAMILIES = {
    "Normal": {"mu": 0.3, "sigma": 2},
    "StudentT": {"nu": 3, "mu": 0.3, "sigma": 2},
    "Cauchy": {"alpha": 0.3, "beta": 2},
    "Laplace": {"mu": 0.3, "b": 2},
    "HalfNormal": {"sigma": 2},
    "HalfStudentT": {"nu": 3, "sigma": 2},
    "HalfCauchy": {"beta": 2},
    "Exponential": {"lam": 2},
    "Gamma": {"alpha": 3, "beta": 2},
    "InverseGamma": {"alpha": 3, "beta": 2},
    "LogNormal": {"mu": 0.3, "sigma": 2},
    "Uniform": {"lower": 0.3, "upper": 2},
    "Beta": {"alpha": 3, "beta": 2},
}


@pytest.mark.parametrize("family", FAMILIES)
def test_the_samplers_prior_is_pymcs(family):
    y, prior = lsb.simulate(20, seed=1), Prior(family, **FAMILIES[family])
    density = Target(Design.of(lsb.Model(sigma=lsb.Constant(prior), mean=0), y))
    x = np.array([[-1.0], [0.2], [1.1]])
    sigma = density.parameters(x)[:, 0]
    slope = (density.parameters(x + 1e-6) - density.parameters(x - 1e-6))[:, 0] / 2e-6
    ours = [
        density(at)[0] - lsb.loglik(y, sigma=s) for at, s in zip(x, sigma, strict=True)
    ] - np.log(slope)
    theirs = pm.logp(getattr(pm, family).dist(**FAMILIES[family]), sigma).eval(
        mode=Mode("py", None)
    )
    assert np.ptp(ours - theirs) < 1e-6
    assert np.ptp(prior.to_scipy().logpdf(sigma) - theirs) < 1e-6


@pytest.mark.parametrize(
    ("family", "parameters", "cause"),
    [
        ("Gaussian", {}, "'Normal'"),
        ("Normal", {"sd": 1}, "takes mu, sigma"),
        ("Normal", {"mu": 0, "sigma": 0}, "positive"),
        ("Uniform", {"lower": 1, "upper": 0}, "positive"),
        ("Normal", {"mu": [0, 1], "sigma": [1, 2, 3]}, "one length"),
    ],
)
def test_bad_priors_are_named(family, parameters, cause):
    with pytest.raises(lsb.InputError, match=cause):
        Prior(family, **parameters)
