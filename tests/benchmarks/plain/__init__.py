"""The kernels' vector code, as plain loops that are left to LLVM. Only `vectors` uses them.

They keep the kernels' algorithms, fused sweeps, padded and aligned rows, inlining and fastmath
flags. A loop's form can change its time threefold, so the innermost have the fastest of several.
"""

import sys
from importlib import import_module
from inspect import getmembers

import numba
from numba.extending import is_jitted

_VECTORS = ("load", "load_part", "splat", "splat_part", "store", "total")
_MODULES = {
    "simd": "simd",  # first, since the others import from it
    "fractional": "fractional",
    "recursive_passes": "recursive",
    "recursive": "recursive",
    "started": "started",
    "truncated": "truncated",
    "auto.stand_in": "stand_in",
}


def install():
    """Put the plain functions in the place of the others, in a process that has compiled none."""
    assert "lsbayes.kernels.simd" not in sys.modules
    simd = import_module("lsbayes.kernels.simd")
    simd.kernel = numba.njit(nogil=True, forceinline=True, **simd._OPTIONS)  # keep off the disk
    for name in _VECTORS:
        setattr(simd, name, None)  # so that vector code which is left over fails to compile
    for theirs, ours in _MODULES.items():
        module = import_module(f"lsbayes.kernels.{theirs}")
        plain = import_module(f"{__name__}.{ours}")
        for name, function in getmembers(plain, is_jitted):
            if function.__module__ == plain.__name__ and hasattr(module, name):
                setattr(module, name, function)
