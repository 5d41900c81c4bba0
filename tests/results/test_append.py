"""New values: curves that follow them, and parameters that learn from them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.statespace.structural import UnobservedComponents

import lsbayes as lsb
from lsbayes import Adaptive, Constant, Model, Polynomial, Regression, Smooth
from lsbayes.errors import held

QUICK = {"seed": 1, "sampler": "auto", "progressbar": False, "check": False}


def fitted(model, y, draws=400, **options):
    with held():
        return model.fit(y, draws, 2, **QUICK | {"tune": 200} | options)


def quietly(call, *args, **options):
    with held():
        return call(*args, **options)


def is_reweighted(fit):
    return "reweighted" in fit.idata["posterior"].attrs


def band(fit, horizon=1, **options):
    return fit.forecast(horizon, seed=1, **options).table.iloc[-1]


def test_a_walking_mean_follows_as_the_kalman_filter_does():
    rng = np.random.default_rng(1)
    y = rng.normal(0, 0.2, 160).cumsum() + rng.normal(size=160)
    fit = fitted(Model(mean=lsb.RandomWalk(1, span=1), sigma=1.0), y[:100], 500)
    steps = np.diff(fit.curve_draws("mean").values)
    exact = UnobservedComponents(y, "llevel").filter([1.0, np.mean(steps**2)])
    mean, sd = exact.filtered_state[0, -1], exact.filtered_state_cov[0, 0, -1] ** 0.5
    ours = fit.append(y[100:]).curve("mean").iloc[-1]
    assert ours["mean"] == pytest.approx(mean, abs=0.2 * sd)
    assert ours["sd"] == pytest.approx(sd, rel=0.15)


@pytest.mark.parametrize("shock", [-2.5, 2.5])
@pytest.mark.parametrize("dynamics", [{"d": 0.4}, {"ar": [0.9]}])
def test_one_shock_is_not_taken_for_a_step_in_a_mean_under_memory(dynamics, shock):
    y = lsb.simulate(200, seed=2, **dynamics)
    model = Model(mean=Smooth(), sigma=1.0, **dynamics)
    fit = fitted(model, y, 1000)
    new = band(fit)["mean"] + shock
    ours, afresh = band(fit.append([new]), 12), band(fitted(model, np.r_[y, new], 1000), 12)
    assert ours["mean"] == pytest.approx(afresh["mean"], abs=0.12 * afresh["sd"])


@pytest.mark.parametrize("curve", [Smooth(), Smooth(1), lsb.RandomWalk(), lsb.GP(), Adaptive()])
@pytest.mark.parametrize("extrapolate", ["prior", "hold"])
def test_sigma_follows_the_new_values(curve, extrapolate):
    sigma = np.exp(0.7 * np.sin(np.arange(420) / 50))
    y = lsb.simulate(420, sigma=sigma, seed=2)
    fit = fitted(Model(sigma=curve), y[:300], 200)
    later = fit.append(y[300:])
    assert later.idata is fit.idata
    np.testing.assert_allclose(later.curve("sigma").iloc[:300], fit.curve("sigma"))
    assert sigma[-1] > 2 * sigma[299]
    ends = band(later, extrapolate=extrapolate)  # its SD would hang on a rare jump
    assert ends["upper"] - ends["lower"] == pytest.approx(3.92 * sigma[-1], rel=0.35)


def test_a_sigma_that_jumps_stays_near_steady_values():
    y = lsb.simulate(900, sigma=np.where(np.arange(900) // 75 == 1, 3.0, 1.0), seed=1)
    later = fitted(Model(sigma=Adaptive()), y[:300], 200).append(y[300:])
    sigma = later.curve("sigma").iloc[-1]
    assert 0.5 < sigma["lower"] < 1 < sigma["upper"] < 2


def test_lags_and_effects_follow_too():
    u, x = np.arange(900) / 900, np.random.default_rng(1).normal(size=900)
    wave = np.sin(9 * u)
    y = wave * x + lsb.simulate(900, ar=[0.6 * wave, -0.2], seed=2)
    model = Model(mean=Smooth(1) * Regression(pd.Series(x)), ar=[Smooth(1), Constant()])
    later = fitted(model, pd.Series(y[:550]), 200).append(y[550:800])
    assert wave[549] < -0.6 and wave[799] > 0.9
    assert later.curve("ar1")["mean"].iloc[-1] == pytest.approx(0.6 * wave[799], abs=0.25)
    assert later.effects()["x0"]["mean"].iloc[-1] == pytest.approx(wave[799], abs=0.35)


def test_a_followed_fit_saves_and_does_not_depend_on_the_batches(tmp_path):
    y = lsb.simulate(260, sigma=np.linspace(1, 3, 260), seed=1)
    fit = fitted(Model(sigma=Smooth()), y[:200], 100)
    later = fit.append(y[200:230]).append(y[230:])
    later.save(tmp_path / "fit.nc")
    for other in (fit.append(y[200:]), lsb.load(tmp_path / "fit.nc")):
        pd.testing.assert_series_equal(band(other), band(later))


def test_a_stepwise_score_does_not_see_ahead():
    y = lsb.simulate(240, sigma=np.linspace(1, 3, 240), seed=1)
    fit = fitted(Model(sigma=Smooth()), y[:200], 100)
    calm, wild = (
        fit.score(y[200:] * np.where(np.arange(40) < 20, 1, k), seed=1, stepwise=True)
        for k in (1, 5)
    )
    pd.testing.assert_frame_equal(calm.iloc[:20], wild.iloc[:20])
    assert wild["sd"].iloc[-1] > 1.5 * calm["sd"].iloc[-1]


@pytest.mark.parametrize("more", [1, 30, 1000])
def test_an_update_gives_the_exact_posterior_of_a_trend(more):
    y = 0.01 * np.arange(200 + more) + lsb.simulate(200 + more, seed=3)
    model = Model(mean=Polynomial(1, prior=lsb.Prior("Normal", mu=0, sigma=100)), sigma=1.0)
    later = quietly(fitted(model, y[:200], 1000).append, y[200:], update=True)
    assert later.appended == 0 and len(later.y) == len(y)
    assert is_reweighted(later) or more == 1000
    columns = np.vander(np.arange(len(y)), 2)
    mean = columns[-1] @ np.linalg.lstsq(columns, y)[0]
    sd = (columns[-1] @ np.linalg.solve(columns.T @ columns, columns[-1])) ** 0.5
    ours = later.curve("mean").iloc[-1]
    assert ours["mean"] == pytest.approx(mean, abs=0.12 * sd)
    assert ours["sd"] == pytest.approx(sd, rel=0.08)


MODELS = {
    "memory": Model(d=Constant(), ar=[Constant()], shocks=lsb.StudentT()),
    "smooth": Model(d=Smooth(), sigma=Smooth()),
    "jumps": Model(mean=Adaptive()),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("more", [3, pytest.param(600, marks=pytest.mark.slow)])
def test_an_update_agrees_with_a_fresh_fit(name, more):
    y = lsb.simulate(500 + more, d=0.2 * (name != "jumps"), seed=1)
    y[250:] += 2 * (name == "jumps")
    later = quietly(fitted(MODELS[name], y[:500], 1000).append, y[500:], update=True)
    fresh = fitted(MODELS[name], y, 1000, seed=2)
    assert is_reweighted(later) or more > 3
    for curve in fresh.estimated:
        ours, theirs = (fit.curve(curve).iloc[[0, 240, 260, -1]] for fit in (later, fresh))
        assert (abs(ours["mean"] - theirs["mean"]) < 0.2 * theirs["sd"]).all()
        widths = (table["upper"] - table["lower"] for table in (ours, theirs))
        np.testing.assert_allclose(*widths, rtol=0.2)


def test_updates_sample_again_before_the_draws_wear_out():
    y = lsb.simulate(400, d=0.2, seed=1)
    fit, ways = fitted(Model(d=Constant()), y[:40], 200), set()
    for start in range(40, 400, 12):
        fit = quietly(fit.append, y[start : start + 12], update=True)
        ways.add(is_reweighted(fit))
        assert np.unique(fit.idata["posterior"]["sigma_level"]).size > 100
    assert ways == {True, False}
    assert fit.curve("d")["mean"].iloc[0] == pytest.approx(
        Model(d=Constant()).mle(y).params["d[0]"], abs=0.02
    )


def test_an_update_keeps_each_draws_likelihood_for_the_next(tmp_path):
    y = lsb.simulate(204, d=0.2, seed=1)
    once = fitted(Model(d=Constant()), y[:200]).append(y[200:202], update=True)
    kept = once.idata["sample_stats"]["fitted_log_likelihood"]
    np.testing.assert_allclose(kept, once.log_likelihood().sum("time"))

    once.save(tmp_path / "fit.nc")
    without = lsb.load(tmp_path / "fit.nc")
    del without.idata["sample_stats"]["fitted_log_likelihood"]
    ours, theirs = (fit.append(y[202:], update=True).summary() for fit in (once, without))
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)


def test_a_surprise_is_sampled_afresh():
    y = np.r_[lsb.simulate(200, seed=1), 8 + lsb.simulate(10, seed=2)]
    later = quietly(fitted(Model(mean=Adaptive()), y[:200]).append, y[200:], update=True)
    assert not is_reweighted(later)
    assert band(later)["mean"] == pytest.approx(8, abs=1)


def test_an_update_takes_covariates_limits_and_gaps(tmp_path):
    years, rng = np.arange(1900, 2020), np.random.default_rng(1)
    rain = pd.Series(rng.normal(size=120), years, name="rain")
    y = (2 * rain + rng.normal(size=120)).clip(-2).rename("flow").mask(years == 2010).loc[1920:]
    model = Model(mean=Regression(rain.loc[:2004]))
    fit = fitted(model, lsb.Measured(y.loc[:2004], below=-2))
    later = quietly(fit.append, y.loc[2005:], X=rain.loc[2005:], update=True)
    later.save(tmp_path / "fit.nc")
    later = lsb.load(tmp_path / "fit.nc")
    fresh = fitted(Model(mean=Regression(rain)), lsb.Measured(y, below=-2))
    assert later.record == fresh.record and "importance resampling" in later.methods()
    ours, theirs = (one.summary().loc["mean[rain]"] for one in (later, fresh))
    assert ours["mean"] == pytest.approx(theirs["mean"], abs=0.25 * theirs["sd"])
    assert later.hindcast(seed=1).table.index[0] == 1900
    with pytest.raises(lsb.InputError, match="covariate"):
        fit.append(y.loc[2005:], update=True)


def test_a_panel_and_its_sites_update():
    y = pd.DataFrame({name: lsb.simulate(220, d=0.3, seed=k) for k, name in enumerate("ab")})
    panel = lsb.Panel(Model(d=Constant()), pooling={"d": "complete"})
    fit, fresh = fitted(panel, y.iloc[:200]), fitted(panel, y).curve("d").iloc[0]
    ours = quietly(fit.append, y.iloc[200:], update=True).curve("d").iloc[0]
    assert ours["mean"] == pytest.approx(fresh["mean"], abs=0.25 * fresh["sd"])
    site = quietly(fit["b"].append, y["b"].iloc[200:], update=True)
    assert site.site == "b" and site.parent.y["a"].iloc[200:].isna().all()


@pytest.mark.parametrize("weights", [None, [0.3, 0.7]])
@pytest.mark.parametrize("more", [5, 400])
def test_an_average_learns_its_weights_by_bayes_rule(weights, more):
    y, sigmas = lsb.simulate(100 + more, sigma=1.05, seed=1), (1.0, 1.1)
    mean = Constant(prior=lsb.Prior("Normal", mu=0, sigma=1))
    fits = {sigma: fitted(Model(mean=mean, sigma=sigma), y[:100]) for sigma in sigmas}
    before = quietly(lsb.average, fits, weights)

    def log_density(values, sigma):
        return stats.multivariate_normal(cov=sigma**2 * np.eye(len(values)) + 1).logpdf(values)

    gains = [log_density(y, sigma) - log_density(y[:100], sigma) for sigma in sigmas]
    after = quietly(before.append, y[100:])
    odds = [np.log(one.weights[1.0] / one.weights[1.1]) for one in (before, after)]
    assert odds[1] - odds[0] == pytest.approx(gains[0] - gains[1], abs=0.1)
    assert after.appended == 0 and len(after.y) == len(y)
    kept = before.append(y[100:], update=False)
    assert kept.appended == more and kept.weights.equals(before.weights)


def test_update_must_be_true_or_false():
    with pytest.raises(lsb.InputError, match="update"):
        fitted(Model(), lsb.simulate(30, seed=1), 20).append(1.0, update="yes")
