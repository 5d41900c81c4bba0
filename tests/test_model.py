import json

import numpy as np
import pytest

import lsbayes as lsb
from lsbayes import Constant, Model, Periodic, Polynomial, Prior, RandomWalk, Smooth
from lsbayes.design.variants import portable
from lsbayes.inference import samplers
from tests.cases import COMPLETE, GAPPY, LENGTH, MODELS, X


@pytest.fixture(autouse=True)
def no_sampling(monkeypatch):
    monkeypatch.setattr(samplers, "resolve_name", lambda _: pytest.fail("It went on to compile."))


@pytest.mark.parametrize("name", MODELS)
def test_models_are_values_that_survive_json(name):
    model = portable(MODELS[name], LENGTH)
    copy = Model.from_dict(json.loads(json.dumps(model.to_dict())))
    assert (copy, hash(copy), str(copy)) == (model, hash(model), str(model))
    with pytest.raises(AttributeError):
        model.d = 0.1


def test_repr_is_the_call():
    model = Model(
        d=Smooth(1, scale=Prior("Exponential", lam=2)),
        ar=[RandomWalk()] * 3,
        mean=Smooth() + Periodic(12),
    )
    assert eval(repr(model), globals()) == model


def test_a_model_keeps_its_own_copy_of_an_array():
    sigma = np.ones(20)
    model = Model(sigma=sigma)
    sigma[0] = 5
    assert model == Model(sigma=np.ones(20))


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        ([], "empty"),
        ([1.0, 2.0, 3.0], "too short"),
        (np.ones(50), "constant"),
        (np.full(50, np.nan), "missing"),
        (np.r_[np.arange(50.0), np.inf], "infinite"),
        (X, "one-dimensional"),
        (list("abcdefghijklmnop"), "numeric"),
    ],
)
def test_bad_series_are_named(y, cause):
    for call in (Model().fit, Model().mle, Model().build):
        with pytest.raises(lsb.InputError, match=cause):
            call(y)


@pytest.mark.parametrize(
    "option",
    [
        {"draws": 0},
        {"chains": 1.5},
        {"tune": -1},
        {"seed": "a"},
        {"target_accept": 1},
        {"cores": 0},
        {"sampler": "stan"},
    ],
)
def test_bad_sampler_options_are_named(option):
    with pytest.raises(lsb.InputError, match=next(iter(option))):
        Model().fit(COMPLETE, **option)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Model(d=1.5), "between -0.5 and 1.5"),
        (lambda: Model(sigma=0), "positive"),
        (lambda: Model(d=Smooth), "not its class"),
        (lambda: Model(d=np.sin), "Basis"),
        (lambda: Model(d="smooth"), "numeric"),
        (lambda: Model(ar=Smooth()), "list"),
        (lambda: Model(ar=[0.9, 0.3]), "unstable"),
        (lambda: Model(ma=[1.2]), "not invertible"),
        (lambda: Model(ar=[Constant()] * 51), "limit"),
        (lambda: Model(sigma=np.ones(5)), "series' length"),
        (lambda: Model(ar=[np.zeros(5), np.zeros(6)]), "different lengths"),
        (lambda: Model(sigma=1, mean=0), "nothing to estimate"),
        (lambda: Model(likelihood="whittle"), "Kalman"),
        (lambda: Model(likelihood=lsb.Whittle(100)), "longer than the series"),
        (lambda: Model(ar=[Periodic(12)], likelihood=lsb.Whittle()), "averages over the seasons"),
        (lambda: Model(sigma=Periodic(12), likelihood=lsb.Truncated()), "freezes"),
        (lambda: Model(mean=Periodic(100)), "longer than the series"),
        (lambda: Model(transform="sqrt"), "Box-Cox"),
        (lambda: Model(d=Smooth(3)), "order"),
        (lambda: Model(d=Smooth(knots=1)), "knots"),
        (lambda: Model(d=Smooth(scale=0)), "scale"),
        (lambda: Model(d=Smooth(shared=True)), "across lags"),
        (lambda: Model(ar=[Smooth(shared=True), Smooth(shared=True, scale=2)]), "same prior"),
        (lambda: Model(d=RandomWalk(span=100)), "span"),
        (lambda: Model(d=Polynomial(-1)), "degree"),
        (lambda: Model(d=Constant(bounds=(0, 1.7))), "within"),
        (lambda: Model(sigma=Constant(bounds=(1, 2))), "set a prior"),
        (lambda: Model(d=Constant(0.3)), "must be a Prior"),
        (lambda: Model(d=Constant(Prior("Uniform", lower=1, upper=2))), "no weight"),
        (lambda: Model(d=Polynomial(1, prior=Prior("HalfNormal", sigma=1))), "whole real line"),
        (lambda: Model(d=Polynomial(2, prior=Prior("Normal", mu=[0, 0], sigma=1))), "3 value"),
        (lambda: Model(mean=Smooth() + Polynomial(1)), "overlap"),
        (lambda: Model(mean=Smooth() + 1), "Only a curve"),
        (lambda: Model(mean=lsb.Basis([np.ones_like])), "collinear"),
        (lambda: Model(mean=lsb.Basis([lambda u: np.log(u - 0.5)])), "finite"),
        (lambda: Model(mean=lsb.Basis([lambda u: u[:3]])), "same shape"),
        (lambda: Model(sigma=lsb.Basis([lambda u: u - 0.5], intercept=False)), "intercept"),
        (lambda: Model(mean=lsb.Regression(X[:10])), "10 rows"),
        (lambda: Model(mean=lsb.Regression(X * np.nan)), "finite"),
        (lambda: Model(mean=lsb.Piecewise(["1950-01"])), "outside the series"),
        (lambda: Model(mean=lsb.Piecewise([0.5, 0.5])), "empty"),
        (lambda: Model(ar=[Smooth(over=1)]), "without gaps"),
        (lambda: Model(ar=[Smooth(over=1)], likelihood=lsb.Whittle()), "every step"),
    ],
)
def test_senseless_models_are_refused_with_the_reason(make, cause):
    with pytest.raises(lsb.InputError, match=cause):
        make().fit(GAPPY)


def test_a_transform_names_the_first_value_it_cannot_take():
    with pytest.raises(lsb.InputError, match="0 at 2001-05"):
        Model(transform="log").fit(COMPLETE.mask(np.arange(LENGTH) == 2, 0))
