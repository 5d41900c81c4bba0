"""Our PyMC variables beside other libraries and settings: right, or refused in our own words."""

import tomllib
from pathlib import Path

import numpy as np
import pymc as pm
import pytensor
import pytest
from packaging.requirements import Requirement
from pytensor.compile import Mode
from scipy.special import logsumexp

import lsbayes as lsb
from lsbayes import Constant, Model, Panel
from tests.cases import MODELS, series_for
from tests.panel.cases import PANELS, network

T = 60
Y = np.random.default_rng(1).standard_normal(T)
GAPPY = np.where(np.arange(T) % 20 == 7, np.nan, Y)
BUILT = {
    "Kalman": lambda: Model(d=Constant()).build(Y),
    "Whittle": lambda: Model(d=Constant(), likelihood=lsb.Whittle()).build(Y),
    "panel": lambda: Panel(Model(), correlated=True).build(network()),
}


@pytest.fixture(autouse=True)
def interpreted():
    with pytensor.config.change_flags(mode=Mode(linker="py", optimizer="fast_compile")):
        yield


@pytest.fixture
def marginalize():
    return pytest.importorskip("pymc_extras.marginal").marginalize


@pytest.mark.parametrize("likelihood", [lsb.Kalman(), lsb.Whittle(20)], ids=repr)
@pytest.mark.parametrize("y", [Y, GAPPY], ids=["whole", "gaps"])
def test_marginalising_a_switch_mixes_whole_series(marginalize, y, likelihood):
    with pm.Model() as model:
        switch = pm.Bernoulli("k", 0.3)
        lsb.LocallyStationary("y", d=0.1, sigma=1 + 0.1 * switch, likelihood=likelihood, observed=y)
    each = [model.compile_logp()({"k": k}) for k in (0, 1)]
    assert marginalize(model, ["k"]).compile_logp()({}) == pytest.approx(logsumexp(each))


def test_marginalising_a_switch_for_each_time_is_refused(marginalize):
    with pm.Model() as model:
        switches = pm.Bernoulli("k", 0.5, shape=T)
        lsb.LocallyStationary("y", d=0.2, sigma=1 + 2.0 * switches, observed=Y)
    with pytest.raises(NotImplementedError):
        marginalize(model, ["k"])


@pytest.mark.parametrize("name", BUILT)
def test_the_terms_have_the_shape_that_the_support_implies(name):
    built = BUILT[name]()
    y = built["y"]
    assert built.logp(y, sum=False)[0].ndim == y.ndim - y.owner.op.ndim_supp == 1


def test_a_mixture_of_series_is_refused():
    parts = [lsb.LocallyStationary.dist(d=d, shape=T) for d in (0.0, 0.3)]
    with pm.Model(), pytest.raises(NotImplementedError, match="put a switch in its curves"):
        pm.Mixture("y", [0.5, 0.5], parts, observed=Y)


@pytest.mark.parametrize("name", BUILT)
def test_a_hessian_is_refused(name):
    with pytest.raises(NotImplementedError, match="no second derivatives"):
        BUILT[name]().d2logp()


@pytest.mark.parametrize("name", BUILT)
def test_jax_is_refused(name):
    pytest.importorskip("jax")
    with pytest.raises(NotImplementedError, match="cannot run under JAX"):
        BUILT[name]().compile_logp(mode="JAX")


def sampled_in_float32(build):
    options = {"progressbar": False, "compute_convergence_checks": False, "random_seed": 1}
    with pytensor.config.change_flags(floatX="float32"), np.errstate(all="ignore"):
        built = build()
        nuts = {"nuts_sampler": "pymc", "max_treedepth": 3}
        trace = pm.sample(3, tune=3, chains=1, model=built, **nuts, **options)
    assert {variable.dtype for variable in built.value_vars} == {"float32"}
    assert np.isfinite(trace["sample_stats"]["lp"]).all()


@pytest.mark.filterwarnings("ignore:Whittle reads")
@pytest.mark.parametrize(
    "name", [n if n == "polynomial" else pytest.param(n, marks=pytest.mark.slow) for n in MODELS]
)
def test_a_model_is_sampled_in_float32(name):
    sampled_in_float32(lambda: MODELS[name].build(series_for(name)))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["complete", "unpooled", "t, from rest"])
def test_a_panel_is_sampled_in_float32(name):
    sampled_in_float32(lambda: PANELS[name].build(network()))


def test_a_series_that_is_not_observed_is_sampled_in_float32():
    def build():
        with pm.Model() as model:
            pm.Normal("y", lsb.LocallyStationary("x", d=0.2, shape=T), observed=Y)
        return model

    sampled_in_float32(build)


def test_the_bounds_admit_what_pymc_extras_needs():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    needs = {r.name: r.specifier for r in map(Requirement, project["project"]["dependencies"])}
    newest_it_takes = {"pymc": "6.3.2", "pytensor": "3.3.8", "numba": "0.68.0"}  # in 0.15.1
    assert all(version in needs[name] for name, version in newest_it_takes.items())
