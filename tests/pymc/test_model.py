"""`Model.build` against the sampler's own density."""

import numpy as np
import pymc as pm
import pytest
from pytensor.compile import Mode
from scipy import stats

import lsbayes as lsb
from lsbayes.design.design import Design
from lsbayes.posterior.draws import Draws
from tests.cases import COMPLETE, MODELS, series_for

INTERPRETED = Mode(linker="py", optimizer="minimum_compile")


@pytest.mark.filterwarnings("ignore:Whittle reads")
@pytest.mark.parametrize("name", MODELS)
def test_pymc_model_has_the_same_likelihood_and_priors(name):
    design = Design.of(MODELS[name], series_for(name))
    layout = design.shared
    model, rng = design.model.build(series_for(name)), np.random.default_rng(1)
    outputs = [*model.replace_rvs_by_values([model[n] for n in layout.parameters])]
    outputs += [model.observedlogp, model.logp(jacobian=False)]
    evaluate = model.compile_fn(outputs, inputs=model.value_vars, mode=INTERPRETED)
    shapes = {v.name: v.type.shape for v in model.value_vars}
    gaps = []
    for _ in range(3):
        point = {key: rng.uniform(-0.3, 0.3, shape) for key, shape in shapes.items()}
        *values, loglik, joint = evaluate(point)
        values = dict(zip(layout.parameters, values, strict=True))
        draws, objective = Draws.of(design, values).shared, layout.objective()
        curves = next(draws.each(objective.positions))
        assert loglik == pytest.approx(objective(curves)[0])
        expected = loglik
        for key, parameter in layout.parameters.items():
            expected += (
                (parameter.prior.to_scipy() if parameter.prior else stats.norm)
                .logpdf(values[key])
                .sum()
            )
        gaps.append(joint - expected)
    assert np.ptp(gaps) < 1e-6


@pytest.mark.slow
def test_both_samplers_find_the_same_posterior():
    model = lsb.Model(d=lsb.Polynomial(1), sigma=lsb.Smooth(knots=4))
    options = {
        "chains": 2,
        "draws": 1500,
        "seed": 1,
        "cores": 1,
        "progressbar": False,
        "target_accept": 0.95,
    }
    fits = [model.fit(COMPLETE, sampler=s, **options) for s in ("nutpie", "pymc")]
    ours, pymcs = (fit.summary(prob=0.8) for fit in fits)
    error = np.sqrt(ours["sd"] ** 2 / ours["ess_bulk"] + pymcs["sd"] ** 2 / pymcs["ess_bulk"])
    assert (abs(ours["mean"] - pymcs["mean"]) < 4 * error).all()
    # Where d may near 1/2 the mean has very heavy tails, so a few draws would decide its SD.
    widths = [table["upper"] - table["lower"] for table in (ours, pymcs)]
    np.testing.assert_allclose(*widths, rtol=0.15)


def test_gp_basis_is_that_of_pymcs_hsgp():
    design = Design.of(lsb.Model(d=lsb.GP(terms=10)), COMPLETE)
    ones = {name: np.ones((10, p.size)) for name, p in design.parameters.items()}
    values = ones | {"d_z": np.eye(10), "d_level": np.zeros(10), "d_lengthscale": np.full(10, 0.4)}
    ours = np.arctanh(Draws.of(design, values).shared.curve("d", 0, 72) / 0.499).T
    gp = pm.gp.HSGP(m=[10], L=[1.5], cov_func=pm.gp.cov.Matern52(1, ls=0.4))
    basis, sd = gp.prior_linearized(np.arange(73)[:, None] / 72)
    theirs = (basis * sd).eval(mode=INTERPRETED)[1:]
    np.testing.assert_allclose(ours, theirs - theirs.mean(axis=0), atol=1e-9)
