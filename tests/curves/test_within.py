"""Priors that are stated as a range."""

import numpy as np
import pytest

import lsbayes as lsb
from lsbayes import GP, Adaptive, Constant, Model, RandomWalk, Smooth
from tests.quick import ROUGH, T, fitted, series

Y = 100 + 30 * series()
X = np.random.default_rng(0).lognormal(size=T)
CASES = {
    "d": ("d", 0.2, Model(d=Smooth(within=0.2))),
    "d, nearly free": ("d", 0.9, Model(d=Smooth(1, within=0.9))),
    "wide d": ("d", 0.3, Model(d=GP(within=0.3, bounds=(-0.5, 1.5)))),
    "sigma": ("sigma", 1.3, Model(sigma=RandomWalk(1, span=1, within=1.3))),
    "noise": ("noise", 2, Model(d=Constant(), noise=Smooth(within=2))),
    "jumps": ("mean", 10, Model(mean=Adaptive(within=10))),
    "covariate": ("mean", 1e-3, Model(mean=Smooth(over=X, jumps=[1950], within=1e-3))),
    "lone lag": ("ma1", 0.5, Model(ma=[RandomWalk(within=0.5)])),
    "several lags": ("ar1", 0.4, Model(ar=[Smooth(within=0.4)] * 2)),
}


@pytest.mark.parametrize("case", CASES)
def test_nine_in_ten_prior_draws_stay_within_it(case):
    name, within, model = CASES[case]
    draws = model.prior_predictive(Y, 4000, seed=1).draws[name]
    lowest, highest = draws.min("time"), draws.max("time")
    ranges = highest / lowest if name in ("sigma", "noise") else highest - lowest
    assert float((ranges < within).mean()) == pytest.approx(0.9, abs=0.02)


def test_in_a_product_it_is_that_of_the_coefficient():
    x = np.full(T, 50.0)
    model = Model(mean=Smooth(within=0.1) * lsb.Regression(x, intercept=False))
    draws = model.prior_predictive(Y, 4000, seed=1).draws["mean"] / 50
    assert float((draws.max("time") - draws.min("time") < 0.1).mean()) == pytest.approx(
        0.9, abs=0.02
    )


def test_a_model_prints_its_knots_and_how_far_each_curve_may_move():
    model = Model(d=Smooth(), sigma=GP(within=1.5) + lsb.Periodic(12))
    draws = model.prior_predictive(Y, 4000, seed=1).draws["d"]
    text, share = str(model), float((draws.max("time") - draws.min("time") < 0.2).mean())
    stated = float(text.split("the range of d is below 0.2 with probability ")[1][:4])
    assert stated == pytest.approx(share, abs=0.02)
    assert "20 even knots" in text and "second differences are independent Gaussians" in text
    assert "highest sigma to the lowest is below 1.5 with probability 0.9" in text
    assert text.count("Under ") == 3


@pytest.mark.filterwarnings(ROUGH)
def test_it_is_saved_as_it_was_resolved_and_only_where_it_is_used(tmp_path):
    fit = fitted(Model(d=Smooth(within=0.2)), Y, sampler="auto")
    fit.save(tmp_path / "fit.nc")
    again = lsb.load(tmp_path / "fit.nc")
    assert (again.model, again.priors) == (fit.model, fit.priors)
    assert "within" not in Smooth().to_dict()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Smooth(within=0.2, scale=1), "drop it or drop scale"),
        (lambda: Smooth(within=0), "above 0"),
        (lambda: Model(sigma=Smooth(within=0.2)), "must be above 1"),
        (lambda: Model(d=GP(within=1)), "always below 1"),
    ],
)
def test_what_cannot_hold_is_refused(make, cause):
    with pytest.raises(lsb.InputError, match=cause):
        make()


@pytest.mark.parametrize(
    "prior",
    [
        lsb.Prior("StudentT", nu=4, mu=1, sigma=2),
        lsb.Prior("Exponential", lam=2),
        lsb.Prior("Gamma", alpha=2, beta=4),
        lsb.Prior("InverseGamma", alpha=2, beta=4),
        lsb.Prior("LogNormal", mu=1, sigma=0.5),
        lsb.Prior("Uniform", lower=1, upper=2),
        lsb.Prior("HalfCauchy", beta=2),
    ],
    ids=str,
)
def test_a_prior_can_be_stretched(prior):
    shares = [0.1, 0.5, 0.8]
    assert prior.times(3).to_scipy().ppf(shares) == pytest.approx(
        3 * prior.to_scipy().ppf(shares), 1e-3
    )
