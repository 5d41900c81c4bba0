"""The bands of `sampler="auto"` against those of a long NUTS run, on real series.

By default it takes every third record. Name some, or pass "all" for each, with the rivers.
"""

import math
import sys
from functools import cache
from unittest.mock import patch

import numpy as np
import pandas as pd

import lsbayes as lsb
from lsbayes.diagnostics.power_scaling import spread_positions
from lsbayes.inference import patience
from lsbayes.posterior.quality import end_errors
from tests.studies import corpus
from tests.studies.runner import replicate, show
from tests.studies.verdicts import suggested

SMOOTH = lsb.Model(d=lsb.Smooth(), sigma=lsb.Smooth())
QUIET = {"progressbar": False, "check": False, "cores": 1}
LIMIT = 0.15  # posterior SDs
SEEDS = 3  # of `auto`
FIT = ["name", "replicate of auto"]
ENDS = {"lower": 0.025, "upper": 0.975}


@cache
def records():
    return corpus.series(3000)


def job(name):
    return (SMOOTH, records()[name]) if name in records() else suggested(name)


def ends_of(fit):
    """Return each end of each curve's band at some times, with the SD and the end's own error."""
    rows, curves = [], fit._draws.shared.at(spread_positions(len(fit.y), 37, 12))
    for curve in fit.estimated:
        draws = curves[curve].reshape(fit._draws.chains, -1, curves[curve].shape[1])
        errors = end_errors(draws, np.ones(draws.shape[:2])).mean(axis=1)
        for (end, share), error in zip(ENDS.items(), errors, strict=True):
            at, sd = np.quantile(draws, share, axis=(0, 1)), draws.std(axis=(0, 1))
            rows.append({"end": f"{curve}, {end}", "at": [*at], "sd": [*sd], "error": error})
    return rows


def by_nuts(seed, name, longer):
    model, y = job(name)
    draws = longer * (5000 if len(y) > 300 else 8000)
    with patch.object(patience, "FEWEST", math.inf):  # it is long enough
        return ends_of(model.fit(y, draws, 2, seed + longer, tune=500, target_accept=0.92, **QUIET))


def by_auto(seed, name):
    model, y = job(name)
    fit = model.fit(y, seed=seed, sampler="auto", **QUIET)
    vague = patience.problems(fit.idata["posterior"].attrs, len(fit._draws))
    said = not fit.converged or bool(vague)
    return [row | {"said so": said} for row in ends_of(fit)]


def distances(names, longer):
    """Return the gap between the ends of the bands, averaged along u, for each fit's worst."""
    nuts, auto = (
        replicate(by_nuts, 1, name=names, longer=[longer]),
        replicate(by_auto, SEEDS, name=names),
    )
    both = nuts.merge(auto, on=["name", "end"], suffixes=("", " of auto"))
    each = zip(both["at"], both["at of auto"], both["sd"], strict=True)
    both["distance"] = [np.mean(np.abs(np.subtract(a, b)) / sd) for a, b, sd in each]
    worst = both.loc[both.groupby(FIT, sort=False)["distance"].idxmax()]
    return worst[[*FIT, "longer", "end", "distance", "error", "said so"]]


if __name__ == "__main__":
    every = [*records(), *corpus.rivers("monthly"), *corpus.rivers("weekly")]
    names = every if sys.argv[1:] == ["all"] else sys.argv[1:] or list(records())[::3]
    runs = distances(names, 1)
    # The first run of NUTS has about as much Monte Carlo error as the fit that it judges.
    if far := list(runs.query("distance > @LIMIT")["name"].unique()):
        runs = pd.concat([runs, distances(far, 4)]).drop_duplicates(FIT, keep="last")
    show("The fits that are far, and the error of NUTS", runs.query("distance > @LIMIT"))
    show("The distance in SDs", runs.groupby("said so")["distance"].describe())
