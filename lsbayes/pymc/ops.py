"""The kernels as PyTensor Ops, with their gradients and their numba implementations."""

import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.rewriting.basic import graph_rewriter, node_rewriter
from pytensor.graph.traversal import ancestors
from pytensor.link.numba.dispatch.basic import (
    numba_funcify,
    numba_njit,
    register_funcify_default_op_cache_key,
)
from pytensor.tensor.rewriting.basic import register_specialize

from lsbayes.checks import Array
from lsbayes.kernels import MEAN, Packed, Rows, source_hash, whittle
from lsbayes.kernels.filters.innovations import log_terms
from lsbayes.kernels.stability import stable_cycles
from lsbayes.laws import Law
from lsbayes.likelihoods.base import Filter, Form, Likelihood
from lsbayes.pymc import linking

type Tensor = pt.TensorVariable
type Kernel = Callable[..., Any]

_VECTOR = np.empty(0)
_MATRIX = np.empty((0, 0))
_NO_HESSIAN = (
    "The likelihoods of lsbayes have a gradient but no second derivatives. Use a method that needs "
    "only the gradient, such as NUTS or L-BFGS. Model.mle gives standard errors."
)
_NO_JAX = (
    "The likelihoods of lsbayes are compiled by numba, and cannot run under JAX. Use PyTensor's "
    'default backend, with nuts_sampler="nutpie" or "pymc".'
)


def _tensor(name: str, value: Any, ndim: int) -> Tensor:
    tensor = pt.as_tensor_variable(value)
    if tensor.ndim != ndim or tensor.dtype.startswith("complex"):
        raise TypeError(f"{name} must be real with {ndim} dimensions, not {tensor.type}.")
    return tensor.astype("float64")


class OwnOp(Op):
    """Any Op of ours. None has a form in JAX."""


@graph_rewriter
def _refuse_jax(_: Any) -> None:
    """Register the refusal only once JAX is in use, since importing it takes a second."""
    from pytensor.link.jax.dispatch import jax_funcify

    @jax_funcify.register(OwnOp)
    def refuse(*_: Any, **__: Any) -> None:
        raise NotImplementedError(_NO_JAX)


optdb.register("lsbayes_refuse_jax", _refuse_jax, "jax", position=0)


def refuse_second_derivatives(of_gradients: Sequence[Tensor]) -> None:
    """Raise if a cotangent reaches any output that is itself a gradient."""
    if not all(isinstance(cotangent.type, DisconnectedType) for cotangent in of_gradients):
        raise NotImplementedError(_NO_HESSIAN)


class PythonOp(OwnOp):
    """An Op with float outputs, for which compiled code calls back to Python."""

    def run(self, *inputs: Any) -> tuple[Array, ...]:
        """Return the outputs."""
        raise NotImplementedError

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Sequence[list[Any]]) -> None:
        """Run it on fresh copies, since the kernels are compiled for plain, writable arrays."""
        for cell, result in zip(
            outputs, self.run(*(np.array(x, order="C") for x in inputs)), strict=True
        ):
            cell[0] = np.ascontiguousarray(result)


@numba_funcify.register(PythonOp)
def _call_back(op: PythonOp, node: Apply, **_: Any) -> Kernel:
    kinds = [numba.types.Array(numba.float64, output.ndim, "C") for output in node.outputs]
    returned = kinds[0] if len(kinds) == 1 else numba.types.Tuple(kinds)

    def perform(inputs: Any) -> Any:
        op.perform(node, inputs, cells := [[None] for _ in kinds])
        return cells[0][0] if len(cells) == 1 else tuple(cell[0] for cell in cells)

    def call(*inputs: Any) -> Any:
        with numba.objmode(results=returned):
            results = perform(inputs)
        return results

    return numba_njit(call)


class FromScores(PythonOp):
    """`Law.from_scores`, of some scores and a vector of the law's parameters."""

    __props__ = ("law",)
    itypes = (pt.dvector, pt.dvector)
    otypes = (pt.dvector,)

    def __init__(self, law: type[Law]) -> None:
        self.law = law

    @classmethod
    def of(cls, law: type[Law], scores: Tensor, values: Tensor) -> Tensor:
        """Turn unit Gaussians into shocks."""
        return cls(law)(scores.astype("float64"), values) if law.kernel else scores

    def run(self, scores: Array, values: Array) -> tuple[Array]:
        """Ask the law."""
        return (self.law.from_scores(scores, *values),)


class KernelOp(OwnOp):
    """An Op whose one implementation serves both Python and numba."""

    def kernels(self) -> list[tuple[Any, ...]]:
        """Return each kernel that does the work, followed by arguments of its types."""
        raise NotImplementedError

    def implementation(self, *kernels: Kernel) -> Kernel:
        """Return a function of the inputs that calls the `kernels`, and that numba can compile."""
        raise NotImplementedError

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Sequence[list[Any]]) -> None:
        """Run the implementation from Python."""
        results = self.implementation(*(kernel for kernel, *_ in self.kernels()))(*inputs)
        for cell, result in zip(outputs, results if len(outputs) > 1 else [results], strict=True):
            cell[0] = result


@register_funcify_default_op_cache_key(KernelOp)
def _funcify(op: KernelOp, **_: Any) -> tuple[Kernel, int]:
    kernels = [linking.linked(*call) for call in op.kernels()]
    version = int(source_hash(linking.__file__, __file__, inspect.getfile(type(op))), 16)
    if isinstance(op, FilterOp):  # the code holds a law's slot, which may differ between processes
        version += Rows(*op.form.rows).law
    return numba_njit(op.implementation(*kernels), fastmath=False), version


class FilterOp(KernelOp):
    """An Op over a state-space kernel. Its first inputs are a vector of times and the curves."""

    __props__ = ("likelihood", "length", "form")

    def __init__(self, likelihood: Likelihood, length: int, form: Form) -> None:
        self.likelihood, self.length, self.form = likelihood, length, form

    @property
    def filter(self) -> Filter:
        """The filter. It is not stored, since a pickled kernel loses its disk cache."""
        return self.likelihood.make_filter(self.length, self.form)

    def kernels(self) -> list[tuple[Any, ...]]:
        """Return the filter's kernel, and the one for its terms."""
        run = self.filter.kernel, _VECTOR, _MATRIX, _VECTOR, _VECTOR, *self.filter.arguments
        return [run, (log_terms, _VECTOR, _MATRIX, _MATRIX, self.form.rows)]

    def make_node(self, series: Tensor, curves: Tensor) -> Apply:
        """Check the inputs; the output has one value for each time."""
        inputs = [_tensor("The series", series, 1), _tensor("The curves", curves, 2)]
        return Apply(self, inputs, [pt.dvector()])

    def infer_shape(self, node: Apply, shapes: Sequence[Any]) -> list[Any]:
        """Give the output the shape of the series."""
        return [shapes[0]]

    def shape(self) -> tuple[int, int]:
        """Return the shape that the curves must have; the kernels do not check their bounds."""
        return len(self.form.names), self.length


class OneStepTerms(FilterOp):
    """log p(y[t] | earlier values): 0 at a gap, and -inf for curves that have no likelihood."""

    def implementation(self, *kernels: Kernel) -> Kernel:
        """Run the filter."""
        (kernel, score), rows = kernels, self.form.rows
        arguments, shape = self.filter.arguments, self.shape()

        def terms(y: Array, curves: Array) -> Array:
            if curves.shape != shape or len(y) != shape[1]:
                raise ValueError("The curves and the series must have the same length.")
            moments = kernel(y.copy(), curves.copy(), np.empty(0), np.empty(0), *arguments)[2]
            out = score(y.copy(), moments, curves.copy(), rows)
            for t in range(len(y)):
                out[t] = 0.0 if math.isnan(out[t]) else out[t]
            return out

        return terms

    def pullback(self, inputs: Sequence[Tensor], outputs: Any, cotangents: Any) -> list[Tensor]:
        """Run the adjoint, with the cotangent as the terms' weights."""
        adjoint = OneStepAdjoint(self.likelihood, self.length, self.form)
        gradient = adjoint(*inputs, cotangents[0])[0]
        return [-gradient[MEAN], gradient]


class OneStepAdjoint(FilterOp):
    """The gradient in the curves of a weighted sum of `OneStepTerms`, and then those terms."""

    def make_node(self, series: Tensor, curves: Tensor, weights: Tensor = None) -> Apply:
        """Check the inputs; the gradient is like the curves."""
        inputs = [*super().make_node(series, curves).inputs, _tensor("The weights", weights, 1)]
        return Apply(self, inputs, [inputs[1].type(), pt.dvector()])

    def infer_shape(self, node: Apply, shapes: Sequence[Any]) -> list[Any]:
        """Give the outputs the shapes of the curves and of the series."""
        return [shapes[1], shapes[0]]

    def implementation(self, *kernels: Kernel) -> Kernel:
        """Run the filter and its adjoint."""
        (kernel, score), rows = kernels, self.form.rows
        arguments, shape = self.filter.arguments, self.shape()

        def adjoint(y: Array, curves: Array, weights: Array) -> tuple[Array, Array]:
            if curves.shape != shape or not len(y) == len(weights) == shape[1]:
                raise ValueError("The curves and the series must have the same length.")
            y, curves = y.copy(), curves.copy()
            value, gradient, moments = kernel(y, curves, weights.copy(), np.empty(0), *arguments)
            out = score(y, moments, curves, rows)
            for t in range(len(y)):
                out[t] = 0.0 if math.isnan(out[t]) else out[t]
            return gradient if math.isfinite(value) else np.zeros(shape), out

        return adjoint

    def pullback(self, inputs: Sequence[Tensor], outputs: Any, cotangents: Any) -> list[Tensor]:
        """Refuse."""
        raise NotImplementedError(_NO_HESSIAN)


@register_specialize
@node_rewriter([OneStepTerms])
def _filter_once(graph: Any, node: Apply) -> list[Tensor] | None:
    """Take the terms from an adjoint that runs the same filter, unless it needs them first."""
    wanted = OneStepAdjoint(node.op.likelihood, node.op.length, node.op.form)
    for other, _ in graph.clients[node.inputs[1]]:
        same = other.op == wanted and other.inputs[:2] == node.inputs
        if same and node.outputs[0] not in ancestors(other.inputs[2:]):
            return [other.outputs[1]]
    return None


class Colour(FilterOp):
    """The series that a vector of standardised errors makes under the curves."""

    def implementation(self, *kernels: Kernel) -> Kernel:
        """Draw each value given those before it."""
        kernel, arguments, shape = kernels[0], self.filter.arguments, self.shape()

        def colour(shocks: Array, curves: Array) -> Array:
            if curves.shape != shape or len(shocks) != shape[1]:
                raise ValueError("The curves and the series must have the same length.")
            shocks = shocks.copy()
            moments = kernel(shocks, curves.copy(), np.empty(0), shocks, *arguments)[2]
            return moments[0] + np.sqrt(moments[1]) * shocks

        return colour


class BlockWhittle(KernelOp):
    """`kernels.whittle.run`: the value, then its gradients in the first three inputs."""

    __props__ = ("rows",)

    def __init__(self, rows: Packed) -> None:
        self.rows = rows

    def kernels(self) -> list[tuple[Any, ...]]:
        """Return Whittle's kernel."""
        tables = _MATRIX.astype(np.int64), _MATRIX, _MATRIX
        return [(whittle.run, _MATRIX, _MATRIX, _VECTOR, *tables, self.rows)]

    def make_node(self, curves: Tensor, power: Tensor, slow: Tensor, *tables: Tensor) -> Apply:
        """Check the inputs."""
        inputs = [
            _tensor("curves", curves, 2),
            _tensor("power", power, 2),
            _tensor("slow", slow, 1),
        ]
        outputs = [pt.dscalar(), *(tensor.type() for tensor in inputs)]
        return Apply(self, inputs + [pt.as_tensor_variable(table) for table in tables], outputs)

    def infer_shape(self, node: Apply, shapes: Sequence[Any]) -> list[Any]:
        """Give each gradient the shape of its input."""
        return [(), *shapes[:3]]

    def implementation(self, *kernels: Kernel) -> Kernel:
        """Run the kernel."""
        kernel, rows = kernels[0], self.rows

        def run(
            curves: Array, power: Array, slow: Array, at: Any, blocks: Array, waves: Array
        ) -> Any:
            tables = at.copy(), blocks.copy(), waves.copy(), rows
            value, a, b, c = kernel(curves.copy(), power.copy(), slow.copy(), *tables)
            return np.asarray(value if math.isfinite(value) else -math.inf), a, b, c

        return run

    def pullback(self, inputs: Sequence[Tensor], outputs: Any, cotangents: Any) -> list[Tensor]:
        """Scale the gradients that came with the value."""
        refuse_second_derivatives(cotangents[1:])
        missing = [grad_not_implemented(self, i, tensor) for i, tensor in enumerate(inputs)]
        return [cotangents[0] * gradient for gradient in outputs[1:]] + missing[3:]


class IsStable(KernelOp):
    """Whether coefficients of shape (lags, times) are stable throughout."""

    __props__ = ("sign", "period")
    itypes = (pt.dmatrix,)
    otypes = (pt.bscalar,)

    def __init__(self, sign: int, period: int) -> None:
        self.sign, self.period = sign, period

    def kernels(self) -> list[tuple[Any, ...]]:
        """Return the test of each cycle."""
        return [(stable_cycles, _MATRIX, self.sign, self.period)]

    def implementation(self, *kernels: Kernel) -> Kernel:
        """Run the kernel."""
        kernel, sign, period = kernels[0], self.sign, self.period

        def stable(rows: Array) -> Any:  # no lambda: PyTensor writes the name into its cache's code
            return np.asarray(kernel(rows.copy(), sign, period).all(), np.int8)

        return stable

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        """Declare that no gradient passes."""
        return [[False]]
