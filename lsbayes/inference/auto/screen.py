"""Which stand-ins there are, and when one is close enough to move on.

A chain behind a screen is exact whatever the stand-in. But where that is far too low, the chain
seldom arrives and then sticks, so a short run could miss a tail. Hence each is first held against
draws of the real posterior, and its chains are watched.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.design.likelihood import compiled
from lsbayes.inference.auto import blocks, groups
from lsbayes.inference.auto.chains import Run
from lsbayes.inference.auto.correction import Probes, corrected
from lsbayes.inference.target import Target
from lsbayes.kernels import MEAN
from lsbayes.kernels.auto import hamiltonian
from lsbayes.kernels.curves.parameters import VALUE
from lsbayes.kernels.filters.steps import SMOOTHED_MEANS
from lsbayes.likelihoods.base import FilterObjective
from lsbayes.threads import in_threads

_LONG_BLOCK = 16  # values, with which a look at the real posterior costs more than a move
_MOST_PARAMETERS = 250  # the quadratic's cost grows as the cube
_LEAST_TAIL_INDEX = 2.5  # towards 2, sigma soars along a ridge that the quadratic cuts short
_CLOSE = 0.25  # the SD of a stand-in's errors at real draws, in nats
_WIDEST_MISS = 0.9  # the same, for one that is only fair
_LARGEST_MISS = 3.5  # nats, by which it may undervalue one of them
_LEAST_PASSED = 0.5  # the share of its moves that pass the screen
_LONGEST_STAY = 40  # draws at one point


class Choice(NamedTuple):
    """A stand-in, and how to use it."""

    density: Target
    moves: int  # on it, for each look at the real posterior
    saving: int  # about how many times as cheap that makes a step


def stand_ins(target: Target, draws: Array, cores: int | None) -> Iterator[Choice]:
    """Yield those that are close at some real draws, cheapest first. Then any that are fair."""
    design, points = target.design, np.unique(np.concatenate(draws), axis=0)
    if len(design.sites) > 1 or design.shared.likelihood.approximate or target.is_rough:
        return
    if design.length < blocks.FEWEST_VALUES or target.size > min(_MOST_PARAMETERS, len(points) / 2):
        return
    parts = in_threads(partial(Probes.of, target), np.array_split(points, 4), cores)
    real, fair = Probes(*map(np.concatenate, zip(*parts, strict=True))), []
    kinds: list[tuple[Callable[[Target, Probes], Target | None], int, int]] = [
        (partial(_blocked, count), 1 if design.length < _LONG_BLOCK * count else 2, 5)
        for count in blocks.counts(design.shared)
    ]
    for make, moves, saving in (*kinds, (_grouped, 2, 5), (_filled, 1, 1)):
        try:
            if (rough := make(target, real)) is None:
                continue
            choice = Choice(corrected(rough, real), moves, saving)
        except (ArithmeticError, LookupError, ValueError):  # the real posterior can do without
            continue
        misses = real.values - [value for value, _ in map(choice.density.callback(), points)]
        if not misses.max() < np.median(misses) + _LARGEST_MISS:
            continue
        if misses.std() < _CLOSE:
            yield choice
        elif misses.std() < _WIDEST_MISS:
            fair.append((misses.std() / saving, choice))
    yield from (choice for _, choice in sorted(fair, key=lambda pair: pair[0]))


def _blocked(count: int, target: Target, real: Probes) -> Target:
    return blocks.stand_in(target, target.curves(real.points[real.values.argmax()])[0], count)


def _grouped(target: Target, real: Probes) -> Target | None:
    layout = target.design.shared
    tail = layout.slices.get(str(layout.form.law.tail_index))
    if tail and target.parameters(real.points)[:, tail].min() < _LEAST_TAIL_INDEX:
        return None
    return groups.stand_in(target, real.work[:, VALUE].mean(axis=0))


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
