"""The sampler of Adaptive curves, against posteriors that can be summed exactly."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from scipy import integrate, linalg, special, stats

import lsbayes as lsb
from lsbayes import Adaptive, Constant, Model, Prior
from lsbayes.design.design import Design
from lsbayes.design.parameters import design_matrix
from lsbayes.inference.auto import complete
from lsbayes.inference.jumps import chain
from lsbayes.inference.jumps.density import JumpPosterior, Steps
from lsbayes.inference.target import Target
from lsbayes.posterior import breaks
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.quality import mixing
from tests.quick import ROUGH

pytestmark = pytest.mark.filterwarnings(ROUGH, "ignore:.*uses all")

T, MOST = 24, 2
STEPS = (np.arange(T)[:, None] >= np.arange(T)) - (T - np.arange(T)) / T
CONFIGURATIONS = [c for n in range(3) for c in combinations_with_replacement(range(1, T), n)]


def log_prior(jumps):
    def joint(rate):
        return stats.binom.pmf(len(jumps), MOST, rate / (rate + MOST)) * 2 * stats.t.pdf(rate, 3)

    orders = special.factorial(len(set(jumps)))
    return np.log(integrate.quad(joint, 0, np.inf)[0] * orders / (T - 1) ** len(jumps))


def assert_matches(fit, name, log_likelihoods):
    """Compare the chances of each count, and of a jump in each quarter of the record."""
    priors = {shape: log_prior(shape) for shape in [(), (1,), (1, 1), (1, 2)]}
    shapes = [(1, 2) if len(set(c)) == 2 else (1,) * len(c) for c in CONFIGURATIONS]
    exact = special.softmax(log_likelihoods + np.array([priors[shape] for shape in shapes]))

    def events(jumps):
        quarters = [any(at * 4 // T == k for at in jumps) for k in range(4)]
        return [len(jumps) == 0, len(jumps) == 1, len(jumps) == 2, *quarters]

    expected = exact @ np.array([*map(events, CONFIGURATIONS)])
    drawn = 1.0 * np.array([events(row[row < T]) for row in breaks.drawn(fit._blend(name), name)])
    ess = mixing(drawn[None])["ess_bulk"].to_numpy()
    assert ess.min() > 300
    assert (
        np.abs(drawn.mean(axis=0) - expected) < 4 * np.sqrt(expected * (1 - expected) / ess)
    ).all()
    assert expected[:3].min() > 0.05  # so that every move matters


def sampled(model, y):
    return model.fit(y, 1900, 1, seed=1, tune=100, progressbar=False, check=False)


def test_jumps_in_the_mean_have_the_exact_posterior_with_a_wiggle_correlation_and_gaps():
    y = lsb.simulate(T, ar=[0.4], mean=0.5 * (np.arange(T) >= 9), seed=3)
    y[[4, 15]] = np.nan
    fit = sampled(Model(mean=Adaptive(most=MOST, scale=1, size=1.5), ar=[0.4], sigma=1), y)

    seen, sd = ~np.isnan(y), np.nanstd(y)
    wiggle = design_matrix([p for p in fit._layout.pieces if p.scale], fit._layout.times)
    rest = 0.4 ** np.abs(np.arange(T) - np.arange(T)[:, None]) / (1 - 0.4**2) + (2.5 * sd) ** 2
    scales = stats.halfnorm.ppf((np.arange(30) + 0.5) / 30, scale=sd)[:, None, None]
    centred, found = y[seen] - np.nanmean(y), []
    for jumps in CONFIGURATIONS:
        steps = 1.5 * sd * STEPS[:, jumps]
        cov = (rest + steps @ steps.T + scales**2 * (wiggle @ wiggle.T))[:, seen][:, :, seen]
        deviance = np.linalg.slogdet(cov)[1] + np.linalg.inv(cov) @ centred @ centred
        found.append(special.logsumexp(-deviance / 2))
    assert_matches(fit, "mean", found)


def test_jumps_in_sigma_have_the_exact_posterior():
    y = lsb.simulate(T, sigma=np.where(np.arange(T) >= 14, 2.0, 1.0), seed=2)
    curve = Adaptive(most=MOST, scale=1e-6, size=0.7, level=Prior("Normal", mu=0, sigma=0.5))
    fit = sampled(Model(sigma=curve, mean=0), y)

    nodes, weights = np.polynomial.hermite_e.hermegauss(21)
    grid = np.stack(np.meshgrid(0.5 * nodes, 0.7 * nodes, 0.7 * nodes, indexing="ij"), -1)
    weight, found = np.einsum("i,j,k", weights, weights, weights), []
    for jumps in CONFIGURATIONS:
        log_sd = grid @ np.c_[np.ones(T), STEPS[:, [*jumps, 0, 0][:2]]].T  # a step at 0 is nothing
        terms = -log_sd - y**2 * np.exp(-2 * log_sd) / 2
        found.append(special.logsumexp(terms.sum(axis=-1), b=weight))
    assert_matches(fit, "sigma", found)


def test_the_density_its_gradient_and_the_stored_draws_describe_the_same_curves():
    model = Model(d=Adaptive(), mean=Adaptive() + lsb.Periodic(4), ar=[Adaptive(), Constant()])
    design = Design.of(model, lsb.simulate(60, d=0.2, seed=1))
    posterior, rng = JumpPosterior(Target(design)), np.random.default_rng(1)
    steps = Steps().plus(0, [3, 59], [0.5, -1.0]).plus(1, [30], [0.4]).plus(2, [7, 7], [0.2, 0.1])
    state = posterior(posterior.target.start(rng, 0.3), steps)

    def value(point):
        return posterior(point[:-5], steps._replace(sizes=point[-5:])).value

    values = [
        [value(state.point + s * n) for s in (1, -1)] for n in 1e-6 * np.eye(len(state.point))
    ]
    assert state.gradient == pytest.approx(-np.diff(values)[:, 0] / 2e-6, rel=1e-4, abs=1e-5)
    spare = sum(jumping.term.size for jumping in posterior.jumping) - 5
    jumps = np.pad([steps.sets, steps.positions], [(0, 0), (0, spare)], constant_values=-1)
    vectors = posterior.parameters(np.pad(state.point, (0, spare))[None], jumps[None], rng)
    stored = Draws.of_vectors(design, vectors)
    assert next(stored.shared.each(60)) == pytest.approx(posterior.curves(state)[0])


def test_the_draws_do_not_depend_on_the_cores():
    model = Model(mean=Adaptive(), d=0.2)
    options = {"tune": 20, "progressbar": False, "check": False}
    one, two = (model.fit(lsb.datasets.nile(), 20, 2, 1, cores=n, **options) for n in (1, 2))
    assert one.idata["posterior"].equals(two.idata["posterior"])


@pytest.mark.slow
def test_the_pymc_model_has_the_same_density_and_draws_from_the_prior():
    import pymc as pm

    model, y = Model(mean=Adaptive(most=3, rate=5), sigma=Adaptive(most=2)), lsb.datasets.nile()
    fit, built = model.fit(y, 8, 1, 1, tune=20, progressbar=False, check=False), model.build(y)
    theirs = pm.compute_log_likelihood(fit.idata.copy(), model=built, progressbar=False)
    total = theirs["log_likelihood"]["y"].values.reshape(8, -1).sum(axis=1)
    assert total == pytest.approx(fit.log_likelihood().sum("time").values[0])
    drawn = pm.sample_prior_predictive(20, model=built, random_seed=1)["prior"]
    assert np.abs(drawn["mean"].diff("time")).max() > y.std()


def test_a_chain_on_a_stand_in_has_the_exact_posterior(monkeypatch):
    """The gaps are filled with poor guesses, so that only the screen can make it right."""
    y = lsb.simulate(T, d=0.7, mean=1.5 * (np.arange(T) >= 9), seed=3)
    y[[8, 9, 17]] = np.nan
    made, stand_in = [], complete.filled
    monkeypatch.setattr(chain, "_MOST_REJECTED", 1)
    monkeypatch.setattr(
        complete, "filled", lambda target, curves: made.append(1) or stand_in(target, 0.7 * curves)
    )
    model = Model(mean=Adaptive(most=MOST, scale=1e-6, size=1.0), d=0.7, sigma=1)
    fit = model.fit(y, 9000, 1, seed=1, tune=100, progressbar=False, check=False)

    seen, sd = ~np.isnan(y), np.nanstd(y)
    weights = linalg.toeplitz(special.binom(np.arange(T) - 0.3, np.arange(T)), np.zeros(T))
    rest, centred, found = weights @ weights.T + (2.5 * sd) ** 2, y[seen] - np.nanmean(y), []
    for jumps in CONFIGURATIONS:
        cov = rest + sd**2 * STEPS[:, jumps] @ STEPS[:, jumps].T
        found.append(stats.multivariate_normal.logpdf(centred, cov=cov[seen][:, seen]))
    assert made
    assert_matches(fit, "mean", np.array(found))
