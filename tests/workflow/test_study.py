import numpy as np
import pandas as pd
import pytest

import lsbayes as lsb
from lsbayes import Constant, Model, Periodic, Prior, Smooth

pytestmark = pytest.mark.filterwarnings("ignore::lsbayes.ConvergenceWarning")
QUICK = {"chains": 1, "tune": 150, "seed": 1, "workers": 1}
NOISE = np.random.default_rng(1).normal(size=25)


def normal_mean(mu, sigma):
    return Model(mean=Constant(Prior("Normal", mu=mu, sigma=sigma)), sigma=1.0)


CONJUGATE = {"wide": normal_mean(0, 100), "same": normal_mean(0, 99), "far": normal_mean(2, 0.2)}


def below_a_half(fit):
    return fit.curve("mean")["upper"].iloc[0] < 0.5


@pytest.fixture(scope="module")
def study():
    return lsb.sensitivity_study(NOISE, CONJUGATE, claim=below_a_half, draws=2000, **QUICK)


def test_shifts_are_those_of_the_conjugate_posterior(study):
    rows = study.xs("mean", level="quantity")
    # The far prior has the data's precision, so it pulls the mean halfway. The wide SD is 0.2.
    assert rows.at["far", "shift"] == pytest.approx((2 - NOISE.mean()) / 2 / 0.2, rel=0.1)
    assert rows.at["far", "sd_ratio"] == pytest.approx(0.5**0.5, rel=0.1)
    assert abs(rows.at["same", "shift"]) < 3 * rows.at["same", "mcse"] < 0.25
    assert rows["sensitive"].tolist() == [False, False, True]


def test_the_claim_is_judged_in_each_variant(study):
    assert study["claim"].tolist() == [True, True, False]
    assert "The claim holds in 2 of 3 variants, and fails in 'far'." in study.attrs["notes"]


def test_plot_overlays_the_variants(study):
    (ax,) = study.plot()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list(CONJUGATE)
    assert "95%" in ax.get_legend().get_title().get_text()
    np.testing.assert_allclose(ax.lines[0].get_ydata(), study.fits["wide"].curve("mean")["mean"])
    with pytest.raises(lsb.InputError, match="must be one of"):
        study.plot(curves="ar1")


def test_a_tight_smoothness_prior_is_flagged():
    sigma = np.exp(0.7 * np.cos(4 * np.pi * np.arange(1, 301) / 300))
    models = Model(sigma=Smooth(), mean=0.0).vary("sigma.scale", [None, 2.0, 0.002])
    table = lsb.sensitivity_study(
        lsb.simulate(300, sigma=sigma, seed=1), models, draws=300, **QUICK
    )
    assert table["sensitive"].tolist() == [False, False, True]


def test_a_failed_variant_does_not_lose_the_rest():
    models = {"broken": Model(likelihood=lsb.Whittle(block=64)), **CONJUGATE}
    with pytest.warns(lsb.ConvergenceWarning, match="'broken' failed"):
        table = lsb.sensitivity_study(NOISE, models, draws=50, **QUICK)
    assert list(table.fits) == list(CONJUGATE)
    assert "longer than the series" in table.loc["broken", "error"].item()
    assert table.loc["far", "sensitive"].item()


@pytest.mark.parametrize(
    ("claim", "cause"), [(lambda fit: 1 / 0, "ZeroDivisionError"), (lambda fit: 0.3, "True or")]
)
def test_a_faulty_claim_does_not_lose_the_fits(claim, cause):
    table = lsb.sensitivity_study(NOISE, CONJUGATE, claim=claim, draws=20, **QUICK)
    assert table["error"].str.contains(cause).all()
    assert table["claim"].isna().all()
    assert table["shift"].notna().all()


@pytest.mark.slow
def test_processes_give_the_same_table(study):
    options = QUICK | {"workers": 2}
    again = lsb.sensitivity_study(NOISE, CONJUGATE, claim=below_a_half, draws=2000, **options)
    pd.testing.assert_frame_equal(again, study)


HEAVY = Prior("HalfCauchy", beta=1)


@pytest.mark.parametrize(
    ("before", "setting", "value", "after"),
    [
        ({"d": Smooth()}, "d.knots", 8, {"d": Smooth(knots=8)}),
        ({"d": Smooth()}, "d.scale", HEAVY, {"d": Smooth(scale=HEAVY)}),
        ({}, "likelihood", lsb.Whittle(), {"likelihood": lsb.Whittle()}),
        ({"likelihood": lsb.Truncated()}, "likelihood.m", 9, {"likelihood": lsb.Truncated(9)}),
        ({"ar": [Smooth(), Constant()]}, "ar.order", 1, {"ar": [Smooth(1), Constant()]}),
        ({"ar": [Smooth()] * 2}, "ar2", Constant(), {"ar": [Smooth(), Constant()]}),
        (
            {"mean": Smooth() + Periodic(4)},
            "mean.knots",
            5,
            {"mean": Smooth(knots=5) + Periodic(4)},
        ),
    ],
)
def test_vary_changes_one_setting(before, setting, value, after):
    assert list(Model(**before).vary(setting, [value]).values()) == [Model(**after)]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Model(d=Smooth()).vary("d.width", [1]), "Its options are"),
        (lambda: Model().vary("ar1", [0.1]), "must be one of"),
        (lambda: Model().vary("d", 0.1), "must be a list"),
        (lambda: Model().vary("d", [0.1, 0.1]), "must differ"),
        (lambda: lsb.sensitivity_study(NOISE, {"one": Model()}), "two or more"),
        (lambda: lsb.sensitivity_study(NOISE, {"a": Model(), "b": 3}), "must be a Model"),
        (lambda: lsb.sensitivity_study(NOISE, CONJUGATE, claim=True), "claim must be a function"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(lsb.InputError, match=cause):
        call()


def test_rivals_vary_each_prior_and_each_assumption():
    y = lsb.simulate(80, seed=1)
    rivals = lsb.Model(d=lsb.Smooth(), sigma=lsb.GP(within=4), shocks=lsb.StudentT()).rivals(y)
    assert next(iter(rivals)) == "as given" and len(set(rivals.values())) == len(rivals) == 13
    assert rivals["d: narrower slope"].d.slope == lsb.Prior("Normal", mu=0, sigma=0.3)
    assert rivals["d: wider scale"].d.scale == lsb.Prior("HalfNormal", sigma=1.5)
    assert rivals["sigma: narrower within"].sigma == lsb.GP(within=2)
    assert rivals["shocks in clusters"].shocks == lsb.GARCH(lsb.StudentT())
    assert {"a bending mean", "an AR term", "measurement noise", "Gaussian shocks"} < {*rivals}
    assert "measurement noise" not in lsb.Model().rivals(y)  # which sigma could not be told from
    panel = lsb.Panel(lsb.Model(shocks=lsb.StudentT()), correlated=True)
    assert panel.rivals({"a": y, "b": y[::-1]})["Gaussian shocks"].correlated


@pytest.mark.filterwarnings("ignore::lsbayes.ConvergenceWarning")
def test_a_finding_has_its_interval_under_each_variant():
    y = lsb.simulate(80, mean=np.linspace(5, 8, 80), seed=1)
    tight = lsb.Polynomial(1, prior=lsb.Prior("Normal", mu=[6, 0], sigma=[5, 0.01]))
    models = {
        "line": lsb.Model(mean=lsb.Polynomial(1)),
        "tight": lsb.Model(mean=tight),
        "flat": lsb.Model(),
    }
    options = {"draws": 100, "chains": 2, "seed": 1, "sampler": "auto", "workers": 1}
    study = lsb.sensitivity_study(y, models, finding=lambda fit: fit.trend(), **options)
    columns = ["mean", "sd", "lower", "upper", "p_positive"]
    assert (study.loc["line", columns].values == study.fits["line"].trend()[columns].values).all()
    assert "cannot drift" in study.loc["flat", "error"].item()
    assert "above zero under 1 of them, but not under 'tight'" in repr(study)
    assert [label.get_text() for label in study.plot().get_yticklabels()] == list(models)

    def drought(fit):
        runs = fit.forecast(10, seed=1).runs(6)
        return {"run": runs, "chance": runs.chance(1)}

    table = study.finding(drought)
    assert table.loc[("flat", "chance"), "mean"] == drought(study.fits["flat"])["chance"]
    assert len(table.plot()) == 2
    with pytest.raises(lsb.InputError, match="must return a table"):
        study.finding(lambda fit: "yes")
