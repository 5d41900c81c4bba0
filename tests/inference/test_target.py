"""The sampler's density, against finite differences, scipy's priors and the dense likelihood."""

import numpy as np
import pytest
from scipy import stats

import lsbayes as lsb
from lsbayes.design.design import Design
from lsbayes.inference.target import Target
from lsbayes.posterior.draws import Draws
from tests.cases import MODELS, series_for


@pytest.fixture(scope="module", params=MODELS)
def density(request):
    return Target(Design.of(MODELS[request.param], series_for(request.param)))


def points(density, count=3):
    """Spread widely enough to reach the bent part of each polytope's map."""
    rng = np.random.default_rng(1)
    return [density.start(rng, spread=3.0) for _ in range(count)]


def differences(function, x, step=1e-6):
    return np.array(
        [(function(x + e) - function(x - e)) / (2 * step) for e in step * np.eye(len(x))]
    )


def test_gradient_matches_finite_differences(density):
    for x in points(density):
        expected = differences(lambda at: density(at)[0], x)
        np.testing.assert_allclose(density(x)[1], expected, atol=1e-5 * np.abs(expected).max())


def test_density_is_prior_times_likelihood_times_jacobian(density):
    layout, gaps = density.design.shared, []
    for x in points(density):
        draws = Draws.of_vectors(density.design, density.parameters(x))
        log_prior = sum(
            (p.prior.to_scipy() if p.prior else stats.norm).logpdf(draws.values[name]).sum()
            for name, p in layout.parameters.items()
        )
        objective = layout.objective()
        curves = next(draws.shared.each(objective.positions))
        jacobian = np.linalg.slogdet(differences(density.parameters, x))[1]
        gaps.append(density(x)[0] - log_prior - objective(curves)[0] - jacobian)
    assert np.ptp(gaps) < 1e-5


def test_every_point_is_in_range_and_stable(density):
    layout = density.design.shared
    draws = Draws.of_vectors(density.design, density.parameters(np.array(points(density, 10))))
    assert draws.in_range().all()
    for curves in draws.shared.each(layout.length):
        given = {kind: curves[layout.form.at(kind)] for kind in ("mean", "d", "sigma", "ar", "ma")}
        assert np.isfinite(lsb.loglik(layout.y, **given, period=layout.form.period))
