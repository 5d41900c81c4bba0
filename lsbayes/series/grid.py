"""Time as a count of steps, so that a sample may start or end anywhere within one."""

from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.series import scales
from lsbayes.series.align import align
from lsbayes.series.axis import TimeAxis
from lsbayes.series.steps import Step

TOLERANCE = 1e-6  # of a step: an edge this near a line of the grid is on it
_TELLING = 24  # dates that are enough to tell months from days
_MICROSECOND = pd.Timedelta(microseconds=1)
_MOST_DECIMALS = 10  # labels with more are not rounded


@dataclass(frozen=True)
class Grid:
    """Steps of equal width, of which the k-th runs from k to k + 1.

    `origin` is the label of step 0, in the step's own unit: a number, months or microseconds.
    """

    step: Step
    origin: Any
    centred: bool = False

    @classmethod
    def at_multiples(cls, step: Step, times: pd.Index) -> "Grid":
        """Return the bins of `regrid`, counted from the one that holds the first time."""
        first = int(step.bins(times[:1])[0])
        if step.kind == "water year":
            return cls(step, 12 * (first - (step.size > 1)) + step.size - 1)
        return cls(step, first * step.size)

    @classmethod
    def of(cls, axis: TimeAxis, centred: bool) -> "Grid | None":
        """Return the steps of an axis, unless they differ in width as working days do."""
        if (step := step_of(axis)) is None:
            return None
        origin = cls(step, 0)._counts(as_instants(axis.labels(0, 1)))[0].item()
        if step.kind == "months" and origin % 1:  # a later day stands for its month or quarter
            return cls(step, int(origin // step.size) * step.size)
        return cls(step, origin, centred)

    @property
    def _width(self) -> Any:
        return 12 if self.step.kind == "water year" else self.step.size

    def coordinates(self, times: pd.Index) -> Array:
        """Return where each time lies, in steps."""
        return (self._counts(times) - self.origin) / self._width + self.centred / 2

    def _counts(self, times: Any) -> Any:
        if self.step.kind == "number":
            return times.to_numpy(np.int64 if times.dtype.kind in "iu" else np.float64)
        if self.step.kind == "microseconds":
            return self.step.microseconds(times)
        clock = times.tz_localize(None).to_numpy()
        month = clock.astype("M8[M]")
        start, end = month.astype("M8[D]"), (month + np.timedelta64(1, "M")).astype("M8[D]")
        return month.astype(np.int64) + 12 * 1970 + (clock - start) / (end - start)

    def moved(self, steps: float, centred: bool = False) -> "Grid | None":
        """Return the grid that starts so many steps later, if its steps can be labelled."""
        shift = (steps + (centred - self.centred) / 2) * self._width
        if self.step.kind == "number":
            origin, slack = self.origin + shift, TOLERANCE * self._width
            rounded = (round(origin, k) for k in range(_MOST_DECIMALS + 1))
            origin = next((near for near in rounded if abs(near - origin) <= slack), origin)
            return replace(self, origin=origin, centred=centred)
        unit = self._width if self.step.kind == "water year" else 1
        if self.step.kind != "microseconds" and snapped(np.array(shift / unit)) % 1:
            return None
        return replace(self, origin=self.origin + round(shift), centred=centred)

    def axis(self, length: int, like: pd.Index) -> TimeAxis:
        """Label so many steps, with times of the same kind as `like`."""
        name = like.name if isinstance(like.name, str | int | None) else str(like.name)
        kind, size = self.step
        if kind == "water year":
            return TimeAxis(length, self.origin // 12 + (size > 1), name=name)
        if kind != "number":
            counts = self.origin + size * np.arange(max(length, _TELLING), dtype=np.int64)
            labels = self.step.times(counts, like).rename(name)
            return align(np.zeros(len(labels)), labels)[1].head(length)
        if isinstance(size, int) and self.origin % 1 == 0:
            return TimeAxis(length, int(self.origin), size, name=name)
        origin, width = float(self.origin), float(size)
        decimals = max(-int(Decimal(repr(x)).as_tuple().exponent) for x in (origin, width))
        scale = scales.Floats(origin, width, 1, decimals if decimals <= _MOST_DECIMALS else None)
        return TimeAxis(length, scale=scale, name=name)


def snapped(coordinates: Array) -> Array:
    """Move onto the grid any edges that only rounding keeps off it."""
    nearest = np.rint(coordinates)
    return np.where(abs(coordinates - nearest) <= TOLERANCE, nearest, coordinates)


def as_instants(index: pd.Index) -> pd.Index:
    """Return the start of each period. Other times stay as they are."""
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def alike(axis: TimeAxis, others: list[TimeAxis]) -> TimeAxis:
    """Relabel periods as dates, or whole numbers as floats, if another axis is labelled so."""
    kinds = {type(other.scale) for other in others}
    if isinstance(axis.scale, scales.Integers) and scales.Floats in kinds:
        scale = scales.Floats(float(axis.start), float(axis.step), 1, 0)
        return TimeAxis(len(axis), scale=scale, name=axis.name)
    if isinstance(axis.scale, scales.Periods) and kinds & {scales.Months, scales.Clock}:
        return align(np.zeros(len(axis)), as_instants(axis.index))[1]
    return axis


def step_of(axis: TimeAxis) -> Step | None:
    """Return the step of an axis, unless it is such as a working day or a third of a month."""
    scale = axis.scale
    if isinstance(scale, scales.Integers):
        return Step("number", axis.step)
    if isinstance(scale, scales.Floats):
        return Step.of(scale.spacing * axis.step)
    if isinstance(scale, scales.Months):
        return Step("months", axis.step) if len(scale.days) == 1 else None
    if isinstance(scale, scales.Weekdays):
        return None
    if isinstance(scale, scales.Periods) and scale.freq.lstrip("0123456789")[0] in "YQM":
        first, second = as_instants(axis.labels(0, 2))
        return Step("months", 12 * (second.year - first.year) + second.month - first.month)
    if isinstance(scale, scales.Clock):
        width = pd.Timedelta(np.timedelta64(axis.step, scale.tick))  # type: ignore[call-overload]
    else:
        first, second = as_instants(axis.labels(0, 2))
        width = second - first
    return Step.of(width) if width >= _MICROSECOND else None
