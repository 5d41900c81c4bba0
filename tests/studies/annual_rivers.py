"""Constant d: Table 2.10 of Jiménez (1988), and his finding on short series in Tables 2.5-2.8."""

import numpy as np
import pandas as pd

import lsbayes as lsb
from tests.studies.runner import ONE_CHAIN, replicate, series, show, with_error

C = lsb.Constant()
THESIS = {  # its choice by AIC
    "saugeen_annual": "white noise",
    "dal": "white noise",
    "danube": "white noise",
    "french_broad_asheville": "AR(1), -0.23",
    "gota": "AR(2), 0.59, -0.27",
    "mckenzie": "d, value illegible (0.1)",
    "mississippi_st_louis": "AR(1), 0.29",
    "neumunas": "MA(1), 0.19",
    "rhine": "white noise",
    "st_lawrence_ogdensburg": "d = 0.499 (0.08)",
    "thames": "d = 0.12 (0.1)",
    "philadelphia_rain": "d = 0.23 (0.08)",
    "fortaleza_rain": "AR(1), 0.24",
    "central_england_temp": "AR(2), 0.12, 0.20",
}
RIVALS = {
    "white noise": lsb.Model(),
    "d": lsb.Model(d=C),
    "AR(1)": lsb.Model(ar=[C]),
    "AR(2)": lsb.Model(ar=[C, C]),
    "MA(1)": lsb.Model(ma=[C]),
}
PUBLISHED_MSE = {75: "0.0141, 0.0117", 100: "0.0091, 0.0082"}


def annual_rivers(seed, record):
    y = series(record)
    estimates = {name: model.mle(y) for name, model in RIVALS.items()}
    best, memory = min(estimates, key=lambda name: estimates[name].aic), estimates["d"]
    posterior = RIVALS["d"].fit(y, seed=seed, progressbar=False, cores=1).summary().loc["d[0]"]
    terms = estimates[best].params.drop(["mean[0]", "sigma[0]"])
    return [
        {
            "T": len(y),
            "posterior d": f"{posterior['mean']:.2f} ({posterior['sd']:.2f})",
            "mle of d": f"{memory.params['d[0]']:.2f} ({memory.stderr['d[0]']:.2f})",
            "best by AIC": ", ".join([best, *(f"{value:.2f}" for value in terms)]),
            "thesis": THESIS[record],
        }
    ]


def short_series(seed, length):
    d = np.random.default_rng(seed).uniform(-0.49, 0.49)
    y, model = lsb.simulate(length, d=d, seed=seed + 1), lsb.Model(d=C, mean=0)
    posterior = model.fit(y, draws=300, seed=seed + 2, **ONE_CHAIN).idata["posterior"]["d_level"]
    errors = {
        "mle": (model.mle(y).params["d[0]"] - d) ** 2,
        "posterior mean": (posterior.mean().item() - d) ** 2,
    }
    return [errors | {"difference": errors["mle"] - errors["posterior mean"]}]


if __name__ == "__main__":
    show("Annual records", replicate(annual_rivers, 1, record=THESIS).drop(columns="replicate"))
    runs = replicate(short_series, 300, length=[33, 50, 75, 100]).drop(columns="replicate")
    table = (
        runs.groupby("length").agg(with_error, 4).assign(thesis=pd.Series(PUBLISHED_MSE)).fillna("")
    )
    show("Mean squared error of d, for d uniform on ±0.49", table)
