"""The bands of `sampler="auto"` against those of a long NUTS run, and whether its ESS is true."""

from contextlib import suppress
from unittest.mock import patch

import numpy as np
import pandas as pd

import lsbayes as lsb
from lsbayes import Constant, Model, Periodic, Smooth
from lsbayes.inference import nuts
from tests.studies.runner import reference, replicate, show

SMOOTH, QUIET = (
    Model(d=Smooth(), sigma=Smooth()),
    {"progressbar": False, "check": False, "cores": 1},
)
WIDE, SEASON, SEEDS = {"d": Smooth(bounds=(-0.5, 1.5))}, Periodic(12), 4
REAL = {
    "mammoth_creek": {},
    "wild_horse_ridge": {},
    "wild_horse_ridge, SkewT": {"shocks": lsb.SkewT()},
    "spruce_mountain": {},
    "central_england_temp": {},
    "fortaleza_rain": {},
    "rhine": {},
    "varve, log, d to 3/2": WIDE | {"transform": "log"},
    "nile_minima, d to 3/2": WIDE,
    "hadcrut5_annual, d to 3/2": WIDE,
    "malleco, AR(1)": {"d": 0, "ar": [Smooth()]},
    "namakan_monthly, periodic": {
        "d": 0,
        "ar": [SEASON],
        "sigma": SEASON,
        "mean": SEASON,
        "transform": "log",
    },
    "nile_minima": {},
    "gota": {},
    "nile_flow": {},
}
# The length, the share of gaps, d at both ends, more of the truth, and more of the model.
SIMULATED = {
    "T = 60": (60, 0, (0.1, 0.1), {}, {}),
    "T = 200": (200, 0, (0, 0.2), {}, {}),
    "T = 1000": (1000, 0, (0.1, 0.3), {}, {}),
    "T = 600, 40% gaps": (600, 0.4, (0.1, 0.2), {}, {}),
    "T = 300, 20% gaps": (300, 0.2, (-0.1, 0.1), {}, {}),
    "d up to 0.4": (1000, 0, (0.2, 0.4), {}, {}),
    "d up to 0.48": (500, 0, (0.3, 0.48), {}, {}),
    "d down to -0.45": (500, 0, (-0.45, -0.2), {}, {}),
    "d up to 1.4": (500, 0, (0.9, 1.4), {}, WIDE),
    "t(3) shocks": (500, 0.1, (0.1, 0.2), {"shocks": lsb.StudentT(3)}, {"shocks": lsb.StudentT()}),
    "t(6) shocks": (1000, 0.1, (0.1, 0.2), {"shocks": lsb.StudentT(6)}, {"shocks": lsb.StudentT()}),
    "d and AR(1)": (500, 0, (0.1, 0.1), {"ar": [0.4]}, {"ar": [Constant()]}),
    "AR(1) and noise": (
        600,
        0,
        (0, 0),
        {"ar": [0.8], "noise": 1},
        {"d": 0, "ar": [Constant()], "noise": Constant()},
    ),
}


def case(name, seed):
    if name in REAL:
        path = next(reference("").glob(f"[sr]e*s/{name.split(',')[0]}.csv"))
        return SMOOTH.replace(**REAL[name]), lsb.read_series(path)
    length, gaps, ends, truth, more = SIMULATED[name]
    sigma = 1 + 0.3 * np.sin(np.linspace(0, 5, length))
    y = lsb.simulate(length, d=np.linspace(*ends, length), sigma=sigma, **truth, seed=seed)
    y[np.random.default_rng(seed + 1).random(length) < gaps] = np.nan
    return SMOOTH.replace(**more), y


def agreement(seed, name):
    model, y = case(name, seed)
    long, fits = model.fit(y, 4000 if len(y) > 700 else 10_000, 2, seed, **QUIET), []
    # A fallback is plain NUTS, so only the first is run.
    fits.append(model.fit(y, seed=seed + 1, sampler="auto", **QUIET))
    for more in range(2, SEEDS + 1):
        with patch.object(nuts, "sample", side_effect=StopIteration), suppress(StopIteration):
            fits.append(model.fit(y, seed=seed + more, sampler="auto", **QUIET))
    bands = {curve: long.curve(curve) for curve in long.varying}

    def distance(fit):
        ends = [
            (fit.curve(c) - b)[["lower", "upper"]].abs().div(b["sd"], axis=0)
            for c, b in bands.items()
        ]
        return max(one.mean().max() for one in ends)

    return [
        {"T": len(y), "stand-in": fit.sampler == "stand-in", "distance": distance(fit)}
        for fit in fits
    ]


def true_ess(seed, name):
    model, y = case(name, 1)
    table = model.fit(y, seed=seed, sampler="auto", **QUIET).summary().filter(like="(", axis=0)
    return table[["mean", "sd", "ess_bulk"]].reset_index().to_dict("records")


if __name__ == "__main__":
    runs = replicate(agreement, 1, name=[*REAL, *SIMULATED]).groupby("name", sort=False)
    table = runs.agg({"T": "first", "stand-in": "sum", "distance": "max"})
    show(f"Runs of {SEEDS} that kept the stand-in, and the worst distance in SDs", table)
    runs = replicate(true_ess, 30, name=["mammoth_creek", "wild_horse_ridge"]).groupby(
        ["name", "index"]
    )
    errors = runs["mean"].var() / runs["sd"].mean() ** 2
    table = {
        "reported": runs["ess_bulk"].mean().groupby("name").mean(),
        "from the spread of 30 runs": 1 / errors.groupby("name").mean(),
    }
    show("The effective sample size of the curves", pd.DataFrame(table).round().astype(int))
