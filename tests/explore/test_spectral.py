import json

import numpy as np
import pytest
from scipy import signal
from scipy.integrate import quad

from lsbayes import InputError, datasets, explore
from lsbayes.kernels.spectra import spectral_density
from tests.dense_reference import fractional_covariance
from tests.explore.processes import assert_mean_near


@pytest.fixture
def lsts(reference_data):
    return json.loads((reference_data / "reference/lsts_spectra.json").read_text())


def test_periodogram_equals_lsts(lsts):
    for case in lsts["periodogram"]:
        y, expected = np.array(case["y"], dtype=float), np.array(case["periodogram"])
        if case["taper"] and np.isnan(y).any():
            # LSTS divides by 3/8 of the count, wherever under the taper the gaps fall.
            bell = signal.windows.hann(len(y), sym=False)[~np.isnan(y)]
            expected *= 3 / 8 * len(bell) / np.sum(bell**2)
        table = explore.periodogram(y, taper=case["taper"])
        np.testing.assert_allclose(table.index, case["lambda"], rtol=1e-12)
        np.testing.assert_allclose(table["density"], expected, rtol=1e-12)


def test_spectral_density_equals_lsts(lsts):
    for case in lsts["spectral_density"]:
        table = explore.spectral_density(
            d=case["d"], sigma=case["sd"], ar=case["ar"], ma=case["ma"], frequency=case["lambda"]
        )
        np.testing.assert_allclose(table["density"], case["f"], rtol=1e-12)


def test_density_integrates_to_the_autocovariance():
    expected = fractional_covariance(np.full(3, 0.3), np.full(3, 2.0))[0]
    for lag in range(3):
        half, _ = quad(
            lambda x, k: np.cos(k * x) * spectral_density([x], 0.3, 2, (), ())[0], 0, np.pi, (lag,)
        )
        assert 2 * half == pytest.approx(expected[lag])


def test_kernel_broadcasts_and_has_the_signs_of_a_filter(rng):
    frequency = np.linspace(0, np.pi, 7)
    sigma, ar, ma = rng.random((4, 5)), rng.random((2, 4, 5)) / 2, rng.random((3, 4, 5))
    density = spectral_density(frequency, np.zeros((4, 5)), sigma, ar, ma)
    _, response = signal.freqz([1, *ma[:, 1, 3]], [1, *-ar[:, 1, 3]], frequency)
    assert density.shape == (4, 5, 7)
    np.testing.assert_allclose(density[1, 3], np.abs(sigma[1, 3] * response) ** 2 / (2 * np.pi))
    assert spectral_density([0.0], [0.2, -0.2], [1, 1], (), ()).tolist() == [[np.inf], [0.0]]


@pytest.mark.parametrize("taper", [False, True])
def test_periodogram_equals_scipy(taper):
    y = datasets.nile().to_numpy(dtype=float)
    window = "hann" if taper else "boxcar"
    _, expected = signal.periodogram(y, 2 * np.pi, window, return_onesided=False)
    np.testing.assert_allclose(explore.periodogram(y, taper=taper)["density"], expected[1:51])
    smoothed = explore.periodogram(y, taper=taper, smooth=2)["density"]
    np.testing.assert_allclose(smoothed[2:], np.convolve(expected, [1, 2, 2, 2, 1])[5:53] / 8)


@pytest.mark.parametrize("gap", [slice(0, 32), slice(48, 80)])
def test_level_and_band_are_right_with_a_taper_and_gaps(rng, gap):
    series = rng.normal(size=(300, 128))
    series[:, gap] = np.nan
    tables = [explore.periodogram(y, taper=True, smooth=4, prob=0.8).iloc[10:] for y in series]
    truth = 1 / (2 * np.pi)
    assert_mean_near([t["density"].mean() for t in tables], truth)
    assert_mean_near([np.mean((t["lower"] < truth) & (truth < t["upper"])) for t in tables], 0.8)


def test_raw_ordinates_have_two_degrees_of_freedom_but_one_at_pi():
    np.testing.assert_allclose(explore.periodogram(datasets.nile())["df"], [2] * 49 + [1])


def test_blocks_are_periodograms_under_their_central_year_and_reach_the_end():
    y = datasets.nile()
    table = explore.block_periodogram(y, block=41, shift=25, smooth=2)
    assert table.index.tolist() == [1891, 1916, 1941, 1950]
    for year, row in table.iterrows():
        expected = explore.periodogram(y.loc[year - 20 : year + 20], taper=True, smooth=2)
        np.testing.assert_allclose(row, expected["density"])


def test_smoothing_in_time_passes_over_empty_windows(rng):
    y = rng.normal(size=200)
    y[120:160] = np.nan
    raw = explore.block_periodogram(y, block=40, shift=40).to_numpy()
    table = explore.block_periodogram(y, block=40, shift=40, smooth_time=1)
    np.testing.assert_allclose(table.iloc[1], [1, 2, 1] @ raw[:3] / 4)
    np.testing.assert_allclose(table.iloc[2], [1, 2] @ raw[1:3] / 3)
    assert table.iloc[3].isna().all()
    assert "1 of 5 windows" in repr(table)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda y: explore.periodogram(y, smooth=50), "smooth"),
        (lambda y: explore.periodogram(y, taper="hann"), "taper"),
        (lambda y: explore.block_periodogram(y, block=101), "longer than the series"),
        (lambda y: explore.block_periodogram(y, shift=0), "shift"),
        (lambda y: explore.spectral_density(d=0.5), "d must"),
        (lambda y: explore.spectral_density(ar=[0.5, 0.5]), "not stable"),
        (lambda y: explore.spectral_density(ma=[[0.5]]), "flat"),
        (lambda y: explore.spectral_density(frequency=[12]), "radians"),
    ],
)
def test_bad_options(call, cause):
    with pytest.raises(InputError, match=cause):
        call(datasets.nile())
