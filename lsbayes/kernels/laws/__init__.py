"""Densities of the standardised one-step errors z, and how a filter calls them.

A law's kernel is ``kernel(z, weights, parameters, terms, of_z, of_parameters)``, all vectors. It
sets each term to log g(z). It sets `of_z` and `of_parameters` to the gradient of the terms' sum
under `weights`. A gap comes as z = 0 with a weight of 0.

The filters are compiled once for all laws, so they reach a kernel by its slot in a table of
addresses. Slot 0 stands for the Gaussian, which they have built in.
"""

import itertools
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils
from numba.extending import intrinsic

_ARGUMENTS = (numba.float64[::1],) * 6
_SYMBOL = "lsbayes.laws"
_ADDRESSES = np.zeros(4096, np.uintp)  # a notebook takes a slot each time that it defines a law
_slots = itertools.count(1)
binding.add_symbol(_SYMBOL, _ADDRESSES.ctypes.data)


@cache
def slot_of(kernel: Any) -> int:
    """Compile a law's kernel, and return the slot by which `call` finds it in this process."""
    kernel.compile(_ARGUMENTS)
    compiled, slot = kernel.overloads[_ARGUMENTS], next(_slots)
    _ADDRESSES[slot] = compiled.library.get_pointer_to_function(compiled.fndesc.mangled_name)
    return slot


@intrinsic
def call(_: Any, slot: Any, arguments: Any) -> Any:
    """Run the kernel in a slot on a tuple of its arguments."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        convention, module = context.call_conv, builder.module
        pointer = convention.get_function_type(numba.none, _ARGUMENTS).as_pointer()
        table = module.globals.get(_SYMBOL) or ir.GlobalVariable(module, pointer, _SYMBOL)
        function = builder.load(builder.gep(table, [args[0]]))
        values = cgutils.unpack_tuple(builder, args[1])
        status, _ = convention.call_function(builder, function, numba.none, _ARGUMENTS, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return numba.none(slot, arguments), emit
