"""Which stand-ins there are, and when one is close enough to move on.

A chain behind a screen is exact whatever the stand-in. But where that is far too low, the chain
seldom arrives and then sticks, so a short run could miss a tail. Hence each is first held against
draws of the real posterior, and its chains are watched.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.inference.auto import blocks, complete, groups
from lsbayes.inference.auto.chains import Run
from lsbayes.inference.auto.correction import Probes, corrected
from lsbayes.inference.target import Target
from lsbayes.kernels.auto import hamiltonian
from lsbayes.kernels.curves.parameters import VALUE
from lsbayes.threads import in_threads

_LONG_BLOCK = 16  # values, with which a look at the real posterior costs more than a move
_MOST_SAVING = 5  # since each draw still takes that look
_MOST_PARAMETERS = 250  # the quadratic's cost grows as the cube
_LEAST_TAIL_INDEX = 2.5  # towards 2, sigma soars along a ridge that the quadratic cuts short
_CLOSE = 0.25  # the SD of a stand-in's errors at real draws, in nats
_WIDEST_MISS = 0.9  # the same, for one that is only fair
_WORTH_A_FAIR_ONE = 1500  # values of a direct filter; on fewer, the rejections cost more
_LARGEST_MISS = 3.5  # nats, by which it may undervalue one of them
_LEAST_PASSED = 0.45  # the share of each chain's moves that pass the screen
_PASSED_ON_TRIAL = 0.6  # the same; with no margin, a whole run would often be made and lost
_LONGEST_STAY = 40  # draws at one point
_LONGEST_SHARE = 0.01  # of all the draws, if that is more


class Choice(NamedTuple):
    """A stand-in, and how to use it."""

    density: Target
    moves: int  # on it, for each look at the real posterior
    saving: float  # about how many times as cheap that makes a step


def stand_ins(target: Target, draws: Array, cores: int | None) -> Iterator[Choice]:
    """Yield those that are close at some real draws, cheapest first. Then any that are fair."""
    design, points = target.design, np.unique(np.concatenate(draws), axis=0)
    if len(design.sites) > 1 or design.shared.likelihood.approximate or target.is_rough:
        return
    if design.length < blocks.FEWEST_VALUES or target.size > min(_MOST_PARAMETERS, len(points) / 2):
        return
    parts = in_threads(partial(Probes.of, target), np.array_split(points, 4), cores)
    real, fair = Probes(*map(np.concatenate, zip(*parts, strict=True))), []
    for make, moves, saving in _kinds(target, real):
        try:
            if (rough := make()) is None:
                continue
            own = Probes.of(rough, real.points)
            if not (miss := _miss(real.values - own.values)) < _CLOSE:
                rough = corrected(rough, own.work, real.work)
                miss = _miss(real.values - rough.callback().values(real.points))
        except (ArithmeticError, LookupError, ValueError):  # the real posterior can do without
            continue
        if miss < _CLOSE:
            yield Choice(rough, moves, saving)
        elif miss < _WIDEST_MISS:
            fair.append((miss / saving, Choice(rough, moves, saving)))
    if design.length >= _WORTH_A_FAIR_ONE or not is_direct(design):
        yield from (choice for _, choice in sorted(fair, key=lambda pair: pair[0]))


def is_direct(design: Design) -> bool:
    """Tell whether the real filter needs no covariance of its memory, which makes it quick."""
    is_whole = not (design.form.noise or np.isnan(design.shared.y).any())  # spans leave gaps too
    return not design.form.memory or (design.shared.likelihood.from_rest and is_whole)


def _kinds(
    target: Target, real: Probes
) -> Iterator[tuple[Callable[[], Target | None], int, float]]:
    """Yield what makes each stand-in that may serve, with the other fields of its `Choice`."""
    layout, curves = target.design.shared, target.curves(real.points[real.values.argmax()])[0]
    for count in blocks.counts(layout):
        moves = 1 if layout.length < _LONG_BLOCK * count else 2
        saving = min(layout.length / count / 3, _MOST_SAVING)
        yield partial(blocks.stand_in, target, curves, count), moves, saving
    tail = layout.slices.get(str(layout.form.law.tail_index))
    if not tail or target.parameters(real.points)[:, tail].min() >= _LEAST_TAIL_INDEX:
        yield partial(groups.stand_in, target, real.work[:, VALUE].mean(axis=0)), 2, _MOST_SAVING
    yield partial(complete.levinson, target, curves), 1, 1.5
    yield partial(complete.filled, target, curves), 1, 1


def _miss(misses: Array) -> float:
    """Return the SD of a stand-in's errors, or infinity if it is far too low anywhere."""
    return float(misses.std()) if misses.max() < np.median(misses) + _LARGEST_MISS else math.inf


def is_promising(trial: Run) -> bool:
    """Tell whether a stand-in deserves a whole run."""
    passed = float(np.mean(trial.statistics[..., hamiltonian.MOVED]))
    return passed > _PASSED_ON_TRIAL and is_sound(trial)


def is_sound(run: Run, earlier: int = 0) -> bool:
    """Tell whether enough moves passed the screen, and no chain stuck, after `earlier` draws."""
    moved = run.statistics[..., hamiltonian.MOVED] > 0
    stays = np.diff(np.flatnonzero(np.pad(moved, [(0, 0), (1, 1)], constant_values=True)))
    longest = max(_LONGEST_STAY, _LONGEST_SHARE * (moved.size + earlier * len(moved)))
    return bool(moved.mean(axis=1).min() > _LEAST_PASSED and stays.max() <= longest)
