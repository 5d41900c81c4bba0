"""How often the checks raise an alarm when they should, and when they should not."""

import numpy as np
import pandas as pd

import lsbayes as lsb
from tests.studies.runner import ONE_CHAIN, replicate, show, with_error

U = np.arange(1, 1501) / 1500
TRUTHS = {
    "wiggly": 0.2 + 0.25 * np.cos(4 * np.pi * U),
    "falling": 0.45 * (1 - U),
    "constant": 0.25 + 0 * U,
}
MODELS = {"varying": lsb.Model(d=lsb.Smooth()), "constant": lsb.Model(d=lsb.Constant())}
REFITS = {"chains": 1, "tune": 200, "workers": 1}


def checks_flags(seed, truth):
    """Only the wiggly truth gets the tight prior. All are set against the same wide one."""
    y = lsb.simulate(len(U), d=TRUTHS[truth], seed=seed)
    scales = [0.01 if truth == "wiggly" else None, 1.0]
    variants = MODELS["varying"].vary("d.scale", scales)
    study = lsb.sensitivity_study(y, variants, draws=1000, seed=seed + 1, **REFITS)
    table = next(iter(study.fits.values())).sensitivity(seed=seed + 2)
    return [
        {
            "power-scaling": bool((table["diagnosis"] != "ok").any()),
            "refitting": bool(study["sensitive"].any()),
            "shift": study["shift"].abs().max(),
            "prior": table.loc["d", "prior"].max(),
        }
    ]


def compared(y, seed, **options):
    # Only the model and the data of a fit are used, so a short one will do.
    fits = {k: model.fit(y, draws=20, seed=seed + 1, **ONE_CHAIN) for k, model in MODELS.items()}
    return lsb.compare(fits, draws=400, seed=seed + 2, **REFITS, **options)


def checks_ranking(seed, truth):
    table = compared(lsb.simulate(len(U), d=TRUTHS[truth], seed=seed), seed)
    lead, error = table.at["varying", "elpd"] - table.at["constant", "elpd"], table["dse"].max()
    return [{"lead": lead, "first": bool(lead > 0), "clearly": bool(lead > max(4, 2 * error))}]


def checks_exactness(seed):
    y = lsb.simulate(100, d=TRUTHS["falling"][::15], seed=seed)
    approximate, exact = compared(y, seed), compared(y, seed, exact=True)
    return [
        {
            "model": label,
            "approximate": approximate.at[label, "elpd"],
            "exact": exact.at[label, "elpd"],
            "se": exact.at[label, "se"],
            "dse": exact["dse"].max(),
            "fits": int(approximate.at[label, "refits"]),
        }
        for label in MODELS
    ]


def checks_change(seed):
    y = lsb.simulate(1000, d=0.25, seed=seed)
    fit = MODELS["varying"].fit(y, draws=600, seed=seed + 1, **ONE_CHAIN)
    changes = {"ends": fit.change("d"), "halves": fit.change("d", (0, 499), (500, 999))}
    return [{k: bool((t["lower"] * t["upper"]).item() > 0) for k, t in changes.items()}]


def counted(answers):
    return f"{answers.sum()} of {len(answers)}"


if __name__ == "__main__":
    cells = replicate(checks_flags, 6, truth=TRUTHS).groupby("truth", sort=False)
    table = cells[["power-scaling", "refitting"]].agg(counted)
    table["largest shift, SDs"] = cells["shift"].agg(with_error, 2)
    table["largest sensitivity of d"] = cells["prior"].agg(with_error)
    show("Series flagged as sensitive", table)

    runs = replicate(checks_change, 50)[["ends", "halves"]]
    show("Changes claimed under constant d", pd.DataFrame([runs.apply(counted)]))

    cells = replicate(checks_ranking, 5, truth=["falling", "constant"]).groupby("truth", sort=False)
    table = cells[["first", "clearly"]].agg(counted)
    table["lead"] = cells["lead"].agg(with_error, 1)
    show("Varying d against constant d", table)

    show("Importance sampling against exact refits", replicate(checks_exactness, 1))
