"""Our effective sample sizes and R-hat are ArviZ's."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import signal

from lsbayes.posterior.quality import mixing


@pytest.mark.parametrize("shape", [(4, 1000), (2, 101), (1, 300), (3, 8), (2, 13)])
def test_mixing_is_arviz_s(shape):
    noise = np.random.default_rng(1).normal(size=(8, *shape))
    walks = [signal.lfilter([1], [1, -ar], noise[k]) for k, ar in enumerate([0, -0.7, 0.6, 0.99])]
    apart = noise[4] + np.arange(shape[0])[:, None]
    values = np.array([*walks, apart, noise[5].round(), np.exp(3 * noise[6]), 0 * noise[7]])
    table = mixing(np.moveaxis(values, 0, 2), tails=True)
    chains = values.reshape(8, 2, -1) if shape[0] == 1 else values
    with np.errstate(all="ignore"):
        expected = {
            "ess_bulk": array_stats.ess(values),
            "ess_tail": array_stats.ess(values, method="tail", prob=0.05),
            "r_hat": array_stats.rhat(chains),
        }
    for name, column in expected.items():
        np.testing.assert_allclose(table[name][:-1], column[:-1], rtol=1e-9)
    assert table["ess_bulk"].iloc[-1] == expected["ess_bulk"][-1]
