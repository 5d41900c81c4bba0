"""Trends, local moments, drought checks and sentences where the truth is known, and real jobs."""

import re
import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy import special, stats

import lsbayes as lsb
from lsbayes import Constant, Model, Polynomial, Regression, Smooth
from tests.studies.false_findings import PAST, fractional
from tests.studies.runner import ONE_CHAIN, reference, replicate, show

FAST = ONE_CHAIN | {"sampler": "auto", "draws": 600, "tune": 150}
QUIET = {"seed": 1, "sampler": "auto", "progressbar": False, "check": False}
WIDE = Constant(bounds=(-0.5, 1.5))
TRUE = {
    "independent": ({}, Model()),
    "AR(1) of 0.6": ({"ar": [0.6]}, Model(ar=[Constant()])),
    "d = 0.3": ({"d": 0.3}, Model(d=Constant())),
}
CLAIMS = {
    "trend": "The series (rose|fell)",
    "d": "memory d (rose|fell|did not)",
    "sigma": "shocks (rose|fell|did not)",
    "autocorrelation": "autocorrelation (rose|fell|did not)",
    "variance": "variance (rose|fell|did not)",
}


def steady(seed, d, length):
    return fractional(np.random.default_rng(seed).normal(size=PAST + length), d, length)


def false_trend(seed, d, length):
    y = steady(seed, d, length)
    kendall = stats.kendalltau(np.arange(length), y).pvalue
    return [{"d below 1/2": has_trend(y, Constant(), seed), "Mann-Kendall": bool(kendall < 0.05)}]


def false_trend_if_wide(seed, d, length):
    return [{"d up to 3/2": has_trend(steady(seed, d, length), WIDE, seed)}]


def has_trend(y, d, seed):
    row = Model(d=d, mean=Polynomial(1)).fit(y, seed=seed, **FAST).trend().iloc[0]
    return bool(row["lower"] * row["upper"] > 0)


def trends():
    cells = {"length": [100, 500, 2000], "d": [0, 0.25, 0.45]}
    wide = replicate(false_trend_if_wide, 400, length=cells["length"], d=[0.45])
    runs = pd.concat([replicate(false_trend, 400, **cells), wide])
    show("False trends, %", 100 * runs.drop(columns="replicate").groupby(list(cells)).mean())


def local_cover(seed, drifting, length):
    u = np.arange(1, length + 1) / length
    sigma, wave = np.exp(0.3 * np.sin(4 * u)), np.sin(5 * u)
    if drifting == "d":
        d = 0.2 + 0.15 * wave
        y, model = lsb.simulate(length, d, sigma, seed=seed), Model(d=Smooth(), sigma=Smooth())
        truth = special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2, d / (1 - d)
    else:
        ar = 0.5 + 0.3 * wave
        y, model = (
            lsb.simulate(length, 0, sigma, [ar], seed=seed),
            Model(ar=[Smooth()], sigma=Smooth()),
        )
        truth = 1 / (1 - ar**2), ar
    fit, row = model.fit(y, seed=seed + 1, **FAST), {}
    for name, true in {"variance": sigma**2 * truth[0], "autocorrelation": truth[1]}.items():
        band = fit.curve(name)
        row[name] = float(np.mean((band["lower"] <= true) & (true <= band["upper"])))
    return [row]


def moments():
    runs = replicate(local_cover, 40, drifting=["d", "ar1"], length=[300, 1000])
    show(
        "Cover, %",
        100 * runs.groupby(["drifting", "length"])[["variance", "autocorrelation"]].mean(),
    )


def false_alarm(seed, truth, length):
    options, model = TRUE[truth]
    fit = model.fit(lsb.simulate(length, mean=5, **options, seed=seed), seed=seed + 1, **FAST)
    passed = fit.check()["passed"]
    return [
        {
            "check_statistics": not fit.check_statistics(seed=seed + 2)["passed"].all(),
            "persistence": not passed["persistence"],
            "check": not passed.all(),
        }
    ]


def alarms():
    runs = replicate(false_alarm, 150, truth=list(TRUE), length=[100, 1000])
    show(
        "False alarms, %", 100 * runs.drop(columns="replicate").groupby(["truth", "length"]).mean()
    )


def false_claim(seed, length):
    model = Model(d=Smooth(), sigma=Smooth(), mean=Polynomial(1))
    said = str(model.fit(steady(seed, 0.25, length), seed=seed, **FAST).findings())
    return [{name: bool(re.search(pattern, said)) for name, pattern in CLAIMS.items()}]


def sentences():
    runs = replicate(false_claim, 150, length=[100, 600])
    claims = runs.set_index("length")[list(CLAIMS)]
    claims["any"] = claims.any(axis=1)
    show("Claims where nothing changed, %", 100 * claims.groupby("length").mean())


def cascais():
    y, rows = lsb.read_series(reference("records/cascais_sea_level.csv")), {}
    line = Model(mean=Polynomial(1) + lsb.Harmonic(2, period=12), ar=[Constant()])
    models = {"AR(1)": line, "AR(5)": line.replace(ar=[Constant()] * 5)}
    for name, model in (models | {"ARFIMA(1, d, 0)": line.replace(d=Constant())}).items():
        rows[name] = model.fit(y, **QUIET).trend().iloc[0][["mean", "sd", "sd_white", "sd_ar1"]]
    show("Cascais, mm a year", pd.DataFrame(rows).T.rename_axis("errors"))


def mekong():
    """Score a list that was fixed beforehand, and a choice among it by AIC within each fold."""
    table = pd.read_csv(reference("records/mekong_reconstruction.csv"), index_col=0)
    folds = pd.read_csv(reference("records/mekong_folds.csv")).iloc[:, :2].to_numpy()
    x, y = table[["PC1", "PC9", "PC13"]], table["Qa"].dropna()
    extras = {
        "the same year": [],
        "and the year before": [x.shift(1)],
        "and the years on both sides": [x.shift(1), x.shift(-1)],
        "and the mean of the past 10 years": [x.shift(1).rolling(10).mean()],
    }
    models, scores = {}, {}
    for name, more in extras.items():
        columns = pd.concat([x, *(m.add_suffix(f" {k}") for k, m in enumerate(more))], axis=1)
        models[name] = Model(mean=Regression(columns.dropna()), d=Constant(), transform="log")
        scores[name] = lsb.cross_validate(models[name], y, folds, seed=1).reset_index(drop=True)
    rests = [y.mask((first <= y.index) & (y.index <= last)) for first, last in folds]
    chosen = [min(models, key=lambda name: models[name].mle(rest).aic) for rest in rests]
    scores["chosen in each fold"] = pd.DataFrame([scores[n].loc[k] for k, n in enumerate(chosen)])
    means = {name: rows.mean().drop("count") for name, rows in scores.items()}
    show("Mekong", pd.DataFrame(means).T.rename_axis("predictors"))


def agilent():
    table, start = (
        pd.read_csv(reference("records/agilent_realised_variance.csv")),
        time.perf_counter(),
    )
    model, origins = Model(d=Constant(), transform="log"), range(999, len(table) - 1)
    scores = lsb.backtest(model, table["rv_x100"], 1, origins, refit_every=len(origins), seed=1)
    har = np.sqrt(np.mean((table["har"] - table["rv_x100"]) ** 2))
    print(scores.assign(rmse_har=har, seconds=time.perf_counter() - start).T.to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsb.ConvergenceWarning)
    studies = cascais, mekong, agilent, trends, moments, alarms, sentences
    for study in (s for s in studies if s.__name__ in sys.argv or not sys.argv[1:]):
        study()
