import pickle

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import lsbayes as lsb
from lsbayes import Constant, Model, Periodic, Smooth
from tests import dense_reference as dense
from tests.cases import MODELS, series_for

U = np.arange(1, 401) / 400
D, SIGMA = 0.4 - 0.5 * U, 1 + 0.5 * np.sin(2 * np.pi * U)
Y = pd.Series(
    lsb.simulate(400, d=D, sigma=SIGMA, mean=3.0, seed=1), range(1601, 2001), name="rings"
)
Y.loc[[1700, 1800, 1801]] = np.nan
MODEL = Model(d=Smooth(), sigma=Smooth())
QUIET = {"seed": 1, "progressbar": False}
SHORT = {"draws": 30, "tune": 60, "chains": 2, **QUIET}
short_chains = pytest.mark.filterwarnings("ignore::lsbayes.ConvergenceWarning")


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(Y, **QUIET)


def test_bands_hold_the_true_curves(fit):
    assert fit.converged
    for name, truth in (("d", D), ("sigma", SIGMA), ("mean", 3.0)):
        table = fit.curve(name, 0.99, simultaneous=True)
        assert ((table["lower"] < truth) & (truth < table["upper"])).all()
    assert (fit.curve("sigma")["sd"] < 0.25).all()


def test_tables_summarise_the_draws(fit):
    draws = fit.curve_draws("d")
    assert draws.dims == ("chain", "draw", "time")
    table = fit.curve("d", 0.8)
    assert table.index.equals(Y.index)
    np.testing.assert_allclose(
        table[["lower", "upper"]].T, draws.quantile([0.1, 0.9], ["chain", "draw"])
    )
    row = fit.summary().loc["d(1601)"]
    assert row["mean"] == pytest.approx(table["mean"].iloc[0])
    assert row["ess_bulk"] == pytest.approx(az.ess(draws.isel(time=0)).item())
    assert "d_scale" in az.summary(fit.idata).index


def test_a_simultaneous_band_holds_its_share_of_whole_curves(fit):
    table, draws = fit.curve("sigma", 0.9, simultaneous=True), fit.curve_draws("sigma").values
    inside = (table["lower"].to_numpy() - 1e-12 <= draws) & (
        draws <= table["upper"].to_numpy() + 1e-12
    )
    assert inside.all(axis=2).mean() == pytest.approx(0.9, abs=0.01)


@pytest.mark.slow
def test_other_units_give_the_same_memory(fit):
    other = MODEL.fit(1000 * Y + 5, **QUIET)
    for name, factor in (("d", 1), ("sigma", 1000)):
        table = fit.curve(name)
        assert (abs(other.curve(name)["mean"] / factor - table["mean"]) < 0.12 * table["sd"]).all()


def test_posterior_matches_quadrature_on_the_dense_likelihood():
    y = lsb.simulate(40, d=0.35, seed=2)
    grid = np.linspace(-0.499, 0.499, 500)
    weights = np.exp(
        [dense.loglik(y, dense.fractional_covariance(np.full(40, d), np.ones(40))) for d in grid]
    )
    mean = np.average(grid, weights=weights)
    row = Model(d=Constant(), sigma=1, mean=0).fit(y, **QUIET).summary().loc["d[0]"]
    assert row["mean"] == pytest.approx(mean, abs=4 * row["sd"] / np.sqrt(row["ess_bulk"]))
    assert row["sd"] == pytest.approx(
        np.average((grid - mean) ** 2, weights=weights) ** 0.5, rel=0.08
    )


@short_chains
def test_a_seed_reproduces_on_any_number_of_cores():
    one, two = (MODEL.fit(Y, cores=cores, **SHORT) for cores in (1, 2))
    assert one.idata["posterior"].equals(two.idata["posterior"])
    unseeded = MODEL.fit(Y, **SHORT | {"seed": None})
    assert not unseeded.idata["posterior"].equals(one.idata["posterior"])
    assert MODEL.fit(Y, **SHORT | {"seed": unseeded.seed}).summary().equals(unseeded.summary())


def test_short_chains_warn_with_what_to_try():
    with pytest.warns(lsb.ConvergenceWarning, match="Raise draws"):
        assert not MODEL.fit(Y, **SHORT | {"chains": 1}).converged


def test_predictions_continue_the_index(fit):
    forecast = fit.forecast(5, seed=1)
    assert forecast.table.index.tolist() == [2001, 2002, 2003, 2004, 2005]
    assert forecast.draws.shape == (4, 1000, 5)
    assert fit.fill_gaps(seed=1).table.index.tolist() == [1700, 1800, 1801]


def test_append_conditions_the_forecast_and_leaves_the_past(fit):
    low, high = (fit.append([value] * 3) for value in (-5.0, 11.0))
    assert high.forecast(1, seed=1).table.index.tolist() == [2004]
    np.testing.assert_allclose(high.curve("d").iloc[:400], fit.curve("d"))
    shocks = []
    for later in (low, high):  # whose curves differ, but whose forecasts have the same shocks
        mean, d, sigma = next(later._draws.seamless.shared.each(404))
        covariance = dense.fractional_covariance(d, sigma)
        centre, spread = dense.conditional(np.r_[later.y, np.nan] - mean, covariance)
        value = later.forecast(1, seed=1).draws[0, 0, 0].item()
        shocks.append((value - mean[-1] - centre[-1]) / np.ravel(spread)[-1] ** 0.5)
    assert shocks[0] == pytest.approx(shocks[1], abs=0.02)
    assert len(fit.y) == 400


def test_spectrum_of_a_draw_is_the_formula(fit):
    row = fit.spectrum([1650], [0.3]).iloc[0]
    d, sigma = (fit.curve_draws(name).sel(time=1650) for name in ("d", "sigma"))
    density = sigma**2 / (2 * np.pi) * (2 * np.sin(0.15)) ** (-2 * d)
    assert row["mean"] == pytest.approx(density.mean(), abs=4 * row["sd"] / 1000**0.5)


def test_figures_use_the_given_axes_and_name_their_bands(fit):
    _, axes = plt.subplots(3)
    assert list(fit.plot(axes, prob=0.9, forecast=fit.forecast(5))) == list(axes)
    assert "90% credible band" in [text.get_text() for text in axes[1].get_legend().get_texts()]
    lsb.explore.windowed_estimates(Y).plot(axes[1], quantity="d")
    for result in (
        fit.forecast(3),
        fit.fill_gaps(),
        fit.spectrum(8, 8),
        fit.spectrum(2),
        fit.summary(),
    ):
        assert result.plot().get_xlabel()


@short_chains
@pytest.mark.filterwarnings("ignore::lsbayes.ApproximationWarning")
@pytest.mark.parametrize("name", MODELS)
def test_every_model_fits_reports_and_pickles(name):
    found = MODELS[name].fit(series_for(name), **SHORT)
    assert np.isfinite(found.summary()["mean"]).all()
    assert (
        pickle.loads(pickle.dumps(found))
        .fill_gaps(seed=1)
        .table.equals(found.fill_gaps(seed=1).table)
    )
    assert ("approximate" in repr(found.curve("d"))) == name.startswith("whittle")
    assert all(f"{variable} ~" in str(found.model) for variable in found.priors)


@short_chains
def test_components_add_up_and_follow_the_calendar():
    y = lsb.datasets.nottem()[2:]
    found = Model(mean=Smooth() + Periodic(12), ar=[Constant()]).fit(y, **SHORT)
    parts = found.components()
    np.testing.assert_allclose(
        parts["Smooth"]["mean"] + parts["Periodic"]["mean"], found.curve("mean")["mean"]
    )
    monthly = y.groupby(y.index.month).mean()
    season = parts["Periodic"]["mean"].groupby(y.index.month).mean()
    np.testing.assert_allclose(season, monthly - monthly.mean(), atol=0.6)


@short_chains
def test_constant_lags_report_coefficients_and_not_partial_autocorrelations():
    y = lsb.simulate(1000, ar=[1.2, -0.5], seed=1)
    table = Model(ar=[Constant()] * 2).fit(y, **SHORT).summary()
    np.testing.assert_allclose(table.loc[["ar1[0]", "ar2[0]"], "mean"], [1.2, -0.5], atol=0.1)


@pytest.mark.slow
def test_mammoth_creek(reference_data):
    found = MODEL.fit(lsb.read_series(reference_data / "series/mammoth_creek.csv"), **QUIET)
    assert found.idata["sample_stats"]["diverging"].mean() <= 0.001
    for name in ("d", "sigma"):
        draws = found.curve_draws(name).isel(time=slice(None, None, 9))
        assert az.rhat(draws).max() <= 1.01
        assert az.ess(draws).min() >= 400
    ends = found.curve("d").iloc[[0, -1]]
    np.testing.assert_allclose(ends[["mean", "sd"]], [[0.35, 0.04], [0.14, 0.05]], atol=0.02)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda fit: fit.curve("ar1"), "'mean', 'd', 'sigma'"),
        (lambda fit: fit.curve("d", 95), "prob"),
        (lambda fit: fit.forecast(0), "horizon"),
        (lambda fit: fit.forecast(10**6), "horizon x draws"),
        (lambda fit: fit.forecast(40_000), "span"),
        (lambda fit: fit.forecast(3, extrapolate="freeze"), "'hold'"),
        (lambda fit: fit.forecast(3, X=[1, 2, 3]), "no covariate"),
        (lambda fit: fit.forecast(3, seed=-1), "seed"),
        (lambda fit: fit.spectrum(frequencies=[0, 1]), "above 0"),
        (lambda fit: fit.append([np.inf]), "infinite"),
    ],
)
def test_bad_options_are_named(fit, call, cause):
    with pytest.raises(lsb.InputError, match=cause):
        call(fit)
