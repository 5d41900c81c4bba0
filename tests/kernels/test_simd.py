import numba
import numpy as np
from numpy.testing import assert_allclose

from lsbayes.kernels import simd


def test_the_vectorised_log_is_numpys():
    x = np.r_[np.geomspace(1e-300, 1e300, 5001), np.linspace(0.5, 2, 3001), 1 + 1e-12]
    log = numba.njit(lambda values: [simd.log(value) for value in values])
    assert_allclose(log(x), np.log(x), rtol=2e-15)
