"""Walls between peaks along the mean stand clear of them, or are found out."""

import math

import numpy as np
import pytest

from lsbayes.inference import basins
from lsbayes.inference.peaks import Peak


def peak(place, spread):
    return Peak(np.zeros(1), place, 0.0, spread)


@pytest.mark.parametrize(("spread", "wall"), [(0.25, 8.0), (1.0, 5.0), (9.0, 3.0)])
def test_a_wall_is_as_many_sds_from_each_peak_but_clear_of_the_heavier(spread, wall):
    for side in (-1, 1):
        heavy, light = basins.walled([peak(0.0, 1.0), peak(side * 10.0, spread)])
        assert sorted([heavy.low, heavy.high]) == sorted([side * wall, -side * math.inf])
        assert sorted([light.low, light.high]) == sorted([side * wall, side * math.inf])


def test_a_wall_that_cuts_off_part_of_a_peak_is_found_and_moved():
    rng = np.random.default_rng(1)
    wide, narrow = 2 * rng.normal(size=3600), 6 + 0.6 * rng.normal(size=400)
    peaks = basins.walled([peak(0.0, 1.0), peak(6.0, 1.0)])  # the first is wider than it seemed
    assert not basins.cliffs(np.r_[wide, narrow], peaks)
    moves = basins.cliffs(np.r_[wide[wide < 3], narrow], peaks)
    first, second = basins.rebuilt(peaks, moves)
    assert first.high == second.low == 4.5
