"""The evidence: its error, its calibration, and Mammoth Creek. And `power` against plain fits.

Name the parts to run: errors, calibration, mammoth, power.
"""

import sys
import time

import numpy as np
import pandas as pd

import lsbayes as lsb
from tests.inference.integrals import CASES
from tests.studies.runner import replicate, series, show, with_error

QUIET = {"sampler": "auto", "cores": 1, "progressbar": False, "check": False}
LENGTH = 200
DRIFTING = lsb.Model(
    d=lsb.Smooth(), mean=0, sigma=lsb.Constant(lsb.Prior("LogNormal", mu=0, sigma=1))
)
SMOOTH = lsb.Model(d=lsb.Smooth(), sigma=lsb.Smooth())


def evidence_error(seed, case):
    model, y, truth = CASES[case]()
    value, error = model.fit(y, seed=seed, **QUIET).log_evidence(seed)
    return [{"miss": value - truth, "error": error}]


def errors():
    runs = replicate(evidence_error, 12, case=list(CASES))
    runs = runs.assign(size=runs["miss"].abs(), z=(runs["miss"] / runs["error"]) ** 2)
    table = runs.groupby("case").agg(
        bias=("miss", "mean"), worst=("size", "max"), sd=("miss", "std"), stated=("error", "mean")
    )
    show("Against quadrature or a closed form, in nats", table)
    print(f"The misses' root mean square is {runs['z'].mean() ** 0.5:.2f} stated errors.")


def evidence_calibration(seed, varies):
    rng = np.random.default_rng([seed, varies])
    prior = DRIFTING.prior_predictive(rng.normal(size=LENGTH), 10, seed=seed).draws
    d = prior["d"].values[0, 0] if varies else 0.499 * np.tanh(0.75 * rng.normal())
    y = lsb.simulate(LENGTH, d=d, sigma=rng.lognormal(), seed=int(rng.integers(2**31)))
    table = DRIFTING.fit(y, 400, 2, seed, **QUIET).evidence("d", seed)
    return [{"probability": table["probability"].iloc[0]}]


def calibration():
    runs = replicate(evidence_calibration, 150, varies=[0, 1])
    groups = runs.groupby(pd.cut(runs["probability"], [0, 0.1, 0.2, 0.4, 0.6, 0.8, 0.95, 1]))
    table = groups.agg(series=("varies", "size"), stated=("probability", "mean"))
    table["varied"] = groups["varies"].mean()
    table["error"] = np.sqrt(table["stated"] * (1 - table["stated"]) / table["series"])
    show("Of the series given each probability, the share in which d varied", table)


def mammoth():
    y, options = series("mammoth_creek"), QUIET | {"cores": None}
    SMOOTH.fit(y, seed=0, **options).evidence("d", 0)  # which loads the kernels
    rows = []
    for seed in range(1, 4):
        start = time.perf_counter()
        fit = SMOOTH.fit(y, seed=seed, **options)
        fitted = time.perf_counter()
        table = fit.evidence("d", seed)
        cost = (time.perf_counter() - fitted) / (fitted - start)
        stiff = SMOOTH.vary("d.scale", [0.05])["d.scale=0.05"].fit(y, seed=seed, **options)
        own = {"scale=0.05": stiff.evidence("d", seed)["bayes_factor"].iloc[0], "in fits": cost}
        rows.append(table["bayes_factor"].to_dict() | own)
    show("Bayes factors for a varying d", pd.DataFrame(rows))


POWERED = {
    "Mammoth Creek, d": lambda: (SMOOTH, series("mammoth_creek"), "d", 0.1),
    "Nile, sigma": lambda: (
        lsb.Model(sigma=lsb.Smooth(1), ar=[lsb.Constant()]),
        lsb.datasets.nile(),
        "sigma",
        -100,
    ),
    "Nile, mean": lambda: (
        lsb.Model(d=lsb.Constant(), mean=lsb.Polynomial(1)),
        lsb.datasets.nile(),
        "mean",
        200,
    ),
}
_fits = {}


def _fit(case):
    model, y, name, change = POWERED[case]()
    if case not in _fits:
        _fits[case] = model.fit(y, seed=1, **QUIET)
    return _fits[case], name, change


def one_by_one(seed, case):
    """Simulate from one draw with its curve made straight, by `simulate` alone, and fit that."""
    fit, name, change = _fit(case)
    rng, length = np.random.default_rng(seed), len(fit.y)
    at = {"chain": rng.integers(4), "draw": rng.integers(1000)}
    curves = {n: fit.curve_draws(n).isel(at).values for n in fit.estimated}
    curves[name] = curves[name].mean() + change * np.linspace(-0.5, 0.5, length)
    lags = [curves.pop("ar1")] if "ar1" in curves else []
    y = lsb.simulate(length, **curves, ar=lags, seed=seed)
    row = fit.model.fit(y, 500, 1, seed, tune=200, **QUIET).trend(name).iloc[0]
    return [{"found": float(row["lower"] > 0 if change > 0 else row["upper"] < 0)}]


def by_power(seed, case):
    fit, name, change = _fit(case)
    return [fit.power(name, change, seed=seed).iloc[0].to_dict()]


def power():
    counts = dict.fromkeys(POWERED, 240) | {"Nile, sigma": 720}
    runs = [replicate(one_by_one, count, case=[case]) for case, count in counts.items()]
    plain = pd.concat(runs).groupby("case")["found"]
    quick = replicate(by_power, 4, case=list(POWERED)).groupby("case")
    table = quick.agg(power=("power", with_error), sd=("power", "std"), stated=("error", "mean"))
    show("Power", table.assign(one_by_one=plain.agg(with_error)))


if __name__ == "__main__":
    parts = {f.__name__: f for f in (errors, calibration, mammoth, power)}
    for part in sys.argv[1:] or parts:
        parts[part]()
