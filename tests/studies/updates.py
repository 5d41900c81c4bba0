"""Forecasts after `append(update=True)`, against those of a fresh fit of all the values."""

import time

import numpy as np

import lsbayes as lsb
from lsbayes import Constant, Harmonic, Model, Smooth
from tests.studies.rivers import flows
from tests.studies.runner import replicate, show

FITTED, HORIZON = 1000, 12
SAMPLING = {"sampler": "auto", "cores": 1, "progressbar": False, "check": False}
YEAR = Harmonic(2, period=365.25)
CASES = {
    "rings, constant d": (lsb.datasets.treering, Model(d=Constant(), shocks=lsb.SkewT())),
    "rings, smooth d and sigma": (lsb.datasets.treering, Model(d=Smooth(), sigma=Smooth())),
    "a daily river": (
        lambda: flows("daily")["A273011002"],
        Model(ar=[Constant()] * 2, mean=YEAR, sigma=Smooth(1), transform="log"),
    ),
}


def timed(call):
    start = time.process_time()
    return call(), time.process_time() - start


def distance(fit, other, seed):
    """Return the mean gap between the ends and medians of two forecasts, in the second's SDs."""
    ours, theirs = (
        np.quantile(one.forecast(HORIZON, seed=seed + k).draws, [0.025, 0.5, 0.975], axis=(0, 1))
        for k, one in enumerate([fit, other])
    )
    return np.mean(np.abs(ours - theirs) / ((theirs[2] - theirs[0]) / 3.92))


def updates(seed, case, more):
    read, model = CASES[case]
    y = read().iloc[-2 * FITTED :].iloc[: FITTED + more]
    before = model.fit(y.iloc[:FITTED], seed=seed, **SAMPLING)
    updated, spent = timed(lambda: before.append(y.iloc[FITTED:], update=True))
    fresh, whole = timed(lambda: model.fit(y, seed=seed + 1, **SAMPLING))
    again, nuts = timed(lambda: model.fit(y, seed=seed + 2, **SAMPLING | {"sampler": "nutpie"}))
    later = timed(lambda: updated.append(y.iloc[-1], update=True))[1]
    row = {
        "update": distance(updated, fresh, seed),
        "NUTS": distance(again, fresh, seed + 2),
        "no update": distance(before.append(y.iloc[FITTED:]), fresh, seed + 4),
        "cost over NUTS": spent / nuts,
        "cost over auto": spent / whole,
        "one more value, over auto": later / whole,
        "reweighted": "reweighted" in updated.idata["posterior"].attrs,
    }
    return [row]


if __name__ == "__main__":
    runs = replicate(updates, 1, case=list(CASES), more=[1, 30, 1000]).drop(columns="replicate")
    show("Distance from a fresh fit's forecast", runs.groupby(["case", "more"], sort=False).mean())
