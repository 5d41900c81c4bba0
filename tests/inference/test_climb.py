"""The climb to a peak."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from lsbayes.inference.climb import climb


@pytest.mark.parametrize("size", [2, 60])
def test_it_follows_a_bent_ridge_to_its_top(size):
    top = climb(lambda x: (-optimize.rosen(x), -optimize.rosen_der(x)), np.zeros(size), 600)
    assert_allclose(top, 1, atol=0.01)


def test_it_steps_back_from_where_the_density_is_zero():
    def gamma(x):  # whose peak is at 0.01
        return (np.sum(np.log(x) - 100 * x) if (x > 0).all() else -np.inf), 1 / x - 100

    assert_allclose(climb(gamma, np.array([5.0, 0.2]), 200), 0.01, rtol=0.01)


def test_it_stops_after_so_many_evaluations():
    seen = []

    def slope(x):
        seen.append(x)
        return x.sum(), np.ones(2)

    assert climb(slope, np.zeros(2), 7).sum() > 0 and len(seen) == 8
