"""Which stand-ins there are, and when one is close enough to move on.

A chain behind a screen is exact whatever the stand-in. But where that is far too low, the chain
seldom arrives and then sticks, so a short run could miss a tail. Hence each is first held against
draws of the real posterior, and its chains are watched.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.design.likelihood import compiled
from lsbayes.inference.auto.chains import Run
from lsbayes.inference.auto.stand_in import Probes, StandIn
from lsbayes.inference.target import Target
from lsbayes.kernels import MEAN
from lsbayes.kernels.auto import hamiltonian
from lsbayes.kernels.filters.steps import SMOOTHED_MEANS
from lsbayes.likelihoods.base import FilterObjective
from lsbayes.threads import in_threads

_FEWEST_VALUES = 300  # a shorter record's own gradient is as quick
_MOST_PARAMETERS = 250  # the quadratic's cost grows as the cube
_LEAST_TAIL_INDEX = 2.5  # towards 2, sigma soars along a ridge that the quadratic cuts short
_WIDEST_MISS = 0.9  # the SD of a stand-in's errors at real draws, in nats
_LARGEST_MISS = 3.5  # nats, by which it may undervalue one of them
_LEAST_PASSED = 0.5  # the share of its moves that pass the screen
_LONGEST_STAY = 40  # draws at one point


class Choice(NamedTuple):
    """A stand-in, and how to use it."""

    density: Target
    moves: int  # on it, for each look at the real posterior
    saving: int  # about how many times as cheap that makes a step


def stand_ins(target: Target, draws: Array, cores: int | None) -> Iterator[Choice]:
    """Yield those that are close at some real draws, the cheapest first."""
    design, points = target.design, np.unique(np.concatenate(draws), axis=0)
    if len(design.sites) > 1 or design.shared.likelihood.approximate:
        return
    if design.length < _FEWEST_VALUES or target.size > min(_MOST_PARAMETERS, len(points) / 2):
        return
    parts = in_threads(partial(Probes.of, target), np.array_split(points, 4), cores)
    real = Probes(*map(np.concatenate, zip(*parts, strict=True)))
    for make, moves, saving in ((_grouped, 2, 5), (_filled, 1, 1)):
        try:
            stand_in = make(target, real)
        except (ArithmeticError, LookupError, ValueError):  # the real posterior can do without
            continue
        if stand_in is not None:
            misses = real.values - [value for value, _ in map(stand_in.callback(), points)]
            if misses.std() < _WIDEST_MISS and misses.max() < np.median(misses) + _LARGEST_MISS:
                yield Choice(stand_in, moves, saving)


def _grouped(target: Target, real: Probes) -> Target | None:
    """Return that of `kernels.auto.stand_in`, whose cost does not grow with the record."""
    stand_in = StandIn(target)
    tails = target.parameters(real.points)[:, stand_in.tail]
    if stand_in.tail >= 0 and tails.min() < _LEAST_TAIL_INDEX:
        return None
    return stand_in.fitted(real)


def _filled(target: Target, real: Probes) -> Target | None:
    """Return the posterior as if the gaps held their best guesses, where that filter is quicker."""
    layout, gaps = target.design.shared, np.isnan(target.design.shared.y)
    form, sampling = layout.form, layout.record.sampling
    if form.noise or sampling.has_spans or sampling.has_limits or not gaps.any():
        return None
    if not (layout.likelihood.from_rest or (form.memory and form.p + form.q)):
        return None
    filter_ = layout.filter(layout.length)
    curves = target.curves(real.points[real.values.argmax()])[0]
    guesses = curves[MEAN] + filter_.smooth(layout.y - curves[MEAN], curves)[1][SMOOTHED_MEANS]
    # The value after a gap is less well foretold than its guess makes it seem.
    weights = np.where(gaps | np.roll(gaps, 1), 0.0, 1.0)
    objective = FilterObjective(filter_, np.where(gaps, guesses, layout.y), weights)
    return target.replaced(target.maps, compiled(layout, objective))


def is_sound(run: Run) -> bool:
    """Tell whether most moves passed the screen, and no chain stuck."""
    moved = run.statistics[..., hamiltonian.MOVED] > 0
    stays = np.diff(np.flatnonzero(np.pad(moved, [(0, 0), (1, 1)], constant_values=True)))
    return bool(moved.mean() > _LEAST_PASSED and stays.max() <= _LONGEST_STAY)
