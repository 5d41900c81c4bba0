import pandas as pd
import pytest

from lsbayes import datasets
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
