"""Forecasts and filled gaps, for known parameters, against the dense conditional law."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lsbayes as lsb
from lsbayes import Constant, Model, Polynomial, Smooth
from lsbayes.design.design import Design
from lsbayes.inference.target import Target
from lsbayes.posterior import paths
from lsbayes.posterior.draws import Draws
from tests import dense_reference as dense
from tests.cases import COMPLETE, GAPPY, LENGTH, MODELS, X, series_for


def repeated(model, y, count, seed=1):
    density = Target(Design.of(model, y))
    vector = density.parameters(density.start(np.random.default_rng(seed)))
    return Draws.of_vectors(density.design, np.tile(vector, (count, 1)))


def future(draws, horizon, hold, seed):
    return paths.future(draws, [0], horizon, hold, seed)[0].values


def assert_gaussian(draws, mean, covariance):
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    assert np.abs(white.mean(axis=1)).max() < 4 / np.sqrt(len(draws))
    assert np.abs(np.cov(white) - np.eye(len(mean))).max() < 6 / np.sqrt(len(draws))


@pytest.mark.parametrize("hold", [False, True])
def test_forecast_and_gaps_have_the_conditional_law(hold):
    model = Model(d=Polynomial(1), sigma=Polynomial(1), ar=[Constant()], mean=lsb.Harmonic(1))
    draws = repeated(model, GAPPY, 4000)
    mean, d, sigma, ar = next(draws.shared.each(LENGTH + 4, hold))
    assert (np.ptp(d[LENGTH - 1 :]) < 1e-12) == hold
    padded = np.r_[GAPPY, np.full(4, np.nan)]
    centre, covariance = dense.conditional(
        padded - mean, dense.recursive_covariance(d, sigma, [ar])
    )
    centre += mean[np.isnan(padded)]
    assert_gaussian(future(draws, 4, hold, 1), centre[-4:], covariance[-4:, -4:])
    assert_gaussian(paths.gaps(draws, [0], 1)[0].values, centre[:-4], covariance[:-4, :-4])


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.filterwarnings("ignore::lsbayes.ApproximationWarning")
def test_a_longer_forecast_starts_with_the_same_steps(name):
    draws = repeated(MODELS[name], series_for(name), 8)
    if covariate := next(iter(draws.covariates), None):
        draws = draws.with_covariates(X[:30, : len(covariate.columns)], 30)
    short, long = (future(draws, horizon, False, 1) for horizon in (2, 30))
    assert np.isfinite(long).all()
    np.testing.assert_allclose(short, long[:, :2], rtol=1e-9)


@pytest.mark.parametrize("order", [1, 2])
def test_a_walk_goes_on_with_steps_of_the_size_it_had(order):
    design = Design.of(Model(mean=lsb.RandomWalk(order, span=1)), COMPLETE)
    rng = np.random.default_rng(1)
    values = {name: rng.normal(size=(4000, p.size)) for name, p in design.parameters.items()}
    draws = Draws.of(design, values | {"mean_scale": np.full(4000, 0.7)}, 1).shared
    steps = np.diff(draws.curve("mean", 0, LENGTH + 20), order)
    correlation = np.cov(steps.T) / steps[:, :10].var()
    np.testing.assert_allclose(correlation, np.eye(steps.shape[1]), atol=0.1)
    assert np.ptp(draws.curve("mean", LENGTH - 1, LENGTH + 20, hold=True), axis=1).max() < 1e-9


@pytest.mark.parametrize("d", [0.0, 0.2])
def test_state_dependent_paths_have_the_models_one_step_law(d):
    draws = repeated(Model(d=d, ar=[Smooth(over=1), 0], sigma=Smooth(over=2)), COMPLETE, 3)
    shocks = np.random.default_rng(4).standard_normal((6, 3)).T
    for path, expected in zip(future(draws, 6, False, 4), shocks, strict=True):
        mean, variance = next(draws.appended({0: path}).shared.one_step())
        np.testing.assert_allclose((path - mean[-6:]) / np.sqrt(variance[-6:]), expected, atol=1e-8)


def test_a_curve_that_leaves_its_range_stops_at_the_edge():
    u = np.arange(1, 501) / 500
    found = Model(d=Polynomial(1)).mle(lsb.simulate(500, d=-0.1 + 0.4 * u, seed=1))
    with pytest.warns(lsb.ApproximationWarning, match="d leaves its range"):
        assert np.isfinite(found.forecast(1000, draws=5).draws).all()
    assert np.isfinite(found.forecast(1000, draws=5, extrapolate="hold").draws).all()


@pytest.mark.parametrize("transform", ["log", 0.5])
def test_scores_and_forecasts_are_in_the_datas_units(transform):
    found = Model(transform=transform).mle(COMPLETE)
    power = 0 if transform == "log" else transform
    law = stats.norm(*found.params)
    expected = law.logpdf(stats.boxcox(COMPLETE, power)) + (power - 1) * np.log(COMPLETE)
    np.testing.assert_allclose(found._draws.shared.log_terms()[0], expected)
    table = found.forecast(1, seed=1, draws=4000).table
    ends = stats.boxcox(table[["lower", "upper"]].to_numpy()[0], power)
    np.testing.assert_allclose(law.cdf(ends), [0.025, 0.975], atol=0.01)


def test_forecasts_need_and_use_future_covariates():
    frame = pd.DataFrame(X, COMPLETE.index, ["rain", "heat"])
    found = Model(mean=lsb.Regression(frame[:60])).mle(COMPLETE[:60])
    with pytest.raises(lsb.InputError, match="future values as X="):
        found.forecast(12)
    with pytest.raises(lsb.InputError, match="does not match the times"):
        found.forecast(12, X=frame[:12])
    with pytest.raises(lsb.InputError, match="11 rows, where 12"):
        found.forecast(12, X=X[:11])
    expected = found.params.iloc[0] + X[60:] @ found.params.iloc[1:3]
    for future in (X[60:], frame, frame[60:][["heat", "rain"]]):
        np.testing.assert_allclose(found.forecast(12, X=future, draws=2).table["mean"], expected)
    longer = Model(mean=lsb.Regression(frame)).mle(COMPLETE[:60])
    np.testing.assert_allclose(longer.forecast(12, draws=2).table["mean"], expected)
