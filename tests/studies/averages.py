"""The cover of an average's bands, and of the choice alone, over truths of several kinds.

Half of the truths have a trend, whose rise over the record is Gaussian with the series' own SD. So
most are too slight to prove, which is the hard case for an average.
"""

import sys

import numpy as np

import lsbayes as lsb
from lsbayes.errors import held
from tests.studies.runner import replicate, show

HORIZON = 10
KINDS = {
    "white": {},
    "AR(1)": {"ar": (0.2, 0.8)},
    "MA(1)": {"ma": (0.2, 0.8)},
    "memory": {"d": (0.1, 0.45)},
    "memory and AR(1)": {"d": (0.1, 0.4), "ar": (0.1, 0.5)},
}


def covered(result, d, slope, future, seed):
    subject = result._whole_subject(0.95)
    memory = subject.interval(subject.level("d", subject.observed))
    trend = result.trend() if "mean" in result.drifting else None
    ends = [[0, 0]] if trend is None else trend[["lower", "upper"]].to_numpy()
    forecast = result.forecast(HORIZON, seed=seed).table
    transformed = subject.blend.transform.power is not None
    assert not transformed  # the series has both signs
    return {
        "d": float(memory.lower <= d <= memory.upper),
        "trend": float(ends[0][0] <= slope <= ends[0][1]),
        "trend, where allowed": float(ends[-1][0] <= slope <= ends[-1][1]),
        "false trend": np.nan if slope else float(ends[0][0] > 0 or ends[0][1] < 0),
        "forecast": np.mean((forecast["lower"] <= future) & (future <= forecast["upper"])),
    }


def average_cover(seed, kind, length):
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    truth = {name: rng.uniform(*ends) for name, ends in KINDS[kind].items()}
    lags = {name: [value] for name, value in truth.items() if name != "d"}
    x = lsb.simulate(length + HORIZON, d=truth.get("d", 0.0), **lags, seed=int(rng.integers(2**31)))
    slope = rng.integers(2) * rng.normal() * x.std() / length
    y = x + slope * np.arange(len(x))
    y -= np.median(y[:length])
    with held():
        found = lsb.suggest(y[:length], seed, cores=1, progressbar=False)
        average = found.fit(800, 2, seed, cores=1, progressbar=False)
        choice = next(fit for fit in average.fits.values() if fit.model == found.model)
        scores = {
            name: covered(result, truth.get("d", 0.0), slope, y[length:], seed)
            for name, result in {"average": average, "choice": choice}.items()
        }
    return [{"result": name, "trending": bool(slope), **row} for name, row in scores.items()]


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 40
    runs = replicate(average_cover, count, kind=list(KINDS), length=[200])
    runs = runs.drop(columns=["replicate", "length"])
    for by in ([], ["trending"], ["kind"]):
        groups = runs.groupby(["result", *by])
        table = groups.mean(numeric_only=True).drop(columns="trending", errors="ignore")
        show("Cover of 95% bands", table.assign(series=groups.size()))
