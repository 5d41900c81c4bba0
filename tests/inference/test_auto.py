"""`sampler="auto"` finds the true posterior and its true ESS, or gives way to NUTS."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lsbayes as lsb
from lsbayes import Constant, Model, Smooth
from lsbayes.design.design import Design
from lsbayes.inference.auto.stand_in import Probes, StandIn
from lsbayes.inference.target import Target
from tests import dense_reference as dense
from tests.cases import MODELS, series_for
from tests.quick import QUICK, ROUGH, fitted

U = np.linspace(0, 1, 600)
SMOOTH = Model(d=Smooth(), sigma=Smooth())
FILTERED = [name for name, model in MODELS.items() if not model.likelihood.approximate]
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


@pytest.mark.parametrize("name", FILTERED)
def test_the_stand_in_matches_the_posterior_where_it_was_fitted(name):
    real = Target(Design.of(MODELS[name], series_for(name)))
    rng, stand_in = np.random.default_rng(1), StandIn(real)
    x = real.start(rng, 0.3)
    probes = Probes.of(real, x + 1e-4 * rng.normal(size=(2 * real.size + 10, real.size)))
    stand_in.fit(probes, np.ones(len(probes.points)))
    assert_allclose(stand_in(x)[1], real(x)[1], rtol=1e-3, atol=1e-3)
    assert_allclose(real.value(x), real(x)[0], rtol=1e-11)

    for away in x + np.array([[0.05], [0.5]]) * rng.normal(size=(2, real.size)):
        slopes = [
            (stand_in(away + h)[0] - stand_in(away - h)[0]) / 2e-6 for h in 1e-6 * np.eye(real.size)
        ]
        assert_allclose(stand_in(away)[1], slopes, rtol=1e-4, atol=1e-4)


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


@pytest.mark.parametrize("error", [0, 0.7])
def test_the_weights_undo_an_error_in_the_stand_in_and_the_ess_pays_for_it(
    exact, error, monkeypatch
):
    (y, quantiles, sd), regress = exact, StandIn._quadratic

    def tilted(*arguments):  # moves the stand-in's mean by `error` SDs
        found = regress(*arguments)
        return found._replace(slope=found.slope + error / sd, ceiling=50.0)

    monkeypatch.setattr(StandIn, "_quadratic", tilted)
    found = auto(Model(d=Constant(), sigma=1, mean=0), y, draws=2500)
    draws, ess = found.idata["posterior"]["d_level"].values, found.mixing()["ess_bulk"].item()
    assert found.sampler == "stand-in"
    assert_allclose(np.quantile(draws, QUANTILES), quantiles, atol=0.15 * sd)
    worth = found.idata["posterior"].attrs["weight_efficiency"]
    assert worth == pytest.approx(np.exp(-(error**2)), abs=0.1)
    assert ess < 1.1 * len(np.unique(draws))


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


def test_a_few_draws_are_thinned_from_enough_to_judge():
    with pytest.warns(lsb.ConvergenceWarning, match="Raise draws"):
        few = auto(SMOOTH, drifting(), draws=10, chains=1)
    assert few.sampler == "stand-in" and len(np.unique(few.idata["posterior"]["d_level"])) == 10


UNSUITED = {
    "no stand-in followed": (SMOOTH, lsb.simulate(200, d=1, seed=1)),
    "several peaks": (
        Model(sigma=1, shocks=lsb.StudentT(3)),
        lsb.simulate(200, seed=1) + np.resize([-20, 20], 200),
    ),
    "tails are very heavy": (
        Model(d=Constant(), shocks=lsb.StudentT()),
        lsb.simulate(500, d=0.2, shocks=lsb.StudentT(3), seed=1),
    ),
    "record is short": (SMOOTH, drifting()[:199]),
    "cheap one already": (SMOOTH.replace(likelihood=lsb.Whittle()), drifting()),
    "over 250 parameters": (Model(sigma=lsb.RandomWalk(1, span=1)), drifting()[:260]),
}


@pytest.mark.filterwarnings(ROUGH)
@pytest.mark.parametrize("reason", UNSUITED)
def test_it_falls_back_on_nuts_and_says_why(reason, capsys, tmp_path):
    (model, y), short = UNSUITED[reason], {"draws": 20, "tune": 30}
    found = auto(model, y, **QUICK | short, progressbar=True)
    assert reason in capsys.readouterr().err
    found.save(tmp_path / "fit.nc")
    for one in (found, lsb.load(tmp_path / "fit.nc")):
        assert one.sampler == "nutpie" and reason in repr(one)
    assert_array_equal(found._draws.vectors, fitted(model, y, **short)._draws.vectors)


def test_unstable_draws_get_no_weight():
    model = Model(ar=[Constant(lsb.Prior("Normal", mu=0, sigma=1))] * 2, mean=0)
    found = auto(model, lsb.simulate(300, ar=[0.5, -0.97], seed=3))
    assert found.sampler == "stand-in"
    assert -1 < found.idata["posterior"]["ar2_level"].min() < -0.99


@pytest.mark.filterwarnings(ROUGH)
def test_nuts_mentions_the_faster_way_beside_its_progress(capsys):
    for shown in (True, False):
        Model().fit(drifting(), 10, 1, tune=10, progressbar=shown, check=False)
        assert ('sampler="auto"' in capsys.readouterr().err) == shown
