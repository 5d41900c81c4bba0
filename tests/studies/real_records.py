"""Every single real series under the command line's default model, following `check`'s advice."""

import re
import sys
import warnings
from types import SimpleNamespace
from typing import NamedTuple

import pandas as pd

import lsbayes as lsb
from tests.studies.runner import ONE_CHAIN, reference, replicate, show

SEVERAL = {"amerikamaru", "hakusan", "great_basin_rings", "hipel_mcleod_annual"}
SEVERAL |= {"idaho_rivers_annual", "inflation_us_uk_fr", "irish_wind"}
READING = {"twisted_tree_chronology": {"column": "value"}, "devils_hole": {"step": 2}}
ROUNDS = 8


class Deferred(NamedTuple):
    """Stands for `fit.model` in a piece of advice, and returns what it would be fitted to."""

    model: lsb.Model

    def replace(self, **changes):
        return Deferred(self.model.replace(**changes))

    def fit(self, y):
        return self.model, y


def advised(code, fit):
    """Return the model and the series that a piece of advice names."""
    stand_in = SimpleNamespace(
        y=fit.y, data=fit.data, spikes=fit.spikes, ties=fit.ties, model=Deferred(fit.model)
    )
    found = eval(code, {"lsb": lsb, "fit": stand_in})
    if isinstance(found, Deferred | lsb.Model):
        return getattr(found, "model", found), fit.data
    return found


def followed(seed, name):
    path = next(reference("").glob(f"[sr]e*s/{name}.csv"))
    options = READING.get(name, {}) | ({"direction": "backward"} if name == "devils_hole" else {})
    y, model = lsb.read_series(path, **options), lsb.Model(d=lsb.Smooth(), sigma=lsb.Smooth())
    rows = []
    for step in range(ROUNDS + 1):
        draws, tune = (60, 100) if len(y) < 10_000 else (20, 50)
        fit = model.fit(y, draws, seed=seed, **ONE_CHAIN | {"tune": tune})
        failed = fit.check().query("not passed")["statistic"]
        failed = ", ".join(f"{row} {value:.2f}" for row, value in failed.items())
        rows.append({"T": len(y), "step": step, "model": repr(model), "failed": failed})
        print(name, *rows[-1].values(), file=sys.stderr, flush=True)
        if not (code := re.search("`(.*)`", fit.verdict)):
            break
        model, y = advised(code[1], fit)
    return [row | {"left out": int(fit.y.isna().sum())} for row in rows]


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsb.DataWarning)
    files = sorted(reference("").glob("[sr]e*s/*.csv"), key=lambda file: file.stat().st_size)
    names = sys.argv[1:] or [file.stem for file in files if file.stem not in SEVERAL]
    runs = replicate(followed, 1, name=names).groupby("name", sort=False)
    first, last = runs.first(), runs.last()
    table = {"T": first["T"], "fails at first": first["failed"], "steps": last["step"]}
    table |= {
        "ends with": last["model"],
        "left out": last["left out"],
        "still fails": last["failed"],
    }
    show("Real series", pd.DataFrame(table))
