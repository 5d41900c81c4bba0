"""The false share among the marked cells of simulated fields, beside that of least squares.

Each field has d = 0.3, shocks that are correlated over a few cells, and a trend in a fifth of it.
"""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

import lsbayes as lsb
from lsbayes.errors import held
from tests.dense_reference import fractional_covariance
from tests.studies.runner import replicate, show

SHAPE = 15, 20
YEARS = 150
RISES = np.linspace(1, 4, SHAPE[0])[:, None] * (np.arange(SHAPE[1]) < SHAPE[1] // 5)  # in shocks
MODEL = lsb.Model(mean=lsb.Polynomial(1), d=lsb.Constant())


def field_marks(seed):
    shocks = np.random.default_rng(seed).standard_normal((YEARS, *SHAPE))
    shocks = ndimage.gaussian_filter(shocks, (0, 1, 1), mode="wrap")
    factor = np.linalg.cholesky(fractional_covariance(np.full(YEARS, 0.3), np.ones(YEARS)))
    values = np.tensordot(factor, shocks / shocks.std(), 1)
    values += np.linspace(0, 1, YEARS)[:, None, None] * RISES
    with held():
        cube = xr.DataArray(values, dims=("time", "y", "x"))
        grid = lsb.fit_grid(MODEL, cube, seed=seed, workers=1, progressbar=False)
    rows = []
    for method, name in (("lsbayes", "trend_marked"), ("white errors", "trend_white_marked")):
        marked = grid[name].values
        false = np.sum(marked & (RISES == 0)) / max(marked.sum(), 1)
        found = marked[RISES > 0].mean()
        rows.append({"method": method, "marked": marked.mean(), "false": false, "found": found})
    return rows


if __name__ == "__main__":
    groups = replicate(field_marks, 6).drop(columns="replicate").groupby("method")
    worst = groups["false"].agg(error="sem", worst="max")
    show("Shares, at a false discovery rate of 10%", pd.concat([groups.mean(), worst], axis=1))
