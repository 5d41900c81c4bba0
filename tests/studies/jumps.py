"""`Adaptive` curves: their bands at unmarked steps, false jumps, and real records.

The arguments "simulated" and "real" run one half each.
"""

import sys
import time

import numpy as np
import pandas as pd

import lsbayes as lsb
from lsbayes import Adaptive, Constant, Model
from tests.studies.band_coverage import SHAPES, U
from tests.studies.runner import FOLDER, ONE_CHAIN, reference, replicate, series, show, with_error

MARGIN = 0.02  # of the record, on each side of a step
# The true curves for a shape s, and the model.
DESIGNS = {
    "d and sigma": (
        lambda s: {"d": 0.25 + 0.15 * s, "sigma": 1 + 0.3 * s},
        Model(d=Adaptive(), sigma=Adaptive()),
    ),
    "mean, d = 0.3": (lambda s: {"mean": s, "d": 0.3}, Model(mean=Adaptive(), d=Constant())),
    "ar": (lambda s: {"ar": [0.3 + 0.3 * s]}, Model(ar=[Adaptive()])),
    "ma": (lambda s: {"ma": [0.3 + 0.3 * s]}, Model(ma=[Adaptive()])),
}


def simulated(seed, truth, design):
    curves, model = DESIGNS[design][0](SHAPES[truth]), DESIGNS[design][1]
    y = lsb.simulate(len(U), **curves, seed=seed)
    fit, rows = model.fit(y, 400, seed=seed + 1, **ONE_CHAIN | {"tune": 120}), []
    judged = np.abs(U - 0.5) > MARGIN if truth == "step" else U > 0
    for name in fit.varying:
        true = np.ravel(curves[name.rstrip("1")])
        bands = (fit.curve(name, simultaneous=whole) for whole in (False, True))
        inside = [((band["lower"] < true) & (true < band["upper"]))[judged] for band in bands]
        found = (fit.breaks(name)["probability"] > 0.5).any()
        shares = {"pointwise": inside[0].mean(), "simultaneous": inside[1].all(), "a jump": found}
        rows.append({"curve": name} | {what: 100.0 * share for what, share in shares.items()})
    return rows


def real_cases():
    interest = lsb.read_series(reference("records/us_real_interest.csv"))
    lag = lsb.RandomWalk(2, shared=True, span=200)
    step = lsb.simulate(len(U), **DESIGNS["d and sigma"][0](SHAPES["step"]), seed=1)
    return {
        "nile": (Model(mean=Adaptive()), lsb.datasets.nile()),
        "nile with d": (Model(mean=Adaptive(), d=Constant()), lsb.datasets.nile()),
        "interest": (Model(mean=Adaptive()), interest),
        "interest with sigma": (Model(mean=Adaptive(), sigma=Adaptive()), interest),
        "simulated step": (DESIGNS["d and sigma"][1], step),
        "well log": (
            Model(mean=Adaptive(), shocks=lsb.StudentT()),
            lsb.read_series(reference("records/well_log.csv")),
        ),
        "mye1f": (Model(sigma=Adaptive(), ar=[Adaptive()] * 2 + [lag] * 6), series("mye1f")),
    }


def real(names):
    for name, (model, y) in real_cases().items():
        if names and name not in names:
            continue
        start = time.perf_counter()
        fit = model.fit(y, seed=1, progressbar=False, check=False)
        seconds, mixing = time.perf_counter() - start, fit.mixing()
        jumping = fit.jumping
        table = pd.concat(
            {n: pd.DataFrame(fit.breaks(n)) for n in jumping}, names=["curve", "time"]
        )
        quality = f"R-hat {mixing['r_hat'].max():.3f}, ESS {mixing['ess_bulk'].min():.0f}"
        title = f"{name}: {seconds:.0f} s, converged {fit.converged}, {quality}"
        show(title, table.query("probability > 0.25").sort_index())
        FOLDER.mkdir(exist_ok=True)
        fit.plot(curves=jumping)[0].figure.savefig(FOLDER / f"jumps {name}.png", dpi=80)


if __name__ == "__main__":
    half, *chosen = sys.argv[1:] or [""]
    if half != "real":
        counts = {name: 40 if name == "d and sigma" else 20 for name in chosen or DESIGNS}
        runs = pd.concat(
            replicate(simulated, n, truth=SHAPES, design=[d]) for d, n in counts.items()
        )
        cells = runs.groupby(["curve", "truth"], sort=False)
        table = cells[["pointwise", "simultaneous", "a jump"]].agg(with_error, 0)
        show("95% bands, and series with a jump above probability 0.5, in %", table.sort_index())
    if half != "simulated":
        real(chosen)
