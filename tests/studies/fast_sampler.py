"""The bands of `sampler="auto"` against those of a long NUTS run, on real series.

By default it takes every third record. Name some, or pass "all" for each, with the rivers.
"""

import math
import sys
from functools import cache
from unittest.mock import patch

import pandas as pd

import lsbayes as lsb
from lsbayes.inference import patience
from tests.studies import corpus
from tests.studies.runner import replicate, show
from tests.studies.verdicts import suggested

SMOOTH = lsb.Model(d=lsb.Smooth(), sigma=lsb.Smooth())
QUIET = {"progressbar": False, "check": False, "cores": 1}
LIMIT = 0.15  # posterior SDs


@cache
def records():
    return corpus.series(3000)


def distance(fit, bands):
    """Return the gap between the ends of two bands, averaged along u: the worst end's."""
    gaps = ((fit.curve(name) - band).abs().div(band["sd"], axis=0) for name, band in bands.items())
    return max(gap[["lower", "upper"]].mean().max() for gap in gaps)


def agreement(seed, name, longer):
    model, y = (SMOOTH, records()[name]) if name in records() else suggested(name)
    draws = longer * (2500 if len(y) > 300 else 4000)
    with patch.object(patience, "FEWEST", math.inf):  # it is long enough
        long = model.fit(y, draws, 2, seed + longer, tune=300, target_accept=0.93, **QUIET)
    bands = {curve: long.curve(curve) for curve in long.varying or long.estimated}
    fit = model.fit(y, seed=seed, sampler="auto", **QUIET)
    return [{"T": len(y), "ran": fit.sampler, "distance": distance(fit, bands)}]


if __name__ == "__main__":
    every = [*records(), *corpus.rivers("monthly"), *corpus.rivers("weekly")]
    names = every if sys.argv[1:] == ["all"] else sys.argv[1:] or list(records())[::3]
    runs = replicate(agreement, 1, name=names, longer=[1])
    # The first run of NUTS has nearly as much Monte Carlo error as the fit that it judges.
    again = replicate(agreement, 1, name=runs.query("distance > @LIMIT")["name"], longer=[3])
    runs = pd.concat([runs, again]).drop(columns="replicate")
    show("The distance in SDs", runs)
    last = runs.groupby("name").last()
    show("In all", last.groupby("ran")["distance"].agg(["size", "median", "max"]))
