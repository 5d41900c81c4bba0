"""Trends, against least squares and against Hector."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import lsbayes as lsb
from lsbayes import Constant, Harmonic, Model, Periodic, Polynomial, Regression, Smooth
from tests.quick import ROUGH, YEARS, T, U, series

pytestmark = pytest.mark.filterwarnings(ROUGH)
LINE = Model(mean=Polynomial(1))
INDEXES = {
    "month starts": (pd.date_range("1950-01", periods=T, freq="MS"), 1 / 12),
    "periods": (pd.period_range("1950Q1", periods=T, freq="Q"), 1 / 4),
    "early periods": (pd.period_range("0900", periods=T, freq="Y"), 1),
    "days": (pd.date_range("2000-01-01", periods=T, tz="UTC"), 1 / 365.25),
    "decades": (pd.RangeIndex(0, 10 * T, 10), 10),
    "decimal years": (pd.Index(1950 + np.arange(T) / 4), 1 / 4),
}


@pytest.mark.parametrize("kind", INDEXES)
def test_an_estimate_s_trend_is_that_of_least_squares_in_years_or_units_of_the_index(kind):
    (index, step), y = INDEXES[kind], series(mean=3 * U)
    squares = sm.OLS(y.to_numpy(), sm.add_constant(step * np.arange(T))).fit()
    row = LINE.mle(y.set_axis(index)).trend().iloc[0]
    assert row["mean"] == pytest.approx(squares.params[1], rel=1e-4)
    assert row["sd_white"] == pytest.approx(squares.bse[1], rel=1e-4)
    assert row["sd"] == pytest.approx(squares.bse[1] * np.sqrt(1 - 2 / T), rel=1e-3)


def test_seasons_and_covariates_are_left_out(fit_of):
    x = np.random.default_rng(0).normal(size=T) + 4 * U
    y = series(mean=2 * U + 3 * x + 5 * np.sin(np.pi * np.arange(T) / 6), sigma=0.1)
    fit = fit_of(Model(mean=Polynomial(1) + Periodic(12) + Regression(x)), y)
    assert fit.trend()["mean"].item() == pytest.approx(fit.summary()["mean"]["mean[1]"] / T)
    assert fit.trend()["mean"].item() == pytest.approx(2 / T, rel=0.1)
    assert np.ptp(np.diff(fit.curve("mean", adjusted=True)["mean"])) < 1e-9


def test_it_is_the_parabola_through_each_draw_between_two_times(fit_of):
    fit = fit_of(Model(mean=Smooth()), series(mean=9 * U**2))
    draws = fit.curve_draws("mean").sel(time=slice(1921, 2000)).values.reshape(-1, 80)
    slopes, bends = (np.polyfit(np.arange(80), draws.T, k)[0] for k in (1, 2))
    table = fit.trend("mean", 1921, 2000, degree=2)
    np.testing.assert_allclose(table["mean"], [slopes.mean(), 2 * bends.mean()])
    np.testing.assert_allclose(table["p_positive"], [np.mean(slopes > 0), np.mean(bends > 0)])


def test_after_a_log_it_is_also_in_percent_and_in_the_data_s_units():
    y = np.exp(series(mean=5 - 0.02 * np.arange(T), sigma=0.01)).rename("flow (m3/s)")
    table = LINE.replace(transform="log").mle(y.rename_axis("year")).trend()
    expected = -0.02, 100 * np.expm1(-0.02), np.polyfit(YEARS, y, 1)[0]
    np.testing.assert_allclose(table["mean"], expected, rtol=0.01)
    assert table.attrs["sentence"].startswith("Flow fell by 1.98")


@pytest.mark.parametrize(
    "model, question",
    [
        (Model(d=Constant(bounds=(-0.5, 1.5))), lambda fit: fit.trend()),
        (Model(mean=Harmonic(1, period=12)), lambda fit: fit.trend()),
        (Model(mean=Regression(np.sin(U * 50))), lambda fit: fit.trend()),
        (LINE, lambda fit: fit.trend(degree=2)),
        (Model(d=Constant()), lambda fit: fit.change("d")),
        (Model(d=Constant()), lambda fit: fit.trend("variance")),
        (Model(), lambda fit: fit.change("autocorrelation")),
    ],
)
def test_a_question_without_its_term_names_a_model_that_answers_it(model, question):
    fit = model.mle(y := series(d=0.2))
    with pytest.raises(lsb.InputError, match="Try `") as refusal:
        question(fit)
    advised = eval(str(refusal.value).split("`")[1], {"lsb": lsb, "fit": fit})
    assert np.isfinite(question(advised.mle(y))["sd"]).all()


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"degree": 3}, "degree"),
        ({"start": 1990, "end": 1950}, "before its end"),
        ({"name": "x"}, "name"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(lsb.InputError, match=cause):
        LINE.mle(series()).trend(**options)


def test_a_memory_that_may_be_near_a_half_is_told_of(fit_of):
    model = LINE.replace(d=Constant())
    weak, strong = (fit_of(model, series(d=d)).trend().attrs["sentence"] for d in (0, 0.45))
    assert "near d = 1/2" in strong and "near d = 1/2" not in weak


@pytest.mark.slow
@pytest.mark.parametrize(
    "dynamics, rate, error",
    [
        ({"ar": [Constant()]}, 1.270, 0.076),
        ({"ar": [Constant()] * 5}, 1.277, 0.105),
        ({"ar": [Constant()], "d": Constant()}, 1.252, 0.185),
    ],
)
def test_the_sea_at_cascais_rises_as_hector_finds(reference_data, fit_of, dynamics, rate, error):
    y = lsb.read_series(reference_data / "records/cascais_sea_level.csv")
    model = Model(mean=Polynomial(1) + Harmonic(2, period=12), **dynamics)
    table = fit_of(model, y, draws=2000).trend()
    assert table[["mean", "sd"]].iloc[0].tolist() == pytest.approx([rate, error], abs=error / 5)
    assert table["sd_ar1"].item() == pytest.approx(0.076, abs=0.002)
    assert "Sea level rose by 1.2" in table.attrs["sentence"] and "mm a year" in repr(table)
