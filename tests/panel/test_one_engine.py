"""A series is a panel of one, and a panel does all that a series does."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import lsbayes as lsb
from lsbayes import Adaptive, Constant, Model, Panel, Polynomial, Smooth
from lsbayes.design.design import Design
from lsbayes.errors import held
from lsbayes.inference.target import Target
from tests import dense_reference as dense
from tests.panel.cases import CORRELATION, QUICK, network

pytestmark = pytest.mark.filterwarnings("ignore::lsbayes.ConvergenceWarning")
Y = network(70)
REFITS = {"draws": 100, "chains": 1, "tune": 100, "seed": 1, "workers": 1}


@pytest.fixture(scope="module")
def fit():
    panel = Panel(Model(d=Smooth(knots=4), noise=Constant()), {"d": "partial"}, True)
    with held():
        return panel.fit(Y.iloc[:60], **QUICK)


@pytest.mark.parametrize("sampler", ["nutpie", "auto"])
def test_a_panel_of_one_site_is_the_plain_model(sampler, tmp_path):
    y, model = network(240)[["a"]], Model(d=Smooth(knots=4), sigma=Polynomial(1))
    plain = model.fit(y["a"], sampler=sampler, **QUICK)
    Panel(model, {"d": "partial"}, True).fit(y, sampler=sampler, **QUICK).save(tmp_path / "fit.nc")
    panel = lsb.load(tmp_path / "fit.nc")
    assert_array_equal(panel["a"].summary(), plain.summary())
    assert_array_equal(panel.curve("d"), plain.curve("d"))
    assert_array_equal(panel.forecast(9, seed=1).table, plain.forecast(9, seed=1).table)
    assert panel.check().loc["a"].equals(pd.DataFrame(plain.check()))
    model = model.replace(d=Constant())
    assert Panel(model).mle(y).loglik == model.mle(y["a"]).loglik


@pytest.mark.parametrize(
    ("single", "whole"), [(lsb.Fit, lsb.PanelFit), (lsb.Estimate, lsb.PanelEstimate)]
)
def test_a_panel_has_every_member_that_a_series_has(single, whole):
    assert {name for name in dir(single) if not name.startswith("_")} - {*dir(whole)} == {"parent"}


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: fit.residuals(),
        lambda fit: fit.check_acf(5, seed=1),
        lambda fit: fit.spectrum(3, 4),
        lambda fit: fit.forecast(3, seed=1).table,
        lambda fit: fit.signal(seed=1).table,
    ],
)
def test_a_panel_s_table_holds_each_site_s(fit, ask):
    table = ask(fit)
    assert_array_equal(table.loc["b"], ask(fit["b"]))
    assert table.index.names[0] == "site"


def test_a_site_keeps_its_panel_when_it_is_saved_or_appended_to(fit, tmp_path):
    later = fit.append(Y.iloc[60:65, :2])
    assert later.appended == 5 and later.y["c"].iloc[60:].isna().all()
    later["c"].save(tmp_path / "c.nc")
    for site in (lsb.load(tmp_path / "c.nc"), pickle.loads(pickle.dumps(later["c"]))):
        assert (site.site, site.panel) == ("c", fit.panel) and site.parent.y.equals(later.y)
        assert_array_equal(site.forecast(2, seed=1).draws, later.forecast(2, seed=1)["c"].draws)
    alone = fit["a"].append(Y["a"].iloc[60:62])
    assert alone.parent.y.iloc[60:].count().tolist() == [2, 0, 0]


def test_a_site_learns_from_values_that_are_appended_to_its_neighbour(fit):
    low, high = (fit.append({"a": [10 + shock]}).fill_gaps(seed=1)["b"].table for shock in (-3, 3))
    assert (high - low)["mean"].iloc[-1] > 3 * 50  # the truth is 0.8 of 6 shocks of 50


def test_a_panel_s_terms_add_up_to_the_dense_likelihood_and_reach_arviz():
    y = network(50)
    fit = Panel(Model(d=Constant()), correlated=True).fit(y, **QUICK)
    first = {
        name: [fit[s].curve_draws(name, [1901]).values.flat[0] for s in fit]
        for name in fit.estimated
    }
    covariances = [
        dense.fractional_covariance(np.full(50, d), np.full(50, sigma))
        for d, sigma in zip(first["d"], first["sigma"], strict=True)
    ]
    expected = dense.panel_loglik(
        (y - first["mean"]).to_numpy().T, covariances, fit._draws.correlation(0)
    )
    assert fit.log_likelihood()[0, 0].sum() == pytest.approx(expected, abs=0.03)
    tree = fit.to_arviz(seed=1)
    assert tree["log_likelihood"]["y"][0, 0].sum() == pytest.approx(expected, abs=0.03)
    assert_array_equal(tree["observed_data"]["y"], y.T.stack().dropna())
    assert tree["posterior_predictive"]["y"].shape == tree["log_likelihood"]["y"].shape


def skewed_network(length, law, seed=1):
    """Sites with d = 0.25, whose errors have a skewed law and a Gaussian copula."""
    scores = np.random.default_rng(seed).multivariate_normal(np.zeros(3), CORRELATION, length)
    factor = np.linalg.cholesky(dense.fractional_covariance(np.full(length, 0.25), np.ones(length)))
    return pd.DataFrame(factor @ law.from_scores(scores, *law.given.values()), columns=[*"abc"])


def hansen(z, df, skew):
    """Return his log density and distribution function, from scipy's t."""
    c = stats.t.pdf(0, df) * np.sqrt(df / (df - 2))
    a = 4 * skew * c * (df - 2) / (df - 1)
    b = np.sqrt(1 + 3 * skew**2 - a**2)
    upper = b * z + a > 0
    t = (b * z + a) / np.where(upper, 1 + skew, 1 - skew) * np.sqrt(df / (df - 2))
    share = np.where(upper, 1 - (1 + skew) * stats.t.sf(t, df), (1 - skew) * stats.t.cdf(t, df))
    return np.log(b * np.sqrt(df / (df - 2))) + stats.t.logpdf(t, df), share


def test_correlated_skewed_shocks_have_the_dense_copula_s_likelihood():
    y = skewed_network(90, lsb.SkewT(6, 0.4))
    y.iloc[:7, 0] = y.iloc[40:44, 1] = np.nan
    estimate = Panel(Model(d=Constant(), shocks=lsb.SkewT()), correlated=True).mle(y)
    scores, expected = y * np.nan, 0.0
    for site, seen in y.notna().items():
        mean, d, sigma, df, skew = estimate[site].params
        covariance = dense.fractional_covariance(np.full(90, d), np.full(90, sigma))
        factor = np.linalg.cholesky(covariance[seen][:, seen])
        density, share = hansen(np.linalg.solve(factor, y[site][seen] - mean), df, skew)
        scores.loc[seen, site] = stats.norm.ppf(share)
        expected += density.sum() - np.log(np.diag(factor)).sum()
    for _, row in scores.iterrows():
        now = row.dropna()
        joint = stats.multivariate_normal(cov=estimate.correlation().loc[now.index, now.index])
        expected += joint.logpdf(now) - stats.norm.logpdf(now).sum()
    assert estimate.loglik == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("ar", [(), [Constant()]])
def test_the_copula_s_gradient_is_that_of_its_value(ar):
    panel = Panel(Model(d=Constant(), ar=ar, shocks=lsb.SkewT()), {"df": "complete"}, True)
    target = Target(Design.of(panel, Y))
    x = target.start(np.random.default_rng(1), 0.4)
    slopes = [(target.value(x + h) - target.value(x - h)) / 2e-6 for h in 1e-6 * np.eye(len(x))]
    assert_allclose(target(x)[1], slopes, rtol=1e-5, atol=1e-5)


def test_the_copula_is_recovered_and_forecasts_keep_it():
    model = Model(d=Constant(), shocks=lsb.SkewT())
    pooling = dict.fromkeys(["d", "df", "skew"], "complete")
    estimate = Panel(model, pooling, True).mle(skewed_network(1200, lsb.SkewT(6, 0.4)))
    truth = pd.Series({"d[0]": 0.25, "df": 6, "skew": 0.4})
    assert ((estimate["a"].params - truth).abs() / estimate["a"].stderr).max() < 3
    assert_allclose(estimate.correlation(), CORRELATION, atol=0.07)
    paths = estimate.forecast(1, seed=1, draws=4000).draws.values.reshape(-1, 3)
    ranks = 6 / np.pi * np.arcsin(estimate.correlation() / 2)
    assert_allclose(stats.spearmanr(paths).statistic, ranks, atol=0.05)
    assert (stats.skew(paths) > 0.5).all()


def test_a_pooled_sigma_and_mean_have_the_dense_maximum():
    u, rng = np.arange(1, 151) / 150, np.random.default_rng(1)
    y = pd.DataFrame({k: 10**k * (2 * u + np.exp(u) * rng.standard_normal(150)) for k in range(2)})
    pooling = {"mean": "complete", "sigma": "complete"}
    estimate = Panel(Model(mean=Polynomial(1), sigma=Polynomial(1)), pooling).mle(y)
    z, sds = (y / y.std(ddof=0)).to_numpy(), y.std(ddof=0).to_numpy()

    def loss(v):
        mean, sigma = v[:2] + v[2] * u[:, None], np.exp(v[3:5] + v[5] * u[:, None])
        return -stats.norm.logpdf(z, mean, sigma).sum() + 150 * np.log(sds).sum()

    best = optimize.minimize(loss, np.zeros(6))
    assert estimate.loglik == pytest.approx(-best.fun, abs=1e-4)
    assert_allclose(estimate.curve("sigma")["mean"], np.exp(best.x[5] * (u - u.mean())), rtol=1e-3)
    band = estimate[1].curve("sigma")
    assert_allclose(band["mean"], sds[1] * np.exp(best.x[4] + best.x[5] * u), rtol=1e-3)
    assert ((band["lower"] < 10 * np.exp(u)) & (10 * np.exp(u) < band["upper"])).all()


def test_a_panel_s_bootstrap_agrees_with_its_standard_errors():
    estimate = Panel(Model(d=Constant()), {"d": "complete"}, True).mle(network(300))
    assert_allclose(estimate.bootstrap(80, seed=1).std(), estimate.stderr, rtol=0.4)


@pytest.mark.parametrize(
    ("how", "rises"), [("none", [4, 0, -4]), ("partial", [4, 0, -4]), ("complete", [3, 3, 3])]
)
@pytest.mark.slow
def test_the_jumps_of_a_panel_s_sites_are_found(how, rises):
    starts = [40, 40, 40 if how == "complete" else 20]
    noise = network(70, d=0.0, gaps=False).reset_index(drop=True)
    y = (noise - noise.mean()) / noise.std() + (np.arange(70)[:, None] >= starts) * rises
    fit = Panel(Model(mean=Adaptive()), {"mean": how}, True).fit(y, **QUICK | {"tune": 100})
    for site, start, rise in zip(fit, starts, rises, strict=True):
        likely = fit[site].breaks("mean").query("probability > 0.5")
        assert likely.index.tolist() == ([start] if rise else [])
        assert_allclose(likely["size"], rise, atol=1)
    assert fit.breaks("mean").index.nlevels == (1 if how == "complete" else 2)


def test_the_sites_that_share_a_curve_help_to_score_one_of_them():
    y = pd.DataFrame({k: lsb.simulate(120, d=0.45, seed=k) for k in range(12)})
    y.iloc[:95, 0] = np.nan
    model = Model(d=Constant())
    site = Panel(model, {"d": "complete"}).fit(y, **QUICK)[0]
    fits = {"with": site, "alone": model.fit(site.y, **QUICK)}
    scores = lsb.compare(fits, start=107, **REFITS).pointwise
    knowing = Model(d=0.45).fit(site.y, **QUICK)
    known = lsb.compare({"it": knowing, "alone": fits["alone"]}, start=107, **REFITS).pointwise[
        "it"
    ]
    assert (scores["with"] - known).abs().sum() < (scores["alone"] - known).abs().sum()


@pytest.mark.slow
def test_compare_prefers_the_correlation_that_the_sites_have():
    panels = Panel(Model(d=Constant())).vary("correlated", [False, True])
    table = lsb.compare({label: p.fit(Y, **QUICK) for label, p in panels.items()}, **REFITS)
    gain = -np.linalg.slogdet(CORRELATION)[1] / 2 * len(table.pointwise)
    assert table.index[0] == "correlated=True"
    assert -table["elpd_diff"].iloc[1] == pytest.approx(gain, abs=3 * table["dse"].iloc[1])


def test_a_backtest_of_a_panel_scores_every_site():
    panel = Panel(Model(d=Constant()), {"d": "complete"}, True)
    table = lsb.backtest(panel, Y, 2, [1940, 1945, 1950], refit_every=2, **REFITS)
    assert table["count"].tolist() == [9, 9] and table["coverage"].min() > 0.7
    assert table.forecasts.loc[(1945, "b", 2), ["time", "observed"]].tolist() == [
        1947,
        Y.at[1947, "b"],
    ]
    assert len(table.plot(kind="forecasts")) == 3 and table.plot().size == 4


def test_a_study_of_panels_follows_the_shared_curve_and_each_site_s():
    panels = Panel(Model(d=Constant()), {"d": "partial"}).vary("pooling", [{"d": "partial"}, {}])
    study = lsb.sensitivity_study(Y, panels, **REFITS)
    shifts = study.loc["pooling={}", "shift"]
    assert np.isnan(shifts["d"]) and np.isfinite(shifts["d at 'a'"])
    assert study.plot() is not None
