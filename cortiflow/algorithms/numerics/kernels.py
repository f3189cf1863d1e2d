"""How hot loops are compiled.

Indices in inner loops are unsigned: numba checks a signed one for being negative, and then no loop vectorises.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from cortiflow.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. No fast-math: it makes results depend on the CPU."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A helper that is compiled into the kernels that call it."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


def subroutine(function: Function) -> Function:
    """A larger helper of kernels. It makes no array and returns none, and so need not count references to them."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))
