"""Spectra that change with time, as a heat map or a surface."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from lsbayes.checks import Array
from lsbayes.errors import InputError
from lsbayes.plots.style import panels, time_axis, time_label, time_values

FREQUENCY_LABEL = "frequency λ (radians per step)"
DENSITY_LABEL = "spectral density f(u, λ)"
# Lightness rises steadily along it, so it reads in grey and under colour blindness.
COLOUR_MAP = "viridis"


def frequency_axis(axis: Axis) -> None:
    """Name an axis of frequencies, and mark fractions of π if it spans enough of them."""
    axis.set_label_text(FREQUENCY_LABEL)
    low, high = axis.get_view_interval()
    if low < np.pi / 16 and high > 3:
        axis.set_ticks(np.linspace(0, np.pi, 5), ["0", "π/4", "π/2", "3π/4", "π"])


def decimal_ticks(axis: Axis, low: float, high: float) -> None:
    """Give a logarithmic axis of a few decades enough ticks to read, as plain numbers."""
    if high < 300 * low:
        steps = (1, 2, 5) if high > 8 * low else (1, 1.5, 2, 3, 5, 7)
        axis.set_major_locator(LogLocator(subs=steps) if high > 3 * low else MaxNLocator(5))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def heat_map(
    index: pd.Index,
    frequency: ArrayLike,
    density: ArrayLike,
    *,
    ax: Axes | None = None,
    label: str = DENSITY_LABEL,
) -> Axes:
    """Draw a spectrum against time and frequency, on a logarithmic colour scale.

    Parameters
    ----------
    index : pandas.Index, length m
        Increasing time labels. Each is the centre of its cells.
    frequency : array, shape (n,)
        Increasing, in radians per time step.
    density : array, shape (m, n)
        Cells that are not finite and positive are left blank.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    label : str
        The title of the colour bar.

    Returns
    -------
    matplotlib.axes.Axes
    """
    radians, shown = _drawable(index, frequency, density)
    ax = panels(ax, 1, height=3.2)[0]
    times = time_values(index, ax)
    if len(times) == 1:
        # A lone centre has no neighbour to set the width of its cell.
        step = np.timedelta64(1, "D") if times.dtype.kind == "M" else 1
        times, shown = times[0] + step * np.arange(-1, 2), np.ma.repeat(shown, 3, axis=0)
    mesh = ax.pcolormesh(
        times, radians, shown.T, shading="nearest", norm=LogNorm(), cmap=COLOUR_MAP, rasterized=True
    )
    bar = ax.figure.colorbar(mesh, ax=ax, label=label, pad=0.02)
    decimal_ticks(bar.ax.yaxis, *bar.ax.get_ylim())
    frequency_axis(ax.yaxis)
    time_axis(ax, index)
    return ax


def surface(
    index: pd.Index,
    frequency: ArrayLike,
    density: ArrayLike,
    *,
    ax: Any = None,
    label: str = DENSITY_LABEL,
) -> Axes:
    """Draw the log of a spectrum over time and frequency, in perspective.

    The arguments are those of `heat_map`, but `ax` must have ``projection="3d"``. Turn the result
    with its ``view_init`` method.
    """
    radians, shown = _drawable(index, frequency, density)
    if len(index) < 2:
        raise InputError("A surface needs spectra at two or more times. Draw a heat map.")
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=(7, 5.2), layout="constrained").add_subplot(projection="3d")
        ax.view_init(elev=25, azim=35)
        ax.set_box_aspect((1.3, 1, 0.7), zoom=0.95)
        ax.invert_xaxis()
    elif getattr(ax, "name", None) != "3d":
        raise InputError('A surface needs axes made with projection="3d".')
    times = time_values(index, ax)
    if times.dtype.kind == "M":
        ax.xaxis.update_units(times)
        times = ax.xaxis.convert_units(times)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    x, y = np.meshgrid(times, radians, indexing="ij")
    height = np.log10(shown.filled(np.nan))
    ax.plot_surface(x, y, height, cmap=COLOUR_MAP, lw=0, antialiased=False, rcount=80, ccount=80)
    ax.set(xlabel=time_label(index), ylabel=FREQUENCY_LABEL, zlabel=f"log₁₀ {label}")
    ax.xaxis.labelpad = 12
    return ax


def _drawable(
    index: pd.Index, frequency: ArrayLike, density: ArrayLike
) -> tuple[Array, np.ma.MaskedArray]:
    """Check the shapes, and mask what a logarithmic scale cannot show."""
    radians = np.asarray(frequency, dtype=np.float64)
    values = np.asarray(density, dtype=np.float64)
    if values.shape != (len(index), radians.size):
        raise InputError(
            f"density must have one row a time and one column a frequency, "
            f"{(len(index), radians.size)}, not {values.shape}."
        )
    usable = np.isfinite(values) & (values > 0)
    if not usable.any():
        raise InputError("density has no finite positive value to draw.")
    return radians, np.ma.masked_array(np.where(usable, values, 1.0), mask=~usable)
