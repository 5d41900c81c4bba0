"""A built model is the same model under each of PyMC's verbs."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from pytensor.compile import Mode
from scipy import stats

import lsbayes as lsb
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.priors import log_priors, prior_vectors
from tests.curves.test_priors import FAMILIES
from tests.quick import ROUGH, T, U, fitted, series

pytestmark = pytest.mark.filterwarnings(ROUGH, "ignore:.*BLAS installation")

# Compiling each of these graphs would take minutes, so only the slow tests do.
INTERPRETED = Mode(linker="py", optimizer="minimum_compile")
QUIET = {"progressbar": False}
Y = series(mean=0.5 + 0.5 * np.sin(4 * np.pi * U), sigma=0.2 + 0.4 * U).iloc[::3]
CURVES = {
    "Constant": {"d": lsb.Constant(), "ar": [lsb.Constant()] * 2},
    "Polynomial": {"sigma": lsb.Polynomial(1)},
    "Harmonic": {"d": lsb.Harmonic(1)},
    "Basis": {"ar": [lsb.Basis([np.sqrt]), lsb.Constant()]},
    "Piecewise": {"d": lsb.Piecewise([0.5])},
    "Periodic": {"ar": [lsb.Periodic(4)]},
    "Regression": {"sigma": lsb.Regression(np.cos(np.arange(40)))},
    "Smooth": {"mean": lsb.Smooth()},
    "RandomWalk": {"sigma": lsb.RandomWalk(span=10)},
    "GP": {"mean": lsb.GP(terms=8)},
    "real": {"d": lsb.Constant(bounds=(-0.5, 1.5)), "noise": lsb.Constant(), "shocks": lsb.SkewT()},
}
MODELS = {name: lsb.Model(**curves) for name, curves in CURVES.items()}
for family, parameters in FAMILIES.items():  # cut to the range of an AR term, and whole for sigma
    curve = lsb.Constant(lsb.Prior(family, **parameters))
    MODELS[family] = lsb.Model(ar=[curve], sigma=curve, mean=0.5)


@pytest.fixture(scope="module", params=MODELS)
def fit(request):
    return fitted(MODELS[request.param], Y, draws=50)


@pytest.fixture
def built(fit):
    with pytensor.config.change_flags(mode=INTERPRETED):
        yield fit.model.build(Y)


def assert_alike(found, expected, name, sizes):
    """Hold two samples' medians within five standard errors, given their effective sizes."""
    first, second = (np.reshape(np.asarray(x), (-1, *x.shape[2:])) for x in (found, expected))
    error = np.sqrt(0.25 * sum(1 / size for size in sizes))
    assert np.abs((first < np.median(second, axis=0)).mean(axis=0) - 0.5).max() < 5 * error, name


@pytest.mark.slow
def test_prior_draws_are_those_of_the_priors_cut_to_range(fit, built):
    prior = pm.sample_prior_predictive(60, built, random_seed=1)
    assert np.isfinite(prior["prior_predictive"]["y"]).all()
    design = fit._design
    assert Draws.of(design, prior["prior"]).in_range().all()
    expected = design.split(prior_vectors(design, 1000, np.random.default_rng(1)))
    for name, parameter in design.parameters.items():
        values = prior["prior"][name].values.reshape(1, 60, -1)
        assert ((parameter.low < values) & (values < parameter.high)).all()
        assert_alike(values, expected[name][None], name, (60, 1000))


def test_the_posterior_predictive_follows_each_draw(fit, built):
    names = ["y", *fit.varying]
    drawn = pm.sample_posterior_predictive(
        fit.idata, built, var_names=names, random_seed=1, **QUIET
    )
    drawn, filter_ = drawn["posterior_predictive"], fit._layout.filter(len(Y))
    for name in fit.varying:
        np.testing.assert_allclose(drawn[name], fit.curve_draws(name), atol=1e-9)
    errors, site = [], fit._draws.shared
    for y, curves in zip(drawn["y"].values.reshape(100, -1), site.each(40), strict=True):
        mean, variance = filter_.predict(y, curves)
        errors.append((y - mean) / np.sqrt(variance))
    scores = [
        fit.model.shocks.normal_scores(z, *(v[k] for v in site.law.values()))
        for k, z in enumerate(errors)
    ]
    assert stats.kstest(np.ravel(scores), "norm").pvalue > 1e-4


def test_log_densities_are_those_of_the_fit(fit, built):
    options = {"model": built, "extend_inferencedata": False, **QUIET}
    terms = pm.stats.compute_log_likelihood(fit.idata, **options)["y"]
    np.testing.assert_allclose(terms, fit.log_likelihood(), atol=1e-9)
    priors, expected = pm.stats.compute_log_prior(fit.idata, **options), fit.to_arviz()["log_prior"]
    total = sum(p.sum(p.dims[2:]) for name, p in priors.items() if not name.endswith("_z"))
    np.testing.assert_allclose(total, sum(expected.data_vars.values()), atol=1e-9)


@pytest.mark.slow
def test_find_map_ends_above_every_draw(fit, built):
    options = {"random_seed": 1, "jitter": False, "return_inferencedata": True, **QUIET}
    found = pm.find_MAP(model=built, **options)["posterior"]

    def log_posterior(draws):
        effects = [stats.norm.logpdf(v).sum(1) for n, v in draws.values.items() if n.endswith("_z")]
        return draws.shared.log_terms().sum(axis=1) + sum(
            [*log_priors(draws.design, draws.values).values(), *effects]
        )

    assert log_posterior(Draws.of(fit._design, found)) > log_posterior(fit._draws).max() - 0.01


def constants(*families):
    """One Constant for each quantity, each under a family of its own."""
    d, sigma, ar, ma, mean = (lsb.Constant(lsb.Prior(f, **FAMILIES[f])) for f in families)
    return lsb.Model(d=d, sigma=sigma, ar=[ar], ma=[ma], mean=mean)


# Sampling needs a compiled graph, so here each model holds several curves or families.
TOGETHER = {
    "parametric": lsb.Model(
        **CURVES["Polynomial"] | CURVES["Harmonic"] | CURVES["Basis"], mean=lsb.Piecewise([0.5])
    ),
    "seasons": lsb.Model(**CURVES["Periodic"] | CURVES["Regression"] | CURVES["GP"]),
    "smooth": lsb.Model(**CURVES["Smooth"] | CURVES["RandomWalk"] | CURVES["Constant"]),
    "real": MODELS["real"],
    "families 1": constants("HalfStudentT", "Gamma", "Normal", "Laplace", "StudentT"),
    "families 2": constants("Exponential", "InverseGamma", "Cauchy", "HalfNormal", "LogNormal"),
    "families 3": constants("Beta", "HalfCauchy", "Uniform", "StudentT", "Normal"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TOGETHER)
@pytest.mark.parametrize("verb", ["sample", "sample_smc"])
def test_pymcs_samplers_find_the_posterior_of_the_fit(name, verb):
    model = TOGETHER[name]
    options = {"chains": 1, "cores": 1, "model": model.build(Y), "random_seed": 1, **QUIET}
    if verb == "sample":
        options |= {"tune": 500, "nuts_sampler": "pymc"}
    with np.errstate(all="ignore"):
        trace = getattr(pm, verb)(1000, compute_convergence_checks=False, **options)
    fit = fitted(model, Y, draws=1000, tune=500)
    for name in fit.priors:
        assert_alike(trace["posterior"][name], fit.idata["posterior"][name], name, (100, 400))


def test_a_half_student_t_prior_is_cut_and_still_sums_to_one():
    prior = lsb.Prior("HalfStudentT", nu=3, sigma=0.2)
    d = lsb.Model(d=lsb.Constant(prior)).build(Y)["d_level"]
    density = np.exp(pm.logp(d, 0.01).eval(mode=INTERPRETED))
    expected = stats.t(3, scale=0.2).pdf(0.01) / (stats.t(3, scale=0.2).cdf(0.499) - 0.5)
    assert density == pytest.approx(expected)


@pytest.mark.slow
def test_smc_moves_its_particles():
    model, y = lsb.Model(mean=0, sigma=lsb.Polynomial(1)), series(sigma=1 + 2 * U)
    trace = pm.sample_smc(
        200, chains=1, cores=1, model=model.build(y), random_seed=1, progressbar=False
    )
    slope, estimate = trace["posterior"]["sigma_coef"].values[..., 1], model.mle(y)
    assert slope.std() == pytest.approx(estimate.stderr["sigma[1]"], rel=0.5)
    assert abs(slope.mean() - estimate.params["sigma[1]"]) < estimate.stderr["sigma[1]"]


@pytest.mark.slow
def test_prior_draws_keep_sigma_positive():
    built = lsb.Model(sigma=lsb.Polynomial(1)).build(series())
    prior = pm.sample_prior_predictive(500, built, var_names=["sigma"], random_seed=1)["prior"]
    assert float((prior["sigma"].min("time") <= 0).mean()) == 0


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["pymc", "nutpie"])
def test_a_built_model_by_period_is_sampled_and_saved(sampler, tmp_path):
    built = lsb.Model(mean=lsb.Polynomial(1)).build(
        series().set_axis(pd.period_range("2001-01", periods=T, freq="M"))
    )
    trace = pm.sample(
        50, tune=50, chains=1, model=built, nuts_sampler=sampler, random_seed=1, progressbar=False
    )
    trace.to_netcdf(tmp_path / "trace.nc", engine="h5netcdf")


@pytest.mark.slow
def test_the_compiled_posterior_predictive_follows_the_fit():
    model = lsb.Model(mean=lsb.Smooth(), sigma=lsb.Polynomial(1))
    fit = fitted(model, series(mean=10 * np.sin(4 * np.pi * U)))
    drawn = pm.sample_posterior_predictive(fit.idata, model.build(fit.y), random_seed=1, **QUIET)
    y = drawn["posterior_predictive"]["y"].values
    z = (y - fit.curve_draws("mean").values) / fit.curve_draws("sigma").values
    assert z.std() == pytest.approx(1, abs=0.1)
