"""Whether a curve varies, how often a change would be found, and the methods in words."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lsbayes as lsb
from lsbayes import Constant, Model, Polynomial, Prior, Smooth
from lsbayes.design.design import Design
from lsbayes.findings import hypotheses
from lsbayes.findings.power import Trial, _straightened
from lsbayes.findings.subject import Subject
from lsbayes.posterior import local
from lsbayes.posterior.blend import Blend
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.priors import prior_vectors
from tests.cases import GAPPY, MODELS, series_for
from tests.inference.integrals import gaussian
from tests.quick import ROUGH, T, U, fitted, series

pytestmark = pytest.mark.filterwarnings(ROUGH)
LINE = Model(mean=Polynomial(1, prior=Prior("Normal", mu=0, sigma=2)), sigma=1)


def prior(design, count=300):
    return Draws.of_vectors(design, prior_vectors(design, count, np.random.default_rng(1)))


def test_each_bayes_factor_is_that_of_its_prior():
    y = series(mean=0.9 * U)
    table = fitted(LINE, y, draws=400, sampler="auto").evidence("mean", seed=1)
    constant = gaussian(y.to_numpy(), 4 + np.eye(T))
    for row, width in enumerate([1, 0.2, 3]):
        line = gaussian(y.to_numpy(), 4 + (2 * width) ** 2 * np.outer(U, U) + np.eye(T))
        assert np.log(table["bayes_factor"].iloc[row]) == pytest.approx(line - constant, abs=0.03)
    odds = table["probability"] / (1 - table["probability"])
    assert odds.tolist() == pytest.approx(table["bayes_factor"].tolist())
    assert "that the mean of the series varies" in table.attrs["sentence"]
    table.plot()


@pytest.mark.parametrize("case", MODELS)
def test_the_rival_hypotheses_differ_only_in_the_curve(case):
    design = Design.of(MODELS[case], series_for(case))
    for name in filter(design.shared.varies, design.shared.curve_names):
        steady, narrow = hypotheses.steady(design, name), hypotheses.stretched(design, name, 0.2)
        tested = {piece.quantity for piece in hypotheses.tested(design.shared, name)}
        assert not local.drifting_parts(steady.shared, name)
        assert steady.shared.likelihood == design.shared.likelihood
        for other, (role, _) in design.shared.quantities.items():
            for variant in (steady, narrow):
                assert variant.shared.quantities[other].role.link == role.link
                for piece in [] if other in tested else design.shared.pieces_of(other):
                    same = variant.parameters[piece.name].prior
                    assert same == design.parameters[piece.name].prior


@pytest.mark.parametrize("curve", [Smooth(), lsb.GP(), lsb.Adaptive(), Polynomial(2)], ids=repr)
def test_a_narrower_prior_moves_that_much_less_and_the_constant_keeps_the_level(curve):
    design = Design.of(Model(mean=curve), GAPPY)
    own, narrow, steady = (
        prior(one).shared.curve("mean", 0, len(GAPPY))
        for one in (
            design,
            hypotheses.stretched(design, "mean", 0.2),
            hypotheses.steady(design, "mean"),
        )
    )
    assert np.ptp(narrow, axis=1) == pytest.approx(0.2 * np.ptp(own, axis=1))
    assert not np.ptp(steady, axis=1).any()
    assert stats.ks_2samp(own.mean(axis=1), steady[:, 0], method="asymp").pvalue > 0.01


def test_a_panel_is_weighed_as_a_whole():
    y = {site: series(seed, sigma=1 + 3 * U) for seed, site in enumerate("ab")}
    panel = lsb.Panel(Model(sigma=Smooth(knots=4)), {"sigma": "complete"})
    fit = fitted(panel, y, draws=200, sampler="auto")
    table = fit.evidence("sigma", seed=1)
    assert (table["probability"] > 0.99).all() and (table["lower"] > 0).all()
    with pytest.raises(lsb.InputError, match=r"fit\.parent\.evidence"):
        fit["a"].evidence("sigma")


def test_a_constant_is_refused_with_a_model_that_would_do():
    fit = fitted(Model(d=Constant()), series())
    for ask in (fit.evidence, lambda name: fit.power(name, 0.1)):
        with pytest.raises(lsb.InputError, match=r"d=lsb\.Smooth"):
            ask("d")


@pytest.mark.parametrize("verb", ["fit", "mle"])
def test_the_power_of_a_line_in_white_noise_is_that_of_a_z_test(verb):
    y = series().mask(np.arange(T) % 3 == 1)
    model = Model(mean=Polynomial(1), sigma=1)
    result = model.mle(y) if verb == "mle" else fitted(model, y, sampler="auto")
    table = result.power("mean", [-0.8, 0], seed=1, fits=20)
    seen = np.flatnonzero(y.notna())
    z = 0.8 / (T - 1) * np.sqrt(np.sum((seen - seen.mean()) ** 2))
    assert table["power"].tolist() == pytest.approx([stats.norm.cdf(z - 1.96), 0.05], abs=0.06)
    assert "A steady fall of 0.8" in table.attrs["sentence"]
    table.plot()


@pytest.mark.parametrize(
    ("model", "name", "change"),
    [
        (Model(d=Smooth(level=Prior("Normal", mu=0.3, sigma=0.1))), "d", 0.3),
        (Model(sigma=lsb.Adaptive(level=Prior("Normal", mu=1, sigma=0.1))), "sigma", -1),
        (Model(mean=lsb.RandomWalk() + lsb.Periodic(12)), "mean", 5),
        (Model(ar=[Smooth(within=0.2, level=Prior("Normal", mu=0, sigma=0.1))]), "ar1", 0.5),
    ],
    ids=["d", "sigma", "mean", "ar1"],
)
def test_the_simulated_curve_is_straight(model, name, change):
    def view(draws):
        return Subject(Blend.of(draws.shared), draws.design, False, 0.95)

    draws, trial = prior(Design.of(model, GAPPY), 20), Trial(view, None, 0)
    curves = view(_straightened(draws, trial, name, change)).blend.drift(name)(1, len(GAPPY))
    line = np.linspace(0, change, len(GAPPY) - 1)
    assert np.abs(curves - curves[:, :1] - line).max() < 0.02 * abs(change)
    if name == "d":
        with pytest.raises(lsb.InputError, match="out of its range"):
            _straightened(draws, trial, name, 1.2)


def test_power_keeps_the_limits_and_the_sites():
    y = {site: lsb.Measured(series(seed), below=0.0) for seed, site in enumerate("ab")}
    fit = fitted(lsb.Panel(Model(mean=Polynomial(1), sigma=1)), y, sampler="auto")
    # A value that is only known above its mean holds 0.82 of the information.
    z = 0.8 * np.sqrt(0.82 * T / 12)
    found = fit["b"].power("mean", 0.8, seed=1, fits=12).iloc[0]
    assert found["power"] == pytest.approx(stats.norm.cdf(z - 1.96), abs=3 * found["error"])


def test_the_methods_state_every_prior_and_setting():
    y = np.exp(series(d=0.2)).rename("flow")
    model = Model(d=Smooth(within=0.2), ar=[Constant()], shocks=lsb.SkewT(), transform="log")
    fit = fitted(model, y.mask(y.index == 1950), sampler="auto")
    text, references = fit.methods().split("\n\n")
    for name, used in fit.priors.items():
        assert f"{name} ~ {used}" in text
    stated = ["119 values of flow", "1 missing", "log y[t]", "ar1(u) x[t-1]", "20 even knots"]
    stated += ["second differences", "below 0.2 with probability 0.9", "2 chain(s) of 100 draws"]
    stated += [f"R-hat was {fit.mixing()['r_hat'].max():.3f}", "seed = 1", "did not converge"]
    assert [words for words in stated if words not in text] == []
    cited = [line.split(",")[0] for line in references.splitlines()]
    assert cited == ["Dahlhaus", "Duane", "Hansen", "Lang", "Palma", "Vehtari"]


def test_an_estimate_and_a_panel_have_methods_too():
    y = pd.DataFrame({site: series(seed) for seed, site in enumerate("ab")})
    text = lsb.Panel(Model(d=Polynomial(1)), {"d": "complete"}, True).mle(y).methods()
    assert "240 values at 2 sites" in text and "maximised" in text and " ~ " not in text
    assert "share one curve for d" in text and "correlated" in text
