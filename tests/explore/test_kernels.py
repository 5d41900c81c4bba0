"""Kernel estimates of a density, and of a state-dependent autoregression."""

from inspect import signature

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import lsbayes as lsb
from lsbayes.explore import kernel_density, state_dependent_ar
from tests.quick import ROUGH, fitted

TWO_HUMPS = lsb.simulate(300, mean=4.0 * (np.arange(300) % 3 == 0), seed=1)


def true_ar(state):
    return 0.2 + 0.6 * np.tanh(state)


def nonlinear(length, seed):
    y = lsb.simulate(length, seed=seed)
    for t in range(1, length):
        y[t] += true_ar(y[t - 1]) * y[t - 1]
    return y


def test_the_density_is_that_of_scipy():
    table = kernel_density(np.r_[TWO_HUMPS, np.nan], bandwidth=0.4, seed=1)
    theirs = stats.gaussian_kde(TWO_HUMPS, 0.4 / TWO_HUMPS.std(ddof=1))(table.index)
    assert table["density"].to_numpy() == pytest.approx(theirs, abs=2e-4)


def test_the_rules_for_the_bandwidth():
    def width(rule, y=TWO_HUMPS):
        return kernel_density(y, bandwidth=rule, replicates=20).attrs["bandwidth"]

    peer = sm.nonparametric.KDEMultivariate
    seed = {"rng": 1} if "rng" in signature(peer).parameters else {}  # only newer ones ask for it
    theirs = peer(TWO_HUMPS, "c", bw="cv_ls", **seed).bw[0]
    assert width("cv") == pytest.approx(theirs, rel=0.07)  # the spacing of those that are tried
    assert width("normal") == pytest.approx(1.06 * TWO_HUMPS.std(ddof=1) / 300**0.2)
    wild = stats.cauchy.rvs(size=300, random_state=1)
    assert width("robust", wild) == pytest.approx(0.79 * stats.iqr(wild) / 300**0.2)

    def shift(width):
        quartiles = np.quantile(TWO_HUMPS, shares := np.array([0.25, 0.5, 0.75]))
        smoothed = stats.norm.cdf(quartiles[:, None], TWO_HUMPS, width).mean(axis=1)
        return (np.abs(smoothed - shares) / np.sqrt(shares * (1 - shares) / 300)).max()

    assert shift(width("quartiles")) <= 1 < shift(1.1 * width("quartiles"))
    assert "many values are equal" in repr(kernel_density(TWO_HUMPS.round(), bandwidth="cv"))


def test_the_band_holds_the_whole_smoothed_density_of_a_correlated_series():
    held = []
    for seed in range(60):
        y = lsb.simulate(400, ar=[0.5], seed=seed)
        table = kernel_density(y, bandwidth=0.4, prob=0.8, replicates=60, seed=seed)
        truth = stats.norm.pdf(table.index, scale=np.sqrt(4 / 3 + 0.4**2))
        held.append(((table["lower"] <= truth) & (truth <= table["upper"])).all())
    assert stats.binomtest(sum(held), 60, 0.8).pvalue > 0.01


def test_a_parametric_law_gets_weight_only_where_it_fits():
    flows = np.exp(lsb.simulate(300, seed=1))
    right, wrong = (kernel_density(flows, parametric=law) for law in ("lognormal", "normal"))
    assert right.attrs["weight"] > 0.8 > 0.2 > wrong.attrs["weight"]
    assert np.trapezoid(right["combined"], right.index) == pytest.approx(1, abs=0.01)
    right.plot()


def test_the_autoregression_is_weighted_least_squares():
    y = pd.Series(nonlinear(200, 1)).mask(np.arange(200) == 50)
    table = state_dependent_ar(y, order=2, over=3, bandwidth=0.7, states=[0.5], seed=1)
    x = y - y.mean()
    past, weights = np.c_[x.shift(1), x.shift(2)], stats.norm.pdf(y.shift(3), 0.5, 0.7)
    theirs = sm.WLS(x, past, weights, missing="drop").fit(cov_type="HC0")
    assert table["estimate"].tolist() == pytest.approx(theirs.params.tolist())
    assert (table["upper"] - table["lower"]).tolist() == pytest.approx(
        3.92 * theirs.bse.values, rel=0.2
    )
    plain = sm.WLS(x, past, 1 + 0 * weights, missing="drop").fit()
    assert table["linear"].tolist() == pytest.approx(plain.params.tolist())
    assert len(table.plot()) == 2


def test_the_linear_fit_gets_weight_only_where_it_is_right():
    curved = state_dependent_ar(nonlinear(1000, 1), replicates=20, seed=1)
    assert curved.attrs["weight"] < 0.2
    assert curved["estimate"].iloc[-1] - curved["estimate"].iloc[0] > 0.5
    straight = state_dependent_ar(lsb.simulate(1000, ar=[0.5], seed=1), replicates=20, seed=1)
    assert np.abs(straight["combined"] - 0.5).max() < 0.1


@pytest.mark.filterwarnings(ROUGH)
def test_on_the_lynx_it_agrees_with_a_smooth_curve_over_the_last_value(reference_data):
    y = np.log10(lsb.read_series(reference_data / "series/lynx.csv"))
    fit = fitted(lsb.Model(ar=[lsb.Smooth(over=1, knots=6)] * 2, mean=y.mean()), y)
    by_state = fit.curve("ar2").groupby(y.shift(1)).first()
    table = state_dependent_ar(y, order=2, states=by_state.index, seed=1).loc["ar2"]
    assert ((table["lower"] < by_state["upper"]) & (by_state["lower"] < table["upper"])).all()
    for curve in (table["estimate"], by_state["mean"]):  # the crash after a boom is the steeper
        assert curve.iloc[-1] < curve.iloc[0] - 0.2


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: kernel_density(TWO_HUMPS, bandwidth="scott"), "'normal', 'robust'"),
        (lambda: kernel_density(TWO_HUMPS, bandwidth=0), "above 0"),
        (lambda: kernel_density(TWO_HUMPS, bandwidth=1e-9), "too many to draw"),
        (lambda: kernel_density(TWO_HUMPS, parametric="gamma"), "positive values"),
        (lambda: state_dependent_ar(TWO_HUMPS[:12], order=2), "Only 10 times"),
        (lambda: state_dependent_ar(TWO_HUMPS, states=[]), "at least one"),
        (lambda: state_dependent_ar(TWO_HUMPS, bandwidth="wide"), "'cv'"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(lsb.InputError, match=cause):
        call()
