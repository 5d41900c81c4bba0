"""`check` names each kind of misfit, and its advice can be pasted and mends it."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lsbayes as lsb
from lsbayes import Constant, Model
from lsbayes.cli.messages import line
from lsbayes.diagnostics import spikes
from lsbayes.diagnostics.residuals import errors_of
from lsbayes.limits import MIN_OBSERVED
from tests import dense_reference as dense
from tests.quick import QUICK, ROUGH, fitted, series
from tests.studies.misfits import MISFITS
from tests.studies.real_records import advised

pytestmark = pytest.mark.filterwarnings(ROUGH, "ignore::lsbayes.DataWarning")
ROWS = [
    "memory",
    "tails",
    "skew",
    "spikes",
    "correlation",
    "season",
    "scale",
    "ties",
    "persistence",
]
MONTHS = pd.period_range("1901-04", periods=1000, freq="M")
WAVE = np.cos(2 * np.pi * np.arange(1000) / 12)
CASES = MISFITS | {
    "filled with one value": (
        lambda seed: np.where(np.arange(1000) % 7, lsb.simulate(1000, d=0.2, seed=seed), 0.25),
        "ties",
    ),
    "frozen gauge": (
        lambda seed: lsb.simulate(1000, seed=seed).repeat([1, 1, 15, 1] * 2 + [1] * 992)[:1000],
        "ties",
    ),
    "frozen, with gaps": (
        lambda seed: np.r_[np.resize([1, 1, 1, np.nan], 24), lsb.simulate(976, seed=seed)],
        "ties",
    ),
    "seasonal spread": (lambda seed: lsb.simulate(1000, sigma=1 + WAVE / 3, seed=seed), "season"),
    "differenced twice": (lambda seed: np.diff(lsb.simulate(1001, d=0.2, seed=seed)), "memory"),
    "lognormal": (lambda seed: np.exp(lsb.simulate(1000, d=0.3, sigma=0.5, seed=seed)), "skew"),
}


def followed(fit, advice):
    found = eval(re.search("`(.*)`", advice)[1], {"lsb": lsb, "fit": fit})
    return found.mle(fit.y) if isinstance(found, Model) else found


@pytest.mark.parametrize("misfit", CASES)
def test_the_right_row_fails_and_its_advice_helps(misfit):
    make, row = CASES[misfit]
    fit = Model(d=Constant()).mle(pd.Series(make(1), MONTHS))
    table = fit.check()
    assert (table.index.tolist(), list(table)) == (ROWS, ["passed", "statistic", "advice"])
    assert not table.at[row, "passed"]
    assert (table["passed"] == (table["advice"] == "")).all()
    assert repr(fit).startswith("The model does not fit")
    for _ in range(2):
        if not table.at[row, "passed"]:
            table = (fit := followed(fit, table.at[row, "advice"])).check()
    assert table.at[row, "passed"]


def test_a_true_model_seldom_fails():
    samples = (lsb.simulate(150, d=0.2, seed=seed) for seed in range(100))
    failed = [not Model(d=Constant()).mle(y).check()["passed"].all() for y in samples]
    assert sum(failed) <= stats.binom.ppf(0.95, 100, 0.05)


@pytest.mark.parametrize("shocks", [lsb.Gaussian(), lsb.StudentT()], ids=repr)
def test_spikes_are_listed_and_large_shocks_are_not(shocks):
    model, y = (
        Model(d=Constant(), shocks=shocks),
        pd.Series(lsb.simulate(1000, d=0.3, seed=1), MONTHS),
    )
    assert model.mle(y).spikes().empty
    y.iloc[50::100] += 8
    assert model.mle(y).spikes().equals(MONTHS[50::100])
    assert model.mle(lsb.simulate(1000, d=0.3, shocks=lsb.StudentT(3), seed=1)).spikes().empty


def test_a_value_left_out_is_judged_by_the_inverse_covariance():
    y = series(ar=[0.6]).mask(lambda y: y.index == 1950)
    errors = errors_of(Model(ar=[0.6], sigma=1.0).mle(y)._draws.shared)
    seen, ones = y.notna().to_numpy(), np.ones(len(y))
    inverse = np.linalg.inv(dense.recursive_covariance(0 * ones, ones, [0.6 * ones])[seen][:, seen])
    pull, precision = spikes._left_out(errors, y.to_numpy())
    np.testing.assert_allclose(pull[seen], inverse @ (y - errors.curves[0])[seen], atol=1e-8)
    np.testing.assert_allclose(precision[seen], np.diag(inverse), rtol=1e-8)


@pytest.mark.filterwarnings("error::lsbayes.ModelWarning")
def test_a_fit_warns_once_and_still_counts_as_converged():
    model, y = Model(d=Constant()), series(d=1)
    options = {"seed": 1, "cores": 1, "progressbar": False}
    with pytest.warns(lsb.ModelWarning, match="d presses on its bound") as caught:
        fit = model.fit(y, **options)
    assert (len(caught), fit.converged) == (1, True)
    assert repr(model.fit(y, **options, check=False)).startswith("The model does not fit")
    assert len(fit.check().plot().texts) == len(ROWS)


def test_a_batch_gives_each_verdict_and_one_warning():
    many = {"walk": series(d=1), "sound": series(d=0.2)}
    with pytest.warns(lsb.ModelWarning, match="does not fit 1 of 2 series: 'walk'"):
        batch = lsb.fit_many(Model(d=Constant()), many, **QUICK, workers=1, progressbar=False)
    assert batch.table["verdict"].str[:13].tolist() == ["failed memory", "passed"]
    assert batch.table.at["walk", "message"].startswith("The model does not fit")
    assert repr(batch).split("\n")[1].split()[0] == "verdict"


def test_advice_on_a_model_with_an_array_changes_the_fits_own():
    y = series(d=1)
    fit = Model(d=Constant(), mean=lsb.Regression(np.cos(np.arange(len(y))))).mle(y)
    assert followed(fit, fit.verdict).model == fit.model.replace(d=Constant(bounds=(-0.5, 1.5)))


@pytest.mark.parametrize(
    "y",
    [
        np.random.default_rng(1).normal(size=MIN_OBSERVED),
        np.where(np.arange(120) % 2, np.nan, series()),
        np.r_[series(), [np.nan] * 500],
        np.r_[np.zeros(50), 1.0],
        np.arange(60.0) % 2,
        np.arange(60.0),
    ],
    ids=["shortest", "every other", "long gap", "one value", "two values", "a line"],
)
@pytest.mark.parametrize("model", [Model(), Model(d=Constant(), shocks=lsb.StudentT())], ids=repr)
def test_awkward_series_get_a_verdict(y, model):
    assert np.isfinite(fitted(model, y, draws=10, tune=30).check()["statistic"]).all()


def test_checks_that_break_down_neither_pass_nor_fail_and_leave_the_fit(monkeypatch):
    monkeypatch.setattr(spikes, "find", lambda *_: 1 / 0)
    with pytest.warns(lsb.ModelWarning, match="spikes could not be made"):
        fit = Model().fit(series(), **QUICK, progressbar=False)
    passed = fit.check()["passed"]
    assert passed.index.tolist() == ROWS
    assert passed.at["spikes"] is pd.NA and passed.dropna().all()
    assert "passed all" not in fit.verdict


@pytest.mark.filterwarnings("ignore::lsbayes.ConvergenceWarning", "ignore::lsbayes.DataWarning")
@pytest.mark.parametrize("row", ["spikes", "ties"])
def test_advice_to_make_gaps_drops_the_curves_that_take_none(row):
    y = lsb.simulate(300, ar=[0.7], seed=3)
    y[slice(100, 101) if row == "spikes" else slice(100, 130)] = 12 if row == "spikes" else 0.5
    lagged = lsb.Smooth(over=1, knots=4)
    model = lsb.Model(ar=[lagged], sigma=lsb.Polynomial(1), mean=lsb.Smooth() + lagged)
    fit = model.fit(y, 20, 1, seed=1, tune=60, progressbar=False, check=False)
    advice = fit.check().loc[row, "advice"]
    model, gappy = advised(advice.split("`")[1], fit)
    assert model == lsb.Model(ar=[lsb.Constant()], sigma=lsb.Polynomial(1), mean=lsb.Smooth())
    assert np.isnan(gappy[100])
    (problem,) = (problem for problem in fit.advice if problem.code == row)
    assert "`" not in line(problem.message) and "Drop the curve" in advice
