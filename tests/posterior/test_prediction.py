import numpy as np
import pandas as pd
import pytest

import lsbayes as lsb
from lsbayes.design.design import Design
from lsbayes.design.sites import about
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.paths import Paths
from lsbayes.posterior.prediction import predicted

YEARS = pd.Index([1971, 1972, 1973])


def prediction(paths, years=YEARS, **options):
    model = lsb.Model(sigma=1.0, transform="log", **options)
    design = Design.of(model, lsb.datasets.nile())
    draws = Draws.of_vectors(design, np.zeros((len(paths), design.size)))
    return predicted([Paths(draws.shared, years.to_numpy() - 1871, paths)], 0.5, "predictive")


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
    assert "predicted median" in found.plot().get_legend_handles_labels()[1]


@pytest.mark.parametrize(("years", "cure"), [(YEARS, "hold"), (YEARS - 50, "stiffer")])
def test_the_cure_for_huge_paths_is_one_that_the_call_allows(years, cure):
    paths = log_flows()
    paths[0, 1] = 25
    with pytest.warns(lsb.ApproximationWarning, match=cure) as caught, about("A"):
        prediction(paths, years, mean=lsb.Polynomial(1))
    assert caught[0].filename == __file__
    with pytest.warns(lsb.ApproximationWarning, match="huge paths") as caught:
        prediction(paths, years)
    assert cure not in str(caught[0].message)  # no curve drifts


def test_a_transform_gives_a_median():
    assert "median" in prediction(log_flows()).table
    found = prediction(log_flows(), shocks=lsb.StudentT(df=4))
    np.testing.assert_allclose(found.table["median"], np.exp(6.8), rtol=0.05)
    (line,) = (line for line in found.plot().lines if line.get_label() == "predicted median")
    np.testing.assert_array_equal(line.get_ydata()[-3:], found.table["median"])
