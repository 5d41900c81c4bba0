"""What is drawn and scored under limits, spans and clusters, against dense conditional laws."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lsbayes as lsb
from lsbayes import Constant, Measured, Model
from tests import dense_reference as dense
from tests.likelihoods.measured import uneven, unit_t
from tests.quick import ROUGH, fitted

pytestmark = pytest.mark.filterwarnings(ROUGH)
N, DRAWS = 50, 1500
ONE = np.ones(N + 6)
PROCESSES = {
    "fractional": ({"d": 0.3}, dense.fractional_covariance(0.3 * ONE, ONE)),
    "arfima": ({"d": 0.2, "ar": [0.5]}, dense.recursive_covariance(0.2 * ONE, ONE, [0.5 * ONE])),
    "from rest": ({"d": 0.8}, dense.started_covariance(0.8 * ONE, ONE)),
    "truncated": (
        {"d": 0.3, "likelihood": lsb.Truncated(9)},
        dense.truncated_covariance(0.3 * ONE, ONE, 9),
    ),
}


def over_spans(values, starts, ends):
    return Measured(pd.Series(values, pd.IntervalIndex.from_arrays(starts, ends)), step=1)


def assert_law(draws, mean, covariance):
    """Within four Monte Carlo errors, in the means and in the whole covariance."""
    draws, sd = draws.values.reshape(-1, len(mean)), np.sqrt(np.diag(covariance))
    assert (np.abs(draws.mean(axis=0) - mean) < 4 * sd / np.sqrt(len(draws))).all()
    errors = (np.cov(draws.T) - covariance) / np.outer(sd, sd)
    assert np.abs(errors).max() < 4.5 * np.sqrt(2 / len(draws))


@pytest.mark.parametrize("name", PROCESSES)
def test_steps_and_missing_samples_follow_their_law_given_the_samples(name):
    (given, whole), rng = PROCESSES[name], np.random.default_rng(1)
    (starts, ends), steps = uneven(N, rng), whole[:N, :N]
    average = dense.averaging(starts, ends, N)
    samples = average @ steps @ average.T + 0.3**2 * np.eye(len(starts))
    values = 4 + np.linalg.cholesky(samples) @ rng.normal(size=len(starts))
    values[9] = np.nan
    estimate = Model(sigma=1.0, noise=0.3, **given).mle(over_spans(values, starts, ends))
    level = estimate.params["mean[0]"]

    joint = np.block([[samples, average @ steps], [steps @ average.T, steps]])
    mean, covariance = dense.conditional(np.r_[values - level, np.full(N, np.nan)], joint)
    assert_law(estimate.signal(seed=1, draws=DRAWS).draws, level + mean[1:], covariance[1:, 1:])
    gaps = estimate.fill_gaps(seed=1, draws=DRAWS).draws
    holes = np.flatnonzero(~average.any(axis=0))
    assert gaps["time"].values.tolist() == [*holes, int(ends[9])]
    assert_law(gaps[..., -1:], level + mean[:1], covariance[:1, :1])


def gibbs(y, sides, covariance, sweeps=60):
    """Draw exactly from the law that is cut at the limits, in many chains at once."""
    hidden, rng = np.flatnonzero(sides), np.random.default_rng(0)
    precision, chains = np.linalg.inv(covariance), np.tile(y, (DRAWS, 1))
    for t in np.tile(hidden, sweeps):
        sd = precision[t, t] ** -0.5
        mean = chains[:, t] - chains @ precision[t] * sd**2
        share = rng.uniform(size=DRAWS) * stats.norm.cdf(sides[t] * (mean - y[t]) / sd)
        chains[:, t] = mean - sides[t] * sd * stats.norm.ppf(share)
    return chains[:, hidden]


@pytest.mark.parametrize("name", ["fractional", "arfima"])
def test_hidden_values_follow_the_exact_cut_law(name):
    given, covariance = PROCESSES[name][0], PROCESSES[name][1][:N, :N]
    true = np.linalg.cholesky(covariance) @ np.random.default_rng(3).normal(size=N)
    low, high = np.quantile(true, [0.35, 0.9])
    y = Measured(true, below=low, above=high)
    estimate = Model(sigma=1.0, **given).mle(y)
    level, sides = estimate.params["mean[0]"], y.record.sides
    drawn = estimate.fill_gaps(seed=1, draws=DRAWS).draws.values[0]
    assert (sides[sides != 0] * (drawn - y.record.values[sides != 0]) > 0).all()

    exact = level + gibbs(y.record.values - level, sides, covariance)
    sd = exact.std(axis=0)
    assert np.abs((drawn.mean(axis=0) - exact.mean(axis=0)) / sd).max() < 0.15
    assert_allclose(drawn.std(axis=0), sd, rtol=0.15)
    assert drawn.sum(axis=1).std() == pytest.approx(exact.sum(axis=1).std(), rel=0.1)


def test_what_lies_behind_a_limit_has_the_tail_of_its_law():
    true = lsb.simulate(30, shocks=lsb.StudentT(3), seed=1)
    estimate = Model(sigma=1.0, shocks=lsb.StudentT(3)).mle(Measured(true, below=-0.3))
    law, level = unit_t(3), estimate.params["mean[0]"]
    drawn = estimate.fill_gaps(seed=1, draws=200).draws.values.ravel()
    assert stats.kstest(law.cdf(drawn - level) / law.cdf(-0.3 - level), "uniform").pvalue > 0.001


def test_residuals_at_limits_are_gaussian_with_the_rest():
    true = lsb.simulate(3000, ar=[0.5], seed=1)
    residuals = Model(ar=[Constant()]).mle(Measured(true, below=-0.2)).residuals()
    assert stats.kstest(residuals, "norm").pvalue > 0.001
    assert abs(residuals.autocorr()) < 0.06


def test_forecasts_and_gaps_are_as_stormy_as_their_time():
    y = lsb.simulate(200, seed=1)
    y[[98, 198, 199]], y[99] = [6, 5, -6], np.nan
    estimate = Model(sigma=1.0, shocks=lsb.GARCH(alpha=0.2, beta=0.7)).mle(y)
    h = [1.0]
    for error in y - estimate.params["mean[0]"]:
        h.append(0.1 + 0.2 * (h[-1] if np.isnan(error) else error**2) + 0.7 * h[-1])
    ahead = np.sqrt(1 + (h[-1] - 1) * 0.9 ** np.arange(8))
    assert_allclose(estimate.forecast(8, seed=1, draws=4000).table["sd"], ahead, rtol=0.08)
    assert estimate.fill_gaps(seed=1).table["sd"].item() == pytest.approx(h[99] ** 0.5, rel=0.08)


@pytest.fixture(scope="module")
def both():
    """Samples with limits, and a fit of all but the last three that knows only the mean."""
    starts, ends = uneven(N + 6, rng := np.random.default_rng(2))
    values = dense.averaging(starts, ends, N + 6) @ lsb.simulate(N + 6, d=0.3, mean=3.0, seed=2)
    below = rng.uniform(size=len(values)) < 0.2
    below[-3:] = False, True, False
    y = pd.Series(values, pd.IntervalIndex.from_arrays(starts, ends), name="lead")
    parts = [Measured(y[at], below=below[at], step=1) for at in (slice(-3), slice(-3, None))]
    fit = fitted(Model(d=0.3, sigma=1.0), parts[0], draws=20)
    return Measured(y, below=below, step=1), parts[1], fit


def test_appended_samples_make_the_whole_record(both):
    whole, later, fit = both
    grown = fit.append(later)
    assert grown.data == whole
    level = fit.idata["posterior"]["mean_level"][0, 0].item()
    total = grown.log_likelihood()[0, 0].sum().item()
    assert total == pytest.approx(lsb.loglik(whole, d=0.3, mean=level), abs=1e-9)


def test_each_later_sample_is_scored_as_it_was_taken(both):
    whole, later, fit = both
    record, known = whole.record, len(fit.y)
    levels = fit.idata["posterior"]["mean_level"].values.ravel()
    scores = fit.score(later, seed=1).dropna()
    assert len(scores) == 3
    for time, score in scores["log_score"].items():
        alone = whole.mask((record.axis.index >= known) & (record.axis.index != time))
        gains = [lsb.loglik(alone, 0.3, mean=m) - lsb.loglik(fit.data, 0.3, mean=m) for m in levels]
        assert score == pytest.approx(np.log(np.exp(gains).mean()), abs=1e-8)
    assert (scores["lower"] >= scores["observed"]).tolist() == [False, True, False]


def test_a_saved_fit_keeps_its_limits_and_spans(both, tmp_path):
    whole, later, fit = both
    fit.append(later).save(tmp_path / "fit.nc")
    loaded = lsb.load(tmp_path / "fit.nc")
    assert loaded.data == whole
    pd.testing.assert_frame_equal(
        loaded.signal(seed=1).table, fit.append(later).signal(seed=1).table
    )


def test_a_limit_has_no_jacobian():
    y, below = np.exp(lsb.simulate(N, seed=1)), np.arange(N) % 4 == 0
    estimate = Model(transform="log").mle(Measured(y, below=below))
    mean, sd = estimate.params
    law = stats.lognorm(sd, scale=np.exp(mean))
    assert estimate.loglik == pytest.approx(np.where(below, law.logcdf(y), law.logpdf(y)).sum())


def test_a_floor_holds_for_what_is_appended_and_replicated():
    fit = fitted(
        Model(transform=0.5), Measured(lsb.simulate(N, mean=0.5, seed=1), below=0), draws=20
    )
    assert fit.append([0.0, 2.0]).record.sides[-2:].tolist() == [-1, 0]
    replicates = fit.to_arviz(seed=1)["posterior_predictive"]["y"].values
    assert (replicates == 0).mean() == pytest.approx((fit.y == 0).mean(), abs=0.1)


def test_fits_of_a_limit_and_of_its_value_are_not_compared():
    y = np.maximum(lsb.simulate(N, seed=1), -0.5)
    fits = {k: fitted(Model(), v, draws=10) for k, v in enumerate([y, Measured(y, below=-0.5)])}
    with pytest.raises(lsb.InputError, match="limits or spans differ"):
        lsb.compare(fits)


@pytest.mark.slow
def test_the_workflows_keep_limits_and_spans(both):
    whole, model, short = both[0], Model(d=0.3, sigma=1.0), {"draws": 100, "tune": 100, "seed": 1}
    fits = lsb.sensitivity_study(whole, model.vary("d", [0.3, 0.1]), workers=1, **short).fits
    assert all(fit.data == whole for fit in fits.values())
    assert lsb.fit_many(model, {"a": whole}, workers=1, **short)["a"].record.sampling.has_spans
    scored = lsb.compare(fits, workers=1, draws=200, tune=100, seed=1).pointwise
    assert set(scored.index) < set(whole.to_series().dropna().index)
    tested = lsb.backtest(model, whole, 6, [N - 1], workers=1, **short).forecasts
    assert tested["observed"].dropna().tolist() == whole.to_series()[N:].dropna().tolist()


def test_a_curve_over_a_lag_is_refused():
    with pytest.raises(lsb.InputError, match="which limits and spans hide"):
        Model(ar=[lsb.Smooth(over=1)]).fit(Measured(lsb.simulate(N, seed=1), below=-1))


def test_the_figure_shows_spans_and_limits(both):
    fit = both[2]
    lines = {line.get_label(): line for line in fit.plot()[0].lines}
    assert len(lines["below a limit"].get_xdata()) == np.count_nonzero(fit.record.sides)
    holes = len(fit.fill_gaps().table) - np.count_nonzero(fit.record.sides)
    assert np.isnan(lines["data"].get_ydata()).sum() == holes
