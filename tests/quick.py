"""A short series, and fits with few draws."""

import numpy as np
import pandas as pd

import lsbayes as lsb

T = 120
U = np.arange(1, T + 1) / T
YEARS = pd.RangeIndex(1901, 1901 + T)
QUICK = {"draws": 100, "chains": 2, "tune": 150, "seed": 1}
ROUGH = "ignore::lsbayes.ConvergenceWarning"


def series(seed=1, **curves):
    return pd.Series(lsb.simulate(T, **curves, seed=seed), YEARS)


def fitted(model, y, **options):
    return model.fit(y, **QUICK | options, cores=1, progressbar=False, check=False)
