"""What every figure shares: colours, new axes, the time axis and bands."""

from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lsbayes.errors import InputError
from lsbayes.series.scales import as_counts

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE = PALETTE[0]
ORANGE = PALETTE[1]
GREEN = PALETTE[2]
GREY = "#666666"


def panels(ax: Any, count: int, *, height: float = 2.2, sharex: bool = True) -> list[Axes]:
    """Return the caller's `count` axes, or a new column of them."""
    if ax is not None:
        given = list(np.ravel(ax))
        if len(given) != count or not all(isinstance(one, Axes) for one in given):
            raise InputError(f"ax must be {count} matplotlib axes for this figure, not {ax!r:.60}.")
        for one in filter(_counting_periods, given):
            one.set_autoscalex_on(True)  # pandas fixed the limits at the ends of its own data
        return given
    import matplotlib.pyplot as plt

    size = (8, 0.8 + height * count)
    _, grid = plt.subplots(count, sharex=sharex, squeeze=False, figsize=size, layout="constrained")
    for one in grid.flat:
        one.spines[["top", "right"]].set_visible(False)
    return list(grid.flat)


def panel(ax: Axes | None) -> Axes:
    """Return the caller's axes, or a new one."""
    return panels(ax, 1, height=2.8)[0]


def _counting_periods(ax: Axes) -> Any:
    """Return the x axis, of these axes or shared with them, on which pandas counts periods.

    pandas marks it with a `freq`, which it does not document. The tests of the plots pin that.
    """
    shared = (one.xaxis for one in [ax, *ax.get_shared_x_axes().get_siblings(ax)])
    return next((axis for axis in shared if getattr(axis, "freq", None) is not None), None)


def _has_zone(ax: Axes, index: pd.Index) -> bool:
    """Tell whether zoned times are going on axes that already show a zone."""
    return getattr(index, "tz", None) is not None and isinstance(ax.xaxis.get_units(), tzinfo)


def time_values(index: pd.Index, ax: Axes | None = None) -> np.ndarray:
    """Turn time labels into values that fall in the right place on `ax`, whoever drew on it."""
    if ax is None or index.dtype.kind in "iuf":
        return _plain_times(index)
    if (axis := _counting_periods(ax)) is not None:
        return _as_periods(index, axis)
    times = _plain_times(index.tz_convert(None) if _has_zone(ax, index) else index)
    # Given dates, matplotlib 3.10 and later would swap pandas' converter for their own, and warn.
    converter = ax.xaxis.get_converter() if hasattr(ax.xaxis, "get_converter") else None
    by_pandas = type(converter).__module__.startswith("pandas")
    return np.asarray(ax.convert_xunits(times)) if by_pandas else times


def _as_periods(index: Any, axis: Any) -> np.ndarray:
    """Count pandas' periods, with fractions if several times lie in one."""
    if isinstance(index, pd.TimedeltaIndex):
        return as_counts(index)
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index.tz_localize(None)
    counts = np.asarray(axis.convert_units(dates.to_numpy()), dtype=float)
    if np.diff(counts).all() or isinstance(axis.freq, pd.offsets.BusinessDay) or axis.freq == "B":
        return counts
    periods = dates.to_period(axis.freq)
    starts = periods.to_timestamp()
    return counts + np.asarray((dates - starts) / ((periods + 1).to_timestamp() - starts))


def _plain_times(index: pd.Index) -> np.ndarray:
    if isinstance(index, pd.PeriodIndex):
        if len(index) and (index.year.min() < 1 or index.year.max() > 9999):
            # Matplotlib's dates stop at these years, so use decimal years.
            return np.asarray(index.year + (index.asfreq("D", "start").day_of_year - 1) / 365.25)
        return index.to_timestamp().to_numpy()
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).to_numpy()
    return index.to_numpy()


def plain(text: object) -> str:
    """Escape a user's label, which matplotlib would otherwise read as mathematics."""
    return str(text).replace("$", r"\$")


def time_label(index: pd.Index) -> str:
    """Name the time axis as the user did."""
    return plain(index.name or "time")


def legend(ax: Axes, columns: int = 4) -> None:
    """Put a small legend above the axes, where it hides no data."""
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    ax.legend(**place, ncols=columns, frameon=False, fontsize="small", columnspacing=1.2)


def grid(ax: Any, rows: int) -> list[Axes]:
    """Return the caller's axes, or a new figure's in two columns, row by row."""
    if ax is not None:
        return panels(ax, 2 * rows)
    import matplotlib.pyplot as plt

    axes = plt.subplots(rows, 2, figsize=(10, 2.7 * rows), layout="constrained")[1]
    for one in axes.flat:
        one.spines[["top", "right"]].set_visible(False)
    return list(axes.flat)


def time_axis(ax: Axes, index: pd.Index) -> None:
    """Name the time axis, and keep its dates short enough for a narrow panel."""
    ax.set_xlabel(time_label(index))
    if _counting_periods(ax) is not None or _has_zone(ax, index):
        return  # only the ticks that it has can read it
    if _plain_times(index[:1]).dtype.kind == "M":
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=8))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    elif index.dtype.kind == "i":
        ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))


def whole_ticks(ax: Axes, label: str) -> None:
    """Name an axis of lags or horizons."""
    ax.set_xlabel(label)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def curve_label(name: str) -> str:
    """Write a quantity's name as it appears on an axis."""
    return {
        "d": "memory d(u)",
        "sigma": "scale σ(u)",
        "variance": "variance",
        "autocorrelation": "lag-1 autocorrelation",
    }.get(name, f"{name}(u)")


def band_label(prob: float, kind: str = "credible band") -> str:
    """Name a band by its probability."""
    return f"{100 * prob:g}% {kind}"


def draw_band(
    ax: Axes,
    table: pd.DataFrame,
    *,
    colour: str = BLUE,
    line: str | None = None,
    band: str | None = None,
    width: float = 1.5,
) -> None:
    """Draw a table's `mean` between its `lower` and `upper`; `line` and `band` label the two."""
    x = time_values(table.index, ax)
    ax.fill_between(x, table["lower"], table["upper"], color=colour, alpha=0.22, lw=0, label=band)
    ax.plot(x, table["mean"], color=colour, lw=width, label=line)
