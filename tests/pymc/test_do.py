"""`pm.do` on any named part of a built model reaches the data."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from pytensor.compile import Mode

import lsbayes as lsb
from lsbayes import Constant, Model, Panel, Polynomial, Smooth
from tests.cases import MODELS, series_for
from tests.panel.cases import PANELS, network
from tests.quick import ROUGH, fitted

T = 60
U = np.arange(1, T + 1) / T
Y = np.random.default_rng(1).standard_normal(T)
X = np.random.default_rng(2).normal(2000, 3, (T, 2))
KNOWN = {"mean": 0.0, "sigma": 1.0}
FEW = Smooth(knots=4)
SQUARE = lsb.Basis([np.square], intercept=False)
PAIRS = lsb.Periodic(2, smooth=False)


@pytest.fixture(autouse=True)
def interpreted():
    with pytensor.config.change_flags(mode=Mode(linker="py", optimizer="minimum_compile")):
        yield


def somewhere(built):
    """Return a point away from the start, where slopes and wiggles would be 0."""
    rng, start = np.random.default_rng(1), built.initial_point(1)
    return {name: x + rng.uniform(-0.2, 0.2, x.shape) for name, x in start.items()}


def at(built, outputs, point):
    evaluate = built.compile_fn(outputs, inputs=built.value_vars, on_unused_input="ignore")
    return evaluate({v.name: point[v.name] for v in built.value_vars})


def value(built, name, point):
    return at(built, built.replace_rvs_by_values([built[name]])[0], point)


def loglik_after(built, changes, point):
    changed = pm.do(built, changes)
    return float(at(changed, changed.observedlogp, point))


@pytest.mark.parametrize(
    ("curves", "changes", "expected"),
    [
        ({"d": Smooth()}, {"d": 0.4 * U}, {"d": 0.4 * U}),
        ({"sigma": Smooth()}, {"sigma": 20 + U}, {"sigma": 20 + U}),
        ({"mean": lsb.Adaptive()}, {"mean": 50 * U}, {"mean": 50 * U}),
        ({"noise": Smooth()}, {"noise": 1 + U}, {"noise": 1 + U}),
        ({"ar": [FEW, FEW]}, {"ar1": U, "ar2": -U / 2}, {"ar": [U, -U / 2]}),
        ({"ma": [Polynomial(1), 0.2]}, {"ma1": U / 2}, {"ma": [U / 2, 0.2]}),
        ({"d": Constant()}, {"d_level": 0.3}, {"d": 0.3}),
        ({"d": Constant()}, {"d_coef": [0.3]}, {"d": 0.3}),
        ({"ar": [Constant()] * 2}, {"ar1_coef": [1.2], "ar2_coef": [-0.5]}, {"ar": [1.2, -0.5]}),
        ({"sigma": Polynomial(1)}, {"sigma_coef": [2.0, 3.0]}, {"sigma": 2 + 3 * U}),
        ({"sigma": Polynomial(1)}, {"sigma_level": 20.0, "sigma_effect": 0.0}, {"sigma": 20}),
        ({"mean": Polynomial(10)}, {"mean_coef": np.ones(11)}, {"mean": np.polyval([1] * 11, U)}),
        ({"mean": lsb.Regression(X)}, {"mean_coef": [1.0, 2, -2]}, {"mean": 1 + X @ [2, -2]}),
        ({"mean": SQUARE}, {"mean_coef": [2.0]}, {"mean": 2 * U**2}),
        ({"d": PAIRS}, {"d_coef": [0.1, 0.3]}, {"d": np.tile([0.1, 0.3], 30)}),
        ({"shocks": lsb.StudentT()}, {"df": 4.0}, {"shocks": lsb.StudentT(4)}),
    ],
    ids=lambda given: " ".join(given),
)
def test_the_data_have_the_likelihood_of_what_was_set(curves, changes, expected):
    built = Model(**KNOWN | curves).build(Y)
    loglik = loglik_after(built, changes, somewhere(built))
    assert loglik == pytest.approx(lsb.loglik(Y, **KNOWN | expected))


def assert_every_name_matters(built):
    point = somewhere(built)
    before = float(at(built, built.observedlogp, point))
    for variable in [*built.free_RVs, *built.deterministics]:
        if variable.name.startswith(("site1", "site2")):  # they are built as site0 is
            continue
        now = value(built, variable.name, point)
        moved = 0.98 * now
        if variable.name == "correlation":
            np.fill_diagonal(moved, 1)
        after = loglik_after(built, {variable.name: moved}, point)
        assert np.isfinite(after) and abs(after - before) > 1e-9, variable.name


def mostly_slow(cases, quick):
    return [n if n in quick else pytest.param(n, marks=pytest.mark.slow) for n in cases]


@pytest.mark.filterwarnings("ignore:Whittle reads")
@pytest.mark.parametrize("name", mostly_slow(MODELS, ["polynomial"]))
def test_every_variable_of_a_model_reaches_the_data(name):
    assert_every_name_matters(MODELS[name].build(series_for(name)))


@pytest.mark.parametrize("name", mostly_slow(PANELS, ["t, from rest"]))
def test_every_variable_of_a_panel_reaches_the_data(name):
    assert_every_name_matters(PANELS[name].build(network()))


@pytest.mark.parametrize(
    ("curves", "changes"),
    [
        ({"d": FEW}, {"d": 0.4 * U}),
        ({"d": Constant()}, {"d": 0.4}),
        ({"ar": [FEW] * 3}, {"ar1": U, "ar2": -U / 2, "ar3": U / 5}),
        ({"ma": [Constant()] * 3}, {"ma1": 0.9, "ma2": 0.4, "ma3": 0.2}),
    ],
    ids=lambda given: " ".join(given),
)
def test_a_curve_that_is_pooled_completely_is_set_at_every_site(curves, changes):
    y, (kind,) = network(), curves
    built = Panel(Model(**KNOWN | curves), {kind: "complete"}).build(y)
    known = {kind: changes["d"] if kind == "d" else [*changes.values()]}
    expected = sum(lsb.loglik(y[site].to_numpy(), **KNOWN | known) for site in y)
    assert loglik_after(built, changes, somewhere(built)) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["mean", "sigma", "d"])
@pytest.mark.slow
def test_setting_a_shared_curve_keeps_each_site_s_level_and_departure(name):
    built = PANELS["partial"].build(network())
    point = somewhere(built)
    other = {key: x + 0.3 * key.startswith(f"{name}_z_centred") for key, x in point.items()}
    loglik = loglik_after(built, {name: value(built, name, other)}, point)
    assert loglik != pytest.approx(at(built, built.observedlogp, point))
    assert loglik == pytest.approx(at(built, built.observedlogp, other))


@pytest.mark.filterwarnings(ROUGH)
@pytest.mark.parametrize(
    "changes", [{"mean": np.full(T, 50.0)}, {"mean_level": 50.0}], ids=" ".join
)
def test_predictions_from_a_fit_follow_what_was_set(changes):
    fit = fitted(Model(mean=Polynomial(1)), Y, draws=50)
    changed = pm.do(fit.model.build(Y), changes)
    drawn = pm.sample_posterior_predictive(fit.idata, changed, random_seed=1, progressbar=False)
    assert float(drawn["posterior_predictive"]["y"].mean()) == pytest.approx(50, abs=0.1)
