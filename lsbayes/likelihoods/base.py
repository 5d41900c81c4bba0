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
from lsbayes.kernels import MEAN, Packed
from lsbayes.kernels.filters.innovations import log_terms
from lsbayes.laws import Gaussian
from lsbayes.likelihoods.form import Form
from lsbayes.text import Text
from lsbayes.values import Value, share_hooks

NOTHING = np.empty(0)
KALMAN = Text("likelihood=Kalman()", '--likelihood "Kalman()"')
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
}


class Objective(Protocol):
    """A likelihood bound to data."""

    positions: NDArray[np.int64]
    """The times, counted from 0, at which it needs the curves."""

    def __call__(self, curves: Array) -> tuple[float, Array]:
        """Return the log-likelihood, NaN for curves it cannot take, and its gradient."""


@dataclass(frozen=True)
class Filter:
    """A state-space kernel with its fixed arguments, `Form.rows` first. `y` has NaN for gaps."""

    kernel: Callable[..., tuple[float, Array, Array]]
    arguments: tuple[Any, ...]
    form: Form = Form(0, 0, False)  # noqa: RUF009 (it is immutable)

    def predict(self, y: Array, curves: Array) -> tuple[Array, Array]:
        """Return the mean and variance of each value, given those before it."""
        moments = self.kernel(y, curves, NOTHING, NOTHING, *self.arguments)[2]
        return moments[0], moments[1]

    def terms(self, y: Array, curves: Array) -> Array:
        """Return the log density of each value given those before it, NaN at gaps."""
        moments = self.kernel(y, curves, NOTHING, NOTHING, *self.arguments)[2]
        return log_terms(y, moments, curves, self.rows)

    def extend(self, y: Array, curves: Array, shocks: Array) -> Array:
        """Draw the values that follow `y`, one for each standardised error in `shocks`."""
        padded = np.concatenate([y, np.full(len(shocks), np.nan)])
        moments = self.kernel(padded, curves, NOTHING, shocks, *self.arguments)[2]
        return moments[0, len(y) :] + np.sqrt(moments[1, len(y) :]) * shocks

    def fill(self, y: Array, curves: Array, shocks: Array) -> Array:
        """Draw the gaps given all the data, by Durbin and Koopman's (2002) simulation smoother."""
        free = self.extend(NOTHING, curves, shocks)
        return (free + self.smooth(y - free, curves)[1][2])[np.isnan(y)]

    def signal(self, y: Array, curves: Array, shocks: Array, errors: Array) -> Array:
        """Draw the series without its noise in the same way. `errors` are unit Gaussians."""
        quiet, noise = curves.copy(), np.zeros(len(y))
        if self.form.noise:
            noise, quiet[self.form.at("noise")] = curves[self.form.at("noise")], 0
        free = self.extend(NOTHING, quiet, shocks)
        gradient, moments = self.smooth(residual := y - free - noise * errors, curves)
        return free + np.where(np.isnan(y), moments[2], residual - noise**2 * gradient[MEAN])

    def smooth(self, residual: Array, curves: Array) -> tuple[Array, Array]:
        """Return the Gaussian gradient and moments of a series of mean 0, under the covariance."""
        centred = curves.copy()
        centred[MEAN] = 0
        arguments = self.arguments
        if not self.form.gaussian:
            arguments = self.form._replace(law=Gaussian).rows, *arguments[1:]
        return self.kernel(residual, centred, np.ones(len(residual)), NOTHING, *arguments)[1:]

    @cached_property
    def rows(self) -> Packed:
        """`Form.rows`."""
        return self.form.rows


class FilterObjective:
    """The sum of a filter's one-step terms, each times its weight."""

    def __init__(self, filter_: Filter, y: Array, weights: Array | None = None) -> None:
        self.positions = np.arange(len(y))
        self._kernel, self._y = filter_.kernel, np.array(y)
        self._rest = (np.ones(len(y)) if weights is None else weights, NOTHING, *filter_.arguments)

    def __call__(self, curves: Array) -> tuple[float, Array]:
        """Return the log-likelihood and its gradient."""
        return self._kernel(self._y, curves, *self._rest)[:2]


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
    needs = (
        {"noise": form.noise, "shocks": not form.gaussian, "nonstationary": form.nonstationary}
        if form
        else {}
    )
    for extra, needed in needs.items():
        if needed and extra not in likelihood.takes:
            name = type(likelihood).__name__
            raise InputError(f"{name} cannot take {_EXTRAS[extra]}. Use " + KALMAN + ".")
    return likelihood
