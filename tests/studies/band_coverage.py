"""Coverage and error of the default smooth fit's 95% bands, for fixed truths."""

import numpy as np
import pandas as pd

import lsbayes as lsb
from tests.studies.runner import ONE_CHAIN, replicate, show, with_error

U = np.arange(1, 1025) / 1024
SHAPES = {
    "constant": 0 * U,
    "linear": 2 * U - 1,
    "cosine": np.cos(2 * np.pi * U),
    "step": np.sign(U - 0.5001),
}
LIKELIHOODS = {"Kalman": lsb.Kalman(), "Whittle": lsb.Whittle()}


def band_coverage(seed, truth, method):
    curves = {"d": 0.25 + 0.15 * SHAPES[truth], "sigma": 1 + 0.3 * SHAPES[truth]}
    y, rows = lsb.simulate(len(U), **curves, seed=seed), []
    if method == "windows":
        windows = lsb.explore.windowed_estimates(y)
    else:
        model = lsb.Model(d=lsb.Smooth(), sigma=lsb.Smooth(), likelihood=LIKELIHOODS[method])
        fit = model.fit(y, draws=1000, seed=seed + 1, **ONE_CHAIN)
    for name, true in curves.items():
        if method == "windows":
            error = windows[name] - true[windows.index]
            inside, whole = error.abs() < 1.96 * windows[f"{name}_se"], np.nan
        else:
            table, wide = fit.curve(name), fit.curve(name, simultaneous=True)
            error, inside = table["mean"] - true, (table["lower"] < true) & (true < table["upper"])
            whole = 100.0 * ((wide["lower"] < true) & (true < wide["upper"])).all()
        rmse = (error**2).mean() ** 0.5
        rows.append({"curve": name, "pointwise": 100 * inside.mean(), "whole": whole, "rmse": rmse})
    return rows


if __name__ == "__main__":
    runs = replicate(band_coverage, 60, truth=SHAPES, method=[*LIKELIHOODS, "windows"])
    table = {}
    for name, rows in runs.groupby("curve"):
        cells = rows.groupby(["truth", "method"], sort=False)
        table[f"{name}: pointwise, %"] = cells["pointwise"].agg(with_error, 0)
        table[f"{name}: simultaneous, %"] = (
            cells["whole"].agg(with_error, 0).replace("nan ± nan", "")
        )
        table[f"{name}: RMSE"] = cells["rmse"].agg(with_error)
    show("Bands for fixed truths", pd.DataFrame(table))
