"""Stationary estimates in a sliding window: a rough view of the curves."""

from functools import partial

import numpy as np
import pandas as pd

from lsbayes.checks import one_of, probability, whole
from lsbayes.explore.blocks import blocks_of
from lsbayes.explore.moments import normal_quantile
from lsbayes.explore.stationary import Orders, fit_window
from lsbayes.limits import MAX_ORDER, MIN_OBSERVED
from lsbayes.plots.explore import draw_windowed
from lsbayes.plots.table import Table
from lsbayes.series.record import SeriesLike, as_record

OBSERVED_PER_PARAMETER = 5


def windowed_estimates(
    y: SeriesLike,
    *,
    d: bool = True,
    ar: int = 0,
    ma: int = 0,
    block: int | None = None,
    shift: int | None = None,
    prob: float = 0.95,
) -> Table:
    """Fit a stationary ARFIMA in a window that slides along the series.

    Each window has a mean of its own, and is fitted by the exact Gaussian likelihood of its
    observed values. The mean is integrated out (REML), since subtracting it would bias d and the
    AR terms downwards.

    Parameters
    ----------
    y : Series, array or list
        NaN is a gap. A window with gaps takes time in the cube of its length.
    d : bool
        Whether to estimate the memory parameter, or hold it at 0.
    ar, ma : int
        The orders of the AR and MA parts.
    block, shift : int, optional
        The length of a window and the step between windows; by default n^0.8 and a quarter of
        `block`. A last window ends at the last time. Windows that overlap share their errors.
    prob : float
        The probability of the intervals in the plot.

    Returns
    -------
    Table
        By central time: ``d``, ``ar1``, ``ma1``, ..., ``sigma``, each with its standard error
        (``d_se``, ...); the number ``observed``; and ``regular``, which is False where there is no
        well-determined optimum inside the stationary, invertible region. A window that is constant
        or over three quarters gaps gives NaN. The plot has one panel a quantity, and
        ``plot(ax, quantity="d")`` lays one over a fit's band.
    """
    record, prob = as_record(y), probability(prob)
    orders = Orders(
        one_of("d", d, (True, False)), whole("ar", ar, 0, MAX_ORDER), whole("ma", ma, 0, MAX_ORDER)
    )
    names = orders.names
    blocks = blocks_of(record, block, shift, max(MIN_OBSERVED, OBSERVED_PER_PARAMETER * len(names)))

    numbers = np.full((len(blocks.usable), len(names), 2), np.nan)
    regular = np.zeros(len(blocks.usable), dtype=bool)
    for row in np.flatnonzero(blocks.usable):
        numbers[row, :, 0], numbers[row, :, 1], regular[row] = fit_window(
            blocks.values[row], orders
        )
    columns = [name + suffix for name in names for suffix in ("", "_se")]
    frame = pd.DataFrame(numbers.reshape(len(numbers), -1), blocks.centres, columns)
    frame = frame.assign(observed=np.isfinite(blocks.values).sum(axis=1), regular=regular)

    notes = blocks.notes
    if doubtful := int(np.sum(blocks.usable & ~regular)):
        notes.append(
            f"In {doubtful} of {len(regular)} windows the optimum lies on a bound or is "
            "ill-determined, so the standard errors are unreliable."
        )
    draw = partial(draw_windowed, names=names, z=normal_quantile(prob), prob=prob)
    return Table.of(frame, draw, block=blocks.length, prob=prob, notes=notes)
