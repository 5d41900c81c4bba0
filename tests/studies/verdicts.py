"""What `suggest` ends with on every real record, and what the checks say once that is fitted."""

import json
import sys
import time
import warnings
from functools import cache

import pandas as pd

import lsbayes as lsb
from tests.studies import corpus
from tests.studies.runner import replicate, show


@cache
def records():
    rivers = corpus.rivers("monthly") | corpus.rivers("weekly")
    return corpus.series() | rivers | {"daily rain": corpus.rain()}


def verdict(seed, name):
    start = time.perf_counter()
    found = lsb.suggest(records()[name], seed, cores=1, progressbar=False)
    row = {"seconds": time.perf_counter() - start, "in the search": found["failed"].iloc[0]}
    options = {"seed": seed + 1, "sampler": "auto", "cores": 1, "progressbar": False}
    fit = found.model.fit(found.data, 200, 2, **options, check=False)
    row |= {"after the fit": ", ".join(problem.code for problem in fit.advice)}
    row |= {
        "limit": isinstance(found.data, lsb.Measured),
        "offer": found.without_spikes is not None,
    }
    return [row | {"model": repr(found.model), "stored": json.dumps(found.model.to_dict())}]


def suggested(name):
    """Return the model that was chosen for a record without limits, and that record."""
    stored = replicate(verdict, 1, name=[name])["stored"].item()
    return lsb.Model.from_dict(json.loads(stored)), records()[name]


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsb.DataWarning)
    runs = replicate(verdict, 1, name=sys.argv[1:] or list(records())).set_index("name")
    show("Each record", runs.drop(columns=["replicate", "stored"]))
    before, after = runs["in the search"] != "", runs["after the fit"] != ""
    counts = {
        "records": len(runs),
        "fail after the fit": after.sum(),
        "of which passed in the search": (after & ~before).sum(),
        "fail in the search alone": (before & ~after).sum(),
        "offered without spikes": runs["offer"].sum(),
    }
    rows = runs["after the fit"][after].str.split(", ").explode().value_counts()
    show("In all", pd.concat([pd.Series(counts), rows]).to_frame("count").rename_axis("what"))
