"""Calls between compiled functions that were compiled apart.

Numba copies a callee into each caller, and compiles it afresh there. A call by address compiles it
once. And a `Callback` hides a function's tables, so that one compiled sampler, or nutpie, serves
every density without Python in between.
"""

import ctypes
import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from lsbayes.checks import Array
from lsbayes.kernels import Packed
from lsbayes.kernels.simd import kernel

type Handle = tuple[int, int]  # the addresses of a callback's C function, and of its tables

VECTOR, MATRIX = types.float64[::1], types.float64[:, ::1]
# nutpie's int64 f(size, x, gradient, value, tables). It takes a status above 0 for a divergence.
_FINITE, _NOT_FINITE, _FAILED = 0, 3, -1
_WHOLE, _REALS = ir.IntType(64), ir.DoubleType().as_pointer()
_C_TYPE = ir.FunctionType(_WHOLE, [_WHOLE, _REALS, _REALS, _REALS, cgutils.voidptr_t])
_C_FUNCTION = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, *[ctypes.c_void_p] * 4)
_ROOM = 1024  # words, for the shapes and addresses of the tables


def address_of(function: Any, *kinds: Any) -> int:
    """Compile a kernel for arguments of these numba types, and return its address for `call`."""
    if kinds not in function.overloads:
        function.compile(kinds)
    compiled = function.overloads[kinds]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.mangled_name))


def _emit_call(
    context: Any, builder: Any, address: Any, result: Any, kinds: Any, values: Any
) -> Any:
    convention = context.call_conv
    function = builder.inttoptr(address, convention.get_function_type(result, kinds).as_pointer())
    return convention.call_function(builder, function, result, kinds, values)


@intrinsic
def call(_: Any, address: Any, result: Any, arguments: Any) -> Any:
    """Run the kernel at an address on a tuple of arguments. `result` is the type it returns."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values, kinds = cgutils.unpack_tuple(builder, args[2]), tuple(arguments)
        status, value = _emit_call(context, builder, args[0], signature.return_type, kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return value

    return result.instance_type(types.intp, result, arguments), emit


@intrinsic
def evaluate(_: Any, handle: Any, x: Any, gradient: Any) -> Any:
    """Return a callback's value at x, or -inf, and fill its `gradient` unless that is empty."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, tables = cgutils.unpack_tuple(builder, args[0])
        point, out = (context.make_array(VECTOR)(context, builder, arg) for arg in args[1:])
        slope = builder.select(cgutils.is_not_null(builder, out.nitems), out.data, _REALS(None))
        value = cgutils.alloca_once(builder, ir.DoubleType())
        status = builder.call(
            builder.inttoptr(address, _C_TYPE.as_pointer()),
            [point.nitems, point.data, slope, value, builder.inttoptr(tables, cgutils.voidptr_t)],
        )
        finite = builder.icmp_signed("==", status, _WHOLE(_FINITE))
        return builder.select(finite, builder.load(value), ir.DoubleType()(-math.inf))

    return types.float64(handle, VECTOR, VECTOR), emit


def _borrowed(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Return a value whose arrays count no references, for which threads would contend."""
    if isinstance(kind, numba.types.BaseTuple):
        parts = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
        return context.make_tuple(builder, kind, [_borrowed(context, builder, *p) for p in parts])
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo, array.parent = array.meminfo.type(None), array.parent.type(None)
        return array._getvalue()
    return value


def _vector(context: Any, builder: Any, data: Any, size: Any) -> Any:
    array, width = context.make_array(VECTOR)(context, builder), _WHOLE(8)
    context.populate_array(
        array, data=data, shape=[size], strides=[width], itemsize=width, meminfo=None
    )
    return array._getvalue()


def _c_function(context: Any, module: Any, bound: Any) -> Any:
    """Define the C function that finds a kernel's address and its tables in memory, and runs it."""
    function = ir.Function(module, _C_TYPE, module.get_unique_name("lsbayes.callback"))
    function.linkage = "internal"
    builder, (size, x, gradient, out, memory) = (
        ir.IRBuilder(function.append_basic_block()),
        function.args,
    )
    stored = builder.load(builder.bitcast(memory, context.get_value_type(bound).as_pointer()))
    address, tables = cgutils.unpack_tuple(builder, stored)
    wanted = builder.select(cgutils.is_not_null(builder, gradient), size, _WHOLE(0))
    values = _vector(context, builder, x, size), _vector(context, builder, gradient, wanted), tables
    kinds = VECTOR, VECTOR, bound[1]
    status, value = _emit_call(context, builder, address, types.float64, kinds, values)
    builder.store(value, out)
    finite = builder.fcmp_ordered("==", builder.fsub(value, value), value.type(0))
    code = builder.select(finite, _WHOLE(_FINITE), _WHOLE(_NOT_FINITE))
    builder.ret(builder.select(status.is_error, _WHOLE(_FAILED), code))
    return function


@intrinsic
def _store(_: Any, bound: Any, memory: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = _borrowed(context, builder, bound, args[0])
        if context.get_abi_sizeof(value.type) > 8 * _ROOM:
            raise TypeError("These are too many tables for a callback.")
        data = context.make_array(memory)(context, builder, args[1]).data
        builder.store(value, builder.bitcast(data, value.type.as_pointer()))
        return builder.ptrtoint(_c_function(context, builder.module, bound), _WHOLE)

    return types.intp(bound, memory), emit


@kernel
def _bind(bound: Packed, memory: Array) -> int:
    return _store(bound, memory)


@kernel
def _evaluate(handle: Handle, x: Array, gradient: Array) -> float:
    return evaluate(handle, x, gradient)


@kernel
def _evaluate_each(handle: Handle, points: Array, gradient: Array, values: Array) -> None:
    for k in range(len(points)):
        values[k] = evaluate(handle, points[k], gradient)


@cache
def _copier() -> Any:
    def copy(size: int, _: int, x: Any, out: Any, __: Any) -> int:
        for i in range(size):
            out[i] = x[i]
        return 0

    reals = numba.types.CPointer(types.float64)
    signature = types.int64(types.int64, types.int64, reals, reals, types.voidptr)
    return numba.cfunc(signature, cache=True)(copy)


def copier() -> int:
    """Return the address of the C function by which nutpie is to keep each draw as it is."""
    return int(_copier().address)


class Callback:
    """A function of a vector, with its gradient, that compiled code calls by its `handle`.

    Whoever holds the handle must hold this too.
    """

    def __init__(self, function: Any, tables: Packed, *held: "Callback") -> None:
        """Bind a kernel ``function(x, gradient, tables)``, whose tables have the handles `held`.

        It returns a value that is not finite if the gradient is not, and skips an empty gradient.
        """
        self._held, self._memory, self._tables = held, np.empty(_ROOM), tables
        address = address_of(function, VECTOR, VECTOR, numba.typeof(tables))
        self.handle: Handle = _bind((address, tables), self._memory), self._memory.ctypes.data

    def __call__(self, x: Array) -> tuple[float, Array]:
        """Return the value, or -inf, and the gradient."""
        value = _evaluate(self.handle, x, gradient := np.zeros(len(x)))
        self.check()
        return value, gradient

    def values(self, points: Array) -> Array:
        """Return the value alone at each of some points."""
        values, no_gradient = np.empty(len(points)), np.empty(0)
        _evaluate_each(self.handle, np.array(points, order="C"), no_gradient, values)
        self.check()
        return values

    def check(self) -> None:
        """Raise anything that went wrong in Python while compiled code was calling."""
        for callback in self._held:
            callback.check()


class PythonCallback(Callback):
    """The same for ``function(x, with_gradient)``, which returns a value and any gradient."""

    def __init__(self, function: Callable[[Array, bool], tuple[float, Any]]) -> None:
        errors: list[BaseException] = []

        def vector(address: int, size: int) -> Array:
            return np.frombuffer((ctypes.c_double * size).from_address(address))

        def run(size: int, x: int, gradient: int | None, out: int, _: int | None) -> int:
            if errors:
                return _FAILED
            try:
                with np.errstate(all="ignore"):
                    value, slope = function(vector(x, size).copy(), bool(gradient))
                    if gradient:
                        vector(gradient, size)[:] = slope
                        value += 0 * slope.sum()
            except BaseException as error:  # Ctrl-C too, which ctypes would drop
                errors.append(error)
                return _FAILED
            vector(out, 1)[0] = value
            return _FINITE if math.isfinite(value) else _NOT_FINITE

        self._errors, self._function = errors, _C_FUNCTION(run)
        self.handle = int(ctypes.cast(self._function, ctypes.c_void_p).value or 0), 0

    def check(self) -> None:
        """Raise the first such error."""
        if self._errors:
            raise self._errors[0]
