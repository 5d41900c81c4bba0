"""Walls between peaks stand clear of them, and leave the merged posterior as it was."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import lsbayes as lsb
from lsbayes.design.design import Design
from lsbayes.inference import walls
from lsbayes.inference.auto import sampling
from lsbayes.inference.basins import Basin
from lsbayes.inference.merging import Merged
from lsbayes.inference.sample import Settings
from lsbayes.inference.target import Target
from lsbayes.posterior.quality import weighted_quantiles

RNG = np.random.default_rng(1)
Y = lsb.simulate(25, seed=1)
# The posterior of this mean is Gaussian, with the average of Y, and an SD of 0.2.
LEVEL = Target(
    Design.of(lsb.Model(sigma=1, mean=lsb.Constant(lsb.Prior("Normal", mu=0, sigma=1e3))), Y)
)


def cloud(middle, sds):
    return middle + RNG.normal(size=(4000, len(middle))) * np.array(sds)


@pytest.mark.parametrize(("sd", "place"), [(0.25, 8.0), (1.0, 5.0), (9.0, 3.0)])
def test_a_wall_is_as_many_sds_from_each_peak_but_clear_of_the_heavier(sd, place):
    slope, offset = walls.between([cloud([0], [1]), cloud([10], [sd])], [0, 0])[0, 1]
    assert slope < 0 and -offset / slope == pytest.approx(place, abs=0.2)


def test_a_wall_stands_in_the_valley_between_unequal_peaks():
    """With tails that fall by 2 nats in an SD, the densities are equal at 5 + 3/4."""
    slope, offset = walls.between([cloud([0], [1]), cloud([10], [1])], [0, -3])[0, 1]
    assert -offset / slope == pytest.approx(5.75, abs=0.2)


def test_peaks_that_overlap_in_every_coordinate_are_parted():
    clouds = [cloud([0, side], [1, 0.1]) @ np.array([[1, 1], [1, -1]]) for side in (0, 1)]
    table = walls.between(clouds, [0, 0])
    assert all(walls.shares(walls.own(table, k), clouds[k]).min() > 0.5 for k in (0, 1))


def test_a_shoulder_stays_with_its_own_peak_though_a_rival_s_run_was_there():
    main, shoulder, rival = (cloud(middle, [1, 1]) for middle in ([0, 0], [3, 3], [12, 0]))
    table = walls.between([main, np.r_[rival[:2400], shoulder[:1600]]], [0, 0])
    assert walls.shares(walls.own(table, 0), shoulder).mean() > 0.95
    assert walls.shares(walls.own(table, 1), rival).mean() > 0.99


def test_a_fence_is_for_a_point_outside_a_cloud_even_if_a_chain_has_been_there():
    home, far = cloud([0, 0], [1, 1]), np.array([6.0, 0])
    peak = np.array([0, 5.0])  # far from its own cloud, and so is any other from its own
    assert walls.around(home, peak, peak + far / 2) is None
    fence = walls.around(np.r_[home, far + home[:400]], peak, peak + far)[None]
    assert walls.shares(fence, far) > 0.99 and walls.shares(fence, home).mean() < 0.02


def test_the_density_has_the_factors_of_its_walls():
    target = Target(Design.of(lsb.Model(d=lsb.Smooth()), lsb.simulate(60, seed=1)))
    rows, x = RNG.normal(size=(2, target.size + 1)), target.start(RNG)
    within = target.within(rows).callback()
    factors = special.expit(rows @ np.r_[x, 1])
    assert within(x)[0] - target(x)[0] == pytest.approx(np.log(factors).sum())
    assert_allclose(within(x)[1] - target(x)[1], (1 - factors) @ rows[:, :-1], atol=1e-9)


def merged_behind(table, seed=1):
    settings = Settings(draws=1000, chains=4, seed=seed, tune=1000, target_accept=0.8, share=0.0)
    targets = [LEVEL.within(walls.own(table, k)) for k in range(len(table))]
    basins = [Basin.drawn(sampling.sample, target, settings, seed) for target in targets]
    masses = np.array([b.log_mass(0.01, 1, np.random.default_rng(seed)) for b in basins])
    return Merged.of(basins, table, *masses.T), basins, masses


def slabs(middles, sd):
    """Return walls between clouds of x, which are given in SDs of the posterior of the mean."""
    level = LEVEL.design.parameters["mean_level"]
    means = [Y.mean() + 0.2 * cloud([middle], [sd]) for middle in middles]
    return walls.between([(own - level.start) / level.step for own in means], [0] * len(means))


def test_walls_through_one_peak_leave_it_as_it_was():
    merged, *_ = merged_behind(slabs([0, 3, -1.5], 0.5))
    means, shares = merged.sample.vectors.reshape(1, -1), np.array([0.025, 0.25, 0.5, 0.975])
    expected = Y.mean() + 0.2 * special.ndtri(shares)
    weighted = weighted_quantiles(means, shares, merged.ends.weights.ravel())[0]
    assert_allclose(weighted, expected, atol=0.1 * 0.2)
    assert merged.cliff() is None and 0.01 < merged.vaguest()[0] < 0.05

    kept = merged.kept(1000, RNG)
    assert_allclose(np.quantile(kept.vectors, shares), expected, atol=0.1 * 0.2)
    assert_allclose(kept.statistics["lp"][0], LEVEL.callback().values(kept.points[0]), atol=1e-9)


def test_a_run_that_falls_short_of_its_wall_is_found_and_the_wall_moved():
    table = slabs([0, 3], 0.5)
    _, (near, far), masses = merged_behind(table)
    beyond = far.sample._replace(points=far.sample.points + 5)  # as if it sat in a far pocket
    assert Merged.of([near, far._replace(sample=beyond)], table, *masses.T).cliff() == (0, 1)

    pocket, (slope, offset) = beyond.points.mean(axis=(0, 1)), table[0, 1]
    moved = walls.moved(table, 0, 1, pocket)
    assert -moved[0, 1, 1] / slope == pytest.approx((pocket[0] - offset / slope) / 2)
    assert_allclose(moved[1, 0], -moved[0, 1])
