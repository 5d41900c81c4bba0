"""Panels that between them use every kind of pooling, and their sites."""

import numpy as np
import pandas as pd

import lsbayes as lsb
from lsbayes import Constant, Model, Panel, Periodic, Polynomial, Smooth
from tests import dense_reference as dense

CORRELATION = np.array([[1, 0.8, 0.3], [0.8, 1, 0.5], [0.3, 0.5, 1]])
UNITS, LEVELS = np.array([1.0, 50.0, 0.02]), np.array([10.0, 700.0, 0.3])


def network(length=60, d=0.25, seed=1, correlation=CORRELATION, gaps=True):
    """Three sites in units of their own, with ragged ends and a gap."""
    root = np.linalg.cholesky(dense.fractional_covariance(np.resize(d, length), np.ones(length)))
    z = np.random.default_rng(seed).multivariate_normal(np.zeros(3), correlation, length)
    years = pd.RangeIndex(1901, 1901 + length, name="year")
    y = pd.DataFrame(LEVELS + UNITS * (root @ z), years, ["a", "b", "c"])
    if gaps:
        y.iloc[:8, 1] = y.iloc[-3:, 2] = y.iloc[20:24, 0] = y.iloc[22] = np.nan
    return y


FEW = Smooth(knots=4)
PANELS = {
    "partial": Panel(
        Model(d=FEW, sigma=FEW, mean=FEW), dict.fromkeys(["d", "sigma", "mean"], "partial"), True
    ),
    "complete": Panel(
        Model(d=Polynomial(1), sigma=Polynomial(1), ma=[Constant()]),
        {"d": "complete", "sigma": "complete"},
        True,
    ),
    "unpooled": Panel(
        Model(d=Constant(), noise=Constant(), transform="log"), correlated=True, rank=1
    ),
    "t, from rest": Panel(
        Model(d=Constant(bounds=(-0.5, 1.5)), shocks=lsb.StudentT()), {"d": "partial"}, True
    ),
    "truncated": Panel(
        Model(d=lsb.GP(terms=5), likelihood=lsb.Truncated(10)), {"d": "partial"}, True
    ),
    "seasons": Panel(
        Model(ar=[Periodic(4)], mean=Periodic(4, smooth=False), shocks=lsb.SkewT()),
        {"ar": "partial", "mean": "complete", "skew": "complete"},
    ),
    "lags": Panel(
        Model(ar=[Smooth(knots=3, shared=True)] * 2, likelihood=lsb.Whittle()), {"ar": "partial"}
    ),
}
QUICK = {"draws": 60, "chains": 2, "tune": 60, "seed": 1, "progressbar": False, "check": False}
