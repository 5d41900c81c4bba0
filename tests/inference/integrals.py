"""Models with their data and their log evidence, by closed forms and quadrature.

Nothing here uses the filters or the priors of lsbayes.
"""

from functools import cache
from itertools import combinations_with_replacement, pairwise
from math import comb, factorial

import numpy as np
from scipy import integrate, linalg, special, stats

import lsbayes as lsb
from lsbayes import Constant, Model, Polynomial, Prior

T = 60
U = np.arange(1, T + 1) / T


def normal(mu, sigma):
    return Prior("Normal", mu=mu, sigma=sigma)


def gaussian(y, covariance):
    factor = linalg.cholesky(covariance, lower=True)
    scores = linalg.solve_triangular(factor, y, lower=True)
    return -scores @ scores / 2 - np.log(np.diag(factor)).sum() - len(y) * np.log(2 * np.pi) / 2


def midpoints(low, high, count):
    edges = np.linspace(low, high, count + 1)
    return (edges[1:] + edges[:-1]) / 2, np.log((high - low) / count)


def fractional(d):
    lags = np.arange(1, T)
    variance = special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2
    return linalg.toeplitz(variance * np.r_[1, np.cumprod((lags - 1 + d) / (lags - d))])


@cache
def conjugate():
    """A line in white noise, after a log, with gaps."""
    z = 1 + U + 0.5 * np.random.default_rng(1).standard_normal(T)
    z[[3, 20, 21]] = np.nan
    model = Model(mean=Polynomial(1, prior=normal(0, 2)), sigma=0.5, transform="log")
    seen = ~np.isnan(z)
    covariance = 4 * (1 + np.outer(U, U)) + 0.25 * np.eye(T)
    return model, np.exp(z), gaussian(z[seen], covariance[seen][:, seen]) - z[seen].sum()


@cache
def cut_memory():
    """A d whose prior is mostly cut away by its bounds, after a square root."""
    z = 8 + lsb.simulate(T, d=0.3, seed=2)
    d, width = midpoints(0.1, 0.4, 300)
    prior = stats.truncnorm.logpdf(d, 0.5, 2, 0, 0.2)
    truth = special.logsumexp(prior + [gaussian(z - 8, fractional(one)) for one in d]) + width
    y = (1 + z / 2) ** 2
    model = Model(d=Constant(normal(0, 0.2), bounds=(0.1, 0.4)), mean=8, sigma=1, transform=0.5)
    return model, y, truth - np.log(y).sum() / 2


@cache
def t_shocks():
    """Student t shocks, whose df has the default prior, cut just above 2."""
    y = np.random.default_rng(3).standard_t(4, T)
    (df, by_df), (log_sigma, by_sigma) = midpoints(2.01, 150, 1500), midpoints(-1, 2.5, 70)
    scale = np.exp(log_sigma)[:, None] * np.sqrt(1 - 2 / df)
    joint = sum(stats.t.logpdf(value, df, scale=scale) for value in y)
    joint += stats.norm.logpdf(log_sigma)[:, None] + stats.gamma.logpdf(df, 2, scale=10)
    truth = special.logsumexp(joint) + by_df + by_sigma - stats.gamma.logsf(2.01, 2, scale=10)
    sigma = Constant(Prior("LogNormal", mu=0, sigma=1))
    return Model(mean=0, sigma=sigma, shocks=lsb.StudentT()), y, truth


@cache
def positive_line():
    """A straight sigma, of whose prior under half keeps it positive."""
    y = (1 + U) * np.random.default_rng(4).standard_normal(T)
    c = midpoints(-8, 8, 500)[0]
    first, slope = np.meshgrid(c, c)
    allowed = (first + slope / T > 0) & (first + slope > 0)
    prior = (stats.norm.logpdf(first, 0, 1.5) + stats.norm.logpdf(slope, 0, 1.5))[allowed]
    sigma = first[allowed][:, None] + slope[allowed][:, None] * U
    joint = prior + stats.norm.logpdf(y, scale=sigma).sum(axis=1)
    model = Model(mean=0, sigma=Polynomial(1, prior=normal(0, 1.5)))
    return model, y, special.logsumexp(joint) - special.logsumexp(prior)


@cache
def stable_lags():
    """An AR(2) whose priors are cut to the stable triangle."""
    y = lsb.simulate(T, ar=[0.5, 0.3], seed=5)
    a, b = np.meshgrid(midpoints(-2, 2, 800)[0], midpoints(-1, 1, 401)[0])
    a, b = a[stable := np.abs(a) < 1 - b], b[stable]
    variance, rho = (1 - b) / (1 + b) / ((1 - b) ** 2 - a**2), a / (1 - b)
    joint = stats.norm.logpdf(y[0], scale=variance**0.5)
    joint += stats.norm.logpdf(y[1], rho * y[0], (variance * (1 - rho**2)) ** 0.5)
    for t in range(2, T):
        joint -= (y[t] - a * y[t - 1] - b * y[t - 2]) ** 2 / 2 + np.log(2 * np.pi) / 2
    prior = stats.norm.logpdf(a) + stats.norm.logpdf(b)
    model = Model(mean=0, sigma=1, ar=[Constant(normal(0, 1))] * 2)
    return model, y, special.logsumexp(joint + prior) - special.logsumexp(prior)


@cache
def clusters():
    """GARCH, whose two priors are cut to a sum below 1."""
    y = lsb.simulate(T, shocks=lsb.GARCH(alpha=0.3, beta=0.5), seed=6)
    alpha, beta = np.meshgrid(midpoints(0, 1, 400)[0], midpoints(0, 1, 401)[0])
    alpha, beta = alpha[kept := alpha + beta < 1], beta[kept]
    h, joint = np.ones(len(alpha)), 0
    for value in y:
        joint += stats.norm.logpdf(value, scale=h**0.5)
        h = 1 - alpha - beta + alpha * value**2 + beta * h
    prior = stats.beta.logpdf(alpha, 1, 4)
    model = Model(mean=0, sigma=1, shocks=lsb.GARCH())
    return model, y, special.logsumexp(joint + prior) - special.logsumexp(prior)


def walk():
    """The covariance of a random walk less its mean, with a mean square of 1."""
    centring = np.eye(T) - 1 / T
    covariance = centring @ np.minimum.outer(np.arange(T), np.arange(T)) @ centring
    return covariance / np.diag(covariance).mean()


@cache
def wandering_mean():
    """A random walk of 59 steps, whose scale makes a funnel."""
    y = np.sin(5 * U) + np.random.default_rng(7).standard_normal(T)
    scale, width = midpoints(0, 5, 400)
    logs = [gaussian(y, 4 + one**2 * walk() + np.eye(T)) for one in scale]
    mean = lsb.RandomWalk(1, span=1, level=normal(0, 2), scale=Prior("HalfNormal", sigma=1))
    truth = special.logsumexp(logs + stats.halfnorm.logpdf(scale)) + width
    return Model(mean=mean, sigma=1), y, truth


@cache
def jumping_mean():
    """Up to two jumps, summed over all their times."""
    y = 2.0 * (U > 0.4) + np.random.default_rng(8).standard_normal(T)
    still = Prior("HalfNormal", sigma=1e-6)
    rate = Prior("Exponential", lam=1)
    mean = lsb.Adaptive(level=normal(0, 2), scale=still, rate=rate, most=2, size=2 / y.std())
    room, logs = range(T // 20, T), []
    steps = {at: (np.arange(T) >= at) - (1 - at / T) for at in room}
    for count in range(3):
        chance = integrate.quad(
            lambda r, n=count: (
                comb(2, n) * (r / (r + 2)) ** n * (2 / (r + 2)) ** (2 - n) * np.exp(-r)
            ),
            0,
            np.inf,
        )[0]
        for times in combinations_with_replacement(room, count):
            orders = factorial(count) / (1 + sum(a == b for a, b in pairwise(times)))
            covariance = 4 + np.eye(T) + sum(4 * np.outer(steps[at], steps[at]) for at in times)
            logs.append(np.log(chance * orders / len(room) ** count) + gaussian(y, covariance))
    return Model(mean=mean, sigma=1), y, special.logsumexp(logs)


@cache
def limits():
    """A mean, where a third of the values are only limits."""
    y = np.maximum(np.random.default_rng(9).standard_normal(T), -0.4)
    mean, width = midpoints(-3, 3, 2000)
    terms = [
        stats.norm.logpdf(value, mean) if value > -0.4 else stats.norm.logcdf(-0.4, mean)
        for value in y
    ]
    truth = special.logsumexp(sum(terms) + stats.norm.logpdf(mean)) + width
    return Model(mean=Constant(normal(0, 1)), sigma=1), lsb.Measured(y, below=-0.4), truth


@cache
def shared_lag():
    """Two sites with one AR term."""
    y = {site: lsb.simulate(T, ar=[0.6], seed=seed) for seed, site in enumerate("ab")}
    phi, width = midpoints(-1, 1, 1000)
    joint = np.log(0.5)
    for own in y.values():
        joint += stats.norm.logpdf(own[0], scale=(1 - phi**2) ** -0.5)
        joint += stats.norm.logpdf(own[1:, None], own[:-1, None] * phi).sum(axis=0)
    panel = lsb.Panel(Model(mean=0, sigma=1, ar=[Constant()]), {"ar": "complete"})
    return panel, y, special.logsumexp(joint) + width


CASES = {
    case.__name__: case
    for case in (
        conjugate,
        cut_memory,
        t_shocks,
        positive_line,
        stable_lags,
        clusters,
        wandering_mean,
        jumping_mean,
        limits,
        shared_lag,
    )
}
