"""The errors of the ends of bands, and the choice of draws that keeps them small."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from lsbayes.inference import patience
from lsbayes.inference.ends import Curve, Ends, stratified
from lsbayes.posterior.quality import BAND_ENDS, end_errors


def test_the_error_of_an_end_is_its_spread_over_repeated_runs():
    shocks = np.random.default_rng(1).normal(size=(4, 1100, 400))
    runs = np.exp(0.3 * signal.lfilter([1], [1, -0.7], shocks, axis=1)[:, 100:])
    spreads = np.quantile(runs, BAND_ENDS, axis=(0, 1)).std(axis=1) / runs.std()
    assert_allclose(end_errors(runs, np.ones((4, 1000))).mean(axis=1), spreads, rtol=0.15)


def test_so_is_that_from_weighted_draws():
    """Draws of N(0.8, 1) are weighted to N(0, 1), which sharpens only the upper end."""
    runs = 0.8 + np.random.default_rng(1).normal(size=(400, 4, 1000))
    weights = np.exp(-0.8 * np.maximum(runs, -1))
    pairs = list(zip(runs, weights, strict=True))
    ends = [np.quantile(r, BAND_ENDS, weights=w, method="inverted_cdf") for r, w in pairs]
    errors = np.mean([end_errors(r[..., None], w)[:, 0] for r, w in pairs], axis=0)
    sd = np.sqrt(np.cov(runs.ravel(), aweights=weights.ravel()))
    assert_allclose(errors, np.std(ends, axis=0) / sd, rtol=0.15)
    assert errors[1] < errors[0] / 2


def test_every_draw_has_the_same_chance_of_being_kept():
    rng = np.random.default_rng(1)
    tails = rng.random((3, 25)) < 0.2
    kept = np.array([stratified(tails, np.ones(25), 10, rng) for _ in range(4000)])
    assert (np.diff(kept) > 0).all()
    assert_allclose(np.bincount(kept.ravel()) / 4000, 10 / 25, atol=4 * (0.24 / 4000) ** 0.5)


def test_a_draw_is_kept_as_often_as_its_weight_calls_for():
    rng = np.random.default_rng(1)
    tails, weights = rng.random((3, 25)) < 0.2, rng.exponential(size=25)
    expected = 20 * weights / weights.sum()
    counts = np.array(
        [np.bincount(stratified(tails, weights, 20, rng), minlength=25) for _ in range(4000)]
    )
    assert (np.abs(counts - expected) < 1).all()
    assert_allclose(counts.mean(axis=0), expected, atol=4 * (0.25 / 4000) ** 0.5)


def test_the_kept_draws_have_nearly_the_bands_of_all():
    rng, gaps = np.random.default_rng(1), []
    for _ in range(10):
        curve = np.exp(0.2 * rng.normal(size=(4, 4000, 7)).cumsum(axis=2))
        at = Ends([Curve("d", curve, np.arange(7))], np.ones((4, 4000))).kept(1000, rng)
        whole = np.quantile(curve, BAND_ENDS, axis=(0, 1))
        samples = curve[np.arange(4)[:, None], at], curve[:, ::4]
        gaps.append(
            [np.abs(np.quantile(s, BAND_ENDS, axis=(0, 1)) - whole).mean() for s in samples]
        )
    ours, even = np.mean(gaps, axis=0)
    assert ours < even / 2


@pytest.mark.parametrize(
    ("error", "kept", "most", "wanted"),
    [(0.07, 4000, 8000, 1000), (0.15, 4000, 8000, 4000), (0.15, 2000, 8000, 2000),
     (0.3, 4000, 3000, 3000), (0.3, 4000, 1100, 1000), (np.nan, 4000, 8000, 1000)],
)  # fmt: skip
def test_chains_run_on_for_vague_bands_as_far_as_is_affordable(error, kept, most, wanted):
    assert patience.for_bands(error, 0.075, kept, 1000, most) == wanted


def test_a_band_that_is_left_vague_is_told_of():
    attrs = {patience.BAND_ERROR: 0.31, patience.VAGUEST_BAND: "mean"}
    (problem,) = patience.problems(attrs, 4000)
    assert "of mean has a long tail" in problem.text and "about 0.3 SD" in problem.text


@pytest.mark.parametrize(
    ("error", "draws", "is_told"),
    [(0.07, 4000, False), (0.09, 4000, True), (0.09, 2000, False), (0.07, 16_000, False)],
)
def test_less_is_expected_of_few_draws(error, draws, is_told):
    attrs = {patience.BAND_ERROR: error, patience.VAGUEST_BAND: "mean"}
    assert bool(patience.problems(attrs, draws)) == is_told
