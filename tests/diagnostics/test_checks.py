"""Prior predictive checks, changes, residuals and the variance that a truncation drops."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.arima_process import arma_acovf
from statsmodels.tsa.stattools import acf

import lsbayes as lsb
from lsbayes import Constant, Model, Polynomial, Prior, Smooth
from lsbayes.diagnostics.truncation import dropped_share
from tests import dense_reference as dense
from tests.cases import MODELS, series_for

pytestmark = pytest.mark.filterwarnings("ignore::lsbayes.ConvergenceWarning")
QUICK = {"chains": 1, "tune": 150, "seed": 1, "progressbar": False}
U = np.arange(1, 401) / 400
Y = pd.Series(
    lsb.simulate(400, d=0.4 - 0.8 * U, sigma=2.0, mean=10.0, seed=1),
    pd.RangeIndex(1601, 2001, name="year"),
    name="rings",
)


@pytest.fixture(scope="module")
def fit():
    return Model(d=Smooth()).fit(Y, draws=400, **QUICK)


def test_prior_predictive_has_the_priors_quantiles():
    model = Model(mean=Constant(Prior("Normal", mu=5, sigma=3)), sigma=4.0)
    table = model.prior_predictive(Y[:20], draws=4000, prob=0.8, seed=1)
    assert table.index.unique(0).tolist() == ["series", "mean"]
    for name, sd in (("mean", 3), ("series", 5)):
        found = table.loc[name, ["lower", "median", "upper"]].mean()
        # The standard error of these quantiles is 0.027 SDs.
        np.testing.assert_allclose(found, stats.norm.ppf([0.1, 0.5, 0.9], 5, sd), atol=0.1 * sd)


def test_prior_predictive_follows_the_units_and_keeps_curves_in_range():
    model = Model(d=Polynomial(1), sigma=Smooth())
    one, other = (model.prior_predictive(y, draws=50, seed=1) for y in (Y, 1000 * Y + 5))
    np.testing.assert_allclose(other.loc["series"], 1000 * one.loc["series"] + 5, rtol=1e-6)
    assert (one.loc["d"].abs() < 0.5).all(axis=None)


def test_a_wild_prior_draw_does_not_flatten_the_plot():
    table = Model().prior_predictive(Y, draws=50, seed=1)
    limits = table.plot()[0].get_ylim()
    table.iloc[0, table.columns.get_loc("draw1")] = 1e9
    assert table.plot()[0].get_ylim() == limits
    assert limits[0] < Y.min() < Y.max() < limits[1]


def test_change_finds_a_known_fall(fit):
    row = fit.change("d", (1601, 1800), (1801, 2000), prob=0.99).iloc[0]
    assert row.name == "d(1801 to 2000) − d(1601 to 1800)"
    assert row["lower"] < -0.4 < row["upper"] < 0
    assert row["p_positive"] < 0.01


@pytest.mark.parametrize(
    ("start", "end", "first", "second"),
    [
        (None, None, [1601], [2000]),
        (0.25, 0.5, [1700], [1800]),
        ((1610, 1612), 1640, [1610, 1611, 1612], [1640]),
    ],
)
def test_change_summarises_the_draws(fit, start, end, first, second):
    d = fit.curve_draws("d")
    draws = (d.sel(time=second).mean("time") - d.sel(time=first).mean("time")).values
    expected = [draws.mean(), draws.std(), *np.quantile(draws, [0.1, 0.9]), (draws > 0).mean()]
    np.testing.assert_allclose(fit.change("d", start, end, 0.8).iloc[0], expected)


def test_probability_of_long_memory(fit):
    found = fit.prob_above("d")["probability"]
    np.testing.assert_allclose(found, (fit.curve_draws("d") > 0).mean(["chain", "draw"]))
    assert found[1620] > 0.95 > 0.05 > found[1980]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda fit: fit.change("sigma"), "fixed or constant"),
        (lambda fit: fit.change("memory"), "must be one of"),
        (lambda fit: fit.change("d", 1700, 1700), "same time"),
        (lambda fit: fit.change("d", (1800, 1700)), "ends before it starts"),
        (lambda fit: fit.change("d", (1700, 1750, 1800)), "pair"),
        (lambda fit: fit.change("d", 1500), "1500"),
        (lambda fit: fit.prob_above("d", "high"), "level"),
        (lambda fit: fit.check_acf(lags=400), "lags"),
        (lambda fit: fit.residuals().plot(kind="acf"), "kind"),
        (lambda fit: fit.plot_diagnostics(plt.subplots(2)[1]), "6 matplotlib axes"),
        (lambda fit: fit.model.prior_predictive(Y, draws=1), "draws"),
        (lambda fit: fit.append([np.inf]), "infinite"),
    ],
)
def test_bad_input(fit, call, cause):
    with pytest.raises(lsb.InputError, match=cause):
        call(fit)


@pytest.fixture(scope="module")
def pinned():
    """A fit whose only parameter is held at 10 by its prior, with its series and covariance."""
    y = Y.iloc[:60].mask(np.isin(np.arange(60), [7, 30, 31]))
    model = Model(d=0.3, sigma=2.0, ar=[0.4], mean=Constant(Prior("Normal", mu=10, sigma=1e-4)))
    ones = np.ones(65)
    covariance = dense.recursive_covariance(0.3 * ones, 2 * ones, [0.4 * ones])
    return model.fit(y, draws=2000, **QUICK), y, covariance


def test_residuals_are_the_dense_innovations(pinned):
    fit, y, covariance = pinned
    table, seen = fit.residuals(), np.flatnonzero(y.notna())
    factor = np.linalg.cholesky(covariance[np.ix_(seen, seen)])
    assert table["residual"].isna().equals(y.isna())
    expected = np.linalg.solve(factor, y.dropna() - 10)
    np.testing.assert_allclose(table["residual"].dropna(), expected, atol=0.02)
    np.testing.assert_allclose(table["sd"].iloc[seen], np.diag(factor), rtol=0.01)
    np.testing.assert_allclose(table["process_sd"], np.sqrt(covariance[0, 0]), rtol=0.01)


def test_append_conditions_the_forecast(pinned):
    fit, y, covariance = pinned
    new = [25.0, 30.0]
    table = fit.append(new).forecast(3, seed=1).table
    mean, spread = dense.conditional(np.r_[y, new, [np.nan] * 3] - 10, covariance)
    sd = np.sqrt(np.diag(spread)[-3:])
    assert table.index.tolist() == [1663, 1664, 1665]
    assert (np.abs(table["mean"] - 10 - mean[-3:]) < 4 * sd / np.sqrt(2000)).all()
    np.testing.assert_allclose(table["sd"], sd, rtol=4 / np.sqrt(4000))
    assert len(fit.y) == 60


def test_diagnostics_draw_the_ljung_box_test_of_statsmodels(fit):
    style = dict(plt.rcParams)
    axes = fit.plot_diagnostics(lags=10, seed=1)
    expected = acorr_ljungbox(fit.residuals()["residual"], 10, model_df=1)["lb_pvalue"]
    np.testing.assert_allclose(axes[3].lines[0].get_ydata(), expected)
    assert axes[0].get_xlabel() == "year"
    assert dict(plt.rcParams) == style


def test_acf_check_tells_a_wrong_model_from_a_right_one():
    y = lsb.simulate(300, ar=[0.7], seed=1)
    right, wrong = (
        model.fit(y, draws=200, **QUICK).check_acf(5, prob=0.99, seed=1)
        for model in (Model(ar=[Constant()]), Model())
    )
    np.testing.assert_allclose(right["observed"], acf(y, nlags=5)[1:])
    assert right["observed"].between(right["lower"], right["upper"]).all()
    assert wrong.at[1, "p_above"] == 0


def test_dropped_share_against_closed_forms():
    none, lags = np.empty(0), np.arange(81)
    psi = special.gamma(lags + 0.4) / special.gamma(lags + 1) / special.gamma(0.4)
    variance = dense.fractional_covariance(np.array([0.4]), np.ones(1)).item()
    assert dropped_share(80, 0.4, none, none) == pytest.approx(1 - psi @ psi / variance)
    psi = signal.lfilter([1, 0.5], [1, -0.9], np.arange(6) == 0)
    expected = 1 - psi @ psi / arma_acovf([1, -0.9], [1, 0.5], 1).item()
    assert dropped_share(5, 0.0, np.array([0.9]), np.array([0.5])) == pytest.approx(expected)


def test_a_truncated_fit_reports_what_it_drops():
    with pytest.warns(lsb.ApproximationWarning, match="use Kalman"):
        Model(d=0.45, likelihood=lsb.Truncated(10)).fit(Y[:60], draws=20, **QUICK)
    fit = Model(ar=[0.5], likelihood=lsb.Truncated(2)).fit(Y[:60], draws=20, **QUICK)
    assert f"drops {0.5**6:.1%} of the variance" in fit.notes[0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::lsbayes.ApproximationWarning")
@pytest.mark.parametrize("name", MODELS)
def test_every_kind_of_model_can_be_checked(name):
    model, y = MODELS[name], series_for(name)
    fit = model.fit(y, draws=100, **QUICK)
    assert model.prior_predictive(y, draws=20, seed=1).notna().all(axis=None)
    assert np.isfinite(fit.sensitivity(seed=1, times=3).select_dtypes(float)).all(axis=None)
    assert np.isfinite(fit.check_acf(seed=1)).all(axis=None)
    assert 0.5 < fit.residuals()["residual"].std() < 2
