"""A difference between seasons must not pass for a change, nor many cycles for a figure."""

import numpy as np
import pytest

import lsbayes as lsb
from lsbayes import Constant, Harmonic, Model, Periodic, Polynomial, Smooth
from tests.quick import ROUGH, fitted

pytestmark = pytest.mark.filterwarnings(ROUGH)
MONTHLY = lsb.datasets.nottem()


def fit_of(**curves):
    return fitted(Model(**curves), MONTHLY)


@pytest.mark.parametrize("mean", [Periodic(12), Harmonic(2, period=12)])
@pytest.mark.parametrize("times", [(), (("1920", "1929"), ("1930", "1939"))])
def test_a_curve_that_only_repeats_cannot_show_a_change(mean, times):
    with pytest.warns(lsb.ModelWarning, match="mean only repeats its seasons"):
        fit_of(mean=mean).change("mean", *times)


@pytest.mark.parametrize(
    "mean", [Polynomial(1) + Harmonic(1, period=12), Smooth(knots=4) * Harmonic(1, period=12)]
)
def test_a_drifting_one_is_compared_over_whole_cycles_or_the_same_season(mean):
    fit = fit_of(mean=mean)
    with pytest.warns(lsb.ModelWarning, match="different parts of the cycle of 12 steps"):
        assert fit.change("mean", "1920-01", "1939-07")["mean"].item() > 15
    for times in [("1920", "1939"), ("1920-07", "1939-07")]:
        assert abs(fit.change("mean", *times)["mean"].item()) < 4


def test_only_a_curve_that_repeats_is_drawn_over_two_cycles():
    fit = fit_of(mean=Periodic(12), sigma=Harmonic(1, period=12), ar=[Constant()])
    data, sigma, ar = fit.plot(curves=["sigma", "ar1"])
    np.testing.assert_array_equal(sigma.lines[0].get_ydata(), fit.curve("sigma")["mean"].tail(25))
    assert len(ar.lines[0].get_ydata()) == len(MONTHLY)
    assert np.ptp(sigma.get_xlim()) < 3 * 365 and ar.get_xlim() == data.get_xlim()


def test_a_printed_change_keeps_its_label_and_its_interval(monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    change = fit_of(mean=Polynomial(1)).change("mean", ("1920", "1929"), ("1930", "1939"))
    label = change.index[0].replace("−", "-")
    assert all(word in repr(change) for word in [label, *change.columns])
