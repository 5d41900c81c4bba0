"""Which curves have seasons, and which have nothing else."""

from lsbayes.curves import Constant, Product, Shape, shapes
from lsbayes.design.layout import Layout
from lsbayes.design.spec import Spec, curves_of

_MOST_CYCLES = 25  # that a figure can show


def seasonal(model: Spec) -> bool:
    """Tell whether any curve of a model has a cycle."""
    return any(part.cycle_steps for curve in curves_of(model).values() for part in shapes(curve))


def cycles(layout: Layout, name: str) -> list[float]:
    """Return the length, in steps, of each cycle in a curve."""
    return [part.cycle_steps for part in _parts(layout, name) if part.cycle_steps]


def crowded(lengths: list[float], steps: int) -> bool:
    """Tell whether so many steps hold too many of the longest of some cycles to be drawn."""
    return steps > _MOST_CYCLES * max(lengths, default=steps)


def repeats(layout: Layout, name: str) -> float | None:
    """Return the length of its longest cycle, if a curve has cycles and cannot drift."""
    steady = all(isinstance(part, Constant) or repeat_of(part) for part in _parts(layout, name))
    return max(cycles(layout, name), default=None) if steady else None


def repeat_of(part: Shape) -> float | None:
    """Return the same for one part of a sum."""
    return None if isinstance(part, Product) else part.cycle_steps


def _parts(layout: Layout, name: str) -> list[Shape]:
    tied = layout.tied_to(name, "partials")
    return [part for other in tied for part in shapes(layout.quantities[other].curve)]
