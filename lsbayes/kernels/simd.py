"""Sixteen floats as one numba value, and the dense algebra that the filters build on it.

The filters' matrices are too small for BLAS or for LLVM's loop vectoriser, whose set-up costs more
than the arithmetic. So each row is padded to a multiple of `LANES` and handled in explicit vectors,
which LLVM splits into whatever registers the processor has.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, codegen, types
from numba.extending import intrinsic, models, overload, register_model

from lsbayes.checks import Array
from lsbayes.kernels import source_hash

LANES = 16
# The innermost loops take a row in parts, so that all they keep fits in the processor's registers.
_FEATURES = numba.config.CPU_FEATURES
PART = (
    LANES
    if "+avx512f" in (codegen.get_host_cpu_features() if _FEATURES is None else _FEATURES)
    else 8
)
type Lanes = Any

# No fastmath flag may assume that values are finite: NaN marks a gap.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz", "arcp"}}
_HIDDEN = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep the code on disk."""
    name = function.__qualname__
    function.__qualname__ = f"{name}_{source_hash()}"  # numba names the cache's files after it
    compiled = numba.njit(cache=True, nogil=True, forceinline=True, **_OPTIONS)(function)
    function.__qualname__ = compiled.__qualname__ = name
    return compiled


# Each is merged into its caller. Left apart, a call would reach one copy of the code after a fresh
# compilation and another when loaded from disk, and their last bits differ.
routine: Callable[..., Any] = numba.njit(forceinline=True, **_HIDDEN)
"""Compile a function that only kernels call."""
inline: Callable[..., Any] = numba.njit(_nrt=False, forceinline=True, **_HIDDEN)
"""The same, for one that allocates nothing, and so need not count references to arrays."""


class _Lanes(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"lsbayes.lanes{width}")
        self.width = width


def _vector(width: int) -> Any:
    return ir.VectorType(ir.DoubleType(), width)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _vector(numba_type.width))


def _address(context: Any, builder: Any, signature: Any, args: Any, width: int) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _vector(width).as_pointer())


def _broadcast(builder: Any, value: Any, width: int) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(ir.Constant(_vector(width), None), value, cgutils.int32_t(0))
    everywhere = ir.Constant(ir.VectorType(cgutils.int32_t, width), None)
    return builder.shuffle_vector(first, first, everywhere)


def _makers(width: int) -> tuple[Any, Any]:
    @intrinsic
    def load(_: Any, array: Any, start: Any) -> Any:
        """Read a vector of a contiguous array, from the flat position `start`."""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_address(context, builder, signature, args, width), align=8)

        return (_Lanes(width)(array, types.intp), emit) if array.layout == "C" else None

    @intrinsic
    def splat(_: Any, value: Any) -> Any:
        """Put one number in every lane."""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _broadcast(builder, args[0], width)

        return _Lanes(width)(types.float64), emit

    return load, splat


load, splat = _makers(LANES)
load_part, splat_part = _makers(PART)


@intrinsic
def store(_: Any, array: Any, start: Any, value: Any) -> Any:
    """Write a vector to a contiguous array, from the flat position `start`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, value.width), align=8)
        # An empty instruction that LLVM may not copy, which stops it unrolling loops of one or two
        # turns. Unrolled, they compile and run more slowly.
        nothing = ir.InlineAsm(ir.FunctionType(ir.VoidType(), []), "", "", side_effect=True)
        builder.call(nothing, [], attrs=("convergent",))

    return (types.void(array, types.intp, value), emit) if array.layout == "C" else None


@intrinsic
def total(_: Any, value: Any) -> Any:
    """Add up the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), args[0].type])
        name = f"llvm.vector.reduce.fadd.v{value.width}f64"
        add = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(add, [ir.DoubleType()(-0.0), args[0]], fastmath=("reassoc",))

    return types.float64(value), emit


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        lanes = left if isinstance(left, _Lanes) else right

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            operands = [_broadcast(builder, arg, lanes.width) for arg in args]
            return getattr(builder, instruction)(*operands, flags=("contract",))

        return lanes(left, right), emit

    # Numba wants the two signatures alike, annotations included.
    def implementation(left: Any, right: Any) -> Any:
        return apply(left, right)

    @overload(symbol, jit_options={"forceinline": True, **_HIDDEN})
    def choose(left: Any, right: Any) -> Any:
        kinds = {left, right} - {types.float64}
        return implementation if len(kinds) == 1 and isinstance(kinds.pop(), _Lanes) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@routine
def blank(rows: int, columns: int) -> Array:
    """Allocate a matrix, with each row padded to whole vectors and aligned to a cache line."""
    width = (columns + LANES - 1) // LANES * LANES
    memory = np.empty(rows * width + 8)
    skip = (-np.int64(memory.ctypes.data) % 64) // 8
    return memory[skip : skip + rows * width].reshape((rows, width))


@routine
def matrix(rows: int, columns: int) -> Array:
    """Do as `blank`, and fill it with zeros."""
    out = blank(rows, columns)
    for at in range(0, out.size, LANES):
        store(out, at, splat(0.0))
    return out


@inline
def get(rows: Array, i: int) -> Lanes:
    """Read a row of a matrix that is one vector wide."""
    return load(rows, i * LANES)


@inline
def put(rows: Array, i: int, value: Lanes) -> None:
    """Overwrite such a row."""
    store(rows, i * LANES, value)


@inline
def add(rows: Array, i: int, value: Lanes) -> None:
    """Add to such a row."""
    store(rows, i * LANES, load(rows, i * LANES) + value)


@inline
def copy(source: Array, target: Array) -> None:
    """Copy one padded array over another."""
    for at in range(0, source.size, LANES):
        store(target, at, load(source, at))


@inline
def dot(left: Array, right: Array) -> float:
    """Return the inner product of two padded vectors."""
    products = splat(0.0)
    for at in range(0, left.size, LANES):
        products = products + load(left, at) * load(right, at)
    return total(products)


@inline
def mix(out: Array, a: float, left: Array, b: float, right: Array) -> None:
    """Set out = a left + b right."""
    for at in range(0, out.size, LANES):
        store(out, at, a * load(left, at) + b * load(right, at))


@inline
def multiply(out: Array, left: Array, right: Array) -> None:
    """Set out = left * right, entry by entry."""
    for at in range(0, out.size, LANES):
        store(out, at, load(left, at) * load(right, at))


@inline
def combine(out: Array, rows: Array, weights: Array) -> None:
    """Set out = weights' rows, which for a symmetric matrix is its product with `weights`."""
    count, width = rows.shape
    for at in range(0, width, LANES):
        result = splat(0.0)
        for i in range(count):
            result = result + weights[i] * load(rows, i * width + at)
        store(out, at, result)


@inline
def set_cross(symmetric: Array, slot: int, scale: float, values: Array) -> None:
    """Overwrite one row and the matching column with `scale` times `values`."""
    for i in range(len(symmetric)):
        symmetric[slot, i] = symmetric[i, slot] = scale * values[i]


@inline
def exp(x: float) -> float:
    """Return e^x to 13 digits, with x clipped to [-40, 40], in a form that LLVM can vectorise."""
    r = min(max(x, -40.0), 40.0) / 256
    high = 1 / 120 + r * (
        1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r / 3628800)))
    )
    result = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * high))))
    for _ in range(8):
        result *= result
    return result


@intrinsic
def _split(_: Any, value: Any) -> Any:
    """Return k and r, with value = 2^k r and r within a factor √2 of 1, if it is positive."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole, real = ir.IntType(64), ir.DoubleType()
        bits, one, root_half = builder.bitcast(args[0], whole), 1023 << 52, 0x3FE6A09E667F3BCD
        biased = builder.lshr(builder.add(bits, whole(one - root_half)), whole(52))
        rest = builder.sub(builder.add(bits, whole(one)), builder.shl(biased, whole(52)))
        power = builder.sitofp(
            builder.trunc(builder.sub(biased, whole(1023)), cgutils.int32_t), real
        )
        return context.make_tuple(
            builder, signature.return_type, [power, builder.bitcast(rest, real)]
        )

    return numba.typeof((0.0, 0.0))(types.float64), emit


@inline
def log(x: float) -> float:
    """Return log x to 15 digits, for a positive and finite x, in a form that LLVM can vectorise."""
    power, rest = _split(x)
    r = (rest - 1) / (rest + 1)
    s = r * r
    high = 1 / 9 + s * (1 / 11 + s * (1 / 13 + s * (1 / 15 + s * (1 / 17 + s / 19))))
    return power * math.log(2) + 2 * r * (1 + s * (1 / 3 + s * (1 / 5 + s * (1 / 7 + s * high))))
