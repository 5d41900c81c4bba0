import arviz_stats
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import lsbayes as lsb
from lsbayes import Constant, Model, Prior, Smooth
from lsbayes.diagnostics import power_scaling
from tests import dense_reference as dense

pytestmark = pytest.mark.filterwarnings("ignore::lsbayes.ConvergenceWarning")
QUICK = {"chains": 1, "tune": 150, "seed": 1, "progressbar": False}
NOISE = np.random.default_rng(1).normal(size=25)
U = np.arange(1, 401) / 400
WIGGLY = pd.Series(
    lsb.simulate(400, sigma=np.exp(0.7 * np.cos(4 * np.pi * U)), seed=1), range(1601, 2001)
)


def normal_mean(mu, sigma, draws=2000):
    """With unit noise the posterior is normal, under any power of either factor."""
    model = Model(mean=Constant(Prior("Normal", mu=mu, sigma=sigma)), sigma=1.0)
    return model.fit(NOISE, draws=draws, **QUICK)


@pytest.fixture(scope="module")
def conflicting():
    return normal_mean(1.0, 0.2)


@pytest.fixture(scope="module")
def tight():
    return Model(sigma=Smooth(scale=0.002)).fit(WIGGLY, draws=400, **QUICK)


@pytest.fixture(scope="module")
def table(tight):
    return tight.sensitivity(seed=1, times=5, horizon=3)


@pytest.mark.filterwarnings("ignore:DataTree.ds is deprecated")  # within ArviZ
def test_sensitivities_are_those_of_arviz(conflicting):
    posterior = conflicting.idata["posterior"].to_dataset()[["mean_level"]]
    mean = posterior["mean_level"]
    terms = stats.norm.logpdf(NOISE, mean.values[..., None])
    groups = {
        "posterior": posterior,
        "log_prior": mean.copy(data=stats.norm.logpdf(mean, 1.0, 0.2)).to_dataset(),
        "log_likelihood": xr.Dataset({"y": (("chain", "draw", "time"), terms)}, mean.coords),
    }
    row = conflicting.sensitivity(horizon=0).iloc[0]
    for column in ("prior", "likelihood"):
        expected = arviz_stats.psense(xr.DataTree.from_dict(groups), group=column)
        assert row[column] == pytest.approx(expected["mean_level"].item(), rel=0.01)


def test_shifts_are_those_of_the_conjugate_posterior():
    def band(prior_power, likelihood_power):
        of_prior, of_data = prior_power / 0.2**2, likelihood_power * len(NOISE)
        mean = (of_prior * 1.0 + of_data * NOISE.mean()) / (of_prior + of_data)
        return mean + np.array([-1, 0, 1]) * stats.norm.ppf(0.75) / np.sqrt(of_prior + of_data)

    row = normal_mean(1.0, 0.2, 8000).sensitivity(prob=0.5, horizon=0).iloc[0]
    sd = (1 / 0.2**2 + len(NOISE)) ** -0.5
    moves = {
        "prior_shift": [band(a, 1) - band(1, 1) for a in (0.8, 1.25)],
        "likelihood_shift": [band(1, a) - band(1, 1) for a in (0.8, 1.25)],
    }
    for column, move in moves.items():
        assert row[column] == pytest.approx(np.abs(move).max() / sd, rel=0.15)


def test_diagnoses_of_known_cases(conflicting):
    fits = [normal_mean(0, 10), conflicting, normal_mean(NOISE.mean(), 0.02)]
    found = [fit.sensitivity(horizon=0)["diagnosis"].item() for fit in fits]
    assert found == ["ok", "prior-data conflict", "strong prior"]


def test_monte_carlo_error_is_the_spread_between_runs():
    runs = np.random.default_rng(1).normal(size=(40, 500, 1))
    pairs = [(power_scaling._Ordered.of(x), 0.5 * x[:, 0]) for x in runs]
    values = [power_scaling._distance(*pair) for pair in pairs]
    errors = [power_scaling._distance_error(*pair) for pair in pairs]
    assert np.mean(errors) == pytest.approx(np.std(values), rel=0.35)  # 3 SEs of an SD from 40


def test_a_tight_smoothness_prior_is_flagged(table):
    assert table.loc["sigma_scale", "diagnosis"].item() != "ok"
    assert any(note.startswith("sigma_scale:") for note in table.attrs["notes"])


def test_rows_follow_the_users_time_and_columns_the_top_level_priors(tight, table):
    assert table.loc["sigma"].index.tolist() == [1601, 1701, 1801, 1900, 2000]
    assert table.loc["forecast"].index.tolist() == [2001, 2002, 2003]
    assert set(table.columns[6:]) == {"mean_level", "sigma_level", "sigma_slope", "sigma_scale"}
    pd.testing.assert_frame_equal(table, tight.sensitivity(seed=1, times=5, horizon=3))


def test_the_likelihood_that_is_scaled_is_the_dense_one():
    y = lsb.simulate(60, d=0.3, seed=2)
    y[[5, 6, 40]] = np.nan
    d = Smooth(bounds=(-0.45, 0.45))  # the range in which the filter's accuracy is promised
    fit = Model(d=d, mean=0.0, sigma=1.0).fit(y, draws=8, **QUICK)
    curves = fit.curve_draws("d").values[0]
    expected = [dense.loglik(y, dense.fractional_covariance(d, np.ones(60))) for d in curves]
    np.testing.assert_allclose(fit._draws.log_likelihood, expected, atol=0.02)
    with pytest.raises(lsb.InputError, match="at least 100 draws"):
        fit.sensitivity()


def test_unreliable_weights_are_reported(conflicting):
    with pytest.warns(lsb.ApproximationWarning, match="unreliable"):
        table = conflicting.sensitivity(power=20, horizon=0)
    assert max(table.attrs["pareto_k"].values()) > 0.7


@pytest.mark.parametrize("option", [{"power": 1}, {"times": 1}, {"horizon": -1}, {"prob": 95}])
def test_bad_options(tight, option):
    with pytest.raises(lsb.InputError, match=next(iter(option))):
        tight.sensitivity(**option)


def test_a_forecast_that_was_made_is_watched_on_the_models_scale():
    fit = Model(ar=[Constant()], transform="log").fit(np.exp(NOISE), draws=200, **QUICK)
    made = fit.sensitivity(forecast=fit.forecast(4, seed=1))
    anew = fit.sensitivity(seed=1, horizon=4)
    np.testing.assert_allclose(made["prior"], anew["prior"], rtol=1e-6)
    assert len(made.loc["forecast"]) == 4


def test_the_forecast_of_another_fit_is_refused(tight, conflicting):
    for other in (conflicting.forecast(2, seed=1), "next year"):
        with pytest.raises(lsb.InputError, match="forecast must"):
            tight.sensitivity(forecast=other)


@pytest.mark.parametrize(("kind", "column"), [("sensitivity", "prior"), ("shift", "prior_shift")])
def test_plot_draws_the_table_on_the_given_axes(table, kind, column):
    given = plt.subplots(3)[1]
    assert list(table.plot(given, kind=kind)) == list(given)
    expected = table.loc["sigma", column].reset_index().to_numpy(float)
    np.testing.assert_allclose(given[0].lines[0].get_xydata(), expected)
    with pytest.raises(lsb.InputError, match="3 matplotlib axes"):
        table.plot(given[:2])
