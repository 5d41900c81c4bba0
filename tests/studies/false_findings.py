"""Findings under clusters, limits, spans and seasonal shocks, where the truth is known."""

import sys

import numpy as np
import pandas as pd
from arch import arch_model
from scipy import optimize, signal

import lsbayes as lsb
from lsbayes import Constant, Measured, Model, Polynomial
from tests import dense_reference as dense
from tests.studies.real_records import advised
from tests.studies.runner import ONE_CHAIN, replicate, show, with_error

FAST = ONE_CHAIN | {"sampler": "auto", "draws": 500, "tune": 200}
ROUNDS = 3  # of advice
PAST = 60_000  # shocks before a simulated record


def fractional(shocks, d, length):
    """Sum past shocks directly, so that no filter has a hand in the truth."""
    lags = np.arange(1, len(shocks))
    return signal.fftconvolve(shocks, np.r_[1, np.cumprod((lags - 1 + d) / lags)])[
        len(shocks) - length : len(shocks)
    ]


def slope(fit, name):
    """Return the posterior mean of a straight curve's rise, and whether its interval has 0."""
    row = fit.summary().loc[f"{name}[1]"]
    return {"rise": row["mean"], "sd": row["sd"], "found": not row["lower"] < 0 < row["upper"]}


def after_advice(seed, truth, length, sigma):
    """Ask whether sigma changed, before and after following the advice of the checks."""
    rng, h = np.random.default_rng(seed), 1.0
    z = rng.normal(size=length + 2000)
    for t in range(len(z) if truth == "clusters" else 0):
        z[t] *= np.sqrt(h)
        h = 0.05 + 0.1 * z[t] ** 2 + 0.85 * h
    y = fractional(z, 0.2, length) * (np.linspace(1, 1.5, length) if truth == "drift" else 1)
    curves = {"line": Polynomial(1), "smooth": lsb.Smooth(), "constant": Constant()}
    fits = [Model(d=Constant(), sigma=curves[sigma]).fit(y, seed=seed + 1, **FAST)]
    while len(fits) <= ROUNDS and fits[-1].advice and fits[-1].advice[0].remedy:
        model, data = advised(fits[-1].advice[0].remedy.text.strip("`"), fits[-1])
        fits.append(model.fit(data, seed=seed + 1, **FAST))

    def changed(fit):
        return "sigma" in fit.varying and bool(fit.change("sigma").eval("lower * upper > 0").item())

    ended = {"GARCH": isinstance(fits[-1].model.shocks, lsb.GARCH), "pass": not fits[-1].advice}
    return [{"before": changed(fits[0]), "after": changed(fits[-1])} | ended]


def seasonal_shocks(seed, d, sigma, scale):
    rng, season = np.random.default_rng(seed), np.arange(PAST + 600) * np.pi / 6
    y = fractional(np.exp(0.8 * np.cos(season)) * rng.normal(size=len(season)), d, 600)
    curve = lsb.Periodic(12) if sigma == "Periodic" else lsb.Harmonic(2, period=12)
    model = Model(d=Constant(), mean=Polynomial(1), sigma=curve, likelihood=lsb.Kalman(scale=scale))
    return [slope(model.fit(y, seed=seed + 1, **FAST), "mean")]


def falling_limit(seed, d):
    """A record with no trend, 60%, then 30% and then 7% of which lies under the limit."""
    rng, model = (
        np.random.default_rng(seed),
        Model(d=Constant(), mean=Polynomial(1), transform="log"),
    )
    true = np.exp(0.7 * fractional(rng.normal(size=PAST), d, 360))
    limits = np.repeat([1.2, 0.7, 0.35], 120)
    below = true < limits
    ways = {
        "Measured": Measured(np.maximum(true, limits), below=below),
        "at the limit": np.maximum(true, limits),
        "at half of it": np.where(below, limits / 2, true),
        "as gaps": np.where(below, np.nan, true),
    }
    return [
        {"way": way} | slope(model.fit(y, seed=seed + 1, **FAST), "mean") for way, y in ways.items()
    ]


def thinning(seed, d):
    """A constant d, in 600 samples that thin evenly from 8 steps to 1."""
    rng, edges = np.random.default_rng(seed), np.r_[0, np.linspace(8, 1, 600).cumsum()]
    steps = fractional(rng.normal(size=PAST), d, length := int(np.ceil(edges[-1])))
    values = dense.averaging(edges[:-1], edges[1:], length) @ steps
    y = Measured(pd.Series(values, pd.IntervalIndex.from_breaks(edges)), step=1)
    model, rows = Model(d=Polynomial(1), sigma=Polynomial(1)), []
    for way, data in {"Measured": y, "as if even": values}.items():
        fit = model.fit(data, seed=seed + 1, **FAST)
        rows.append({"way": way, "bias": fit.curve("d")["mean"].mean() - d} | slope(fit, "d"))
    constant = Model(d=Constant()).fit(y, seed=seed + 1, **FAST).summary().loc["d[0]", "mean"]
    return [*rows, {"way": "Measured, d and σ constant", "bias": constant - d}]


def peak_shift(seed, process, share):
    """Find how far Newton's step on the exact likelihood would move our estimate, in SDs."""
    n, rng = 150, np.random.default_rng(seed)
    lags = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))

    def covariance(value, sigma):
        if process == "d = 0.3":
            return dense.fractional_covariance(np.full(n, value), np.full(n, sigma))
        return sigma**2 * value**lags / (1 - value**2)

    true = np.linalg.cholesky(covariance(float(process[-3:]), 1.0)) @ rng.normal(size=n)
    y, name = Measured(true, below=np.quantile(true, share)), "d" if process[0] == "d" else "ar"
    estimate = Model(**{name: Constant() if name == "d" else [Constant()]}).mle(y)
    if not estimate.converged:
        return []
    order = ["mean[0]", "d[0]" if name == "d" else "ar1[0]", "sigma[0]"]
    values, sd = estimate.params[order].to_numpy(), estimate.stderr[order].to_numpy()

    def exact(mean, value, sigma):
        below = y.record.sides < 0
        return dense.censored_loglik(y.record.values - mean, covariance(value, sigma), below)

    slopes = np.array([exact(*values + h) - exact(*values - h) for h in 0.01 * np.diag(sd)])
    shifts = estimate.cov.loc[order, order] @ (slopes / (0.02 * sd)) / sd
    return [dict(zip(["mean", "memory", "sigma"], np.abs(shifts), strict=True))]


def against_arch(seed, law):
    true = lsb.GARCH(lsb.StudentT(7) if law == "t" else lsb.Gaussian(), alpha=0.1, beta=0.85)
    y = lsb.simulate(2000, mean=0.5, sigma=2.0, shocks=true, seed=seed)
    estimate = Model(shocks=lsb.GARCH(type(true.law)())).mle(y)
    mean, sigma, alpha, beta, *df = estimate.params
    ours, peer = (
        np.r_[mean, sigma**2 * (1 - alpha - beta), alpha, beta, df],
        arch_model(y, dist=law),
    )
    usual = peer.fit(disp="off", cov_type="classic")
    errors, bounds = usual.std_err.to_numpy(), peer.volatility.variance_bounds(y - mean)

    def loss(moves):
        """Take arch's likelihood, with the first variance at the long-run one, as we have it."""
        mean, omega, alpha, beta, *df = ours + moves * errors
        own, start = np.array([omega, alpha, beta]), omega / (1 - alpha - beta)
        variances = peer.volatility.compute_variance(own, y - mean, 0 * y, start, bounds)
        return -peer.distribution.loglikelihood(df, y - mean, variances)

    near = [(-0.5, 0.5)] * len(ours)
    alike = optimize.minimize(loss, 0 * ours, method="Powell", bounds=near).x
    apart = {"the long-run variance": alike, "its own guess": (usual.params - ours) / errors}
    return [{"start": start, "apart": np.abs(moves).max()} for start, moves in apart.items()]


def rates(runs, by):
    groups = runs.groupby(by, sort=False, dropna=False)
    columns = {"found": groups["found"].apply(lambda found: with_error(found.astype(float)))}
    columns |= {name: groups[name].apply(with_error) for name in ("rise", "bias") if name in runs}
    return pd.DataFrame(columns | {"sd": groups["sd"].mean(), "series": groups.size()})


def spread(runs, by, names):
    groups = runs.groupby(by, sort=False)[names]
    return pd.concat([groups.quantile(q).add_suffix(f" {q:.0%}") for q in (0.5, 0.95, 1)], axis=1)


def clusters():
    runs = [
        replicate(after_advice, 200, truth=["clusters"], length=[2000], sigma=["line", "smooth"]),
        replicate(after_advice, 200, truth=["clusters"], length=[500], sigma=["line"]),
        replicate(after_advice, 200, truth=["drift"], length=[2000], sigma=["constant"]),
    ]
    groups = pd.concat(runs).drop(columns="replicate").groupby(["truth", "length", "sigma"])
    show("Changes in σ that were found", groups.agg(lambda c: with_error(c.astype(float))))


def seasons():
    runs = [
        replicate(seasonal_shocks, 200, d=[0.4], sigma=["Periodic"], scale=[None, "series"]),
        replicate(seasonal_shocks, 200, d=[0.2], sigma=["Harmonic"], scale=[None]),
    ]
    runs = pd.concat(runs).fillna({"scale": "shocks"})
    show("False trends under seasonal shocks", rates(runs, ["d", "sigma", "scale"]))


def limits():
    runs = replicate(falling_limit, 200, d=[0.3])
    show("False trends under a falling limit", rates(runs, ["d", "way"]))


def spans():
    runs = replicate(thinning, 200, d=[0.3])
    show("False changes in d as samples thin", rates(runs, ["d", "way"]))


def peaks():
    runs = replicate(peak_shift, 200, process=["d = 0.3", "AR(1) = 0.9"], share=[0.15, 0.5])
    table = spread(runs, ["process", "share"], ["mean", "memory", "sigma"])
    show("The shift of the peak, in SDs", table)


def garch():
    runs = replicate(against_arch, 200, law=["normal", "t"])
    show("The furthest estimate from arch's, in its SEs", spread(runs, ["law", "start"], ["apart"]))


if __name__ == "__main__":
    for name in sys.argv[1:] or ["garch", "clusters", "limits", "spans", "seasons", "peaks"]:
        globals()[name]()
