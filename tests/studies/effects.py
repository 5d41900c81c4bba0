"""Drifting coefficients under long memory: the cover of their bands, and false changes."""

import numpy as np
import pandas as pd

import lsbayes as lsb
from tests.studies.runner import ONE_CHAIN, replicate, series, show, with_error

U = np.arange(1, 301) / 300
TRUTHS = {"constant": 0.5 + 0 * U, "linear": 1 - U, "cosine": 0.5 + 0.5 * np.cos(2 * np.pi * U)}
ERRORS = {"d estimated": lsb.Constant(), "d = 0": 0.0}


def effects(seed, truth, errors):
    """Both the covariate and the errors have d = 0.35."""
    x = lsb.simulate(len(U), d=0.35, seed=seed)
    x -= x.mean()
    y = lsb.simulate(len(U), mean=TRUTHS[truth] * x, d=0.35, seed=seed + 1)
    model = lsb.Model(mean=lsb.Smooth() * lsb.Regression(x), d=ERRORS[errors])
    fit = model.fit(y, 500, seed=seed + 2, **ONE_CHAIN | {"tune": 150})
    band, change = fit.effects()["x0"], fit.change("mean", effect="x0").iloc[0]
    halves = fit.change("mean", (0.0, 0.5), (0.5, 1.0), effect="x0").iloc[0]
    shares = {
        "cover": ((band["lower"] < TRUTHS[truth]) & (TRUTHS[truth] < band["upper"])).mean(),
        "changed, end to end": change["lower"] * change["upper"] > 0,
        "changed, between halves": halves["lower"] * halves["upper"] > 0,
    }
    return [{name: 100.0 * share for name, share in shares.items()}]


def fraser():
    """An evolving season in the log of a real river's monthly flow."""
    mean = lsb.Smooth() + lsb.Smooth(knots=8) * lsb.Harmonic(3, period=12)
    model = lsb.Model(mean=mean, sigma=lsb.Periodic(12), ar=[lsb.Constant()], transform="log")
    fit = model.fit(series("fraser_monthly"), seed=1, progressbar=False, check=False)
    waves = fit.effects(amplitudes=True)
    table = pd.concat(pd.DataFrame(fit.change("mean", effect=name)) for name in waves)
    show(
        f"The Fraser; converged {fit.converged}",
        table.assign(first=[w["mean"].iloc[0] for w in waves.values()]).rename_axis("change"),
    )


if __name__ == "__main__":
    fraser()
    runs = replicate(effects, 100, truth=TRUTHS, errors=ERRORS).drop(columns="replicate")
    show(
        "95% bands and changes, in %",
        runs.groupby(["errors", "truth"], sort=False).agg(with_error, 1),
    )
