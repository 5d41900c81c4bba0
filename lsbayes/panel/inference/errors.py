"""A site's one-step errors now, and its gradient once the other sites have been heard."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.design.layout import Layout
from lsbayes.kernels import fractional
from lsbayes.kernels.innovations import INNOVATION, PRECISION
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
    """Errors v and their precisions. `finish` takes pulls to a log-likelihood and its gradient."""

    errors: Array
    precisions: Array
    finish: Callable[[Array], tuple[float, Array]]


class Halves:
    """Runs a site's filter in two halves. Most kernels must start again for the second."""

    def __init__(self, site: Layout) -> None:
        self._y, self.filter = site.y, plain_filter(site)
        self._tapes: list[Array] = []  # spare ones: the system is slow to hand out fresh memory

    def begin(self, curves: Array) -> Pending:
        """Filter the series."""
        y, kernel, arguments = self._y, self.filter.kernel, self.filter.arguments
        if kernel is not fractional.run:
            mean, variance = self.filter.predict(y, curves)

            def again(pulls: Array) -> tuple[float, Array]:
                weights = np.concatenate([np.ones(len(y)), pulls])
                return kernel(y, curves, weights, NOTHING, *arguments)[:2]

            with np.errstate(all="ignore"):  # the filter's value is then NaN
                return Pending(y - mean, 1 / variance, again)
        try:
            tape = self._tapes.pop()
        except IndexError:
            tape = fractional.new_tape(len(y))
        loglik, gradient, steps = fractional.first_half(y, curves, tape, *arguments)

        def go_on(pulls: Array) -> tuple[float, Array]:
            fractional.second_half(steps, curves, tape, pulls, gradient, *arguments)
            self._tapes.append(tape)
            return loglik, gradient

        return Pending(steps[:, INNOVATION], steps[:, PRECISION], go_on)
