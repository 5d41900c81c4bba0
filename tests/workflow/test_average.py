"""Averages over models, against mixtures of their members' own draws."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special

import lsbayes as lsb
from lsbayes import Constant, Model, Polynomial, Smooth
from tests.quick import ROUGH, U, fitted, series

pytestmark = pytest.mark.filterwarnings(ROUGH)
Y = (20 + series(d=0.25, mean=1.5 * U)).mask(lambda y: y.index == 1950).rename("flow")
MODELS = {
    "memory": Model(d=Constant()),
    "trend": Model(ar=[Constant()], mean=Polynomial(1)),
    "log": Model(d=Smooth(knots=4), sigma=Smooth(knots=4), transform="log"),
}
WEIGHTS = {"memory": 0.5, "trend": 0.3, "log": 0.2}


@pytest.fixture(scope="module")
def fits():
    return {name: fitted(model, Y, draws=500, sampler="auto") for name, model in MODELS.items()}


@pytest.fixture(scope="module")
def mixed(fits):
    return lsb.average(fits, WEIGHTS)


def test_the_weights_are_the_evidence(fits):
    average, logs = lsb.average(fits), [fit.log_evidence(fit.seed).value for fit in fits.values()]
    assert average.weights[list(fits)].tolist() == pytest.approx(special.softmax(logs))
    assert average.weights.is_monotonic_decreasing
    assert average.log_evidence().value == pytest.approx(special.logsumexp(logs) - np.log(3))
    assert average.members["error"].between(0, 0.1).all()
    assert all(f"{weight:.1%}  {name}" in repr(average) for name, weight in average.weights.items())


def test_an_average_of_one_is_that_fit(fits):
    fit, alone = fits["log"], lsb.average([fits["log"]])
    assert alone.findings()[:-1] == fit.findings()[:-1]
    assert alone.forecast(3, seed=1).table.equals(fit.forecast(3, seed=1).table)
    assert alone.curve("sigma").equals(fit.curve("sigma"))


def test_curves_mix_in_the_datas_units_with_zero_for_a_missing_term(fits, mixed):
    def at(result, name):
        return result.curve_draws(name, [1960]).values.ravel()

    medians = {n: at(f, "mean") if n != "log" else np.exp(at(f, "mean")) for n, f in fits.items()}
    expected = sum(WEIGHTS[name] * draws.mean() for name, draws in medians.items())
    assert at(mixed, "mean").mean() == pytest.approx(expected, abs=0.04)
    assert np.mean(at(mixed, "d") == 0) == 0.3 and np.mean(at(mixed, "ar1") == 0) == 0.7
    assert 0.6 < at(mixed, "sigma").min() < at(mixed, "sigma").max() < 1.6
    assert mixed.curve("d").loc[1960, "upper"] == pytest.approx(np.quantile(at(mixed, "d"), 0.975))
    assert mixed.prob_above("ar1").iloc[0, 0] <= 0.3


def test_a_member_without_a_change_has_exactly_none(fits, mixed):
    trend, own = mixed.trend(), fits["trend"].trend().iloc[0]
    assert trend["mean"].iloc[0] == pytest.approx(0.3 * own["mean"], rel=0.05)
    assert trend["p_positive"].iloc[0] == pytest.approx(0.3 * own["p_positive"], abs=0.005)
    assert trend.iloc[1][:5].tolist() == pytest.approx(own[:5].tolist())
    assert "cannot tell" in trend.attrs["sentence"] and "30% of the weight" in repr(trend)
    change = mixed.change("d", (1901, 1937), (1950, 2020))
    assert change["p_positive"].iloc[0] == pytest.approx(
        0.2 * change["p_positive"].iloc[1], abs=0.02
    )
    assert "in the models that allow it, which have 20% of the weight" in repr(mixed.findings())


def test_forecasts_and_their_scores_mix(fits, mixed):
    came, weights = [22.0, 19.0], np.array([*WEIGHTS.values()])
    scores = [fit.score(came, seed=1) for fit in fits.values()]
    for stepwise in (False, True):
        first = mixed.score(came, seed=1, stepwise=stepwise).iloc[0]
        density = weights @ np.exp([score["log_score"].iloc[0] for score in scores])
        assert first["log_score"] == pytest.approx(np.log(density), abs=0.02)
    forecast = mixed.forecast(2, seed=1)
    assert forecast.draws.size == 2000
    means = weights @ [score["mean"] for score in scores]
    assert forecast.table["mean"].tolist() == pytest.approx(means, abs=0.15)
    assert mixed.fill_gaps(seed=1).table.index.tolist() == [1950]
    assert mixed.replicates(seed=1).draws.sizes["time"] == len(Y)
    assert mixed.hindcast(seed=1, steps=2).table.index.tolist() == [1899, 1900]
    assert mixed.impulse_response(steps=2)["share"].iloc[0] == 1
    assert len(mixed.check_statistics(seed=1)) == 3


def test_the_spread_has_the_average_and_then_each_member(fits, mixed):
    table = mixed.spread(lambda fit: fit.forecast(1, seed=1))
    assert table["weight"].tolist() == [1, 0.5, 0.3, 0.2]
    assert "over 3 models" in table.attrs["notes"][0]
    assert (
        table.loc["trend", "lower"].item()
        == fits["trend"].forecast(1, seed=1).table["lower"].item()
    )
    assert len(mixed.spread().plot()) == 3
    for drawn in (mixed, mixed.members, mixed.summary(), mixed.trend(), mixed.check()):
        drawn.plot()
    assert mixed.methods().count("We analysed") == 3
    with pytest.raises(AttributeError, match=r"average\.fits\[label\]\.residuals"):
        mixed.residuals()


def test_it_is_saved_whole(fits, tmp_path):
    average = lsb.average(fits).append([21.0])
    average.save(tmp_path / "average.nc")
    for again in (lsb.load(tmp_path / "average.nc"), pickle.loads(pickle.dumps(average))):
        assert again.members.equals(average.members) and again.y.index[-1] == 2021
        assert again.forecast(3, seed=2).table.equals(average.forecast(3, seed=2).table)


def test_a_backtest_weighs_the_members_on_the_past_alone():
    """White noise, and then an AR(1) that the whole record favours."""
    y = pd.Series(np.r_[lsb.simulate(60, seed=1), lsb.simulate(200, ar=[0.95], seed=2)])
    models = {"white": Model(), "sticky": Model(ar=[0.95])}
    average = lsb.average({name: fitted(model, y) for name, model in models.items()})
    assert average.weights["sticky"] > 0.999
    options = {"origins": [59], "draws": 200, "seed": 1, "workers": 1}
    both, white = (lsb.backtest(one, y, 3, **options) for one in (average, models["white"]))
    assert both["log_score"].tolist() == pytest.approx(white["log_score"].tolist(), abs=0.1)


def test_compare_scores_an_average_by_the_growth_of_its_evidence():
    y = pd.Series(np.r_[lsb.simulate(60, seed=1), lsb.simulate(60, ar=[0.8], seed=2)])
    known = {"mean": 0, "sigma": Constant(lsb.Prior("LogNormal", mu=0, sigma=1))}
    models = {"white": Model(**known), "sticky": Model(ar=[0.8], **known)}
    past, whole = (
        {name: fitted(model, y[:stop], draws=500, sampler="auto") for name, model in models.items()}
        for stop in (60, 120)
    )
    given = {"weighed": lsb.average(whole), "fixed": lsb.average(whole, [3, 1])} | whole
    scores = lsb.compare(given, start=60, seed=1, workers=1).pointwise
    growth = given["weighed"].log_evidence().value - lsb.average(past).log_evidence().value
    assert scores["weighed"].sum() == pytest.approx(growth, abs=0.3)
    np.testing.assert_allclose(np.exp(scores["fixed"]), np.exp(scores[[*models]]) @ [0.75, 0.25])


def test_panels_are_averaged_by_site(tmp_path):
    y = pd.DataFrame({site: series(seed, d=0.3) for seed, site in enumerate("ab")})
    panels = lsb.Panel(Model(d=Constant()), {"d": "complete"}), lsb.Panel(Model(), correlated=True)
    average = lsb.average([fitted(panel, y, sampler="auto") for panel in panels], [3, 1])
    assert np.mean(average.curve_draws("d", [1950]) == 0) == 0.25
    assert average.forecast(2, seed=1).draws.sizes == {
        "chain": 1,
        "draw": 200,
        "site": 2,
        "time": 2,
    }
    assert average.findings() and average.correlation().shape == (2, 2)
    with pytest.raises(lsb.InputError, match=r"compare average\.parent"):
        lsb.compare({"one": average["b"], "other": average["b"]}, workers=1)
    average["b"].append([1.0]).save(tmp_path / "site.nc")
    again = lsb.load(tmp_path / "site.nc")
    assert (again.site, again.y.iloc[-1], again.parent.sites) == ("b", 1.0, ["a", "b"])


def test_what_cannot_be_averaged_is_refused(fits):
    other = fitted(Model(), Y + 1)
    for arguments, cause in [
        (([],), "one or more"),
        (([MODELS["memory"]],), "must come from Model.fit"),
        (([fits["memory"], other],), "different data"),
        ((fits, [1, 1]), "3 numbers"),
        ((fits, [1, -1, 1]), "none negative"),
        ((fits, {"memory": 1}), "labels of the fits"),
    ]:
        with pytest.raises(lsb.InputError, match=cause):
            lsb.average(*arguments)


def test_the_average_of_a_suggestion_keeps_memory_and_a_trend_in_doubt():
    y = series(ar=[0.4])
    found = pickle.loads(pickle.dumps(lsb.suggest(y, seed=1, progressbar=False)))
    average = found.fit(200, 2, seed=1, cores=1, progressbar=False)
    assert found.model in [fit.model for fit in average.fits.values()]
    memory, trend = average.curve("d").iloc[0], average.trend().iloc[0]
    assert memory["lower"] <= 0 < memory["upper"] and trend["lower"] < 0 < trend["upper"]
    assert "a trend" in repr(average)
