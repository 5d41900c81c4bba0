import json

import numpy as np
import pandas as pd
import pytest

from lsbayes.series import read_series, read_table


@pytest.fixture
def sample(reference_data):
    manifest = json.loads((reference_data / "files" / "MANIFEST.json").read_text())
    return lambda name: (reference_data / "files" / name, manifest[name]["expected"])


@pytest.mark.parametrize("name", ["Tucson1.crn", "Tucson2.crn"])
def test_chronologies(sample, name):
    path, [expected] = sample(name)
    y = read_series(path)
    found = [y.index[0], y.index[-1], y.count(), y.mean(), y.iloc[0], y.iloc[-1]]
    keys = ["first", "last", "count", "mean", "first_value", "last_value"]
    assert found == pytest.approx([expected[key] for key in keys], rel=1e-12)


@pytest.mark.parametrize("name", ["ak037.rwl", "ak037-rwl-noaa.txt", "ca051.rwl"])
def test_ring_widths(sample, name):
    path, expected = sample(name)
    cores, mean = read_table(path), read_series(path, combine="mean")
    widths = pd.concat(cores.values())
    found = {
        "first": mean.index[0],
        "last": mean.index[-1],
        "years_with_data": mean.count(),
        "n_series": len(cores),
        "count": widths.count(),
        "zeros": (widths == 0).sum(),
        "mean": widths.mean(),
        "mean_of_yearly_means": mean.mean(),
    }
    assert found == pytest.approx({key: expected[key] for key in found}, rel=1e-12)


def test_usgs(sample):
    path, expected = sample("RDB1Example.txt")
    y = read_series(path)
    assert y.index.equals(pd.date_range(expected["first"], expected["last"]))
    assert (y.count(), y.mean()) == pytest.approx((expected["count"], expected["mean"]), rel=1e-12)


def test_clean_files_read_as_pandas_reads_them(reference_data):
    paths = sorted((reference_data / "series").glob("*.csv"))
    assert paths
    for path in paths:
        expected, found = pd.read_csv(path, index_col=0), read_table(path)
        assert list(found) == list(expected)
        for name, y in found.items():
            np.testing.assert_array_equal(y, expected[name])
            assert y.index.astype(str).equals(expected.index.astype(str))
