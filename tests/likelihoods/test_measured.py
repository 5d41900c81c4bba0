"""Clusters, the scale of shocks, limits and spans in every filter, against dense matrices."""

import numpy as np
import pytest
from scipy import linalg, special, stats

import lsbayes as lsb
from lsbayes.likelihoods.form import checked_curves
from tests import dense_reference as dense
from tests.likelihoods.measured import matched_loglik, record, uneven, unit_t

N = 60
U = np.arange(1, N + 1) / N
D, AR, MA, MEAN = 0.35 - 0.3 * U, [0.5 - 0.3 * U, 0 * U - 0.2], [0.3 + 0.2 * U], 2 + np.sin(7 * U)
SIGMA = (1 + U) * (1 + 0.6 * np.sin(np.arange(N) * np.pi / 2 + 1))
BURN = 120


def by_shock(ar=(), ma=()):
    before = np.arange(-BURN, 0) % 4

    def operator(curves, sign):
        lags = (np.diag(np.r_[c[before], c][k:], -k) for k, c in enumerate(curves, 1))
        return np.eye(BURN + N) + sign * sum(lags)

    w = dense.shock_scaled_covariance(np.r_[D[before], D], np.r_[SIGMA[before], SIGMA], 4)
    response = linalg.solve(operator(ar, -1), operator(ma, 1))[BURN:]
    return response @ w @ response.T


# For each kernel and way through it: the arguments of `loglik`, and the covariance.
PROCESSES = {
    "white": ({}, lambda: np.diag(SIGMA**2)),
    "fractional": ({"d": D}, lambda: dense.fractional_covariance(D, SIGMA)),
    "ar": ({"ar": AR}, lambda: dense.recursive_covariance(0 * U, SIGMA, AR)),
    "arfima": ({"d": D, "ar": AR, "ma": MA}, lambda: dense.recursive_covariance(D, SIGMA, AR, MA)),
    "from rest": (
        {"d": D + 0.6, "ar": AR, "ma": MA},
        lambda: dense.started_covariance(D + 0.6, SIGMA, AR, MA),
    ),
    "by shock": ({"d": D, "period": 4}, by_shock),
    "by shock, arfima": ({"d": D, "ar": AR, "ma": MA, "period": 4}, lambda: by_shock(AR, MA)),
    "truncated": (
        {"d": D, "ar": AR, "likelihood": lsb.Truncated(20)},
        lambda: dense.truncated_covariance(D, SIGMA, 20, AR),
    ),
}
PARTS = ["", "garch", "limits", "spans", "garch limits t", "garch limits spans noise"]


def case(process, parts):
    """Return the arguments of `loglik`, and its value by dense algebra."""
    rng, (given, covariance) = np.random.default_rng(1), PROCESSES[process]
    starts, ends = uneven(N, rng) if "spans" in parts else (np.arange(N), np.arange(N) + 1)
    average, noise = dense.averaging(starts, ends, N), 0.5 * ("noise" in parts)
    shares = rng.uniform(0.3, 1, len(starts)) if "spans" in parts else np.ones(N)
    covariance = average @ covariance() @ average.T + np.diag(noise**2 * shares)
    residual = np.linalg.cholesky(covariance) @ rng.normal(size=len(starts))
    residual[[3, 10, 11] if parts else []] = np.nan
    sides = rng.choice([-1, 0, 0, 1], len(starts)) * ("limits" in parts)
    law, reference = (lsb.StudentT(5), unit_t(5)) if "t" in parts else (lsb.Gaussian(), stats.norm)
    alpha, beta = (0.15, 0.7) if "garch" in parts else (0, 0)
    y = record(residual + average @ MEAN, N, starts, ends, sides, shares)
    shocks = lsb.GARCH(law, alpha, beta) if alpha else law
    given = given | {"mean": MEAN, "sigma": SIGMA, "noise": noise, "shocks": shocks}
    return y, given, lambda: matched_loglik(residual, covariance, sides, reference, alpha, beta)


CASES = [(name, parts.split()) for name in PROCESSES for parts in PARTS]
IDS = [f"{name}: {' '.join(parts)}" for name, parts in CASES]


@pytest.mark.parametrize(("process", "parts"), CASES, ids=IDS)
def test_the_value_is_the_dense_one(process, parts):
    y, given, expected = case(process, parts)
    long_memory = "d" in given and process != "truncated"
    assert lsb.loglik(y, **given) == pytest.approx(expected(), abs=0.01 if long_memory else 1e-4)


@pytest.mark.parametrize(("process", "parts"), CASES, ids=IDS)
def test_the_gradient_is_that_of_finite_differences(process, parts):
    y, given, _ = case(process, parts)
    likelihood, period = given.pop("likelihood", lsb.Kalman()), given.pop("period", 1)
    curves, form = checked_curves(y, period, **{"d": 0.0, "ar": (), "ma": ()} | given)
    filter_, rng = likelihood.make_filter(N, form), np.random.default_rng(2)
    weights = rng.exponential(size=N)
    value, gradient, _ = filter_.kernel(y.values.copy(), curves, weights, U[:0], *filter_.arguments)

    def total(moved):
        return np.nansum(weights * filter_.terms(y.values.copy(), moved))

    assert value == pytest.approx(total(curves), abs=1e-9)
    for row, name in enumerate(form.names):
        move = np.zeros(curves.shape)
        move[row] = 1e-6 * rng.normal(size=N) * (name != "d" or form.memory)
        slope = (total(curves + move) - total(curves - move)) / 2
        assert (gradient * move).sum() == pytest.approx(slope, rel=1e-4, abs=1e-11), name


def test_garch_is_that_of_the_reference():
    y, given, _ = case("arfima", ["garch"])
    expected = dense.garch_loglik(
        y.values - MEAN, PROCESSES["arfima"][1](), stats.norm.logpdf, 0.15, 0.7
    )
    assert lsb.loglik(y, **given) == pytest.approx(expected, abs=0.01)


def log_chance(limit, side, law):
    with_limit = lsb.loglik(record([0, limit], 2, sides=[0, side]), shocks=law)
    return with_limit - lsb.loglik([0], shocks=law)


@pytest.mark.parametrize("df", [2.2, 4, 30, 500])
@pytest.mark.parametrize("side", [-1, 1])
def test_independent_t_values_have_the_tobit_likelihood(df, side):
    limits = np.r_[-30 if df < 5 else -4, np.linspace(-3, 3, 13), 30]
    for limit in limits:
        found = log_chance(-side * limit, side, lsb.StudentT(df))
        assert found == pytest.approx(unit_t(df).logcdf(limit), rel=2e-5, abs=2e-6)


def test_a_skewed_law_is_cut_on_the_right_side():
    for side in (-1, 1):
        found = log_chance(0.4, side, lsb.SkewT(5, -0.5))
        score = lsb.SkewT.normal_scores(np.array(0.4), 5, -0.5)
        assert found == pytest.approx(special.log_ndtr(-side * score), abs=1e-5)


@pytest.mark.parametrize("limit", [-1000, -40, -25.01, -24.99, 0, 9, 40])
def test_a_gaussian_limit_holds_far_out(limit):
    found = log_chance(limit, -1, lsb.Gaussian())
    assert found == pytest.approx(special.log_ndtr(limit), rel=1e-10, abs=1e-14)


def test_a_limit_that_says_nothing_is_a_gap():
    y = lsb.simulate(N, d=0.3, seed=1)
    hidden, given = np.arange(N) % 7 == 3, {"d": 0.3, "shocks": lsb.GARCH(alpha=0.2, beta=0.6)}
    found = lsb.loglik(record(np.where(hidden, 1e3, y), N, sides=-1 * hidden), **given)
    assert found == pytest.approx(lsb.loglik(np.where(hidden, np.nan, y), **given), abs=1e-9)


def test_sigma_scales_shocks_only_if_it_has_a_cycle_or_is_told_to():
    y, drifting = lsb.simulate(N, d=0.3, seed=1), 1 + U

    def loglik(sigma, period, scale=None):
        return lsb.loglik(y, 0.3, sigma, period=period, likelihood=lsb.Kalman(scale=scale))

    assert loglik(SIGMA, 4) == loglik(SIGMA, 4, "shocks") != loglik(SIGMA, 4, "series")
    assert loglik(SIGMA, 1) == loglik(SIGMA, 1, "series")
    assert loglik(drifting, 4) == loglik(drifting, 4, "series")
    expected = dense.loglik(y, dense.shock_scaled_covariance(0.3 + 0 * U, drifting))
    assert loglik(drifting, 1, "shocks") == pytest.approx(expected, abs=0.01)


def test_simulated_shocks_follow_the_recursion():
    y = lsb.simulate(500, sigma=2.0, shocks=lsb.GARCH(alpha=0.2, beta=0.7), seed=1) / 2
    h = 1.0
    for value, shock in zip(y, lsb.simulate(500, seed=1), strict=True):
        assert value == pytest.approx(np.sqrt(h) * shock)
        h = 0.1 + 0.2 * value**2 + 0.7 * h


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"alpha": 0.3, "beta": 0.7}, "alpha \\+ beta must be below 1"),
        ({"alpha": 0.3, "beta": lsb.Prior("Uniform", lower=0.8, upper=1)}, "at least 1.1"),
        ({"alpha": -0.1}, "must not be negative"),
        ({"law": lsb.GARCH()}, "The law of GARCH"),
        ({"beta": "high"}, "beta"),
    ],
)
def test_bad_garch_is_refused(arguments, cause):
    with pytest.raises(lsb.InputError, match=cause):
        lsb.GARCH(**arguments)


@pytest.mark.parametrize(
    ("parts", "cause"), [("garch", "GARCH"), ("limits", "limits"), ("spans", "spans")]
)
def test_whittle_refuses_each_by_name(parts, cause):
    y, given, _ = case("fractional", [parts])
    with pytest.raises(lsb.InputError, match=f"Whittle cannot take .*{cause}"):
        lsb.loglik(y, **given, likelihood=lsb.Whittle())
