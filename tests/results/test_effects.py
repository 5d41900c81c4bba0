"""Coefficients that drift."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import lsbayes as lsb
from lsbayes import Harmonic, InputError, Model, Periodic, Prior, RandomWalk, Regression, Smooth
from tests.quick import ROUGH, YEARS, T, U, fitted, series

pytestmark = pytest.mark.filterwarnings(ROUGH)

_rng = np.random.default_rng(10)  # not the seed of the shocks
CLIMATE = pd.DataFrame({"heat": _rng.normal(size=T), "rain/mm": 50 * _rng.normal(size=T)}, YEARS)
TRUTH = {"heat": 2 - 2 * U, "rain/mm": 0.02 + 0 * U}
RINGS = series(mean=10 + sum(TRUTH[k] * CLIMATE[k].to_numpy() for k in TRUTH), sigma=0.3)


@pytest.fixture(scope="module")
def fit():
    with lsb.errors.held():
        return fitted(Model(mean=Smooth() * Regression(CLIMATE)), RINGS.mask(YEARS % 20 == 0))


def test_each_column_has_its_coefficient_in_its_own_units(fit):
    effects = fit.effects("mean", simultaneous=True)
    assert list(effects) == list(CLIMATE) and fit.with_effects == ["mean"]
    for name, table in effects.items():
        assert table.columns.tolist() == ["mean", "sd", "lower", "upper"]
        assert (np.abs(table["mean"] - TRUTH[name]) < 4 * table["sd"]).all()
        assert table["sd"].max() * CLIMATE[name].std() < 0.3
        table.plot()
    explained = sum(effects[name]["mean"] * CLIMATE[name] for name in effects)
    assert np.ptp(fit.curve("mean")["mean"] - explained) < 1e-9  # the intercept is constant


def test_change_tells_the_drifting_coefficient_from_the_constant_one(fit):
    heat, rain = (fit.change("mean", effect=name).iloc[0] for name in CLIMATE)
    assert heat["lower"] < -2 < heat["upper"] < 0 and rain["lower"] < 0 < rain["upper"]


def test_forecasts_use_the_forecast_effects_also_after_saving(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded, ahead = lsb.load(tmp_path / "fit.nc"), pd.RangeIndex(2021, 2041)
    hot, mild = (pd.DataFrame({"heat": value, "rain/mm": 0.0}, ahead) for value in (1.0, 0.0))
    gain = loaded.forecast(20, seed=1, X=hot).table - loaded.forecast(20, seed=1, X=mild).table
    effect = fit.effects(horizon=20)["heat"].loc[ahead]
    assert gain["mean"].to_numpy() == pytest.approx(effect["mean"])
    assert effect["sd"].iloc[-1] > 1.5 * effect["sd"].iloc[0]
    pd.testing.assert_frame_equal(fit.effects(horizon=5)["heat"].loc[ahead[:5]], effect.head())
    held = fit.effects(horizon=20, extrapolate="hold")["heat"]
    assert np.ptp(held["mean"].loc[2020:]) < 1e-12


def test_random_walk_coefficients_agree_with_the_smoother_of_statsmodels():
    x, y, scale = CLIMATE.head(30) / [1, 50], RINGS.head(30) - 10, 0.4
    fixed, flat = Prior("LogNormal", mu=np.log(scale), sigma=1e-4), Prior("Normal", mu=0, sigma=100)
    walk = RandomWalk(1, span=1, scale=fixed, level=flat)
    fit = fitted(
        Model(mean=walk * Regression(x, intercept=False), sigma=0.3), y, draws=700, tune=500
    )

    step_variance = scale**2 * 6 * 30 / (30**2 - 1)  # which gives a centred walk that mean square
    theirs = sm.tsa.statespace.MLEModel(y.to_numpy(), k_states=2, initialization="diffuse")
    theirs["design"], theirs["obs_cov"] = x.to_numpy().T[None], [[0.3**2]]
    theirs["transition"] = theirs["selection"] = np.eye(2)
    theirs["state_cov"] = step_variance * np.eye(2)
    smoothed = theirs.smooth([])
    for k, table in enumerate(fit.effects().values()):
        sd = np.sqrt(smoothed.smoothed_state_cov[k, k])
        assert (np.abs(table["mean"] - smoothed.smoothed_state[k]) < 0.15 * sd).all()
        assert table["sd"].to_numpy() == pytest.approx(sd, rel=0.15)


def test_a_season_evolves_as_harmonics_or_as_a_table():
    months = pd.period_range("2000-04", periods=T, freq="M")
    wave = np.cos(2 * np.pi * (months.month.to_numpy() - 7) / 12)
    y = pd.Series(lsb.simulate(T, mean=(1 + 2 * U) * wave, sigma=0.3, seed=1), months)

    waves = fitted(Model(mean=Smooth(knots=4) * Harmonic(1, period=12)), y)
    assert list(waves.effects()) == ["cos1", "sin1"]
    amplitude = waves.effects(amplitudes=True)["amplitude1"]["mean"]
    assert amplitude.to_numpy() == pytest.approx(1 + 2 * U, abs=0.3)
    assert waves.change("mean", effect="amplitude1")["lower"].item() > 1

    table = fitted(Model(mean=Smooth(knots=4) * Periodic(12)), y, chains=1).effects(horizon=60)
    assert table["season7"]["mean"].head(T).to_numpy() == pytest.approx(1 + 2 * U, abs=0.5)
    assert sum(t["mean"] for t in table.values()).abs().max() < 1e-9  # in the future too


def test_a_coefficient_may_follow_the_series_and_forecasts_go_step_by_step():
    model = Model(mean=Smooth(over=1, knots=3) * Regression(CLIMATE["heat"]))
    fit = fitted(model, RINGS, chains=1, draws=20, tune=40)
    assert list(fit.effects()) == ["heat"]
    assert np.isfinite(fit.forecast(3, seed=1, X=np.ones(3)).table).all(axis=None)


def test_products_are_values_that_can_be_varied_pooled_and_backtested():
    season = Harmonic(1, period=12)
    product = Smooth(knots=3, bounds=(0, 0.5)) * season
    printed = eval(repr(product), {"Smooth": Smooth, "Harmonic": Harmonic})
    assert season * Smooth(knots=3, bounds=(0, 0.5)) == product == printed
    assert Smooth() * (season + Periodic(5)) == Smooth() * season + Smooth() * Periodic(5)
    model = Model(mean=Smooth(knots=3) * Regression(CLIMATE["heat"]))
    assert Model.from_dict(model.to_dict()) == model
    assert model.vary("mean.scale", [0.1])["mean.scale=0.1"].mean.drift == Smooth(
        knots=3, scale=0.1
    )

    quick = {"draws": 30, "tune": 60, "chains": 1, "seed": 1}
    assert lsb.backtest(model, RINGS, 2, 1, **quick, workers=1)["crps"].max() < 3
    sites = pd.DataFrame({"a": RINGS, "b": RINGS + series(seed=2)})
    panel = lsb.Panel(model, {"mean": "partial"}).fit(
        sites, **quick, progressbar=False, check=False
    )
    assert panel["b"].change("mean", effect="heat")["upper"].item() < 0


def test_a_covariate_far_from_zero_is_pointed_out():
    with pytest.warns(lsb.DataWarning, match="heat lies far from 0.*Subtract its mean"):
        fitted(Model(mean=Smooth() * Regression(CLIMATE + 15)), RINGS, draws=8, tune=10, chains=1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda fit: fit.effects("sigma"), "sigma has no coefficient that drifts"),
        (lambda fit: fit.effects(amplitudes=True), "no Harmonic"),
        (lambda fit: fit.change("mean", effect="snow"), "'heat', 'rain/mm', not 'snow'"),
        (lambda fit: fit.model.mle(fit.y), "smoothness prior"),
        (lambda fit: Smooth() * 2, "Only a curve"),
        (lambda fit: Smooth() * Smooth(), "is no curve"),
        (lambda fit: Smooth() * lsb.Polynomial(1), "is no curve"),
        (lambda fit: lsb.Polynomial(1) * Harmonic(), "is no curve"),
        (lambda fit: Smooth() * Harmonic() * Harmonic(), "is no curve"),
        (lambda fit: (Smooth() + lsb.GP()) * Harmonic(), "A sum cannot"),
        (lambda fit: lsb.Adaptive() * Harmonic(), "Adaptive cannot multiply"),
        (lambda fit: Smooth() * Periodic(4, scale=1), "priors go on the left"),
        (lambda fit: Model(mean=Smooth() * Regression(np.ones(T))).fit(fit.y), "collinear"),
    ],
)
def test_refusals_name_their_cause(fit, call, cause):
    with pytest.raises(InputError, match=cause):
        call(fit)


@pytest.mark.slow
def test_the_component_model_of_the_thesis_finds_each_component():
    u, wave = np.arange(1, 601) / 600, np.tile([1, 0, -1, 0], 150)
    y = lsb.simulate(600, mean=4 * u**2 + (1 + u) * wave, ar=[0.8], sigma=0.4, noise=0.5, seed=1)
    mean = Smooth(knots=5) + Smooth(knots=5) * Periodic(4)
    fit = fitted(Model(mean=mean, ar=[lsb.Constant()], noise=lsb.Constant()), y, tune=300)
    found = fit.summary().loc[["ar1[0]", "sigma[0]", "noise[0]"]]
    assert (np.abs(found["mean"] - [0.8, 0.4, 0.5]) < 3 * found["sd"]).all()
    assert fit.effects()["season1"]["mean"].to_numpy() == pytest.approx(1 + u, abs=0.25)
