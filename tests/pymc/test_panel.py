"""`Panel.build` is the model that `Panel.fit` samples."""

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from pytensor.compile.mode import Mode

from lsbayes import Constant, Model, Panel
from lsbayes.design.design import Design
from lsbayes.inference.target import Target
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.priors import log_priors
from tests.panel.cases import CORRELATION, PANELS, QUICK, network
from tests.quick import ROUGH

INTERPRETED = {"mode": Mode("py", "merge")}
SIMPLE = Panel(Model(d=Constant()), {"d": "partial"}, correlated=True)


def logp_of(built):
    """The terms are added here, since the interpreter cannot add more than 32 at once."""
    terms = built.compile_logp(sum=False, **INTERPRETED)
    return lambda point: sum(map(np.sum, terms(point)))


@pytest.mark.parametrize(
    "name", [n if n == "t, from rest" else pytest.param(n, marks=pytest.mark.slow) for n in PANELS]
)
def test_its_density_is_the_samplers_and_its_gradient_is_right(name):
    y = network()
    design, built = Design.of(PANELS[name], y), PANELS[name].build(y)
    density, rng = Target(design), np.random.default_rng(1)
    values = design.split(density.parameters(density.start(rng, 0.3)))
    expected = Draws.of(design, values).log_likelihood.item()
    expected += sum(log_priors(design, values).values()).item()
    effects = np.hstack([values[n] for n, p in design.parameters.items() if not p.prior] or [[]])
    expected -= (effects**2 + np.log(2 * np.pi)).sum() / 2
    point = {n: values[n].reshape(p.shape) for n, p in design.parameters.items()}
    point |= {p.vector: np.hstack([values[n][0] for n in p.names]) for p in design.polytopes}
    plain = pm.model.transform.conditioning.remove_value_transforms(built)
    found = logp_of(plain)({v.name: point[v.name] for v in plain.value_vars})
    assert found == pytest.approx(expected, abs=1e-6)

    logp, start = logp_of(built), built.initial_point()
    x = {
        v.name: start[v.name] + 0.1 * rng.normal(size=start[v.name].shape) for v in built.value_vars
    }
    slopes = pm.pytensorf.gradient(sum(t.sum() for t in built.logp(sum=False)), built.value_vars)
    gradient = built.compile_fn(slopes, inputs=built.value_vars, **INTERPRETED)(x)
    for _ in range(3):
        step = {name: 1e-6 * rng.normal(size=np.shape(value)) for name, value in x.items()}
        up, down = (logp({n: x[n] + sign * step[n] for n in x}) for sign in (1, -1))
        along = np.hstack([np.ravel(one) for one in step.values()]) @ gradient
        assert 2 * along == pytest.approx(up - down, rel=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings(ROUGH)
def test_pymc_finds_the_same_posterior_and_its_verbs_take_our_draws():
    y, options = network(), QUICK | {"draws": 400, "tune": 300, "cores": 1}
    ours, theirs = (SIMPLE.fit(y, **options, sampler=s) for s in ("nutpie", "pymc"))
    a, b = ours.summary(), theirs.summary()
    error = a["sd"] * np.sqrt(1 / a["ess_bulk"] + 1 / b["ess_bulk"])
    assert (np.abs(a["mean"] - b["mean"]) < 4.5 * error).all()

    some, seen = ours.idata.isel(draw=slice(None, None, 4)), y.notna().to_numpy().T
    with SIMPLE.build(y):
        terms = pm.compute_log_likelihood(some, progressbar=False)["log_likelihood"]["y"]
        drawn = pm.sample_posterior_predictive(some, random_seed=1, progressbar=False)
        prior = pm.sample_prior_predictive(30, random_seed=1)["prior"]
    assert_allclose(terms.sum("y_value"), ours._draws.log_likelihood.reshape(2, -1)[:, ::4])
    assert (prior["site1::sigma_level"] > 0).all() and np.abs(prior["d"]).max() < 0.5
    series = np.full((200, *seen.shape), np.nan)
    series[:, seen] = drawn["posterior_predictive"]["y"].values.reshape(200, -1)
    steps = np.diff(series[..., 30:50]).swapaxes(0, 1).reshape(3, -1)
    assert_allclose(np.corrcoef(steps), ours.correlation(), atol=0.07)
    assert_allclose(ours.correlation(), CORRELATION, atol=0.3)
