"""Some sites' one-step errors now, and their gradients once the others have been heard."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.design.layout import Layout
from lsbayes.kernels import fractional
from lsbayes.kernels.innovations import INNOVATION, PRECISION, STEP_COLUMNS
from lsbayes.likelihoods import Filter
from lsbayes.likelihoods.base import NOTHING
from lsbayes.likelihoods.form import Form


def gaussian(form: Form) -> Form:
    """Leave out the law of the shocks, which for correlated sites is applied to all at once."""
    return form._replace(optional=tuple(kind for kind in form.optional if kind != "df"))


def plain_filter(site: Layout) -> Filter:
    """Return a site's filter under that form."""
    return site.likelihood._filter(site.length, gaussian(site.form))


class Pending(NamedTuple):
    """Errors v and their precisions. `finish` takes pulls to log-likelihoods and gradients."""

    errors: Array
    precisions: Array
    finish: Callable[[Array], tuple[Array, Array]]


class Halves:
    """Runs the filters of one thread's sites in two halves. Most kernels must start again.

    All go in one call where they can, since threads that make short calls queue for Python's lock.
    """

    def __init__(self, y: Array, filter_: Filter) -> None:
        self._y, self._filter = y, filter_
        self._spare: list[tuple[Array, Array]] = []  # the system is slow to hand out fresh memory

    def moments(self, curves: Array) -> Array:
        """Return the one-step means, and then their variances, by site and time."""
        return np.stack([*map(self._filter.predict, self._y, curves)], axis=1)

    def begin(self, curves: Array) -> Pending:
        """Filter the series."""
        y, kernel, arguments = self._y, self._filter.kernel, self._filter.arguments
        if kernel is not fractional.run:
            mean, variance = self.moments(curves)

            def again(pulls: Array) -> tuple[Array, Array]:
                each = zip(y, curves, np.hstack([np.ones(y.shape), pulls]), strict=True)
                found = [kernel(*site, NOTHING, *arguments) for site in each]
                return np.array([f[0] for f in found]), np.array([f[1] for f in found])

            with np.errstate(all="ignore"):  # the filter's value is then NaN
                return Pending(y - mean, 1 / variance, again)
        try:
            tape, steps = self._spare.pop()
        except IndexError:
            tape, steps = fractional.new_tape(y.size), np.empty((*y.shape, STEP_COLUMNS))
        logliks, gradients = fractional.first_halves(y, curves, tape, steps, *arguments)

        def go_on(pulls: Array) -> tuple[Array, Array]:
            fractional.second_halves(steps, curves, tape, pulls, gradients, *arguments)
            self._spare.append((tape, steps))
            return logliks, gradients

        return Pending(steps[..., INNOVATION], steps[..., PRECISION], go_on)
