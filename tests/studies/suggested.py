"""Forecasts by the models that `suggest` chooses, against AutoARIMA and GIFT-Eval's scores.

Each model is chosen from the data before the first test window. With the argument "earlier", the
windows are those just before the test windows, on which the rules may be developed. AutoARIMA runs
in the Python that LSBAYES_PEER_PYTHON names, which needs statsforecast.
"""

import json
import os
import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import lsbayes as lsb
from lsbayes.workflow.suggestion.horizon import USUAL
from tests.studies.runner import ONE_CHAIN, reference, replicate, show

LEVELS = np.arange(1, 10) / 10
# The rule that makes each from days, the horizon, and the number of windows.
SAUGEEN = {"monthly": ("MS", 12, 7), "weekly": ("W-THU", 8, 20), "daily": ("D", 30, 20)}
HELD_OUT, STEPS = 30, 5
AUTO_ARIMA = """
import json, sys, numpy
from statsforecast.models import AutoARIMA
found = [AutoARIMA().forecast(numpy.array(y), 5, level=[95]) for y in json.load(sys.stdin)]
print(json.dumps([[f["mean"].tolist(), f["hi-95"].tolist()] for f in found]))
"""


def chosen(y, seed):
    start = time.perf_counter()
    model = lsb.suggest(y, seed, progressbar=False).model
    return model, {"model": repr(model), "seconds": round(time.perf_counter() - start, 1)}


def saugeen(seed, step, earlier):
    """Fit the forecasters once, and append each window in turn."""
    rule, horizon, windows = SAUGEEN[step]
    y = lsb.read_series(reference("records/saugeen_daily.csv")).resample(rule).mean()
    y = y.iloc[: len(y) - (step == "weekly") - earlier * horizon * windows]
    known = len(y) - horizon * windows
    found = lsb.suggest(y.iloc[:known], seed, horizon=USUAL, cores=1, progressbar=False)
    fit, quantiles = found.fit(500, seed=seed, **ONE_CHAIN), []
    for start in range(known, len(y), horizon):
        paths = [fit.forecast(horizon, seed=seed + start + k).draws[0] for k in range(2)]
        quantiles.append(np.quantile(np.vstack(paths), LEVELS, axis=0))
        fit = fit.append(y.iloc[start : start + horizon])
    errors = y.to_numpy()[known:] - np.hstack(quantiles)
    loss = 2 * np.abs(errors * ((errors <= 0) - LEVELS[:, None])).sum(axis=1).mean()
    weights = fit.weights.round(2).to_dict()
    return [{"quantile loss": loss / y.iloc[known:].sum(), "weights": weights}]


def auto_arima(pasts, observed):
    python = os.environ.get("LSBAYES_PEER_PYTHON", sys.executable)
    found = subprocess.check_output([python, "-c", AUTO_ARIMA], input=json.dumps(pasts), text=True)
    mean, upper = np.hstack(json.loads(found))
    sd = (upper - mean) / stats.norm.ppf(0.975)
    z = (observed - mean) / sd
    crps = sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    return crps.mean(), np.mean(np.abs(observed - mean) < upper - mean)


def annual(seed, name):
    """Fit afresh at each origin."""
    rows = pd.read_csv(reference("records/hipel_mcleod_annual.csv")).query("series == @name")
    y = rows.set_index("year")["value"].astype(float)
    origins = range(len(y) - HELD_OUT, len(y), STEPS)
    model, row = chosen(y.iloc[: origins[0]], seed)
    fits = (model.fit(y.iloc[:at], 1000, seed=seed + at, **ONE_CHAIN) for at in origins)
    ours = pd.concat(f.score(y.iloc[len(f.y) :][:STEPS], seed=seed) for f in fits)
    crps, covered = auto_arima([y.iloc[:at].tolist() for at in origins], y.to_numpy()[-HELD_OUT:])
    inside = ours["observed"].between(ours["lower"], ours["upper"]).mean()
    return [{"ratio": ours["crps"].mean() / crps, "cover": inside, "its cover": covered} | row]


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsb.DataWarning)
    asked = sys.argv[1:] or [*SAUGEEN, "annual"]
    if steps := [step for step in SAUGEEN if step in asked]:
        runs = replicate(saugeen, 1, step=steps, earlier=["earlier" in asked])
        show("The Saugeen River", runs.drop(columns="replicate"))
    if "annual" in asked:
        names = pd.read_csv(reference("records/hipel_mcleod_annual.csv"))["series"].unique()
        runs = replicate(annual, 1, name=list(names)).drop(columns="replicate")
        show("Annual series: CRPS over AutoARIMA's, and the cover of 95% bands", runs)
        ratios = np.log(runs["ratio"])
        print(f"Geometric mean {np.exp(ratios.mean()):.3f} ± {ratios.sem():.3f}")
        print(f"Median {runs['ratio'].median():.3f}", runs[["cover", "its cover"]].mean(), sep="\n")
