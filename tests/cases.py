"""Models that between them use every curve, link and way of keeping lags stable."""

import numpy as np
import pandas as pd

import lsbayes as lsb
from lsbayes import Constant, Model, Periodic, Polynomial, Prior, RandomWalk, Smooth

LENGTH = 72
_rng = np.random.default_rng(5)
X = _rng.normal(size=(LENGTH, 2))
MONTHS = pd.period_range("2001-03", periods=LENGTH, freq="M")
COMPLETE = pd.Series(lsb.simulate(LENGTH, d=0.2, sigma=3.0, mean=20.0, seed=5), MONTHS, name="flow")
GAPPY = COMPLETE.mask(np.isin(np.arange(LENGTH), [0, 30, 31, 32, 50]))

MODELS = {
    "smooth": Model(d=Smooth(), sigma=Smooth(order=1, jumps=["2003-01"])),
    "polynomial": Model(d=Polynomial(1), sigma=Polynomial(2), likelihood=lsb.Truncated(12)),
    "whittle": Model(d=Smooth(), ar=[Polynomial(1)], likelihood=lsb.Whittle()),
    "whittle trend": Model(d=Constant(), mean=Smooth(), likelihood=lsb.Whittle()),
    "partials": Model(
        ar=[RandomWalk(shared=True, lag_penalty=1, span=12)] * 3 + [Constant()],
        ma=[Constant(), Constant()],
    ),
    "rejection": Model(ar=[Smooth(), 0, Polynomial(1)], ma=[0.2, Constant()]),
    "periodic": Model(
        mean=Smooth() + Periodic(12),
        sigma=Periodic(12, smooth=False),
        ar=[Periodic(12)],
        ma=[Periodic(4, order=2)],
        transform="log",
    ),
    "gp": Model(d=lsb.GP(terms=12, bounds=(0, 0.5)), mean=lsb.Regression(X) + lsb.GP(terms=8)),
    "parametric sums": Model(
        d=lsb.Piecewise([0.5]) + lsb.Harmonic(1),
        sigma=lsb.Basis([np.exp], intercept=False),
        mean=lsb.Piecewise(["2002-06", "2005-01"]),
    ),
    "state-dependent": Model(ar=[Smooth(over=1, knots=5)], sigma=Smooth(over=X[:, 0], knots=4)),
    "real records": Model(
        d=Smooth(knots=4, bounds=(-0.5, 1.5)),
        ma=[Constant()],
        noise=Smooth(knots=4),
        shocks=lsb.SkewT(),
    ),
    "whittle noise": Model(
        d=Constant(), noise=lsb.Regression(X[:, 0] ** 2, intercept=False), likelihood=lsb.Whittle()
    ),
    "products": Model(
        mean=lsb.GP(terms=4) * lsb.Regression(X) + Smooth(1, knots=3) * Periodic(4),
        sigma=RandomWalk(span=24, jumps=["2003-01"]) * lsb.Harmonic(1, period=12),
        d=Constant(),
    ),
    "clusters and limits": Model(
        d=Constant(), sigma=lsb.Harmonic(1, period=12), shocks=lsb.GARCH(lsb.StudentT())
    ),
    "spans": Model(
        d=Polynomial(1),
        ar=[Constant()],
        noise=Constant(),
        shocks=lsb.GARCH(beta=Prior("Uniform", lower=0.3, upper=0.8)),
    ),
    "own priors": Model(
        d=Constant(Prior("Beta", alpha=2, beta=3)),
        sigma=Smooth(
            scale=Prior("InverseGamma", alpha=3, beta=0.5),
            level=Prior("StudentT", nu=4, mu=1, sigma=1),
            slope=Prior("Laplace", mu=0, b=0.5),
        ),
        ar=[Polynomial(1, prior=Prior("Normal", mu=[0.2, 0], sigma=0.3))],
        mean=Constant(Prior("Gamma", alpha=20, beta=1)),
    ),
}
_QUARTERS = GAPPY[1:34].groupby(GAPPY.index[1:34].asfreq("Q")).mean()
_SERIES = {
    "state-dependent": COMPLETE,
    "clusters and limits": lsb.Measured(GAPPY, below=18.0, above=24.0),
    "spans": lsb.Measured(pd.concat([GAPPY[:1], _QUARTERS, GAPPY[34:]]), step="1 month"),
}


def series_for(name):
    return _SERIES.get(name, GAPPY)
