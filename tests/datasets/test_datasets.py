import pandas as pd
import pytest

from lsbayes import Measured, datasets
from lsbayes.series import as_record


@pytest.mark.parametrize(
    ("load", "length", "first", "last", "mean"),
    [
        (datasets.treering, 7980, -6000, 1979, 0.9968362),
        (datasets.nile, 100, 1871, 1970, 919.35),
        (datasets.nottem, 240, pd.Timestamp("1920-01"), pd.Timestamp("1939-12"), 49.03958),
        (datasets.sunspots, 289, 1700, 1988, 48.61349),
    ],
)
def test_each_series_is_complete_and_labelled(load, length, first, last, mean):
    y = load()
    assert (y.count(), y.index[0], y.index[-1]) == (length, first, last)
    assert y.mean() == pytest.approx(mean)
    assert y.name and y.index.name
    pd.testing.assert_series_equal(as_record(y).to_series(), y)


@pytest.mark.parametrize(
    ("load", "file"), [(datasets.nile, "nile_flow.csv"), (datasets.sunspots, "sunspots_annual.csv")]
)
def test_values_agree_with_another_copy(reference_data, load, file):
    other = pd.read_csv(reference_data / "series" / file, index_col=0)["value"]
    assert load().to_dict() == other.to_dict()


def test_the_ice_core_is_a_run_of_slices():
    y = datasets.gisp2()
    assert (len(y), y.count(), y.index[0].left, y.index[-1].right) == (782, 768, -8064.2, 1986.88)
    assert (y.index.left[1:] == y.index.right[:-1]).all()
    assert y.mean() == pytest.approx(-34.7968359375)
    # The cold event of 8200 years before 1950 is the lowest value since the ice age ended.
    assert y.loc[-7500:].idxmin().mid == pytest.approx(1950 - 8200, abs=50)
    assert Measured(y, step=5).to_series().count() > 750
