"""Coordinates in which a posterior's long tails are straight, and about as short as a Gaussian's.

Some are known to come. Sigma gives way as noise grows, and soars as the df of a t nears 2, or as
α + β of GARCH nears 1. The mean is set loose as d nears 1/2, and takes its seasons with it. So each
of those parameters drives one layer of `kernels.warp`, which is fitted to its ridge. A poor fit
costs time, and changes no result.
"""

from typing import Self

import numpy as np
from scipy import interpolate, special

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.inference import ridges
from lsbayes.inference.ridges import Station
from lsbayes.inference.target import Density
from lsbayes.kernels import warp as kernel
from lsbayes.kernels.algebra import product, solve_upper, triangular_factor
from lsbayes.kernels.native import Callback
from lsbayes.kernels.warp import REACH, Layers
from lsbayes.laws.garch import ALPHA, BETA

_CELLS = 18  # each is half an SD of the driver
_KNOTS = np.linspace(-1, 1, _CELLS + 3) * REACH * (1 + 2 / _CELLS)
_TRUSTED = 4.0  # SDs of the driver; beyond them its map goes on straight
_FINE = 1000  # the values of a driver at which its marginal density is summed
_BEYOND = 10.0  # nats, by which that density is followed past the last stations
_NARROWEST = 1e-9  # a cell, in the sampler's units
_FEWEST_STATIONS = 4
_MOST_PARAMETERS = 120  # a layer's cost grows as the square, and that of fitting it as the cube


class Warped(Density):
    """The density of w, where some `layers` take w to the x of another. There may be none."""

    def __init__(self, inner: Callback, size: int, layers: Layers | None = None) -> None:
        self.inner, self.size, self.layers = inner, size, layers
        self._callback = self.around(inner)

    @classmethod
    def fitted(cls, target: Density, peak: Array, drivers: list[int], cores: int | None) -> Self:
        """Straighten a posterior along each of some coordinates in turn, starting from a peak."""
        density = cls(target.callback(), target.size)
        for driver in drivers:
            stations = ridges.follow(density, peak, driver, cores)
            if len(stations) < _FEWEST_STATIONS:
                continue
            try:
                layers = Layers(*(np.array([field]) for field in _layer(stations, driver)))
            except ValueError:  # a ridge too sharp for a spline, as where sigma falls to nothing
                continue
            if density.layers:
                pairs = zip(layers, density.layers, strict=True)
                layers = Layers._make(np.concatenate(pair) for pair in pairs)
            straighter, middle = cls(density.inner, density.size, layers), np.zeros(density.size)
            if np.isfinite(straighter(middle)[0]):
                density, peak = straighter, middle
        return density

    def __call__(self, x: Array) -> tuple[float, Array]:
        """Return the log density, and its gradient in w."""
        return self._callback(x)

    def callback(self) -> Callback:
        """Return it in compiled form."""
        return self._callback

    def around(self, inner: Callback) -> Callback:
        """Put any density of x, such as a stand-in, behind the same layers."""
        if not self.layers:
            return inner
        return Callback(kernel.density, (tuple(self.layers), inner.handle), inner)

    def unwarped(self, points: Array) -> tuple[Array, Array]:
        """Take points w, of shape (..., size), to x. Return the log Jacobians too."""
        x = np.array(points, order="C")
        if not self.layers:
            return x, np.zeros(x.shape[:-1])
        log_jacobians = kernel.unwarp(x.reshape(-1, self.size), tuple(self.layers))
        return x, log_jacobians.reshape(x.shape[:-1])

    def near(self, x: Array) -> Array:
        """Return a w that leads to about this x, or else to the middle of the posterior."""
        for driver, shifts, matrices in reversed([*zip(*self.layers or (), strict=True)]):
            v = interpolate.make_interp_spline(shifts[:, driver], _KNOTS, k=1)(x[driver])
            shift = interpolate.make_interp_spline(_KNOTS, shifts, k=1)(v)
            matrix = interpolate.make_interp_spline(_KNOTS, matrices, k=1)(v)
            matrix[driver, driver] = 1.0
            x = solve_upper(matrix[::-1, ::-1], (x - shift)[::-1])[::-1].copy()
            x[driver] = v
        return x if np.isfinite(self(x)[0]) else np.zeros(self.size)


def drivers(design: Design) -> list[int]:
    """Return the coordinates along which a long tail is likely, in the order to straighten them."""
    if len(design.sites) > 1 or not 1 < design.size <= _MOST_PARAMETERS:
        return []
    layout = design.shared
    names = ["noise_level", BETA, ALPHA, layout.form.law.tail_index]
    if "d" in layout.estimated and not layout.likelihood.from_rest:
        names += ["mean_level"] if layout.varies("d") else ["mean_level", "d_level"]
    free = [name for name in names if name is not None and name in design.parameters]
    return [design.slices[name].start for name in free if design.parameters[name].size == 1]


def _layer(stations: list[Station], driver: int) -> tuple[int, Array, Array]:
    """Return the fields of `Layers` that take a unit Gaussian onto a ridge, up to a linear map."""
    points, roots, _, log_marginal = map(np.array, zip(*stations, strict=True))
    along = points[:, driver]
    places = _quantiles(along, log_marginal)
    if not np.diff(places).min() > _NARROWEST:
        raise ValueError("The driver's density has no width.")
    within = np.clip(places, along[0], along[-1])
    ridge = interpolate.Akima1DInterpolator(along, points, method="makima")
    shifts = ridge(within) + (places - within)[:, None] * ridge(within, 1)
    shifts[:, driver] = places
    # Cholesky's factors, over that in the middle, so that each w stays close to one parameter.
    factors = np.array([triangular_factor(np.delete(root, driver, 0).T) for root in roots])
    middle = factors[np.abs(along - np.median(places)).argmin()]
    inverse = solve_upper(middle, np.eye(len(middle)))
    ratios = [product(inverse, factor).T for factor in factors]
    matrices = interpolate.PchipInterpolator(along, ratios)(within)
    # They level off, so that no diagonal can reach 0.
    matrices[:2], matrices[-2:] = matrices[2], matrices[-3]
    return driver, shifts, np.insert(np.insert(matrices, driver, 0, axis=1), driver, 0, axis=2)


def _quantiles(along: Array, log_density: Array) -> Array:
    """Return the values with as much of a density below as a unit Gaussian has below each knot."""
    # Past each end it falls exponentially, and by at least a nat in a stride.
    falls = np.maximum(log_density[[1, -2]] - log_density[[0, -1]], 1.0)
    low, high = along[[0, -1]] + _BEYOND * (along[[0, -1]] - along[[1, -2]]) / falls
    logs = np.r_[log_density[0] - _BEYOND, log_density, log_density[-1] - _BEYOND]
    grid = np.linspace(low, high, _FINE)
    curve = interpolate.Akima1DInterpolator(np.r_[low, along, high], logs, method="makima")
    masses = special.softmax(curve(grid))
    trusted = _KNOTS[np.abs(_KNOTS) <= _TRUSTED]
    quantiles = np.interp(special.ndtr(trusted), np.cumsum(masses) - masses / 2, grid)
    return interpolate.make_interp_spline(trusted, quantiles, k=1)(_KNOTS)
