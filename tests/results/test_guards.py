"""What stands between a fit and a result that would mislead, or a crash."""

import warnings

import numpy as np
import pandas as pd
import pytest

import lsbayes as lsb
from lsbayes import Constant, Model, Polynomial
from lsbayes.diagnostics import convergence
from lsbayes.laws import Gaussian
from tests.quick import ROUGH, fitted, series

pytestmark = pytest.mark.filterwarnings(ROUGH)


def said(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return " ".join(str(each.message) for each in caught)


def test_the_fast_sampler_suits_coefficients_beyond_one():
    y = lsb.simulate(600, ar=[1.4, -0.64, 0.17], seed=1)
    model = Model(ar=[Constant()] * 3)
    fit = fitted(model, y, sampler="auto")
    assert fit.sampler == "stand-in"
    assert fit.curve("ar1")["mean"].iloc[0] == pytest.approx(
        model.mle(y).params["ar1[0]"], abs=0.02
    )


@pytest.mark.parametrize(
    "error", [ValueError, np.linalg.LinAlgError, IndexError, ZeroDivisionError]
)
def test_no_failure_of_the_stand_in_escapes(monkeypatch, error):
    def broken(*_):
        raise error

    monkeypatch.setattr("lsbayes.inference.auto.groups.stand_in", broken)
    assert fitted(Model(), lsb.simulate(400, seed=1), sampler="auto").sampler == "hmc"


def test_a_forecast_past_the_span_is_refused_before_any_shock_is_drawn(monkeypatch):
    estimate = Model(d=Constant()).mle(series(d=0.2))
    monkeypatch.setattr(Gaussian, "draw", lambda *_: pytest.fail("It drew shocks."))
    with pytest.raises(lsb.InputError, match="span"):
        estimate.forecast(40_000)


@pytest.mark.parametrize(("power", "unit"), [(-2, 5e7), (2, 2e-8), (-1, 1e12)])
def test_units_in_which_box_cox_loses_the_digits_are_refused(power, unit):
    y, model = np.exp(0.2 * series(d=0.2)), Model(d=Constant(), transform=power)
    with pytest.raises(lsb.InputError, match="Change their units"):
        model.mle(unit * y)
    milder = model.mle(unit**0.25 * y).params["d[0]"]
    assert milder == pytest.approx(model.mle(y).params["d[0]"], abs=1e-4)


def test_paths_that_fall_to_zero_are_not_called_huge():
    y = (np.linspace(10, 0.5, 100) + lsb.simulate(100, sigma=0.1, seed=1)) ** 2
    estimate = Model(mean=Polynomial(1), transform=0.5).mle(y)
    assert said(lambda: estimate.forecast(40, seed=1)) == ""


def test_a_forecast_blames_no_drift_when_no_curve_can_drift():
    shocks = lsb.StudentT(2.2)
    y = np.exp(lsb.simulate(2000, ar=[0.9], sigma=0.5, shocks=shocks, seed=1))
    estimate = Model(ar=[Constant()], shocks=shocks, transform="log").mle(y)
    warning = said(lambda: estimate.forecast(30, seed=1))
    assert "heavy tails" in warning and "hold" not in warning


def test_fits_and_estimates_give_residuals_in_the_same_two_forms():
    y, model = series(ar=[0.5]), Model(ar=[Constant()])
    fit, estimate = fitted(model, y), model.mle(y)
    assert list(estimate.residuals(table=True)) == list(fit.residuals())
    pd.testing.assert_series_equal(fit.residuals(table=False), estimate.residuals(), atol=0.15)


def test_too_few_draws_in_the_tails_are_a_problem():
    table = pd.DataFrame({"ess_bulk": 900.0, "r_hat": 1.0, "ess_tail": [800.0, 120.0]}, ["a", "b"])
    (problem,) = convergence.problems(None, table, np.zeros(9, bool))
    assert problem.code == "ess_tail" and "b are worth only 120" in problem.message
    assert (fitted(Model(), series()).mixing()["ess_tail"] > 20).all()


def test_a_check_that_breaks_down_is_not_a_failure_and_spares_the_rest(monkeypatch):
    monkeypatch.setattr("lsbayes.diagnostics.spikes.find", lambda *_: 1 / 0)
    estimate = Model().mle(series())
    passed = estimate.check()["passed"]
    assert passed.drop("spikes").all() and passed["spikes"] is pd.NA
    assert estimate.verdict.startswith("Only 8 of 9 checks could be made")
    assert estimate.check().plot() is not None


def rounded(seed):
    return np.exp(0.5 * lsb.simulate(200, ar=[0.3], seed=seed)).round(1) + 0.1


@pytest.mark.parametrize(
    "censor",
    [
        lambda y: np.maximum(y, 0.7),
        lambda y: np.minimum(y, 1.9),
        lambda y: np.maximum(y - 0.9, 0),
        lambda y: np.maximum(y, np.where(np.arange(200) < 60, 1.2, 0)),
    ],
    ids=["a floor", "a ceiling", "zeros", "a limit that fell"],
)
@pytest.mark.filterwarnings("ignore:The series has a run")
def test_ties_at_a_limit_are_advised_as_limits_and_not_as_gaps(censor):
    fit = Model().mle(y := censor(rounded(1)))
    advice = fit.advice[0]
    assert advice.code == "ties" and "detection limit" in advice.message
    mended = eval(advice.message.split("`")[1], {"lsb": lsb, "fit": fit})
    limits = mended.record.sides != 0
    assert mended.check().at["ties", "passed"] and mended.y.notna().all()
    assert limits[y != rounded(1) - np.median(rounded(1) - y)].all() and np.ptp(y[limits]) == 0


def test_rounding_alone_is_no_limit():
    passed = [Model().mle(rounded(seed)).check().at["ties", "passed"] for seed in range(40)]
    assert all(passed)


def test_the_detection_limit_of_the_cedar_river_is_noticed(reference_data):
    path = reference_data / "records/cedar_phosphorus.csv"
    y = pd.read_csv(path)["lP"]
    assert Model(ar=[Constant()]).mle(y).advice[0].message.startswith("16% of the values are")


def test_a_band_that_leaves_the_record_by_an_order_of_magnitude_is_warned_of():
    y = np.arange(100) + lsb.simulate(100, seed=1)
    estimate = Model(mean=lsb.Polynomial(1)).mle(y)
    assert not estimate.forecast(900, seed=1).table.attrs["notes"]
    with pytest.warns(lsb.ModelWarning, match=r"far outside the record, first at 1[01]\d\d\."):
        far = estimate.forecast(1500, seed=1)
    assert "far outside" in repr(far)
    assert not estimate.forecast(1500, seed=1, extrapolate="hold").table.attrs["notes"]
