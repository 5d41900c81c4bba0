"""The periodic EAR(1) process."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lsbayes as lsb
from lsbayes.explore import periodic_acf, periodic_ear, simulate_ear

ALPHA, RATE = np.array([0.9, 0.2, 1.5]), np.array([1.0, 3.0, 1.5])
P = ALPHA * RATE / np.roll(RATE, 1)


@pytest.fixture(scope="module")
def path():
    return simulate_ear(30_000, alpha=ALPHA, rate=RATE, seed=1)


def test_each_season_is_exponential_with_its_rate(path):
    for season, rate in enumerate(RATE, 1):
        apart = path.loc[path["season"] == season, "value"].iloc[::5]  # so nearly independent
        assert stats.kstest(apart * rate, "expon").pvalue > 0.01
    firsts = [simulate_ear(1, alpha=ALPHA, rate=RATE, seed=k)["value"].item() for k in range(300)]
    assert stats.kstest(firsts, "expon").pvalue > 0.01


def test_the_correlations_are_products_of_the_chances_of_no_shock(path):
    found = periodic_acf(path["value"], period=3, lags=2)["acf"].unstack()
    assert found.to_numpy() == pytest.approx(np.c_[P, P * np.roll(P, 1)], abs=0.04)


def test_the_estimates_recover_the_truth_across_gaps_and_by_the_calendar(path):
    y = path["value"].mask(path.index % 7 == 0)
    exact, rough = (periodic_ear(y, period=3, method=m) for m in ("minimum", "moments"))
    assert exact["alpha"].tolist() == pytest.approx(ALPHA, rel=1e-9)
    assert rough["alpha"].tolist() == pytest.approx(ALPHA, rel=0.08)
    assert exact["rate"].tolist() == pytest.approx(RATE, rel=0.05)
    assert exact["variation"].tolist() == pytest.approx([1, 1, 1], abs=0.05)
    assert exact.attrs["notes"] == []
    from_february = pd.Series(y.values[1:601], pd.period_range("2000-02", periods=600, freq="M"))
    assert periodic_ear(from_february, period=12)["alpha"].tolist() == pytest.approx([*ALPHA] * 4)
    exact.plot(), path.plot()


def test_a_negative_rate_gives_a_negative_season():
    y = simulate_ear(2000, alpha=-0.5, rate=[1, -1], seed=1)["value"]
    assert (y[::2] > 0).all() and (y[1::2] < 0).all()
    assert periodic_ear(y, period=2)["alpha"].tolist() == pytest.approx([-0.5, -0.5])


def test_a_series_of_another_kind_is_pointed_out():
    assert "at best a rough one" in repr(periodic_ear(lsb.datasets.nottem(), period=12))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: simulate_ear(9, alpha=[0.5, 0.6], rate=[1, 2]), r"season 2.* is 1\.2\."),
        (lambda: simulate_ear(9, alpha=0), "between 0 and 1"),
        (lambda: simulate_ear(9, alpha=1), "between 0 and 1"),
        (lambda: simulate_ear(9, alpha=0.5, rate=[1, -1]), "between 0 and 1"),
        (lambda: simulate_ear(9, alpha=0.5, rate=0), "No rate may be 0"),
        (lambda: simulate_ear(9, alpha=[0.5] * 2, rate=[1] * 3), "each season"),
        (lambda: periodic_ear(lsb.simulate(50, seed=1)), "both signs"),
        (lambda: periodic_ear(np.arange(1.0, 21), period=12), "fewer than 4"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(lsb.InputError, match=cause):
        call()
