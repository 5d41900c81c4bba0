import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lsbayes as lsb
from lsbayes import Constant, Model, Prior
from tests import dense_reference as dense

pytestmark = pytest.mark.filterwarnings("ignore::lsbayes.ConvergenceWarning")
QUICK = {"chains": 1, "tune": 100, "seed": 1, "workers": 1}
Y = pd.Series(lsb.simulate(80, d=0.4, mean=10.0, seed=1), pd.RangeIndex(1921, 2001, name="year"))
Y.loc[[1930, 1980]] = np.nan
LEVEL = Constant(Prior("Normal", mu=10, sigma=2))
MEMORY = {"white": 0.0, "long": 0.4}


def fitted(y=Y, **curves):
    model = Model(**{"mean": LEVEL, "sigma": 1.0} | curves)
    return model.fit(y, draws=20, chains=1, tune=30, seed=1, progressbar=False)


def exact_scores(d, times):
    """With only a normal mean unknown, the series is jointly normal."""
    covariance = dense.fractional_covariance(np.full(80, d), np.ones(80)) + 2**2
    totals = [dense.loglik(Y.where(Y.index <= t).to_numpy() - 10, covariance) for t in times]
    before = dense.loglik(Y.where(Y.index < times[0]).to_numpy() - 10, covariance)
    return np.diff(totals, prepend=before)


@pytest.fixture(scope="module")
def fits():
    return {label: fitted(d=d) for label, d in MEMORY.items()}


@pytest.fixture(scope="module")
def table(fits):
    return lsb.compare(fits, draws=1000, **QUICK)


def test_scores_are_the_exact_predictive_densities(table):
    times = Y.dropna().index[39:]
    assert table.pointwise.index.equals(times)
    exact = pd.DataFrame({label: exact_scores(d, times) for label, d in MEMORY.items()}, times)
    assert table.index.tolist() == exact.sum().sort_values(ascending=False).index.tolist()
    for label, scores in exact.items():
        np.testing.assert_allclose(table.pointwise[label], scores, atol=0.1)
        assert table.at[label, "elpd"] == pytest.approx(scores.sum(), abs=0.3)
        assert table.at[label, "se"] == pytest.approx(scores.std(ddof=0) * 39**0.5, rel=0.05)
    difference = exact["long"] - exact["white"]
    assert table["dse"].iloc[1] == pytest.approx(difference.std(ddof=0) * 39**0.5, rel=0.05)


def test_exact_refits_at_every_time(fits):
    table = lsb.compare(fits, start=1998, exact=True, draws=400, **QUICK)
    assert table["refits"].tolist() == [3, 3]
    for label, d in MEMORY.items():
        expected = exact_scores(d, [1998, 1999, 2000])
        np.testing.assert_allclose(table.pointwise[label], expected, atol=0.05)


def test_whittle_and_transformed_fits_are_scored_in_the_datas_units():
    def pinned(value):
        return Constant(Prior("Normal", mu=value, sigma=1e-4))

    fits = {
        "kalman": fitted(d=0.4, mean=pinned(10)),
        "whittle": fitted(d=0.4, mean=pinned(10), likelihood=lsb.Whittle()),
        "log": fitted(mean=pinned(2.3), sigma=0.2, transform="log"),
    }
    scores = lsb.compare(fits, start=1990, draws=100, **QUICK).pointwise
    np.testing.assert_allclose(scores["whittle"], scores["kalman"], atol=1e-3)
    expected = stats.lognorm.logpdf(Y.loc[1990:], 0.2, scale=np.exp(2.3))
    np.testing.assert_allclose(scores["log"], expected, atol=1e-3)


def test_later_values_do_not_move_a_score():
    def scores(y):
        fits = {d: fitted(y, d=d, mean=Constant(), sigma=Constant()) for d in (0.0, 0.4)}
        return lsb.compare(fits, start=1990, draws=100, **QUICK).pointwise.sort_index(axis=1)

    one, other = scores(Y), scores(Y.mask(Y.index == 2000, 50.0))
    pd.testing.assert_frame_equal(one.loc[:1999], other.loc[:1999])
    assert (other.loc[2000] < one.loc[2000]).all()


def test_appended_values_are_scored_under_a_fixed_array():
    fits = {"number": fitted(Y[:-2], d=0.4), "array": fitted(Y[:-2], d=np.full(78, 0.4))}
    fits = {label: fit.append(Y[-2:]) for label, fit in fits.items()}
    scores = lsb.compare(fits, start=1995, draws=100, **QUICK).pointwise
    assert scores.index[-1] == 2000
    np.testing.assert_allclose(scores["array"], scores["number"])


def test_plots_show_the_differences(table):
    np.testing.assert_allclose(table.plot().lines[1].get_xdata().astype(float), table["elpd_diff"])
    ax = table.plot(kind="cumulative")
    np.testing.assert_allclose([line.get_ydata()[-1] for line in ax.lines], table["elpd_diff"])
    assert ax.get_xlabel() == "year"


@pytest.mark.parametrize(
    ("other", "cause"), [(Y[:-1], "one runs from"), (Y.mask(Y.index == 1950), "differ at 1950")]
)
def test_fits_of_different_data_are_refused(fits, other, cause):
    with pytest.raises(lsb.InputError, match=cause):
        lsb.compare({"all": fits["long"], "other": fitted(other)})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": 1922}, "start must leave"),
        ({"start": 2000}, "start must leave"),
        ({"draws": 20}, "draws x chains"),
        ({"exact": "yes"}, "exact"),
        ({"fits": {"a": Model(), "b": Model()}}, "must be a Fit"),
        ({"fits": []}, "two or more"),
    ],
)
def test_bad_input(fits, options, cause):
    with pytest.raises(lsb.InputError, match=cause):
        lsb.compare(**{"fits": fits} | options)


@pytest.mark.slow
def test_a_state_dependent_model_is_scored_and_wins_where_it_is_true():
    y, shocks = np.zeros(150), np.random.default_rng(1).normal(size=150)
    for t in range(1, 150):
        y[t] = -0.9 * np.tanh(2 * y[t - 1]) * y[t - 1] + shocks[t]
    curves = {"linear": Constant(), "lagged": lsb.Smooth(over=1, knots=5)}
    fits = {name: fitted(y, ar=[curve], mean=0) for name, curve in curves.items()}
    table = lsb.compare(fits, draws=300, **QUICK)
    assert table.index[0] == "lagged"
    truth = stats.norm.logpdf(shocks[75:])
    assert table.at["lagged", "elpd"] == pytest.approx(truth.sum(), abs=5)

    scores = lsb.backtest(
        fits["lagged"].model, y, 2, range(99, 148), refit_every=49, draws=100, **QUICK
    )
    first = scores.forecasts.xs(1, level="horizon")
    assert first["log_score"].sum() == pytest.approx(truth[25:-1].sum(), abs=5)
    assert np.isfinite(scores).all(axis=None)
