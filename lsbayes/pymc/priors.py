"""A layout's parameters as PyMC variables that can be both scored and drawn.

A prior that is cut to a range, or to where the curves are in range and stable, is none of PyMC's
distributions. Such a variable takes its draws from one hidden draw of all the parameters.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.distributions.transforms import Interval
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import Transform
from pymc.pytensorf import floatX

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.design.parameters import Jumping, Parameter, Piece, Polytope
from lsbayes.inference.tables import Eigenbasis
from lsbayes.kernels.curves.parameters import shrinkage
from lsbayes.kernels.curves.polytope import squeezed
from lsbayes.posterior.priors import central, prior_vectors
from lsbayes.pymc.ops import PythonOp, Tensor

_STEP = 0.1  # of a lag's usual move, so that PyMC's jitter seldom leaves the stable region


class PriorDraw(PythonOp):
    """The vector of all parameters that a seed draws from the priors."""

    itypes = (pt.lscalar,)
    otypes = (pt.dvector,)

    def __init__(self, design: Design) -> None:
        self.design = design

    def run(self, seed: Any) -> tuple[Array]:
        """Draw by rejection."""
        return (prior_vectors(self.design, 1, np.random.default_rng(int(seed)))[0],)


class CutRV(SymbolicRandomVariable):
    """Some entries of a `PriorDraw`. Its second input serves only its transform."""

    extended_signature = "(k),(m)->()"
    density: Callable[[Tensor], Tensor]
    start: Array


@_logprob.register(CutRV)
def _logp(op: CutRV, values: Any, *_: Any, **__: Any) -> Tensor:
    return op.density(values[0])


@_support_point.register(CutRV)
def _start(op: CutRV, *_: Any) -> Tensor:
    return pt.as_tensor(op.start)


class Variables(dict[str, Tensor]):
    """Declares parameters in the current model, and holds each as a vector."""

    def __init__(self, design: Design, bases: Mapping[str, Eigenbasis]) -> None:
        self.design, self._bases, self._start = design, bases, central(design)
        rejected = design.shared.rejected
        seed = pt.random.shared_rng(seed=None).integers(0, 2**62)[1]
        self._joint = PriorDraw(design)(seed)
        for polytope in design.polytopes:
            self._polytope(polytope)
        pieces = [piece for piece in design.pieces if piece.quantity in rejected]
        tied = {name for p in pieces for name in (p.name, p.scale, p.lengthscale)}
        tied |= {jumps.rate for jumps in design.jumping.values() if jumps.quantity in rejected}
        tied |= {*design.alpha_of.values()}
        for name, parameter in design.parameters.items():
            if alpha := design.alpha_of.get(name):
                self[name] = pt.atleast_1d(self._beta(parameter, self[alpha]))
            elif parameter.prior is not None and name not in self:
                self[name] = pt.atleast_1d(self._ordinary(parameter, name in tied))
        for piece in (piece for piece in design.pieces if piece.scale):
            self[piece.name] = self._random_effect(piece)
        for jumping in design.jumping.values():
            self._add_jumps(jumping)

    def _add_jumps(self, jumping: Jumping) -> None:
        for name in (jumping.times, jumping.sizes):
            member, transform = (
                self.design.parameters[name],
                AffineTransform(np.zeros(1), np.ones(1)),
            )
            self[name] = self._cut(name, [member], _unit_gaussian, transform)

    def _ordinary(self, parameter: Parameter, tied: bool) -> Tensor:
        assert parameter.prior is not None
        standard, family = parameter.prior.standard(), getattr(pm, parameter.prior.family)
        low, high = parameter.shaped(parameter.low), parameter.shaped(parameter.high)
        if family is pm.Uniform and not tied:
            return family(parameter.name, floatX(low), floatX(high))
        if np.all(low == standard.low) and np.all(high == standard.high) and not tied:
            return family(parameter.name, **_arguments(parameter))
        if np.isinf(low).any():
            start = parameter.shaped(self._start[self.design.slices[parameter.name]])
            transform = AffineTransform(start, _STEP * parameter.shaped(parameter.step))
        else:
            transform = Interval(bounds_fn=lambda *_: (low, None if np.isinf(high).any() else high))
        return self._cut(parameter.name, [parameter], lambda v: _density(parameter, v), transform)

    def _beta(self, parameter: Parameter, alpha: Tensor) -> Tensor:
        """Declare GARCH's beta, whose transform keeps it below 1 - alpha."""
        low, high = parameter.shaped(parameter.low), parameter.shaped(parameter.high)
        transform = Interval(bounds_fn=lambda _, alpha: (low, pt.minimum(high, 1 - alpha[0])))
        density = partial(_density, parameter)
        return self._cut(parameter.name, [parameter], density, transform, given=alpha)

    def _polytope(self, polytope: Polytope) -> None:
        """Declare a curve's coefficients as one vector, whose transform keeps it in range."""
        members = [self.design.parameters[name] for name in polytope.names]
        start, step = (np.hstack([getattr(m, key) for m in members]) for key in ("start", "step"))
        ends = np.cumsum([member.size for member in members])
        parts = [slice(end - m.size, end) for m, end in zip(members, ends, strict=True)]

        def density(value: Tensor) -> Tensor:
            terms = [_density(m, value[at]) for m, at in zip(members, parts, strict=True)]
            inside = pt.max(pt.dot(polytope.normals, (value - start) / step)) <= 1
            return pt.switch(inside, pt.concatenate(terms), -np.inf)

        transform = PolytopeTransform(start, step, polytope.normals)
        vector = self._cut(polytope.vector, members, density, transform, shape=start.shape)
        for member, at in zip(members, parts, strict=True):
            named = pm.Deterministic(member.name, vector[at].reshape(member.shape))
            self[member.name] = pt.atleast_1d(named)

    def _random_effect(self, piece: Piece) -> Tensor:
        members, basis = [self.design.parameters[piece.name]], self._bases[piece.name]
        transform = PartialCentring(basis)
        return self._cut(piece.name, members, _unit_gaussian, transform, given=piece.sd(self))

    def _cut(
        self,
        name: str,
        members: list[Parameter],
        density: Callable[[Tensor], Tensor],
        transform: Transform,
        *,
        shape: tuple[int, ...] | None = None,
        given: Tensor | None = None,
    ) -> Tensor:
        slices, shape = self.design.slices, shape or members[0].shape
        at = slice(slices[members[0].name].start, slices[members[-1].name].stop)
        inputs = [self._joint, pt.ones(1, "float64") if given is None else given]
        inner = [tensor.type() for tensor in inputs]
        op = CutRV(inputs=inner, outputs=[floatX(inner[0][at].reshape(shape))])
        op.density, op.start = density, self._start[at].reshape(shape)
        family = members[0].prior.family if members[0].prior else "Normal"
        op._print_name = family, rf"\operatorname{{{family}}}"
        model = pm.modelcontext(None)
        return model.register_rv(op(*inputs), name, default_transform=InFloatX(transform))


def _unit_gaussian(value: Tensor) -> Tensor:
    return pm.logp(pm.Normal.dist(), value)


def _arguments(parameter: Parameter) -> dict[str, Array]:
    assert parameter.prior is not None
    return {key: parameter.shaped(value) for key, value in parameter.prior.parameters}


def _density(parameter: Parameter, value: Tensor) -> Tensor:
    """Return the log density of a prior that is cut to the parameter's own range."""
    assert parameter.prior is not None
    whole = pm.logp(getattr(pm, parameter.prior.family).dist(**_arguments(parameter)), value)
    standard = parameter.prior.standard()
    kept = parameter.log_mass - parameter.prior.log_mass(standard.low, standard.high)
    inside = (parameter.shaped(parameter.low) <= value) & (
        value <= parameter.shaped(parameter.high)
    )
    return pt.switch(inside, whole - parameter.shaped(kept), -np.inf)


class InFloatX(Transform):
    """A transform whose results have PyTensor's `floatX`, which PyMC's samplers insist on."""

    def __init__(self, inner: Transform) -> None:
        self.inner, self.name, self.ndim_supp = inner, inner.name, inner.ndim_supp

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        """Go to the sampler's space."""
        return self.inner.forward(value, *inputs).astype(value.dtype)

    def backward(self, value: Tensor, *inputs: Any) -> Tensor:
        """Come back."""
        return self.inner.backward(value, *inputs).astype(value.dtype)

    def log_jac_det(self, value: Tensor, *inputs: Any) -> Tensor:
        """Return the log Jacobian of `backward`."""
        return self.inner.log_jac_det(value, *inputs)


class AffineTransform(Transform):
    """A change of origin and of unit."""

    name = "affine"

    def __init__(self, start: Array, step: Array) -> None:
        self.start, self.step = start, step

    def forward(self, value: Tensor, *_: Any) -> Tensor:
        """Go to the sampler's space."""
        return (value - self.start) / self.step

    def backward(self, value: Tensor, *_: Any) -> Tensor:
        """Come back."""
        return self.start + self.step * value

    def log_jac_det(self, value: Tensor, *_: Any) -> Tensor:
        """Return the log Jacobian of `backward`."""
        return pt.zeros_like(value) + np.log(self.step)


class PolytopeTransform(AffineTransform):
    """The map of `kernels.curves.polytope`, about a starting point."""

    name = "polytope"
    ndim_supp = 1

    def __init__(self, start: Array, step: Array, normals: Array) -> None:
        self.start, self.step, self.normals = start, step, normals

    def forward(self, value: Tensor, *_: Any) -> Tensor:
        """Leave the polytope."""
        return squeezed(super().forward(value), self.normals, pt, inverse=True)[0]

    def backward(self, value: Tensor, *_: Any) -> Tensor:
        """Enter it."""
        return super().backward(squeezed(value, self.normals, pt)[0])

    def log_jac_det(self, value: Tensor, *_: Any) -> Tensor:
        """Return the log Jacobian of `backward`."""
        return squeezed(value, self.normals, pt)[1] + np.log(self.step).sum()


class PartialCentring(Transform):
    """The map of `kernels.curves.parameters` for a random effect, whose SD is an input."""

    name = "centred"
    ndim_supp = 1

    def __init__(self, basis: Eigenbasis) -> None:
        self.rotation, self.information = basis

    def forward(self, value: Tensor, _: Tensor, sd: Tensor) -> Tensor:
        """Go to the sampler's space."""
        return pt.dot(value, self.rotation) / shrinkage(self.information, sd)

    def backward(self, value: Tensor, _: Tensor, sd: Tensor) -> Tensor:
        """Come back."""
        return pt.dot(value * shrinkage(self.information, sd), self.rotation.T)

    def log_jac_det(self, value: Tensor, _: Tensor, sd: Tensor) -> Tensor:
        """Return the log Jacobian of `backward`."""
        return pt.log(shrinkage(self.information, sd)).sum()
