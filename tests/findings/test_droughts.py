"""Runs, lowest means and storage, against plain loops; replicates; and hindcasts."""

from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lsbayes as lsb
from lsbayes import Constant, Model, Regression
from tests import dense_reference as dense
from tests.quick import ROUGH, YEARS, T, series

pytestmark = pytest.mark.filterwarnings(ROUGH)
FLOW = series(d=0.3, mean=10).rename_axis("year")


def longest_run(path, below):
    return max((len([*run]) for dry, run in groupby(path < below) if dry), default=0)


def sequent_peak(path, demand):
    drawn = [0.0]
    for inflow in path[~np.isnan(path)]:
        drawn.append(max(0.0, drawn[-1] + demand - inflow))
    return max(drawn)


@pytest.mark.parametrize(
    "method, level, plain",
    [
        ("runs", 9.5, longest_run),
        ("lowest", 7, lambda path, window: pd.Series(path).rolling(window).mean().min()),
        ("storage", 9.5, sequent_peak),
    ],
)
def test_each_path_and_the_record_get_what_a_loop_gives(method, level, plain):
    y = FLOW.mask(YEARS % 17 == 0)
    forecast = Model(d=Constant()).mle(y).forecast(40, seed=1, draws=50)
    severity = getattr(forecast, method)(level)
    np.testing.assert_allclose(
        severity[0], [plain(path, level) for path in forecast.draws[0].values]
    )
    assert severity.observed == pytest.approx(plain(y.to_numpy(), level))
    assert severity.band()["chance"].item() == severity.chance(severity.observed)
    assert severity.band().attrs["sentence"].startswith("Within 40 years")


def test_independent_years_have_the_textbook_chance_and_return_period():
    estimate = Model(mean=10.0).mle(FLOW)
    level = 10 + estimate.params.item() * stats.norm.ppf(1 / 40)
    lowest = estimate.forecast(30, seed=1, draws=8000).lowest(1)
    assert lowest.chance(level) == pytest.approx(1 - (39 / 40) ** 30, abs=0.02)
    assert lowest.return_period(level) == pytest.approx(40, rel=0.06)
    assert lowest.return_period(-99) == np.inf


def test_the_record_s_worst_has_its_dates():
    y = FLOW.mask((YEARS >= 1950) & (YEARS <= 1954), 3.0)
    forecast = Model().mle(y).forecast(10, seed=1, draws=20)
    whens = forecast.lowest(5).when, forecast.runs(4).when, forecast.storage(4).when
    assert set(whens) == {"1950 to 1954"}


def test_paths_that_go_negative_are_told_of():
    y = np.exp(series())
    with pytest.warns(lsb.ModelWarning, match="never negative"):
        Model().mle(y).forecast(30, seed=1).storage(1)
    logged = Model(transform="log").mle(y).forecast(30, seed=1)
    assert not logged.storage(1).attrs["notes"] and "median" in logged.table


def test_scattered_gaps_have_no_droughts():
    with pytest.raises(lsb.InputError, match="in a row"):
        Model().mle(FLOW.mask(YEARS % 17 == 0)).fill_gaps().runs(9)


def test_a_panel_has_them_by_site():
    estimate = lsb.Panel(Model()).mle(pd.DataFrame({"a": FLOW, "b": 100 * series(2, mean=10)}))
    forecast = estimate.forecast(20, seed=1, draws=50)
    runs = forecast.runs({"a": 10, "b": 1000})
    np.testing.assert_array_equal(runs.sel(site="b"), forecast["b"].runs(1000))
    assert runs.chance(3)["a"] == forecast["a"].runs(10).chance(3)
    assert len(estimate.check_statistics(seed=1).loc["b"]) == 3


def test_independent_replicates_do_not_reproduce_the_droughts_of_long_memory():
    y = lsb.simulate(600, d=0.4, mean=10, seed=1)
    right, wrong = (m.mle(y).check_statistics(seed=1) for m in (Model(d=Constant()), Model()))
    assert right["passed"].all() and not wrong["passed"].any()
    assert "does not reproduce" in repr(wrong)
    assert Model(ar=[Constant()]).mle(y).check()["passed"].to_dict()["persistence"] is False


@pytest.mark.slow
def test_a_model_that_passes_its_checks_needs_too_much_storage_on_the_colorado(
    reference_data, fit_of
):
    y = lsb.read_series(reference_data / "records/colorado_lees_ferry.csv", column="meko2007_af")
    fit = fit_of(Model(sigma=lsb.Smooth(order=1), ma=[Constant()]), y, draws=1000)
    storage = fit.check_statistics(seed=1).iloc[2]
    assert storage["observed"] == pytest.approx(21e6, rel=0.01) and not storage["passed"]
    assert fit.forecast(50, seed=1).lowest(25).when == "1130 to 1154"  # as Meko and others found


def test_a_user_s_statistic_sees_the_record_s_gaps():
    estimate = Model().mle(y := FLOW.mask(YEARS % 17 == 0))
    table = estimate.check_statistics({"count": pd.Series.count, "top": np.max}, seed=1)
    assert table["observed"].tolist() == [y.count(), y.max()] and table.loc["count", "sd"] == 0
    with pytest.raises(lsb.InputError, match="one number"):
        estimate.check_statistics(np.sort)


def test_a_hindcast_is_the_dense_conditional_law(tmp_path, fit_of):
    x = pd.Series(np.random.default_rng(7).normal(size=T), YEARS, name="rings")
    y = (series(d=0.3) + 2 * x).loc[1931:].mask(lambda y: y.index == 1933)
    model = Model(mean=Regression(x), d=0.3, ar=[0.4], noise=0.5)
    hindcast = (estimate := model.mle(y)).hindcast(seed=1)
    level, effect, sigma = estimate.params
    ones, mean = np.ones(T), level + effect * x.to_numpy()
    covariance = dense.recursive_covariance(0.3 * ones, sigma * ones, [0.4 * ones]) + np.eye(T) / 4
    centre, spread = dense.conditional(y.reindex(YEARS).to_numpy() - mean, covariance)
    sd = np.sqrt(np.diag(spread))[:30]
    assert hindcast.table.index.equals(YEARS[:30])
    np.testing.assert_array_less(
        np.abs(hindcast.table["mean"] - mean[:30] - centre[:30]), 0.13 * sd
    )
    np.testing.assert_allclose(hindcast.table["sd"], sd, rtol=0.1)
    assert estimate.summary().loc["mean[rings]"].equals(estimate.summary().loc["mean[1]"])

    (fit := fit_of(model, y, draws=10)).save(tmp_path / "fit.nc")
    assert lsb.load(tmp_path / "fit.nc").hindcast(seed=1).table.equals(fit.hindcast(seed=1).table)
    assert fit.summary().loc["mean[rings]"].equals(fit.summary().loc["mean[1]"])


@pytest.mark.parametrize(
    "model, cause",
    [(Model(), "steps="), (Model(d=Constant(bounds=(0, 1.5))), "starts at its first value")],
)
def test_a_hindcast_that_cannot_be_is_refused(model, cause):
    with pytest.raises(lsb.InputError, match=cause):
        model.mle(FLOW).hindcast()
