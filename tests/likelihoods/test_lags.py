"""After the last gap, AR and MA terms leave the state. That changes nothing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lsbayes as lsb
from lsbayes.likelihoods.base import NOTHING
from lsbayes.likelihoods.form import checked_curves
from lsbayes.series import as_record

U = np.linspace(0, 1, 241)
LAGS = {
    "AR": {"ar": [0.3 + 0.3 * U, -0.2]},
    "MA": {"ma": [0.5 - 0.3 * U, 0.1]},
    "both": {"ar": [0.6], "ma": [-0.3 - 0.2 * U]},
}


@pytest.mark.parametrize("lags", LAGS)
@pytest.mark.parametrize("scale", ["series", "shocks"])
@pytest.mark.parametrize("shocks", [lsb.Gaussian(), lsb.GARCH(lsb.StudentT(5), 0.1, 0.8)], ids=repr)
@pytest.mark.parametrize("gaps", [[], [3, 40, 41], [239]], ids=str)
def test_a_last_gap_keeps_them_in_and_gives_the_same(lags, scale, shocks, gaps):
    y = lsb.simulate(len(U), d=0.3, seed=1)
    y[[*gaps, -1]] = np.nan
    given = {"mean": U, "d": 0.1 + 0.3 * U, "sigma": 1 + U, "ar": [], "ma": []} | LAGS[lags]
    curves, form = checked_curves(as_record(y), 1, shocks, **given)
    filter_, results = lsb.Kalman(scale=scale).make_filter(len(y), form), []
    for n in (len(y), len(y) - 1):
        arguments = y[:n], curves[:, :n].copy(), np.ones(n), NOTHING, *filter_.arguments
        value, gradient, moments = filter_.kernel(*arguments)
        results.append((value, gradient[:, :240], moments[:2, :240]))
    for kept, left in zip(*results, strict=True):
        assert_allclose(left, kept, rtol=1e-7, atol=1e-7)
