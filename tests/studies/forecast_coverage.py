"""Coverage of 95% forecast bands in the design of Table 3 of Ferreira, Olea and Palma (2013)."""

import numpy as np
import pandas as pd
from scipy import stats

import lsbayes as lsb
from tests import dense_reference as dense
from tests.studies.runner import ONE_CHAIN, replicate, show, with_error

LINE = lsb.Polynomial(1)
MODELS = {
    "LSAR(1)": lsb.Model(ar=[LINE], sigma=LINE, mean=0),
    "LSFN": lsb.Model(d=LINE, sigma=LINE, mean=0),
}
PUBLISHED = {  # coverage and width at horizons 1, 5 and 15
    ("LSAR(1)", 128): [(92.9, 3.72), (91.6, 3.89), (82.9, 3.92)],
    ("LSAR(1)", 512): [(94.8, 3.87), (94.2, 4.15), (92.7, 4.16)],
    ("LSFN", 128): [(93.6, 3.86), (91.6, 4.31), (77.5, 4.39)],
    ("LSFN", 512): [(93.8, 3.94), (92.7, 4.67), (90.3, 4.71)],
}
HORIZONS = [1, 5, 15]
_factors = {}


def true_factor(model, length):
    """Return the Cholesky factor of the dense covariance, which owes nothing to the filter."""
    if (model, length) not in _factors:
        u = np.arange(1, length + 1) / length
        if model == "LSFN":
            covariance = dense.fractional_covariance(0.2 + 0.25 * u, 0.5 + 0.5 * u)
        else:
            covariance = dense.recursive_covariance(0 * u, 0.5 + 0.5 * u, [-0.4 + 0.8 * u])
        _factors[model, length] = np.linalg.cholesky(covariance)
    return _factors[model, length]


def forecast_coverage(seed, model, length, horizon, extrapolate="prior"):
    factor, known = true_factor(model, length), length - horizon
    shocks = np.random.default_rng(seed).standard_normal(known)
    y = factor[:known, :known] @ shocks
    truth = stats.norm(factor[-1, :known] @ shocks, np.linalg.norm(factor[-1, known:]))
    bands = {
        "posterior": MODELS[model]
        .fit(y, draws=600, seed=seed + 1, **ONE_CHAIN)
        .forecast(horizon, seed=seed + 2, extrapolate=extrapolate),
        "plug-in": MODELS[model].mle(y).forecast(horizon, draws=2, extrapolate=extrapolate),
    }
    row = {}
    for name, band in bands.items():
        lower, upper = band.table[["lower", "upper"]].iloc[-1]
        row |= {name: 100 * (truth.cdf(upper) - truth.cdf(lower)), f"{name} width": upper - lower}
    return [row]


def ideal_width(model, length, horizon):
    return f"{2 * 1.96 * np.linalg.norm(true_factor(model, length)[-1, -horizon:]):.2f}"


def tabulated(runs):
    cells = runs.groupby(["model", "length", "horizon"])
    table = {}
    for name in ("posterior", "plug-in"):
        table[f"{name}, %"] = cells[name].agg(with_error, 1)
        table[f"{name} width"] = cells[f"{name} width"].agg(with_error, 2)
    return pd.DataFrame(table).assign(**{"ideal width": [ideal_width(*c) for c in cells.groups]})


if __name__ == "__main__":
    runs = replicate(forecast_coverage, 200, model=MODELS, length=[128, 512], horizon=HORIZONS)
    table = tabulated(runs)
    table["published, % (width)"] = [f"{c} ({w})" for cell in PUBLISHED.values() for c, w in cell]
    show("Coverage of 95% forecast bands", table)

    held = {"model": ["LSFN"], "length": [128, 512], "horizon": [15], "extrapolate": ["hold"]}
    show("With the curves held", tabulated(replicate(forecast_coverage, 200, **held)))
