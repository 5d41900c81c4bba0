"""Posteriors with a peak on each side of d = 1/2, or at several levels of the mean."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import lsbayes as lsb
from lsbayes import Constant, Model
from lsbayes.design.design import Design
from lsbayes.errors import held
from lsbayes.inference import peaks, search
from lsbayes.inference.target import Target
from tests.studies import corpus

WIDE = Constant(bounds=(-0.5, 1.5))
QUIET = {"seed": 2, "progressbar": False, "check": False}
pytestmark = pytest.mark.filterwarnings("ignore::lsbayes.ConvergenceWarning")


def share_below_a_half(y, kind, ds, lags):
    """Integrate over a grid, under the default uniform priors."""
    rest = lsb.Kalman(start="rest")
    logliks = [[lsb.loglik(y, d, likelihood=rest, **{kind: [c]}) for c in lags] for d in ds]
    by_d = special.logsumexp(logliks, axis=1, b=np.gradient(lags))
    return special.softmax(by_d)[ds < 0.5].sum()


@pytest.mark.parametrize("sampler", ["auto", "nutpie"])
def test_the_peaks_are_sampled_in_proportion(sampler):
    y = lsb.simulate(1000, ar=[0.98], seed=10)
    ds, lags = np.arange(-0.19, 1.2, 0.02), np.r_[-0.25:0.9:0.025, 0.9:1:0.004]
    expected = share_below_a_half(y, "ar", ds, lags)
    fit = Model(d=WIDE, ar=[Constant()], sigma=1.0, mean=0.0).fit(y, 500, sampler=sampler, **QUIET)
    assert 0.1 < expected < 0.9
    assert (fit.curve_draws("d", [0]) < 0.5).mean() == pytest.approx(expected, abs=0.05)
    assert "separate peaks" in " ".join(fit.summary().attrs["notes"])


def test_a_stationary_d_has_rival_peaks_too():
    ds, lags = np.arange(-0.49, 0.5, 0.02), np.r_[-0.3:0.9:0.025, 0.9:1:0.005]
    model = Model(d=Constant(), ar=[Constant()], sigma=1.0, mean=0.0)
    y = lsb.simulate(600, d=-0.4, ar=[0.97], seed=1)
    logliks = [[lsb.loglik(y, d, ar=[c]) for c in lags] for d in ds]
    expected = special.softmax(special.logsumexp(logliks, axis=1, b=np.gradient(lags)))[
        ds < 0
    ].sum()
    fit = model.fit(y, 500, sampler="auto", **QUIET)
    assert 0.1 < expected < 0.9 and "separate peaks, at d near" in " ".join(fit.notes)
    assert (fit.curve_draws("d", [0]) < 0).mean() == pytest.approx(expected, abs=0.03)


def test_runs_too_short_to_weigh_keep_the_survey_s_shares():
    y, model = two_levels()
    few, many = (model.fit(y, draws, 1, sampler="auto", **QUIET) for draws in (8, 400))
    shares = [
        sorted(json.loads(fit.idata["posterior"].attrs["peaks"])[0])[0][1] for fit in (few, many)
    ]
    assert shares[0] == pytest.approx(shares[1], abs=0.1)


def two_levels():
    """Return a record that falls halfway, and a model whose drifting memory can explain that."""
    y = lsb.simulate(120, mean=2.5 * (np.arange(120) < 60), seed=6)
    priors = {"level": lsb.Prior("Normal", mu=0.5, sigma=1e-3), "scale": 1e-4}
    return y, Model(d=lsb.Smooth(**priors), sigma=1.0)


@pytest.mark.parametrize("sampler", ["auto", "nutpie"])
@pytest.mark.slow
def test_peaks_along_the_mean_are_sampled_in_proportion(sampler):
    y, model = two_levels()
    fit = model.fit(y, sampler=sampler, **QUIET)
    prior_of = {name: dict(prior.parameters) for name, prior in fit.priors.items()}
    means, slopes, u = np.linspace(-1.5, 4, 56), np.linspace(-7, 7, 29), np.arange(1, 121) / 120
    ds = 0.499 * np.tanh(0.5 + slopes[:, None] * (u - u.mean()))
    grid = np.array([[lsb.loglik(y, d, mean=mean) for d in ds] for mean in means])
    grid += stats.norm.logpdf(means, *prior_of["mean_level"].values())[:, None]
    grid += stats.norm.logpdf(slopes, *prior_of["d_slope"].values())
    expected = special.softmax(grid).sum(axis=1)[means > 1.25].sum()
    assert 0.1 < expected < 0.9
    assert (fit.idata["posterior"]["mean_level"] > 1.25).mean() == pytest.approx(expected, abs=0.05)
    assert fit.converged and "separate peaks, at a mean near" in " ".join(fit.notes)


@pytest.mark.slow
def test_a_peak_with_its_own_shape_of_d_is_found(reference_data):
    """Parallel tempering puts 6.6% ± 1.3% of the posterior where d starts low and soars."""
    y = corpus.series(3000)["annual geoduck"]
    fit = Model(d=lsb.Smooth(), sigma=lsb.Smooth()).fit(y, sampler="auto", **QUIET)
    posterior = fit.idata["posterior"]
    steep = (posterior["d_slope"] > 2) & (abs(posterior["mean_level"] - 0.98) < 0.03)
    assert 0.04 < steep.mean() < 0.09 and fit.converged


@pytest.mark.slow
@pytest.mark.parametrize(("name", "is_rugged"), [("rudder", True), ("yawing", False)])
def test_a_search_knows_whether_it_has_found_the_peaks_that_matter(reference_data, name, is_rugged):
    """On the rudder, each seed finds other heavy peaks. On the yaw, all find the same."""
    y = corpus.series(3000)[f"amerikamaru {name}"]
    target = Target(Design.of(Model(d=lsb.Smooth(), sigma=lsb.Smooth()), y))
    searches = [search.search(target, np.random.default_rng(seed)) for seed in range(4)]
    assert (np.ptp([one.peaks[0].log_mass for one in searches]) > 0.1) == is_rugged
    assert [one.is_rugged for one in searches] == [is_rugged] * 4


def test_peaks_that_are_found_by_luck_are_a_warning_that_is_saved(monkeypatch, tmp_path):
    monkeypatch.setattr(peaks, "_OFTEN", 1000)
    monkeypatch.setattr(search, "_NOVEL", -1)
    y, model = two_levels()
    model.fit(y, 200, sampler="auto", **QUIET).save(tmp_path / "fit.nc")
    fit = lsb.load(tmp_path / "fit.nc")
    assert not fit.converged and "has likely missed some" in " ".join(fit.notes)


def test_a_search_goes_on_where_a_new_drift_would_make_the_lags_unstable(monkeypatch):
    monkeypatch.setattr(search, "_NOVEL", -1)  # so that it sets out again from each peak
    model = Model(ar=[lsb.Polynomial(1), Constant()], sigma=lsb.Smooth())
    target = Target(Design.of(model, lsb.simulate(80, seed=1).cumsum().cumsum()))
    monkeypatch.setattr(search, "_TILTED", 100.0)
    assert np.isfinite(search.search(target, np.random.default_rng(1)).peaks[0].log_mass)


def test_the_estimate_is_the_best_in_any_part_of_a_stationary_range():
    ranges = None, (-0.5, -0.2), (-0.2, 0.2), (0.2, 0.499)
    models = (Model(d=Constant(bounds=own), ar=[Constant()], ma=[Constant()]) for own in ranges)
    with held():  # it lies on a bound
        whole, *parts = (model.mle(lsb.datasets.nile()).loglik for model in models)
    assert whole == pytest.approx(max(parts), abs=1e-3) and np.ptp(parts) > 0.2


def test_peaks_along_d_are_sought_beside_jumps():
    y = lsb.simulate(100, d=0.2, ar=[-0.5], seed=1)
    model = Model(d=WIDE, ar=[Constant()], mean=lsb.Adaptive())
    assert model.fit(y, 20, 1, tune=30, **QUIET).curve("d")["mean"].iloc[0] < 0.5


def test_one_peak_is_sampled_once_and_without_a_word():
    y = lsb.simulate(600, d=0.3, ar=[-0.5], seed=1)
    fit = Model(d=WIDE, ar=[Constant()]).fit(y, sampler="auto", **QUIET)
    assert fit.converged and not any("peak" in note for note in fit.notes)


def test_a_peak_that_a_site_s_draws_miss_is_a_warning_that_is_saved(tmp_path):
    y = pd.DataFrame({"a": lsb.simulate(1000, ar=[0.98], seed=10), "b": lsb.simulate(1000, seed=1)})
    lsb.Panel(Model(d=WIDE, ar=[Constant()])).fit(y, 100, 1, tune=100, **QUIET).save(
        tmp_path / "fit.nc"
    )
    fit = lsb.load(tmp_path / "fit.nc")
    assert [p.site for p in fit.problems if p.code == "missed peak"] == ["a"]
    assert not fit.converged and fit["a"].curve("d")["mean"].iloc[0] < 0.5


@pytest.mark.parametrize(
    "truth", [{"ar": [0.97]}, {"d": 1.1, "ma": [-0.9]}, {"d": 0.3, "ar": [0.95]}, {"d": 0.2}]
)
@pytest.mark.parametrize("kind", ["ar", "ma"])
def test_mle_is_as_high_as_on_either_side_alone(truth, kind):
    y = lsb.simulate(400, **truth, seed=3)
    rest = {kind: [Constant()], "likelihood": lsb.Kalman(start="rest")}
    whole, *halves = (
        Model(d=Constant(bounds=bounds), **rest).mle(y).loglik
        for bounds in [(-0.5, 1.5), (-0.5, 0.5), (0.6, 1.5)]
    )
    assert whole > max(halves) - 0.01


def test_mle_finds_the_higher_peak_of_inflation(reference_data):
    y = lsb.read_series(reference_data / "records/inflation_us_uk_fr.csv", column="us")
    wide, narrow = (
        Model(d=Constant(bounds=bounds), ma=[Constant()], shocks=lsb.StudentT()).mle(y)
        for bounds in [(-0.5, 1.5), (0.9, 1.5)]
    )
    assert wide.loglik > narrow.loglik - 0.01
