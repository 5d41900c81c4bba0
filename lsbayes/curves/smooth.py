"""Smoothness priors: a simple curve, plus a wiggle whose size is inferred."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Integral
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from lsbayes.checks import Array, one_of, real, whole
from lsbayes.curves import marks
from lsbayes.curves.covariate import Covariate
from lsbayes.curves.prior import Prior, optional_prior
from lsbayes.curves.ranges import Ranged
from lsbayes.curves.role import Role, normal
from lsbayes.curves.terms import Matrix, Term, Times, level, with_constant
from lsbayes.curves.walk import Walk, b_splines
from lsbayes.errors import InputError
from lsbayes.limits import MAX_COEFFICIENTS, MAX_ORDER
from lsbayes.series.axis import Time, TimeAxis

_DEFAULT_KNOTS = 20
_DEFAULT_STEPS = 64

type Coordinate = Callable[[Times], Array]


def checked_scale(scale: Any) -> float | Prior | None:
    """Return the `scale` option of a smoothness prior."""
    return scale if scale is None or isinstance(scale, Prior) else real("scale", scale, 0)


@dataclass(frozen=True, repr=False)
class Penalised(Ranged):
    """level + slope (x - mean x) + jumps + wiggle, for a coordinate x that runs from 0 to 1."""

    order: int = 2
    _: KW_ONLY
    scale: float | Prior | None = None
    level: Prior | None = None
    slope: Prior | None = None
    jumps: Time | Iterable[Time] = ()
    jump_size: Prior | None = None
    shared: bool = False
    lag_penalty: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.set_fields(
            order=whole("order", self.order, 1, 2),
            scale=checked_scale(self.scale),
            jumps=marks.as_marks("jumps", self.jumps),
            shared=one_of("shared", self.shared, (True, False)),
            lag_penalty=real("lag_penalty", self.lag_penalty, -1e-12, 5),
        )
        for name in ("level", "slope", "jump_size"):
            optional_prior(name, getattr(self, name))
        if self.order == 1 and self.slope is not None:
            raise InputError("A curve of order 1 shrinks towards a constant, and has no slope.")

    @abstractmethod
    def _splines(self, coordinate: Coordinate, length: int) -> Callable[[Times], Matrix]:
        """Return the basis on whose weights the walk runs."""

    def _shrinkage(self, role: Role) -> float:
        if not role.lag and (self.shared or self.lag_penalty):
            raise InputError(f"shared and lag_penalty act across lags, so {role.name} has neither.")
        return max(role.lag, 1) ** -self.lag_penalty

    def list_priors(self, role: Role) -> dict[str, Prior]:
        """Return those of the level, the slope, any jumps and the scale."""
        sizes, shrink, priors = role.sizes, self._shrinkage(role), {}
        if role.sets_level:
            usual = dict(sizes.level.parameters)
            priors["level"] = self.level or normal(usual["mu"], shrink * usual["sigma"])
        if self.order == 2:
            priors["slope"] = self.slope or normal(0, shrink * sizes.slope * sizes.effect)
        if self.jumps:
            priors["jump"] = self.jump_size or normal(0, shrink * sizes.jump * sizes.deviation)
        return priors | {"scale": role.scale_prior(self.scale)}

    def build_terms(self, role: Role, times: Times) -> list[Term]:
        """Return the simple curve's terms, and the wiggle."""
        priors, coordinate = self.list_priors(role), self.coordinate(times)
        starts = marks.locate(self.jumps, times.axis)
        columns = {
            "slope": lambda at: coordinate(at)[:, None],
            "jump": lambda at: 1.0 * (at.positions[:, None] >= starts),
        }
        terms = [level(priors["level"])] if role.sets_level else []
        for name in filter(priors.__contains__, columns):
            means = columns[name](times).mean(axis=0)
            centring = np.vstack([-means, np.eye(len(means))])
            terms.append(
                Term(name, with_constant(columns[name]), centring, priors[name], quoted=True)
            )
        splines = self._splines(coordinate, len(times.axis))
        walk = Walk.on(splines, times, self.order, priors["scale"], self.shared)
        shrink = self._shrinkage(role)
        return [*terms, replace(walk, loading=shrink * walk.loading)]

    def for_head(self, axis: TimeAxis, count: int) -> Self:
        """Drop the later jumps."""
        return replace(self, jumps=marks.head(self.jumps, axis, count))


@dataclass(frozen=True, repr=False, kw_only=True)
class Smooth(Penalised):
    """A penalised cubic spline, whose amount of smoothing is inferred.

    It acts through a link: log for sigma, and tanh onto the range of d, or of a partial
    autocorrelation. There it is a level, a slope, and a wiggle that shrinks to nothing unless the
    data ask for it.

    Parameters
    ----------
    order : {1, 2}
        Shrink towards a constant (1) or a straight line (2).
    knots : int, optional
        The number of evenly spaced knots, which limits the finest detail. By default 20, and fewer
        for a series of under 100 values.
    within : float, optional
        The prior in plain terms: with probability 0.9, the curve's range over the record is below
        this, in the quantity's own units. For sigma and noise it is the ratio of the highest value
        to the lowest. It sets `scale`, `slope` and `jump_size`.
    scale : float or Prior, optional
        The prior size of the wiggle, as a root mean square on the link's scale. A number is the SD
        of a half-normal prior, and for the mean it counts SDs of the data. By default 1 for the
        mean and sigma, and otherwise 0.5.
    level, slope : Prior, optional
        Priors of the average, and of the trend's rise over the record, on the link's scale.
    jumps : list, optional
        Times, as for `Piecewise`, at which the curve may jump; `jump_size` is their prior.
    over : int, array or Series, optional
        Follow the series at this lag, or this covariate, in place of u. Beyond the values that
        were seen, the curve is flat.
    shared, lag_penalty
        As for `RandomWalk`.
    bounds : (float, float), optional
        As for `Constant`.

    Examples
    --------
    >>> Smooth(order=1, scale=0.2)
    Smooth(order=1, scale=0.2)
    """

    knots: int | None = None
    over: int | ArrayLike | Covariate | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.knots is not None:
            self.set_fields(knots=whole("knots", self.knots, 2, MAX_COEFFICIENTS))
        if isinstance(self.over, Integral):
            self.set_fields(over=whole("over", self.over, 1, MAX_ORDER))
        elif self.over is not None:
            self.set_fields(over=(covariate := Covariate.of("over", self.over)))
            if len(covariate.columns) > 1:
                raise InputError("over must be a lag of the series, or one covariate, not several.")

    @property
    def driven_by(self) -> Covariate | int | None:
        """What `over` names."""
        return cast(Covariate | int | None, self.over)

    def coordinate(self, times: Times) -> Coordinate:
        """Return u, or else what `over` names."""
        if (over := self.driven_by) is None:
            return super().coordinate(times)
        start = np.nanmean(times.series)  # stands for the values before the record

        def driver(at: Times) -> Array:
            if isinstance(over, Covariate):
                return at.covariate(over)[:, 0]
            lagged = at.series[..., np.maximum(at.positions - over, 0)]
            return np.where(at.positions < over, start, lagged).ravel()

        low, high = driver(times).min(), driver(times).max()
        if low == high:
            raise InputError(f"{self} cannot follow a covariate that is constant.")
        return lambda at: np.clip((driver(at) - low) / (high - low), 0, 1)

    def settled_options(self, length: int) -> dict[str, Any]:
        """Settle the knots."""
        return {"knots": self.knots or min(_DEFAULT_KNOTS, max(3, length // 5))}

    def count_coefficients(self, length: int) -> int:
        """Count the knots."""
        return self.settled_options(length)["knots"]

    def _splines(self, coordinate: Coordinate, length: int) -> Callable[[Times], Matrix]:
        cells = self.settled_options(length)["knots"] - 1
        return lambda at: b_splines(coordinate(at) * cells, cells, 3)

    def for_head(self, axis: TimeAxis, count: int) -> Self:
        """Also tie any covariate to the times of the whole series."""
        over = self.over.labelled(axis) if isinstance(self.over, Covariate) else self.over
        return replace(super().for_head(axis, count), over=over)


@dataclass(frozen=True, repr=False, kw_only=True)
class RandomWalk(Penalised):
    """Kitagawa's smoothness prior: the curve's differences are independent Gaussians.

    It can turn more sharply than `Smooth`, and acts through the same links.

    Parameters
    ----------
    order : {1, 2}
        The order of the differences.
    span : int, optional
        The walk takes a step every `span` times, and is straight in between. By default it takes
        about 64 steps; 1 gives a step at every time, at a cost that grows as T².
    shared : bool
        For AR or MA terms: whether all lags that say so have one smoothing scale.
    lag_penalty : float
        For AR or MA terms: the default priors and the wiggle of lag k shrink by k^-lag_penalty.
        This is the frequency-domain smoothness prior, which penalises that derivative of the
        frequency response.
    within, scale, level, slope, jumps, jump_size, bounds
        As for `Smooth`.
    """

    span: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.span is not None:
            self.set_fields(span=whole("span", self.span))

    def settled_options(self, length: int) -> dict[str, Any]:
        """Settle the span."""
        return {"span": self.span or math.ceil(length / _DEFAULT_STEPS)}

    def count_coefficients(self, length: int) -> int:
        """Count the steps of the walk."""
        return math.ceil((length - 1) / self.settled_options(length)["span"])

    def _splines(self, coordinate: Coordinate, length: int) -> Callable[[Times], Matrix]:
        span, cells = self.settled_options(length)["span"], self.count_coefficients(length)
        if not 2 <= cells <= MAX_COEFFICIENTS:
            raise InputError(
                f"{self} would take {cells:,} step(s) over this series, and must take from 2 to "
                f"{MAX_COEFFICIENTS:,}. Change its span."
            )
        return lambda at: b_splines(at.steps / span, cells, 1)
