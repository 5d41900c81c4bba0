import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import lsbayes as lsb
from lsbayes.likelihoods.base import FilterObjective
from lsbayes.likelihoods.form import checked_curves
from tests import dense_reference as dense
from tests.likelihoods.cases import Case, cases, implied_covariance, make_case

truncations = st.sampled_from([1, 5, 16, 80, 200]).map(lsb.Truncated)
likelihoods = st.one_of(truncations, st.just(lsb.Kalman()), st.just(lsb.Kalman(span=2**20)))


@given(cases(), truncations)
def test_truncated_equals_the_dense_likelihood(case, likelihood):
    expected = dense.loglik(case.residual, case.covariance(likelihood))
    assert lsb.loglik(case.y, **case.curves, likelihood=likelihood) == pytest.approx(
        expected, abs=1e-8
    )


@pytest.mark.parametrize("m", [15, 16, 17, 33])
@pytest.mark.parametrize("length", [15, 16, 17, 47, 48, 130])
def test_truncated_is_exact_at_the_edges_of_its_tiles(length, m):
    case, likelihood = make_case(m, length, p=1, q=1), lsb.Truncated(m)
    curves, form = case.stacked()
    value, gradient = FilterObjective(likelihood.make_filter(length, form), case.y)(curves)

    def expected(at):
        covariance = dense.truncated_covariance(at[1], at[2], m, [at[3]], [at[4]])
        return dense.loglik(case.y - at[0], covariance)

    step = 1e-6 * np.random.default_rng(0).normal(size=curves.shape)
    slope = (expected(curves + step) - expected(curves - step)) / 2
    assert value == pytest.approx(expected(curves), abs=1e-8)
    assert (gradient * step).sum() == pytest.approx(slope, rel=1e-5)


def test_truncated_equals_lsts(reference_data):
    reference = json.loads((reference_data / "reference/lsts_kalman.json").read_text())
    series = pd.read_csv(reference_data / reference["series"]).iloc[:, -1].to_numpy()
    u = np.arange(1, len(series) + 1) / len(series)
    assert len(reference["cases"]) == 6
    for case in reference["cases"]:
        y = series - reference["mean_removed"]
        y[np.array(case["missing_1based"], dtype=int) - 1] = np.nan
        line = {name: c[0] + c[1] * u for name, c in case["params"].items()}
        lags = {name: [line[name]] if name in line else [] for name in ("ar", "ma")}
        curves = {"d": line.get("d", 0.0), "sigma": line["sigma"], "mean": 0.0, **lags}
        likelihood = lsb.Truncated(case["m"])
        stacked, form = checked_curves(len(y), period=1, **curves)
        mean, variance = likelihood.make_filter(len(y), form).predict(y, stacked)
        assert_allclose(mean, case["fitted"], atol=1e-8, rtol=0)
        assert_allclose(variance, case["delta"], rtol=1e-8)
        value = lsb.loglik(y, **curves, likelihood=likelihood)
        assert value == pytest.approx(case["loglik_derived"], abs=1e-8)


@given(cases(memory=False))
def test_kalman_equals_the_dense_arma_likelihood(case):
    expected = dense.loglik(case.residual, case.covariance(lsb.Kalman()))
    assert lsb.loglik(case.y, **case.curves) == pytest.approx(expected, abs=1e-6)


def test_kalman_starts_in_equilibrium_near_a_unit_root():
    case = make_case(1, p=1, q=1, memory=False)
    case.curves["ar"] = [np.full(60, 0.99)]
    expected = dense.loglik(case.residual, case.covariance(lsb.Kalman(), burn=1500))
    assert lsb.loglik(case.y, **case.curves) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("ar", "ma"), [([0.99], []), ([1.3, -0.6], [0.4]), ([], [0.5, -0.3])])
def test_kalman_equals_sarimax(ar, ma):
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    y = lsb.simulate(200, ar=ar, ma=ma, sigma=2.0, seed=1)
    y[[0, 7, 8, 150]] = np.nan
    expected = SARIMAX(y, order=(len(ar), 0, len(ma)), tolerance=0).loglike(np.r_[ar, ma, 4.0])
    assert lsb.loglik(y, ar=ar, ma=ma, sigma=2.0) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("p", "q"), [(1, 0), (1, 1), (5, 2)])
def test_periodic_likelihood_equals_the_dense_one(p, q):
    rng = np.random.default_rng(p)

    def seasons(low, high):
        return np.resize(rng.uniform(low, high, 12), 100)

    ar = [seasons(0.2, 1.0) / p for _ in range(p)]
    ar[0][3::12] = 1.4  # one explosive season in a stable cycle
    curves = {"d": np.zeros(100), "sigma": seasons(0.5, 2), "mean": seasons(-1, 1), "ar": ar}
    curves["ma"] = [seasons(-0.4, 0.4) for _ in range(q)]
    case = Case(make_case(2, length=100).y, curves)
    expected = dense.loglik(case.residual, case.covariance(lsb.Kalman(), period=12, burn=600))
    assert lsb.loglik(case.y, **curves, period=12) == pytest.approx(expected, abs=1e-6)


MEMORIES = {
    "high": lambda u: 0.45 + 0 * u,
    "low": lambda u: -0.45 + 0 * u,
    "falling": lambda u: 0.45 - 0.9 * u,
    "cosine": lambda u: 0.45 * np.cos(12 * u),
    "step": lambda u: np.where(u < 0.5, 0.45, 0.2),
    "rough": lambda u: np.random.default_rng(0).uniform(0.3, 0.45, len(u)),
}


@pytest.mark.parametrize("length", [50, 400, 2048])
@pytest.mark.parametrize("shape", MEMORIES)
def test_the_tail_loses_under_a_hundredth_of_a_nat(shape, length):
    u = np.arange(1, length + 1) / length
    d, sigma = MEMORIES[shape](u), 0.5 + u
    implied = implied_covariance(
        lsb.Kalman(), *checked_curves(length, 1, d=d, sigma=sigma, ar=(), ma=(), mean=0)
    )
    assert dense.divergence(dense.fractional_covariance(d, sigma), implied) < 0.01


@given(cases(memory=True))
def test_the_tail_keeps_its_bound_with_arma_terms(case):
    implied = implied_covariance(lsb.Kalman(), *case.stacked())
    assert dense.divergence(case.covariance(lsb.Kalman()), implied) < 0.01
    expected = dense.loglik(case.residual, implied)
    assert lsb.loglik(case.y, **case.curves) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("d", [-0.499, 0.499])
@pytest.mark.parametrize("ar", [[], [0.9]])
def test_kalman_is_finite_at_the_edge_of_the_range(d, ar):
    y = make_case(0, length=2048).y
    curves, form = checked_curves(2048, 1, d=d, sigma=1.0, ar=ar, ma=(), mean=0.0)
    value, gradient = FilterObjective(lsb.Kalman().make_filter(2048, form), y)(curves)
    assert np.isfinite(value)
    assert np.isfinite(gradient).all()


def test_kalman_has_no_kinks_as_d_nears_one_half():
    wave = 0.2 * (np.cos(2 * np.pi * np.arange(1, 501) / 500) - 1)
    y = lsb.simulate(500, d=0.45 + wave, seed=1)
    values = [lsb.loglik(y, d=top + wave) for top in np.arange(0.49, 0.498, 2e-5)]
    # A kink would bend the curve far more at one point than at its neighbours.
    assert np.abs(np.diff(values, 3)).max() < 0.2 * np.abs(np.diff(values, 2)).max()


@given(cases(), likelihoods, st.sampled_from([1, 2]))
def test_weighted_gradients_equal_finite_differences(case, likelihood, period):
    curves, form = case.stacked(period if isinstance(likelihood, lsb.Kalman) else 1)
    rng = np.random.default_rng(0)
    weights = rng.uniform(0, 2, len(case.y))
    objective = FilterObjective(likelihood.make_filter(len(case.y), form), case.y, weights)
    gradient = objective(curves)[1]
    for row in range(len(curves)):
        step = np.zeros_like(curves)
        step[row] = 1e-5 * rng.normal(size=len(case.y))
        slope = (objective(curves + step)[0] - objective(curves - step)[0]) / 2e-5
        assert (gradient * step).sum() / 1e-5 == pytest.approx(slope, rel=1e-4, abs=1e-4)


@given(cases(lengths=(5, 40), missing=(0.3,)), likelihoods)
def test_filled_gaps_and_forecasts_have_the_conditional_law(case, likelihood):
    curves, form = case.stacked()
    length, horizon = len(case.y), 3
    y = np.r_[1.0, case.y[1:-horizon], np.full(horizon, np.nan)]
    mean, covariance = dense.conditional(y - curves[0], case.covariance(likelihood))
    mean += curves[0, np.isnan(y)]
    filter_ = likelihood.make_filter(length, form)
    tolerance = 5e-3 if form.memory and isinstance(likelihood, lsb.Kalman) else 1e-7

    def check(draw, count, mean, covariance):
        centre = draw(np.zeros(count))
        root = np.array([draw(shock) - centre for shock in np.eye(count)])
        sd = np.sqrt(np.diag(covariance))
        assert_allclose((centre - mean) / sd, 0, atol=tolerance)
        assert_allclose((root.T @ root - covariance) / np.outer(sd, sd), 0, atol=tolerance)

    check(lambda shocks: filter_.fill(y, curves, shocks), length, mean, covariance)
    future = mean[-horizon:], covariance[-horizon:, -horizon:]
    check(lambda shocks: filter_.extend(y[:-horizon], curves, shocks), horizon, *future)


def test_simulated_series_whiten_under_the_exact_covariance():
    u = np.arange(1, 1001) / 1000
    y = lsb.simulate(1000, d=0.45 - 0.6 * u, sigma=1 + u, mean=5.0, seed=1)
    root = np.linalg.cholesky(dense.fractional_covariance(0.45 - 0.6 * u, 1 + u))
    assert stats.kstest(np.linalg.solve(root, y - 5), "norm").pvalue > 0.001


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"d": 1.5}, "between -0.5 and 1.5"),
        ({"d": np.zeros(3)}, "length, 20"),
        ({"d": "high"}, "numeric"),
        ({"sigma": 0}, "positive"),
        ({"mean": np.nan}, "finite"),
        ({"ar": [0.6, 0.5]}, "unstable"),
        ({"ar": [np.linspace(0, 1.1, 20)]}, "position 18"),
        ({"ar": [np.resize([2.0, 0.6], 20)], "period": 2}, "over the cycle"),
        ({"ma": [-1.0]}, "not invertible"),
        ({"ar": 0.5}, "one entry for each lag"),
        ({"ar": np.zeros(60)}, "limit on the order"),
        ({"period": 21}, "longer than the series"),
        ({"likelihood": "kalman"}, "Kalman()"),
        ({"likelihood": lsb.Truncated(), "period": 2}, "periodic"),
        ({"likelihood": lsb.Whittle(), "period": 2}, "periodic"),
        ({"likelihood": lsb.Whittle(32)}, "longer than the series"),
    ],
)
def test_bad_curves_are_refused_by_name(options, cause):
    with pytest.raises(lsb.InputError, match=cause):
        lsb.loglik(np.arange(20.0), **options)


@pytest.mark.parametrize("m", [0, -1, 2.5, True, 10**6])
def test_bad_truncations_are_refused(m):
    with pytest.raises(lsb.InputError, match="m must be a whole number"):
        lsb.Truncated(m)
