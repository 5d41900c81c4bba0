"""`check` tells clusters from a drift, and a limit from a stuck gauge."""

import numpy as np
import pandas as pd
import pytest

import lsbayes as lsb
from lsbayes import GARCH, Constant, Measured, Model, Polynomial
from lsbayes.cli.messages import line

pytestmark = pytest.mark.filterwarnings("ignore::lsbayes.DataWarning")
STORMY = GARCH(alpha=0.1, beta=0.85)
MODEL = Model(d=Constant(), sigma=Polynomial(1))


def advice(fit, code):
    return next(problem for problem in fit.advice if problem.code == code)


def followed(fit, code):
    return eval(advice(fit, code).message.split("`")[1], {"lsb": lsb, "fit": fit})


@pytest.mark.parametrize("seed", range(20))
def test_clusters_get_garch_before_any_season_or_gaps_and_sigma_stays_as_it_is(seed):
    fit = MODEL.mle(lsb.simulate(2000, d=0.2, shocks=STORMY, seed=seed))
    first = next(problem for problem in fit.advice if problem.code != "correlation")
    assert first.remedy.spec == MODEL.replace(shocks=GARCH())
    assert MODEL.replace(shocks=GARCH()).mle(fit.y).check().at["scale", "passed"]


@pytest.mark.parametrize("sigma", [np.linspace(1, 2, 2000), np.repeat([1, 4], 1000)])
def test_a_drift_or_a_step_gets_a_curve_for_sigma(sigma):
    models = (Model().mle(lsb.simulate(2000, sigma=sigma, seed=seed)) for seed in range(10))
    advised = [advice(fit, "scale").remedy.spec for fit in models]
    assert all(model.sigma == Polynomial(2) for model in advised)


def test_another_law_keeps_the_clusters_and_clusters_keep_the_law():
    y = lsb.simulate(2000, shocks=GARCH(lsb.StudentT(4), alpha=0.1, beta=0.85), seed=1)
    for shocks, code in ((GARCH(), "tails"), (lsb.StudentT(), "scale")):
        assert followed(Model(shocks=shocks).mle(y), code) == Model(shocks=GARCH(lsb.StudentT()))


def test_a_spike_is_judged_by_the_spell_that_it_falls_in():
    y = lsb.simulate(2000, ar=[0.5], shocks=GARCH(alpha=0.25, beta=0.7), seed=1)
    model = Model(ar=[Constant()], shocks=GARCH())
    fit = model.mle(y)
    assert fit.spikes().empty
    sd = fit.residuals(table=True)["sd"]
    y[calm := sd.idxmin()] += 10 * sd.min()
    assert calm in model.mle(y).spikes()


def test_a_high_limit_is_no_spike():
    y = lsb.simulate(300, ar=[0.7], seed=1)
    y[100] = 20
    assert not Model(ar=[Constant()]).mle(Measured(y, below=y == 20)).advice


def flow(seed=1):
    return pd.Series(lsb.simulate(600, ar=[0.6], mean=1, seed=seed))


def stuck(y, value):
    return y.mask((y.index >= 200) & (y.index < 240), value)


@pytest.mark.parametrize(
    ("y", "flags"),
    [(flow().clip(lower=0), "--below 0.0"), (flow().clip(upper=2), "--above 2.0")],
)
def test_a_floor_or_a_ceiling_becomes_a_limit(y, flags):
    fit = Model(ar=[Constant()]).mle(y)
    assert line(advice(fit, "ties").message).endswith(f"Try {flags}.")
    mended, true = followed(fit, "ties"), Model(ar=[Constant()]).mle(flow())
    assert not mended.advice and np.array_equal(mended.record.sides != 0, y != flow())
    assert ((mended.params - true.params).abs() < true.stderr).all()


def test_a_limit_that_fell_twice_is_found_in_each_stretch():
    limit = np.repeat([1.2, 0.6, 0.0], 200)
    fit = Model(ar=[Constant()]).mle(flow().clip(lower=limit))
    assert np.array_equal(followed(fit, "ties").record.sides < 0, flow() < limit)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda y: stuck(y, y[199]),
        lambda y: stuck(y, 0.0),
        lambda y: stuck(y - y.min() + 0.01, 0.0),
        lambda y: (y + 50).mask(y.index % 9 == 0, 0.0),
        lambda y: y.mask(y.index % 9 == 0, 0.0),
    ],
    ids=["frozen", "zeros among both signs", "zeros at once", "far zeros", "zeros that fill"],
)
def test_what_was_never_measured_becomes_gaps(spoil):
    y = spoil(flow())
    mended = followed(Model(ar=[Constant()]).mle(y), "ties")
    assert not mended.record.sides.any()
    assert mended.y.isna().equals(y.duplicated(keep=False))


def test_a_single_dry_spell_that_is_reached_by_degrees_is_a_limit():
    y = (flow() / 10 + 2 - 3 * np.exp(-(np.linspace(-5, 5, 600) ** 2))).clip(lower=0)
    assert followed(Model(ar=[Constant()]).mle(y), "ties").data == Measured(y, below=0)


def test_advice_on_gaps_keeps_the_limits():
    y = flow()
    y[300] = 15
    mended = followed(Model(ar=[Constant()]).mle(Measured(y, below=0)), "spikes")
    assert mended.data == Measured(y.mask(y == 15), below=0)


def test_whittle_gives_way_to_a_likelihood_that_takes_limits():
    fit = Model(ar=[Constant()], likelihood=lsb.Whittle()).mle(flow().clip(lower=0))
    assert followed(fit, "ties").model.likelihood == lsb.Kalman()


@pytest.mark.parametrize("other", [flow(2), flow(2).clip(lower=0)], ids=["one site", "both"])
def test_a_panel_gets_limits_where_it_has_them(other):
    sites = pd.DataFrame({"a": flow().clip(lower=0), "b": other})
    mended = followed(lsb.Panel(Model(ar=[Constant()])).mle(sites), "ties")
    for name, y in sites.items():
        assert np.array_equal(mended.record[name].sides < 0, y == 0)
