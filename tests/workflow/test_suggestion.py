"""`suggest` finds the models that made simulated series, and copes with awkward ones."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import lsbayes as lsb
from lsbayes import Adaptive, Constant, Model, Periodic, Polynomial
from lsbayes.design.design import Design
from lsbayes.inference.laplace import marginal
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.priors import prior_vectors

WAVE = np.tile(np.sin(2 * np.pi * np.arange(12) / 12), 30)
MONTHS = pd.period_range("1990-01", periods=360, freq="M")


def suggested(y):
    return lsb.suggest(y, seed=1, progressbar=False)


@pytest.mark.parametrize(
    "model",
    [
        Model(d=Constant()),
        Model(ar=[Constant()] * 2, shocks=lsb.StudentT()),
        Model(sigma=Polynomial(1), mean=0),
        Model(sigma=lsb.Smooth(1), mean=0),
        Model(ar=[Constant(), 0, Constant()], mean=0, sigma=1),
    ],
)
def test_the_score_is_the_marginal_likelihood_by_brute_force(model):
    design, rng = Design.of(model, lsb.simulate(40, ar=[0.3], seed=1)), np.random.default_rng(1)
    draws = Draws.of_vectors(design, prior_vectors(design, 10_000, rng)).shared
    exact = special.logsumexp(draws.log_terms().sum(axis=1)) - np.log(1e4)
    assert marginal(design, rng).score == pytest.approx(exact, abs=0.6)


@pytest.mark.parametrize(
    ("truth", "expected"),
    [
        ({}, Model()),
        ({"d": 0.3}, Model(d=Constant())),
        ({"d": 1}, Model(d=Constant(bounds=(-0.5, 1.5)))),
        ({"ar": [1.2, -0.6]}, Model(ar=[Constant()] * 2)),
        ({"shocks": lsb.StudentT(df=3)}, Model(shocks=lsb.StudentT())),
        ({"mean": np.linspace(0, 4, 360)}, Model(mean=Polynomial(1))),
        ({"mean": 3.0 * (np.arange(360) > 100)}, Model(mean=Adaptive())),
        ({"mean": 2 * WAVE}, Model(mean=Periodic(12))),  # with no calendar to say so
    ],
)
def test_it_finds_the_true_model(truth, expected):
    assert suggested(lsb.simulate(360, **truth, seed=2)).model == expected


def test_a_river_gets_a_log_and_seasons_despite_gaps_and_says_why(capsys):
    log_flow = lsb.simulate(360, mean=3 + WAVE, sigma=0.5 + 0.3 * WAVE, ar=[0.6], seed=1)
    found = lsb.suggest(pd.Series(np.exp(log_flow), MONTHS).mask(np.arange(360) % 17 < 2), seed=1)
    model = found.model
    assert (model.transform, model.mean, model.sigma) == ("log", Periodic(12), Periodic(12))
    assert found["model"].iloc[0] == model and found["elpd_diff"].iloc[0] == 0
    assert "Choosing a model" in capsys.readouterr().err
    for words in (
        "Transform: a log",
        "Season of 12 steps in sigma: a value",
        "leave out that search",
    ):
        assert words in str(found) and words in found._repr_html_()
    assert eval(str(found).splitlines()[0].removeprefix("Suggested: "), {"lsb": lsb}) == model
    assert pickle.loads(pickle.dumps(found)).model == model
    found.plot()


def test_daily_values_get_harmonics_of_the_year():
    days = pd.date_range("2001-01-01", periods=1100)
    y = lsb.simulate(1100, mean=3 * np.cos(2 * np.pi * np.arange(1100) / 365.25), seed=1)
    assert suggested(pd.Series(y, days)).model.mean == lsb.Harmonic(1, period=365.25)


def test_the_zeros_of_a_dry_river_are_a_limit():
    y = pd.Series(np.maximum(lsb.simulate(360, mean=WAVE, ar=[0.5], seed=1), 0) ** 2, MONTHS)
    with pytest.warns(lsb.DataWarning, match="identical values.*Measured"):
        found = suggested(y)
    assert (found.model.ar, found.model.mean) == ((Constant(),), Periodic(12))
    assert found.model.transform == 0.5
    assert found.data == lsb.Measured(y, below=0) and not found["failed"].iloc[0]
    assert "lsb.Measured(y, below=0.0)" in str(found)
    assert pickle.loads(pickle.dumps(found)).data == found.data


def test_values_that_fill_gaps_are_not_fitted_by_shrinking_onto_them():
    found = suggested(np.where(np.arange(360) % 2, lsb.simulate(360, ar=[0.5], seed=1), 0.25))
    assert found.model.shocks == lsb.Gaussian() and isinstance(found.data, pd.Series)
    assert "Many values are equal" in str(found) and "ties" in found["failed"].iloc[0]


def test_clusters_are_told_from_a_drift():
    stormy = lsb.simulate(1500, shocks=lsb.GARCH(alpha=0.1, beta=0.85), seed=1)
    assert suggested(stormy).model == Model(shocks=lsb.GARCH())
    drifting = lsb.simulate(1500, sigma=np.linspace(1, 2, 1500), seed=1)
    assert suggested(drifting).model == Model(sigma=lsb.Smooth(1))


def test_a_long_record_that_fails_for_a_spike_is_offered_without_it():
    y = pd.Series(lsb.simulate(360, ar=[0.8], seed=1), MONTHS)
    assert suggested(y).without_spikes is None
    y["2001-03"] += 30
    found = suggested(y)
    assert "spikes" in found["failed"].iloc[0] and found.data.equals(y)
    kept = found.without_spikes.dropna()
    assert "2001-03" not in kept and len(kept) >= 358 and kept.equals(y[kept.index])
    assert "--omit 2001-03" in found.attrs["notes"][-2].flags


@pytest.mark.slow
def test_spells_of_large_errors_are_not_taken_for_infinite_variance():
    rng = np.random.default_rng(1)
    shocks = np.exp(1.3 * lsb.simulate(1500, ar=[0.8], sigma=0.6, seed=1)) * stats.norm.rvs(
        size=1500, random_state=rng
    )
    found = suggested(np.convolve(shocks, 0.7 ** np.arange(40))[:1500])
    assert isinstance(found.model.shocks, lsb.GARCH)


@pytest.mark.parametrize("length", [10, 50])
def test_short_series_get_small_models(length):
    assert suggested(lsb.simulate(length, seed=1))["terms"].iloc[0] == 2


@pytest.mark.parametrize(
    ("y", "options", "cause"),
    [([1.0] * 50, {}, "constant"), ([1, 2, 3], {}, "at least 10"), (WAVE, {"cores": 0}, "cores")],
)
def test_refusals(y, options, cause):
    with pytest.raises(lsb.InputError, match=cause):
        lsb.suggest(y, **options)


def test_the_scores_do_not_depend_on_the_cores(monkeypatch):
    monkeypatch.setattr("lsbayes.workflow.suggestion.trials._THREADED", 0)
    one, two = (lsb.suggest(lsb.datasets.nile(), 1, cores=n, progressbar=False) for n in (1, 2))
    assert one["elpd"].equals(two["elpd"])


EXACT = {
    "line": np.arange(1.0, 121),
    "growth": np.exp(np.arange(120) / 10),
    "step": np.repeat([0.0, 1.0], 60),
    "saw": np.arange(120.0) % 7,
}


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::lsbayes.DataWarning")
@pytest.mark.parametrize("name", EXACT)
@pytest.mark.slow
def test_a_series_without_noise_gets_finite_scores_and_no_warning_from_numpy(name):
    assert np.isfinite(lsb.suggest(EXACT[name], 1, progressbar=False)["elpd"]).all()


def test_a_suggestion_prints_to_a_western_code_page():
    words = repr(lsb.suggest(lsb.simulate(200, seed=1), 1, progressbar=False))
    assert "Change in sigma" in words.encode("cp1252").decode("cp1252")


def test_a_seasonal_ar_term_does_not_stand_in_for_the_mean_s_season(reference_data):
    flows = pd.read_csv(reference_data / "rivers/monthly.csv", index_col=0, parse_dates=True)
    y = flows["judith"].dropna().iloc[:-96]  # its wettest month has 100 times the driest's flow
    assert suggested(y).model.mean == Periodic(12)
