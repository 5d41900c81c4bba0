import numpy as np
import pandas as pd
import pytest

import lsbayes as lsb
from lsbayes.design.layout import Layout
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.prediction import predicted
from lsbayes.series import as_record

YEARS = pd.Index([1971, 1972, 1973])


def prediction(paths):
    layout = Layout(lsb.Model(sigma=1.0, transform="log"), as_record(lsb.datasets.nile()))
    draws = Draws.of_vectors(layout, np.zeros((len(paths), 1)))
    return predicted(draws, paths, YEARS, 0.5, "predictive")


def log_flows():
    return np.random.default_rng(1).normal(6.8, 0.5, (1000, 3))


def test_ordinary_skewness_is_no_cause_for_a_warning():
    np.testing.assert_allclose(prediction(log_flows()).table["mean"], np.exp(6.925), rtol=0.05)


@pytest.mark.parametrize("huge", [25, 1000], ids=["finite", "infinite"])
def test_a_huge_path_is_warned_of_and_leaves_the_band_and_the_figure_whole(huge):
    paths = log_flows()
    paths[0, 1] = huge
    with pytest.warns(lsb.ApproximationWarning, match=r"at 1 time\(s\), first at 1972"):
        found = prediction(paths)
    np.testing.assert_allclose(found.table["upper"], np.exp(6.8 + 0.5 * 0.6745), rtol=0.1)
    assert found.plot().get_ylim()[1] < 2000
