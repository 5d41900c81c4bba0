"""Put samples over spans on the even steps in which a model runs."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.errors import InputError
from lsbayes.limits import MAX_LENGTH, MIN_OBSERVED
from lsbayes.series.align import kind_of_times
from lsbayes.series.axis import TimeAxis
from lsbayes.series.grid import Grid, as_instants, snapped
from lsbayes.series.lookup import show
from lsbayes.series.merging import Spans, merged
from lsbayes.series.record import Record
from lsbayes.series.samples import Samples, halfway
from lsbayes.series.sampling import Sampling
from lsbayes.series.steps import Step, round_steps

_THIN = 0.05  # the share of samples that an automatic step may leave thinner than itself
_STEPS_PER_SAMPLE = 10  # the most that an automatic step may give, on average
_CHEAP_LENGTH = 2_000  # unless the record stays this short
_SHORTEST_MONTH = 0.9  # of the mean month


def placed(samples: Samples, step: Step) -> Record:
    """Return the samples on a grid of their own."""
    grid = _grid(samples, step)
    values, table = _on_steps(samples, *samples.edges(grid), step)
    given, left = (np.count_nonzero(~np.isnan(each)) for each in (samples.values, values))
    if left < MIN_OBSERVED <= given:
        raise InputError(
            f"A step of {step} is too coarse: the {given:,} samples merge into {left}, and at "
            f"least {MIN_OBSERVED} are needed. Take a shorter step."
        )
    sampling = Sampling(table, centred=grid.centred)
    return Record(values, grid.axis(len(values), samples.times), None, "labels", sampling)


def placed_after(samples: Samples, old: Record) -> Record:
    """Return the samples as the steps that follow a record, on its grid."""
    ends, first = samples.ends, as_instants(old.axis.labels(0, 1))
    # The points of a plain series reach halfway to their neighbours too.
    centred = old.sampling.centred or (ends is None and not old.sampling.has_spans)
    if kind_of_times(samples.times) != kind_of_times(first):
        raise InputError(
            f"The new samples are labelled with {kind_of_times(samples.times)}, but the series "
            f"with {kind_of_times(first)}."
        )
    if (grid := Grid.of(old.axis, centred)) is None:
        raise InputError("The steps of the series differ in width, so they cannot take spans.")
    if zone := getattr(first, "tz", None):
        times, ends = (_in_zone(each, zone) for each in (samples.times, ends))
        samples = replace(samples, times=times, ends=ends)
    reached = old.sampling.reach(len(old))
    starts, stops = samples.edges(grid, reached)
    if ends is None and grid.coordinates(samples.times[:1])[0] <= reached:
        raise InputError(
            f"The new sample at {show(samples.times[0])} overlaps the last span of the series. "
            "Append only later samples, or fit the whole record again."
        )
    values, table = _on_steps(samples, starts - len(old), stops - len(old), grid.step)
    axis = replace(old.axis, start=old.axis.start + len(old) * old.axis.step, length=len(values))
    return Record(values, axis, sampling=Sampling(table, centred=grid.centred))


def _in_zone(times: Any, zone: Any) -> Any:
    return None if times is None else times.tz_convert(zone)


def _grid(samples: Samples, step: Step) -> Grid:
    """Start at a multiple of the step, unless all the edges lie on one other grid."""
    grid = Grid.at_multiples(step, samples.times)
    edges = snapped(np.concatenate(samples.edges(grid)))
    shifts = [math.floor(edges[0])]
    if not (snapped(edges - edges[0]) % 1).any():
        shifts.insert(0, float(edges[0]))
    points = grid.coordinates(samples.times)
    choices = []
    for shift in shifts:
        if samples.ends is None and not (snapped(points - shift - 0.5) % 1).any():
            choices.append(grid.moved(shift, centred=True))
        choices.append(grid.moved(shift))
    return next(filter(None, choices))


def _on_steps(samples: Samples, starts: Array, ends: Array, step: Step) -> tuple[Array, Array]:
    """Return the value of each step from 0 on, and the table of a `Sampling`."""
    starts, ends = snapped(starts), snapped(ends)
    if (length := math.ceil(ends[-1])) > MAX_LENGTH:
        raise InputError(
            f"A step of {step} is too fine: the record would be {length:,} steps long, and the "
            f"limit is {MAX_LENGTH:,}. Take a longer step, unless a time is mistyped."
        )
    if (vanished := ends <= starts).any():
        raise InputError(
            f"A step of {step} is too coarse for the sample at "
            f"{show(samples.times[vanished.argmax()])}, which spans under a millionth of it."
        )
    spans = merged(Spans(starts, ends, samples.values, samples.sides, np.ones(len(ends))))
    if length < 1 or not np.isnan(spans.values[spans.ends <= 0]).all():
        raise InputError(
            f"The new sample at {show(samples.times[0])} overlaps the steps that the series "
            "already has, and ends within them. Append only later samples, or fit the whole "
            "record again."
        )
    spans = spans.take(spans.ends > 0)
    at = spans.last_steps
    values, table = np.full(length, np.nan), np.tile([[0], [np.nan], [np.nan], [1]], length)
    values[at] = spans.values
    table[:, at] = spans.sides, spans.starts - at, spans.ends - at, spans.noise_shares
    return values, table


def natural_step(samples: Samples) -> Step:
    """Return a round step near the width of the thinner samples, if that keeps the record short."""
    if samples.ends is None:
        edges = halfway(elapsed(samples.times, samples.times[0]))
        starts, ends = edges[:-1], edges[1:]
    else:
        starts, ends = (elapsed(each, samples.times[0]) for each in (samples.times, samples.ends))
    thin = float(np.quantile(ends - starts, _THIN, method="lower"))
    longest = min(max(_STEPS_PER_SAMPLE * len(ends), _CHEAP_LENGTH), MAX_LENGTH - 2)
    finest = (ends[-1] - starts[0]) / longest
    steps = [(size, Step.of(step)) for size, step in round_steps(samples.times, finest)]
    slack = {"months": _SHORTEST_MONTH}
    within = [step for size, step in steps if size * slack.get(step.kind, 1 - 1e-9) <= thin]
    rounded = within[-1] if within else steps[0][1]
    if thin < finest or (rounded.kind == "months" and _divides(rounded, samples)):
        return rounded
    # Samples that are all whole multiples of the thin ones need no rounder step.
    numbers = rounded.kind == "number"
    exact = Step.of(float(f"{thin:.12g}") if numbers else pd.Timedelta(days=thin).round("ms"))
    return exact if _divides(exact, samples) else rounded


def elapsed(times: Any, since: Any) -> Array:
    """Return the time that has passed: for dates and durations, in days."""
    passed = times - since
    return np.array(passed if times.dtype.kind in "iuf" else passed / pd.Timedelta(days=1), float)


def _divides(step: Step, samples: Samples) -> bool:
    edges = np.concatenate(samples.edges(Grid.at_multiples(step, samples.times)))
    return not (snapped(edges - edges[0]) % 1).any()


def has_step(axis: TimeAxis, step: Step) -> bool:
    """Tell whether the labels of an axis are that far apart."""
    grid = Grid.of(axis, centred=False)
    if grid is None or grid.step.kind != step.kind:
        return False
    return math.isclose(grid.step.size, step.size, rel_tol=1e-6)
