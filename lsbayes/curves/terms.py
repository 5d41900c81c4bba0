"""Terms: the pieces, each linear in its coefficients, that a curve is made of."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lsbayes.checks import Array
from lsbayes.curves.covariate import Covariate
from lsbayes.curves.prior import Prior
from lsbayes.errors import InputError
from lsbayes.kernels.algebra import collinear, product, solve_upper, triangular_factor
from lsbayes.series import TimeAxis
from lsbayes.text import Text

type Matrix = Any  # a dense or sparse array with a row for each time
type Noise = Callable[[int], Array]  # n unit Gaussians for each draw, as (draws, n)


@dataclass(frozen=True)
class Times:
    """The times at which curves are wanted, and all that they may depend on."""

    axis: TimeAxis  # of the fitted record, whose length is T
    positions: NDArray[np.int64]  # counted from 0; the future starts at T, and the past is below 0
    series: Array  # from position 0; one row for each draw while paths are simulated
    covariates: Mapping[Covariate, Array]
    hold: bool = False
    followed: int = 0  # the times after the record over which a curve follows appended values

    @property
    def steps(self) -> NDArray[np.int64]:
        """The positions, stopped at the first, and at the last known one if curves are held."""
        last = len(self.axis) + self.followed - 1
        return np.clip(self.positions, 0, last if self.hold else None)

    @property
    def u(self) -> Array:
        """Rescaled time."""
        return (self.steps + 1) / len(self.axis)

    def covariate(self, which: Covariate) -> Array:
        """Return a covariate's rows."""
        rows = self.covariates[which]
        if (missing := self.positions.max() + 1 - len(rows)) > 0:
            raise InputError(
                f"The model has a covariate, which ends {missing} step(s) too early. "
                + Text(
                    "Give its future values as X=, one row for each step. If the model was given "
                    "a function of the data, such as depth**-0.5, give the same function.",
                    "Shorten --horizon, or add its later values to the file and fit again.",
                )
            )
        return rows[self.positions]


@dataclass(frozen=True, eq=False)
class Term:
    """basis(times) @ loading @ coefficients, with independent priors on the coefficients."""

    name: str
    basis: Callable[[Times], Matrix]
    loading: Array
    prior: Prior
    quoted: bool = field(default=False, kw_only=True)  # whether summaries list its coefficients

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return self.loading.shape[1]


@dataclass(frozen=True, eq=False)
class Cells(Term):
    """A whole curve that takes one of its coefficients at each time, so each is bounded alone."""


@dataclass(frozen=True, eq=False)
class RandomEffect(Term):
    """A term whose coefficients are unit Gaussians times a scale; `prior` is the scale's."""

    _: KW_ONLY
    shared: bool = False  # one scale for all lags
    frequencies: Array | None = None  # with `lengthscale`, weights the coefficients as in an HSGP
    lengthscale: Prior | None = None

    def continued(self, weights: Array, scale: Array, count: int, noise: Noise) -> Array:
        """Extend each draw's weights on the basis to `count`, which grows past u = 1 for walks."""
        return weights


class Columns(NamedTuple):
    """Columns whose coefficients may drift, with one smoothing scale."""

    key: str  # in the names of variables
    names: tuple[str, ...]
    values: Callable[[Times], Matrix]
    loading: Array  # from independent curves to the columns' coefficients
    spread: float = 1.0  # a typical size of the values
    amplitude: str = ""  # the name of their length, if they are a cosine and a sine


Wiggle = RandomEffect  # the name under which it was first offered to authors of curves


def ones(times: Times) -> Array:
    """Return the basis of a constant."""
    return np.ones((len(times.positions), 1))


def level(prior: Prior) -> Term:
    """Return a curve's constant term."""
    return Term("level", ones, np.eye(1), prior)


def indicators(cell: NDArray[np.int64], count: int) -> Matrix:
    """Return a matrix with a 1 in each row, in column `cell`."""
    rows = np.arange(len(cell) + 1)
    return sparse.csr_array((np.ones(len(cell)), cell, rows), shape=(len(cell), count))


def dense(matrix: Matrix) -> Array:
    """Return a basis as an ordinary array."""
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def times_matrix(basis: Matrix, matrix: Array) -> Array:
    """Return basis @ matrix, with the same bits on any number of threads."""
    return basis @ matrix if sparse.issparse(basis) else product(basis, matrix)


def with_constant(columns: Callable[[Times], Matrix]) -> Callable[[Times], Array]:
    """Put a column of ones before a basis, through which a loading can centre it."""

    def basis(times: Times) -> Array:
        values = dense(columns(times))
        return np.c_[np.ones(len(values)), values]

    return basis


def whitening(values: Array, what: object, centre: bool = True) -> Array:
    """Return the loading, for `with_constant`, that makes columns orthogonal and of unit size."""
    means = values.mean(axis=0) * centre
    factor = triangular_factor(values - means)
    if collinear(factor, values):
        raise InputError(
            f"The columns of {what} are collinear over this series, with each other or with the "
            "intercept, so their coefficients cannot be told apart."
        )
    inverse = solve_upper(factor, np.sqrt(len(values)) * np.eye(len(factor)))
    return np.vstack([-product(means, inverse), inverse])
