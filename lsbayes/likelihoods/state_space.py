"""The two state-space likelihoods."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar, Literal, Self

from lsbayes.checks import fits_in_memory, one_of, whole
from lsbayes.errors import InputError
from lsbayes.kernels.filters import fractional, recursive, started, tail, truncated
from lsbayes.kernels.simd import LANES
from lsbayes.likelihoods.base import Filter, Form, Likelihood
from lsbayes.limits import MAX_LENGTH, MAX_TRUNCATION
from lsbayes.text import Text, flag

_SHORTEST_SPAN = 2**15  # the tail's states fill one vector up to here, so less would save nothing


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
    """

    takes: ClassVar[tuple[str, ...]] = ("noise", "shocks", "nonstationary", "correlated")

    _: KW_ONLY
    span: int | None = None
    start: Literal["equilibrium", "rest"] | None = None

    def __post_init__(self) -> None:
        if self.span is not None:
            self.set_fields(span=whole("span", self.span, _SHORTEST_SPAN, 100 * MAX_LENGTH))
        one_of("start", self.start, ("equilibrium", "rest", None))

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
        return replace(self, span=self.span or span_for(length), start=start)

    def make_filter(self, length: int, form: Form) -> Filter:
        """Return the filter."""
        if (settled := self.settled(length, form)).from_rest:
            return Filter(recursive.run, (form.rows, 0, *started.tabulate(settled.span)), form)
        poles, table = tail.tabulate(settled.span if form.memory else 0)
        if len(poles) == LANES and form.p == form.q == 0:
            return Filter(fractional.run, (form.rows, poles, table), form)
        return Filter(recursive.run, (form.rows, form.period, poles, table), form)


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

    takes: ClassVar[tuple[str, ...]] = ("noise", "shocks", "correlated")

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
        cells = (2 * length + 5 * self.m) * (self.m + 2 * LANES)
        fits_in_memory(f"The filter for {self!r}", cells, "Use Kalman(), or a lower m.")
        return self

    def make_filter(self, length: int, form: Form) -> Filter:
        """Return the filter."""
        return Filter(truncated.run, (form.rows, self.settled(length, form).m), form)
