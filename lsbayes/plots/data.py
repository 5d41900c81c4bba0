"""The record itself, as it was measured."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lsbayes.plots.style import GREY, plain, time_values
from lsbayes.series import Record
from lsbayes.series.sampling import ABOVE, BELOW

_LONG = 500  # values, from which the line is thin


def draw_data(ax: Axes, record: Record, shown: slice = slice(None), **style: Any) -> None:
    """Draw some steps of it. A mean is level over its span, and a limit points to the truth."""
    values, sides, sampling = record.values, record.sides[shown], record.sampling
    short = np.count_nonzero(~np.isnan(values[shown])) < _LONG
    style = {"color": GREY, "lw": 0.8 if short else 0.35, "zorder": 1, **style}
    if sampling.has_spans:
        values = record.as_measured(values)
        style["drawstyle"] = "steps-mid"
    values, times = values[shown], time_values(record.axis.index[shown], ax)
    ax.plot(times, values, label="data", **style)
    # A line cannot show a value with gaps on both sides.
    gaps = np.pad(np.isnan(values), 1, constant_values=True)
    lone = gaps[:-2] & gaps[2:]
    ax.plot(times[lone], values[lone], ".", color=style["color"], ms=2)
    for side, marker, label in ((BELOW, "v", "below a limit"), (ABOVE, "^", "above a limit")):
        if (at := sides == side).any():
            ax.plot(times[at], values[at], marker, color="black", ms=4 if short else 2, label=label)
    ax.set_ylabel(value_label(record))


def value_label(record: Record) -> str:
    """Name the values, with any units that came apart from their name."""
    name = record.name or "value"
    return plain(name if record.units in str(name) else f"{name} ({record.units})")
