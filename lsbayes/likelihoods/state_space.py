"""The two state-space likelihoods."""

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import ClassVar, Literal, Self

import numpy as np

from lsbayes.checks import fits_in_memory, one_of, whole
from lsbayes.errors import InputError
from lsbayes.kernels.filters import fractional, recursive, started, tail, truncated
from lsbayes.kernels.simd import LANES
from lsbayes.likelihoods.base import Filter, Form, Likelihood
from lsbayes.limits import MAX_LENGTH, MAX_TRUNCATION
from lsbayes.series.sampling import START
from lsbayes.text import Text, flag
from lsbayes.values import ADDED

_SHORTEST_SPAN = 2**15  # the tail's states fill one vector up to here, so less would save nothing
_ANY_FILTER = "noise", "shocks", "clusters", "limits", "spans", "correlated"


def span_for(length: int) -> int:
    """Return the usual span. It must not change, as a saved Whittle fit does not state it."""
    return max(_SHORTEST_SPAN, 1 << (3 * length // 2).bit_length())


@dataclass(frozen=True, repr=False)
class Kalman(Likelihood):
    """The filter that carries all of long memory, to a close approximation. The default.

    AR and MA terms act recursively. Against the untruncated covariance it loses less than 0.01
    nats, from rest or for d within ±0.45. The cost is linear in the length.

    Parameters
    ----------
    span : int, optional
        The number of steps, forecasts included, over which long memory must be accurate. By default
        at least 32,768, and at least 1.5 times the length of the series.
    start : {"equilibrium", "rest"}, optional
        Whether the process has been running for ever, or sets out from the mean at t = 1. By
        default it is "rest" if d can reach 1/2, where there is no equilibrium.
    scale : {"shocks", "series"}, optional
        Whether sigma scales each shock as it comes, or, as in the papers, the whole sum of past
        shocks. They differ under long memory, and only if sigma changes fast. By default it is
        "shocks" if sigma has a cycle, since the other form makes the slow swings seasonal too, and
        so is too sure of a trend. From rest, sigma always scales each shock.
    """

    takes: ClassVar[tuple[str, ...]] = (*_ANY_FILTER, "nonstationary")

    _: KW_ONLY
    span: int | None = None
    start: Literal["equilibrium", "rest"] | None = None
    scale: Literal["shocks", "series"] | None = field(default=None, metadata=ADDED)

    def __post_init__(self) -> None:
        if self.span is not None:
            self.set_fields(span=whole("span", self.span, _SHORTEST_SPAN, 100 * MAX_LENGTH))
        one_of("start", self.start, ("equilibrium", "rest", None))
        one_of("scale", self.scale, ("shocks", "series", None))

    @property
    def from_rest(self) -> bool:
        """Whether it starts the process from rest."""
        return self.start == "rest"

    def settled(self, length: int, form: Form) -> Self:
        """Check the options, and fill in those left open."""
        if form.nonstationary and self.start == "equilibrium":
            raise InputError('A d that can reach 0.5 has no equilibrium. Use Kalman(start="rest").')
        if form.memory and self.span and length > self.span:
            wider = f"Kalman(span={length})"
            raise InputError(
                f"{length:,} steps, forecasts included, are more than the span of {self.span:,} "
                f"for which long memory was set up. Fit with "
                + Text(f"likelihood={wider}.", flag("likelihood", wider) + ".")
            )
        start = self.start or ("rest" if form.nonstationary else "equilibrium")
        seasonal = form.cycle and form.memory and start == "equilibrium"
        scale = self.scale or ("shocks" if seasonal else None)
        return replace(self, span=self.span or span_for(length), start=start, scale=scale)

    def repeated(self, form: Form) -> int:
        """Return, once settled, how many of the first steps are taken to repeat before t = 1."""
        if form.memory and self.scale == "shocks":  # a whole cycle, even if only of a harmonic
            return form.period * max(1, round(form.cycle / form.period))
        return form.period

    def make_filter(self, length: int, form: Form) -> Filter:
        """Return the filter."""
        settled, first = self.settled(length, form), (form.rows, form.sampling.marks)
        if settled.from_rest:
            return Filter(recursive.run, (*first, 0, False, *started.tabulate(settled.span)), form)
        poles, table = tail.tabulate(settled.span if form.memory else 0)
        by_shock = form.memory and settled.scale == "shocks"
        kernel = fractional.run if len(poles) == LANES and form.p == form.q == 0 else recursive.run
        return Filter(kernel, (*first, settled.repeated(form), by_shock, poles, table), form)


@dataclass(frozen=True, repr=False)
class Truncated(Likelihood):
    """The likelihood of Palma, Olea and Ferreira (2013).

    The moving-average weights are frozen at each u and cut after lag `m`. That drops much of the
    variance when d is near 1/2, so use it to reproduce published work. The cost grows as m².

    Parameters
    ----------
    m : int
        The last lag kept.
    """

    takes: ClassVar[tuple[str, ...]] = _ANY_FILTER

    m: int = 80

    def __post_init__(self) -> None:
        self.set_fields(m=whole("m", self.m, 1, MAX_TRUNCATION))

    def __repr__(self) -> str:
        return f"Truncated({self.m})"

    def settled(self, length: int, form: Form) -> Self:
        """Check the options, and fill in those left open."""
        self._refuse_periodic(
            form, "it freezes the weights at each time, as if seasons changed slowly"
        )
        reach = self._reach(form)
        cells = (2 * length + 5 * reach) * (reach + 2 * LANES)
        fits_in_memory(f"The filter for {self!r}", cells, "Use Kalman(), or a lower m.")
        return self

    def make_filter(self, length: int, form: Form) -> Filter:
        """Return the filter."""
        lags = self.settled(length, form).m, self._reach(form)
        return Filter(truncated.run, (form.rows, form.sampling.marks, *lags), form)

    def _reach(self, form: Form) -> int:
        """Return the age of the oldest shock in any sample."""
        return self.m - math.floor(np.nanmin(form.sampling.table[START], initial=0))
