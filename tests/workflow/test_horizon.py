"""Models that are chosen, weighed and updated for forecasts several steps ahead."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lsbayes as lsb
from lsbayes import Constant, Model
from lsbayes.errors import held
from lsbayes.posterior import skill
from lsbayes.results import updating
from tests.quick import ROUGH, fitted

pytestmark = pytest.mark.filterwarnings(ROUGH, "ignore:The evidence is")
QUIET = {"seed": 1, "cores": 1, "progressbar": False}
QUARTERS = pd.date_range("1961-01", periods=200, freq="QS")
SEASON = 3 + np.tile([0.0, 1.0, 0.2, -0.8], 50)
FLOW = pd.Series(np.exp(lsb.simulate(200, mean=SEASON, sigma=0.4, ar=[0.6], seed=1)), QUARTERS)


@pytest.fixture(scope="module")
def river():
    with held():
        return lsb.suggest(FLOW.iloc[:160], **QUIET).fit(200, 1, tune=150, **QUIET)


def test_the_loss_is_the_crps_of_the_forecasts():
    y, phi, horizon = lsb.simulate(140, ar=[0.7], seed=1), 0.7, 4
    known = Constant(prior=lsb.Prior("Normal", mu=0, sigma=1e-6))
    draws = fitted(Model(mean=known, sigma=1.0, ar=[phi]), y[:100]).append(y[100:])._draws
    ours = skill.measured({"true": draws.thinned(5).fitted.shared}, draws.records[0], horizon)

    def crps(origin, lead):
        sd = np.sqrt(np.sum(phi ** (2 * np.arange(lead + 1))))
        z = (y[origin + lead] - phi ** (lead + 1) * y[origin - 1]) / sd
        return sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)

    each = [crps(at, lead) for at in range(100, 140) for lead in range(min(horizon, 140 - at))]
    assert ours.scored == 40
    assert ours.losses["true"] == pytest.approx(np.mean(each), rel=0.01)


def test_scores_join_by_their_counts_and_weights_fall_with_the_loss():
    first, then = skill.Skill(3, 30, {"a": 1.0, "b": 2.0}), skill.Skill(3, 10, {"a": 5.0, "b": 2.0})
    assert first.weights["a"] == pytest.approx(1)
    assert first.joined(then) == skill.Skill(3, 40, {"a": 2.0, "b": 2.0})
    assert first.joined(then).weights == {"a": 0.5, "b": 0.5}


def test_a_seasonal_record_is_forecast_by_steady_models(river):
    others = river.forecasters
    assert others is not river and others.forecasters is others
    assert "forecasters" in repr(river) and "12 step(s) ahead" in repr(others)
    assert others.weights.sum() == pytest.approx(1)
    assert others.members["crps"].is_monotonic_increasing
    assert "The forecasts were made apart" in river.methods()
    forecast = river.forecast(40, seed=1)
    assert forecast.table.equals(others.forecast(40, seed=1).table)
    assert river.score(FLOW.iloc[160:], seed=1).equals(others.score(FLOW.iloc[160:], seed=1))
    far = forecast.draws[..., -4:].median(["chain", "draw"])
    np.testing.assert_allclose(far, np.exp(SEASON[-4:]), rtol=0.25)


def test_forecasts_do_not_wait_for_the_other_members_to_learn(river, monkeypatch):
    updated, update = [], updating.updated
    monkeypatch.setattr(updating, "updated", lambda state: updated.append(state) or update(state))
    with held():
        later = river.append(FLOW.iloc[160:164]).append(FLOW.iloc[164:170])
        forecast = later.forecast(4, seed=1)
        assert len(later.y) == 170 and forecast.table.index[0] == QUARTERS[170]
        assert len(updated) == 2 * len(river.forecasters.fits)
        at_once = river.append(FLOW.iloc[160:170])
        assert later.weights.equals(at_once.weights) and not later.weights.equals(river.weights)
        assert [fit.appended for fit in later.fits.values()] == [0] * len(river.fits)
        assert later.curve("mean").index[-1] == QUARTERS[169]
        assert later.forecast(4, seed=1).table.equals(forecast.table)
        assert len(later.append(FLOW.iloc[170:171]).curve("mean")) == 171


@pytest.mark.parametrize("update", [True, False])
@pytest.mark.slow
def test_forecasters_are_saved(river, update, tmp_path):
    with held():
        later = river.append(FLOW.iloc[160:162], update=update)
        later.save(tmp_path / "river.nc")
        for again in (lsb.load(tmp_path / "river.nc"), pickle.loads(pickle.dumps(later))):
            assert repr(again) == repr(later) and again.appended == (0 if update else 2)
            assert again.forecasters.members.equals(later.forecasters.members)
            assert again.forecast(3, seed=1).table.equals(later.forecast(3, seed=1).table)


def test_bad_new_values_are_refused_at_once(river):
    with pytest.raises(lsb.InputError, match="needs positive values"):
        river.append([-1.0])


@pytest.mark.parametrize("slope", [0.0, 0.05])
def test_a_horizon_keeps_a_trend_only_if_it_goes_on(slope):
    y = slope * np.arange(240) + lsb.simulate(240, ar=[0.5], seed=2)
    with held():
        found = lsb.suggest(y, horizon=30, **QUIET)
        average = found.fit(200, 1, tune=150, **QUIET)
    assert found.reasons[-1].startswith("Forecasts up to 30 step(s) ahead")
    assert average.forecasters is average and "no evidence for a trend" in repr(average)
    last = average.forecast(30, seed=1).table.iloc[-1]
    assert last["mean"] == pytest.approx(slope * 269, abs=0.6)
    assert last["sd"] == pytest.approx(0.75**-0.5, rel=0.25)


@pytest.mark.parametrize("horizon", [0, 1.5, "12"])
def test_a_horizon_must_be_a_count(horizon):
    with pytest.raises(lsb.InputError, match="horizon"):
        lsb.suggest(FLOW, horizon=horizon)
