import numpy as np
import pytest

from lsbayes import InputError, datasets, explore
from tests.explore.processes import assert_mean_near, fractional_noise, with_gaps


def test_variance_is_that_of_overlapping_block_means():
    y = datasets.nile().to_numpy()
    for k, variance in explore.variance_plot(y)["variance"].items():
        means = np.convolve(y - y.mean(), np.ones(k) / k)
        assert variance == pytest.approx(np.sum(means**2) / (len(y) - k))


def test_white_noise_with_gaps_has_variance_one_over_k(rng):
    series = with_gaps(rng, rng.normal(size=(100, 2000)), 0.3)
    tables = [explore.variance_plot(y, largest=20) for y in series]
    assert_mean_near([table["variance"] * table.index for table in tables], 1)


def test_slope_follows_the_memory(rng):
    found = [explore.variance_plot(y).attrs["d"] for y in fractional_noise(rng, 20, 1000, 0.2)]
    # The method is known to run low by a few hundredths.
    assert np.mean(found) == pytest.approx(0.2, abs=0.06)


def test_partial_means_equal_pandas(rng):
    y = datasets.nile().astype(float)
    y.iloc[[0, 1, 40, 99]] = np.nan
    table = explore.partial_means(y)
    np.testing.assert_allclose(table["mean"], y.expanding().mean())
    assert table.index.equals(y.index)


def test_band_holds_the_partial_means_of_shuffled_values(rng):
    y = datasets.nile().to_numpy()
    lower, upper = explore.partial_means(y, prob=0.8).loc[29, ["lower", "upper"]]
    assert_mean_near([lower < rng.permutation(y)[:30].mean() < upper for _ in range(2000)], 0.8)


def test_bad_sizes():
    with pytest.raises(InputError, match="largest"):
        explore.variance_plot(datasets.nile(), largest=90)
    with pytest.raises(InputError, match="too few pairs"):
        explore.variance_plot(np.where(np.arange(100) % 2, np.nan, np.arange(100)))
