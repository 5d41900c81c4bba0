"""Any curve by its name, which includes two that follow from the others.

Those are the local variance and lag-1 autocorrelation of the process, without its noise.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import special

from lsbayes.checks import Array, fits_in_memory
from lsbayes.curves import Shape, shapes
from lsbayes.design import seasons
from lsbayes.design.layout import Layout
from lsbayes.design.parameters import Piece
from lsbayes.errors import InputError
from lsbayes.kernels.autocovariance import first_two
from lsbayes.likelihoods import Kalman, Truncated
from lsbayes.likelihoods.form import STATIONARY
from lsbayes.posterior.bands import Span
from lsbayes.posterior.site import SiteDraws
from lsbayes.series.sampling import PLAIN, START, Sampling

DERIVED = "variance", "autocorrelation"


def sources(layout: Layout, name: str) -> list[str]:
    """Name the quantities on whose own curves a curve depends."""
    if name not in DERIVED:
        return layout.tied_to(name, "partials")
    lags = [lag for group in layout.groups for lag in group.names]
    return ["d", *lags, "sigma"] if name == "variance" else ["d", *lags]


def varies(layout: Layout, name: str) -> bool:
    """Tell whether a curve can change with time by way of something that is estimated."""
    return any(map(layout.varies, sources(layout, name)))


def is_steady(layout: Layout, name: str) -> bool:
    """Tell whether a curve is the same at all times, in every draw."""
    fixed = (layout.quantities[source].curve for source in sources(layout, name))
    steady = not (varies(layout, name) or any(isinstance(curve, tuple) for curve in fixed))
    return steady and not (name in DERIVED and _has_seasons(layout))


def cycles(layout: Layout, name: str) -> list[float]:
    """Return the length, in steps, of each cycle that bears on a curve."""
    return [cycle for source in sources(layout, name) for cycle in seasons.cycles(layout, source)]


def repeats(layout: Layout, name: str) -> float | None:
    """Return the length of its longest cycle, if a curve has cycles and cannot drift."""
    moving = [source for source in sources(layout, name) if layout.varies(source)]
    lengths = [seasons.repeats(layout, source) or 0 for source in moving]
    return max(lengths) if lengths and all(lengths) else None


def moving_pieces(layout: Layout, name: str) -> list[Piece]:
    """List the pieces by which a curve can change with time."""
    pieces = (piece for source in sources(layout, name) for piece in layout.pieces_of(source))
    return [piece for piece in pieces if not _is_constant(piece)]


def drifting_pieces(layout: Layout, name: str) -> list[Piece]:
    """List those that move it over the years, and not with seasons or covariates."""
    return [piece for piece in moving_pieces(layout, name) if not _is_rhythm(layout, piece)]


def drifting_parts(layout: Layout, name: str) -> list[Shape]:
    """List the parts that they belong to."""
    pieces = drifting_pieces(layout, name)
    return list(dict.fromkeys(shapes(layout.quantities[p.quantity].curve)[p.part] for p in pieces))


def curve(draws: SiteDraws, name: str) -> Span:
    """Return the draws of a curve."""
    if name not in DERIVED:
        return partial(draws.curve, name)
    if _has_seasons(draws.layout):
        whole = _through_the_seasons(draws, name)
        return lambda start, stop: whole[:, start:stop]
    return partial(_frozen, draws, name)


def at(draws: SiteDraws, name: str, positions: NDArray[np.int64]) -> Array:
    """Return them at a few positions, as (draws, positions)."""
    if name not in DERIVED:
        return draws.at(positions)[name]
    span = curve(draws, name)
    return np.hstack([span(position, position + 1) for position in positions])


def drift(draws: SiteDraws, name: str, step: int = 1) -> Span:
    """Return those at every `step`, with its seasons and covariates at their average effect."""
    pieces = (piece for piece in draws.layout.pieces if _is_rhythm(draws.layout, piece))
    still = {p.name: stilled(p, draws.values[p.name]) for p in pieces}
    draws = replace(draws, values={**draws.values, **still})
    if name in DERIVED:
        return partial(_frozen, draws, name, step=step)
    return partial(draws.curve, name, step=step)


def _is_constant(piece: Piece) -> bool:
    return piece.is_level and piece.term.size == 1


def _is_rhythm(layout: Layout, piece: Piece) -> bool:
    part = shapes(layout.quantities[piece.quantity].curve)[piece.part]
    return bool(part.cycle_steps or part.all_drivers) and not _is_constant(piece)


def stilled(piece: Piece, values: Array) -> Array:
    """Return values under which a piece stays at its average. Only a level is not centred."""
    return np.broadcast_to(values.mean(axis=1, keepdims=True) * piece.is_level, values.shape)


def _has_seasons(layout: Layout) -> bool:
    """Tell whether the process remembers a past under other coefficients, or another sigma."""
    remembers = layout.form.memory or layout.groups
    seasonal = cycles(layout, "variance")
    return bool(remembers and seasonal) and not isinstance(layout.likelihood, Truncated)


def _frozen(draws: SiteDraws, name: str, start: int, stop: int, step: int = 1) -> Array:
    """Return the moments of the stationary process that has each time's coefficients."""
    layout, shape = draws.layout, (len(draws), len(range(start, stop, step)))
    steady = all(is_steady(layout, source) for source in sources(layout, "autocorrelation"))
    d, *lags = (
        draws.curve(source, start, start + 1 if steady else stop, step=step)
        for source in sources(layout, "autocorrelation")
    )
    wandering = d >= STATIONARY
    if name == "variance":
        _refuse_wandering(wandering)
    d = np.where(wandering, 0, d)
    if lags:
        by_lag = np.reshape(lags, (len(lags), -1)).T
        ar, ma = (part.copy() for part in np.split(by_lag, [layout.form.p], axis=1))
        variance, covariance = first_two(d.ravel(), ar, ma).reshape(2, *d.shape)
    else:
        variance = special.gamma(1 - 2 * d) * special.rgamma(1 - d) ** 2
        covariance = variance * d / (1 - d)
    if name == "variance":
        return variance * draws.curve("sigma", start, stop, step=step) ** 2
    return np.broadcast_to(np.where(wandering, 1.0, covariance / variance), shape)


def _refuse_wandering(wandering: NDArray[np.bool_]) -> None:
    if wandering.any():
        raise InputError(
            f"d reaches 1/2 in {wandering.any(axis=1).mean():.1%} of the draws, and such a process "
            'wanders without a finite variance. Ask about "sigma", the size of its shocks.'
        )


def _through_the_seasons(draws: SiteDraws, name: str) -> Array:
    """Take the moments from a filter that sees no data, as (draws, times).

    The covariance of two neighbours follows from the variance of their mean.
    """
    layout, length = draws.layout, len(draws.y)
    fits_in_memory("draws x time", len(draws) * length, "Take fewer draws.")
    if layout.form.nonstationary:
        _refuse_wandering(draws.curve("d", 0, length) >= STATIONARY)
    own = layout.likelihood
    kalman = Kalman(scale="shocks" if own.from_rest else getattr(own, "scale", None))
    form = layout.form._replace(nonstationary=False)
    single, *paired = (
        kalman.make_filter(length, form._replace(sampling=sampling)).linear
        for sampling in (PLAIN, _pairs(length, 1), _pairs(length, 2))
    )
    out, unseen = np.empty((len(draws), length)), np.full(length, np.nan)

    def moments(at: int, curves: Array) -> None:
        if form.noise:
            curves[form.at("noise")] = 0
        out[at] = variance = single.predict(unseen, curves)[1]
        if name == "autocorrelation":
            odd, even = (filter_.predict(unseen, curves)[1] for filter_ in paired)
            of_means = np.where(np.arange(length) % 2, odd, even)[1:]
            covariance = 2 * of_means - (variance[1:] + variance[:-1]) / 2
            out[at, 1:] = covariance / np.sqrt(variance[1:] * variance[:-1])
            out[at, 0] = out[at, min(cycle, length - 1)]  # the first value has no neighbour

    cycle = round(max(cycles(layout, "variance")))
    draws.for_each(moments, length)
    return out


def _pairs(length: int, first: int) -> Sampling:
    """Return samples that are means of two steps, of which the earliest ends at `first`."""
    table, steps = PLAIN.over(length), np.arange(length)
    table[START, first::2] = -1
    return Sampling(table).without((steps % 2 != first % 2) & (steps < length - 1))
