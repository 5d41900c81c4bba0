import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import lsbayes as lsb
from lsbayes import Harmonic, InputError, Model, Periodic, Smooth, Whittle
from lsbayes.design.layout import Layout
from lsbayes.series import as_record

SEASON = 1 + 0.6 * np.cos(np.arange(1200) * np.pi / 6)
RECORD = as_record(lsb.simulate(1200, sigma=SEASON, seed=1))  # Whittle's blocks have 144 values


@pytest.mark.parametrize(
    "curves",
    [
        {"sigma": Harmonic(1, period=12)},
        {"d": Harmonic(3, period=365.25)},
        {"d": Harmonic([1, 20])},
        {"ar": [lsb.Polynomial(1) + Harmonic(1, period=12)]},
        {"ma": [Smooth() * Harmonic(1, period=12)]},
        {"sigma": lsb.Basis(lambda u: np.cos(2 * np.pi * 100.5 * u))},
        {"sigma": SEASON},
    ],
)
def test_whittle_refuses_a_cycle_that_its_blocks_cannot_see(curves):
    with pytest.raises(InputError, match="average it away"):
        Layout(Model(**curves, likelihood=Whittle()), RECORD)


def test_whittle_takes_a_slow_cycle_or_one_in_the_mean_and_warns_in_between():
    model = Model(mean=Harmonic(period=12), sigma=Harmonic(2), likelihood=Whittle())
    assert not Layout(model, RECORD).problems
    with pytest.warns(lsb.ApproximationWarning, match="cycle of 200 steps"):
        Layout(model.replace(sigma=Harmonic(period=200)), RECORD)


def test_a_fit_that_was_saved_with_such_a_cycle_is_not_refused():
    model = Model(sigma=Harmonic(1, period=12))
    settled = replace(Layout(model, RECORD).settled, likelihood=Whittle(144, 48))
    assert Layout(model.replace(likelihood=Whittle()), RECORD, settled=settled).size == 4


@pytest.mark.parametrize(
    "product",
    [
        Smooth(knots=3000) * Periodic(100),
        Smooth() * Periodic(365),
        lsb.RandomWalk(span=1) * Harmonic(2, period=12),
        lsb.GP(terms=1000) * lsb.Regression(np.eye(1200, 4)),
    ],
)
def test_a_product_past_the_limit_is_refused_before_it_allocates(product):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="coefficients; the limit is 3,000"):
            Model(mean=product).fit(RECORD)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_a_model_prints_the_prior_of_a_jump_s_size():
    model = Model(sigma=lsb.Adaptive(size=0.7))
    assert f"sigma_jump_size ~ {lsb.Prior('Normal', mu=0, sigma=0.7)}" in str(model)
    assert Layout(model, RECORD).jumping["sigma"].term.sd == 0.7
