import numpy as np
import pytest

from lsbayes.kernels.stability import from_partials, is_stable, stable_cycles

RNG = np.random.default_rng(1)


def radius(coefficients):
    """Of the product of the companion matrices of some times."""
    product = np.eye(len(coefficients))
    for row in coefficients.T:
        product = np.vstack([row, np.eye(len(row))[:-1]]) @ product
    return np.abs(np.linalg.eigvals(product)).max()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("period", [1, 3])
@pytest.mark.parametrize("order", [1, 2, 5])
def test_verdicts_match_the_eigenvalues(sign, period, order):
    coefficients = RNG.normal(0, 1.2 / order**0.5, (order, 300))
    expected = [radius(sign * cycle) < 1 for cycle in np.split(coefficients, 300 // period, axis=1)]
    assert 0 < np.mean(expected) < 1
    assert stable_cycles(coefficients, sign, period).tolist() == expected
    assert is_stable(coefficients, sign, period)[::period].tolist() == expected


@pytest.mark.parametrize("sign", [1, -1])
def test_partial_autocorrelations_give_stable_coefficients(sign):
    assert is_stable(np.array(from_partials(RNG.uniform(-1, 1, (6, 200)), sign)), sign).all()
