"""The linear algebra that avoids BLAS, against LAPACK, and what it is for."""

import numpy as np
import pytest

from lsbayes.kernels import algebra
from tests.processes import python

RNG = np.random.default_rng(1)


def test_least_squares_and_the_triangular_factor_agree_with_lapack():
    a, b = np.vander(np.linspace(0, 1, 200), 9), RNG.normal(size=(200, 3))
    np.testing.assert_allclose(algebra.least_squares(a, b), np.linalg.lstsq(a, b)[0], rtol=1e-7)
    r = np.linalg.qr(a, mode="r")
    np.testing.assert_allclose(algebra.triangular_factor(a), r * np.sign(np.diag(r))[:, None])
    assert not algebra.collinear(algebra.triangular_factor(a), a)
    for extra in (a[:, 0] - a[:, 1], np.zeros(200)):
        wider = np.c_[a, extra]
        assert algebra.collinear(algebra.triangular_factor(wider), wider)


@pytest.mark.parametrize("size", [1, 2, 3, 40])
@pytest.mark.parametrize("kind", ["full", "singular", "diagonal"])
def test_eigenvectors_are_orthonormal_and_rebuild_the_matrix(size, kind):
    root = RNG.normal(size=(size, 1 if kind == "singular" else size))
    matrix = np.eye(size) if kind == "diagonal" else root @ root.T
    values, vectors = algebra.eigh(matrix)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(matrix), atol=1e-11)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(size), atol=1e-13)
    np.testing.assert_allclose(vectors * values @ vectors.T, matrix, atol=1e-11)


SEEDED = """
import warnings
import numpy as np
import lsbayes as lsb

warnings.simplefilter("ignore", lsb.ConvergenceWarning)
rng = np.random.default_rng(1)
y, long, x = rng.normal(size=120), rng.normal(size=12_000), rng.normal(size=(12_000, 40))
print(*(lsb.loglik(y, d=d) for d in np.linspace(-0.49, 0.49, 99)))
fit = lsb.Model(d=lsb.Constant()).fit(y, 100, 2, 1, tune=150, cores=1, progressbar=False)
print(fit.curve("d")["mean"].iloc[0])

# Large enough for BLAS to use its threads.
from lsbayes.inference.target import Target
from lsbayes.design.design import Design

curves = {"mean": lsb.Regression(x) + lsb.GP(), "d": lsb.Polynomial(3)}
curves |= {"sigma": lsb.Smooth(knots=300)}
density = Target(Design.of(lsb.Model(**curves, likelihood=lsb.Whittle()), long))
point = density.start(rng)
print(density(point)[0], *density(point)[1], *density.parameters(np.tile(point, (999, 1)))[-1])
"""


@pytest.mark.slow
def test_results_do_not_depend_on_blas_threads():
    names = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"
    one, two = (python("-c", SEEDED, **dict.fromkeys(names, n)).split() for n in "12")
    assert not [(a, b) for a, b in zip(one, two, strict=True) if a != b]
