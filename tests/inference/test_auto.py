"""`sampler="auto"` finds the true posterior, with a stand-in or without."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import lsbayes as lsb
from lsbayes import Constant, Model, Smooth
from lsbayes.inference import patience
from lsbayes.inference.auto import blocks, correction, groups, screen
from lsbayes.inference.auto.chains import Chains, Motion
from lsbayes.inference.metric import Metric
from lsbayes.kernels.auto import hamiltonian
from lsbayes.kernels.native import PythonCallback
from lsbayes.posterior import watching
from lsbayes.posterior.quality import mixing
from tests import dense_reference as dense
from tests.quick import ROUGH

U = np.linspace(0, 1, 600)
SMOOTH = Model(d=Smooth(), sigma=Smooth())
QUANTILES = [0.025, 0.5, 0.975]


def auto(model, y, **options):
    return model.fit(
        y, **{"seed": 1, "check": False, "progressbar": False} | options, sampler="auto"
    )


def drifting(**options):
    return lsb.simulate(len(U), d=0.2 * U, sigma=1 + U, seed=2, **options)


@pytest.fixture(scope="module")
def fit():
    return auto(SMOOTH, drifting())


@pytest.fixture(scope="module")
def exact():
    """A gappy series, and the quantiles and SD of its d by quadrature on the dense likelihood."""
    y = lsb.simulate(220, d=0.2, seed=4)
    y[40:55] = np.nan
    grid, seen = np.linspace(-0.15, 0.49, 129), ~np.isnan(y)
    covariances = (dense.fractional_covariance(np.full(220, d), np.ones(220)) for d in grid)
    logs = np.array(
        [stats.multivariate_normal.logpdf(y[seen], cov=c[seen][:, seen]) for c in covariances]
    )
    mass = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    sd = np.sqrt(np.cov(grid, aweights=mass, ddof=0))
    return y, np.interp(QUANTILES, mass.cumsum() - mass / 2, grid), sd


@pytest.mark.parametrize(("error", "ran"), [(0, "stand-in"), (0.5, "stand-in"), (3, "hmc")])
def test_an_error_in_the_stand_in_is_undone_or_else_it_is_dropped(exact, error, ran, monkeypatch):
    (y, quantiles, sd), regress = exact, correction._regressed

    def tilted(*arguments):  # moves the stand-in's mean by `error` SDs
        origin, slope, bend = regress(*arguments)
        return origin, slope + error / sd, bend

    monkeypatch.setattr(correction, "_regressed", tilted)
    monkeypatch.setattr(correction, "_HEADROOM", 50)
    monkeypatch.setattr(screen, "_CLOSE", 0)  # so that every stand-in has a quadratic
    found = auto(Model(d=Constant(), sigma=1, mean=0), y, draws=2500)
    assert found.sampler == ran
    draws = found.idata["posterior"]["d_level"].values
    assert_allclose(np.quantile(draws, QUANTILES), quantiles, atol=0.15 * sd)


def test_paths_of_any_step_keep_the_energy_of_a_unit_gaussian():
    density = PythonCallback(lambda x, _: (-np.sum((x - 5) ** 2) / 2, 5 - x))
    motion = Motion(Metric([np.arange(50)], [np.eye(50)]), density, step=1.2)
    run = Chains(np.zeros((1, 50)), np.random.default_rng(1), 1, 1).run(motion, 20)
    assert_allclose(run.statistics[..., hamiltonian.ACCEPTED], 1, atol=1e-9)


def test_halved_steps_keep_the_posterior_of_a_funnel():
    """The log SD v is a unit Gaussian. No one step suits both the neck and the mouth."""

    def funnel(x, _):
        v, scaled = x[0], x[1:] * np.exp(-2 * x[0])
        squares = scaled @ x[1:]
        return -(v**2 + squares) / 2 - 2 * v, np.r_[squares - v - 2, -scaled]

    motion = Motion(Metric([np.arange(3)], [np.eye(3)]), PythonCallback(funnel), step=0.7)
    run = Chains(np.zeros((4, 3)), np.random.default_rng(1), 1, 1).run(motion, 4000)
    assert (run.statistics[..., hamiltonian.STEPS] > 10).mean() > 0.1
    ends = np.array([-2.0, -1, 0, 1])
    below, expected = 1.0 * (run.points[..., :1] < ends), stats.norm.cdf(ends)
    errors = np.sqrt(expected * (1 - expected) / mixing(below)["ess_bulk"])
    assert (np.abs(below.mean(axis=(0, 1)) - expected) < 4 * errors).all() and errors[0] < 0.006


def test_a_few_gaps_get_the_filled_record_as_a_stand_in(monkeypatch):
    monkeypatch.setattr(groups, "stand_in", lambda *_: None)
    monkeypatch.setattr(blocks, "counts", lambda _: [])
    y = lsb.simulate(400, d=0.9, seed=1)
    y[[50, 51, 200]] = np.nan
    model = Model(d=Constant(bounds=(-0.5, 1.5)), mean=0, sigma=1)
    found, grid = auto(model, y), np.linspace(0.7, 1.1, 81)
    rest = lsb.Kalman(start="rest")
    mass = special.softmax([lsb.loglik(y, d=d, likelihood=rest) for d in grid])
    quantiles = np.interp(QUANTILES, mass.cumsum() - mass / 2, grid)
    draws = found.idata["posterior"]["d_level"].values
    assert found.sampler == "stand-in"
    assert_allclose(np.quantile(draws, QUANTILES), quantiles, atol=0.15 * draws.std())


@pytest.mark.parametrize(("d", "sampler"), [(0.0, "hmc"), (Constant(), "stand-in")], ids=repr)
def test_a_stand_in_that_is_only_fair_is_not_worth_it_for_a_quick_filter(monkeypatch, d, sampler):
    monkeypatch.setattr(screen, "_CLOSE", 0.0)
    y = lsb.simulate(400, d=0.2, seed=1)
    assert auto(Model(d=d, sigma=lsb.Polynomial(1)), y).sampler == sampler


@pytest.mark.parametrize("shocks", [lsb.Gaussian(), lsb.SkewT(5, -0.3)], ids=repr)
@pytest.mark.slow
def test_its_bands_are_those_of_nuts(shocks):
    model, y = SMOOTH.replace(shocks=type(shocks)()), drifting(shocks=shocks)
    # With fewer draws, chance alone moves the ends of the mean's band by nearly the tolerance.
    ours = auto(model, y, draws=4000)
    nuts = model.fit(y, 8000, 2, seed=1, progressbar=False, check=False)
    assert (ours.sampler, nuts.sampler) == ("stand-in", "nutpie")
    for name in ("d", "sigma", "mean"):
        gaps = (ours.curve(name) - nuts.curve(name))[["lower", "upper"]].abs()
        assert gaps.div(nuts.curve(name)["sd"], axis=0).mean().max() < 0.15


def test_a_seed_gives_the_same_draws_on_any_number_of_cores(fit):
    for cores in (1, 3):
        assert auto(SMOOTH, drifting(), cores=cores).idata.equals(fit.idata)
    assert not auto(SMOOTH, drifting(), seed=2).idata.equals(fit.idata)


def test_its_fit_is_like_any_other(fit, tmp_path):
    assert fit.converged and fit.summary()["ess_bulk"].min() > 1000
    assert dict(fit.idata["sample_stats"].sizes) == {"chain": 4, "draw": 1000}
    assert np.isfinite(fit.sensitivity(seed=1).select_dtypes(float)).all(axis=None)
    fit.save(tmp_path / "fit.nc")
    back = lsb.load(tmp_path / "fit.nc")
    assert back.sampler == "stand-in" and back.summary().equals(fit.summary())


def test_a_few_draws_are_not_made_more():
    with pytest.warns(lsb.ConvergenceWarning, match="Raise draws"):
        few = auto(SMOOTH, drifting(), draws=10, chains=1)
    assert few.idata["posterior"].attrs["thin"] == 1


@pytest.mark.slow
def test_it_gives_up_early_where_sigma_falls_to_nothing():
    y = lsb.simulate(120, seed=1)
    y[20:80] = 0
    with pytest.warns((lsb.ConvergenceWarning, lsb.DataWarning)) as told:
        found = auto(SMOOTH, y, draws=500)
    assert any("gave up early" in str(warning.message) for warning in told)
    assert not found.converged and found.idata["posterior"].attrs["thin"] == 1


WITHOUT = {
    "a short record": (SMOOTH, drifting()[:100]),
    "very heavy tails": (
        Model(d=lsb.Polynomial(1), shocks=lsb.StudentT()),
        lsb.simulate(400, d=0.2, shocks=lsb.StudentT(2.3), seed=1),
    ),
    "Whittle": (Model(d=Constant(), likelihood=lsb.Whittle()), drifting()),
    "many parameters": (Model(sigma=lsb.RandomWalk(1, span=1)), drifting()[:260]),
}


@pytest.mark.parametrize("case", WITHOUT)
@pytest.mark.slow
def test_it_converges_where_no_stand_in_serves(case, tmp_path):
    (found := auto(*WITHOUT[case])).save(tmp_path / "fit.nc")
    assert found.converged and lsb.load(tmp_path / "fit.nc").sampler == "hmc"


def test_chains_at_rival_peaks_are_seen_to_disagree():
    y = lsb.simulate(200, seed=1) + np.resize([-20, 20], 200)
    with pytest.warns(lsb.ConvergenceWarning, match="disagree"):
        auto(Model(sigma=1, shocks=lsb.StudentT(3)), y, chains=12, draws=50)


@pytest.mark.parametrize("sampler", ["auto", "nutpie"])
def test_chains_that_fall_short_run_on_and_are_thinned(sampler, monkeypatch):
    model, y = Model(ar=[Constant()]), drifting()  # a short record's draws are thinned anyway
    options = {"draws": 500, "seed": 1, "check": False, "progressbar": False, "sampler": sampler}
    with warnings.catch_warnings(action="ignore", category=lsb.ConvergenceWarning):
        monkeypatch.setattr(patience, "FEWEST", 2001)
        first = model.fit(y, **options)
        monkeypatch.setattr(patience, "FEWEST", 2000)
        monkeypatch.setattr(watching, "MIN_ESS", 1.5 * first.mixing()["ess_tail"].min())
        longer = model.fit(y, **options)
    assert longer.idata["posterior"].attrs["thin"] > 1
    assert longer.mixing()["ess_tail"].min() > first.mixing()["ess_tail"].min()
    assert dict(longer.idata["sample_stats"].sizes) == {"chain": 4, "draw": 500}


def test_after_divergences_nuts_takes_smaller_steps():
    options = {"target_accept": 0.4, "seed": 1, "check": False, "progressbar": False}
    with warnings.catch_warnings(action="ignore", category=lsb.ConvergenceWarning):
        model, y = Model(d=Constant()), lsb.simulate(40, d=0.48, seed=1)
        few, enough = (model.fit(y, draws, **options).idata for draws in (499, 500))
    assert few["posterior"].attrs["target_accept"] < enough["posterior"].attrs["target_accept"]
    shares = [tree["sample_stats"]["diverging"].mean() for tree in (few, enough)]
    assert shares[1] < shares[0] / 3


@pytest.mark.filterwarnings(ROUGH)
def test_unstable_draws_are_rejected():
    model = Model(ar=[Constant(lsb.Prior("Normal", mu=0, sigma=1))] * 2, mean=0)
    found = auto(model, lsb.simulate(300, ar=[0.5, -0.97], seed=3))
    assert -1 < found.idata["posterior"]["ar2_level"].min() < -0.99


@pytest.mark.filterwarnings(ROUGH)
def test_nuts_mentions_the_faster_way_beside_its_progress(capsys):
    for shown in (True, False):
        Model().fit(drifting(), 10, 1, tune=10, progressbar=shown, check=False)
        assert ('sampler="auto"' in capsys.readouterr().err) == shown
