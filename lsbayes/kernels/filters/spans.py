"""Samples that are means over spans.

One more state, a, adds up the process x over the open span. Each step maps the pair (a, x) to the
next a and to what may be observed, o:

    a <- γ a + β x,    o = δ a + α x.

Where a sample ends, γ = 0 and δ = 1. Elsewhere γ = 1 and δ = 0, and o is x itself. The adjoint is
the same map with that matrix transposed.
"""

from lsbayes.checks import Array
from lsbayes.kernels.simd import inline
from lsbayes.series.sampling import CARRIED, CLOSING

type Map = tuple[float, float, float, float]  # γ, β, δ, α


@inline
def present(marks: Array) -> bool:
    """Tell whether `Sampling.marks` has any spans."""
    return len(marks) > 1


@inline
def at(marks: Array, t: int) -> Map:
    """Return the map of a step. Before the record no sample ends, and after it one always does."""
    if t < 0:
        return 1.0, 0.0, 0.0, 1.0
    if t >= marks.shape[1]:
        return 0.0, 0.0, 1.0, 1.0
    if marks[CLOSING, t]:
        return 0.0, marks[CARRIED, t], 1.0, marks[CLOSING, t]
    return 1.0, marks[CARRIED, t], 0.0, 1.0


@inline
def transposed(pair: Map) -> Map:
    """Return the map of the adjoints."""
    return pair[0], pair[2], pair[1], pair[3]


@inline
def means(pair: Map, a: float, x: float) -> tuple[float, float]:
    """Map the two means."""
    return pair[0] * a + pair[1] * x, pair[2] * a + pair[3] * x


@inline
def covariances(pair: Map, aa: float, ax: float, xx: float) -> tuple[float, float, float]:
    """Map the variance of a, its covariance with x, and the variance of x."""
    (a_a, o_a), (a_x, o_x) = means(pair, aa, ax), means(pair, ax, xx)
    return means(pair, a_a, a_x)[0], means(pair, o_a, o_x)[0], means(pair, o_a, o_x)[1]
