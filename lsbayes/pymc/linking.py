"""Calls from a PyTensor graph to a kernel that is already compiled.

Numba copies a callee's code into its caller and optimises it again, at every level of a graph's
nested functions, which takes many seconds for a kernel. A call by name leaves the kernel outside.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def linked(kernel: Any, *example: Any) -> Callable[..., Any]:
    """Return a stand-in for `kernel` in numba code, for arguments typed like the `example`.

    Code from PyTensor's cache finds the kernel by name too, so call this before loading any.
    """
    expected = tuple(numba.typeof(argument) for argument in example)
    kernel.compile(expected)
    compiled = kernel.overloads[expected]
    returned = compiled.signature.return_type
    name = f"{kernel.__module__}.{kernel.__name__}{expected}"
    binding.add_symbol(name, compiled.library.get_pointer_to_function(compiled.fndesc.mangled_name))

    @intrinsic
    def call(_: Any, *given: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            convention, values = context.call_conv, cgutils.unpack_tuple(builder, args[0])
            kind = convention.get_function_type(returned, expected)
            function = cgutils.get_or_insert_function(builder.module, kind, name)
            status, result = convention.call_function(builder, function, returned, expected, values)
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return result

        # Numba makes captured arrays read-only, and no kernel writes to its arguments.
        writable = [t.copy(readonly=False) if isinstance(t, types.Array) else t for t in given]
        matches = tuple(types.unliteral(t) for t in writable) == expected
        return (returned(types.StarArgTuple.from_types(given)), emit) if matches else None

    return call
