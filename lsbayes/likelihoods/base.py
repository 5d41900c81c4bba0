"""What every likelihood offers: an objective to maximise, and a filter to predict with."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array
from lsbayes.errors import InputError
from lsbayes.kernels import MEAN, SIGMA, Packed
from lsbayes.kernels.filters import steps
from lsbayes.kernels.filters.innovations import log_terms
from lsbayes.likelihoods.form import Form
from lsbayes.series.sampling import NOISE_SHARE, PLAIN
from lsbayes.text import Text
from lsbayes.values import Value, share_hooks

NOTHING = np.empty(0)
KALMAN = Text("likelihood=Kalman()", '--likelihood "Kalman()"')
_TRACE = 1e-6  # of sigma
_EARLIER_NAMES = {
    "settled": "_settled",
    "make_filter": "_filter",
    "make_objective": "_objective",
    "takes": "_takes",
    "from_rest": "_from_rest",
}
_EXTRAS = {
    "noise": "noise",
    "shocks": "shocks other than Gaussian()",
    "nonstationary": "a d that can reach 0.5",
    "clusters": "GARCH shocks",
    "limits": "values that are only limits",
    "spans": "samples that are means over spans",
}


class Objective(Protocol):
    """A likelihood bound to data."""

    positions: NDArray[np.int64]
    """The times, counted from 0, at which it needs the curves."""

    def __call__(self, curves: Array) -> tuple[float, Array]:
        """Return the log-likelihood, NaN for curves it cannot take, and its gradient."""


@dataclass(frozen=True)
class Filter:
    """A state-space kernel with its fixed arguments. `y` has NaN for gaps.

    The first argument is `Form.rows`. If it takes limits or spans, the second is `Sampling.marks`.
    """

    kernel: Callable[..., tuple[float, Array, Array]]
    arguments: tuple[Any, ...]
    form: Form = Form(0, 0, False)  # noqa: RUF009 (it is immutable)

    def moments(self, y: Array, curves: Array) -> Array:
        """Filter, and return what `kernels.filters.recursive.run` calls so."""
        return self.kernel(y, curves, NOTHING, NOTHING, *self.arguments)[2]

    def predict(self, y: Array, curves: Array) -> tuple[Array, Array]:
        """Return the mean and variance of each value, given those before it."""
        moments = self.moments(y, curves)
        return moments[steps.MEANS], moments[steps.VARIANCES]

    def clusters(self, y: Array, curves: Array) -> Array:
        """Return h, the factor by which GARCH multiplies each of those variances."""
        return self.moments(y, curves)[steps.CLUSTERS] if self.form.clusters else np.ones(len(y))

    def terms(self, y: Array, curves: Array) -> Array:
        """Return the log density of each value given those before it, NaN at gaps."""
        return log_terms(y, self.moments(y, curves), curves, self.rows)

    def extend(self, y: Array, curves: Array, shocks: Array) -> Array:
        """Draw the values that follow `y`, one for each standardised error in `shocks`."""
        padded = np.concatenate([y, np.full(len(shocks), np.nan)])
        moments = self.kernel(padded, curves, NOTHING, shocks, *self.arguments)[2]
        return moments[0, len(y) :] + np.sqrt(moments[1, len(y) :]) * shocks

    def fill(self, y: Array, curves: Array, shocks: Array) -> Array:
        """Draw the gaps given all the data, by Durbin and Koopman's (2002) simulation smoother.

        It takes every value as read, and needs a record without spans.
        """
        free = self.linear.extend(NOTHING, curves, shocks)
        return (free + self.smooth(y - free, curves)[1][steps.SMOOTHED_MEANS])[np.isnan(y)]

    def signal(self, y: Array, curves: Array, shocks: Array, errors: Array) -> Array:
        """Draw each step without its noise in the same way. `errors` are unit Gaussians."""
        quiet, noise, sampling = curves.copy(), self.noise(curves), self.form.sampling
        if self.form.noise:
            quiet[self.form.at("noise")] = 0
        free = self.by_step.extend(NOTHING, quiet, shocks)
        residual = y - sampling.averaged(free) - noise * errors
        gradient, moments = self.smooth(residual, curves)
        unread = np.isnan(y) | sampling.has_spans
        smoothed = moments[steps.SMOOTHED_MEANS]
        return free + np.where(unread, smoothed, residual - noise**2 * gradient[MEAN])

    def smooth(self, residual: Array, curves: Array) -> tuple[Array, Array]:
        """Return the Gaussian gradient and moments of a series of mean 0, under the covariance."""
        centred, ones = curves.copy(), np.ones(len(residual))
        centred[MEAN] = 0
        return self.kernel(residual, centred, ones, NOTHING, *self.linear.arguments)[1:]

    def left_out(self, residual: Array, curves: Array) -> tuple[Array, Array]:
        """Return K⁻¹ residual and the diagonal of K⁻¹, for the covariance K. NaN at gaps.

        Their ratio is a value's distance from what all the others predict. The diagonal comes from
        the gradient in the noise, so there must be some, as `with_noise` sees to.
        """
        gradient, moments = self.smooth(residual, curves)
        slope = -moments[steps.OF_VALUES] if self.form.sampling.has_spans else gradient[MEAN]
        slope, row = np.where(np.isnan(residual), np.nan, slope), self.form.at("noise")
        precision = slope**2 - gradient[row] * curves[row] / self.noise(curves) ** 2
        return slope, np.maximum(precision, np.finfo(float).tiny)

    def noise(self, curves: Array) -> Array:
        """Return the SD of each value's noise."""
        if not self.form.noise:
            return np.zeros(curves.shape[1])
        shares = np.nan_to_num(self.form.sampling.over(curves.shape[1])[NOISE_SHARE], nan=1.0)
        return curves[self.form.at("noise")] * np.sqrt(shares)

    def with_noise(self, curves: Array) -> Array:
        """Return the curves of the `linear` form with a row for noise, and a trace of it."""
        rows = self.form.linear._replace(noise=True).at("noise")
        noise = np.hypot(curves[rows] if self.form.noise else 0, _TRACE * curves[SIGMA])
        return np.vstack([curves[:rows], noise])

    @cached_property
    def linear(self) -> "Filter":
        """The filter of `Form.linear`, which takes the same curves."""
        return self._under(self.form.linear)

    @cached_property
    def by_step(self) -> "Filter":
        """The same, for a record in which each value is one step."""
        return self._under(self.form.linear._replace(sampling=PLAIN))

    def _under(self, form: Form) -> "Filter":
        if form == self.form:
            return self
        same = np.array_equal(form.sampling.marks, self.form.sampling.marks)
        first = (form.rows,) if same else (form.rows, form.sampling.marks)
        return Filter(self.kernel, first + self.arguments[len(first) :], form)

    @cached_property
    def rows(self) -> Packed:
        """`Form.rows`."""
        return self.form.rows


class FilterObjective:
    """The sum of a filter's one-step terms, each times its weight."""

    def __init__(self, filter_: Filter, y: Array, weights: Array | None = None) -> None:
        self.positions, self.filter, self.y = np.arange(len(y)), filter_, np.array(y)
        self.weights = np.ones(len(y)) if weights is None else weights
        self._rest = self.weights, NOTHING, *filter_.arguments

    def __call__(self, curves: Array) -> tuple[float, Array]:
        """Return the log-likelihood and its gradient."""
        return self.filter.kernel(self.y, curves, *self._rest)[:2]


@dataclass(frozen=True, repr=False)
class Likelihood(Value, ABC):
    """A way to score curves against data."""

    approximate: ClassVar[bool] = False
    takes: ClassVar[tuple[str, ...]] = ()  # of the keys of `_EXTRAS`, and "correlated"

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "df" in vars(cls).get("_takes", ()):  # as "shocks" was first called
            cls.takes = *vars(cls)["_takes"], "shocks"
        share_hooks(cls, _EARLIER_NAMES)

    @abstractmethod
    def settled(self, length: int, form: Form) -> Self:
        """Check the options against a series and a model, and fill in those left open."""

    @abstractmethod
    def make_filter(self, length: int, form: Form) -> Filter:
        """Return the filter that forecasts, fills gaps and gives residuals."""

    def make_objective(
        self, y: Array, form: Form, known_mean: Array, every_time: bool
    ) -> Objective:
        """Bind to `y`. With `every_time`, ask for the curves at all times, needed or not."""
        return FilterObjective(self.make_filter(len(y), form), y)

    @property
    def from_rest(self) -> bool:
        """Whether, once settled, it starts the process from rest."""
        return False

    _settled, _filter, _objective = settled, make_filter, make_objective

    def _refuse_periodic(self, form: Form, reason: str) -> None:
        if form.period > 1:
            raise InputError(
                f"{type(self).__name__} cannot take periodic d, sigma, ar or ma: {reason}. Use "
                + KALMAN
                + ". A periodic mean is fine."
            )


def check_likelihood(likelihood: Any, form: Form | None = None) -> Likelihood:
    """Return `likelihood` if it is one, and has all the parts that a model of this form needs."""
    if not isinstance(likelihood, Likelihood):
        raise InputError(
            f"likelihood must be Kalman(), Truncated(m) or Whittle(), not {likelihood!r}."
        )
    if form is None:
        return likelihood
    needs = {
        "noise": form.noise,
        "clusters": form.clusters,
        "shocks": not form.gaussian,
        "nonstationary": form.nonstationary,
        "limits": form.sampling.has_limits,
        "spans": form.sampling.has_spans,
    }
    for extra, needed in needs.items():
        if needed and extra not in likelihood.takes:
            name = type(likelihood).__name__
            raise InputError(f"{name} cannot take {_EXTRAS[extra]}. Use " + KALMAN + ".")
    return likelihood
