"""Several series with correlated one-step errors, as PyTensor Ops and a PyMC variable."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import floatX
from pytensor.gradient import grad_not_implemented
from pytensor.graph.basic import Apply

from lsbayes.checks import Array
from lsbayes.kernels import MEAN, coupling
from lsbayes.likelihoods.ops import (
    Colour,
    FilterOp,
    Kernel,
    KernelOp,
    OneStepAdjoint,
    Tensor,
    refuse_second_derivatives,
)


class OneStepErrors(FilterOp):
    """The standardised one-step errors, and below them the logs of their SDs. NaN at a gap."""

    def make_node(self, series: Tensor, curves: Tensor) -> Apply:
        """Check the inputs."""
        return Apply(self, super().make_node(series, curves).inputs, [pt.dmatrix()])

    def infer_shape(self, node: Apply, shapes: Sequence[Any]) -> list[Any]:
        """Give the output two rows."""
        return [(2, *shapes[0])]

    def implementation(self, *kernels: Kernel) -> Kernel:
        """Run the filter."""
        kernel, arguments, shape = kernels[0], self.filter.arguments, self.shape()

        def errors(y: Array, curves: Array) -> Array:
            if curves.shape != shape or len(y) != shape[1]:
                raise ValueError("The curves and the series must have the same length.")
            moments = kernel(y.copy(), curves.copy(), np.empty(0), np.empty(0), *arguments)[2]
            out = np.full((2, len(y)), math.nan)
            for t in range(len(y)):
                if not math.isnan(y[t]):
                    sd = math.sqrt(moments[1, t]) if moments[1, t] > 0 else math.inf
                    z = (y[t] - moments[0, t]) / sd
                    out[0, t], out[1, t] = (
                        (z, math.log(sd)) if math.isfinite(z) else (0.0, math.inf)
                    )
            return out

        return errors

    def pullback(self, inputs: Sequence[Tensor], outputs: Any, cotangents: Any) -> list[Tensor]:
        """Run the adjoint, with the weights and pulls whose terms have these cotangents."""
        (z, log_sd), (of_z, of_log_sd) = (
            tuple(m[k] for k in (0, 1)) for m in (outputs[0], cotangents[0])
        )
        weights = pt.where(pt.isnan(z), 0, -of_log_sd)
        pulls = pt.where(pt.isnan(z), 0, (of_z + weights * z) * pt.exp(-log_sd))
        adjoint = OneStepAdjoint(self.likelihood, self.length, self.form)
        gradient = adjoint(*inputs, pt.concatenate([weights, pulls]))[0]
        return [-gradient[MEAN], gradient]


class Coupling(KernelOp):
    """`kernels.coupling.run`: the terms, then their weighted gradients in three inputs."""

    __props__ = ()

    def kernels(self) -> list[tuple[Any, ...]]:
        """Return that kernel."""
        return [(coupling.run, np.empty((0, 0)), np.empty((0, 0)), 0.0, np.empty(0))]

    def make_node(self, z: Tensor, correlation: Tensor, df: Tensor, weights: Tensor) -> Apply:
        """Take the inputs as floats."""
        inputs = [pt.as_tensor_variable(x).astype("float64") for x in (z, correlation, df, weights)]
        return Apply(self, inputs, [pt.dvector(), pt.dmatrix(), pt.dmatrix(), pt.dscalar()])

    def infer_shape(self, node: Apply, shapes: Sequence[Any]) -> list[Any]:
        """Give the terms one entry for each time."""
        return [shapes[0][1:], (shapes[0][0], shapes[3][0]), shapes[1], ()]

    def implementation(self, *kernels: Kernel) -> Kernel:
        """Run the kernel."""
        kernel = kernels[0]

        def run(z: Array, correlation: Array, df: Any, weights: Array) -> Any:
            if correlation.shape != (len(z), len(z)) or (
                len(weights) and len(weights) != z.shape[1]
            ):
                raise ValueError("The errors, the correlation and the weights do not match.")
            terms, a, b, c = kernel(
                z.copy(), correlation.copy(), np.asarray(df).item(), weights.copy()
            )
            for t in range(len(terms)):
                terms[t] = terms[t] if math.isfinite(terms[t]) else -math.inf
            return terms, a, b, np.asarray(c)

        return run

    def pullback(self, inputs: Sequence[Tensor], outputs: Any, cotangents: Any) -> list[Tensor]:
        """Run it again, with the cotangent as the weights."""
        refuse_second_derivatives(cotangents[1:])
        gradients = self(*inputs[:3], cotangents[0])[1:]
        return [*gradients, grad_not_implemented(self, 3, inputs[3])]


class CorrelatedRV(SymbolicRandomVariable):
    """The observed values of several series, one series after another."""

    extended_signature = "[rng],(k,r,t),(k,k),()->[rng],()"  # as for `LocallyStationaryRV`
    _print_name = ("CorrelatedSites", "\\operatorname{CorrelatedSites}")
    errors: OneStepErrors
    seen: Any


def correlated(
    name: str, y: Array, errors: OneStepErrors, curves: Tensor, correlation: Tensor, df: Any
) -> Tensor:
    """Add y, of shape (sites, T), to the current model. A `df` of None means Gaussian."""
    given = [pt.random.shared_rng(seed=None), curves, correlation]
    given.append(pt.as_tensor(math.inf if df is None else df).astype("float64"))
    inner = [tensor.type() for tensor in given]
    rng, normal = pt.random.normal(size=y.shape, rng=inner[0], return_next_rng=True)
    shocks = pt.linalg.cholesky(inner[2]) @ normal
    if df is not None:
        rng, squares = pt.random.gamma(
            inner[3] / 2, scale=2, size=y.shape[1:], rng=rng, return_next_rng=True
        )
        shocks *= pt.sqrt((inner[3] - 2) / squares)
    colour, seen = Colour(errors.likelihood, errors.length, errors.form), np.nonzero(~np.isnan(y))
    draw = pt.stack([colour(shocks[site], inner[1][site]) for site in range(len(y))])[seen]
    op = CorrelatedRV(inputs=inner, outputs=[rng, floatX(draw)])
    op.errors, op.seen = errors, ~np.isnan(y)
    return pm.modelcontext(None).register_rv(
        op(*given), name, observed=y[seen], dims=(f"{name}_value",)
    )


@_support_point.register(CorrelatedRV)
def _mean(op: CorrelatedRV, rv: Tensor, rng: Any, curves: Tensor, *_: Any) -> Tensor:
    return curves[:, MEAN][np.nonzero(op.seen)]


@_logprob.register(CorrelatedRV)
def _logp(
    op: CorrelatedRV, values: Any, rng: Any, curves: Tensor, *law: Tensor, **_: Any
) -> Tensor:
    """Give each value an even share of the joint term of its time."""
    seen = np.nonzero(op.seen)
    y = pt.full(op.seen.shape, np.nan, "float64")[seen].set(values[0])
    errors = pt.stack([op.errors(y[site], curves[site]) for site in range(len(op.seen))])
    joint = Coupling()(errors[:, 0], *law, np.empty(0))[0]
    return (joint / np.maximum(op.seen.sum(axis=0), 1))[seen[1]] - errors[:, 1][seen]
