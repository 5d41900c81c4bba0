"""A layout as a PyMC model: the posterior of `density`, in PyTensor."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from lsbayes.checks import Array
from lsbayes.curves.gp import matern_sd
from lsbayes.curves.terms import Wiggle
from lsbayes.inference.coefficients import coefficients
from lsbayes.inference.density import modes
from lsbayes.inference.layout import Layout, Parameter, Piece, Polytope
from lsbayes.kernels import FIRST_LAG, MEAN, MEMORY, SIGMA
from lsbayes.kernels.parameters import LINEAR_UP_TO
from lsbayes.kernels.stability import from_partials, stable_cycles
from lsbayes.likelihoods.distribution import LocallyStationary
from lsbayes.likelihoods.ops import KernelOp, Tensor


def build(layout: Layout) -> pm.Model:
    """Write out the priors, the curves and the likelihood."""
    with pm.Model(coords={"time": layout.record.axis.index}) as model:
        values: dict[str, Tensor] = {}
        for polytope in layout.polytopes:
            values |= _in_polytope(layout, polytope)
        for name, parameter in layout.parameters.items():
            if parameter.prior is not None and name not in values:
                values[name] = pt.atleast_1d(_variable(parameter))
        wiggles = {p.name: _wiggle(layout, p, values) for p in layout.pieces if p.scale}
        for name, found in coefficients(layout, values, pt).items():
            pm.Deterministic(f"{name}_coef", found)

        curves = [_curve(layout, row, values | wiggles) for row in range(len(layout.names))]
        for group in layout.groups:
            if group.guard == "partials":
                curves[group.rows] = from_partials(curves[group.rows], group.sign)
            elif group.guard == "wall":
                rows = pt.stack([pt.broadcast_to(c, (layout.length,)) for c in curves[group.rows]])
                stable = IsStable(group.sign, group.period)(rows)
                pm.Potential(f"{group.kind}_stable", pt.switch(stable, 0.0, -np.inf))
        for row in filter(layout.varies, range(len(curves))):
            pm.Deterministic(layout.names[row], curves[row], dims="time")

        split = FIRST_LAG + layout.form.p
        LocallyStationary(
            "y",
            mean=curves[MEAN],
            d=curves[MEMORY],
            sigma=curves[SIGMA],
            ar=curves[FIRST_LAG:split],
            ma=curves[split:],
            likelihood=layout.likelihood,
            period=layout.form.period,
            observed=layout.y,
            dims="time",
        )
    return model


def _variable(parameter: Parameter) -> Tensor:
    assert parameter.prior is not None
    standard, family = parameter.prior._standard(), getattr(pm, parameter.prior.family)
    name, shape = parameter.name, parameter.shape

    def shaped(value: Any) -> Array:
        return np.broadcast_to(value, parameter.size).reshape(shape).astype(float)

    low, high = shaped(parameter.low), shaped(parameter.high)
    arguments = {key: shaped(value) for key, value in parameter.prior.parameters}
    if family is pm.Uniform:
        return family(name, low, high)
    if np.all(low == standard.low) and np.all(high == standard.high):
        return family(name, **arguments)
    upper = high if np.isfinite(high).all() else None
    return pm.Truncated(name, family.dist(**arguments), lower=low, upper=upper)


def _in_polytope(layout: Layout, polytope: Polytope) -> dict[str, Tensor]:
    """Declare a curve's coefficients as one vector, whose transform keeps the curve in range."""
    members = [layout.parameters[name] for name in polytope.names]
    priors = [member.prior for member in members if member.prior]
    sizes = [member.size for member in members]

    def joined(values: list[Any]) -> Array:
        return np.concatenate([*map(np.broadcast_to, values, sizes)], dtype=float)

    start, step = joined([m.start for m in members]), joined([m.step for m in members])
    vector = getattr(pm, priors[0].family)(
        f"{polytope.names[0].split('_')[0]}_linear",
        **{
            key: joined([dict(p.parameters)[key] for p in priors])
            for key, _ in priors[0].parameters
        },
        default_transform=Gauge(start, step, polytope.normals),
        initval=start,
    )
    parts = [vector[stop - size : stop] for size, stop in zip(sizes, np.cumsum(sizes), strict=True)]
    for member, part in zip(members, parts, strict=True):
        pm.Deterministic(member.name, part.reshape(member.shape))
    return dict(zip(polytope.names, parts, strict=True))


def _wiggle(layout: Layout, piece: Piece, values: dict[str, Tensor]) -> Tensor:
    """Declare a wiggle's coefficients, partly centred as in `kernels.parameters`."""
    assert isinstance(piece.term, Wiggle) and piece.scale
    (rotation, information), sd = modes(layout, piece), values[piece.scale]
    if piece.lengthscale:
        sd = sd * matern_sd(piece.term.frequencies, values[piece.lengthscale])
    spread = pt.sqrt(1 + information * sd**2)
    raw = pm.Normal(f"{piece.name}_raw", 0, spread, shape=piece.term.size)
    return sd * pm.Deterministic(piece.name, pt.dot(rotation, raw / spread))


def _curve(layout: Layout, row: int, values: dict[str, Tensor]) -> Any:
    quantity, pieces = layout.quantities[row], layout.pieces_of(row)
    if not quantity.free:
        return np.asarray(quantity.curve)
    joined = pt.concatenate([values[piece.name] for piece in pieces])
    if not layout.varies(row):
        return joined[0]
    # As data, a basis stays out of the key under which PyTensor caches compiled code.
    design = pm.Data(f"{quantity.role.name}_basis", layout.design(pieces))
    total = pt.specify_shape(pt.dot(design, joined), (layout.length,))
    return quantity.role.linked(total, pt)


class Gauge(Transform):
    """The map of `kernels.parameters` between a polytope and the whole space."""

    name, ndim_supp = "gauge", 1

    def __init__(self, start: Array, step: Array, normals: Array) -> None:
        self.start, self.step, self.normals = start, step, normals

    def _excess(self, x: Tensor) -> Tensor:
        """Return how far r lies past the linear part, as a share of what is left up to 1."""
        r = pt.max(pt.dot(x, self.normals.T), axis=-1, keepdims=True)
        return pt.maximum(r - LINEAR_UP_TO, 0) / (1 - LINEAR_UP_TO)

    def _stretch(self, x: Tensor, bend: Callable[[Tensor], Tensor]) -> Tensor:
        excess, rest = self._excess(x), 1 - LINEAR_UP_TO
        return (LINEAR_UP_TO + rest * bend(excess)) / (LINEAR_UP_TO + rest * excess)

    def forward(self, value: Tensor, *_: Any) -> Tensor:
        """Leave the polytope."""
        v = (value - self.start) / self.step
        return v * self._stretch(v, pt.arctanh)

    def backward(self, value: Tensor, *_: Any) -> Tensor:
        """Enter it."""
        return self.start + self.step * value * self._stretch(value, pt.tanh)

    def log_jac_det(self, value: Tensor, *_: Any) -> Tensor:
        """Return the log Jacobian of `backward`."""
        sideways = (len(self.start) - 1) * pt.log(self._stretch(value, pt.tanh))
        radial = pt.log1p(-(pt.tanh(self._excess(value)) ** 2))
        return (sideways + radial)[..., 0] + np.log(self.step).sum()


class IsStable(KernelOp):
    """Whether coefficients of shape (lags, times) are stable throughout."""

    __props__ = ("sign", "period")
    itypes, otypes = [pt.dmatrix], [pt.bscalar]

    def __init__(self, sign: int, period: int) -> None:
        self.sign, self.period = sign, period

    @property
    def kernel(self) -> Callable[..., Any]:
        """The test of each cycle."""
        return stable_cycles

    def example(self) -> tuple[Any, ...]:
        """Return coefficients, the sign and the period."""
        return np.empty((0, 0)), self.sign, self.period

    def implementation(self, kernel: Callable[..., Any]) -> Callable[..., Any]:
        """Run the kernel."""
        sign, period = self.sign, self.period
        return lambda rows: np.asarray(kernel(rows.copy(), sign, period).all(), np.int8)

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        """Declare that no gradient passes."""
        return [[False]]
